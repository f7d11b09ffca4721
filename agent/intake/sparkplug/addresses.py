"""Sparkplug's topics, and which topics and metrics a chart reads."""

import logging
from typing import NamedTuple

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.intake.payloads.pointers import split
from agent.intake.sparkplug import wire
from agent.topics import intersect

log = logging.getLogger(__name__)

NAMESPACE = "spBv1.0"
_DATA_FILTERS = (f"{NAMESPACE}/+/NDATA/+", f"{NAMESPACE}/+/DDATA/+/+")
_LEVELS = {"N": 4, "D": 5}
_EVENTS = ("BIRTH", "DATA", "DEATH")
# Sparkplug brings its own. Existing configurations may hold these keys, so they are not refused.
_WITHOUT_EFFECT = ("id", "sequence", "timestamp", "encoding")


class SenderId(NamedTuple):
    """An edge node, or one of its devices."""

    node: str  # "group/node"
    device: str  # Empty for the node itself.

    def topic(self, event: str) -> str:
        group, _, node = self.node.partition("/")
        if self.device:
            return f"{NAMESPACE}/{group}/D{event}/{node}/{self.device}"
        return f"{NAMESPACE}/{group}/N{event}/{node}"


def parse_topic(topic: str) -> tuple[SenderId, str] | None:
    """Return the sender and BIRTH, DATA or DEATH; None for commands and all other topics."""
    levels = topic.split("/")
    if len(levels) < _LEVELS["N"] or levels[0] != NAMESPACE or not all(levels):
        return None
    _, group, kind, node, *device = levels
    if _LEVELS.get(kind[0]) != len(levels) or kind[1:] not in _EVENTS:
        return None
    return SenderId(f"{group}/{node}", "".join(device)), kind[1:]


def metric_name(chart: ChartConfig) -> str:
    return chart.metric or chart.value.removeprefix("/")


def named_by(pointer: str) -> str:
    """The metric that a key such as `by` names: /Tests/Part is Tests/Part."""
    return "/".join(split(pointer))


def describing_metrics(chart: ChartConfig) -> list[tuple[str, str]]:
    """Each key of the chart that names another metric of the device, with that metric."""
    pointers = [("by", pointer) for pointer in chart.by]
    pointers += [("require", pointer) for pointer in chart.require]
    # The defaults of lot and censored are for JSON; here, only what the user wrote is looked for.
    pointers += [
        (key, pointer)
        for key in ("lot", "censored", "failed", "count", "unit_field")
        if key in chart.model_fields_set and (pointer := getattr(chart, key))
    ]
    return [(key, named_by(pointer)) for key, pointer in pointers]


def check_chart(chart: ChartConfig) -> None:
    """Raise UserError unless this chart can be fed by Sparkplug."""
    if not subscriptions(chart.pattern.filter):
        raise UserError(
            f"{chart.topic} is not a Sparkplug data topic; write "
            "spBv1.0/{group}/DDATA/{node}/{device} or spBv1.0/{group}/NDATA/{node}"
        )
    if chart.order == "sequence":
        raise UserError(
            "order: sequence cannot apply to Sparkplug, whose messages are put in order by their "
            "own seq; for values that were stored and forwarded, use order: timestamp"
        )
    for key, name in describing_metrics(chart):
        if name == metric_name(chart):
            raise UserError(f"{key} must name another Sparkplug metric than the charted {name!r}")
    for key in _WITHOUT_EFFECT:
        if getattr(chart, key) is not None:
            log.warning("%s has no effect with format: sparkplug (topic %s)", key, chart.topic)
    wire.payload_class()


def subscriptions(data_filter: str) -> list[str]:
    """The filters for all that the nodes behind `data_filter` send, since seq counts all of it."""
    for data in _DATA_FILTERS:
        if common := intersect(data_filter, data):
            _, group, _, node, *_ = common.split("/")
            return [f"{NAMESPACE}/{group}/+/{node}", f"{NAMESPACE}/{group}/+/{node}/+"]
    return []
