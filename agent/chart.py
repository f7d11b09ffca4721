"""The daemon's chart for one stream, to use in a notebook."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from agent.config.loading import chart_from
from agent.errors import UserError
from agent.intake.numbers import Refused, make_reading
from agent.monitor.events import Event, Status
from agent.monitor.rules import names
from agent.monitor.stream import NO_TIME, Stream, follow
from agent.readings import Reading
from agent.topics import DEFAULT_STREAM


@dataclass(frozen=True)
class Result:
    """A chart after one subgroup. The figures of the state message are its attributes."""

    status: Status
    events: list[Event]

    def as_dict(self) -> dict[str, Any]:
        """Return the state message."""
        return self.status.as_message()

    def __getattr__(self, name: str) -> Any:
        if name != "status" and name in (message := self.as_dict()):
            return message[name]
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"Result({self.as_dict()})"


class Chart:
    """One stream's chart. The keyword arguments are a chart's configuration keys.

    >>> chart = Chart(method="paper", prior={"percentile": 1.22, "shape": (2.4, 7.2)})
    >>> [result] = chart.update([3.70, 2.74, 2.73, 2.50, 3.60])
    >>> round(result.percentile, 3), result.alarms
    (1.256, [])
    """

    def __init__(self, **settings: Any) -> None:
        self.config = chart_from(settings)
        self._stream = Stream.start(DEFAULT_STREAM, DEFAULT_STREAM, self.config, NO_TIME)
        self._events: list[Event] = []  # Those since the last subgroup.

    @property
    def alarms(self) -> list[str]:
        """The active rules. One specimen can raise an alarm before its subgroup is full."""
        return names(self._stream.rules)

    def update(
        self,
        values: float | Iterable[float],
        censored: bool | Iterable[bool] = False,
        lot: str | Iterable[str | None] | None = None,
    ) -> list[Result]:
        """Add one reading or many, and return a result for each subgroup that they fill.

        `censored` marks run-outs, and `lot` names the lot of all or of each. If a value is
        refused, none is added.
        """
        numbers: list[object] = list(values) if isinstance(values, Iterable) else [values]
        flags = list(censored) if isinstance(censored, Iterable) else [censored] * len(numbers)
        if len(flags) != len(numbers):
            raise UserError(f"{len(numbers)} values came with {len(flags)} censored flags")
        lots = (
            [lot] * len(numbers)
            if isinstance(lot, str) or not isinstance(lot, Iterable)
            else list(lot)
        )
        if len(lots) != len(numbers):
            raise UserError(f"{len(numbers)} values came with {len(lots)} lots")
        readings: list[Reading] = []
        for position, (value, flag, label) in enumerate(zip(numbers, flags, lots, strict=True), 1):
            if isinstance(value, bool) or not isinstance(value, Real):
                raise UserError(f"value {position}: {value!r} is not a number")
            try:
                name = None if label is None else str(label)
                reading = make_reading(float(value), self.config, censored=bool(flag), lot=name)
                readings.append(reading)
            except Refused as refusal:
                raise UserError(f"value {position}: {refusal.rejection.message}") from None
        self._stream.feed(readings)
        results = []
        for stream, subgroup, events in follow([self._stream], NO_TIME):
            self._events += events
            if subgroup:
                results.append(Result(stream.status(), self._events))
                self._events = []
        return results
