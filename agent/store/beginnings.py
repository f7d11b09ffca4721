"""Following the stored events, to find each incident once, however soon it ended."""

from typing import NamedTuple

from agent.period import iso_time
from agent.store import damage
from agent.store.files import Database

# `move` appends a stream's whole history, so a new row need not be a new event. This much
# leeway is left for a clock that was set back.
OLDEST_NEWS_SECONDS = 86400.0

_FIELD = "iif(json_valid(message), json_extract(message, '$.{}'), NULL)".format


class Bookmark(NamedTuple):
    """How far the events have been read."""

    time: float  # When that was.
    row: int = -1  # The last row then: 0 if there was none, and -1 if it is not known.
    event: str | None = None  # Its id.


def incidents_since(
    db: Database, mark: Bookmark, now: float
) -> tuple[list[tuple[str, str, str]], Bookmark]:
    """The chart, stream and id of each incident that began after the mark, and the next mark."""
    query = f"SELECT id, {_FIELD('id')} FROM events WHERE id <= ? ORDER BY id DESC LIMIT 1"

    def last_up_to(row: int) -> tuple[int, str | None]:
        return next(iter(damage.until_damage(db, query, (row,))), (0, None))

    if last_up_to(mark.row) == (mark.row, mark.event):
        after, earliest = mark.row, min(mark.time, now) - OLDEST_NEWS_SECONDS
    else:  # A restore or retention has taken the row away, and its number may be used again.
        after, earliest = 0, mark.time
    # An incident has the id of its first alarm.
    found = (
        f"SELECT chart, name, {_FIELD('id')} FROM events CROSS JOIN streams ON streams.id = stream"
        f" WHERE events.id > ? AND {_FIELD('time')} >= ?"
        f" AND {_FIELD('id')} = {_FIELD('incident_id')} ORDER BY events.id"
    )
    begun = damage.until_damage(db, found, (after, iso_time(max(earliest, 0))))
    return begun, Bookmark(now, *last_up_to(damage.ALL_KEYS.stop))
