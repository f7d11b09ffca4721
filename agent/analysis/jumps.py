"""Where a finished list of readings jumps in level, found with moving sums of normal scores."""

import math

import numpy as np
from scipy.special import ndtri

from agent.stats.design import Floats

NARROWEST_WINDOW = 10
# A jump is this many standard errors, and its two sides differ by this many standard deviations.
CLEAR, LARGE = 4.5, 1.0
MOST_HALVINGS = 3


def large_jumps(values: Floats) -> dict[int, bool]:
    """For each jump, how many readings precede it, and whether it is a rise."""
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2
    scores = ndtri(ranks / len(values))
    places, start, jumps = _places(scores, MOST_HALVINGS), 0, {}
    for place, end in zip(places, [*places[1:], len(scores)], strict=False):
        before, after = scores[start:place], scores[place:end]
        step = after.mean() - before.mean()
        if abs(step) > LARGE * math.sqrt((before.var() + after.var()) / 2):
            jumps[place], start = bool(step > 0), place
    return jumps


def _places(scores: Floats, halvings: int) -> list[int]:
    """Cut where two windows side by side differ most, and search both halves again."""
    sums, best, window = np.r_[0, scores.cumsum()], CLEAR * scores.std(), None
    width = NARROWEST_WINDOW
    while halvings and np.ptp(scores) and 2 * width <= len(scores):
        steps = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
        if (size := np.abs(steps).max() / math.sqrt(2 * width)) > best:
            best, window = size, (int(np.abs(steps).argmax()), 2 * width)
        width *= 2
    if window is None:
        return []
    start, length = window
    within, before = scores[start : start + length], np.arange(1, length)
    contrasts = (within - within.mean()).cumsum()[:-1] ** 2 / (before * (length - before))
    place = start + 1 + int(contrasts.argmax())
    later = (place + one for one in _places(scores[place:], halvings - 1))
    return [*_places(scores[:place], halvings - 1), place, *later]
