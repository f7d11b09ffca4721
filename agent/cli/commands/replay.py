"""`replay`: chart files. No form of its output keeps more than a bounded part of the points."""

import json
import math
import sys
from collections import defaultdict, deque
from collections.abc import Callable
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any

import click

from agent.cli import options
from agent.cli.table_options import TableSource, table_options
from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.tables.table import in_chart_order
from agent.logs import one_line
from agent.monitor.amounts import amount
from agent.monitor.journal import Specimen, Unmeasured
from agent.monitor.rules import names
from agent.monitor.stream import NO_TIME, Progress, Stream, follow
from agent.store.history import SHOWN_EVENTS, SHOWN_POINTS, SHOWN_READINGS, Recent
from agent.store.records import StoredPoint, StoredReading
from agent.store.spreadsheet import POINT_COLUMNS, point_cells, row_writer

READINGS_AT_ONCE = 5000
SUMMARY_LINES = 20

Writer = Callable[[Progress], None]

_TABLED = attrgetter(*(f + line for f in ("percentile", "shape") for line in ("", "_lcl", "_ucl")))


@click.command("replay")
@table_options
@options.chart_options
@options.limit_options
@click.option("--format", "style", type=click.Choice(["table", "json", "csv"]), default="table")
@click.option("--plot", type=options.FILE, metavar="OUT.html", help="Also write the charts.")
def command(table: TableSource, style: str, plot: Path | None, **settings: Any) -> None:
    """Run the daemon's chart over files or folders of results.

    It exits 0 whether or not the chart alarms. PATH may be - for standard input.
    """
    name, chart = options.chosen_chart(**settings)
    if "subgroup_size" not in chart.model_fields_set and (width := table.width()):
        settings["subgroup_size"] = width
        name, chart = options.chosen_chart(**settings)
    if plot:
        options.spare(plot, *table.paths)
        if not plot.parent.is_dir():
            raise UserError(f"--plot: there is no folder {plot.parent}")
    by = table.options.by or ("part" if table.options.names_streams else None)
    entries = iter(in_chart_order(table.entries(chart), chart))
    streams, tails, write = dict[str, Stream](), defaultdict[str, Tail](Tail), None
    while chunk := list(islice(entries, READINGS_AT_ONCE)):
        # Only now, so that a file which cannot be read prints no header.
        write = write or _writer(style, chart, by)
        for entry in chunk:
            if (stream := streams.get(entry.stream)) is None:
                stream = streams[entry.stream] = Stream.start(name, entry.stream, chart, NO_TIME)
            if entry.below:
                specimen = Specimen(stream.readings, 0.0, entry.reading)
                stream.waiting.append(Unmeasured(specimen))
                tails[stream.name].unmeasured += [specimen] if plot else []
                continue
            stream.feed([entry.reading])
            if plot:
                stored = StoredReading(stream.readings, 0.0, True, False, entry.reading)
                tails[stream.name].readings.append(stored)
        fed = {entry.stream: streams[entry.stream] for entry in chunk}
        for progress in follow(list(fed.values()), NO_TIME):
            write(progress)
            if plot:
                tails[progress.stream.name].add(progress)
    _summarise(list(streams.values()), chart)
    if plot:
        from agent.web.page.report import render_report

        page = render_report([tails[s.name].recent(s, chart) for s in streams.values()], table.name)
        with options.written(plot) as out:
            out.write(page)


def _writer(style: str, chart: ChartConfig, by: str | None) -> Writer:
    """Print the header. Only the table has the events among its points."""
    if style == "table":
        return _table_writer(chart, by)
    row = row_writer(sys.stdout, ["chart", "stream", *POINT_COLUMNS]) if style == "csv" else None

    def write(progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup and row:
            row([stream.chart, stream.name, *point_cells(stream.plotted)])
        elif subgroup:
            print(json.dumps(stream.status().as_message()))
        for event in events:
            text = f"{event.stream}, subgroup {event.subgroup}: {event.title}: {event.message}"
            print(one_line(text), file=sys.stderr)

    return write


def _table_writer(chart: ChartConfig, by: str | None) -> Writer:
    columns = ["x_R", "lower", "upper", "shape", "lower", "upper"]
    if judged := any(keys.spec_limit for keys in (chart, *chart.overrides.values())):
        columns.append("P(spec)")

    def line(stream: str, subgroup: object, phase: str, figures: list[str], alarms: str) -> None:
        start = f"{one_line(stream):<12} " if by else ""
        middle = "".join(f" {figure:>9}" for figure in figures)
        print(f"{start}{subgroup:>8}  {phase:<10}{middle}  {alarms}".rstrip())

    def write(progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup:
            number, point, capability, rules = stream.plotted
            values = [*_TABLED(point), *[capability.spec_probability] * judged]
            figures = ["-" if math.isnan(value) else amount(value) for value in values]
            phase = "training" if point.training else "monitoring"
            line(stream.name, number, phase, figures, " ".join(names(rules)))
        # One specimen's alarm stands under no point of its own stream.
        whose = f"{one_line(stream.name)}: " if by and not subgroup else ""
        for event in events:
            print(f"    {whose}{event.title}: {one_line(event.message)}")

    line(by or "", "subgroup", "phase", columns, "alarms")
    return write


class Tail:
    """The end of one stream, for --plot."""

    def __init__(self) -> None:
        self.points = deque[StoredPoint](maxlen=SHOWN_POINTS)
        self.readings = deque[StoredReading](maxlen=SHOWN_READINGS)
        self.unmeasured = deque[Specimen](maxlen=SHOWN_READINGS)
        self.events = deque[dict[str, Any]](maxlen=SHOWN_EVENTS)

    def add(self, progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup:
            numbers = tuple(specimen.number for specimen in subgroup)
            self.points.append(StoredPoint(0.0, stream.plotted, numbers, subgroup[-1].time))
        self.events.extend(event.as_message() for event in events)

    def recent(self, stream: Stream, chart: ChartConfig) -> Recent:
        kept = [*self.points], [*self.readings], [*self.events]
        return Recent(
            chart.for_stream(stream.name), stream.status(), *kept, [], [], self.unmeasured
        )


def _summarise(streams: list[Stream], chart: ChartConfig) -> None:
    for stream in streams[:SUMMARY_LINES]:
        parts = [f"{stream.readings} reading{'s' * (stream.readings != 1)}"]
        own = chart.for_stream(stream.name)
        if left := len(stream.state.model.pending):
            parts.append(f"{left} left over, short of a subgroup of {own.subgroup_size}")
        if not stream.state.trained:
            parts.append(f"still in Phase I, which takes {own.training_readings}")
        if stream.alarms:
            parts.append(f"ends in alarm: {', '.join(stream.alarms)}")
        elif stream.state.trained:
            parts.append("no alarm at the end")
        click.echo(one_line(f"{stream.name}: {'; '.join(parts)}"), err=True)
    if rest := streams[SUMMARY_LINES:]:
        alarmed = sum(bool(stream.alarms) for stream in rest)
        click.echo(f"{len(rest)} more streams, of which {alarmed} end in alarm", err=True)
