"""The fields that stand beside a value, such as its run-out flag, unit, id, lot and part."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from agent.config.chart import ChartConfig
from agent.intake.numbers import PADDING, Refused, check_unit, parse_failed, parse_flag, quote
from agent.intake.payloads.pointers import ABSENT, Around, Path, find, split
from agent.intake.specimens import Requirement, parse_count, parse_label, parse_part, parse_sequence
from agent.intake.timestamps import parse_timestamp
from agent.readings import Reason

UNIT_KEYS = ("unit", "units")

# What a field gives, if not the field of `Reading` with that name.
COUNT, PART, NOTHING = "count", "part", "nothing"


@dataclass(frozen=True, slots=True)
class SideField:
    name: str
    pointer: str
    path: Path
    parse: Callable[[Any], Any]
    gives: str
    vital: bool = False  # If it cannot be read, the value's meaning is unknown.
    # Its absence matters. If it is vital too, `parse` is given None and decides.
    expected: bool = False


def fields_of(chart: ChartConfig) -> list[SideField]:
    """The fields that this chart reads. Of several faults in a record, the first is reported."""
    fields: list[SideField] = []
    chosen = {chart.value, chart.id, chart.lot, chart.count, *chart.by, *chart.require}

    def add(
        name: str, pointer: str | None, parse: Callable[[Any], Any], gives: str, **kind: bool
    ) -> None:
        if pointer:
            fields.append(SideField(name, pointer, split(pointer), parse, gives, **kind))

    def add_default(
        name: str, pointer: str, parse: Callable[[Any], Any], gives: str, vital: bool = False
    ) -> None:
        """A key that the user did not choose is also found in capitals. The exact one wins."""
        parent, _, key = pointer.rpartition("/")
        for other in (key.upper(), key.capitalize()):
            if f"{parent}/{other}" not in chosen:
                add(name, f"{parent}/{other}", parse, gives, vital=vital)
        add(name, pointer, parse, gives, vital=vital)

    needed = {"vital": True, "expected": True}
    for pointer, choices in chart.require.items():
        add("required field", pointer, Requirement(pointer, choices).check, NOTHING, **needed)
    for pointer in chart.by:
        add("part", pointer, partial(parse_part, pointer=pointer), PART, **needed)

    if chart.failed:
        add(
            "failure flag", chart.failed, _present(parse_failed, chart.failed), "censored", **needed
        )
    else:
        add_flag = add_default if chart.censored == "/censored" else add
        add_flag("run-out flag", chart.censored, parse_flag, "censored", vital=True)

    if chart.unit_field:
        check = _present(partial(_check_unit_field, unit=chart.unit), chart.unit_field)
        add("unit", chart.unit_field, check, NOTHING, **needed)
    elif chart.unit and chart.unit_field is None:
        beside_value = chart.value.rpartition("/")[0]
        for key in UNIT_KEYS:
            check = partial(_check_unit_if_text, unit=chart.unit)
            add_default("unit", f"{beside_value}/{key}", check, NOTHING, vital=True)

    add("count", chart.count, parse_count, COUNT, vital=True)
    if chart.count:  # An absent count is reported, but the result is still one specimen's.
        add("count", chart.count, lambda _: None, NOTHING, expected=True)

    def parse_time(value: object, zone: str | None = chart.timezone) -> float | None:
        return None if value == "" else parse_timestamp(value, zone)

    add("timestamp", chart.timestamp, parse_time, "time", expected=True)
    add("id", chart.id, parse_label, "id", expected=True)
    add("sequence", chart.sequence, parse_sequence, "sequence", expected=True)
    (add_default if chart.lot == "/lot" else add)("lot", chart.lot, parse_label, "lot")
    return fields


@dataclass(slots=True)
class _Found:
    item: Any
    holder: object  # Kept, so that Python cannot give its id() to another object.
    uses: int = 0
    was_repeated: bool = False


class Surroundings:
    """What the selected records of one message lack, read from the objects around them.

    Many records can share an object, so each is searched only once.
    """

    def __init__(self) -> None:
        self._found: dict[tuple[int, Path, str | None], _Found] = {}

    def nearest(self, around: Around, path: Path, gives: str | None = None) -> Any:
        """The item of a field that `gives` something, or else the value."""
        for holder in around:
            if path and path[0] in holder:
                if (found := self._found.get(key := (id(holder), path, gives))) is None:
                    found = self._found[key] = _Found(find(holder, path), holder)
                if found.item is not ABSENT:
                    return _shared(found, gives) if gives else found.item
        return ABSENT


def _shared(found: _Found, gives: str) -> Any:
    found.uses += 1
    if type(item := found.item) is list:
        # A batch of scans holds a tag several times. If it never changes, it holds for all.
        if found.uses == 1 and item and item.count(item[0]) == len(item):
            found.item, found.was_repeated = item[0], True
    elif gives == "id" and found.uses > 1 and not found.was_repeated:
        # Records under one id are different specimens, even if their values are equal.
        with suppress(Refused):
            return f"{label}@{found.uses}" if (label := parse_label(item)) else None
    return found.item


def _present(parse: Callable[[Any], Any], pointer: str) -> Callable[[Any], Any]:
    def parse_present(value: object) -> Any:
        if value is None:
            raise Refused(
                Reason.BAD_FIELD,
                f"nothing is at {quote(pointer)}, and the chart needs it to understand the value",
            )
        return parse(value)

    return parse_present


def _check_unit_field(value: object, unit: str) -> None:
    check_unit(value if isinstance(value, str) else quote(value), unit)


def _check_unit_if_text(value: object, unit: str) -> None:
    """Without `unit_field`, a number under the key `unit` is more likely a machine's."""
    if isinstance(value, str) and value.strip(PADDING):
        check_unit(value, unit)
