"""What the text of one cell says: a number, no value, a column's name or a statistic's."""

import math
import re
import unicodedata

from agent.intake.numbers import PADDING, with_leading_mark

Row = tuple[int, list[str]]  # The line's number, from 1, and its cells.


class Stored(str):
    """A number that a workbook stores as one, so that no decimal mark applies to it."""


# Stripping these leaves what labels have in common: S1 and S27 give S, and any date nothing.
COUNTER = "0123456789 .,:/+-_TZ"

_NUMBER = re.compile(
    r"(?:[<>]=?|[≥≤])?\s*[-+−]?\s*"
    r"(?P<digits>\d{1,3}(?P<group>[.,\s'’])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?"
    r"|\d+(?:[.,]\d+|\.)?|[.,]\d+)"
    r"(?:[eEdD][-+−]?\d+)?\s*(?P<unit>(?:[^\W\d_]|[%°])[^\s\d,;|]{0,11}[23]?)?"
)
_GROUP_MARKS = re.compile(r"[\s'’]|[.,](?=.*[.,])")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－Ｅ", "0123456789.,+-E")
_FULL_WIDTH_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_PLACEHOLDER = re.compile(
    r"[\W_]*|#.*[!?]|#?n[./]?[av]\.?|<na>|[-+]?(nan|inf|infinity)|null|none|nil|missing|x+"
    r"|n[./]?[dmt]\.?|k\.a\.|tb[dc]|\\n"
)
_STATISTIC = (
    r"mean|average|avg|median|(grand |sub ?)?total|sum|count|variance|x ?bar|x̄|cpk?|ppk"
    r"|(std?|standard) ?(dev(iation)?|err(or)?)( ?[sp])?|std|coef\w* (of )?var\w*|weibull \w+"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|anzahl|standardabweichung|stabw|spannweite"
    r"|moyenne|médiane|somme|[ée]cart type|promedio|média|mediana|suma|soma|somma|totale"
    r"|desviación \w+|desvio padrão|deviazione standard|gemiddelde|totaal|medelvärde|średnia"
    r"|среднее|итого|平均值?|平均値|標準偏差|标准差|合計|合计|평균|표준편차"
    r"|[2-6] ?(sigma|σ)|(upper|lower) (spec\w* |control )?(limit|tolerance)|[ul][sc]l"
    r"|(obere|untere) (toleranz|(toleranz)?grenze)|sollwert"
)
_SURE_STATISTIC = re.compile(
    rf"({_STATISTIC})( (of|for|value|batch|lot)\b.*| \w| \d+| \d? ?(sd?|sigma|σ))?"
    r"|.* (mean|average|total)"
)
# These are also units, grades and people.
_MAYBE_STATISTIC = re.compile(
    r"(min|max)(imum)?( value)?|range|media|mode|nominal|target|s ?d|co?v|rsd|[nrsxνσ]"
    r"|最[大小][值値]?"
)
_BRACKETS = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]]|(?: /| in) (\S+))")


def number(cell: str) -> re.Match[str] | None:
    """Match a cell that looks like a number, whichever its decimal mark."""
    text = with_leading_mark(cell).strip(PADDING)
    return _NUMBER.fullmatch(text if text.isascii() else text.translate(_FULL_WIDTH))


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(PADDING)


def filled(cells: list[str]) -> list[int]:
    """Return the columns that hold something."""
    return [i for i, cell in enumerate(cells) if cell.strip(PADDING)]


def at(cells: list[str], column: int) -> str:
    return cells[column].strip(PADDING) if column < len(cells) else ""


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor a way to write that there is none."""
    return not (number(cell) or _PLACEHOLDER.fullmatch(cell.strip(PADDING).lower()))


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


def fold(name: str) -> str:
    """Return a column's name without what people vary: case, spacing and a comment mark."""
    name = unicodedata.normalize("NFKC", name.strip(PADDING)).casefold().replace("’", "'")
    return " ".join(name.replace("_", " ").lstrip("#").split()) or name


def split_unit(name: str) -> tuple[str, str]:
    """Split `Force (N)`, `Force [N]`, `Force / N` or `Force in N` into name and unit."""
    name = " ".join(name.strip(PADDING).translate(_FULL_WIDTH_BRACKETS).split())
    match = _BRACKETS.fullmatch(name)
    return (match["name"], (match["unit"] or match[3] or "").strip()) if match else (name, "")


def is_statistic(label: str, surely: bool = False) -> bool:
    """Whether a row or column with this label may, or `surely` does, hold a summary."""
    words = " ".join(re.sub(r"[.:=%±+-]", " ", fold(split_unit(label)[0])).split())
    return bool(
        _SURE_STATISTIC.fullmatch(words) or (not surely and _MAYBE_STATISTIC.fullmatch(words))
    )
