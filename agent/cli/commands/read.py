import sys
from pathlib import Path

import click

from agent.cli import options
from agent.cli.table_options import TableSource, table_options
from agent.errors import UserError
from agent.files.tables.reading_options import Entry
from agent.period import iso_time
from agent.store.spreadsheet import row_writer

COLUMNS = "file sheet line stream value unit censored time id lot grouped"


@click.command("read")
@table_options
@options.config_file
@options.chart
@click.option("--unit", help="The unit that the readings must have.")
def command(
    table: TableSource, config_path: Path | None, chart: str | None, unit: str | None
) -> None:
    """Print the readings of files or folders as CSV, and chart nothing.

    Use it to find the options for a machine's files: with none, it lists what a file offers.
    It reads on past a file that it cannot read, and then exits 2.
    """
    _, settings = options.chosen_chart(config_path, chart, unit=unit)
    errors: list[UserError] = []

    def report(error: UserError) -> None:
        # What the first file offers is enough; a folder's files are mostly alike.
        click.echo(f"Error: {str(error).splitlines()[0] if errors else error}", err=True)
        errors.append(error)

    if hasattr(sys.stdout, "reconfigure"):  # Windows would double each line end.
        sys.stdout.reconfigure(encoding="utf-8", newline="", errors="backslashreplace")
    write = None
    for path, entries in table.parts(settings, on_error=report):
        for entry in entries:
            if not entry.below:
                # Only now, so that a file which cannot be read prints no header.
                write = write or row_writer(sys.stdout, COLUMNS.split())
                write(_cells(path, entry))
    if errors:
        raise UserError(f"{len(errors)} of the {len(table.paths)} files could not be read")


def _cells(path: Path, entry: Entry) -> list[object]:
    reading = entry.reading
    time = None if reading.time is None else iso_time(reading.time)
    place = [str(path), entry.sheet, entry.line, entry.stream]
    details = [reading.censored, time, reading.id, reading.lot, reading.grouped]
    return [*place, reading.value, entry.unit, *details]
