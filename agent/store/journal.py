"""The journal's tables: adding to a stream's journal, editing it, and reading it for play."""

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from agent.monitor.journal import (
    Action,
    Entry,
    Past,
    Position,
    SettingsChanged,
    Specimen,
    TroubleBegan,
)
from agent.monitor.order import AHEAD_SECONDS
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState
from agent.monitor.stream import Moment
from agent.store import blocks, damage, snapshots
from agent.store.files import Database
from agent.store.history import READING_COLUMNS, History, chart_order, load_numbers, stored_reading
from agent.store.layouts import Layouts, Unreadable
from agent.store.legacy import charts
from agent.store.records import LIVE, PAST, Snapshot, StoredReading, StoredStream

_READINGS = f"SELECT {READING_COLUMNS} FROM readings"
# Late readings come after every action that precedes the reading before which they are charted.
_AFTER_ALL_ACTIONS = 2**62


class Slice(NamedTuple):
    """A stretch of a journal."""

    entries: list[Entry]
    end: Position
    clocks: dict[int, int]  # By reading: the listening clock at its place in the journal.


class Gap(NamedTuple):
    """Between two neighbouring readings, by their timestamps or sequence numbers."""

    successor: int  # The number of the later one.
    low: float
    high: float


class Journal:
    def __init__(self, db: Database) -> None:
        self._db, self._layouts = db, Layouts(db)

    def append(
        self,
        stored: StoredStream,
        action: Action,
        now: Moment,
        after: int | None = None,
        subgroup: int | None = None,
    ) -> None:
        """Add an action at the end, or after an earlier reading and subgroup."""
        stored.entries += 1
        stream = stored.stream
        place = (stored.key, stream.readings if after is None else after, stored.entries)
        row = (
            *place,
            int(now.clock),
            now.time,
            stream.state.subgroup if subgroup is None else subgroup,
        )
        query = "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)"
        self._db.execute(query, (*row, *snapshots.dump_action(action)))

    def first_reading_of(self, key: int, subgroup: int) -> int | None:
        self._db.flush()
        query = "SELECT readings FROM points WHERE stream = ? AND subgroup = ?"
        row = self._db.execute(query, (key, subgroup)).fetchone()
        try:
            return next(iter(load_numbers(row and row[0])), None)
        except ValueError:
            damage.note(self._db.path, "some rows of points cannot be read")
            return None

    def mark_trouble(self, stored: StoredStream, first: int, now: Moment) -> int | None:
        """Note the first reading of a trouble that is repaired; return what the mark follows."""
        if (place := self.place_of(stored.key, first)) is None:
            return None
        # The chart cannot go back past an earlier repair, or to other settings.
        query = (
            "SELECT coalesce(max(reading), 0) FROM actions WHERE stream = ? AND reading >= ?"
            " AND kind IN ('settings', 'rebaseline', 'retire', 'resume', 'accept')"
        )
        [latest] = self._db.execute(query, (stored.key, place - 1)).fetchone()
        after: int = max(place - 1, latest)
        self.append(stored, TroubleBegan(), now, after)
        return after

    def read(self, key: int, start: Position, end: Position, most: int = 2**62) -> Slice:
        """Return the entries after `start`, up to `end` but with at most so many readings."""
        self._db.flush()
        entries: list[Entry] = []
        run: list[Specimen] = []
        clocks: dict[int, int] = {}
        rows = self._rows(key, start, end)
        merged = heapq.merge(rows, self._actions(key, start, end), key=lambda item: item[0])
        taken = list(islice(merged, most + 1))
        for _, item in taken[:most]:
            if not isinstance(item, tuple):
                entries.append(item)
                continue
            row = stored_reading(item)
            if row.charted and not row.excluded:
                kind = Past if item[2] == PAST else list
                if not entries or type(entries[-1]) is not kind:
                    run = kind()
                    entries.append(run)
                run.append(Specimen(row.number, row.received, row.reading))
                clocks[row.number] = item[-1]
        return Slice(entries, end if len(taken) <= most else Position(*taken[most - 1][0]), clocks)

    def find(self, key: int, number: int | None, identity: str) -> list[StoredReading]:
        """The readings with this number, or else with this id."""
        self._db.flush()
        if number is None:
            query = f"{_READINGS} INDEXED BY reading_ids WHERE stream = ? AND id = ?"
            return [*map(stored_reading, self._db.execute(query, (key, identity)))]
        query = f"{_READINGS} WHERE stream = ? AND number = ?"
        return [*map(stored_reading, self._db.execute(query, (key, number)))]

    def edit(self, key: int, number: int, excluded: bool, corrected: float | None) -> None:
        self._db.flush()
        query = "UPDATE readings SET excluded = ?, corrected = ? WHERE stream = ? AND number = ?"
        self._db.execute(query, (excluded, corrected, key, number))

    def place_of(self, key: int, number: int) -> int | None:
        """The reading at whose place this one is charted: itself, unless it came late."""
        self._db.flush()
        query = "SELECT coalesce(precedes, number) FROM readings WHERE stream = ? AND number = ?"
        row = self._db.execute(query, (key, number)).fetchone()
        return None if row is None else int(row[0])

    def came_live(self, key: int, number: int) -> bool:
        """Whether a reading was news when it came: neither during a pause, nor by `train`."""
        self._db.flush()
        query = "SELECT charted FROM readings WHERE stream = ? AND number = ?"
        return (LIVE,) in self._db.execute(query, (key, number))

    def settings_at(self, key: int, number: int) -> Settings | None:
        """The settings that held when a reading came."""
        query = (
            "SELECT body FROM actions WHERE stream = ? AND reading < ? AND kind = 'settings'"
            " ORDER BY reading DESC, entry DESC LIMIT 1"
        )
        row = self._db.execute(query, (key, number)).fetchone()
        action = row and self._load_action("settings", row[0])
        return action.settings if isinstance(action, SettingsChanged) else None

    def gap_for(self, key: int, order: str, rank: float, received: float) -> Gap | None:
        """Where a late reading belongs among those that came in order."""
        self._db.flush()
        column, among = "sequence", "stream = :key AND precedes IS NULL"
        if order == "timestamp":
            column = "time"
            among += f" AND (time > received + {AHEAD_SECONDS}) = :ahead"
        select = f"SELECT number, {column} FROM readings WHERE {among}"
        values = {"key": key, "rank": rank, "ahead": rank > received + AHEAD_SECONDS}
        query = f"{select} AND {column} <= :rank ORDER BY number DESC LIMIT 1"
        after, low = self._db.execute(query, values).fetchone() or (0, -math.inf)
        query = f"{select} AND {column} > :rank AND number > {after} ORDER BY number LIMIT 1"
        row = self._db.execute(query, values).fetchone()
        return None if row is None else Gap(row[0], low, row[1])

    def is_in_present_chart(self, key: int, place: int) -> bool:
        """Whether no command has begun a new baseline since the reading at this place."""
        query = (
            "SELECT 1 FROM actions WHERE stream = ? AND reading >= ?"
            " AND kind IN ('rebaseline', 'retire') LIMIT 1"
        )
        return self._db.execute(query, (key, place)).fetchone() is None

    def save_snapshot(self, key: int, position: Position, state: ChartState) -> None:
        row = (key, position.reading, position.entry, snapshots.dump_chart(state, self._layouts))
        self._db.execute("REPLACE INTO snapshots VALUES (NULL, ?, ?, ?, ?)", row)

    def has_snapshot_before(self, key: int, place: int) -> bool:
        query = "SELECT 1 FROM snapshots WHERE stream = ? AND reading < ? LIMIT 1"
        return self._db.execute(query, (key, place)).fetchone() is not None

    def snapshot_before(self, key: int, place: int) -> Snapshot | None:
        """The latest snapshot from which play reaches the reading at `place`."""
        query = (
            "SELECT reading, entry, id FROM snapshots WHERE stream = ? AND reading < ?"
            " ORDER BY reading DESC, entry DESC"
        )
        found = None
        for reading, entry, row in self._db.execute(query, (key, place)).fetchall():
            position = Position(reading, entry)
            if state := self._load_snapshot(row):
                found = Snapshot(position, state)
                # It may have been taken before anyone knew that a `resume` would go back past it.
                if state.before_trouble or not self._is_in_trouble(key, position):
                    break
        if found:
            self.upgrade(key, *found)
        return found

    def upgrade(self, key: int, position: Position, state: ChartState) -> None:
        """If an earlier release built the chart that stands at this place, bring it up to date."""
        if state.inherited:
            start = Position(max(position.reading - charts.SEARCHED_READINGS, 0))
            first = state.subgroup - charts.SEARCHED_READINGS // state.settings.design.subgroup_size
            points = History(self._db).points_numbered(key, first, state.subgroup)
            charts.upgrade(state, self.read(key, start, position).entries, points)

    def forget_after(self, key: int, snapshot: Snapshot) -> None:
        """Drop what was worked out beyond a snapshot, as it is about to be played again."""
        self._db.flush()
        (reading, entry, _), state = snapshot
        query = "DELETE FROM snapshots WHERE stream = ? AND (reading, entry) > (?, ?)"
        self._db.execute(query, (key, reading, entry))
        blocks.forget_from(self._db, blocks.POINTS, key, state.subgroup + 1)

    def _load_snapshot(self, row: int) -> ChartState | None:
        [record] = self._db.execute("SELECT record FROM snapshots WHERE id = ?", (row,)).fetchone()
        try:
            return snapshots.load_chart(record, self._layouts)
        except Unreadable:
            damage.note(self._db.path, "some rows of snapshots cannot be read")
            return None

    def _is_in_trouble(self, key: int, position: Position) -> bool:
        query = (
            "SELECT kind FROM actions WHERE stream = ? AND (reading, entry) <= (?, ?)"
            " AND kind IN ('trouble', 'resume') ORDER BY reading DESC, entry DESC LIMIT 1"
        )
        return ("trouble",) in self._db.execute(query, (key, *position[:2]))

    def _rows(self, key: int, start: Position, end: Position) -> Iterator[tuple[Any, Any]]:
        """Each row of readings with the position just after it."""
        values = (key, start.reading, end.reading + bool(end.late))
        late = self._db.execute(
            f"{_READINGS} INDEXED BY late_readings WHERE stream = ? AND precedes IS NOT NULL"
            " AND precedes > ? AND precedes <= ? ORDER BY precedes, rank, number",
            values,
        )
        in_order = self._db.execute(
            f"{_READINGS} WHERE stream = ? AND number > ? AND number <= ? AND precedes IS NULL"
            " AND typeof(value) = 'real' ORDER BY number",
            (key, start.reading, end.reading),
        )
        following, count = None, 0
        for row in heapq.merge(late, in_order, key=chart_order):
            if (precedes := row[-3]) is None:
                yield (row[0], 0, 0), row
                continue
            following, count = precedes, count + 1 if precedes == following else 1
            done = precedes == start.reading + 1 and count <= start.late
            if not done and not (precedes == end.reading + 1 and count > end.late):
                yield (precedes - 1, _AFTER_ALL_ACTIONS, count), row

    def _actions(self, key: int, start: Position, end: Position) -> Iterator[tuple[Any, Any]]:
        query = (
            "SELECT reading, entry, kind, body FROM actions WHERE stream = ?"
            " AND (reading, entry) > (?, ?) AND (reading, entry) <= (?, ?) ORDER BY reading, entry"
        )
        for reading, entry, kind, body in self._db.execute(query, (key, *start[:2], *end[:2])):
            if action := self._load_action(kind, body):
                yield (reading, entry, 0), action

    def _load_action(self, kind: str, body: bytes) -> Action | None:
        try:
            return snapshots.load_action(kind, body)
        except Unreadable:
            damage.note(self._db.path, "some rows of actions cannot be read")
            return None
