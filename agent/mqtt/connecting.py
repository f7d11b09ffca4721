"""Opening a connection to the broker, with the configuration's credentials."""

import os
import ssl
from typing import Any

from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.config import BrokerConfig
from agent.config.settings import TlsConfig
from agent.errors import UserError
from agent.mqtt.batching import FULL_MESSAGES
from agent.mqtt.broker_state import NEVER_EXPIRES
from agent.mqtt.bulk_client import BulkClient
from agent.mqtt.negotiation import Request
from agent.text import read_text

KEEPALIVE_SECONDS = 30
PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}


def connect(
    broker: BrokerConfig,
    address: tuple[str, int],
    client_id: str,
    request: Request,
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
