"""Bringing a database of any earlier format up to the present one, in one transaction."""

import re
from collections.abc import Callable

from agent.monitor.journal import Position
from agent.monitor.play import play
from agent.store import files
from agent.store.appender import Appender
from agent.store.files import Database
from agent.store.history import History
from agent.store.journal import Journal
from agent.store.legacy import format1
from agent.store.records import StoredStream
from agent.store.streams import StreamTable, recall_incident


def migrate(db: Database, on_progress: Callable[[], None]) -> None:
    version = files.version_of(db)
    with db:
        db.execute("BEGIN IMMEDIATE")
        for earlier in range(version, files.FORMAT_VERSION):
            for statement in files.statements(f"legacy/format{earlier}.sql"):
                db.execute(statement)
        for statement in files.statements("schema.sql"):
            db.execute(re.sub("TABLE|INDEX|VIEW", r"\g<0> IF NOT EXISTS", statement, count=1))
        if version == 1:
            format1.convert_streams(db)
        _take_over_streams(db, on_progress)
        db.execute("REPLACE INTO meta VALUES ('upgraded', 'true')")
        db.execute(f"PRAGMA user_version = {files.FORMAT_VERSION}")


def _take_over_streams(db: Database, on_progress: Callable[[], None]) -> None:
    """Give each stream, from its history, what formats 1 and 2 did not keep."""
    Appender(db).flush()
    history, journal, streams = History(db), Journal(db), StreamTable(db)
    for key in history.streams().values():
        on_progress()
        if streams.saved(key) is None:
            continue  # It is worked out from its history when it is loaded.
        stored = streams.load(key)
        stream = stored.stream
        if stored.replay:
            journal.upgrade(key, stored.replay.position, stored.replay.state)
            stream.state = stored.replay.state.copy()
        else:
            journal.upgrade(key, stored.played, stream.state)
            _play_unsaved(stored, journal, history)
            # A later edit starts from here, and so leaves the earlier release's points alone.
            journal.save_snapshot(key, stored.played, stream.state)
        if stream.pause:
            streams.recall_pause(stored)
        if not stream.state.model.timeline.lots:  # Otherwise its suspect lots keep it in view.
            recall_incident(stream)
        streams.save([stored])


def _play_unsaved(stored: StoredStream, journal: Journal, history: History) -> None:
    """After a kill, bring the chart up to its stored points, whose figures and rules stand."""
    state = stored.stream.state
    for point in history.points(stored.key, latest=1):
        if point.plotted.subgroup > state.subgroup and point.readings:
            end, rules = Position(max(point.readings)), state.model.estimates.rules
            entries, stored.played, _ = journal.read(stored.key, stored.played, end)
            for _ in play([(state, entries)]):
                pass
            state.model.estimates = state.model.estimates._replace(
                point=point.plotted.point, capability=point.plotted.capability, rules=rules
            )
