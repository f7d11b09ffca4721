"""`working_hours`: the times of the week at which a rig is expected to test."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import count
from typing import NamedTuple

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = timedelta(days=1)
_TIMES = re.compile(r"(.*?)\s*(\d{1,2}):(\d\d)\s*[-–]\s*(\d{1,2}):(\d\d)")
_EXAMPLE = 'write each entry like "Mon-Fri 06:00-22:00" or "Sat,Sun 22:00-06:00"'


class Shift(NamedTuple):
    """The same hours on some days. A shift that crosses midnight belongs to its first day."""

    days: frozenset[int]  # Monday is 0.
    start: timedelta  # From midnight, on the wall clock.
    end: timedelta

    @staticmethod
    def parse(text: str) -> "Shift":
        """Without days it is for every day, and without times for the whole day."""
        if not text.strip():
            raise ValueError(f"an entry is empty; {_EXAMPLE}")
        days, start, end = text.strip(), timedelta(), _DAY
        if found := _TIMES.fullmatch(days):
            days = found[1]
            start, end = _time(found[2], found[3]), _time(found[4], found[5])
        end += _DAY if end <= start else timedelta()
        return Shift(_days(days) if days else frozenset(range(7)), start, end)


def spans_before(shifts: list[Shift], zone: tzinfo, moment: float) -> Iterator[tuple[float, float]]:
    """Yield the working spans up to a Unix time for ever, the latest first, without overlap."""
    today = datetime.fromtimestamp(moment, zone).date()
    for days_ago in count():
        day = today - timedelta(days=days_ago)
        midnight = _unix(day, timedelta(), zone)
        # Yesterday's night shift covers the start of this day.
        spans = [
            (max(_unix(begun, shift.start, zone), midnight), _unix(begun, shift.end, zone))
            for begun in (day, day - _DAY)
            for shift in shifts
            if begun.weekday() in shift.days
        ]
        for start, end in sorted(spans, key=lambda span: span[1], reverse=True):
            if start < (end := min(end, moment)):
                yield start, end
                moment = start
        moment = min(moment, midnight)


def _unix(day: date, after_midnight: timedelta, zone: tzinfo) -> float:
    """Sums of aware times go by the wall clock, so a night of a clock change is 7 or 9 hours."""
    return (datetime.combine(day, time(), zone) + after_midnight).timestamp()


def _time(hours: str, minutes: str) -> timedelta:
    after_midnight = timedelta(hours=int(hours), minutes=int(minutes))
    if int(minutes) > 59 or after_midnight > _DAY:
        raise ValueError(f"{hours}:{minutes} is not a time of day")
    return after_midnight


def _days(text: str) -> frozenset[int]:
    days: set[int] = set()
    for part in text.split(","):
        first, *rest = map(_day, re.split("[-–]", part, maxsplit=1))
        last = rest[0] if rest else first
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return frozenset(days)


def _day(name: str) -> int:
    name = name.strip()
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name.lower()):
            return number
    raise ValueError(f"{name!r} is neither a day nor a range of times; {_EXAMPLE}")
