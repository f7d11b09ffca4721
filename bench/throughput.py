"""Readings per CPU-second of the daemon, of a bare subscriber and of mqtt-exporter."""

import json
import os
import sys
from statistics import median

from bench.rig import cpu_seconds, lab, readings, report, settled_cpu_seconds
from tests.system.charts import PLAIN
from tests.system.processes import HOST, ROOT, Process, free_port, get

STREAMS, SINGLES, BUNDLED, RUNS = 100, 200_000, 1_000_000, 3
TURN = 10_000  # Messages
EXPORTER = os.environ.get("MQTT_EXPORTER", ROOT / ".venv/exporter/bin/mqtt-exporter")


def _rate(place, subscriber, messages, count):
    start = cpu_seconds(subscriber)
    place.flood(messages)
    return count / (settled_cpu_seconds(subscriber) - start)


def agent_rate(count, each, protocol="3.1.1", chart=PLAIN, messages=None):
    """The streams are new, so the figure includes Phase I and the baseline's learning."""
    messages = messages or readings(count, STREAMS, each)
    with lab() as place:
        agent = place.agent(chart, protocol)
        rate = _rate(place, agent, messages, count)
        assert agent.metric("weibull_readings_total") == count
        return rate


def bare_rate(protocol="3.1.1", messages=None):
    with lab() as place:
        command = [sys.executable, ROOT / "bench/bare.py", place.broker.port, protocol]
        bare = place.keep(Process(command, place.folder / "bare")).start()
        bare.wait_until(lambda: "subscribed" in bare.log, "the subscription")
        rate = _rate(place, bare, messages or readings(SINGLES, STREAMS), SINGLES)
        bare.stop()
        assert int(bare.log.split()[-1]) == SINGLES
        return rate


def exporter_rate():
    with lab() as place:
        port = free_port()
        settings = {"MQTT_ADDRESS": HOST, "MQTT_PORT": str(place.broker.port)}
        settings |= {"PROMETHEUS_ADDRESS": HOST, "PROMETHEUS_PORT": str(port)}
        exporter = place.keep(Process([EXPORTER], place.folder / "exporter", settings)).start()
        exporter.wait_until(lambda: "subscribing" in exporter.log, "the subscription")
        settled_cpu_seconds(exporter)
        rate = _rate(place, exporter, readings(SINGLES, STREAMS), SINGLES)
        counts = [
            line
            for line in get(port, "/metrics")[1].splitlines()
            if line.startswith("mqtt_message_total")
        ]
        assert sum(float(line.split()[-1]) for line in counts) == SINGLES
        return rate


def _compare(figure, ours, theirs, name, target=None, runs=RUNS):
    mine, other = map(median, zip(*((ours(), theirs()) for _ in range(runs)), strict=True))
    report(
        f"Readings per CPU-second, {figure}",
        f"{mine:,.0f} ({mine / other:.2f} times)",
        f"{name}: {other:,.0f}",
        f"at least {target}" if target else "",
        mine / other >= target if target else None,
    )


def singles():
    _compare(
        "one a message, MQTT 3.1.1",
        lambda: agent_rate(SINGLES, 1),
        lambda: bare_rate("3.1.1"),
        "bare paho",
        0.55,
    )


def identified():
    def messages():
        return readings(SINGLES, STREAMS, ids=True, details=True)

    chart = PLAIN | {"id": "/id", "timestamp": "/t"}
    _compare(
        "one a message with id, lot and timestamp",
        lambda: agent_rate(SINGLES, 1, chart=chart, messages=messages()),
        lambda: bare_rate(messages=messages()),
        "bare paho",
        0.5,
    )


def in_turns(other_code):
    """Two agents take the same messages in turns, so that the machine's drift falls on both."""
    identified = PLAIN | {"id": "/id", "timestamp": "/t"}
    for name, chart, details in (
        ("one a message", PLAIN, False),
        ("with id, lot and timestamp", identified, True),
        ("one a message, with `spec_limit`", PLAIN | {"spec_limit": 280}, False),
    ):
        messages = [*readings(SINGLES, STREAMS, ids=details, details=details)]
        with lab() as ours, lab() as theirs:
            with other_code():
                agents = {theirs: theirs.agent(chart)}
            agents[ours] = ours.agent(chart)
            starts = [cpu_seconds(agent) for agent in agents.values()]
            for at in range(0, SINGLES, TURN):
                for place, agent in agents.items():
                    place.flood(messages[at : at + TURN])
                    settled_cpu_seconds(agent, 0.15)
            other, mine = (
                SINGLES / (settled_cpu_seconds(agent) - start)
                for agent, start in zip(agents.values(), starts, strict=True)
            )
            assert all(a.metric("weibull_readings_total") == SINGLES for a in agents.values())
        figure, ratio = f"Readings per CPU-second in turns, {name}", mine / other
        measured = f"{mine:,.0f} ({ratio:.2f} times)"
        report(figure, measured, f"{other:,.0f}", "at least 0.9", ratio >= 0.9)


def protocol_5():
    _compare(
        "one a message, MQTT 5",
        lambda: agent_rate(SINGLES, 1, "5"),
        lambda: bare_rate("5"),
        "bare paho",
        runs=1,
    )


def tags():
    def messages():
        for i, (topic, payload) in enumerate(readings(SINGLES, STREAMS // 2)):
            values = {"Peak": json.loads(payload)["value"], "Part": f"P{i // 50 % 2}"}
            values |= {f"Other{n}": 21.5 + n for n in range(8)}
            listed = [{"id": name, "v": value, "q": True} for name, value in values.items()]
            yield topic, json.dumps({"values": listed[i % 10 :] + listed[: i % 10]})

    chart = PLAIN | {"select": "$.values[?@.id == 'Peak']", "value": "/v", "by": "/values/Part/v"}
    _compare(
        "`select` and `by` on ten tags",
        lambda: agent_rate(SINGLES, 1, chart=chart, messages=messages()),
        lambda: bare_rate(messages=messages()),
        "bare paho",
        0.3,
    )


def bundles():
    _compare("50 a message", lambda: agent_rate(BUNDLED, 50), exporter_rate, "mqtt-exporter", 3)
