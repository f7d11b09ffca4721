"""The one way to judge a set of readings: a stream's, a period's or a lot's.

The fit is the Weibull while the readings agree with it. Otherwise it is a skewed relative from
`family`, and with more readings a Weibull through the lowest ones alone.
"""

from collections.abc import Callable
from math import exp, log, nan, sqrt
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaincc

from agent.stats import dependence, family
from agent.stats.capability import BOUND_CONFIDENCE
from agent.stats.cells import Cells, Steps, cells, instrument_step, tally
from agent.stats.design import Design, Flags, Floats, Lots
from agent.stats.diagnostics import COARSE_STEP, FAR_TAIL, Finding
from agent.stats.family import Draws, Scatter
from agent.stats.posterior import from_log, normalised

Fit = Literal["weibull", "skewed", "tail"]

# Fewer failures than this say nothing about the skew.
_LEAST_FAILURES = 3
# The fit to the lowest readings refutes the other if their x_R are this many errors apart.
_REFUTES = 2.5
# So does this `excess` of low readings.
_TOO_MANY = 3.5
# Where the Weibull does not fit, the lowest readings decide alone from this many readings on.
_TAIL_DECIDES = 1600
# Where it does, they get this weight: a misfit too small to prove still outgrows the fit's error.
_TAIL_BESIDE_WEIBULL = 0.3
# The tail holds at least this many different values. So many failures below a limit are counted.
_TAIL_VALUES, _COUNTED = 4, 10
# R is far beyond the readings if fewer than this many of them are expected below x_R.
_FAR_BEYOND = 0.2
# A stream's scatter within lots comes from so many lots, and from so many readings of each.
_USUAL_LOTS, _USUAL_READINGS = 30, 60
# How much ln σ may differ between lots
_LOT_DOUBTS = np.array([0.08, 0.15, 0.3, 0.6])

_EXPLANATIONS: dict[Fit, str] = {
    "weibull": "A Weibull distribution was fitted to all the readings.",
    "skewed": "The readings do not look like a Weibull distribution, so a more flexible one "
    "(the generalised gamma) was fitted to them.",
    "tail": "The readings do not look like a Weibull distribution, so the figures follow the "
    "lowest readings.",
}


class Sample(NamedTuple):
    """Readings in the order of their tests. A value of 0 was too weak to measure."""

    values: Floats
    censored: Flags
    lots: Lots

    @property
    def signed(self) -> Floats:
        return np.where(self.censored, -self.values, self.values)


class UsualLot(NamedTuple):
    """What a stream's lots have in common. Their levels are no part of it."""

    scatter: Scatter
    step: float
    readings: int


class Judgement(NamedTuple):
    """A figure that the readings cannot give is NaN."""

    percentile: float
    percentile_lower_bound: float
    spec_probability: float
    share_below_spec: float
    fit: Fit
    explanation: str
    warnings: tuple[str, ...]
    shape: float  # Only of a Weibull, as `scale` is
    scale: float
    step: float  # The instrument's, or the time between inspections. 0 if the readings show none.
    value_at: Callable[[Floats], Floats]  # The values below which these shares of parts fail


class Estimate:
    """The distribution of some cells, and draws of its ln x_R in the long run."""

    def __init__(
        self, readings: Cells, design: Design, prior: Scatter, belief: Floats, age: float = 0
    ) -> None:
        """`belief` is about the lots. It may rest on more readings than these: on `age`."""
        self.cells, self.count = readings, float(readings.counts.sum())
        self._share, failures = 1 - design.reliability, readings.failures.sum()
        free = design.distribution == "auto" and design.learns
        skewed = free and failures >= (_LEAST_FAILURES if prior is family.UNKNOWN else 1)
        self.posterior = family.fit(readings, prior if skewed else prior.weibull())
        is_weibull = normalised(self.posterior.log_weight)[family.WEIBULL].sum() > 0.5
        self.fit: Fit = "weibull" if is_weibull else "skewed"
        self.body = self.draws = self.posterior.draws(weibull_only=is_weibull)
        self._own = self.body.log_quantile(self._share)
        if is_weibull and skewed:
            self._allow_for_skew()
        self._of_tail = 0.0  # The weight of the lowest readings against the fit to all
        self._counted_from = _COUNTED
        if free:
            self._follow_tail()

        self.log_percentiles = self._own
        if belief is not dependence.INDEPENDENT:
            depths = self.body.log_quantile(0.5) - self.body.log_quantile(self._share)
            ages = self.count, max(age, self.count)
            strays = dependence.widen(belief, *ages, depths, self.body.sigma)
            self.log_percentiles = self._own + strays

    def figures(self, spec_limit: float | None) -> tuple[float, float, float, float]:
        """Return the first four figures of a `Judgement`."""
        ordered = np.sort(self.log_percentiles)
        logs = ordered[[len(ordered) // 2, round(len(ordered) * (1 - BOUND_CONFIDENCE))]]
        percentile, bound = from_log(logs).tolist()
        probability = share = nan
        if spec_limit is not None:
            limit = log(spec_limit)
            probability = float(np.interp(limit, ordered, 1 - family.EVEN[0]))
            share = self._share_below(limit)
        if self.cells.failures.any():
            return percentile, bound, probability, share
        # Run-outs can show that parts are good enough, but not that they are not, and nothing
        # beyond the longest test.
        longest = exp(self.cells.logs[-1])
        if spec_limit is not None and (probability <= 0.5 or spec_limit > longest * (1 + 1e-6)):
            probability, share = 0.5, nan
        return nan, min(bound, longest), probability, share

    def value_at(self, shares: Floats) -> Floats:
        """Return the fitted curve. A tail fit goes through the readings, down to the lowest few."""
        few = self.draws.thinned(7)
        logs = np.array([middle(few.log_quantile(share)) for share in shares])
        if self.fit == "tail":
            steps = self.cells.steps()
            first = steps.shares[steps.failures[:-1].searchsorted(self._counted_from)]
            counted = np.interp(shares, steps.shares, steps.logs)
            logs += np.interp(first, steps.shares, steps.logs) - middle(few.log_quantile(first))
            logs = np.where(shares > first, counted, logs)
        return from_log(logs)

    def _allow_for_skew(self) -> None:
        """x_R and its bound are the Weibull's, but a relative that fits may put x_R higher.

        Without this, a young stream of normal readings would too easily be called "not met".
        """
        order = self._own.argsort()
        higher = np.sort(self.posterior.draws().log_quantile(self._share)) - self._own[order]
        self._own[order] += np.maximum(higher, 0) * np.maximum(2 * family.EVEN[0] - 1, 0)

    def _follow_tail(self) -> None:
        """Let the lowest readings speak for themselves, as far as the fit to all is in doubt."""
        # The tail reaches well past x_R, but ever less far as readings come, so its bias fades.
        steps, due = self.cells.steps(), self.count * self._share
        last = int(steps.shares.searchsorted((due + 6 * sqrt(due) + 10) / self.count))
        last = max(last, _TAIL_VALUES - 1)
        if last >= len(steps.logs) - 1:
            return
        tail = family.fit(self.cells.up_to(steps.logs[last]), family.UNKNOWN.weibull()).draws()
        logs = tail.log_quantile(self._share)
        # Hausman's test: the two estimates share the error of the better one.
        of_tail, of_all = np.var([logs, self._own], axis=1)
        error = sqrt(max(of_tail - of_all, of_tail / 3))
        fitted = self.body.thinned(33).share_below(steps.logs[: last + 1, None])
        expected = steps.failures[: last + 1] * fitted / steps.shares[: last + 1]
        if excess(steps.failures[: last + 1], expected).max() > _TOO_MANY:
            # A few very weak parts would bend any curve, but they count only as a few.
            logs, self._of_tail, self._counted_from = self._by_counting(steps, tail.power), 1.0, 1
        elif abs(middle(logs) - middle(self._own)) > _REFUTES * error:
            self._of_tail = 1.0
        else:
            most = _TAIL_BESIDE_WEIBULL if self.fit == "weibull" else 1
            self._of_tail = most * min(self.count / _TAIL_DECIDES, 1)
        chosen = family.EVEN[2] < self._of_tail
        self.draws = Draws(*map(np.where, [chosen] * 3, tail, self.body))
        self._own = np.where(chosen, logs, self._own)
        if self._of_tail > 0.5:
            self.fit = "tail"

    def _by_counting(self, steps: Steps, slopes: Floats) -> Floats:
        """Draw ln x_R for any distribution: the share below the i-th failure is about Gamma(i)."""
        due = steps.failures * self._share / steps.shares
        among = np.interp(1 - family.EVEN[1], gammaincc(steps.failures, due), steps.logs)
        reach = log(self._share / steps.shares[0]) - family.log_gamma_ratios(steps.failures[0])
        logs: Floats = np.where(reach < 0, steps.logs[0] + reach / slopes, among)
        return logs

    def _share_below(self, limit: float) -> float:
        moved = (limit + self._own - self.log_percentiles)[::5]
        if self._of_tail:
            steps = self.cells.steps()
            if np.interp(limit, steps.logs, steps.failures, left=0) >= self._counted_from:
                fitted = self.body.thinned(5).share_below(moved)
                counted = np.interp(limit, steps.logs, steps.shares)
                return float(self._of_tail * counted + (1 - self._of_tail) * fitted)
        return float(self.draws.thinned(5).share_below(moved))


def judge(sample: Sample, design: Design, spec_limit: float | None) -> Judgement | None:
    """Judge the process from which the readings came. Return None if they are too few."""
    if np.count_nonzero(sample.values) < 2:
        return None
    belief = dependence.INDEPENDENT
    if design.variation == "learn" and design.learns:
        # Lots that were tested in turn are put one after the other.
        _, first, lot = np.unique(sample.lots, return_index=True, return_inverse=True)
        place = np.where(sample.lots == 0, np.arange(len(lot)), first[lot])
        belief = dependence.learn(levels(sample.values[place.argsort(kind="stable")]))
    usual = UsualLot(family.UNKNOWN, instrument_step(sample.signed), 0)
    return _judgement(sample, design, spec_limit, usual, belief)


def judge_lot(
    sample: Sample, design: Design, spec_limit: float | None, usual: UsualLot | None
) -> Judgement | None:
    """Judge the parts of one lot. With the stream's `usual` lot, one reading is enough."""
    if np.count_nonzero(sample.values) < (1 if usual else 2):
        return None
    usual = usual or UsualLot(family.UNKNOWN, instrument_step(sample.signed), 0)
    return _judgement(sample, design, spec_limit, usual, dependence.INDEPENDENT)


def scatter_within_lots(sample: Sample, design: Design) -> UsualLot | None:
    """Learn the skew and the scatter within the latest lots, and how much that scatter varies."""
    signed, step = sample.signed, instrument_step(sample.signed)
    names = [name for name in dict.fromkeys(sample.lots[::-1].tolist()) if name]
    groups = (signed[sample.lots == name][-_USUAL_READINGS:] for name in names)
    useful = [group for group in groups if np.count_nonzero(group > 0) > 1][:_USUAL_LOTS]
    if len(useful) < 2:
        return None
    lots = [cells(tally(group), step, design.inspected_every) for group in useful]
    grid = np.median([log(family.rough_sigma(lot)) for lot in lots]) + np.linspace(-1.8, 2.4, 36)
    nodes = np.tile(grid, (len(family.SKEWS), 1))
    likelihoods = np.array([family.likelihood(lot, nodes).log_weight for lot in lots])
    likelihoods = np.exp(likelihoods - likelihoods.max(axis=(1, 2), keepdims=True))

    # A lot's ln σ strays from the stream's by one of `_LOT_DOUBTS`. Weigh each, by skew and ln σ.
    strays = family.log_student((grid[:, None] - grid) / _LOT_DOUBTS[:, None, None])
    evidence = np.log(likelihoods[:, None] @ normalised(strays, 1) + 1e-300).sum(axis=0)
    evidence += family.UNKNOWN.log_density(nodes)
    weights = normalised(evidence)
    given_skew = normalised(np.logaddexp.reduce(evidence), 1)
    centres = given_skew @ grid
    variance = (weights * (_LOT_DOUBTS[:, None, None] ** 2 + (grid - centres[:, None]) ** 2)).sum()
    scatter = hedged(Scatter(weights.sum(axis=(0, 2)), centres, sqrt(variance)))
    return UsualLot(scatter, step, sum(map(len, useful)))


def cautions(
    design: Design, readings: float, step: float, percentile: float, deviation: float
) -> tuple[Finding, ...]:
    """Say where x_R rests on the fitted curve, as the readings cannot show it."""
    found, share = [], 1 - design.reliability
    if step > min(deviation, percentile):
        text = (
            f"The readings come in steps of {step:.4g}, which is too coarse to show x_R. "
            "The figures rest on the fitted curve; measure or inspect more finely."
        )
        found.append(Finding(COARSE_STEP, text))
    if readings * share < _FAR_BEYOND:
        text = (
            f"x_R is about 1 part in {1 / share:,.0f}, far beyond what {readings:,.0f} readings "
            "can show. The figures assume that the fitted curve holds so far out."
        )
        found.append(Finding(FAR_TAIL, text))
    return tuple(found)


def hedged(scatter: Scatter) -> Scatter:
    """Leave a chance that the next readings are skewed otherwise."""
    return scatter._replace(skews=0.9 * scatter.skews + 0.1 * family.UNKNOWN.skews)


def sizes_of(values: Floats) -> Floats:
    """Return x of signed values, with a 0 taken as the lowest of the others."""
    sizes = np.abs(values)
    return np.maximum(sizes, float(sizes[sizes > 0].min()))


def levels(values: Floats) -> Floats:
    return np.log(sizes_of(values))


def excess(counts: Floats, expected: Floats) -> Floats:
    """Return Poisson's log likelihood ratio for counts above the expected, and 0 for the others."""
    ratios = np.maximum(counts / np.maximum(expected, 1e-100), 1)
    log_ratios: Floats = counts * (np.log(ratios) - 1 + 1 / ratios)
    return log_ratios


def middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _judgement(
    sample: Sample, design: Design, spec_limit: float | None, usual: UsualLot, belief: Floats
) -> Judgement:
    readings = cells(tally(sample.signed), usual.step, design.inspected_every)
    found = Estimate(readings, design, usual.scatter, belief)
    figures = found.figures(spec_limit)
    step = design.inspected_every or usual.step
    shape = scale = nan
    if found.fit == "weibull" and readings.failures.any():
        shape, scale = middle(found.body.power), exp(min(middle(found.body.log_scale), 700))

    low, high = found.value_at(np.array([0.16, 0.84]))
    # Run-outs alone show no step.
    shown_step = step if readings.failures.any() else 0
    doubts = cautions(
        design, found.count + usual.readings, shown_step, figures[0], (high - low) / 2
    )
    warnings = [finding.message for finding in doubts]
    explanation = _EXPLANATIONS[found.fit]
    if usual.readings:
        explanation += " The scatter within this stream's other lots helped the fit."
    return Judgement(
        *figures, found.fit, explanation, tuple(warnings), shape, scale, step, found.value_at
    )
