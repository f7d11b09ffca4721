"""The daemon's connection to the broker: making it, using it, and making it again.

Each connection has a client of its own. Nothing that was pending on one, least of all
an acknowledgement, can then reach the next, where its packet id means something else.
"""

import logging
import random
import time
from dataclasses import dataclass, field

import paho.mqtt.client as mqtt
from paho.mqtt.reasoncodes import ReasonCode

from agent.config import Config
from agent.errors import UserError
from agent.mqtt import reasons
from agent.mqtt.broker_state import Terms
from agent.mqtt.bulk_client import Answer, BulkClient
from agent.mqtt.connecting import Negotiation, connect
from agent.mqtt.message import Message
from agent.mqtt.reasons import CloseReason
from agent.mqtt.subscriptions import Subscriptions

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.1, 10.0
STEADY_SECONDS = 15.0  # A connection that lasts this long resets the back-off.
DROPS_OF_A_CLASH = 3
SUBSCRIBE_PATIENCE_SECONDS = 5.0
# After a fallback for which the broker gave no reason, the agent soon tries the best again.
FIRST_RECHECK_SECONDS, RECHECK_GROWTH = 30.0, 10

log = logging.getLogger(__name__)


@dataclass
class Inbox:
    """What one call of `Connection.receive` brought."""

    messages: list[Message] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    connected: bool = False  # A connection began.
    new_session: bool = False  # The broker had no session for this client id.
    subscribed: bool = False  # The last of the filters was granted.
    ping_answered: bool = False
    lost: CloseReason | None = None


class Connection:
    def __init__(self, config: Config, client_id: str) -> None:
        self.client_id = client_id
        self.status_topic = config.topic("status", client_id)
        self.terms = Terms()
        self.subscriptions: Subscriptions | None = None
        self.subscribed = False
        self.problem = ""
        self.disconnects = 0
        self._broker = config.broker
        self._command_prefix = config.topic("command", "")
        self._wanted: list[str] = []
        self._unwanted: list[str] = []
        self._client: BulkClient | None = None
        self._inbox = Inbox()
        self._endpoint = 0
        self._negotiation = Negotiation(self._broker.protocols)
        self._unanswered = 0
        self._retry_at, self._retry_seconds = 0.0, FIRST_RETRY_SECONDS
        self._recheck_seconds = FIRST_RECHECK_SECONDS
        self._connected_at, self._quick_drops = 0.0, 0

    @property
    def connected(self) -> bool:
        return bool(self.terms.protocol)

    @property
    def address(self) -> str:
        return "{}:{}".format(*self._broker.endpoints[self._endpoint])

    @property
    def can_publish(self) -> bool:
        """Not while subscribing: if the broker then disconnects, either could be the cause."""
        if self.subscriptions is None:
            return False
        waited = time.monotonic() - self._connected_at
        return waited > SUBSCRIBE_PATIENCE_SECONDS or not self.subscriptions.unanswered

    @property
    def all_written(self) -> bool:
        return bool(self._client and self._client.socket() and not self._client.want_write())

    @property
    def limits(self) -> tuple[str, ...]:
        """What the broker withholds on this connection, as keys of `broker_state.LIMITS`."""
        terms = self.terms
        withheld = {
            "subscription_qos": self.subscriptions and self.subscriptions.at_qos_0,
            "publish_qos": terms.qos == 0,
            "session_expiry": terms.session_expiry is not None,
            "retain": not terms.retain,
            "protocol": self.connected and terms.protocol != self._broker.protocols[0],
        }
        return tuple(limit for limit, applies in withheld.items() if applies)

    def subscribe(self, wanted: list[str], unwanted: list[str]) -> None:
        """Hold exactly `wanted`; a persistent session would keep `unwanted` for ever."""
        self._wanted, self._unwanted = wanted, unwanted
        if self._client and self.connected:
            self._subscribe(self._client)

    def fetch_retained(self, topic_filter: str) -> None:
        """Ask for the retained messages under a filter, once. A refusal goes unremarked."""
        if self._client and self.connected and self.terms.wildcards:
            self._client.subscribe(topic_filter, 0)
            self._client.unsubscribe(topic_filter)

    def receive(self, timeout: float) -> Inbox:
        """Connect if need be, and wait up to `timeout` for a batch."""
        self._inbox = inbox = Inbox()
        self._recheck_if_due()
        if self._client is None:
            self._connect(timeout)
        if (client := self._client) is None:
            return inbox
        client.messages, client.answers = inbox.messages, inbox.answers
        if client.wait_readable(timeout):
            client.read_batch()
        client.loop_misc()
        inbox.ping_answered, client.ping_answered = client.ping_answered, False
        self._unanswered -= len(inbox.answers)
        if client.accepted and not self.connected:
            inbox.new_session = not client.has_session
            if not self._negotiation.accepted():
                # A better request is tried next. It brings again all that can be acknowledged.
                inbox.messages = [message for message in inbox.messages if not message.packet_id]
                self.close()
                return inbox
            self._begin(client)
        if client.socket() is None:
            self._handle_loss(client.reason)
        elif self.subscriptions and self.subscriptions.retry_due:
            self._subscribe(client)
        return inbox

    def acknowledge(self, messages: list[Message], ping: bool = False) -> None:
        """Acknowledge the last batch, in order. If its connection is gone, it will be resent."""
        if self._client:
            self._client.acknowledge(messages, ping)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool = False) -> int:
        assert self._client is not None
        self._unanswered += qos
        return self._client.publish(topic, payload, qos, retain).mid

    def flush(self) -> None:
        if self._client:
            self._client.flush()

    def retry_soon(self) -> None:
        """Reset the back-off, because the next connection will go differently."""
        self._retry_seconds = FIRST_RETRY_SECONDS
        self._retry_at = time.monotonic() + FIRST_RETRY_SECONDS

    def close(self) -> bool:
        """Disconnect so that the broker sends no last will. Return whether it had nothing more."""
        was_quiet = bool(self._client and self._client.accepted and self._client.leave())
        self.drop()
        return was_quiet

    def drop(self) -> None:
        """Cut the connection. The broker keeps all that is unacknowledged."""
        if self._client:
            self._client.close()
        self._client, self.subscriptions, self.terms = None, None, Terms()
        self.subscribed = False

    def _connect(self, timeout: float) -> None:
        if (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
            return
        address, request = self._broker.endpoints[self._endpoint], self._negotiation.request
        will = (self.status_topic, "offline")
        try:
            client = connect(self._broker, address, self.client_id, request, will, True)
        except (OSError, UserError, UnicodeError) as error:
            self.problem = str(error)
            if isinstance(error, mqtt.WebsocketConnectionError):
                self.problem += "; check broker.websocket_path, broker.tls and the port"
            remark = "cannot reach the broker at %s, will try again: %s"
            log.warning(remark, self.address, self.problem)
            self._retry_later()
        else:
            client.on_subscribe = client.on_unsubscribe = self._on_subscription
            self._client, self._unanswered = client, 0

    def _recheck_if_due(self) -> None:
        lasted = time.monotonic() - self._connected_at
        if self.connected and self._negotiation.inferred and lasted > self._recheck_seconds:
            log.info("reconnecting, to see whether the broker now accepts more")
            self._recheck_seconds *= RECHECK_GROWTH
            self._negotiation = Negotiation(self._broker.protocols)
            self.close()

    def _handle_loss(self, reason: CloseReason) -> None:
        if self.connected:
            self._inbox.lost = reason
            self._report_disconnect(reason)
            self._retry_later()
        elif self._negotiation.refused(reason):
            self._retry_at = time.monotonic() + FIRST_RETRY_SECONDS * (reason.code is None)
        else:
            self.problem = reason.text
            if reason.code is None:
                self.problem += "; check broker.tls, broker.websocket_path and the port"
            remark = "the broker at %s refused the agent, will try again: %s"
            log.error(remark, self.address, self.problem)
            self._retry_later()
        self.drop()

    def _report_disconnect(self, reason: CloseReason) -> None:
        self.disconnects += 1
        self.problem = reason.text
        subscribing = self.subscriptions.unanswered if self.subscriptions else []
        if subscribing:
            self.problem += f", while the agent was subscribing to {', '.join(subscribing)}"
        log.warning("lost the broker at %s, will reconnect: %s", self.address, self.problem)
        if time.monotonic() - self._connected_at > STEADY_SECONDS:
            self._retry_seconds, self._quick_drops = FIRST_RETRY_SECONDS, 0
        # MQTT 3.1.1 gives no reason, so a clash shows as drops that nothing else explains.
        unexplained = reason == reasons.NONE_GIVEN and not (subscribing or self._unanswered)
        self._quick_drops += unexplained
        keeps_closing = unexplained and self._quick_drops >= DROPS_OF_A_CLASH
        if reason.code == reasons.SESSION_TAKEN_OVER or keeps_closing:
            log.error(
                "client id clash? The broker closes the connection as it does when another "
                "client uses the id %r; give each agent its own broker.client_id",
                self.client_id,
            )

    def _retry_later(self) -> None:
        self._negotiation = Negotiation(self._broker.protocols)
        self._endpoint = (self._endpoint + 1) % len(self._broker.endpoints)
        self._retry_at = time.monotonic() + self._retry_seconds * random.uniform(0.7, 1)
        if self._endpoint == 0:
            self._retry_seconds = min(2 * self._retry_seconds, LAST_RETRY_SECONDS)

    def _subscribe(self, client: mqtt.Client) -> None:
        self.subscriptions = Subscriptions(
            client, self.terms, self._wanted, self._unwanted, self._command_prefix
        )
        self._note_refusals(self.subscriptions)

    def _note_refusals(self, subscriptions: Subscriptions) -> None:
        if subscriptions.refused:
            self.subscribed = False
            refusals = (f"{topic} ({why})" for topic, why in subscriptions.refused.items())
            self.problem = f"the broker refused {', '.join(refusals)}"

    def _begin(self, client: BulkClient) -> None:
        self.terms = terms = self._negotiation.request.agreed(client.announced)
        self.problem, self._connected_at = "", time.monotonic()
        self._inbox.connected = True
        log.info("connected to %s as %s, MQTT %s", self.address, self.client_id, terms.protocol)
        assigned = getattr(client.announced, "AssignedClientIdentifier", self.client_id)
        if assigned != self.client_id:
            log.warning("the broker keeps the session under a client id of its own, %r", assigned)
        self._subscribe(client)

    def _on_subscription(
        self, _client: mqtt.Client, _data: object, mid: int, codes: list[ReasonCode], *_: object
    ) -> None:
        if (subscriptions := self.subscriptions) is None or subscriptions.complete:
            return
        subscriptions.answer(mid, codes)
        self._note_refusals(subscriptions)
        if subscriptions.complete:
            self.subscribed = self._inbox.subscribed = True
            self.problem, self._unwanted = "", subscriptions.not_removed
