"""Times as text: a span as `--from` and `--to` give it, and a moment as messages give it."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from agent.errors import UserError

LATEST_YEAR = 3000

_SECONDS = re.compile(r"0|\d{9,10}(\.\d+)?")
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")


@dataclass(frozen=True)
class Period:
    """From `start` up to, but not including, `end`; both in seconds since 1970."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def parse(cls, start: str | None, end: str | None, zone: tzinfo = UTC) -> "Period":
        """`zone` applies to a time that has no offset of its own."""
        period = cls(
            _parse_time(start, zone) if start else -math.inf,
            _parse_time(end, zone) if end else math.inf,
        )
        if period.start >= period.end:
            raise UserError(
                f"the period from {start} to {end} is empty; it ends just before its second "
                "time, so for one whole day give the next day as the end"
            )
        return period

    def __contains__(self, time: float) -> bool:
        return self.start <= time < self.end


def find_zone(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"{name!r} is not a time zone; try UTC or Europe/Berlin") from None


def _parse_time(text: str, zone: tzinfo) -> float:
    text = text.strip()
    if _SECONDS.fullmatch(text):
        return float(text)
    try:
        whole = f"{text}-01-01"[:10] if _YEAR_OR_MONTH.fullmatch(text) else text
        moment = datetime.fromisoformat(whole)
    except ValueError:
        moment = None
    if moment is None or not 1900 <= moment.year < LATEST_YEAR:
        raise UserError(
            f"{text!r} is not a time; write 2026-11-01, 2026-11-01T06:00 or 2026-11-01T06:00+01:00"
        )
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def iso_time(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
