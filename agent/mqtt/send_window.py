"""Sending messages within the broker's limits, and following each until it is answered."""

import logging
import time
from collections import deque
from typing import NamedTuple

from agent.mqtt import reasons
from agent.mqtt.bulk_client import Answer
from agent.mqtt.connection import Connection
from agent.mqtt.hidden_limits import KEPT_SECONDS, Concession, LearnedLimits, Suspects
from agent.mqtt.reasons import CloseReason
from agent.mqtt.shorten import packet_bytes, shorten

WINDOW = 200
# After this long, a message is no longer waited for, nor blamed for a disconnect.
ANSWER_SECONDS = 5.0

log = logging.getLogger(__name__)


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool = False
    key: int | None = None  # Its key in the outbox, if it is there.


class _Sent(NamedTuple):
    message: Publication
    size: int
    retained: bool
    time: float


class SendWindow:
    """Sends `queue` in order. The caller takes the results from `delivered` and `failed`."""

    def __init__(self, connection: Connection) -> None:
        self.queue: deque[Publication] = deque()
        self.delivered: set[int] = set()  # Keys in the outbox.
        self.failed = False  # Whether a message was not delivered, and may be later.
        self.refused = self.shortened = 0
        self.suspects = Suspects()
        self._connection = connection
        self._in_flight: dict[int, _Sent] = {}  # By packet id.
        self._largest_accepted = 0
        self._learned = LearnedLimits()
        self._shortened_to: int | None = None

    @property
    def idle(self) -> bool:
        return not (self.queue or self._in_flight)

    @property
    def room(self) -> int:
        return max(self._free_slots() - len(self.queue), 0)

    @property
    def keys_taken(self) -> set[int | None]:
        """The outbox's messages that are queued, in flight or delivered."""
        held = (*self.queue, *(sent.message for sent in self._in_flight.values()))
        return {*self.delivered, *(message.key for message in held)}

    @property
    def limits(self) -> tuple[str, ...]:
        """The limits that only sending shows, as keys of `broker_state.LIMITS`."""
        found = {
            "retain": not self._learned.retain,
            "packet_size": self._shortened_to and self._shortened_to == self._size_limit(),
        }
        return tuple(limit for limit, applies in found.items() if applies)

    def restart(self) -> None:
        self.queue.clear()
        self._in_flight.clear()
        self._largest_accepted = 0

    def send(self) -> None:
        if time.monotonic() > self._learned.learned_at + KEPT_SECONDS:
            self._learned = LearnedLimits()
        while self.queue and self._free_slots() > 0 and not self._must_wait(self.queue[0]):
            if self._learned.limiter and not self._learned.limiter.allow():
                return
            self._send(self.queue.popleft())

    def send_untracked(self, topic: str, payload: bytes) -> None:
        """Send at QoS 0, at once."""
        limit = self._size_limit()
        if limit is None or packet_bytes(topic, payload) <= limit:
            self._connection.publish(topic, payload, 0)

    def settle(self, answers: list[Answer]) -> None:
        if self._connection.terms.qos == 0 and self._connection.all_written:
            answers = [Answer(packet_id) for packet_id in self._in_flight]  # None will come.
        for packet_id, refusal in answers:
            if (sent := self._in_flight.pop(packet_id, None)) is None:
                continue
            concession = self.suspects.clear(sent.message.topic)
            if refusal is not None:
                self._handle_refusal(sent, refusal)
                continue
            self._learned.adopt(concession)
            self._largest_accepted = max(self._largest_accepted, sent.size)
            if sent.message.key is not None:
                self.delivered.add(sent.message.key)

    def handle_loss(self, reason: CloseReason) -> None:
        """The connection ended. Look among the unanswered messages for the cause."""
        if reason.code in reasons.TOO_FAST:
            self._learned.slow_down()
            log.warning("sending at most %d messages a second", self._learned.per_second)
        recent = self._recently_sent()
        if reason.code not in reasons.NO_MESSAGE_TO_BLAME:
            for sent in recent:
                self.suspects.suspect(sent.message.topic)
            if len(recent) == len(self._in_flight) == 1:
                [(message, size, retained, _)] = recent
                self.suspects.strike(message.topic, size, retained, reason)
                self._connection.retry_soon()
        self.restart()

    def _free_slots(self) -> int:
        window = 1 if self._learned.per_second else WINDOW
        return min(window, self._connection.terms.receive_maximum) - len(self._in_flight)

    def _recently_sent(self) -> list[_Sent]:
        since = time.monotonic() - ANSWER_SECONDS
        return [sent for sent in self._in_flight.values() if sent.time > since]

    def _must_wait(self, message: Publication) -> bool:
        if not (self.suspects or message.key) or not (recent := self._recently_sent()):
            return False
        if message.topic in self.suspects or recent[0].message.topic in self.suspects:
            return True  # A suspect's message goes alone, so that a disconnect can be laid to it.
        # An alarm that proves too large is sent again, and its `cleared` must not overtake it.
        return message.key is not None and any(
            sent.size > self._largest_accepted and sent.message.topic == message.topic
            for sent in recent
        )

    def _size_limit(self) -> int | None:
        limits = (self._connection.terms.max_packet_bytes, self._learned.max_packet_bytes)
        return min(filter(None, limits), default=None)

    def _send(self, message: Publication) -> None:
        topic, terms = message.topic, self._connection.terms
        payload = None if self.suspects.is_paused(topic) else self._fit(message)
        if payload is None:
            self.refused += 1
            self.failed = True
            return
        allowed = terms.retain and self._learned.retain
        retain = message.retain and allowed and not self.suspects.concession(topic).unretained
        packet_id = self._connection.publish(topic, payload, terms.qos, retain)
        size = packet_bytes(topic, payload)
        self._in_flight[packet_id] = _Sent(message, size, retain, time.monotonic())

    def _fit(self, message: Publication) -> bytes | None:
        topic, payload = message.topic, message.payload.encode()
        concession = self.suspects.concession(topic).max_bytes
        limit = concession or self._size_limit()
        if limit is None or packet_bytes(topic, payload) <= limit:
            return payload
        shorter = shorten(message.payload, limit - packet_bytes(topic, b""))
        if shorter is None and concession:
            self.suspects.pause(topic)
        elif shorter is None:
            remark = "no message on %s fits in the broker's limit of %d bytes; raise that limit"
            log.error(remark, topic, limit)
        elif b'"shortened":true' in shorter:
            self.shortened += 1
            self._shortened_to = limit
        return shorter

    def _handle_refusal(self, sent: _Sent, code: int) -> None:
        topic = sent.message.topic
        if code == reasons.PACKET_TOO_LARGE:
            remark = "the broker refused a message of %d bytes on %s (%s); trying a shorter one"
            log.warning(remark, sent.size, topic, reasons.name(code))
            self._learned.adopt(Concession(max_bytes=sent.size * 3 // 4))
            later = (other.message.topic for other in self._in_flight.values())
            if not (sent.message.retain and topic in later):  # A newer state has replaced it.
                self.queue.appendleft(sent.message)
            return
        self.refused += 1
        self.failed = True
        advice = "its ACL" if code == reasons.NOT_AUTHORIZED else "its log and its limits"
        remark = "the broker refused a message on %s (%s); check %s"
        log.error(remark, topic, reasons.name(code), advice)
