"""The charts that one node or device feeds, and what its messages give them."""

from collections.abc import Mapping
from difflib import get_close_matches
from hashlib import blake2b
from itertools import islice
from typing import Any

from agent.config.chart import ChartConfig
from agent.intake.numbers import quote
from agent.intake.sparkplug import context
from agent.intake.sparkplug.addresses import SenderId
from agent.intake.sparkplug.births import Found, names_in
from agent.intake.sparkplug.chart_input import ChartInput
from agent.intake.sparkplug.node_state import Catalogue
from agent.readings import Delivery, Reason, Rejection

MAX_NAMES_COMPARED = 1000
MAX_LENGTH_COMPARED = 256


class Feed:
    def __init__(self, address: SenderId, charts: Mapping[str, ChartConfig]) -> None:
        self._topic = address.topic("DATA")
        self._targets = [
            ChartInput(name, chart, rig)
            for name, chart in charts.items()
            if (rig := chart.pattern.stream(self._topic)) is not None
        ]
        self.describing = sorted({name for target in self._targets for name in target.describing})
        self.sought = sorted({*self.describing, *(target.metric for target in self._targets)})

    def reports(self, found: list[Found]) -> list[Found]:
        """The values of metrics that describe readings."""
        return [each for each in found if each.name in self.describing]

    def read(
        self, payload: bytes, found: list[Found], memory: context.Memory, old: bool = False
    ) -> list[Delivery]:
        """Read what was found in a data message, and remember what describes later readings."""
        if not found:
            return []
        # Timestamp and seq are in the payload, so only a redelivery has the same digest.
        digest = blake2b(self._topic.encode() + payload, digest_size=8).hexdigest()
        reports = self.reports(found)
        deliveries = []
        for target in self._targets:
            readings = [each for each in found if each.name == target.metric]
            contexts = context.contexts(readings, reports, memory, target.describing, old)
            deliveries += target.read(zip(readings, contexts, strict=True), digest)
        context.remember(reports, memory, old)
        return deliveries

    def needs(self, found: list[Found]) -> dict[str, bool]:
        """The metrics whose earlier values these readings need, and whether each is vital."""
        needed: dict[str, bool] = {}
        reports = self.reports(found)
        for target in self._targets:
            readings = [each for each in found if each.name == target.metric]
            for known in context.contexts(readings, reports, {}, target.describing, False):
                for name in target.describing - known.keys():
                    needed[name] = needed.get(name, False) or name in target.vital
        return needed

    def reject(self, rejection: Rejection, catalogue: Catalogue | None = None) -> list[Delivery]:
        return [Delivery(*key, [], [rejection]) for key in self.rigs(catalogue)]

    def rigs(self, catalogue: Catalogue | None) -> list[tuple[str, str]]:
        """Each (chart, rig) that is fed; without a birth, each that may be."""
        return [
            (target.name, target.rig)
            for target in self._targets
            if catalogue is None or target.metric in catalogue.metrics
        ]

    def report_absent(self, birth: Any, catalogue: Catalogue) -> list[Delivery]:
        """Report the metrics that a birth lacks, if a chart names this very sender.

        Under a wildcard, devices without them are to be expected.
        """
        return [
            Delivery(target.name, target.rig, [], [_absent(metric, birth)])
            for target in self._targets
            if target.rig in target.chart.expected_rigs
            and target.chart.pattern.filter_for(target.rig) == self._topic
            for metric in (target.metric, *target.describing)
            if metric not in catalogue.metrics
        ]


def _absent(metric: str, birth: Any) -> Rejection:
    names = [name[:MAX_LENGTH_COMPARED] for name in islice(names_in(birth), MAX_NAMES_COMPARED)]
    nearest = ", ".join(map(quote, get_close_matches(metric, names, cutoff=0))) or "none"
    return Rejection(
        Reason.MISSING, f"the birth has no metric {quote(metric)}; the nearest names: {nearest}"
    )
