"""Telling by its id whether a reading is a specimen that is already stored.

Rigs reuse ids, and instruments round, so an equal id and value do not prove it. A doubled reading
is better than a lost one.
"""

from enum import Enum, auto

from agent.monitor.journal import Specimen
from agent.monitor.specimens import breaches
from agent.readings import Reading
from agent.store import blocks
from agent.store.appender import Appender
from agent.store.files import Database
from agent.store.journal import Journal
from agent.store.records import StoredStream

# A rig that has no timestamps is taken to send at most so many messages again after an outage.
RESENT_BY_A_RIG = 25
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


class Verdict(Enum):
    NEW = auto()
    REUSED = auto()  # A new specimen, under an id that an earlier one of its lot had.
    DUPLICATE = auto()


class KnownIds:
    def __init__(self, db: Database, appender: Appender) -> None:
        self._db, self._appender, self._journal = db, appender, Journal(db)

    def is_above_all(self, stored: StoredStream, identity: str) -> bool:
        """Note an id, and return whether it is certainly new, as it sorts after every earlier one.

        Most rigs count their ids up, so most readings need no query.
        """
        if stored.top_stored_id is None:
            query = "SELECT max(id) FROM readings INDEXED BY reading_ids"
            query += " WHERE stream = ? AND id IS NOT NULL"
            stored.top_stored_id = self._db.flushed.column(query, stored.key)[0] or ""
        if (rank := (len(identity), identity)) <= stored.top_id_since:
            return False
        stored.top_id_since = rank
        return identity > stored.top_stored_id

    def judge(self, key: int, reading: Reading, resent: bool) -> Verdict:
        """`resent` says that the broker has delivered this very message before."""
        names = (key, reading.id, reading.lot)
        # Nearly every reading with an id may be looked up, so this flushes only if it must.
        if names in self._appender.unflushed_ids:
            self._db.flush()
        query = _LATEST_WITH_NO_LOT if reading.lot is None else _LATEST_IN_LOT
        if (latest := self._db.execute(query, names).fetchone()) is None:
            return Verdict.NEW
        number, value, censored, time = latest
        result, timed = (reading.value, reading.censored), reading.time is not None
        if (value, censored) == result:
            # A PLC can publish its last result again with a fresh time, so a new time alone does
            # not show a new specimen.
            same_time = timed and time == reading.time
            if resent or same_time or not self._has_counted_again(key, number, timed):
                return Verdict.DUPLICATE
        elif not (resent or (timed and (time is None or reading.time <= time))):
            return Verdict.REUSED
        # The rig may have given id 5 to a new specimen before the old message with id 5 came again.
        same = "value = ?5 AND censored = ?6 AND (?7 OR time = ?8)"
        query, since = f"SELECT 1 {_USES} AND number > ?4 AND {same}", number - SEARCHED_READINGS
        had_result = self._db.exists(query, *names, since, *result, resent, reading.time)
        return Verdict.DUPLICATE if had_result else Verdict.REUSED

    def repeats_unmeasured(self, stored: StoredStream, reading: Reading) -> bool:
        """Whether a result such as 0 or `<50` tells nothing that the journal does not hold."""
        stream = stored.stream
        since = stream.readings - (0 if reading.id is None else SEARCHED_READINGS)
        newest = "AND kind = 'unmeasured' AND reading >= ? ORDER BY 1 DESC, 2 DESC LIMIT ?"
        for _, action in self._journal.actions(stored.key, newest, since, SEARCHED_UNMEASURED):
            number, _, known = action.specimen
            if (known.id, known.lot, known.value) != (reading.id, reading.lot, reading.value):
                continue
            if reading.id is None:
                # An idle rig can send zeros for days. One is news only after an acknowledgement.
                broken = breaches(Specimen(number, 0.0, reading), stored.settings, measured=False)
                return bool(stream.waiting) or all(
                    any(bad.specimen.number == number for bad in stream.bad_specimens(flagged.rule))
                    for flagged in broken
                )
            same_time = reading.time is not None and reading.time == known.time
            return same_time or not self._are_reused(stored.key, number + 1)
        return False

    def _has_counted_again(self, key: int, number: int, timed: bool) -> bool:
        """Whether the rig has restarted its ids, and come again to that of reading `number`."""
        last = self._db.flushed.number("SELECT max(number) FROM readings WHERE stream = ?", key)
        if last == number:
            return False
        # A message that is sent again keeps its time, and does not come from far back.
        if timed or last - number > RESENT_BY_A_RIG:
            return self._are_reused(key, number)
        named_alike = (
            "SELECT 1 FROM readings AS a, readings AS b WHERE a.stream = ?1 AND b.stream = ?1"
            " AND a.number = ?2 AND b.number = ?3 AND a.id = b.id AND a.lot IS b.lot"
        )
        return self._db.exists(named_alike, key, last, number - 1)

    def _are_reused(self, key: int, first: int) -> bool:
        """Whether reading `first`, or one of the latest after it, gave its id a new value."""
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
        return self._db.flushed.exists(query, key, first)
