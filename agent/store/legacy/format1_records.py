"""Reading the records of format 1, which held fields by position and numpy's bytes as they lay.

Everything here describes that release, and so must never follow a change of the live classes.
"""

import json
from array import array
from base64 import urlsafe_b64decode
from functools import cache
from typing import Any

import numpy as np

from agent.monitor.events import Alarm, Incident
from agent.monitor.pause import Pause
from agent.monitor.sequence import SequenceCounter
from agent.monitor.settings import Settings, shared
from agent.monitor.state import ChartState, Estimates, Model, Timeline
from agent.monitor.stream import Stream
from agent.monitor.stuck import Repeats
from agent.readings import Reading
from agent.stats.design import Capability, Design, Point
from agent.stats.diagnostics import Finding
from agent.stats.methods import method_for
from agent.store.layouts import FORMAT_1_CAPABILITY, FORMAT_1_POINT, Layout, convert
from agent.store.snapshots import load_prior

Json = dict[str, Any]


def parse(record: bytes) -> Json:
    [data] = json.loads(record)
    return dict(data)


def settings_of(basis: list[Any], judged_by: list[Any]) -> Settings:
    keys, unit = basis
    prior = keys["prior"] and load_prior(keys["prior"])
    design = Design(**keys | {"prior": prior, "variation": "none"})
    return shared(Settings(design, unit, *judged_by))


def stream_of(data: Json, state: ChartState) -> Stream:
    alarms = {rule: Alarm(*fields) for rule, fields in data["alarms"].items()}
    first = min(alarms.values(), key=lambda alarm: (alarm.time, alarm.subgroup), default=None)
    counter = data["counter"] | {"gaps": [*map(tuple, data["counter"]["gaps"])]}
    same = ("readings", "last_reading", "last_raised", "events", "errors")
    stream = Stream(
        data["chart"],
        data["name"],
        data["name"],
        state,
        data["heard"],
        **{name: data[name] for name in same},
        counter=SequenceCounter(**counter),
        silent_for=0.0 if data["stale"] else None,
        pause=Pause() if data["paused"] else None,
        alarms=alarms,
        incident=first and Incident(first.id, first.time, first.rule),
        warned=state.findings,
    )
    if stream.counter.last is not None:
        stream.order.numbers.advance(stream.counter.last)
    return stream


def model_of(track: Json, design: Design, record: bytes | None = None) -> Model:
    """All of a track but its pending readings. A stream's record was kept apart from its track."""
    size = design.subgroup_size
    lots = {lot: subgroup * size for lot, subgroup in track["lots"].items()}
    return Model(
        _estimates(track["fit"], design, record),
        track["prior"] and load_prior(track["prior"]),
        [],
        Repeats(**track["repeats"]),
        track["before_run"] and _estimates(track["before_run"], design, None),
        Timeline(track["subgroup"] * size, lots, array("d")),
    )


def pending_of(track: Json) -> list[Reading]:
    return [Reading(*fields) for fields in track["pending"]]


def _estimates(fit: list[Any], design: Design, record: bytes | None) -> Estimates:
    encoded, figures, capability, rules, training, findings = fit
    packed = urlsafe_b64decode(encoded) if record is None else record
    point = Point(**{name: value for (name, _), value in zip(FORMAT_1_POINT, figures, strict=True)})
    converted = convert(_layout(design.method, design.subgroup_size), packed, method_for(design))
    return Estimates(
        b"" if training == [] else converted,
        point,
        Capability(**dict(zip(FORMAT_1_CAPABILITY, capability, strict=True))),
        rules,
        None if training is None else tuple((value, flag, 0) for value, flag in training),
        tuple(Finding(*finding) for finding in findings),
        int(point.signals != 0),
    )


@cache
def _layout(method: str, size: int) -> Layout:
    sums = _record(*_floats("failures peak log_sum"), ("powers", "<f8", 112))
    belief = _record(
        ("sums", sums),
        *_floats("prior_log_percentile prior_low prior_high log_percentile shape"),
        *_floats("shape_sum shape_count"),
    )
    point = ("point", np.dtype(FORMAT_1_POINT))
    if method == "paper":
        chart = _record(("belief", belief), ("subgroups", "<i8"), point)
        whole = [("now", chart), ("in_control", chart), ("carried", sums)]
        return Layout.of(_record(*whole, *_floats("carried_shape_sum")))

    def readings(count: int) -> np.dtype[Any]:
        return _record(("run", "<f8"), ("logs", "<f8", count), ("censored", "?", count))

    baseline = _record(
        *_floats("readings failures shape log_percentile origin"), ("log_scores", "<f8", 40)
    )
    memory = _record(
        ("belief", belief),
        ("count", "<f8"),
        ("trusted", sums),
        ("trusted_count", "<f8"),
        ("baseline", baseline),
        *_floats("calm_level alarm_level inflation"),
    )
    rule = _record(*((name, "<f8", 23) for name in ("odds", "lead", "age")), ("streak", "<f8"))
    width = max(50, size)
    return Layout.of(
        _record(
            ("subgroups", "<i8"),
            ("memory", memory),
            ("rule", rule),
            ("recent", readings(width + max(70, 2 * size))),
            ("before_change", readings(width)),
            ("limits_basis", "<f8", 2),
            point,
        )
    )


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "<f8") for name in names.split()]


def _record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    spare = -np.dtype(list(fields)).itemsize % 8
    return np.dtype([*fields, ("spare", "u1", (spare,))] if spare else list(fields))
