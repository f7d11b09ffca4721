"""The charts that one node or device feeds, and what its messages give them."""

from collections.abc import Mapping
from difflib import get_close_matches
from hashlib import blake2b
from itertools import islice
from typing import Any

from agent.config.chart import ChartConfig
from agent.intake import specimens
from agent.intake.numbers import Refused, check_unit, parse_failed, parse_flag, quote, read_value
from agent.intake.payloads.documents import MAX_READINGS, too_many_readings
from agent.intake.sparkplug import context, wire
from agent.intake.sparkplug.addresses import SenderId, describing_metrics, metric_name, named_by
from agent.intake.sparkplug.births import Found, names_in
from agent.intake.sparkplug.context import Context, Memory
from agent.intake.sparkplug.node_state import Catalogue, Scalar, Source
from agent.intake.timestamps import parse_timestamp
from agent.readings import Delivery, Reason, Rejection

MAX_NAMES_COMPARED = 1000
MAX_LENGTH_COMPARED = 256


class Feed:
    def __init__(self, address: SenderId, charts: Mapping[str, ChartConfig]) -> None:
        self.address, self._topic = address, address.topic("DATA")
        self._targets = [
            ChartInput(name, chart, rig)
            for name, chart in charts.items()
            if (rig := chart.pattern.stream(self._topic)) is not None
        ]
        self.describing = sorted({name for target in self._targets for name in target.describing})
        self.sought = sorted({*self.describing, *(target.metric for target in self._targets)})

    def reports(self, found: list[Found]) -> list[Found]:
        """The values of metrics that describe readings."""
        return [each for each in found if each.name in self.describing]

    def read(
        self, payload: bytes, found: list[Found], memory: Memory, old: bool = False
    ) -> list[Delivery]:
        """Read what was found in a data message, and remember what describes later readings."""
        if not found:
            return []
        # Timestamp and seq are in the payload, so only a redelivery has the same digest.
        digest = blake2b(self._topic.encode() + payload, digest_size=8).hexdigest()
        deliveries = []
        for target in self._targets:
            readings = context.readings_in(found, target.metric, target.describing, memory, old)
            deliveries += target.read(readings, digest)
        context.remember(self.reports(found), memory, old)
        return deliveries

    def lacking(self, found: list[Found], source: Source) -> dict[str, bool]:
        """The metrics of which only a birth can give the value for these readings.

        With each, whether the readings would be rejected without it.
        """
        lacking: dict[str, bool] = {}
        for target in self._targets:
            for _, known in context.readings_in(found, target.metric, target.describing, {}):
                for name in target.describing - known.keys():
                    if (remembered := source.remembered.get(name)) and remembered.doubted:
                        lacking[name] = False
                    elif not (remembered or source.catalogue):
                        lacking[name] = lacking.get(name, False) or name in target.vital
        return lacking

    def reject(self, rejection: Rejection, catalogue: Catalogue | None = None) -> list[Delivery]:
        return [Delivery(*key, [], [rejection]) for key in self.rigs(catalogue)]

    def rigs(self, catalogue: Catalogue | None) -> list[tuple[str, str]]:
        """Each (chart, rig) that is fed; without a birth, each that may be."""
        return [
            (target.name, target.rig)
            for target in self._targets
            if catalogue is None or target.metric in catalogue.metrics
        ]

    def report_absent(self, birth: Any, catalogue: Catalogue) -> list[Delivery]:
        """Report the metrics that a birth lacks, if a chart names this very sender.

        Under a wildcard, devices without them are to be expected.
        """
        return [
            Delivery(target.name, target.rig, [], [_absent(metric, birth)])
            for target in self._targets
            if target.rig in target.chart.expected_rigs
            and target.chart.pattern.filter_for(target.rig) == self._topic
            for metric in (target.metric, *target.describing)
            if metric not in catalogue.metrics
        ]


class ChartInput:
    """One chart, as one node or device feeds it."""

    def __init__(self, name: str, chart: ChartConfig, rig: str) -> None:
        self.name, self.chart, self.rig = name, chart, rig
        self.metric = metric_name(chart)
        keys = describing_metrics(chart)
        self._named = dict(keys)
        self.describing = sorted({metric for _, metric in keys})
        # Without one of these, a reading's stream or meaning is not known. A lot is not among
        # them, nor is `censored: /censored`, which only spells out the default.
        self.vital = {
            metric for key, metric in keys if key != "lot" and (key, metric) != ("censored",) * 2
        }
        self._parts = [named_by(pointer) for pointer in chart.by]
        self._requirements = [
            (named_by(pointer), specimens.Requirement(named_by(pointer), choices))
            for pointer, choices in chart.require.items()
        ]

    def read(self, results: list[tuple[Found, Context]], digest: str) -> list[Delivery]:
        """Read the values of one message, which `digest` identifies."""
        deliveries: dict[str, Delivery] = {}
        room = MAX_READINGS
        for found, known in results:
            into = Delivery(self.name, self.rig, [], [])
            try:
                parts = [specimens.parse_part(_value(known, name), name) for name in self._parts]
                into = into._replace(stream=self.chart.stream_name(self.rig, parts))
                self._read(found, known, f"{digest}.{found.position}", room, into)
            except Refused as refusal:
                into.rejections.append(refusal.rejection)
            room -= len(into.readings) + len(into.rejections)
            whole = deliveries.setdefault(into.stream, Delivery(self.name, into.stream, [], []))
            whole.readings.extend(into.readings)
            whole.rejections.extend(into.rejections[: MAX_READINGS - len(whole.rejections)])
        return list(deliveries.values())

    def _read(self, found: Found, known: Context, id: str, room: int, into: Delivery) -> None:
        values = wire.measurements(found.metric, found.declared.datatype)
        for name, requirement in self._requirements:
            requirement.check(known.get(name))
        # A factor such as 1000 is there to change the unit that the birth declares.
        if self.chart.unit and found.declared.unit and abs(self.chart.factor) == 1:
            check_unit(found.declared.unit, self.chart.unit)
        if name := self._named.get("unit_field", ""):
            check_unit(str(_value(known, name)), self.chart.unit)
        if name := self._named.get("failed", ""):
            censored = parse_failed(_value(known, name))
        else:
            name = self._named.get("censored", "")
            censored = (name in self.vital or name in known) and parse_flag(_value(known, name))
        name = self._named.get("count", "")
        count = specimens.parse_count(_value(known, name)) if name else 1
        if len(values) * count > room:
            raise too_many_readings()
        lot, time = self._lot(known, into), _seconds(found.time)
        settings = self.chart.for_stream(into.stream)
        about: dict[str, object] = {"censored": censored, "time": time, "lot": lot}
        for index, value in enumerate(values):
            # With no working clock, a new message can equal an old one byte for byte.
            about["id"] = f"{id}#{index}" if time else None
            try:
                reading = read_value(value, settings, about, settings.factor)
                into.readings.extend(specimens.repeat(reading, count) if count > 1 else [reading])
            except Refused as refusal:
                into.rejections.append(refusal.rejection)

    def _lot(self, known: Context, into: Delivery) -> str | None:
        lot = known.get(self._named["lot"]) if "lot" in self._named else None
        try:
            if isinstance(lot, str) and len(lot) > specimens.MAX_FIELD_LENGTH:
                too_long = f"it is over {specimens.MAX_FIELD_LENGTH} characters long"
                raise Refused(Reason.BAD_FIELD, too_long)
            return None if lot is None else specimens.parse_label(lot)
        except Refused as refusal:
            message = f"the reading was kept without its lot: {refusal}"
            into.rejections.append(Rejection(Reason.BAD_FIELD, message))
            return None


def _value(known: Context, name: str) -> Scalar:
    if name not in known:
        raise Refused(
            Reason.MISSING,
            f"the metric {quote(name)} had no known value when the reading was taken; "
            "check its name, and that the device's birth lists it",
        )
    if known[name] is None:
        why = "it is null, of bad quality, or was never sent"
        raise Refused(Reason.MISSING, f"the metric {quote(name)} has no usable value: {why}")
    return known[name]


def _seconds(milliseconds: int) -> float | None:
    try:
        return parse_timestamp(milliseconds, None)
    except Refused:  # Nobody asked for this field, so a gateway with no clock is not at fault.
        return None


def _absent(metric: str, birth: Any) -> Rejection:
    names = [name[:MAX_LENGTH_COMPARED] for name in islice(names_in(birth), MAX_NAMES_COMPARED)]
    nearest = ", ".join(map(quote, get_close_matches(metric, names, cutoff=0))) or "none"
    return Rejection(
        Reason.MISSING, f"the birth has no metric {quote(metric)}; the nearest names: {nearest}"
    )
