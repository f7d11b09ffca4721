"""`simulate`: the false-alarm rate and the detection delay of a chart's settings."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from importlib.resources import files
from typing import Any, get_args

import click
import numpy as np
from click.core import ParameterSource
from tqdm import tqdm

from agent.cli.options import CHART_PARAMETERS, chart_options, chosen_chart
from agent.errors import UserError
from agent.stats.design import Design
from agent.stats.methods import method_for
from agent.stats.powersums import MAX_SHAPE, MIN_SHAPE
from agent.stats.studies import published
from agent.stats.studies.published import FIBRE
from agent.stats.studies.runlength import (
    ALL_RULES,
    EARLY,
    PERCENTILE_RULES,
    SHAPE_RULES,
    Distribution,
    Fleet,
    Process,
    Progress,
)

Report = dict[str, Any]

_RULES = {"all": ALL_RULES, "percentile": PERCENTILE_RULES, "shape": SHAPE_RULES}
_PLANT = [field.name for field in fields(Process) if field.kw_only]
_WITH_PAPER = {"paper", "charts", "cut_off", "seed", "output", "quiet"}
_MAX_CHARTS, _MAX_LOT = 100_000, 1_000_000
# The default cut-off, in units of 1/alpha: one honest run in 20,000 is longer.
_CUT_OFF_RUNS = 10
_LOG_REFRESH_SECONDS = 10


def _positive(text: str) -> float:
    if not 0 < click.FLOAT(text) < math.inf:
        raise ValueError(f"{text} is not a positive number")
    return float(text)


def _shape(text: str) -> float:
    if not MIN_SHAPE <= _positive(text) <= MAX_SHAPE:
        raise ValueError(f"{text} is not from {MIN_SHAPE:g} to {MAX_SHAPE:g}")
    return float(text)


def _share(text: str) -> float:
    if not 0 < click.FLOAT(text) < 1:
        raise ValueError(f"{text} is not between 0 and 1; write 30% as 0.3")
    return float(text)


_scale_option = partial(click.option, type=_positive, metavar="NUMBER")
_shape_option = partial(click.option, type=_shape, metavar="NUMBER")
_share_option = partial(click.option, type=_share, metavar="SHARE")


@click.command(context_settings={"show_default": True})
@chart_options
@click.option("--true-prior", is_flag=True, help="Centre the prior on the healthy process.")
@click.option(
    "--distribution",
    type=click.Choice(get_args(Distribution)),
    default="weibull",
    help="For normal and lognormal, the scale is the median and 1/shape the relative spread.",
)
@_shape_option("--shape", help="The healthy shape: else the prior's, or 4.8.")
@_scale_option("--scale", help="The healthy scale: else the prior's, or 3.2.")
@_share_option(
    "--between", help="The share of the variance of ln x that lies between lots, or in a wander."
)
@click.option("--lot-size", type=click.IntRange(1, _MAX_LOT), help="Readings in a lot.")
@click.option("--uneven-lots", is_flag=True, help="Lots of random size, --lot-size on average.")
@click.option("--named-lots", is_flag=True, help="Tell the chart each reading's lot.")
@_share_option(
    "--wander",
    help="Let the level drift to and fro, with this correlation from reading to reading.",
)
@_share_option("--weak-share", help="The share of parts in a weak population.")
@_share_option("--weak-strength", help="Its strength over the others': else 0.5.")
@_share_option("--shifted-weak-share", help="That share after the shift.")
@_shape_option("--shifted-shape", help="The shape after the shift.")
@_scale_option("--shifted-scale", help="The scale after the shift.")
@click.option(
    "--healthy-subgroups",
    type=click.IntRange(min=0),
    default=0,
    help="Subgroups between Phase I and the start of the count.",
)
@click.option(
    "--mid-subgroup", is_flag=True, help="Shift at a random reading, not between two subgroups."
)
@click.option("--rules", type=click.Choice(list(_RULES)), default="all", help="Which alarms count.")
@click.option(
    "--charts", type=click.IntRange(2, _MAX_CHARTS), default=1000, help="How many to run."
)
@click.option(
    "--cut-off",
    type=click.IntRange(min=1),
    help="The longest run: else 10/alpha, or 1000 for --paper.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Same seed, same result.")
@click.option("--paper", is_flag=True, help="Redo the paper's tables and figures instead.")
@click.option("--format", "output", type=click.Choice(["table", "json"]), default="table")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def command(paper: bool, output: str, quiet: bool, **options: Any) -> None:
    """Measure a chart's false-alarm rate or detection delay.

    With no shift, the result is the run length to a false alarm. A flag overrides --config.
    """
    pace: Report = {} if sys.stderr.isatty() else {"mininterval": _LOG_REFRESH_SECONDS}
    progress: Progress = partial(tqdm, leave=False, disable=quiet, **pace)
    report = _redo_paper(options, progress) if paper else _simulate(options, progress)
    if output == "json":
        # JSON has no NaN or infinity; null stands for both.
        report = json.loads(json.dumps(report), parse_constant=lambda _: None)
        click.echo(json.dumps(report, indent=2))
    else:
        click.echo("\n".join(_describe_paper(report) if paper else _describe(report)))


def _simulate(options: Report, progress: Progress) -> Report:
    design, healthy = _settings(options)
    shifted = replace(
        healthy,
        shape=options["shifted_shape"] or healthy.shape,
        scale=options["shifted_scale"] or healthy.scale,
        weak_share=options["shifted_weak_share"] or healthy.weak_share,
    )
    rules, age = _RULES[options["rules"]], options["healthy_subgroups"]
    cut_off = options["cut_off"] or math.ceil(_CUT_OFF_RUNS / design.alpha)
    fleet = Fleet(method_for(design), healthy, options["charts"], options["seed"], progress)
    false_alarms = fleet.age(age, rules) if age else 0  # No bar for a stage with no work.
    anywhere = options["mid_subgroup"] and shifted != healthy
    lengths = fleet.run_lengths(shifted, cut_off, rules, anywhere)
    return {
        **_described(design, healthy, shifted),
        "rules": options["rules"],
        "seed": options["seed"],
        "cut_off": cut_off,
        "healthy_subgroups": age,
        "false_alarms": false_alarms,
        "charts_left_out": options["charts"] - lengths.charts,
        **lengths._asdict(),
    }


def _settings(options: Report) -> tuple[Design, Process]:
    """The chart and its healthy process."""
    _, chart = chosen_chart(**{name: options[name] for name in CHART_PARAMETERS})
    design, run_out_at = chart.design, chart.run_out_at
    if options["prior"] and options["true_prior"]:
        raise UserError("give --prior or --true-prior, not both")
    if run_out_at and not (design.prior or options["scale"]):
        raise UserError(f"with run-outs at {run_out_at:g}, give the process's --scale and --shape")
    usual = Process.anticipated(design.prior, design.reliability) if design.prior else FIBRE
    shape, scale = options["shape"] or usual.shape, options["scale"] or usual.scale
    healthy = Process(shape, scale, options["distribution"], run_out_at, **_plant(options))
    if options["true_prior"]:
        design = replace(design, prior=healthy.true_prior(design.reliability))
    return design, healthy


def _plant(options: Report) -> Report:
    """The settings of a `Process` for its lots, its wander and its weak population."""
    between, lots, wander = options["between"], options["lot_size"], options["wander"]
    if between and not (lots or wander):
        raise UserError("--between needs --lot-size or --wander, to say how long a level lasts")
    if wander and not between:
        raise UserError("--wander needs --between, the share of the variance that it holds")
    if lots and not (between or options["named_lots"]):
        raise UserError("--lot-size needs --between, the share of the variance between lots")
    if (options["uneven_lots"] or options["named_lots"]) and not lots:
        raise UserError("--uneven-lots and --named-lots need --lot-size")
    if lots and wander and not options["named_lots"]:
        raise UserError("give --lot-size or --wander; with --named-lots, a wander may have lots")
    if options["weak_strength"] and not (options["weak_share"] or options["shifted_weak_share"]):
        raise UserError("--weak-strength needs --weak-share or --shifted-weak-share")
    return {name: options[name] for name in _PLANT if options[name]}


def _described(design: Design, healthy: Process, shifted: Process) -> Report:
    def settings(process: Process) -> Report:
        """Without those for lots or weak parts that it does not have."""
        found = asdict(process if process.weak_share else replace(process, weak_strength=0))
        return {name: value for name, value in found.items() if value or name not in _PLANT}

    after = settings(shifted) if shifted != healthy else None
    return {"design": asdict(design), "healthy": settings(healthy), "shifted": after}


def _redo_paper(options: Report, progress: Progress) -> Report:
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if source is ParameterSource.COMMANDLINE and option.name not in _WITH_PAPER:
            raise UserError(f"--paper uses the paper's settings, so it takes no {option.opts[0]}")
    charts, seed = options["charts"], options["seed"]
    cut_off = options["cut_off"] or published.CUT_OFF
    with (files("agent") / "data" / "carbon_fibre.csv").open(encoding="utf-8") as table:
        values = np.loadtxt(table, delimiter=",", skiprows=1, usecols=1)
    fibres = values.reshape(-1, published.FIBRE_DESIGN.subgroup_size)
    return {
        "seed": seed,
        "cut_off": cut_off,
        "figures": [example._asdict() for example in published.figures(fibres, charts, seed)],
        "tables": [
            {
                "table": case.table,
                "rules": "shape" if case.rules == SHAPE_RULES else "percentile",
                **_described(case.design, case.healthy, case.shifted),
                "published_mean": case.published[0],
                "published_spread": case.published[1],
                **lengths._asdict(),
            }
            for case, lengths in published.tables(charts, seed, cut_off, progress)
        ],
    }


def _describe(report: Report) -> Iterator[str]:
    def words(settings: Report) -> str:
        return ", ".join(
            f"{key} {words(value) if isinstance(value, dict) else _figure(value)}"
            for key, value in settings.items()
            if value is not None
        )

    charts, age = report["charts"] + report["charts_left_out"], report["healthy_subgroups"]
    rows = [("Chart", words(report["design"])), ("Healthy", words(report["healthy"]))]
    if age:
        alarms = f"{report['false_alarms']} false alarms on {charts} charts"
        rows.append(("Healthy time", f"{age} subgroups, with {alarms}"))
        rows.append(("Left out", f"{report['charts_left_out']} charts, then in a false alarm"))
    if report["shifted"]:
        rows.append(("Shifted", words(report["shifted"])))
    yield from _table(rows)

    event = "detection" if report["shifted"] else "a false alarm"
    yield f"\nSubgroups until {event} ({report['charts']} charts, seed {report['seed']})"
    at_least = "at least " if report["share_cut_off"] > 0 else ""
    yield from _table(
        [
            ("Mean", at_least + _figure(report["mean"])),
            ("Standard error", _figure(report["standard_error"], 2)),
            ("Spread", _figure(report["spread"])),
            ("Median", at_least * (report["share_cut_off"] >= 0.5) + _figure(report["median"])),
            (f"Within {EARLY}", _percent(report["share_within_50"])),
            (f"Cut off at {report['cut_off']}", _percent(report["share_cut_off"])),
        ]
    )


def _describe_paper(report: Report) -> Iterator[str]:
    def process(settings: Report | None) -> str:
        return f"{settings['shape']:g}, {settings['scale']:g}" if settings else "no shift"

    def with_spread(mean: float, spread: float) -> str:
        return f"{mean:.1f}" + ("" if math.isnan(spread) else f" ({spread:.1f})")

    yield "The x_R chart on Table 1: its limits, and the subgroup after the shift that signals"
    rows: list[Sequence[object]] = [("Figure", "Case", "Published", "Found")]
    for row in report["figures"]:
        signal = f"at {row['signal']:g}" if math.isfinite(row["signal"]) else "no signal"
        found = f"{row['lcl']:.3f} to {row['ucl']:.3f}, {signal}"
        rows.append((row["figure"], row["case"], row["published"], found))
    yield from _table(rows)

    yield f"\nMean run length (spread), cut off at {report['cut_off']}; a process is shape, scale"
    heads = "Table|Chart|m × n|Healthy|Shifted|Published|Found|Std error|Median|Cut off|Charts"
    yield from _table(
        [heads.split("|")]
        + [
            (
                row["table"],
                row["rules"],
                "{training_subgroups} × {subgroup_size}".format_map(row["design"]),
                process(row["healthy"]),
                process(row["shifted"]),
                with_spread(row["published_mean"], row["published_spread"]),
                with_spread(row["mean"], row["spread"]),
                f"{row['standard_error']:.2f}",
                _figure(row["median"]),
                _percent(row["share_cut_off"]),
                row["charts"],
            )
            for row in report["tables"]
        ]
    )


def _figure(value: object, digits: int = 4) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_figure, value))
    if not isinstance(value, float):
        return str(value)
    return "unknown" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):g}"


def _percent(share: float) -> str:
    return "unknown" if math.isnan(share) else f"{share:.1%}"


def _table(rows: Sequence[Sequence[object]]) -> Iterator[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(str(c).ljust(width) for c, width in zip(row, widths, strict=True)).rstrip()
