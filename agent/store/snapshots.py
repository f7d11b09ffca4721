"""Charts, streams and the journal's actions as JSON that names its fields.

This module is the stored format of those objects. A field that is added to a named tuple or a
plain dataclass needs only a default, which old records then get. Any other change needs a new
`VERSION`, and a step in `_parsed` that brings older records up to it.
"""

import math
import zlib
from array import array
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from pydantic_core import from_json, to_json

from agent.errors import UserError
from agent.monitor import journal
from agent.monitor.events import Alarm, Incident
from agent.monitor.journal import Action, Position, Specimen
from agent.monitor.order import Front, Order
from agent.monitor.sequence import SequenceCounter
from agent.monitor.settings import Settings, shared
from agent.monitor.state import ChartState, Estimates, Model, Onset, Shelved, Suspect, Timeline
from agent.monitor.stream import Stream
from agent.monitor.stuck import Repeats
from agent.readings import Reading
from agent.stats.design import Capability, Design, Point, Prior
from agent.stats.diagnostics import Finding
from agent.stats.methods import method_for
from agent.store.layouts import Layout, Layouts, Unreadable
from agent.store.records import OwedReply, StoredStream

VERSION = 2
# A chart is saved with each alarm, and zlib halves what that writes.
COMPRESSED_FROM_BYTES = 2000
# What reading a spoilt record can raise.
DECODING_ERRORS = (ValueError, TypeError, LookupError, AttributeError, UserError, zlib.error)

Json = dict[str, Any]
Value = TypeVar("Value")
Result = TypeVar("Result")

_ACTIONS: dict[str, type[Action]] = {
    "settings": journal.SettingsChanged,
    "rebaseline": journal.Rebaselined,
    "retire": journal.Retired,
    "trouble": journal.TroubleBegan,
    "resume": journal.Resumed,
    "acknowledge": journal.Acknowledged,
    "unmeasured": journal.Unmeasured,
}
_KINDS = {action: kind for kind, action in _ACTIONS.items()}

# The fields that JSON holds as they are.
_STREAM_FIELDS = [
    "chart",
    "name",
    "rig",
    "heard",
    "readings",
    "last_reading",
    "silent_for",
    "paused",
    "replaying",
    "announced_to",
    "last_raised",
    "events",
    "errors",
]
_STORED_FIELDS = ("entries", "replay_reason", "snapshot_subgroup", "upgraded")


def dump_stream(stored: StoredStream, layouts: Layouts) -> bytes:
    stream = stored.stream
    return _text(
        {name: getattr(stream, name) for name in _STREAM_FIELDS}
        | {name: getattr(stored, name) for name in _STORED_FIELDS}
        | {
            "state": _dump_state(stream.state, layouts),
            "counter": _flat(stream.counter),
            "order": {name: _flat(front) for name, front in _flat(stream.order).items()},
            "alarms": [_dump_alarm(alarm) for alarm in stream.alarms.values()],
            "incident": _maybe(_flat, stream.incident),
            "warned": [*map(_flat, stream.warned)],
            "settings": _dump_settings(stored.settings),
            "played": _flat(stored.played),
            "replay_to": _flat(stored.replay_to),
            "owed": [*map(_flat, stored.owed)],
        }
    )


def load_stream(key: int, record: bytes, layouts: Layouts) -> StoredStream:
    with _parsed(record) as data:
        counter = data["counter"] | {"gaps": [*map(tuple, data["counter"]["gaps"])]}
        stream = Stream(
            **{name: data[name] for name in _STREAM_FIELDS},
            state=_load_state(data["state"], layouts),
            counter=SequenceCounter(**counter),
            order=Order(**{name: Front(**front) for name, front in data["order"].items()}),
            alarms={alarm["rule"]: _load_alarm(alarm) for alarm in data["alarms"]},
            incident=data["incident"] and Incident(**data["incident"]),
            warned=tuple(Finding(**finding) for finding in data["warned"]),
        )
        return StoredStream(
            key,
            stream,
            _load_settings(data["settings"]),
            **{name: data[name] for name in _STORED_FIELDS},
            played=Position(**data["played"]),
            replay_to=Position(**data["replay_to"]),
            owed=[OwedReply(**reply) for reply in data["owed"]],
        )


def names_in(record: bytes) -> tuple[str, str]:
    """The chart and the name in a stream's record."""
    with _parsed(record) as data:
        return data["chart"], data["name"]


def dump_chart(state: ChartState, layouts: Layouts) -> bytes:
    return _text(_dump_state(state, layouts))


def load_chart(record: bytes, layouts: Layouts) -> ChartState:
    with _parsed(record) as data:
        return _load_state(data, layouts)


def dump_action(action: Action) -> tuple[str, bytes]:
    data = _flat(action)
    if isinstance(action, journal.SettingsChanged):
        data["settings"] = _dump_settings(action.settings)
    elif isinstance(action, journal.Unmeasured):
        data["specimen"] = _dump_specimen(action.specimen)
    return _KINDS[type(action)], _text(data)


def load_action(kind: str, body: bytes) -> Action:
    with _parsed(body) as data:
        if "settings" in data:
            data["settings"] = _load_settings(data["settings"])
        if "specimen" in data:
            data["specimen"] = _load_specimen(data["specimen"])
        return _ACTIONS[kind](**data)


def _text(data: Json) -> bytes:
    text = to_json({"version": VERSION, **data}, inf_nan_mode="constants")
    return text if len(text) < COMPRESSED_FROM_BYTES else zlib.compress(text, 1)


@contextmanager
def _parsed(record: bytes) -> Iterator[Json]:
    try:
        data = from_json(record if record[:1] in (b"{", "{") else zlib.decompress(record))
        if (version := data.pop("version")) != VERSION:
            raise ValueError(f"version {version}")
        yield data
    except DECODING_ERRORS as error:
        raise Unreadable(f"{type(error).__name__}: {error}") from error


def _flat(value: Any) -> Json:
    """The fields of a named tuple or a dataclass."""
    if isinstance(value, tuple):
        return dict(zip(value._fields, value, strict=True))  # type: ignore[attr-defined]
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _maybe(convert: Callable[[Value], Result], value: Value | None) -> Result | None:
    return None if value is None else convert(value)


def _dump_settings(settings: Settings) -> Json:
    return settings.keys() | {"prior": _maybe(_flat, settings.design.prior)}


def _load_settings(data: Json) -> Settings:
    keys: Json = data | {"prior": _maybe(load_prior, data["prior"])}
    design = Design(**{key.name: keys.pop(key.name) for key in fields(Design) if key.name in keys})
    method_for(design)
    return shared(Settings(design, **keys))


def load_prior(data: Json) -> Prior:
    low, high = data["shape"]
    return Prior(data["percentile"], (low, high))


def _dump_specimen(specimen: Specimen) -> Json:
    given = {name: value for name, value in _flat(specimen.reading).items() if value is not None}
    return {"number": specimen.number, "received": specimen.received, **given}


def _load_specimen(data: Json) -> Specimen:
    return Specimen(data.pop("number"), data.pop("received"), Reading(**data))


def _dump_suspect(suspect: Suspect) -> Json:
    return _flat(suspect) | {"specimen": _dump_specimen(suspect.specimen)}


def _load_suspect(data: Json) -> Suspect:
    data["specimen"] = _load_specimen(data["specimen"])
    return Suspect(**data)


def _dump_alarm(alarm: Alarm) -> Json:
    return _flat(alarm) | {"since": _maybe(_flat, alarm.since)}


def _load_alarm(data: Json) -> Alarm:
    data.update(since=data["since"] and Onset(**data["since"]), lots=tuple(data["lots"]))
    return Alarm(**data)


def _dump_state(state: ChartState, layouts: Layouts) -> Json:
    settings, shelved, trouble = state.settings, state.shelved, state.before_trouble
    return {
        "settings": _dump_settings(settings),
        "subgroup": state.subgroup,
        "model": _dump_model(state.model, settings, layouts),
        "shelved": shelved
        and {
            "settings": _dump_settings(shelved.settings),
            "model": _dump_model(shelved.model, shelved.settings, layouts),
            "missed": [*map(_dump_specimen, shelved.missed)],
        },
        "before_trouble": trouble and _dump_model(trouble, settings, layouts),
        "below_minimum": [*map(_dump_suspect, state.below_minimum)],
    }


def _load_state(data: Json, layouts: Layouts) -> ChartState:
    settings, shelved = _load_settings(data["settings"]), None
    if saved := data["shelved"]:
        earlier = _load_settings(saved["settings"])
        missed = [*map(_load_specimen, saved["missed"])]
        shelved = Shelved(earlier, _load_model(saved["model"], earlier, layouts), missed)
    return ChartState(
        settings,
        int(data["subgroup"]),
        _load_model(data["model"], settings, layouts),
        shelved,
        data["before_trouble"] and _load_model(data["before_trouble"], settings, layouts),
        [*map(_load_suspect, data["below_minimum"])],
    )


def _dump_model(model: Model, settings: Settings, layouts: Layouts) -> Json:
    marks = model.timeline.marks
    return {
        "estimates": _dump_estimates(model.estimates, settings, layouts),
        "prior": _maybe(_flat, model.prior),
        "pending": [*map(_dump_specimen, model.pending)],
        "repeats": _flat(model.repeats),
        "before_run": model.before_run and _dump_estimates(model.before_run, settings, layouts),
        "timeline": {
            "count": model.timeline.count,
            "lots": model.timeline.lots,
            "counts": [*map(int, marks[0::3])],
            "numbers": [*map(int, marks[1::3])],
            "times": [*marks[2::3]],
        },
        "weak": _maybe(_dump_suspect, model.weak),
    }


def _load_model(data: Json, settings: Settings, layouts: Layouts) -> Model:
    timeline = data["timeline"]
    marks = zip(timeline["counts"], timeline["numbers"], timeline["times"], strict=True)
    return Model(
        _load_estimates(data["estimates"], settings, layouts),
        _maybe(load_prior, data["prior"]),
        [*map(_load_specimen, data["pending"])],
        Repeats(**data["repeats"]),
        data["before_run"] and _load_estimates(data["before_run"], settings, layouts),
        Timeline(timeline["count"], timeline["lots"], array("d", [v for m in marks for v in m])),
        _maybe(_load_suspect, data["weak"]),
    )


def _dump_estimates(estimates: Estimates, settings: Settings, layouts: Layouts) -> Json:
    data = _flat(estimates) | {
        "record": None,
        "point": _known(estimates.point),
        "capability": _known(estimates.capability),
        "findings": [*map(_flat, estimates.findings)],
    }
    if estimates.record:
        layout = layouts.register(Layout.of(method_for(settings.design).dtype))
        data["record"] = {"layout": layout, "bytes": b64encode(estimates.record).decode()}
    if (seen := estimates.training) is not None:
        columns = enumerate(("values", "censored", "lots"))
        data["training"] = {name: [row[at] for row in seen] for at, name in columns}
    return data


def _load_estimates(data: Json, settings: Settings, layouts: Layouts) -> Estimates:
    record = b""
    if saved := data["record"]:
        packed = b64decode(saved["bytes"], validate=True)
        record = layouts.load_record(saved["layout"], packed, method_for(settings.design))
    if seen := data["training"]:
        seen = tuple(zip(seen["values"], seen["censored"], seen["lots"], strict=True))
    data.update(
        record=record,
        point=Point(**data["point"]),
        capability=Capability(**data["capability"]),
        training=seen,
        findings=tuple(Finding(**finding) for finding in data["findings"]),
    )
    return Estimates(**data)


def _known(figures: Point | Capability) -> Json:
    """A figure that is left out is NaN by default."""
    return {name: value for name, value in _flat(figures).items() if not math.isnan(value)}
