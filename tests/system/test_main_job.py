"""Readings in, alarms out and gauges scraped, through real programs."""

import socket
import subprocess

import pytest

from agent.monitor.rules import ALARM_RULES
from tests.system.charts import EXPECTED, PAPER, PLAIN, TABLE_1
from tests.system.peer import Peer
from tests.system.processes import (
    Agent,
    Mosquitto,
    Prometheus,
    free_port,
    get,
    need,
    wait_for,
)

TOPIC = "rigs/a/strength"


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_table_1_gives_the_reference_values_and_alarms(mosquitto, peer, start_agent, protocol):
    start_agent({"fibre": PAPER}, broker={"protocol": protocol})
    mosquitto.publish(TOPIC, TABLE_1)
    last = peer.wait("weibull/state/fibre/a", subgroup=20)

    states = {state["subgroup"]: state for state in peer.json("weibull/state/fibre/a")}
    for expected in EXPECTED:
        state = states[expected["subgroup"]]
        assert {name: state[name] for name in expected} == pytest.approx(expected, abs=1e-6)
        assert state["phase"] == ("training" if state["subgroup"] <= 10 else "monitoring")
    assert last["alarms"] == ["percentile_low", "shape_low"]
    alarms = peer.json("weibull/alarm/fibre/a")
    assert [(a["event"], a["rule"], a["subgroup"]) for a in alarms] == [
        ("raised", "shape_low", 14),
        ("raised", "percentile_low", 17),
    ]
    assert "1.057 GPa, below its lower limit of 1.084 GPa" in alarms[1]["message"]


def test_prometheus_scrapes_the_gauges(running, tmp_path, mosquitto, start_agent):
    agent = start_agent({"fibre": PAPER | {"spec_limit": 0.3, "sequence": "/n"}})
    prometheus = running(Prometheus(tmp_path / "prometheus", [agent.port])).start()
    name = 'Prüf "1" \\ {x}'
    mosquitto.publish(f"rigs/{name}/strength", [*TABLE_1, "READY"])

    wait_for(lambda: prometheus.query("weibull_rejected_total{reason='not_a_number'} == 1"))
    wait_for(lambda: prometheus.query("weibull_readings_total == 100"))
    for gauge in list(EXPECTED[-1])[1:]:
        [sample] = prometheus.query(f"weibull_{gauge}")
        assert sample["metric"]["stream"] == name
        assert float(sample["value"][1]) == pytest.approx(EXPECTED[-1][gauge], abs=1e-6)
    active = {s["metric"]["rule"] for s in prometheus.query("weibull_alarm == 1")}
    assert active == {"percentile_low", "shape_low"}
    assert len(prometheus.query("weibull_alarm")) == len(ALARM_RULES)
    text = get(agent.port, "/metrics")[1]
    check = subprocess.run(
        [need("promtool"), "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


def test_a_restart_carries_on_in_the_middle_of_a_subgroup(running, mosquitto, peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, *TABLE_1[:72])
    agent.wait_metric("weibull_readings_total", 72)
    assert agent.stop() == 0
    peer.send(TOPIC, *TABLE_1[72:90])

    agent.start(ready=False)
    assert wait_for(lambda: agent.metric("weibull_alarm", rule="shape_low") is not None)
    assert agent.metric("weibull_alarm", rule="shape_low") == 1
    peer.send(TOPIC, *TABLE_1[90:])
    peer.wait("weibull/state/", subgroup=20)
    assert agent.metric("weibull_percentile") == pytest.approx(EXPECTED[-1]["percentile"], abs=1e-6)
    assert len(peer.json("weibull/alarm/")) == 2
    assert running(Peer(mosquitto.port)).wait("weibull/state/fibre/a")["subgroup"] == 20


def test_the_status_topic_follows_the_agent_under_one_id(peer, start_agent):
    def heard():
        return [m for m in peer.heard if m.topic.startswith("weibull/status/")]

    agent = start_agent({"fibre": PLAIN})
    wait_for(heard)
    agent.kill()
    wait_for(lambda: len(heard()) == 2)
    agent.start().stop()
    wait_for(lambda: len(heard()) == 4)
    assert [m.payload for m in heard()] == [b"online", b"offline"] * 2
    assert len({m.topic for m in heard()}) == 1
    start_agent({"fibre": PLAIN})
    wait_for(lambda: len({m.topic for m in heard()}) == 2)


def test_it_waits_for_a_broker_that_is_down_and_fails_over(running, tmp_path):
    broker = running(Mosquitto(tmp_path / "broker"))
    addresses = [f"127.0.0.1:{free_port()}", f"127.0.0.1:{broker.port}"]
    agent = Agent(tmp_path / "agent", None, {"fibre": PLAIN}, broker={"addresses": addresses})
    running(agent).start(ready=False)
    agent.wait_metric("weibull_agent_broker_connected", 0)
    assert get(agent.port, "/-/ready") == (503, "not connected to the broker\n")
    broker.start()
    agent.wait_metric("weibull_agent_ready", 1)
    broker.publish(TOPIC, [3.1])
    agent.wait_metric("weibull_readings_total", 1)


def test_a_bad_payload_is_rejected_visibly_and_changes_no_chart(peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, *TABLE_1[:3], "1,250", b"\xff\x00\xfe", "9" * (2 << 20), *TABLE_1[3:5])
    state = peer.wait("weibull/state/fibre/a")
    assert state["percentile"] == pytest.approx(EXPECTED[0]["percentile"], abs=1e-6)
    notice = peer.wait("weibull/rejected/fibre/a", reason="ambiguous")
    assert notice["payload"] == "1,250"
    assert "decimal" in notice["message"]
    assert len(peer.wait("weibull/rejected/fibre/a", reason="too_large")["payload"]) == 200
    agent.stop()
    agent.start()
    peer.send(TOPIC, 3.0)
    agent.wait_metric("weibull_readings_total", 6)
    assert agent.metric("weibull_rejected_total") == 3


def test_a_first_connection_that_is_cut_does_not_cost_mqtt_5(running, tmp_path):
    broker = running(Mosquitto(tmp_path / "broker"))
    agent = running(Agent(tmp_path / "agent", broker.port, {"fibre": PLAIN}))
    with socket.create_server(("127.0.0.1", broker.port)) as impostor:
        agent.start(ready=False)
        connection, _ = impostor.accept()
    connection.close()
    wait_for(lambda: "cannot reach" in agent.log)
    broker.start()
    agent.wait_metric("weibull_agent_ready", 1)
    assert "MQTT 5" in agent.log
