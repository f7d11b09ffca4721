"""The reason codes on which the agent acts (MQTT 5.0, section 2.4), and their wording."""

from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

UNSUPPORTED_PROTOCOL = 0x84
NOT_AUTHORIZED = 0x87
SERVER_SHUTTING_DOWN = 0x8B
KEEP_ALIVE_TIMEOUT = 0x8D
SESSION_TAKEN_OVER = 0x8E
TOPIC_NAME_INVALID = 0x90
RECEIVE_MAXIMUM_EXCEEDED = 0x93
PACKET_TOO_LARGE = 0x95
MESSAGE_RATE_TOO_HIGH = 0x96
QUOTA_EXCEEDED = 0x97
ADMINISTRATIVE_ACTION = 0x98
RETAIN_NOT_SUPPORTED = 0x9A
QOS_NOT_SUPPORTED = 0x9B
USE_ANOTHER_SERVER = 0x9C
SERVER_MOVED = 0x9D
MAXIMUM_CONNECT_TIME = 0xA0

# Why a broker may end a connection.
TOO_FAST = (RECEIVE_MAXIMUM_EXCEEDED, MESSAGE_RATE_TOO_HIGH, QUOTA_EXCEEDED)
BAD_TOPIC = (NOT_AUTHORIZED, TOPIC_NAME_INVALID)
NO_MESSAGE_TO_BLAME = (
    *TOO_FAST,
    SERVER_SHUTTING_DOWN,
    KEEP_ALIVE_TIMEOUT,
    SESSION_TAKEN_OVER,
    ADMINISTRATIVE_ACTION,
    USE_ANOTHER_SERVER,
    SERVER_MOVED,
    MAXIMUM_CONNECT_TIME,
)

_MAX_EXPLANATION = 300


class CloseReason(NamedTuple):
    """Why a connection was refused or ended. The code is None unless the broker gave one."""

    code: int | None
    text: str


NONE_GIVEN = CloseReason(None, "the connection was closed with no reason given")
NO_ANSWER = CloseReason(None, "it stopped answering")


def name(code: int) -> str:
    for packet in (PacketTypes.DISCONNECT, PacketTypes.PUBACK):
        with suppress(KeyError, ValueError):
            return str(ReasonCode(packet, identifier=code))
    return f"reason code {code}"


def given(code: ReasonCode, properties: Properties | None) -> CloseReason:
    """Put all that the broker said into one text."""
    text = str(code)
    if explanation := getattr(properties, "ReasonString", ""):
        text += f": {explanation[:_MAX_EXPLANATION]}"
    if server := getattr(properties, "ServerReference", ""):
        # The agent's password goes only to the hosts in its configuration.
        text += f"; to follow it to {server[:_MAX_EXPLANATION]}, list that in broker.addresses"
    return CloseReason(code.value, text)
