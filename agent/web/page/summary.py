"""A stream as one line of the list, and the order of the lines."""

from typing import Any, NamedTuple

from agent.analysis import story
from agent.analysis.grouping import most_urgent
from agent.analysis.sentences import natural
from agent.config import ChartConfig
from agent.monitor.events import Status, figures
from agent.monitor.rules import of_kind
from agent.store.records import StoredRejection

PAGE_SIZE = 50

# The states in which a stream needs someone, the most urgent first. The others share one rank.
URGENT = ("deterioration", "fault", "suspect", "improvement", "rejected")
# Within a state, streams with these rules come first, in this order.
_GRAVE_RULES = of_kind("specimen", "spec")
_STATUS_FIELDS = "training paused suspect_lots buffered readings last_reading missing errors"


class Entry(NamedTuple):
    chart: str
    stream: str
    status: Status | None  # None if nothing but rejected messages has come under this name.
    rejection: StoredRejection | None  # Only if no reading has come since.

    @classmethod
    def of(cls, status: Status, latest: StoredRejection | None) -> "Entry":
        if latest and status.last_reading is not None and latest.time <= status.last_reading:
            latest = None
        return cls(status.chart, status.stream, status, latest)

    @property
    def states(self) -> list[str]:
        """Its own state first. An alarm must not hide a suspect lot or a pause from the counts."""
        status = self.status
        if status is None:
            return ["rejected"]
        waits = ["suspect"] if status.suspect_lots or status.unanswered else []
        alarm = [most_urgent(a.direction for a in status.alarms)] if status.alarms else []
        found = sorted(alarm + waits, key=URGENT.index) + ["paused"] * status.paused
        return found or ["rejected" if self.rejection else "training" if status.training else "ok"]

    @property
    def state(self) -> str:
        return self.states[0]

    @property
    def needs_someone(self) -> bool:
        pause = self.status and self.status.pause
        return self.state in URGENT or bool(pause and pause.is_busy)

    @property
    def acknowledged(self) -> bool:
        alarms = self.status.alarms if self.status and self.state != "suspect" else ()
        return bool(alarms) and all(alarm.acknowledged_by is not None for alarm in alarms)

    @property
    def search_text(self) -> str:
        alarms = self.status.alarms if self.status else ()
        about = [word for alarm in alarms for word in (alarm.rule, *alarm.lots)]
        return " ".join([f"{self.chart}/{self.stream}", *about]).lower()

    @property
    def is_cautioned(self) -> bool:
        """It must not look well, even with no alarm."""
        kinds = {finding.kind for finding in self.status.findings} if self.status else set()
        return self.misses_spec or not kinds.isdisjoint(("weak_tail", "no_override"))

    @property
    def misses_spec(self) -> bool:
        """More likely than not, which is far less than the `spec` alarm needs."""
        status = self.status
        if status is None or status.training:
            return False
        return status.plotted.capability.spec_probability < 0.5

    def rank(self) -> tuple[int, bool, int, float, tuple[str, ...]]:
        """The worst comes first: by state, unanswered, the gravest rule, and the size of change."""
        state, status = self.state, self.status
        urgency = URGENT.index(state) if state in URGENT else len(URGENT) + (not self.needs_someone)
        gravity, size = len(_GRAVE_RULES), 0.0
        if status and status.alarms:
            grave = (_GRAVE_RULES.index(a.rule) for a in status.alarms if a.rule in _GRAVE_RULES)
            gravity, size = min(grave, default=gravity), abs(_change(status) or 0)
        name = self.chart, natural(self.stream), self.stream
        return urgency, self.acknowledged, gravity, -size, name

    def describe(self, chart: ChartConfig) -> dict[str, Any]:
        rig, is_split = chart.rig_of(self.stream), chart.by and chart.pattern.captures
        line: dict[str, Any] = {
            "chart": self.chart,
            "stream": self.stream,
            "rig": rig,
            "part": (is_split and self.stream.removeprefix(rig).removeprefix("/")) or None,
            "state": self.state,
            "acknowledged": self.acknowledged,
            "rejection": self.rejection and self.rejection.message,
            "unit": chart.unit,
            "spec_only": chart.spec_only,
            "misses_spec": self.misses_spec,
            "alarms": [],
            "warnings": [],
            "suspect_lots": 0,
            "unanswered": [],
            "readings": 0,
        }
        return line | _standing(self.status) | _alarms(self.status) if self.status else line


def _standing(status: Status) -> dict[str, Any]:
    pause = status.pause
    return {
        **figures(status.plotted),
        **{name: getattr(status, name) for name in _STATUS_FIELDS.split()},
        "subgroup": status.plotted.subgroup,
        "pause": pause
        and pause._asdict() | {"busy": pause.is_busy, "account": pause.account(status.unit)},
        "unanswered": [incident.id for incident in status.unanswered],
        "warnings": [finding._asdict() for finding in status.findings],
    }


def _alarms(status: Status) -> dict[str, Any]:
    if not status.alarms:
        return {}
    # Of the alarms that one change raises, `shift` dates it best.
    alarms = sorted(status.alarms, key=lambda a: (URGENT.index(a.direction), a.rule != "shift"))
    first = alarms[0]
    raised = status.incident.time if status.incident else min(alarm.time for alarm in alarms)
    began = first.since.time if first.since else raised
    headline = story.headlines({alarm.rule: alarm.direction for alarm in alarms})
    return {
        "alarms": [alarm._asdict() for alarm in alarms],
        "headline": headline.present,
        "brief": headline.brief,
        "raised": raised,
        "since": status.last_reading if first.rule == "stale" else began,
        "lots": list(dict.fromkeys(lot for alarm in alarms for lot in alarm.lots)),
        "change": _change(status),
    }


def _change(status: Status) -> float | None:
    """How far x_R is from its baseline, as a share of that, if an alarm says that it has moved."""
    point = status.plotted.point
    ways = [alarm.direction for alarm in status.alarms if alarm.rule in of_kind("change")]
    if not (ways and point.percentile > 0 and point.baseline_percentile > 0):
        return None
    change = point.percentile / point.baseline_percentile - 1
    return change if (change < 0) == (most_urgent(ways) == "deterioration") else None
