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
from agent.web.page.summary import PAGE_SIZE, Entry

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
        for entry in everything():
            self._counts.update(entry.states)
            if self._matches(entry):
                self._found += 1
                self._urgent += entry.needs_someone

    def page(self, describe: Callable[[Entry], dict[str, Any]]) -> dict[str, Any]:
        pages = max(math.ceil(self._found / PAGE_SIZE), 1)
        page = min(max(self._query.get("page", 1, int), 1), pages)
        first = heapq.nsmallest(page * PAGE_SIZE, self._matching(), key=Entry.rank)
        rows = [describe(entry) for entry in with_pauses(first[(page - 1) * PAGE_SIZE :])]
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

    def _matching(self) -> Iterator[Entry]:
        return filter(self._matches, self._everything())

    def _matches(self, entry: Entry) -> bool:
        if self._state and self._state not in entry.states:
            return False
        return not self._words or all(word in entry.search_text for word in self._words)
