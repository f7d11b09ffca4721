"""An MQTT client whose calls wait for the broker, for every command but the daemon."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import Self

from agent.config import BrokerConfig
from agent.errors import UserError
from agent.mqtt import reasons
from agent.mqtt.broker_state import Terms
from agent.mqtt.bulk_client import BulkClient
from agent.mqtt.connecting import Negotiation, connect
from agent.mqtt.message import Message
from agent.mqtt.shorten import packet_bytes

PATIENCE_SECONDS = 20.0
WINDOW = 20  # What every common broker allows in flight.


class BrokerRefused(UserError):
    """The broker refused a message or a subscription. The connection can still be used."""


class BlockingClient:
    """Publishes at QoS 1. Leaving the `with` block waits until the broker has everything.

    Its session is clean, and without `client_id` it is its own. `will` is a topic and a payload,
    which the broker retains if the connection is lost.
    """

    def __init__(
        self,
        broker: BrokerConfig,
        client_id: str | None = None,
        will: tuple[str, str] | None = None,
    ) -> None:
        self.terms = Terms()
        self._broker, self._will = broker, will
        self._client_id = client_id or f"weibullcli{secrets.token_hex(6)}"
        self._client: BulkClient
        self._unconfirmed: set[int | None] = set()
        self._refusal: int | None = None
        self._received: deque[Message] = deque()

    def __enter__(self) -> Self:
        problems = []
        for host, port in self._broker.endpoints:
            try:
                self._connect((host, port))
            except (OSError, UnicodeError) as error:
                problems.append(f"{host}:{port} ({getattr(error, 'strerror', None) or error})")
            else:
                return self
        raise UserError(
            f"cannot connect to the broker at {' or '.join(problems)}; "
            "check that it runs, and --host, --port or --config"
        )

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._wait_for_confirmations(0)
        finally:
            # After a fault, the will must be sent.
            self._client.close(politely=kind is None or self._will is None)

    @property
    def unheard(self) -> int:
        """How many messages reached no subscriber. Only MQTT 5 brokers tell, and not all."""
        return self._client.unheard

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        """Send a message. It may still be unconfirmed when this returns."""
        terms, data = self.terms, payload.encode() if isinstance(payload, str) else payload
        if terms.max_packet_bytes and packet_bytes(topic, data) > terms.max_packet_bytes:
            raise BrokerRefused(f"the broker takes no message over {terms.max_packet_bytes} bytes")
        sent = self._client.publish(topic, data, terms.qos, retain and terms.retain)
        if terms.qos:
            self._unconfirmed.add(sent.mid)
        self._client.flush()
        self._wait_for_confirmations(min(WINDOW, terms.receive_maximum) - 1)

    def deliver(self, topic: str, payload: str | bytes, retain: bool = False) -> bool:
        """Send a message and wait for the broker. Return False if it reached no subscriber."""
        self._wait_for_confirmations(0)
        before = self.unheard
        self.publish(topic, payload, retain)
        self._wait_for_confirmations(0)
        return self.unheard == before

    def subscribe(self, topic: str) -> None:
        self._unconfirmed.add(self._client.subscribe(topic, 1)[1])
        self._wait_for_confirmations(0)

    def receive(self, seconds: float) -> Message | None:
        """Return the next message, or None if none comes in time."""
        self._serve(lambda: bool(self._received), seconds)
        return self._received.popleft() if self._received else None

    def sleep(self, seconds: float) -> None:
        """Wait, keeping the connection alive."""
        self._serve(lambda: False, seconds)

    def _connect(self, address: tuple[str, int]) -> None:
        negotiation = Negotiation(self._broker.protocols)
        while True:
            request = negotiation.request
            client = connect(self._broker, address, self._client_id, request, self._will, False)
            client.on_subscribe = lambda _client, _data, mid, codes, _properties: self._confirm(
                mid, codes[0].value if codes[0].is_failure else None
            )
            self._client = client
            self._loop(lambda: self._client.accepted, PATIENCE_SECONDS)
            if client.accepted and negotiation.accepted():
                self.terms = request.agreed(client.announced)
                return
            is_silent = client.reason.code is None
            reason = reasons.NO_ANSWER if is_silent and client.socket() else client.reason
            client.close(politely=client.accepted)
            if not (client.accepted or negotiation.refused(reason)):
                raise OSError("it did not answer as an MQTT broker" if is_silent else reason.text)

    def _confirm(self, packet_id: int, refusal: int | None) -> None:
        self._unconfirmed.discard(packet_id)
        self._refusal = refusal or self._refusal

    def _wait_for_confirmations(self, allowed: int) -> None:
        self._serve(lambda: len(self._unconfirmed) <= allowed, PATIENCE_SECONDS)
        if len(self._unconfirmed) > allowed:
            raise UserError(f"the broker has not confirmed {len(self._unconfirmed)} messages")

    def _serve(self, done: Callable[[], bool], seconds: float) -> None:
        self._loop(done, seconds)
        if refusal := self._refusal:
            self._refusal = None
            advice = "; check the user and the ACL" * (refusal != reasons.PACKET_TOO_LARGE)
            raise BrokerRefused(f"the broker refused: {reasons.name(refusal)}{advice}")
        if self._client.socket() is None:
            count = len(self._unconfirmed)
            unconfirmed = f"; {count} messages are unconfirmed" * bool(count)
            raise UserError(f"the broker closed the connection{unconfirmed}")

    def _loop(self, done: Callable[[], bool], seconds: float) -> None:
        client, deadline = self._client, time.monotonic() + seconds
        while not (done() or self._refusal) and client.socket():
            if (left := deadline - time.monotonic()) <= 0:
                return
            if client.wait_readable(min(left, 1)):
                client.read()
                for answer in client.answers:
                    self._confirm(*answer)
                self._received += client.messages
                client.acknowledge(client.messages)
                client.messages, client.answers = [], []
            client.loop_misc()
