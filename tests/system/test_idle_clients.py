"""More HTTP clients than the agent has file descriptors."""

import resource
import socket
from contextlib import ExitStack

from tests.system.charts import PLAIN
from tests.system.peer import Peer
from tests.system.processes import HOST, Agent, get

DESCRIPTORS, CLIENTS = 1024, 1050  # The first is systemd's default limit.


def test_idle_clients_keep_the_agent_from_neither_its_broker_nor_its_probes(
    running, mosquitto, tmp_path
):
    agent = Agent(tmp_path / "agent", mosquitto.port, {"fibre": PLAIN})
    agent.command = ["sh", "-c", f'ulimit -n {DESCRIPTORS} && exec "$@"', "sh", *agent.command]
    running(agent).start()
    with ExitStack() as stack:
        _, most = limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        mosquitto.stop()
        agent.wait_until(lambda: get(agent.port, "/-/ready")[0] == 503, "the broker's loss")
        # The rig connects later, and paho needs descriptors below 1024.
        with ExitStack() as kept_for_the_rig:
            for _ in range(32):
                kept_for_the_rig.enter_context(socket.socket())
            for _ in range(CLIENTS):
                stack.enter_context(socket.create_connection((HOST, agent.port), timeout=60))
        assert get(agent.port, "/-/healthy")[0] == 200

        mosquitto.start()
        running(Peer(mosquitto.port, None)).send("rigs/a/strength", 412.5)
        agent.wait_metric("weibull_readings_total", 1)
    assert "Too many open files" not in agent.log
