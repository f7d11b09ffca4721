"""What the agent sends: the outbox first, then rejections, then state messages."""

import json
import time
from collections import deque
from collections.abc import Iterable

from agent.config import Config
from agent.monitor.events import Status
from agent.monitor.state import Plotted
from agent.mqtt.connection import Connection
from agent.mqtt.send_window import Publication, SendWindow
from agent.period import iso_time
from agent.ratelimit import Limiter
from agent.store.records import StoredRejection
from agent.store.writer import Store

RESEND_SECONDS = 30.0

# Beyond this, a stream's newest state message stands for those before it.
STATES_A_SECOND, STATES_AT_ONCE = 250, 500
NOTICES_A_SECOND, NOTICES_AT_ONCE, NOTICES_WAITING = 1, 30, 200
NOTICE_PAYLOAD_BYTES = 200


class Publisher:
    def __init__(self, connection: Connection) -> None:
        self.sender = SendWindow(connection)
        self._connection = connection
        self._queued_up_to = 0  # A key in the outbox.
        self._outbox_read = False  # Whether the last look at the outbox reached its end.
        self._resend_at: float | None = None
        self._notices: deque[StoredRejection] = deque(maxlen=NOTICES_WAITING)
        self._states: deque[Status] = deque()
        self._newest: dict[tuple[str, str], Status] = {}
        self._notice_limit = Limiter(NOTICES_A_SECOND, NOTICES_AT_ONCE)
        self._state_limit = Limiter(STATES_A_SECOND, STATES_AT_ONCE)

    @property
    def idle(self) -> bool:
        waiting = self._states or self._newest or self._notices
        return self.sender.idle and self._outbox_read and not waiting

    def restart(self, statuses: Iterable[Status]) -> None:
        """Begin a connection. Every state goes again, as the broker may have lost it."""
        self.sender.restart()
        self._queued_up_to = 0
        self.announce("online")
        for status in statuses:
            if any(
                (status.plotted.subgroup, status.last_raised, status.paused, status.suspect_lots)
            ):
                self._newest[status.chart, status.stream] = status

    def announce(self, status: str) -> None:
        self.sender.queue.append(Publication(self._connection.status_topic, status, retain=True))

    def offer(self, status: Status, points: list[Plotted]) -> None:
        key = (status.chart, status.stream)
        if key in self._newest or len(self._states) + len(points) >= STATES_AT_ONCE:
            self._newest[key] = status
            return
        earlier = [point for point in points if point.subgroup < status.plotted.subgroup]
        self._states += [*(status._replace(plotted=point) for point in earlier), status]

    def withdraw(self, keys: list[tuple[str, str]]) -> None:
        for key in keys:
            self._newest.pop(key, None)
        if gone := set(keys):
            self._states = deque(s for s in self._states if (s.chart, s.stream) not in gone)

    def notice(self, rejection: StoredRejection) -> None:
        if self._notice_limit.allow((rejection.chart, rejection.stream)):
            self._notices.append(rejection)

    def send(self, store: Store, config: Config) -> None:
        """Fill the window of messages in flight."""
        sender = self.sender
        self._queue_outbox(store)
        sender.send()
        self._connection.flush()  # Alarms need not wait while the rest is encoded.
        # Messages are taken only as they can leave, so that none stands before a later alarm.
        while sender.room and not sender.queue and (message := self._next_message(config)):
            sender.queue.append(message)
            sender.send()

    def _queue_outbox(self, store: Store) -> None:
        sender = self.sender
        if sender.failed and self._resend_at is None:
            self._resend_at = time.monotonic() + RESEND_SECONDS
        if self._resend_at is not None and time.monotonic() > self._resend_at:
            # A topic resumes only here, so that its messages keep their order.
            sender.end_pauses()
            self._queued_up_to, self._resend_at = 0, None
        room = sender.room
        stored = store.outbox(self._queued_up_to, room)
        self._outbox_read = len(stored) < room
        taken = sender.keys_taken if stored else set()
        for key, topic, payload, retain in stored:
            if key not in taken:
                sender.queue.append(Publication(topic, payload, bool(retain), key))
            self._queued_up_to = key

    def _next_message(self, config: Config) -> Publication | None:
        if self._notices:
            rejection = self._notices.popleft()
            topic = config.stream_topic("rejected", rejection.chart, rejection.stream)
            return Publication(topic, json.dumps(_notice(rejection)))
        if not ((self._states or self._newest) and self._state_limit.allow()):
            return None
        newest = self._newest
        status = self._states.popleft() if self._states else newest.pop(next(iter(newest)))
        topic = config.stream_topic("state", status.chart, status.stream)
        return Publication(topic, json.dumps(status.as_message()), retain=True)


def _notice(rejection: StoredRejection) -> dict[str, object]:
    start = rejection.payload[:NOTICE_PAYLOAD_BYTES].decode(errors="backslashreplace")
    return rejection._asdict() | {"time": iso_time(rejection.time), "payload": start}
