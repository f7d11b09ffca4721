"""One stream as the world sees it: its chart, its silence, and the alarms it has announced."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.config import ChartConfig
from agent.monitor import journal, wording
from agent.monitor.events import Alarm, Event, EventKind, Incident, Status, figures
from agent.monitor.journal import Entry, Specimen
from agent.monitor.order import Order
from agent.monitor.play import Applied, Charted, Flagged, Step, play
from agent.monitor.rules import RULES, STALE, STUCK, Direction, direction
from agent.monitor.sequence import SequenceCounter
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Plotted, Suspect
from agent.readings import Reading
from agent.stats.design import SHIFT
from agent.stats.diagnostics import Finding


class Moment(NamedTuple):
    """Now, by two clocks."""

    time: float  # Unix time. It may jump, so it only labels things.
    clock: float  # Seconds for which the agent has ever listened. It measures ages.


NO_TIME = Moment(0.0, 0.0)  # For readings from a file or a notebook.


class Arrival(NamedTuple):
    late_time: bool = False
    late_number: bool = False
    skipped: int = 0  # Sequence numbers, just before this one.


IN_ORDER = Arrival()


@dataclass(slots=True)
class Stream:
    chart: str
    name: str
    rig: str
    state: ChartState
    heard: float  # By `Moment.clock`.
    waiting: list[Entry] = field(default_factory=list)  # For `follow` to play.
    readings: int = 0
    last_reading: float | None = None
    counter: SequenceCounter = field(default_factory=SequenceCounter)  # A rig's parts share one.
    order: Order = field(default_factory=Order)
    silent_for: float | None = None  # The `stale_after` that it has exceeded, while it has.
    paused: bool = False
    # While history is played again, nothing is announced: it is long over.
    replaying: bool = False
    shown: ChartState | None = None  # Then, the chart as it was before.
    announced_to: int = 0  # Then, the number of the last reading that had been played live.
    alarms: dict[str, Alarm] = field(default_factory=dict)
    incident: Incident | None = None
    last_raised: dict[str, dict[Direction, float]] = field(default_factory=dict)
    warned: tuple[Finding, ...] = ()
    events: int = 0
    errors: int = 0

    @classmethod
    def start(cls, chart_name: str, name: str, chart: ChartConfig, now: Moment) -> "Stream":
        state = ChartState(Settings.of(chart.for_stream(name)))
        return cls(chart_name, name, chart.rig_of(name), state, now.clock)

    def feed(self, readings: Sequence[Reading]) -> list[Specimen]:
        """Take readings that are not stored anywhere, as from a file."""
        specimens = self.number(readings, 0.0)
        self.queue([*specimens])
        return specimens

    def number(self, readings: Sequence[Reading], received: float) -> list[Specimen]:
        first, self.readings = self.readings + 1, self.readings + len(readings)
        new = tuple.__new__  # Specimen(...) goes through a Python function, at twice the cost.
        return [new(Specimen, (n, received, r)) for n, r in enumerate(readings, first)]

    def queue(self, specimens: list[Specimen]) -> None:
        """Leave readings for `follow`, which then owns the list."""
        if self.waiting and isinstance(last := self.waiting[-1], list):
            last += specimens
        else:
            self.waiting.append(specimens)

    def note_order(self, time: float | None, sequence: int | None, now: Moment) -> Arrival:
        """Compare a new reading's timestamp and sequence number with those before it."""
        late_time = time is not None and self.order.time_is_late(time, now.time, now.clock)
        if sequence is None:
            return Arrival(late_time, False, 0) if late_time else IN_ORDER
        came_late, has_place = self.counter.late, self.counter.is_in_gap(sequence)
        skipped = self.counter.add(sequence, self.order.follows(sequence))
        fills_gap = self.counter.late > came_late
        late_number = self.order.number_is_late(sequence, fills_gap and has_place)
        if late_time or late_number or skipped or fills_gap:
            return Arrival(late_time, late_number, skipped)
        return IN_ORDER

    def watch_silence(self, limit: float | None, now: Moment, reason: str | None) -> list[Event]:
        """Raise or clear `stale`. `reason` explains a clearing."""
        stale = limit is not None and not self.paused and now.clock - self.heard >= limit
        if stale == (self.silent_for is not None):
            return []
        self.silent_for = limit if stale else None
        if stale:
            return [self._raise("stale", "fault", now)]
        alarm = self.alarms.get("stale")
        return self._end_incident([self._clear(alarm, now, reason)] if alarm else [])

    def sync_alarms(self, now: Moment, reason: str | None = None) -> list[Event]:
        """Raise and clear alarms until they agree with the chart; `reason` explains a clearing."""
        if self.replaying:
            return []
        rules, events = self.rules, []
        for rule, bit in RULES.items():
            alarm = self.alarms.get(rule)
            if rules & bit:
                so_far = alarm.direction if alarm else None
                if (way := direction(rule, self.state.point, so_far)) != so_far:
                    events.append(self._raise(rule, way, now))
            elif alarm:
                events.append(self._clear(alarm, now, reason))
        return self._end_incident(events)

    def end_replay(self, now: Moment, reason: str) -> list[Event]:
        """Announce how the chart that was worked out again differs from the one before."""
        self.replaying, self.shown = False, None
        waiting = {suspect.specimen.number for suspect in self.state.below_minimum}
        events = self._warn(now)
        for rule in ("weak_specimen", "below_minimum"):
            alarm, suspect = self.alarms.get(rule), self._suspect(rule)
            if not (alarm and suspect and alarm.since):
                continue
            standing = waiting if rule == "below_minimum" else {suspect.specimen.number}
            if alarm.since.number not in standing:
                # The alarm names another specimen than those for which it now stands.
                events.append(self._clear(alarm, now, reason))
        return events + self.sync_alarms(now, reason)

    def clear_all(self, now: Moment, reason: str) -> list[Event]:
        """End the alarms of a stream that is no longer watched."""
        self.silent_for = None
        return self._end_incident([self._clear(a, now, reason) for a in [*self.alarms.values()]])

    def acknowledge(self, rule: str, by: str, note: str, now: Moment) -> Event:
        alarm = self.alarms[rule] = self.alarms[rule]._replace(acknowledged_by=by, note=note)
        message = f"{by} acknowledged the {rule} alarm" + (f": {note}" if note else ".")
        details = self._about(alarm) | {"by": by, "note": note}
        return self.event("acknowledged", rule, now, message, **details)

    def event(self, kind: EventKind, rule: str, now: Moment, message: str, **details: Any) -> Event:
        self.events += 1
        # The time keeps ids apart after a restore has taken the count back.
        key = f"{self.chart}/{self.name}/{self.events}/{now.time}"
        identity = str(uuid.uuid5(uuid.NAMESPACE_URL, key))
        subgroup = (self.shown or self.state).subgroup
        return Event(
            identity, kind, rule, self.chart, self.name, subgroup, now.time, message, details
        )

    def announce(self, step: Step, now: Moment) -> list[Event]:
        """Return the events that a step of `play` calls for."""
        state = self.state
        if isinstance(step, Flagged):
            return self._announce_specimen(step, now)
        if self.replaying:
            return []
        if isinstance(step, Applied):
            return self._announce_action(step, now)
        events = []
        if step.fault:
            events.append(self._fault("The subgroup is stored but not charted", step.fault, now))
        if state.findings != self.warned:
            events += self._warn(now)
        if self.alarms or state.rules:
            reason = "it came from the stuck sensor" if state.rules & STUCK else None
            events += self.sync_alarms(now, reason)
        return events

    @property
    def rules(self) -> int:
        return self.state.rules | (0 if self.silent_for is None else STALE)

    @property
    def plotted(self) -> Plotted:
        """The latest point, with the rules that have been announced."""
        state = self.shown or self.state
        estimates = state.model.estimates
        rules = sum(RULES[rule] for rule in self.alarms) if self.alarms else 0
        return Plotted(state.subgroup, estimates.point, estimates.capability, rules)

    def status(self) -> Status:
        state = self.shown or self.state
        return Status(
            self.chart,
            self.name,
            state.settings.unit,
            self.plotted,
            not state.trained,
            len(state.model.pending),
            self.readings,
            self.last_reading,
            self.paused,
            tuple(self.alarms.values()),
            tuple(
                (rule, *item) for rule, ways in self.last_raised.items() for item in ways.items()
            ),
            state.findings,
            self.counter.missing,
            self.counter.late,
            self.errors,
            self.incident,
            self.rig,
        )

    def _announce_specimen(self, step: Flagged, now: Moment) -> list[Event]:
        """Each specimen gets a message, even while an earlier one's alarm is active."""
        if self.replaying and step.suspect.specimen.number <= self.announced_to:
            return []
        # When all parts have become weaker, one message for each would tell nothing new.
        if step.rule == "weak_specimen" and step.rule in self.alarms and self.state.rules & SHIFT:
            return []
        return [self._raise(step.rule, "deterioration", now)]

    def _announce_action(self, step: Applied, now: Moment) -> list[Event]:
        action, events = step.action, []
        if isinstance(action, journal.SettingsChanged):
            text = wording.reconfigured(step.settings_before, action.settings, step.outcome)
            if text and not action.by_upgrade:
                events.append(self.event("reconfigured", "", now, text, baseline=step.outcome))
        if step.fault:
            events.append(self._fault("The change could not be applied", step.fault, now))
        self.warned = self.state.findings
        return events + self.sync_alarms(now, wording.reason_for(action))

    def _warn(self, now: Moment) -> list[Event]:
        known, self.warned = dict(self.warned), self.state.findings
        # A standing warning's figures move on, but it is told once.
        new = [(kind, text) for kind, text in self.warned if kind not in known]
        return [self.event("warning", kind, now, text) for kind, text in new]

    def _fault(self, outcome: str, fault: Exception, now: Moment) -> Event:
        """Note a fault in this stream's mathematics, which must stop no other stream."""
        self.errors += 1
        return self.event("error", "", now, f"{outcome}: {fault!r}.")

    def _suspect(self, rule: str) -> Suspect | None:
        if rule == "below_minimum":
            return next(reversed(self.state.below_minimum), None)
        return self.state.model.weak if rule == "weak_specimen" else None

    def _raise(self, rule: str, way: Direction, now: Moment) -> Event:
        if rule == "stale":
            text = wording.stale(self.state, self.silent_for or 0)
        elif suspect := self._suspect(rule):
            text = wording.specimen(rule, suspect, self.state)
        else:
            text = wording.raised(rule, self.state)
        event = self.event("raised", rule, now, text.message, direction=way, **text.details)
        self.incident = self.incident or Incident(event.id, now.time)
        event.details["incident_id"] = self.incident.id
        if replaced := self.alarms.get(rule):
            event.details["replaces"] = replaced.id
        self.alarms[rule] = Alarm(
            event.id, rule, way, event.subgroup, now.time, text.message, None, "", *text[2:]
        )
        self.last_raised.setdefault(rule, {})[way] = now.time
        return event

    def _clear(self, alarm: Alarm, now: Moment, reason: str | None) -> Event:
        del self.alarms[alarm.rule]
        message = wording.cleared(alarm.rule, reason, self.state)
        details = self._about(alarm) | figures(self.plotted)
        return self.event("cleared", alarm.rule, now, message, **details)

    def _about(self, alarm: Alarm) -> dict[str, Any]:
        incident = self.incident.id if self.incident else alarm.id
        return {"alarm_id": alarm.id, "direction": alarm.direction, "incident_id": incident}

    def _end_incident(self, events: list[Event]) -> list[Event]:
        if not self.alarms:
            self.incident = None
        return events


class Progress(NamedTuple):
    """A stream just after one step of its journal."""

    stream: Stream
    subgroup: list[Specimen] | None  # The readings of the new point, if the step gave one.
    events: list[Event]


def follow(streams: Sequence[Stream], now: Moment) -> Iterator[Progress]:
    """Play the entries that wait in each stream, and announce what follows from them."""
    journals = [(stream.state, stream.waiting) for stream in streams]
    for stream in streams:
        stream.waiting = []
    for i, step in play(journals):
        subgroup = step.subgroup if isinstance(step, Charted) else None
        yield Progress(streams[i], subgroup, streams[i].announce(step, now))
