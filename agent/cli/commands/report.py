from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.errors import UserError
from agent.store import files
from agent.web.record.document import render_record
from agent.web.record.excerpt import Scope


@click.command("report")
@click.argument("target", metavar="CHART[/STREAM]", required=False)
@options.period
@click.option("--lot", help="Only this lot. Without CHART, on every chart that tested it.")
@click.option("--output", "-o", type=options.FILE, required=True, help="The HTML file to write.")
@options.state_options
def command(lot: str | None, output: Path, config: Config, **chosen: str | None) -> None:
    """Write the record of a period or a lot, as one HTML file that prints on A4.

    It is made from the stored history, also while the daemon runs. Its times are in --timezone.
    """
    names, period, zone = options.chosen_period(config, **chosen)
    if not names and lot is None:
        raise UserError(f"name a chart ({', '.join(config.charts)}), a CHART/STREAM, or a --lot")
    options.spare(output, config.database, *files.companions(config.database))
    with files.reading(config.database) as db:
        pieces = render_record(db, Scope(names, period, lot, zone), config.charts, config.shard)
    with options.written(output) as out:
        out.writelines(pieces)
    click.echo(f"Wrote {output}. Open it in a browser to read or print it.")
