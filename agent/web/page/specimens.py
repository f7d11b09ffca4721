"""What a stream's latest specimens show, whatever its chart says of the process."""

import math
from collections.abc import Sequence

from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.monitor.rules import BOUNDS, Bound
from agent.store.records import StoredCommand, StoredReading

LATEST = 50
# Where the agent has no `weak_specimen` rule, the page marks a specimen that is this unlikely.
FAR_TOO_WEAK_SHARE = 1e-6

_FRESH_STARTS = ("resume", "rebaseline", "retire", "train")


def latest(
    readings: Sequence[StoredReading], commands: Sequence[StoredCommand]
) -> list[StoredReading]:
    """The last charted specimens, but none from before a repair or a new baseline."""
    fresh = max((c.time for c in commands if c.ok and c.action in _FRESH_STARTS), default=-1)
    return [s for s in readings[-LATEST:] if s.charted and not s.excluded and s.received > fresh]


def remarks(
    readings: Sequence[StoredReading],
    commands: Sequence[StoredCommand],
    status: Status,
    chart: ChartConfig,
) -> dict[str, object]:
    """Just after `resume`, the figures are from before the incident, and not of today's parts."""
    subgroup = status.plotted.subgroup
    resumed = any(c.ok and c.action == "resume" and c.subgroup == subgroup for c in commands)
    return {"broken": _broken(latest(readings, commands), status, chart), "resumed": resumed}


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
