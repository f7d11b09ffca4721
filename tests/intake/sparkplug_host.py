"""The agent's Sparkplug side, for tests."""

from agent.config.chart import ChartConfig
from agent.intake.sparkplug import Sparkplug
from tests.intake.edge_node import CHART, START
from tests.intake.invariants import check_outcome


class Host:
    """Restarts from what it saved before every message, so each test also tests the saved state."""

    def __init__(self, **settings):
        self.chart = {**CHART, **settings}
        self.saved = {}
        self.now = START / 1000
        self.readings, self.rejections, self.requests, self.missed = [], [], [], 0
        self.streams = []  # Of each reading.

    def start(self):
        return Sparkplug({"c": ChartConfig(**self.chart)}, self.saved)

    def take(self, *messages):
        for message in messages:
            sparkplug = self.start()
            self._keep(sparkplug, sparkplug.receive(*message, self.now))
        return self

    def wait(self, seconds):
        sparkplug = self.start()
        self._keep(sparkplug, sparkplug.expire(self.now))
        self.now += seconds
        self._keep(sparkplug, sparkplug.expire(self.now))
        return self

    def _keep(self, sparkplug, outcome):
        self.saved.update(sparkplug.take_changes())
        for delivery in outcome.deliveries:
            check_outcome(delivery.readings, delivery.rejections)
            self.readings += delivery.readings
            self.streams += [delivery.stream] * len(delivery.readings)
            self.rejections += delivery.rejections
        self.requests += outcome.requests
        self.missed += sum(gap.missed for gap in outcome.gaps)

    @property
    def result(self):
        return [r.value for r in self.readings], [r.reason for r in self.rejections]

    @property
    def online(self):
        return self.start().online()
