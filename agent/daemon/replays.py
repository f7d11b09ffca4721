"""When a replay begins, and from where."""

from agent.daemon.batch import Batch
from agent.monitor.events import Ending
from agent.monitor.journal import Position
from agent.store.records import Backlog, Replay, Snapshot, StoredStream

# A late reading is charted at once if that means playing no more than this again.
CHEAP_SUBGROUPS = 20
# Any other waits for a lull in the late readings, as more of its backlog is probably coming. A lull
# is so many seconds, and twice the gap before the last one unless that gap was itself a long one.
LULL_SECONDS, LONG_GAP_SECONDS = 2.0, 60.0
LONGEST_WAIT_SECONDS = 600.0

LATE_READINGS = Ending("late readings were charted in their place")


def has_passed(position: Position, place: int) -> bool:
    """Whether a chart at `position` has played something that belongs at or after a reading."""
    return (position.reading, position.late) > (place - 1, 0)


def begin(batch: Batch, stored: StoredStream, place: int, ending: Ending) -> bool:
    """Have a replay pass through a reading's place; return whether the history allows that.

    It takes the stream's backlog along. The live chart must have played all that was queued.
    """
    replay, backlog = stored.replay, stored.backlog
    first = min(place, backlog.place) if backlog else place
    if not replay or has_passed(replay.position, first):
        if (start := _start_before(batch, stored, first)) is None:
            return False
        stored.recent = [copy for copy in stored.recent if copy.position <= start.position]
        stored.snapshot_subgroup = min(stored.snapshot_subgroup, start.state.subgroup)
        batch.store.journal.forget_after(stored.key, start)
        earlier = (replay.uncharted, replay.changed_from) if replay else (0, first)
        replay = stored.replay = Replay(*start, ending, *earlier)
    replay.ending, stored.backlog = ending, None
    replay.changed_from = min(replay.changed_from, first)
    replay.uncharted += backlog.readings if backlog else 0
    batch.record(stored, [])
    return True


def begin_for_backlog(batch: Batch, stored: StoredStream) -> None:
    if stored.backlog and not begin(batch, stored, stored.backlog.place, LATE_READINGS):
        stored.backlog = None
        batch.remark(stored, "late readings are stored, but no chart is left to add them to")


def note_late(batch: Batch, stored: StoredStream, place: int) -> None:
    """Plan the replay for a reading that has just been put before the one numbered `place`."""
    clock, backlog = batch.now.clock, stored.backlog
    gap = 0.0 if stored.last_late is None else clock - stored.last_late
    stored.last_late, batch.to_save[stored] = clock, None
    if stored.replay and not has_passed(stored.replay.position, place):
        stored.replay.uncharted += 1
        stored.replay.changed_from = min(stored.replay.changed_from, place)
        return
    backlog = backlog or Backlog(place, 0, clock, clock)
    place = min(place, backlog.place)
    due = clock
    if stored.stream.readings - place > CHEAP_SUBGROUPS * stored.settings.design.subgroup_size:
        lull = LULL_SECONDS + (2 * gap if gap <= LONG_GAP_SECONDS else 0)
        due = min(max(clock + lull, backlog.due), backlog.since + LONGEST_WAIT_SECONDS)
    stored.backlog = Backlog(place, backlog.readings + 1, backlog.since, due)


def _start_before(batch: Batch, stored: StoredStream, place: int) -> Snapshot | None:
    """The latest known chart that has not passed `place`."""
    if not stored.replay and not has_passed(stored.played, place):
        return Snapshot(stored.played, stored.stream.state.copy())
    for position, state in reversed(stored.recent):
        if not has_passed(position, place):
            return Snapshot(position, state.copy())
    return batch.store.journal.snapshot_before(stored.key, place)
