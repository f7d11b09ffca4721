"""Splitting a file into its parts: named values, and blocks of rows under a header.

This needs no option and chooses no column. `shapes` then tells which blocks are curves.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise

from agent.files.tables.cells import (
    COUNTER,
    Row,
    at,
    filled,
    fold,
    has_digit,
    is_statistic,
    is_word,
)
from agent.files.tables.quantities import is_load, is_load_unit, is_measure, is_quantity, is_time
from agent.files.tables.splitting.grid import Grid
from agent.files.tables.splitting.named import Named, is_plain_number, is_property, named_values
from agent.files.tables.units import is_unit, name_and_unit, unit_in

MAX_HEADER_ROWS = 5
_ROWS_LOOKED_AT = 50

# Labels of the rows that Shimadzu's Trapezium puts between the names and the specimens.
_HEADER_REMARK = re.compile(r"parameters?|paramètres?|pass.?fail|パラメータ|合否.*|参数")
# Headers of a list of named values.
_KEY_COLUMN = re.compile(
    r"parameter|property|quantity|item|key|field|display name|result|kennwert|größe"
)
_VALUE_COLUMN = re.compile(r"value|result|actual|measured|wert|istwert|ergebnis|valeur|valore?")
_COUNT_LABEL = re.compile(r"n ?= ?\d+")


@dataclass(eq=False)
class Block:
    """A table or a curve."""

    grid: Grid
    line: int  # Of the names, or the one before the first row if there are none.
    names: list[str]  # As written, so perhaps with their units.
    units: list[str]
    heading: list[str]  # The text between the block before and the names.
    rows: list[Row] = field(default_factory=list)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that mostly hold numbers."""
        first = [cells for _, cells in self.rows[:_ROWS_LOOKED_AT]]
        columns = ([at(cells, i) for cells in first] for i in range(max(map(len, first))))
        return [
            i
            for i, cells in enumerate(columns)
            if sum(map(is_plain_number, cells)) >= max(1, sum(map(is_word, cells)))
        ]

    @cached_property
    def is_summary(self) -> bool:
        """Whether the rows are all statistics, such as Mean and s."""
        labels = [at(cells, filled(cells)[0]) for _, cells in self.rows[:_ROWS_LOOKED_AT]]
        known = [x for x in labels if is_statistic(x) or _COUNT_LABEL.fullmatch(x)]
        if len(set(labels)) < len(labels) or 2 * len(known) <= len(labels):
            return False
        return not any(x[-1].isdigit() for x in set(labels) - set(known))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names, in a form that is equal for the blocks of one kind."""
        return tuple(fold(self.name(i)) for i in filled(self.names) if is_word(self.names[i]))

    @property
    def first_line(self) -> int:
        """The line of the names, or of the first row if there are none."""
        return self.line if filled(self.names) else self.rows[0][0]

    def name(self, column: int) -> str:
        """Return the column's name without its unit."""
        name, unit = name_and_unit(at(self.names, column))
        return name if name and is_unit(unit) else " ".join(at(self.names, column).split())

    def unit(self, column: int) -> str:
        return at(self.units, column)


@dataclass
class Page:
    """A text file or one sheet."""

    grid: Grid
    blocks: list[Block] = field(default_factory=list)
    values: list[Named] = field(default_factory=list)


def split_page(grid: Grid, rows: Iterable[Row]) -> Page:
    splitter = _Splitter(grid)
    used = (row for row in rows if any(row[1]) and (row[1][-1][:1].isalnum() or filled(row[1])))
    for row, following in pairwise(chain(used, [(0, [])])):
        splitter.add(row, following[1])
    splitter.keep_named(splitter.above)
    for block in splitter.page.blocks:
        splitter.page.values += _values_beside(block)
    _apply_stated_unit(splitter.page)
    return splitter.page


def _values_beside(block: Block) -> Iterator[Named]:
    """Find a list of named values that stands right of a longer block, after an empty column."""
    rows = [(block.line, block.names), *block.rows[:_ROWS_LOOKED_AT]]
    end = filled(block.rows[-1][1])[-1] + 1
    if not any(at(cells, end) for _, cells in rows):
        for line, cells in rows:
            found = named_values(line, cells[end:], block.grid.delimiter)
            yield from (value for value in found if value.is_number and is_property(value.name))


def _apply_stated_unit(page: Page) -> None:
    """A force gauge states its unit once, in a line such as `Unit: N`."""
    stated = {v.values[0] for v in page.values if fold(v.name) in ("unit", "units")}
    if len(stated) != 1 or not is_load_unit(unit := stated.pop()):
        return
    for block in page.blocks:
        for i, own in enumerate(block.units):
            if not own and is_load(block.name(i)):
                block.units[i] = unit
    for i, value in enumerate(page.values):
        if not value.unit and (is_load(value.name) or fold(value.name) in ("maximum", "peak")):
            page.values[i] = value._replace(unit=unit)


class _Splitter:
    def __init__(self, grid: Grid) -> None:
        self.page = Page(grid)
        self.above: list[Row] = []  # The rows since the last row of a block.
        self._block: Block | None = None
        self._columns: list[int] = []  # Where that last row had numbers.

    def add(self, row: Row, following: list[str]) -> None:
        line, cells = row
        block = self._block
        last_line, last = block.rows[-1] if block else (0, [])
        adjoins = bool(block) and not self.above and line == last_line + 1
        is_like = bool(block) and len(cells) == len(last) and _stem(cells) == _stem(last)
        # Nearly every row is like the one before it, and needs no closer look.
        if block and adjoins and is_like and _is_float(cells[self._columns[-1]]):
            block.rows.append(row)
            return
        columns = [i for i in filled(cells) if is_plain_number(cells[i])]
        if not columns or _heads(cells, columns, following, adjoins):
            lacks_result = adjoins and not columns and _lacks_result(cells, last, self._columns)
            if block and lacks_result and not _heads(cells, [], following, adjoins):
                block.rows.append(row)
            else:
                self.above.append(row)
        elif self._is_named(row, columns, following, is_like and not self.above):
            self.above.append(row)
        else:
            self._add_numbers(row, columns)

    def keep_named(self, rows: list[Row]) -> None:
        header: list[str] = []
        for line, cells in rows:
            if _KEY_COLUMN.fullmatch(fold(cells[0])) and not any(map(is_plain_number, cells)):
                header = cells
            self.page.values += self._named((line, _without_limits(cells, header)))

    def _named(self, row: Row) -> list[Named]:
        return named_values(*row, self.page.grid.delimiter)

    def _gives_number(self, row: Row) -> bool:
        return any(value.is_number for value in self._named(row))

    def _is_named(self, row: Row, columns: list[int], following: list[str], is_like: bool) -> bool:
        """Whether a row with a number is a named value, and not a specimen with its label."""
        cells = row[1]
        named = self._named(row)
        if not named or (is_like and self._block and not is_property(cells[filled(cells)[0]])):
            return False
        label = at(cells, filled(cells)[0])
        header = self._header(columns)
        in_table = bool(header) or (bool(self._block) and not self.above)
        if in_table and is_statistic(label):
            return False
        if _KEY_COLUMN.fullmatch(fold(header[1][0] if header else label)):
            return True
        if named[0].name != label and any(map(is_word, cells[1:])) and not in_table:
            return True
        if is_property(label) or any(cell.rstrip().endswith(":") for cell in cells[:-1]):
            # A table's rows may have labels such as `Tensile load 1`, `Tensile load 2`.
            is_numbered = has_digit(label) and (is_like or _stem(following) == _stem(cells))
            return not is_numbered and not (in_table and any(map(is_word, named[0].values)))
        if header or (self._block and not self.above and len(cells) == len(self._block.rows[0][1])):
            return False
        return len(named[0].values) == 1 and _stem(following) != _stem(cells)

    def _add_numbers(self, row: Row, columns: list[int]) -> None:
        header = self._header(columns)
        block = self._block
        if block and not header and set(columns) & set(self._columns):
            self.keep_named(self.above)
            block.rows += [r for r in self.above if not self._gives_number(r)]
        else:
            block = self._block = self._start_block(row, columns, header)
            self.page.blocks.append(block)
        block.rows.append(row)
        self.above, self._columns = [], columns

    def _start_block(self, row: Row, columns: list[int], header: Row | None) -> Block:
        line, names = header or (row[0] - 1, [""] * len(row[1]))
        if self.page.grid.delimiter == " ":
            names = _glue_units(names)
            if len(names) > len(row[1]):  # Names of several words cannot be told apart.
                names = [""] * len(row[1])
        units = [unit_in(name) if name_and_unit(name)[1] else "" for name in names]
        for at_line, cells in self.above:
            if at_line >= line and _is_unit_row(cells, columns):
                units = [unit_in(at(cells, i)) or unit for i, unit in enumerate(units)]
        before = [r for r in self.above if r[0] < line or not header]
        self.keep_named(before)
        heading = [
            at(cells, i)
            for above in before
            if not any(is_time(value.name) for value in self._named(above))
            for cells in [above[1]]
            for i in filled(cells)
        ]
        if is_plain_number(names[0]):  # Bluehill numbers its curves there.
            heading.append(names[0])
        rows = [r for r in self.above if r[0] > line and _lacks_result(r[1], row[1], columns)]
        return Block(self.page.grid, line, names, units, heading, rows)

    def _header(self, columns: list[int]) -> Row | None:
        """Return the row above that names these columns."""
        found: list[Row] = []
        units = None
        for row in reversed(self.above[-MAX_HEADER_ROWS:]):
            cells = row[1]
            if _is_unit_row(cells, columns):
                units = row
            elif _HEADER_REMARK.fullmatch(fold(cells[0])) and (found or units):
                continue
            elif self._names_columns(row, columns):
                if found and _named_count(cells, columns) < _named_count(found[0][1], columns):
                    break
                found.append(row)
            elif found or any(map(is_plain_number, cells)) or self._gives_number(row):
                break
        return max(found, key=lambda row: sum(map(is_measure, row[1])), default=units)

    def _names_columns(self, row: Row, columns: list[int]) -> bool:
        cells = row[1]
        count = _named_count(cells, columns)
        if 2 * count < len(columns) or (count == 1 and len(columns) > 1 and not at(cells, 1)):
            return False
        if columns == [0] and cells[0].endswith(":") and len(filled(cells)) > 1:
            return False  # `Lot:,A` above a single column.
        named = self._named(row)
        if self._gives_number(row) and len(named[0].values) < 3:
            return False
        # In `Operator,Bob`, the second cell is a value. In `Specimen,Force`, it is a name.
        if named and len(named[0].values) == 1 and is_property(at(cells, filled(cells)[0])):
            other = named[0].values[0]
            is_name = is_quantity(other) or _VALUE_COLUMN.fullmatch(fold(other)) or unit_in(other)
            return bool(is_name) or filled(cells)[0] in columns or self._opens_page(row)
        return True

    def _opens_page(self, row: Row) -> bool:
        return len(self.above) == 1 and not self._block and not row[1][0].rstrip().endswith(":")


def _heads(cells: list[str], columns: list[int], following: list[str], adjoins: bool) -> bool:
    """Whether a row is a title or header, although it may hold numbers."""
    words = [i for i in filled(cells) if is_word(cells[i])]
    if not words:  # Such as a specimen's number above the names of its curve.
        is_title = not adjoins and len({cells[i] for i in columns}) <= max(1, len(columns) / 2)
        return is_title and sum(map(is_word, following)) > max(
            1, sum(map(is_plain_number, following))
        )
    if len(words) <= len(columns):
        return False
    below = sum(is_plain_number(at(following, i)) or bool(unit_in(at(following, i))) for i in words)
    return 2 * below > len(words) and (len(words) > 1 or not adjoins)


def _lacks_result(cells: list[str], neighbour: list[str], columns: list[int]) -> bool:
    """Whether a row without numbers is a specimen all the same, such as `S2, n/a`."""
    if len(cells) != len(neighbour) or _is_unit_row(cells, columns):
        return False
    is_numbered = _stem(cells) == _stem(neighbour) and has_digit(cells[0])
    has_label = 0 not in columns and is_word(cells[0]) and not is_property(cells[0])
    marks = [text for i in columns if (text := at(cells, i))]
    return is_numbered or (has_label and bool(marks) and not any(map(is_word, marks)))


def _is_unit_row(cells: list[str], columns: list[int]) -> bool:
    texts = [text for i in columns if (text := at(cells, i))]
    units = [t for t in texts if is_unit(t) or not name_and_unit(t)[0] or t in ("in", "-", "µε")]
    is_section = len(texts) == 1 < len(columns) and texts[0][0] == "[" and not unit_in(texts[0])
    return 2 * len(units) > len(texts) and not is_section


def _named_count(cells: list[str], columns: list[int]) -> int:
    return sum(is_word(at(cells, i)) or at(cells, i).lower() == "x" for i in columns)


def _without_limits(cells: list[str], header: list[str]) -> list[str]:
    """Under `Parameter, Min, Value, Max, Unit`, keep the name, the value and the unit."""
    values = [i for i, name in enumerate(header) if i and _VALUE_COLUMN.fullmatch(fold(name))]
    if len(values) != 1:
        return cells
    return [cell for i, cell in enumerate(cells) if i in (0, values[0]) or is_unit(cell.strip())]


def _glue_units(names: list[str]) -> list[str]:
    """Undo the splitting of `# Time (s) Force (N)` at each space."""
    glued: list[str] = []
    for name in names[1:] if names[0] == "#" else names:
        if glued and name.startswith(("(", "[")):
            glued[-1] += f" {name}"
        else:
            glued.append(name)
    return glued or names


def _is_float(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _stem(cells: list[str]) -> str | None:
    return cells[0].strip(COUNTER) if cells else None
