"""The shipped systemd units, run by a real systemd in a container.

    sudo .venv/bin/python -m bench.service   # Needs Debian's systemd-container.

The container sees this machine's /usr, this clone and this Python's packages, all read-only. It
has no network but its own loopback. Debian's python3 must be the same version as this Python.
The exit status is 0 if all checks pass, and 77 if this machine cannot start the container.
"""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import yaml

from tests.system.peer import Peer
from tests.system.processes import HOST, ROOT, get, wait_for
from tests.web.browser import Browser, add_user

CANNOT_RUN = 77
AGENT, WATCHER = "weibull-agent", "weibull-watch"
MQTT_PORT, HTTP_PORT, HOOK_PORT = 1883, 9876, 8080
CHECKS_UNIT = """
[Unit]
Wants=systemd-journald.service
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=/opt/weibull-agent/bin/python -u -m bench.service inside
StandardOutput=file:/report
"""


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def install(root):
    """As the guide does it, but with links to the packages in place of pip."""
    for name in ("bin", "lib", "lib64", "sbin"):
        (root / name).symlink_to(f"usr/{name}")
    (root / "usr").mkdir()
    venv = root / "opt/weibull-agent"
    run("/usr/bin/python3", "-m", "venv", "--without-pip", venv)
    write(next(venv.glob("lib/*/site-packages")) / "links.pth", "/opt/clone\n/opt/packages\n")
    program = venv / "bin/weibull-agent"
    write(program, "#!/opt/weibull-agent/bin/python\nfrom agent.cli import main\nmain()\n")
    program.chmod(0o755)
    write(root / "etc/os-release", Path("/etc/os-release").read_text())
    write(root / "etc/machine-id", os.urandom(16).hex())
    write(root / "etc/systemd/system/checks.service", CHECKS_UNIT)
    for unit in (ROOT / "deploy/systemd").glob("*.service"):
        shutil.copy(unit, root / "etc/systemd/system")
    run("systemd-sysusers", f"--root={root}", ROOT / "deploy/systemd/sysusers.conf")


def outside():
    if os.geteuid() != 0 or not shutil.which("systemd-nspawn"):
        print("The units were not run: that needs root and systemd-nspawn.")
        return CANNOT_RUN
    if not Path("/usr/bin/python3").resolve().name.endswith(sysconfig.get_python_version()):
        print("The units were not run: /usr/bin/python3 cannot use this Python's packages.")
        return CANNOT_RUN
    with tempfile.TemporaryDirectory() as folder:
        (root := Path(folder)).chmod(0o755)
        install(root)
        mounts = ["/usr", f"{ROOT}:/opt/clone", f"{sysconfig.get_path('purelib')}:/opt/packages"]
        options = ["--register=no", "--keep-unit", "--private-network", "--link-journal=no"]
        command = ["systemd-nspawn", "-D", root, *options, *(f"--bind-ro={m}" for m in mounts)]
        boot = subprocess.run(
            [*command, "--boot", "--", "--unit=checks.service"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )
        if not (root / "report").exists():
            print(
                f"The units were not run: the container did not start.\n{boot.stdout}{boot.stderr}"
            )
            return CANNOT_RUN
        print(report := (root / "report").read_text())
        return 0 if report.endswith("All checks passed.\n") else 1


class Hook(BaseHTTPRequestHandler):
    called = threading.Event()

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(204)
        self.end_headers()
        self.called.set()

    def log_message(self, *_):
        pass


def metric(name):
    lines = get(HTTP_PORT, "/metrics")[1].splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"weibull_{name}"))


def restart(verb="restart"):
    run("systemctl", verb, AGENT)
    wait_for(lambda: get(HTTP_PORT, "/-/ready")[0] == 200, "readiness")


def check_a_logout_outlives_a_restart():
    leaving, staying = Browser(HTTP_PORT), Browser(HTTP_PORT)
    assert leaving.log_in().status == staying.log_in().status == 200
    cookie = leaving.cookie
    assert leaving.post("/api/logout", {}).status == 200
    restart()
    leaving.cookie = cookie
    assert (leaving.session["user"], staying.session["user"]) == (None, "ana")


def check_a_stop_stores_500_queued_readings():
    rig, pid = Peer(MQTT_PORT, None), int(run("systemctl", "show", "-P", "MainPID", AGENT))
    os.kill(pid, signal.SIGSTOP)
    rig.send("rigs/a/strength", *range(400, 900))
    rig.stop()
    run("systemctl", "stop", AGENT)  # It sends SIGCONT too.
    restart("start")
    assert (metric("readings_total"), metric("agent_sessions_lost_total")) == (500, 0)


def check_the_record_is_made_at_a_low_priority():
    answers, niceness = [], set()
    path = "/record?chart=fibre&stream=a"
    threading.Thread(target=lambda: answers.append(get(HTTP_PORT, path))).start()
    while not answers:
        niceness |= set(map(int, run("ps", "-o", "ni=", "-u", AGENT).split()))
        time.sleep(0.05)
    assert answers[0][0] == 200, answers
    assert max(niceness) > min(niceness), niceness


def check_the_watcher_sends_a_file_and_its_alarm_reaches_a_webhook():
    run("systemctl", "start", WATCHER)
    wait_for(lambda: "weibull_readings_total" in get(HTTP_PORT, "/metrics")[1])
    time.sleep(2)  # The watcher skips the files that it finds at its first look.
    Hook.called.clear()
    write(Path("/srv/exports/results.csv"), "value\n410\n12\n")
    wait_for(lambda: metric("readings_total") == 502, "the file's readings")
    assert Hook.called.wait(60)
    run("systemctl", "stop", WATCHER)
    assert run("systemctl", "show", "-P", "Result", WATCHER) == "success"


def check_a_reload_works():
    run("systemctl", "reload", AGENT)
    wait_for(lambda: "reloaded" in run("journalctl", "-u", AGENT), "the reload")


def check_a_kill_is_followed_by_a_restart_that_reports_the_lost_queue():
    run("systemctl", "kill", "--signal=KILL", AGENT)
    wait_for(lambda: metric("agent_sessions_lost_total") == 1, "the report")


def check_the_sandbox_denied_nothing():
    journal = run("journalctl", "-u", AGENT, "-u", WATCHER)
    assert not any(words in journal for words in ("not permitted", "denied", "Traceback"))


def inside():
    etc = Path("/etc/weibull-agent")
    config = {
        "broker": {"embedded": True},
        "http": {"users_file": "users"},
        "charts": {"fibre": {"topic": "rigs/{rig}/strength", "id": "/id", "minimum": 50}},
        "notify": [{"url": f"json://{HOST}:{HOOK_PORT}"}],
    }
    write(etc / "agent.yaml", yaml.safe_dump(config))
    add_user(etc / "users", "ana")
    shutil.chown(etc / "users", group=AGENT)
    (etc / "users").chmod(0o640)
    Path("/srv/exports").mkdir(parents=True)
    threading.Thread(target=HTTPServer((HOST, HOOK_PORT), Hook).serve_forever, daemon=True).start()
    try:
        restart("start")
        for name, check in list(globals().items()):
            if name.startswith("check_"):
                check()
                print("ok:", name.removeprefix("check_").replace("_", " "))
    except BaseException:
        print(run("journalctl", "-u", AGENT, "-u", WATCHER, "-n", "40"))
        raise
    print("All checks passed.")


if __name__ == "__main__":
    sys.exit(inside() if sys.argv[1:] == ["inside"] else outside())
