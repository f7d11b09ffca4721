"""Knowing a message that the broker sends again because the acknowledgement never reached it.

Such a message has DUP set, and the packet id, topic and payload of one already stored. But DUP also
marks a message that never arrived, so a new reading looks the same if it equals an earlier one and
the broker gave it the same packet id. Mosquitto counts its ids up to 65,535, so there that cannot
happen. NATS 2.9 and others start again at 1 as soon as all is acknowledged.

So only a message of the latest run of rising ids is known to be resent, and none once the broker
has been seen to reuse an id. A broker that has not yet been seen to would begin with the run's
first id, which is therefore believed only while its acknowledgement may not have arrived.

RabbitMQ and aedes give a resent message a new id, and aedes does not set DUP either. All that shows
then is that a connection begins with the topics and payloads of stored messages, in their order.
A rig may have sent the same again, so such messages are only doubted.
"""

from collections import deque
from enum import Enum, auto
from itertools import islice
from typing import Protocol
from zlib import crc32

from agent.mqtt.identity import Notes
from agent.mqtt.message import Message

PACKET_IDS = 65_535
REMEMBERED = 16_384  # Above any in-flight window, and well below PACKET_IDS.
GAP_AT_THE_WRAP = 100  # A longer jump to a low id may be a broker that starts again.
CONVINCING_REPEAT = 3  # So many different payloads do not come again in order by chance.

# A fingerprint is a packet id, followed by 32 bits that stand for the topic and the payload.
_CONTENT = 0xFFFFFFFF
# What is known of the broker's ids, as it is stored.
_UNCONFIRMED, _RISING, _REUSED = "unconfirmed", "rising", "reused"


class Novelty(Enum):
    NEW = auto()
    RESENT = auto()
    DOUBTFUL = auto()


class FingerprintTable(Protocol):
    def fingerprints(self) -> list[int]: ...
    def add(self, fingerprints: list[int], keep: int) -> None: ...
    def clear(self) -> None: ...


class Redeliveries:
    """Call `save` in the transaction that stores the messages."""

    def __init__(self, notes: Notes, table: FingerprintTable) -> None:
        self._notes, self._table = notes, table
        self._recent: deque[int] = deque(maxlen=REMEMBERED)  # Fingerprints, the oldest first.
        self._run: deque[int] = deque(maxlen=REMEMBERED)  # The last of them, whose ids rise.
        self._unsaved = self._last_id = restarts = 0
        self._forgotten = False
        for fingerprint in table.fingerprints():
            if self._run and not _rises(self._last_id, fingerprint >> 32):
                self._run.clear()
                restarts += 1
            self._remember(fingerprint)
        self._saved_ids = notes.get("packet_ids")  # A database of format 1 has no such note.
        self._ids: str = self._saved_ids or (_REUSED if restarts > 1 else _RISING)
        self.reconnected()

    @property
    def needs_confirmation(self) -> bool:
        """Whether to ping after acknowledging, and call `confirm` on the answer."""
        return self._ids == _UNCONFIRMED

    def confirm(self) -> None:
        """The broker has had the acknowledgement of the run's first message."""
        if self._ids == _UNCONFIRMED:
            self._ids = _RISING

    def reconnected(self) -> None:
        self._just_connected = True
        self._past_first = False  # Messages are resent in order, so the first cannot follow.
        self._earlier = [fingerprint & _CONTENT for fingerprint in self._recent]
        # The places in `_earlier` at which a repeat of this connection's messages would go on.
        self._places = list(range(len(self._earlier)))

    def preview(self, messages: list[Message]) -> None:
        """Look at a batch as a whole, before `judge` takes its messages one by one."""
        has_always_risen = self._ids == _RISING and len(self._run) == len(self._recent)
        if has_always_risen and messages and messages[0].dup:
            repeat = [_fingerprint(m) for m in messages[:CONVINCING_REPEAT] if m.dup]
            contents = {fingerprint & _CONTENT for fingerprint in repeat}
            start = list(islice(self._run, CONVINCING_REPEAT))
            if repeat == start and len(contents) == CONVINCING_REPEAT:
                self._ids = _UNCONFIRMED

    def judge(self, message: Message) -> Novelty:
        """Say whether the agent has had this message before, and remember it."""
        packet_id = message.packet_id
        if not packet_id:
            return Novelty.NEW
        fingerprint, doubted = _fingerprint(message), False
        if self._ids == _REUSED:
            doubted = message.dup
        elif not self._run:
            self._ids = _UNCONFIRMED
        elif packet_id == self._last_id % PACKET_IDS + 1:
            if self._just_connected:
                self._places = []  # The broker counts on, so a resent message keeps its old id.
        elif not _rises(self._last_id, packet_id):
            if message.dup and self._is_repeat(fingerprint):
                return Novelty.RESENT
            # Ids also go back once when a broker was killed and starts from its last save.
            reused = not self._just_connected and any(f >> 32 == packet_id for f in self._run)
            doubted = message.dup and fingerprint in self._run
            self._run.clear()
            self._ids = _REUSED if reused else _RISING
        if self._places:
            doubted |= self._repeats_earlier(fingerprint & _CONTENT)
        self._remember(fingerprint)
        self._unsaved += 1
        self._just_connected = False
        return Novelty.DOUBTFUL if doubted else Novelty.NEW

    def save(self) -> None:
        if self._forgotten:
            self._table.clear()
            self._forgotten = False
        if self._ids != self._saved_ids:
            self._notes.set("packet_ids", self._ids)
            self._saved_ids = self._ids
        if self._unsaved:
            self._table.add(list(islice(reversed(self._recent), self._unsaved))[::-1], REMEMBERED)
            self._unsaved = 0

    def forget(self) -> None:
        """A new session resends nothing, and uses the same packet ids for other messages."""
        self._recent.clear()
        self._run.clear()
        self._ids, self._unsaved, self._forgotten = _RISING, 0, True
        self.reconnected()

    def _remember(self, fingerprint: int) -> None:
        self._recent.append(fingerprint)
        self._run.append(fingerprint)
        self._last_id = fingerprint >> 32

    def _is_repeat(self, fingerprint: int) -> bool:
        if fingerprint == self._run[0]:
            return self.needs_confirmation and len(self._run) > 1 and not self._past_first
        if found := fingerprint in self._run:
            self._past_first = True
        return found

    def _repeats_earlier(self, content: int) -> bool:
        earlier = self._earlier
        self._places = [i + 1 for i in self._places if i < len(earlier) and earlier[i] == content]
        return bool(self._places)


def _fingerprint(message: Message) -> int:
    return message.packet_id << 32 | crc32(message.payload, crc32(message.topic.encode()))


def _rises(last_id: int, packet_id: int) -> bool:
    """Whether an id comes after the last, allowing for gaps and for the wrap from 65,535 to 1."""
    step = (packet_id - last_id) % PACKET_IDS
    return 0 < step < (PACKET_IDS - 2 * REMEMBERED if packet_id > last_id else GAP_AT_THE_WRAP)
