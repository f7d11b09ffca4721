"""Sending messages within the broker's limits, and following each until it is answered.

A broker need not announce its limits. Some refuse a message by disconnecting: it is retained or
too large, its topic is not allowed, or their ACL denies it. Sent again at each connection, it would
block all behind it. So each topic that was unanswered at a disconnect is a suspect, and its next
message goes alone. If that keeps ending the connection, it is tried unretained and shorter. If
nothing helps, its topic is paused.
"""

import logging
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.mqtt import reasons
from agent.mqtt.bulk_client import Answer
from agent.mqtt.connection import Connection
from agent.mqtt.reasons import CloseReason
from agent.mqtt.shorten import packet_bytes, shorten
from agent.ratelimit import Limiter

WINDOW = 200
# After this long, a message is no longer waited for, nor blamed for a disconnect.
ANSWER_SECONDS = 5.0
STRIKES_TO_BLAME = 3  # Fewer may be chance. A disconnect whose reason fits counts twice.
FIRST_PAUSE_SECONDS, LAST_PAUSE_SECONDS = 25.0, 900.0
KEPT_SECONDS = 3600.0  # Then learned limits are forgotten, in case the broker has changed.
FIRST_MESSAGES_A_SECOND = 64

_NAMED_CAUSES = (*reasons.BAD_TOPIC, reasons.PACKET_TOO_LARGE, reasons.RETAIN_NOT_SUPPORTED)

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


@dataclass
class _LearnedLimits:
    max_packet_bytes: int | None = None
    retain: bool = True
    per_second: int | None = None
    limiter: Limiter | None = None
    learned_at: float = field(default_factory=time.monotonic)

    def adopt(self, max_bytes: int | None, unretained: bool = False) -> None:
        """Make for every message a change that the broker needed for one."""
        if max_bytes or unretained:
            sizes = filter(None, (max_bytes, self.max_packet_bytes))
            self.max_packet_bytes, self.learned_at = min(sizes, default=None), time.monotonic()
            self.retain = self.retain and not unretained

    def slow_down(self) -> None:
        """Halve the rate at which messages may be sent."""
        rate = max(self.per_second // 2, 1) if self.per_second else FIRST_MESSAGES_A_SECOND
        self.per_second, self.limiter = rate, Limiter(rate, burst=1 + rate // 20)
        self.learned_at = time.monotonic()


@dataclass
class _Suspect:
    topic: str
    strikes: int = 0
    pauses: int = 0
    paused_until: float | None = None
    # How its next message is changed.
    unretained: bool = False
    max_bytes: int | None = None

    def strike(self, size: int, retained: bool, reason: CloseReason) -> None:
        """Its message was alone when the connection ended."""
        self.strikes += 2 if reason.code in _NAMED_CAUSES else 1
        if self.strikes < STRIKES_TO_BLAME:
            return
        if self.pauses or reason.code in reasons.BAD_TOPIC:
            self.pause()
        elif retained and not self.max_bytes and reason.code != reasons.PACKET_TOO_LARGE:
            self.unretained = True
        else:
            self.unretained, self.max_bytes = False, size // 2 if self.max_bytes else size * 3 // 4
            remark = "the broker disconnects on a message of %d bytes on %s; trying a shorter one"
            log.warning(remark, size, self.topic)

    def pause(self) -> None:
        seconds = min(FIRST_PAUSE_SECONDS * 2 ** min(self.pauses, 10), LAST_PAUSE_SECONDS)
        self.unretained, self.max_bytes, self.paused_until = False, None, time.monotonic() + seconds
        self.pauses += 1
        log.error(
            "the broker disconnects on every message on %s, so that topic waits and the others go "
            "on; check the broker's ACL, and which characters it allows in a topic",
            self.topic,
        )

    def resume_if_due(self) -> None:
        if self.paused_until and self.paused_until < time.monotonic():
            self.paused_until = None


class SendWindow:
    """Sends `queue` in order. The caller takes the results from `delivered` and `failed`."""

    def __init__(self, connection: Connection) -> None:
        self.queue: deque[Publication] = deque()
        self.delivered: set[int] = set()  # Keys in the outbox.
        self.failed = False  # Whether a message was not delivered, and may be later.
        self.refused = self.shortened = 0
        self._connection = connection
        self._suspects: dict[str, _Suspect] = {}  # By topic.
        self._in_flight: dict[int, _Sent] = {}  # By packet id.
        self._largest_accepted = 0
        self._learned = _LearnedLimits()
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
            self._learned = _LearnedLimits()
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
            suspect = self._suspects.pop(sent.message.topic, None)
            if refusal is not None:
                self._handle_refusal(sent, refusal)
                continue
            if suspect:
                self._learned.adopt(suspect.max_bytes, suspect.unretained)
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
                self._suspects.setdefault(sent.message.topic, _Suspect(sent.message.topic))
            if len(recent) == len(self._in_flight) == 1:
                [(message, size, retained, _)] = recent
                self._suspects[message.topic].strike(size, retained, reason)
                self._connection.retry_soon()
        self.restart()

    def end_pauses(self) -> None:
        """Give another chance to each topic whose pause is over. The others stay `failed`."""
        for suspect in self._suspects.values():
            suspect.resume_if_due()
        self.failed = any(suspect.paused_until for suspect in self._suspects.values())

    def _free_slots(self) -> int:
        window = 1 if self._learned.per_second else WINDOW
        return min(window, self._connection.terms.receive_maximum) - len(self._in_flight)

    def _recently_sent(self) -> list[_Sent]:
        since = time.monotonic() - ANSWER_SECONDS
        return [sent for sent in self._in_flight.values() if sent.time > since]

    def _must_wait(self, message: Publication) -> bool:
        if not (self._suspects or message.key) or not (recent := self._recently_sent()):
            return False
        if message.topic in self._suspects or recent[0].message.topic in self._suspects:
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
        suspect = self._suspects.get(topic) or _Suspect(topic)
        payload = None if suspect.paused_until else self._fit(message, suspect)
        if payload is None:
            self.refused += 1
            self.failed = True
            return
        retain = message.retain and terms.retain and self._learned.retain and not suspect.unretained
        packet_id = self._connection.publish(topic, payload, terms.qos, retain)
        size = packet_bytes(topic, payload)
        self._in_flight[packet_id] = _Sent(message, size, retain, time.monotonic())

    def _fit(self, message: Publication, suspect: _Suspect) -> bytes | None:
        topic, payload = message.topic, message.payload.encode()
        limit = suspect.max_bytes or self._size_limit()
        if limit is None or packet_bytes(topic, payload) <= limit:
            return payload
        shorter = shorten(message.payload, limit - packet_bytes(topic, b""))
        if shorter is None and suspect.max_bytes:
            suspect.pause()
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
            self._learned.adopt(max_bytes=sent.size * 3 // 4)
            later = (other.message.topic for other in self._in_flight.values())
            if not (sent.message.retain and topic in later):  # A newer state has replaced it.
                self.queue.appendleft(sent.message)
            return
        self.refused += 1
        self.failed = True
        advice = "its ACL" if code == reasons.NOT_AUTHORIZED else "its log and its limits"
        remark = "the broker refused a message on %s (%s); check %s"
        log.error(remark, topic, reasons.name(code), advice)
