"""The rigs that `demo` plays."""

import csv
import itertools
import json
import random
from collections.abc import Iterator
from importlib import resources

from agent.mqtt.blocking import BlockingClient

HEALTHY, WORN = (450.0, 12.0), (385.0, 7.0)  # Weibull scale in MPa, and shape, within a lot.
LOT_SPREAD = 0.035  # The standard deviation of a lot's ln scale: a tenth of the variance.
PRESSES = ("press-1", "press-2", "press-3")
WEARING, NAMES = PRESSES[-1], (*PRESSES, "table-1")

# In ticks; each tick a press breaks one specimen.
HEAD_START, LOT_SIZES = 400, (8, 16)
WEARS_AT, REPAIRED_AT, CYCLE = 30, 230, 600

_OPENING = "The paper's Table 1 goes in: 10 healthy subgroups of fibres, then 10 weak ones."
_REMARKS = {
    WEARS_AT: f"The tooling of {WEARING} is wearing out. Nobody has told the agent.",
    REPAIRED_AT: f"{WEARING} has been repaired.",
}


def ticks(client: BlockingClient) -> Iterator[str]:
    """Publish a tick's readings at each step, and yield any remark for a spectator."""
    table = resources.files("agent").joinpath("data/carbon_fibre.csv").read_text("utf-8")
    for row in csv.DictReader(table.splitlines()):
        client.publish("rigs/table-1/fibre", row["value"])
    lots = {press: _lots() for press in PRESSES}
    for tick in itertools.count():
        for press in PRESSES:
            worn = press == WEARING and WEARS_AT <= tick % CYCLE < REPAIRED_AT
            for lot, factor in itertools.islice(lots[press], 1 if tick else HEAD_START):
                value = round(factor * random.weibullvariate(*(WORN if worn else HEALTHY)), 1)
                client.publish(f"rigs/{press}/value", json.dumps({"value": value, "lot": lot}))
        yield _REMARKS.get(tick % CYCLE, "") if tick else _OPENING


def _lots() -> Iterator[tuple[str, float]]:
    """For each specimen, its lot and that lot's factor on the strength."""
    for number in itertools.count(100):
        yield from [(f"L{number}", random.lognormvariate(0, LOT_SPREAD))] * random.randint(
            *LOT_SIZES
        )
