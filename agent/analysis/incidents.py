"""An incident as everything shows it: its alarms, readings, lots, answers and sentences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.analysis import story
from agent.analysis.grouping import (
    SPECIMEN_RULES,
    SUBGROUP_RULES,
    TIME_RESOLUTION,
    AlarmGroup,
    AlarmMessage,
    Episode,
    best_dated,
    most_urgent,
)
from agent.analysis.sentences import Sentence
from agent.analysis.specimens import BadSpecimen, bad_specimens
from agent.monitor.directions import Direction
from agent.monitor.events import Status
from agent.monitor.rules import RULE_BITS
from agent.period import Period
from agent.store.records import StoredCommand
from agent.store.stream_history import NO_END, StreamHistory, TestedLot

EDITS = ("exclude", "include", "correct")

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
    last: int | None  # None while the alarms last.
    first_subgroup: int
    last_subgroup: int | None
    estimated: bool  # If not, the chart could not date the change, and `first` is a convention.
    accepted: bool  # A person said that the readings are normal here.
    undone: bool  # After `exclude` or `correct`, its points are no longer in alarm.
    rules: frozenset[str]
    lots: Sequence[TestedLot] = ()  # Only within an `Incident`, since all its readings are read.

    @property
    def withdrawn(self) -> bool:
        return self.accepted or self.undone


@dataclass(frozen=True)
class Incident:
    id: str
    chart: str
    stream: str
    direction: Direction  # While it is open, that of its active alarms.
    raised: float  # By the agent's clock, as `ended` is.
    ended: float | None
    first_subgroup: int
    last_subgroup: int | None
    rules: dict[str, Direction]  # All that took part.
    alarms: list[IncidentAlarm]
    specimens: list[BadSpecimen]  # The worst first.
    start: story.Start  # Of its change in the process, if it has one.
    spans: list[Span]
    lots: list[str]  # Those that it throws doubt on. An improvement has none.
    answers: list[StoredCommand]
    value: float | None  # That of its worst specimen, or else x_R.
    unit: str
    headline: str
    happened: list[Sentence]
    stands: list[Sentence]  # How it stands now, or why it ended.
    steps: list[str]  # What to do, while it is open.

    @property
    def active(self) -> dict[str, Direction]:
        return {alarm.rule: alarm.direction for alarm in self.alarms if alarm.cleared is None}

    @property
    def acknowledged(self) -> bool:
        """Whether each active alarm has been; or, once it has ended, whether anyone answered."""
        if self.ended is not None:
            return bool(self.answers)
        return all(a.acknowledged_by is not None for a in self.alarms if a.cleared is None)

    @property
    def began(self) -> float:
        """When its first reading was tested, or when it was raised if that is earlier."""
        tested = [lot.earliest for span in self.spans for lot in span.lots]
        return min([self.raised, *tested, *(specimen.tested for specimen in self.specimens)])

    @property
    def reach(self) -> list[Sentence]:
        """Which readings its lots come from, and what those lots leave out."""
        remarks = []
        if doubted := [span for span in self.spans if span.direction != "improvement"]:
            ends = (
                f"{s.first} onwards" if s.last is None else f"{s.first} to {s.last}"
                for s in doubted
                if s.lots
            )
            if readings := ", ".join(ends):
                remarks.append(f"Tested in readings {readings}.")
            if unnamed := sum(n for span in doubted for lot, n, *_ in span.lots if lot is None):
                remarks.append(f"{unnamed} of them name no lot. Hold the parts made with them.")
            if all(span.estimated for span in doubted):
                remarks.append("The start is an estimate, so check the parts from just before too.")
            elif self.rules.keys() != {"stuck"}:
                remarks.append("The start is not known, so earlier parts may be affected too.")
        elif any(specimen.stands and specimen.lot is None for specimen in self.specimens):
            remarks.append("The reading names no lot. Hold the parts made with that specimen.")
        return [[remark] for remark in remarks]

    def lasted_into(self, period: Period) -> bool:
        """Whether it was open during the period, by the agent's clock."""
        return self.raised < period.end and (self.ended is None or self.ended >= period.start)


def tell(history: StreamHistory, group: AlarmGroup, status: Status | None) -> Incident:
    """`status` is the stream's. Only an open incident uses it, for the present figures."""
    live = status if status and status.alarms and group.active else None
    settings = history.settings_at(math.inf if live else group.raised + TIME_RESOLUTION)
    specimens = bad_specimens(history, group.raisings(*SPECIMEN_RULES))
    spans = [
        span._replace(
            lots=history.lots_from(span.first, NO_END if span.last is None else span.last)
        )
        for span in spans_of(history, group)
    ]
    start, alarms = _start(history, best_dated(group.raisings())), _alarms(group)
    rules = {a.rule: a.direction for a in alarms if a.cleared is None} or group.rules
    words = story.headlines(rules)

    happened = story.what_happened(group, specimens, start, settings)
    happened += [] if live else story.figures_then(group, settings)
    happened += [[_UNDONE]] if spans and all(span.undone for span in spans) else []
    ending = [] if group.active else [story.how_it_ended(group.messages[-1])]
    tested = [lot.lot for span in spans if span.direction != "improvement" for lot in span.lots]
    named = [lot for m in group.raisings() if m.direction != "improvement" for lot in m.lots]
    x_r = (
        live.plotted.point.percentile
        if live
        else (group.raisings() or group.messages)[-1].percentile
    )
    return Incident(
        id=group.id,
        chart=history.names[0],
        stream=history.names[1],
        direction=most_urgent(rules.values()),
        raised=live.incident.time if live and live.incident else group.raised,
        ended=group.ended,
        first_subgroup=group.messages[0].subgroup,
        last_subgroup=None if group.active else group.messages[-1].subgroup,
        rules=group.rules,
        alarms=alarms,
        specimens=specimens,
        start=start,
        spans=spans,
        # Retention may have deleted the readings of lots that the messages name.
        lots=[lot for lot in dict.fromkeys([*tested, *named]) if lot is not None],
        answers=group.commands,
        value=specimens[0].value if specimens else x_r if x_r and x_r > 0 else None,
        unit=settings.unit,
        headline=words.present if group.active else words.past,
        happened=happened,
        stands=story.how_it_stands(live, settings) if live else ending,
        steps=story.next_steps(live, settings) if live else [],
    )


def spans_of(history: StreamHistory, group: AlarmGroup) -> list[Span]:
    return [_span(history, episode) for episode in group.episodes()]


def overlaps_tests(history: StreamHistory, incident: Incident, period: Period) -> bool:
    """Whether the incident overlaps the period by the rig's clock, which a record goes by.

    That is from its first reading until it ended. But one about a rig's backlog, whose next
    reading too was tested before the alarm was raised, ends with its own last reading.
    """
    if incident.began >= period.end:
        return False
    if incident.ended is None or incident.last_subgroup is None:
        return True
    last = _last_reading(history, incident.last_subgroup, incident.ended)
    tested = {stored.number: stored.time for stored in history.readings_with([last, last + 1])}
    is_backlog = tested.get(last + 1, math.inf) < incident.raised and "stale" not in incident.rules
    ends = [tested.get(last, -math.inf), *(specimen.tested for specimen in incident.specimens)]
    return max(ends if is_backlog else [*ends, incident.ended]) >= period.start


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
            alarms[place], places[m.rule] = (
                alarms[place]._replace(acknowledged_by=by.get(m.id)),
                place,
            )
        else:
            alarms[place] = alarms[place]._replace(cleared=m.time)
    return [a._replace(cleared=group.ended) if a.cleared is None else a for a in alarms]


def _start(history: StreamHistory, change: AlarmMessage | None) -> story.Start:
    if change is None:
        return story.Start()
    start = story.Start(
        change.direction, change.start_subgroup, change.start_reading, change.start_time
    )
    # Messages of older versions date a change by its subgroup alone.
    if start.subgroup and not start.reading and (point := history.point(start.subgroup)):
        for first in history.readings_with(point.readings[:1]):
            return start._replace(reading=first.number, time=first.time)
    return start


def _span(history: StreamHistory, episode: Episode) -> Span:
    opening, end = episode.raisings[0], episode.end
    _, first_subgroup, first, _ = _start(history, best_dated(episode.raisings))
    estimated = True
    if not (first and first_subgroup and first_subgroup <= opening.subgroup):
        (first, first_subgroup), estimated = _undated_start(history, episode), False
    last = end and _last_reading(history, end.subgroup, end.time)
    since = [c for c in history.applied_commands if c.time >= opening.time]
    ending = [c.action for c in since if end and abs(c.time - end.time) <= TIME_RESOLUTION]
    edited = any(command.action in EDITS for command in since)
    return Span(
        direction=opening.direction,
        first=first,
        last=last,
        first_subgroup=first_subgroup,
        last_subgroup=end and end.subgroup,
        estimated=estimated,
        accepted="accept" in ending,
        undone=edited and last is not None and _is_calm(history, first, last),
        rules=frozenset(message.rule for message in episode.raisings),
    )


def _undated_start(history: StreamHistory, episode: Episode) -> tuple[int, int]:
    """The first reading and subgroup of a Phase I's worth that ends with the alarm."""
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
            return stored.readings[0], stored.plotted.subgroup
    return opening.start_reading or 1, opening.subgroup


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
