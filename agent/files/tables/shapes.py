"""Telling a curve, the samples of one test, from a series of specimens.

A curve moves in small steps, starts near zero, and mostly has a column of time or travel. A
drifting series does not start near zero. A sorted series may, but its steps are uneven: the gaps
between sorted random values are themselves random.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from agent.files.tables import vocabulary as words
from agent.files.tables.cells import at, fold, is_word, rough_value
from agent.files.tables.structure import Block

Series = NDArray[np.float64]

MIN_ROWS = 4
NEAR_ZERO, AT_ZERO = 0.1, 0.02  # Of the peak.

_SHORT = 30  # Rows. Under this, a curve is known by rising once and falling once.
_RISE_AND_FALL = 2.2  # The whole way up and down again is 2 times the range.
_SMOOTH, _VERY_SMOOTH = 0.45, 0.15  # See `_roughness`.
_EVEN, _EQUAL = 0.3, 0.01  # See `_unevenness`.
_MOSTLY = 0.75
_FEW_REVERSALS = 0.15
_MAX_SECONDS_APART = 10
_SECONDS = {"": 1, "s": 1, "sec": 1, "ms": 0.001, "min": 60}
_HOURS = {"h", "hr", "hrs", "hours", "days"}
_LABELS_LOOKED_AT = 20


class Shape:
    """The numbers of one block."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._columns: dict[int, Series] = {}

    @cached_property
    def curves(self) -> list[int]:
        """The columns that rise as a load does. Empty unless the block is a curve."""
        if self.life:
            return self.life
        if self.has_labels and not self._is_sampled_fast:
            return []
        varying = [i for i in self.block.numeric if _varies(self._known(i)) and not self._counts(i)]
        others = [i for i in varying if i not in self.clocks]
        rising = [i for i in others if self._rises(i)]
        if self._is_sampled_fast:
            is_test = any(self.is_smooth(i) or _start(self._known(i)) < NEAR_ZERO for i in others)
            return (rising or others) if is_test or any(map(self.is_load, others)) else []
        mostly_smooth = 2 * sum(map(self.is_smooth, varying)) > len(varying)
        return rising if mostly_smooth or any(map(self.is_load, rising)) else []

    @cached_property
    def life(self) -> list[int]:
        """The column that counts the cycles or hours, if this is a log of fatigue or creep."""
        block = self.block
        names = {i: block.name(i) for i in block.numeric}
        cycles = [i for i in self._named(words.is_cycle) if not words.is_time(names[i])]
        hours = [i for i, name in names.items() if {fold(name), block.unit(i)} & _HOURS]
        counters = [i for i in cycles + hours if _is_schedule(self._known(i))]
        if not counters or self.has_labels:
            return []
        strains = map(self._known, self._named(words.is_travel))
        creeps = any(len(x) > 2 * MIN_ROWS and _advances(np.abs(x)) for x in strains)
        swings = counters[0] in cycles and words.are_extremes(list(names.values()))
        is_loading = any(self.is_load(i) and self._rises(i) for i in names)
        return counters[:1] if swings or (creeps and not is_loading) else []

    @property
    def peaked(self) -> list[int]:
        """The columns whose extreme is the test's result, as far as their names tell."""
        return self.life or list(filter(self.is_load, self.block.numeric))

    @cached_property
    def clocks(self) -> list[int]:
        """The columns of running time."""
        block, results = self.block, self._named(words.is_result)
        named = [i for i in block.numeric if words.is_time(block.name(i), block.unit(i))]
        return [i for i in named if i not in results and _advances(self._known(i))]

    @cached_property
    def axes(self) -> list[int]:
        """The columns of time, or else of travel, or else any that advance evenly."""
        steady = list(filter(self._is_steady, self.block.numeric))
        travel = [i for i in self._named(words.is_travel) if i in steady]
        even = [i for i in steady if _unevenness(np.diff(self._known(i))) < _EVEN]
        return self.clocks or travel or even

    @cached_property
    def has_labels(self) -> bool:
        """Whether each row has a name of its own, as specimens do."""
        block = self.block
        rows = [cells for _, cells in block.rows[:_LABELS_LOOKED_AT]]
        for i in range(len(rows[0])):
            labels = {at(cells, i) for cells in rows}
            if 2 * len(labels) > len(rows) > 1:
                name = block.name(i)
                is_code = all(is_word(x) and words.stem(x).strip("APM ") for x in labels)
                if is_code or (words.is_identity(name) and not fold(name).startswith("sample")):
                    return True
        return False

    def is_load(self, column: int) -> bool:
        """Whether the column is named like `Force`, and not like `Maximum force`."""
        name = self.block.name(column)
        return words.is_load(name, self.block.unit(column)) and not words.is_result(name)

    def is_curve(self, column: int) -> bool:
        if self.life or column in self.curves or (not self.has_labels and self._rises(column)):
            return True
        # The other columns of a curve, but not a short table that stands beside it.
        is_full = 2 * len(self._known(column)) > len(self.block.rows)
        is_test = self._is_sampled_fast or any(map(self.is_load, self.curves))
        is_life = words.is_life(self.block.name(column))
        return bool(self.curves) and is_full and is_test and not is_life

    def may_be_curve(self, column: int) -> bool:
        """Whether a column that is not surely a curve is still much like one."""
        name, values = self.block.name(column), self._known(column)
        if self.has_labels or words.is_result(name) or self._is_progress(column):
            return False
        if len(values) <= MIN_ROWS or not _varies(values):
            return False
        is_load, start = self.is_load(column), _start(values)
        if len(values) <= 2 * MIN_ROWS:
            return is_load and start < NEAR_ZERO and self.is_smooth(column)
        climbs = self.is_smooth(column) and start < NEAR_ZERO
        # A test may also start from a preload, and stop at its peak.
        glides = _roughness(values) < _VERY_SMOOTH and not _looks_sorted(np.abs(values))
        return climbs or (is_load and (self._is_measured or glides))

    def is_smooth(self, column: int) -> bool:
        values = self._known(column)
        if len(values) < MIN_ROWS or not _varies(values):
            return False
        turns_once = np.abs(np.diff(values)).sum() <= _RISE_AND_FALL * np.ptp(values)
        return _roughness(values) < _SMOOTH or (len(values) < _SHORT and bool(turns_once))

    def least_steady(self, columns: list[int]) -> list[int]:
        """Return the columns that rise and fall, or else the one that is least like a line."""
        turning = [i for i in columns if _turns(self._known(i))]
        return turning or [max(columns, key=lambda i: _bend(self._known(i)))]

    def column(self, column: int) -> Series:
        """Return a column's numbers, roughly, with NaN where a row has none."""
        if column not in self._columns:
            cells = (c[column] if column < len(c) else "" for _, c in self.block.rows)
            values = np.fromiter(map(rough_value, cells), float, len(self.block.rows))
            self._columns[column] = np.where(self.remarks, math.nan, values)
        return self._columns[column]

    @cached_property
    def remarks(self) -> list[bool]:
        """Which rows are like `Maximum,285.3`, where the others have a number for a label."""
        labels = (cells[0] for _, cells in self.block.rows)
        if 0 in self.block.numeric:
            return [label[:1].isalpha() for label in labels]
        first = self.block.labels[0]
        return [x != first and x.isalpha() and bool(words.statistic(x)) for x in labels]

    def _named(self, test: Callable[[str], bool]) -> list[int]:
        return [i for i in self.block.numeric if test(self.block.name(i))]

    def _known(self, column: int) -> Series:
        values = self.column(column)
        return values[~np.isnan(values)]

    def _rises(self, column: int) -> bool:
        """Whether a column looks like a load curve.

        A column named Force needs few signs of one. A column with an unknown name needs more.
        """
        name, values = self.block.name(column), self._known(column)
        if self._is_progress(column) or not (self.is_smooth(column) or self._repeats(column)):
            return False
        start, steps = _start(values), np.diff(values)
        reversals = min((steps > 0).mean(), (steps < 0).mean())
        is_noisy = bool(reversals > _FEW_REVERSALS and _roughness(values) < _VERY_SMOOTH)
        # Chance gives even steps to a few sorted values, so the limit is lower for fewer.
        is_even = _unevenness(steps) < min(_EVEN, 0.5 - 1.6 / math.sqrt(len(steps)))
        is_long = len(values) > 2 * MIN_ROWS
        if words.is_result(name):  # Some machines head a curve's stress `Tensile strength`.
            is_test = self._is_measured and len(values) >= _SHORT and not _looks_sorted(values)
            return is_test and start < AT_ZERO and _bend(values) > NEAR_ZERO
        if self.is_load(column):
            if start < NEAR_ZERO:
                wanders = reversals > _FEW_REVERSALS and _roughness(values) < _SMOOTH
                is_from_zero = start < AT_ZERO and not _looks_sorted(values)
                return is_even or self._is_measured or (is_long and bool(wanders or is_from_zero))
            broke = _start(values[::-1]) < NEAR_ZERO and reversals > 0
            return (is_noisy or is_even) and bool(broke or self._is_measured)
        if start < AT_ZERO and self._is_measured:
            return True
        if start < AT_ZERO and values[0] * values.mean() <= 0 and is_long:
            return is_even or bool(reversals > _FEW_REVERSALS)
        # Made-up values often climb in equal steps, and evenly spaced ranks in nearly equal ones.
        is_bent = _bend(values) > NEAR_ZERO and not np.isclose(*np.percentile(steps, [25, 75]))
        has_shape = bool(reversals) or any(i != column for i in self.axes)
        return start < NEAR_ZERO and (is_noisy or (is_even and is_bent and has_shape))

    def _repeats(self, column: int) -> bool:
        """Whether the block is several short curves, each with an axis that starts again."""
        if not self._is_measured or not _varies(self._known(column)):
            return False
        starts = np.flatnonzero(np.diff(self.column(self.axes[0])) < 0) + 1
        values = np.abs(self.column(column))
        return len(starts) > 0 and bool((values[starts] <= NEAR_ZERO * np.nanmax(values)).all())

    def _is_progress(self, column: int) -> bool:
        """Whether the column is a time, a travel or a count, which rises but is no load."""
        name = self.block.name(column)
        is_named_so = words.is_life(name) or words.is_axis(name) or fold(name) == "cycle"
        return is_named_so or self._counts(column)

    def _counts(self, column: int) -> bool:
        steps = np.diff(self._known(column))
        is_named = column in self.clocks or self.is_load(column) or self.block.unit(column)
        return len(steps) > 0 and (steps == 1).mean() >= _MOSTLY and not is_named

    def _is_steady(self, column: int) -> bool:
        values = self._known(column)
        if self.is_load(column) or words.is_result(self.block.name(column)) or self._counts(column):
            return False
        moves = len(values) > 1 and (np.diff(values) != 0).mean() >= 0.5
        return bool(moves) and (_advances(values) or _advances(-values))

    def _seconds_apart(self, column: int) -> float:
        """Return a clock's usual step, or infinity if it has none."""
        values, unit = self._known(column), self.block.unit(column).lower()
        steps = np.diff(values)
        # With no unit, a clock that starts late may be a date.
        if unit not in _SECONDS or (not unit and values[0] > 1):
            return math.inf
        is_even = _unevenness(steps[steps > 0]) < _EVEN
        return float(np.median(steps[steps > 0])) * _SECONDS[unit] if is_even else math.inf

    @cached_property
    def _is_sampled_fast(self) -> bool:
        """Whether rows are less than a second apart, which specimens are not."""
        return any(self._seconds_apart(i) < 1 for i in self.clocks)

    @cached_property
    def _is_measured(self) -> bool:
        """Whether a column gives the time or the travel of one test."""
        if any(self._seconds_apart(i) <= _MAX_SECONDS_APART for i in self.clocks):
            return True
        travel = filter(self._is_steady, self._named(words.is_travel))
        return any(
            _start(values) < AT_ZERO or _unevenness(np.diff(values)) < _EVEN / 2
            for values in map(self._known, travel)
        )


def _varies(values: Series) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-200)


def _start(values: Series) -> float:
    """Return the first value as a share of the peak."""
    return float(abs(values[0]) / np.abs(values).max())


def _advances(values: Series) -> bool:
    steps = np.diff(values)
    if len(steps) < MIN_ROWS - 2:
        return False
    return bool((steps >= 0).mean() >= _MOSTLY and (steps > 0).sum() > 1 + (steps < 0).sum())


def _is_schedule(values: Series) -> bool:
    """Whether a count rises in equal steps, or from 1 as in 1, 2, 5, 10. Sorted lives do not."""
    if not _advances(values):
        return False
    steps = np.diff(values)
    return bool(_unevenness(steps[steps > 0]) < _EQUAL or (values[0] <= 1 and values[1] <= 10))


def _turns(values: Series) -> bool:
    """Whether the values fall well below their peak, other than by starting again from zero."""
    sizes = np.abs(values)
    after = sizes[sizes.argmax() :]
    return len(after) > 1 and bool(after.min() < 0.9 * after[0] and after[1] != sizes[0])


def _looks_sorted(values: Series) -> bool:
    """Whether the values are above zero, and in order in up to three groups, with random gaps."""
    steps = np.diff(values) * (1 if np.median(np.diff(values)) >= 0 else -1)
    is_in_order = (steps < 0).sum() <= 2 and steps[-1] >= 0
    return bool(is_in_order and values.min() > 0 and _unevenness(steps) > _EVEN / 2)


def _bend(values: Series) -> float:
    """Return 0 for a straight line, and more the more its slope changes."""
    steps = np.abs(np.diff(values))
    return float(np.abs(steps - np.median(steps)).sum() / steps.sum())


def _roughness(values: Series) -> float:
    """Return the mean step over the mean distance from the mean: 1.4 for independent values."""
    return float(np.abs(np.diff(values)).mean() / np.abs(values - values.mean()).mean())


def _unevenness(steps: Series) -> float:
    """Return how much a step differs from the one before, from 0 to 1: 0.5 for sorted values."""
    sizes = np.abs(steps[1:]) + np.abs(steps[:-1])
    if not sizes.any():
        return 1.0
    return float(np.median(np.abs(np.diff(steps))[sizes > 0] / sizes[sizes > 0]))
