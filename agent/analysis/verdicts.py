"""Judging a lot, or any stored readings: figures, verdict, the fit in plain words and its plot."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from agent.analysis import specimens
from agent.analysis.comparison import Baseline, Comparison, as_sample, sample_of
from agent.analysis.runs import comparable, stuck_in, usual_before
from agent.monitor.directions import Direction
from agent.monitor.settings import Settings
from agent.stats import judging
from agent.stats.design import Design
from agent.stats.fit import adjusted_ranks, plotting_positions
from agent.store.records import StoredReading
from agent.store.stream_history import Result, StreamHistory

# The fit uses every reading. The plot keeps both tails whole and thins the crowded middle.
TAIL_POINTS, MIDDLE_POINTS, CURVE_POINTS = 100, 200, 40

Verdict = Literal["met", "not_met", "not_proven"]
Readings = list[StoredReading]


class Figures(NamedTuple):
    """A figure that the readings cannot give is None."""

    verdict: Verdict | None = None  # None if there is no `spec_limit`.
    fit: str = "These readings are too few, or too alike, for a fit."
    warnings: tuple[str, ...] = ()
    percentile: float | None = None
    percentile_lower_bound: float | None = None
    spec_probability: float | None = None
    share_below_spec: float | None = None
    shape: float | None = None  # Only of a plain Weibull, as `scale` is.
    scale: float | None = None


class ProbabilityPlot(NamedTuple):
    # The failures, the weakest first, each with its reading's number and its median rank.
    number: list[int]
    value: list[float]
    rank: list[float]
    # The fit, as the `value` below which each `share` fails. Both are empty if there is no fit.
    curve: dict[str, list[float]]


@dataclass(eq=False)
class Judged:
    """Readings that are judged together: a lot, or one side of a change."""

    readings: Readings
    unmeasured: Readings  # Results such as 0 or `<50`: not charted, but they count.
    settings: Settings
    name: str = ""
    direction: Direction | None = None  # None if they match the baseline.
    # Only for a lot: readings of other lots. Their scatter counts, and their level does not.
    usual: Sequence[Result] | None = None

    @property
    def tested(self) -> tuple[float, float]:
        return _first_and_last([*self.readings, *self.unmeasured])

    @cached_property
    def figures(self) -> Figures:
        if (found := self._judgement) is None:
            return Figures(_verdict(None, self.settings))
        numbers = (getattr(found, name) for name in Figures._fields[3:])
        known = (number if math.isfinite(number) else None for number in numbers)
        counted = (f"Results such as 0 or “<50” count as failures: {len(self.unmeasured)}.",)
        warnings = found.warnings + counted * bool(self.unmeasured)
        return Figures(_verdict(found, self.settings), found.explanation, warnings, *known)

    def plot(self) -> ProbabilityPlot:
        """The unmeasured results have no place on it, but they count in the others' ranks."""
        both = sample_of([*self.readings, *self.unmeasured])[:2]
        order, (values, ranks) = adjusted_ranks(*both)[0], plotting_positions(*both)
        count, step = len(order), len(order) // MIDDLE_POINTS + 1
        kept = [i for i in range(count) if min(i, count - 1 - i) < TAIL_POINTS or i % step == 0]
        kept = [i for i in kept if order[i] < len(self.readings)]
        curve: dict[str, list[float]] = {"value": [], "share": []}
        if kept and self._judgement:
            # At even steps on Weibull paper, and down to x_R.
            hazards = -np.log1p(-np.r_[ranks, 1 - self.settings.design.reliability])
            shares = -np.expm1(-np.geomspace(hazards.min(), hazards.max(), CURVE_POINTS))
            curve = {"value": self._judgement.value_at(shares).tolist(), "share": shares.tolist()}
        numbers = [self.readings[i].number for i in order[kept]]
        return ProbabilityPlot(numbers, values[kept].tolist(), ranks[kept].tolist(), curve)

    @cached_property
    def _judgement(self) -> judging.Judgement | None:
        both = heapq.merge(self.readings, self.unmeasured, key=lambda stored: stored.number)
        arrays, design, limit = sample_of(both), self.settings.design, self.settings.spec_limit
        if self.usual is None:
            return judging.judge(arrays, design, limit)
        return judging.judge_lot(arrays, design, limit, _scatter(tuple(self.usual), design))


class LotJudgement:
    """A lot on one stream, judged on its own readings."""

    def __init__(
        self, history: StreamHistory, lot: str, readings: Readings, unmeasured: Readings
    ) -> None:
        """`readings` are all of the lot's, in the chart's order. One of the two lists has some."""
        self._history = history
        self.lot, self.readings, self.unmeasured = lot, readings, unmeasured
        self.status = history.status_of(lot)
        self.settings = history.settings_at((readings or unmeasured)[-1].received)
        self.tested = _first_and_last(readings + unmeasured)
        self.judged = _judgeable(history, readings, self.settings.unit)
        # Readings of other lots, while the stream was in control.
        self.usual = usual_before(history, self.judged[0].number, [lot]) if self.judged else []
        self.sample = Judged(self.judged, unmeasured, self.settings, "This lot", usual=self.usual)

    @cached_property
    def counts(self) -> specimens.Counts:
        return specimens.count(self._history, self.readings, self.unmeasured)

    @property
    def figures(self) -> Figures:
        return self.sample.figures

    @property
    def verdict(self) -> Verdict | None:
        return None if self.settings.spec_limit is None else self.figures.verdict

    @cached_property
    def baseline(self) -> Baseline | None:
        return Baseline.of(as_sample(self.usual))

    @cached_property
    def comparison(self) -> Comparison | None:
        return self.baseline.compare(self.judged) if self.baseline and self.judged else None

    def is_sound(self, from_reading: int) -> bool:
        """Whether it is shown to be as strong as the baseline, and from that reading on too."""
        later = [stored for stored in self.judged if stored.number >= from_reading]
        if not (self.baseline and self.comparison) or self.unmeasured:
            return False
        return self.comparison.is_sound and (not later or self.baseline.compare(later).is_sound)

    def is_usual_within_spec(self) -> bool:
        found = judging.judge(as_sample(self.usual), self.settings.design, self.settings.spec_limit)
        return _verdict(found, self.settings) == "met"


def _judgeable(history: StreamHistory, readings: Readings, unit: str) -> Readings:
    """Not those that are excluded, paused or of a stuck sensor."""
    if not (numbers := [stored.number for stored in comparable(readings)]):
        return []
    stuck = stuck_in(history.points_from(*map(history.subgroup_of, (min(numbers), max(numbers)))))
    # Numbers from before a change of unit mean something else.
    same = (s for s in readings if history.settings_at(s.received).unit in ("", unit))
    return [stored for stored in comparable(same) if stored.number not in stuck]


def _verdict(found: judging.Judgement | None, settings: Settings) -> Verdict | None:
    probability = found.spec_probability if found else math.nan
    if probability >= settings.spec_confidence:
        return "met"
    if probability < 1 - settings.spec_confidence:
        return "not_met"
    return None if settings.spec_limit is None else "not_proven"


def _first_and_last(readings: Readings) -> tuple[float, float]:
    """The times of the first and the last test."""
    times = [stored.time for stored in readings]
    return min(times), max(times)


@lru_cache(maxsize=16)
def _scatter(usual: tuple[Result, ...], design: Design) -> judging.UsualLot | None:
    return judging.scatter_within_lots(as_sample(usual), design) if usual else None
