"""What a chart makes of a message from rig `a`, in short."""

import json

from agent.config.chart import ChartConfig
from agent.intake.payloads.parser import PayloadParser


def parser(**settings):
    return PayloadParser(ChartConfig(**{"topic": "rigs/{rig}/break", **settings}))


def deliveries(message, **settings):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return parser(**settings).deliveries(payload, "a")


def together(reader, payload):
    """The readings and the rejections of all streams."""
    found = reader.deliveries(payload)
    return [r for d in found for r in d.readings], [r for d in found for r in d.rejections]


def shown(reading):
    return f">{reading.value:.0f}" if reading.censored else reading.value


def outcome(message, **settings):
    """For each stream, its readings and then the reasons of its rejections."""
    return {
        stream: [*map(shown, readings), *(rejection.reason for rejection in rejections)]
        for _, stream, readings, rejections in deliveries(message, **settings)
    }
