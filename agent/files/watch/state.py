"""What a watcher remembers: the files that it has read, the ids it has used, and its outbox."""

import json
import os
import sqlite3
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from agent.errors import UserError
from agent.files.destination import IdKey
from agent.files.watch.folder import Stamp
from agent.files.watch.rows import Row, is_distinctive

FORMAT_VERSION = 1
MAX_RELATIVES = 200
# Until then, a file that was moved away or is restored from a backup is recognised.
FORGET_AFTER_SECONDS = 30 * 86_400

# Names are stored as bytes, because a file's name need not be valid Unicode.
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE files (
    key INTEGER PRIMARY KEY,
    name BLOB NOT NULL,
    current INTEGER NOT NULL,  -- 0 once another series of specimens has taken the name.
    size INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    inode TEXT,
    digest BLOB,               -- NULL if it was there at the first start and was never read.
    first_value REAL,          -- NULL if another file could hold the same rows by chance.
    rows TEXT NOT NULL DEFAULT '[]',
    skipped TEXT NOT NULL DEFAULT '[]',
    moved INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX files_by_name ON files (name);
CREATE INDEX files_by_time ON files (modified_ns, size);
CREATE INDEX files_by_digest ON files (digest) WHERE digest IS NOT NULL;
CREATE INDEX files_by_inode ON files (inode) WHERE inode IS NOT NULL;
CREATE INDEX files_by_first_value ON files (first_value) WHERE first_value IS NOT NULL;
CREATE TABLE unreadable (name BLOB PRIMARY KEY, problem TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE ids (
    stream TEXT, lot TEXT, id TEXT, use INTEGER, value REAL, time REAL, file BLOB,
    PRIMARY KEY (stream, lot, id, use)
) WITHOUT ROWID;
CREATE INDEX reused_ids ON ids (stream) WHERE use > 1;
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, readings INTEGER
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Earlier releases lack this table.
_GONE = "CREATE TABLE IF NOT EXISTS gone (key INTEGER PRIMARY KEY, since REAL NOT NULL)"
_FILE_COLUMNS = "name, size, modified_ns, inode, digest, rows, skipped, moved, key"


@dataclass
class FileRecord:
    """A file as it was last read."""

    name: str
    stamp: Stamp
    inode: str | None = None
    digest: bytes | None = None
    rows: list[Row] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # Why rows gave no reading.
    moved: bool = False  # It has been found under another name.
    key: int | None = None


class Outgoing(NamedTuple):
    number: int
    topic: str
    payload: bytes
    readings: int  # 0 for the report of a problem.


class State:
    """One thread's connection to the watcher's database."""

    def __init__(self, folder: Path, durable: bool = True) -> None:
        """Without `durable`, a power cut can undo the last commits."""
        path = folder / "watch.db"
        try:
            self._db = sqlite3.connect(path, timeout=60, isolation_level=None)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            if (version := self._one("PRAGMA user_version")) == 0:
                self._db.executescript(_SCHEMA)
            self._db.execute(_GONE)
        except sqlite3.OperationalError as error:
            raise UserError(f"--state-dir: cannot use {path}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise damaged(folder, error) from None
        if version > FORMAT_VERSION:
            raise UserError(f"{path} is from a newer release; upgrade weibull-agent")

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    def get(self, name: str) -> Any:
        return self._one("SELECT value FROM settings WHERE name = ?", name)

    def set(self, name: str, value: str | float) -> None:
        self._db.execute("REPLACE INTO settings VALUES (?, ?)", (name, value))

    def add_unread(self, stamps: Iterable[tuple[str, Stamp]]) -> None:
        insert = "INSERT INTO files (name, current, size, modified_ns) VALUES (?, 1, ?, ?)"
        self._db.executemany(insert, ((os.fsencode(name), *stamp) for name, stamp in stamps))

    def has_unread(self, stamp: Stamp) -> bool:
        """Whether a file from before the first start that was never read has this size and time."""
        query = "SELECT 1 FROM files WHERE size = ? AND modified_ns = ? AND digest IS NULL"
        return bool(self._one(query, *stamp))

    def stamp(self, name: str) -> Stamp | None:
        query = "SELECT size, modified_ns FROM files WHERE name = ? AND current"
        found = self._db.execute(query, (os.fsencode(name),)).fetchone()
        return Stamp(*found) if found else None

    def file(self, name: str) -> FileRecord | None:
        return next(self._files("name = ? AND current", os.fsencode(name)), None)

    def was_replaced(self, name: str) -> bool:
        query = "SELECT 1 FROM files WHERE name = ? AND NOT current"
        return bool(self._one(query, os.fsencode(name)))

    def files_with_stamp(self, stamp: Stamp) -> Iterator[FileRecord]:
        return self._files("size = ? AND modified_ns = ?", *stamp)

    def files_with_digest(self, digest: bytes) -> Iterator[FileRecord]:
        return self._files("digest = ?", digest)

    def smaller_files_with_inode(self, inode: str | None, size: int) -> Iterator[FileRecord]:
        return self._files("inode = ? AND size < ?", inode, size)

    def files_beginning_with(self, value: float) -> Iterator[FileRecord]:
        """Only those whose rows are distinctive."""
        return self._files("first_value = ?", value)

    def save(self, record: FileRecord) -> None:
        """Replace the record with the same key. With no key, it takes over its name."""
        name = os.fsencode(record.name)
        if record.key is None:
            self._db.execute("UPDATE files SET current = 0 WHERE name = ? AND current", (name,))
        identity = name, *record.stamp, record.inode, record.digest
        contents = json.dumps(record.rows), json.dumps(record.skipped)
        first_value = record.rows[0].value if is_distinctive(record.rows) else None
        self._db.execute(
            f"REPLACE INTO files ({_FILE_COLUMNS}, first_value, current) VALUES ({'?, ' * 10}1)",
            (*identity, *contents, record.moved, record.key, first_value),
        )

    def mark_moved(self, record: FileRecord) -> None:
        self._db.execute("UPDATE files SET moved = 1 WHERE key = ?", (record.key,))

    def forget_files(self, present: Container[str], now: float) -> bool:
        """Forget the files that have long been gone or overwritten. Return whether any were."""
        since = dict(self._db.execute("SELECT key, since FROM gone"))
        gone = [
            (key, since.get(key, now))
            for key, name, current in self._db.execute("SELECT key, name, current FROM files")
            if not current or os.fsdecode(name) not in present
        ]
        self._db.executemany("DELETE FROM gone WHERE key = ?", zip(since.keys() - dict(gone)))
        self._db.executemany("INSERT OR IGNORE INTO gone VALUES (?, ?)", gone)
        old = [(key,) for key, time in gone if now - time >= FORGET_AFTER_SECONDS]
        for table in ("files", "gone"):
            self._db.executemany(f"DELETE FROM {table} WHERE key = ?", old)
        return bool(old)

    def forget_ids(self, made_up: str) -> None:
        """Forget the ids that hold this text. Of a forgotten file's own ids, keep the last use."""
        self._db.execute("DELETE FROM ids WHERE instr(id, ?)", (made_up,))
        self._db.execute(
            "UPDATE ids SET file = x'' WHERE file != x'' AND file NOT IN (SELECT name FROM files)"
        )
        self._db.execute(
            "DELETE FROM ids WHERE file = x'' AND use < (SELECT max(use) FROM ids AS same "
            "WHERE (same.stream, same.lot, same.id) = (ids.stream, ids.lot, ids.id))"
        )

    def unreadable(self) -> dict[str, str]:
        found = self._db.execute("SELECT name, problem FROM unreadable")
        return {os.fsdecode(name): problem for name, problem in found}

    def set_unreadable(self, name: str, problem: str | None) -> None:
        self._db.execute("DELETE FROM unreadable WHERE name = ?", (os.fsencode(name),))
        if problem:
            self._db.execute("INSERT INTO unreadable VALUES (?, ?)", (os.fsencode(name), problem))

    def uses(self, key: IdKey) -> int:
        query = "SELECT max(use) FROM ids WHERE stream = ? AND lot = ? AND id = ?"
        return self._one(query, *key) or 0

    def file_with_result(self, key: IdKey, value: float, time: float | None) -> str | None:
        """The file in which this id last came with this value and time."""
        name = self._one(
            "SELECT file FROM ids WHERE stream = ? AND lot = ? AND id = ? AND value = ? "
            "AND time IS ? ORDER BY use DESC",
            *(*key, value, time),
        )
        return None if name is None else os.fsdecode(name)

    def reuses_ids(self, stream: str) -> bool:
        query = "SELECT 1 FROM ids INDEXED BY reused_ids WHERE stream = ? AND use > 1"
        return bool(self._one(query, stream))

    def add_use(self, key: IdKey, value: float, time: float | None, file: str) -> int:
        """Note a use of an id, and return which one it is."""
        use = self.uses(key) + 1
        row = *key, use, value, time, os.fsencode(file)
        self._db.execute("INSERT INTO ids VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        return use

    def next_sequence(self, topic: str) -> int:
        number: int = (self.get(f"sequence {topic}") or 0) + 1
        self.set(f"sequence {topic}", number)
        return number

    def post(self, topic: str, payload: bytes, readings: int) -> None:
        self._db.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", (topic, payload, readings))

    def oldest_message(self, except_topics: Iterable[str] = ()) -> Outgoing | None:
        found = self._db.execute(
            "SELECT * FROM outbox WHERE topic NOT IN (SELECT value FROM json_each(?)) "
            "ORDER BY number LIMIT 1",
            (json.dumps(list(except_topics)),),
        ).fetchone()
        return Outgoing(*found) if found else None

    def remove(self, message: Outgoing) -> None:
        self._db.execute("DELETE FROM outbox WHERE number = ?", (message.number,))

    def waiting_readings(self) -> int:
        return self._one("SELECT sum(readings) FROM outbox") or 0

    def _one(self, query: str, *values: object) -> Any:
        found = self._db.execute(f"{query}{' LIMIT 1' * query.startswith('SELECT')}", values)
        return next(iter(found.fetchall()), (None,))[0]

    def _files(self, condition: str, *values: object) -> Iterator[FileRecord]:
        """The latest records that meet the condition, newest first."""
        query = f"SELECT {_FILE_COLUMNS} FROM files WHERE {condition} ORDER BY key DESC LIMIT ?"
        found = self._db.execute(query, (*values, MAX_RELATIVES)).fetchall()
        for name, size, modified_ns, inode, digest, rows, skipped, moved, key in found:
            stamp, specimens = Stamp(size, modified_ns), [Row(*row) for row in json.loads(rows)]
            details = inode, digest, specimens, json.loads(skipped), bool(moved), key
            yield FileRecord(os.fsdecode(name), stamp, *details)


def damaged(folder: Path, cause: object) -> UserError:
    return UserError(
        f"the watcher's database in {folder} is damaged ({cause}). Start with an empty "
        "--state-dir, and use `publish` for the files that have not been sent."
    )
