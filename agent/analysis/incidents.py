"""An incident as everything shows it: its alarms, readings, lots, answers and sentences."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from agent.analysis import story
from agent.analysis.grouping import (
    CHANGE_RULES,
    DIRECTIONS,
    SPECIMEN_RULES,
    SUBGROUP_RULES,
    TIME_RESOLUTION,
    AlarmGroup,
    AlarmMessage,
    Episode,
    most_urgent,
)
from agent.analysis.sentences import Sentence
from agent.analysis.specimens import bad_specimens
from agent.monitor.commands import EDITS
from agent.monitor.directions import Direction
from agent.monitor.events import Status
from agent.monitor.rules import ALARM_RULES, CONTROL_RULES, RULE_BITS
from agent.period import Period
from agent.store.stream_history import NO_END, StreamHistory, TestedLot

# How far x_R moved is told from the start of an incident, so a long one costs no more.
TOLD_SUBGROUPS = 200

_SUBGROUP_BITS = sum(RULE_BITS[rule] for rule in SUBGROUP_RULES)
_UNDONE = "Since its readings were excluded or corrected, these points are no longer in alarm."


class IncidentAlarm(NamedTuple):
    """One rule, from when it was raised with this direction until it cleared."""

    rule: str
    direction: Direction
    raised: float
    cleared: float | None = None
    acknowledged_by: str | None = None


class Span(NamedTuple):
    """The readings that alarms about whole subgroups touched, from the start of the change."""

    direction: Direction
    first: int
    last: int  # `NO_END` while the alarms last.
    estimated: bool  # If not, the chart could not date the change, and `first` is a convention.
    accepted: bool  # A person said that the readings are normal here.
    undone: bool  # After `exclude` or `correct`, its points are no longer in alarm.
    rules: frozenset[str]
    lots: Sequence[TestedLot] = ()  # Only within an `Incident`, since all its readings are read.

    @property
    def withdrawn(self) -> bool:
        return self.accepted or self.undone


class Incident:
    def __init__(self, history: StreamHistory, group: AlarmGroup, status: Status | None) -> None:
        """`status` is the stream's. Only an open incident uses it, for the present figures."""
        live = status if status and status.alarms and group.active else None
        settings = history.settings_at(math.inf if live else group.raised + TIME_RESOLUTION)
        self._history, self._group, self._settings, self._live = history, group, settings, live
        raisings = group.raisings()
        self.id, (self.chart, self.stream), self.unit = group.id, history.names, settings.unit
        # By the agent's clock.
        self.raised = live.incident.time if live and live.incident else group.raised
        self.ended = group.ended
        self.first_subgroup = group.messages[0].subgroup
        self.last_subgroup = None if group.active else group.messages[-1].subgroup
        self.answers = group.commands

        self.rules = group.rules  # All that took part.
        self.alarms = _alarms(group)
        self.active = {a.rule: a.direction for a in self.alarms if a.cleared is None}
        self.direction = most_urgent((self.active or self.rules).values())
        self.specimens = bad_specimens(history, group.raisings(*SPECIMEN_RULES))
        x_r = (live.plotted if live else (raisings or group.messages)[-1]).point.percentile
        self.value = self.specimens[0].value if self.specimens else x_r if x_r > 0 else None

        self.change = _dated(history, raisings)  # The alarm that tells when the process changed.
        spans = (span_of(history, episode) for episode in group.episodes())
        self.spans = [s._replace(lots=history.lots_from(s.first, s.last)) for s in spans]
        self._undone = bool(self.spans) and all(span.undone for span in self.spans)

        words = story.headlines(self.active or self.rules)
        self.headline = words.present if group.active else words.past
        ending = [] if group.active else [story.how_it_ended(group.messages[-1])]
        self.stands = story.how_it_stands(live, settings) if live else ending
        self.steps = story.next_steps(live, settings) if live else []

    @cached_property
    def lots(self) -> list[str]:
        """Those that it throws doubt on. An improvement has none."""
        found = [lot.lot for s in self.spans if s.direction != "improvement" for lot in s.lots]
        # Retention may have deleted the readings of lots that the messages name.
        found += [
            lot for m in self._group.raisings() if m.direction != "improvement" for lot in m.lots
        ]
        if self._undone:  # The lots beside a mistyped reading were never in doubt.
            edited = self._history.readings_with(c.reading for c in self.answers if c.reading)
            found = [*(s.lot for s in self.specimens), *(s.reading.lot for s in edited)]
        return [lot for lot in dict.fromkeys(found) if lot is not None]

    @cached_property
    def happened(self) -> list[Sentence]:
        history, change = self._history, self.change
        told = story.what_happened(self._group, self.specimens, change, self._settings)
        if self._undone or self._live or not change:
            return [*told, [_UNDONE]] if self._undone else told
        last = min(self.last_subgroup or NO_END, change.subgroup + TOLD_SUBGROUPS)
        later = history.points_numbered(history.key, change.subgroup, last)
        points = [one.plotted.point for one in later if one.plotted.rules & CONTROL_RULES]
        return told + story.figures_then(change, points, self._settings)

    @property
    def acknowledged(self) -> bool:
        """Whether each active alarm has been; or, once it has ended, whether anyone answered."""
        if self.ended is not None:
            return bool(self.answers)
        return all(a.acknowledged_by is not None for a in self.alarms if a.cleared is None)

    @property
    def reach(self) -> list[Sentence]:
        """Which readings its lots come from, and what those lots leave out."""
        remarks = []
        if doubted := [s for s in self.spans if s.direction != "improvement" and not s.undone]:
            ends: list[tuple[int, int]] = []
            for first, last in sorted((span.first, span.last) for span in doubted if span.lots):
                overlaps = ends and first <= ends[-1][1] + 1
                ends.append((ends[-1][0], max(ends.pop()[1], last)) if overlaps else (first, last))
            if told := ", ".join(f"{a} onwards" if b == NO_END else f"{a} to {b}" for a, b in ends):
                remarks.append(f"Tested in readings {told}.")
            if unnamed := sum(n for span in doubted for lot, n, *_ in span.lots if lot is None):
                remarks.append(f"{unnamed} of them name no lot. Hold the parts made with them.")
            if min(doubted, key=lambda span: span.first).estimated:
                remarks.append("The start is an estimate, so check the parts from just before too.")
            elif self.rules.keys() != {"stuck"}:
                remarks.append("The start is not known, so earlier parts may be affected too.")
        elif any(specimen.stands and specimen.lot is None for specimen in self.specimens):
            remarks.append("The reading names no lot. Hold the parts made with that specimen.")
        return [[remark] for remark in remarks]

    def lasted_into(self, period: Period) -> bool:
        """Whether it was open during the period, by the agent's clock."""
        return self.raised < period.end and (self.ended is None or self.ended >= period.start)

    def overlaps_tests(self, period: Period) -> bool:
        """Whether it overlaps the period by the rig's clock, which a record goes by.

        That is from its first reading until it ended. But one about a rig's backlog, whose next
        reading too was tested before the alarm was raised, ends with its own last reading.
        """
        own = [specimen.tested for specimen in self.specimens]
        starts = [lot.earliest for span in self.spans for lot in span.lots]
        if min([self.raised, *starts, *own]) >= period.end:
            return False
        if self.ended is None or self.last_subgroup is None:
            return True
        last = _last_reading(self._history, self.last_subgroup, self.ended)
        tested = {s.number: s.time for s in self._history.readings_with([last, last + 1])}
        is_backlog = tested.get(last + 1, math.inf) < self.raised and "stale" not in self.rules
        ends = [tested.get(last, -math.inf), *own]
        return max(ends if is_backlog else [*ends, self.ended]) >= period.start


def _alarms(group: AlarmGroup) -> list[IncidentAlarm]:
    """A further specimen raises its rule again, which continues the alarm."""
    by = {message.alarm_id: message.by for message in group.acknowledgements}
    alarms: list[IncidentAlarm] = []
    places: dict[str, int] = {}  # Of the active ones.
    for m in group.messages:
        place = places.pop(m.rule, None)
        if place is not None and alarms[place].direction != m.direction:
            alarms[place], place = alarms[place]._replace(cleared=m.time), None
        if place is None:
            place = len(alarms)
            alarms.append(IncidentAlarm(m.rule, m.direction, m.time))
        if m.event == "raised":
            alarms[place] = alarms[place]._replace(acknowledged_by=by.get(m.id))
            places[m.rule] = place
        else:
            alarms[place] = alarms[place]._replace(cleared=m.time)
    return [a._replace(cleared=group.ended) if a.cleared is None else a for a in alarms]


def _dated(history: StreamHistory, raisings: list[AlarmMessage]) -> AlarmMessage | None:
    """The message that best describes a change in the process, if one of these is about that."""
    # The table puts `shift` first, which estimates when a change began. A limit only knows its
    # window of readings.
    change = min(
        (message for message in raisings if message.rule in CHANGE_RULES),
        key=lambda m: (DIRECTIONS.index(m.direction), ALARM_RULES[m.rule].urgency),
        default=None,
    )
    # Messages of older versions date a change by its subgroup alone.
    if change and change.start_subgroup and not change.start_reading:
        point = history.point(change.start_subgroup)
        for first in history.readings_with(point.readings[:1] if point else ()):
            return change._replace(start_reading=first.number, start_time=first.time)
    return change


def span_of(history: StreamHistory, episode: Episode) -> Span:
    opening, end = episode.raisings[0], episode.end
    change = _dated(history, episode.raisings) or opening  # `spec` is dated if a fall raised it.
    is_dated = change.start_subgroup and change.start_subgroup <= opening.subgroup
    dated = change.start_reading if is_dated else None
    first = dated or _undated_start(history, episode)
    last = _last_reading(history, end.subgroup, end.time) if end else NO_END
    since = [c for c in history.applied_commands if c.time >= opening.time]
    ending = [c.action for c in since if end and abs(c.time - end.time) <= TIME_RESOLUTION]
    edited = any(command.action in EDITS for command in since)
    return Span(
        direction=opening.direction,
        first=first,
        last=last,
        estimated=bool(dated),
        accepted="accept" in ending,
        undone=edited and end is not None and _is_calm(history, first, last),
        rules=frozenset(message.rule for message in episode.raisings),
    )


def _undated_start(history: StreamHistory, episode: Episode) -> int:
    """The first reading of a Phase I's worth that ends with the alarm."""
    opening = episode.raisings[0]
    length = history.settings_at(opening.time + TIME_RESOLUTION).design.training_subgroups
    # Neither a repair nor a new baseline leaves doubt on the readings before it.
    repairs = (c.subgroup or 0 for c in history.applied_commands if c.action == "resume")
    fresh = [subgroup for subgroup in (*repairs, *history.restarts) if subgroup < opening.subgroup]
    first = max([opening.subgroup - (1 if opening.rule == "stuck" else length), *fresh]) + 1
    of_spec = any(message.rule == "spec" for message in episode.raisings)
    for stored in history.points_from(first, opening.subgroup):
        # A change is a change from Phase I, but the specification judges that too.
        if stored.readings and (of_spec or not stored.plotted.point.training):
            return stored.readings[0]
    return opening.start_reading or 1


def _last_reading(history: StreamHistory, subgroup: int, time: float) -> int:
    """The last reading before an alarm cleared, at that subgroup and time."""
    point, most = history.point(subgroup), NO_END
    if point and point.readings:
        # If this point did not end the alarm, a person did, while readings waited for the next.
        waiting = len(point.readings) - 1 if point.time < time else 0
        most = point.readings[-1] + waiting
    # `exclude` moves later readings into the subgroup, so its number alone does not tell.
    return history.last_received(most, time + TIME_RESOLUTION)


def _is_calm(history: StreamHistory, first: int, last: int) -> bool:
    """Whether these readings have points, and none is in alarm."""
    ends = history.subgroup_of(min(first, last)), history.subgroup_of(last + 1) - 1
    points = history.points_numbered(history.key, min(ends), ends[1])
    alarmed = (point.plotted.rules & _SUBGROUP_BITS for point in points)
    return next(alarmed, None) == 0 and not any(alarmed)
