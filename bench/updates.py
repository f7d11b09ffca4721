"""The cost of one stream's chart as it ages, without a broker."""

import copy
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from agent import Chart
from agent.intake.numbers import make_reading
from agent.monitor.stream import NO_TIME, follow
from bench.rig import report
from bench.throughput import STREAMS
from tests.stats.direct import DirectChart
from tests.system.processes import AGENT

PRIOR = {"percentile": 1.22, "shape": (2.4, 7.2)}


def _values(count, seed=0):
    return 3.2 * np.random.default_rng(seed).weibull(4.8, count)


def _aged(method, subgroups):
    chart = Chart(method=method, prior=PRIOR)
    for seed in range(subgroups // 100):
        chart.update(_values(500, seed))
    return chart


def _microseconds(charts, trials):
    """Each chart's median time for its next 20 subgroups, the charts taking turns."""
    times = [[] for _ in charts]
    for trial in range(trials):
        for chart, own in zip(charts, times, strict=True):
            twin, start = copy.deepcopy(chart), time.process_time()
            for subgroup in _values(100, 10_000 + trial).reshape(20, 5):
                twin.update(subgroup)
            own.append((time.process_time() - start) / 20 * 1e6)
    return map(median, times)


def age():
    for method in ("continuous", "paper"):
        young, old = _microseconds([_aged(method, 100), _aged(method, 100_000)], 50)
        measured = f"{old:.0f} µs ({old / young:.2f} times)"
        figure = f"One `{method}` update at subgroup 100,000"
        report(figure, measured, f"at 100: {young:.0f} µs", "at most 1.2 times", old <= 1.2 * young)


class Streams:
    """Copies of a chart's stream, updated together as the daemon updates a batch."""

    def __init__(self, chart):
        self.config = chart.config
        self.streams = [copy.deepcopy(chart._stream) for _ in range(STREAMS)]
        for stream in self.streams:
            stream.state.settings = chart._stream.state.settings

    def update(self, values):
        for stream in self.streams:
            readings = [make_reading(value, self.config) for value in values.tolist()]
            stream.feed(readings)
        return [progress.stream.status() for progress in follow(self.streams, NO_TIME)]


def direct():
    chart = _aged("paper", 1000)
    slow = DirectChart(chart.config.design)
    for seed in range(10):
        for subgroup in _values(500, seed).reshape(100, 5):
            slow.update(subgroup)
    alone, together, theirs = _microseconds([chart, Streams(chart), slow], 9)
    for how, ours in ("a lone stream", alone), (f"{STREAMS} streams at once", together / STREAMS):
        report(
            f"One `paper` update at subgroup 1,000, {how}",
            f"{ours:.0f} µs ({theirs / ours:.0f} times faster)",
            f"direct integration: {theirs:,.0f} µs",
            "at least 50 times",
            theirs >= 50 * ours,
        )


def _replay(count):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "readings.csv")
        np.savetxt(file, _values(count), "%.4f", header="value", comments="")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*AGENT, "replay", file], **quiet) as child:
            peak = 0
            while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
                # The peak that wait4 gives would include this process's, from before the exec.
                status = Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")
                peak = int(status[1].split()[0]) if len(status) > 1 else peak
                time.sleep(0.1)
        assert ended[1] == 0
        return ended[2].ru_utime + ended[2].ru_stime, peak * 1024 / 1e6


def replay():
    (short, small), (long, large) = _replay(30_000), _replay(300_000)
    report(
        "`replay` of 300,000 readings",
        f"{long:.0f} s ({long / short:.1f} times), {large:.0f} MB",
        f"30,000: {short:.1f} s, {small:.0f} MB",
        "at most 10 times, memory flat",
        long <= 10 * short and large <= 1.05 * small,
    )
