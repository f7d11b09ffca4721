from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import Any

import click

from agent.cli import options
from agent.cli.chart_options import chart_options, chosen_chart, reading_options
from agent.cli.replay_output import Tail, writer
from agent.cli.table_options import TableSource, table_options
from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.tables.ordering import in_chart_order
from agent.logs import one_line
from agent.monitor.journal import Specimen, Unmeasured
from agent.monitor.stream import NO_TIME, Stream, follow
from agent.store.records import StoredReading

READINGS_AT_ONCE = 5000
SUMMARY_LINES = 20


@click.command("replay")
@table_options
@chart_options
@reading_options
@click.option("--format", "style", type=click.Choice(["table", "json", "csv"]), default="table")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.html",
    help="Also write the charts.",
)
def command(table: TableSource, style: str, plot: Path | None, **settings: Any) -> None:
    """Run the daemon's chart over files or folders of results.

    It exits 0 whether or not the chart alarms. PATH may be - for standard input.
    """
    name, chart = chosen_chart(**settings)
    if "subgroup_size" not in chart.model_fields_set and (width := table.width(chart)):
        settings["subgroup_size"] = width
        name, chart = chosen_chart(**settings)
    if plot:
        options.spare(plot, *table.paths)
        if not plot.parent.is_dir():
            raise UserError(f"--plot: there is no folder {plot.parent}")
    by = table.options.by or ("part" if table.options.names_streams else None)
    entries = iter(in_chart_order(table.entries(chart), chart))
    streams, tails, write = dict[str, Stream](), defaultdict[str, Tail](Tail), None
    while chunk := list(islice(entries, READINGS_AT_ONCE)):
        # Only now, so that a file which cannot be read prints no header.
        write = write or writer(style, chart, by)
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
        from agent.web.page import render_report

        page = render_report([tails[s.name].recent(s, chart) for s in streams.values()], table.name)
        with options.written(plot) as out:
            out.write(page)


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
