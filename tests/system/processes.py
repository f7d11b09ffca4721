"""Real servers and the real daemon, each on free loopback ports."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
HOST = "127.0.0.1"
AGENT = [sys.executable, "-m", "agent"]

_handed_out = set()


def free_port():
    """A port below the kernel's own range, so that no client takes it during a restart."""
    # Each of pytest-xdist's workers has its own range, since a port is free until it is used.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw3").removeprefix("gw")) % 4
    for attempt in range(5000):
        port = 10_000 + 5000 * worker + (os.getpid() * 211 + len(_handed_out) + attempt) % 5000
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port
    raise RuntimeError("no free port")


def need(program):
    """Return the program's path, or skip the test."""
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"]
    path = shutil.which(program, path=os.pathsep.join(folders))
    if path is None:
        pytest.skip(f"{program} is not installed")
    return path


def wait_for(condition, what="the condition", timeout=60):
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.03)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def get(port, path):
    """Return the status and the text; the status is None when nothing answers."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://{HOST}:{port}{path}", timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class Process:
    """A child process that logs to a file and can be started again."""

    def __init__(self, command, folder, environment=None):
        self.command = [str(part) for part in command]
        self.folder = folder
        self.environment = environment or {}
        self.process = None
        folder.mkdir(parents=True, exist_ok=True)

    def start(self):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                self.command,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                cwd=self.folder,
                env={**os.environ, **self.environment},
            )
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process is None:
            return None
        self.process.send_signal(how)
        return self.process.wait(60)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def wait_until(self, condition, what):
        def alive_and_true():
            assert self.process.poll() is None, f"{self.command} ended:\n{self.log}"
            return condition()

        wait_for(alive_and_true, what)
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")


class Mosquitto(Process):
    """Mosquitto with the shipped settings. `listener` holds the lines for its one port."""

    def __init__(self, folder, listener="allow_anonymous true"):
        super().__init__([need("mosquitto"), "-c", folder / "mosquitto.conf"], folder)
        self.port = free_port()
        shipped = (ROOT / "deploy/mosquitto/lossless.conf").read_text()
        (folder / "mosquitto.conf").write_text(
            f"{shipped}\nuser {getpass.getuser()}\npersistence_location {folder}/\n"
            f"listener {self.port} {HOST}\n{listener}\n"
        )

    def start(self):
        return super().start().wait_until(lambda: listening(self.port), "Mosquitto")

    def publish(self, topic, lines, *options):
        """Send each line with mosquitto_pub."""
        command = [need("mosquitto_pub"), "-h", HOST, "-p", str(self.port), "-q", "1"]
        text = "".join(f"{line}\n" for line in lines)
        subprocess.run([*command, "-t", topic, "-l", *options], input=text.encode(), check=True)


class Agent(Process):
    """`weibull-agent run` from an inline configuration."""

    def __init__(self, folder, broker_port, charts, environment=None, **settings):
        self.file = folder / "agent.yaml"
        super().__init__([*AGENT, "run", "--config", self.file], folder, environment)
        self.port = free_port()
        broker = {"port": broker_port, **settings.pop("broker", {})}
        self.config = {"broker": broker, "http": {"port": self.port}, "charts": charts, **settings}
        self.save()

    def save(self):
        self.file.write_text(yaml.safe_dump(self.config))

    def start(self, ready=True):
        super().start()
        path = "/-/ready" if ready else "/-/healthy"
        return self.wait_until(lambda: get(self.port, path)[0] == 200, f"the agent's {path}")

    def reload(self):
        self.save()
        self.process.send_signal(signal.SIGHUP)

    def cli(self, *arguments):
        """Run another command on this agent's configuration."""
        return subprocess.run(
            [*AGENT, *map(str, arguments), "--config", str(self.file)],
            capture_output=True,
            text=True,
            env={**os.environ, **self.environment},
        )

    def metric(self, name, **labels):
        """The sum of the samples with these labels, or None if there is none."""
        lines = get(self.port, "/metrics")[1].split("\n")  # A label may hold a bare CR.
        text = "".join(f"{line}\n" for line in lines if line.startswith((name + "{", name + " ")))
        values = [
            sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_metric(self, name, value, **labels):
        what = f"{name}{labels} to be {value}"
        return self.wait_until(lambda: self.metric(name, **labels) == value, what)


class Prometheus(Process):
    """Prometheus scraping `targets` (ports) as job weibull-agent; `settings` adds to its file."""

    def __init__(self, folder, targets, **settings):
        self.port = free_port()
        listen = f"--web.listen-address={HOST}:{self.port}"
        storage = f"--storage.tsdb.path={folder / 'data'}"
        super().__init__(
            [need("prometheus"), "--config.file=prometheus.yml", listen, storage], folder
        )
        job = {
            "job_name": "weibull-agent",
            "static_configs": [{"targets": [f"{HOST}:{port}" for port in targets]}],
        }
        every = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config = {"global": every, "scrape_configs": [job], **settings}
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    def start(self):
        super().start()
        return self.wait_until(lambda: get(self.port, "/-/ready")[0] == 200, "Prometheus")

    def query(self, expression):
        status, text = get(
            self.port, "/api/v1/query?" + urllib.parse.urlencode({"query": expression})
        )
        assert status == 200, text
        return json.loads(text)["data"]["result"]
