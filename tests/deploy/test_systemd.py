"""The unit by systemd's own tools, and the daemon's side of sd_notify(3)."""

import os
import re
import signal
import socket
import sys
import uuid
from pathlib import Path

import pytest

from tests.deploy.shipped import CHART, DEPLOY, relocated, succeed
from tests.system.processes import Agent, free_port, get, need, wait_for

UNIT = DEPLOY / "systemd/weibull-agent.service"
SETTINGS = re.findall(r"^(\w+)=(.*)$", UNIT.read_text(), re.MULTILINE)
WORST_EXPOSURE = 15  # Of 100.
WATCHDOG_SECONDS = 0.4


@pytest.fixture(params=[UNIT.name, "weibull-watch.service"])
def installed_unit(request, tmp_path):
    unit, shipped = tmp_path / request.param, UNIT.with_name(request.param).read_text()
    unit.write_text(relocated(shipped, {"/opt/weibull-agent/bin": Path(sys.executable).parent}))
    drop_ins = tmp_path / f"{unit.name}.d"
    drop_ins.mkdir()
    (drop_ins / "credentials.conf").write_text((DEPLOY / "systemd/credentials.conf").read_text())
    return unit


def test_systemd_finds_no_fault_in_the_unit(installed_unit):
    # It exits 0 on a key that it does not know, but names the file.
    assert installed_unit.name not in succeed(need("systemd-analyze"), "verify", installed_unit)


def test_the_unit_keeps_what_running_it_showed_to_be_needed(installed_unit):
    """`python -m bench.service` runs the units, but needs root and a container."""
    settings = re.findall(r"^(\w+)=(.*)$", installed_unit.read_text(), re.MULTILINE)
    assert {("KillMode", "mixed"), ("OOMPolicy", "continue")} <= set(settings)
    denied = [value for key, value in settings if key == "SystemCallFilter" and value[0] == "~"]
    assert denied == ["~@privileged"]


def test_credentials_need_no_specifier_of_a_newer_systemd():
    lines = (DEPLOY / "systemd/credentials.conf").read_text().splitlines()
    assert set(re.findall(r"%\w", " ".join(x for x in lines if x[:1] != "#"))) == {"%n"}


def test_the_unit_is_hardened(installed_unit):
    options = ["--offline=true", f"--threshold={WORST_EXPOSURE}"]
    assert "Overall" in succeed(need("systemd-analyze"), "security", *options, installed_unit)


def test_sysusers_makes_the_user_of_the_unit(tmp_path):
    (tmp_path / "etc").mkdir()
    file = DEPLOY / "systemd/sysusers.conf"
    plan = succeed(need("systemd-sysusers"), "--dry-run", f"--root={tmp_path}", file)
    assert f"Creating user '{dict(SETTINGS)['User']}'" in plan


class Manager:
    """The end of NOTIFY_SOCKET that systemd would hold."""

    def __init__(self):
        name = f"weibull-test-{uuid.uuid4().hex}"
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(f"\0{name}")
        self.environment = {
            "NOTIFY_SOCKET": f"@{name}",
            "WATCHDOG_USEC": str(round(WATCHDOG_SECONDS * 1e6)),
            **dict(v.split("=") for k, v in SETTINGS if k == "Environment" and "PYTHON" in v),
        }

    def stop(self):
        self._socket.close()

    def hear(self, seconds):
        self._socket.settimeout(seconds)
        try:
            return self._socket.recv(4096).decode().splitlines()
        except TimeoutError:
            return []

    def wait(self, line):
        wait_for(lambda: line in self.hear(1), line)


def test_ready_then_pings_that_stop_while_the_loop_is_stalled(running, mosquitto, tmp_path):
    manager = running(Manager())
    agent = Agent(tmp_path, mosquitto.port, {"fibre": CHART}, manager.environment, stall_after="2s")
    running(agent).start(ready=False)
    manager.wait("READY=1")
    assert get(agent.port, "/metrics")[0] == 200
    for _ in range(3):
        manager.wait("WATCHDOG=1")

    text = agent.file.read_text()
    agent.file.unlink()
    os.mkfifo(agent.file)  # Reading it blocks until someone writes.
    agent.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "stalled" in get(agent.port, "/-/healthy")[1], "the stall")
    while manager.hear(0.01):
        pass  # From before the stall.
    assert manager.hear(2 * WATCHDOG_SECONDS) == []

    agent.file.write_text(text)
    manager.wait("WATCHDOG=1")
    agent.process.terminate()
    manager.wait("STOPPING=1")
    assert agent.process.wait(60) == 0


def test_a_broker_that_is_down_does_not_fail_the_unit(running, tmp_path):
    manager = running(Manager())
    running(Agent(tmp_path, free_port(), {"fibre": CHART}, manager.environment)).start(ready=False)
    assert manager.hear(60) == ["READY=1", "STATUS=not connected to the broker"]
    for _ in range(3):
        manager.wait("WATCHDOG=1")


def test_a_mistake_in_the_file_exits_with_the_status_that_prevents_restarts(tmp_path):
    agent = Agent(tmp_path, free_port(), {"fibre": {**CHART, "alpah": 0.01}})
    assert str(agent.cli("run").returncode) == dict(SETTINGS)["RestartPreventExitStatus"]
