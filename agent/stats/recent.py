"""A stream's latest readings, and the window of them that has come since the last change."""

import numpy as np
from numpy.typing import NDArray

from agent.stats.design import Flags, Floats, Lots, record

# The plotted point stands on this many readings, or on one subgroup if that is more.
WINDOW_READINGS = 50
# Readings kept beyond the window, so that `resume` can find the window before a change.
_LOOK_BACK = 70
NO_READING = -1e6  # As the ln x of a run-out, this says nothing about the specimen.

Readings = NDArray[np.void]


def readings_type(count: int) -> np.dtype[np.void]:
    """The latest readings, oldest first, and how many have come since the last known change."""
    return record(
        ("run", "<f8"), ("logs", "<f8", count), ("lots", "<i8", count), ("censored", "?", count)
    )


def widths(subgroup_size: int) -> tuple[int, int]:
    """Return how many readings are in the window, and how many are kept."""
    width = max(WINDOW_READINGS, subgroup_size)
    return width, width + max(_LOOK_BACK, 2 * subgroup_size)


def charted_logs(values: Floats, censored: Flags, inspected_every: float | None) -> Floats:
    """A failure that an inspection found is taken to have come halfway since the last."""
    if inspected_every:
        values = np.where(censored, values, np.maximum(values - inspected_every / 2, values / 2))
    return np.log(values)


def add(recent: Readings, logs: Floats, censored: Flags, lots: Lots) -> None:
    size = logs.shape[1]
    for name, new in ("logs", logs), ("censored", censored), ("lots", lots):
        old = recent[name]
        old[:, :-size] = old[:, size:]
        old[:, -size:] = new
    recent["run"] += size


def add_in_turn(copies: Readings, logs: Floats, censored: Flags, lots: Lots) -> None:
    """Give each copy of one stream's readings its own row, after the rows of the copies before."""
    size = logs.shape[1]
    steps = size * np.arange(1, len(copies) + 1)
    places = steps[:, None] + np.arange(copies["logs"].shape[1])
    for name, new in ("logs", logs), ("censored", censored), ("lots", lots):
        copies[name] = np.append(copies[name][0], new)[places]
    copies["run"] += steps


def padded(readings: Readings, count: int, width: int) -> Readings:
    """Return the last `count` readings, after as many blanks as make them `width`."""
    result = np.zeros(len(readings), readings_type(width))
    result["logs"], result["censored"], result["run"] = NO_READING, True, count
    for name in "logs", "censored", "lots":
        result[name][:, width - count :] = readings[name][:, readings[name].shape[1] - count :]
    return result


def keep_window(recent: Readings, before: Readings, since: Floats) -> None:
    """Copy to `before` the window that preceded the latest `since` readings."""
    kept, width = recent["logs"].shape[1], before["logs"].shape[1]
    columns = np.maximum(kept - since.astype(np.intp)[:, None] + np.arange(-width, 0), 0)
    for name in "logs", "censored", "lots":
        before[name] = np.take_along_axis(recent[name], columns, axis=1)
    before["run"] = np.clip(np.minimum(recent["run"], kept) - since, 0, width)


def go_back(recent: Readings, before: Readings) -> None:
    """Make the window that preceded the change the present one."""
    recent["run"] = before["run"]
    for name in "logs", "censored", "lots":
        recent[name][:, -before[name].shape[1] :] = before[name]
