"""All that the page shows of one stream, ready for JSON. Long series go as columns."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any

from agent.analysis import story
from agent.analysis.crosscheck import CrossCheck
from agent.analysis.grouping import CHANGE_RULES, SPECIMEN_RULES
from agent.analysis.incidents import Incident
from agent.analysis.periods import judge_period, most_telling
from agent.analysis.runs import runs, with_directions
from agent.analysis.specimens import Counts, broken_bounds, count
from agent.analysis.stream import StreamAnalysis
from agent.analysis.verdicts import Judged, LotJudgement
from agent.config import ChartConfig
from agent.monitor.events import Status
from agent.monitor.rules import BOUNDS, STUCK
from agent.monitor.settings import Settings
from agent.pauses import with_pauses
from agent.period import Period
from agent.store.history import SHOWN_EVENTS, SHOWN_POINTS, SHOWN_READINGS, Recent
from agent.store.records import StoredReading, StoredRejection
from agent.store.stream_history import StreamHistory
from agent.web.page import trends
from agent.web.page.summary import Entry

SHOWN_PAYLOAD_CHARACTERS = 400
SHOWN_LOTS, SHOWN_LOTS_OF_INCIDENT, SHOWN_INCIDENTS = 50, 24, 300
# Judging more at each refresh would be slow. The record judges any number.
JUDGED_READINGS = 50_000

# Lots by name, filled in as they are judged. That is most of an answer's work, so a caller may keep
# them for as long as the stream does not change.
JudgedLots = dict[str, dict[str, Any]]

_FIGURES = (
    *(f"{figure}{line}" for figure in ("percentile", "shape") for line in ("", "_lcl", "_ucl")),
    *("percentile_centre", "baseline_percentile", "baseline_shape"),
    *("shift_evidence", "shift_threshold", "shift_age", "shifted_percentile"),
)
_POINT_COLUMNS = {
    "subgroup": "plotted.subgroup",
    "time": "time",
    "tested": "tested",
    **{name: f"plotted.point.{name}" for name in ("training", *_FIGURES)},
}
_READING_COLUMNS = {
    **{name: name for name in ("number", "received", "charted", "excluded", "original")},
    "tested": "time",
    **{name: f"reading.{name}" for name in ("value", "censored", "id", "lot")},
}
_INCIDENT_FIELDS = (
    *("id", "chart", "stream", "raised", "ended", "first_subgroup", "last_subgroup"),
    *("direction", "rules", "active", "acknowledged", "headline", "happened", "stands"),
)
_EVENT_FIELDS = ("event", "rule", "direction", "subgroup", "time", "message", "start_subgroup")


def entry_of(recent: Recent) -> Entry:
    return Entry.of(recent.status, recent.rejections[-1] if recent.rejections else None)


def describe(
    recent: Recent,
    analysis: StreamAnalysis,
    judged: JudgedLots,
    crosscheck: CrossCheck | None = None,
    wanted: str = "",
) -> dict[str, Any]:
    """Other rigs are asked about the open incident, and about the one with the id `wanted`."""
    chart, status, history = recent.chart, recent.status, analysis.history
    incidents = analysis.latest_incidents(SHOWN_EVENTS)
    # These may be older than the latest.
    asked = {wanted, *(one.id for one in status.unanswered)} - {"", *(one.id for one in incidents)}
    incidents[:0] = sorted(filter(None, map(analysis.incident, asked)), key=attrgetter("raised"))
    latest = trends.latest_specimens(recent.readings, recent.commands)
    waiting = history.lot_statuses.find(*history.names, status="suspect")
    content = _outline(entry_of(recent), chart, recent.rejections)
    content |= _series(recent, analysis, Period(), judged)
    content["summary"] |= trends.remarks(recent.readings, recent.commands, status, chart)
    return content | {
        "training_readings": _training_readings(recent, max(history.restarts, default=0)),
        "samples": _samples(recent, history),
        "specimens": _counts(count(history, latest)),
        "suspect_lots": [lot.as_message() for lot in waiting],
        "stored": history.extent(history.key),
        "incidents": [
            describe_incident(one, analysis, crosscheck if one.active or one.id == wanted else None)
            for one in incidents
        ],
    }


def describe_period(
    analysis: StreamAnalysis, status: Status, chart: ChartConfig, period: Period
) -> dict[str, Any]:
    """Fields that take the place of the latest history's, thinned where too long to draw."""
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
    return _series(shown, analysis, period, {}) | {
        "thinned": total if total > len(readings) else None,
        "samples": [
            _sample(side, name=side.name, tested=side.tested, drawn=side in plotted)
            | {"role": "suspect" if side.direction else "period"}
            for side in sides
        ],
        "incidents": [describe_incident(incident, analysis) for incident in incidents],
    }


def describe_incident(
    incident: Incident, analysis: StreamAnalysis, crosscheck: CrossCheck | None = None
) -> dict[str, Any]:
    """With `crosscheck`, it also says whether to suspect the rig or the material."""
    history, status, start = analysis.history, analysis.status, incident.change
    verdict = crosscheck and crosscheck.of_incident(history, incident)
    steps = incident.steps
    if steps and status and verdict:
        steps = story.next_steps(status, history.settings[-1].settings, verdict.suspect)
    tested = Counter[str | None]()
    for span in incident.spans:
        tested.update({lot.lot: lot.specimens for lot in span.lots})
    lots = [
        {"lot": lot, "specimens": tested[lot], "status": history.status_of(lot).status}
        for lot in incident.lots[:SHOWN_LOTS_OF_INCIDENT]
    ]
    hold = {"lots": lots, "more": len(incident.lots) - len(lots), "remark": incident.reach}
    return {
        **{name: getattr(incident, name) for name in _INCIDENT_FIELDS},
        "change": start and start.direction,
        "start": {"time": start and start.start_time, "subgroup": start and start.start_subgroup},
        "unanswered": bool(status and incident.id in {one.id for one in status.unanswered}),
        "hold": hold if lots or incident.reach else None,
        "verdict": verdict and verdict._asdict(),
        "steps": steps,
        "answers": [command._asdict() for command in incident.answers],
    }


def _series(
    shown: Recent, analysis: StreamAnalysis, period: Period, judged: JudgedLots
) -> dict[str, Any]:
    """The points, readings, lots, events and commands, of the latest history or of a period."""
    marked = with_directions(with_pauses(shown.points))
    rules = {point.plotted.subgroup: ways for point, ways in marked if ways}
    zeros = (stored for stored in analysis.history.unmeasured if stored.time in period)
    tested = heapq.merge(shown.readings, zeros, key=attrgetter("number"))
    names = dict.fromkeys(stored.reading.lot for stored in tested)
    lots = [name for name in names if name is not None][-SHOWN_LOTS:]
    for name in with_pauses(lots):
        if name not in judged and (lot := analysis.lot(name)):
            judged[name] = describe_lot(lot)
    status_of = analysis.history.status_of
    return {
        "points": _columns(shown.points, _POINT_COLUMNS) | {"rules": rules},
        "readings": reading_columns(shown.readings, shown.events, analysis.history),
        "restarts": analysis.history.restarts,
        "lots": [judged[name] | status_of(name).as_message() for name in lots if name in judged],
        "events": [{name: event.get(name) for name in _EVENT_FIELDS} for event in shown.events],
        "commands": [command._asdict() for command in shown.commands],
    }


def reading_columns(
    readings: Sequence[StoredReading], events: Iterable[Mapping[str, Any]], history: StreamHistory
) -> dict[str, list[Any]]:
    """`broken` names the rule of a specimen that is beyond a limit, or that raised an alarm."""
    # With its value, so that a reading which was corrected since loses the mark.
    alarmed = {
        (event.get("reading"), event.get("value")): event["rule"]
        for event in events
        if event["rule"] in SPECIMEN_RULES
    }

    def broken(stored: StoredReading) -> str | None:
        beyond = broken_bounds(stored, history.settings_at(stored.received))
        return next(filter(beyond.get, beyond), alarmed.get((stored.number, stored.reading.value)))

    rules = [None if stored.excluded else broken(stored) for stored in with_pauses(readings)]
    return _columns(readings, _READING_COLUMNS) | ({"broken": rules} if any(rules) else {})


def _counts(counts: Counts) -> dict[str, Any]:
    ends = {"weakest": counts.weakest, "strongest": counts.strongest}
    return {
        **{n: getattr(counts, n) for n in ("specimens", "run_outs", "excluded", "unmeasured")},
        **{name: stored and stored.reading.value for name, stored in ends.items()},
        **{name: counts.beyond.get(name) for name in (*BOUNDS, "below_spec")},
    }


def describe_lot(lot: LotJudgement) -> dict[str, Any]:
    return lot.status.as_message() | _counts(lot.counts) | lot.figures._asdict()


def _sample(sample: Judged, **more: object) -> dict[str, Any]:
    """Some readings on the probability plot."""
    run_outs = sum(stored.reading.censored for stored in sample.readings)
    counts = {"count": len(sample.readings), "run_outs": run_outs}
    return sample.figures._asdict() | sample.plot()._asdict() | counts | more


def describe_rejected(chart: ChartConfig, rejections: list[StoredRejection]) -> dict[str, Any]:
    """For a name under which no reading has come."""
    latest = rejections[-1]
    empty: dict[str, Collection[object]] = {"points": {}, "readings": {}}
    empty |= dict.fromkeys(("restarts", "samples", "lots", "incidents", "events", "commands"), ())
    return _outline(Entry(latest.chart, latest.stream, None, latest), chart, rejections) | empty


def _outline(entry: Entry, chart: ChartConfig, rejections: list[StoredRejection]) -> dict[str, Any]:
    return {
        "summary": entry.describe(chart),
        "settings": Settings.of(chart).keys() | {"topic": chart.topic},
        "rejections": [r._asdict() | {"payload": _excerpt(r.payload)} for r in rejections],
    }


def _training_readings(recent: Recent, origin: int) -> int:
    """How many readings the Phase I that began after the subgroup `origin` has had."""
    stuck = sum(p.plotted.subgroup > origin for p in recent.points if p.plotted.rules & STUCK)
    subgroups = recent.status.plotted.subgroup - origin - stuck
    taken = subgroups * recent.chart.subgroup_size + recent.status.buffered
    return min(taken, recent.chart.training_readings)


def _samples(recent: Recent, history: StreamHistory) -> list[dict[str, Any]]:
    """The readings of the present baseline: those in control, and those behind an alarm."""
    origin, settings = max(history.restarts, default=0), Settings.of(recent.chart)
    points = [point for point in recent.points if point.plotted.subgroup > origin]
    found = runs(history, with_pauses(points))
    in_alarm = any(alarm.rule in CHANGE_RULES for alarm in recent.status.alarms)
    parts = {
        "baseline": {n for run in found if not run.direction for n in run.numbers},
        "suspect": {n for run in found[-1:] if run.direction and in_alarm for n in run.numbers},
    }
    samples = []
    for role, numbers in parts.items():
        if readings := [stored for stored in recent.readings if stored.number in numbers]:
            own = [p.plotted.subgroup for p in points if not numbers.isdisjoint(p.readings)]
            zeros = [stored for stored in history.unmeasured if stored.number in numbers]
            sample = Judged(readings, zeros, settings)
            samples.append(_sample(sample, role=role, first=own[0], last=own[-1]))
    return samples


def _columns(rows: Sequence[object], paths: Mapping[str, str]) -> dict[str, list[Any]]:
    """Leave out a column in which nothing is known."""
    columns = {}
    for name, path in with_pauses(paths.items()):
        column = list(map(attrgetter(path), rows))
        if any(map(_is_known, column)):
            columns[name] = column
    return columns


def _is_known(value: object) -> bool:
    return math.isfinite(value) if isinstance(value, float) else value is not None


def _excerpt(payload: bytes) -> str:
    """Spell out what would be invisible, since that may be the very fault."""
    text = payload.decode(errors="backslashreplace")
    shown = "".join(
        c if c.isprintable() else c.encode("unicode_escape").decode()
        for c in text[:SHOWN_PAYLOAD_CHARACTERS]
    )
    return shown + ("…" if len(text) > SHOWN_PAYLOAD_CHARACTERS else "")
