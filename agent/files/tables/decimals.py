"""The numbers in the readings' columns: which mark is the decimal one, and each cell's value."""

import re
import statistics
from collections.abc import Iterable

from agent.errors import UserError
from agent.files.tables.cells import Stored, at, number
from agent.files.tables.columns import Selection
from agent.files.tables.units import UnitCheck, unit_in
from agent.intake.numbers import Decimal, Refused, parse_value, quote
from agent.readings import Reason

_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_LIST = re.compile(r"\d+(,\d+)+")
_HALFWAY = 1000**0.5  # Between 1.234 and 1234, on a logarithmic scale.


class Decimals:
    """Reads cells. A cell such as 1,234 is read only when the rest of the table settles it."""

    def __init__(self, table: Selection, given: Decimal, units: UnitCheck) -> None:
        self._given, self._units = given, units
        sample, columns, nearby = table.sample, table.columns, table.nearby
        if given is None and sample and table.block.grid.delimiter and table.block.rows:
            _refuse_split_numbers(table)
        own = [at(cells, i) for _, cells in sample for i in columns]
        marks = (
            _marks(own) or _marks(cell for _, cells in sample for cell in cells) or _marks(nearby)
        )
        self._shown = bool(marks)
        # Semicolons hint at a language in which 1.234 is over a thousand.
        is_split = bool(nearby) or any(len(cells) > 1 for _, cells in sample)
        if not marks and not (table.block.grid.delimiter == ";" and is_split):
            marks = {"."}
        self._mark: Decimal = given or (marks.pop() if len(marks) == 1 else None)
        self._suffixed = 2 * sum(bool((m := number(cell)) and m["unit"]) for cell in own) > len(own)
        sizes = [size for cell in own if (size := _clear_size(cell))]
        self._typical = statistics.median(sizes) if sizes else None

    def read(self, cell: str, line: int) -> tuple[float, bool]:
        """Return the value, and whether it is marked as a run-out."""
        try:
            if "_" not in cell:  # float() takes 1_000.
                if self._mark == "." or type(cell) is Stored:
                    return float(cell), False
                if self._mark == "," and "." not in cell:
                    return float(cell.replace(",", ".")), False
        except ValueError:
            pass
        if not (match := number(cell)):
            problem = f"{quote(cell.strip())} is not a number" if cell.strip() else "it is empty"
            raise Refused(Reason.NOT_A_NUMBER, problem)
        unit = match["unit"] or ""
        if unit and unit_in(unit) and (self._units.unit or self._suffixed):
            self._units.state(unit, line)
        elif unit and unit != self._units.unit:
            problem = f"{quote(cell.strip())} is not a number, unless --file-unit is {quote(unit)}"
            raise Refused(Reason.NOT_A_NUMBER, problem)
        mark = self._given or _own_mark(match["digits"]) or self._settle(match["digits"], line)
        return parse_value(cell, mark, unit)

    def _settle(self, digits: str, line: int) -> Decimal:
        if not (match := _EITHER_WAY.fullmatch(digits)):
            return "," if "," in digits else "."
        small = float(digits.replace(",", "."))
        if match[1] == self._mark:
            return self._mark
        # The other mark groups thousands, if that gives a size like those of the clear values.
        if self._mark and self._shown and (self._typical or 0) > small * _HALFWAY:
            return self._mark
        other = "." if match[1] == "," else ","
        raise UserError(
            f"line {line}: {quote(digits)} may be {small:g} or {small * 1000:g}; "
            f"give --decimal '{match[1]}' for the first, or --decimal '{other}' for the second"
        )


def _own_mark(digits: str) -> Decimal:
    """Return the decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    only_groups = marks.count(marks[-1]) > 1
    return "," if (marks[-1] == ",") != only_groups else "."


def _marks(cells: Iterable[str]) -> set[Decimal]:
    matches = (number(cell) for cell in cells if not isinstance(cell, Stored))
    return {_own_mark(match["digits"]) for match in matches if match} - {None}


def _clear_size(cell: str) -> float | None:
    match = number(cell)
    if not match or (_EITHER_WAY.fullmatch(match["digits"]) and not isinstance(cell, Stored)):
        return None
    try:
        return parse_value(cell, _own_mark(match["digits"]) or ".", match["unit"] or "")[0]
    except Refused:
        return None


def _refuse_split_numbers(table: Selection) -> None:
    """Refuse a table in which 3,70 may be one number or two, in every row."""
    block, column, line = table.block, table.columns[0], table.sample[0][0]
    rows = [cells for _, cells in table.sample]
    is_bare = not (block.has_header or block.heading)
    if is_bare and all(len(c) == 1 and _LIST.fullmatch(c[0]) for c in rows):
        raise UserError(
            f"line {line}: with no header, {quote(rows[0][0])} may be one number or several; "
            "give --decimal for one, or --delimiter ',' and --column or --wide for several"
        )
    pairs = [",".join(cells[column : column + 2]) for cells in rows]
    too_long = block.grid.delimiter == "," and all(len(cells) > len(block.names) for cells in rows)
    if too_long and all(map(_LIST.fullmatch, pairs)):
        raise UserError(
            f"line {line}: the rows have more cells than the header, so {quote(pairs[0])} may be "
            "one number; if it is, save the file with semicolons, and if not, give --decimal '.'"
        )
