"""What the broker allows on a connection, and the state of the connection as others see it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from paho.mqtt.properties import Properties

NEVER_EXPIRES = 0xFFFFFFFF
MAX_IN_FLIGHT = 65_535
DOUBT_SHOWN_SECONDS = 86_400.0  # How long the limit `duplicates` lasts after a doubtful reading.

# What a broker can withhold, and what the user loses by it. The keys are a metric's labels.
LIMITS = {
    "subscription_qos": "the broker delivers at QoS 0, so readings are lost whenever the agent "
    "is stopped or disconnected",
    "publish_qos": "the broker takes messages only at QoS 0, so an alarm can be lost unseen",
    "session_expiry": "the broker will expire the session, and drop the readings queued in it, "
    "if the agent is away for more than {session_expiry} seconds",
    "retain": "the broker does not retain messages, so a new subscriber sees no state or status "
    "until the next one is sent",
    "packet_size": "the broker's packet size limit is too small for some messages, "
    "which are shortened",
    "protocol": "the broker does not speak MQTT 5, and over MQTT 3.1.1 an alarm that its ACL "
    "denies is lost unseen",
    "duplicates": "the broker has lately sent messages that may be repeats, in a way that does not "
    "prove it, so a reading without an `id` may count twice",
}


class Terms(NamedTuple):
    """What the agent asks of a broker, or what it gets."""

    protocol: str = ""  # Empty while there is no connection.
    qos: int = 1
    retain: bool = True
    wildcards: bool = True
    receive_maximum: int = MAX_IN_FLIGHT
    max_packet_bytes: int | None = None
    session_expiry: int | None = None  # In seconds.

    def agreed(self, properties: Properties | None) -> "Terms":
        """What the broker's CONNACK leaves of these terms (MQTT 5.0, section 3.2.2.3)."""
        expiry = getattr(properties, "SessionExpiryInterval", NEVER_EXPIRES)
        return Terms(
            self.protocol,
            min(self.qos, getattr(properties, "MaximumQoS", 1)),
            self.retain and bool(getattr(properties, "RetainAvailable", True)),
            bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
            getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT),
            getattr(properties, "MaximumPacketSize", None),
            None if expiry == NEVER_EXPIRES else expiry,
        )


@dataclass(frozen=True)
class BrokerState:
    """The connection at one moment. It never changes, so other threads may read it."""

    client_id: str = ""
    address: str = ""
    terms: Terms = field(default_factory=Terms)
    subscribed: bool = False
    problem: str = ""  # Why it is not connected, or not subscribed.
    limits: tuple[str, ...] = ()  # Keys of LIMITS.
    other_sessions: tuple[str, ...] = ()  # Client ids under which readings may be waiting.
    disconnects: int = 0
    refused_messages: int = 0
    shortened_messages: int = 0
    possible_duplicates: int = 0

    @property
    def connected(self) -> bool:
        return bool(self.terms.protocol)

    @property
    def warnings(self) -> list[str]:
        """Each limit in words."""
        expiry = self.terms.session_expiry
        return [LIMITS[limit].format(session_expiry=expiry) for limit in self.limits]
