import logging
import time

import pytest

from agent.config import Config
from agent.daemon.engine import Engine
from agent.live.status import AgentStatus
from agent.mqtt import identity
from agent.store.writer import Store
from agent.web.metrics import broker_families, pieces
from tests.mqtt.proxy import Proxy
from tests.system.charts import PLAIN
from tests.system.processes import Mosquitto


class Loop:
    """The daemon's loop, turned by the test itself, which saves starting a process."""

    def __init__(self, folder, port, charts=None, **broker):
        self.folder, self.port, self.charts = folder, port, charts or {"fibre": PLAIN}
        self.engine = None
        self.configure(**broker)

    def configure(self, **broker):
        settings = {"charts": self.charts, "broker": {"port": self.port, **broker}}
        self.config = Config.model_validate({**settings, "state_dir": self.folder})
        self.database = self.config.database
        return self

    def start(self, ready=True):
        self.folder.mkdir(exist_ok=True)
        identity.rescue(self.database)
        self.status, self.store = AgentStatus(self.config), Store(self.database)
        self.engine = Engine(self.store, self.config, self.status)
        return self.until(lambda: self.broker.subscribed or not ready)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.status.beat()
            self.engine.turn()
        return self

    def stop(self, clean=True):
        if self.engine:
            if clean:
                self.engine.finish(3)
            self.engine.close()
            self.store.close()
        self.engine = None
        return self

    @property
    def broker(self):
        return self.status.broker

    @property
    def readings(self):
        return sum(status.readings for status in self.status.streams())

    @property
    def sessions_lost(self):
        return self.status.counters["sessions_lost", "", ""]

    @property
    def metrics(self):
        families = broker_families(self.broker)
        return b"".join(piece for f in families for piece in pieces(f)).decode()


@pytest.fixture
def loop(running, tmp_path, caplog):
    caplog.set_level(logging.INFO, "agent")
    return lambda port, *charts, folder="state", **broker: running(
        Loop(tmp_path / folder, port, *charts, **broker)
    )


@pytest.fixture
def mosquitto_with(running, tmp_path):
    def start(settings):
        return running(Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{settings}")).start()

    return start


@pytest.fixture
def proxy(running, mosquitto):
    return running(Proxy(mosquitto.port))
