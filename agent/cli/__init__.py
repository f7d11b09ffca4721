"""The command line: one small module a command, imported only when it is run."""

import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from agent import signals
from agent.cli import commands
from agent.errors import UserError

COMMANDS = tuple(module.name for module in pkgutil.iter_modules(commands.__path__))


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                # On Windows, output that is redirected would be in a legacy code page.
                redirected = sys.platform == "win32" and not stream.isatty()
                stream.reconfigure(
                    encoding="utf-8" if redirected else None, errors="backslashreplace"
                )
        # On Windows, click would expand *, ~ and % in every argument, names and notes included.
        return super().main(*args, **{"windows_expand_args": False, **kwargs})

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] == "run":
            signals.hold_hangup()  # Before the slow imports.
        return super().resolve_command(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # Before numpy loads: the arrays are small, so more BLAS threads would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="weibull-agent", prog_name="weibull-agent")
def main() -> None:
    """Watch the weak tail of strengths and lives with Bayesian Weibull control charts."""
