"""What the first start owes its subscribers after an upgrade, or after a backup was restored."""

from typing import Any

from agent.analysis.grouping import SPECIMEN_RULES, AlarmMessage
from agent.daemon.batch import Batch
from agent.daemon.registry import StreamRegistry
from agent.daemon.suspect_lots import SuspectLots
from agent.monitor.events import Alarm, Ending, Event, Incident
from agent.monitor.stream import Moment, Stream
from agent.store.records import StoredStream

# An alarm that is active at the upgrade may be years old. It holds the lots of only so many of the
# latest readings, and the specimens of so many of the latest messages.
READINGS_BEFORE_UPGRADE, MESSAGES_BEFORE_UPGRADE = 200, 20

_RESTORED = Ending("an earlier backup was restored")


def after_upgrade(batch: Batch, registry: StreamRegistry, lots: SuspectLots) -> None:
    """Earlier releases held no lots. Only those of the alarms that are active become suspect."""
    if batch.store.take("upgraded"):
        for names, stored in registry.streams.items():
            if stored.stream.alarms:
                first = stored.stream.readings - READINGS_BEFORE_UPGRADE
                lots.follow_alarms(batch, names, _active_alarms(batch, stored), first)


def after_restore(batch: Batch, registry: StreamRegistry, lots: SuspectLots) -> None:
    """Take back what was published after the backup, and is no longer so."""
    for told in batch.store.take("restored") or ():
        names = (told["chart"], told["stream"])
        if stored := registry.streams.get(names):
            batch.record(stored, _correct_alarms(stored.stream, told, batch.now))
        for name in told["lots"]:
            if lot := batch.store.lots.of(*names, name):
                lots.publish(batch, lot)
        if not (stored and (stored.stream.readings or stored.stream.paused or stored.suspect_lots)):
            # It has nothing to show, so no state message takes the place of the retained one.
            batch.withdraw(*names)
            batch.changes.plotted.pop(names, None)
            if stored:
                stored.stream.last_raised.clear()


def _correct_alarms(stream: Stream, told: dict[str, Any], now: Moment) -> list[Event]:
    """Clear the alarms that only subscribers know of, and raise anew those that they lack."""
    own, own_incident = stream.alarms, stream.incident
    believed = [Alarm(**alarm) for alarm in told["alarms"]]
    shared = {a.rule: own[a.rule] for a in believed if a.rule in own and own[a.rule].id == a.id}
    if len(shared) == len(believed) == len(own):
        return []
    stream.alarms = {alarm.rule: alarm for alarm in believed if alarm.rule not in shared}
    stream.incident = told["incident"] and Incident(**told["incident"])._replace(needs_answer=False)
    events = stream.clear_all(now, _RESTORED)
    stream.alarms, stream.incident = shared, own_incident if shared else None
    return events + stream.sync_alarms(now, _RESTORED)


def _active_alarms(batch: Batch, stored: StoredStream) -> list[AlarmMessage]:
    """The messages that raised the stream's deteriorations. Each bad specimen had its own."""
    stream = stored.stream
    raised: list[AlarmMessage] = []
    for event in batch.store.history.events(stored.key, MESSAGES_BEFORE_UPGRADE):
        if event["event"] == "cleared":
            raised = [message for message in raised if message.rule != event["rule"]]
        elif event["event"] == "raised" and event["rule"] in SPECIMEN_RULES:
            raised.append(AlarmMessage.of(event))
    incident = stream.incident.id if stream.incident else None
    return raised + [
        AlarmMessage(a.id, "raised", a.rule, a.direction, a.subgroup, a.time, incident_id=incident)
        for a in stream.alarms.values()
        if a.rule not in SPECIMEN_RULES and a.direction == "deterioration"
    ]
