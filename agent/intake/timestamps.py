"""Timestamps as rigs send them, turned into Unix seconds."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from agent.intake.numbers import PADDING, Refused, quote
from agent.readings import Reason

# A number must fall in these years. That tells its unit, and keeps out uptimes and other epochs:
# LabVIEW's seconds since 1904 would read as the 2090s, and .NET's ticks as 1990.
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2080, 1, 1, tzinfo=UTC).timestamp()
TICKS_PER_SECOND = (1, 10**3, 10**6, 10**9)
_RANGES = [(ticks, int(EARLIEST) * ticks, int(LATEST) * ticks) for ticks in TICKS_PER_SECOND]

MAX_TIMESTAMP_LENGTH = 64
YEARS = range(1900, 3000)  # An unset date is often sent as year 1, 1601, 1899 or 9999.

_NUMBER = re.compile(r"[0-9]{9,}(?:\.[0-9]*)?|[0-9]\.[0-9]+[eE]\+?[0-9]+")
_DOT_NET = re.compile(r"/Date\(([0-9]+)(?:[+-][0-9]{4})?\)/")

# fromisoformat takes any character after the date, so it would read "2026-01-02+01:00" as 1 a.m.
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d|\d{8}|\d{4}-?W\d\d-?\d)(?:[T _]\d.*)?")

# Spellings that differ from ISO 8601 but have only one meaning.
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^(?:L?DT|DATE_AND_TIME)#", ""),  # IEC 61131-3
        (r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1"),
        (r"^(\d{4})[/.](\d\d?)[/.](\d\d?)", r"\1-\2-\3"),
        (r"^(\d{4}-\d\d?-\d\d?)-(?=\d\d?:\d\d:)", r"\1T"),
        (r"(?<=[-T ])(\d)(?=[-T :]|$)", r"0\1"),
        (r" ?(?:UTC|GMT)$", "Z"),
        (r" (?:UTC|GMT)?(?=[+-]\d|Z$)", ""),
    )
]


def parse_timestamp(value: object, zone: str | None) -> float:
    """Read Unix time in s, ms, µs or ns, or a date; one with no offset is in `zone`, else UTC."""
    if isinstance(value, str):
        value = _from_text(value)
    if isinstance(value, (float, int)):
        for ticks, earliest, latest in _RANGES:
            if earliest <= value < latest:
                return value / ticks
        raise Refused(
            Reason.BAD_FIELD,
            f"the timestamp {quote(value)} is not Unix time in s, ms, µs or ns between 2000 and "
            "2080; check the rig's clock and its epoch",
        )
    if isinstance(value, datetime):
        return _from_date(value, zone)
    raise Refused(
        Reason.BAD_FIELD,
        f"the timestamp {quote(value)} is neither Unix time nor ISO 8601 (2026-03-01T14:30:00Z)",
    )


def _from_text(sent: str) -> datetime | float | str:
    """Text that is neither a date nor a number comes back as it is."""
    if len(text := sent.strip(PADDING)) > MAX_TIMESTAMP_LENGTH:
        return sent
    if moment := _iso(text):
        return moment
    if _NUMBER.fullmatch(text):
        return int(text) if text.isdigit() else float(text)
    if match := _DOT_NET.fullmatch(text):
        return int(match[1])
    text = text.upper()
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return _iso(text) or sent


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    except ValueError:
        return None


def _from_date(moment: datetime, zone: str | None) -> float:
    if moment.year not in YEARS:
        raise Refused(Reason.BAD_FIELD, f"the timestamp is in the year {moment.year}")
    if moment.tzinfo:
        return moment.timestamp()
    if zone is None or zone == "UTC":
        return moment.replace(tzinfo=UTC).timestamp()
    local = moment.replace(tzinfo=ZoneInfo(zone))
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise Refused(
            Reason.BAD_FIELD,
            f"the time {moment} is repeated or skipped when the clocks change in {zone}; "
            "send it with its UTC offset",
        )
    return local.timestamp()
