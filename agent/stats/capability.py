"""How a process stands against a lower specification limit, with β integrated out.

Given β, z = T·x_R^-β is Gamma(N + 1), by (18) and (19). Each figure is that
conditional answer averaged over the marginal (13) of β.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv, gammaln, ndtri

from agent.stats.design import Floats

BOUND_CONFIDENCE = 0.95

# The large-sample spread of ln x_R is |ln ln(1/R) − _PIVOT| × _LEVER times its spread given β.
_PIVOT = 1 - np.euler_gamma
_LEVER = math.sqrt(6) / math.pi
# K nodes that cover the marginal lie at most this / K of its standard deviations apart.
_SPAN = 24.0
# Conditionals this many of their standard deviations apart still merge into a smooth curve.
_MAX_STEP = 1.3

_TOLERANCE = 1e-3  # In probit units, before a last Newton step squares it.
_MAX_ITERATIONS = 60
_MAX_LOG = 700.0
_TINY = 1e-300
_ALMOST_ONE = 1 - 1e-16


class _Mixture(NamedTuple):
    """The posterior of ln x_R: at each node, z = order × exp(shape × (centre − ln x_R))."""

    shapes: Floats
    weights: Floats
    centres: Floats
    order: Floats

    def log_z(self, log_percentile: Floats) -> Floats:
        exponent = self.shapes * (self.centres - log_percentile[:, None])
        return np.clip(exponent + np.log(self.order), -_MAX_LOG, _MAX_LOG)

    def survival(self, log_z: Floats) -> Floats:
        chance: Floats = (self.weights * gammainc(self.order, np.exp(log_z))).sum(axis=1)
        return np.minimum(chance, 1.0)

    def density(self, log_z: Floats) -> Floats:
        terms = np.exp(self.order * log_z - np.exp(log_z) - gammaln(self.order))
        total: Floats = (self.weights * self.shapes * terms).sum(axis=1)
        return total

    def take(self, rows: NDArray[np.intp]) -> "_Mixture":
        return _Mixture(*(part[rows] for part in self))


def nodes_needed(log_hazard: float) -> int:
    """With too few nodes in β, the distribution of a far percentile is a staircase."""
    return math.ceil(_LEVER * abs(log_hazard - _PIVOT) * _SPAN / _MAX_STEP)


def capability(
    shapes: Floats,
    weights: Floats,
    log_total: Floats,
    failures: Floats,
    reliability: float,
    spec_limit: float,
) -> Floats:
    """Return a row of `Capability`'s figures for each row of posteriors.

    A row of `shapes` and `weights` is a quadrature of (13), with at least the `nodes_needed`.
    `log_total` is ln T there, in the unit of `spec_limit`, and `failures` is N.
    """
    order, log_limit = failures[:, None] + 1.0, math.log(spec_limit)
    mixture = _Mixture(shapes, weights, (log_total - np.log(order)) / shapes, order)
    chance = mixture.survival(mixture.log_z(np.full(len(order), log_limit)))
    log_hazards = shapes * log_limit + math.log(-math.log(reliability)) - log_total
    share = (weights * -np.expm1(-order * np.logaddexp(0.0, log_hazards))).sum(axis=1)
    bound = np.exp(np.minimum(_log_lower_bound(mixture), _MAX_LOG))
    return np.column_stack([chance, np.minimum(share, 1.0), bound])


def _log_lower_bound(mixture: _Mixture) -> Floats:
    """Solve P(ln x_R ≥ t) = 95% by Newton's method on the probit, which is nearly straight."""
    goal = ndtri(BOUND_CONFIDENCE)
    log_ratio = np.log(gammaincinv(mixture.order, BOUND_CONFIDENCE) / mixture.order)
    conditional = mixture.centres - log_ratio / mixture.shapes
    low, high = conditional.min(axis=1), conditional.max(axis=1)

    centre = (mixture.weights * mixture.centres).sum(axis=1)
    square = (mixture.weights * (conditional - centre[:, None]) ** 2).sum(axis=1)
    between = (mixture.weights * (mixture.centres - centre[:, None]) ** 2).sum(axis=1)
    bound: Floats = np.clip(centre - np.sqrt(square + (goal**2 - 1) * between), low, high)

    # Each row stops by itself, so that its result does not depend on the others.
    rows = np.arange(len(bound))
    for _ in range(_MAX_ITERATIONS):
        part, guess = mixture.take(rows), bound[rows]
        log_z = part.log_z(guess)
        probit = ndtri(np.clip(part.survival(log_z), _TINY, _ALMOST_ONE))
        miss = probit - goal
        low[rows] = np.where(miss > 0, guess, low[rows])
        high[rows] = np.where(miss > 0, high[rows], guess)
        slope = np.maximum(part.density(log_z), _TINY) * math.sqrt(math.tau)
        step = guess + miss * np.exp(-(probit**2) / 2) / slope
        done = np.abs(miss) < _TOLERANCE
        usable = done | ((low[rows] < step) & (step < high[rows]))
        bound[rows] = np.where(usable, step, (low[rows] + high[rows]) / 2)
        rows = rows[~done]
        if not len(rows):
            break
    return bound
