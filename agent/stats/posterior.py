"""The paper's posterior (12), for many streams at once. Numbers in brackets are its equations."""

from dataclasses import dataclass
from functools import cache
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, gammaln, poch

from agent.stats import powersums
from agent.stats.design import Floats
from agent.stats.powersums import MAX_SHAPE, MIN_SHAPE, Sums

# The b̄ of (6) when β̂ ≤ 1, where the paper's interval would break β1 + β2 > 2.
LOW_SHAPE_MIDPOINT = 1.1

_NODES = 64

# The quadrature's window in ln β: its first half-width times √N, how far below its top the log
# density must have fallen at an end, where it is cut, and the share of nodes above the cut.
_FIRST_REACH, _END_DEPTH, _CUT_DEPTH, _LEAST_INSIDE = 9.0, 21.0, 30.0, 3 / 8
_MAX_WINDOWS = 12
_NEWTON_STEPS = 4
_MAX_LOG = 709.0


class Marginal(NamedTuple):
    """A quadrature of the marginal (13), a row to each stream."""

    shapes: Floats
    weights: Floats  # They sum to 1.
    log_total: Floats  # ln of (13)'s bracket, for readings divided by the largest
    low: Floats  # The window outside which the mass is negligible
    high: Floats
    log_mass: Floats  # ln of (13)'s denominator

    @property
    def mean(self) -> Floats:
        """β̂ of (14)."""
        mean: Floats = (self.shapes * self.weights).sum(axis=1)
        return mean


@dataclass(frozen=True)
class Posterior:
    """The readings so far, with the prior (7) that stands behind them."""

    sums: Sums
    log_hazard: float  # ln ln(1/R)
    log_prior: Floats  # ln(1/a), for readings divided by the largest
    low: Floats  # β1
    high: Floats  # β2

    @classmethod
    def of(
        cls, sums: Sums, reliability: float, log_percentile: Floats, low: Floats, high: Floats
    ) -> "Posterior":
        """Combine the readings with an anticipated ln x_R and interval for β, by (5) and (6)."""
        log_prior = log_percentile - gammaln(1 - 2 / (low + high)) - sums["peak"]
        return cls(sums, log(-log(reliability)), log_prior, low, high)

    def log_total(self, shapes: Floats) -> Floats:
        """Return ln of (13)'s bracket at a row of shapes, for readings divided by the largest."""
        readings = np.log(powersums.power_sum(self.sums, shapes)) + self.log_hazard
        total: Floats = np.logaddexp(shapes * self.log_prior[:, None], readings)
        return total

    def marginal(self, guess: Floats, nodes: int = _NODES) -> Marginal:
        """Integrate (13) over a window that holds its mass, looking near the `guess` at β first."""
        guess = np.minimum(np.maximum(guess, self.low), self.high)
        reach = np.exp(_FIRST_REACH / np.sqrt(self.sums["failures"] + 1))
        low, high = np.maximum(guess / reach, self.low), np.minimum(guess * reach, self.high)
        return self._fit_window(low, high, max(nodes, _NODES), _MAX_WINDOWS)

    def shape_limits(self, marginal: Marginal, tail: float) -> tuple[Floats, Floats]:
        """Solve (21): the shapes that leave `tail` of the marginal below and above."""
        shapes, weights = marginal.shapes, marginal.weights
        return (
            self._quantile(marginal.low, shapes, weights, marginal.log_mass, tail),
            self._quantile(
                marginal.high, shapes[:, ::-1], weights[:, ::-1], marginal.log_mass, tail
            ),
        )

    def log_percentile(self, shape: Floats) -> tuple[Floats, Floats]:
        """Return ln x̂_R of (16) at the given β, and ln of the factor that (20) shares with it."""
        factor = self.log_total(shape[:, None])[:, 0] / shape + self.sums["peak"]
        order, power = self.sums["failures"] + 1, 1 / shape
        has_mean = order > power
        offset = np.log(poch(order, -power * has_mean))
        if not has_mean.all():
            # With very few failures and a small β, (15) has no mean. Its median stands in.
            offset = np.where(has_mean, offset, -power * np.log(gammaincinv(order, 0.5)))
        return factor + offset, factor

    def _log_density(self, shapes: Floats) -> tuple[Floats, Floats]:
        """Return ln of (13)'s numerator, as a density of ln β, and of its bracket."""
        order = self.sums["failures"][:, None] + 1
        log_total = self.log_total(shapes)
        slope = (self.log_prior + self.sums["log_sum"])[:, None]
        return order * (np.log(shapes) - log_total) + slope * shapes, log_total

    def _fit_window(self, low: Floats, high: Floats, nodes: int, tries: int) -> Marginal:
        """(13) has a single peak, so widening and then zooming in cannot miss its mass."""
        width, (places, shares) = np.log(high / low), _gauss(nodes)
        shapes = low[:, None] * np.exp(width[:, None] * places)
        log_density, log_total = self._log_density(shapes)
        top = log_density.max(axis=1)
        depth = top[:, None] - log_density
        weights = np.exp(-depth) * shares
        mass = weights.sum(axis=1)
        log_mass = top + np.log(mass * width)
        result = Marginal(shapes, weights / mass[:, None], log_total, low, high, log_mass)

        inside = depth < _CUT_DEPTH
        open_low = (depth[:, 0] < _END_DEPTH) & (low > self.low)
        open_high = (depth[:, -1] < _END_DEPTH) & (high < self.high)
        rows = (open_low | open_high | (inside.mean(axis=1) < _LEAST_INSIDE)).nonzero()[0]
        if rows.size and tries:
            edges = np.column_stack([low, shapes, high])
            new_low = np.where(open_low, self.low, _pick(edges, inside.argmax(axis=1)))
            new_high = np.where(open_high, self.high, _pick(edges, -1 - inside[:, ::-1].argmax(1)))
            part = Posterior(
                self.sums[rows],
                self.log_hazard,
                self.log_prior[rows],
                self.low[rows],
                self.high[rows],
            )
            better = part._fit_window(new_low[rows], new_high[rows], nodes, tries - 1)
            for whole, piece in zip(result, better, strict=True):
                whole[rows] = piece
        return result

    def _quantile(
        self, edge: Floats, shapes: Floats, weights: Floats, log_mass: Floats, tail: float
    ) -> Floats:
        """Newton's method on ln(mass) against ln(distance from the window's edge)."""
        reach = np.log(_pick(shapes, (weights.cumsum(axis=1) >= tail).argmax(axis=1)) / edge)
        places, shares = _gauss(_NODES)
        fractions = np.append(places, 1.0)
        for _ in range(_NEWTON_STEPS):
            log_density, _ = self._log_density(edge[:, None] * np.exp(reach[:, None] * fractions))
            density = np.exp(np.clip(log_density - log_mass[:, None], -200, 200))
            mean = (density[:, :-1] * shares).sum(axis=1)
            step = np.log(tail / (mean * np.abs(reach))) * mean / density[:, -1]
            reach = reach * np.exp(np.clip(step, -10, 0.5))
        return edge * np.exp(reach)


def interval_around(shape: Floats) -> tuple[Floats, Floats]:
    """Return the next prior's (β1, β2), given the last β̂."""
    low = np.maximum(shape / 2, MIN_SHAPE)
    high = np.where(shape > 1, 1.5 * shape, 2 * LOW_SHAPE_MIDPOINT - low)
    return low, np.minimum(high, MAX_SHAPE)


def rough_fit(sums: Sums, reliability: float) -> tuple[Floats, Floats]:
    """Return ln x_R and β from the readings alone, to centre a prior when the user gave none."""
    failures = np.maximum(sums["failures"], 1)
    # The marginal of ln β under a prior that is flat in ln x_R and ln β, at the summary's nodes.
    log_density = (
        (failures[:, None] - 1) * powersums.LOG_NODES
        + sums["log_sum"][:, None] * powersums.NODES
        - sums["failures"][:, None] * np.log(sums["powers"])
    )
    weights = normalised(log_density + np.log(powersums.NODE_SPACING), axis=1)
    shape = np.exp((weights * powersums.LOG_NODES).sum(axis=1))
    mean_power = powersums.power_sum(sums, shape[:, None])[:, 0] / failures
    return sums["peak"] + np.log(-log(reliability) * mean_power) / shape, shape


def from_log(logs: Floats) -> Floats:
    """Return exp(logs), kept positive and finite."""
    return np.exp(np.minimum(np.maximum(logs, -_MAX_LOG), _MAX_LOG))


def normalised(log_weights: Floats, axis: int | None = None) -> Floats:
    """Return weights that sum to 1."""
    weights: Floats = np.exp(log_weights - log_weights.max(axis=axis, keepdims=True))
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


@cache
def _gauss(nodes: int) -> tuple[Floats, Floats]:
    """Gauss and Legendre's places and weights, between 0 and 1."""
    places, weights = np.polynomial.legendre.leggauss(nodes)
    return (places + 1) / 2, weights / 2


def _pick(table: Floats, columns: np.typing.NDArray[np.intp]) -> Floats:
    return table[np.arange(len(table)), columns]
