"""Checking a whole database, and mending it."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from agent.monitor.settings import Settings
from agent.store import blocks, damage, files, salvage, snapshots
from agent.store.files import Database
from agent.store.history import load_numbers
from agent.store.layouts import Layouts
from agent.store.legacy import format1_records
from agent.store.meta import load_meta
from agent.store.writer import editing


def problems(path: Path) -> list[str]:
    """What is wrong with the file's pages or with its rows. It may be in use."""
    with files.reading(path) as db:
        if complaint := files.damaged_pages(db):
            return [f"SQLite finds a fault in the file: {complaint}"]
        for table in db.column("SELECT name FROM main.sqlite_master WHERE type = 'table'"):
            with files.up_to_damage():  # SQLite's own check does not decode text.
                deque(db.execute(f"SELECT * FROM main.{table}"), maxlen=0)
                continue
            return [f"some rows of {table} cannot be read"]
        return list(dict.fromkeys(what for _, _, what in _bad_rows(db)))


def repair(
    path: Path, settings_of: Callable[[str, str], Settings]
) -> tuple[list[str], Path | None]:
    """Make the file sound. Return what could not be saved, and where the old file has gone."""
    losses, aside = salvage.rewrite(path, lambda: None)
    damage.replace(path, [])
    with editing(path) as store:
        for table, where, what in list(_bad_rows(store.db)):
            losses.append(what)
            store.db.execute(f"DELETE FROM {table} WHERE {where}")
        for (chart, name), key in store.history.streams().items():
            if store.streams.saved(key) is None:
                store.streams.load(key, settings_of(chart, name))
                losses.append(f"{chart}/{name}: its chart is worked out again from its history")
            blocks.index_stream(store.db, key)
    damage.replace(path, [])
    return list(dict.fromkeys(losses)), aside


def reindex(path: Path) -> None:
    """Finish a repair that the agent made by itself, which ends the alert."""
    if damage.found(path):
        damage.replace(path, [])
        with editing(path) as store:
            for key in store.history.streams().values():
                blocks.index_stream(store.db, key)


def _bad_rows(db: Database) -> Iterator[tuple[str, str, str]]:
    """Yield the table, a condition and a description for each row that cannot be understood."""
    layouts = Layouts(db)
    names = dict(db.execute("SELECT id, chart || '/' || name FROM streams"))

    def point(subgroup: int, layout: int | None, figures: bytes, numbers: str | None) -> None:
        layouts.load_figures(layout, subgroup, figures)
        load_numbers(numbers)

    def format_1_stream(record: bytes, state: bytes) -> None:
        data = format1_records.parse(record)
        settings = format1_records.settings_of(data["basis"], data["judged_by"])
        format1_records.model_of(data["track"], settings.design, state)

    checks: list[tuple[str, str, str, Callable[..., Any]]] = [
        ("points", "subgroup", "subgroup, layout, figures, readings", point),
        ("events", "id", "message", lambda message: json.loads(message)["event"]),
        ("lot_changes", "id", "message", lambda message: json.loads(message)["status"]),
    ]
    if files.version_of(db) == 1:
        source = "(SELECT id AS stream, record, state FROM streams LEFT JOIN states ON stream = id)"
        checks.append((source, "stream", "record, state", format_1_stream))
    else:
        checks += [
            ("states", "stream", "record", partial(snapshots.load_stream, 0, layouts=layouts)),
            ("snapshots", "id", "record", partial(snapshots.load_chart, layouts=layouts)),
            ("actions", "id", "kind, body", snapshots.load_action),
        ]
        for key in db.column("SELECT id FROM streams EXCEPT SELECT stream FROM states"):
            yield "states", "0", f"{names[key]}: its saved state is missing"
    for table, column, columns, check in checks:
        what = "its saved state" if column == "stream" else f"some of its {table}"
        for key, number, *values in db.execute(f"SELECT stream, {column}, {columns} FROM {table}"):
            try:
                check(*values)
            except snapshots.DECODING_ERRORS:
                where = f"stream = {key} AND {column} = {number}"
                yield table, where, f"{names.get(key, key)}: {what} could not be read"
    yield from _bad_values(db, names)


def _bad_values(db: Database, names: dict[int, str]) -> Iterator[tuple[str, str, str]]:
    bad = "typeof(value) != 'real' OR value <= 0 OR typeof(received) != 'real'"
    for key, number in db.execute(f"SELECT stream, number FROM readings WHERE {bad}"):
        where = f"stream = {key} AND number = {number}"
        yield "readings", where, f"{names.get(key, key)}: reading {number} could not be read"
    for table, key, column in (("meta", "key", "value"), ("sparkplug_nodes", "node", "record")):
        for name, text in db.execute(f"SELECT {key}, {column} FROM {table}"):
            try:
                if name != "probe":
                    load_meta(name if table == "meta" else "", text)
            except snapshots.DECODING_ERRORS:
                where = f"hex({key}) = '{name.encode().hex().upper()}'"
                yield table, where, f"the record {name!r} of {table} could not be read"
