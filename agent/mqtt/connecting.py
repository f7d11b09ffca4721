"""Opening a connection, with the configuration's credentials and on the best terms to be had.

The agent asks for MQTT 5 and a retained last will at QoS 1. A broker that names what it lacks is
believed. One that just closes the connection may lack something, or may only be restarting behind
a proxy. So the agent settles for less only if less is accepted and the best then fails once more.
"""

import os
import ssl
from typing import Any

from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.config import BrokerConfig
from agent.config.settings import TlsConfig
from agent.errors import UserError
from agent.mqtt import reasons
from agent.mqtt.broker_state import NEVER_EXPIRES, Terms
from agent.mqtt.bulk_client import FULL_MESSAGES, BulkClient
from agent.mqtt.reasons import CloseReason
from agent.text import read_text

KEEPALIVE_SECONDS = 30
PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
REPEATS = 2  # Of the best request, before anything less is tried.


class Negotiation:
    """One round of attempts at one address. `request` is what to ask for next."""

    def __init__(self, protocols: list[str]) -> None:
        self._allows_3 = "3.1.1" in protocols
        self.inferred = False  # Whether the agent settled for less, with no reason from the broker.
        self._aim_at(Terms(protocols[0]))

    def _aim_at(self, best: Terms) -> None:
        self.request = self._best = best
        self._fallback: Terms | None = None  # A lesser request that the broker accepted.
        # An MQTT 5 broker names what it lacks, so every guess is in MQTT 3.1.1.
        lesser = [Terms("3.1.1", qos, retain) for qos in (1, 0) for retain in (True, False)]
        self._guesses = [best] * REPEATS + [r for r in lesser if r != best and self._allows_3]

    def refused(self, reason: CloseReason) -> bool:
        """Note that `request` failed, and return whether another is worth trying."""
        request = self.request
        if reason.code is None:
            return self._guess(reason)
        if reason.code == reasons.UNSUPPORTED_PROTOCOL and self._allows_3:
            self._aim_at(request._replace(protocol="3.1.1"))
        elif reason.code == reasons.RETAIN_NOT_SUPPORTED:
            self._aim_at(request._replace(retain=False))
        elif reason.code == reasons.QOS_NOT_SUPPORTED:
            self._aim_at(request._replace(qos=0))
        return self.request != request

    def accepted(self) -> bool:
        """Note that `request` succeeded, and return whether to keep the connection."""
        if self.request == self._best or self.inferred:
            return True
        self._fallback, self.request = self.request, self._best
        return False

    def _guess(self, reason: CloseReason) -> bool:
        if self.inferred:
            return False
        if self._fallback:
            self.request, self.inferred = self._fallback, True
            return True
        if reason == reasons.NO_ANSWER:
            # Each attempt would take long, and another address may be waiting.
            self._guesses = [r for r in self._guesses if r.protocol != self.request.protocol][:1]
        if not self._guesses:
            return False
        self.request = self._guesses.pop(0)
        return True


def connect(
    broker: BrokerConfig,
    address: tuple[str, int],
    client_id: str,
    request: Terms,
    will: tuple[str, str] | None,
    keeps_session: bool,
) -> BulkClient:
    """Ask for a connection. The password and certificates are read anew, so they can be renewed."""
    client = BulkClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if request.protocol == "5" else not keeps_session,
        protocol=PROTOCOLS[request.protocol],
        transport="websockets" if broker.websocket_path else "tcp",
        reconnect_on_failure=False,
        manual_ack=True,
    )
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    if broker.username is not None:
        client.username_pw_set(broker.username, _password(broker))
    if broker.tls:
        client.tls_set_context(_tls_context(broker.tls))
    if will:
        client.will_set(*will, request.qos, request.retain)
    options: dict[str, Any] = {}
    if keeps_session and request.protocol == "5":
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = NEVER_EXPIRES, FULL_MESSAGES
        options = {"clean_start": False, "properties": properties}
    client.connect(*address, KEEPALIVE_SECONDS, **options)
    return client


def check_credentials(broker: BrokerConfig) -> None:
    _password(broker)
    if broker.tls:
        _tls_context(broker.tls)


def _password(broker: BrokerConfig) -> str | None:
    if broker.password_file is None:
        return None
    try:
        return read_text(broker.password_file).rstrip("\r\n")
    except UserError:
        # The reason could quote the file's bytes.
        problem = (
            "is not readable text" if os.path.exists(broker.password_file) else "cannot be found"
        )
        raise UserError(f"broker.password_file: {broker.password_file} {problem}") from None


def _tls_context(tls: TlsConfig) -> ssl.SSLContext:
    for key, path in tls:
        if path and not os.path.isfile(path):
            raise UserError(f"broker.tls.{key}: {path} cannot be found")
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            key = "cert_file"
            # The empty password keeps OpenSSL from asking a terminal for one.
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        raise UserError(
            f"broker.tls.{key}: cannot load it ({error.strerror}); certificates must be PEM, "
            "and the key must match and have no passphrase"
        ) from None
    return context
