from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.mqtt import identity
from agent.store import restoring


@click.command("restore")
@click.argument("file", type=options.PATH)
@options.state_options
def command(file: Path, config: Config) -> None:
    """Put the backup FILE in place, while the daemon is stopped.

    The database that was there is moved aside, not deleted.
    """
    identity.rescue(database := config.database)
    aside = restoring.restore(file, database)
    click.echo(f"Restored {database}." + (f" The one before it is in {aside}." if aside else ""))
    click.echo("Readings that the agent took after the backup was made are not in it.")
