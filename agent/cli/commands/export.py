import shutil
from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.errors import UserError
from agent.store import files
from agent.store.export import TABLES, exported


@click.command("export")
@click.argument("table", type=click.Choice(list(TABLES)), default="readings")
@click.argument("target", metavar="[CHART[/STREAM]]", required=False)
@options.period
@click.option("--output", "-o", type=options.PATH, help="Write to this file.")
@options.state_options
def command(table: str, output: Path | None, config: Config, **chosen: str | None) -> None:
    """Write stored history as CSV, also while the daemon runs.

    `events` are the alarms together with warnings and changes of settings. `lots` are the
    changes of lots' statuses. In a period, readings and points go by the rig's time where they
    have one.
    """
    (names, period, _), database = options.chosen_period(config, **chosen), config.database
    if output:
        options.spare(output, database, *files.companions(database))
    # Without the byte-order mark, Excel reads the file in a legacy code page.
    file = options.written(output, "utf-8-sig")
    with exported(database, table, names, period) as export, file as out:
        shutil.copyfileobj(export.csv, out)
    if not export.complete:
        raise UserError(
            f"some rows of {database} are damaged, and are missing from the export; "
            "`weibull-agent verify --repair` says which"
        )
