"""Decoding packets in bulk, and shortening messages."""

import json
import random

import paho.mqtt.client as mqtt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.mqtt.bulk_client import INVALID_TOPIC, Answer, BulkClient
from agent.mqtt.message import Message
from agent.mqtt.shorten import shorten
from tests.mqtt.proxy import packet, string


class Pieces:
    """A socket that gives its bytes in pieces of random sizes."""

    def __init__(self, data, seed=0):
        self.left, self._generator = data, random.Random(seed)

    def recv(self, most):
        size = min(most, self._generator.choice([1, 2, 7, 300, 70_000]))
        piece, self.left = self.left[:size], self.left[size:]
        return piece

    def close(self):
        pass


def read(data, protocol=mqtt.MQTTv5, seed=0):
    client = BulkClient(mqtt.CallbackAPIVersion.VERSION2, "a", protocol=protocol, manual_ack=True)
    client._sock = sock = Pieces(data, seed)
    while sock.left and client.socket():
        client.read()
    return client


def read_with_paho(data, protocol):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "a", protocol=protocol, manual_ack=True)
    client._sock, heard = Pieces(data), []
    client.on_message = lambda _client, _data, message: heard.append(message)
    while client._sock.left:
        client.loop_read()
    return [Message(m.topic, bytes(m.payload), m.mid, m.dup, m.retain) for m in heard]


@pytest.mark.parametrize("protocol", [mqtt.MQTTv5, mqtt.MQTTv311])
@pytest.mark.parametrize("seed", range(10))
def test_any_split_of_the_bytes_gives_what_paho_reads(protocol, seed):
    generator, data = random.Random(seed), b""
    for _ in range(60):
        qos = generator.getrandbits(1)
        body = string(generator.choice(["a", "prüfstand/試験", "x/" * 100]))
        body += generator.randint(1, 65_535).to_bytes(2) * qos
        if protocol == mqtt.MQTTv5:
            user_property = b"\x26" + string("k") + string("v" * generator.randint(0, 300))
            body += packet(0, user_property * generator.getrandbits(1))[1:]
        body += generator.randbytes(generator.choice([0, 5, 120, 200, 20_000]))
        data += packet(0x30 | qos << 1 | generator.choice([0, 1, 8, 9] if qos else [0, 1]), body)
        data += generator.choice([b"", b"\xd0\0", b"\x40\x02\0\x09"])
    expected = read_with_paho(data, protocol)
    assert len(expected) == 60
    assert read(data, protocol, seed).messages == expected


@pytest.mark.parametrize("topic", [b"\xff\xfe", b"a/+", b"a/#"])
def test_a_forbidden_topic_matches_no_chart(topic):
    [message] = read(packet(0x32, len(topic).to_bytes(2) + topic + b"\0\1\0" + b"3")).messages
    assert message == Message(INVALID_TOPIC, b"3", 1)


@pytest.mark.parametrize("bad", [b"\x30\x02\xff\xff", b"\x32\x01\0", b"\x30\xff\xff\xff\xff\xff"])
def test_a_malformed_packet_is_never_read_as_a_message(bad):
    client = read(bad + packet(0x30, string("a") + b"\0" + b"3"))
    assert (client.messages, client.socket()) == ([], None)
    assert "not valid MQTT" in client.reason.text


def test_answers_carry_only_failures():
    answers = read(b"\x40\x02\0\1" + b"\x40\x03\0\2\x10" + b"\x40\x04\0\3\x95\0").answers
    assert answers == [Answer(1), Answer(2), Answer(3, 0x95)]


ALARM = {"id": "5f0c", "event": "raised", "rule": "shift", "chart": "fibre", "stream": "a"}


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text(st.characters(), max_size=200), st.integers(0, 900))
def test_a_shortened_message_fits_and_keeps_its_meaning(text, room):
    whole = ALARM | {"message": text, "percentile": 1 / 3, "lots": ["B-201"] * 30}
    short = shorten(json.dumps(whole), room)
    if short is None:
        assert room < len('{"id":"5f0c","event":"raised","rule":"shift","shortened":true}')
        return
    fields = json.loads(short)
    assert len(short) <= room
    assert (fields["id"], fields["event"], fields["rule"]) == ("5f0c", "raised", "shift")
    assert fields.get("shortened") or fields == json.loads(json.dumps(whole))


def test_details_give_way_before_the_text():
    whole = ALARM | {"message": "Parts are weaker. " * 5, "percentile": 1 / 3, "lots": ["B"] * 99}
    expected = ALARM | {"message": whole["message"], "percentile": 0.333333, "shortened": True}
    assert json.loads(shorten(json.dumps(whole), 250)) == expected
    assert json.loads(shorten(json.dumps(whole), 125))["message"] == "Parts are weaker...."
