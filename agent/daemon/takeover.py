"""What the first start owes its subscribers after an upgrade, or after a backup was restored."""

from agent.analysis.grouping import SPECIMEN_RULES, AlarmMessage
from agent.daemon.batch import Batch
from agent.daemon.registry import StreamRegistry
from agent.daemon.suspect_lots import SuspectLots
from agent.store.records import StoredStream

# An alarm that is active at the upgrade may be years old. It holds the lots of only so many of the
# latest readings, and the specimens of so many of the latest messages.
READINGS_BEFORE_UPGRADE, MESSAGES_BEFORE_UPGRADE = 200, 20


def after_upgrade(batch: Batch, registry: StreamRegistry, lots: SuspectLots) -> None:
    """Earlier releases held no lots. Only those of the alarms that are active become suspect."""
    if batch.store.take("upgraded"):
        for names, stored in registry.streams.items():
            if stored.stream.alarms:
                first = stored.stream.readings - READINGS_BEFORE_UPGRADE
                lots.follow_alarms(batch, names, _active_alarms(batch, stored), first)


def after_restore(batch: Batch, registry: StreamRegistry, lots: SuspectLots) -> None:
    """Take back what was published after the backup, and is no longer so."""
    restored = batch.store.take("restored") or {"streams": [], "lots": []}
    for chart, name in restored["streams"]:
        stored = registry.streams.get((chart, name))
        if stored and (stored.stream.readings or stored.stream.paused or stored.suspect_lots):
            batch.record(stored, [])
            continue
        batch.changes.plotted.pop((chart, name), None)
        if stored:
            stored.stream.last_raised.clear()
            batch.to_save[stored] = None
        topic = batch.config.stream_topic("state", chart, name)
        batch.store.post(topic, "", batch.now, retain=True)
    for chart, name, lot in restored["lots"]:
        if found := batch.store.lots.of(chart, name, lot):
            lots.publish(batch, found)


def _active_alarms(batch: Batch, stored: StoredStream) -> list[AlarmMessage]:
    """The messages that raised the stream's deteriorations. Each bad specimen had its own."""
    stream, raised = stored.stream, []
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
