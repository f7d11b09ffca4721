"""Any number of readings as a few dozen cells, each an interval in which so many parts lie.

One signed number says what a test showed: a failure is positive, a run-out is negative, and 0 is a
failure that was too weak to measure.
"""

from typing import NamedTuple

import numpy as np

from agent.stats.design import Floats

# A tally has at most this many values for failures, as many for run-outs, and one for 0.
GROUPS = 48
# A value is on the instrument's scale if it lies within this part of a step from a mark.
_ON_A_MARK = 0.02


class Tally(NamedTuple):
    values: Floats  # Signed, in ascending order
    counts: Floats


class Steps(NamedTuple):
    """The readings' own distribution, at the end of each cell of failures."""

    logs: Floats
    failures: Floats  # Up to here
    shares: Floats  # Of all parts, allowing for run-outs as Kaplan and Meier do


class Cells(NamedTuple):
    """`counts` parts have an ln x between `low` and `high`. For run-outs, `high` is infinite."""

    low: Floats
    high: Floats
    logs: Floats  # One value that stands for each cell, in ascending order
    counts: Floats

    @property
    def failures(self) -> Floats:
        return self.counts * (self.high < np.inf)

    def steps(self) -> "Steps":
        failures = self.failures
        shares = 1 - np.cumprod(1 - failures / self.counts[::-1].cumsum()[::-1])
        # A cell of several parts may hold joined values, which reach half-way to the next cell.
        half_way = (self.logs + np.append(self.logs[1:], self.logs[-1])) / 2
        ends = np.where(self.counts > 1, np.maximum(self.high, half_way), self.high)
        failed = failures > 0
        return Steps(ends[failed], failures.cumsum()[failed], shares[failed])

    def up_to(self, end: float) -> "Cells":
        """Return the cells below ln x = `end`, and all other parts as run-outs there."""
        kept = self.logs <= end
        rest = end, np.inf, end, self.counts[~kept].sum()
        return Cells(*(np.append(part[kept], one) for part, one in zip(self, rest, strict=True)))


def tally(values: Floats, counts: Floats | None = None) -> Tally:
    """Count equal values, and join neighbours if there are too many. The extremes stay apart."""
    values, places = np.unique(values, return_inverse=True)
    counts = np.bincount(places, counts).astype(float)
    for sign in -1, 1:
        side = sign * values > 0
        if np.count_nonzero(side) > GROUPS:
            own = counts[side]
            below = own.cumsum() - own / 2
            odds = np.log(below / (own.sum() - below))
            groups = ((odds - odds[0]) / (odds[-1] - odds[0]) * (GROUPS - 1)).round()
            starts = np.append(0, 1 + (groups[1:] > groups[:-1]).nonzero()[0])
            joined = np.add.reduceat(own, starts)
            logs = np.add.reduceat(own * np.log(sign * values[side]), starts) / joined
            values = np.concatenate([values[~side], sign * np.exp(logs)][::sign])
            counts = np.concatenate([counts[~side], joined][::sign])
    return Tally(values, counts)


def instrument_step(values: Floats) -> float:
    """Return the largest step of which the failures are multiples, or 0 if they show none."""
    failures = values[values > 0]
    seen = np.unique(failures)
    if not len(seen):
        return 0.0
    steps = 10 ** (np.floor(np.log10(seen[-1]) + 1e-6) - np.arange(5))
    if 1 < len(seen) < len(failures):  # Only ties are a sign of a step such as 0.25 or 6.895.
        steps = np.append(steps, np.diff(seen).min() / np.arange(1, 6))
    marks = seen[:GROUPS] / steps[:, None]
    on_scale = (np.abs(marks - marks.round()) < _ON_A_MARK) & (marks > 0.5)
    # One value in ten may have been typed by hand, or come from another instrument.
    return float(steps[on_scale.mean(axis=1) > 0.9].max(initial=0))


def cells(readings: Tally, step: float, inspected_every: float | None) -> Cells:
    """Place each value in its interval. At least one must have been measured."""
    values, counts = readings
    sizes, run_out = np.abs(values), values < 0
    before, after = (inspected_every, 0.0) if inspected_every else (step / 2, step / 2)
    low = np.where(run_out, sizes, np.maximum(sizes - before, 0))
    high = np.where(run_out, sizes, sizes + after)
    # All that is known of a part that was too weak to measure is that it is below the others.
    high[values == 0] = np.where(low > 0, low, high)[values != 0].min()
    middle = low / 2 + high / 2
    high[run_out] = np.inf
    order = np.lexsort((run_out, middle))
    with np.errstate(divide="ignore"):
        return Cells(np.log(low[order]), np.log(high[order]), np.log(middle[order]), counts[order])
