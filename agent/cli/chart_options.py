"""A chart's settings from --config and flags, for the commands that need no broker."""

from pathlib import Path
from typing import Any

import click

from agent.cli import options
from agent.config import ChartConfig, load_config
from agent.config.loading import chart_from
from agent.errors import UserError
from agent.monitor.rules import BOUNDS

DEFAULT_CHART = "default"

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
OPTION_NAMES = ("config_path", "chart", "prior", *(f[2:].replace("-", "_") for f in _SETTINGS))

# `chosen_chart` takes the values of both groups. The second is only for real readings.
chart_options = options.together(
    options.config_file,
    options.chart,
    *(click.option(flag, type=kind, help="As in the file.") for flag, kind in _SETTINGS.items()),
    click.option("--prior", type=float, nargs=3, metavar="X_R LOW HIGH", help="As in the file."),
)
reading_options = options.together(
    *(click.option(f"--{name}", type=float, help="As in the file.") for name in _LIMITS),
    click.option("--unit", help="As in the file."),
    # `simulate` has its own --distribution: that of the readings which it draws.
    click.option("--distribution", type=click.Choice(["auto", "weibull"]), help="As in the file."),
)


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
