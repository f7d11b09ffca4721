"""Run lengths by simulation: many copies of a chart, fed by a made-up process."""

import copy
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri
from tqdm import tqdm

from agent.stats import points
from agent.stats.design import (
    PERCENTILE_HIGH,
    PERCENTILE_LOW,
    SHAPE_HIGH,
    SHAPE_LOW,
    SHIFT,
    Flags,
    Floats,
    Lots,
    Method,
    Points,
    Prior,
    States,
)
from agent.stats.posterior import from_log, interval_around

PERCENTILE_RULES = PERCENTILE_LOW | PERCENTILE_HIGH
SHAPE_RULES = SHAPE_LOW | SHAPE_HIGH
# Not a point's signal: a failure below the last point's `weak_limit`, held for so many readings.
WEAK_SPECIMEN, WEAK_SPECIMEN_READINGS = 1 << 16, 50
ALL_RULES = PERCENTILE_RULES | SHAPE_RULES | SHIFT | WEAK_SPECIMEN
EARLY = 50  # Subgroups

# Charts a call, so that the readings of a large fleet need not all be in memory.
_BATCH = 256

Distribution = Literal["weibull", "normal", "lognormal"]
# Makes the bar of one stage, from tqdm's arguments.
Progress = Callable[..., "tqdm[Any]"]
NO_PROGRESS = partial(tqdm, disable=True)


@dataclass(frozen=True)
class Process:
    """A made-up source of readings. A test that reaches `run_out_at` stops there, as a run-out.

    A normal or lognormal process has its centre at `scale` and a relative spread of
    1 / `shape`. The normal is cut off at zero.

    That describes one lot. A normal level is added to ln x, and holds the share `between` of its
    variance. It is drawn afresh for each lot; or, with `wander`, it moves with each reading and
    has that correlation with the last. Lots have `lot_size` readings, or with `uneven_lots` that
    many on average. The share `weak_share` of parts has only `weak_strength` times the strength.
    """

    shape: float
    scale: float
    distribution: Distribution = "weibull"
    run_out_at: float | None = None
    _: KW_ONLY  # The rest describes the plant.
    between: float = 0.0
    lot_size: int | None = None
    uneven_lots: bool = False
    named_lots: bool = False
    wander: float | None = None
    weak_share: float = 0.0
    weak_strength: float = 0.5

    @classmethod
    def anticipated(cls, prior: Prior, reliability: float) -> "Process":
        """The Weibull process at the centre of a prior."""
        shape = sum(prior.shape) / 2
        return cls(shape, prior.percentile / (-math.log(reliability)) ** (1 / shape))

    def quantile(self, shares: Floats) -> Floats:
        if self.distribution == "weibull":
            logs = np.log(-np.log1p(-shares)) / self.shape
        elif self.distribution == "lognormal":
            logs = ndtri(shares) / self.shape
        else:
            relative = 1 - ndtri((1 - shares) * ndtr(self.shape)) / self.shape
            logs = np.log(np.maximum(relative, np.finfo(float).eps))
        return from_log(logs + math.log(self.scale))

    @property
    def level_spread(self) -> float:
        """The standard deviation of the level that is added to ln x."""
        within = math.pi / math.sqrt(6) if self.distribution == "weibull" else 1.0
        return within / self.shape * math.sqrt(self.between / (1 - self.between))

    def draw(
        self, random: np.random.Generator, size: tuple[int, ...], levels: Floats | float = 0.0
    ) -> tuple[Floats, Flags]:
        """Return readings at the given levels of ln x, and which of them are run-outs."""
        lives = self.quantile(random.uniform(np.finfo(float).tiny, 1, size)) * np.exp(levels)
        if self.weak_share:
            lives *= np.where(random.random(size) < self.weak_share, self.weak_strength, 1)
        stop = self.run_out_at or math.inf
        return np.minimum(lives, stop), lives >= stop

    def true_prior(self, reliability: float) -> Prior:
        """The prior of the paper's studies: the true x_R, and the true β ± 50%."""
        low, high = interval_around(np.array(self.shape))
        return Prior(float(self.quantile(np.array(1 - reliability))), (float(low), float(high)))


# Where a simulated plant stands: its level, in standard deviations; its lot; and the readings left
# in that lot.
PLANT = np.dtype([("level", "<f8"), ("lot", "<i8"), ("left", "<i8")])


def _next_levels(
    plants: States, process: Process, count: int, random: np.random.Generator
) -> tuple[Floats, Lots | None]:
    """Move plants on by `count` readings. Return the readings' levels, and their lots if named."""
    levels, lots = np.zeros((len(plants), count)), np.zeros((len(plants), count), np.int64)
    if not (process.lot_size or process.wander):
        return levels, None
    level, left = plants["level"], plants["left"]
    for column, fresh in enumerate(random.normal(size=(count, len(plants)))):
        if process.lot_size:
            new = left == 0
            plants["lot"] += new
            uneven = random.integers(1, 2 * process.lot_size, np.count_nonzero(new))
            left[new] = uneven if process.uneven_lots else process.lot_size
            left -= 1
        if process.wander:
            level[:] = process.wander * level + math.sqrt(1 - process.wander**2) * fresh
        else:
            level[new] = fresh[new]
        levels[:, column], lots[:, column] = level, plants["lot"]
    return levels * process.level_spread, lots if process.named_lots else None


class RunLengths(NamedTuple):
    """Subgroups until the first signal, that one included. A run that is cut off counts as
    the cut-off, so the mean is a lower bound unless `share_cut_off` is 0."""

    charts: int
    mean: float
    standard_error: float
    spread: float
    median: float
    share_within_50: float
    share_cut_off: float

    @classmethod
    def of(cls, lengths: Floats, cut_off: int) -> "RunLengths":
        """Summarise run lengths, of which those that never ended are infinite."""
        count, capped = len(lengths), np.minimum(lengths, cut_off)
        if not count:
            return cls(0, *[math.nan] * 6)
        spread = float(capped.std(ddof=1)) if count > 1 else math.nan
        return cls(
            count,
            float(capped.mean()),
            spread / math.sqrt(count),
            spread,
            float(np.median(capped)),
            float((lengths <= EARLY).mean()),
            float(np.isinf(lengths).mean()),
        )


class Fleet:
    """Independent charts of one design, which have been through Phase I on a healthy process."""

    def __init__(
        self,
        method: Method,
        healthy: Process,
        charts: int,
        seed: int = 0,
        progress: Progress = NO_PROGRESS,
    ) -> None:
        self._method, self._healthy, self._progress = method, healthy, progress
        self._random = np.random.default_rng(seed)
        self.states = method.start(charts)
        self._plants = np.zeros(charts, PLANT)
        if healthy.wander:
            self._plants["level"] = self._random.normal(size=charts)
        self.points = points.blank(charts)
        self._weak_for = np.zeros(charts, np.int64)  # Readings
        self.age(method.design.training_subgroups, stage="training")

    @property
    def signals(self) -> NDArray[np.int64]:
        """The rules that hold on each chart."""
        signals: NDArray[np.int64] = self.points["signals"] | WEAK_SPECIMEN * (self._weak_for > 0)
        return signals

    def select(self, rows: Flags) -> "Fleet":
        """Return a copy of some of the charts, which draws on the same random numbers."""
        twin = copy.copy(self)
        for name in "states", "_plants", "points", "_weak_for":
            setattr(twin, name, getattr(self, name)[rows])
        return twin

    def age(self, subgroups: int, rules: int = ALL_RULES, stage: str = "healthy") -> int:
        """Feed every chart healthy subgroups, and return how many false alarms began.

        As in an unattended daemon, a chart runs on through a false alarm. Restarting or
        replacing it would leave only young or lucky charts to meet the shift.
        """
        alarms = 0
        for _ in self._progress(range(subgroups), desc=stage):
            was_quiet = (self.signals & rules) == 0
            self.feed(self._healthy)
            alarms += int(np.count_nonzero(self.signals[was_quiet] & rules))
        return alarms

    def run_lengths(
        self, process: Process, cut_off: int, rules: int = ALL_RULES, anywhere: bool = False
    ) -> RunLengths:
        """Run copies of the charts on `process` until one of the `rules` holds.

        A chart that is in a false alarm now is left out: it would seem to detect at once. With
        `anywhere`, the process takes over at a random reading of the first subgroup, and that
        subgroup counts only by the part of it that came after.
        """
        fleet, size = self.select((self.signals & rules) == 0), self._method.design.subgroup_size
        lengths = np.full(len(fleet.states), math.inf)
        running = np.arange(len(lengths))
        unchanged = self._random.integers(size, size=len(lengths)) if anywhere else 0 * running
        with self._progress(desc="signalled", total=len(lengths)) as bar:
            for subgroup in range(1, cut_off + 1):
                if not len(running):
                    break
                fleet.feed(process, unchanged if anywhere and subgroup == 1 else None)
                ended = (fleet.signals & rules) != 0
                if ended.any():
                    lengths[running[ended]] = subgroup
                    fleet, running = fleet.select(~ended), running[~ended]
                bar.update(int(ended.sum()))
        return RunLengths.of(lengths - unchanged / size, cut_off)

    def feed(self, process: Process, unchanged: NDArray[np.int64] | None = None) -> Points:
        """Chart one subgroup of `process`, but for each chart's first `unchanged` readings."""
        size = self._method.design.subgroup_size
        for start in range(0, len(self.states), _BATCH):
            rows = slice(start, start + _BATCH)
            levels, lots = _next_levels(self._plants[rows], self._healthy, size, self._random)
            values, censored = process.draw(self._random, levels.shape, levels)
            if unchanged is not None:
                old = np.arange(size) < unchanged[rows, None]
                healthy = self._healthy.draw(self._random, levels.shape, levels)
                values[old], censored[old] = healthy[0][old], healthy[1][old]
            weak = (values < self.points["weak_limit"][rows, None]) & ~censored
            held = (weak * (WEAK_SPECIMEN_READINGS - np.arange(size)[::-1]).clip(1)).max(axis=1)
            self._weak_for[rows] = np.maximum(self._weak_for[rows] - size, held)
            self.points[rows] = self._method.update(self.states[rows], values, censored, lots)
        return self.points
