"""One MQTT payload in; readings, and the reasons for what gave none, out."""

from collections.abc import Container
from functools import lru_cache
from typing import Any

from agent.config.chart import ChartConfig
from agent.intake.numbers import Refused, quote, read_value
from agent.intake.payloads.documents import MAX_READINGS, documents, too_many_readings
from agent.intake.payloads.framing import payload_text
from agent.intake.payloads.pointers import ABSENT, Around, describe_miss, find, is_index, split
from agent.intake.payloads.side_fields import COUNT, NOTHING, PART, SideField, fields_of, too_long
from agent.intake.payloads.surroundings import Surroundings
from agent.intake.specimens import MAX_FIELD_LENGTH, repeat
from agent.readings import Delivery, Reading, Reason, Rejection
from agent.topics import DEFAULT_STREAM

CACHED_STREAMS = 32_768
_VALUE_TYPES = (float, int, str)  # Not bool.

# `watch` reports a file that it cannot read with this message, on the readings' own topic.
FILE_ERROR_START = b'{"file_error": '
MAX_FILE_ERROR_LENGTH = 500

# What a record holds of each field: one item, or a list that runs parallel to its values.
Sent = list[tuple[SideField, Any]]


class PayloadParser:
    """Reads the payloads of one chart, one at a time."""

    def __init__(self, chart: ChartConfig, name: str = "") -> None:
        self._chart, self._name = chart, name
        self._path = split(chart.value)
        self._by_position = bool(self._path and is_index(self._path[0]))
        self._fields = fields_of(chart)
        # A list is searched only where the chart reads rows, or for a pointer such as /2.
        first_keys = (field.path[0] for field in self._fields)
        self._keys_in_lists = {key for key in first_keys if self._by_position or is_index(key)}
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
            self._read_message(payload)
        except Refused as refusal:
            rejection = refusal.rejection
        except RecursionError:  # JSON inside strings inside JSON escapes the limit on nesting.
            rejection = Rejection(Reason.TOO_LARGE, "the JSON is nested too deeply")
        else:
            if self._flaws:
                self._report_flaws()
            return list(self._deliveries.values())
        return [Delivery(self._name, rig, [], [rejection])]

    def parse(self, payload: bytes) -> tuple[list[Reading], list[Rejection]]:
        """The readings and rejections of all streams together."""
        found = self.deliveries(payload)
        return [r for d in found for r in d.readings], [r for d in found for r in d.rejections]

    def _read_message(self, payload: bytes) -> None:
        found = documents(payload_text(payload, self._chart.encoding))
        if payload.startswith(FILE_ERROR_START) and type(found[0]) is dict:
            raise _file_error(found[0]["file_error"])
        if self._selector is None:
            for document in found:
                self._read_document(document, ())
            if not self._deliveries:
                raise Refused(Reason.EMPTY, "the message holds no values")
            return
        self._selector.start_message()
        self._surroundings = Surroundings()
        for document in found:
            is_broken = type(document) is Refused
            for record, around in (
                [(document, ())] if is_broken else self._selector.records(document)
            ):
                holds_json = type(record) is str and record.startswith(("{", "["))
                for inner in documents(record) if holds_json else (record,):
                    self._read_document(inner, around)
        if not self._deliveries:
            self._delivery(self._rig)

    def _read_document(self, document: Any, around: Around) -> None:
        if type(document) is Refused:
            self._delivery(self._rig).rejections.append(document.rejection)
            self._take_room(1)
        elif type(document) is list and self._holds_records(document):
            for record in document:
                self._read_record(record, around)
        else:
            self._read_record(document, around)

    def _holds_records(self, items: list[Any]) -> bool:
        """Whether each item stands alone; if not, the list is a row or a list of bare values."""
        if self._by_position:
            return len(self._path) == 1 and list in map(type, items)
        return dict in map(type, items)

    def _read_record(self, record: Any, around: Around) -> None:
        """Read an object, a row, or a bare value or list of values."""
        value = record
        keys: Container[str] = ()
        if type(record) is dict:
            value, keys = find(record, self._path), record
        elif type(record) is list:
            keys = self._keys_in_lists
            value = find(record, self._path) if self._by_position else record
        if value is ABSENT and around:
            value = self._surroundings.value(around, self._path)

        sent: Sent = []
        for field in self._fields:
            item = find(record, field.path) if field.path[0] in keys else ABSENT
            if item is ABSENT and around:
                item = self._surroundings.field(around, field)
            # A record without a value is told so, and not that it lacks other fields too.
            if item is not ABSENT or (field.expected and value is not ABSENT):
                sent.append((field, item))
        if value is ABSENT:
            value = self._missing(describe_miss(record, self._path))

        self._take_room(max(len(value), 1) if type(value) is list else 1)
        if type(value) is not list:
            self._read_values([value], sent, None)
        elif any(type(item) is list for _, item in sent):
            self._read_columns(value, sent)
        elif value:
            self._read_values(value, sent, 0)

    def _read_columns(self, values: list[Any], sent: Sent) -> None:
        """Read values of which some fields come as lists of the same length."""
        own_ids = any(field.gives == "id" and type(item) is list for field, item in sent)
        for index, value in enumerate(values):
            row = [(field, _item_at(item, index, len(values), field)) for field, item in sent]
            self._read_values([value], row, None if own_ids else index)

    def _read_values(self, values: list[Any], sent: Sent, position: int | None) -> None:
        """Read values that share their fields. A shared id is numbered from `position`."""
        about: dict[str, Any] = {}  # By the names of Reading's fields.
        stream = self._parse_fields(sent, about, len(values)) if sent else self._rig
        if stream is None:
            return
        _, _, readings, rejections = self._delivery(stream)
        count = about.pop(COUNT, 1)
        if count > 1:
            self._take_room((count - 1) * len(values))
        settings, shared_id = self._settings_of(stream), about.get("id")
        for value in values:
            if position is not None and shared_id:
                about["id"] = f"{shared_id}#{position}"
                position += 1
            try:
                if type(value) not in _VALUE_TYPES:
                    raise self._not_a_value(value)
                reading = read_value(value, settings, about)
            except Refused as refusal:
                rejections.append(refusal.rejection)
            else:
                readings += repeat(reading, count) if count > 1 else (reading,)

    def _parse_fields(self, sent: Sent, about: dict[str, Any], values: int) -> str | None:
        """Fill `about`, and return the stream. If a vital field is at fault, reject the values."""
        parts, fault, flaws = [], None, []
        for field, item in sent:
            try:
                if item is ABSENT or item is None:
                    if not (field.expected and field.vital):
                        if field.expected and item is ABSENT:
                            flaws.append((field.name, f"nothing is at {quote(field.pointer)}"))
                        continue
                    item = None
                elif type(item) is str and len(item) > MAX_FIELD_LENGTH:
                    raise too_long(field)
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
        if fault:
            self._delivery(stream).rejections.extend([fault] * values)
            return None
        for name, flaw in flaws:
            self._flaws.setdefault((stream, name), flaw)
        return stream

    def _take_room(self, readings: int) -> None:
        self._room -= readings
        if self._room < 0:
            raise too_many_readings()

    def _delivery(self, stream: str) -> Delivery:
        delivery = self._deliveries.get(stream)
        if delivery is None:
            delivery = self._deliveries[stream] = Delivery(self._name, stream, [], [])
        return delivery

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


def _item_at(item: Any, index: int, count: int, field: SideField) -> Any:
    if type(item) is not list:
        return item
    if len(item) == count:
        return item[index]
    return Refused(
        Reason.BAD_FIELD, f"the {field.name} is a list of {len(item)}, but there are {count} values"
    )


def _file_error(text: object) -> Refused:
    shown = str(text)[:MAX_FILE_ERROR_LENGTH].strip() or "a file could not be read"
    return Refused(Reason.UNREADABLE_FILE, "".join(c if c.isprintable() else " " for c in shown))
