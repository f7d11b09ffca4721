"""Which of a stream's kept readings describe its process as it is now?

All of them, unless a stretch differs from the rest, in level or in scatter, by more than the
stream's lots explain. If the stretch lasts until now, only it counts. If it has ended, it was a
passing fault and is left out.

This is worked out afresh each time, so a change that proves to be ordinary is taken back.
"""

from typing import NamedTuple

import numpy as np

from agent.stats import dependence
from agent.stats.design import Floats
from agent.stats.family import Indices

# How many standard errors a stretch must differ by. To miss a fall is the worst mistake. The next
# worst is to judge by a good stretch alone, or without a bad one.
_FALL, _GAIN, _PASSING, _OLDER = 3.8, 5.0, 4.5, 3.5
# A change that was found before stands down to this many, so that the figures do not flap.
_STANDS = 2.5
# A fault has ended only if the readings after it differ from it by this many.
_ENDED = 4.5
# The fewest readings that show a fall, and a gain or a recovery. Only a gross fall shows in two.
_SHORTEST, _SHORTEST_GAIN = 5, 15
_MOST_CHANGES = 6
# The scatter is compared too. Its logarithm may differ this much between lots of so many readings.
_LOT_SCATTER, _LONG_LOT = 0.15, 50
# Besides the level, the readings in this lowest share are compared: weak parts hardly move a mean.
_LOW_SHARE = 0.04
# A reading so many standard deviations down, and weaker than so many on each side, stands alone.
_LONE, _NEIGHBOURS = 2.0, 4
_AROUND = np.delete(np.arange(2 * _NEIGHBOURS + 1), _NEIGHBOURS)
# Passing faults are first sought between these places, as parts of the series.
_STARTS, _ENDS = np.array(np.triu_indices(32, 1)) / 32 + 1 / 64


class Regime(NamedTuple):
    kept: Indices
    start: int  # Readings before this one came from another process.
    steady: Floats  # The whole series without its changes, from which the lots can be learnt


class _Totals(NamedTuple):
    """Sums over one stretch of readings, or over each of many."""

    readings: Floats
    level: Floats
    squares: Floats
    fourths: Floats
    lows: Floats


class _Series:
    def __init__(self, logs: Floats, variances: dependence.Variances) -> None:
        self.size, self._variances, self._mean = len(logs), variances, logs.sum() / len(logs)
        lows = int(_LOW_SHARE * self.size)
        self._mark = np.partition(logs, lows)[lows]
        self._sums = np.zeros((len(_Totals._fields), self.size + 1))
        self._terms(logs).cumsum(axis=1, out=self._sums[:, 1:])
        self._squares = max(_Totals(*self._sums).squares[-1], 1e-18)
        # A short series lies within few lots, and shows only a part of the plant's variance.
        self._freedom = self.size * (1 - variances.of(self.size))

    def falls(self, starts: Indices | list[int], ends: Indices | list[int]) -> Floats:
        """Return by how many standard errors each stretch is worse than all other readings."""
        stretch = self._between(starts, ends)
        return self._compare(stretch, self._sums[:, -1:] - stretch)

    def has_ended(self, start: int, end: int) -> bool:
        """Whether the readings after a stretch differ from it, and are more like those before."""
        earlier = self._between([start, 0], [end, start])
        away, back = abs(self._compare(earlier, self._between([end, end], [self.size])))
        return bool(away > max(_ENDED, 2 * back))

    def differs_from(self, logs: Floats, counts: Floats) -> bool:
        other = (self._terms(logs) @ counts)[:, None]
        return bool(abs(self._compare(self._sums[:, -1:], other, inside=False)[0]) > _OLDER)

    def _terms(self, logs: Floats) -> Floats:
        centred = logs - self._mean
        squares = centred**2
        return np.array([np.ones(len(logs)), centred, squares, squares**2, logs < self._mark])

    def _between(self, starts: Indices | list[int], ends: Indices | list[int]) -> Floats:
        return self._sums.take(ends, axis=1) - self._sums.take(starts, axis=1)

    def _compare(self, first: Floats, second: Floats, inside: bool = True) -> Floats:
        """Each array below has a row for the first stretches, and one for the second."""
        both = _Totals(*np.array([first, second]).swapaxes(0, 1))
        means, of_mean = both.level / both.readings, self._variances.of(both.readings)
        explained, error = both.level * means, of_mean[0] + of_mean[1]
        within = np.maximum(self._squares - inside * (explained[0] + explained[1]), 1e-18)
        level = (means[1] - means[0]) / np.sqrt(within / self._freedom)
        # The root of a count has a standard deviation of a half (Anscombe).
        roots = np.sqrt((both.lows + 3 / 8) / both.readings)
        lows = 2 * (roots[0] - roots[1])
        lower = np.where(abs(level) > abs(lows), level, lows) / np.sqrt(error)

        own = abs(both.squares - explained) / both.readings / np.maximum(1 - of_mean, 0.1)
        # A stretch of equal readings, such as run-outs, must not seem infinitely narrow.
        own += 0.01 * self._squares / self.size
        kurtosis = (both.readings * both.fourths / (both.squares**2 + 1e-40)).max(axis=0, initial=3)
        lots = np.minimum(_LONG_LOT / both.readings, 1).sum(axis=0)
        wider = np.log(own[0] / own[1]) / 2
        wider /= np.sqrt((kurtosis - 1) / 4 * error + _LOT_SCATTER**2 * lots)
        plainer: Floats = np.where(abs(lower) > abs(wider), lower, wider)
        return plainer


def current(logs: Floats, variances: dependence.Variances, known: int) -> Regime:
    """Find the regime in a series of ln x. It last began at `known`, or 0 without a change."""
    logs = _without_lone(logs)
    kept, start, steady = np.arange(len(logs)), 0, np.empty(len(logs))
    for _ in range(_MOST_CHANGES):
        if len(kept) < 4 * _SHORTEST:
            break
        series = _Series(logs[kept], variances)
        change, size = _lasting_change(series, int(kept.searchsorted(known)))
        if passing := _passing_fault(series, max(_PASSING, size)):
            left, kept = kept[slice(*passing)], np.delete(kept, slice(*passing))
        elif change:
            left, kept, start = kept[:change], kept[change:], int(kept[change])
        else:
            break
        steady[left] = logs[left] - logs[left].mean()
    steady[kept] = logs[kept] - logs[kept].mean()
    return Regime(kept, start, steady)


def continues(
    logs: Floats, variances: dependence.Variances, older_logs: Floats, older_counts: Floats
) -> bool:
    """Whether a series is of the same process as a tally of older readings."""
    return not _Series(logs, variances).differs_from(older_logs, older_counts)


def _without_lone(logs: Floats) -> Floats:
    """Raise a very weak reading as far as its weakest neighbour: one specimen is no change."""
    mark = logs.mean() - _LONE * logs.std()
    low = np.flatnonzero(logs < mark)
    edge = np.full(_NEIGHBOURS, mark)
    neighbours = np.concatenate([edge, logs, edge])[low[:, None] + _AROUND]
    raised = logs.copy()
    raised[low] = np.maximum(logs[low], neighbours.min(axis=1, initial=mark))
    return raised


def _lasting_change(series: _Series, known: int) -> tuple[int, float]:
    """Return where the plainest one begins and by how many errors it differs, or zeros."""
    starts = np.arange(_SHORTEST, series.size - 1)
    falls, since = series.falls(starts, [series.size]), series.size - starts
    plainness = np.maximum(
        falls / _FALL * np.minimum(since / _SHORTEST, 1) ** (1 / 3),
        -falls / _GAIN * (since >= _SHORTEST_GAIN),
    )
    best = int(plainness.argmax())
    if plainness[best] > 1:
        return int(starts[best]), abs(falls[best])
    if (falls[starts == known] > _STANDS).any():
        return known, falls[known - _SHORTEST]
    return 0, 0.0


def _passing_fault(series: _Series, least: float) -> tuple[int, int] | None:
    """Return the start and the end of the plainest one, if it is at least so many errors off."""
    last = series.size - _SHORTEST_GAIN
    starts, ends = 1 + (_STARTS * last).astype(np.intp), (_ENDS * last).astype(np.intp)
    starts, ends = starts[ends - starts >= _SHORTEST], ends[ends - starts >= _SHORTEST]
    sizes = abs(series.falls(starts, ends))
    if sizes.max(initial=0) < _PASSING / 2:
        return None
    end = int(ends[sizes.argmax()])
    start = 1 + int(abs(series.falls(np.arange(1, end - _SHORTEST + 1), [end])).argmax())
    sizes = abs(series.falls([start], np.arange(start + _SHORTEST, last + 1)))
    end = start + _SHORTEST + int(sizes.argmax())
    return (start, end) if sizes.max() > least and series.has_ended(start, end) else None
