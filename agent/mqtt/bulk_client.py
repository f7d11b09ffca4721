"""A paho client that reads and acknowledges messages in bulk.

paho makes four system calls and several objects for each message, which costs more than charting
and storing it. This client reads the socket in large pieces and decodes PUBLISH packets itself.
It hands every other packet to paho, which keeps TLS, WebSockets, the handshake and the keep-alive.
Section numbers are those of MQTT 5.0.
"""

import select
import socket
import struct
import sys
import time
from contextlib import suppress
from io import BytesIO
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import Properties

from agent.mqtt import reasons
from agent.mqtt.message import Message
from agent.mqtt.redelivery import CONVINCING_REPEAT

FIRST_UNSELECTABLE = 1024  # Outside Windows, select() fails on a descriptor from this number up.
READ_BYTES = 1 << 16
LEAVING_SECONDS = 2.0
NO_MATCHING_SUBSCRIBERS, FIRST_FAILURE_CODE = 0x10, 0x80  # Section 2.4
INVALID_TOPIC = "$invalid"  # Stands for a topic that MQTT forbids. It matches no chart.

FULL_MESSAGES, FULL_BYTES = 1000, 1 << 19
# Each commit writes several pages of the database however few readings it holds, so batches
# end at most this often. A longer interval would spare the disk, but delay alarms.
INTERVAL_SECONDS = 0.013
# A broker sends only so many unacknowledged messages, and then waiting for more is futile: at
# Mosquitto's default of 20, it would cap the rate at 2,500 a second. So a batch also ends if it
# is as large as any recent one, and nothing follows at once. Now and then one waits regardless.
QUIET_SECONDS = 0.0005
BATCHES_BETWEEN_FULL_WAITS = 100
# A resend is known by its first few messages together, so those are waited for.
RESEND_SECONDS = 1.0

_PINGREQ, _PINGRESP = bytes([mqtt.PINGREQ, 0]), bytes([mqtt.PINGRESP, 0])
_PUBACK = struct.Struct("!BBH")
_DUP, _QOS_1, _QOS_2, _RETAIN = 8, 2, 4, 1


class Answer(NamedTuple):
    """The broker's answer to a message that the agent published."""

    packet_id: int
    refusal: int | None = None  # A reason code.


class BulkClient(mqtt.Client):
    """Call `read` or `read_batch`, not `loop_read`. What they find gathers in public attributes."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.messages: list[Message] = []
        self.answers: list[Answer] = []
        self.accepted = self.has_session = False  # By the broker's answer to CONNECT.
        self.announced: Properties | None = None
        self.reason = reasons.NONE_GIVEN  # Why the connection was refused or has ended.
        self.unheard = 0  # Messages that reached no subscriber. Only MQTT 5 brokers tell.
        self.ping_answered = False
        self.max_inflight_messages_set(0)  # The callers keep their own windows.
        self.on_socket_open, self.on_message = _prepare_socket, self._keep_qos_2
        self.on_connect, self.on_disconnect = self._note_connack, self._note_disconnect
        # With this callback set, paho queues packets until loop_write().
        self.on_socket_register_write = lambda *_: None
        self._has_properties = self.protocol == mqtt.MQTTv5
        self._unread = bytearray()
        self._bytes_needed = 0  # To complete the first packet of `_unread`.
        self._for_paho = BytesIO()
        self._at_end = False
        self._open_pings = 0
        self._alive_at = time.monotonic()
        self._bytes_read = self._batches = self._largest_batch = 0
        self._batch_ended_at = 0.0

    def wait_readable(self, timeout: float) -> bool:
        """Send what is queued, then wait for something to read."""
        self.flush()
        if (sock := self.socket()) is None:
            return False
        # TLS may hold bytes that it has already taken from the socket.
        if hasattr(sock, "pending") and sock.pending():
            return True
        if sys.platform == "win32" or sock.fileno() < FIRST_UNSELECTABLE:
            return bool(select.select([sock], [sock] if self.want_write() else [], [], timeout)[0])
        poll = select.poll()  # It takes any descriptor, but cannot wait less than a millisecond.
        poll.register(sock, select.POLLIN | (select.POLLOUT if self.want_write() else 0))
        return any(events & ~select.POLLOUT for _, events in poll.poll(1000 * timeout))

    def flush(self) -> None:
        if self.want_write() and (sock := self.socket()):
            # paho writes packets one by one. Corked, they share their TCP segments.
            _set_tcp_option(sock, "TCP_CORK", True)
            self.loop_write()
            _set_tcp_option(sock, "TCP_CORK", False)

    def read_batch(self) -> None:
        """Read until enough messages have come to commit them. After a pause, one is enough."""
        full_at, started = self._bytes_read + FULL_BYTES, time.monotonic()
        waits_fully = self._batches % BATCHES_BETWEEN_FULL_WAITS == 0
        while True:
            self.read()
            count, now = len(self.messages), time.monotonic()
            if count >= FULL_MESSAGES or self._bytes_read >= full_at:
                break
            is_resend = not self._batches and 0 < count < CONVINCING_REPEAT and self.messages[0].dup
            patience = started + RESEND_SECONDS - now if is_resend else 0
            if patience > 0 and self.wait_readable(patience):
                continue
            if count == 0:
                wait = 0.0
            elif count >= self._largest_batch and not waits_fully:
                wait = QUIET_SECONDS
            else:
                wait = max(self._batch_ended_at + INTERVAL_SECONDS - now, 0)
            if now > started + INTERVAL_SECONDS or not self.wait_readable(wait):
                break
        if count:
            self._batch_ended_at = time.monotonic()
            self._batches += 1
            self._largest_batch = count if waits_fully else max(self._largest_batch, count)

    def read(self) -> None:
        """Read once from the socket, and handle each packet that is now whole."""
        try:
            self._read()
        except Exception as error:  # paho raises many kinds on bytes that are not MQTT.
            problem = f"it sent something that is not valid MQTT ({error!r})"
            self.reason = reasons.CloseReason(None, problem)
            self.close()

    def _read(self) -> None:
        try:
            data = super()._sock_recv(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._at_end = True
            self.loop_read()
            return
        self._bytes_read += len(data)
        self._unread += data
        if len(self._unread) >= self._bytes_needed:
            del self._unread[: self._decode(bytes(self._unread))]
        # The answer to a ping can be stuck behind a backlog, and paho would then give up.
        # Any data shows that the broker is alive, so paho is handed an answer once a second.
        if (now := time.monotonic()) - self._alive_at > 1:
            self._alive_at = now
            self._pass_to_paho(_PINGRESP)

    def acknowledge(self, messages: list[Message], ping: bool = False) -> None:
        """Queue all the acknowledgements as one write, with a ping behind them if asked."""
        pack = _PUBACK.pack
        packets = [pack(mqtt.PUBACK, 2, m.packet_id) for m in messages if m.packet_id]
        if packets:
            self._packet_queue(mqtt.PUBACK, b"".join(packets) + _PINGREQ * ping, 0, 1)
            self._open_pings += ping

    def leave(self) -> bool:
        """Disconnect once the broker has read all that was sent. Return whether nothing more came.

        A socket that is closed with unread bytes is reset, and the broker may then throw away
        acknowledgements that it has not yet read. The answer to the last ping shows that it has.
        """
        self.messages, self.answers = [], []
        self._send_pingreq()
        deadline = time.monotonic() + LEAVING_SECONDS
        while self._open_pings and self.socket() and time.monotonic() < deadline:
            if self.wait_readable(LEAVING_SECONDS / 10):
                self.read()
        self.close(politely=True)
        return not (self._open_pings or any(message.packet_id for message in self.messages))

    def close(self, politely: bool = False) -> None:
        """Unless it is closed politely, the broker publishes the last will."""
        if politely:
            self.disconnect()
            self.flush()
        self._sock_close()

    def _send_pingreq(self) -> MQTTErrorCode:
        self._open_pings += 1  # paho's keep-alive comes this way too.
        return super()._send_pingreq()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        # Over WebSockets a partial write returns 0, on which paho would discard the packet.
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self._for_paho.read(bufsize)
        if not data and not self._at_end:
            raise BlockingIOError
        return data

    def _decode(self, data: bytes) -> int:
        """Handle the whole packets at the start of `data`, and return their length."""
        at, size, self._bytes_needed = 0, len(data), 0
        keep, has_properties = self.messages.append, self._has_properties
        while at + 2 <= size:
            header, length, start = data[at], data[at + 1], at + 2
            if length > 127:
                try:
                    length, start = _variable_integer(data, at + 1)
                except IndexError:
                    break
            if (end := start + length) > size:
                self._bytes_needed = end - at
                break
            if header & (0xF0 | _QOS_2) != mqtt.PUBLISH:
                self._handle_other(data[at:end], data[start:end])
                at = end
                continue
            # Section 3.3.2: the topic, the packet id, the properties, and then the payload.
            position = start + 2 + (data[start] << 8 | data[start + 1])
            topic, packet_id = _topic(data[start + 2 : position]), 0
            if header & _QOS_1:
                packet_id = data[position] << 8 | data[position + 1]
                position += 2
            if has_properties and data[position] == 0:
                position += 1
            elif has_properties:
                skipped, position = _variable_integer(data, position)
                position += skipped
            if position > end:
                raise ValueError("a PUBLISH packet is shorter than its header")
            dup, retain = header & _DUP > 0, header & _RETAIN > 0
            keep(Message(topic, data[position:end], packet_id, dup, retain))
            at = end
        return at

    def _handle_other(self, packet: bytes, body: bytes) -> None:
        if packet[0] == mqtt.PUBACK:
            packet_id, code = int.from_bytes(body[:2]), int.from_bytes(body[2:3])
            self.answers.append(Answer(packet_id, code if code >= FIRST_FAILURE_CODE else None))
            self.unheard += code == NO_MATCHING_SUBSCRIBERS
            # Mosquitto refuses a large message with a code that paho does not allow here.
            packet = _PUBACK.pack(mqtt.PUBACK, 2, packet_id)
        elif packet == _PINGRESP:
            self.ping_answered, self._open_pings = True, max(self._open_pings - 1, 0)
        self._pass_to_paho(packet)

    def _pass_to_paho(self, packet: bytes) -> None:
        self._for_paho = BytesIO(packet)
        self.loop_read()

    def _note_connack(self, _client: Any, _data: Any, flags: Any, code: Any, extra: Any) -> None:
        if code.is_failure:
            self.reason = reasons.given(code, extra)
        else:
            self.accepted, self.has_session, self.announced = True, flags.session_present, extra

    def _note_disconnect(self, _client: Any, _data: Any, flags: Any, code: Any, extra: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self.reason = reasons.given(code, extra)
        elif code == reasons.KEEP_ALIVE_TIMEOUT:
            self.reason = reasons.NO_ANSWER

    def _keep_qos_2(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        """The agent never asks for QoS 2, but another client may have, under the same id."""
        self.messages.append(Message(message.topic, bytes(message.payload), retain=message.retain))
        self.ack(message.mid, message.qos)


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


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Return the number (section 1.5.5) and the position after it."""
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise ValueError("a length has more than four bytes")


def _topic(encoded: bytes) -> str:
    try:
        topic = encoded.decode()
    except UnicodeDecodeError:
        return INVALID_TOPIC
    return INVALID_TOPIC if "+" in topic or "#" in topic else topic
