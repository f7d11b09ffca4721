"""Reading what has been stored, oldest first. `latest` keeps only so many of the newest.

Rows that are damaged are passed over, and the damage is put on record.
"""

import heapq
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from typing import Any, TypeVar

from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.monitor.journal import Specimen
from agent.period import iso_time
from agent.readings import Reading
from agent.store import blocks, damage
from agent.store.files import Database
from agent.store.layouts import Layouts
from agent.store.records import (
    StoredCommand,
    StoredPoint,
    StoredReading,
    StoredRejection,
    StoredSettings,
)
from agent.store.snapshots import Json, load_action

# How much of one stream a page or a plot shows.
SHOWN_POINTS, SHOWN_READINGS, SHOWN_EVENTS, SHOWN_REJECTIONS = 2000, 5000, 200, 20

# The fields of a `Reading` that have a column.
READING_FIELDS = ("value", "censored", "time", "id", "sequence", "lot", "grouped")
READING_COLUMNS = (
    f"number, received, charted, excluded, corrected, {', '.join(READING_FIELDS)},"
    " precedes, rank, clock"
)
# In the order of the fields of `StoredCommand` and `StoredRejection`.
COLUMNS = {
    "commands": "chart, name, time, subgroup, command_id, action, person, note, ok, message,"
    " reading, incident, lot",
    "rejections": "chart, name, time, reason, message, payload",
}

_READINGS = f"SELECT {READING_COLUMNS} FROM all_readings WHERE stream = ?"
_POINTS = (
    "SELECT subgroup, time, layout, figures, readings, tested FROM all_points WHERE stream = ?"
)

Item = TypeVar("Item")
Decoder = Callable[[Any], Item]


@dataclass(frozen=True)
class Recent:
    """What there is to show of one stream."""

    chart: ChartConfig
    status: Status
    points: list[StoredPoint]
    readings: list[StoredReading]
    events: list[Json]  # As on the alarm topic.
    commands: list[StoredCommand]
    rejections: list[StoredRejection]
    unmeasured: Sequence[Specimen] = ()  # Only of a file. A stored stream has them in its journal.


class History:
    def __init__(self, db: Database) -> None:
        self._db, self._layouts = db, Layouts(db)
        self.passed_over: set[str] = set()  # The tables in which rows could not be read.

    def streams(self, condition: str = "1", *values: object) -> dict[tuple[str, str], int]:
        query = f"SELECT chart, name, id FROM streams WHERE {condition} ORDER BY chart, name"
        return {(chart, name): key for chart, name, key in self._db.execute(query, values)}

    def find(self, chart: str, name: str) -> int | None:
        query = "SELECT id FROM streams WHERE chart = ? AND name = ?"
        return self._db.number(query, chart, name) or None

    def recent(self, chart: ChartConfig, status: Status) -> Recent:
        names = (status.chart, status.stream)
        key = self.find(*names) or 0
        return Recent(
            chart,
            status,
            list(self.points(key, SHOWN_POINTS)),
            list(self.readings(key, latest=SHOWN_READINGS)),
            list(self.events(key, SHOWN_EVENTS)),
            list(self.commands(names, SHOWN_EVENTS)),
            list(self.rejections(names, SHOWN_REJECTIONS)),
        )

    def readings(self, key: int, after: int = 0, latest: int = 0) -> Iterator[StoredReading]:
        """Readings come in the order in which they are charted, here and below."""
        if not latest:
            return self._readings(key, [damage.ALL_KEYS[after + 1 :]])
        rows = self._rows(_READINGS, (key,), "readings", latest, damage.ALL_KEYS[after + 1 :])
        return map(stored_reading, sorted(rows, key=chart_order))

    def readings_between(self, key: int, start: float, end: float) -> Iterator[StoredReading]:
        """From `start` up to, but not including, `end`, by the rig's time where there is one."""
        if (start, end) == (-math.inf, math.inf):
            return self.readings(key)
        numbers = blocks.between(self._db, blocks.READINGS, key, start, end)
        time = blocks.READINGS.time
        return self._readings(key, numbers, f"AND {time} >= ? AND {time} < ?", start, end)

    def lot_readings(self, key: int, lot: str, latest: int = 0) -> Iterator[StoredReading]:
        """With `latest`, only the blocks that can hold so many of its last readings are read."""
        query = "SELECT block FROM lots WHERE stream = ? AND lot = ? ORDER BY block"
        found = self._db.column(query, key, lot)
        kept = found[-(latest // blocks.READINGS.size + 2) :] if latest else found
        return self._readings(key, blocks.ranges(blocks.READINGS, kept), "AND lot = ?", lot)

    def lot_streams(self, lot: str) -> dict[tuple[str, str], int]:
        """The streams that hold readings of a lot, with their keys."""
        indexed = self.streams("id IN (SELECT stream FROM lots WHERE lot = ?)", lot)
        # The index outlasts the readings by up to a block.
        return {names: key for names, key in indexed.items() if any(self.lot_readings(key, lot))}

    def extent(self, key: int) -> tuple[float, float] | None:
        """The times of the earliest and the latest reading."""
        return blocks.extent(self._db, key)

    def points(self, key: int, latest: int = 0) -> Iterator[StoredPoint]:
        return self._points(self._rows(_POINTS, (key,), "points", latest))

    def points_numbered(self, key: int, first: int, last: int) -> Iterator[StoredPoint]:
        return self._points(self._rows(_POINTS, (key,), "points", keys=range(first, last + 1)))

    def points_between(
        self, key: int, start: float, end: float, limit: int = 0
    ) -> Iterator[StoredPoint]:
        """The points of a period by `tested`. Beyond `limit`, so many at even steps."""
        if (start, end, limit) == (-math.inf, math.inf, 0):
            return self.points(key)
        time, parts = blocks.POINTS.time, blocks.between(self._db, blocks.POINTS, key, start, end)
        query, values = f"{_POINTS} AND {time} >= ? AND {time} < ?", (key, start, end)

        def rows_of(part: range, latest: int = 0) -> Iterator[Any]:
            return self._rows(query, values, "points", latest, part)

        if not limit:
            return self._points(chain.from_iterable(map(rows_of, parts)))
        if (most := sum(map(len, parts))) <= 2 * limit + 4 * blocks.POINTS.size:
            rows = list(chain.from_iterable(map(rows_of, parts)))
        else:
            step = most // (2 * limit)
            picked = json.dumps([subgroup for part in parts for subgroup in part[::step]])
            picking = f"{query} AND subgroup IN (SELECT value FROM json_each(?))"
            rows = [*self._rows(picking, (*values, picked), "points")]
            rows += [row for row in rows_of(parts[-1], 1) if row not in rows[-1:]]
        if len(rows) > limit:
            last = len(rows) - 1
            rows = [rows[last - i * last // max(limit - 1, 1)] for i in reversed(range(limit))]
        return self._points(rows)

    def events(self, key: int, latest: int = 0) -> Iterator[Json]:
        return self._messages("events", key, latest)

    def lot_changes(self, key: int) -> Iterator[Json]:
        """Each change of a lot's status, as on the lot topic."""
        return self._messages("lot_changes", key)

    def streams_with_events_since(self, start: float) -> dict[tuple[str, str], int]:
        is_recent = "iif(json_valid(message), json_extract(message, '$.time') >= ?, 1)"
        latest = f"SELECT {is_recent} FROM events WHERE stream = streams.id ORDER BY id DESC"
        return self.streams(f"({latest} LIMIT 1)", iso_time(max(start, 0)))

    def commands(
        self, names: tuple[str, ...] = (), latest: int = 0, since: float = -math.inf
    ) -> Iterator[StoredCommand]:
        """The commands of all streams, of a chart, or of a chart's stream."""
        for row in self._named("commands", names, latest, since):
            command = StoredCommand._make(row[1:])
            yield command._replace(ok=bool(command.ok))

    def rejections(self, names: tuple[str, ...] = (), latest: int = 0) -> Iterator[StoredRejection]:
        rows = self._named("rejections", names, latest)
        return (StoredRejection._make(row[1:]) for row in rows)

    def latest_rejections(self, limit: int) -> Iterator[StoredRejection]:
        """Each name's last rejection, without its payload, unless its stream was retired since."""
        query = """
            SELECT chart, name, time, reason, message, x'' FROM rejections AS latest
            WHERE id IN (SELECT max(id) FROM rejections GROUP BY chart, name) AND NOT EXISTS (
                SELECT 1 FROM commands WHERE chart = latest.chart AND name = latest.name
                AND action = 'retire' AND ok AND time >= latest.time
            ) ORDER BY id DESC LIMIT ?
        """
        return map(StoredRejection._make, self._db.execute(query, (limit,)))

    def settings_changes(self, key: int) -> list[StoredSettings]:
        """All the settings under which the stored history was judged, the first included.

        A file of format 1 has none until the agent has run on it.
        """
        changes = self._actions(key, "settings")
        return [StoredSettings(time, after, change.settings) for time, after, change in changes]

    def _actions(self, key: int, kind: str) -> Iterator[tuple[Any, ...]]:
        """The time, the subgroup and the action, for each action of a kind."""
        query = "SELECT entry, time, subgroup, body FROM actions WHERE stream = ? AND kind = ?"
        rows = self._rows(query, (key, kind), "actions")
        return self.decoded(rows, "actions", lambda row: (*row[1:3], load_action(kind, row[3])))

    def _readings(
        self, key: int, numbers: list[range], condition: str = "", *values: object
    ) -> Iterator[StoredReading]:
        def rows(placed: str) -> Iterator[Any]:
            query = f"{_READINGS} {condition} {placed}"
            for part in numbers:
                yield from self._rows(query, (key, *values), "readings", keys=part)

        query = "SELECT precedes FROM readings WHERE stream = ? AND precedes IS NOT NULL"
        if not damage.until_damage(self._db, f"{query} ORDER BY precedes LIMIT 1", (key,)):
            return map(stored_reading, rows(""))
        late = sorted(rows("AND +precedes IS NOT NULL"), key=chart_order)
        in_order = rows("AND precedes IS NULL")
        return map(stored_reading, heapq.merge(late, in_order, key=chart_order))

    def _points(self, rows: Iterable[Any]) -> Iterator[StoredPoint]:
        def decode(row: Any) -> StoredPoint:
            subgroup, time, layout, figures, numbers, tested = row
            plotted = self._layouts.load_figures(layout, subgroup, figures)
            tested = time if tested is None else tested
            return StoredPoint(time, plotted, load_numbers(numbers), tested)

        return self.decoded(rows, "points", decode)

    def _named(
        self, table: str, names: tuple[str, ...], latest: int, since: float = -math.inf
    ) -> Iterator[Any]:
        where = ("1", "chart = ?", "chart = ? AND name = ?")[len(names)]
        query = f"SELECT id, {COLUMNS[table]} FROM {table} WHERE {where} AND time >= ?"
        return self._rows(query, (*names, since), table, latest)

    def _messages(self, table: str, key: int, latest: int = 0, text: str = "") -> Iterator[Json]:
        """Only those whose JSON holds `text`."""
        query = f"SELECT id, message FROM {table} WHERE stream = ? AND instr(message, ?) IS NOT 0"
        return self.decoded(self._rows(query, (key, text), table, latest), table, load_message)

    def _rows(
        self,
        query: str,
        values: tuple[Any, ...],
        table: str,
        latest: int = 0,
        keys: range = damage.ALL_KEYS,
    ) -> Iterator[Any]:
        rows = damage.scan(
            self._db, query, values, lambda: self._pass_over(table), bool(latest), keys
        )
        return reversed([*islice(rows, latest)]) if latest else rows

    def decoded(self, rows: Iterable[Any], table: str, decode: Decoder[Item]) -> Iterator[Item]:
        for row in rows:
            try:
                yield decode(row)
            except (ValueError, TypeError):
                self._pass_over(table)

    def _pass_over(self, table: str) -> None:
        if table not in self.passed_over:
            self.passed_over.add(table)
            damage.note(self._db.path, f"some rows of {table} cannot be read")


def stored_reading(row: tuple[Any, ...]) -> StoredReading:
    number, received, charted, excluded, corrected, value, censored = row[:7]
    time, identity, sequence, lot, grouped = row[7:12]
    reading = Reading(
        value=corrected or value,
        censored=bool(censored),
        time=time,
        id=identity,
        sequence=sequence,
        lot=lot,
        grouped=bool(grouped),
    )
    original = value if corrected else None
    return StoredReading(number, received, bool(charted), bool(excluded), reading, original)


def chart_order(row: tuple[Any, ...]) -> tuple[int, float, int]:
    """A key that sorts rows of `READING_COLUMNS` into the order in which they are charted."""
    number, precedes, rank = row[0], row[-3], row[-2]
    return (number, math.inf, number) if precedes is None else (precedes, rank, number)


def load_message(row: tuple[int, str]) -> Json:
    return dict(json.loads(row[1]))


def seconds(time: str | None) -> float:
    """A message's time in Unix seconds, or 0 if it has none."""
    return datetime.fromisoformat(time).timestamp() if time else 0.0


def dump_numbers(numbers: list[int]) -> str:
    first, last = numbers[0], numbers[-1]
    if first < last == first + len(numbers) - 1 and numbers == sorted(numbers):
        return f"{first}-{last}"
    return ",".join(map(str, numbers))


def load_numbers(text: str | None) -> tuple[int, ...]:
    if not text:
        return ()
    first, dash, last = text.partition("-")
    return tuple(range(int(first), int(last) + 1) if dash else map(int, text.split(",")))
