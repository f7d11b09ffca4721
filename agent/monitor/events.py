"""What happens to a stream, and the messages that tell of it."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from agent.monitor.directions import Direction
from agent.monitor.pause import Pause
from agent.monitor.rules import names
from agent.monitor.state import Onset, Plotted
from agent.period import iso_time
from agent.stats.diagnostics import Finding

EventKind = Literal[
    "raised", "cleared", "acknowledged", "warning", "reconfigured", "unpaused", "error"
]

# The kinds that go out on the alarm topic. The others go to the log and the history.
ALARM_EVENTS = ("raised", "cleared", "acknowledged")

_ALWAYS_SENT = ("percentile", "percentile_lcl", "percentile_ucl", "shape", "shape_lcl", "shape_ucl")
_NOT_FIGURES = ("training", "signals", "shift_age")
_SENT_UNLESS_ZERO = (
    "shift_readings",
    "absorbed",
    "plain",
    "weak_tail",
    "tail_count",
    "tail_readings",
    "step",
)


@dataclass(frozen=True)
class Event:
    id: str
    event: EventKind
    rule: str  # For a warning, its kind; empty where there is none.
    chart: str
    stream: str
    subgroup: int
    time: float
    message: str
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.rule} {self.event}".strip()

    def as_message(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "details"}
        return {**fields, "time": iso_time(self.time), **self.details}


class Alarm(NamedTuple):
    """A rule that is active."""

    id: str  # That of the event which raised it.
    rule: str
    direction: Direction
    subgroup: int
    time: float
    message: str
    acknowledged_by: str | None = None
    note: str = ""
    since: Onset | None = None  # The first reading that it is about.
    lots: tuple[str, ...] = ()  # Those of the readings from there until it was raised.


class Ending(NamedTuple):
    """Why alarms end."""

    reason: str = ""  # Empty where each rule's own recovery explains it.
    by_person: bool = False  # Then the incident has had its answer.


BY_ITSELF = Ending()


class Incident(NamedTuple):
    """A spell with alarms, from the first that is raised until none is active."""

    id: str  # That of its first alarm.
    time: float
    rule: str = ""  # That of its first alarm.
    # Parts of no named lot got worse, and no person has answered since.
    needs_answer: bool = False
    # The numbers of the readings that it is about. The last is known once it has ended.
    first_reading: int | None = None
    last_reading: int | None = None

    def holds(self, reading: int) -> bool:
        return (self.first_reading or math.inf) <= reading <= (self.last_reading or math.inf)


class Status(NamedTuple):
    """A stream at one moment. It never changes, so other threads may read it."""

    chart: str
    stream: str
    unit: str
    plotted: Plotted  # Its rules include `stale`.
    training: bool  # Phase I needs more readings.
    buffered: int  # Readings that wait for their subgroup to fill.
    readings: int
    last_reading: float | None
    paused: bool
    alarms: tuple[Alarm, ...]
    last_raised: tuple[tuple[str, Direction, float], ...]
    findings: tuple[Finding, ...]
    missing: int
    late: int
    errors: int
    incident: Incident | None = None
    rig: str = ""
    pause: Pause | None = None
    # Incidents that ended by themselves while they needed an answer, the oldest first.
    unanswered: tuple[Incident, ...] = ()
    suspect_lots: int = 0

    def as_message(self) -> dict[str, Any]:
        """The state message."""
        message = {
            "chart": self.chart,
            "stream": self.stream,
            "subgroup": self.plotted.subgroup,
            "phase": "training" if self.plotted.point.training else "monitoring",
            **figures(self.plotted),
            "alarms": names(self.plotted.rules),
        }
        if self.unit:
            message["unit"] = self.unit
        if self.paused:
            message["paused"] = True
            if self.pause and self.pause.until:
                message["paused_until"] = iso_time(self.pause.until)
        if self.unanswered:
            message["unanswered_incidents"] = len(self.unanswered)
        if self.suspect_lots:
            message["suspect_lots"] = self.suspect_lots
        if self.findings:
            message["warnings"] = [finding.message for finding in self.findings]
        return message


def figures(plotted: Plotted) -> dict[str, float | None]:
    """The point's figures as JSON can hold them: the main six always, the others when known."""
    values = plotted.point._asdict() | plotted.capability._asdict()
    return {
        name: value if math.isfinite(value) else None
        for name, value in values.items()
        if name in _ALWAYS_SENT
        or (
            math.isfinite(value)
            and name not in _NOT_FIGURES
            and (value or name not in _SENT_UNLESS_ZERO)
        )
    }
