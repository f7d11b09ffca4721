"""A database in memory, so that a replayed file is analysed in the same way as a stored stream."""

import json
import sqlite3
from pathlib import Path

from agent.monitor.journal import Specimen, Unmeasured
from agent.monitor.stream import NO_TIME
from agent.readings import Reading
from agent.store import files, snapshots
from agent.store.appender import Appender, point_row
from agent.store.history import Recent
from agent.store.records import LIVE


def scratch_database(recent: Recent) -> files.Database:
    """It holds the stream's readings, points and events."""
    db, key = sqlite3.connect(":memory:", factory=files.Database), 1
    db.path = Path(":memory:")
    files.lay_out(db, files.FORMAT_VERSION, files.statements("schema.sql"))
    db.insert("streams", key, recent.status.chart, recent.status.stream, "active")
    appender = Appender(db)
    specimens = [Specimen(s.number, s.received, s.reading) for s in recent.readings]
    appender.add_readings(key, specimens, NO_TIME, LIVE)
    appender.flush()
    for point in recent.points:
        # Of its readings, a point keeps only the numbers and the last one's times.
        own = [Specimen(n, point.time, Reading(0.0, time=point.tested)) for n in point.readings]
        appender.add_points([point_row(key, point.plotted, own, 0)])
    for entry, specimen in enumerate(recent.unmeasured, 1):
        action = snapshots.dump_action(Unmeasured(specimen))
        db.insert("actions", None, key, specimen.number, entry, 0, 0, 0, *action)
    for event in recent.events:
        db.insert("events", None, key, 0, json.dumps(event))
    return db
