"""A period on one stream, judged on its own readings, and on each side of a change."""

import math
from collections.abc import Sequence
from itertools import groupby

from agent.analysis.runs import LATER_SUBGROUPS, Run, comparable, runs, stuck_in
from agent.analysis.verdicts import Judged
from agent.period import Period
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory

DRAWN_SIDES = 4


def judge_period(
    history: StreamHistory, period: Period, readings: Sequence[StoredReading]
) -> list[Judged]:
    """Divide all the period's `readings` wherever the process or the specification changed."""
    if not (charted := comparable(readings)):
        return []
    numbers = [stored.number for stored in charted]
    # The point before them tells how the process stood, even if the period fills no subgroup.
    first, last = history.subgroup_of(min(numbers)) - 1, history.subgroup_of(max(numbers))
    points = list(history.points_numbered(history.key, first, last + LATER_SUBGROUPS))
    stuck, found = stuck_in(points), runs(history, points)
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
    unmeasured, sides = [z for z in history.unmeasured if z.time in period], []
    for i, (own, part) in enumerate(parts):
        zeros = [z for z in unmeasured if starts[i] <= z.number < starts[i + 1]]
        name = _name(own, parts[i - 1][0] if i else None, len(parts))
        sides.append(
            Judged(part, zeros, history.settings_at(part[-1].received), name, own.direction)
        )
    return sides


def most_telling(sides: Sequence[Judged]) -> list[Judged]:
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
