"""Resent messages: never a lost reading on any broker, and no doubled one on Mosquitto."""

import random
import sqlite3
import struct
import time
from collections import Counter

import pytest

from agent.mqtt.message import Message
from agent.mqtt.redelivery import PACKET_IDS, REMEMBERED, Novelty, Redeliveries, _fingerprint
from agent.store.accepted import AcceptedMessages
from tests.mqtt.proxy import PINGREQ, PUBACK, PUBLISH, Proxy, string
from tests.system import nats
from tests.system.charts import PLAIN
from tests.system.peer import Peer
from tests.system.processes import wait_for

TOPIC = "rigs/a/strength"


def take_marker(agent, peer):
    """Wait until all that was sent before has been judged."""
    peer.send("rigs/marker/strength", 1)
    agent.until(lambda: ("fibre", "marker") in agent.status.statuses)
    return agent.status.statuses["fibre", "a"].readings


@pytest.mark.parametrize(
    ("values", "only_acknowledgements"), [([3] * 20, False), ([*range(1, 21)], True)]
)
def test_mosquitto_resending_the_first_batch_doubles_nothing(
    proxy, peer, loop, values, only_acknowledgements
):
    agent = loop(proxy.port).start()
    proxy.up = lambda kind, body: body if only_acknowledgements and kind != PUBACK else None
    peer.send(TOPIC, *values)
    agent.until(lambda: agent.readings == 20)
    agent.engine.turn()
    agent.stop(clean=False)
    proxy.heal()
    proxy.down = lambda kind, body: time.sleep(0.02 * (kind == PUBLISH)) or body  # A slow network.
    assert take_marker(agent.start(), peer) == 20
    assert agent.status.counters["duplicates", "fibre", ""] == 20


@pytest.mark.parametrize(("rounds", "burst"), [(1, 1), (3, 1), (1, 5)])
def test_nats_resending_equal_readings_that_never_came_loses_none(
    running, tmp_path, loop, rounds, burst
):
    """NATS 2.9 gives them the packet ids of the readings before."""
    node = nats.start_alone(running, tmp_path)
    proxy, peer = running(Proxy(node.port)), running(Peer(node.port, None))
    agent = loop(proxy.port).start()
    for done in range(1, rounds + 1):
        peer.send(TOPIC, *[3] * burst)
        agent.until(lambda n=done * burst: agent.readings == n == len(proxy.bodies(PUBACK)))
        agent.until(lambda: agent.store.get("packet_ids") != "unconfirmed")
    lost = []
    proxy.down = lambda kind, body: lost.append(body) if kind == PUBLISH else body
    peer.send(TOPIC, *[3] * burst)
    wait_for(lambda: len(lost) >= burst)
    proxy.heal()
    agent.until(lambda: agent.readings >= (rounds + 1) * burst)
    assert take_marker(agent, peer) == (rounds + 1) * burst


@pytest.mark.parametrize("earlier", [1, 3])
def test_a_broker_that_always_uses_one_packet_id_loses_nothing(proxy, peer, loop, earlier):
    at, true_ids = len(string(TOPIC)), []

    def renumber(kind, body):
        if kind != PUBLISH or not body.startswith(string(TOPIC)):
            return body
        true_ids.append(body[at : at + 2])
        is_lost = len(true_ids) == earlier + 1
        return None if is_lost else body[:at] + b"\0\1" + body[at + 2 :]

    proxy.down, proxy.up = renumber, lambda kind, body: true_ids[-1] if kind == PUBACK else body
    agent = loop(proxy.port).start()
    for count in range(1, earlier + 1):
        peer.send(TOPIC, 3)
        agent.until(lambda n=count: len(proxy.bodies(PUBACK)) == n)
    peer.send(TOPIC, 3)
    wait_for(lambda: len(true_ids) > earlier)
    proxy.cut()
    agent.until(lambda: agent.readings == earlier + 1)
    assert "weibull_agent_possible_duplicates_total 1" in agent.metrics


@pytest.mark.parametrize("with_ids", [False, True])
def test_readings_resent_under_new_packet_ids_are_doubted_aloud(
    proxy, peer, loop, caplog, with_ids
):
    """As RabbitMQ and aedes resend them. A reading with an id needs no doubt."""
    agent = loop(proxy.port, {"fibre": PLAIN | {"id": "/id" if with_ids else None}}).start()
    proxy.up = lambda kind, body: None if kind == PUBACK else body
    peer.send(TOPIC, *({"id": n, "value": n} for n in range(1, 6)))
    agent.until(lambda: agent.readings == 5).stop(clean=False)
    proxy.cut()

    def renumber(kind, body):
        at = 2 + int.from_bytes(body[:2])
        return body[:at] + b"\x70" + body[at + 1 :] if kind == PUBLISH else body

    proxy.down = renumber
    doubled = 0 if with_ids else 5
    assert take_marker(agent.start(), peer) == 5 + doubled
    assert ("may have sent a reading twice" in caplog.text) != with_ids
    proxy.down = lambda kind, body: None if kind == PUBLISH else body
    agent.stop().start()  # Neither the count nor the warning ends with the process.
    assert f"weibull_agent_possible_duplicates_total {doubled}" in agent.metrics
    assert ("may count twice" in agent.status.readiness()) != with_ids


def test_equal_readings_around_a_restart_raise_no_doubt_on_mosquitto(mosquitto, peer, loop):
    agent = loop(mosquitto.port).start()
    peer.send(TOPIC, 3, 3, 3)
    agent.until(lambda: agent.readings == 3).stop()
    peer.send(TOPIC, 3, 3, 3)
    assert take_marker(agent.start(), peer) == 6
    assert agent.broker.possible_duplicates == 0


def test_a_stop_waits_until_the_broker_has_read_the_acknowledgements(proxy, peer, loop):
    """The first batch is followed by a ping, whose late answer says nothing of what came after."""
    agent, passed = loop(proxy.port).start(), []
    proxy.up = lambda kind, body: time.sleep(0.1) or passed.append(kind) or body
    peer.send(TOPIC, 3)
    agent.until(lambda: agent.readings == 1)
    assert agent.engine._connection.close()
    assert passed.count(PINGREQ) == 2


@pytest.mark.parametrize("like", ["RabbitMQ", "aedes"])
@pytest.mark.parametrize("different_values", [3, 10**9])
def test_a_broker_that_renumbers_doubles_no_reading_unnoticed(like, different_values):
    for seed in range(100):
        generator, db = random.Random(seed), Database()
        pending, sent, stored = [], set(), set()
        for connection in range(15):
            judge = db.open()
            values = [generator.randrange(different_values) for _ in range(5)]
            pending += [((connection, i), b"%d" % value) for i, value in enumerate(values)]
            first_id = 1 if like == "RabbitMQ" else generator.randrange(1, 60_000)
            arrived = pending[: generator.randint(3, len(pending))]
            messages = [
                Message(TOPIC, payload, packet_id, like == "RabbitMQ" and reading in sent)
                for packet_id, (reading, payload) in enumerate(arrived, first_id)
            ]
            judge.preview(messages)
            for (reading, _), message in zip(arrived, messages, strict=True):
                novelty = judge.judge(message)
                if reading in stored:
                    assert novelty != Novelty.NEW, seed
                elif different_values > 3:
                    assert novelty == Novelty.NEW, seed
                elif connection > 1:  # Until then, this broker looks like one that counts on.
                    assert novelty != Novelty.RESENT, seed
                stored.add(reading)
            sent |= {reading for reading, _ in pending}
            del pending[: generator.randint(0, len(arrived))]
            judge.confirm()
            judge.save()


class Database(dict):
    def __init__(self):
        self.sqlite = sqlite3.connect(":memory:")
        self.execute, self.set = self.sqlite.execute, self.__setitem__
        self.execute("CREATE TABLE accepted (total INTEGER PRIMARY KEY, fingerprints BLOB)")

    def open(self):
        return Redeliveries(self, AcceptedMessages(self.sqlite))


def counting(last, _pending):
    return last % PACKET_IDS + 1


def from_1_when_idle(last, pending):
    return counting(last, pending) if pending else 1


def lowest_free(_last, pending):
    return next(i for i in range(1, PACKET_IDS) if i not in pending)


def play(next_id, seed, first_id=0):
    """Deliver equal readings over a connection that keeps failing; count how often each is kept."""
    generator, db = random.Random(seed), Database()
    judge, pending, last, kept = db.open(), {}, first_id, Counter()
    readings, resent = iter(range(10**6)), set()
    for step in range(40):
        for _ in range(generator.randint(1, 4) if step < 39 else 0):
            last = next_id(last, pending)
            pending[last] = next(readings)
        fails = 0 < step < 39 and generator.random() < 0.5
        arrived = list(pending)[: generator.randint(0, len(pending)) if fails else None]
        for packet_id in arrived:
            message = Message(TOPIC, b"3", packet_id, dup=pending[packet_id] in resent)
            kept[pending[packet_id]] += judge.judge(message) != Novelty.RESENT
        judge.save()
        for packet_id in arrived[: generator.randint(0, len(arrived)) if fails else None]:
            del pending[packet_id]
        if fails:
            resent |= set(pending.values())
            judge = db.open()
        else:
            judge.confirm()
            judge.save()
    return [kept[reading] for reading in range(next(readings))]


@pytest.mark.parametrize("first_id", [0, PACKET_IDS - 30])
def test_counted_ids_give_each_reading_exactly_once(first_id):
    assert all(set(play(counting, seed, first_id)) == {1} for seed in range(200))


@pytest.mark.parametrize("next_id", [from_1_when_idle, lowest_free])
def test_reused_ids_never_lose_a_reading(next_id):
    assert [seed for seed in range(500) if 0 in play(next_id, seed)] == []


@pytest.mark.parametrize(("ids", "resent"), [([7, 8, 9], True), ([1, 2, 1, 1, 9], False)])
def test_the_record_of_format_1_is_judged_by_the_same_rule(ids, resent):
    db, stored = Database(), [_fingerprint(Message(TOPIC, b"3", i)) for i in ids]
    db.execute("INSERT INTO accepted VALUES (5, ?)", [struct.pack(f"<{len(ids)}Q", *stored)])
    assert (db.open().judge(Message(TOPIC, b"3", 9, dup=True)) == Novelty.RESENT) == resent


def test_the_record_stays_small():
    judge = (db := Database()).open()
    for i in range(100_000):
        judge.judge(Message(TOPIC, b"3", i % PACKET_IDS + 1))
        if i % 100 == 0:
            judge.save()
    [size] = db.execute("SELECT sum(length(fingerprints)) / 8 FROM accepted").fetchone()
    assert REMEMBERED <= size < 1.3 * REMEMBERED
