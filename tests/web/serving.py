"""The real HTTP server in the test's own process, with no daemon behind it."""

from contextlib import ExitStack

import pytest

from agent.config import Config
from agent.live.status import AgentStatus
from agent.web import server
from tests.system.processes import free_port
from tests.web.browser import Browser
from tests.web.watched import SUBSCRIBED


class RecordedCommands(list):
    """Takes the place of the daemon's queue of commands."""

    def submit(self, chart, stream, fields):
        self.append((chart, stream, fields))
        return {"id": fields.get("id"), "ok": True, "message": "Done."}


class Served(Browser):
    def __init__(self, folder, http, settings):
        super().__init__(free_port())
        charts = {"strength": {"topic": "rigs/{rig}/value"}}
        data = {"charts": charts, "http": {"port": self.port, **http}, **settings}
        config = Config.model_validate(data, context={"folder": folder})
        config.state_dir.mkdir(exist_ok=True)
        self.agent_status = AgentStatus(config, loaded=True, broker=SUBSCRIBED)
        self.commands = self.agent_status.commands = RecordedCommands()
        self.agent_status.beat()


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Start a server with these keys under `http`, and return a browser for it."""
    monkeypatch.setattr(server._Server, "expiration_interval", 0.02)  # So that it stops soon.
    with ExitStack() as stack:

        def start(settings=None, **http):
            served = Served(tmp_path, http, settings or {})
            stack.enter_context(server.serving(served.agent_status))
            return served

        yield start
