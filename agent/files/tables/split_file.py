"""All that one file holds: its pages, their blocks, and the fields that have names."""

import copy
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice, pairwise, takewhile
from typing import BinaryIO, NamedTuple

from agent.errors import UserError
from agent.files.isolation import isolated
from agent.files.tables import vocabulary as words
from agent.files.tables.cells import Row, at, is_word, label_of, number
from agent.files.tables.grids import Grid, SheetGrid, text_grids
from agent.files.tables.named_values import find_named, is_position, is_property, matching
from agent.files.tables.reading_options import DEFAULT_COLUMN, Notice, TableOptions
from agent.files.tables.shapes import Shape
from agent.files.tables.structure import HEAD_ROWS, Block, Page, split_page
from agent.files.tables.units import is_unit
from agent.files.workbooks import WORKBOOK_STARTS, read_sheets
from agent.text import detect_encoding

# A plain table is not held in memory, so only this much of it is searched for curves.
PREVIEW_ROWS = 20_000

_OTHER_FORMATS = {
    re.compile(r"\s*(K\d{4}(/\d+)*( [^\n]*)?\s*\n\s*){2}|\s*K0100 \d"): (
        "a Q-DAS transfer file (.dfq), which is not read; export its values as CSV or Excel"
    ),
    re.compile(r"\s*<(\?xml|!doctype|html|table|workbook)", re.IGNORECASE): (
        "HTML or XML, whatever its name says; open it in a spreadsheet and save it as .xlsx or CSV"
    ),
}


class HeaderField(NamedTuple):
    """One occurrence of a name outside the readings' own rows, such as `Lot: A12`."""

    sheet: str | None
    line: int
    cell: str


class SplitFile:
    def __init__(self, file: BinaryIO, options: TableOptions) -> None:
        self.options = options
        self.wanted = "" if options.result or options.wide else options.column or DEFAULT_COLUMN
        self.notices: list[Notice] = []
        self._pages: dict[int | None, list[Page]] = {}
        self._shapes: dict[Block, Shape] = {}
        self.grids = self._open(file)  # One for a text file, or a workbook's sheets.

    def with_options(self, options: TableOptions) -> "SplitFile":
        """Return the same file under other options, without splitting it again if possible."""
        other = copy.copy(self)
        other.options = options
        if (options.sheet, options.lines) != (self.options.sheet, self.options.lines):
            other.grids = [grid for grid in self.grids if grid.sheet == options.sheet] or self.grids
            other._pages = {}
        return other

    def rows(self, grid: Grid) -> Iterator[Row]:
        """Read the rows that --lines leaves."""
        first, last = self.options.lines or (1, None)
        rows = dropwhile(lambda row: row[0] < first, grid.rows())
        return takewhile(lambda row: row[0] <= last, rows) if last else rows

    def pages(self, preview: bool = False) -> list[Page]:
        """Return all of each page. For a preview, a text's first rows are enough."""
        is_held = None in self._pages or self.grids[0].sheet
        limit = PREVIEW_ROWS if preview and not is_held else None
        if limit not in self._pages:
            split = (split_page(g, islice(self.rows(g), limit), self.wanted) for g in self.grids)
            self._pages[limit] = list(split)
        return self._pages[limit]

    def shape(self, block: Block) -> Shape:
        if block not in self._shapes:
            self._shapes[block] = Shape(block)
        return self._shapes[block]

    def tables(self, page: Page) -> list[Block]:
        """Return the blocks that may hold specimens."""
        return [b for b in page.blocks if not (b.is_summary or b.is_list or self.shape(b).curves)]

    def fields(self, name: str) -> list[HeaderField]:
        """Return what the file gives under a name: as named values, or else in a table."""
        found = [
            HeaderField(page.grid.sheet, value.line, cell)
            for page in self.pages()
            for value in find_named(page.values, name)
            for cell in value.values
        ]
        for block in (block for page in self.pages() for block in self.tables(page)):
            for column in matching(block.names, name)[:1]:
                cells = [
                    HeaderField(block.grid.sheet, line, at(row, column))
                    for line, row in block.rows
                    if not (named := words.statistic(label_of(row)))
                    or (named.is_weak and at(row, column))
                ]
                # Several tables may each list all the specimens.
                if len(cells) == 1 or [f.cell for f in cells] != [f.cell for f in found]:
                    found += cells
        # A row of names above a row of words makes no block.
        for grid in () if found else self.grids:
            for (_, names), (line, below) in pairwise(islice(self.rows(grid), HEAD_ROWS)):
                columns = matching(names, name)
                if columns and len(names) > 2 and is_word(cell := at(below, columns[0])):
                    return [HeaderField(grid.sheet, line, cell)] * (not is_unit(cell.strip("()[]")))
        return found

    def _open(self, file: BinaryIO) -> list[Grid]:
        options = self.options
        file.seek(0)
        if (start := file.read(4)) in WORKBOOK_STARTS:
            return list(map(SheetGrid, isolated(read_sheets, start + file.read(), options.sheet)))
        if options.sheet is not None:
            raise UserError("it is not a workbook, so leave out --sheet")
        names = [n for n in (options.column, options.result, *options.roles.values()) if n]
        encoding = detect_encoding(file, options.encoding, names)
        if encoding.guessed:
            message = f"not UTF-8, so read as {encoding.name}; if names look wrong, give --encoding"
            self.notices.append(Notice(message))
        text = io.TextIOWrapper(file, encoding.name)
        text.seek(0)
        beginning = text.read(1000)
        for pattern, kind in _OTHER_FORMATS.items():
            if pattern.match(beginning.lstrip("\ufeff")):
                raise UserError(f"it is {kind}")
        return [max(text_grids(text, options.delimiter), key=self._merit)]

    def _merit(self, grid: Grid) -> tuple[bool, int, int]:
        """How well a delimiter explains the first rows. Above all, it must give the column."""
        head: list[Row] = []
        with suppress(UserError):  # If this delimiter wins, the next pass meets the error again.
            head.extend(islice(self.rows(grid), HEAD_ROWS))
        page = split_page(grid, head, self.wanted)
        # Splitting at spaces finds a name and a number in any title.
        values = page.values
        if grid.delimiter == " ":
            inside = {line for block in page.blocks if not block.is_list for line, _ in block.rows}
            values = [v for v in values if is_property(v.name) and v.line not in inside]
        rows, most_names = sum(value.is_number for value in values), 0
        for block in filter(_is_well_split, page.blocks):
            names = sum(bool(block.name(i)) and not is_unit(block.name(i)) for i in block.numeric)
            rows += len(block.rows) * (2 if 0 < names == len(block.numeric) else 1)
            most_names = max(most_names, names)
        wanted = self.options.column or DEFAULT_COLUMN
        # In a file that is still being written, the header may be the last row.
        headers = [block.names for block in page.blocks] + [cells for _, cells in head[-1:]]
        if is_position(wanted):
            has_column = any(len(block.rows[0][1]) >= int(wanted) for block in page.blocks)
        else:
            has_column = any(matching(header, wanted) for header in headers)
        return has_column, rows, most_names


def _is_well_split(block: Block) -> bool:
    """Whether no other delimiter is left in the cells, and no sentence or number is cut in two."""
    (line, first), delimiter = block.rows[0], block.grid.delimiter
    if not block.numeric or (len(first) == 1 and re.search(r",\S", block.name(0))):
        return False
    if delimiter == " " and any(re.search(r"\D,\S|\d,$|^,", name) for name in block.names):
        return False
    if delimiter not in (",", " "):
        return True
    if delimiter == " " and len(block.rows) == 1 and sum(not number(x) for x in first) > 1:
        return False
    rows = [cells for _, cells in block.rows if len(cells) > 1 or number(cells[0])]
    if len(first) > 1 and all(number(delimiter.join(cells)) for cells in rows):
        name = block.name(0)  # Only a header can show that `3,70` or `1 234` is two numbers.
        is_named = delimiter == "," and bool(name) and line == block.line + 1
        is_title = name.endswith(":") or any(len(cells) == 1 for cells in rows[:-1])
        if is_title and first[1].isdigit() and not words.is_quantity(block.name(1)):
            is_named = False
        return is_named or (words.is_label(name) and not words.statistic(name))
    split = (re.split("[\t;]", cell) for cell in [*block.names, *first])
    return not any(len(parts) > 1 and any(map(number, parts)) for parts in split)
