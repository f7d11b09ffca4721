"""Finding readings and points by time or by lot, through an index of blocks.

An index with a row for each reading would cost every commit more pages than the readings do.
"""

from collections.abc import Container, Iterable
from typing import NamedTuple

from agent.store.files import Database


class Kind(NamedTuple):
    table: str
    key: str
    time: str  # By the rig's clock where there is one.
    size: int  # Part of the stored format.


READINGS = Kind("readings", "number", "coalesce(time, received)", 1024)
POINTS = Kind("points", "subgroup", "coalesce(tested, time)", 256)


def index_span(db: Database, kind: Kind, stream: int, block: int) -> None:
    """Note the earliest and the latest time in a block that is full."""
    db.execute(
        f"REPLACE INTO spans SELECT stream, ?, ?, min({kind.time}), max({kind.time})"
        f" FROM {kind.table} WHERE stream = ? AND {kind.key} BETWEEN ? AND ? GROUP BY stream",
        (kind.table, block, stream, block * kind.size, (block + 1) * kind.size - 1),
    )


def index_stream(db: Database, stream: int) -> None:
    """Index all of a stream's history afresh."""
    for table in ("spans", "lots"):
        db.execute(f"DELETE FROM {table} WHERE stream = ?", (stream,))
    for kind in (READINGS, POINTS):
        for block in _blocks(db, kind, stream)[:-1]:
            index_span(db, kind, stream, block)
    db.execute(
        f"INSERT INTO lots SELECT DISTINCT stream, lot, number / {READINGS.size} FROM readings"
        " WHERE stream = ? AND lot IS NOT NULL",
        (stream,),
    )


def forget_from(db: Database, kind: Kind, stream: int, key: int) -> None:
    """Drop the spans of rows that are about to be written again."""
    query = "DELETE FROM spans WHERE stream = ? AND kind = ? AND block >= ?"
    db.execute(query, (stream, kind.table, key // kind.size))


def forget_up_to(db: Database, kind: Kind, stream: int, key: int) -> None:
    """Drop the entries of rows that have been deleted."""
    query = "DELETE FROM spans WHERE stream = ? AND kind = ? AND block <= ?"
    db.execute(query, (stream, kind.table, key // kind.size))
    if kind is READINGS:
        query = "DELETE FROM lots WHERE stream = ? AND block < ?"
        db.execute(query, (stream, (key + 1) // kind.size))


def between(db: Database, kind: Kind, stream: int, start: float, end: float) -> list[range]:
    """The ranges of keys that may hold rows of the period. A block with no span may hold any."""
    query = "SELECT block FROM spans WHERE stream = ? AND kind = ?"
    query += " AND (latest < ? OR earliest >= ?)"
    return _apart_from(db, kind, stream, set(db.column(query, stream, kind.table, start, end)))


def extent(db: Database, stream: int) -> tuple[float, float] | None:
    """The times of a stream's earliest and latest reading."""
    query = "SELECT block, earliest, latest FROM spans WHERE stream = ? AND kind = 'readings'"
    spans = {block: times for block, *times in db.execute(query, (stream,))}
    found = list(spans.values())
    query = (
        f"SELECT min({READINGS.time}), max({READINGS.time}) FROM all_readings"
        " WHERE stream = ? AND number >= ? AND number < ? GROUP BY stream"
    )
    for keys in _apart_from(db, READINGS, stream, spans):
        found += db.execute(query, (stream, keys.start, keys.stop))
    return (min(pair[0] for pair in found), max(pair[1] for pair in found)) if found else None


def ranges(kind: Kind, blocks: Iterable[int]) -> list[range]:
    """The keys of ascending blocks, with neighbours joined."""
    joined: list[range] = []
    for block in blocks:
        first = block * kind.size
        if joined and joined[-1].stop == first:
            first = joined.pop().start
        joined.append(range(first, (block + 1) * kind.size))
    return joined


def stored_keys(db: Database, kind: Kind, stream: int) -> range:
    """From the first to the last key of a stream's rows, which count from 1."""
    query = f"SELECT {kind.key} FROM all_{kind.table} WHERE stream = ? ORDER BY 1 {{}} LIMIT 1"
    first, last = (db.number(query.format(way), stream) for way in ("ASC", "DESC"))
    return range(first or 1, last + 1)


def _blocks(db: Database, kind: Kind, stream: int) -> range:
    keys = stored_keys(db, kind, stream)
    return range(keys[0] // kind.size, keys[-1] // kind.size + 1) if keys else range(0)


def _apart_from(db: Database, kind: Kind, stream: int, skipped: Container[int]) -> list[range]:
    return ranges(kind, (block for block in _blocks(db, kind, stream) if block not in skipped))
