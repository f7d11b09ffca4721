"""Arrays of points, and the four rules that compare a point with its limits."""

import numpy as np
from numpy.typing import NDArray

from agent.stats.design import (
    PERCENTILE_HIGH,
    PERCENTILE_LOW,
    POINT,
    SHAPE_HIGH,
    SHAPE_LOW,
    Flags,
    Floats,
    Point,
    Points,
)
from agent.stats.posterior import from_log

_BLANK = np.array([Point()], POINT)
_LIMIT_BITS = np.array([PERCENTILE_LOW, PERCENTILE_HIGH, SHAPE_LOW, SHAPE_HIGH], np.int64)


def blank(count: int) -> Points:
    """Return `count` points of charts that have seen nothing."""
    return _BLANK.repeat(count)


def rescale(points: Points, name: str, log_factor: Floats) -> None:
    """Multiply one figure of each point, in place."""
    points[name] = np.where(
        log_factor == 0, points[name], from_log(np.log(points[name]) + log_factor)
    )


def outside_limits(points: Points) -> NDArray[np.int64]:
    """Return the signal bits of the limits that each point lies beyond."""
    percentile, shape = points["percentile"], points["shape"]
    beyond = (
        percentile < points["percentile_lcl"],
        percentile > points["percentile_ucl"],
        shape < points["shape_lcl"],
        shape > points["shape_ucl"],
    )
    signals: NDArray[np.int64] = np.dot(np.array(beyond).T, _LIMIT_BITS).T
    return signals


def still_held(points: Points, shifted: Flags) -> NDArray[np.int64]:
    """Return the signal bits of the limits whose alarms, once raised, would go on.

    One ends when the point is halfway back to the baseline. While the process is known to be
    shifted, the point must come all the way back.
    """
    release = points.copy()
    for name in "percentile", "shape":
        centre = points[f"baseline_{name}"]
        for limit in f"{name}_lcl", f"{name}_ucl":
            release[limit] = np.where(shifted, centre, np.sqrt(centre) * np.sqrt(points[limit]))
    return outside_limits(release)
