"""Asking the broker for the agent's filters, and reading its answer to each."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.mqtt.broker_state import Terms

FILTERS_A_PACKET = 8  # The most that AWS IoT Core takes.
PACKET_OVERHEAD, FILTER_OVERHEAD = 8, 3  # In bytes.
RETRY_SECONDS = 30.0

log = logging.getLogger(__name__)


class Subscriptions:
    """One attempt, on one connection, to hold the wanted filters and drop the unwanted."""

    def __init__(
        self,
        client: mqtt.Client,
        terms: Terms,
        wanted: list[str],
        unwanted: list[str],
        command_prefix: str,
    ) -> None:
        self.asked_at = time.monotonic()
        self.refused: dict[str, str] = {}  # The broker's reason for each filter.
        self.at_qos_0: list[str] = []
        self.not_removed: list[str] = []
        self._terms = terms
        self._subscribing: dict[int | None, list[str]] = {}  # By packet id.
        self._unsubscribing: dict[int | None, list[str]] = {}
        for topic in wanted:
            if not terms.wildcards and ("+" in topic or "#" in topic):
                self._refuse(topic, "it allows no wildcards")
        for topics in self._packets([topic for topic in wanted if topic not in self.refused]):
            asked: list[Any] = [(t, self._options(t.startswith(command_prefix))) for t in topics]
            self._subscribing[client.subscribe(asked)[1]] = topics
        # Subscribing first risks a doubled reading; the other order risks a lost one.
        for topics in self._packets(unwanted):
            self._unsubscribing[client.unsubscribe(topics)[1]] = topics

    @property
    def unanswered(self) -> list[str]:
        requests = (*self._subscribing.values(), *self._unsubscribing.values())
        return [topic for topics in requests for topic in topics]

    @property
    def complete(self) -> bool:
        return not (self._subscribing or self._unsubscribing or self.refused)

    @property
    def retry_due(self) -> bool:
        # An unanswered request is not repeated: its answer may be behind a long backlog.
        return bool(self.refused) and time.monotonic() > self.asked_at + RETRY_SECONDS

    def answer(self, packet_id: int, codes: list[ReasonCode]) -> None:
        """Take a SUBACK or an UNSUBACK."""
        topics = self._subscribing.pop(packet_id, [])
        for topic, code in zip(topics, codes, strict=False):
            if code.is_failure:
                self._refuse(topic, str(code))
            elif code.value == 0:
                self.at_qos_0.append(topic)
        for topic in topics[len(codes) :]:
            self._refuse(topic, "its answer left this filter out")
        for topic, code in zip(self._unsubscribing.pop(packet_id, []), codes, strict=False):
            if code.is_failure:
                self.not_removed.append(topic)
                log.warning("the broker keeps the old subscription to %s (%s)", topic, code)

    def _refuse(self, topic: str, why: str) -> None:
        self.refused[topic] = why
        log.error(
            "the broker refused a subscription to %s (%s); check its ACL and its limits", topic, why
        )

    def _options(self, is_command: bool) -> SubscribeOptions | int:
        if self._terms.protocol != "5":
            return 1
        # Otherwise a retained command looks like any other to an agent that is online.
        return SubscribeOptions(1, retainAsPublished=is_command)

    def _packets(self, topics: list[str]) -> Iterator[list[str]]:
        """Split the filters into packets that the broker will take."""
        limit = self._terms.max_packet_bytes or float("inf")
        packet: list[str] = []
        size = PACKET_OVERHEAD
        for topic in topics:
            needed = len(topic.encode()) + FILTER_OVERHEAD
            if packet and (len(packet) == FILTERS_A_PACKET or size + needed > limit):
                yield packet
                packet, size = [], PACKET_OVERHEAD
            packet.append(topic)
            size += needed
        if packet:
            yield packet
