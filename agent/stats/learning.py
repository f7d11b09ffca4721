"""When the continuous method's baseline learns, when it is fitted again, and what it forgets."""

from functools import partial
from math import log

import numpy as np
from numpy.typing import NDArray

from agent.stats import baseline, powersums, recursion
from agent.stats.blocks import by_blocks
from agent.stats.design import Design, Flags, Floats, record
from agent.stats.thresholds import Thresholds

# The baseline is fitted again when it has grown by a factor. That rises from the least by one for
# each so many readings, as a large baseline changes little and a fit is dear.
_LEAST_GROWTH, _MOST_GROWTH, _GROWTH_READINGS = 1.08, 1.5, 4000
# It stops learning at this many failures times ln²(1/alpha). Its remaining error then sways the
# rate of false alarms equally little at any alpha.
_FREEZE = 100
# It is not fitted while the odds are above both this part of the alarm level and this multiple of
# the calm level, or it would swallow a moderate shift. Holding it sooner would turn a young
# baseline's own error into false alarms.
_HOLD, _HOLD_OVER_CALM = 0.11, 6.0
# The failures over which the evidence for a false alarm typically gathers, and the ln(1/alpha) at
# which a stale fit inflates it in full. Both were chosen by simulation: see bench.honesty.
_EVIDENCE_FAILURES, _FULL_INFLATION = 180, 14.0

_FITS_AT_ONCE = 32  # Each needs 100 kB while it is worked out.

MEMORY = record(
    ("belief", recursion.BELIEF),  # Every reading learnt
    ("count", "<f8"),
    ("trusted", powersums.SUMS),  # Those learnt up to the last calm subgroup
    ("trusted_count", "<f8"),
    # The latest fit, and what follows from it for the shift rule.
    ("baseline", baseline.BASELINE),
    ("calm_level", "<f8"),
    ("alarm_level", "<f8"),
    ("inflation", "<f8"),
)
Memories = NDArray[np.void]


class Learner:
    """Keeps the memories of one design's streams, in place."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._frozen_at = _FREEZE * log(design.alpha) ** 2
        self._thresholds = Thresholds(design.subgroup_size, design.alpha)

    def train(self, memories: Memories, logs: Floats, censored: Flags, last: Flags) -> None:
        """Learn a subgroup of Phase I, with the paper's recursion."""
        powersums.add(memories["belief"]["sums"], logs, censored)
        memories["count"] += self._design.subgroup_size
        recursion.advance(memories["belief"], self._design)
        _trust(memories, np.arange(len(memories)))
        self._refit(memories, _has_grown(memories) | last)

    def learn(
        self, memories: Memories, logs: Floats, censored: Flags, quiet: Flags, odds: Floats
    ) -> None:
        """Learn the subgroups of the `quiet` streams, given the shift rule's mean odds."""
        learning = quiet & (memories["trusted"]["failures"] < self._frozen_at)
        rows = learning.nonzero()[0]
        if not rows.size:
            return
        sums = memories["belief"]["sums"][rows]
        powersums.add(sums, logs[rows], censored[rows], np.float32)
        memories["belief"]["sums"][rows] = sums
        memories["count"][rows] += self._design.subgroup_size

        calm = memories["calm_level"]
        _trust(memories, (learning & (odds < calm)).nonzero()[0])
        free = odds < np.maximum(_HOLD * memories["alarm_level"], _HOLD_OVER_CALM * calm)
        last = memories["trusted"]["failures"] >= self._frozen_at
        self._refit(memories, learning & free & (_has_grown(memories) | last))

    def unlearn(self, memories: Memories, raised: Flags) -> None:
        """Forget what was learnt while the evidence for a shift was gathering."""
        rows = raised.nonzero()[0]
        if rows.size:
            memories["belief"]["sums"][rows] = memories["trusted"][rows]
            memories["count"][rows] = memories["trusted_count"][rows]
            self._refit(memories, raised & (memories["baseline"]["readings"] > memories["count"]))

    def retune(self, memories: Memories, old: Design) -> None:
        """Restate fitted memories for this design's reliability and alpha."""
        change, fitted = recursion.hazard_change(old, self._design), memories["baseline"]
        recursion.move_percentile(memories["belief"], change)
        fitted["log_percentile"] += change / fitted["shape"]
        self._set_levels(memories, np.arange(len(memories)))

    def _refit(self, memories: Memories, due: Flags) -> None:
        rows = due.nonzero()[0]
        if rows.size:
            sums, counts = memories["belief"]["sums"][rows], memories["count"][rows]
            fit = partial(
                baseline.fit, reliability=self._design.reliability, prior=self._design.prior
            )
            memories["baseline"][rows] = by_blocks(fit, _FITS_AT_ONCE, sums, counts)
            self._set_levels(memories, rows)

    def _set_levels(self, memories: Memories, rows: NDArray[np.intp]) -> None:
        fitted = memories["baseline"][rows]
        levels = self._thresholds.levels(baseline.failure_share(fitted))
        memories["calm_level"][rows], memories["alarm_level"][rows] = levels.T
        memories["inflation"][rows] = self._inflation(fitted)

    def _inflation(self, fitted: baseline.Baselines) -> Floats:
        """Scores from one fit share its error, which inflates their evidence by this factor."""
        until_refit = _growth(fitted["readings"]) - 1
        stale = np.minimum(until_refit, _EVIDENCE_FAILURES / (fitted["failures"] + 1))
        stale *= (log(self._design.alpha) / _FULL_INFLATION) ** 2
        subgroup = (self._design.subgroup_size - 1) / fitted["readings"]
        inflation: Floats = 1 + np.maximum(subgroup, stale)
        return inflation


def _trust(memories: Memories, rows: NDArray[np.intp]) -> None:
    memories["trusted"][rows] = memories["belief"]["sums"][rows]
    memories["trusted_count"][rows] = memories["count"][rows]


def _growth(readings: Floats) -> Floats:
    return np.minimum(_LEAST_GROWTH + readings / _GROWTH_READINGS, _MOST_GROWTH)


def _has_grown(memories: Memories) -> Flags:
    fitted = memories["baseline"]
    growth = _growth(fitted["readings"])
    grown: Flags = (memories["count"] >= growth * fitted["readings"]) | (
        memories["belief"]["sums"]["failures"] > growth * fitted["failures"]
    )
    return grown
