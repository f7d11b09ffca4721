"""One page of the running agent's streams."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from werkzeug.datastructures import MultiDict

from agent.config import Config
from agent.monitor.events import Status
from agent.pauses import with_pauses
from agent.store.history import History
from agent.store.records import StoredRejection
from agent.web.page.summary import PAGE_SIZE, Entry, Rank

# A name that never gave a reading cannot be retired, so it leaves the list by itself.
UNKNOWN_NAME_SECONDS = 86400
# No screen shows more than this.
WALL_TILES, WALL_CELLS = 150, 1000

Rejections = Mapping[tuple[str, str], StoredRejection]


def latest_rejections(history: History, limit: int) -> Rejections:
    return {(r.chart, r.stream): r for r in with_pauses(history.latest_rejections(limit))}


def entries(
    statuses: list[Status], rejections: Rejections, config: Config, now: float
) -> Iterator[Entry]:
    unknown = {names: r for names, r in rejections.items() if r.chart in config.charts}
    for status in with_pauses(statuses):
        if status.chart in config.charts:
            yield Entry.of(status, unknown.pop((status.chart, status.stream), None))
    for names, rejection in with_pauses(unknown.items()):
        if now - rejection.time < UNKNOWN_NAME_SECONDS:
            yield Entry(*names, None, rejection)


class Listing:
    """The streams that a search finds. `everything` gives all streams anew at each call.

    Sorting all would stop the daemon's loop, as would the garbage collector if all were kept.
    """

    def __init__(
        self, everything: Callable[[], Iterator[Entry]], config: Config, query: MultiDict[str, str]
    ) -> None:
        self._everything, self._config, self._query = everything, config, query
        self._state, self._words = query.get("state"), query.get("q", "").lower().split()
        # Of all streams, so that a search left on a wall display hides no alarm.
        self._counts: Counter[str] = Counter()
        self._found = self._urgent = 0
        self._parts: Counter[tuple[str, str]] = Counter()
        self._alarmed_parts: Counter[tuple[str, str]] = Counter()
        self._worst_parts: dict[tuple[int, str, str], Rank] = {}
        self._survey()

    def page(self, describe: Callable[[Entry], dict[str, Any]]) -> dict[str, Any]:
        pages = max(math.ceil(self._found / PAGE_SIZE), 1)
        page = min(max(self._query.get("page", 1, int), 1), pages)
        first = heapq.nsmallest(page * PAGE_SIZE, self._matching(), key=self._rank_by_rig)
        rows = []
        for entry in with_pauses(first[(page - 1) * PAGE_SIZE :]):
            rig = self._rig(entry)
            facts = rig and {"rig_parts": self._parts[rig], "rig_alarms": self._alarmed_parts[rig]}
            rows.append(describe(entry) | (facts or {}))
        return self._outline() | {"page": page, "pages": pages, "rows": rows}

    def wall(self, describe: Callable[[Entry], dict[str, Any]]) -> dict[str, Any]:
        urgent = (entry for entry in self._matching() if entry.needs_someone)
        tiles = heapq.nsmallest(WALL_TILES, urgent, key=Entry.rank)
        quiet = (entry for entry in self._matching() if not entry.needs_someone)
        cells = heapq.nsmallest(WALL_CELLS, quiet, key=Entry.rank)
        return self._outline() | {
            "urgent": self._urgent,
            "rows": [describe(entry) for entry in with_pauses(tiles)],
            "quiet": [(e.chart, e.stream, e.state, e.is_cautioned) for e in cells],
        }

    def _outline(self) -> dict[str, Any]:
        topics = {name: chart.topic for name, chart in self._config.charts.items()}
        return {"counts": self._counts, "found": self._found, "topics": topics}

    def _survey(self) -> None:
        for entry in self._everything():
            self._counts[entry.state] += 1
            if rig := self._rig(entry):
                self._parts[rig] += 1
                self._alarmed_parts[rig] += bool(entry.status and entry.status.alarms)
            if self._matches(entry):
                self._found += 1
                self._urgent += entry.needs_someone
                if rig:
                    rank = entry.rank()
                    group = (rank[0], *rig)
                    self._worst_parts[group] = min(self._worst_parts.get(group, rank), rank)

    def _rank_by_rig(self, entry: Entry) -> tuple[Rank, Rank]:
        """A rig's parts follow its worst one, but only those that are as urgent.

        Otherwise one alarm on a rig with many healthy parts would push other alarms off the page.
        """
        rank, rig = entry.rank(), self._rig(entry)
        return (self._worst_parts[rank[0], *rig] if rig else rank), rank

    def _rig(self, entry: Entry) -> tuple[str, str] | None:
        chart = self._config.charts[entry.chart]
        return None if entry.part(chart) is None else (entry.chart, chart.rig_of(entry.stream))

    def _matching(self) -> Iterator[Entry]:
        return filter(self._matches, self._everything())

    def _matches(self, entry: Entry) -> bool:
        if self._state and entry.state != self._state:
            return False
        return not self._words or all(word in entry.search_text for word in self._words)
