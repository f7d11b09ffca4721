"""A period on one stream, judged on its own readings, and on each side of a change."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from agent.analysis.comparison import sample_of
from agent.analysis.jumps import large_jumps
from agent.analysis.runs import LATER_SUBGROUPS, Run, comparable, runs, stuck_in
from agent.analysis.verdicts import Judged
from agent.period import Period
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory

DRAWN_SIDES = 4

_NAMES = {"deterioration": "While weaker", "improvement": "While stronger"}


def judge_period(
    history: StreamHistory, period: Period, readings: Sequence[StoredReading]
) -> list[Judged]:
    """Divide all the period's `readings` wherever the process or the specification changed."""
    if not (sides := list(_sides(history, comparable(readings)))):
        return []
    if len(sides) == 1 and not sides[0].direction:
        sides[0].name = "All charted readings"
    starts = [side.readings[0].number for side in sides[1:]]
    for stored in history.unmeasured:
        if stored.time in period:  # It goes with the reading before it.
            sides[bisect_right(starts, stored.number)].unmeasured.append(stored)
    return sides


def most_telling(sides: Sequence[Judged]) -> list[Judged]:
    """As many as one plot can show: the one with the lowest x_R, and then the largest."""
    lowest = min(sides, key=lambda side: side.figures.percentile or math.inf, default=None)
    chosen = sorted(sides, key=lambda side: (side is not lowest, -len(side.readings)))[:DRAWN_SIDES]
    return [side for side in sides if side in chosen]


def _sides(history: StreamHistory, readings: list[StoredReading]) -> Iterator[Judged]:
    if not (numbers := [stored.number for stored in readings]):
        return
    # The point before them tells how the process stood, even if the period fills no subgroup.
    first, last = history.subgroup_of(min(numbers)) - 1, history.subgroup_of(max(numbers))
    points = list(history.points_numbered(history.key, first, last + LATER_SUBGROUPS))
    stuck, found = stuck_in(points), runs(history, points) or [Run(0, None)]
    run_of = {number: run for run in found for number in run.numbers}
    alarmed, run = {run.baseline for run in found if run.direction}, found[0]

    def key_of(stored: StoredReading) -> tuple[int, Run | None, object]:
        nonlocal run  # A reading that waits for its subgroup goes with the one before it.
        run, settings = run_of.get(stored.number, run), history.settings_at(stored.received)
        meaning = settings.unit, settings.design.reliability, settings.spec_limit
        return run.baseline, run if settings.design.learns else None, meaning

    before = None
    for (baseline, own, _), part in groupby((s for s in readings if s.number not in stuck), key_of):
        way, whole = own.direction if own else None, list(part)
        if before == (baseline, own):
            name = "With new settings"
        elif way or not before:
            name = _NAMES.get(way or "", "Before the change")
        else:
            name = "After the change" if baseline == before[0] else "On a new baseline"
        # The chart dates no change during an alarm, and the paper's method dates none at all.
        undated = way or (not own and baseline in alarmed)
        jumps = large_jumps(sample_of(whole).values) if undated else {}
        for start, end in pairwise([0, *jumps, len(whole)]):
            name = f"After a {'rise' if jumps[start] else 'fall'}" if start else name
            settings = history.settings_at(whole[end - 1].received)
            yield Judged(whole[start:end], [], settings, name, way)
        before = baseline, own
