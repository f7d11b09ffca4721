"""Which of a stream's kept readings describe its process as it is now?

All of them, unless a stretch differs from the rest by more than the stream's lots explain. If the
stretch lasts until now, only it counts. If it has ended, it was a passing fault and is left out.
This is worked out afresh each time, so a change that proves to be ordinary is taken back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.stats import dependence
from agent.stats.design import Floats

Indices = NDArray[np.intp]

# How many standard errors a stretch must differ by. To miss a fall is the worst mistake. The next
# worst is to judge by a good stretch alone, or without a bad one.
_FALL, _GAIN, _PASSING, _OLDER = 3.3, 5.0, 5.0, 3.5
# A stretch has ended only if the readings after it differ from it by this many.
_ENDED = 4.0
# Besides the level, the readings in this lowest share are compared: weak parts hardly move a mean.
_LOW_SHARE = 0.04
_SHORTEST, _MOST_CHANGES = 5, 6
# Passing faults are first sought between these places, as parts of the series.
_STARTS, _ENDS = np.array(np.triu_indices(32, 1)) / 32 + 1 / 64


class Regime(NamedTuple):
    kept: Indices
    changed: bool  # Earlier readings came from another process.


class _Totals(NamedTuple):
    """Sums over one stretch of readings, or over each of many."""

    readings: Floats
    level: Floats
    lows: Floats


class _Series:
    def __init__(self, logs: Floats, belief: Floats) -> None:
        self.size, self._belief, self._mean = len(logs), belief, logs.mean()
        lows = int(_LOW_SHARE * self.size)
        self._mark = np.partition(logs, lows)[lows]
        self._sums = np.zeros((3, self.size + 1))
        self._terms(logs).cumsum(axis=1, out=self._sums[:, 1:])
        self._squares = ((logs - self._mean) ** 2).sum()

    def falls(self, starts: Indices | int, ends: Indices | int) -> Floats:
        """Return by how many standard errors each stretch is worse than all other readings."""
        stretch = self._between(starts, ends)
        return self._compare(stretch, self._sums[:, -1:] - stretch)

    def has_ended(self, start: int, end: int) -> bool:
        after = self._between(end, self.size)
        return bool(abs(self._compare(self._between(start, end), after, within=start)[0]) > _ENDED)

    def differs_from(self, logs: Floats, counts: Floats) -> bool:
        other = (self._terms(logs) @ counts)[:, None]
        return bool(abs(self._compare(self._sums[:, -1:], other, 0)[0]) > _OLDER)

    def _terms(self, logs: Floats) -> Floats:
        return np.array([np.ones(len(logs)), logs - self._mean, logs < self._mark])

    def _between(self, starts: Indices | int, ends: Indices | int) -> Floats:
        return self._sums[:, np.atleast_1d(ends)] - self._sums[:, np.atleast_1d(starts)]

    def _compare(self, first: Floats, second: Floats, within: int | None = None) -> Floats:
        one, other = _Totals(*first), _Totals(*second)
        level = other.level / other.readings - one.level / one.readings
        explained = one.level**2 / one.readings + (within is None) * other.level**2 / other.readings
        level /= np.sqrt(np.maximum(self._squares - explained, 1e-18) / self.size)
        # The root of a count has a standard deviation of a half (Anscombe).
        lows = 2 * (
            np.sqrt((one.lows + 3 / 8) / one.readings)
            - np.sqrt((other.lows + 3 / 8) / other.readings)
        )
        variances = dependence.variance_of_mean(
            self._belief, np.array([one.readings, other.readings])
        )
        return np.where(abs(level) > abs(lows), level, lows) / np.sqrt(variances.sum(axis=0))


def current(logs: Floats, belief: Floats) -> Regime:
    """Find the regime in a series of ln x, given what is believed of its lots."""
    kept, changed = np.arange(len(logs)), False
    for _ in range(_MOST_CHANGES):
        if len(kept) < 4 * _SHORTEST:
            break
        series = _Series(logs[kept], belief)
        starts = np.arange(_SHORTEST, series.size - _SHORTEST + 1)
        falls = series.falls(starts, series.size)
        best = int(np.maximum(falls / _FALL, -falls / _GAIN).argmax())
        lasting = falls[best] > _FALL or falls[best] < -_GAIN
        if passing := _passing_fault(series, max(_PASSING, abs(falls[best]) * lasting)):
            kept = np.delete(kept, slice(*passing))
        elif lasting:
            kept, changed = kept[starts[best] :], True
        else:
            break
    return Regime(kept, changed)


def continues(logs: Floats, belief: Floats, older_logs: Floats, older_counts: Floats) -> bool:
    """Whether a series is of the same process as a tally of older readings."""
    return not _Series(logs, belief).differs_from(older_logs, older_counts)


def _passing_fault(series: _Series, least: float) -> tuple[int, int] | None:
    """Return the start and the end of the plainest one, if it is at least so many errors off."""
    last = series.size - _SHORTEST
    starts, ends = (_STARTS * last).astype(np.intp), (_ENDS * last).astype(np.intp)
    starts, ends = starts[ends - starts >= _SHORTEST], ends[ends - starts >= _SHORTEST]
    sizes = abs(series.falls(starts, ends))
    if sizes.max() < _PASSING / 2:
        return None
    end = int(ends[sizes.argmax()])
    start = int(abs(series.falls(np.arange(end - _SHORTEST + 1), end)).argmax())
    sizes = abs(series.falls(start, np.arange(start + _SHORTEST, last + 1)))
    end = start + _SHORTEST + int(sizes.argmax())
    return (start, end) if sizes.max() > least and series.has_ended(start, end) else None
