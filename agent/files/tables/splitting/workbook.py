"""The sheets of a workbook as grids: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from agent.errors import UserError
from agent.files.tables.cells import Row, Stored, fold
from agent.files.tables.splitting.grid import Grid

MAX_CELLS = 50_000_000

_EXCEL_DIGITS = 15  # All that Excel shows, and saves as CSV; the rest is noise from formulas.
_EXTENT = re.compile(rb'<dimension ref="[A-Z0-9]+:([A-Z]{1,3})([0-9]{1,7})"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]{1,7})"[^>]*[^/>]>')


@dataclass(frozen=True)
class SheetGrid:
    book: CalamineWorkbook
    sheet: str
    delimiter: None = None

    def rows(self) -> Iterator[Row]:
        for line, values in enumerate(self._values, 1):
            cells = list(map(_text, values))
            while cells and not cells[-1]:
                cells.pop()
            yield line, cells

    @cached_property
    def _values(self) -> list[list[object]]:
        with _reading():
            sheet = self.book.get_sheet_by_name(self.sheet)
            return list(map(list, sheet.to_python(skip_empty_area=False)))


def sheet_grids(file: BinaryIO, wanted: str | None) -> list[Grid]:
    """Return the sheet with this name or number, or else all that are not hidden."""
    with _reading():
        _refuse_stray_cells(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        named = [sheet for sheet in sheets if fold(sheet.name) == fold(wanted)]
        chosen = named[:1] or [s for n, s in enumerate(sheets, 1) if str(n) == wanted]
    if not chosen:
        problem = "no sheet is visible" if wanted is None else f"no sheet is named {wanted!r}"
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise UserError(f"{problem}; give --sheet one of: {names}")
    return [SheetGrid(book, sheet.name) for sheet in chosen]


def _refuse_stray_cells(file: BinaryIO) -> None:
    """calamine holds a sheet as a full rectangle, and ends the process if that is too large."""
    if not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as sheet:
                    start = sheet.read(4096)
                    # The stated extent includes cells that only have a format.
                    if _area(_EXTENT.findall(start)) <= MAX_CELLS:
                        continue
                    if _area(_FILLED_CELL.findall(start + sheet.read())) > MAX_CELLS:
                        raise UserError(
                            f"a sheet spans over {MAX_CELLS:,} cells; delete the stray cells "
                            "far from its table, or save it as CSV"
                        )


def _area(corners: list[tuple[bytes, bytes]]) -> int:
    letters = max((column for column, _ in corners), key=lambda c: (len(c), c), default=b"")
    width = sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(letters)))
    return int(width) * max((int(row) for _, row in corners), default=0)


def _text(value: object) -> str:
    if isinstance(value, float):
        is_exact = value.is_integer() and abs(value) < 2**53
        return Stored(int(value) if is_exact else f"{value:.{_EXCEL_DIGITS}g}")
    if isinstance(value, int) and not isinstance(value, bool):
        return Stored(value)
    return str(value)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (UserError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise UserError("it is protected by a password; save it without one") from None
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise UserError(
            f"it is damaged or cut short, or it is not an .xlsx, .xls or .ods workbook ({error}); "
            "save it again as .xlsx or CSV"
        ) from None
