"""The generalised gamma family, which holds the Weibull and the lognormal, fitted to cells.

z = (x / δ)^b is Gamma(k). With k = 1 that is the Weibull of shape b. A larger k has a shorter low
tail, and a negative b a shorter one still. The posterior lies on a grid of skews and of σ, the
standard deviation of ln x. At each node δ integrates out, as it does in the paper.
"""

from functools import lru_cache
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv, gammaln, ndtri, polygamma

from agent.stats.cells import Cells
from agent.stats.design import Floats
from agent.stats.posterior import normalised

# Prentice's λ = ±1/√k, with the sign of b. It is 1 for the Weibull, and 0 for the lognormal.
SKEWS = np.array([1, 0.65, 0.35, 0.1, -0.25, -0.65])
WEIBULL = 0  # Its place among them
_ORDERS = SKEWS**-2.0  # k
_POWERS = np.sign(SKEWS) * np.sqrt(polygamma(1, _ORDERS))  # b·σ

# The posterior is used through a fixed, evenly spread set of draws, so results never vary.
DRAWS = 1024
EVEN = (np.arange(0.5, DRAWS) * np.array([1 / DRAWS, *np.sqrt([2, 3, 7, 11, 19])])[:, None]) % 1
NORMAL = ndtri(EVEN)

_GRID = np.linspace(-1, 1, 21)
_MOST_PASSES, _MOST_STEPS = 10, 20
# What is this much less likely than the best, in logarithms, need not be found exactly.
_HOPELESS = 15
# Stands for the failures of a sample that has none, as in Jeffreys' prior for a count.
_LEAST_ORDER = 0.5
# A cell that is narrower than this, in standard deviations, counts as one value.
_NARROW = 0.5
# A larger σ, which is a Weibull shape below 0.2, is believed only if the readings insist.
_ABSURD = 6.0
# Below this, rounding spoils the chance of a cell.
_LEAST_CHANCE = 1e-12

Indices = NDArray[np.intp]


class Scatter(NamedTuple):
    """What is believed of the skew and of ln σ before the readings are seen."""

    skews: Floats  # The chance of each. A shorter list leaves the last ones out.
    log_sigma: Floats  # The likeliest value, for each skew
    doubt: float  # The scale of Student's t about it

    def log_density(self, log_sigma: Floats) -> Floats:
        centred = (log_sigma - self.log_sigma[:, None]) / self.doubt
        absurd = np.exp(2 * np.minimum(log_sigma, 10)) / _ABSURD**2
        density: Floats = np.log(self.skews)[:, None] + log_student(centred) - absurd
        return density

    def weibull(self) -> "Scatter":
        return Scatter(np.ones(1), self.log_sigma[:1], self.doubt)


UNKNOWN = Scatter(np.array([0.6, 0.04, 0.06, 0.11, 0.10, 0.09]), np.full(len(SKEWS), log(0.2)), 3.0)


class Draws(NamedTuple):
    """Distributions that are equally likely, given the readings."""

    skew: Indices
    power: Floats  # b
    log_scale: Floats  # ln δ

    @property
    def sigma(self) -> Floats:
        sigma: Floats = _POWERS[self.skew] / self.power
        return sigma

    def log_quantile(self, share: float) -> Floats:
        logs: Floats = self.log_scale + _log_z(share)[self.skew] / self.power
        return logs

    def share_below(self, logs: Floats) -> Floats:
        """Return the mean over the draws, which run along the last axis."""
        z = np.exp(np.minimum(self.power * (logs - self.log_scale), 700))
        below = gammainc(_ORDERS[self.skew], z)
        shares: Floats = np.where(self.power > 0, below, 1 - below).mean(axis=-1)
        return shares

    def thinned(self, stride: int) -> "Draws":
        return Draws(self.skew[::stride], self.power[::stride], self.log_scale[::stride])


class Posterior(NamedTuple):
    """A row for each skew. At a node, δ^-b is Gamma(`order`), with its peak at `log_scale`."""

    log_sigma: Floats
    log_weight: Floats
    order: Floats
    log_scale: Floats

    def scatter(self, doubt: float) -> Scatter:
        """Return what these readings say about the next ones."""
        mean = (normalised(self.log_weight, 1) * self.log_sigma).sum(axis=1)
        return Scatter(normalised(self.log_weight).sum(axis=1), mean, doubt)

    def draws(self, weibull_only: bool = False) -> Draws:
        log_weight = self.log_weight[: WEIBULL + 1] if weibull_only else self.log_weight
        weights, width = normalised(log_weight).ravel(), log_weight.shape[1]
        ends = weights.cumsum()
        nodes = ends.searchsorted(EVEN[0])
        skew, order = nodes // width, self.order.take(nodes)
        # Spread each node's draws over its step of the grid, or x_R would come in lumps.
        places = nodes + 0.5 - (ends[nodes] - EVEN[0]) / weights[nodes]
        places = np.clip(places, skew * width, (skew + 1) * width - 1)
        sigma, log_scale = (
            np.interp(places, np.arange(part.size), part.ravel())
            for part in (np.exp(self.log_sigma), self.log_scale)
        )
        power = _POWERS[skew] / sigma
        return Draws(skew, power, log_scale - log_gamma_ratios(order) / power)


@lru_cache(maxsize=64)
def _log_z(share: float) -> Floats:
    """By skew, ln z at the value below which this share of parts fail."""
    z: Floats = gammaincinv(_ORDERS, np.where(SKEWS > 0, share, 1 - share))
    return np.log(z)


def log_gamma_ratios(order: Floats) -> Floats:
    """Draw ln(Gamma(order) / order). Its cube root is nearly normal (Wilson and Hilferty)."""
    roots = 1 - 1 / (9 * order) + NORMAL[1] / np.sqrt(9 * order)
    logs: Floats = 3 * np.log(np.maximum(roots, 0.02))
    return logs


def fit(cells: Cells, prior: Scatter) -> Posterior:
    """Move and scale each skew's grid of ln σ until it holds the posterior and resolves it."""
    failures = cells.failures.sum()
    centre = np.full((len(prior.skews), 1), log(rough_sigma(cells)))
    reach = np.full_like(centre, 6 / sqrt(max(failures, 1)))
    for _ in range(_MOST_PASSES):
        found = likelihood(cells, centre + reach * _GRID)
        found.log_weight[:] += prior.log_density(found.log_sigma) + np.log(reach)
        weights, peaks = normalised(found.log_weight, 1), found.log_weight.max(axis=1)
        cut_off = weights[:, :1] + weights[:, -1:] > 0.005
        coarse = weights.max(axis=1, keepdims=True) > 0.45
        if not (cut_off | coarse)[peaks > peaks.max() - _HOPELESS].any():
            break
        centre = (weights * found.log_sigma).sum(axis=1, keepdims=True)
        reach = np.minimum(reach * np.where(cut_off, 2.0, np.where(coarse, 0.4, 1)), 12)
    return found


def likelihood(cells: Cells, log_sigma: Floats) -> Posterior:
    """Integrate ln δ out at each ln σ, under a flat prior. There is a row for each skew."""
    skews = len(log_sigma)
    k, b = _ORDERS[:skews, None], _POWERS[:skews, None] * np.exp(-log_sigma)
    # From the end at which z is largest, no power overflows.
    pivot = np.where(SKEWS[:skews, None] > 0, cells.logs[-1], cells.logs[0])
    powers = np.exp(np.maximum(b[..., None] * (cells.logs - pivot)[:, None], -80))
    exact = cells.counts * (cells.high - cells.low < _NARROW * rough_sigma(cells))
    # A Weibull's run-out adds its z to the sum, and nothing else.
    summed = exact + (cells.counts - cells.failures) * (skews == 1)
    wide = summed == 0

    # The log likelihood is `constant` + order·t − total·e^t + that of wide cells, for t = ln δ^-b.
    count, total = exact.sum(), powers @ summed
    constant = count * (np.log(np.abs(b)) - gammaln(k)) + k * b * (
        exact @ cells.logs - count * pivot
    )
    order = np.full_like(b, k * count if cells.failures.any() else _LEAST_ORDER)
    if wide.any():
        edges = b[..., None] * (
            np.stack([cells.low, cells.high])[:, None, None, wide] - pivot[..., None]
        )
        start = np.log(k * cells.counts.sum() / (powers @ cells.counts))
        t, peak, order = _climb(start, order, total, k[..., None], edges, cells.counts[wide])
    else:
        t = np.log(order / total)
        peak = order * (t - 1)
    # The width of the peak is that of a gamma variable. This is exact without wide cells.
    width = gammaln(order) - order * (np.log(order) - 1) - np.log(np.abs(b))
    if not cells.failures.any():  # Run-outs alone say nothing about the scatter.
        return Posterior(log_sigma, np.zeros_like(b), order, pivot - t / b)
    return Posterior(log_sigma, constant + peak + width, order, pivot - t / b)


def _climb(
    t: Floats, order: Floats, total: Floats, k: Floats, edges: Floats, counts: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the likeliest t by Newton's method, and the log likelihood's height and curvature."""
    for _ in range(_MOST_STEPS):
        log_z = np.clip(edges + t[..., None], -80, 30)
        z = np.exp(log_z)
        below, density = gammainc(k, z), np.exp(k * log_z - z - gammaln(k))
        chance = np.copysign(np.maximum(np.abs(below[1] - below[0]), _LEAST_CHANCE), z[1] - z[0])
        slopes = (density[1] - density[0]) / chance
        bends = slopes**2 - np.diff(density * (k - z), axis=0)[0] / chance
        mass = total * np.exp(t)
        slope = order - mass + slopes @ counts
        curvature = np.maximum(mass + np.maximum(bends, 0) @ counts, _LEAST_ORDER)
        step = np.clip(slope / curvature, -2, 2)
        height = order * t - mass + np.log(np.abs(chance)) @ counts + slope * step / 2
        t = t + step
        hopeless = height + 2 * slope * step < height.max(axis=1, keepdims=True) - _HOPELESS
        if ((slope * step < 0.05) | hopeless).all():
            break
    return t, height, curvature


def rough_sigma(cells: Cells) -> float:
    """Guess σ from the failures. Run-outs hide up to a quarter of it."""
    failures = cells.failures
    if np.count_nonzero(failures) < 2:
        return float(np.clip(max(np.ptp(cells.logs), cells.high[0] - cells.low[0]), 1e-4, 1))
    shares = failures / failures.sum()
    deviation = sqrt(shares @ (cells.logs - shares @ cells.logs) ** 2)
    return float(max(deviation, 1e-9) * (1.28 - 0.28 * failures.sum() / cells.counts.sum()))


def log_student(values: Floats) -> Floats:
    """With 4 degrees of freedom, so that plain readings can overrule any belief."""
    return -2.5 * np.log1p(values**2 / 4)
