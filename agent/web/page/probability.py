"""The samples of the Weibull probability plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agent.monitor.rules import CONTROL_RULES, STUCK
from agent.pauses import with_pauses
from agent.stats.fit import adjusted_ranks, fit_weibull, plotting_positions
from agent.store.history import Recent
from agent.store.records import StoredReading
from agent.web.page import baseline

# The fit uses every reading. The plot keeps both tails whole and thins the crowded middle.
TAIL_POINTS, MIDDLE_POINTS = 100, 200

Subgroups = dict[int, list[StoredReading]]


def samples(recent: Recent, origin: int) -> list[dict[str, Any]]:
    """The readings since `origin`: those in control, and those behind the active alarms."""
    split = baseline.suspect_from(recent, origin)
    rules = {point.plotted.subgroup: point.plotted.rules for point in recent.points}
    past_shifts = _past_shifts(recent)
    parts: dict[str, Subgroups] = {"baseline": {}, "suspect": {}}
    for subgroup, readings in with_pauses(baseline.subgroups(recent, origin)):
        active = rules.get(subgroup, 0)
        if active & STUCK:
            continue
        if split is not None and subgroup >= split:
            parts["suspect"][subgroup] = readings
        elif not active & CONTROL_RULES and subgroup not in past_shifts:
            parts["baseline"][subgroup] = readings
    return [_sample(role, part) for role, part in parts.items() if part]


def _past_shifts(recent: Recent) -> set[int]:
    """The shown subgroups between the estimated start of a shift and its alarm."""
    oldest = recent.points[0].plotted.subgroup if recent.points else 0
    active = {alarm.id for alarm in recent.status.alarms}
    return {
        subgroup
        for event in with_pauses(recent.events)
        if "start_subgroup" in event and event["id"] not in active
        for subgroup in range(max(event["start_subgroup"], oldest), event["subgroup"])
    }


def _sample(role: str, part: Subgroups) -> dict[str, Any]:
    readings = [stored for group in part.values() for stored in group]
    return {"role": role, "first": min(part), "last": max(part), **plot(readings)}


def plot(readings: Sequence[StoredReading]) -> dict[str, Any]:
    """The fit of these readings, and the failures to draw, each with its number and median rank."""
    numbers = np.array([stored.number for stored in readings])
    values = np.array([stored.reading.value for stored in readings], float)
    censored = np.array([stored.reading.censored for stored in readings], bool)
    failures, ranks = plotting_positions(values, censored)
    kept = _thinned(len(failures))
    shape, scale = fit_weibull(values, censored) or (None, None)
    return {
        "count": len(readings),
        "run_outs": int(censored.sum()),
        "shape": shape,
        "scale": scale,
        "number": numbers[adjusted_ranks(values, censored)[0]][kept].tolist(),
        "value": failures[kept].tolist(),
        "rank": ranks[kept].tolist(),
    }


def _thinned(count: int) -> list[int]:
    step = count // MIDDLE_POINTS + 1
    return [i for i in range(count) if min(i, count - 1 - i) < TAIL_POINTS or i % step == 0]
