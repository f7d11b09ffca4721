"""A period on one stream, judged on its own readings, and on each side of a change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from agent.analysis import verdicts
from agent.analysis.runs import LATER_SUBGROUPS, Run, comparable, runs
from agent.analysis.verdicts import Figures
from agent.monitor.directions import Direction
from agent.monitor.rules import STUCK
from agent.monitor.settings import Settings
from agent.period import Period
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory

DRAWN_SIDES = 4


@dataclass(frozen=True, eq=False)
class Side:
    """Readings in a row, between which neither the process nor the specification changed."""

    name: str
    direction: Direction | None  # None if they match the baseline.
    readings: list[StoredReading]
    settings: Settings
    figures: Figures

    @property
    def tested(self) -> tuple[float, float]:
        times = [stored.time for stored in self.readings]
        return min(times), max(times)


def judge_period(
    history: StreamHistory, period: Period, readings: Sequence[StoredReading]
) -> list[Side]:
    """`readings` are all those of the period, in the chart's order."""
    if not (charted := comparable(readings)):
        return []
    numbers = [stored.number for stored in charted]
    # The point before them tells how the process stood, even if the period fills no subgroup.
    first, last = history.subgroup_of(min(numbers)) - 1, history.subgroup_of(max(numbers))
    points = list(history.points_numbered(history.key, first, last + LATER_SUBGROUPS))
    stuck = {n for point in points if point.plotted.rules & STUCK for n in point.readings}
    found = runs(history, points)
    run_of = {number: run for run in found for number in run.numbers}
    run = found[0] if found else Run(0, None)

    def side_of(stored: StoredReading) -> tuple[Run, tuple[object, ...]]:
        nonlocal run  # A reading that waits for its subgroup goes with the one before it.
        run, settings = run_of.get(stored.number, run), history.settings_at(stored.received)
        return run, (settings.unit, settings.design.reliability, settings.spec_limit)

    judged = (stored for stored in charted if stored.number not in stuck)
    parts = [(key[0], list(part)) for key, part in groupby(judged, side_of)]
    # A result of 0 goes with the reading before it.
    starts = [0, *(part[0].number for _, part in parts[1:]), math.inf]
    sides = []
    for i, (own, part) in enumerate(parts):
        settings = history.settings_at(part[-1].received)
        valueless = [z for z in history.valueless if starts[i] <= z.number < starts[i + 1]]
        figures = verdicts.of_readings(part, [z for z in valueless if z.time in period], settings)
        name = _name(own, parts[i - 1][0] if i else None, len(parts))
        sides.append(Side(name, own.direction, part, settings, figures))
    return sides


def most_telling(sides: Sequence[Side]) -> list[Side]:
    """As many as one plot can show: the one with the lowest x_R, and then the largest."""
    lowest = min(sides, key=lambda side: side.figures.percentile or math.inf, default=None)
    chosen = sorted(sides, key=lambda side: (side is not lowest, -len(side.readings)))[:DRAWN_SIDES]
    return [side for side in sides if side in chosen]


def _name(run: Run, before: Run | None, sides: int) -> str:
    if run is before:
        return "With new settings"
    if run.direction:
        return "While weaker" if run.direction == "deterioration" else "While stronger"
    if before is None:
        return "Before the change" if sides > 1 else "All charted readings"
    return "After the change" if run.baseline == before.baseline else "On a new baseline"
