"""The record of damage that has been found, and reading rows on both sides of it.

The record is a file beside the database, so that any process can add to it, and writing it does
not depend on the damaged file. It stays until `verify --repair` has run.
"""

import logging
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.store import files

# Every key is tried for so many after a failure, which finds sound rows between two bad pages.
_PROBED_SINGLY = 4096
ALL_KEYS = range(2**62)
_BLOCKS_INTAKE = " [blocks intake]"

log = logging.getLogger(__name__)


def found(database: Path) -> list[str]:
    try:
        return _record(database).read_text("utf-8", errors="replace").splitlines()
    except OSError:
        return []


def note(database: Path, what: str, blocks_intake: bool = False, logged: bool = True) -> bool:
    """Put a finding on record, and return whether that could be done."""
    line = ascii(what)[1:-1] + _BLOCKS_INTAKE * blocks_intake
    if line not in found(database):
        if logged:
            log.error("%s is damaged: %s. Run `weibull-agent verify --repair`.", database, what)
        with suppress(OSError), _record(database).open("a", encoding="utf-8") as file:
            file.write(line + "\n")
    return line in found(database)


def blocks_intake(database: Path) -> bool:
    return any(line.endswith(_BLOCKS_INTAKE) for line in found(database))


def replace(database: Path, lines: list[str]) -> None:
    with files.explained(database):
        if lines:
            _record(database).write_text("".join(f"{line}\n" for line in lines), "utf-8")
        else:
            _record(database).unlink(missing_ok=True)


def scan(
    db: sqlite3.Connection,
    query: str,
    values: tuple[Any, ...],
    on_damage: Callable[[], None],
    backward: bool = False,
    keys: range = ALL_KEYS,
) -> Iterator[Any]:
    """Yield the rows of `query` that can be read, in order of its first column.

    That column is a whole number, by which the rows are indexed, and `query` ends in a condition.
    """
    key = query.removeprefix("SELECT ").partition(",")[0]
    sign, beyond, within, order, reverse = (
        (-1, "<", ">", "DESC", "ASC") if backward else (1, ">", "<", "ASC", "DESC")
    )
    last, stop = (keys.stop, keys.start - 1) if backward else (keys.start - 1, keys.stop)
    between = f"{query} AND {key} {beyond} ? AND {key} {within} ? ORDER BY {key}"
    onward, back = f"{between} {order}", f"{between} {reverse}"
    while True:
        with files.up_to_damage():
            for row in db.execute(onward, (*values, last, stop)):
                last = row[0]
                yield row
            return
        on_damage()
        reached, row = _next_readable(db, f"{onward} LIMIT 1", values, last, stop)
        end = reached + sign if row is None else row[0]
        yield from reversed(until_damage(db, back, (*values, last, end)))
        if row is None:
            return
        last = row[0]
        yield row


def until_damage(db: sqlite3.Connection, query: str, values: tuple[Any, ...] = ()) -> list[Any]:
    """The rows that come before the first that cannot be read."""
    rows: list[Any] = []
    with files.up_to_damage():
        rows.extend(db.execute(query, values))
        return rows
    # Python reads one row ahead, and drops the row before a failure unless a limit stops it.
    with suppress(sqlite3.DatabaseError):
        rows = db.execute(f"{query} LIMIT {len(rows) + 1}", values).fetchall()
    return rows


def _next_readable(
    db: sqlite3.Connection, query: str, values: tuple[Any, ...], last: int, stop: int
) -> tuple[int, Any]:
    """Return a key from which `query` works again, and its row, or None at the end."""
    step = 0
    while step < abs(stop - last):
        at = last + step if stop > last else last - step
        with files.up_to_damage():
            return at, db.execute(query, (*values, at, stop)).fetchone()
        step = step + 1 if step < _PROBED_SINGLY else step + step // 8
    return last, None


def _record(database: Path) -> Path:
    return database.with_name(f"{database.name}.damage")
