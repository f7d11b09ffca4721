"""The unit that a file states for its readings."""

import math
import re
from functools import lru_cache

from agent.errors import UserError
from agent.files.tables.cells import split_unit
from agent.files.tables.vocabulary import is_quantity, is_setting
from agent.intake.numbers import Refused, check_unit

# Brackets also hold remarks, such as (Automatic), so only these count as a unit.
_UNIT = re.compile(
    r"([kmgcdµμun]|da)?(pa|n|gf?|(?-i:m)|s|v|(?-i:A)|j|w|bar|psi|lbf?|cycles?|rev|wh|ah|nm)"
    r"([/·*](?:[kmcµμu]?m|in|tex|dtex|den|g|s|min)(\^?[23²³])?(/s|/min)?|[²³]|(?<=mm)\^?2)?"
    r"|ksi|kips?|kp|tf|tonf|ozf|lbs|h|min|d|%|°[cf]",
    re.IGNORECASE,
)
_SPELLINGS = {
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("day", "days"), "d"),
    "cycle": "cycles",
}
_LAST_WORD = re.compile(r"(?P<name>[^,;]*[^\s,;_])[\s,_]+(?P<unit>[^\s,_]+)")

# Only to check a factor that the user gives. Each unit's size is in the first of its kind.
_SIZES = (
    {"N": 1, "mN": 1e-3, "cN": 0.01, "daN": 10, "kN": 1e3, "MN": 1e6}
    | {"kgf": 9.80665, "lbf": 4.44822},
    {"MPa": 1, "Pa": 1e-6, "kPa": 1e-3, "GPa": 1e3, "psi": 0.00689476, "ksi": 6.89476},
    {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "d": 86_400},
)
_FACTOR_TOLERANCE = 0.02  # 1 kgf is often taken as 9.81 N or 10 N.


def unit_in(cell: str) -> str:
    """Return the unit in a header's or unit row's cell, or "" if it has none."""
    name, unit = name_and_unit(cell)
    unit = unit or name
    return unit if is_unit(unit) else ""


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_spell(text)))


@lru_cache(maxsize=4096)
def name_and_unit(cell: str) -> tuple[str, str]:
    """Split a name from its unit, also in `Load N`, `Force, kN` and `force_kN`."""
    name, unit = split_unit(cell)
    match = None if unit else _LAST_WORD.fullmatch(name)
    # A single letter other than N is more often a label, as in `Load A`.
    if match and is_unit(last := match["unit"]) and (len(last) > 1 or last in "N%s"):
        # `Preload 2 N` is a whole setting, with its value.
        is_whole = bool(re.search(r" [\d.]+$", match["name"])) and is_setting(match["name"])
        return (match["name"], last) if is_quantity(match["name"]) and not is_whole else (name, "")
    return name, unit


def same_unit(first: str, second: str) -> bool:
    try:
        check_unit(_spell(first), _spell(second))
    except Refused:
        return False
    return True


def _spell(unit: str) -> str:
    return _SPELLINGS.get(unit.lower(), unit)


def _conversion(source: str, target: str) -> float | None:
    """Return the factor between two units, if they are of one known kind."""
    for sizes in _SIZES:
        found = [size for u in (source, target) for k, size in sizes.items() if same_unit(u, k)]
        if len(found) == 2:
            return found[0] / found[1]
    return None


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
        self._overruled = False
        if file_unit is not None:
            self.state(file_unit, None)
            self._overruled = True

    def state(self, unit: str, line: int | None) -> None:
        if self._overruled or not unit or unit == self.unit:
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
