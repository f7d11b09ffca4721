from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.errors import UserError
from agent.intake.router import Router
from agent.store import copies


@click.command("move")
@click.argument("way", type=click.Choice(["out", "in"]))
@click.argument("target", metavar="CHART/STREAM")
@click.argument("file", type=options.PATH)
@options.state_options
def command(way: str, target: str, file: Path, config: Config) -> None:
    """Move a stream, with its history, out of a stopped agent to FILE, or in from it."""
    chart, stream = options.split_target(target)
    if way == "out":
        options.require_new(file)
        copies.move_out(config.database, chart, stream, file)
        click.echo(f"Moved {target} out of {config.database} to {file}.")
        return
    if not Router(config).owns(chart, stream):
        raise UserError(f"the configuration does not give {target} to this agent")
    copies.move_in(file, config.database, chart, stream)
    click.echo(f"Moved {target} into {config.database}.")
