"""Streams in the database: creating, saving and loading them, and rebuilding a damaged one."""

from collections.abc import Iterable
from typing import Any, Literal

from agent.monitor.events import Alarm, Ending, Incident
from agent.monitor.journal import Position, SettingsChanged
from agent.monitor.pause import Pause
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Onset
from agent.monitor.stream import Moment, Stream
from agent.stats.design import Design
from agent.store import blocks, damage, snapshots
from agent.store.files import Database
from agent.store.history import History, seconds
from agent.store.journal import Journal
from agent.store.layouts import Layouts, Unreadable
from agent.store.meta import get_meta
from agent.store.records import Replay, Snapshot, StoredStream

Standing = Literal["active", "retired", "dormant"]

# The tables whose rows belong to a stream, by its key or by its chart and name.
BY_KEY = (
    *("readings", "actions", "snapshots", "points", "spans", "events"),
    *("lots", "lot_statuses", "lot_reviews", "lot_changes"),
)
BY_NAME = ("commands", "rejections")

# For a stream whose own are lost. The configuration's replace them when the agent starts.
ANY_SETTINGS = Settings(Design())

_WORKED_OUT_AGAIN = Ending("the chart was worked out again")
_OF_AN_ALARM = {"id", "time", "direction", "subgroup", "message"}


class StreamTable:
    def __init__(self, db: Database) -> None:
        self._db, self._layouts = db, Layouts(db)
        self._journal, self._history = Journal(db), History(db)

    def standings(self) -> list[tuple[int, str, str, Standing]]:
        """The key, chart, name and standing of each stream that is not retired."""
        query = "SELECT id, chart, name, standing FROM streams WHERE standing != 'retired'"
        return self._db.execute(query).fetchall()

    def set_standing(self, key: int, standing: Standing) -> None:
        self._db.execute("UPDATE streams SET standing = ? WHERE id = ?", (standing, key))

    def create(self, stream: Stream, now: Moment) -> StoredStream:
        key = self._db.insert("streams", None, stream.chart, stream.name, "active")
        stored = StoredStream(key, stream, stream.state.settings)
        self._journal.append(stored, SettingsChanged(stored.settings), now)
        stored.played = stored.end
        self._journal.save_snapshot(stored.key, stored.played, stream.state)
        return stored

    def delete(self, key: int) -> None:
        """Delete a stream and its history, but not the commands and rejections in its name."""
        for table in (*BY_KEY, "states"):
            self._db.flushed.execute(f"DELETE FROM {table} WHERE stream = ?", (key,))
        self._db.execute("DELETE FROM streams WHERE id = ?", (key,))

    def save(self, streams: Iterable[StoredStream]) -> None:
        # One at a time: the records of 10,000 streams together would take 100 MB.
        rows = ((s.key, s.needed_after, snapshots.dump_stream(s, self._layouts)) for s in streams)
        self._db.executemany(
            "INSERT INTO states VALUES (?, ?, ?) ON CONFLICT (stream)"
            " DO UPDATE SET played = excluded.played, record = excluded.record",
            rows,
        )

    def load(self, key: int, settings: Settings = ANY_SETTINGS) -> StoredStream:
        """Return a stream as it was saved, knowing of the readings that were stored after that.

        `settings` are for a stream that has lost both its record and the record of its own.
        """
        self._db.flush()
        stored = self.saved(key) or self._rebuild(key, settings)
        stream = stored.stream
        query = (
            "SELECT number, received, clock, time, sequence FROM readings"
            " WHERE stream = ? AND number > ? ORDER BY number"
        )
        later = self._db.execute(query, (key, stream.readings))
        for number, received, clock, time, sequence in later:
            stream.readings, stream.last_reading = number, received
            stream.heard = max(stream.heard, clock)
            stream.note_order(time, sequence, Moment(received, clock))
        oldest = self._db.number("SELECT min(reading) FROM snapshots WHERE stream = ?", key)
        is_passed = oldest > stored.needed_after  # By retention, while it was not held.
        if is_passed and (base := self._journal.snapshot_before(key, oldest + 1)):
            self._replay_from(stored, base)
        return stored

    def saved(self, key: int) -> StoredStream | None:
        """A stream as it was last saved, or None if that record cannot be read."""
        row = self._db.execute("SELECT record FROM states WHERE stream = ?", (key,)).fetchone()
        try:
            return snapshots.load_stream(key, row[0], self._layouts) if row else None
        except Unreadable:
            return None

    def _rebuild(self, key: int, settings: Settings) -> StoredStream:
        """Make a stream's record anew from its latest snapshot, its journal and its events."""
        db, history = self._db, self._history
        chart, name = db.execute("SELECT chart, name FROM streams WHERE id = ?", (key,)).fetchone()
        damage.note(db.path, f"the state of {chart}/{name} was worked out again from its history")
        changes = [change.settings for change in history.settings_changes(key)] or [settings]
        snapshot = self._journal.snapshot_before(key, 2**62) or self._from_scratch(key, changes[0])
        last_action = db.number("SELECT max(reading) FROM actions WHERE stream = ?", key)
        entries = db.number("SELECT max(entry) FROM actions WHERE stream = ?", key)

        stream = Stream(chart, name, name, snapshot.state, get_meta(db, "clock", 0.0))
        stream.readings = max(snapshot.position.reading, last_action)
        for last in history.readings(key, latest=1):
            stream.readings, stream.last_reading = max(stream.readings, last.number), last.received
        adopt_alarms(stream, history.events(key))
        stream.warned = snapshot.state.findings

        stored = StoredStream(key, stream, changes[-1], max(entries, snapshot.position.entry))
        self.recall_pause(stored)
        self._replay_from(stored, snapshot)
        self.save([stored])
        return stored

    def recall_pause(self, stored: StoredStream) -> None:
        """Give a stream the pause that its history leaves open, and count what came during it."""
        stream, history = stored.stream, self._history
        ends = (event for event in history.events(stored.key) if event.get("event") == "unpaused")
        # A pause that ends at its set time leaves an event, but no command.
        since = max((seconds(e["time"]) for e in ends if not e.get("by")), default=0.0)
        pause = None
        for command in history.commands(stored.names, since=since):
            if command.ok and command.action == "pause":
                pause = pause or Pause(command.by, command.time)
            elif command.ok and command.action in ("unpause", "retire"):
                pause = None
        if pause := pause or stream.pause:
            earlier = "stream = ? AND (charted OR received < ?)"
            query = f"SELECT max(number) FROM readings WHERE {earlier}"
            before = self._db.number(query, stored.key, pause.time)
            came = [row.reading for row in history.readings(stored.key, after=before)]
            stream.pause = pause.after(came, stored.settings)

    def _replay_from(self, stored: StoredStream, snapshot: Snapshot) -> None:
        self._journal.forget_after(stored.key, snapshot)
        stored.replay = Replay(snapshot.position, snapshot.state.copy(), _WORKED_OUT_AGAIN)
        stored.played, stored.backlog = stored.end, None
        stored.snapshot_subgroup = snapshot.state.subgroup

    def _from_scratch(self, key: int, settings: Settings) -> Snapshot:
        """A new chart, to be played from the first reading that is still stored."""
        reading = blocks.stored_keys(self._db, blocks.READINGS, key).start
        subgroup = blocks.stored_keys(self._db, blocks.POINTS, key).start
        snapshot = Snapshot(Position(reading - 1), ChartState(settings, subgroup - 1))
        self._journal.save_snapshot(key, *snapshot)
        return snapshot


def adopt_alarms(stream: Stream, events: Iterable[dict[str, Any]]) -> None:
    """Make a stream's alarms those that the readers of these messages believe to be active."""
    alarms = stream.alarms
    for event in events:
        kind, rule = event.get("event"), event.get("rule", "")
        if kind == "cleared":
            alarms.pop(rule, None)
        elif kind == "acknowledged" and rule in alarms:
            alarms[rule] = alarms[rule]._replace(
                acknowledged_by=event.get("by"), note=event.get("note", "")
            )
        elif kind == "raised" and event.keys() >= _OF_AN_ALARM:
            time, since = seconds(event["time"]), None
            if "start_reading" in event:
                since = Onset(event["start_reading"], seconds(event.get("start_time")) or time)
            if not alarms or stream.incident is None:
                stream.incident = Incident(event.get("incident_id", event["id"]), time, rule)
            described = (event["id"], rule, event["direction"], event["subgroup"], time)
            lots = tuple(event.get("lots", ()))
            alarms[rule] = Alarm(*described, event["message"], since=since, lots=lots)
            stream.last_raised.setdefault(rule, {})[event["direction"]] = time
    stream.incident = stream.incident if alarms else None
    recall_incident(stream)
    stream.silent_for = 0.0 if "stale" in alarms else None


def recall_incident(stream: Stream) -> None:
    """Work out from the active alarms whether their incident still needs a person's answer."""
    worse = [a for a in stream.alarms.values() if a.direction == "deterioration" and not a.lots]
    if stream.incident and worse:
        stream.incident = stream.incident._replace(
            rule=stream.incident.rule or worse[0].rule,
            needs_answer=all(alarm.acknowledged_by is None for alarm in stream.alarms.values()),
            first_reading=min((alarm.since.number for alarm in worse if alarm.since), default=None),
        )
