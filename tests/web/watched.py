"""A plant on a real database, with its page but no broker."""

import json
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.stats import weibull_min

from agent.live.status import AgentStatus
from agent.mqtt.broker_state import BrokerState, Terms
from agent.web.app import create_app
from agent.web.server import serving
from tests.daemon.plant import Plant
from tests.system.processes import HOST, free_port

SUBSCRIBED = BrokerState(terms=Terms("5"), subscribed=True)


class Watched(Plant):
    """Each message comes a second after the last. The chart is called fibre."""

    def __init__(self, folder, charts=None, **chart):
        chart = {"topic": "rigs/{rig}/strength", "method": "paper", **chart}
        settings = {"http": {"port": free_port()}, "stall_after": "1d"}
        super().__init__(folder, {"fibre": chart, **(charts or {})}, **settings)
        self.agent_status = AgentStatus(self.config, loaded=True, broker=SUBSCRIBED)
        self.agent_status.beat()
        self.client = create_app(self.agent_status, lambda: self.time).test_client()

    def receive(self, *messages):
        self.time += 1
        super().receive(*messages)
        self.post()

    def post(self):
        held = self.processor.registry.streams
        self.agent_status.statuses = {key: kept.status() for key, kept in held.items()}

    def feed(self, rig, payload):
        self.send([payload], rig)

    def get(self, path, **query):
        return self.client.get(path, query_string=query)

    def answer(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.text
        return json.loads(response.data, parse_constant=pytest.fail)

    def listing(self, **query):
        return self.answer("/api/streams", **query)["content"]

    def states(self, **query):
        return [(row["stream"], row["state"]) for row in self.listing(**query)["rows"]]

    def stream(self, rig, **query):
        return self.answer("/api/stream", chart="fibre", stream=rig, **query)["content"]

    def recent(self, rig):
        return self.store.history.recent(self.config.charts["fibre"], self.status(rig))

    @contextmanager
    def served(self):
        """Serve the read-only page, and yield its address."""
        with serving(self.agent_status):
            yield f"http://{HOST}:{self.config.http.port}/"


def steady(subgroups, shape=4.8, scale=3.2):
    """Readings that follow a Weibull so evenly that no chart alarms by chance."""
    shares = (np.arange(1, 5 * subgroups + 1) * (5**0.5 - 1) / 2) % 1
    return weibull_min.ppf(shares, shape, scale=scale).tolist()


def weak(subgroups):
    return steady(subgroups, 2, 1.5)


def in_lots(values, prefix="L", size=20):
    return [{"value": value, "lot": f"{prefix}{i // size}"} for i, value in enumerate(values)]


def as_lot(values, lot):
    return [{"value": value, "lot": lot} for value in values]
