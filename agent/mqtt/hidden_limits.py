"""Finding the limits that a broker enforces without announcing them.

Some brokers refuse a message by disconnecting: it is retained or too large, its topic is not
allowed, or their ACL denies it. Sent again at each connection, it would block all behind it. So
each topic that was unanswered at a disconnect is a suspect, and its next message goes alone. If
that keeps ending the connection, it is tried unretained and shorter. If nothing helps, its topic
is paused.
"""

import logging
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.mqtt import reasons
from agent.mqtt.reasons import CloseReason
from agent.ratelimit import Limiter

STRIKES_TO_BLAME = 3  # Fewer may be chance. A disconnect whose reason fits counts twice.
FIRST_PAUSE_SECONDS, LAST_PAUSE_SECONDS = 25.0, 900.0
KEPT_SECONDS = 3600.0  # Then learned limits are forgotten, in case the broker has changed.
FIRST_MESSAGES_A_SECOND = 64

_NAMED_CAUSES = (*reasons.BAD_TOPIC, reasons.PACKET_TOO_LARGE, reasons.RETAIN_NOT_SUPPORTED)

log = logging.getLogger(__name__)


@dataclass
class LearnedLimits:
    max_packet_bytes: int | None = None
    retain: bool = True
    per_second: int | None = None
    limiter: Limiter | None = None
    learned_at: float = field(default_factory=time.monotonic)

    def adopt(self, concession: "Concession") -> None:
        """Make for every message a change that the broker needed for one."""
        if concession != Concession():
            sizes = filter(None, (concession.max_bytes, self.max_packet_bytes))
            self.max_packet_bytes, self.learned_at = min(sizes, default=None), time.monotonic()
            self.retain = self.retain and not concession.unretained

    def slow_down(self) -> None:
        """Halve the rate at which messages may be sent."""
        rate = max(self.per_second // 2, 1) if self.per_second else FIRST_MESSAGES_A_SECOND
        self.per_second, self.limiter = rate, Limiter(rate, burst=1 + rate // 20)
        self.learned_at = time.monotonic()


class Concession(NamedTuple):
    """How a suspect's next message is changed."""

    unretained: bool = False
    max_bytes: int | None = None


@dataclass
class _Suspect:
    strikes: int = 0
    concession: Concession = Concession()  # noqa: RUF009 (it is immutable)
    pauses: int = 0
    paused_until: float | None = None


class Suspects:
    def __init__(self) -> None:
        self._topics: dict[str, _Suspect] = {}

    def __contains__(self, topic: str) -> bool:
        return topic in self._topics

    def __len__(self) -> int:
        return len(self._topics)

    def suspect(self, topic: str) -> None:
        self._topics.setdefault(topic, _Suspect())

    def concession(self, topic: str) -> Concession:
        return suspect.concession if (suspect := self._topics.get(topic)) else Concession()

    def clear(self, topic: str) -> Concession:
        """The broker answered a message. Return the change that it took."""
        return suspect.concession if (suspect := self._topics.pop(topic, None)) else Concession()

    def is_paused(self, topic: str) -> bool:
        return topic in self._topics and self._topics[topic].paused_until is not None

    def strike(self, topic: str, size: int, retained: bool, reason: CloseReason) -> None:
        """A suspect's message was alone when the connection ended."""
        suspect = self._topics[topic]
        suspect.strikes += 2 if reason.code in _NAMED_CAUSES else 1
        if suspect.strikes < STRIKES_TO_BLAME:
            return
        if suspect.pauses or reason.code in reasons.BAD_TOPIC:
            self.pause(topic)
        elif (
            retained
            and suspect.concession == Concession()
            and reason.code != reasons.PACKET_TOO_LARGE
        ):
            suspect.concession = Concession(unretained=True)
        else:
            suspect.concession = Concession(
                max_bytes=size // 2 if suspect.concession.max_bytes else size * 3 // 4
            )
            remark = "the broker disconnects on a message of %d bytes on %s; trying a shorter one"
            log.warning(remark, size, topic)

    def pause(self, topic: str) -> None:
        suspect = self._topics[topic]
        seconds = min(FIRST_PAUSE_SECONDS * 2 ** min(suspect.pauses, 10), LAST_PAUSE_SECONDS)
        suspect.concession, suspect.paused_until = Concession(), time.monotonic() + seconds
        suspect.pauses += 1
        log.error(
            "the broker disconnects on every message on %s, so that topic waits and the others go "
            "on; check the broker's ACL, and which characters it allows in a topic",
            topic,
        )

    def end_pauses(self) -> bool:
        """Give another chance to each topic whose pause is over. Return whether any goes on."""
        for suspect in self._topics.values():
            if suspect.paused_until is not None and suspect.paused_until < time.monotonic():
                suspect.paused_until = None
        return any(map(self.is_paused, self._topics))
