"""How long one stream's long work delays another stream's alarm."""

import json
import time

from bench.rig import lab, report, settled_cpu_seconds
from tests.system.charts import PLAIN, weibull
from tests.system.peer import Peer
from tests.system.processes import wait_for

# The most that `train` takes, at the subgroup size that costs most.
READINGS, CHART = 20_000, PLAIN | {"subgroup_size": 1, "training_subgroups": 50, "minimum": 200}
PROBE_SECONDS = 0.1


def _delays(peer, topic, payload, is_done):
    """Start the work, and send broken specimens from another rig until it ends."""
    delays, start = [], time.perf_counter()
    peer.send(topic, payload)
    while not is_done():
        heard, sent = len(peer.json("weibull/alarm/fibre/probe")), time.perf_counter()
        peer.send("rigs/probe/strength", 100 + heard % 50)
        wait_for(lambda heard=heard: len(peer.json("weibull/alarm/fibre/probe")) > heard)
        delays.append(time.perf_counter() - sent)
        time.sleep(PROBE_SECONDS)
    return max(delays), time.perf_counter() - start


def longwork():
    values = [round(value, 2) for value in weibull(READINGS, 450, 12)]
    with lab() as place:
        agent = place.agent(CHART | {"overrides": {"probe": {"training_subgroups": 10_000}}})
        peer = place.keep(Peer(place.broker.port, [("weibull/alarm/#", 1), ("weibull/reply/#", 1)]))

        def command(action, **fields):
            payload = json.dumps({"id": action, "action": action, "by": "bench", **fields})
            replied = lambda: any(r["id"] == action for r in peer.json("weibull/reply/"))  # noqa: E731
            return "weibull/command/fibre/long", payload, replied

        def charted():
            return agent.metric("weibull_readings_total", stream="long") == 1.5 * READINGS

        for name, work in (
            (
                f"`train` on {READINGS:,} readings",
                command("train", readings=[{"value": v} for v in values]),
            ),
            ("`exclude` of the first of them", command("exclude", reading=1)),
            (f"one message of {READINGS // 2:,}", ("rigs/long/strength", values[::2], charted)),
        ):
            worst, seconds = _delays(peer, *work)
            figure = f"Slowest alarm of another stream during {name}, n = 1"
            report(
                figure, f"{worst:.2f} s", f"the work: {seconds:.0f} s", "at most 1 s", worst <= 1
            )
            settled_cpu_seconds(agent)
