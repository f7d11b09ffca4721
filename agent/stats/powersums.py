"""A fixed-size summary of any number of readings, from which Σx^β follows at any β.

With M the largest ln x so far, f(β) = Σ exp(β (ln x − M)) is kept at Chebyshev nodes in ln β.
Whatever the data, each term is at most 1 in the strip |Im ln β| < π/2, so interpolating f itself
converges at one rate for clean data and wild outliers alike. (Its logarithm does not.)
"""

import numpy as np
from numpy.typing import NDArray

from agent.stats.blocks import by_blocks
from agent.stats.design import Flags, Floats

MIN_SHAPE, MAX_SHAPE = 0.02, 1000.0
NODE_COUNT = 112

# Below the logarithm of any positive float, so the first reading becomes the largest.
_NO_PEAK = -1000.0
# exp() is slow where it underflows, and a term this small changes no sum.
_NEGLIGIBLE = -80.0
# Interpolating at this many shapes at once stays within the processor's cache.
_CACHED_SHAPES = 512

_ANGLES = np.pi * (np.arange(NODE_COUNT) + 0.5) / NODE_COUNT
LOG_NODES = np.log(MIN_SHAPE) + np.log(MAX_SHAPE / MIN_SHAPE) * (1 - np.cos(_ANGLES)) / 2
NODES = np.exp(LOG_NODES)
NODE_SPACING = np.sin(_ANGLES)
_BARYCENTRIC = (-1.0) ** np.arange(NODE_COUNT) * NODE_SPACING

SUMS = np.dtype(
    [
        ("failures", "<f8"),  # The paper's k·n: the readings that are not run-outs.
        ("peak", "<f8"),  # M
        ("log_sum", "<f8"),  # Σ (ln x − M) over the failures
        ("powers", "<f8", NODE_COUNT),  # f at the nodes
    ]
)
Sums = NDArray[np.void]
Precision = type[np.float32] | type[np.float64]


def empty(count: int) -> Sums:
    """Return `count` summaries of no readings."""
    sums = np.zeros(count, SUMS)
    sums["peak"] = _NO_PEAK
    return sums


def add(sums: Sums, logs: Floats, censored: Flags, precision: Precision = np.float64) -> None:
    """Add a row of ln x to each summary, in place. A run-out enters Σx^β alone.

    Terms of single precision cost a third as much, and leave f good to seven digits.
    """
    _raise_peak(sums, logs.max(axis=1))
    below = logs - sums["peak"][:, None]
    failed = ~censored
    sums["powers"] += _powers(below, precision).sum(axis=1)
    sums["log_sum"] += (below * failed).sum(axis=1)
    sums["failures"] += failed.sum(axis=1)


def power_sum(sums: Sums, shapes: Floats) -> Floats:
    """Return f(β) for a row of shapes to each summary, by barycentric interpolation."""
    return by_blocks(_interpolate, max(_CACHED_SHAPES // shapes.shape[1], 1), sums, shapes)


def _interpolate(sums: Sums, shapes: Floats) -> Floats:
    gaps = np.log(shapes)[:, :, None] - LOG_NODES
    # Too small to change any gap but zero, where it makes that node's value the result.
    gaps += 1e-100
    columns = np.empty((len(sums), 2, NODE_COUNT))
    columns[:, 0] = sums["powers"] * _BARYCENTRIC
    columns[:, 1] = _BARYCENTRIC
    # A stack of products, one a stream, so that no row's rounding depends on its neighbours.
    totals: Floats = np.divide(1.0, gaps, out=gaps) @ columns.transpose(0, 2, 1)
    return totals[:, :, 0] / totals[:, :, 1]


def _raise_peak(sums: Sums, candidate: Floats) -> None:
    peak = sums["peak"]
    rows = (candidate > peak).nonzero()[0]
    if rows.size:
        drop = peak[rows] - candidate[rows]
        sums["powers"][rows] *= _powers(drop, np.float64)
        sums["log_sum"][rows] += sums["failures"][rows] * drop
        peak[rows] = candidate[rows]


def _powers(below: Floats, precision: Precision) -> Floats:
    terms: Floats = below.astype(precision)[..., None] * NODES.astype(precision)
    return np.exp(np.maximum(terms, _NEGLIGIBLE, out=terms), out=terms)
