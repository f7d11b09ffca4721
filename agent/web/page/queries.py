"""The questions that only the page asks of the stored history. Damaged rows are passed over."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from agent.pauses import with_pauses
from agent.store import blocks, damage
from agent.store.history import READING_COLUMNS, History, stored_reading
from agent.store.records import StoredReading
from agent.web.page.incidents import SPECIMEN_RULES

# So many events on each side of a period are read too, to complete its first and last incident.
NEARBY_EVENTS = 200
SIMILAR_LOTS = 10
# A long period is read in pieces of this size, so that damage costs only the piece that it is in.
PIECE_READINGS = 16 * blocks.READINGS.size

_IN_PERIOD = (
    f"FROM all_readings WHERE stream = ? AND number BETWEEN ? AND ?"
    f" AND {blocks.READINGS.time} >= ? AND {blocks.READINGS.time} < ?"
)
_EVENTS = "SELECT id, message FROM events WHERE stream = ?"


class PageHistory(History):
    def readings_numbered(self, key: int, first: int, last: int) -> list[StoredReading]:
        return list(self._readings(key, [range(first, last + 1)]))

    def subgroup_of(self, key: int, number: int) -> int:
        """The first subgroup that reaches this reading, or the next one to be charted."""
        first, last = blocks.bounds(self._db, blocks.POINTS, key) or (1, 0)

        def reaches(subgroup: int) -> bool:
            points = self.points_numbered(key, subgroup, subgroup)
            return any(own >= number for point in points for own in point.readings)

        return first + bisect_left(range(first, last + 1), True, key=reaches)

    def thinned_readings(
        self, key: int, start: float, end: float, limit: int
    ) -> tuple[list[StoredReading], int]:
        """At most about `limit` readings of a period, and how many it has.

        Beyond the limit, each stretch of readings gives its weakest failure, and its first reading
        as a sample of the rest. So the cloud keeps its shape, and the worst specimens stay.
        """
        pieces = [
            (key, first, min(first + PIECE_READINGS, part.stop) - 1, start, end)
            for part in blocks.between(self._db, blocks.READINGS, key, start, end)
            for first in part[::PIECE_READINGS]
        ]
        total = sum(
            n for p in pieces for [n] in self._readable(f"SELECT count(*) {_IN_PERIOD}", *p)
        )
        if total <= limit:
            return list(self.readings_between(key, start, end)), total
        stretch = math.ceil(2 * total / limit)
        # SQLite takes the bare column `number` from the row that has the minimum.
        weakest = (
            f"SELECT number, min(coalesce(corrected, value)) {_IN_PERIOD}"
            f" AND NOT censored AND NOT excluded GROUP BY number / {stretch}"
        )
        sample = f"SELECT number {_IN_PERIOD} AND number % {stretch} = 1"
        numbers = {
            row[0]
            for p in pieces
            for query in (weakest, sample)
            for row in self._readable(query, *p)
        }
        query = (
            f"SELECT {READING_COLUMNS} FROM all_readings WHERE stream = ?"
            " AND number IN (SELECT value FROM json_each(?)) ORDER BY number"
        )
        rows = self._readable(query, key, json.dumps(list(numbers)))
        return list(map(stored_reading, rows)), total

    def lots_between(self, key: int, first: int, last: int) -> dict[str | None, int]:
        """How many of these readings each lot has, in the order in which the lots first came."""
        query = (
            "SELECT lot, count(*) FROM all_readings WHERE stream = ? AND number BETWEEN ? AND ?"
            " AND NOT excluded GROUP BY lot ORDER BY min(number)"
        )
        return dict(self._readable(query, key, first, last))

    def similar_lots(self, lot: str) -> list[str]:
        """Names that hold this one, in any case."""
        query = "SELECT DISTINCT lot FROM lots WHERE instr(lower(lot), lower(?))"
        rows = self._readable(f"SELECT lot FROM ({query} LIMIT {SIMILAR_LOTS})", lot)
        return [name for [name] in rows if name != lot]

    def events_around(self, key: int, first: int, last: int, latest: int) -> list[dict[str, Any]]:
        """The latest events of these subgroups, and those nearby."""

        def rows(condition: str, most: int) -> Iterator[Any]:
            query = f"{_EVENTS} AND {_field('subgroup')} {condition}"
            return self._rows(query, (key,), "events", most)

        within = list(rows(f"BETWEEN {first:d} AND {last:d}", latest))
        before = rows(f"< {first:d}", NEARBY_EVENTS) if len(within) < latest else ()
        return self._alarm_messages([*before, *within, *islice(rows(f"> {last:d}", 0), NEARBY_EVENTS)])

    def specimen_alarms(self, key: int, lot: str) -> list[dict[str, Any]]:
        rows = self._rows(f"{_EVENTS} AND {_field('lot')} = ?", (key, lot), "events", 0)
        return [message for message in self._alarm_messages(rows) if message["rule"] in SPECIMEN_RULES]

    def _alarm_messages(self, rows: Iterable[Any]) -> list[dict[str, Any]]:
        return list(self._decoded(rows, "events", lambda row: dict(json.loads(row[1]))))

    def _readable(self, query: str, *values: object) -> Iterator[Any]:
        return with_pauses(damage.until_damage(self._db, query, values))

    def _rows(self, *query: Any, **options: Any) -> Iterator[Any]:
        """Decoding thousands of rows in one go would keep the daemon's loop waiting."""
        return with_pauses(super()._rows(*query, **options))


def _field(name: str) -> str:
    return f"iif(json_valid(message), json_extract(message, '$.{name}'), NULL)"
