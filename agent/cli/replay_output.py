"""The forms in which `replay` gives its points. None keeps more than a bounded part of them."""

import json
import math
import sys
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agent.config import ChartConfig
from agent.logs import one_line
from agent.monitor.amounts import amount
from agent.monitor.events import Event
from agent.monitor.rules import names
from agent.monitor.stream import Progress, Stream
from agent.readings import Reading
from agent.store.history import SHOWN_EVENTS, SHOWN_POINTS, SHOWN_READINGS, Recent
from agent.store.records import StoredPoint, StoredReading
from agent.store.spreadsheet import POINT_COLUMNS, point_cells, row_writer

Writer = Callable[[Progress], None]


def table_writer(chart: ChartConfig, by: str | None) -> Writer:
    columns = ["x_R", "lower", "upper", "shape", "lower", "upper"]
    overridden = (keys.get("spec_limit") for keys in chart.model_dump()["overrides"].values())
    if judged := chart.spec_limit is not None or any(overridden):
        columns.append("P(spec)")

    def line(stream: str, subgroup: object, phase: str, figures: list[str], alarms: str) -> None:
        start = f"{one_line(stream):<12} " if by else ""
        middle = "".join(f" {figure:>9}" for figure in figures)
        print(f"{start}{subgroup:>8}  {phase:<10}{middle}  {alarms}".rstrip())

    def write_point(stream: Stream) -> None:
        subgroup, p, capability, rules = stream.plotted
        values = [
            p.percentile,
            p.percentile_lcl,
            p.percentile_ucl,
            p.shape,
            p.shape_lcl,
            p.shape_ucl,
        ]
        values += [capability.spec_probability] * judged
        figures = ["-" if math.isnan(value) else amount(value) for value in values]
        phase = "training" if p.training else "monitoring"
        line(stream.name, subgroup, phase, figures, " ".join(names(rules)))

    def write(progress: Progress) -> None:
        if progress.subgroup:
            write_point(progress.stream)
        # One specimen's alarm stands under no point of its own stream.
        whose = f"{one_line(progress.stream.name)}: " if by and not progress.subgroup else ""
        for event in progress.events:
            print(f"    {whose}{event.title}: {one_line(event.message)}")

    line(by or "", "subgroup", "phase", columns, "alarms")
    return write


def json_writer(_chart: ChartConfig, _by: str | None) -> Writer:
    def write(progress: Progress) -> None:
        if progress.subgroup:
            print(json.dumps(progress.stream.status().as_message()))
        _tell(progress.events)

    return write


def csv_writer(_chart: ChartConfig, _by: str | None) -> Writer:
    if hasattr(sys.stdout, "reconfigure"):  # Windows would double each line end.
        sys.stdout.reconfigure(newline="")
    write_row = row_writer(sys.stdout, ["chart", "stream", *POINT_COLUMNS])

    def write(progress: Progress) -> None:
        stream, subgroup, events = progress
        if subgroup:
            write_row([stream.chart, stream.name, *point_cells(stream.plotted)])
        _tell(events)

    return write


WRITERS = {"table": table_writer, "json": json_writer, "csv": csv_writer}


def _tell(events: list[Event]) -> None:
    for e in events:
        print(
            one_line(f"{e.stream}, subgroup {e.subgroup}: {e.title}: {e.message}"), file=sys.stderr
        )


@dataclass
class _Tail:
    points: deque[StoredPoint] = field(default_factory=lambda: deque(maxlen=SHOWN_POINTS))
    readings: deque[StoredReading] = field(default_factory=lambda: deque(maxlen=SHOWN_READINGS))
    events: deque[dict[str, Any]] = field(default_factory=lambda: deque(maxlen=SHOWN_EVENTS))


class Recorder:
    """Keeps the end of each stream for --plot."""

    def __init__(self) -> None:
        self._tails: defaultdict[str, _Tail] = defaultdict(_Tail)

    def add_reading(self, stream: Stream, reading: Reading) -> None:
        stored = StoredReading(stream.readings, 0.0, True, False, reading)
        self._tails[stream.name].readings.append(stored)

    def add_progress(self, progress: Progress) -> None:
        stream, subgroup, events = progress
        tail = self._tails[stream.name]
        if subgroup:
            numbers = tuple(specimen.number for specimen in subgroup)
            tail.points.append(StoredPoint(0.0, stream.plotted, numbers, subgroup[-1].time))
        tail.events.extend(event.as_message() for event in events)

    def recent(self, stream: Stream, chart: ChartConfig) -> Recent:
        tail = self._tails[stream.name]
        return Recent(
            chart.for_stream(stream.name),
            stream.status(),
            [*tail.points],
            [*tail.readings],
            [*tail.events],
            [],
            [],
        )
