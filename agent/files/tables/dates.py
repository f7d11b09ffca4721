"""Dates as spreadsheets write them, in addition to those that rigs send."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from agent.files.tables.reading_options import DateOrder
from agent.intake.numbers import Refused, quote
from agent.intake.timestamps import parse_timestamp
from agent.readings import Reason

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[ ,T]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?)?"
_DATE = re.compile(
    r"(\d\d?|[a-z]{3,9})[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{4}|\d\d)" + _CLOCK,
    re.IGNORECASE | re.ASCII,
)
_TIME_OF_DAY = re.compile(r"[0-2]?\d:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)?", re.IGNORECASE)
_SERIAL = re.compile(r"[3-6][0-9]{4}(?:[.,][0-9]+)?")  # Excel's count of days, 1982 to 2091.
_EXCEL_EPOCH = datetime(1899, 12, 30)
_DAY_SECONDS = 86_400
_LAST_SHORT_YEAR = 68  # As in POSIX: 69 is 1969.


class Dates:
    """Reads one column's times. Its first cells may show whether the day or the month is first."""

    def __init__(
        self, sample: Iterable[str], order: DateOrder, zone: str | None, serials: bool
    ) -> None:
        self._zone, self._serials = zone, serials
        shown = {_own_order(m[1], m[2]) for cell in sample if (m := _DATE.fullmatch(cell))} - {None}
        self._order = order or (shown.pop() if len(shown) == 1 else None)

    def read(self, cell: str) -> float:
        try:
            return parse_timestamp(cell, self._zone)
        except Refused:
            cell = " ".join(cell.split())
            if match := _DATE.fullmatch(cell):
                return parse_timestamp(self._date(match), self._zone)
            if self._serials and _SERIAL.fullmatch(cell):
                seconds = round(float(cell.replace(",", ".")) * _DAY_SECONDS)
                return parse_timestamp(_EXCEL_EPOCH + timedelta(seconds=seconds), self._zone)
            raise

    def _date(self, match: re.Match[str]) -> datetime:
        day, month, year, hour, minute, second, half = match.groups("")
        order = self._order if (day + month).isdigit() else _own_order(day, month)
        if order is None:
            raise Refused(
                Reason.AMBIGUOUS,
                f"{quote(match[0])} may have the day or the month first; give --date-order",
            )
        if order == "mdy":
            day, month = month, day
        century = 0 if len(year) > 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
        try:
            hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour or 0)
            months = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
            start = datetime(century + int(year), months, int(day), hours, int(minute or 0))
            return start + timedelta(seconds=float(second or 0))
        except (ValueError, OverflowError):
            raise Refused(Reason.BAD_FIELD, f"{quote(match[0])} is not a date") from None


def join_date_and_time(first: str, second: str) -> str:
    """Join a date and a time of day, in either order. If they are not such, return the first."""
    for date, clock in ((first.strip(), second), (second, first.strip())):
        is_date = bool(date) and ":" not in date and not _SERIAL.fullmatch(date)
        if is_date and _TIME_OF_DAY.fullmatch(clock):
            return f"{date} {clock.zfill(8) if clock.count(':') == 2 else clock.zfill(5)}"
    return first


def _own_order(first: str, second: str) -> DateOrder:
    if first.isalpha() or second.isalpha():
        return "mdy" if first.isalpha() else "dmy"
    return "dmy" if int(first) > len(_MONTHS) else "mdy" if int(second) > len(_MONTHS) else None
