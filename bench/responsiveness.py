"""Latency, and what thousands of streams and millions of stored readings cost."""

import json
import sqlite3
import threading
import time
from contextlib import closing
from statistics import median

import numpy as np

from bench.rig import (
    cpu_seconds,
    lab,
    megabytes,
    readings,
    report,
    settled_cpu_seconds,
    written_bytes,
)
from tests.system.charts import PLAIN, weibull
from tests.system.peer import Peer
from tests.system.processes import get, wait_for

RATE, PROBES, FLEET_PROBES, IDLE_SECONDS = 1000, 500, 200, 30


def _delays(place, first_probe, probes):
    """Milliseconds to a probe's alarm and to an echo, while 100 other rigs keep up the rate."""
    sent, came = {}, {}

    def prepare(client):
        client.on_socket_open = lambda _c, _d, sock: sock.setsockopt(6, 1, 1)  # TCP_NODELAY

    listener = place.keep(Peer(place.broker.port, [("weibull/alarm/#", 1), ("echo/#", 1)], prepare))
    listener.client.on_message = lambda _c, _d, m: came.setdefault(m.topic, time.perf_counter())
    rigs = place.keep(Peer(place.broker.port, None, prepare)).client
    names = [f"p{first_probe + i}" for i in range(probes)]
    background, start = readings(50 * probes, 100, seed=1), time.perf_counter()
    for i, (topic, payload) in enumerate(background):
        time.sleep(max(start + i / RATE - time.perf_counter(), 0))
        probe, step = divmod(i, 50)
        if step < 5:  # A whole subgroup of failures.
            topic, payload = f"rigs/{names[probe]}/strength", json.dumps({"value": 100.0 + step})
            sent[f"weibull/alarm/fibre/{names[probe]}"] = time.perf_counter()
        rigs.publish(topic, payload, 1)
        if step == 25:
            sent[f"echo/{probe}"] = time.perf_counter()
            rigs.publish(f"echo/{probe}", payload, 1)
    wait_for(lambda: came.keys() >= sent.keys(), "every alarm")
    return [
        [1000 * (came[topic] - at) for topic, at in sent.items() if topic.startswith(kind)]
        for kind in ("weibull", "echo")
    ]


def _train_probes(place, probes):
    place.flood((f"rigs/p{i}/strength", json.dumps(weibull(50, 450, 12, i))) for i in range(probes))


def latency():
    with lab() as place:
        agent = place.agent()
        place.flood(readings(10_000, 100, 50))
        _train_probes(place, PROBES)
        settled_cpu_seconds(agent)
        start = cpu_seconds(agent), time.monotonic(), written_bytes(agent)
        alarm, echo = (np.percentile(delays, 99) for delays in _delays(place, 0, PROBES))
        share = (cpu_seconds(agent) - start[0]) / (time.monotonic() - start[1])
        written = (written_bytes(agent) - start[2]) / (50 * PROBES) / 1000
    figure = f"Last reading to alarm, p99, at {RATE:,} readings a second"
    measured = f"{alarm:.0f} ms, using {share:.0%} of a core"
    report(figure, measured, f"echo: {echo:.1f} ms", "at most 25 ms more", alarm - echo <= 25)
    report(
        "Written for each reading at that rate",
        f"{written:.1f} kB",
        "",
        "at most 4 kB",
        written <= 4,
    )


def _scrape_seconds(agent):
    start = time.perf_counter()
    assert get(agent.port, "/metrics")[0] == 200
    return time.perf_counter() - start


def _fleet(place, streams):
    agent, rigs = place.agent(), streams - FLEET_PROBES
    place.flood(readings(100 * rigs, rigs, 50))
    _train_probes(place, FLEET_PROBES)
    settled_cpu_seconds(agent)
    return agent


def _slowest_alarm_during_scrapes(place, agent):
    done = threading.Event()

    def scrape_without_pause():
        while not done.is_set():
            _scrape_seconds(agent)

    scraper = threading.Thread(target=scrape_without_pause)
    scraper.start()
    try:
        return max(_delays(place, 0, FLEET_PROBES)[0])
    finally:
        done.set()
        scraper.join()


def streams():
    """Each pair is of 1,000 streams, then 10,000. They take turns, as a machine's speed drifts."""
    with lab() as small, lab() as large:
        agents = _fleet(small, 1000), _fleet(large, 10_000)
        scrape = np.median([[_scrape_seconds(agent) for agent in agents] for _ in range(15)], 0)
        series = get(agents[1].port, "/metrics")[1].count("\nweibull_") / 10_000
        worst = list(map(_slowest_alarm_during_scrapes, (small, large), agents))
        peak = [megabytes(agent, "VmHWM") for agent in agents]
        stored = [_database_bytes(agent) / 1e6 for agent in agents]
        ready = np.median([[_start_seconds(agent) for agent in agents] for _ in range(3)], 0)

    def compare(figure, pair, form, *target, remark=""):
        few, many = map(form.format, pair)
        report(f"{figure}, 10,000 streams", many + remark, f"1,000: {few}", *target)

    compare("Peak memory", peak, "{:.0f} MB", "under 300 MB", peak[1] < min(300, 10 * peak[0]))
    growth = scrape[1] / scrape[0]
    remark = f" ({growth:.1f} times), {series:.0f} series a stream"
    compare("Scrape", scrape, "{:.2f} s", "at most 10 times", growth <= 10, remark=remark)
    figure = f"Slowest alarm during unbroken scrapes, {RATE:,} readings a second"
    compare(figure, worst, "{:.0f} ms", "under a quarter of a scrape", worst[1] < 250 * scrape[1])
    compare("Start to ready", ready, "{:.1f} s")
    compare("Database with 100 readings a stream", stored, "{:.0f} MB")


def _database_bytes(agent):
    agent.stop()
    return (agent.folder / "state/weibull.db").stat().st_size


def _bytes_a_reading(ids, count=500_000):
    """The growth over a second run of readings, which leaves out each stream's fixed part."""
    with lab() as place:
        agent, sizes = place.agent(PLAIN | {"id": "/id"} if ids else PLAIN), []
        for run in 1, 2:
            place.flood(readings(count, 100, 50, run, ids))
            settled_cpu_seconds(agent)
            agent.wait_metric("weibull_readings_total", run * count)
            sizes.append(_database_bytes(agent))
            agent.start()
    return (sizes[1] - sizes[0]) / count


def disk():
    figure = "Database growth a reading, with its share of the points"
    report(
        figure, f"{_bytes_a_reading(True):.0f} B with ids", f"none: {_bytes_a_reading(False):.0f} B"
    )


def _start_seconds(agent):
    start = time.perf_counter()
    agent.start()
    seconds = time.perf_counter() - start
    agent.stop()
    return seconds


def start():
    """The daemon stores 10,000 readings; copies of their rows make up the ten million."""
    with lab() as place:
        agent = place.agent()
        place.flood(readings(10_000, 100, 50))
        agent.wait_metric("weibull_readings_total", 10_000).stop()
        few = median(_start_seconds(agent) for _ in range(5))
        with closing(sqlite3.connect(agent.folder / "state/weibull.db")) as db, db:
            for table, order in (("readings", "number"), ("points", "subgroup")):
                columns = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
                picked = ", ".join(f"{c} - 100 * copy" if c == order else c for c in columns)
                db.execute(
                    "WITH RECURSIVE copies(copy) AS (SELECT 1 UNION ALL SELECT copy + 1 FROM copies"
                    f" WHERE copy < 999)"
                    f" INSERT INTO {table} SELECT {picked} FROM {table}, copies ORDER BY 1, 2"
                )
            assert db.execute("SELECT count(*) FROM readings").fetchone() == (10_000_000,)
        many = median(_start_seconds(agent) for _ in range(5))
    measured = f"{many:.2f} s ({many / few:.2f} times)"
    report(
        "Start to ready, 10 million stored readings",
        measured,
        f"10,000: {few:.2f} s",
        "at most 1.5 times",
        many <= 1.5 * few,
    )


def idle():
    with lab() as place:
        agent = place.agent(PLAIN | {"stale_after": "1h"})
        place.flood(readings(100_000, 1000, 50))
        agent.wait_metric("weibull_readings_total", 100_000)
        before = settled_cpu_seconds(agent)
        time.sleep(IDLE_SECONDS)
        share = (cpu_seconds(agent) - before) / IDLE_SECONDS
    report("Idle, 1,000 streams", f"{share:.2%} of a core", "", "under 1%", share < 0.01)
