"""What a table's first rows of specimens look like, to tell other rows from them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise, takewhile

from agent.files.tables.cells import (
    COUNTER,
    Row,
    at,
    filled,
    has_digit,
    is_statistic,
    is_word,
    number,
    rough_value,
)
from agent.files.tables.options import Notice
from agent.files.tables.selecting.flags import is_flag_name
from agent.files.tables.selecting.layout import Layout

USUAL_SHARE = 2 / 3
MAX_WORDED_COLUMNS = 6
MIN_SUMMED = 3
MAX_ROUNDING = 0.005  # Of a mean. With fewer digits, a specimen could have its value by chance.

_CROSSED_OUT = re.compile(r"X +\d+")  # How Instron's Bluehill numbers an excluded specimen.


class RowPattern:
    def __init__(self, head: list[Row], layout: Layout, delimiter: str | None) -> None:
        self._layout, self._delimiter = layout, delimiter
        first = layout.values[0]
        self._flags = {i for i, name in enumerate(layout.names) if is_flag_name(name)}
        self._flags |= {i for role, i in layout.roles.items() if role not in ("id", "by", "lot")}
        block = self._first_block(head)
        self._counters = {i for _, cells in block for i in filled(cells) if at(cells, i).isdigit()}
        self._counters |= set() if at(layout.names, 0) else {0}
        self._included = [row for row in block if not self.is_excluded(row[1])]
        self.worked_out = _worked_out([cells for _, cells in self._included], layout)
        self.label_columns = _label_columns([cells for _, cells in block], layout)
        steps = [after[0] - before[0] for before, after in pairwise(block)]
        self.spacing = min(steps) if len(steps) > 1 else 1
        self._ordinary = self._ordinary_labels([cells for _, cells in block])
        rows = [cells for _, cells in block if not self.summary_label(cells)]
        self._core = self._first_run(block)

        lengths = Counter(map(len, rows)).most_common(1)
        self.length = lengths[0][0] if lengths else len(layout.names)
        self._most_filled = max((filled(c)[-1] for c in rows if len(c) == self.length), default=0)
        self._numeric = self._columns_where(number)
        self._numbered = self._columns_where(has_digit)
        self._filled = self._columns_where(bool)
        self._stems = [self._stems_of(rows, i) for i in range(self.length)]
        self._hashed = 0 in self._columns_where(lambda cell: cell.startswith("#"))
        # Files that were joined end to end repeat settings such as "Speed,2" between their rows.
        settings = (c for line, c in head if line < layout.line and number(at(c, first)))
        self._settings = {at(c, 0) for c in settings if not has_digit(at(c, 0))} - {""}

    def summary_label(self, cells: list[str]) -> str | None:
        """Return the label of a row such as Mean or Std. dev."""
        if label := self.worked_out.get(tuple(cells)):
            return label
        # Under Status, an S is a suspension and no standard deviation.
        cells_by_column = ((i, at(cells, i)) for i in self.label_columns)
        labels = (x for i, x in cells_by_column if len(x) > 1 or i not in self._flags)
        return next((x for x in labels if x not in self._ordinary and is_statistic(x)), None)

    def is_excluded(self, cells: list[str]) -> bool:
        return any(_CROSSED_OUT.fullmatch(at(cells, i)) for i in self._counters)

    def possible_summaries(self) -> Iterator[Notice]:
        """Point out each row that has a new label, and the mean or total of the rows above it."""
        values: list[float] = []
        seen: set[str] = set()
        for line, cells in self._included:
            cell = at(cells, self._layout.values[0])
            labels = {at(cells, i).strip(COUNTER) for i in self.label_columns}
            if self.summary_label(cells):
                values, seen = [], set()
            elif not all(map(has_digit, labels - seen)) and (name := _summary_of(values, cell)):
                message = f"{cell} is the {name} of the rows above, but is read as a specimen"
                yield Notice(f"{message}; if it is none, label it {name.title()}", line)
                values, seen = [], set()
            else:
                values.append(rough_value(cell))
                seen |= labels

    def is_remark(self, cells: list[str], set_apart: bool) -> bool:
        """Whether a row with a number in the readings' column is no specimen all the same."""
        others = [i for i in filled(cells) if i not in self._layout.values]
        if not others:
            return set_apart and bool(self._filled - set(self._layout.values))
        column = others[0]
        label = at(cells, column)
        if column == 0 and label in self._settings:
            return True
        if column == 0 and label.startswith("#") and label != "#" and not self._hashed:
            return True
        if column not in self.label_columns or self._resembles(cells, column):
            return False
        if label.endswith((":", "=")):
            return True
        stranger = column in self._numbered and not has_digit(label)
        return set_apart and stranger and column != self._layout.roles.get("by")

    def is_header(self, cells: list[str], set_apart: bool) -> bool:
        """Whether a row without readings names the columns of another table."""
        used = filled(cells)
        if sum(is_word(cells[i]) for i in used) < 2:
            return False
        turned = len({cells[i] for i in used if i in self._numeric and is_word(cells[i])})
        kept = sum(self._resembles(cells, i) for i in used)
        return turned > kept if set_apart else turned > 1 and not kept

    def misfit(self, cells: list[str]) -> str | None:
        """Say why the row's cells may not stand under their names."""
        if self._delimiter is None:
            return None
        size, named, last = len(cells), len(self._layout.names), filled(cells)[-1]
        if last >= named or (size > max(named, self.length) and last > self._most_filled):
            return f"it has {size} cells for {named} columns; quote cells with {self._delimiter!r}"
        needed = named if self._delimiter == " " else max(self._numeric, default=0) + 1
        if size < needed and self._layout.values[-1] < size:
            return f"it has only {size} of {named} cells, so it is cut short or shifted"
        return None

    def _resembles(self, cells: list[str], column: int) -> bool:
        return column < self.length and at(cells, column).strip(COUNTER) in self._stems[column]

    def _columns_where(self, test: Callable[[str], object]) -> set[int]:
        counts = Counter(i for cells in self._core for i in filled(cells) if test(cells[i]))
        return {i for i, count in counts.items() if count >= USUAL_SHARE * len(self._core)}

    def _stems_of(self, rows: list[list[str]], column: int) -> set[str]:
        cells = [at(row, column) for row in rows]
        usual = filter(has_digit, cells) if column in self._numbered else cells
        return {cell.strip(COUNTER) for cell in usual}

    def _first_run(self, block: list[Row]) -> list[list[str]]:
        """Return the rows before the first gap or summary, after which footers may stand."""
        run: list[Row] = []
        for line, cells in block:
            summary = self.summary_label(cells)
            if len(run) > 1 and (summary or line - run[-1][0] > self.spacing):
                break
            if not summary:
                run.append((line, cells))
        return [cells for _, cells in run]

    def _first_block(self, head: list[Row]) -> list[Row]:
        """Return the rows with readings, up to the first that could be another header."""
        block: list[Row] = []
        for line, cells in head:
            values = [at(cells, i) for i in self._layout.values]
            if line > self._layout.line and any(map(number, values)):
                block.append((line, cells))
            elif block and any(map(is_word, values)) and sum(map(is_word, cells)) > 1:
                break
        return block

    def _ordinary_labels(self, rows: list[list[str]]) -> set[str]:
        """Return labels such as N or Max that here are units or names: specimens follow them."""
        labels = [{x for i in self.label_columns if is_statistic(x := at(c, i))} for c in rows]
        runs = [set[str]().union(*run) for _, run in groupby(labels, bool)]
        ordinary = {x for x in labels[0] if not is_statistic(x, surely=True)} if labels else set()
        for run in runs[:-1] or runs:
            if not any(is_statistic(label, surely=True) for label in run):
                ordinary |= run
        # Right of the readings, "average" may also be a remark on a specimen.
        last = max((i for i, found in enumerate(labels) if not found), default=0)
        right = [i for i in self.label_columns if i > self._layout.values[0]]
        ordinary |= {at(cells, i) for cells in rows[:last] for i in right}
        # Among numbered specimens, a first cell such as `s` or `Max` is no specimen's name.
        named = {at(cells, 0) for cells in rows if not has_digit(at(cells, 0))}
        if len(named) > 1 and has_digit(at(rows[-1], 0)) and all(map(is_statistic, named)):
            ordinary -= named
        if (by := self._layout.roles.get("by")) is not None:
            ordinary |= {name for cells in rows if len(name := at(cells, by)) == 1}
        return ordinary


def _label_columns(rows: list[list[str]], layout: Layout) -> list[int]:
    """A row's label stands left of its readings, just after them, or in a column with words."""
    first, last = layout.values[0], layout.values[-1]
    worded = sorted({i for cells in rows for i in filled(cells) if is_word(cells[i])})
    left = {0, 1, first - 1} & set(range(first))
    return sorted({*(left or [last + 1]), *worded[:MAX_WORDED_COLUMNS]} - set(layout.values))


def _worked_out(rows: list[list[str]], layout: Layout) -> dict[tuple[str, ...], str]:
    """Find a mean or total in any language: a row that ends the numbering and has that value."""
    column = layout.values[0]
    above = list(takewhile(lambda cells: has_digit(at(cells, 0)), rows))
    values = [rough_value(at(cells, column)) for cells in above]
    if column == 0 or len(above) == len(rows):
        return {}
    cells = rows[len(above)]
    name = _summary_of(values, at(cells, column))
    return {tuple(cells): at(cells, 0) or name} if name else {}


def _summary_of(values: list[float], cell: str) -> str | None:
    """Return "mean" or "total" if the cell holds that of the values."""
    if len(set(values)) < MIN_SUMMED:
        return None
    rounding = 0.51 * 10.0 ** -len(cell.replace(",", ".").partition(".")[2])
    for name, value in (("mean", sum(values) / len(values)), ("total", sum(values))):
        if abs(rough_value(cell) - value) <= min(rounding, abs(value) * MAX_ROUNDING):
            return name
    return None
