"""From a message's topic to the charts that want it, and their readings."""

from collections.abc import Mapping
from functools import lru_cache

from agent.config import Config
from agent.config.shards import owned_filters, owns
from agent.errors import UserError
from agent.intake import sparkplug
from agent.intake.payloads.parser import PayloadParser
from agent.readings import Delivery
from agent.topics import OWN_KINDS, disjoint, intersect

CACHED_TOPICS, CACHED_TOPIC_LENGTH = 32_768, 256


class Router:
    """The topics of one agent: all of the configuration's, or its shard's."""

    def __init__(self, config: Config, nodes: Mapping[str, str] | None = None) -> None:
        self._config = config
        self._filters = owned_filters(config, config.shard)
        self._own = tuple(config.topic(kind, "") for kind in OWN_KINDS)
        self.charts = {name: config.charts[name] for name in self._filters}
        self._parsers = {
            name: PayloadParser(chart, name)
            for name, chart in self.charts.items()
            if chart.format != "sparkplug"
        }
        self._cached_routes = lru_cache(CACHED_TOPICS)(self._routes)
        binary = {name: c for name, c in self.charts.items() if name not in self._parsers}
        for name, chart in binary.items():
            try:
                sparkplug.check_chart(chart)
            except UserError as error:
                raise UserError(f"charts.{name}: {error}") from None
        self.sparkplug = sparkplug.Sparkplug(binary, nodes or {}) if binary else None
        self._undotted = [part.replace(".", "/") for part in self.subscriptions() if "." in part]

    def subscriptions(self) -> list[str]:
        wanted = []
        for name, filters in self._filters.items():
            wanted.append(self._config.topic("command", name, "#"))
            for part in filters:
                wanted += [part] if name in self._parsers else sparkplug.subscriptions(part)
        return disjoint(wanted)

    def owns(self, chart: str, stream: str) -> bool:
        """Whether it falls to this agent, among the shards, to speak for the stream."""
        if chart not in self.charts:
            return False
        settings, filters = self.charts[chart], self._filters[chart]
        pattern = settings.pattern
        return filters == [pattern.filter] or owns(pattern, filters, settings.rig_of(stream))

    def is_own(self, topic: str) -> bool:
        return topic.startswith(self._own)

    def read(self, topic: str, payload: bytes) -> list[Delivery]:
        """Read a text payload for each chart whose topic matches."""
        find = self._cached_routes if len(topic) <= CACHED_TOPIC_LENGTH else self._routes
        deliveries: list[Delivery] = []
        for rig, parser in find(topic):
            deliveries += parser.deliveries(payload, rig)
        return deliveries

    def streams_of(self, topic: str) -> list[tuple[str, str]]:
        """The chart and rig for each chart whose topic matches. With no `by`, a rig is a stream."""
        if self.is_own(topic):
            return []
        return [
            (name, stream)
            for name, chart in self.charts.items()
            if any(intersect(part, topic) is not None for part in self._filters[name])
            and (stream := chart.pattern.stream(topic)) is not None
        ]

    def lost_its_dots(self, topic: str) -> bool:
        """Whether a chart would read this topic, if some of its slashes were dots."""
        return any(intersect(part, topic) for part in self._undotted)

    def is_sparkplug(self, topic: str) -> bool:
        return self.sparkplug is not None and topic.startswith("spBv1.0/")

    def read_sparkplug(self, topic: str, payload: bytes, now: float) -> sparkplug.Outcome:
        assert self.sparkplug is not None
        return self.keep_owned(self.sparkplug.receive(topic, payload, now))

    def keep_owned(self, outcome: sparkplug.Outcome) -> sparkplug.Outcome:
        """Drop the deliveries for other shards' devices, which share a node's subscription."""
        owned = [d for d in outcome.deliveries if self.owns(d.chart, d.stream)]
        return outcome._replace(deliveries=owned)

    def _routes(self, topic: str) -> list[tuple[str, PayloadParser]]:
        matches = self.streams_of(topic)
        return [(rig, self._parsers[name]) for name, rig in matches if name in self._parsers]
