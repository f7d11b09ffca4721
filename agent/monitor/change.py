"""What a point's estimates say about the change behind an alarm."""

import math
from typing import Literal, NamedTuple

from agent.stats.design import Point
from agent.stats.plotting import CLEAR_SIDE

# √N times the standard errors of ln β̂ and of β·ln δ̂, for complete Weibull samples.
_SHAPE_ERROR, _SCALE_ERROR = 0.78, 1.05
_COVARIANCE = 0.257  # N times that of the two.
_CLEAR = 2.5  # In standard errors.
# x_R has hardly moved if β ln x_R changed by less than this, which is 2% for a shape of 12, and
# also x_R itself by less than the second figure.
_SLIGHT, _SLIGHT_RATIO = CLEAR_SIDE, 0.05
_CLEAR_GAIN = 1.0  # In β ln x_R, which is about two standard errors of a plotted point


class Change(NamedTuple):
    scales: tuple[float, float]  # The Weibull scale δ before and since
    cause: Literal["scale", "shape", "both"]
    is_sure: bool  # x_R moved by more than the few readings since the change can blur.


def is_estimated(point: Point) -> bool:
    return point.shifted_percentile > 0 and point.shifted_shape > 0


def is_slight(point: Point) -> bool:
    """Whether the process has changed in a way that leaves x_R about where it was."""
    return abs(_log_ratio(point)) < min(_SLIGHT / point.baseline_shape, _SLIGHT_RATIO)


def is_gain(point: Point) -> bool:
    """Whether parts have become stronger: by x_R, or if that hardly moved, by the typical part."""
    if is_slight(point):
        # With the same x_R, a smaller shape puts the rest of the distribution higher.
        return point.shifted_shape < point.baseline_shape
    return _log_ratio(point) > 0


def is_clear_gain(point: Point) -> bool:
    rise = _log_ratio(point) * point.baseline_shape
    return rise > _CLEAR_GAIN and point.percentile > point.baseline_percentile


def of(point: Point, reliability: float, readings: int) -> Change:
    """Describe the change at an estimated point, given the `readings` since."""
    depth = math.log(-math.log(reliability))
    shrinkage = min(point.baseline_shape / point.shifted_shape, 1)
    before = _log(point.baseline_percentile) - point.correction - depth / point.baseline_shape
    since = _log(point.shifted_percentile) - point.correction * shrinkage
    since -= depth / point.shifted_shape

    root = math.sqrt(readings)
    scale = abs(since - before) * min(point.baseline_shape, point.shifted_shape) / _SCALE_ERROR
    shape = abs(math.log(point.shifted_shape / point.baseline_shape)) / _SHAPE_ERROR
    variance = _SCALE_ERROR**2 - 2 * _COVARIANCE * depth + (_SHAPE_ERROR * depth) ** 2
    return Change(
        (math.exp(min(before, 700)), math.exp(min(since, 700))),
        "both" if min(scale, shape) * root > _CLEAR else "scale" if scale > shape else "shape",
        abs(_log_ratio(point)) * point.baseline_shape * root > _CLEAR * math.sqrt(variance),
    )


def _log_ratio(point: Point) -> float:
    return _log(point.shifted_percentile) - _log(point.baseline_percentile)


def _log(value: float) -> float:
    return math.log(max(value, 1e-300))
