"""Whether a change of the process is bad news or good."""

from typing import Literal

from agent.monitor import change
from agent.stats.design import Point

Direction = Literal["deterioration", "improvement", "fault"]


def direction(rule: str, point: Point, so_far: Direction | None = None) -> Direction:
    """Say whether the alarm is bad news about the parts, good news, or news about the rig.

    It follows the newest readings. So that it does not flip with noise, a slight change keeps
    the direction so far, and bad news turns good only on a clear gain.
    """
    if rule in ("stale", "stuck"):
        return "fault"
    if rule in ("shift", "shape_low", "shape_high") and change.is_estimated(point):
        stronger = change.is_gain(point)
        unclear = so_far == "deterioration" and not change.is_clear_gain(point)
        if so_far and (change.is_slight(point) or unclear):
            return so_far
    elif so_far:
        return so_far
    else:
        stronger = rule.endswith("_high")
    return "improvement" if stronger else "deterioration"
