"""Deleting old history a little at a time, so that intake never waits long."""

import heapq
import logging
import math
from collections.abc import Callable

from agent.monitor.journal import Position
from agent.monitor.play import play
from agent.store import blocks, damage, files
from agent.store.writer import Store

MAX_REJECTIONS = 100_000
DAY = 86400.0

# The most work in one sweep. A visit to a stream and a reading that is played count as rows.
ROWS_A_SWEEP, ROWS_A_STATEMENT = 20_000, 5000
ROWS_A_VISIT, ROWS_A_PLAYED_READING = 50, 20
# A snapshot must stand before the oldest reading, so readings are best deleted up to the next
# snapshot. They wait for that for this share of the retention. After it, a new snapshot is made,
# which costs as much as charting them again.
PATIENCE = 0.02

_BY_AGE = ("events", "lot_changes", "commands", "rejections", "outbox")

# Whether the configuration names a chart's stream, and so would bring it back if it were freed.
IsExpected = Callable[[str, str], bool]

log = logging.getLogger(__name__)


def in_force(store: Store, wanted: float, clock: float) -> float:
    """Return the retention to apply. A shortened one waits a day, in case it is a slip."""
    saved = store.get("retention", {"in_force": wanted})
    now = saved
    if wanted >= saved["in_force"]:
        now = {"in_force": wanted}
    elif wanted != saved.get("wanted"):
        now = {"in_force": saved["in_force"], "wanted": wanted, "since": clock}
        if math.isfinite(saved["in_force"]) or wanted < clock:
            log.warning("retention was shortened; it will delete nothing more for a day")
    elif clock - saved["since"] >= DAY:
        now = {"in_force": wanted}
    if now != store.get("retention"):
        store.set("retention", now)
    return float(now["in_force"])


class Sweeper:
    """Visits the streams in order of their oldest rows, so an idle stream costs nothing."""

    def __init__(self, store: Store) -> None:
        self._store, self._db = store, store.db
        self._due: list[tuple[float, int]] = []  # A heap of clocks, each with a stream's key.
        self._last_key = 0
        self._damaged: set[object] = set()
        self._at: object = None  # The table or the stream that is being swept.
        self._rows = 0

    def sweep(self, clock: float, retention: float, is_expected: IsExpected) -> bool:
        """Delete, in a transaction of its own, and return whether more is waiting."""
        try:
            with self._store.transaction():
                return self._sweep(clock, retention, is_expected)
        except files.Damaged as found:
            # Only that table or stream keeps its old rows, until the file is repaired.
            self._damaged.add(self._at)
            self._due, self._last_key = [], 0
            damage.note(self._store.path, f"old history cannot be deleted ({found.cause})")
            return True

    def _sweep(self, clock: float, retention: float, is_expected: IsExpected) -> bool:
        self._rows, cutoff = 0, clock - retention
        if self._begin("rejections"):
            last = self._db.number("SELECT max(id) FROM rejections")
            self._db.execute("DELETE FROM rejections WHERE id <= ?", (last - MAX_REJECTIONS,))
        if not math.isfinite(cutoff):
            return False
        more = False
        for table in filter(self._begin, _BY_AGE):
            # However short the retention, an alarm outlasts a broker that is down for a day.
            before = min(cutoff, clock - DAY) if table == "outbox" else cutoff
            more |= self._delete(table, "id", "1", before) == ROWS_A_STATEMENT
        if self._begin("streams"):
            for key in self._db.column("SELECT id FROM streams WHERE id > ?", self._last_key):
                heapq.heappush(self._due, (-math.inf, key))
                self._last_key = max(self._last_key, key)
        while self._due and self._due[0][0] <= cutoff:
            if self._rows >= ROWS_A_SWEEP:
                return True
            _, key = heapq.heappop(self._due)
            if self._begin(key):
                oldest = self._visit(key, cutoff, PATIENCE * retention)
                if math.isfinite(oldest) or not self._free(key, is_expected):
                    heapq.heappush(self._due, (min(oldest, clock), key))
        return more

    def _begin(self, part: object) -> bool:
        self._at = part
        return part not in self._damaged

    def _visit(self, key: int, cutoff: float, patience: float) -> float:
        """Delete some of a stream's rows. Return the cutoff at which it is due again."""
        self._rows += ROWS_A_VISIT
        where = f"stream = {key}"
        if self._delete("points", "subgroup", where, cutoff):
            left = blocks.stored_keys(self._db, blocks.POINTS, key)
            blocks.forget_up_to(self._db, blocks.POINTS, key, left[0] if left else 2**62)
        due = min(self._delete_readings(key, cutoff, patience), self._delete_actions(key, cutoff))
        return min(due, self._oldest("points", "subgroup", where)[1])

    def _delete_readings(self, key: int, cutoff: float, patience: float) -> float:
        """Delete readings so that a snapshot stands just before the first that is left."""
        db, where = self._db, f"stream = {key}"
        first, expires = self._oldest("readings", "number", where)
        if expires > cutoff:
            return expires
        # The saved chart of a stream that is held must not need the readings that go. Any other
        # stream goes on from the oldest snapshot when it is loaded.
        query = (
            "SELECT played FROM states JOIN streams ON id = stream"
            " WHERE stream = ? AND standing = 'active'"
        )
        [played] = db.execute(query, (key,)).fetchone() or [math.inf]
        # Later readings may still be staged, where a snapshot that is moved on would miss them.
        newest = db.number(f"SELECT max(number) FROM readings WHERE {where}")
        limit = min(first + ROWS_A_STATEMENT - 1, played, newest)
        query = f"SELECT min(number) FROM readings WHERE {where} AND number <= ? AND clock + 1 > ?"
        last = (db.number(query, limit, cutoff) or limit + 1) - 1
        if last < first:
            return cutoff + 1
        query = f"SELECT max(reading) FROM snapshots WHERE {where} AND reading <= ?"
        [base] = db.execute(query, (last,)).fetchone()
        if base is not None and base >= first:
            last = base
        elif base is not None and expires + patience > cutoff:
            return min(expires + patience, cutoff + max(patience / 10, 1))
        elif base is not None:
            last = self._move_snapshot(key, Position(last))
        query = f"DELETE FROM readings WHERE {where} AND number <= ?"
        self._rows += db.execute(query, (last,)).rowcount
        blocks.forget_up_to(db, blocks.READINGS, key, last)
        self._delete_before(key, Position(last))
        return self._oldest("readings", "number", where)[1]

    def _delete_actions(self, key: int, cutoff: float) -> float:
        """Delete the old actions that no stored reading precedes, such as results of 0.

        Any other action goes with the reading after it.
        """
        query = (
            "SELECT reading, entry, clock + 1, kind FROM actions WHERE stream = ?1"
            " AND reading <= (SELECT min(reading) FROM snapshots WHERE stream = ?1)"
            " AND reading < coalesce((SELECT min(number) FROM readings WHERE stream = ?1), 9e99)"
            " ORDER BY reading, entry"
        )
        old: list[tuple[Position, str]] = []
        due = math.inf
        for reading, entry, expires, kind in self._db.execute(query, (key,)):
            if expires > cutoff or len(old) == ROWS_A_STATEMENT // ROWS_A_PLAYED_READING:
                due = expires
                break
            old.append((Position(reading, entry), kind))
        if [kind for _, kind in old] not in ([], ["settings"]):
            end, saved = old[-1][0], self._store.streams.saved(key)
            if saved and saved.played < end:
                return cutoff + DAY  # Its saved chart has yet to play them.
            self._move_snapshot(key, end)
            self._delete_before(key, end)
        return due

    def _move_snapshot(self, key: int, end: Position) -> int:
        """Play the oldest snapshot on, as far as `end`, and return the reading that it reached."""
        journal = self._store.journal
        snapshot = journal.snapshot_before(key, end.reading + 1)
        if snapshot is None or snapshot.position >= end:
            return end.reading
        size = snapshot.state.settings.design.subgroup_size
        end = min(end, Position(snapshot.position.reading + 250 * size))
        entries, reached, clocks = journal.read(key, snapshot.position, end)
        for _ in play([(snapshot.state, entries)]):
            pass
        journal.save_snapshot(key, reached, snapshot.state)
        self._rows += (len(entries) + len(clocks) * 5 // size) * ROWS_A_PLAYED_READING
        return end.reading

    def _delete_before(self, key: int, place: Position) -> None:
        """Delete the snapshots and actions that the snapshot at this place makes needless."""
        values, placed = (key, *place[:2]), "stream = ?1 AND (reading, entry)"
        self._db.execute(f"DELETE FROM snapshots WHERE {placed} < (?2, ?3)", values)
        # The latest settings before the oldest reading are those under which it was judged.
        self._db.execute(
            f"DELETE FROM actions WHERE {placed} <= (?2, ?3) AND entry != coalesce((SELECT"
            f" max(entry) FROM actions WHERE {placed} <= (?2, ?3) AND kind = 'settings'), 0)",
            values,
        )

    def _free(self, key: int, is_expected: IsExpected) -> bool:
        """Delete a stream with no history left, unless it has a baseline or a held lot to keep."""
        query = "SELECT standing, chart, name FROM streams WHERE id = ?"
        if (row := self._db.execute(query, (key,)).fetchone()) is None:
            return True
        standing, chart, name = row
        query = (
            "SELECT 1 FROM events WHERE stream = ?1 UNION ALL SELECT 1 FROM lot_changes"
            " WHERE stream = ?1 UNION ALL SELECT 1 FROM lot_statuses"
            " WHERE stream = ?1 AND status IN ('suspect', 'rejected') LIMIT 1"
        )
        if standing == "active" or is_expected(chart, name) or self._db.exists(query, key):
            return False
        saved = self._store.streams.saved(key) if standing == "dormant" else None
        if saved and saved.stream.state.trained:
            return False
        self._store.streams.delete(key)
        return True

    def _oldest(self, table: str, order: str, where: str) -> tuple[int, float]:
        """The first row's key, and the cutoff at which it expires. Clocks are rounded down."""
        query = f"SELECT {order}, clock + 1 FROM {table} WHERE {where} ORDER BY {order} LIMIT 1"
        return self._db.execute(query).fetchone() or (0, math.inf)

    def _delete(self, table: str, order: str, where: str, cutoff: float) -> int:
        """Rows are in order of age, so the old ones are the first."""
        first, expires = self._oldest(table, order, where)
        if expires > cutoff:
            return 0
        query = f"DELETE FROM {table} WHERE {where} AND {order} < ? AND clock + 1 <= ?"
        deleted = self._db.execute(query, (first + ROWS_A_STATEMENT, cutoff)).rowcount
        self._rows += deleted
        return deleted
