"""The plotted point: a Weibull fitted to a stream's latest readings."""

from math import log

import numpy as np

from agent.stats.design import Flags, Floats
from agent.stats.powersums import MAX_SHAPE, MIN_SHAPE

# ln β, relative to the baseline's
_GRID = np.linspace(-3.2, 2.4, 38)
_RATIOS = np.exp(_GRID)
# A short window borrows the baseline's β for the readings that it lacks. Each gives ln β this much
# precision. Only against less scatter does it insist, for that would make x_R leap during a fall.
_PRECISION = 1.6
_FOR_EACH_MISSING = np.where(_GRID > 0, _PRECISION * _GRID**2 / 2, np.log1p(16 * _GRID**2) / 20)
_ALWAYS = _GRID**2 / 2  # This matters only when a window holds a handful of failures.
# Stands for the failures of a window that has none, as in Jeffreys' prior for a count.
_LEAST_ORDER = 0.5
_ABSENT = -1e6  # A ln x that adds nothing to any sum


def estimate(
    logs: Floats, censored: Flags, counts: Floats, shape: Floats, reliability: float
) -> tuple[Floats, Floats]:
    """Return ln x_R and ln β of the last `counts` of each row. `shape` is the baseline's."""
    missing = np.maximum(logs.shape[1] - counts, 0)[:, None]
    present = np.arange(logs.shape[1]) >= missing
    failed, logs = present & ~censored, np.where(present, logs, _ABSENT)
    peak = logs.max(axis=1)
    below = (logs - peak[:, None]) * shape[:, None]
    failures = failed.sum(axis=1, keepdims=True)

    # The posterior of ln β, with the scale integrated out. Single precision gives five digits.
    terms = _RATIOS.astype(np.float32)[:, None] * below.astype(np.float32)[:, None]
    log_weights = (
        np.maximum(failures - 1, 0) * _GRID
        + (below * failed).sum(axis=1, keepdims=True) * _RATIOS
        - failures * np.log(np.einsum("skw->sk", np.exp(terms, out=terms)), dtype=float)
        - (missing * _FOR_EACH_MISSING + _ALWAYS)
    )
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    ratio = np.exp((weights * _GRID).sum(axis=1) / weights.sum(axis=1))

    total = np.exp(below * ratio[:, None]).sum(axis=1) / np.maximum(failures[:, 0], _LEAST_ORDER)
    return peak + np.log(-log(reliability) * total) / (ratio * shape), np.log(ratio * shape)


# The standard deviation of ln β's prior: for the plotted point, and for judging a specification.
_PLOT_PRIOR, _JUDGE_PRIOR = 1.0, 3.0
# The odds that a shift leaves β alone, and how far ln β moves otherwise.
_SAME_SHAPE_ODDS, _SHIFT_PRIOR = 2.0, 0.6
# The same odds against more scatter, when the mean of β ln x has risen by this much.
# High readings stretch a sample, and one low reading among them should not turn a gain into a loss.
_SAME_SHAPE_GAIN_ODDS, _PLAIN_GAIN = 300.0, 0.55

# With D = Σ (largest ln x − ln x) over N failures among W readings, the likeliest β lies between
# N/D and (1 + ln W) N/D. So one grid of ln β, relative to N/D, holds the mass for any readings.
_OLD_GRID = np.linspace(-1.0, 2.0, 22)
_GRID_MIDDLE = _OLD_GRID.mean()
_FINE_OLD_GRID, _FINE_REACH = np.linspace(0.0, 1.0, 48), 9.0
_LEAST_SPREAD = 0.05


class Window:
    """The last `counts` of each row of ln x."""

    def __init__(self, logs: Floats, censored: Flags, counts: Floats, shape: Floats) -> None:
        present = np.arange(logs.shape[1], 0, -1) <= counts[:, None]
        failed = present & ~censored
        logs = np.where(present, logs, _ABSENT)
        self._peak = logs.max(axis=1)
        self._below = logs - self._peak[:, None]
        self._log_sum = (self._below * failed).sum(axis=1)
        self._failures = failed.sum(axis=1, dtype=float)
        self._order = np.maximum(self._failures, _LEAST_ORDER)
        self._prior_centre = np.log(shape)

        least = self._order / np.maximum(-self._log_sum, self._order / MAX_SHAPE)
        votes = np.maximum(self._failures - 1, 0)
        anchor = (votes * np.log(least) + self._prior_centre - _GRID_MIDDLE) / (votes + 1)
        self._log_shapes = anchor[:, None] + _OLD_GRID
        self._weights, _ = self._marginal(self._log_shapes, _PLOT_PRIOR)
        self.log_shape: Floats = (self._weights * self._log_shapes).sum(axis=1)

    def log_percentile(self, log_shape: Floats, reliability: float) -> Floats:
        """Return ln x_R, given ln β."""
        shape = np.exp(log_shape)
        total = np.exp(self._below * shape[:, None]).sum(axis=1)
        result: Floats = self._peak + np.log(-log(reliability) * total / self._order) / shape
        return result

    def shifted_log_shape(self, log_percentile: Floats, reliability: float) -> Floats:
        """Return ln β after a shift from the baseline's ln x_R, which may well have left β alone.

        A low percentile magnifies the noise in β, which could make a fall in scale read as a rise
        in x_R. The Bayes factor is Savage and Dickey's ratio of posterior to prior density.
        """
        change, spread = self.log_shape - self._prior_centre, self._spread()
        present = self._below > _ABSENT / 2
        mean = self._peak + (self._below * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        gain = np.exp(self._prior_centre) * (mean - log_percentile)
        gain += log(-log(reliability)) + np.euler_gamma
        odds = np.where(
            (gain > _PLAIN_GAIN) & (change < 0), _SAME_SHAPE_GAIN_ODDS, _SAME_SHAPE_ODDS
        )
        unchanged = odds * _SHIFT_PRIOR / spread * np.exp(-((change / spread) ** 2) / 2)
        result: Floats = self._prior_centre + change / (1 + unchanged)
        return result

    def quadrature(self, reliability: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Return `capability`'s first four arguments."""
        reach = _FINE_REACH * self._spread()
        low, high = self.log_shape - reach, self.log_shape + reach
        low = np.clip(low, log(MIN_SHAPE), log(MAX_SHAPE))
        log_shapes = low[:, None] + np.maximum(high - low, reach)[:, None] * _FINE_OLD_GRID
        weights, log_powers = self._marginal(log_shapes, _JUDGE_PRIOR)
        shapes = np.exp(log_shapes)
        log_total = log_powers + shapes * self._peak[:, None] + log(-log(reliability))
        return shapes, weights, log_total, self._order - 1

    def _spread(self) -> Floats:
        squares = (self._log_shapes - self.log_shape[:, None]) ** 2
        spread: Floats = np.sqrt((self._weights * squares).sum(axis=1))
        return np.maximum(spread, _LEAST_SPREAD)

    def _marginal(self, log_shapes: Floats, prior_spread: float) -> tuple[Floats, Floats]:
        shapes, failures = np.exp(log_shapes), self._failures[:, None]
        # Single precision is several times faster here, and leaves five good digits.
        terms = shapes.astype(np.float32)[:, :, None] * self._below.astype(np.float32)[:, None]
        log_powers = np.log(np.einsum("skw->sk", np.exp(terms, out=terms)), dtype=float)
        log_density = (
            np.maximum(failures - 1, 0) * log_shapes
            + self._log_sum[:, None] * shapes
            - failures * log_powers
            - (log_shapes - self._prior_centre[:, None]) ** 2 / (2 * prior_spread**2)
        )
        weights = np.exp(log_density - log_density.max(axis=1)[:, None])
        return weights / weights.sum(axis=1)[:, None], log_powers
