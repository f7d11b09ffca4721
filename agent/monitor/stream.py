"""One stream as the world sees it: its chart, its silence, and the alarms it has announced."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.config import ChartConfig
from agent.monitor import journal, specimens, wording
from agent.monitor.directions import Direction, direction
from agent.monitor.events import (
    BY_ITSELF,
    Alarm,
    Ending,
    Event,
    EventKind,
    Incident,
    Status,
    figures,
)
from agent.monitor.journal import Entry, Specimen
from agent.monitor.order import Order
from agent.monitor.pause import Pause
from agent.monitor.play import Applied, Charted, Step, play
from agent.monitor.rules import RULE_BITS, STALE, STUCK, of_kind
from agent.monitor.sequence import SequenceCounter
from agent.monitor.settings import Settings
from agent.monitor.specimens import Flagged
from agent.monitor.state import BadSpecimen, ChartState, Plotted
from agent.readings import Reading
from agent.stats.diagnostics import Finding

REMEMBERED_UNANSWERED = 20

_FROM_STUCK_SENSOR = Ending("it came from the stuck sensor")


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
    # For `follow` to play. They are in the journal, so they are not saved with the stream.
    waiting: list[Entry] = field(default_factory=list, metadata={"saved": False})
    readings: int = 0
    last_reading: float | None = None
    counter: SequenceCounter = field(default_factory=SequenceCounter)  # A rig's parts share one.
    order: Order = field(default_factory=Order)
    silent_for: float | None = None  # The `stale_after` that it has exceeded, while it has.
    pause: Pause | None = None
    # Broken bounds that were announced on arrival, because the chart was still catching up.
    ahead: list[Flagged] = field(default_factory=list)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    incident: Incident | None = None
    unanswered: tuple[Incident, ...] = ()
    last_raised: dict[str, dict[Direction, float]] = field(default_factory=dict)
    notices: tuple[Finding, ...] = ()  # Standing warnings about its configuration.
    warned: tuple[Finding, ...] = ()
    events: int = 0
    errors: int = 0

    @classmethod
    def start(cls, chart_name: str, name: str, chart: ChartConfig, now: Moment) -> "Stream":
        state = ChartState(Settings.of(chart.for_stream(name)))
        return cls(chart_name, name, chart.rig_of(name), state, now.clock)

    def feed(self, readings: Sequence[Reading]) -> list[Specimen]:
        """Take readings that are not stored anywhere, as from a file."""
        numbered = self.number(readings, 0.0)
        self.queue([*numbered])
        return numbered

    def number(self, readings: Sequence[Reading], received: float) -> list[Specimen]:
        first, self.readings = self.readings + 1, self.readings + len(readings)
        return [Specimen(n, received, reading) for n, reading in enumerate(readings, first)]

    def queue(self, entry: Entry) -> None:
        """Leave an entry for `follow`, which then owns it."""
        last = self.waiting[-1] if self.waiting else None
        if type(last) is list and type(entry) is list:
            last += entry
        else:
            self.waiting.append(entry)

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

    def fall_silent(self, limit: float, has_hours: bool, now: Moment) -> Event:
        self.silent_for = limit
        return self._raise("stale", "fault", wording.stale(self.state, limit, has_hours), now)

    def end_silence(self, now: Moment, ending: Ending = BY_ITSELF) -> list[Event]:
        self.silent_for, alarm = None, self.alarms.get("stale")
        return self._end_incident([self._clear(alarm, now, ending)] if alarm else [], ending)

    def sync_alarms(self, now: Moment, ending: Ending = BY_ITSELF) -> list[Event]:
        """Raise and clear alarms until they agree with the chart."""
        rules, events = self.rules, []
        for rule, bit in RULE_BITS.items():
            alarm = self.alarms.get(rule)
            if rules & bit:
                so_far = alarm.direction if alarm else None
                if (way := direction(rule, self.state.point, so_far)) != so_far:
                    events.append(self._raise(rule, way, self._describe(rule), now))
            elif alarm:
                events.append(self._clear(alarm, now, ending))
        return self._end_incident(events, ending)

    def adopt(self, state: ChartState, now: Moment, ending: Ending) -> list[Event]:
        """Go on with a chart that was worked out again, and announce how it differs."""
        self.state, self.ahead = state, []
        return self.warn(now) + self._drop_groundless(now, ending) + self.sync_alarms(now, ending)

    def look_ahead(self, entry: Entry, settings: Settings, now: Moment) -> list[Event]:
        """Announce the broken bounds in an entry that the chart will play only later."""
        found = [*specimens.breaches_in(entry, settings)]
        self.ahead += found
        return [self._raise_for(flagged, now) for flagged in found]

    def clear_all(self, now: Moment, ending: Ending) -> list[Event]:
        """End the alarms of a stream that is no longer watched."""
        self.silent_for = None
        events = [self._clear(alarm, now, ending) for alarm in [*self.alarms.values()]]
        return self._end_incident(events, ending)

    def acknowledge(self, rules: Iterable[str], by: str, note: str, now: Moment) -> list[Event]:
        """Note that a person has seen active alarms, which answers their incident."""
        events = []
        for rule in rules:
            alarm = self.alarms[rule] = self.alarms[rule]._replace(acknowledged_by=by, note=note)
            events.append(self._acknowledged(rule, self._about(alarm), by, note, now))
            self.incident = self.incident and self.incident._replace(needs_answer=False)
        return events

    def answer_ended(
        self, by: str, note: str, now: Moment, reading: int | None = None
    ) -> list[Event]:
        """Answer the incidents that ended without an answer: all, or those that hold a reading."""
        ended = [i for i in self.unanswered if reading is None or i.holds(reading)]
        self.unanswered = tuple(i for i in self.unanswered if i not in ended)
        about = {"direction": "deterioration", "ended": True}
        return [
            self._acknowledged(
                i.rule, about | {"alarm_id": i.id, "incident_id": i.id}, by, note, now
            )
            for i in ended
        ]

    def warn(self, now: Moment) -> list[Event]:
        known, self.warned = dict(self.warned), self.findings
        # A standing warning's figures move on, but it is told once.
        new = [(kind, text) for kind, text in self.warned if kind not in known]
        return [self.event("warning", kind, now, text) for kind, text in new]

    def event(self, kind: EventKind, rule: str, now: Moment, message: str, **details: Any) -> Event:
        self.events += 1
        # The time keeps ids apart after a restore has taken the count back.
        key = f"{self.chart}/{self.name}/{self.events}/{now.time}"
        identity = str(uuid.uuid5(uuid.NAMESPACE_URL, key))
        subgroup = self.state.subgroup
        return Event(
            identity, kind, rule, self.chart, self.name, subgroup, now.time, message, details
        )

    def announce(self, step: Step, now: Moment) -> list[Event]:
        """Return the events that a step of `play` calls for."""
        if isinstance(step, Flagged):
            if step in self.ahead:
                self.ahead.remove(step)
                return []
            return [self._raise_for(step, now)]
        if isinstance(step, Applied):
            return self._announce_action(step, now)
        events, rules = [], self.state.rules
        if step.fault:
            events.append(self._fault("The subgroup is stored but not charted", step.fault, now))
        if self.findings != self.warned:
            events += self.warn(now)
        if self.alarms or rules:
            events += self.sync_alarms(now, _FROM_STUCK_SENSOR if rules & STUCK else BY_ITSELF)
        return events

    @property
    def paused(self) -> bool:
        return self.pause is not None

    @property
    def rules(self) -> int:
        rules = self.state.rules | (0 if self.silent_for is None else STALE)
        for rule in {flagged.rule for flagged in self.ahead}:
            rules |= RULE_BITS[rule]
        return rules

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The standing warnings."""
        busy = self.pause.findings(self.state.settings.unit) if self.pause else ()
        return self.state.findings + self.notices + busy

    @property
    def plotted(self) -> Plotted:
        """The latest point, with the rules that have been announced."""
        estimates = self.state.model.estimates
        rules = sum(RULE_BITS[rule] for rule in self.alarms) if self.alarms else 0
        return Plotted(self.state.subgroup, estimates.point, estimates.capability, rules)

    def bad_specimens(self, rule: str) -> list[BadSpecimen]:
        """Those for which a rule stands, the latest last."""
        return [*self.state.bad_specimens(rule), *(f.bad for f in self.ahead if f.rule == rule)]

    def status(self) -> Status:
        return Status(
            chart=self.chart,
            stream=self.name,
            unit=self.state.settings.unit,
            plotted=self.plotted,
            training=not self.state.trained,
            buffered=len(self.state.model.pending),
            readings=self.readings,
            last_reading=self.last_reading,
            paused=self.paused,
            alarms=tuple(self.alarms.values()),
            last_raised=tuple(
                (rule, *item) for rule, ways in self.last_raised.items() for item in ways.items()
            ),
            findings=self.findings,
            missing=self.counter.missing,
            late=self.counter.late,
            errors=self.errors,
            incident=self.incident,
            rig=self.rig,
            pause=self.pause,
            unanswered=self.unanswered,
        )

    def _announce_action(self, step: Applied, now: Moment) -> list[Event]:
        action, events, ending = step.action, [], wording.ending_by(step.action)
        if isinstance(action, journal.SettingsChanged) and not action.by_upgrade:
            if changed := action.settings.differences(step.settings_before):
                text = wording.reconfigured(changed, step.outcome)
                events.append(self.event("reconfigured", "", now, text, baseline=step.outcome))
        elif isinstance(action, journal.Revised):
            events += self._drop_groundless(now, ending, action.specimen.number)
        if step.fault:
            events.append(self._fault("The change could not be applied", step.fault, now))
        self.warned = self.findings
        return events + self.sync_alarms(now, ending)

    def _drop_groundless(self, now: Moment, ending: Ending, only: int | None = None) -> list[Event]:
        """Clear each alarm that names a specimen for which its rule no longer stands."""
        events = []
        for rule in of_kind("specimen"):
            alarm = self.alarms.get(rule)
            if alarm and alarm.since and only in (None, alarm.since.number):
                standing = [bad.specimen.number for bad in self.bad_specimens(rule)]
                if alarm.since.number not in standing:
                    events.append(self._clear(alarm, now, ending))
        return events

    def _fault(self, outcome: str, fault: Exception, now: Moment) -> Event:
        """Note a fault in this stream's mathematics, which must stop no other stream."""
        self.errors += 1
        return self.event("error", "", now, f"{outcome}: {fault!r}.")

    def _describe(self, rule: str) -> wording.AlarmText:
        if rule == "stale":
            return wording.stale(self.state, self.silent_for or 0, has_hours=False)
        if standing := self.bad_specimens(rule):
            return wording.specimen(rule, standing[-1], self.state)
        return wording.raised(rule, self.state)

    def _raise_for(self, flagged: Flagged, now: Moment) -> Event:
        """Each specimen gets a message, even while an earlier one's alarm is active."""
        text = wording.specimen(flagged.rule, flagged.bad, self.state, flagged.edit)
        return self._raise(flagged.rule, "deterioration", text, now)

    def _raise(self, rule: str, way: Direction, text: wording.AlarmText, now: Moment) -> Event:
        event = self.event("raised", rule, now, text.message, direction=way, **text.details)
        self.incident = self.incident or Incident(event.id, now.time, rule)
        if way == "deterioration" and not text.lots:
            # No suspect lot will keep it in view.
            starts = (self.incident.first_reading, text.since and text.since.number)
            first = min(filter(None, starts), default=None)
            self.incident = self.incident._replace(needs_answer=True, first_reading=first)
        event.details["incident_id"] = self.incident.id
        if replaced := self.alarms.get(rule):
            event.details["replaces"] = replaced.id
        raised = (event.id, rule, way, event.subgroup, now.time, text.message)
        self.alarms[rule] = Alarm(*raised, since=text.since, lots=text.lots)
        self.last_raised.setdefault(rule, {})[way] = now.time
        return event

    def _clear(self, alarm: Alarm, now: Moment, ending: Ending) -> Event:
        del self.alarms[alarm.rule]
        message = wording.cleared(alarm.rule, ending.reason, self.state)
        details = self._about(alarm) | figures(self.plotted)
        return self.event("cleared", alarm.rule, now, message, **details)

    def _acknowledged(
        self, rule: str, about: dict[str, Any], by: str, note: str, now: Moment
    ) -> Event:
        message = f"{by} acknowledged the {rule} alarm" + (f": {note}" if note else ".")
        return self.event("acknowledged", rule, now, message, **about, by=by, note=note)

    def _about(self, alarm: Alarm) -> dict[str, Any]:
        incident = self.incident.id if self.incident else alarm.id
        return {"alarm_id": alarm.id, "direction": alarm.direction, "incident_id": incident}

    def _end_incident(self, events: list[Event], ending: Ending) -> list[Event]:
        if self.incident and not self.alarms:
            if self.incident.needs_answer and not ending.by_person:
                latest = self.state.model.timeline.onset(1)
                last = latest.number if latest else self.readings
                ended = self.incident._replace(last_reading=last)
                self.unanswered = (*self.unanswered, ended)[-REMEMBERED_UNANSWERED:]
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
