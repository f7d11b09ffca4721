"""A chart's settings from --config and flags, for the commands that need no broker."""

from pathlib import Path
from typing import Any

import click

from agent.cli.options import Callback, config_file
from agent.config import ChartConfig, load_config
from agent.config.loading import chart_from
from agent.errors import UserError
from agent.monitor.rules import BOUNDS

DEFAULT_CHART = "default"

_SETTINGS: dict[str, Any] = {
    "--method": click.Choice(["continuous", "paper"]),
    "--variation": click.Choice(["learn", "none"]),
    "--distribution": click.Choice(["auto", "weibull"]),
    "--reliability": float,
    "--subgroup-size": int,
    "--training-subgroups": int,
    "--carry-subgroups": int,
    "--alpha": float,
    "--run-out-at": float,
}
_OPTIONS = [
    config_file,
    click.option("--chart", metavar="NAME", help="The chart of --config, if it has several."),
    *(click.option(flag, type=kind, help="As in the file.") for flag, kind in _SETTINGS.items()),
    click.option("--prior", type=float, nargs=3, metavar="X_R LOW HIGH", help="As in the file."),
]
OPTION_NAMES = ("config_path", "chart", "prior", *(f[2:].replace("-", "_") for f in _SETTINGS))


def chart_options(function: Callback) -> Callback:
    """Add the options whose values `chosen_chart` takes."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def reading_options(function: Callback) -> Callback:
    """Add the keys that only real readings need. `chosen_chart` takes these too."""
    limits = dict.fromkeys(["spec_limit", *(bound.key for bound in BOUNDS.values())], float)
    for key, kind in reversed({**limits, "inspected_every": float, "unit": str}.items()):
        flag = "--" + key.replace("_", "-")
        function = click.option(flag, type=kind, help="As in the file.")(function)
    return function


def chosen_chart(
    config_path: Path | None, chart: str | None, **flags: Any
) -> tuple[str, ChartConfig]:
    """Return the chart's name and settings. A flag overrides the file."""
    name, settings = DEFAULT_CHART, {}
    if config_path:
        config = load_config(config_path, {})
        name = config.chart_name(chart)
        settings = config.charts[name].model_dump(exclude_unset=True)
    elif chart:
        raise UserError("--chart needs --config")
    if prior := flags.get("prior"):
        flags["prior"] = {"percentile": prior[0], "shape": prior[1:]}
    return name, chart_from(settings | {k: v for k, v in flags.items() if v is not None})
