"""What the continuous method's baseline learns, and when it is fitted again."""

from functools import partial
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from agent.stats import baseline, powersums, recursion
from agent.stats.blocks import by_blocks, some_rows
from agent.stats.design import Design, Flags, Floats, record
from agent.stats.recent import NO_READING

# The baseline is fitted again when it has grown by a factor. That rises from the least by one for
# each so many readings, as a large baseline changes little and a fit is dear.
_LEAST_GROWTH, _MOST_GROWTH, _GROWTH_READINGS = 1.08, 1.5, 4000
_FITS_AT_ONCE = 32  # Each needs 100 kB while it is worked out.
# The part of alpha that healthy specimens below `weak_limit` take.
_WEAK_ALPHA_SHARE = 0.04
# The share of the baseline in which a lone specimen counts as a matter for `weak_specimen`.
LONE_SHARE = 0.008
# A reading is learnt as no higher than all but this share, as one wild value ruins a Weibull fit.
_WILD_SHARE = 1e-5
# Multiples of the golden ratio by square numbers have fractions that look random.
_GOLDEN, _CYCLE, _TINY = (sqrt(5) - 1) / 2, 100_003, 1e-30

MEMORY = record(
    ("belief", recursion.BELIEF),  # Every reading learnt
    ("count", "<f8"),
    ("unlearnt", "<f8"),  # So many of the latest readings wait to be learnt.
    ("baseline", baseline.BASELINE),  # The latest fit
    ("log_weak", "<f8"),  # ln of `weak_limit`
    ("log_lone", "<f8"),
    ("log_wild", "<f8"),
    # The Weibull through which the shift rule sees readings. If it followed each new fit, the rule
    # would take that for a change of the process.
    ("reference_shape", "<f8"),
    ("reference_log_scale", "<f8"),
)
Memories = NDArray[np.void]


class Learner:
    """Keeps the memories of one design's streams, in place."""

    def __init__(self, design: Design) -> None:
        self._design = design
        weak_share = _WEAK_ALPHA_SHARE * design.alpha / design.subgroup_size
        self._marked = np.array([weak_share, LONE_SHARE, 1 - _WILD_SHARE])

    def train(self, memories: Memories, logs: Floats, censored: Flags, last: Flags) -> None:
        """Learn a subgroup of Phase I, with the paper's recursion."""
        powersums.add(memories["belief"]["sums"], logs, censored)
        memories["count"] += self._design.subgroup_size
        recursion.advance(memories["belief"], self._design)
        self.refit(memories, has_grown(memories) | last)

    def learn(self, memories: Memories, logs: Floats, censored: Flags) -> None:
        """Learn the readings that wait, as far as these latest ones reach back."""
        waiting = np.arange(logs.shape[1], 0, -1) <= memories["unlearnt"][:, None]
        logs, censored = np.where(waiting, logs, NO_READING), censored | ~waiting
        powersums.add(memories["belief"]["sums"], logs, censored, np.float32)
        memories["count"] += waiting.sum(axis=1)
        memories["unlearnt"] = 0

    def forget(self, memories: Memories) -> None:
        memories["belief"]["sums"], memories["count"] = powersums.empty(len(memories)), 0

    def refit(self, memories: Memories, due: Flags) -> None:
        fit = partial(baseline.fit, reliability=self._design.reliability, prior=self._design.prior)
        for _, part in some_rows(memories, due):
            part["baseline"] = by_blocks(fit, _FITS_AT_ONCE, part["belief"]["sums"], part["count"])
            self.mark(part)

    def mark(self, memories: Memories) -> None:
        marks = baseline.log_quantiles(memories["baseline"], self._marked)
        memories["log_weak"], memories["log_lone"], memories["log_wild"] = marks.T

    def set_reference(self, memories: Memories) -> None:
        fitted, log_hazard = memories["baseline"], self._design.log_hazard
        memories["reference_shape"] = fitted["shape"]
        memories["reference_log_scale"] = fitted["log_percentile"] - log_hazard / fitted["shape"]

    def retune(self, memories: Memories, old: Design) -> None:
        """Restate fitted memories for this design's reliability and alpha."""
        change, fitted = recursion.hazard_change(old, self._design), memories["baseline"]
        recursion.move_percentile(memories["belief"], change)
        fitted["log_percentile"] += change / fitted["shape"]
        self.mark(memories)

    def without_lone(self, memories: Memories, logs: Floats, block: int) -> Floats:
        """Raise the weakest reading of each block as far as the next weakest, or the mark.

        One weak specimen has a rule of its own. It is no shift, and should not move the baseline.
        """
        blocks = logs.reshape(len(logs), -1, block)
        floor = np.minimum(np.sort(blocks)[..., 1:2], memories["log_lone"][:, None, None])
        raised: Floats = np.maximum(blocks, floor).reshape(logs.shape)
        return raised

    def completed(self, memories: Memories, logs: Floats, censored: Flags, last: Floats) -> Floats:
        """Give each run-out a life that suits the reference. `last` numbers the last reading.

        The lives spread as the reference's would, so the filters need not know of run-outs.
        """
        if not np.count_nonzero(censored):
            return logs
        numbers = last[:, None] - np.arange(logs.shape[1])[::-1]
        further = -np.log(((numbers % _CYCLE) ** 2 * _GOLDEN + 0.5) % 1 + _TINY)
        shape, scale = (memories[f"reference_{name}"][:, None] for name in ("shape", "log_scale"))
        lives = scale + np.logaddexp(shape * (logs - scale), np.log(further)) / shape
        return np.where(censored, lives, logs)


def has_grown(memories: Memories) -> Flags:
    """Whether the baseline is due to be fitted again, counting the readings that wait."""
    fitted = memories["baseline"]
    growth = np.minimum(_LEAST_GROWTH + fitted["readings"] / _GROWTH_READINGS, _MOST_GROWTH)
    grown: Flags = (memories["count"] + memories["unlearnt"] >= growth * fitted["readings"]) | (
        memories["belief"]["sums"]["failures"] > growth * fitted["failures"]
    )
    return grown
