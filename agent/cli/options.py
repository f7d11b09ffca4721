"""Options that several commands share."""

import functools
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import tzinfo
from pathlib import Path
from typing import Any, TextIO

import click

from agent.config import ChartConfig, Config, default_config, load_config
from agent.config.loading import chart_from
from agent.errors import UserError
from agent.monitor.rules import BOUNDS
from agent.period import Period, find_zone
from agent.topics import is_topic

Callback = Callable[..., Any]

PATH = click.Path(path_type=Path)
FILE = click.Path(path_type=Path, dir_okay=False)
PORT = click.IntRange(1, 65535)
SECONDS = click.FloatRange(0, min_open=True)


def together(*options: Callback) -> Callback:
    """Several options as one decorator."""
    return lambda function: functools.reduce(lambda f, option: option(f), options[::-1], function)


config_file = click.option(
    "--config",
    "config_path",
    type=PATH,
    envvar="WEIBULL_CONFIG",
    metavar="FILE",
    help="The configuration file.",
)
shard = click.option("--shard", metavar="NAME", help="Which of the configuration's shards.")
chart = click.option("--chart", metavar="NAME", help="The chart of --config, if it has several.")
period = together(
    click.option("--from", "start", metavar="TIME", help="Such as 2026-11 or 2026-11-01T06:00."),
    click.option("--to", "end", metavar="TIME", help="Up to, but not including, this time."),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="For times with no offset.  [default: the chart's, or UTC]",
    ),
)


def read_config(path: Path | None, **overrides: object) -> Config:
    """Load the file, or the default. An override is named as its variable is, less WEIBULL_."""
    given = {f"WEIBULL_{k.upper()}": str(v) for k, v in overrides.items() if v is not None}
    environment = {**os.environ, **given}
    if "WEIBULL_BROKER_HOST" in given:
        environment.pop("WEIBULL_BROKER_ADDRESSES", None)
    return default_config(environment) if path is None else load_config(path, environment)


def _as_config(function: Callback) -> Callback:
    """Pass `config` to a command, in place of the options that choose it."""

    @functools.wraps(function)
    def wrapper(config_path: Path | None, **rest: Any) -> Any:
        overrides = {key: rest.pop(key, None) for key in ("shard", "broker_host", "broker_port")}
        return function(config=read_config(config_path, **overrides), **rest)

    return wrapper


broker_address = together(
    click.option(
        "--host", "broker_host", help="The broker's host, in place of the configuration's."
    ),
    click.option("--port", "broker_port", type=PORT, help="The broker's port."),
)
state_options = together(config_file, shard, _as_config)
broker_options = together(config_file, broker_address, _as_config)

_SETTINGS: dict[str, Any] = {
    "--method": click.Choice(["continuous", "paper"]),
    "--variation": click.Choice(["learn", "none"]),
    "--reliability": float,
    "--subgroup-size": int,
    "--training-subgroups": int,
    "--carry-subgroups": int,
    "--alpha": float,
    "--run-out-at": float,
}
_LIMITS = ("spec-limit", *(bound.key for bound in BOUNDS.values()), "inspected-every")
CHART_PARAMETERS = ("config_path", "chart", "prior", *(f[2:].replace("-", "_") for f in _SETTINGS))
_chart_key = functools.partial(click.option, help="As in the file.")

# `chosen_chart` takes the values of both groups. The second is only for real readings.
chart_options = together(
    config_file,
    chart,
    *(_chart_key(flag, type=kind) for flag, kind in _SETTINGS.items()),
    _chart_key("--prior", type=float, nargs=3, metavar="X_R LOW HIGH"),
)
limit_options = together(
    *(_chart_key(f"--{name}", type=float) for name in _LIMITS),
    _chart_key("--unit"),
    # `simulate` has its own --distribution: that of the readings which it draws.
    _chart_key("--distribution", type=click.Choice(["auto", "weibull"])),
)


def chosen_chart(
    config_path: Path | None, chart: str | None, **flags: Any
) -> tuple[str, ChartConfig]:
    """The name and settings of a chart that needs no broker. A flag overrides the file."""
    name, settings = "default", {}
    if config_path:
        config = load_config(config_path, {})
        name = config.chart_name(chart)
        settings = config.charts[name].model_dump(exclude_unset=True)
    elif chart:
        raise UserError("--chart needs --config")
    if prior := flags.get("prior"):
        flags["prior"] = {"percentile": prior[0], "shape": prior[1:]}
    return name, chart_from(settings | {k: v for k, v in flags.items() if v is not None})


def chosen_period(
    config: Config, target: str | None, start: str | None, end: str | None, timezone: str | None
) -> tuple[tuple[str, ...], Period, tzinfo]:
    """The names in CHART[/STREAM], and what the options of `period` say."""
    names = tuple(target.split("/", 1)) if target else ()
    zones = {chart.timezone for name, chart in config.charts.items() if names[:1] in ((), (name,))}
    zone = find_zone(timezone or (zones.pop() if len(zones) == 1 else None) or "UTC")
    return names, Period.parse(start, end, zone), zone


def split_target(target: str) -> tuple[str, str]:
    chart, slash, stream = target.partition("/")
    if not (chart and slash and is_topic(chart)):
        raise UserError(f"{target!r} is not CHART/STREAM, such as fibre/rig-1")
    return chart, stream


def spare(output: Path, *inputs: Path) -> None:
    """Refuse to write over what is being read."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise UserError(f"{output} is being read; write to another file")


@contextmanager
def written(output: Path | None, encoding: str = "utf-8") -> Iterator[TextIO]:
    """The file, or else standard output. Line ends are written as they are given."""
    if not output and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="")  # Or Windows would double each carriage return.
    try:
        file = output and output.open("w", encoding=encoding, errors="replace", newline="")
        with file or nullcontext(sys.stdout) as out:
            yield out
            out.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"cannot write {output or 'the output'}: {error.strerror}") from None


def require_new(output: Path) -> None:
    if output.exists():
        raise UserError(f"{output} exists already; give a new file name")
    if not output.parent.is_dir():
        raise UserError(f"there is no folder {output.parent}")
