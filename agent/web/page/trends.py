"""What a row of the list needs from the database: its trend, and its latest specimens."""

import math
import statistics
from typing import Any

from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.monitor.rules import STUCK, of_kind
from agent.store.history import History
from agent.store.records import StoredPoint
from agent.web.page import specimens

TREND_POINTS = 40
LATEST_COMMANDS = 20
REMEMBERED_STREAMS = 1000


class Trends:
    """Reads a stream's history again only when its status has been replaced."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], tuple[Status, ChartConfig, dict[str, Any]]] = {}

    def describe(self, history: History, status: Status, chart: ChartConfig) -> dict[str, Any]:
        names = (status.chart, status.stream)
        known = self._known.pop(names, None)
        if known is None or known[0] is not status or known[1] is not chart:
            key = history.find(*names) or 0
            readings = list(history.readings(key, latest=specimens.LATEST))
            commands = list(history.commands(names, LATEST_COMMANDS))
            fields = specimens.remarks(readings, commands, status, chart)
            fields["trend"] = trend(list(history.points(key, TREND_POINTS)), status)
            known = status, chart, fields
        self._known[names] = known
        if len(self._known) > REMEMBERED_STREAMS:
            del self._known[next(iter(self._known))]
        return known[2]


def trend(points: list[StoredPoint], status: Status) -> dict[str, Any]:
    """x_R's latest values, how many of them an alarm affects, and its usual limits."""
    shown = [stored.plotted for stored in points[-TREND_POINTS:]]
    # The line starts with the present baseline's Phase I.
    for i in range(len(shown) - 1, 0, -1):
        if shown[i].point.training and not shown[i - 1].point.training:
            shown = shown[i:]
            break
    shown = [p for p in shown if 0 < p.point.percentile < math.inf and not p.rules & STUCK]
    changes = [a.subgroup for a in status.alarms if a.rule in of_kind("change", "spec")]
    began = min(changes, default=math.inf)
    if changes and (age := status.plotted.point.shift_age):
        began = min(began, status.plotted.subgroup - age + 1)
    lows, highs = (
        [limit for p in shown if math.isfinite(limit := getattr(p.point, f"percentile_{side}"))]
        for side in ("lcl", "ucl")
    )
    return {
        "values": [float(f"{p.point.percentile:.6g}") for p in shown],
        "affected": sum(p.subgroup >= began for p in shown),
        "usual": [statistics.median(limits) for limits in (lows, highs) if limits],
    }
