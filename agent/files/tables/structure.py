"""Splitting a file into its parts: named values, and blocks of rows under a header.

This is the one place that decides what a header is, and where a table ends. A row in doubt stays
in its block, where `summary_rows` looks at it, since a row outside any block gives no reading.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from statistics import mode
from typing import NamedTuple

from agent.files.tables import vocabulary as words
from agent.files.tables.cells import Row, at, filled, fold, has_digit, is_word, label_of, number
from agent.files.tables.named_values import Named, is_plain_number, is_property, named_values
from agent.files.tables.vocabulary import is_unit, matching, name_and_unit, stem, unit_in

HEAD_ROWS = 500  # A table is judged by so many of its first rows.

_MAX_HEADER_ROWS = 5
_ROWS_LOOKED_AT = 50
# Labels of the rows that Shimadzu's Trapezium puts between the names and the specimens.
_HEADER_REMARK = re.compile(r"parameters?|paramètres?|pass.?fail|パラメータ|合否.*|参数")
# Headers of a list of named values.
_KEY_COLUMN = re.compile(r"parameter|property|quantity|item|key|field|display name|kennwert|größe")
_VALUE_COLUMN = re.compile(r"value|result|actual|measured|wert|istwert|ergebnis|valeur|valore?")
# A serial number's further digits say nothing, and without them the answer for a label is cached.
_LABEL_END = re.compile(r"[:=]|(?<=\d\d)\d+$")
_DATE_OR_TIME = re.compile(r"\d+([./-])\d+\1\d+|\d+:\d\d")
# Columns that mark the output of `export readings` and of `read`.
_EXPORT_NAMES = (
    {"chart", "stream", "received", "excluded", "charted"},
    {"file", "line", "stream", "value", "censored", "grouped"},
)


class Grid(NamedTuple):
    """A workbook's sheet, or a text as one delimiter splits it."""

    sheet: str | None
    delimiter: str | None
    rows: Callable[[], Iterator[Row]]  # Reads those that are not empty, from the start.


@dataclass(eq=False)
class Block:
    """A table or a curve."""

    grid: Grid
    line: int  # Of the names, or of the first row if there are none.
    names: list[str]  # As written, so perhaps with their units.
    units: list[str]
    heading: list[str] = field(default_factory=list)  # The text above the names.
    rows: list[Row] = field(default_factory=list)

    @property
    def has_header(self) -> bool:
        return any(self.names)

    @cached_property
    def is_export(self) -> bool:
        """Whether the agent itself wrote the table."""
        return any(set(map(fold, self.names)) >= own for own in _EXPORT_NAMES)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that mostly hold numbers."""
        first = [cells for _, cells in self.rows[:_ROWS_LOOKED_AT]]
        columns = enumerate([at(cells, i) for cells in first] for i in range(max(map(len, first))))
        return [
            i for i, c in columns if sum(map(is_plain_number, c)) >= max(1, sum(map(is_word, c)))
        ]

    @cached_property
    def labels(self) -> list[str]:
        """What the first rows begin with."""
        return [label_of(cells) for _, cells in self.rows[:_ROWS_LOOKED_AT]]

    @cached_property
    def is_summary(self) -> bool:
        """Whether it is a table of statistics, such as Mean and s, with no specimen."""
        others = [x for x in self.labels if not words.statistic(re.sub(r" ?= ?\d+", "", x))]
        is_mostly = 2 * len(others) < len(self.labels) == len(set(self.labels)) > 1
        return is_mostly and self.labels[0] not in others and not any(map(has_digit, others))

    @cached_property
    def is_list(self) -> bool:
        """Whether the rows are different properties, such as Width and Peak load."""
        known = {re.sub(r"\d", "", fold(x)) for x in self.labels if words.is_quantity(x)}
        is_keyed = _KEY_COLUMN.fullmatch(fold(self.names[0]))
        is_mostly = 2 * len(known) >= len(self.labels) and len(known) > 1
        is_mostly &= not any(map(words.is_load, self.names[1:]))  # Then all rows give a load.
        is_each_once = len(set(self.labels)) == len(self.labels)
        return not self.is_summary and is_each_once and (is_mostly or bool(is_keyed and known))

    @property
    def is_part_of_curve(self) -> bool:
        """Whether it is a row or two under names such as `Travel, Force`, as for the extremes."""
        names = [self.name(i) for i in self.numeric]
        is_named_so = any(map(words.is_axis, names)) and not any(map(words.is_result, names))
        return is_named_so and len(names) == len(self.rows[0][1]) and len(self.rows) < 3

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names, in a form that is equal for the blocks of one kind."""
        return tuple(fold(self.name(i)) for i in filled(self.names) if is_word(self.names[i]))

    def continues(self, first: "Block") -> bool:
        """Whether this is a table's first block, or a later one under the same header or none."""
        is_same = self.columns == first.columns and (self.line == first.line or not self.is_summary)
        return self.line >= first.line and (is_same or not self.has_header)

    def name(self, column: int) -> str:
        """Return the column's name without its unit."""
        name, unit = name_and_unit(at(self.names, column))
        return name if name and is_unit(unit) else " ".join(at(self.names, column).split())

    def title(self, column: int) -> str:
        """Return how a message names the column."""
        return repr(at(self.names, column)) if at(self.names, column) else f"column {column + 1}"

    def unit(self, column: int) -> str:
        return at(self.units, column)


@dataclass
class Page:
    """A text file or one sheet."""

    grid: Grid
    blocks: list[Block]
    values: list[Named]


def split_page(grid: Grid, rows: Iterable[Row], wanted: str) -> Page:
    page, splitter = Page(grid, [], []), Splitter(grid, wanted)
    for block, row in splitter.split(rows):
        if block is None:
            page.values += named_values(*row, grid.delimiter)
        else:
            page.blocks += [block] * (not block.rows)
            block.rows.append(row)
    for block in (block for block in page.blocks if not block.has_header):
        block.names = [""] * mode(len(cells) for _, cells in block.rows)
    page.values += (value for block in page.blocks for value in _values_within(block))
    page.values.sort(key=lambda value: value.line)
    _apply_stated_unit(page)
    return page


def _values_within(block: Block) -> Iterator[Named]:
    """Find the rows of a block that name a value, and such a list to the right of a block."""
    names, delimiter = block.names, block.grid.delimiter
    is_keyed = block.is_list or bool(_KEY_COLUMN.fullmatch(fold(names[0])))
    actual = [i for i, name in enumerate(names) if i and _VALUE_COLUMN.fullmatch(fold(name))]
    # Specimens may stand side by side, under a header such as `Specimen, A, B`.
    is_sideways = is_property(block.labels[0]) and not has_digit(block.labels[0])
    if is_keyed or is_sideways:
        yield from named_values(block.line, names, delimiter)
    for line, cells in block.rows:
        label = cells[0] or label_of(cells)
        if is_keyed and len(actual) == 1:  # Of `Parameter, Min, Value, Max, Unit`, drop the limits.
            cells = [cell for i, cell in enumerate(cells) if i in (0, *actual) or is_unit(cell)]
        if is_keyed or (label[:1].isalpha() and is_property(_LABEL_END.split(label)[0])):
            yield from named_values(line, cells, delimiter)
    rows = [(block.line, names), *block.rows[:_ROWS_LOOKED_AT]]
    end = filled(block.rows[-1][1])[-1] + 1
    if not any(at(cells, end) for _, cells in rows):
        beside = (value for n, cells in rows for value in named_values(n, cells[end:], delimiter))
        yield from (value for value in beside if value.is_number and is_property(value.name))


def _apply_stated_unit(page: Page) -> None:
    """A force gauge states its unit once, in a line such as `Unit: N`."""
    stated = {v.values[0] for v in page.values if fold(v.name) in ("unit", "units")}
    if len(stated) != 1 or not words.is_load_unit(unit := stated.pop()):
        return
    for block in page.blocks:
        named = enumerate(block.units)
        block.units = [own or unit * words.is_load(block.name(i)) for i, own in named]
    for i, value in enumerate(page.values):
        if words.is_load(value.name) or fold(value.name) in ("maximum", "peak"):
            page.values[i] = value._replace(unit=value.unit or unit)


class Splitter:
    """One pass over the rows. `wanted` is a column's name, by which its header is known."""

    def __init__(self, grid: Grid, wanted: str) -> None:
        self._grid, self._wanted = grid, wanted
        self._block: Block | None = None
        self._last: Row = (0, [])  # The block's last row with numbers.
        self._columns: list[int] = []  # Where that row has them.
        self._above: list[Row] = []  # The rows since then, which the next such row will explain.
        self._wanted_header: Row | None = None  # The last of those that has the wanted name.
        self._settings: set[str] = set()  # Names above the table, which joined files repeat.

    def split(self, rows: Iterable[Row]) -> Iterator[tuple[Block | None, Row]]:
        """Yield each row with its block. Titles and named values have none. Headers are omitted."""
        for row, (_, following) in pairwise(chain(rows, [(0, [])])):
            if self._is_like_the_last(*row):
                self._last = row
                yield self._block, row
                continue
            cells = row[1]
            columns = [i for i in filled(cells) if is_plain_number(cells[i])]
            header = self._header(columns) if columns else None
            is_text = not columns or self._heads(row, columns, following, header)
            if is_text or self._is_named_value(row, following, header):
                self._above.append(row)
                is_unit_row = self._wanted_header and _is_unit_row(cells, filled(cells))
                if is_text and self._wanted and matching(cells, self._wanted) and not is_unit_row:
                    self._wanted_header = row
                continue
            is_other = len(cells) != len(self._last[1]) and not self._adjoins(row[0])
            if header or not self._block or (is_other and not self._block.has_header):
                yield from self._start_block(header, row, columns)
            else:
                yield from ((self._block, above) for above in self._above)
            self._last, self._columns, self._above, self._wanted_header = row, columns, [], None
            yield self._block, row
        if self._wanted_header and not self._block:  # No specimen has a result yet.
            yield from self._start_block(self._wanted_header, self._wanted_header, [])
        else:
            yield from self._end_block(self._above)

    def _adjoins(self, line: int) -> bool:
        return bool(self._block) and not self._above and line == self._last[0] + 1

    def _is_like_the_last(self, line: int, cells: list[str]) -> bool:
        """Nearly every row is, and needs no closer look."""
        before, last = self._last
        if not self._block or self._above or line != before + 1 or len(cells) != len(last):
            return False
        try:
            float(cells[self._columns[0]].replace(",", "."))
            float(cells[self._columns[-1]].replace(",", "."))
        except ValueError:
            return False
        label = cells[0] or label_of(cells)
        return label[-1:] != ":" and label not in self._settings and cells != self._block.names

    def _heads(self, row: Row, columns: list[int], following: list[str], above: Row | None) -> bool:
        """Whether a row is a title or a header, although it holds numbers."""
        cells, adjoins = row[1], self._adjoins(row[0])
        named = [i for i in filled(cells) if is_word(cells[i])]
        if self._block and cells == self._block.names:
            return True
        if not self._block and _counts_columns(cells, columns):
            return not above or words.is_label(cells[0])
        if not named:  # Such as a specimen's number above the names of its curve.
            is_title = not adjoins and len({cells[i] for i in columns}) <= max(1, len(columns) / 2)
            words_below = sum(map(is_word, following))
            return is_title and not above and words_below > max(1, len(following) / 2)
        below = is_plain_number if any(map(is_plain_number, following)) else unit_in
        heads = [i for i in named if below(at(following, i))]
        if self._wanted and set(heads) & set(matching(cells, self._wanted)):
            return True
        is_mostly = len(named) > len(columns) or _is_unit_row(following, filled(cells))
        return is_mostly and 2 * len(heads) > len(named) and (len(named) > 1 or not adjoins)

    def _is_named_value(self, row: Row, following: list[str], header: Row | None) -> bool:
        """Whether a row with a number is like `Width,12.5,mm`, and no specimen with its label."""
        cells, last, used = row[1], self._last[1], filled(row[1])
        if not (named := named_values(*row, self._grid.delimiter)):
            return False
        label, above, below = (at(other, used[0]) for other in (cells, last, following))
        # Split at spaces, `Peak force = 412` has its sign in a later cell.
        marked = cells[:-1] if self._grid.delimiter == " " else [label]
        is_marked = any(cell.endswith((":", "=")) for cell in marked)
        if is_marked or " : " in label or label in self._settings:
            return True
        # In `a0,2.1,mm`, the unit stands where the table has no column, or one of numbers.
        end, names = used[-1], header[1] if header else self._block and self._block.names
        if names and any(names) and len(used) == 3 and unit_in(cells[end]):
            is_free = not at(names, end) or (not header and is_plain_number(at(last, end)))
            if is_free and stem(label) not in (stem(above), stem(below)):
                return True
        if header or (self._block and words.statistic(label)):
            return False
        if self._block:
            may_follow = self._adjoins(row[0]) or not has_digit(above)
            is_in_place = may_follow and len(cells) == len(last)
            is_numbered = has_digit(label) and stem(label) == stem(above)
            return is_property(label) and not (is_in_place or is_numbered)
        is_pair = named[0].name != label and any(map(is_word, cells[used[0] + 1 :]))
        is_field = is_property(label) or words.statistic(label) or len(named[0].values) == 1
        return bool(is_field or is_pair) and stem(label) != stem(below)

    def _header(self, columns: list[int]) -> Row | None:
        """Return the row above that names these columns, if a new block starts here."""
        found: list[Row] = []
        units = None
        for row in reversed(self._above[-_MAX_HEADER_ROWS:]):
            cells = row[1]
            if _is_unit_row(cells, columns):
                units = row
            elif _HEADER_REMARK.fullmatch(fold(cells[0])) and (found or units):
                continue
            elif (units and not found and len(filled(cells)) >= len(columns) > 2) or (
                self._names_columns(row, columns) and (units or self._ends_block(row, columns))
            ):
                if found and _count_names(cells, columns) < _count_names(found[0][1], columns):
                    break
                found.append(row)
            elif found or any(map(is_plain_number, cells)) or self._gives_number(row):
                break
        nearest = max(found, key=lambda row: sum(map(words.is_measure, row[1])), default=units)
        wanted = self._wanted_header
        # After a gap, other names head another table, and the wanted one is empty.
        if wanted and found and found[0][0] > wanted[0] and len(columns) > 1:
            return wanted if any(line == wanted[0] + 1 for line, _ in self._above) else found[0]
        return wanted or nearest

    def _gives_number(self, row: Row) -> bool:
        return any(value.is_number for value in named_values(*row, self._grid.delimiter))

    def _names_columns(self, row: Row, columns: list[int]) -> bool:
        cells, count = row[1], _count_names(row[1], columns)
        if _counts_columns(cells, [i for i in filled(cells) if number(cells[i])]):
            return True
        is_title = len(filled(cells)) == 1 < len(columns) and not at(cells, 1)
        if is_title or 2 * count < len(columns):
            return False
        if columns == [0] and cells[0].endswith(":") and len(filled(cells)) > 1:
            return False  # `Lot:,A` above a single column.
        named = named_values(*row, self._grid.delimiter)
        if self._gives_number(row) and len(named[0].values) < 3:
            return False
        # In `Operator,Bob`, the second cell is a value. In `Specimen,Force`, it is a name.
        if named and len(named[0].values) == 1 and is_property(label_of(cells)):
            other = named[0].values[0]
            is_name = words.is_quantity(other) or _VALUE_COLUMN.fullmatch(fold(other))
            is_first = len(self._above) == 1 and not self._block and ":" not in cells[0]
            return bool(is_name or unit_in(other)) or filled(cells)[0] in columns or is_first
        return not any(map(_DATE_OR_TIME.fullmatch, cells[1:])) or len(columns) == 1

    def _ends_block(self, row: Row, below: list[int]) -> bool:
        """Whether words under a block head another, and are no specimen such as `S7,broken`."""
        (line, cells), last = row, self._last[1]
        if not self._block or list(map(fold, cells)) == list(map(fold, self._block.names)):
            return True
        named = [i for i in filled(cells) if is_word(cells[i])]
        is_apart = line > self._last[0] + 1
        if len(last) == 1 or len(named) == 1:
            return len(named) > 1 or (is_apart and words.is_quantity(cells[named[0]]))
        turned = len({cells[i] for i in named if i in self._columns})
        turned += sum(not is_plain_number(at(last, i)) for i in named if i in below and is_apart)
        kept = sum(stem(cells[i]) == stem(at(last, i)) for i in named)
        return turned > kept if is_apart else turned > 1 and not kept

    def _start_block(
        self, header: Row | None, first: Row, columns: list[int]
    ) -> Iterator[tuple[Block | None, Row]]:
        line, names = header or (first[0], [""] * len(first[1]))
        before = [row for row in self._above if row[0] < line]
        yield from self._end_block(before)
        if not self._block:
            labels = (label_of(cells) for _, cells in before if any(map(is_plain_number, cells)))
            self._settings = {label for label in labels if label and not has_digit(label)}
        if self._grid.delimiter == " ":
            # Undo the splitting of `# Time (s) Force (N)` at each space.
            names = re.split(r" (?![(\[])", " ".join(names).removeprefix("# "))
            if len(names) > len(first[1]):  # Names of several words cannot be told apart.
                names = [""] * len(first[1])
        units = [unit_in(name) if name_and_unit(name)[1] else "" for name in names]
        block = self._block = Block(self._grid, line, names, units)
        for row in before:  # A clock's reading differs above each part of one test.
            if not any(words.is_time(v.name) for v in named_values(*row, self._grid.delimiter)):
                block.heading += (at(row[1], i) for i in filled(row[1]))
        if is_plain_number(names[0]):  # Bluehill numbers its curves there.
            block.heading.append(names[0])
        has_begun = False
        for row in self._above[len(before) :]:
            used = filled(row[1])  # The first cell may be the row's label.
            others = (used[1:] or used) if row[0] > line and not has_digit(row[1][0]) else []
            if _is_unit_row(row[1], columns) or _is_unit_row(row[1], others):
                block.units = [unit_in(at(row[1], i)) or own for i, own in enumerate(block.units)]
            elif row[0] > line:
                has_begun |= _lacks_result(row[1], first[1])
                yield block if has_begun else None, row

    def _end_block(self, rows: list[Row]) -> Iterator[tuple[Block | None, Row]]:
        """Of the rows under a block's last number, keep the specimens that have no result."""
        block, (line, last) = self._block, self._last
        for offset, row in enumerate(rows, 1):
            if not _lacks_result(row[1], last, adjoins=row[0] == line + offset):
                block = None
            yield block, row


def _lacks_result(cells: list[str], neighbour: list[str], adjoins: bool = True) -> bool:
    """Whether a row of text is a specimen all the same, such as `S2,n/a` or `oak,broken`."""
    label, other = label_of(cells), at(neighbour, filled(cells)[0])
    if has_digit(label) and other and stem(label) == stem(other):
        return len(cells) <= len(neighbour)
    is_field = label.endswith(":") or (is_property(label) and has_digit(other))
    if len(cells) != len(neighbour) or is_field:
        return False
    marks = [at(cells, i) for i in filled(neighbour) if number(neighbour[i])]
    labels = [at(cells, i) for i in filled(neighbour) if not number(neighbour[i])]
    if any(marks) and not any(map(is_word, marks)):
        return not any(map(number, marks))
    is_remark = _HEADER_REMARK.fullmatch(fold(label)) or is_property(label)
    return adjoins and bool(labels) and all(labels) and not is_remark


def _is_unit_row(cells: list[str], columns: list[int]) -> bool:
    texts = [text for i in columns if (text := at(cells, i))]
    units = [t for t in texts if is_unit(t) or not name_and_unit(t)[0] or t in ("in", "-", "µε")]
    is_section = len(texts) == 1 < len(columns) and texts[0][0] == "[" and not unit_in(texts[0])
    return 2 * len(units) > len(texts) and not is_section


def _count_names(cells: list[str], columns: list[int]) -> int:
    return sum(is_word(at(cells, i)) or at(cells, i).lower() == "x" for i in columns)


def _counts_columns(cells: list[str], columns: list[int]) -> bool:
    """Whether the row is a header like `Sample,1,2,3`, or like pandas' `,0,1,2`."""
    numbers = [at(cells, i) for i in columns]
    counts = ([str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return len(numbers) > (2 if 0 in columns else 1) and numbers in counts
