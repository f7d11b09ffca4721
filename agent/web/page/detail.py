"""All that the page shows of one stream, ready for JSON. Long series go as columns."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from agent.config import ChartConfig
from agent.monitor.rules import Direction, direction, names
from agent.pauses import with_pauses
from agent.store.history import Recent
from agent.store.records import StoredReading, StoredRejection
from agent.web.page import baseline, briefing, lots, probability, specimens
from agent.web.page.incidents import SPECIMEN_RULES
from agent.web.page.summary import Entry

SHOWN_PAYLOAD_CHARACTERS = 400
SHOWN_LOTS = 50

_SETTINGS = {
    "topic",
    "method",
    "reliability",
    "subgroup_size",
    "training_subgroups",
    "alpha",
    "spec_limit",
    "minimum",
}
_FIGURES = (
    "percentile",
    "percentile_lcl",
    "percentile_ucl",
    "percentile_centre",
    "shape",
    "shape_lcl",
    "shape_ucl",
    "baseline_shape",
    "shift_evidence",
    "shift_threshold",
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
_EVENT_FIELDS = ("event", "rule", "direction", "subgroup", "time", "message", "start_subgroup")


def entry_of(recent: Recent) -> Entry:
    return Entry.of(recent.status, recent.rejections[-1] if recent.rejections else None)


def describe(recent: Recent, archive: briefing.Archive, wanted: str = "") -> dict[str, Any]:
    """The open incident is told in full, and so is the one with the id `wanted`."""
    chart, status = recent.chart, recent.status
    restarts = baseline.restarts(recent)
    origin = max(restarts, default=0)
    latest = specimens.latest(recent.readings, recent.commands)
    content = _outline(entry_of(recent), chart, recent.rejections)
    content["summary"]["broken"] = specimens.broken(latest, status, chart)
    return (
        content
        | series(recent)
        | {
            "restarts": restarts,
            "training_readings": baseline.training_readings(recent, origin),
            "shift_start": baseline.shift_start(recent),
            "samples": probability.samples(recent, origin),
            "specimens": lots.figures(latest, chart).describe(),
            "incidents": [
                briefing.in_full(incident, status, chart, archive)
                if incident.active or incident.id == wanted
                else briefing.outline(incident, chart, archive)
                for incident in briefing.up_to_date(recent)
            ],
        }
    )


def series(shown: Recent) -> dict[str, Any]:
    """The points, readings, lots, events and commands, of the latest history or of a period."""
    by_lot: defaultdict[str, list[StoredReading]] = defaultdict(list)
    for stored in shown.readings:
        if stored.reading.lot is not None:
            by_lot[stored.reading.lot].append(stored)
    return {
        "points": _columns(shown.points, _POINT_COLUMNS) | {"rules": _rules(shown)},
        "readings": reading_columns(shown.readings, shown.events, shown.chart),
        "lots": [
            {"lot": lot, **lots.figures(readings, shown.chart).describe()}
            for lot, readings in list(by_lot.items())[-SHOWN_LOTS:]
        ],
        "events": [{name: event.get(name) for name in _EVENT_FIELDS} for event in shown.events],
        "commands": [command._asdict() for command in shown.commands],
    }


def reading_columns(
    readings: Sequence[StoredReading], events: Sequence[Mapping[str, Any]], chart: ChartConfig
) -> dict[str, list[Any]]:
    # With its value, so that a reading which was corrected since loses the mark.
    alarmed = {(e.get("reading"), e.get("value")) for e in events if e["rule"] in SPECIMEN_RULES}

    def is_weak(stored: StoredReading) -> bool:
        raised = (stored.number, stored.reading.value) in alarmed
        return not stored.excluded and (raised or specimens.is_below(stored, chart.minimum))

    weak = list(map(is_weak, readings))
    return _columns(readings, _READING_COLUMNS) | ({"weak": weak} if any(weak) else {})


def describe_rejected(chart: ChartConfig, rejections: list[StoredRejection]) -> dict[str, Any]:
    """For a name under which no reading has come."""
    latest = rejections[-1]
    return _outline(Entry(latest.chart, latest.stream, None, latest), chart, rejections)


def _outline(entry: Entry, chart: ChartConfig, rejections: list[StoredRejection]) -> dict[str, Any]:
    return {
        "summary": entry.describe(chart),
        "settings": chart.model_dump(include=_SETTINGS),
        "rejections": [r._asdict() | {"payload": _excerpt(r.payload)} for r in rejections],
        "points": {},
        "readings": {},
        "restarts": [],
        "samples": [],
        "lots": [],
        "incidents": [],
        "events": [],
        "commands": [],
    }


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


def _rules(recent: Recent) -> dict[int, dict[str, Direction]]:
    """The active rules and their directions, for each subgroup that has any."""
    marks: dict[int, dict[str, Direction]] = {}
    for subgroup, point, _, rules in with_pauses(stored.plotted for stored in recent.points):
        if rules:
            before = marks.get(subgroup - 1, {})
            marks[subgroup] = {r: direction(r, point, before.get(r)) for r in names(rules)}
    return marks


def _excerpt(payload: bytes) -> str:
    """Spell out what would be invisible, since that may be the very fault."""
    text = payload.decode(errors="backslashreplace")
    shown = "".join(
        c if c.isprintable() else c.encode("unicode_escape").decode()
        for c in text[:SHOWN_PAYLOAD_CHARACTERS]
    )
    return shown + ("…" if len(text) > SHOWN_PAYLOAD_CHARACTERS else "")
