"""A stream's readings, divided wherever its process changed.

This goes by the stored points and not by the incidents, so it follows `exclude` and `correct`.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from agent.analysis.grouping import most_urgent
from agent.monitor.directions import Direction, direction
from agent.monitor.rules import CONTROL_RULES, STUCK, names
from agent.store.records import StoredPoint, StoredReading
from agent.store.stream_history import Result, StreamHistory

# An alarm can date a change this far back, so the subgroups after some readings bear on them.
LATER_SUBGROUPS = 60
USUAL_READINGS, ENOUGH_USUAL_READINGS, SHARED_FOR_READINGS = 600, 40, 200
# How far to look for readings in control: first nearby, then back past a long alarm.
SEARCHED_READINGS = (600, 6000)


@dataclass(eq=False)
class Run:
    """Readings in a row between which the chart saw no change."""

    baseline: int  # How many times the chart had begun anew.
    direction: Direction | None  # None if they match the baseline, or were accepted as normal.
    numbers: list[int] = field(default_factory=list)


def with_directions(
    points: Iterable[StoredPoint], signals: bool = False
) -> Iterator[tuple[StoredPoint, dict[str, Direction]]]:
    """Each point with its active rules; and with `signals`, those that `spec_only` keeps quiet."""
    ways: dict[str, Direction] = {}
    for stored in points:
        _, point, _, rules = stored.plotted
        rules = (rules | point.signals) & CONTROL_RULES if signals else rules
        ways = {r: direction(r, point, ways.get(r)) for r in names(rules)} if rules else {}
        yield stored, ways


def runs(history: StreamHistory, points: Iterable[StoredPoint]) -> list[Run]:
    """The runs of consecutive points. The readings of a stuck sensor are in none."""
    accepted = {c.subgroup for c in history.applied_commands if c.action == "accept"}
    found: list[Run] = []
    trained = 0  # How many of the last run's readings came after Phase I.
    sound = (point for point in points if not point.plotted.rules & STUCK)
    for stored, ways in with_directions(sound, signals=True):
        subgroup, point = stored.plotted.subgroup, stored.plotted.point
        baseline = bisect_left(history.restarts, subgroup)
        way = most_urgent(ways.values()) if ways else None
        before = found[-1] if found and found[-1].baseline == baseline else None
        if before is None or before.direction != way:
            found.append(Run(baseline, way))
            # A change began some readings before its alarm, and those move to the new run.
            size = len(stored.readings)
            since = point.shift_readings or point.shift_age * size
            if way and not since:  # The paper's method dates no change.
                length = history.settings_at(stored.time).design.training_subgroups
                since = min(length * size, trained + size)
            if before and way and (moved := since - size) > 0:
                found[-1].numbers, before.numbers[-moved:] = before.numbers[-moved:], []
            trained = 0
        found[-1].numbers += stored.readings
        trained += 0 if point.training else len(stored.readings)
        if subgroup in accepted:
            found[-1].direction = None
    return [run for run in found if run.numbers]


def stuck_in(points: Iterable[StoredPoint]) -> set[int]:
    """The numbers of the readings that came from a stuck sensor."""
    return {n for point in points if point.plotted.rules & STUCK for n in point.readings}


def comparable(readings: Iterable[StoredReading]) -> list[StoredReading]:
    """Readings from a pause are often checks of the rig, so they do not speak for the parts."""
    return [stored for stored in readings if stored.charted and not stored.excluded]


def usual_before(history: StreamHistory, number: int, without: Collection[str]) -> list[Result]:
    """Recent readings in control before that one, apart from the lots in `without`.

    A lot that came early in Phase I has too little before it, and gets the later readings too.
    """
    subgroup = history.subgroup_of(number)
    baseline = bisect_left(history.restarts, subgroup)
    origin = history.restarts[baseline - 1] if baseline else 0
    size = history.settings[-1].settings.design.subgroup_size
    # Lots in a row share the same readings, so what is worked out from those can be used again.
    if subgroup - origin > (step := math.ceil(SHARED_FOR_READINGS / size)):
        subgroup -= (subgroup - origin - 1) % step
    usual: list[Result] = []
    for searched in SEARCHED_READINGS:
        first = max(subgroup - searched // size - 1, origin + 1)
        points = history.points_from(first, subgroup + LATER_SUBGROUPS)
        calm = [r for r in runs(history, points) if r.baseline == baseline and not r.direction]
        if numbers := {n for run in calm for n in run.numbers}:
            results = history.results_from(min(numbers), max(numbers))
            usual = [row for row in results if row[0] in numbers and row[-1] not in without]
        before = {n for one in points if one.plotted.subgroup < subgroup for n in one.readings}
        if len(earlier := [row for row in usual if row[0] in before]) >= ENOUGH_USUAL_READINGS:
            return earlier[-USUAL_READINGS:]
        if first == origin + 1:
            break
    return usual[:USUAL_READINGS]
