"""The lots whose grounds are yet to be weighed, and whose turn it is."""

from collections.abc import Mapping
from itertools import chain

from agent.store.files import Database
from agent.store.lot_statuses import STREAM_KEY, Cause
from agent.store.records import StoredStream

Names = tuple[str, str]

_ADD = f"INSERT OR IGNORE INTO lot_reviews VALUES ({STREAM_KEY}, ?, ?)"


class ReviewQueue:
    """It holds in memory what the table `lot_reviews` holds."""

    def __init__(self, db: Database, streams: Mapping[Names, StoredStream]) -> None:
        self._db, self._streams = db, streams
        # The causes for a review, by stream and lot, the oldest first.
        self.due: dict[Names, dict[str, set[str]]] = {}
        self.pressing: dict[Names, None] = {}  # The streams with more than routine checks.
        # Late readings can be weighed only once they are charted, which a trickle of them puts
        # off for minutes. Meanwhile their lots wait here, so that no other review does.
        self._late: dict[Names, set[str]] = {}
        query = "SELECT chart, name, lot, cause FROM lot_reviews JOIN streams ON id = stream"
        for chart, stream, lot, cause in db.execute(query):
            self._remember((chart, stream), lot, cause)

    def add(self, names: Names, lot: str, cause: str) -> None:
        if cause == Cause.LATE or cause not in self.due.get(names, {}).get(lot, ()):
            self._db.execute(_ADD, (*names, lot, cause))
            self._remember(names, lot, cause)

    def admit_late(self) -> None:
        """Make the reviews due whose late readings a replay has taken up."""
        for names in [*self._late]:
            if not ((stored := self._streams.get(names)) and stored.backlog):
                for lot in sorted(self._late.pop(names)):
                    self._make_due(names, lot, Cause.LATE)

    def is_ready(self, names: Names) -> bool:
        """A review reads the stream's points, so it waits while those are being written."""
        stored = self._streams.get(names)
        return not (stored and (stored.replay or stored.is_catching_up))

    def next_stream(self) -> Names | None:
        return next(filter(self.is_ready, chain(self.pressing, self.due)), None)

    def take(self, names: Names, lot: str) -> set[str]:
        """Return a lot's causes. If the stream has more, its next turn comes after the others'."""
        causes, was_pressing = self.due[names].pop(lot), names in self.pressing
        self.pressing.pop(names, None)
        if not self.due[names]:
            del self.due[names]
        elif was_pressing:
            self.pressing[names] = None
        query = f"DELETE FROM lot_reviews WHERE stream = {STREAM_KEY} AND lot = ?"
        self._db.execute(query, (*names, lot))
        if lot in self._late.get(names, ()):
            self._db.execute(_ADD, (*names, lot, Cause.LATE))
        return causes

    def _remember(self, names: Names, lot: str, cause: str) -> None:
        if cause == Cause.LATE:
            self._late.setdefault(names, set()).add(lot)
        else:
            self._make_due(names, lot, cause)

    def _make_due(self, names: Names, lot: str, cause: str) -> None:
        self.due.setdefault(names, {}).setdefault(lot, set()).add(cause)
        if cause != Cause.ROUTINE:
            self.pressing[names] = None
