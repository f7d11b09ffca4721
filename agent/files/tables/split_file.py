"""Opening a file as grids of cells, and all that it holds: its pages and their blocks."""

import copy
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import dropwhile, islice, takewhile
from typing import BinaryIO, NamedTuple

from agent.errors import UserError
from agent.files.isolation import isolated
from agent.files.tables import vocabulary as words
from agent.files.tables.cells import Row, Stored, number
from agent.files.tables.named_values import is_property
from agent.files.tables.reading_options import DEFAULT_COLUMN, Notice, Report, TableOptions
from agent.files.tables.shapes import Shape
from agent.files.tables.structure import HEAD_ROWS, Block, Grid, Page, split_page
from agent.files.workbooks import WORKBOOK_STARTS, Sheet, read_sheets
from agent.intake.numbers import PADDING
from agent.text import detect_encoding

# A plain table is not held in memory, so only this much of it is searched for curves.
PREVIEW_ROWS = 20_000
# On a tie the earlier wins: a comma or a space may also be part of a number.
DELIMITERS = ("\t", ";", "|", ",", " ")

_SEP_LINE = re.compile(r'"?sep=([^"])"?[,;\t]*\s*', re.IGNORECASE)
_EXCEL_DIGITS = 15  # All that Excel shows, and saves as CSV; the rest is noise from formulas.
_OTHER_FORMATS = {
    re.compile(r"\s*(K\d{4}(/\d+)*( [^\n]*)?\s*\n\s*){2}|\s*K0100 \d"): (
        "a Q-DAS transfer file (.dfq), which is not read; export its values as CSV or Excel"
    ),
    re.compile(r"\s*<(\?xml|!doctype|html|table|workbook)", re.IGNORECASE): (
        "HTML or XML, whatever its name says; open it in a spreadsheet and save it as .xlsx or CSV"
    ),
}


class Selection(NamedTuple):
    """Rows of specimens under one header. A peak or a named value is a selection of one row."""

    block: Block
    columns: list[int]  # Of the readings.
    roles: dict[str, int]  # The column of the lot, the time and so on.
    sample: list[Row]  # The first of the rows.
    # All rows, if there are more: read when asked for, and with the block that states their units.
    parts: Iterable[tuple[Block, Iterable[Row]]] = ()
    nearby: tuple[str, ...] = ()  # Other cells of the file, which may show its decimal mark.
    rising: bool = False


class SplitFile:
    def __init__(self, file: BinaryIO, options: TableOptions) -> None:
        self.options = options
        self.wanted = "" if options.result or options.wide else options.column or DEFAULT_COLUMN
        self.shape = cache(Shape)
        self.first_notices: list[Notice] = []  # Of opening it.
        self._report: Report = self.first_notices.append
        self._pages: dict[int | None, list[Page]] = {}
        self.grids = self._open(file)  # One for a text file, or a workbook's sheets.

    def for_pass(self, options: TableOptions, report: Report = lambda _: None) -> "SplitFile":
        """Return the file for one pass under these options, and split it again only if needed."""
        other = copy.copy(self)
        other.options, other._report = options, report
        if (options.sheet, options.lines) != (self.options.sheet, self.options.lines):
            other.grids = [grid for grid in self.grids if grid.sheet == options.sheet] or self.grids
            other._pages = {}
        return other

    def note(self, text: str, line: int | None = None, rows: int = 0, lost: bool = False) -> None:
        """Report a `Notice`. `rows` is how many were skipped."""
        self._report(Notice(text, line, rows, lost))

    def rows(self, grid: Grid) -> Iterator[Row]:
        """Read the rows that --lines leaves."""
        if self.options.lines is None:
            return grid.rows()
        first, last = self.options.lines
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

    def tables(self, page: Page) -> list[Block]:
        """Return the blocks that may hold specimens."""
        return [b for b in page.blocks if not (b.is_summary or b.is_list or self.shape(b).curves)]

    def _open(self, file: BinaryIO) -> list[Grid]:
        options = self.options
        file.seek(0)
        if (start := file.read(4)) in WORKBOOK_STARTS:
            sheets = isolated(read_sheets, start + file.read(), options.sheet)
            return [_sheet_grid(name, sheet) for name, sheet in sheets.items()]
        if options.sheet is not None:
            raise UserError("it is not a workbook, so leave out --sheet")
        names = [n for n in (options.column, options.result, *options.roles.values()) if n]
        encoding = detect_encoding(file, options.encoding, names)
        if encoding.guessed:
            self.note(
                f"not UTF-8, so read as {encoding.name}; if names look wrong, give --encoding"
            )
        text = io.TextIOWrapper(file, encoding.name)
        text.seek(0)
        beginning = text.read(1000).lstrip("\ufeff")
        for pattern, kind in _OTHER_FORMATS.items():
            if pattern.match(beginning):
                raise UserError(f"it is {kind}")
        declared = _SEP_LINE.fullmatch(beginning.partition("\n")[0])
        marks = options.delimiter or (declared[1] if declared else DELIMITERS)
        grids = (Grid(None, m, partial(_text_rows, text, m, 2 if declared else 1)) for m in marks)
        return [max(grids, key=self._merit)]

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
            names = sum(not words.is_unit(name) for name in map(block.name, block.numeric) if name)
            rows += len(block.rows) * (2 if 0 < names == len(block.numeric) else 1)
            most_names = max(most_names, names)
        wanted = self.options.column or DEFAULT_COLUMN
        # In a file that is still being written, the header may be the last row.
        headers = [block.names for block in page.blocks] + [cells for _, cells in head[-1:]]
        if place := words.position(wanted):
            has_column = any(len(block.rows[0][1]) >= place for block in page.blocks)
        else:
            has_column = any(words.matching(header, wanted) for header in headers)
        return has_column, rows, most_names


def _sheet_grid(name: str, sheet: Sheet) -> Grid:
    rows = [(line, list(map(_text, values))) for line, values in sorted(sheet.items())]
    rows = [(line, cells) for line, cells in rows if "".join(cells).strip(PADDING)]
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    return Grid(name, None, partial(iter, rows))


def _text(value: object) -> str:
    if isinstance(value, float):
        is_exact = value.is_integer() and abs(value) < 2**53
        return Stored(int(value) if is_exact else f"{value:.{_EXCEL_DIGITS}g}")
    return Stored(value) if type(value) is int else str(value)


def _text_rows(text: io.TextIOWrapper, delimiter: str, first_line: int) -> Iterator[Row]:
    text.seek(0)
    if text.read(1) != "\ufeff":
        text.seek(0)
    lines: Iterator[str] = islice(text, first_line - 1, None)
    if delimiter == " ":
        lines = map(str.strip, lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            following = reader.line_num + first_line
            if following > line + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            if "".join(cells).strip(PADDING):
                yield line, cells
            line = following
    except csv.Error:  # The module raises it too, for a cell that has outgrown its limit.
        problem = 'a cell runs on over the rows below; close or remove its quote (")'
        raise UserError(f"line {line}: {problem}") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Tell a stray quote or ditto mark from a remark of several lines."""
    inner = (text.split(delimiter) for cell in cells for text in cell.split("\n")[1:])
    return any(len(parts) >= len(cells) and any(map(number, parts)) for parts in inner)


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
