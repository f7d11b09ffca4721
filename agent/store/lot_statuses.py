"""Each lot's status on each stream, and the log of its changes."""

import json
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, Literal, NamedTuple

from agent.period import iso_time
from agent.store.files import Database

LotStatus = Literal["clear", "suspect", "released", "rejected"]

STREAM_KEY = "(SELECT id FROM streams WHERE chart = ? AND name = ?)"
_PUBLISHED = ("kind", "text", "reading", "rule", "incident")


class Cause(StrEnum):
    """Why a lot awaits a review. Any other cause is the id of an incident that may concern it."""

    ROUTINE = "routine"  # It has new readings,
    PAUSED = "paused"  # or has some from a pause,
    LATE = "late"  # or some that are charted in the past.
    EDITED = "edited"  # One of its readings was excluded, included or corrected.
    REVISED = "revised"  # A deterioration may have been taken back, or dated anew.


class Ground(NamedTuple):
    """One reason why a lot is suspect, or was when a person decided on it."""

    kind: Literal["specimen", "specification", "deterioration"]
    text: str  # A sentence for people.
    reading: int | None = None  # A bad specimen's number. A result such as 0 has none.
    rule: str | None = None  # The rule that the specimen set off.
    incident: str | None = None
    # A provisional ground says only that the lot is not yet shown to be sound. A decided one was
    # known when a person released or rejected the lot.
    standing: Literal["firm", "provisional", "decided"] = "firm"
    value: float | None = None
    limit: float | None = None
    label: str = ""  # What tells a specimen without a number from others.
    and_later: bool = False  # It also stands for the bad specimens that follow.


class StoredLot(NamedTuple):
    """A lot on one stream."""

    chart: str
    stream: str
    lot: str
    status: LotStatus = "clear"
    time: float | None = None  # Since when it has had the status. None if it was always clear.
    grounds: tuple[Ground, ...] = ()
    by: str = ""  # Whose command gave it the status, if anyone's did.
    note: str = ""

    def as_message(self) -> dict[str, Any]:
        """As on the lot topic."""
        time = None if self.time is None else iso_time(self.time)
        shown = [g for g in self.grounds if self.status != "suspect" or g.standing != "decided"]
        # A specimen that set off two rules is told once.
        shown = [*{g.reading or g.label or g: g for g in reversed(shown)}.values()][::-1]
        grounds = [{name: getattr(ground, name) for name in _PUBLISHED} for ground in shown]
        return self._asdict() | {"time": time, "grounds": grounds}


class LotStatuses:
    def __init__(self, db: Database) -> None:
        self._db = db

    def find(
        self,
        chart: str | None = None,
        stream: str | None = None,
        lot: str | None = None,
        status: LotStatus | None = None,
        after: tuple[str, str, str] = ("", "", ""),
    ) -> Iterator[StoredLot]:
        """The lots that match all that is given, in order of chart, stream and lot.

        A lot that has readings and was never suspect is clear. Rows are read as they are asked
        for, so a page is an `islice`, and `after` is the first three fields of its last lot.
        """
        known = ["lot_statuses", "lots"] if status in (None, "clear") else ["lot_statuses"]
        named = "1" if lot is None else "lot = :lot"
        holds = " OR ".join(
            f"EXISTS (SELECT 1 FROM {t} WHERE stream = id AND {named})" for t in known
        )
        streams = (
            "SELECT id, chart, name FROM streams WHERE (chart, name) >= (:after_chart, :after_name)"
            f" AND {'1' if chart is None else 'chart = :chart'}"
            f" AND {'1' if stream is None else 'name = :name'} AND ({holds}) ORDER BY chart, name"
        )
        values = {"chart": chart, "name": stream, "lot": lot, "status": status}
        values |= {"after_chart": after[0], "after_name": after[1]}
        names = " UNION ".join(
            f"SELECT lot FROM {t} WHERE stream = :key AND {named}" for t in known
        )
        query = (
            f"SELECT known.lot, status, time, grounds, person, note FROM ({names}) AS known"
            " LEFT JOIN lot_statuses ON stream = :key AND lot_statuses.lot = known.lot"
            " WHERE :status IS NULL OR :status = coalesce(status, 'clear') ORDER BY 1"
        )
        for key, *both in self._db.execute(streams, values):
            for row in self._db.execute(query, values | {"key": key}).fetchall():
                if (found := self._decoded(*both, *row))[:3] > after:
                    yield found

    def of(self, chart: str, stream: str, lot: str) -> StoredLot | None:
        """None if the stream knows no such lot."""
        return next(self.find(chart, stream, lot), None)

    def is_suspect(self, key: int, lot: str) -> bool:
        query = "SELECT status FROM lot_statuses WHERE stream = ? AND lot = ?"
        return self._db.column(query, key, lot) == ["suspect"]

    def suspects(self, names: tuple[str, str], incident: str = "", since: float = 0) -> list[str]:
        """The lots that became suspect since a time, and have a ground in that incident if any."""
        query = (
            f"SELECT lot FROM lot_statuses WHERE stream = {STREAM_KEY} AND status = 'suspect'"
            " AND instr(grounds, ?) AND time >= ?"
        )
        return self._db.column(query, *names, incident, since)

    def suspect_counts(self) -> dict[tuple[str, str], int]:
        query = (
            "SELECT chart, name, count(*) FROM lot_statuses JOIN streams ON id = stream"
            " WHERE status = 'suspect' GROUP BY stream"
        )
        return {(chart, name): count for chart, name, count in self._db.execute(query)}

    def awaits_review(self, chart: str, stream: str, lot: str) -> bool:
        """Whether more than a check against `spec_limit` may yet change the lot's status."""
        query = f"SELECT 1 FROM lot_reviews WHERE stream = {STREAM_KEY} AND lot = ? AND cause != ?"
        return self._db.exists(query, chart, stream, lot, Cause.ROUTINE)

    def save(self, lot: StoredLot) -> None:
        grounds = json.dumps([ground._asdict() for ground in lot.grounds])
        query = f"REPLACE INTO lot_statuses VALUES ({STREAM_KEY}, ?, ?, ?, ?, ?, ?)"
        self._db.execute(query, (*lot[:5], grounds, lot.by, lot.note))

    def log_change(self, lot: StoredLot, message: str, clock: float) -> None:
        query = f"INSERT INTO lot_changes VALUES (NULL, {STREAM_KEY}, ?, ?)"
        self._db.execute(query, (lot.chart, lot.stream, int(clock), message))

    def _decoded(self, *row: Any) -> StoredLot:
        chart, stream, lot, status, time, grounds, by, note = row
        if status is None:
            return StoredLot(chart, stream, lot)
        try:
            grounds = tuple(Ground(**ground) for ground in json.loads(grounds))
        except (ValueError, TypeError):
            # The status matters more than its reasons, so the row is not passed over.
            grounds = (Ground("specimen", "Its grounds were lost to damage in the database."),)
        return StoredLot(chart, stream, lot, status, time, grounds, by, note)
