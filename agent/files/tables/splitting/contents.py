"""All that one file holds: its pages, their blocks, and the fields that have names."""

import copy
import io
import re
from collections.abc import Iterator
from itertools import dropwhile, islice, pairwise, takewhile
from typing import BinaryIO, NamedTuple

from agent.errors import UserError
from agent.files.tables.cells import Row, at, fold, is_blank, is_statistic, is_word, number
from agent.files.tables.options import DEFAULT_COLUMN, Notice, TableOptions
from agent.files.tables.quantities import is_label, is_quantity
from agent.files.tables.splitting.blocks import Block, Page, split_page
from agent.files.tables.splitting.grid import Grid, text_grids
from agent.files.tables.splitting.named import find_named, is_position, is_property, matching
from agent.files.tables.splitting.shapes import Shape
from agent.files.tables.units import is_unit
from agent.text import detect_encoding

HEAD_ROWS = 500
# A plain table streams, so only this much of it is searched for curves.
PREVIEW_ROWS = 20_000

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    re.compile(r"\s*(K\d{4}(/\d+)*( [^\n]*)?\s*\n\s*){2}|\s*K0100 \d"): (
        "a Q-DAS transfer file (.dfq), which is not read; export its values as CSV or Excel"
    ),
    re.compile(r"\s*<(\?xml|!doctype|html|table|workbook)", re.IGNORECASE): (
        "HTML or XML, whatever its name says; open it in a spreadsheet and save it as .xlsx or CSV"
    ),
}


class Field(NamedTuple):
    """One occurrence of a name outside the readings' own rows, such as `Lot: A12`."""

    sheet: str | None
    line: int
    cell: str


class Contents:
    def __init__(self, file: BinaryIO, options: TableOptions) -> None:
        self.options = options
        self.notices: list[Notice] = []
        self.grids = self._open(file)  # One for a text file, or a workbook's sheets.
        self._previews: dict[int, Page] = {}
        self._pages: list[Page] = []
        self._fields: dict[str, list[Field]] = {}
        self._shapes: dict[Block, Shape] = {}

    def with_options(self, options: TableOptions) -> "Contents":
        """Return the same file under other options, without splitting it again if possible."""
        other = copy.copy(self)
        other.options = options
        if (options.sheet, options.lines) != (self.options.sheet, self.options.lines):
            other.grids = [grid for grid in self.grids if grid.sheet == options.sheet] or self.grids
            other._previews, other._pages, other._fields = {}, [], {}
        return other

    def rows(self, grid: Grid) -> Iterator[Row]:
        """Read the rows that --lines leaves."""
        if self.options.lines is None:
            return grid.rows()
        first, last = self.options.lines
        rows = dropwhile(lambda row: row[0] < first, grid.rows())
        return takewhile(lambda row: row[0] <= last, rows) if last else rows

    @property
    def pages(self) -> list[Page]:
        """The whole file, in memory."""
        if not self._pages:
            self._pages += [split_page(grid, self.rows(grid)) for grid in self.grids]
            self._previews |= {id(page.grid): page for page in self._pages}
        return self._pages

    @property
    def previews(self) -> list[Page]:
        return list(map(self.preview, self.grids))

    @property
    def has_curves(self) -> bool:
        return any(self.shape(block).curves for page in self.previews for block in page.blocks)

    def preview(self, grid: Grid) -> Page:
        """Return the start of a page, or all of it if it is in memory."""
        if id(grid) not in self._previews:
            self._previews[id(grid)] = split_page(grid, self.head(grid, PREVIEW_ROWS))
        return self._previews[id(grid)]

    def shape(self, block: Block) -> Shape:
        if block not in self._shapes:
            self._shapes[block] = Shape(block)
        return self._shapes[block]

    def tables(self, page: Page) -> list[Block]:
        """Return the blocks that may hold specimens."""
        return [b for b in page.blocks if not b.is_summary and not self.shape(b).curves]

    def fields(self, name: str) -> list[Field]:
        """Return what the file gives under a name: as named values, or else in a table."""
        if name not in self._fields:
            self._fields[name] = self._find_fields(name)
        return self._fields[name]

    def _find_fields(self, name: str) -> list[Field]:
        found = [
            Field(page.grid.sheet, value.line, cell)
            for page in self.pages
            for value in find_named(page.values, name)
            for cell in value.values
        ]
        for page in self.pages:
            for block in self.tables(page):
                if columns := matching(block.names, name):
                    rows = [(n, c) for n, c in block.rows if not is_statistic(at(c, 0), True)]
                    cells = [Field(page.grid.sheet, n, at(c, columns[0])) for n, c in rows]
                    # Several tables may each list all the specimens.
                    if len(cells) == 1 or [f.cell for f in cells] != [f.cell for f in found]:
                        found += cells
        return found or self._fields_under(name)

    def _fields_under(self, name: str) -> list[Field]:
        """Find a name in a row of names above a row of words, which makes no block."""
        for grid in self.grids:
            for (_, names), (line, cells) in pairwise(self.head(grid)):
                columns = matching(names, name)
                if columns and len(names) > 2 and is_word(cell := at(cells, columns[0])):
                    return [] if is_unit(cell.strip("()[]")) else [Field(grid.sheet, line, cell)]
        return []

    def head(self, grid: Grid, count: int = HEAD_ROWS) -> list[Row]:
        """Return the first rows that are not empty."""
        rows: list[Row] = []
        try:
            rows.extend(islice((row for row in self.rows(grid) if not is_blank(row[1])), count))
        except UserError:
            if not rows:  # Otherwise the pass that reads the values meets it again.
                raise
        return rows

    def _merit(self, grid: Grid) -> tuple[bool, int, int]:
        """How well a delimiter explains the first rows. Above all, it must give the column."""
        try:
            head = self.head(grid)
        except UserError:
            return False, -1, 0
        page = split_page(grid, head)
        # Splitting at spaces finds a name and a number in any title.
        values = [v for v in page.values if grid.delimiter != " " or is_property(v.name)]
        blocks = list(filter(_is_well_split, page.blocks))
        rows, most_names = sum(value.is_number for value in values), 0
        for block in blocks:
            names = sum(bool(block.name(i)) and not is_unit(block.name(i)) for i in block.numeric)
            is_fully_named = 0 < names == len(block.numeric)
            rows += len(block.rows) * (2 if is_fully_named else 1)
            most_names = max(most_names, names)
        wanted = self.options.column or DEFAULT_COLUMN
        # In a file that is still being written, the header may be the last row.
        headers = [block.names for block in page.blocks] + [cells for _, cells in head[-1:]]
        if is_position(wanted):
            has_column = any(len(block.rows[0][1]) >= int(wanted) for block in page.blocks)
        else:
            has_column = any(matching(header, wanted) for header in headers)
        return has_column, rows, most_names

    def _open(self, file: BinaryIO) -> list[Grid]:
        options = self.options
        file.seek(0)
        if file.read(4) in _WORKBOOK_STARTS:
            from agent.files.tables.splitting.workbook import sheet_grids

            return sheet_grids(file, options.sheet)
        if options.sheet is not None:
            raise UserError("it is not a workbook, so leave out --sheet")
        names = [n for n in (options.column, options.result, *options.roles.values()) if n]
        encoding = detect_encoding(file, options.encoding, names)
        if encoding.guessed:
            message = f"not UTF-8, so read as {encoding.name}; if names look wrong, give --encoding"
            self.notices.append(Notice(message))
        text = io.TextIOWrapper(file, encoding.name)
        text.seek(0)
        start = text.read(1000).lstrip("\ufeff")
        if not start.strip() and not text.read(1):
            raise UserError("it is empty")
        for pattern, kind in _OTHER_FORMATS.items():
            if pattern.match(start):
                raise UserError(f"it is {kind}")
        return [max(text_grids(text, options.delimiter), key=self._merit)]


def _is_well_split(block: Block) -> bool:
    """Whether no other delimiter is left in the cells, and no sentence or number is cut in two."""
    (line, first), delimiter = block.rows[0], block.grid.delimiter
    if len(first) == 1 and re.search(r",\S", block.name(0)):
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
        if is_title and first[1].isdigit() and not is_quantity(block.name(1)):
            is_named = False
        return is_named or (is_label(fold(name)) and not is_statistic(name))
    split = (re.split("[\t;]", cell) for cell in [*block.names, *first])
    return not any(len(parts) > 1 and any(map(number, parts)) for parts in split)
