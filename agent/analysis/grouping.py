"""A stream's alarm messages and commands, grouped by incident.

An incident lasts from the first alarm that is raised until no alarm of the stream is active.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.monitor.directions import Direction
from agent.monitor.events import Status
from agent.monitor.rules import BOUNDS, of_kind
from agent.stats.design import Point
from agent.store.history import seconds
from agent.store.records import StoredCommand

DIRECTIONS: tuple[Direction, ...] = ("deterioration", "fault", "improvement")  # Most urgent first.
SPECIMEN_RULES, CHANGE_RULES = of_kind("specimen"), of_kind("change")
# The rules that are about whole subgroups, not about one specimen or a silent rig.
SUBGROUP_RULES = (*CHANGE_RULES, "spec", "stuck")
# A message's time is cut to milliseconds, and that of a command or a reading is not.
TIME_RESOLUTION = 0.001


class AlarmMessage(NamedTuple):
    """The fields of a message on the alarm topic that an incident is told from."""

    id: str
    event: str
    rule: str
    direction: Direction
    subgroup: int
    time: float
    message: str = ""
    alarm_id: str | None = None
    incident_id: str | None = None  # Older versions give none.
    by: str | None = None
    lots: Sequence[str] = ()
    start_subgroup: int | None = None  # Only if the chart estimated when a change began.
    start_reading: int | None = None
    start_time: float | None = None
    absorbed: bool = False
    # Of a specimen. A result such as 0 or `<50` has no reading.
    reading: int | None = None
    reading_id: str | None = None
    value: float | None = None
    limit: float | None = None  # That of the rule: the minimum, for example, or `spec_limit`.
    point: Point = Point()  # The chart's figures.

    @classmethod
    def of(cls, event: Mapping[str, Any]) -> "AlarmMessage":
        fields = {name: event[name] for name in cls._fields if name in event}
        fields |= {name: seconds(fields[name]) for name in ("time", "start_time") if name in fields}
        if "lots" not in event and event.get("lot") is not None:
            fields["lots"] = [event["lot"]]
        rule = event["rule"]
        key = BOUNDS[rule].key if rule in BOUNDS else "spec_limit" if rule == "spec" else None
        point = Point(**{name: event[name] for name in Point._fields if event.get(name)})
        return cls(**fields, limit=event.get(key or "weak_limit"), point=point)


@dataclass
class Episode:
    """A time during which alarms about whole subgroups were active, all with one direction.

    An incident can have several, with sound lots between them, because an alarm for a specimen
    keeps it open until someone acknowledges that.
    """

    raisings: list[AlarmMessage]
    end: AlarmMessage | None = None


@dataclass
class AlarmGroup:
    id: str
    messages: list[AlarmMessage] = field(default_factory=list)  # Those that raise or clear.
    active: set[str] = field(default_factory=set)  # The rules that have not cleared.
    acknowledgements: list[AlarmMessage] = field(default_factory=list)
    commands: list[StoredCommand] = field(default_factory=list)

    @property
    def raised(self) -> float:
        """By the agent's clock, as `ended` is."""
        return self.messages[0].time

    @property
    def ended(self) -> float | None:
        return None if self.active else self.messages[-1].time

    @property
    def rules(self) -> dict[str, Direction]:
        """Each rule that took part, with its most urgent direction."""
        rules: dict[str, Direction] = {}
        for m in self.messages:
            rules[m.rule] = most_urgent([m.direction, rules.get(m.rule, m.direction)])
        return rules

    def raisings(self, *rules: str) -> list[AlarmMessage]:
        """The messages that raised one of these rules, or any rule if none is named."""
        return [m for m in self.messages if m.event == "raised" and (not rules or m.rule in rules)]

    def episodes(self) -> list[Episode]:
        found: list[Episode] = []
        running: dict[Direction, Episode] = {}
        ways: dict[str, Direction] = {}
        for message in (m for m in self.messages if m.rule in SUBGROUP_RULES):
            before = ways.pop(message.rule, None)
            if message.event == "raised":
                ways[message.rule] = way = message.direction
                if way not in running:
                    found.append(running.setdefault(way, Episode([])))
                running[way].raisings.append(message)
            if before and before not in ways.values():
                running.pop(before).end = message
        for episode in () if self.active else running.values():
            episode.end = self.messages[-1]
        return found


def group(
    messages: Sequence[AlarmMessage], commands: Iterable[StoredCommand] = ()
) -> list[AlarmGroup]:
    """Group one stream's messages and applied commands, oldest first. They may begin anywhere.

    Messages from before `incident_id` existed are grouped by following which rules are active.
    """
    changes = [message for message in messages if message.event != "acknowledged"]
    groups: list[AlarmGroup] = []
    for message in changes:
        if not groups or not _continues(groups[-1], message):
            active = set() if groups else _active_before(changes)
            groups.append(AlarmGroup(message.alarm_id or message.id, active=active))
        last = groups[-1]
        last.id = message.incident_id or last.id
        last.messages.append(message)
        (last.active.discard if message.event == "cleared" else last.active.add)(message.rule)
    for earlier in groups[:-1]:
        earlier.active.clear()  # Its last `cleared` may have been lost to damage or a restore.
    _attach_answers(groups, [m for m in messages if m.event == "acknowledged"], commands)
    return groups


def agreeing_with(status: Status, messages: Sequence[AlarmMessage]) -> list[AlarmMessage]:
    """The messages, mended so that the last incident is open exactly if the status has alarms.

    The database may be a moment ahead of the status, and an active alarm's message may be older
    than those that were read, or deleted by retention.
    """
    current = status.incident.id if status.incident else None
    active, stored = {alarm.id for alarm in status.alarms}, {m.id for m in messages}
    first = next((i for i, m in enumerate(messages) if current and m.incident_id == current), None)
    age = status.plotted.point.shift_age
    missing = [
        AlarmMessage(
            *(alarm.id, "raised", alarm.rule, alarm.direction, alarm.subgroup, alarm.time),
            message=alarm.message,
            incident_id=current,
            lots=alarm.lots,
            start_subgroup=status.plotted.subgroup - age + 1 if age else None,
            start_reading=alarm.since and alarm.since.number,
            start_time=alarm.since and alarm.since.time,
        )
        for alarm in sorted(status.alarms, key=lambda alarm: alarm.time)
        if alarm.id not in stored
    ]
    kept = [*messages[:first], *missing, *(messages[first:] if first is not None else ())]
    # What follows the end of an active alarm is newer than the status.
    ahead = (i for i, m in enumerate(kept) if m.event == "cleared" and m.alarm_id in active)
    return kept[: next(ahead, None)]


def most_urgent(directions: Iterable[Direction]) -> Direction:
    return min(directions, key=DIRECTIONS.index)


def _continues(group: AlarmGroup, message: AlarmMessage) -> bool:
    last = group.messages[-1]
    if message.incident_id and last.incident_id:
        return message.incident_id == last.incident_id
    # One subgroup can clear a rule and raise another, in either order.
    same_step = (message.time, message.subgroup) == (last.time, last.subgroup)
    return bool(group.active) or same_step or message.event != "raised"


def _active_before(messages: list[AlarmMessage]) -> set[str]:
    """The rules that were raised before the first of these messages."""
    first_events = {message.rule: message.event for message in reversed(messages)}
    return {rule for rule, event in first_events.items() if event != "raised"}


def _attach_answers(
    groups: list[AlarmGroup],
    acknowledgements: list[AlarmMessage],
    commands: Iterable[StoredCommand],
) -> None:
    by_id = {group.id: group for group in groups}
    starts = [group.raised for group in groups]

    def open_at(time: float, named: str | None) -> list[AlarmGroup]:
        if named in by_id:
            return [by_id[named]]
        place = bisect_right(starts, time)  # Older versions name no incident.
        last = groups[max(place - 1, 0) : place]
        return [g for g in last if g.ended is None or time <= g.ended + TIME_RESOLUTION]

    # One `acknowledge` also answers the incidents that had ended without an answer.
    acknowledged: dict[int, list[AlarmGroup]] = {}
    for message in acknowledgements:
        for group in open_at(message.time, message.incident_id):
            group.acknowledgements.append(message)
            acknowledged.setdefault(int(message.time), []).append(group)
    for command in commands:
        late = acknowledged.get(int(command.time), []) if command.action == "acknowledge" else []
        for group in {g.id: g for g in (*open_at(command.time, command.incident), *late)}.values():
            group.commands.append(command)
