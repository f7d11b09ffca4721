"""A paho client with the configuration's credentials, driven from the caller's own loop."""

import os
import select
import socket
import ssl
import sys
from contextlib import suppress
from typing import Any, TypeVar

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from agent.config import BrokerConfig
from agent.config.broker import TlsConfig
from agent.errors import UserError
from agent.text import read_text

KEEPALIVE_SECONDS = 30
FIRST_UNSELECTABLE = 1024  # Outside Windows, select() fails on a descriptor from this number up.
PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}


class Client(mqtt.Client):
    """paho's client, for a caller that runs the loop."""

    def close_socket(self) -> None:
        self._sock_close()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        # Over WebSockets a partial write returns 0, on which paho would discard the packet.
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError


AnyClient = TypeVar("AnyClient", bound=Client)


def make_client_of(
    kind: type[AnyClient], broker: BrokerConfig, client_id: str, protocol: str, clean: bool
) -> AnyClient:
    """Build a client, reading the password and certificates anew so that they can be rotated."""
    client = kind(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if protocol == "5" else clean,
        protocol=PROTOCOLS[protocol],
        transport="websockets" if broker.websocket_path else "tcp",
        reconnect_on_failure=False,
        manual_ack=not clean,
    )
    client.max_inflight_messages_set(0)  # The callers keep their own windows.
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    if broker.username is not None:
        client.username_pw_set(broker.username, _password(broker))
    if broker.tls:
        client.tls_set_context(_tls_context(broker.tls))
    client.on_socket_open = _prepare_socket
    # With this callback set, paho queues packets until loop_write().
    client.on_socket_register_write = lambda *_: None
    return client


def check_credentials(broker: BrokerConfig) -> None:
    make_client_of(Client, broker, "check", "3.1.1", clean=True)


def wait_readable(client: mqtt.Client, timeout: float) -> bool:
    """Send what is queued, then wait for something to read."""
    flush(client)
    if (sock := client.socket()) is None:
        return False
    # TLS may hold bytes that it has already taken from the socket.
    if hasattr(sock, "pending") and sock.pending():
        return True
    if sys.platform == "win32" or sock.fileno() < FIRST_UNSELECTABLE:
        return bool(select.select([sock], [sock] if client.want_write() else [], [], timeout)[0])
    poll = select.poll()  # It takes any descriptor, but cannot wait for less than a millisecond.
    poll.register(sock, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
    return any(events & ~select.POLLOUT for _, events in poll.poll(1000 * timeout))


def flush(client: mqtt.Client) -> None:
    if client.want_write() and (sock := client.socket()):
        # paho writes packets one by one. Corked, they share their TCP segments.
        _set_tcp_option(sock, "TCP_CORK", True)
        client.loop_write()
        _set_tcp_option(sock, "TCP_CORK", False)


def _prepare_socket(_client: mqtt.Client, _data: object, sock: Any) -> None:
    _set_tcp_option(sock, "TCP_NODELAY", True)
    if create_frame := getattr(sock, "_create_frame", None):
        # paho answers a WebSocket ping unmasked, on which a server must close (RFC 6455, 5.1).
        sock._create_frame = lambda opcode, data, *_: create_frame(opcode, data)


def _set_tcp_option(sock: object, option: str, on: bool) -> None:
    sock = getattr(sock, "_socket", sock)  # The socket inside paho's WebSocket.
    if isinstance(sock, socket.socket) and hasattr(socket, option):
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), on)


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
