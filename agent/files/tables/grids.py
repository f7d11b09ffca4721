"""A file as rows of cells. Text can be split in several ways, and a workbook has sheets."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from agent.errors import UserError
from agent.files.tables.cells import Row, Stored, is_blank, number
from agent.files.workbooks import Sheet

# On a tie the earlier wins: a comma or a space may also be part of a number.
DELIMITERS = ("\t", ";", "|", ",", " ")

_SEP_LINE = re.compile(r'\ufeff?"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_MAX_SEP_LINE = 200
_EXCEL_DIGITS = 15  # All that Excel shows, and saves as CSV; the rest is noise from formulas.


class SheetGrid:
    delimiter = None

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet.name
        rows = [(line, list(map(_text, values))) for line, values in sorted(sheet.rows.items())]
        self._rows = [row for row in rows if not is_blank(row[1])]
        for _, cells in self._rows:
            while not cells[-1]:
                cells.pop()

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)


@dataclass(frozen=True)
class TextGrid:
    text: io.TextIOWrapper
    delimiter: str
    first_line: int = 1
    sheet: None = None

    def rows(self) -> Iterator[Row]:
        """Read the rows that are not empty, from the start."""
        self.text.seek(0)
        if self.text.read(1) != "\ufeff":
            self.text.seek(0)
        lines: Iterator[str] = islice(self.text, self.first_line - 1, None)
        if self.delimiter == " ":
            lines = map(str.strip, lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line = self.first_line
        try:
            for cells in reader:
                following = reader.line_num + self.first_line
                if following > line + 1 and self._swallows_rows(cells):
                    raise _open_quote(line)
                if not is_blank(cells):
                    yield line, cells
                line = following
        except csv.Error:  # A cell has outgrown the module's limit.
            raise _open_quote(line) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Tell a stray quote or ditto mark from a remark of several lines."""
        inner = (text.split(self.delimiter) for cell in cells for text in cell.split("\n")[1:])
        return any(len(parts) >= len(cells) and any(map(number, parts)) for parts in inner)


Grid = SheetGrid | TextGrid


def text_grids(text: io.TextIOWrapper, delimiter: str | None) -> list[Grid]:
    """Return the ways in which the text may be split."""
    text.seek(0)
    declared = _SEP_LINE.fullmatch(text.readline(_MAX_SEP_LINE))
    if declared and declared[1] != '"':
        return [TextGrid(text, delimiter or declared[1], first_line=2)]
    return [TextGrid(text, mark) for mark in delimiter or DELIMITERS]


def _text(value: object) -> str:
    if isinstance(value, float):
        is_exact = value.is_integer() and abs(value) < 2**53
        return Stored(int(value) if is_exact else f"{value:.{_EXCEL_DIGITS}g}")
    return Stored(value) if type(value) is int else str(value)


def _open_quote(line: int) -> UserError:
    return UserError(
        f'line {line}: a cell runs on over the rows below; close or remove its quote (")'
    )
