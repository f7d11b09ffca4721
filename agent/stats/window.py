"""A Weibull fitted to a stream's latest readings, helped by the baseline's β."""

from math import log

import numpy as np

from agent.stats.design import Flags, Floats
from agent.stats.posterior import normalised
from agent.stats.recent import NO_READING

# ln β, relative to the baseline's
_GRID = 0.15 * np.arange(-21, 17)
_RATIOS = np.exp(_GRID)
# A short window borrows the baseline's β for the readings that it lacks. Each gives ln β this much
# precision. Only against less scatter does it insist, for that would make x_R leap during a fall.
_PRECISION = 1.6
_FOR_EACH_MISSING = np.where(_GRID > 0, _PRECISION * _GRID**2 / 2, np.log1p(16 * _GRID**2) / 20)
_ALWAYS = _GRID**2 / 2  # This matters only when a window holds a handful of failures.
# Two changes in three leave β alone. The others move ln β by Student's t with 3 degrees of freedom
# and this scale.
_SAME_SHAPE, _SHAPE_SCALE = 2 / 3, 0.5
_MOVED = normalised(-2 * np.log1p((_GRID / _SHAPE_SCALE) ** 2 / 3))
_AFTER_CHANGE = np.log(_SAME_SHAPE * (_GRID == 0) + (1 - _SAME_SHAPE) * _MOVED)
# Stands for the failures of a window that has none, as in Jeffreys' prior for a count.
_LEAST_ORDER = 0.5


class Window:
    """The last `counts` of each row of ln x. `shape` is the baseline's β."""

    def __init__(self, logs: Floats, censored: Flags, counts: Floats, shape: Floats) -> None:
        self._missing = np.maximum(logs.shape[1] - counts, 0)[:, None]
        present = np.arange(logs.shape[1]) >= self._missing
        self._failed, logs = present & ~censored, np.where(present, logs, NO_READING)
        self._shape, self._peak = shape, logs.max(axis=1)
        self._below = (logs - self._peak[:, None]) * shape[:, None]
        self._failures = self._failed.sum(axis=1)

    def plotted(self, reliability: float) -> tuple[Floats, Floats]:
        """Return ln x_R and β of the plotted point."""
        log_ratio = self._log_ratio(-self._missing * _FOR_EACH_MISSING - _ALWAYS)
        return self._weibull(log_ratio, reliability)

    def since_change(self, reliability: float, hidden: Floats) -> tuple[Floats, Floats]:
        """Return ln x_R and β of a process that is known to have changed.

        A low percentile magnifies the noise in β, which could make a fall in scale read as a rise
        in x_R. So β stays as it was, unless the readings say otherwise. They come from few lots, so
        ln β may well be higher by `hidden` although nothing has changed.
        """
        log_ratio = self._log_ratio(_AFTER_CHANGE)
        return self._weibull(log_ratio - np.clip(log_ratio, 0, hidden), reliability)

    def _log_ratio(self, log_prior: Floats) -> Floats:
        """The posterior mean on the grid, with the scale integrated out."""
        failures = self._failures[:, None]
        # Single precision gives five digits.
        terms = _RATIOS.astype(np.float32)[:, None] * self._below.astype(np.float32)[:, None]
        log_likelihood = (
            np.maximum(failures - 1, 0) * _GRID
            + (self._below * self._failed).sum(axis=1, keepdims=True) * _RATIOS
            - failures * np.log(np.einsum("skw->sk", np.exp(terms, out=terms)), dtype=float)
        )
        mean: Floats = (normalised(log_likelihood + log_prior, axis=1) * _GRID).sum(axis=1)
        return mean

    def _weibull(self, log_ratio: Floats, reliability: float) -> tuple[Floats, Floats]:
        ratio = np.exp(log_ratio)
        total = np.exp(self._below * ratio[:, None]).sum(axis=1)
        hazard = -log(reliability) * total / np.maximum(self._failures, _LEAST_ORDER)
        return self._peak + np.log(hazard) / (ratio * self._shape), ratio * self._shape
