"""Stored readings in; their figures, the verdict, and the fit in plain words out."""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from agent.analysis.comparison import columns
from agent.monitor.estimation import lot_hash
from agent.monitor.settings import Settings
from agent.stats import judging
from agent.stats.design import Design, Floats
from agent.store.records import StoredReading

Verdict = Literal["met", "not_met", "not_proven"]
Readings = Sequence[StoredReading]


class Figures(NamedTuple):
    """A figure that the readings cannot give is None."""

    verdict: Verdict | None = None  # None if there is no `spec_limit`.
    fit: str = "These readings are too few, or too alike, for a fit."
    warnings: tuple[str, ...] = ()
    value_at: Callable[[Floats], Floats] | None = None  # Below which these shares fail.
    percentile: float | None = None
    percentile_lower_bound: float | None = None
    spec_probability: float | None = None
    share_below_spec: float | None = None
    shape: float | None = None  # Only of a plain Weibull, as `scale` is.
    scale: float | None = None

    def describe(self) -> dict[str, object]:
        """For JSON."""
        return {name: value for name, value in self._asdict().items() if name != "value_at"}


def of_readings(readings: Readings, valueless: Readings, settings: Settings) -> Figures:
    """`valueless` are results such as 0 or `<50`, which are not charted but count here."""
    found = judging.judge(_sample(readings, valueless), settings.design, settings.spec_limit)
    return _figures(found, valueless, settings)


def of_lot(readings: Readings, valueless: Readings, usual: Readings, settings: Settings) -> Figures:
    """Of the `usual` readings of other lots, only their scatter counts, and not their level."""
    scatter = _scatter(tuple(usual), settings.design) if usual else None
    sample = _sample(readings, valueless)
    found = judging.judge_lot(sample, settings.design, settings.spec_limit, scatter)
    return _figures(found, valueless, settings)


@lru_cache(maxsize=16)
def _scatter(usual: tuple[StoredReading, ...], design: Design) -> judging.UsualLot | None:
    return judging.scatter_within_lots(_sample(usual, ()), design)


def _sample(readings: Readings, valueless: Readings) -> judging.Sample:
    both = list(heapq.merge(readings, valueless, key=lambda stored: stored.number))
    lots = np.array([lot_hash(stored.reading.lot) for stored in both], np.int64)
    return judging.Sample(*columns(both), lots)


def _figures(found: judging.Judgement | None, valueless: Readings, settings: Settings) -> Figures:
    verdict: Verdict | None = None if settings.spec_limit is None else "not_proven"
    if found is None:
        return Figures(verdict)
    if found.spec_probability >= settings.spec_confidence:
        verdict = "met"
    elif found.spec_probability < 1 - settings.spec_confidence:
        verdict = "not_met"
    numbers = (getattr(found, name) for name in Figures._fields[4:])
    known = (number if math.isfinite(number) else None for number in numbers)
    counted = (f"Results such as 0 or “<50” count as failures: {len(valueless)}.",)
    warnings = found.warnings + counted * bool(valueless)
    return Figures(verdict, found.explanation, warnings, found.value_at, *known)
