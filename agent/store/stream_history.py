"""The questions that are asked of one stream's history. Damaged rows are passed over."""

import json
import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

from agent.monitor.settings import Settings
from agent.pauses import with_pauses
from agent.store import blocks, damage
from agent.store.files import Database
from agent.store.history import READING_COLUMNS, History, load_message, stored_reading
from agent.store.lot_statuses import LotStatuses, StoredLot
from agent.store.records import StoredCommand, StoredPoint, StoredReading, StoredSettings
from agent.store.streams import ANY_SETTINGS

SIMILAR_LOTS = 10
# A long period is read in pieces of this size, so that damage costs only the piece that it is in.
PIECE_READINGS = 16 * blocks.READINGS.size
# Lots in a row are set against much the same earlier rows, so those are kept, in pages.
PAGE_ROWS, KEPT_PAGES = 64, 256
NO_END = damage.ALL_KEYS[-1]

_TIME = blocks.READINGS.time
_IN_PERIOD = (
    "FROM all_readings WHERE stream = ? AND number BETWEEN ? AND ?"
    f" AND {_TIME} >= ? AND {_TIME} < ?"
)

Row = TypeVar("Row")
# What a sample needs of a reading: its number, its value, whether it is a run-out, and its lot.
Result = tuple[int, float, int, str | None]


class TestedLot(NamedTuple):
    """The readings of one lot among some others."""

    lot: str | None
    specimens: int
    earliest: float  # By the rig's time where there is one.
    latest: float


class StreamHistory(History):
    """It remembers what it has read, so it serves for one moment of the database."""

    def __init__(
        self, db: Database, chart: str, stream: str, fallback: Settings | None = None
    ) -> None:
        """`fallback` is for a stream whose settings are not stored, as in a file of format 1."""
        super().__init__(db)
        self.names, self.key = (chart, stream), self.find(chart, stream) or 0
        self.lot_statuses = LotStatuses(db)
        self._fallback = fallback or ANY_SETTINGS
        self._result_page = lru_cache(KEPT_PAGES)(self._read_results)
        self._point_page = lru_cache(KEPT_PAGES)(self._read_points)
        self.point = lru_cache(KEPT_PAGES)(self._read_point)

    @cached_property
    def settings(self) -> list[StoredSettings]:
        return self.settings_changes(self.key) or [StoredSettings(0.0, 0, self._fallback)]

    @cached_property
    def applied_commands(self) -> list[StoredCommand]:
        return [command for command in self.commands(self.names) if command.ok]

    @cached_property
    def restarts(self) -> list[int]:
        """The subgroups after which the chart began anew, or an earlier chart returned."""
        query = (
            "SELECT entry, time, subgroup FROM actions"
            " WHERE stream = ? AND kind IN ('rebaseline', 'retire') AND time > 0"
        )
        rows = list(self._rows(query, (self.key,), "actions"))
        starts, journaled = {row[2] for row in rows}, {row[1] for row in rows}
        for event in self.events_naming("reconfigured"):
            if event["event"] == "reconfigured" and event.get("baseline") != "kept":
                starts.add(event["subgroup"])
        # Format 1 had only the audit trail, which gives the subgroup after a command's work.
        trained = "SELECT min(subgroup) FROM all_points WHERE stream = ? AND time = ?"
        for c in self.applied_commands:
            if c.subgroup and c.action in ("rebaseline", "train") and c.time not in journaled:
                first = c.action == "train" and self._db.number(trained, self.key, c.time)
                starts.add(first - 1 if first else c.subgroup)
        return sorted(starts)

    @cached_property
    def unmeasured(self) -> list[StoredReading]:
        """The results such as 0 or `<50`, which are not stored as readings, as failures at 0 or 50.

        Each has the number of the reading before it.
        """
        specimens = (action.specimen for _, _, action in self._actions(self.key, "unmeasured"))
        return [StoredReading(n, received, True, False, one) for n, received, one in specimens]

    def settings_at(self, time: float) -> Settings:
        """By the agent's clock."""
        place = bisect_right(self.settings, time, key=lambda change: change.time)
        return self.settings[max(place - 1, 0)].settings

    def readings_from(self, first: int, last: int) -> list[StoredReading]:
        """Both are included, and the readings come in order of number."""
        return sorted(self._readings(self.key, [range(first, last + 1)]))

    def results_from(self, first: int, last: int) -> list[Result]:
        """Of the readings that are charted and not excluded. These are far quicker to read."""
        return [row for row in _paged(self._result_page, first, last) if first <= row[0] <= last]

    def points_from(self, first: int, last: int) -> list[StoredPoint]:
        found = _paged(self._point_page, first, last)
        return [point for point in found if first <= point.plotted.subgroup <= last]

    def readings_with(self, numbers: Iterable[int]) -> list[StoredReading]:
        query = (
            f"SELECT {READING_COLUMNS} FROM all_readings WHERE stream = ?"
            " AND number IN (SELECT value FROM json_each(?)) ORDER BY number"
        )
        rows = self._readable(query, self.key, json.dumps(some)) if (some := [*numbers]) else ()
        return list(map(stored_reading, rows))

    def of_lot(self, lot: str, latest: int = 0) -> list[StoredReading]:
        return list(self.lot_readings(self.key, lot, latest))

    def subgroup_of(self, number: int) -> int:
        """The first subgroup that reaches this reading, or the next one to be charted."""

        def reaches(subgroup: int) -> bool:
            point = self.point(subgroup)
            return point is not None and max(point.readings, default=0) >= number

        return self._subgroups.start + bisect_left(self._subgroups, True, key=reaches)

    def last_received(self, most: int, time: float) -> int:
        """The highest number, up to `most`, that had come by that time; 0 if there is none."""
        query = (
            "SELECT number FROM all_readings WHERE stream = ? AND number <= ? AND received <= ?"
            " ORDER BY number DESC LIMIT 1"
        )
        return next((int(n) for [n] in self._readable(query, self.key, most, time)), 0)

    def places(self, numbers: Sequence[int]) -> dict[int, int]:
        """Where each of these readings is charted: at its own number, unless it came late."""
        query = (
            "SELECT number, precedes FROM readings WHERE stream = ? AND +precedes IS NOT NULL"
            " AND number IN (SELECT value FROM json_each(?))"
        )
        return {n: n for n in numbers} | dict(self._readable(query, self.key, json.dumps(numbers)))

    def lots_from(self, first: int, last: int) -> list[TestedLot]:
        """The lots that are charted from one reading to another, in the order of their start.

        A late reading counts at the place where it is charted. An excluded one does not count.
        """
        low, high = self.places([first])[first], self.places([last])[last]
        rows = f"SELECT lot, {_TIME} AS tested, coalesce(precedes, number) AS place FROM {{}}"
        rows += " WHERE stream = ?1 AND NOT excluded"
        query = (
            "SELECT lot, count(*), min(tested), max(tested) FROM ("
            f"{rows.format('all_readings')} AND number BETWEEN ?2 AND ?3 AND precedes IS NULL"
            f" UNION ALL {rows.format('readings')} AND precedes BETWEEN ?4 AND ?3"
            ") GROUP BY lot ORDER BY min(place), min(tested)"
        )
        # Late readings that precede the first are before it, unless it is one of them.
        values = (self.key, low, high, low + (low == first))
        return list(map(TestedLot._make, self._readable(query, *values)))

    def thinned_readings(
        self, start: float, end: float, limit: int
    ) -> tuple[list[StoredReading], int]:
        """At most about `limit` readings of a period, and how many it has.

        Beyond the limit, each stretch of readings gives its weakest failure, its strongest
        specimen, and its first reading as a sample of the rest. So the cloud keeps its shape, and
        the worst specimens stay.
        """
        pieces = [
            (self.key, first, min(first + PIECE_READINGS, part.stop) - 1, start, end)
            for part in blocks.between(self._db, blocks.READINGS, self.key, start, end)
            for first in part[::PIECE_READINGS]
        ]
        count = f"SELECT count(*) {_IN_PERIOD}"
        total = sum(n for piece in pieces for [n] in self._readable(count, *piece))
        if total <= limit:
            return list(self.readings_between(self.key, start, end)), total
        stretch = math.ceil(3 * total / limit)
        # SQLite takes the bare column `number` from the row that has the minimum or the maximum.
        each = f"AND NOT excluded GROUP BY number / {stretch}"
        queries = (
            f"SELECT number, min(coalesce(corrected, value)) {_IN_PERIOD} AND NOT censored {each}",
            f"SELECT number, max(coalesce(corrected, value)) {_IN_PERIOD} {each}",
            f"SELECT number {_IN_PERIOD} AND number % {stretch} = 1",
        )
        rows = (row for p in pieces for query in queries for row in self._readable(query, *p))
        return self.readings_with({row[0] for row in rows}), total

    def events_backwards(self) -> Iterator[dict[str, Any]]:
        """The newest first. Each is read only when it is asked for."""
        query = "SELECT id, message FROM events WHERE stream = ?"
        rows = damage.scan(self._db, query, (self.key,), lambda: self._pass_over("events"), True)
        return self.decoded(_considerately(rows), "events", load_message)

    def events_naming(self, text: str) -> list[dict[str, Any]]:
        """The events in which a field has this name, or this text as its value."""
        return list(self._messages("events", self.key, text=json.dumps(text)))

    def status_of(self, lot: str) -> StoredLot:
        return self.lot_statuses.of(*self.names, lot) or StoredLot(*self.names, lot)

    @cached_property
    def _subgroups(self) -> range:
        return blocks.stored_keys(self._db, blocks.POINTS, self.key)

    def _read_results(self, first: int) -> list[Result]:
        query = (
            "SELECT number, coalesce(corrected, value), censored, lot FROM all_readings"
            " WHERE stream = ? AND charted AND NOT excluded"
        )
        return [*self._rows(query, (self.key,), "readings", keys=range(first, first + PAGE_ROWS))]

    def _read_point(self, subgroup: int) -> StoredPoint | None:
        return next(self.points_numbered(self.key, subgroup, subgroup), None)

    def _read_points(self, first: int) -> list[StoredPoint]:
        return list(self.points_numbered(self.key, first, first + PAGE_ROWS - 1))

    def _readable(self, query: str, *values: object) -> Iterator[Any]:
        return _considerately(damage.until_damage(self._db, query, values))

    def _rows(self, *query: Any, **options: Any) -> Iterator[Any]:
        return _considerately(super()._rows(*query, **options))


def similar_lots(db: Database, lot: str) -> list[str]:
    """The names that hold this one, in any case."""
    query = "SELECT DISTINCT lot FROM lots WHERE instr(lower(lot), lower(?))"
    rows = damage.until_damage(db, f"SELECT lot FROM ({query} LIMIT {SIMILAR_LOTS})", (lot,))
    return [name for [name] in rows if name != lot]


def _paged(page: Callable[[int], list[Row]], first: int, last: int) -> Iterator[Row]:
    for start in range(max(first, 0) // PAGE_ROWS * PAGE_ROWS, last + 1, PAGE_ROWS):
        yield from page(start)


def _considerately(rows: Iterable[Row]) -> Iterator[Row]:
    """Another thread that decoded thousands of rows in one go would keep the daemon's waiting."""
    is_main = threading.current_thread() is threading.main_thread()
    return iter(rows) if is_main else with_pauses(rows)
