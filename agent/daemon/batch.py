"""One transaction's work on the streams."""

import json

from agent.config import Config
from agent.live.changes import Changes
from agent.monitor.events import ALARM_EVENTS, Event
from agent.monitor.journal import Action, Entry, Specimen
from agent.monitor.stream import Moment
from agent.readings import Reading, Rejection
from agent.store.records import StoredRejection, StoredStream
from agent.store.writer import Store

STORED_PAYLOAD_BYTES = 2048
# All are counted, but one message of 10,000 bad items should not push out the other records.
STORED_REJECTIONS_A_MESSAGE = 20

# A batch takes no further message beyond either, so that no alarm waits long for its commit.
# Streams are charted in step, and so the longest queue of subgroups sets the time.
FULL_READINGS, FULL_SUBGROUPS = 30_000, 120


class Batch:
    def __init__(self, store: Store, config: Config, now: Moment) -> None:
        self.store, self.config, self.now = store, config, now
        self.changes = Changes()
        self.full = False
        # These are sets that keep their order.
        self.touched: dict[StoredStream, None] = {}
        self.fed: dict[StoredStream, int] = {}  # With how many readings, since they were charted.
        self.to_save: dict[StoredStream, None] = {}  # Those that the journal could not bring back.
        # Results such as 0 or `<50` that no journal holds, and whose lots have yet to be marked.
        self.unmeasured_in_pause: list[tuple[StoredStream, Reading]] = []
        self._readings = 0

    def count(self, name: str, chart: str = "", reason: str = "", by: int = 1) -> None:
        if by:
            self.changes.counts[name, chart, reason] += by

    def remark(self, stored: StoredStream, template: str, *arguments: object) -> None:
        self.changes.remarks.append((f"%s/%s: {template}", *stored.names, *arguments))

    def add_readings(
        self, stored: StoredStream, readings: list[Reading], charted: int, live: bool = True
    ) -> list[Specimen]:
        """Put readings at the end of a stream's journal. Unless `live`, a replay plays them."""
        was_live, size = not stored.is_catching_up, stored.settings.design.subgroup_size
        specimens = stored.stream.number(readings, self.now.time)
        self.store.appender.add_readings(stored.key, specimens, self.now, charted)
        queued = self.fed[stored] = self.fed.get(stored, 0) + len(readings)
        self._readings += len(readings)
        if queued >= FULL_SUBGROUPS * size or self._readings >= FULL_READINGS:
            self.full = True
        if live and charted:
            # One message can hold more than a batch should chart.
            self._hand_on(stored, specimens, was_live and len(readings) <= FULL_SUBGROUPS * size)
        elif was_live:
            stored.played = stored.end
        return specimens

    def add_action(self, stored: StoredStream, action: Action) -> None:
        """Put a command or a change of settings at the end of a stream's journal."""
        was_live = not stored.is_catching_up
        self.store.journal.append(stored, action, self.now)
        self.fed.setdefault(stored, 0)
        self.record(stored, [])
        self._hand_on(stored, action, was_live)

    def _hand_on(self, stored: StoredStream, entry: Entry, at_once: bool) -> None:
        """Queue the journal's new end for the live chart, or leave it for catching up."""
        if at_once:
            stored.played = stored.end
            stored.stream.queue(entry)
        elif events := stored.stream.look_ahead(entry, stored.settings, self.now):
            self.record(stored, events)

    def reject(self, chart: str, name: str, rejections: list[Rejection], payload: bytes) -> None:
        for rejection in rejections:
            self.count("rejected", chart, rejection.reason.value)
        for reason, message, _ in rejections[:STORED_REJECTIONS_A_MESSAGE]:
            start = payload[:STORED_PAYLOAD_BYTES]
            stored = StoredRejection(chart, name, self.now.time, reason.value, message, start)
            self.store.add_rejection(stored, self.now)
            self.changes.rejections.append(stored)

    def record(self, stored: StoredStream, events: list[Event]) -> None:
        """Note that the stream's state changed, with the events that tell how."""
        self.touched[stored] = self.to_save[stored] = None
        self.changes.plotted.setdefault(stored.names, [])
        self.changes.events += events
        for event in events:
            message = json.dumps(event.as_message())
            self.store.add_event(stored.key, message, self.now)
            if event.event in ALARM_EVENTS:
                self.store.post(self.config.stream_topic("alarm", *stored.names), message, self.now)

    def reply(self, chart: str, name: str, identity: object, ok: bool, message: str) -> None:
        reply = {"id": identity, "ok": ok, "message": message}
        self.store.post(self.config.stream_topic("reply", chart, name), json.dumps(reply), self.now)
        self.changes.replies.append((chart, name, reply))

    def withdraw(self, chart: str, name: str) -> None:
        """Remove a stream's retained state message."""
        self.store.post(self.config.stream_topic("state", chart, name), "", self.now, retain=True)
        self.changes.removed.append((chart, name))
