"""Making lots suspect, and keeping them so until their grounds are gone or a person decides.

A bad specimen marks its lot in the transaction that raises its alarm. The other grounds take
milliseconds to weigh, so the lot is put on a stored list for a review, and the list is worked off
in short slices between batches. A stream with no alarm and no `spec_limit` puts nothing on it.
"""

import json
import logging
import time
from collections import defaultdict
from itertools import chain

from agent.analysis import grounds
from agent.analysis.grounds import Grounds
from agent.analysis.grouping import AlarmMessage
from agent.analysis.stream import StreamAnalysis
from agent.daemon.batch import Batch
from agent.daemon.registry import StreamRegistry
from agent.live.changes import Names
from agent.monitor.commands import EDITS, Command, CommandRefused
from agent.monitor.rules import of_kind
from agent.store.files import Damaged, StorageFault, explained
from agent.store.lot_statuses import Cause, Ground, LotStatus, StoredLot
from agent.store.records import LIVE, NOT_CHARTED, StoredCommand, StoredReading, StoredStream
from agent.store.review_queue import ReviewQueue
from agent.store.stream_history import NO_END, StreamHistory
from agent.store.writer import Store

SLICE_SECONDS = 0.02
# While readings come without a break, reviews get this much of each second: the first if they are
# all routine checks against `spec_limit`, and else the second.
ROUTINE_SECONDS, PRESSING_SECONDS = 0.02, 0.25
# The reviews that follow from a command are done before its reply, if they take no longer.
COMMAND_SECONDS = 0.25
LOTS_IN_A_REPLY = 5

_SPECIMEN_RULES, _PROCESS_RULES = of_kind("specimen"), of_kind("change", "spec")
_DECIDED: dict[str, LotStatus] = {"release": "released", "reject": "rejected"}

log = logging.getLogger(__name__)


class SuspectLots:
    """Memory follows the open transaction, so make a new one after that has been rolled back."""

    def __init__(self, store: Store, registry: StreamRegistry) -> None:
        self._store, self._table, self._streams = store, store.lots, registry.streams
        self.counts = self._table.suspect_counts()
        self.hurried = False  # Readings are coming without a break.
        self._allowance = 0.0  # The seconds that reviews may still take then.
        self._queue = ReviewQueue(store.db, registry.streams)
        self._commands: dict[Names, StoredCommand] = {}  # Those whose reviews have yet to begin.
        self._noted: tuple[Batch | None, int] = (None, 0)  # With how many of its events.

    @property
    def busy(self) -> bool:
        return self._has_time and self._queue.next_stream() is not None

    @property
    def _has_time(self) -> bool:
        return not self.hurried or self._allowance > 0

    def start_second(self) -> None:
        # What a slow review took beyond the allowance is owed.
        allowance = PRESSING_SECONDS if self._queue.pressing else ROUTINE_SECONDS
        self._allowance = min(self._allowance, 0) + allowance

    def follow(self, batch: Batch) -> None:
        """Do what follows from a batch, whose readings have been charted."""
        self._note(batch)
        self._queue.admit_late()
        for command in batch.changes.commands:
            if command.ok and command.action in (*EDITS, "accept"):
                self._note_command(command)
        deadline = time.perf_counter() + COMMAND_SECONDS
        for names in [names for names in self._commands if self._queue.is_ready(names)]:
            self._review_stream(batch, names, deadline)

    def work(self, batch: Batch) -> None:
        """Do one slice of the reviews."""
        start = time.perf_counter()
        while self._has_time and time.perf_counter() < start + SLICE_SECONDS:
            if (names := self._queue.next_stream()) is None:
                break
            self._review_stream(batch, names, start + SLICE_SECONDS)
        if self.hurried:
            self._allowance -= time.perf_counter() - start

    def decide(self, batch: Batch, names: Names, command: Command) -> str:
        """Release or reject a lot, and return the reply."""
        name, status = str(command.lot), _DECIDED[command.action]
        # The decision must cover all that has come so far, or a review would undo it at once.
        self._note(batch)
        if name in self._queue.due.get(names, ()):
            self._review(batch, StreamAnalysis(self._store.db, *names), name)
        if (lot := self._table.of(*names, name)) is None:
            raise CommandRefused(f"This stream has no lot named {name!r}.{self._waiting(names)}")
        if lot.status == status:
            raise CommandRefused(f"Lot {name} is {status} already.")
        decided = tuple(ground._replace(standing="decided") for ground in lot.grounds)
        new = lot._replace(status=status, grounds=decided, by=command.by, note=command.note or "")
        self._save(batch, lot, new)
        # The name may have been mistyped.
        doubt = f" It was not suspect.{self._waiting(names)}" if lot.status == "clear" else ""
        return f"Lot {name} is {status}.{doubt}"

    def _waiting(self, names: Names) -> str:
        lots = ", ".join(self._table.suspects(names)[:LOTS_IN_A_REPLY])
        return lots and f" The suspect lots include: {lots}."

    def follow_alarms(
        self, batch: Batch, names: Names, raised: list[AlarmMessage], since: int = 1
    ) -> None:
        """Mark the lots of bad specimens, and list those that a deterioration may have reached.

        That is looked for from the reading `since` on.
        """
        history = StreamHistory(self._store.db, *names)
        settings = history.settings_at(batch.now.time)
        bad: defaultdict[str, list[Ground]] = defaultdict(list)
        starts: dict[str, int] = {}
        for message in raised:
            if message.rule in _SPECIMEN_RULES:
                for name in message.lots:
                    bad[name].append(grounds.of_alarm(message, settings.unit))
            elif incident := message.incident_id:
                first = max(grounds.earliest_start(message, settings), since)
                starts[incident] = min(first, starts.get(incident, first))
        for name, found in bad.items():
            self._mark(batch, names, name, found)
        for incident, first in starts.items():
            for tested in history.lots_from(first, NO_END):
                if tested.lot is not None:
                    self._queue.add(names, tested.lot, incident)
            for name in self._table.suspects(names, incident):
                self._queue.add(names, name, Cause.REVISED)

    def _mark(self, batch: Batch, names: Names, name: str | None, found: list[Ground]) -> None:
        if name is not None and found:
            lot = self._table.of(*names, name) or StoredLot(*names, name)
            self._set_grounds(batch, lot, grounds.joined(lot.grounds, found))

    def _note(self, batch: Batch) -> None:
        """Follow the batch's alarms and readings, as far as that has not been done."""
        events = batch.changes.events[self._noted[1] if self._noted[0] is batch else 0 :]
        self._noted = batch, len(batch.changes.events)
        raised: defaultdict[Names, list[AlarmMessage]] = defaultdict(list)
        # An alarm that has cleared within the batch may have lasted over some of its readings.
        incidents: defaultdict[Names, set[str]] = defaultdict(set)
        for event in events:
            if event.details.get("direction") == "deterioration":
                names = (event.chart, event.stream)
                if event.event == "raised" and "lots" in event.details:
                    raised[names].append(AlarmMessage.of(event.as_message()))
                if event.rule in _PROCESS_RULES:
                    incidents[names].add(event.details["incident_id"])
        for names, messages in raised.items():
            self.follow_alarms(batch, names, messages)
        while batch.unmeasured_in_pause:
            paused, reading = batch.unmeasured_in_pause.pop(0)
            result = StoredReading(0, batch.now.time, False, False, reading)
            self._mark(batch, paused.names, reading.lot, grounds.of_paused(result, paused.settings))
        if arrived := self._store.appender.take_lots():
            touched = {stored.key: stored for stored in batch.touched}
            # `train` also stores a few readings that it does not chart.
            trains = any(command.action == "train" for command in batch.changes.commands)
            for key, name, charted, late in arrived:
                if (stored := touched.get(key)) is None:
                    continue
                if charted == LIVE:
                    causes = self._causes(stored, name, late)
                    for cause in chain(causes, incidents.get(stored.names, ())):
                        self._queue.add(stored.names, name, cause)
                elif charted == NOT_CHARTED and not trains:
                    self._queue.add(stored.names, name, Cause.PAUSED)

    def _causes(self, stored: StoredStream, lot: str, late: bool) -> list[str]:
        """Why a lot that has new readings on this stream needs a review, if it does."""
        stream = stored.stream
        causes: list[str] = [Cause.LATE] if late else []
        if stored.settings.spec_limit is not None:
            causes.append(Cause.ROUTINE)
        elif stored.suspect_lots and self._table.is_suspect(stored.key, lot):
            causes.append(Cause.ROUTINE)  # The readings may show it to be sound.
        alarms = stream.alarms.values()
        if stream.incident and any(
            alarm.rule in _PROCESS_RULES and alarm.direction == "deterioration" for alarm in alarms
        ):
            causes.append(stream.incident.id)
        return causes

    def _note_command(self, command: StoredCommand) -> None:
        names = (command.chart, command.stream)
        if command.reading is None:
            concerned = self._table.suspects(names, command.incident or "")
        else:
            key = self._store.history.find(*names) or 0
            [edited] = self._store.journal.find(key, command.reading, "")
            concerned = self._table.suspects(names, since=edited.received)
            if edited.reading.lot is not None:
                self._queue.add(names, edited.reading.lot, Cause.EDITED)
        for lot in concerned:
            self._queue.add(names, lot, Cause.REVISED)
        if names in self._queue.due:
            self._commands[names] = command

    def _review_stream(self, batch: Batch, names: Names, deadline: float) -> None:
        """Review at least one of a stream's lots. If some are left, it waits for its next turn."""
        analysis = StreamAnalysis(self._store.db, *names)
        command = self._commands.pop(names, None)
        while due := self._queue.due.get(names):
            self._review(batch, analysis, next(iter(due)), command)
            if time.perf_counter() > deadline:
                break

    def _review(
        self, batch: Batch, analysis: StreamAnalysis, name: str, by: StoredCommand | None = None
    ) -> None:
        names = analysis.history.names
        causes = self._queue.take(names, name)
        lot = analysis.history.status_of(name)
        try:
            with explained(self._store.path):
                found = grounds.weighed(analysis, name, lot.grounds, causes)
        except (Damaged, StorageFault):
            raise
        except Exception:
            # A fault here must stop no other stream, and must not let a lot in doubt pass.
            log.exception("%s/%s: cannot review lot %r", *names, name)
            found = grounds.joined(lot.grounds, map(grounds.unweighed, causes - set(Cause)))
        self._set_grounds(batch, lot, found, by)

    def _set_grounds(
        self, batch: Batch, lot: StoredLot, found: Grounds, command: StoredCommand | None = None
    ) -> None:
        if found == lot.grounds or lot.status == "rejected":
            return
        new = lot._replace(grounds=found)
        if any(ground.standing != "decided" for ground in found):
            new = new._replace(status="suspect", by="", note="")
        elif lot.status == "suspect":
            by, note = (command.by, command.note) if command else ("", "")
            new = new._replace(status="released" if found else "clear", by=by, note=note)
        self._save(batch, lot, new)

    def _save(self, batch: Batch, old: StoredLot, new: StoredLot) -> None:
        names = (new.chart, new.stream)
        if new.status != old.status:
            new = new._replace(time=batch.now.time)
            self.publish(batch, new)
            change = (new.status == "suspect") - (old.status == "suspect")
            count = self.counts.pop(names, 0) + change
            self.counts |= {names: count} if count else {}
            batch.changes.suspect_lots[names] = count
            if stored := self._streams.get(names):
                batch.record(stored, [])
        self._table.save(new)

    def publish(self, batch: Batch, lot: StoredLot) -> None:
        message = json.dumps(lot.as_message())
        self._table.log_change(lot, message, batch.now.clock)
        topic = batch.config.stream_topic("lot", lot.chart, lot.stream)
        self._store.post(topic, message, batch.now)
        batch.changes.lots.append(lot)
