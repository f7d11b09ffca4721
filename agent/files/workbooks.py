"""The cells of a workbook: .xlsx, .xlsm, .xlsb, .xls or .ods.

calamine reads them all, but it gives an error such as #N/A as an empty cell, and it holds each
sheet as a full rectangle. So a workbook's XML is first rewritten to avoid both.
"""

import io
import re
import zipfile

import xlrd
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from agent.errors import UserError

ZIP_START, XLS_START = WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(?=["'])""")
# A program that cannot calculate writes a formula with no result. Empty text has the type "str".
_NO_RESULT = re.compile(rb'<c( r="\w+")(?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ODS_ERROR = re.compile(
    rb' office:string-value=""(?=[^>]*calcext:value-type="error")| calcext:value-type="error"'
)
_CELL_ROW = re.compile(rb"""(<(?:\w+:)?c\s(?:[^>]*\s)?r=["'][A-Z]+)([0-9]+)(?=[^>]*(?<!/)>)""")
_MAX_EMPTY_ROWS = 1000

Sheet = dict[int, list[object]]  # The rows by their numbers, from 1. Empty ones are left out.


def read_sheets(data: bytes, wanted: str | None) -> dict[str, Sheet]:
    """Return the sheet with this name or number, or else all that are not hidden."""
    try:
        data, true_rows = _rewrite(data) if data.startswith(ZIP_START) else (data, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: _read_sheet(book, name, true_rows) for name in _choose(book, wanted)}
        if data.startswith(XLS_START):
            _add_errors_of_xls(data, sheets)
        return sheets
    except (UserError, MemoryError):
        raise
    except PasswordError:
        raise UserError("it is protected by a password; save it without one") from None
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise UserError(
            f"it is damaged or cut short, or it is not an .xlsx, .xls or .ods workbook ({error}); "
            "save it again as .xlsx or CSV"
        ) from None


def _choose(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        named = [sheet.name for sheet in sheets if _words(sheet.name) == _words(wanted)]
        chosen = named[:1] or [sheet.name for n, sheet in enumerate(sheets, 1) if str(n) == wanted]
    if not chosen:
        problem = "no sheet is visible" if wanted is None else f"no sheet is named {wanted!r}"
        raise UserError(f"{problem}; give --sheet one of: {', '.join(map(repr, book.sheet_names))}")
    return chosen


def _words(name: str) -> list[str]:
    return name.casefold().replace("_", " ").split()


def _read_sheet(book: CalamineWorkbook, name: str, true_rows: dict[int, int]) -> Sheet:
    rows = enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
    return {true_rows.get(n, n): [*row] for n, row in rows if row.count("") < len(row)}


def _rewrite(data: bytes) -> tuple[bytes, dict[int, int]]:
    """Return the workbook with its errors as text, and the true number of each row that moved.

    One stray cell at AU1048576 would make a rectangle of 1.5 GB, so long gaps are closed.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheets = [name for name in parts if re.fullmatch(r"xl/worksheets/.*\.xml", name, re.IGNORECASE)]
    used = sorted({int(cell[2]) for name in sheets for cell in _CELL_ROW.finditer(parts[name])})
    has_gaps = bool(used) and used[-1] - len(used) > _MAX_EMPTY_ROWS
    moved = {row: place for place, row in enumerate(used, 1)} if has_gaps else {}
    for name in sheets:
        xml = _ERROR_CELL.sub(rb"\1str", parts[name])
        xml = _NO_RESULT.sub(rb'<c\1 t="str"><v>#formula not calculated!</v></c>', xml)
        if moved:
            xml = _CELL_ROW.sub(lambda cell: cell[1] + b"%d" % moved[int(cell[2])], xml)
        parts[name] = xml
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _ODS_ERROR.sub(b"", part) if name == "content.xml" else part)
    return copy.getvalue(), {place: row for row, place in moved.items()}


def _add_errors_of_xls(data: bytes, sheets: dict[str, Sheet]) -> None:
    """The old binary format cannot be rewritten, so a second library finds its errors."""
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    for name, sheet in sheets.items():
        for line, cells in enumerate(book.sheet_by_name(name).get_rows(), 1):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    row = sheet.setdefault(line, [""] * len(cells))
                    row[column] = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
