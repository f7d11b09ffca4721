"""The database file: making, opening and replacing it, and sorting out its errors."""

import os
import re
import sqlite3
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib import resources
from itertools import chain, islice
from pathlib import Path
from typing import Any

from agent.errors import UserError

FORMAT_VERSION = 3
APPLICATION_ID = 0x57454942  # "WEIB"

# The same few pages are written again and again, so a longer log spares the disk.
WAL_BYTES, WAL_KEPT_BYTES = 24 << 20, 32 << 20
# A commit writes whole pages. Any smaller, and a point would not fit in its share of one.
PAGE_BYTES = 2048
ROWS_AT_ONCE = 50  # One statement for many rows costs a third less than one for each.

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Database(sqlite3.Connection):
    """A connection that knows its file, so that damage can be put on record beside it."""

    path: Path
    # The appender puts its own here, as the newest readings and points may be staged.
    flush: Callable[[], None] = staticmethod(lambda: None)

    @property
    def flushed(self) -> "Database":
        """For the writer's queries of `readings` and `points`."""
        self.flush()
        return self

    def number(self, query: str, *values: object) -> int:
        """The query's one whole number, or 0 if it gives none."""
        return (self.execute(query, values).fetchone() or [0])[0] or 0

    def exists(self, query: str, *values: object) -> bool:
        return self.execute(query, values).fetchone() is not None

    def column(self, query: str, *values: object) -> list[Any]:
        return [row[0] for row in self.execute(query, values)]

    def insert(self, table: str, *row: object, verb: str = "INSERT") -> int:
        query = f"{verb} INTO {table} VALUES ({','.join('?' * len(row))})"
        return self.execute(query, row).lastrowid or 0

    def insert_all(
        self, table: str, columns: Collection[str], rows: Iterable[Any], verb: str = "INSERT"
    ) -> None:
        start = f"{verb} INTO {table} ({','.join(columns)}) VALUES "
        slots, rows = f"({','.join('?' * len(columns))})", iter(rows)
        while len(some := [*islice(rows, ROWS_AT_ONCE)]) == ROWS_AT_ONCE:
            self.execute(start + ",".join([slots] * ROWS_AT_ONCE), [*chain.from_iterable(some)])
        self.executemany(start + slots, some)


class StorageFault(UserError):
    """The disk will not do its part now, but may later."""


class Damaged(UserError):
    def __init__(self, path: Path, cause: object) -> None:
        self.cause = str(cause)
        super().__init__(
            f"{path} is damaged ({cause}) and has been left as it is. Save what can be read with "
            "`weibull-agent verify --repair`, put a backup in its place with `weibull-agent "
            "restore`, or move the file with its -wal and -shm files away to start afresh."
        )


def is_damage(error: sqlite3.Error) -> bool:
    # Python raises the second itself, with no code, for text that is not UTF-8.
    code = getattr(error, "sqlite_errorcode", None) or 0
    return code & 0xFF in _DAMAGE or str(error).startswith("Could not decode")


@contextmanager
def up_to_damage() -> Iterator[None]:
    """Like `suppress`, for the errors by which SQLite reports damage."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Sort the errors of the disk and of SQLite into passing faults and damage."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            raise Damaged(path, error) from error
        if isinstance(error, sqlite3.OperationalError):
            raise StorageFault(f"cannot use {path}: {error}") from error
        raise
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageFault(f"cannot use {path}: {error.strerror}") from error


def require(path: Path) -> None:
    if not path.is_file():
        raise UserError(f"there is no database at {path}; check the path or state_dir")


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """Read one consistent moment of the database, also while the daemon writes.

    A file of an earlier format is left as it is, and shown as one of the present format.
    """
    require(path)
    with explained(path), closing(connect(path, "ro")) as db:
        db.execute("BEGIN")
        for version in range(version_of(db), FORMAT_VERSION):
            for statement in statements(f"legacy/format{version}_views.sql"):
                db.execute(statement)
        yield db


def connect(path: Path, mode: str) -> Database:
    address = path.absolute().as_uri()
    if path.absolute().drive.startswith("\\\\"):  # SQLite takes no host name for a Windows share.
        address = "file://" + address.removeprefix("file:")
    db = sqlite3.connect(f"{address}?mode={mode}", uri=True, isolation_level=None, factory=Database)
    db.path = path
    return db


def connect_for_writing(path: Path) -> Database:
    db = connect(path, "rw")
    try:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA wal_autocheckpoint = {WAL_BYTES // db.number('PRAGMA page_size')}")
        db.execute(f"PRAGMA journal_size_limit = {WAL_KEPT_BYTES}")
    except sqlite3.Error:
        db.close()
        raise
    return db


def statements(name: str) -> list[str]:
    """The statements of one of this package's SQL files, without their comments."""
    text = resources.files(__package__).joinpath(name).read_text("utf-8")
    return [part.strip() for part in re.sub("--.*", "", text).split(";")[:-1]]


def create(path: Path) -> None:
    if companions(path)[0].exists():
        raise Damaged(path, "it is missing, but its -wal file is there")
    with drafting(path) as db:
        lay_out(db, FORMAT_VERSION, statements("schema.sql"))
        db.execute("COMMIT")


def lay_out(db: Database, version: int, schema: Iterable[str]) -> None:
    """Begin the first transaction of a new database."""
    marks = f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {version}"
    for statement in ("BEGIN", *marks, *schema):
        db.execute(statement)


@contextmanager
def drafting(path: Path) -> Iterator[Database]:
    """Write a database under another name, so that `path` is never a part of one."""
    draft = path.with_name(f".{path.name}.draft")
    leftovers = [draft, *companions(draft)]
    with explained(path):
        try:
            for file in leftovers:
                file.unlink(missing_ok=True)
            with closing(connect(draft, "rwc")) as db:
                db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
                yield db
            draft.replace(path)
            _sync_folder(path.parent)
        finally:
            for file in filter(Path.exists, leftovers):
                file.unlink()


def successor(path: Path) -> Path:
    """Where a finished database waits to take the place of `path`."""
    return path.with_name(f"{path.name}.next")


def hand_over(path: Path) -> Path | None:
    """Put the successor in place, if there is one, and return where the old files have gone.

    A process that is killed half-way leaves the successor, and the next one finishes the job.
    """
    if not successor(path).exists():
        return None
    with explained(path):
        present = [file for file in (*companions(path), path) if file.exists()]
        aside = path.with_name(f"replaced-{time.time_ns()}") if present else None
        if aside:
            aside.mkdir()
            for file in present:
                file.replace(aside / file.name)
        successor(path).replace(path)
        _sync_folder(path.parent)
    return aside


def companions(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("-wal", "-shm", "-journal")]


def damaged_pages(db: Database, check: str = "integrity_check") -> str | None:
    """SQLite's first complaint about the file, if any. `quick_check` does not read the indexes."""
    try:
        [verdict] = db.execute(f"PRAGMA main.{check}(1)").fetchone()
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        return str(error)
    words = verdict.replace("*** in database main ***", "").split()
    return None if verdict == "ok" else " ".join(words)


def version_of(db: Database) -> int:
    """The file's format, if it is one that this release can open."""
    if db.number("PRAGMA application_id") != APPLICATION_ID:
        raise Damaged(db.path, "it is empty, or not a weibull-agent database")
    version = db.number("PRAGMA user_version")
    if version > FORMAT_VERSION:
        raise UserError(
            f"{db.path} has format {version}, from a newer release; this one reads format "
            f"{FORMAT_VERSION}. Upgrade weibull-agent, or restore a backup made by this release."
        )
    if version < 1:
        raise Damaged(db.path, f"there is no format {version}")
    return version


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":  # Windows cannot open a folder, and needs no such step.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
