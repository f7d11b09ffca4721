"""Each lot's status on each stream, and the log of its changes."""

import json
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from agent.monitor.events import iso_time
from agent.store import damage
from agent.store.files import Database

LotStatus = Literal["clear", "suspect", "released", "rejected"]

_COLUMNS = "status, time, grounds, person, note"


class Ground(NamedTuple):
    """One reason why a lot is suspect, or was when a person decided on it."""

    kind: Literal["specimen", "specification", "deterioration"]
    text: str  # A sentence for people.
    reading: int | None = None  # A bad specimen's number. A result such as 0 has none.
    rule: str | None = None  # The rule that the specimen set off.
    incident: str | None = None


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
        return self._asdict() | {"time": time, "grounds": [g._asdict() for g in self.grounds]}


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
            f"SELECT known.lot, {_COLUMNS} FROM ({names}) AS known"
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

    def save(self, key: int, lot: StoredLot) -> None:
        grounds = json.dumps([ground._asdict() for ground in lot.grounds])
        row = (key, lot.lot, lot.status, lot.time, grounds, lot.by, lot.note)
        self._db.execute(
            f"REPLACE INTO lot_statuses (stream, lot, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", row
        )

    def log_change(self, key: int, message: str, clock: float) -> None:
        row = (key, int(clock), message)
        self._db.execute("INSERT INTO lot_changes VALUES (NULL, ?, ?, ?)", row)

    def _decoded(self, *row: Any) -> StoredLot:
        chart, stream, lot, status, time, grounds, by, note = row
        if status is None:
            return StoredLot(chart, stream, lot)
        try:
            grounds = load_grounds(grounds)
        except (ValueError, TypeError):
            # The status matters more than its reasons, so the row is not passed over.
            damage.note(self._db.path, "some rows of lot_statuses cannot be read")
            grounds = ()
        return StoredLot(chart, stream, lot, status, time, grounds, by, note)


def load_grounds(text: str) -> tuple[Ground, ...]:
    return tuple(Ground(**ground) for ground in json.loads(text))
