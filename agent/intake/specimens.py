"""What a message says of a specimen besides its value: part, validity, and how many it stands for.

JSON payloads and Sparkplug metrics share these rules.
"""

import re
from collections.abc import Sequence

from agent.intake.numbers import PADDING, Refused, quote
from agent.readings import Reading, Reason

MAX_FIELD_LENGTH = 256
MAX_COUNT = 10_000
MAX_SLASHES_IN_PART = 32  # Brokers limit a topic's levels, and drop a client that sends more.
MAX_CHOICES_SHOWN = 8
SEQUENCES = range(-(2**63), 2**63)  # What SQLite can hold.

_LARGEST_LABEL = 10**MAX_FIELD_LENGTH
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[+-]?[0-9]{1,30}\.[0-9]{1,30}")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,16}")


def parse_label(value: object) -> str | None:
    """Read an id or a lot. 17, 17.0 and "17" are the same label."""
    if type(value) is str:
        text = value.strip(PADDING)
    elif (type(value) is int or type(value) is float) and abs(value) < _LARGEST_LABEL:
        return str(value if value % 1 else int(value))
    else:
        raise Refused(Reason.BAD_FIELD, f"{quote(value)} is neither text nor a number")
    if not text.isascii():  # JSON can spell half a surrogate pair, which SQLite cannot store.
        text = text.encode("utf-8", "backslashreplace").decode()
    return text or None


def parse_sequence(value: object) -> int:
    number = value if type(value) is int else _whole_number(value)
    if number is not None and number in SEQUENCES:
        return number
    raise Refused(Reason.BAD_FIELD, f"{quote(value)} is not a whole number that fits 64 bits")


def parse_part(value: object, pointer: str) -> str:
    """Read one value of `by`. None stands for a field that is absent."""
    try:
        part = None if value is None else parse_label(value)
    except Refused as refusal:
        raise Refused(Reason.BAD_FIELD, f"the part at {quote(pointer)}: {refusal}") from None
    if part is None:
        raise Refused(
            Reason.MISSING,
            f"no part is named at {quote(pointer)}, so the reading belongs to no stream; "
            "check the chart's by setting",
        )
    if len(part) > MAX_FIELD_LENGTH or part.count("/") > MAX_SLASHES_IN_PART:
        raise Refused(
            Reason.TOO_LARGE,
            f"the part {quote(part)} has over {MAX_FIELD_LENGTH} characters "
            f"or over {MAX_SLASHES_IN_PART} slashes",
        )
    return part


def parse_count(value: object) -> int:
    """Read how many specimens share a result."""
    count = _whole_number(value)
    if count is None or count < 1:
        raise Refused(
            Reason.BAD_FIELD,
            f"the count is {quote(value)}, but it must be a whole number of specimens, 1 or more",
        )
    if count > MAX_COUNT:
        raise Refused(
            Reason.TOO_LARGE,
            f"the count is {quote(value)}, over the limit of {MAX_COUNT} specimens; "
            "check the chart's count setting, or send the group in parts",
        )
    return count


def repeat(reading: Reading, count: int) -> list[Reading]:
    """One reading for each of `count` specimens. The ids run `7`, `7*2`, `7*3`."""
    copy = reading._replace(grouped=True)
    if reading.id is None:
        return [reading, *[copy] * (count - 1)]
    return [reading, *(copy._replace(id=f"{reading.id}*{n}") for n in range(2, count + 1))]


class Requirement:
    """One entry of `require`: a field, and the values that it has in a good reading."""

    def __init__(self, pointer: str, choices: Sequence[str | None]) -> None:
        self._pointer = pointer
        self._good = frozenset(map(_comparable, choices))
        shown = [_show_choice(choice) for choice in choices[:MAX_CHOICES_SHOWN]]
        self._wanted = " or ".join(shown + ["…"] * (len(choices) > MAX_CHOICES_SHOWN))

    def check(self, value: object) -> None:
        """Raise Refused unless the value is a good one. None stands for a field that is absent."""
        if _comparable(value) not in self._good:
            found = "missing" if value is None else quote(value)
            raise Refused(
                Reason.BAD_QUALITY,
                f"{quote(self._pointer)} is {found}, but the chart requires {self._wanted}",
            )


def _comparable(value: object) -> object:
    """A form in which "Good " equals "good", and "192", "0xC0" and 192.0 equal 192."""
    if type(value) is bool:
        return "true" if value else "false"  # Not the bool itself, which would equal 1 or 0.
    if type(value) is not str:
        return value if value is None or isinstance(value, int | float) else NotImplemented
    text = value.strip(PADDING).casefold()
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    return float(text) if _DECIMAL.fullmatch(text) else text


def _show_choice(choice: str | None) -> str:
    if choice is None:
        return "nothing there"
    is_word = type(_comparable(choice)) is str and choice.lower() not in ("true", "false")
    return quote(choice) if is_word else choice


def _whole_number(value: object) -> int | None:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return int(value)
    if type(value) is str and _INTEGER.fullmatch(text := value.strip(PADDING)):
        return int(text)
    return None
