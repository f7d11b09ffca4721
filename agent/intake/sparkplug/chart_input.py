"""From a charted metric, and what the device's other metrics say of it, to a chart's readings."""

from collections.abc import Iterable

from agent.config.chart import ChartConfig
from agent.intake import specimens
from agent.intake.numbers import Refused, check_unit, parse_failed, parse_flag, quote, read_value
from agent.intake.payloads.documents import MAX_READINGS, too_many_readings
from agent.intake.sparkplug.addresses import describing_metrics, metric_name, named_by
from agent.intake.sparkplug.births import Found
from agent.intake.sparkplug.context import Context
from agent.intake.sparkplug.metric_values import measurements, seconds
from agent.intake.sparkplug.node_state import Scalar
from agent.readings import Delivery, Reason, Rejection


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

    def read(self, results: Iterable[tuple[Found, Context]], digest: str) -> list[Delivery]:
        """Read the values of one message, which `digest` identifies."""
        deliveries: dict[str, Delivery] = {}
        room = MAX_READINGS
        for found, context in results:
            into = Delivery(self.name, self.rig, [], [])
            try:
                into = into._replace(stream=self._stream(context))
                self._read(found, context, f"{digest}.{found.position}", room, into)
            except Refused as refusal:
                into.rejections.append(refusal.rejection)
            room -= len(into.readings) + len(into.rejections)
            whole = deliveries.setdefault(into.stream, Delivery(self.name, into.stream, [], []))
            whole.readings.extend(into.readings)
            whole.rejections.extend(into.rejections[: MAX_READINGS - len(whole.rejections)])
        return list(deliveries.values())

    def _stream(self, context: Context) -> str:
        parts = [specimens.parse_part(self._value(context, name), name) for name in self._parts]
        return self.chart.stream_name(self.rig, parts)

    def _read(self, found: Found, context: Context, id: str, room: int, into: Delivery) -> None:
        values = measurements(found.metric, found.declared)
        for name, requirement in self._requirements:
            requirement.check(context.get(name))
        self._check_unit(found, context)
        censored, count = self._is_run_out(context), 1
        if name := self._named.get("count", ""):
            count = specimens.parse_count(self._value(context, name))
        if len(values) * count > room:
            raise too_many_readings()
        lot, time = self._lot(context, into), seconds(found.time)
        settings = self.chart.for_stream(into.stream)
        about: dict[str, object] = {"censored": censored, "time": time, "lot": lot}
        for index, value in enumerate(values):
            # With no working clock, a new message can equal an old one byte for byte.
            about["id"] = f"{id}#{index}" if time else None
            try:
                reading = read_value(value, settings, about)
                into.readings.extend(specimens.repeat(reading, count) if count > 1 else [reading])
            except Refused as refusal:
                into.rejections.append(refusal.rejection)

    def _check_unit(self, found: Found, context: Context) -> None:
        chart = self.chart
        # A factor such as 1000 is there to change the unit that the birth declares.
        if chart.unit and found.declared.unit and abs(chart.factor) == 1:
            check_unit(found.declared.unit, chart.unit)
        if name := self._named.get("unit_field"):
            unit = self._value(context, name)
            check_unit("" if unit is None else str(unit), chart.unit)

    def _is_run_out(self, context: Context) -> bool:
        if name := self._named.get("failed"):
            return parse_failed(self._value(context, name))
        name = self._named.get("censored", "")
        return (name in self.vital or name in context) and parse_flag(self._value(context, name))

    def _lot(self, context: Context, into: Delivery) -> str | None:
        lot = context.get(self._named["lot"]) if "lot" in self._named else None
        try:
            if isinstance(lot, str) and len(lot) > specimens.MAX_FIELD_LENGTH:
                too_long = f"it is over {specimens.MAX_FIELD_LENGTH} characters long"
                raise Refused(Reason.BAD_FIELD, too_long)
            return None if lot is None else specimens.parse_label(lot)
        except Refused as refusal:
            message = f"the reading was kept without its lot: {refusal}"
            into.rejections.append(Rejection(Reason.BAD_FIELD, message))
            return None

    def _value(self, context: Context, name: str) -> Scalar:
        if name not in context:
            raise Refused(
                Reason.MISSING,
                f"the metric {quote(name)} had no known value when the reading was taken; "
                "check its name, and that the device's birth lists it",
            )
        if context[name] is None:
            why = "it is null, of bad quality, or was never sent"
            raise Refused(Reason.MISSING, f"the metric {quote(name)} has no usable value: {why}")
        return context[name]
