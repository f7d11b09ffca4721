"""Telling by its id whether a reading is a specimen that is already stored.

Rigs reuse ids, and instruments round, so an equal id and value do not prove it. A doubled reading
is better than a lost one.
"""

from enum import Enum, auto

from agent.daemon.batch import Batch
from agent.monitor.journal import Specimen
from agent.monitor.specimens import breaches
from agent.readings import Reading
from agent.store.known_ids import SEARCHED_READINGS, KnownIds
from agent.store.records import StoredStream

# A rig that has no timestamps is taken to send at most so many messages again after an outage.
RESENT_BY_A_RIG = 25


class Verdict(Enum):
    NEW = auto()
    REUSED = auto()  # A new specimen, under an id that an earlier one of its lot had.
    DUPLICATE = auto()


def is_above_all(batch: Batch, stored: StoredStream, identity: str) -> bool:
    """Note an id, and return whether it is certainly new, as it sorts after every earlier one.

    Most rigs count their ids up, so most readings need no query.
    """
    if stored.top_stored_id is None:
        stored.top_stored_id = batch.store.ids.highest(stored.key)
    if (rank := (len(identity), identity)) <= stored.top_id_since:
        return False
    stored.top_id_since = rank
    return identity > stored.top_stored_id


def judge(batch: Batch, key: int, reading: Reading, resent: bool) -> Verdict:
    """`resent` says that the broker has delivered this very message before."""
    ids = batch.store.ids
    if (latest := ids.latest_use(key, reading)) is None:
        return Verdict.NEW
    number, value, censored, time = latest
    result, timed = (reading.value, reading.censored), reading.time is not None
    if (value, censored) == result:
        # A PLC can publish its last result again with a fresh time, so a new time alone does not
        # show a new specimen.
        same_time = timed and time == reading.time
        if resent or same_time or not _has_counted_again(ids, key, number, timed):
            return Verdict.DUPLICATE
    elif not (resent or (reading.time is not None and (time is None or reading.time <= time))):
        return Verdict.REUSED
    # The rig may have given id 5 to a new specimen before the old message with id 5 came again.
    return Verdict.DUPLICATE if ids.had_result(key, reading, number, resent) else Verdict.REUSED


def is_same_result(latest: Reading | None, reading: Reading) -> bool:
    return latest is not None and (
        (latest.time, latest.id, latest.value) == (reading.time, reading.id, reading.value)
    )


def repeats_unmeasured(batch: Batch, stored: StoredStream, reading: Reading) -> bool:
    """Whether a result such as 0 or `<50` tells nothing that the journal does not hold."""
    stream = stored.stream
    since = stream.readings - (0 if reading.id is None else SEARCHED_READINGS)
    for number, _, earlier in batch.store.ids.unmeasured(stored.key, since):
        if (earlier.id, earlier.lot, earlier.value) != (reading.id, reading.lot, reading.value):
            continue
        if reading.id is None:
            # An idle rig can send zeros for days. One is news only after an acknowledgement.
            broken = [*breaches(Specimen(number, 0.0, reading), stored.settings, measured=False)]
            return bool(stream.waiting) or all(
                any(bad.specimen.number == number for bad in stream.bad_specimens(flagged.rule))
                for flagged in broken
            )
        same_time = reading.time is not None and reading.time == earlier.time
        return same_time or not batch.store.ids.are_reused(stored.key, number + 1)
    return False


def _has_counted_again(ids: KnownIds, key: int, number: int, timed: bool) -> bool:
    """Whether the rig has restarted its ids, and come again to that of reading `number`."""
    if (last := ids.newest(key)) == number:
        return False
    # A message that is sent again keeps its time, and does not come from far back.
    if timed or last - number > RESENT_BY_A_RIG:
        return ids.are_reused(key, number)
    return ids.is_named_alike(key, last, number - 1)
