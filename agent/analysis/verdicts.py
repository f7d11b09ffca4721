"""Stored readings in; their figures, the verdict, and the fit in plain words out."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from agent.analysis.comparison import columns
from agent.analysis.specimens import BadSpecimen
from agent.monitor.settings import Settings
from agent.stats.capability import capability
from agent.stats.design import Floats
from agent.stats.fit import fit_weibull
from agent.store.records import StoredReading

Verdict = Literal["met", "not_met", "not_proven"]


class Figures(NamedTuple):
    """A figure that the readings cannot give is None."""

    verdict: Verdict | None = None  # None if there is no `spec_limit`.
    percentile: float | None = None
    percentile_lower_bound: float | None = None
    spec_probability: float | None = None
    share_below_spec: float | None = None
    fit: str = ""
    warnings: tuple[str, ...] = ()
    shape: float | None = None  # Only of a plain Weibull, as `scale` is.
    scale: float | None = None
    value_at: Callable[[Floats], Floats] | None = None  # Below which these shares fail.

    def describe(self) -> dict[str, object]:
        """For JSON."""
        return {name: value for name, value in self._asdict().items() if name != "value_at"}


def of_readings(
    readings: Sequence[StoredReading], unmeasured: Sequence[BadSpecimen], settings: Settings
) -> Figures:
    values, censored = columns(readings)
    limit, reliability = settings.spec_limit, settings.design.reliability
    if (fit := fit_weibull(values, censored)) is None:
        return Figures(None if limit is None else "not_proven")
    logs, failures = np.log(values), np.count_nonzero(~censored)
    shapes = fit[0] * np.exp(np.linspace(-5, 4, 64) / math.sqrt(failures))
    sums = logsumexp(shapes[:, None] * logs, axis=1)
    weights = softmax(
        (failures - 1) * np.log(shapes) + shapes * logs[~censored].sum() - failures * sums
    )
    hazard = -math.log(reliability)
    rows = shapes[None], weights[None], sums[None] + math.log(hazard), np.array([failures - 1.0])
    [[probability, share, bound]] = capability(*rows, reliability, limit or 1.0).tolist()
    figures = Figures(None, fit[1] * hazard ** (1 / fit[0]), bound, fit="A Weibull fit.")
    shape, scale = fit
    figures = figures._replace(
        shape=shape,
        scale=scale,
        value_at=lambda shares: scale * (-np.log1p(-shares)) ** (1 / shape),
    )
    if limit is None:
        return figures
    verdict: Verdict = "not_met" if probability < 1 - settings.spec_confidence else "not_proven"
    if probability >= settings.spec_confidence and not unmeasured:
        verdict = "met"
    return figures._replace(verdict=verdict, spec_probability=probability, share_below_spec=share)


def of_lot(
    readings: Sequence[StoredReading],
    unmeasured: Sequence[BadSpecimen],
    usual: Sequence[StoredReading],
    settings: Settings,
) -> Figures:
    return of_readings(readings, unmeasured, settings)
