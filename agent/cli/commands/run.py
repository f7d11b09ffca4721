from pathlib import Path

import click

from agent.cli import options, service


@click.command("run")
@options.config_file
@options.shard
def command(config_path: Path | None, shard: str | None) -> None:
    """Run the daemon.

    With no file it starts an embedded broker and one chart on rigs/{rig}/value.
    SIGHUP reloads the file, and SIGTERM stops cleanly.
    """
    service.assemble(lambda: options.read_config(config_path, shard=shard)).run()
