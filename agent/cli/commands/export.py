import io
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

import click

from agent.cli import options
from agent.config import Config
from agent.errors import UserError
from agent.period import Period, find_zone
from agent.store import files
from agent.store.export import TABLES, exported


@click.command("export")
@click.argument("table", type=click.Choice(list(TABLES)), default="readings")
@click.argument("target", metavar="[CHART[/STREAM]]", required=False)
@click.option("--from", "start", metavar="TIME", help="Such as 2026-11 or 2026-11-01T06:00.")
@click.option("--to", "end", metavar="TIME", help="Up to, but not including, this time.")
@click.option("--timezone", help="For times with no offset.  [default: the chart's, or UTC]")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="Write to this file.")
@options.state_options
def command(
    table: str,
    target: str | None,
    start: str | None,
    end: str | None,
    timezone: str | None,
    output: Path | None,
    config: Config,
) -> None:
    """Write stored history as CSV, also while the daemon runs.

    `events` are the alarms together with warnings and changes of settings. `lots` are the
    changes of lots' statuses. In a period, readings and points go by the rig's time where they
    have one.
    """
    names, database = tuple(target.split("/", 1)) if target else (), config.database
    zones = {c.timezone for name, c in config.charts.items() if names[:1] in ((), (name,))}
    zone = timezone or (zones.pop() if len(zones) == 1 else None) or "UTC"
    period = Period.parse(start, end, find_zone(zone))
    with exported(database, table, names, period) as export, _opened(output, database) as out:
        shutil.copyfileobj(export.csv, out)
    if not export.complete:
        raise UserError(
            f"some rows of {database} are damaged, and are missing from the export; "
            "`weibull-agent verify --repair` says which"
        )


@contextmanager
def _opened(output: Path | None, database: Path) -> Iterator[TextIO]:
    if output:
        options.spare(output, database, *files.companions(database))
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="")  # Or Windows would double each carriage return.
    try:
        # Without the byte-order mark, Excel reads the file in a legacy code page.
        with (
            output.open("w", encoding="utf-8-sig", newline="")
            if output
            else nullcontext(sys.stdout) as out
        ):
            yield out
            out.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"cannot write {output or 'the output'}: {error.strerror}") from None
