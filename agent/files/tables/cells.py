"""What the text of one cell says: a number, a word, no value, or a name with its unit."""

import math
import re
import unicodedata
from functools import lru_cache

from agent.intake.numbers import PADDING, with_leading_mark

Row = tuple[int, list[str]]  # The line's number, from 1, and its cells.


class Stored(str):
    """A number that a workbook stores as one, so that no decimal mark applies to it."""


_NUMBER = re.compile(
    r"(?:[<>]=?|[≥≤])?\s*[-+−]?\s*"
    r"(?P<digits>\d{1,3}(?P<group>[.,'’]|[^\S\t])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?"
    r"|\d+(?:[.,]\d+|\.)?|[.,]\d+)"
    r"(?:[eEdD][-+−]?\d+)?\s*(?P<unit>(?:[^\W\d_]|[%°])[^\s\d,;|]{0,11}[23]?)?"
)
_GROUP_MARKS = re.compile(r"[\s'’]|[.,](?=.*[.,])")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－Ｅ", "0123456789.,+-E")
_FULL_WIDTH_BRACKETS = str.maketrans("（）［］【】", "()[][]")
# A spreadsheet's errors: #DIV/0!, #NAME?, #N/A in several languages, and LibreOffice's Err:502.
_ERROR = re.compile(r"#.*[!?]|#n[./]?[avdb]\.?|#н/д|#{3,}|err:\d+", re.IGNORECASE)
_PLACEHOLDER = re.compile(
    rf"[\W_]*|{_ERROR.pattern}|n[./]?[advmt]\.?|<na>|[-+]?(nan|inf|infinity)|null|none|nil"
    r"|missing|x+|k\.a\.|tb[dc]|\\n"
)
_BRACKETS = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]]|(?: /| in) (\S+))")


def number(cell: str) -> re.Match[str] | None:
    """Match a cell that looks like a number, whichever its decimal mark."""
    text = with_leading_mark(cell).strip(PADDING)
    return _NUMBER.fullmatch(text if text.isascii() else text.translate(_FULL_WIDTH))


def filled(cells: list[str]) -> list[int]:
    """Return the columns that hold something."""
    return [i for i, cell in enumerate(cells) if cell.strip(PADDING)]


def at(cells: list[str], column: int) -> str:
    return cells[column].strip(PADDING) if column < len(cells) else ""


def label_of(cells: list[str]) -> str:
    """Return the first cell that holds something, as a sheet may have an empty margin."""
    return next(filter(None, (cell.strip(PADDING) for cell in cells)), "")


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor a way to write that there is none."""
    return not (number(cell) or _PLACEHOLDER.fullmatch(cell.strip(PADDING).lower()))


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell.strip(PADDING)))


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def rough_value(cell: str) -> float:
    """Read a number well enough to compare it with its neighbours, or return NaN."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        try:
            digits = _GROUP_MARKS.sub("", unicodedata.normalize("NFKC", cell))
            digits = digits.replace(",", ".").replace("−", "-")
            value = float(re.sub(r"(?<=\d)[a-zA-Z]{1,4}$", "", digits))
        except ValueError:
            return math.nan
    return value if abs(value) < 1e30 else math.nan


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Return a column's name without what people vary: case, spacing and a comment mark."""
    name = unicodedata.normalize("NFKC", name.strip(PADDING)).casefold().replace("’", "'")
    return " ".join(name.replace("_", " ").lstrip("#").split()) or name


def split_unit(name: str) -> tuple[str, str]:
    """Split `Force (N)`, `Force [N]`, `Force / N` or `Force in N` into name and unit."""
    name = " ".join(name.strip(PADDING).translate(_FULL_WIDTH_BRACKETS).split())
    match = _BRACKETS.fullmatch(name)
    return (match["name"], (match["unit"] or match[3] or "").strip()) if match else (name, "")
