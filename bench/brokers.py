"""The agent on RabbitMQ, aedes or Mosquitto: their habits, and readings without ids across kills.

    python -m bench.brokers rabbitmq   # Needs Debian's rabbitmq-server; its service may stay off.
    python -m bench.brokers aedes      # Needs `npm install aedes` here, or where NODE_MODULES says.

Each run prints how many readings were lost and doubled, and how many the agent said it doubted.
"""

import os
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.system.charts import PLAIN, weibull
from tests.system.load import stored
from tests.system.peer import Peer
from tests.system.processes import HOST, Agent, Mosquitto, Process, free_port, listening, need

READINGS, WHILE_AWAY, RUNS = 6000, 100, 3
SESSION_SECONDS = 15  # RabbitMQ ends the session of a client that is away for longer.
RABBITMQ = os.environ.get("RABBITMQ_SERVER", "/usr/lib/rabbitmq/bin/rabbitmq-server")
AEDES = """
const { Aedes } = await import("aedes");
const { createServer } = await import("node:net");
createServer((await Aedes.createBroker()).handle).listen(+process.argv[1], process.argv[2]);
"""


def start(stack, part, port):
    stack.callback(part.stop)
    part.start().wait_until(lambda: listening(port), part.command[0])
    return port


def aedes(stack, folder):
    port = free_port()
    node = Process([need("node"), "--input-type=module", "-e", AEDES, port, HOST], folder)
    (folder / "node_modules").symlink_to(
        Path(os.environ.get("NODE_MODULES", "node_modules")).absolute()
    )
    return start(stack, node, port)


def rabbitmq(stack, folder):
    """Every listener is on loopback, Erlang's own two included."""
    port, epmd_port = free_port(), free_port()
    epmd = Process([need("epmd"), "-address", HOST, "-port", epmd_port], folder / "epmd")
    start(stack, epmd, epmd_port)
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {HOST}:{port}\n"
        f"mqtt.subscription_ttl = {1000 * SESSION_SECONDS}\n"
    )
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    variables = {
        "HOME": folder,
        "ERL_EPMD_PORT": epmd_port,
        "ERL_EPMD_ADDRESS": HOST,
        "ERL_AFLAGS": "-kernel inet_dist_use_interface {127,0,0,1}",
        "RABBITMQ_NODENAME": "bench@localhost",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
        "RABBITMQ_MNESIA_BASE": folder / "data",
        "RABBITMQ_LOG_BASE": folder / "logs",
    }
    return start(
        stack, Process([RABBITMQ], folder, {k: str(v) for k, v in variables.items()}), port
    )


def mosquitto(stack, folder):
    broker = Mosquitto(folder)
    return start(stack, broker, broker.port)


def run(stack, folder, port, seed, endings):
    """The rig never pauses, so each ending finds readings on their way."""
    topic, values = f"run{seed}/a/strength", [round(v, 9) for v in weibull(READINGS, seed=seed)]
    agent = Agent(folder, port, {"fibre": PLAIN | {"topic": f"run{seed}/{{rig}}/strength"}})
    stack.callback(agent.kill)
    agent.start()
    rig = Peer(port, None)
    share = READINGS // len(endings)
    for number, end in enumerate(endings):
        part = values[number * share :][:share]
        sending = threading.Thread(target=rig.send, args=(topic, *part[:-WHILE_AWAY]))
        sending.start()
        time.sleep(0.15)
        end(agent)
        sending.join()
        rig.send(topic, *part[-WHILE_AWAY:])
        agent.start()
        rig.send(topic, f"end of part {number}")  # It is rejected, once the backlog is stored.
        agent.wait_until(lambda n=number: f"end of part {n}" in agent.log, "the backlog")
    doubted = agent.metric("weibull_agent_possible_duplicates_total")
    rig.stop()
    agent.stop()
    [(kept, _, _)] = stored(next(folder.rglob("weibull.db"))).values()
    lost, doubled = Counter(values) - Counter(kept), Counter(kept) - Counter(values)
    return f"lost {lost.total()}, doubled {doubled.total()}, doubted {doubted:.0f}"


def try_habits(stack, folder, port):
    """Dots in a topic, retained state for a wildcard, and a long absence."""
    charts = {"fibre": PLAIN, "dotted": PLAIN | {"topic": "plant.a/{rig}/strength"}}
    agent = Agent(folder, port, charts)
    stack.callback(agent.kill)
    agent.start()
    rig = Peer(port, None)
    for topic in ("rigs/cell1.2/strength", "plant.a/b/strength", "rigs/a/strength"):
        rig.send(topic, weibull(5, seed=1))
    agent.wait_metric("weibull_readings_total", 5, stream="a")
    print(
        "A rig named cell1.2 is charted:",
        bool(agent.metric("weibull_readings_total", stream="cell1.2")),
    )
    print(
        "A chart's topic may hold a dot:", bool(agent.metric("weibull_readings_total", stream="b"))
    )
    time.sleep(1)
    for topic in ("weibull/state/fibre/a", "weibull/state/#"):
        viewer = Peer(port, topic)
        time.sleep(1)
        print(f"A new subscriber to {topic} gets the state:", bool(viewer.heard))
        viewer.stop()
    rig.stop()
    agent.stop()
    time.sleep(SESSION_SECONDS + 2)
    agent.start().stop()
    print(
        "The agent's warnings:",
        *(x for x in agent.log.splitlines() if " warning " in x),
        sep="\n  ",
    )


def main(name):
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        folder = Path(temporary)
        port = {"aedes": aedes, "mosquitto": mosquitto, "rabbitmq": rabbitmq}[name](stack, folder)
        try_habits(stack, folder / "habits", port)
        print("Four stops:", run(stack, folder / "stops", port, 0, [Agent.stop] * 4), flush=True)
        for seed in range(1, RUNS + 1):
            outcome = run(stack, folder / str(seed), port, seed, [Agent.stop, *[Agent.kill] * 3])
            print("A stop and three kills:", outcome, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
