"""Giving the streams of format 1 a journal.

Their checkpoints become snapshots, those that `resume` took become actions,
and each point learns the numbers of its readings. No value in the history changes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise, takewhile
from typing import NamedTuple

from agent.monitor import journal as actions
from agent.monitor.journal import Position, Specimen
from agent.monitor.rules import CONTROL_RULES, SPEC, STUCK, statistical_rules
from agent.monitor.settings import Settings, shared
from agent.monitor.state import ChartState, Plotted, Shelved
from agent.monitor.stream import Moment
from agent.store import blocks, snapshots
from agent.store.files import Database
from agent.store.history import READING_COLUMNS, History, dump_numbers, stored_reading
from agent.store.journal import Journal
from agent.store.layouts import Layouts
from agent.store.legacy import format1_records as old
from agent.store.records import StoredStream
from agent.store.streams import StreamTable


class _Checkpoint(NamedTuple):
    position: int
    track: old.Json
    resumed: bool = False


def convert_streams(db: Database) -> None:
    db.execute("INSERT INTO streams SELECT id, chart, name, standing FROM old_streams")
    query = (
        "SELECT record, coalesce(state, x'') FROM old_streams"
        " LEFT JOIN old_states ON stream = id WHERE id = ?"
    )
    for key in db.column("SELECT id FROM streams"):
        record, state = db.execute(query, (key,)).fetchone()
        db.execute("SAVEPOINT stream")
        try:
            _StreamMigration(db, key, old.parse(record), state).run()
        except snapshots.DECODING_ERRORS:
            # Left with no record, it is worked out from its readings when it is loaded.
            db.execute("ROLLBACK TO stream")
        db.execute("RELEASE stream")
        blocks.index_stream(db, key)
    for table in ("old_streams", "old_states", "checkpoints"):
        db.execute(f"DROP TABLE {table}")
    # Format 1 did not record its retention, so the configured one may be a shortened one.
    db.execute("""REPLACE INTO meta VALUES ('retention', '{"in_force": Infinity}')""")


class _StreamMigration:
    def __init__(self, db: Database, key: int, data: old.Json, record: bytes) -> None:
        self._db, self._key, self._data = db, key, data
        self._history, self._journal = History(db), Journal(db)
        self._settings = old.settings_of(data["basis"], data["judged_by"])
        self._size = self._settings.design.subgroup_size
        self._present = _Checkpoint(data["readings"], data["track"])
        state = self._state(self._present, self._settings, record)
        self._stored = StoredStream(key, old.stream_of(data, state), self._settings, upgraded=True)

    def run(self) -> None:
        stored, checkpoints = self._stored, self._checkpoints()
        self._number_points([*checkpoints, self._present])
        self._write_journal(checkpoints)
        stream, state = stored.stream, stored.stream.state
        state.shelved = self._shelved()
        self._count_signals(state)
        self._recall_times(state)
        stored.played, stored.snapshot_subgroup = stored.end, stream.state.subgroup
        self._journal.save_snapshot(self._key, stored.played, state)
        StreamTable(self._db).save([stored])

    def _checkpoints(self) -> list[_Checkpoint]:
        """Those from which the stored readings lead to the present."""
        stored = blocks.stored_keys(self._db, blocks.READINGS, self._key)
        query = (
            "SELECT position, record, resumed FROM checkpoints"
            " WHERE stream = ? AND position >= ? ORDER BY id"
        )
        first = stored[0] - 1 if stored else self._present.position
        found: list[_Checkpoint] = []
        for position, record, resumed in self._db.execute(query, (self._key, first)).fetchall():
            try:
                found.append(_Checkpoint(position, old.parse(record), bool(resumed)))
                old.model_of(found[-1].track, self._settings.design)
            except snapshots.DECODING_ERRORS:
                found.clear()
        return found

    def _state(
        self, at: _Checkpoint, settings: Settings, record: bytes | None = None
    ) -> ChartState:
        model = old.model_of(at.track, settings.design, record)
        pending = old.pending_of(at.track)
        rows = [*islice(self._charted_before(at.position), len(pending))]
        # Retention may have deleted the rows of readings that still wait for their subgroup.
        known = [row[:2] for row in rows] + [(0, 0.0)] * (len(pending) - len(rows))
        model.pending = [Specimen(*row, r) for row, r in zip(known[::-1], pending, strict=True)]
        return ChartState(settings, at.track["subgroup"], model, inherited=True)

    def _shelved(self) -> Shelved | None:
        if not self._data["shelved"]:
            return None
        basis, track = self._data["shelved"]
        settings = old.settings_of(basis, self._data["judged_by"])
        changed_at = self._present.track["first"]
        model = self._state(_Checkpoint(changed_at, track), settings).model
        return Shelved(settings, model, [*self._charted(changed_at, self._present.position)])

    def _write_journal(self, checkpoints: list[_Checkpoint]) -> None:
        start = checkpoints[0] if checkpoints else self._present
        settings, changed = self._earlier_settings(start.track["subgroup"])
        self._append(actions.SettingsChanged(settings), start.position, 0)
        if (restart := start.track["first"]) > 0:
            # Readings before this belong to an earlier chart, which cannot be played again.
            self._append(actions.Rebaselined("", 0), min(restart, start.position), 0)
        for at, checkpoint in enumerate([*checkpoints, self._present]):
            position, subgroup = checkpoint.position, checkpoint.track["subgroup"]
            if changed and changed[0] <= position:
                self._append(actions.SettingsChanged(self._settings), *changed)
                settings, changed = self._settings, None
            if checkpoint.resumed and at > 0:
                ages = self._signal_ages(subgroup)
                lasted = max([len(ages), *ages[:1]])
                first = self._journal.first_reading_of(self._key, subgroup - lasted + 1)
                if lasted and first:
                    self._journal.mark_trouble(self._stored, first, Moment(0, 0))
                self._append(actions.Resumed("", lasted), position, subgroup)
            if checkpoint is not self._present:
                state = self._state(checkpoint, settings)
                if state.point.signals:
                    self._count_signals(state)
                place = Position(position, self._stored.entries)
                self._journal.save_snapshot(self._key, place, state)

    def _count_signals(self, state: ChartState) -> None:
        signalled = len(self._signal_ages(state.subgroup))
        state.model.estimates = state.model.estimates._replace(signalled=signalled)

    def _append(self, action: actions.Action, after: int, subgroup: int) -> None:
        self._journal.append(self._stored, action, Moment(0, 0), after, subgroup)

    def _earlier_settings(self, first: int) -> tuple[Settings, tuple[int, int] | None]:
        """Find from the points whether `latch` or a specification was turned on after `first`.

        Return the settings before that, and the reading and subgroup after which they changed.
        """
        now, latest = self._settings, self._present.track["subgroup"]
        if not (now.latch or now.spec_limit) or latest <= first:
            return now, None
        query = "SELECT subgroup FROM checkpoints WHERE stream = ? AND resumed"
        resumed = set(self._db.column(query, self._key))
        points = [*self._history.points(self._key, latest - first + 1)]
        pairs = [(a, b) for a, b in pairwise(points) if a.plotted.subgroup not in resumed]
        plain = replace(now, spec_limit=None, spec_only=False)
        rivals = (replace(now, latch=False), replace(now, spec_only=False), plain)
        unexplained = [b for a, b in pairs if not _explains(now, a.plotted, b.plotted)]
        if not unexplained or not unexplained[-1].readings:
            return now, None
        last = unexplained[-1]
        earlier = [(a.plotted, b.plotted) for a, b in pairs if b.plotted[0] <= last.plotted[0]]
        best = max(
            (*rivals, replace(plain, latch=False)),
            key=lambda rival: sum(_explains(rival, *pair) for pair in earlier),
        )
        # The change came at some time after that point: at the latest, when the two disagree again.
        later = [(a, b) for a, b in pairs if b.plotted.subgroup > last.plotted.subgroup]
        agreed = takewhile(lambda pair: _explains(best, pair[0].plotted, pair[1].plotted), later)
        last = [last, *(b for _, b in agreed if b.readings)][-1]
        return shared(best), (last.readings[-1], last.plotted.subgroup)

    def _signal_ages(self, subgroup: int) -> list[int]:
        """The `shift_age` of each point, from `subgroup` back, while a control rule held."""
        query = "SELECT subgroup, figures FROM points WHERE stream = ? AND subgroup <= ?"
        rows = self._db.execute(f"{query} ORDER BY subgroup DESC", (self._key, subgroup))
        layouts = Layouts(self._db)
        points = (layouts.load_figures(None, *row).point for row in rows)
        return [point.shift_age for point in takewhile(lambda point: point.signals, points)]

    def _recall_times(self, state: ChartState) -> None:
        """Give the chart the times of its latest readings, and the stream its rig's latest time."""
        timeline, skipped = state.model.timeline, len(state.model.pending)
        latest = [*islice(self._charted_before(self._present.position), skipped + 200)]
        charted = [s for s in latest[skipped:] if s.number > self._present.track["first"]]
        lots, timeline.count = dict(timeline.lots), timeline.count - len(charted)
        timeline.add(charted[::-1])
        timeline.lots = lots
        for _, received, reading in reversed(latest):
            self._stored.stream.note_order(reading.time, None, Moment(received, 0))

    def _number_points(self, checkpoints: list[_Checkpoint]) -> None:
        """Each checkpoint fixes how the readings after it, and the first those before it, group."""
        first, size = checkpoints[0], self._size
        query = (
            "SELECT max(subgroup) FROM commands WHERE chart = ? AND name = ? AND ok"
            " AND action = 'resume' AND subgroup <= ?"
        )
        subgroup = first.track["subgroup"]
        resumed = self._db.number(query, *self._stored.names, subgroup)
        before = islice(self._charted_before(first.position), len(first.track["pending"]), None)
        back = takewhile(lambda specimen: specimen.number > first.track["first"], before)
        groups = (group[::-1] for group in _groups(back, size))
        self._number(zip(range(subgroup, resumed, -1), groups, strict=False))
        for start, end in pairwise(checkpoints):
            pending = self._state(start, self._settings).model.pending
            onward = chain(pending, self._charted(start.position, end.position))
            subgroups = range(start.track["subgroup"] + 1, end.track["subgroup"] + 1)
            self._number(zip(subgroups, _groups(onward, size), strict=False))

    def _number(self, subgroups: Iterator[tuple[int, list[Specimen]]]) -> None:
        query = "UPDATE points SET readings = ?, tested = ? WHERE stream = ? AND subgroup = ?"
        rows = (
            (dump_numbers([s.number for s in group]), group[-1].reading.time, self._key, number)
            for number, group in subgroups
        )
        self._db.executemany(query, rows)

    def _charted(self, after: int, up_to: int, order: str = "ASC") -> Iterator[Specimen]:
        query = (
            f"SELECT {READING_COLUMNS} FROM readings WHERE stream = ? AND number > ?"
            f" AND number <= ? AND charted AND NOT excluded ORDER BY number {order}"
        )
        for row in map(stored_reading, self._db.execute(query, (self._key, after, up_to))):
            yield Specimen(row.number, row.received, row.reading)

    def _charted_before(self, position: int) -> Iterator[Specimen]:
        return self._charted(0, position, "DESC")


def _groups(specimens: Iterable[Specimen], size: int) -> Iterator[list[Specimen]]:
    return map(list, zip(*[iter(specimens)] * size, strict=False))


def _explains(settings: Settings, before: Plotted, after: Plotted) -> bool:
    """Whether these settings would have given a stored point its rules."""
    if after.rules & STUCK or after.point.training:
        return True
    if (settings.spec_limit is None) == (after.capability.spec_probability >= 0):
        return False
    rules = statistical_rules(before.rules, after.point, after.capability, settings)
    return rules == after.rules & (CONTROL_RULES | SPEC)
