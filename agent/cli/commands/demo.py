import csv
import itertools
import json
import random
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import textwrap
import threading
import time
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import click

from agent.cli import service
from agent.cli.options import PORT, SECONDS
from agent.config import Config, load_config
from agent.config.settings import HTTP_PORT, LOOPBACK, MQTT_PORT
from agent.daemon.process import Daemon
from agent.errors import UserError
from agent.logs import one_line
from agent.mqtt.blocking import BlockingClient
from agent.web.login.users import set_password

TICK_SECONDS = 0.2
USER, PASSWORD = "demo", "weibull-demo"  # No secret: only this computer can reach the demo.

HEALTHY, WORN = (450.0, 12.0), (385.0, 7.0)  # Weibull scale in MPa, and shape, within a lot.
LOT_SPREAD = 0.035  # The standard deviation of a lot's ln scale: a tenth of the variance.
PRESSES = ("press-1", "press-2", "press-3")
WEARING, NAMES = PRESSES[-1], (*PRESSES, "table-1")

# In ticks; each tick a press breaks one specimen.
HEAD_START, LOT_SIZES = 400, (8, 16)
WEARS_AT, REPAIRED_AT, CYCLE = 30, 230, 600

_OPENING = "The paper's Table 1 goes in: 10 healthy subgroups of fibres, then 10 weak ones."
_REMARKS = {
    WEARS_AT: f"The tooling of {WEARING} is wearing out. Nobody has told the agent.",
    REPAIRED_AT: f"{WEARING} has been repaired.",
}


@click.command("demo")
@click.option("--port", type=PORT, help="The broker's port.  [default: 1883, or a free one]")
@click.option("--http-port", type=PORT, help="The page's port.  [default: 9876, or a free one]")
@click.option("--seconds", type=SECONDS, help="Stop after this long.")
def command(port: int | None, http_port: int | None, seconds: float | None) -> None:
    """Run the daemon, an embedded broker and simulated rigs, with nothing to set up."""
    with tempfile.TemporaryDirectory(prefix="weibull-demo-") as folder:
        file = Path(folder, "demo.yaml")
        settings = resources.files("agent").joinpath("data/demo.yaml").read_text("utf-8")
        set_password(Path(folder, "users"), USER, PASSWORD)
        file.write_text(
            f"broker: {{embedded: true, port: {port or _free_port(MQTT_PORT)}}}\n"
            f"http:\n  port: {http_port or _free_port(HTTP_PORT)}\n  users_file: users\n"
            f"  login_hint: In this demo, the name is {USER} and the password is {PASSWORD}\n"
            f"{settings}",
            encoding="utf-8",
        )
        daemon = service.assemble(lambda: load_config(file, {}))
        threading.Thread(target=_run_rigs, args=(daemon, file, seconds), daemon=True).start()
        daemon.run(hangup_reloads=False)


def _free_port(usual: int) -> int:
    with socket.socket() as probe:
        if sys.platform != "win32":  # There the option would let it take a port that is in use.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, usual))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _run_rigs(daemon: Daemon, file: Path, seconds: float | None) -> None:
    """Play the rigs, and print what the daemon publishes."""
    agent_status = daemon.agent_status
    while not agent_status.broker.subscribed:
        time.sleep(0.05)
    started, printed = time.monotonic(), dict[str, int]()
    try:
        _welcome(agent_status.config, file)
        with BlockingClient(agent_status.config.broker) as client:
            client.subscribe(agent_status.config.topic("alarm", "#"))
            client.subscribe(agent_status.config.topic("rejected", "#"))
            for remark in _ticks(client):
                if remark:
                    _print_line("...", remark)
                client.sleep(TICK_SECONDS)
                while message := client.receive(0):
                    _print_message(message.payload)
                _print_own_readings(daemon, printed)
                if seconds and time.monotonic() - started >= seconds:
                    break
    except UserError as error:
        if not daemon.stopping:
            click.echo(f"The simulated rigs stopped: {error}", err=True)
    except OSError:
        pass  # The terminal was closed.
    finally:
        daemon.stop()


def _ticks(client: BlockingClient) -> Iterator[str]:
    """Publish a tick's readings at each step, and yield any remark for a spectator."""
    table = resources.files("agent").joinpath("data/carbon_fibre.csv").read_text("utf-8")
    for row in csv.DictReader(table.splitlines()):
        client.publish("rigs/table-1/fibre", row["value"])
    lots = {press: _lots() for press in PRESSES}
    for tick in itertools.count():
        for press in PRESSES:
            worn = press == WEARING and WEARS_AT <= tick % CYCLE < REPAIRED_AT
            for lot, factor in itertools.islice(lots[press], 1 if tick else HEAD_START):
                value = round(factor * random.weibullvariate(*(WORN if worn else HEALTHY)), 1)
                client.publish(f"rigs/{press}/value", json.dumps({"value": value, "lot": lot}))
        yield _REMARKS.get(tick % CYCLE, "") if tick else _OPENING


def _lots() -> Iterator[tuple[str, float]]:
    """For each specimen, its lot and that lot's factor on the strength."""
    for number in itertools.count(100):
        lot = f"L{number}", random.lognormvariate(0, LOT_SPREAD)
        yield from itertools.repeat(lot, random.randint(*LOT_SIZES))


def _welcome(config: Config, file: Path) -> None:
    [(host, port)] = config.broker.endpoints
    click.echo(
        f"""\
weibull-agent is watching the paper's carbon fibres and three simulated rigs. Ctrl-C stops it.

  Charts    {config.http.url}
  Login     {USER}, with the password {PASSWORD}
  Metrics   {config.http.url}metrics
  Broker    {host}:{port}
  Settings  {file}

When an alarm comes, open the charts, choose the stream, and answer it with Acknowledge.

Send a reading of your own from another terminal, with either of:

  echo 412.5 | {_program()} publish - --topic rigs/mine/value --port {port}
  mosquitto_pub -h {host} -p {port} -q 1 -t rigs/mine/value -m 412.5
"""
    )


def _program() -> str:
    """This program's name, as it must be typed in another terminal."""
    path = sys.argv[0]
    if Path(path).stem != "weibull-agent" or shutil.which("weibull-agent") == path:
        return "weibull-agent"
    return subprocess.list2cmdline([path]) if sys.platform == "win32" else shlex.quote(path)


def _print_message(payload: bytes) -> None:
    try:
        message = json.loads(payload)
        label = message.get("event", "rejected").replace("raised", "ALARM")
        where = f" ({message['rule']}, subgroup {message['subgroup']})" if "rule" in message else ""
        _print_line(label, f"{message['chart']}/{message['stream']}{where}: {message['message']}")
    except (ValueError, KeyError, AttributeError, TypeError):
        return  # Another client published on the agent's topic.


def _print_own_readings(daemon: Daemon, printed: dict[str, int]) -> None:
    for status in daemon.agent_status.streams():
        name = f"{status.chart}/{status.stream}"
        if status.stream not in NAMES and status.readings != printed.get(name, 0):
            printed[name] = status.readings
            chart = daemon.agent_status.config.charts[status.chart]
            goal = f" of the {chart.training_readings} that train its chart" * status.training
            _print_line("yours", f"{name} has stored {status.readings}{goal}.")


def _print_line(label: str, text: str) -> None:
    lines = textwrap.wrap(one_line(text), max(shutil.get_terminal_size().columns - 14, 40))
    head = click.style(f"{label:>12}", fg="red" if label == "ALARM" else None, bold=True)
    click.echo(f"{head}  " + f"\n{'':14}".join(lines))
