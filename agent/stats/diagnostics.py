"""Warnings about the readings that a chart was trained on.

The tests' levels add up to about 2.5%, so that a warning is worth reading.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from agent.stats import traininglots
from agent.stats.changepoint import find_change
from agent.stats.design import Design, Flags, Floats, Lots, Prior
from agent.stats.fit import adjusted_ranks, fit_logs, fit_weibull

KINDS = FEW_FAILURES, OUTLIER, SHIFT, POOR_FIT, PRIOR, WEAK_TAIL, COARSE_STEP, FAR_TAIL = (
    "few_failures",
    "outlier",
    "shift",
    "poor_fit",
    "prior",
    # These are not from Phase I alone: see `agent.stats.evidence` and `judging.cautions`.
    "weak_tail",
    "coarse_step",
    "far_tail",
)

MIN_FAILURES = 10

_SHIFT_LEVEL = 0.008
_PRIOR_LEVEL = 0.001
# For the gap that sets off one, two or three readings at either end.
_OUTLIER_LEVELS = (0.004, 0.0005, 0.0005)
_FAILURES_AN_OUTLIER = 5
# Ranks become expected extreme-value order statistics by (rank − 0.44) / (count + 0.25).
_RANK_OFFSET, _COUNT_OFFSET = 0.44, 0.25
# Stephens's 1% point of Anderson and Darling's A²(1 + 0.2/√n), both parameters estimated.
_MISFIT_LIMIT = 1.038
# Thousands of real readings never fit exactly; a gap this small in the distribution is harmless.
_HARMLESS_DISTANCE = 0.03
_ROUNDING_REFITS = 3
# An anticipated x_R is a guess. It may be off by a factor 2, or by e² in x_R^β if that is less.
_GUESS_FACTOR, _GUESS_LOG_HAZARD = 2.0, 2.0

_GOLDEN = (math.sqrt(5) - 1) / 2
_MAX_LOG = 600.0


class Finding(NamedTuple):
    kind: str
    message: str


class _Sample(NamedTuple):
    """Readings in order. Before rounding, each one's logarithm lay between `low` and `high`."""

    numbers: NDArray[np.intp]
    values: Floats
    censored: Flags
    low: Floats
    high: Floats

    @property
    def failures(self) -> int:
        return int((~self.censored).sum())

    def without(self, rows: NDArray[np.intp]) -> "_Sample":
        kept = np.delete(np.arange(len(self.values)), rows)
        return _Sample._make(part[kept] for part in self)


def diagnose(
    values: Floats, censored: Flags, design: Design, lots: Lots | None = None
) -> list[Finding]:
    """Check the training readings, given in order. Each kind is found at most once."""
    sample = _sample(np.asarray(values, dtype=float), np.asarray(censored, dtype=bool))
    findings = list(_few_failures(sample))

    # One cause gets one warning: outliers are set aside, and a shift explains a poor fit.
    outliers = _find_outliers(sample)
    if len(outliers):
        findings.append(_describe_outliers(sample, outliers))
    sample = sample.without(outliers)
    logs, fit = _unround(sample)
    groups = None
    if design.learns and design.variation == "learn":
        named = np.zeros(len(values), np.int64) if lots is None else np.asarray(lots)
        groups = traininglots.groups(named[sample.numbers - 1])
    findings += list(_shift(sample, logs, groups)) or _misfit(sample, logs, fit, groups)
    if design.prior and fit and sample.failures > 1:
        findings += _against_prior(sample, logs, fit, design.prior, design.reliability)
    return findings


def _sample(values: Floats, censored: Flags) -> _Sample:
    rows = np.flatnonzero(np.isfinite(values) & (values > 0))
    values, censored = values[rows], censored[rows]
    low, high = np.log(values), np.log(values)
    distinct, which, counts = np.unique(values[~censored], return_inverse=True, return_counts=True)
    if 1 < len(distinct) < len(which):
        # Ties show rounding. A cell reaches half-way to the next value, but no further than
        # the finest step seen, or ten times that in ratio for significant digits.
        gaps = np.diff(distinct)
        by_digits = distinct * min(10 * (gaps / distinct[1:]).min(), 1.0)
        widest = np.maximum(gaps.min(), np.where(counts > 1, by_digits, 0.0))
        below = np.minimum(np.minimum(np.append(gaps[0], gaps), widest), distinct)
        above = np.minimum(np.append(gaps, gaps[-1]), widest)
        low[~censored] += np.log1p(-below / distinct / 2)[which]
        high[~censored] += np.logaddexp(0, np.log(above) - np.log(distinct) - math.log(2))[which]
    return _Sample(rows + 1, values, censored, low, high)


def _few_failures(sample: _Sample) -> Iterator[Finding]:
    if sample.failures < MIN_FAILURES:
        longer = " or test for longer" if sample.censored.any() else ""
        yield Finding(
            FEW_FAILURES,
            f"Training saw only {sample.failures} of the {MIN_FAILURES} failures that it takes to "
            f"estimate the shape, in {len(sample.values)} readings; raise training_subgroups"
            f"{longer}, and rebaseline.",
        )


def _find_outliers(sample: _Sample) -> NDArray[np.intp]:
    """Find extreme failures set off by too wide a gap in ln x.

    Each gap over its expectation is nearly exponential (Mann, Scheuer and Fertig), with
    the mean that the inner gaps show. No fit is needed, so an outlier cannot mask itself.
    """
    rows, ranks = adjusted_ranks(sample.values, sample.censored)
    ends = min(len(_OUTLIER_LEVELS), len(rows) // _FAILURES_AN_OUTLIER)
    if not ends:
        return rows[:0]
    shares = (ranks - _RANK_OFFSET) / (len(sample.values) + _COUNT_OFFSET)
    expected = np.diff(np.log(-np.log1p(-shares)))
    low, high = sample.low[rows], sample.high[rows]
    inner = (np.diff(np.sort(low + (high - low) * _even(len(rows)))) / expected)[ends:-ends]
    if not inner.any():
        return rows[:0]
    limits = inner.sum() * (np.array(_OUTLIER_LEVELS[:ends]) ** (-1 / len(inner)) - 1)
    gaps = (low[1:] - high[:-1]) / expected
    lowest, highest = (
        np.flatnonzero(side[:ends] > limits).max(initial=-1) + 1 for side in (gaps, gaps[::-1])
    )
    return np.sort(np.append(rows[:lowest], rows[len(rows) - highest :]))


def _describe_outliers(sample: _Sample, rows: NDArray[np.intp]) -> Finding:
    rest = sample.without(rows)
    others = rest.values[~rest.censored]
    named = " and ".join(f"{sample.numbers[row]} ({sample.values[row]:.10g})" for row in rows)
    subject = f"reading {named} lies" if len(rows) == 1 else f"readings {named} lie"
    return Finding(
        OUTLIER,
        f"Training {subject} far from the other failures ({others.min():.4g} to "
        f"{others.max():.4g}); check the record, and exclude what is a mistake.",
    )


def _shift(sample: _Sample, logs: Floats, groups: traininglots.Groups | None) -> Iterator[Finding]:
    split = find_change(sample.values, sample.censored, _SHIFT_LEVEL)
    if split is None or (groups is not None and traininglots.could_explain(logs, groups, split)):
        return

    def describe(part: slice) -> str:
        if fit := fit_weibull(sample.values[part], sample.censored[part]):
            return f"shape {fit[0]:.3g} and scale {fit[1]:.4g}"
        return "only run-outs" if sample.censored[part].all() else f"{sample.values[part].max():g}"

    yield Finding(
        SHIFT,
        f"The process changed during training, near reading {sample.numbers[split]}, from "
        f"{describe(slice(split))} to {describe(slice(split, None))}; find the cause, and "
        "rebaseline once it is steady.",
    )


def _even(count: int) -> Floats:
    """Numbers of which any stretch fills (0, 1) evenly, where random ones would add noise."""
    return (0.5 + _GOLDEN * np.arange(count)) % 1


def _place(low: Floats, high: Floats, fit: tuple[float, float]) -> Floats:
    """Spread logarithms over their intervals as the fitted distribution would."""
    shape, log_scale = fit
    start, end = (
        np.exp(np.clip(shape * (x - log_scale), -_MAX_LOG, _MAX_LOG)) for x in (low, high)
    )
    shares = np.empty(len(low))
    shares[np.lexsort((high, low))] = _even(len(low))
    hazard = start - np.log1p(shares * np.expm1(start - end))
    placed: Floats = np.clip(log_scale + np.log(hazard) / shape, low, high)
    return placed


def _unround(sample: _Sample) -> tuple[Floats, tuple[float, float] | None]:
    """Return logarithms that are free of rounding, and their fit."""
    logs = np.log(sample.values)
    fit = fit_logs(logs, sample.censored)
    for _ in range(_ROUNDING_REFITS if (sample.low < sample.high).any() else 0):
        if fit:
            logs = _place(sample.low, sample.high, fit)
            fit = fit_logs(logs, sample.censored)
    return logs, fit


def _misfit(
    sample: _Sample,
    logs: Floats,
    fit: tuple[float, float] | None,
    groups: traininglots.Groups | None,
) -> list[Finding]:
    """Weibull lots that differ are no Weibull together, so they must fit badly one by one too."""
    findings = list(_poor_fit(sample, logs, fit))
    if findings and fit and groups is not None:
        within = logs - traininglots.levels(logs, groups)
        if not any(_poor_fit(sample, within, fit_logs(within, sample.censored))):
            return []
    return findings


def _poor_fit(sample: _Sample, logs: Floats, fit: tuple[float, float] | None) -> Iterator[Finding]:
    if sample.failures < MIN_FAILURES:
        return
    if fit is None:
        yield Finding(
            POOR_FIT,
            f"All {sample.failures} training failures read {sample.values.max():g}, so no Weibull "
            "fits; check the sensor and its resolution, and rebaseline.",
        )
        return
    # A run-out is given a life that suits the fit, so it is no evidence against it.
    if sample.censored.any():
        logs = _place(logs, np.where(sample.censored, np.inf, logs), fit)
    count = len(logs)
    hazards = np.exp(np.clip(fit[0] * (np.sort(logs) - fit[1]), -_MAX_LOG, _MAX_LOG))
    fitted, shares = -np.expm1(-hazards), (np.arange(count) + 0.5) / count
    misfit = -count - 2 * shares @ (np.log(fitted) - hazards[::-1])
    misfit *= 1 + 0.2 / math.sqrt(count)
    if misfit > _MISFIT_LIMIT and np.abs(fitted - shares).max() > _HARMLESS_DISTANCE:
        yield Finding(
            POOR_FIT,
            f"The training readings fit a Weibull badly (Anderson-Darling {misfit:.2f}, where "
            f"{_MISFIT_LIMIT:.2f} is the 1% limit), so x_R may be biased; look at the probability "
            "plot, and give each material or failure mode its own stream.",
        )


def _against_prior(
    sample: _Sample, logs: Floats, fit: tuple[float, float], prior: Prior, reliability: float
) -> Iterator[Finding]:
    shape, log_scale = fit
    log_hazard = math.log(-math.log(reliability))
    log_percentile = log_scale + log_hazard / shape

    # Standard errors of ln β and of β ln x_R, from the observed information.
    scores = shape * (logs - log_scale)
    weights = np.exp(scores) / sample.failures
    pivot = weights @ scores
    shape_error = (sample.failures * (1 + weights @ (scores - pivot) ** 2)) ** -0.5
    percentile_error = math.hypot(sample.failures**-0.5, (log_hazard - pivot) * shape_error)
    errors = -stdtrit(sample.failures - 1, _PRIOR_LEVEL / 2)

    conflicts = []
    allowed = min(_GUESS_LOG_HAZARD, shape * math.log(_GUESS_FACTOR)) + errors * percentile_error
    if shape * abs(math.log(prior.percentile) - log_percentile) > allowed:
        found = math.exp(min(log_percentile, _MAX_LOG))
        conflicts.append(f"x_R near {found:.4g} where the prior says {prior.percentile:g}")
    low, high = prior.shape
    if max(math.log(low / shape), math.log(shape / high)) > errors * shape_error:
        conflicts.append(f"a shape near {shape:.3g} where the prior allows {low:g} to {high:g}")
    if conflicts:
        yield Finding(
            PRIOR,
            f"The training readings show {' and '.join(conflicts)}; check the unit, correct or "
            "remove the prior, and rebaseline.",
        )
