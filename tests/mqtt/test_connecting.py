"""Choosing the protocol and the transport."""

import itertools
import os
import resource
from contextlib import ExitStack

import pytest

from agent.config import BrokerConfig
from agent.mqtt import connection
from agent.mqtt.blocking import BlockingClient
from tests.mqtt.proxy import CONNECT, Close
from tests.system import nats
from tests.system.peer import Peer
from tests.system.processes import HOST, free_port

VERSION = 6  # Its place in a CONNECT packet.


@pytest.mark.parametrize("closed", [1, 2, 3, 4])
def test_connections_closed_by_a_restarting_broker_do_not_select_mqtt_3(proxy, loop, closed):
    attempts = itertools.count()

    def restarting(kind, body):
        if kind == CONNECT and next(attempts) < closed:
            raise Close
        return body

    proxy.up = restarting
    agent = loop(proxy.port).start()
    assert (agent.broker.terms.protocol, agent.broker.limits) == ("5", ())


def test_a_broker_that_only_closes_on_mqtt_5_gets_3_until_it_learns_5(
    proxy, peer, loop, caplog, monkeypatch
):
    def old(kind, body):
        if kind == CONNECT and body[VERSION] == 5:
            raise Close
        return body

    proxy.up = old
    agent = loop(proxy.port).start()
    assert 'protocol="3.1.1"' in agent.metrics
    assert "denies is lost unseen" in caplog.text

    proxy.up = lambda _kind, body: body
    monkeypatch.setattr(connection.time, "monotonic", _ahead(connection.FIRST_RECHECK_SECONDS - 1))
    peer.send("rigs/a/strength", 3, 3, 3)
    agent.until(lambda: agent.broker.terms.protocol == "5" and agent.broker.subscribed)
    assert (agent.readings, agent.sessions_lost, agent.broker.limits) == (3, 0, ())


def _ahead(seconds, monotonic=connection.time.monotonic):
    return lambda: monotonic() + seconds


def test_a_port_that_never_answers_as_mqtt_is_reported(proxy, loop):
    def refuse(_kind, _body):
        raise Close(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    proxy.up = refuse
    agent = loop(proxy.port).start(ready=False)
    agent.until(lambda: "broker.websocket_path" in agent.broker.problem)


@pytest.fixture(params=["Mosquitto", "NATS"])
def websocket_broker(request, running, tmp_path, mosquitto_with):
    """The ports for TCP and for WebSockets."""
    port = free_port()
    if request.param == "NATS":
        settings = f"websocket {{listen: {HOST}:{port}, no_tls: true}}"
        return nats.start_alone(running, tmp_path, settings).port, port
    settings = f"listener {port} {HOST}\nprotocol websockets\nsocket_domain ipv4"
    return mosquitto_with(settings).port, port


def test_websockets_carry_readings_commands_and_states(running, websocket_broker, loop):
    tcp, websocket = websocket_broker
    agent, peer = loop(websocket, websocket_path="/mqtt").start(), running(Peer(tcp))
    with BlockingClient(agent.config.broker) as rig:
        for i in range(200):
            rig.publish("rigs/a/strength", str(400 + i % 17))
        rig.publish("rigs/a/strength", "401" + " " * 100_000)
    peer.send("weibull/command/fibre/a", {"id": 1, "action": "pause", "by": "qe"})
    agent.until(lambda: agent.readings == 201 and peer.json("weibull/reply/"))
    agent.until(lambda: any(state["subgroup"] == 40 for state in peer.json("weibull/state/")))
    assert agent.broker.disconnects == 0


def test_websockets_on_a_plain_port_name_the_key(mosquitto, loop):
    agent = loop(mosquitto.port, websocket_path="/mqtt").start(ready=False)
    agent.until(lambda: "check broker.websocket_path" in agent.broker.problem)


@pytest.mark.parametrize("path", ["mqtt", "", "ws://host/mqtt", "/a b", "/a\r\nHost: x"])
def test_a_websocket_path_must_be_a_path(path):
    with pytest.raises(ValueError, match="such as /mqtt"):
        BrokerConfig(websocket_path=path)


@pytest.mark.parametrize(("tls", "port"), [(False, 80), (True, 443)])
def test_websockets_default_to_the_ports_of_http(tls, port):
    assert BrokerConfig(websocket_path="/mqtt", tls=tls).endpoints == [(HOST, port)]


def test_the_connection_works_on_a_descriptor_that_select_cannot_take(mosquitto, peer, loop):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1024):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        agent = loop(mosquitto.port).start()
        peer.send("rigs/a/strength", 3)
        assert agent.until(lambda: agent.readings == 1).broker.disconnects == 0
