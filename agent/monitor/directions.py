"""Whether a change of the process is bad news or good."""

from typing import Literal

from agent.monitor import change
from agent.stats.design import Point

Direction = Literal["deterioration", "improvement", "fault"]


def direction(rule: str, point: Point, so_far: Direction | None = None) -> Direction:
    """Say whether the alarm is bad news about the parts, good news, or news about the rig.

    An improvement may become a deterioration, but not the reverse, or the direction would
    flip with noise.
    """
    if rule in ("stale", "stuck"):
        return "fault"
    if so_far == "deterioration":
        return so_far
    if rule in ("shift", "shape_low", "shape_high") and change.is_estimated(point):
        if so_far and change.is_slight(point):
            return so_far
        stronger = change.is_gain(point)
    elif so_far:
        return so_far
    else:
        stronger = rule.endswith("_high")
    return "improvement" if stronger else "deterioration"
