"""Classical Weibull fits of a plain list of readings, for plots and for checking training data."""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from agent.stats.design import Flags, Floats

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-7  # Of ln β, before a last Newton step squares it.
_MAX_LOG = math.log(sys.float_info.max)
# Benard's approximation to the median rank is (rank − 0.3) / (count + 0.4).
_BENARD = 0.3


def fit_weibull(values: Floats, censored: Flags) -> tuple[float, float] | None:
    """Return the maximum-likelihood (shape, scale), or None where the likelihood has no peak.

    That is so without a failure, and when no reading exceeds the smallest failure.
    """
    values = np.asarray(values, dtype=float)
    if not (np.isfinite(values) & (values > 0)).all():
        return None
    fit = fit_logs(np.log(values), np.asarray(censored, dtype=bool))
    if fit is None or fit[1] >= _MAX_LOG:
        return None
    return fit[0], math.exp(fit[1])


def fit_logs(logs: Floats, censored: Flags) -> tuple[float, float] | None:
    """`fit_weibull` from the readings' logarithms to (shape, ln scale)."""
    failed = logs[~censored]
    if not len(failed) or failed.min() == logs.max():
        return None
    top = float(logs.max())
    depth = top - logs
    target, moments = float((top - failed).mean()), np.array([depth**0, depth, depth**2])

    # The profile likelihood peaks where 1/β + (mean depth, weighted by x^β) = target.
    # The left side falls as β grows, and is too large at 1/target.
    low, high = 1 / target, math.inf
    # Without run-outs, the standard deviation of ln x is about 1.28/β.
    shape = max(1.28 / math.sqrt(((depth - target) ** 2).mean()), 1.1 * low)
    for _ in range(_MAX_ITERATIONS):
        total, first, second = (moments @ np.exp(-shape * depth)).tolist()
        mean = first / total
        excess = 1 / shape + mean - target
        step = excess / (shape**-2 + max(second / total - mean**2, 0))
        low, high = (shape, high) if excess > 0 else (low, shape)
        shape += step
        if abs(step) < _TOLERANCE * shape:
            break
        if not low < shape < high:
            shape = (low + high) / 2
    return shape, top + math.log(np.exp(-shape * depth).sum() / len(failed)) / shape


def plotting_positions(values: Floats, censored: Flags) -> tuple[Floats, Floats]:
    """Return the failures in ascending order and their median ranks, allowing for run-outs."""
    values, censored = np.asarray(values, dtype=float), np.asarray(censored, dtype=bool)
    failures, ranks = adjusted_ranks(values, censored)
    return values[failures], (ranks - _BENARD) / (len(values) + 1 - 2 * _BENARD)


def adjusted_ranks(values: Floats, censored: Flags) -> tuple[NDArray[np.intp], Floats]:
    """Return the failures' indices, by ascending value, and Johnson's mean order numbers."""
    count = len(values)
    order = np.lexsort((censored, values))  # A run-out outlasts a failure of the same value.
    places = np.flatnonzero(~censored[order])
    at_risk = count - places
    return order[places], (count + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
