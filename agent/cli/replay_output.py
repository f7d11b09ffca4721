"""The forms in which `replay` gives its points. None keeps more than a bounded part of them."""

import json
import math
import sys
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from agent.config import ChartConfig
from agent.logs import one_line
from agent.monitor.amounts import amount
from agent.monitor.journal import Specimen
from agent.monitor.rules import names
from agent.monitor.stream import Progress, Stream
from agent.store.history import SHOWN_EVENTS, SHOWN_POINTS, SHOWN_READINGS, Recent
from agent.store.records import StoredPoint, StoredReading
from agent.store.spreadsheet import POINT_COLUMNS, point_cells, row_writer

Writer = Callable[[Progress], None]

_TABLED = attrgetter(*(f + line for f in ("percentile", "shape") for line in ("", "_lcl", "_ucl")))


def _table_writer(chart: ChartConfig, by: str | None) -> Writer:
    columns = ["x_R", "lower", "upper", "shape", "lower", "upper"]
    overridden = (keys.get("spec_limit") for keys in chart.model_dump()["overrides"].values())
    if judged := chart.spec_limit is not None or any(overridden):
        columns.append("P(spec)")

    def line(stream: str, subgroup: object, phase: str, figures: list[str], alarms: str) -> None:
        start = f"{one_line(stream):<12} " if by else ""
        middle = "".join(f" {figure:>9}" for figure in figures)
        print(f"{start}{subgroup:>8}  {phase:<10}{middle}  {alarms}".rstrip())

    def write(progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup:
            number, point, capability, rules = stream.plotted
            values = [*_TABLED(point), *[capability.spec_probability] * judged]
            figures = ["-" if math.isnan(value) else amount(value) for value in values]
            phase = "training" if point.training else "monitoring"
            line(stream.name, number, phase, figures, " ".join(names(rules)))
        # One specimen's alarm stands under no point of its own stream.
        whose = f"{one_line(stream.name)}: " if by and not subgroup else ""
        for event in events:
            print(f"    {whose}{event.title}: {one_line(event.message)}")

    line(by or "", "subgroup", "phase", columns, "alarms")
    return write


def writer(style: str, chart: ChartConfig, by: str | None) -> Writer:
    """Print the header. Only the table has the events among its points."""
    if style == "table":
        return _table_writer(chart, by)
    row = row_writer(sys.stdout, ["chart", "stream", *POINT_COLUMNS]) if style == "csv" else None

    def write(progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup and row:
            row([stream.chart, stream.name, *point_cells(stream.plotted)])
        elif subgroup:
            print(json.dumps(stream.status().as_message()))
        for event in events:
            text = f"{event.stream}, subgroup {event.subgroup}: {event.title}: {event.message}"
            print(one_line(text), file=sys.stderr)

    return write


class Tail:
    """The end of one stream, for --plot."""

    def __init__(self) -> None:
        self.points = deque[StoredPoint](maxlen=SHOWN_POINTS)
        self.readings = deque[StoredReading](maxlen=SHOWN_READINGS)
        self.unmeasured = deque[Specimen](maxlen=SHOWN_READINGS)
        self.events = deque[dict[str, Any]](maxlen=SHOWN_EVENTS)

    def add(self, progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup:
            numbers = tuple(specimen.number for specimen in subgroup)
            self.points.append(StoredPoint(0.0, stream.plotted, numbers, subgroup[-1].time))
        self.events.extend(event.as_message() for event in events)

    def recent(self, stream: Stream, chart: ChartConfig) -> Recent:
        kept = [*self.points], [*self.readings], [*self.events]
        return Recent(
            chart.for_stream(stream.name), stream.status(), *kept, [], [], self.unmeasured
        )
