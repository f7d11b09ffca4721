from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.store import copies


@click.command("backup")
@click.argument("file", type=options.PATH)
@options.state_options
def command(file: Path, config: Config) -> None:
    """Copy the state and history to a new FILE, also while the daemon runs."""
    options.require_new(file)
    copies.backup(config.database, file)
    click.echo(f"Backed up {config.database} to {file}.")
