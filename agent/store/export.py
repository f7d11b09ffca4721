"""The stored history as tables."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from agent.errors import UserError
from agent.monitor.events import ALARM_EVENTS
from agent.period import Period, iso_time
from agent.store import files
from agent.store.history import History, seconds
from agent.store.records import StoredCommand, StoredRejection
from agent.store.spreadsheet import ADDED_COLUMNS, PLACED_COLUMNS, point_cells, row_writer

Rows = Iterator[list[object]]
Names = tuple[str, ...]  # None, a chart's, or a chart's and a stream's.

_READING_COLUMNS = (
    "number time received value censored lot id sequence excluded charted original grouped"
)
_EVENT_COLUMNS = (
    "time event rule direction subgroup start_subgroup cause percentile shape lot by note "
    "message id alarm_id incident_id start_reading start_time reading"
)
_LOT_COLUMNS = ["time", "lot", "status", "by", "note"]


class Export(NamedTuple):
    csv: IO[str]
    complete: bool  # Whether every row could be read.


@contextmanager
def exported(database: Path, table: str, names: Names, period: Period) -> Iterator[Export]:
    """Write one moment of a table to a temporary file, and yield that from its start.

    While a reader holds a moment of the database, its write-ahead log can only grow. So the
    database is let go before anyone who may be slow gets a row.
    """
    columns, rows = TABLES[table]
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        with files.reading(database) as db:
            history = History(db)
            if not is_known(history, table, names):
                raise UserError(f"nothing is stored for {'/'.join(names)}")
            write = row_writer(spool, ["chart", "stream", *columns])
            try:
                for row in rows(history, names, period):
                    write(row)
                spool.seek(0)
            except OSError as error:
                raise UserError(
                    f"cannot gather the export in {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with more room"
                ) from None
        yield Export(spool, not history.passed_over)


def is_known(history: History, table: str, names: Names) -> bool:
    """Commands and rejections can name a stream that does not exist."""
    rows = TABLES[table][1]
    return not names or any(_streams(history, names)) or any(rows(history, names, Period()))


def _streams(history: History, names: Names) -> Iterator[tuple[Names, int]]:
    return ((both, key) for both, key in history.streams().items() if both[: len(names)] == names)


def _readings(history: History, names: Names, period: Period) -> Rows:
    for both, key in _streams(history, names):
        for row in history.readings_between(key, period.start, period.end):
            r = row.reading
            times = (None if r.time is None else iso_time(r.time), iso_time(row.received))
            result = (r.value, r.censored, r.lot, r.id, r.sequence)
            edits = (row.excluded, row.charted, row.original)
            yield [*both, row.number, *times, *result, *edits, r.grouped]


def _points(history: History, names: Names, period: Period) -> Rows:
    for both, key in _streams(history, names):
        for point in history.points_between(key, period.start, period.end):
            own = (iso_time(point.tested), " ".join(map(str, point.readings)))
            yield [*both, iso_time(point.time), *point_cells(point.plotted, *own)]


def _events(history: History, names: Names, period: Period) -> Rows:
    for both, key in _streams(history, names):
        for event in history.events(key):
            if seconds(event["time"]) in period:
                yield [*both, *map(event.get, _EVENT_COLUMNS.split())]


def _alarms(history: History, names: Names, period: Period) -> Rows:
    kind = 2 + _EVENT_COLUMNS.split().index("event")
    return (row for row in _events(history, names, period) if row[kind] in ALARM_EVENTS)


def _lots(history: History, names: Names, period: Period) -> Rows:
    for both, key in _streams(history, names):
        for change in history.lot_changes(key):
            if seconds(change["time"]) in period:
                grounds = " ".join(ground["text"] for ground in change["grounds"])
                yield [*both, *map(change.get, _LOT_COLUMNS), grounds]


def _commands(history: History, names: Names, period: Period) -> Rows:
    return ([*c[:2], iso_time(c.time), *c[3:]] for c in history.commands(names) if c.time in period)


def _rejections(history: History, names: Names, period: Period) -> Rows:
    for r in history.rejections(names):
        if r.time in period:
            payload = r.payload.decode(errors="backslashreplace")
            yield [r.chart, r.stream, iso_time(r.time), r.reason, r.message, payload]


TABLES: dict[str, tuple[list[str], Callable[[History, Names, Period], Rows]]] = {
    "readings": (_READING_COLUMNS.split(), _readings),
    "points": (["time", *PLACED_COLUMNS, "tested", "readings", *ADDED_COLUMNS], _points),
    "alarms": (_EVENT_COLUMNS.split(), _alarms),
    "events": (_EVENT_COLUMNS.split(), _events),
    "lots": ([*_LOT_COLUMNS, "grounds"], _lots),
    "commands": (list(StoredCommand._fields[2:]), _commands),
    "rejections": (list(StoredRejection._fields[2:]), _rejections),
}
