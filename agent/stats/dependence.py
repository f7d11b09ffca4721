"""How much less a run of readings tells than as many independent ones would.

Parts of one lot, heat or season are alike. So a share ρ of the variance of ln x belongs to a level
that is forgotten over τ readings. A belief about this is a weight for each pair of ρ and τ.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from agent.stats.design import Floats
from agent.stats.family import EVEN, NORMAL
from agent.stats.posterior import normalised

_SHARES, _SPANS = [0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8], [2, 5, 12, 30, 80, 200]
SHARE = np.append(0, np.repeat(_SHARES, len(_SPANS)))  # ρ; the first is for independent readings.
_SPAN = np.append(1, np.tile(_SPANS, len(_SHARES)))  # τ
_SPAN_PRIOR = np.array([1, 1, 1, 1, 0.7, 0.3])
UNKNOWN = np.append(
    0.2, 0.8 * np.tile(_SPAN_PRIOR / _SPAN_PRIOR.sum(), len(_SHARES)) / len(_SHARES)
)
INDEPENDENT: Floats = (SHARE == 0) * 1.0
# A young run may lie within one heat, which it then cannot show. This much variance is allowed for
# that. It fades over so many readings.
_HIDDEN, _YOUNG = 0.3, 120


def _lasting(counts: Floats | float) -> Floats:
    """The part of the level's variance that is left in the mean of so many readings."""
    spans = np.divide.outer(counts, _SPAN)
    parts: Floats = 2 * (spans + np.expm1(-spans)) / spans**2
    return parts


_BLOCKS = np.exp2(np.arange(40.0))
_LOG_BLOCKS = np.log(_BLOCKS)
_OF_MEAN = (1 - SHARE) / _BLOCKS[:, None] + SHARE * _lasting(_BLOCKS)
# The variance of the difference between the means of two neighbouring blocks, over 4
_OF_DIFFERENCE = _OF_MEAN[:-1] - _OF_MEAN[1:]


def learn(logs: Floats) -> Floats:
    """Return the belief that a series gives, from its nearly independent Haar wavelets."""
    squares, counts = [], []
    while len(logs) > 1:
        pairs = logs[len(logs) % 2 :]
        differences = pairs[1::2] - pairs[::2]
        squares.append(differences @ differences)
        counts.append(len(differences))
        logs = pairs[::2] + differences / 2
    if not sum(squares):
        return UNKNOWN
    expected = _OF_DIFFERENCE[: len(counts)]
    misfit = counts @ np.log(expected) + sum(counts) * np.log(squares @ (1 / expected))
    return normalised(np.log(UNKNOWN) - misfit / 2)


def hidden(belief: Floats, readings: float) -> float:
    """Return the variance of a level that is too slow for a stream of this age to have shown."""
    return 0.0 if belief is INDEPENDENT else _HIDDEN * exp(-readings / _YOUNG)


class Variances(NamedTuple):
    """Those of the means of readings in a row, as parts of the variance of one reading."""

    logs: Floats  # For each of `_BLOCKS`

    @classmethod
    def given(cls, belief: Floats, hidden: float = 0) -> "Variances":
        return cls(np.log(_OF_MEAN @ belief + hidden))

    def of(self, counts: Floats | float) -> Floats:
        return np.exp(np.interp(np.log(counts), _LOG_BLOCKS, self.logs))


def widen(belief: Floats, count: float, age: float, depth: Floats, sigma: Floats) -> Floats:
    """Return draws of how far the long-run ln x_R lies from that of `count` readings.

    Their level may be unusual. They also miss some of the variance between levels, and know the
    rest from few levels. That moves x_R in proportion to its `depth` below the median. The
    belief rests on `age` readings.
    """
    model = belief.cumsum().searchsorted(EVEN[3] * belief.sum())
    unseen = (SHARE * _lasting(count))[model]
    doubt = (SHARE * np.sqrt(2 * _lasting(2 * count) * (1 - _lasting(count))))[model]
    level = np.sqrt(unseen / (1 - unseen) + hidden(belief, age)) * NORMAL[5]
    stretch = (1 - unseen) ** -0.5 - 1 + doubt * NORMAL[4] / 2
    result: Floats = sigma * level - depth * stretch
    return result
