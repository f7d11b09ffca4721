"""What the benchmarks of the daemon share: a cheap publisher, and reading a process's costs."""

import json
import os
import socket
import struct
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from tests.mqtt.proxy import packet, string
from tests.system.charts import PLAIN
from tests.system.processes import HOST, Agent, Mosquitto, Process, wait_for

PUBLISHED_AT_ONCE = 500


class Lab:
    """A folder and a Mosquitto, and the processes started beside them."""

    def __init__(self, stack):
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.broker = self.keep(Mosquitto(self.folder / "broker")).start()

    def keep(self, part):
        self._stack.callback(part.kill if isinstance(part, Process) else part.stop)
        return part

    def agent(self, chart=PLAIN, protocol="3.1.1", **settings):
        settings["broker"] = {"protocol": protocol}
        return self.keep(
            Agent(self.folder / "agent", self.broker.port, {"fibre": chart}, **settings)
        ).start()

    def flood(self, messages):
        """Publish (topic, payload) pairs at QoS 1. paho would need the whole of a core for it."""
        messages = iter(messages)
        with socket.create_connection((HOST, self.broker.port)) as sock:
            sock.sendall(packet(0x10, string("MQTT") + b"\x04\x02\0\0" + string("flood")))
            sock.recv(4, socket.MSG_WAITALL)
            while chunk := list(islice(messages, PUBLISHED_AT_ONCE)):
                sock.sendall(
                    b"".join(
                        packet(0x32, string(topic) + struct.pack("!H", i) + payload.encode())
                        for i, (topic, payload) in enumerate(chunk, 1)
                    )
                )
                sock.recv(4 * len(chunk), socket.MSG_WAITALL)


@contextmanager
def lab():
    with ExitStack() as stack:
        yield Lab(stack)


def other_code(name, folder):
    """Meanwhile, processes run the package in `folder`, and figures carry `name`."""
    variables = {"PYTHONPATH": folder, "PYTHONSAFEPATH": "1", "BENCH_LABEL": f"At {name}: "}
    return mock.patch.dict(os.environ, variables)


def readings(count, streams, each=1, seed=0, ids=False, details=False):
    """Messages that hold `count` healthy readings, `each` in one, from the streams in turn."""
    generator = np.random.default_rng(seed)
    for i in range(count // each):
        values = np.round(450 * generator.weibull(12, each), 2).tolist()
        payload = {"value": values if each > 1 else values[0]}
        if ids:
            payload["id"] = f"S{seed}{i:07}"
        if details:
            payload |= {"lot": f"L{i // streams // 20}", "t": 1_772_366_400_000 + i}
        yield f"rigs/r{i % streams}/strength", json.dumps(payload)


def cpu_seconds(part):
    times = psutil.Process(part.process.pid).cpu_times()
    return times.user + times.system


def written_bytes(part):
    return psutil.Process(part.process.pid).io_counters().write_bytes


def megabytes(part, field="VmRSS"):
    """Resident memory now, or with VmHWM at its peak."""
    status = Path(f"/proc/{part.process.pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def settled_cpu_seconds(part, seconds=1.0):
    """Wait until the process has nothing to do. Asking it would add to its costs."""

    def quiet():
        before = cpu_seconds(part)
        time.sleep(seconds)
        return cpu_seconds(part) - before < 0.025

    wait_for(quiet, "the work to end", timeout=900)
    return cpu_seconds(part)


def report(figure, measured, baseline="", target="", met=None):
    verdict = {None: "", True: "met", False: "MISSED"}[None if met is None else bool(met)]
    figure = os.environ.get("BENCH_LABEL", "") + figure
    print(f"| {figure} | {measured} | {baseline} | {target} | {verdict} |", flush=True)
