"""One MQTT payload in; readings, and the reasons for what gave none, out."""

from collections.abc import Container, Sequence
from functools import lru_cache
from typing import Any

from agent.config.chart import ChartConfig
from agent.intake.numbers import Refused, quote, read_value
from agent.intake.payloads.documents import (
    MAX_READINGS,
    documents,
    payload_documents,
    too_many_readings,
)
from agent.intake.payloads.pointers import ABSENT, Around, describe_miss, find, is_index, split
from agent.intake.payloads.side_fields import (
    COUNT,
    NOTHING,
    PART,
    SideField,
    Surroundings,
    fields_of,
)
from agent.intake.specimens import MAX_FIELD_LENGTH, repeat
from agent.readings import Delivery, Reason, Rejection
from agent.topics import DEFAULT_STREAM

CACHED_STREAMS = 32_768
_VALUE_TYPES = (float, int, str)  # Not bool.

# `watch` reports a file that it cannot read with this message, on the readings' own topic.
FILE_ERROR_START = b'{"file_error": '
MAX_FILE_ERROR_LENGTH = 500

# What a record holds of the value and of each field, under the keys that the parser gives them.
# Beside a list of values, a field is one item or a list that runs parallel to it.
Members = dict[str, Any]


class PayloadParser:
    """Reads the payloads of one chart, one at a time."""

    def __init__(self, chart: ChartConfig, name: str = "") -> None:
        self._chart, self._name = chart, name
        self._encoding, self._factor = chart.encoding, chart.factor
        self._path = split(chart.value)
        self._by_position = bool(self._path and is_index(self._path[0]))
        fields = fields_of(chart)
        # Most charts read only an object's own keys, and the object then serves as its `Members`.
        paths = [self._path, *(field.path for field in fields)]
        self._is_flat = not (
            chart.select or self._path in paths[1:] or any(len(path) != 1 for path in paths)
        )
        keys = [path[0] if self._is_flat else str(place) for place, path in enumerate(paths)]
        self._value_key, self._fields = keys[0], list(zip(keys[1:], fields, strict=True))
        self._field_keys = frozenset(keys[1:])
        self._expects_fields = any(field.expected for field in fields)
        # A list is searched only where the chart reads rows, or for a pointer such as /2.
        self._keys_in_lists = {key for key, *_ in paths[1:] if self._by_position or is_index(key)}
        self._settings_of = lru_cache(CACHED_STREAMS)(chart.for_stream)
        self._selector = None
        if chart.select:
            from agent.intake.payloads.record_query import RecordQuery  # It is slow to load.

            self._selector = RecordQuery(chart.select)

        # The message that is being read.
        self._rig = DEFAULT_STREAM
        self._deliveries: dict[str, Delivery] = {}
        self._flaws: dict[tuple[str, str], str] = {}  # The first fault in a stream's field.
        self._surroundings = Surroundings()
        self._room = MAX_READINGS

    def deliveries(self, payload: bytes, rig: str = DEFAULT_STREAM) -> list[Delivery]:
        """What the payload holds for each stream. Never raises, and never returns an empty list.

        A rejection that belongs to no part is delivered under the rig's name. So is a message in
        which `select` finds no record, as a delivery with no readings and no rejections.
        """
        self._rig, self._deliveries, self._flaws, self._room = rig, {}, {}, MAX_READINGS
        try:
            found = payload_documents(payload, self._encoding)
            if payload.startswith(FILE_ERROR_START) and type(found[0]) is dict:
                raise _file_error(found[0]["file_error"])
            if self._selector:
                self._read_selected(found)
            else:
                for document in found:
                    self._read(document, ())
                if not self._deliveries:
                    raise Refused(Reason.EMPTY, "the message holds no values")
        except Refused as refusal:
            return [Delivery(self._name, rig, [], [refusal.rejection])]
        except RecursionError:  # JSON inside strings inside JSON escapes the limit on nesting.
            rejection = Rejection(Reason.TOO_LARGE, "the JSON is nested too deeply")
            return [Delivery(self._name, rig, [], [rejection])]
        if self._flaws:
            self._report_flaws()
        return [*self._deliveries.values()] or [Delivery(self._name, rig, [], [])]

    def _read_selected(self, found: list[Any]) -> None:
        selector = self._selector
        assert selector is not None
        selector.start_message()
        self._surroundings = Surroundings()
        for document in found:
            is_broken = type(document) is Refused
            for record, around in [(document, ())] if is_broken else selector.records(document):
                holds_json = type(record) is str and record.startswith(("{", "["))
                for inner in documents(record) if holds_json else (record,):
                    self._read(inner, around)

    def _holds_records(self, items: list[Any]) -> bool:
        """Whether each item stands alone; if not, the list is a row or a list of bare values."""
        if self._by_position:
            return len(self._path) == 1 and list in map(type, items)
        return dict in map(type, items)

    def _read(self, record: Any, around: Around, is_item: bool = False) -> None:
        """Read an object, a row, a bare value or list of values, or a list of such records."""
        if type(record) is dict and self._is_flat:
            members = record
        elif type(record) is Refused:
            self._read_values((record,), {})
            return
        elif type(record) is list and not is_item and self._holds_records(record):
            for item in record:
                self._read(item, around, is_item=True)
            return
        else:
            members = self._gather(record, around)
        value = members.get(self._value_key, ABSENT)
        if value is ABSENT:
            self._read_values((self._missing(describe_miss(record, self._path)),), members)
        elif type(value) is not list:
            self._read_values((value,), members)
        elif not value:
            self._take_room(1)
        elif columns := [f.gives for key, f in self._fields if type(members.get(key)) is list]:
            for row, item in enumerate(value):
                self._read_values((item,), members, None if "id" in columns else row, row)
        else:
            self._read_values(value, members, 0)

    def _gather(self, record: Any, around: Around) -> Members:
        keys: Container[str] = ()
        value = record
        if type(record) is dict:
            value, keys = find(record, self._path), record
        elif type(record) is list:
            keys = self._keys_in_lists
            value = find(record, self._path) if self._by_position else record
        if value is ABSENT:
            value = self._surroundings.nearest(around, self._path)
        members = {} if value is ABSENT else {self._value_key: value}
        for key, field in self._fields if keys or around else ():
            item = find(record, field.path) if field.path[0] in keys else ABSENT
            if item is ABSENT and around:
                item = self._surroundings.nearest(around, field.path, field.gives)
            if item is not ABSENT:
                members[key] = item
        return members

    def _read_values(
        self, values: Sequence[Any], members: Members, place: int | None = None, row: int = -1
    ) -> None:
        """Read values that share their fields, which are in `row` of any parallel lists.

        An id that they share is numbered from `place`.
        """
        about: dict[str, Any] = {}  # By the names of Reading's fields.
        stream, count, fault = self._rig, 1, None
        if self._expects_fields or not self._field_keys.isdisjoint(members):
            stream, fault = self._parse_fields(members, row, about)
            count = 1 if fault else about.pop(COUNT, 1)
        self._take_room(count * len(values))
        if (delivery := self._deliveries.get(stream)) is None:
            delivery = self._deliveries[stream] = Delivery(self._name, stream, [], [])
        if fault:
            delivery.rejections.extend([fault] * len(values))
            return
        settings, shared_id = self._settings_of(stream), place is not None and about.get("id")
        for value in values:
            if place is not None and shared_id:
                about["id"] = f"{shared_id}#{place}"
                place += 1
            try:
                if type(value) not in _VALUE_TYPES:
                    raise self._not_a_value(value)
                reading = read_value(value, settings, about, self._factor)
            except Refused as refusal:
                delivery.rejections.append(refusal.rejection)
            else:
                delivery.readings.extend(repeat(reading, count) if count > 1 else (reading,))

    def _parse_fields(
        self, members: Members, row: int, about: dict[str, Any]
    ) -> tuple[str, Rejection | None]:
        """Fill `about`. Return the stream, and the first fault in a vital field."""
        parts, fault, flaws = [], None, []
        for key, field in self._fields:
            if key in members:
                item = members[key]
            elif field.expected and self._value_key in members:
                item = ABSENT
            else:  # A record without a value is told so, and not that it lacks other fields too.
                continue
            try:
                if row >= 0 and type(item) is list:
                    item = _item_at(item, row, len(members[self._value_key]), field)
                if type(item) is str:
                    if len(item) > MAX_FIELD_LENGTH:
                        problem = f"the {field.name} is over {MAX_FIELD_LENGTH} characters long"
                        raise Refused(Reason.BAD_FIELD, problem)
                elif item is ABSENT or item is None:
                    if not (field.expected and field.vital):
                        if field.expected and item is ABSENT:
                            flaws.append((field.name, f"nothing is at {quote(field.pointer)}"))
                        continue
                    item = None
                elif type(item) is Refused:
                    raise Refused(*item.rejection)
                parsed = field.parse(item)
            except Refused as refusal:
                if field.vital:
                    fault = fault or refusal.rejection
                else:
                    flaws.append((field.name, refusal.rejection.message))
            else:
                if field.gives == PART:
                    parts.append(parsed)
                elif field.gives != NOTHING:
                    about[field.gives] = parsed
        stream = self._rig
        if parts and len(parts) == len(self._chart.by):
            stream = self._chart.stream_name(stream, parts)
        for name, flaw in () if fault else flaws:
            self._flaws.setdefault((stream, name), flaw)
        return stream, fault

    def _take_room(self, readings: int) -> None:
        self._room -= readings
        if self._room < 0:
            raise too_many_readings()

    def _report_flaws(self) -> None:
        for (stream, name), flaw in self._flaws.items():
            if (delivery := self._deliveries[stream]).readings:
                message = f"the reading was kept without its {name}: {flaw}"
                delivery.rejections.append(Rejection(Reason.BAD_FIELD, message))

    def _not_a_value(self, value: Any) -> Refused:
        if isinstance(value, Refused):
            return value
        if value is ABSENT:
            return self._missing("an item of the list lacks it")
        if value is None:
            return Refused(Reason.MISSING, "the value is null")
        hint = f"; {describe_miss(value, ())}" if type(value) is dict else ""
        return Refused(Reason.NOT_A_NUMBER, f"the value is {quote(value)}, not a number{hint}")

    def _missing(self, detail: str) -> Refused:
        return Refused(
            Reason.MISSING,
            f"nothing is at {quote(self._chart.value)} ({detail}); check the chart's value setting",
        )


def _item_at(items: list[Any], row: int, count: int, field: SideField) -> Any:
    if len(items) != count:
        problem = f"the {field.name} is a list of {len(items)}, but there are {count} values"
        raise Refused(Reason.BAD_FIELD, problem)
    return items[row]


def _file_error(text: object) -> Refused:
    shown = str(text)[:MAX_FILE_ERROR_LENGTH].strip() or "a file could not be read"
    return Refused(Reason.UNREADABLE_FILE, "".join(c if c.isprintable() else " " for c in shown))
