"""Copying all that can be read of a damaged database into a sound one of the same format."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from agent.store import damage, files, snapshots
from agent.store.files import Database

# Tables that are in order of stream, and then of this column.
_NUMBERED = {"readings": "number", "points": "subgroup"}
# Indexes that `verify --repair` builds anew, and that the agent can do without until then.
_DERIVED = ("spans", "lots")
_ROWS_BETWEEN_REPORTS = 10_000


def rewrite(path: Path, on_progress: Callable[[], None]) -> tuple[list[str], Path | None]:
    """Replace the file by a sound copy. Return what was lost, and where the old file has gone."""
    with files.explained(path), closing(files.connect(path, "ro")) as source:
        # Or SQLite would refuse all of a file that is shorter than its header says.
        source.execute("PRAGMA writable_schema = ON")
        with files.drafting(files.successor(path)) as target:
            losses = _Salvage(source, target, on_progress).run()
    return losses, files.hand_over(path)


class _Salvage:
    def __init__(self, source: Database, target: Database, on_progress: Callable[[], None]) -> None:
        self._source, self._target, self._on_progress = source, target, on_progress
        self._losses: dict[str, None] = {}

    def run(self) -> list[str]:
        source, target = self._source, self._target
        version = files.version_of(source)
        query = "SELECT type, name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"
        schema = source.execute(query).fetchall()
        if not any(name == "streams" for _, name, _ in schema):
            raise files.Damaged(source.path, "its list of tables cannot be read")
        files.lay_out(target, version, (statement for _, _, statement in schema))
        tables = {name: statement for kind, name, statement in schema if kind == "table"}
        for table, statement in tables.items():
            if "WITHOUT ROWID" not in statement:
                query = f"SELECT rowid, * FROM {table} NOT INDEXED WHERE 1"
                rows = damage.scan(source, query, (), partial(self._lose, table))
                self._copy(table, (row[1:] for row in rows))
            elif table not in _NUMBERED:
                self._copy(table, self._from_both_ends(table))
        self._name_orphans(version)
        for key, chart, name in target.execute("SELECT id, chart, name FROM streams").fetchall():
            for table in _NUMBERED:
                self._copy(table, self._numbered(table, key, f"{chart}/{name}"))
        self._keep_sequence()
        target.execute("COMMIT")
        return list(self._losses)

    def _lose(self, table: str) -> None:
        if table not in _DERIVED:
            self._losses[f"some rows of {table} could not be read"] = None

    def _copy(self, table: str, rows: Iterable[Any]) -> None:
        for count, row in enumerate(rows):
            if count % _ROWS_BETWEEN_REPORTS == 0:
                self._on_progress()
            try:
                self._target.insert(table, *row)
            except sqlite3.IntegrityError:
                self._lose(table)

    def _from_both_ends(self, table: str) -> Iterable[Any]:
        """For a small table, whose keys cannot be guessed."""
        query = "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk"
        keys = self._target.column(query, table)
        query = f"SELECT * FROM {table} ORDER BY {', '.join(f'{key} {{0}}' for key in keys)}"
        with files.up_to_damage():
            return self._source.execute(query.format("ASC")).fetchall()
        self._lose(table)
        ends = (damage.until_damage(self._source, query.format(way)) for way in ("ASC", "DESC"))
        return dict.fromkeys(row for end in ends for row in end)

    def _numbered(self, table: str, key: int, name: str) -> Iterator[Any]:
        """Yield a stream's rows, and say which numbers are missing among them."""
        column, last = _NUMBERED[table], None
        failures: list[None] = []
        query = f"SELECT {column}, * FROM {table} WHERE stream = ?"
        for number, *row in damage.scan(self._source, query, (key,), lambda: failures.append(None)):
            if failures and number - 1 != (last or 0):
                missing = f"before {number}" if last is None else f"{last + 1} to {number - 1}"
                self._losses[f"{name}: {table} {missing} could not be read"] = None
                failures.clear()
            last = number
            yield row
        if failures:
            missing = "all" if last is None else f"any after {last} of its"
            self._losses[f"{name}: {missing} {table} could not be read"] = None

    def _name_orphans(self, version: int) -> None:
        """List the streams whose own rows are lost, from the index of names or their records."""
        query = "SELECT id, chart, name FROM streams ORDER BY chart, name"
        named = damage.until_damage(self._source, query)
        if version > 1:
            for key, record in self._target.execute("SELECT stream, record FROM states"):
                with suppress(ValueError):
                    named.append((key, *snapshots.names_in(record)))
        rest = (0, 0, b"") if version == 1 else ()
        for row in named:
            self._target.insert("streams", *row, "active", *rest, verb="INSERT OR IGNORE")

    def _keep_sequence(self) -> None:
        """The key of a stream that is lost must not pass to a new one, with its other rows."""
        keys = ("max(id) FROM streams", "max(stream) FROM states", "max(stream) FROM events")
        last = max(self._target.number(f"SELECT {highest}") for highest in keys)
        self._target.execute("DELETE FROM sqlite_sequence WHERE name = 'streams'")
        self._target.insert("sqlite_sequence", "streams", last)
