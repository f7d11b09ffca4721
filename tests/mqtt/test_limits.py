"""Brokers that allow less than the agent asks for."""

import json
import time

import pytest

from agent.daemon import offline, publisher
from agent.errors import UserError
from agent.mqtt import send_window, subscriptions
from tests.mqtt.proxy import (
    CONNACK,
    PINGREQ,
    PUBACK,
    PUBLISH,
    SUBACK,
    SUBSCRIBE,
    Close,
    disconnect,
    string,
)
from tests.system import nats
from tests.system.charts import PLAIN, weibull
from tests.system.peer import Peer

both_protocols = pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
FALLING = weibull(50, 450, 12) + weibull(10, 100, 12)


def raise_alarms(agent, peer, rig="a", qos=1):
    """Make a stream fail, and return its alarms as the database has them."""
    before = agent.readings
    peer.send(f"rigs/{rig}/strength", *(FALLING[i : i + 10] for i in range(0, 60, 10)), qos=qos)
    agent.until(lambda: agent.readings == before + len(FALLING))
    active = agent.status.statuses["fibre", rig].alarms
    assert active
    return {alarm.id for alarm in active}


def hear(agent, peer, ids):
    agent.until(lambda: ids <= {alarm["id"] for alarm in peer.json("weibull/alarm/")})


def announcing(properties):
    """A rule that adds properties to the broker's CONNACK."""

    def rule(kind, body):
        if kind == CONNACK:
            return body[:2] + bytes([len(properties)]) + properties
        return body

    return rule


@pytest.mark.parametrize(
    ("setting", "protocol"),
    [("max_packet_size", "auto"), ("max_packet_size", "3.1.1"), ("message_size_limit", "auto")],
)
def test_alarms_are_shortened_to_fit(running, mosquitto_with, loop, caplog, setting, protocol):
    broker = mosquitto_with(f"{setting} 700")
    agent, peer = loop(broker.port, protocol=protocol).start(), running(Peer(broker.port))
    hear(agent, peer, raise_alarms(agent, peer))
    agent.until(lambda: peer.json("weibull/state/") and agent.status.outbox == 0)
    shortened = [alarm for alarm in peer.json("weibull/alarm/") if alarm.get("shortened")]
    assert shortened
    assert all(alarm["message"] and alarm["stream"] == "a" for alarm in shortened)
    assert 'weibull_agent_broker_limit{limit="packet_size"} 1' in agent.metrics
    # Only MQTT 3.1.1 leaves the agent to find the limit by being disconnected.
    assert (agent.broker.disconnects > 0) == (protocol == "3.1.1")
    assert "clash" not in caplog.text


def test_a_message_that_cannot_fit_holds_up_no_other(running, mosquitto_with, loop, caplog):
    broker = mosquitto_with("max_packet_size 700")
    agent, peer = loop(broker.port).start(), running(Peer(broker.port))
    for start in range(0, 60, 2):
        peer.send(f"rigs/{'x' * 620}/strength", FALLING[start : start + 2])
    agent.until(lambda: agent.readings == 60)
    hear(agent, peer, raise_alarms(agent, peer))
    agent.until(lambda: agent.status.outbox > 0 and agent.broker.refused_messages > 0)
    assert "fits in the broker's limit of 700 bytes" in caplog.text
    assert agent.broker.disconnects == 0


@pytest.mark.parametrize("last_words", [b"", disconnect(0x87)], ids=["silent", "not authorized"])
def test_a_topic_that_ends_the_connection_waits_and_keeps_its_order(
    proxy, peer, loop, caplog, monkeypatch, last_words
):
    def deny(kind, body):
        if kind == PUBLISH and body.startswith(string("weibull/alarm/fibre/denied")):
            raise Close(last_words)
        return body

    proxy.up = deny
    agent = loop(proxy.port).start()
    denied = raise_alarms(agent, peer, "denied")
    hear(agent, peer, raise_alarms(agent, peer))
    assert "disconnects on every message on weibull/alarm/fibre/denied" in caplog.text
    assert "clash" not in caplog.text
    assert "packet_size" not in agent.broker.limits

    waiting = [m for m in agent.store.outbox(0, 100) if m.topic.endswith("denied")]
    proxy.up = lambda _kind, body: body
    later = time.monotonic() + 100
    for module in (publisher, send_window):
        monkeypatch.setattr(module, "time", type("Clock", (), {"monotonic": lambda: later}))
    hear(agent, peer, denied)
    agent.until(lambda: len(peer.json("weibull/alarm/fibre/denied")) == len(waiting))
    assert peer.json("weibull/alarm/fibre/denied") == [json.loads(m.payload) for m in waiting]


def test_a_message_that_is_never_answered_holds_up_no_other(proxy, peer, loop, monkeypatch):
    monkeypatch.setattr(send_window, "ANSWER_SECONDS", 0.1)
    ignored = string("weibull/alarm/fibre/ignored")
    proxy.up = lambda kind, body: None if kind == PUBLISH and body.startswith(ignored) else body
    agent = loop(proxy.port).start()
    waiting = raise_alarms(agent, peer, "ignored")
    hear(agent, peer, raise_alarms(agent, peer))
    proxy.heal()
    hear(agent, peer, waiting)


def test_nats_refusing_a_name_with_a_space_holds_up_no_other(running, tmp_path, loop):
    node = nats.start_alone(running, tmp_path)
    chart = PLAIN | {"streams": ["rig 1"], "stale_after": "0.1s"}
    agent = loop(node.port, {"fibre": PLAIN, "spaced": chart | {"topic": "other/{rig}"}}).start()
    peer = running(Peer(node.port))
    agent.until(lambda: agent.broker.refused_messages > 0 and agent.broker.subscribed)
    hear(agent, peer, raise_alarms(agent, peer))
    agent.until(lambda: agent.broker.limits == ("protocol",))  # It may be connecting again.


@both_protocols
@pytest.mark.parametrize(
    ("setting", "limits"),
    [("retain_available false", ("retain",)), ("max_qos 0", ("subscription_qos", "publish_qos"))],
)
def test_it_works_without_retain_or_qos_1_and_says_so(
    running, mosquitto_with, loop, caplog, protocol, setting, limits
):
    broker = mosquitto_with(setting)
    agent, peer = loop(broker.port, protocol=protocol).start(), running(Peer(broker.port))
    assert agent.broker.limits == limits
    assert agent.status.readiness().startswith("ready, but the broker")
    assert all(warning in caplog.text for warning in agent.broker.warnings)
    hear(agent, peer, raise_alarms(agent, peer, qos=0))
    agent.until(lambda: peer.json("weibull/state/") and not agent.store.outbox_size())
    assert agent.broker.disconnects == 0


def test_a_broker_that_closes_on_retained_messages_gets_none(proxy, peer, loop):
    proxy.closes_on = {0x33}
    agent = loop(proxy.port).start()
    agent.until(lambda: agent.broker.limits == ("retain",))
    disconnects = agent.broker.disconnects
    raise_alarms(agent, peer)
    agent.until(lambda: peer.json("weibull/state/"))
    assert agent.broker.disconnects == disconnects


def test_a_broker_that_finds_the_rate_too_high_gets_a_lower_one(proxy, peer, loop, caplog):
    agent = loop(proxy.port).start()
    for count in (1, 2):
        proxy.cut(disconnect(0x96))
        agent.until(lambda n=count: agent.broker.disconnects == n and agent.broker.subscribed)
    assert "at most 32 messages a second" in caplog.text
    start, before = time.monotonic(), len(proxy.bodies(PUBLISH))
    hear(agent, peer, raise_alarms(agent, peer))
    agent.until(lambda: any(state["subgroup"] == 12 for state in peer.json("weibull/state/")))
    assert len(proxy.bodies(PUBLISH)) - before <= 3 + 32 * (time.monotonic() - start)


def test_the_brokers_keep_alive_is_kept(proxy, loop):
    proxy.down = announcing(b"\x13\x00\x01")
    agent = loop(proxy.port).start()
    agent.until(lambda: len(proxy.bodies(PINGREQ)) >= 3)  # Its own would take a minute and a half.


def test_subscribe_fails_where_nothing_would_be_queued(mosquitto_with, loop):
    with pytest.raises(UserError, match="queues nothing"):
        offline.register(loop(mosquitto_with("max_qos 0").port).config)


def test_a_broker_with_no_limits_is_plainly_ready(mosquitto, loop, caplog):
    agent = loop(mosquitto.port).start()
    assert (agent.status.readiness(), agent.broker.limits) == ("ready", ())
    assert [r.message for r in caplog.records if r.levelname != "INFO"] == []


def test_a_shortened_session_is_reported(proxy, loop, caplog):
    proxy.down = announcing(b"\x11" + (3600).to_bytes(4))
    agent = loop(proxy.port).start()
    assert "away for more than 3600 seconds" in caplog.text
    assert "weibull_agent_broker_session_expiry_seconds 3600" in agent.metrics
    assert agent.broker.limits == ("session_expiry",)


def test_the_receive_maximum_is_kept(proxy, peer, loop):
    announce = announcing(b"\x21\x00\x02")
    proxy.down = lambda kind, body: None if kind == PUBACK else announce(kind, body)
    agent = loop(proxy.port).start()
    raise_alarms(agent, peer)
    agent.until(lambda: agent.status.outbox > 0 and len(proxy.bodies(PUBLISH)) >= 2)
    assert len(proxy.bodies(PUBLISH)) == 2


def test_without_wildcards_it_is_not_ready_and_says_why(proxy, loop):
    proxy.down = announcing(b"\x28\x00")
    agent = loop(proxy.port).start(ready=False)
    agent.until(lambda: "wildcards" in agent.broker.problem)
    assert (proxy.bodies(SUBSCRIBE), agent.status.unreadiness()) == ([], "not yet subscribed")


def test_many_filters_go_eight_at_a_time(proxy, peer, loop):
    agent = loop(proxy.port, {f"c{i}": {"topic": f"line/{i}"} for i in range(20)}).start()
    counts = [body.count(b"line/") + body.count(b"command/") for body in proxy.bodies(SUBSCRIBE)]
    assert max(counts) == 8
    for i in range(20):
        peer.send(f"line/{i}", 3)
    agent.until(lambda: agent.readings == 20)


def test_a_refused_filter_is_named_and_asked_for_again(proxy, loop, monkeypatch):
    proxy.down = lambda kind, body: body[:3] + b"\x97" + body[4:] if kind == SUBACK else body
    agent = loop(proxy.port).start(ready=False)
    agent.until(lambda: "refused rigs/+/strength (Quota exceeded)" in agent.broker.problem)
    proxy.down = lambda _kind, body: body
    monkeypatch.setattr(subscriptions, "RETRY_SECONDS", 0.1)
    agent.until(lambda: agent.status.unreadiness() is None)


def test_a_disconnect_is_counted_and_logged_in_the_brokers_words(proxy, loop, caplog):
    agent = loop(proxy.port).start()
    for count in range(1, 5):
        proxy.cut(disconnect(0x9C, b"\x1f" + string("maintenance") + b"\x1c" + string("mqtt-2")))
        agent.until(lambda n=count: agent.broker.disconnects == n and agent.broker.subscribed)
    assert "Use another server: maintenance; to follow it to mqtt-2" in caplog.text
    assert "weibull_agent_broker_disconnects_total 4" in agent.metrics
    assert "clash" not in caplog.text


def test_a_broker_that_turns_dots_into_slashes_is_named(proxy, peer, loop, caplog):
    agent = loop(proxy.port, {"fibre": PLAIN | {"topic": "plant.a/{rig}/strength"}}).start()
    proxy.down = lambda kind, body: body.replace(b"plant.a", b"plant/a")
    peer.send("plant.a/b/strength", 3)
    agent.until(lambda: "ignored plant/a/b/strength: the broker seems to turn dots" in caplog.text)


def test_a_session_that_ends_unannounced_is_not_blamed_on_one_cause(proxy, loop, caplog):
    agent = loop(proxy.port).start().stop()
    proxy.down = lambda kind, body: b"\0" + body[1:] if kind == CONNACK else body
    assert agent.start().sessions_lost == 1
    assert "may end the session of a client that is away for long" in caplog.text
