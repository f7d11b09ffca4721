"""One page of the running agent's streams."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from werkzeug.datastructures import MultiDict

from agent.live.status import AgentStatus
from agent.pauses import with_pauses
from agent.store.history import History
from agent.web.page.summary import PAGE_SIZE, Entry
from agent.web.page.trends import Trends

# A name that never gave a reading cannot be retired, so it leaves the list by itself.
UNKNOWN_NAME_SECONDS = 86400
# No screen shows more than this.
WALL_TILES, WALL_CELLS = 150, 1000


class Everything:
    """All streams, made anew for each pass: the garbage collector would stall on a kept list."""

    def __init__(self, agent_status: AgentStatus, history: History | None, now: float) -> None:
        config = agent_status.config
        self.charts, self._statuses = config.charts, agent_status.streams()
        self._history, self._now = history, now
        latest = with_pauses(history.latest_rejections(config.max_streams) if history else ())
        self._rejections = {(r.chart, r.stream): r for r in latest if r.chart in self.charts}

    def __iter__(self) -> Iterator[Entry]:
        unknown = dict(self._rejections)
        for status in with_pauses(self._statuses):
            if status.chart in self.charts:
                yield Entry.of(status, unknown.pop((status.chart, status.stream), None))
        for names, rejection in with_pauses(unknown.items()):
            if self._now - rejection.time < UNKNOWN_NAME_SECONDS:
                yield Entry(*names, None, rejection)

    def line(self, entry: Entry, trends: Trends | None = None) -> dict[str, Any]:
        chart = self.charts[entry.chart].for_stream(entry.stream)
        if trends and self._history and entry.status:
            return entry.describe(chart) | trends.describe(self._history, entry.status, chart)
        return entry.describe(chart)


def describe(everything: Everything, query: MultiDict[str, str], trends: Trends) -> dict[str, Any]:
    """The streams that a search finds, as a page of the list or as the wall."""
    state, words = query.get("state"), query.get("q", "").lower().split()

    def matches(entry: Entry) -> bool:
        return (not state or state in entry.states) and all(w in entry.search_text for w in words)

    def first(count: int, urgent: bool | None = None) -> list[Entry]:
        """Sorting them all would stop the daemon's loop."""
        wanted = (e for e in everything if matches(e) and urgent in (None, e.needs_someone))
        return heapq.nsmallest(count, wanted, key=Entry.rank)

    # The counts are of all streams, so that a search left on a wall display hides no alarm.
    counts, found, urgent = Counter[str](), 0, 0
    for entry in everything:
        counts.update(entry.states)
        if matches(entry):
            found, urgent = found + 1, urgent + entry.needs_someone
    topics = {name: chart.topic for name, chart in everything.charts.items()}
    answer: dict[str, Any] = {"counts": counts, "found": found, "topics": topics}
    if query.get("view") == "wall":
        shown = first(WALL_TILES, urgent=True)
        quiet = [(*e[:2], e.state, e.is_cautioned) for e in first(WALL_CELLS, urgent=False)]
        answer |= {"urgent": urgent, "quiet": quiet}
    else:
        pages = max(math.ceil(found / PAGE_SIZE), 1)
        page = min(max(query.get("page", 1, int), 1), pages)
        shown = first(page * PAGE_SIZE)[(page - 1) * PAGE_SIZE :]
        answer |= {"page": page, "pages": pages}
    return answer | {"rows": [everything.line(entry, trends) for entry in with_pauses(shown)]}
