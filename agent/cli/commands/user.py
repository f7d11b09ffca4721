import sys
from pathlib import Path

import click

from agent.cli import options
from agent.errors import UserError
from agent.web.login import users

_file_options = options.together(
    click.option(
        "--file",
        type=options.FILE,
        help="The users file, in place of the configuration's http.users_file.",
    ),
    options.config_file,
)


@click.group("user")
def command() -> None:
    """Manage who may log in to the page. A running agent needs no restart."""


@command.command("add")
@click.argument("name")
@_file_options
def add(name: str, **where: Path | None) -> None:
    """Add a user, or give a user a new password.

    It asks for the password. In a script, pipe the password to its standard input.
    """
    path = _users_file(**where)
    users.check_name(name)
    if users.set_password(path, name, _ask_password(name)):
        click.echo(f"Added {name} to {path}.")
    else:
        click.echo(f"Changed the password of {name}, who must log in again.")


@command.command("remove")
@click.argument("name")
@_file_options
def remove(name: str, **where: Path | None) -> None:
    """Remove a user, and end their logins."""
    users.remove_user(path := _users_file(**where), name)
    click.echo(f"Removed {name} from {path}.")


@command.command("list")
@_file_options
def list_names(**where: Path | None) -> None:
    """Print the users' names."""
    for name in users.read_users(_users_file(**where)):
        click.echo(name)


def _users_file(file: Path | None, config_path: Path | None) -> Path:
    if path := file or options.read_config(config_path).http.users_file:
        return path
    if config_path:
        raise UserError(f"{config_path} has no http.users_file; add `http: {{users_file: users}}`")
    raise UserError("say which users file to use, with --config or --file")


def _ask_password(name: str) -> str:
    if sys.stdin.isatty():
        return str(click.prompt(f"Password for {name}", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")
