from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.errors import UserError
from agent.period import Period, find_zone
from agent.store import files
from agent.web.record import Scope, render_record


@click.command("report")
@click.argument("target", metavar="CHART[/STREAM]", required=False)
@click.option("--from", "start", metavar="TIME", help="From this time, such as 2026-11-01.")
@click.option("--to", "end", metavar="TIME", help="Up to this time, but not including it.")
@click.option("--lot", help="Only this lot. Without CHART, on every chart that tested it.")
@click.option(
    "--timezone",
    metavar="ZONE",
    help="For --from, --to and the record's times.  [default: the chart's timezone, or UTC]",
)
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path, dir_okay=False),
    required=True,
    help="The HTML file to write.",
)
@options.state_options
def command(
    target: str | None,
    start: str | None,
    end: str | None,
    lot: str | None,
    timezone: str | None,
    output: Path,
    config: Config,
) -> None:
    """Write the record of a period or a lot, as one HTML file that prints on A4.

    It is made from the stored history, also while the daemon runs.
    """
    if not target and lot is None:
        raise UserError(f"name a chart ({', '.join(config.charts)}), a CHART/STREAM, or a --lot")
    names = tuple(target.split("/", 1)) if target else ()
    zones = {chart.timezone for name, chart in config.charts.items() if names[:1] in ((), (name,))}
    zone = find_zone(timezone or (zones.pop() if len(zones) == 1 else None) or "UTC")
    scope = Scope(names, Period.parse(start, end, zone), lot, zone)
    options.spare(output, config.database, *files.companions(config.database))
    with files.reading(config.database) as db:
        pieces = render_record(db, scope, config.charts, config.shard)
    try:
        with output.open("w", encoding="utf-8", errors="replace") as out:
            out.writelines(pieces)
    except OSError as error:
        raise UserError(f"cannot write {output}: {error.strerror}") from None
    click.echo(f"Wrote {output}. Open it in a browser to read or print it.")
