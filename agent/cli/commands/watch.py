"""`watch`: publish the readings of each file that appears or grows in a folder."""

import logging
import os
from pathlib import Path
from typing import Any

import click

from agent import logs
from agent.cli import destination_options as sending
from agent.cli.table_options import reading_options
from agent.config import Config
from agent.errors import UserError
from agent.files.watch.collector import WatchSettings
from agent.files.watch.process import Watcher
from agent.mqtt.connecting import check_credentials

log = logging.getLogger(__name__)


@click.command()
@click.argument("folder", type=click.Path(readable=False, path_type=Path))
@click.option(
    "--state-dir",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help="A folder on a local disk, where the watcher remembers what it has sent.",
)
@click.option(
    "--existing",
    type=click.Choice(["skip", "publish"]),
    default="skip",
    show_default=True,
    help="What to do with the files that are there at the first start.",
)
@click.option(
    "--settle",
    type=click.FloatRange(0, min_open=True),
    default=3.0,
    show_default=True,
    callback=sending.finite_seconds,
    metavar="SECONDS",
    help="How long a file must stay unchanged before it is read.",
)
@click.option(
    "--unended-rows",
    is_flag=True,
    help="The machine writes no line break after a file's last row, so do not wait for one.",
)
@click.option("--name", help="The watcher's name in its status topic.  [default: the folder's]")
@sending.destination_options
@reading_options
def command(
    folder: Path, state_dir: Path, topic: str, chart_name: str | None, config: Config, **given: Any
) -> None:
    """Publish each new file of FOLDER, and each new row of a file that grows, once and in order.

    It runs until it is stopped, and after a restart it sends what it missed. It never changes the
    files. Try the options on a file first, with the command `read`.
    """
    # Not resolve(), which would ask a share that may be away.
    folder, state_dir = Path(os.path.abspath(folder)), Path(os.path.abspath(state_dir))
    if state_dir.is_relative_to(folder):
        raise UserError("--state-dir must be outside the folder that is watched")
    settings = WatchSettings(folder, state_dir, **given)
    destination = sending.find_destination(config, topic, chart_name, settings.reading)
    check_credentials(config.broker)
    logs.configure(config.log)
    risk = "the reading that is under way when the watcher or the broker fails can count twice"
    if not (destination.chart_name and sending.has_config_file()):
        log.info("give the agent's chart the key `id: /id`; without it, %s", risk)
    elif not (destination.chart.id and destination.chart.value):
        log.warning("chart %s reads no id, so %s; add `id: /id`", destination.chart_name, risk)
    Watcher(settings, config, destination).run()
