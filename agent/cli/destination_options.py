"""The options that say where `publish` and `watch` send their readings."""

import math

import click

from agent.cli.options import broker_options, together
from agent.config import Config
from agent.errors import UserError
from agent.files.destination import Destination
from agent.files.tables.reading_options import TableOptions


def finite_seconds(_context: click.Context, option: click.Parameter, seconds: float) -> float:
    if not math.isfinite(seconds):
        raise UserError(f"{option.opts[0]} must be a finite number of seconds")
    return seconds


# The command gets `topic`, `interval`, `chart_name` and `config`.
destination_options = together(
    click.option(
        "--topic",
        required=True,
        help="Where to send. With --by, a {capture} takes the stream's name.",
    ),
    click.option(
        "--interval",
        type=click.FloatRange(min=0),
        default=0.0,
        callback=finite_seconds,
        metavar="SECONDS",
        help="The pause between readings.",
    ),
    click.option(
        "--chart", "chart_name", metavar="NAME", help="The chart, if several take the topic."
    ),
    broker_options,
)


def has_config_file() -> bool:
    return click.get_current_context().params["config_path"] is not None


def find_destination(
    config: Config, topic: str, chart_name: str | None, reading: TableOptions
) -> Destination:
    destination = Destination(config, topic, chart_name, reading.names_streams)
    if destination.chart_name is None and has_config_file():
        click.echo("No chart of the configuration takes this topic.", err=True)
    return destination
