"""Charts, streams and the journal's actions as JSON that names its fields.

The fields are derived from the types (see `codec`), and this module holds the forms that differ.
A new field needs only a default. Any other change needs a new `VERSION`, and a step that brings
older records up to it, as in `legacy.format2_records`.
"""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from agent.errors import UserError
from agent.monitor import journal
from agent.monitor.journal import Action, Specimen
from agent.monitor.settings import Settings, shared
from agent.monitor.state import ChartState, Estimates, Shelved
from agent.readings import Reading
from agent.stats.design import Design, Prior
from agent.stats.methods import method_for
from agent.store.codec import Codec, Form
from agent.store.layouts import Layout, Layouts, Unreadable
from agent.store.legacy import format2_records
from agent.store.records import StoredStream

VERSION = 3
# A chart is saved with each alarm, and zlib halves what that writes.
COMPRESSED_FROM_BYTES = 2000
# What reading a spoilt record can raise.
DECODING_ERRORS = (ValueError, TypeError, LookupError, AttributeError, UserError, zlib.error)

Json = dict[str, Any]

_ACTIONS: dict[str, type[Action]] = {
    "settings": journal.SettingsChanged,
    "rebaseline": journal.Rebaselined,
    "retire": journal.Retired,
    "trouble": journal.TroubleBegan,
    "resume": journal.Resumed,
    "accept": journal.Accepted,
    "acknowledge": journal.Acknowledged,
    "revise": journal.Revised,
    "unmeasured": journal.Unmeasured,
}
_KINDS = {action: kind for kind, action in _ACTIONS.items()}


class _Context(NamedTuple):
    """What it takes to store a method's record."""

    layouts: Layouts
    design: Design = Design()  # That of the chart which holds the record.


def dump_stream(stored: StoredStream, layouts: Layouts) -> bytes:
    return _text(_codec.form(StoredStream).dump(stored, _Context(layouts)))


def load_stream(key: int, record: bytes, layouts: Layouts) -> StoredStream:
    with _parsed(record, format2_records.stream) as data:
        stored: StoredStream = _codec.form(StoredStream).load(data, _Context(layouts))
    stored.key = key  # Repairs and moves give a stream another.
    return stored


def names_in(record: bytes) -> tuple[str, str]:
    """The chart and the name in a stream's record."""
    with _parsed(record, format2_records.stream) as data:
        return data["stream"]["chart"], data["stream"]["name"]


def dump_chart(state: ChartState, layouts: Layouts) -> bytes:
    return _text(_codec.form(ChartState).dump(state, _Context(layouts)))


def load_chart(record: bytes, layouts: Layouts) -> ChartState:
    with _parsed(record, format2_records.chart) as data:
        state: ChartState = _codec.form(ChartState).load(data, _Context(layouts))
    return state


def dump_action(action: Action) -> tuple[str, bytes]:
    return _KINDS[type(action)], _text(_codec.form(type(action)).dump(action, None))


def load_action(kind: str, body: bytes) -> Action:
    with _parsed(body, lambda data: data) as data:
        action: Action = _codec.form(_ACTIONS[kind]).load(data, None)
    return action


def load_prior(data: Json) -> Prior:
    low, high = data["shape"]
    return Prior(data["percentile"], (low, high))


def _text(data: Json) -> bytes:
    text = to_json({"version": VERSION, **data}, inf_nan_mode="constants")
    return text if len(text) < COMPRESSED_FROM_BYTES else zlib.compress(text, 1)


@contextmanager
def _parsed(record: bytes, from_version_2: Callable[[Json], Json]) -> Iterator[Json]:
    try:
        data = from_json(record if record[:1] in (b"{", "{") else zlib.decompress(record))
        if (version := data.pop("version")) not in (2, VERSION):
            raise ValueError(f"version {version}")
        yield from_version_2(data) if version == 2 else data
    except DECODING_ERRORS as error:
        raise Unreadable(f"{type(error).__name__}: {error}") from error


def _dump_settings(settings: Settings, _: object) -> Json:
    prior = settings.design.prior
    return settings.keys() | {"prior": prior and vars(prior)}


def _load_settings(data: Json, _: object) -> Settings:
    keys: Json = data | {"prior": data["prior"] and load_prior(data["prior"])}
    design = Design(**{key.name: keys.pop(key.name) for key in fields(Design) if key.name in keys})
    method_for(design)
    return shared(Settings(design, **keys))


def _dump_specimen(specimen: Specimen, _: object) -> Json:
    given = {name: value for name, value in specimen.reading._asdict().items() if value is not None}
    return {"number": specimen.number, "received": specimen.received, **given}


def _load_specimen(data: Json, _: object) -> Specimen:
    keys = dict(data)
    return Specimen(keys.pop("number"), keys.pop("received"), Reading(**keys))


def _dump_record(record: bytes, context: _Context) -> Json | None:
    if not record:
        return None
    layout = context.layouts.register(Layout.of(method_for(context.design).dtype))
    return {"layout": layout, "bytes": b64encode(record).decode()}


def _load_record(data: Json | None, context: _Context) -> bytes:
    if data is None:
        return b""
    packed = b64decode(data["bytes"], validate=True)
    return context.layouts.load_record(data["layout"], packed, method_for(context.design))


def _under_its_settings(form: Form) -> Form:
    """For a type whose `settings` say which method its records belong to."""

    def load(data: Json, context: _Context) -> Any:
        design = _load_settings(data["settings"], None).design
        return form.load(data, context._replace(design=design))

    return Form(
        lambda value, context: form.dump(value, context._replace(design=value.settings.design)),
        load,
    )


_codec = Codec()
_codec.forms[Settings] = Form(_dump_settings, _load_settings)
_codec.forms[Specimen] = Form(_dump_specimen, _load_specimen)
_codec.forms[Estimates] = _codec.record(Estimates, record=Form(_dump_record, _load_record))
_codec.forms[Shelved] = _under_its_settings(_codec.record(Shelved))
_codec.forms[ChartState] = _under_its_settings(_codec.record(ChartState))
