"""Every field of a stream, a chart and an action comes back from the disk as it was."""

import re
from array import array
from collections.abc import MutableSequence
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import count
from types import NoneType, UnionType
from typing import Literal, NamedTuple, Union, get_args, get_origin

import pytest

from agent.monitor.journal import Action
from agent.monitor.state import ChartState
from agent.stats.design import Design, Prior
from agent.stats.methods import method_for
from agent.store import snapshots
from agent.store.codec import Codec, field_types, saved_fields
from agent.store.layouts import Layouts
from agent.store.records import StoredStream
from tests.system.charts import PLAIN
from tests.system.processes import ROOT

# A design must be one that the mathematics accepts.
DESIGN = Design("paper", 0.9, 4, 12, 0.01, Prior(2.0, (3.0, 6.0)), 7, "none", "weibull", 250.0)


def unusual(kind, numbers):
    """A value of this type in which no field has its default, and no two numbers are equal."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return unusual(next(part for part in parts if part is not NoneType), numbers)
    if origin is Literal:
        return parts[-1]
    if origin is dict:
        return {unusual(parts[0], numbers): unusual(parts[1], numbers)}
    if origin in (list, tuple):
        return origin(unusual(part, numbers) for part in parts if part is not ...)
    if kind in (int, float, str):
        return kind(next(numbers))
    special = {bool: True, Design: DESIGN, bytes: method_for(DESIGN).start(1).tobytes()}
    if kind in special:
        return special[kind]
    if origin is MutableSequence:
        return array("d", [next(numbers) for _ in range(3)])
    hints = field_types(kind)
    defaults = {f.name: f.default for f in fields(kind)} if is_dataclass(kind) else {}
    defaults |= getattr(kind, "_field_defaults", {})
    given = {name: unusual(hints[name], numbers) for name in saved_fields(kind)}
    return kind(**given | {name: False for name in given if defaults.get(name) is True})


def test_the_design_of_these_tests_leaves_no_key_at_its_default():
    assert all(value != getattr(Design(), key) for key, value in vars(DESIGN).items())


def test_every_field_of_a_stream_survives_a_restart(plant):
    site = plant(PLAIN)
    stored = unusual(StoredStream, count(1000))
    with site.store.transaction():
        site.store.streams.save([stored])
    site.restart()
    assert repr(site.store.streams.saved(stored.key)) == repr(stored)


def test_every_field_of_a_snapshot_survives(plant):
    layouts, state = Layouts(plant(PLAIN).store.db), unusual(ChartState, count(1000))
    assert snapshots.load_chart(snapshots.dump_chart(state, layouts), layouts) == state


@pytest.mark.parametrize("kind", get_args(Action))
def test_every_field_of_an_action_survives(kind):
    action = unusual(kind, count(1000))
    assert snapshots.load_action(*snapshots.dump_action(action)) == action


@pytest.mark.parametrize("kind", get_args(Action))
def test_the_schema_names_every_action_and_its_fields(kind):
    name, _ = snapshots.dump_action(unusual(kind, count(1000)))
    schema = (ROOT / "agent/store/schema.sql").read_text()
    assert re.search(rf"^--   {name} +{', '.join(saved_fields(kind))}", schema, re.MULTILINE)


def test_a_field_that_is_added_takes_its_default_in_old_records():
    class Old(NamedTuple):
        name: str

    @dataclass
    class New:
        name: str
        added: tuple[Old, ...] = ()

    codec = Codec()
    new = codec.form(New).load(codec.form(Old).dump(Old("a"), None), None)
    assert new == New("a")
    assert codec.form(New).dump(replace(new, added=(Old("b"),)), None)["added"] == [{"name": "b"}]


def test_a_field_that_could_not_be_saved_is_refused_and_not_lost():
    with pytest.raises(TypeError, match="no stored form"):
        Codec().form(NamedTuple("Odd", [("names", set[str])]))
