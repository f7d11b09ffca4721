"""Named values, such as `Fmax;285.3;N` or `Lot: A12`, and finding one by its name."""

import re
from functools import lru_cache
from typing import NamedTuple

from agent.files.tables import vocabulary as words
from agent.files.tables.cells import Stored, at, filled, fold, is_word, number
from agent.files.tables.vocabulary import is_load_unit, is_unit, name_and_unit, unit_in
from agent.intake.numbers import PADDING

# A name, then its value after a colon, an equals sign, a row of dots, or a gap of several spaces.
_IN_ONE_CELL = re.compile(
    r"[#*\s]*(?P<name>[^\W\d][^|]*?)"
    r"(?:\s*=\s*|\s*\.{3,}[\s:]*|:\s*(?<!\d:)|:\s+|\s{2,})(\S.*)"
)
_NUMBER_AND_UNIT = re.compile(r"(?P<number>.*?\d)\s*(?P<unit>[(\[]?(?:[^\W\d]|[%°]).*)")
_MAX_NAME_LENGTH = 200


class Named(NamedTuple):
    line: int
    name: str
    unit: str
    values: tuple[str, ...]  # Several if specimens stand side by side.

    @property
    def is_number(self) -> bool:
        return any(map(is_plain_number, self.values))

    @property
    def short_name(self) -> str:
        """The name without the section that Instron's Bluehill puts before it."""
        return self.name.rpartition(" : ")[2]


def is_plain_number(cell: str) -> bool:
    """Whether the cell is a number, and no label such as `316L` or `1A`."""
    match = number(cell)
    return bool(match and (not match["unit"] or (is_unit(match["unit"]) and match["unit"] != "A")))


@lru_cache(maxsize=4096)
def is_property(label: str) -> bool:
    """Whether a row's label names a property, such as `Width (mm)`, rather than a specimen."""
    if label.endswith((":", "=")) or " : " in label:
        return True
    name, unit = name_and_unit(label)
    return is_unit(unit) or words.is_quantity(name) or words.is_administration(name)


def named_values(line: int, cells: list[str], delimiter: str | None) -> list[Named]:
    """Read a row as one or more named values. Any row that starts with a word may be one."""
    used = [cells[i] if isinstance(cells[i], Stored) else at(cells, i) for i in filled(cells)]
    used = used[1:] if used[:1] == ["#"] and delimiter == " " else used
    if not used or not is_word(used[0]) or len(used[0]) > _MAX_NAME_LENGTH:
        return []
    if delimiter == " " and len(used) > 1:
        used = _rejoin_words(used)
    starts = [i for i, cell in enumerate(used[:-1]) if cell.endswith((":", "="))]
    if not starts and (match := _in_one_cell(used, delimiter)):
        return [_named(line, match["name"], [match[2]])]
    starts = starts or [0]
    pairs = [used[start:end] for start, end in zip(starts, [*starts[1:], len(used)], strict=True)]
    return [_named(line, name, rest) for name, *rest in pairs if rest and not is_load_unit(name)]


def find_named(values: list[Named], wanted: str) -> list[Named]:
    """Return the values of that name, by the strictest comparison that finds any."""
    name, unit = name_and_unit(wanted.rstrip(":= "))
    whole = fold(wanted.rstrip(":= "))
    tests = (
        lambda value: value.name == wanted.strip(),
        lambda value: fold(value.name) == whole,
        lambda value: fold(value.short_name) == whole,
        lambda value: (
            value.unit == unit and fold(name) in map(fold, (value.name, value.short_name))
        ),
    )
    return next((found for test in tests if (found := list(filter(test, values)))), [])


def _in_one_cell(used: list[str], delimiter: str | None) -> re.Match[str] | None:
    match = _IN_ONE_CELL.fullmatch(used[0])
    if match is None or len(used) == 1:
        return match
    # The delimiter has split `Fmax: 12,5 N`.
    if delimiter == "," and match[2][-1].isdigit() and used[1][0].isdigit() and number(match[2]):
        return _IN_ONE_CELL.fullmatch(",".join(used))
    return None


def _rejoin_words(cells: list[str]) -> list[str]:
    """Put a name of several words together again, after spaces were taken as delimiters."""
    ends = (i for i in range(1, len(cells)) if cells[i - 1][-1] in ":=" or number(cells[i]))
    end = next(ends, len(cells))
    return [" ".join(part) for part in (cells[:end], cells[end:]) if part]


def _named(line: int, label: str, cells: list[str]) -> Named:
    label = " ".join(label.strip(PADDING + "#:=").split())
    name, unit = name_and_unit(label)
    if not (name and is_unit(unit)):
        name, unit = label, ""
    values = []
    for i, cell in enumerate(cells):
        follows_number = i == len(cells) - 1 == 1 and is_plain_number(cells[0]) and is_word(cell)
        if len(cells) > 1 and (own := unit_in(cell)) and any(map(number, cells)):
            unit = own
        elif follows_number or (len(cells) > 1 and cell.startswith("(") and cell.endswith(")")):
            unit = unit or cell.strip("()[]")  # An unknown unit must not pass for none.
        elif (match := _NUMBER_AND_UNIT.fullmatch(cell)) and _is_measured(match):
            values.append(match["number"])
            unit = unit_in(match["unit"])
        else:
            values.append(cell)
    return Named(line, name, unit, tuple(values))


def _is_measured(match: re.Match[str]) -> bool:
    """Whether the cell is like `285.3 N`, and no label such as `12N`."""
    spaced = match.end("number") < match.start("unit") or not match["number"].isdigit()
    return bool(spaced and number(match["number"]) and unit_in(match["unit"]))
