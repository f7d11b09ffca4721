"""`run` with no file, on the broker that it brings."""

import os
import signal
from pathlib import Path

import pytest

from tests.system.charts import TABLE_1
from tests.system.load import stored
from tests.system.peer import Peer
from tests.system.processes import AGENT, Process, free_port, get, listening, wait_for


@pytest.fixture
def agent(running, tmp_path):
    ports = {"WEIBULL_BROKER_PORT": str(free_port()), "WEIBULL_HTTP_PORT": str(free_port())}
    agent = running(Process([*AGENT, "run"], tmp_path, ports)).start()
    agent.broker, agent.port = map(int, ports.values())
    return agent.wait_until(lambda: get(agent.port, "/-/ready")[0] == 200, "readiness")


def broker_pid(agent):
    pid = agent.process.pid
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


def restart(agent):
    agent.start().wait_until(lambda: get(agent.port, "/-/ready")[0] == 200, "readiness")
    return get(agent.port, "/metrics")[1]


def test_it_stores_all_that_is_queued_though_both_processes_are_told_to_stop(running, agent):
    peer = running(Peer(agent.broker))
    peer.send("rigs/a/value", TABLE_1 * 50, retain=True)
    assert peer.wait("weibull/state/default/a", subgroup=1000)["percentile"] > 0
    agent.process.send_signal(signal.SIGSTOP)
    peer.send("rigs/a/value", *TABLE_1 * 15)
    agent.process.terminate()
    for stop in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        os.kill(broker_pid(agent), stop)
    assert agent.stop(signal.SIGCONT) == 0
    assert stored(agent.folder / "state/weibull.db")["a"][0] == TABLE_1 * 65
    assert "weibull_agent_sessions_lost_total 0" in restart(agent)
    assert " lost" not in agent.log


@pytest.mark.parametrize("killed", ["agent", "broker"])
def test_a_stop_that_cannot_take_the_queue_is_reported(agent, killed):
    port = agent.broker
    if killed == "agent":
        agent.kill()
    else:
        agent.process.send_signal(signal.SIGSTOP)
        os.kill(broker_pid(agent), signal.SIGKILL)
        agent.process.terminate()
        assert agent.stop(signal.SIGCONT) == 0
    wait_for(lambda: not listening(port))
    assert "weibull_agent_sessions_lost_total 1" in restart(agent)
    assert "the embedded broker ended before the agent had taken its queue" in agent.log


def test_a_broker_that_has_failed_is_restarted_and_the_loss_reported(running, agent):
    """Its router fails on a topic that starts with a character outside ASCII."""
    running(Peer(agent.broker, None)).client.publish("Öfen/1/temp", "1")
    agent.wait_until(lambda: "lost the session" in agent.log, "the restart")
    agent.wait_until(lambda: get(agent.port, "/-/ready")[0] == 200, "readiness")
    peer = running(Peer(agent.broker))
    peer.send("rigs/ü/value", TABLE_1[:5])
    assert peer.wait("weibull/state/default/ü")["subgroup"] == 1
