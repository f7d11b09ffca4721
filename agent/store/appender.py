"""Writing readings and points so that a commit touches few pages.

Their tables are in order of stream, so a commit with one reading each from a hundred rigs would
write a hundred pages. Such rows are appended to a staging table instead, which is as safe, and are
moved together every few seconds. Readers see both, through `all_readings` and `all_points`.
"""

from operator import itemgetter
from typing import Any

from agent.monitor.journal import Specimen
from agent.monitor.state import Plotted
from agent.monitor.stream import Moment
from agent.readings import Reading
from agent.store import blocks
from agent.store.files import Database
from agent.store.history import READING_FIELDS, dump_numbers
from agent.store.layouts import FIGURES, Layouts, dump_figures
from agent.store.records import LIVE

# With this many readings for each stream, a commit fills its pages well enough.
DIRECT_FROM = 8
# Each query of the history reads all the staged rows.
MOST_STAGED = 6000

_READING_COLUMNS = ("stream", "number", "clock", "received", "charted", *Reading._fields)
_POINT_COLUMNS = ("stream", "subgroup", "clock", "time", "figures", "layout", "tested", "readings")
_REMEMBERED_LOTS = 50_000

Row = tuple[Any, ...]
_STREAM = itemgetter(0)


def point_row(key: int, plotted: Plotted, subgroup: list[Specimen], clock: int) -> Row:
    _, received, reading = subgroup[-1]
    numbers = dump_numbers([specimen.number for specimen in subgroup])
    figures = dump_figures(plotted)
    return (key, plotted.subgroup, clock, received, figures, FIGURES.id, reading.time, numbers)


class Appender:
    def __init__(self, db: Database) -> None:
        self._db, self._layouts = db, Layouts(db)
        # A row is the stream's key, number, clock, time received, charted, then the reading.
        self.rows: list[Row] = []
        # The stream, id and lot of each reading that a query of `readings` would not find yet.
        self.unflushed_ids: set[tuple[int, str, str | None]] = set()
        self._late: list[Row] = []
        self._indexed_lots: set[tuple[int, str, int]] = set()
        self._new_lots: dict[tuple[int, str | None, int], None] = {}
        self._late_lots: set[tuple[int, str | None]] = set()
        self._staged = MOST_STAGED  # An earlier process may have left some.
        db.flush = self.flush

    def add_readings(self, key: int, specimens: list[Specimen], now: Moment, charted: int) -> None:
        clock = int(now.clock)
        for number, received, reading in specimens:
            self.rows.append((key, number, clock, received, charted, *reading))
            if reading.id is not None:
                self.unflushed_ids.add((key, reading.id, reading.lot))

    def place_late(self, key: int, specimen: Specimen, precedes: int, rank: float) -> None:
        self._late.append((precedes, rank, key, specimen.number))
        self._late_lots.add((key, specimen.reading.lot))

    def note_lot(self, key: int, lot: str, number: int) -> None:
        """A result with no value is stored as no reading, but it counts for its lot."""
        self._index_lots({(key, lot, number // blocks.READINGS.size)})
        self._new_lots[key, lot, LIVE] = None

    def take_lots(self) -> list[tuple[int, str, int, bool]]:
        """The lots of the readings that were stored since the last call.

        Each comes as its stream's key, its name, `charted`, and whether some came late.
        """
        found, late = self._new_lots, self._late_lots
        self._new_lots, self._late_lots = {}, set()
        return [(key, lot, how, (key, lot) in late) for key, lot, how in found if lot is not None]

    def store(self) -> None:
        """Write the rows that have gathered, wherever that is cheapest."""
        if not self.rows:
            return
        streams = len(set(map(_STREAM, self.rows)))
        sparse = streams > 1 and len(self.rows) < DIRECT_FROM * streams
        if sparse and not self._late and self._staged < MOST_STAGED:
            self._staged += len(self.rows)
            self._insert("staged_readings", self.rows)
        else:
            self.flush()

    def add_points(self, rows: list[Row]) -> None:
        """Store rows that `point_row` has made, in place of any with the same subgroups."""
        if not rows:
            return
        self._layouts.register(FIGURES)
        if self._staged:
            self._db.insert_all("staged_points", _POINT_COLUMNS, rows)
        else:
            self._db.insert_all("points", _POINT_COLUMNS, sorted(rows, key=_STREAM), "REPLACE")
            self._index(blocks.POINTS, rows)

    def flush(self) -> None:
        """Put every row into its own table, where the journal's queries look."""
        if self._staged:
            for kind in (blocks.READINGS, blocks.POINTS):
                self._unstage(kind)
            self._staged = 0
        if rows := self.rows:
            self._insert("readings", sorted(rows, key=_STREAM))
            self._index(blocks.READINGS, rows)
        if self._late:
            query = "UPDATE readings SET precedes = ?, rank = ? WHERE stream = ? AND number = ?"
            self._db.executemany(query, self._late)
            self._late = []
        self.unflushed_ids.clear()

    def rolled_back(self) -> None:
        self.rows, self._late, self._staged = [], [], MOST_STAGED
        self._indexed_lots.clear()
        self.take_lots()

    def _unstage(self, kind: blocks.Kind) -> None:
        db, staged = self._db, f"staged_{kind.table}"
        if db.exists(f"SELECT 1 FROM {staged}"):
            is_last = f"({kind.key} + 1) % {kind.size} = 0"
            ends = db.execute(f"SELECT stream, {kind.key} FROM {staged} WHERE {is_last}").fetchall()
            db.execute(f"REPLACE INTO {kind.table} SELECT * FROM {staged} ORDER BY 1, 2")
            db.execute(f"DELETE FROM {staged}")
            self._index(kind, ends)

    def _index(self, kind: blocks.Kind, rows: list[Row]) -> None:
        """Index each block that one of the rows has filled."""
        size = kind.size
        for row in rows:
            if row[1] % size == size - 1:
                blocks.index_span(self._db, kind, row[0], row[1] // size)

    def _insert(self, table: str, rows: list[Row]) -> None:
        columns = dict(zip(_READING_COLUMNS, zip(*rows, strict=True), strict=True))
        # Binding a None or a bool costs sqlite3 half as much as a whole row of numbers.
        for name, default in Reading._field_defaults.items():
            if name not in READING_FIELDS or columns[name].count(default) == len(rows):
                del columns[name]
        self._db.insert_all(table, columns, zip(*columns.values(), strict=True))
        self.rows = []
        if "lot" in columns:
            size = blocks.READINGS.size
            found = zip(columns["stream"], columns["lot"], columns["number"], strict=True)
            self._index_lots({(key, lot, n // size) for key, lot, n in found if lot is not None})
            arrived = zip(columns["stream"], columns["lot"], columns["charted"], strict=True)
            self._new_lots |= dict.fromkeys(arrived)

    def _index_lots(self, found: set[tuple[int, str, int]]) -> None:
        if new := found - self._indexed_lots:
            self._db.executemany("INSERT OR IGNORE INTO lots VALUES (?, ?, ?)", new)
            if len(self._indexed_lots) > _REMEMBERED_LOTS:
                self._indexed_lots.clear()
            self._indexed_lots |= new
