"""A stream's history between two times, thinned where it is too long to draw."""

from itertools import islice
from typing import Any

from agent.analysis.periods import judge_period, most_telling
from agent.analysis.stream import StreamAnalysis
from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.period import Period
from agent.store.history import SHOWN_EVENTS, SHOWN_POINTS, SHOWN_READINGS, Recent
from agent.web.page import briefing, detail

# Judging more at each refresh would be slow. The record judges any number.
JUDGED_READINGS = 50_000
SHOWN_INCIDENTS = 300


def describe(
    analysis: StreamAnalysis, status: Status, chart: ChartConfig, period: Period
) -> dict[str, Any]:
    """These fields take the place of the latest history's."""
    history = analysis.history
    readings, total = history.thinned_readings(period.start, period.end, SHOWN_READINGS)
    drawn = history.points_between(history.key, period.start, period.end, SHOWN_POINTS)
    points = {point.plotted.subgroup: point for point in drawn}
    incidents = analysis.incidents_of_tests(period)[-SHOWN_INCIDENTS:]
    # Thinning must not hide an incident.
    for incident in incidents:
        if (point := history.point(incident.first_subgroup)) and point.tested in period:
            points[incident.first_subgroup] = point
    # Events and commands go by the agent's clock, so they are placed by their subgroups.
    ends = [*points, *(history.subgroup_of(s.number) for s in readings[:1] + readings[-1:])]
    subgroups = range(min(ends, default=1) - 1, max(ends, default=-1) + 1)
    events = (event for event in history.events_backwards() if event["subgroup"] in subgroups)
    commands = [c for c in history.commands(history.names) if (c.subgroup or 0) in subgroups]
    shown = Recent(
        chart=chart,
        status=status,
        points=[points[subgroup] for subgroup in sorted(points)],
        readings=readings,
        events=[*islice(events, SHOWN_EVENTS)][::-1],
        commands=commands[-SHOWN_EVENTS:],
        rejections=[],
    )
    every = history.readings_between(history.key, period.start, period.end)
    sides = judge_period(history, period, [*every]) if total <= JUDGED_READINGS else []
    plotted = most_telling(sides)
    return detail.series(shown, analysis, period, {}) | {
        "thinned": total if total > len(readings) else None,
        "samples": [
            detail.describe_sample(side, name=side.name, tested=side.tested, drawn=side in plotted)
            | {"role": "suspect" if side.direction else "period"}
            for side in sides
        ],
        "incidents": [briefing.describe(incident, analysis) for incident in incidents],
    }
