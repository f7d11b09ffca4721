"""What a stream's latest history adds to its line: its trend, and what its specimens show."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.monitor.rules import BOUNDS, STUCK, Bound, of_kind
from agent.store.history import History
from agent.store.records import StoredCommand, StoredPoint, StoredReading

TREND_POINTS, LATEST_SPECIMENS, LATEST_COMMANDS = 40, 50, 20
REMEMBERED_STREAMS = 1000
# Where the agent has no `weak_specimen` rule, the page marks a specimen that is this unlikely.
FAR_TOO_WEAK_SHARE = 1e-6

_FRESH_STARTS = ("resume", "rebaseline", "retire", "train")


class Trends:
    """Reads a stream's history again only when its status has been replaced."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], tuple[Status, ChartConfig, dict[str, Any]]] = {}

    def describe(self, history: History, status: Status, chart: ChartConfig) -> dict[str, Any]:
        names = (status.chart, status.stream)
        known = self._known.pop(names, None)
        if known is None or known[0] is not status or known[1] is not chart:
            key = history.find(*names) or 0
            readings = list(history.readings(key, latest=LATEST_SPECIMENS))
            commands = list(history.commands(names, LATEST_COMMANDS))
            fields = remarks(readings, commands, status, chart)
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


def latest_specimens(
    readings: Sequence[StoredReading], commands: Sequence[StoredCommand]
) -> list[StoredReading]:
    """The last charted specimens, but none from before a repair or a new baseline."""
    fresh = max((c.time for c in commands if c.ok and c.action in _FRESH_STARTS), default=-1)
    latest = readings[-LATEST_SPECIMENS:]
    return [s for s in latest if s.charted and not s.excluded and s.received > fresh]


def remarks(
    readings: Sequence[StoredReading],
    commands: Sequence[StoredCommand],
    status: Status,
    chart: ChartConfig,
) -> dict[str, object]:
    """Just after `resume`, the figures are from before the incident, and not of today's parts."""
    subgroup = status.plotted.subgroup
    resumed = any(c.ok and c.action == "resume" and c.subgroup == subgroup for c in commands)
    broken = _broken(latest_specimens(readings, commands), status, chart)
    return {"broken": broken, "resumed": resumed}


def _broken(specimens: Sequence[StoredReading], status: Status, chart: ChartConfig) -> str | None:
    """Words for specimens that must keep the stream from looking well, alarm or no alarm."""
    limits = [(bound.phrase, bound, bound.limit(chart)) for bound in BOUNDS.values()]
    limits.append(("far below the baseline", Bound("", "below", ""), _floor(status, chart)))
    for words, bound, limit in limits:
        if count := sum(bound.is_broken(limit, stored.reading) for stored in specimens):
            return f"{count} of the last {len(specimens)} specimens failed {words}"
    return None


def _floor(status: Status, chart: ChartConfig) -> float | None:
    point = status.plotted.point
    if status.training or not (chart.method == "paper" or chart.spec_only):
        return None
    if not (point.baseline_percentile > 0 and point.baseline_shape > 0):
        return None
    ratio = FAR_TOO_WEAK_SHARE / -math.log(chart.reliability)
    return float(point.baseline_percentile * min(ratio, 1) ** (1 / point.baseline_shape))
