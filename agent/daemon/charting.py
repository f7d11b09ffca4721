"""Keeping each stream's chart up with its journal.

A stream has up to three kinds of work, which `StoredStream` records:

- Live: new entries are played in the batch that stores them.
- Catching up: after a very long message, or a start, the live chart reads its entries from the
  database. It announces all that it finds.
- Replaying: after an edit, a late reading or `train`, a second chart plays the history again in
  silence. The live chart goes on meanwhile, so no alarm waits.

The last two run in short slices between batches, so they delay no other stream. Since the journal
is the truth, a chart need only be saved now and then.
"""

from collections.abc import Iterable
from itertools import islice

from agent.daemon import replays
from agent.daemon.batch import FULL_READINGS, FULL_SUBGROUPS, Batch
from agent.monitor.events import Ending
from agent.monitor.journal import Entry, Position
from agent.monitor.play import Charted, play
from agent.monitor.state import ChartState
from agent.monitor.stream import Stream, follow
from agent.store.appender import point_row
from agent.store.journal import Slice
from agent.store.records import Replay, Snapshot, StoredStream

SNAPSHOT_SUBGROUPS = 250
# Most late readings are only just late, so a stream that has them also keeps copies in memory.
RECENT_SUBGROUPS, RECENT_COPIES = 3, 3
# A chart is saved after so much, which bounds what a start must play again after a kill.
UNSAVED_SUBGROUPS, UNSAVED_SECONDS = 100, 60.0
SAVED_AT_ONCE = 25  # An alarm waits for one such slice, which takes about 10 ms.
# One slice charts so many subgroups in all, of streams that advance in step.
SLICE_SUBGROUPS = 1000

# For readings that are not new: the listening clock at each one's place, which dates its point.
Clocks = dict[int, int]


class Charting:
    def __init__(self) -> None:
        # These two are sets that keep their order.
        self.behind: dict[StoredStream, None] = {}  # With work to do now, in the order of turns.
        self._with_backlog: dict[StoredStream, None] = {}
        # The clock and the subgroup at which each chart first differed from the saved one.
        self._unsaved: dict[StoredStream, tuple[float, int]] = {}
        self._saving = False  # More of those are due.

    @property
    def busy(self) -> bool:
        """Whether `work` has something to do."""
        return self._saving or bool(self.behind)

    @property
    def unfinished(self) -> int:
        """How many streams are not current."""
        return len(self.behind.keys() | self._with_backlog.keys())

    def run(self, batch: Batch) -> None:
        """Chart what the batch has added, and a first slice of what has just fallen behind."""
        batch.store.appender.store()
        fed, batch.fed = batch.fed, {}
        self._play_live(batch, fed, {})
        fresh = [s for s in fed if not s.is_current and s not in self.behind]
        if fresh := [stored for stored in fresh if self._enlist(batch, stored)]:
            self._advance(batch, fresh)

    def work(self, batch: Batch) -> None:
        """Play one slice for the streams whose turn it is."""
        if self.behind:
            self._advance(batch, list(islice(self.behind, SLICE_SUBGROUPS)))
        if self._saving:
            self.save_old(batch)

    def do_chores(self, batch: Batch) -> None:
        for stored in [s for s in self._with_backlog if s not in self.behind]:
            self._enlist(batch, stored)
        self.save_old(batch)

    def recover(self, batch: Batch, streams: Iterable[StoredStream]) -> None:
        """Play what streams that were just loaded had not saved, unless that is long work."""
        behind = [s for s in streams if s not in self.behind and self._enlist(batch, s)]
        short = [stored for stored in behind if _lag(stored) <= SNAPSHOT_SUBGROUPS]
        while short:
            self._advance(batch, short)
            short = [stored for stored in short if stored in self.behind]

    def play_again(self, batch: Batch, stored: StoredStream, place: int, ending: Ending) -> bool:
        """Have the chart worked out again from before a reading; return whether it can be."""
        self.play_waiting(batch, stored)
        batch.fed.setdefault(stored, 0)
        return replays.begin(batch, stored, place, ending)

    def play_waiting(self, batch: Batch, stored: StoredStream) -> None:
        """Bring one live chart up to `played`, ahead of the batch's other streams."""
        if stored.stream.waiting:
            self._play_live(batch, [stored], {})

    def release(self, batch: Batch, stored: StoredStream) -> None:
        """Let go of a stream that the agent no longer holds."""
        for held in (self.behind, self._with_backlog, self._unsaved, batch.fed):
            held.pop(stored, None)
        _send_owed(batch, stored)
        batch.to_save.pop(stored, None)
        batch.store.streams.save([stored])

    def save(self, batch: Batch) -> None:
        for stored in batch.to_save:
            self._unsaved.pop(stored, None)
        batch.store.streams.save(batch.to_save)

    def save_old(self, batch: Batch, everything: bool = False) -> None:
        oldest = islice(self._unsaved.items(), None if everything else SAVED_AT_ONCE)
        before = batch.now.clock - UNSAVED_SECONDS
        due = [stored for stored, (since, _) in oldest if everything or since <= before]
        batch.to_save |= dict.fromkeys(due)
        self._saving = len(due) == SAVED_AT_ONCE

    def _enlist(self, batch: Batch, stored: StoredStream) -> bool:
        """Give a stream the last turn, if it has work to do now. Return whether it has."""
        if stored.backlog and not stored.replay and stored.backlog.due <= batch.now.clock:
            self.play_waiting(batch, stored)
            replays.begin_for_backlog(batch, stored)
        self.behind.pop(stored, None)
        self._with_backlog.pop(stored, None)
        if stored.backlog:
            self._with_backlog[stored] = None
        if stored.replay or stored.is_catching_up:
            self.behind[stored] = None
        return stored in self.behind

    def _advance(self, batch: Batch, streams: list[StoredStream]) -> None:
        """Play one slice. A live chart that is catching up goes before its stream's replay."""
        live: dict[StoredStream, Clocks] = {}
        again: list[tuple[StoredStream, Replay, Slice]] = []
        subgroups = readings = 0
        for stored in streams:
            if subgroups >= SLICE_SUBGROUPS or readings >= FULL_READINGS:
                break
            replay = None if stored.is_catching_up else stored.replay
            state = replay.state if replay else stored.stream.state
            size = state.settings.design.subgroup_size
            most = min((FULL_SUBGROUPS + 1) * size, FULL_READINGS)
            start = replay.position if replay else stored.played
            piece = batch.store.journal.read(stored.key, start, stored.end, most)
            if replay:
                again.append((stored, replay, piece))
            else:
                stored.stream.waiting, stored.played, live[stored] = piece
            subgroups += 1 + len(piece.clocks) // size
            readings += len(piece.clocks)
        self._play_live(batch, live, live)
        self._play_replays(batch, again)
        for stored in [*live, *(stored for stored, _, _ in again)]:
            batch.touched[stored] = batch.to_save[stored] = None
            if not stored.is_catching_up:
                _conclude(batch, stored)
            self._enlist(batch, stored)

    def _play_live(
        self, batch: Batch, streams: Iterable[StoredStream], clocks: dict[StoredStream, Clocks]
    ) -> None:
        """Play what waits in the streams, and announce what follows from it."""
        by_stream = {id(stored.stream): stored for stored in streams}
        starts = [stored.stream.state.subgroup for stored in by_stream.values()]
        points, now = [], int(batch.now.clock)
        for stream, subgroup, events in follow([s.stream for s in by_stream.values()], batch.now):
            stored = by_stream[id(stream)]
            if subgroup:
                plotted = stream.state.plotted
                batch.changes.plotted.setdefault(stored.names, []).append(plotted)
                # A replay that has written this point already knows better.
                if not stored.replay or plotted.subgroup > stored.replay.state.subgroup:
                    clock = clocks[stored].get(subgroup[-1].number, now) if clocks else now
                    points.append(point_row(stored.key, plotted, subgroup, clock))
            if events:
                batch.record(stored, events)
        for stored, start in zip(by_stream.values(), starts, strict=True):
            batch.touched[stored] = None
            state = stored.stream.state
            _, saved_at = self._unsaved.setdefault(stored, (batch.now.clock, start))
            if state.subgroup - saved_at >= UNSAVED_SUBGROUPS:
                batch.to_save[stored] = None
            if not stored.replay:
                _keep_copies(batch, stored, stored.played, state)
        batch.store.appender.add_points(points)

    def _play_replays(self, batch: Batch, due: list[tuple[StoredStream, Replay, Slice]]) -> None:
        journals: list[tuple[ChartState, list[Entry]]] = [(r.state, p.entries) for _, r, p in due]
        starts, points = [state.subgroup for state, _ in journals], []
        for at, step in play(journals):
            if isinstance(step, Charted):
                stored, replay, piece = due[at]
                if max(specimen.number for specimen in step.subgroup) < replay.changed_from:
                    starts[at] = replay.state.subgroup
                    continue
                replay.changed_from = 0
                clock = piece.clocks.get(step.subgroup[-1].number, int(batch.now.clock))
                points.append(point_row(stored.key, replay.state.plotted, step.subgroup, clock))
        for (stored, replay, piece), start in zip(due, starts, strict=True):
            replay.position = piece.end
            # Fewer subgroups than before leave a gap ahead of the next baseline.
            batch.store.delete_points(stored.key, start, replay.state.subgroup)
            _keep_copies(batch, stored, replay.position, replay.state)
        batch.store.appender.add_points(points)


def _conclude(batch: Batch, stored: StoredStream) -> None:
    """End the work of a stream whose live chart is at its journal's end, if its replay is too."""
    stream, replay = stored.stream, stored.replay
    if replay is None:
        stream.ahead.clear()  # Any that are left were edited before the chart reached them.
        batch.record(stored, stream.sync_alarms(batch.now))
    elif replay.position >= stored.end:
        stored.replay = None
        batch.store.delete_points(stored.key, replay.state.subgroup)
        batch.changes.plotted[stored.names] = []
        batch.record(stored, stream.adopt(replay.state, batch.now, replay.ending))
        _send_owed(batch, stored)


def _keep_copies(batch: Batch, stored: StoredStream, at: Position, state: ChartState) -> None:
    """Now and then keep the chart as it is at a place, for a later replay to start from."""
    if at.late or (stored.backlog and replays.has_passed(at, stored.backlog.place)):
        return
    if state.subgroup - stored.snapshot_subgroup >= SNAPSHOT_SUBGROUPS:
        batch.store.journal.save_snapshot(stored.key, at, state)
        stored.snapshot_subgroup, batch.to_save[stored] = state.subgroup, None
    recent = stored.recent
    if stored.last_late is None or state.shelved or state.before_trouble or at < stored.end:
        return
    if not recent or state.subgroup >= recent[-1].state.subgroup + RECENT_SUBGROUPS:
        stored.recent = [*recent, Snapshot(at, state.copy())][-RECENT_COPIES:]


def _lag(stored: StoredStream) -> int:
    return (stored.stream.readings - stored.needed_after) // stored.settings.design.subgroup_size


def _send_owed(batch: Batch, stored: StoredStream) -> None:
    for identity, digest, message, trained in stored.owed:
        if trained:
            message = " ".join([message, *_after_training(stored.stream)])
        subgroup = stored.stream.plotted.subgroup
        batch.store.complete_command(*stored.names, bytes.fromhex(digest), subgroup, message)
        batch.reply(*stored.names, identity, True, message)
    stored.owed.clear()


def _after_training(stream: Stream) -> Iterable[str]:
    if not stream.state.trained:
        yield "Some could not be charted, so Phase I goes on with live readings."
    yield from (finding.message for finding in stream.state.findings)
    if stream.alarms:
        yield f"They end in alarm: {', '.join(stream.alarms)}."
