"""Numbers and flags as rigs and people spell them, and the checks that make one a reading."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, Literal

from agent.config.chart import ChartConfig
from agent.readings import Reading, Reason, Rejection

Decimal = Literal[".", ","] | None

MAX_NUMBER_LENGTH = 400  # C's %f prints the largest double in 316 characters.
MAX_QUOTED_LENGTH = 40

# SCPI sends 9.9E37 for an overload and 9.91E37 for no result; PLCs send the largest float, 3.4E38.
FAULT_CODES_FROM = 9e37

# White space, and the control characters that frame or fill a message: NUL, STX, ETX and so on.
PADDING = "".join(map(chr, range(0x21))) + "\x7f\x85\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

# Not NFKC, which would turn 10² into 102. Marks that only ever group digits become apostrophes.
_TO_ASCII = {
    **{ord(c) + 0xFEE0: c for c in "0123456789+-.,eE"},
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-"),
    **dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u2019"), "'"),
}
_PLAIN = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*(?:[eE][+-]?[0-9]+)?)?")
# A register's hexadecimal digits can look like an exponent: 01E2 is 482, not 100. No program pads
# a mantissa that has no decimal point, and Fortran writes its D with a point or a sign.
MAYBE_HEXADECIMAL = re.compile(r"0[0-9]+[dDeE][0-9]+|[0-9]{2,}[dD][0-9]+")
_NUMBER = re.compile(
    r"(?:(?P<sign>[+-]) *)?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]))*)"
    r"(?:[eEdD](?P<exponent>[+-]?[0-9]+))?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_UNIT = re.compile(r"(?:[^\W\d_]|[%°])(?:[^\W\d_]|[%°/·*^ -])*[23]?")
_SAME_UNITS = {"N/mm2": "MPa", "kN/mm2": "GPa"}
_CASE_MATTERS = "mnp"  # Milli or mega, nano or newton, pico or peta.

_BOUND_MARK = re.compile(r"(?P<above>>=?|≥)|<=?|≤")
# A plus after a number or its unit, but not the sign of an exponent, whole or cut short.
_PLUS_AFTER = re.compile(r"(\d(?:[^+]|(?<=\d[eE])\+)*)(?<!\d[eE])[+＋](\s*[^\W\d_].*)?")

# Each table gives, for a flag's spelling, whether the specimen is a run-out.
_YES = ("1", "-1", "1.0", "true", "t", "yes", "y", "on")  # -1 is Visual Basic's True.
_NO = ("0", "0.0", "false", "no", "n", "off")
_OUTCOMES = {
    **dict.fromkeys(("runout", "censored", "c", "suspended", "s", "survived"), True),
    **dict.fromkeys(("failed", "failure", "broken"), False),
}
_RUN_OUT_FLAGS = _OUTCOMES | dict.fromkeys(_YES, True) | dict.fromkeys((*_NO, "f", ""), False)
# "F" is left out: as a failure flag, it could mean "false" or "failed", which are opposites.
_FAILED_FLAGS = _OUTCOMES | dict.fromkeys(_YES, False) | dict.fromkeys(_NO, True)


class Refused(Exception):
    """Something that a rig sent cannot be used."""

    def __init__(self, reason: Reason, message: str, weaker_than: Reading | None = None) -> None:
        super().__init__(message)
        self.rejection = Rejection(reason, message, weaker_than)


class UpperBound(Refused):
    """A result such as `<50`. Whoever knows the specimen passes it to `refuse_bound`."""

    def __init__(self, text: str, bound: float) -> None:
        super().__init__(
            Reason.NOT_A_NUMBER,
            f"{quote(text)} is only an upper bound, which cannot be charted; "
            "send the smallest value that the rig can resolve",
        )
        self.bound = bound


def quote(value: object) -> str:
    """Show what a rig sent in a message: short, on one line, and safe to encode."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    text = repr(value[:MAX_QUOTED_LENGTH] if isinstance(value, str) else value)
    return text if len(text) <= MAX_QUOTED_LENGTH else text[:MAX_QUOTED_LENGTH] + "…"


def parse_number(text: str, decimal: Decimal = None, unit: str = "") -> float:
    """Read one number, which `unit` may follow. Without `decimal`, any comma is ambiguous."""
    if not (text := text.strip(PADDING)):
        raise Refused(Reason.EMPTY, "the value is empty")
    if len(text) > MAX_NUMBER_LENGTH or not (match := _NUMBER.match(text.translate(_TO_ASCII))):
        raise _not_a_number(text)
    if MAYBE_HEXADECIMAL.fullmatch(text):
        raise Refused(
            Reason.AMBIGUOUS,
            f"{quote(text)} may be hexadecimal or a number with an exponent; send it in decimal, "
            "with a decimal point or a sign in the exponent",
        )
    if suffix := text[match.end() :].strip(PADDING):
        _check_suffix(text, suffix, unit)
    digits = _ungroup(text, match["digits"], decimal)
    return float(f"{match['sign'] or ''}{digits}e{match['exponent'] or 0}")


def with_leading_mark(text: str) -> str:
    """Rewrite the run-out `1000+` as `>1000`. Other text stays as it is."""
    match = _PLUS_AFTER.fullmatch(text.strip(PADDING)) if "+" in text or "＋" in text else None
    return f">{match[1].rstrip()}{match[2] or ''}" if match else text


def parse_value(text: str, decimal: Decimal = None, unit: str = "") -> tuple[float, bool]:
    """Read a number, and whether it is marked as a run-out, as in `>1000` or `1000+`."""
    number = text.strip(PADDING)
    if decimal != "," and len(number) <= MAX_NUMBER_LENGTH and _PLAIN.fullmatch(number):
        return float(number), False
    number = with_leading_mark(number)
    if (mark := _BOUND_MARK.match(number)) is None:
        return parse_number(number, decimal, unit), False
    if mark["above"]:
        return parse_number(number[mark.end() :], decimal, unit), True
    try:
        bound = parse_number(number[mark.end() :], decimal, unit)
    except Refused:
        raise _not_a_number(number) from None
    raise UpperBound(number, bound)


def parse_flag(value: object) -> bool:
    """Read whether a specimen is a run-out. Null and empty text mean that it is not."""
    return False if value is None else _read_flag(value, _RUN_OUT_FLAGS, "run-out flag")


def parse_failed(value: object) -> bool:
    """Read a flag that is true for a failure, and return whether the specimen is a run-out."""
    return _read_flag(value, _FAILED_FLAGS, "failure flag")


def _read_flag(value: object, meanings: dict[str, bool], name: str) -> bool:
    if isinstance(value, int | float) and value in (0, 1, -1):
        return meanings["1" if value else "0"]
    if isinstance(value, str):
        word = re.sub(r"(?<=run)[ _-]", "", value.strip(PADDING).lower())
        if word in meanings:
            return meanings[word]
    raise Refused(
        Reason.BAD_FIELD,
        f"the {name} is {quote(value)}, so the specimen may or may not have failed; "
        "send true or false",
    )


def check_unit(sent: str, unit: str) -> None:
    """Refuse a unit that is not the chart's. Nothing is ever converted."""
    if not _same_unit(sent, unit):
        raise Refused(
            Reason.WRONG_UNIT,
            f"the unit is {quote(sent)}, but the chart's is {quote(unit)}; units are not converted",
        )


def read_value(
    value: float | str, chart: ChartConfig, about: Mapping[str, Any], factor: float
) -> Reading:
    """Turn a number or text into a reading, or raise Refused if the chart cannot take it.

    `about` holds the reading's other fields, by name. `factor` converts to the chart's unit.
    """
    if isinstance(value, str):
        try:
            value, is_run_out = parse_value(value, chart.decimal, chart.unit)
        except UpperBound as refusal:
            specimen = Reading(apply_factor(refusal.bound, factor), **about)
            raise refuse_bound(refusal, specimen, chart) from None
        if is_run_out:
            about = {**about, "censored": True}
    if factor != 1:
        value = apply_factor(value, factor)
    if not 0 < value < FAULT_CODES_FROM:
        raise refuse_bound(_unusable(value, chart.factor), Reading(value, **about), chart)
    if (plausible := chart.plausible) and not plausible[0] <= value <= plausible[1]:
        raise Refused(
            Reason.IMPLAUSIBLE,
            f"{quote(value)} is outside the plausible range {plausible[0]:g} to {plausible[1]:g}",
        )
    if (run_out_at := chart.run_out_at) and value >= run_out_at:
        about = {**about, "censored": True}
    return Reading(float(value), **about)


def make_reading(value: float, chart: ChartConfig, **about: Any) -> Reading:
    """As `read_value`, for a value that is already in the chart's unit."""
    return read_value(value, chart, about, factor=1)


def apply_factor(value: float, factor: float) -> float:
    """Multiply, so that 0.4125 × 1000 is exactly 412.5 and an overload code stays one."""
    if factor == 1 or not 0 < abs(value) < FAULT_CODES_FROM:
        return value
    return float(f"{value * factor:.15g}") if factor != -1 else -value


def refuse_bound(refusal: Refused, specimen: Reading, chart: ChartConfig) -> Refused:
    """Add to a refusal that the specimen failed below `specimen.value`, if that is credible."""
    low, high = chart.plausible or (0, FAULT_CODES_FROM)
    bound = specimen.value
    if specimen.censored or not (0 <= bound < FAULT_CODES_FROM and low <= bound <= high):
        return refusal
    reason, message, _ = refusal.rejection
    return Refused(reason, message, specimen._replace(value=abs(float(bound))))  # Not -0.0.


def _unusable(value: float, factor: float) -> Refused:
    if -FAULT_CODES_FROM < value < 0:
        advice = (
            "; if the rig counts downward, as in compression, set factor: -1"
            if factor == 1
            else f" after the chart's factor of {factor:g}; check the factor's sign"
        )
        return Refused(Reason.NOT_POSITIVE, f"{quote(value)} is not above zero{advice}")
    if value == 0:
        return Refused(
            Reason.NOT_POSITIVE,
            f"{quote(value)} is not above zero; if a specimen failed at once, "
            "send the smallest value that the rig can resolve",
        )
    return Refused(
        Reason.NOT_A_NUMBER,
        f"{quote(value)} is not a measurement: it stands for an overload, a fault or no result",
    )


def _not_a_number(text: str) -> Refused:
    return Refused(Reason.NOT_A_NUMBER, f"{quote(text)} is not a number")


def _check_suffix(text: str, suffix: str, unit: str) -> None:
    if _same_unit(suffix, unit):
        return
    if suffix[0].isnumeric() or not _UNIT.fullmatch(suffix):
        raise _not_a_number(text)
    if unit:
        check_unit(suffix, unit)
    raise Refused(
        Reason.WRONG_UNIT,
        f"{quote(text)} has a unit, but the chart has none; if it is right, "
        f"set the chart's unit to {quote(suffix)}",
    )


def _same_unit(first: str, second: str) -> bool:
    if first == second:
        return True
    first, second = _spell_unit(first), _spell_unit(second)
    return first.lower() == second.lower() and (
        first[:1] == second[:1] or first[:1].lower() not in _CASE_MATTERS
    )


def _spell_unit(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.strip(PADDING))
    unit = re.sub(r"[ ^·⋅*()\[\]]", "", unit).replace("μ", "u")
    return _SAME_UNITS.get(unit, unit)


def _ungroup(text: str, digits: str, decimal: Decimal) -> str:
    """Return `digits` with a decimal point and without thousands marks."""
    if decimal is None and ("," in digits or " " in digits):
        raise Refused(
            Reason.AMBIGUOUS,
            f'{quote(text)} can be read in several ways; set decimal: "," or decimal: "." '
            "to name the decimal mark, and send several values as a JSON list",
        )
    whole, _, fraction = digits.partition(decimal or ".")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if (whole + fraction).isdigit():
        return f"{whole}.{fraction}"
    if decimal is None:
        raise _not_a_number(text)
    raise Refused(Reason.AMBIGUOUS, f'{quote(text)} is not one number with decimal: "{decimal}"')
