"""The cells in the readings' columns: their decimal mark, their unit, and each one's value."""

import math
import re
import statistics
from collections.abc import Iterable

from agent.errors import UserError
from agent.files.tables.cells import Stored, at, number
from agent.files.tables.split_file import Selection
from agent.files.tables.vocabulary import same_unit, unit_in
from agent.intake.numbers import Decimal, Refused, parse_value, quote
from agent.readings import Reason

_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_LIST = re.compile(r"\d+(,\d+)+")
_HALFWAY = 1000**0.5  # Between 1.234 and 1234, on a logarithmic scale.

# Only to check a factor that the user gives. Each unit's size is in the first of its kind.
_SIZES = (
    {"N": 1, "mN": 1e-3, "cN": 0.01, "daN": 10, "kN": 1e3, "MN": 1e6}
    | {"kgf": 9.80665, "lbf": 4.44822},
    {"MPa": 1, "Pa": 1e-6, "kPa": 1e-3, "GPa": 1e3, "psi": 0.00689476, "ksi": 6.89476},
    {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "d": 86_400},
)
_FACTOR_TOLERANCE = 0.02  # 1 kgf is often taken as 9.81 N or 10 N.


class UnitCheck:
    """Holds every unit that files state against the chart's, or else against the first."""

    def __init__(
        self, chart_unit: str, file_unit: str | None, factor: float = 1, factor_given: bool = True
    ) -> None:
        # A factor other than ±1 stands between the file's unit and the chart's.
        self.converts = abs(factor) != 1
        self.unit = "" if self.converts else chart_unit
        self._chart_unit, self._factor, self._factor_given = chart_unit, factor, factor_given
        self._whose = "the chart's is"
        self._overruled = file_unit is not None
        self.state(file_unit or "", None)

    def state(self, unit: str, line: int | None) -> None:
        """Check the unit at a line. With no line it is --file-unit, which overrules the others."""
        if (line and self._overruled) or not unit or unit == self.unit:
            return
        where = f"line {line}: the unit" if line else "--file-unit"
        if not self.unit:
            if self.converts:
                self._check_factor(unit, where)
            self.unit, self._whose = unit, f"line {line} has"
        if not same_unit(unit, self.unit):
            raise UserError(
                f"{where} is {unit!r}, but {self._whose} {self.unit!r}, and units are not "
                f"converted; {self._advice(unit)}"
            )

    def end_file(self, name: str) -> None:
        if self._whose.startswith("line"):
            self._whose = f"{name} has"

    def _advice(self, unit: str) -> str:
        if (factor := _conversion(unit, self.unit)) is not None:
            if self.converts or not self._chart_unit:
                return "read each unit's values on their own"
            return f"to convert, give --factor {math.copysign(factor, self._factor):g}"
        if all(any(_conversion(u, next(iter(s))) for s in _SIZES) for u in (unit, self.unit)):
            return "they measure different things, so choose other values"
        return f"if they are the same, give --file-unit {self.unit!r}"

    def _check_factor(self, unit: str, where: str) -> None:
        right = _conversion(unit, self._chart_unit)
        if right is None or (right == 1 and self._factor_given):  # Such as a calibration.
            return
        if not math.isclose(abs(self._factor), right, rel_tol=_FACTOR_TOLERANCE):
            raise UserError(
                f"{where} is {unit!r} and the chart's is {self._chart_unit!r}, which a factor of "
                f"{self._factor:g} does not fit; give --factor "
                f"{math.copysign(right, self._factor):g}"
            )


def _conversion(source: str, target: str) -> float | None:
    """Return the factor between two units, if they are of one known kind."""
    for sizes in _SIZES:
        found = [size for u in (source, target) for k, size in sizes.items() if same_unit(u, k)]
        if len(found) == 2:
            return found[0] / found[1]
    return None


class Decimals:
    """Reads cells. A cell such as 1,234 is read only when the rest of the table settles it."""

    def __init__(self, table: Selection, given: Decimal, units: UnitCheck) -> None:
        self._given, self._units = given, units
        sample, columns, nearby = table.sample, table.columns, table.nearby
        if given is None and sample and table.block.grid.delimiter and table.block.rows:
            _refuse_split_numbers(table)
        own = [at(cells, i) for _, cells in sample for i in columns]
        in_rows = (cell for _, cells in sample for cell in cells)
        marks = _marks(own) or _marks(in_rows) or _marks(nearby)
        # Their usual size counts only where some number shows the mark.
        sizes = [size for cell in own if marks and (size := _clear_size(cell))]
        self._typical = statistics.median(sizes or [0])
        # Semicolons hint at a language in which 1.234 is over a thousand.
        is_split = bool(nearby) or any(len(cells) > 1 for _, cells in sample)
        if not marks and not (table.block.grid.delimiter == ";" and is_split):
            marks = {"."}
        self._mark: Decimal = given or (marks.pop() if len(marks) == 1 else None)
        self._suffixed = 2 * sum(bool((m := number(cell)) and m["unit"]) for cell in own) > len(own)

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
        # The other mark groups thousands, if that gives a size like those of the clear values.
        if self._mark and (match[1] == self._mark or self._typical > small * _HALFWAY):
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
