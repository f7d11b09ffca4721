"""What is stored under the ids of readings, for telling a duplicate from a new specimen."""

from collections.abc import Iterator
from typing import NamedTuple

from agent.monitor.journal import Specimen, Unmeasured
from agent.readings import Reading
from agent.store import blocks, snapshots
from agent.store.appender import Appender
from agent.store.files import Database

# So many of the latest readings tell whether a rig is reusing its ids.
TELLING_READINGS = 8
# How far back to look for a message whose id has been used anew since.
SEARCHED_READINGS, SEARCHED_UNMEASURED = 20_000, 200

_USES = "FROM readings INDEXED BY reading_ids WHERE stream = ?1 AND id = ?2 AND lot IS ?3"
_LATEST = "SELECT number, value, censored, time {} ORDER BY number DESC LIMIT 1"
_LATEST_WITH_NO_LOT = _LATEST.format(_USES)
# Without the bound, specimen 1 of each new lot would be compared with that of every earlier lot.
_LATEST_IN_LOT = _LATEST.format(
    f"{_USES} AND number >= {blocks.READINGS.size}"
    " * (SELECT min(block) FROM lots WHERE stream = ?1 AND lot = ?3)"
)


class IdUse(NamedTuple):
    number: int
    value: float
    censored: bool
    time: float | None


class KnownIds:
    def __init__(self, db: Database, appender: Appender) -> None:
        self._db, self._appender = db, appender

    def highest(self, key: int) -> str:
        """A stream's last id in text order."""
        self._db.flush()
        query = (
            "SELECT coalesce(max(id), '') FROM readings INDEXED BY reading_ids"
            " WHERE stream = ? AND id IS NOT NULL"
        )
        return str(self._db.execute(query, (key,)).fetchone()[0])

    def latest_use(self, key: int, reading: Reading) -> IdUse | None:
        """The latest reading with this one's id and lot."""
        query = _LATEST_WITH_NO_LOT if reading.lot is None else _LATEST_IN_LOT
        row = self._db.execute(query, self._names(key, reading)).fetchone()
        return None if row is None else IdUse._make(row)

    def had_result(self, key: int, reading: Reading, latest: int, at_any_time: bool) -> bool:
        """Whether its id and lot have had its result before, not long before reading `latest`."""
        query = (
            f"SELECT 1 {_USES} AND number > ?4 AND value = ?5 AND censored = ?6"
            " AND (?7 OR time = ?8)"
        )
        since, result = latest - SEARCHED_READINGS, (reading.value, reading.censored)
        values = (*self._names(key, reading), since, *result, at_any_time, reading.time)
        return self._db.execute(query, values).fetchone() is not None

    def is_named_alike(self, key: int, one: int, other: int) -> bool:
        """Whether the readings with these numbers have the same id and lot."""
        self._db.flush()
        query = (
            "SELECT 1 FROM readings AS a, readings AS b WHERE a.stream = ?1 AND b.stream = ?1"
            " AND a.number = ?2 AND b.number = ?3 AND a.id = b.id AND a.lot IS b.lot"
        )
        return self._db.execute(query, (key, one, other)).fetchone() is not None

    def newest(self, key: int) -> int:
        """The number of a stream's last stored reading."""
        self._db.flush()
        query = "SELECT max(number) FROM readings WHERE stream = ?"
        return int(self._db.execute(query, (key,)).fetchone()[0])

    def are_reused(self, key: int, first: int) -> bool:
        """Whether reading `first`, or one of the latest after it, gave its id a new value."""
        self._db.flush()
        rows = "SELECT number, id, lot, value FROM readings WHERE stream = ?1 AND number"
        query = f"""
            SELECT 1 FROM (
                SELECT * FROM ({rows} > ?2 ORDER BY number DESC LIMIT {TELLING_READINGS})
                UNION ALL {rows} = ?2
            ) AS later
            WHERE value != (
                SELECT value FROM readings INDEXED BY reading_ids
                WHERE stream = ?1 AND id = later.id AND lot IS later.lot
                    AND number BETWEEN later.number - {SEARCHED_READINGS} AND later.number - 1
                ORDER BY number DESC LIMIT 1
            )
        """
        return self._db.execute(query, (key, first)).fetchone() is not None

    def unmeasured(self, key: int, since: int) -> Iterator[Specimen]:
        """The latest results such as 0 or `<50` after reading `since`, the newest first."""
        query = (
            "SELECT body FROM actions WHERE stream = ? AND kind = 'unmeasured' AND reading >= ?"
            " ORDER BY reading DESC, entry DESC LIMIT ?"
        )
        rows = self._db.execute(query, (key, since, SEARCHED_UNMEASURED)).fetchall()
        actions = (snapshots.load_action("unmeasured", body) for [body] in rows)
        return (action.specimen for action in actions if isinstance(action, Unmeasured))

    def _names(self, key: int, reading: Reading) -> tuple[int, str | None, str | None]:
        """Nearly every reading with an id is looked up, so this flushes only if it must."""
        names = (key, reading.id, reading.lot)
        if names in self._appender.unflushed_ids:
            self._db.flush()
        return names
