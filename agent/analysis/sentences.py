"""Sentences as lists of pieces, so that each reader gets times in their own zone, and links."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import TypedDict

# As `monitor.amounts.moment` writes a time into an alarm's message.
_UTC_TIME = re.compile(r"(\d\d:\d\d) UTC on (\d{4}-\d\d-\d\d)")
_LIFE_UNITS = {
    *("ms", "s", "sec", "min", "h", "hr", "hrs", "d", "km"),
    *("second", "minute", "hour", "day", "week", "month", "year"),
    *("cycle", "kcycle", "rev", "revolution", "operation"),
}


class Marked(TypedDict, total=False):
    """A `time` in seconds, a `lot`, or a `text` with its `term` or its `chart` and `stream`."""

    time: float
    lot: str
    text: str
    term: str
    chart: str
    stream: str


Piece = str | Marked
Sentence = list[Piece]


def as_text(sentences: Iterable[Sentence], write_time: Callable[[float], str]) -> str:
    def text(piece: Piece) -> str:
        if isinstance(piece, str):
            return piece
        if "time" in piece:
            return write_time(piece["time"])
        return piece["lot"] if "lot" in piece else piece["text"]

    return " ".join("".join(map(text, sentence)) for sentence in sentences)


def from_message(message: str) -> Sentence:
    """A stored message, whose times are in UTC, with those times as pieces."""
    pieces: Sentence = []
    done = 0
    for found in _UTC_TIME.finditer(message):
        try:
            time = datetime.fromisoformat(f"{found[2]}T{found[1]}Z").timestamp()
        except ValueError:  # A person's note may hold anything.
            continue
        pieces += [message[done : found.start()], {"time": time}]
        done = found.end()
    return [*pieces, message[done:]]


def listed(items: Sequence[Piece]) -> Sentence:
    """The items with commas between them, and "and" before the last."""
    joints = [*[", "] * (len(items) - 2), " and "]
    return [piece for pair in zip(["", *joints], items, strict=False) for piece in pair if piece]


def rough(value: float, unit: str = "", digits: int = 3) -> str:
    """An estimate, to a few digits."""
    whole = 10**digits - 0.5 <= value < 1e9
    return f"{f'{value:.0f}' if whole else f'{value:.{digits}g}'} {unit}".rstrip()


def exact(value: float, unit: str = "") -> str:
    """A reading or a setting, as it was given."""
    return f"{value:.12g} {unit}".rstrip()


def natural(name: str) -> str:
    """A key by which rig2 comes before rig10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.lower())


def quantity(unit: str) -> str:
    name = unit.strip().lower()
    return "life" if {name, name.removesuffix("s")} & _LIFE_UNITS else "strength"
