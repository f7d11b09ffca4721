"""The journal's tables: adding to a stream's journal, editing it, and reading it for play."""

import heapq
import math
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from agent.monitor.journal import Action, Entry, Past, Position, Specimen, TroubleBegan
from agent.monitor.order import AHEAD_SECONDS
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState
from agent.monitor.stream import Moment
from agent.store import blocks
from agent.store.files import Database
from agent.store.history import READING_COLUMNS, History, chart_order, load_numbers, stored_reading
from agent.store.layouts import Layouts
from agent.store.legacy import charts
from agent.store.records import LIVE, PAST, Snapshot, StoredReading, StoredStream
from agent.store.snapshots import dump_action, dump_chart, load_action, load_chart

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
        self._db, self._layouts, self._history = db, Layouts(db), History(db)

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
        when = (int(now.clock), now.time, stream.state.subgroup if subgroup is None else subgroup)
        self._db.insert("actions", None, *place, *when, *dump_action(action))

    def first_reading_of(self, key: int, subgroup: int) -> int | None:
        query = "SELECT readings FROM points WHERE stream = ? AND subgroup = ?"
        texts = self._db.flushed.column(query, key, subgroup)
        return next(chain(*self._history.decoded(texts, "points", load_numbers)), None)

    def mark_trouble(self, stored: StoredStream, first: int, now: Moment) -> int | None:
        """Note the first reading of a trouble that is repaired; return what the mark follows."""
        if (place := self.place_of(stored.key, first)) is None:
            return None
        # The chart cannot go back past an earlier repair, or to other settings.
        query = (
            "SELECT max(reading) FROM actions WHERE stream = ? AND reading >= ?"
            " AND kind IN ('settings', 'rebaseline', 'retire', 'resume', 'accept')"
        )
        after = max(place - 1, self._db.number(query, stored.key, place - 1))
        self.append(stored, TroubleBegan(), now, after)
        return after

    def read(self, key: int, start: Position, end: Position, most: int = 2**62) -> Slice:
        """Return the entries after `start`, up to `end` but with at most so many readings."""
        self._db.flush()
        entries: list[Entry] = []
        run: list[Specimen] = []
        clocks: dict[int, int] = {}
        within = "AND (reading, entry) > (?, ?) AND (reading, entry) <= (?, ?) ORDER BY 1, 2"
        actions = self.actions(key, within, *start[:2], *end[:2])
        merged = heapq.merge(self._rows(key, start, end), actions, key=lambda item: item[0])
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
        if number is None:
            query = f"{_READINGS} INDEXED BY reading_ids WHERE stream = ? AND id = ?"
        else:
            query = f"{_READINGS} WHERE stream = ? AND number = ?"
        rows = self._db.flushed.execute(query, (key, identity if number is None else number))
        return [*map(stored_reading, rows)]

    def edit(self, key: int, number: int, excluded: bool, corrected: float | None) -> None:
        query = "UPDATE readings SET excluded = ?, corrected = ? WHERE stream = ? AND number = ?"
        self._db.flushed.execute(query, (excluded, corrected, key, number))

    def place_of(self, key: int, number: int) -> int | None:
        """The reading at whose place this one is charted: itself, unless it came late."""
        query = "SELECT coalesce(precedes, number) FROM readings WHERE stream = ? AND number = ?"
        return self._db.flushed.number(query, key, number) or None

    def came_live(self, key: int, number: int) -> bool:
        """Whether a reading was news when it came: neither during a pause, nor by `train`."""
        query = "SELECT charted FROM readings WHERE stream = ? AND number = ?"
        return self._db.flushed.number(query, key, number) == LIVE

    def settings_at(self, key: int, number: int) -> Settings | None:
        """The settings that held when a reading came."""
        latest = "AND reading < ? AND kind = 'settings' ORDER BY reading DESC, entry DESC LIMIT 1"
        return next((change.settings for _, change in self.actions(key, latest, number)), None)

    def actions(self, key: int, rest: str, *values: object) -> Iterator[tuple[Any, Any]]:
        """The actions that the rest of a query picks, each with the position just after it."""
        query = f"SELECT reading, entry, 0, kind, body FROM actions WHERE stream = ? {rest}"
        rows = self._db.execute(query, (key, *values))
        return self._history.decoded(rows, "actions", lambda row: (row[:3], load_action(*row[3:])))

    def gap_for(self, key: int, order: str, rank: float, received: float) -> Gap | None:
        """Where a late reading belongs among those that came in order."""
        column, among = "sequence", "stream = :key AND precedes IS NULL"
        if order == "timestamp":
            column = "time"
            among += f" AND (time > received + {AHEAD_SECONDS}) = :ahead"
        select = f"SELECT number, {column} FROM readings WHERE {among}"
        values = {"key": key, "rank": rank, "ahead": rank > received + AHEAD_SECONDS}
        query = f"{select} AND {column} <= :rank ORDER BY number DESC LIMIT 1"
        after, low = self._db.flushed.execute(query, values).fetchone() or (0, -math.inf)
        query = f"{select} AND {column} > :rank AND number > {after} ORDER BY number LIMIT 1"
        row = self._db.execute(query, values).fetchone()
        return None if row is None else Gap(row[0], low, row[1])

    def is_in_present_chart(self, key: int, place: int) -> bool:
        """Whether no command has begun a new baseline since the reading at this place."""
        query = (
            "SELECT 1 FROM actions WHERE stream = ? AND reading >= ?"
            " AND kind IN ('rebaseline', 'retire') LIMIT 1"
        )
        return not self._db.exists(query, key, place)

    def save_snapshot(self, key: int, position: Position, state: ChartState) -> None:
        record = dump_chart(state, self._layouts)
        self._db.insert("snapshots", None, key, *position[:2], record, verb="REPLACE")

    def has_snapshot_before(self, key: int, place: int) -> bool:
        query = "SELECT 1 FROM snapshots WHERE stream = ? AND reading < ? LIMIT 1"
        return self._db.exists(query, key, place)

    def snapshot_before(self, key: int, place: int) -> Snapshot | None:
        """The latest snapshot from which play reaches the reading at `place`."""

        def decode(row: Any) -> Snapshot:
            [record] = self._db.column("SELECT record FROM snapshots WHERE id = ?", row[2])
            return Snapshot(Position(*row[:2]), load_chart(record, self._layouts))

        query = (
            "SELECT reading, entry, id FROM snapshots WHERE stream = ? AND reading < ?"
            " ORDER BY reading DESC, entry DESC"
        )
        found, rows = None, self._db.execute(query, (key, place)).fetchall()
        for found in self._history.decoded(rows, "snapshots", decode):
            # It may have been taken before anyone knew that a `resume` would go back past it.
            if found.state.before_trouble or not self._is_in_trouble(key, found.position):
                break
        if found:
            self.upgrade(key, *found)
        return found

    def upgrade(self, key: int, position: Position, state: ChartState) -> None:
        """If an earlier release built the chart that stands at this place, bring it up to date."""
        if state.inherited:
            start = Position(max(position.reading - charts.SEARCHED_READINGS, 0))
            first = state.subgroup - charts.SEARCHED_READINGS // state.settings.design.subgroup_size
            points = self._history.points_numbered(key, first, state.subgroup)
            charts.upgrade(state, self.read(key, start, position).entries, points)

    def forget_after(self, key: int, snapshot: Snapshot) -> None:
        """Drop what was worked out beyond a snapshot, as it is about to be played again."""
        (reading, entry, _), state = snapshot
        query = "DELETE FROM snapshots WHERE stream = ? AND (reading, entry) > (?, ?)"
        self._db.execute(query, (key, reading, entry))
        blocks.forget_from(self._db.flushed, blocks.POINTS, key, state.subgroup + 1)

    def _is_in_trouble(self, key: int, position: Position) -> bool:
        query = (
            "SELECT kind FROM actions WHERE stream = ? AND (reading, entry) <= (?, ?)"
            " AND kind IN ('trouble', 'resume') ORDER BY reading DESC, entry DESC LIMIT 1"
        )
        return self._db.column(query, key, *position[:2]) == ["trouble"]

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
