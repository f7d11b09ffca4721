"""Joining the daemon and what runs beside it, which know nothing of each other."""

from collections.abc import Callable

from agent.config import Config
from agent.daemon.process import Daemon
from agent.intake.router import Router
from agent.mqtt.connecting import check_credentials
from agent.notify.courier import notifying
from agent.notify.target import targets
from agent.web import server


def check(config: Config) -> Router:
    """Make the checks that need more than the file's own text."""
    check_credentials(config.broker)
    server.check_http(config.http)
    targets(config)
    return Router(config)


def assemble(load: Callable[[], Config]) -> Daemon:
    def load_checked() -> Config:
        check(config := load())
        return config

    return Daemon(load_checked, [server.serving, notifying])
