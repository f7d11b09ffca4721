from pathlib import Path

import click

from agent.cli import options
from agent.config import Config
from agent.logs import one_line
from agent.monitor.settings import Settings
from agent.mqtt import identity
from agent.store import damage, files, verify
from agent.store.lock import locked
from agent.store.streams import ANY_SETTINGS


@click.command("verify")
@click.argument("file", type=options.PATH, required=False)
@click.option("--repair", is_flag=True, help="Save all that can be read. Stop the daemon first.")
@options.state_options
def command(file: Path | None, repair: bool, config: Config) -> None:
    """Check the whole database, or the backup FILE.

    Exits 0 if it is sound, or sound after the repair, and 1 if it is not.
    """
    database = file or config.database
    files.require(database)
    if repair:
        with locked(database):
            found = _repair(database, config)
    else:
        found = _problems(database)
        _tell(damage.found(database), "The agent has noted: ")
        if found:
            damage.note(database, found[0], logged=False)
    _tell(found)
    if found:
        advice = (
            "Restore a backup." if repair else "To save the rest, stop the agent and add --repair."
        )
        click.echo(f"{database} is damaged. {advice}")
        raise SystemExit(1)
    pending = " Run this with --repair to end the alert." if damage.found(database) else ""
    click.echo(f"{database} is sound.{pending}")


def _repair(database: Path, config: Config) -> list[str]:
    def settings_of(chart: str, stream: str) -> Settings:
        keys = config.charts.get(chart)
        return Settings.of(keys.for_stream(stream)) if keys else ANY_SETTINGS

    if database == config.database:
        identity.rescue(database)
    files.hand_over(database)
    if not _problems(database):
        _tell(damage.found(database), "The agent had noted: ")
        verify.reindex(database)
        return []
    try:
        losses, aside = verify.repair(database, settings_of)
    except files.Damaged as hopeless:
        return [f"Nothing can be saved: {hopeless.cause}"]
    _tell(losses or ["No reading, point or message was lost."])
    click.echo(f"All else is saved. The damaged file is in {aside}.")
    return _problems(database)


def _problems(database: Path) -> list[str]:
    try:
        return verify.problems(database)
    except files.Damaged as found:
        return [f"SQLite cannot open the file: {found.cause}"]


def _tell(lines: list[str], prefix: str = "") -> None:
    for line in lines:
        click.echo(one_line(prefix + line))
