"""The daemon's own use of the database. All writes belong inside `transaction`."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from sqlite3 import Error
from typing import Any, NamedTuple

from agent.monitor.stream import Moment
from agent.store import files, opening
from agent.store.appender import Appender
from agent.store.duplicates import KnownIds
from agent.store.history import COLUMNS, History
from agent.store.journal import Journal
from agent.store.lot_statuses import LotStatuses
from agent.store.meta import get_meta
from agent.store.records import StoredCommand, StoredRejection
from agent.store.streams import StreamTable

# Enough room for a batch, so that a nearly full disk does not pass for a mended one.
PROBE_BYTES = 1 << 20

CounterKey = tuple[str, str, str]  # Name, chart and reason; the last two may be empty.


class OutboxMessage(NamedTuple):
    key: int
    topic: str
    payload: str
    retain: bool


class Store:
    def __init__(self, path: Path, on_progress: Callable[[], None] = lambda: None) -> None:
        """`on_progress` is called again and again during a migration or a repair."""
        self.path = path
        self.db = opening.open_for_writing(path, on_progress)
        self.history = History(self.db)
        self.journal = Journal(self.db)
        self.streams = StreamTable(self.db)
        self.appender = Appender(self.db)
        self.ids = KnownIds(self.db, self.appender)
        self.lots = LotStatuses(self.db)

    def close(self) -> None:
        with suppress(Error):
            self.db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            with files.explained(self.path), self.db:
                self.db.execute("BEGIN IMMEDIATE")
                yield
        except BaseException:
            self.appender.rolled_back()
            raise

    def probe(self) -> None:
        """Raise `StorageFault` unless the disk takes writes."""
        with self.transaction():
            self.set("probe", os.urandom(PROBE_BYTES // 2).hex())
        with self.transaction():
            self.db.execute("DELETE FROM meta WHERE key = 'probe'")

    def get(self, key: str, default: Any = None) -> Any:
        return get_meta(self.db, key, default)

    def set(self, key: str, value: Any) -> None:
        self.db.insert("meta", key, json.dumps(value), verb="REPLACE")

    def take(self, key: str) -> Any:
        """Return a value that is wanted only once, and delete it."""
        value = self.get(key)
        self.db.execute("DELETE FROM meta WHERE key = ?", (key,))
        return value

    def counters(self) -> Counter[CounterKey]:
        rows = self.db.execute("SELECT name, chart, reason, value FROM counters")
        return Counter({(name, chart, reason): value for name, chart, reason, value in rows})

    def count(self, increases: Counter[CounterKey]) -> None:
        self.db.executemany(
            "INSERT INTO counters VALUES (?, ?, ?, ?)"
            " ON CONFLICT (name, chart, reason) DO UPDATE SET value = value + excluded.value",
            [(*key, value) for key, value in increases.items()],
        )

    def delete_points(self, key: int, after: int, up_to: int = 2**62) -> None:
        query = "DELETE FROM points WHERE stream = ? AND subgroup > ? AND subgroup <= ?"
        self.db.flushed.execute(query, (key, after, up_to))

    def add_event(self, key: int, message: str, now: Moment) -> None:
        self.db.insert("events", None, key, int(now.clock), message)

    def add_rejection(self, rejection: StoredRejection, now: Moment) -> None:
        self.db.insert(f"rejections (clock, {COLUMNS['rejections']})", int(now.clock), *rejection)

    def add_command(self, command: StoredCommand, digest: bytes, now: Moment) -> None:
        columns = f"commands (clock, digest, {COLUMNS['commands']})"
        self.db.insert(columns, int(now.clock), digest, *command)

    def complete_command(
        self, chart: str, name: str, digest: bytes, subgroup: int, message: str
    ) -> None:
        """Put the outcome of long work into a command's entry in the audit trail."""
        query = (
            "UPDATE commands SET subgroup = ?, message = ?"
            " WHERE chart = ? AND name = ? AND digest = ?"
        )
        self.db.execute(query, (subgroup, message, chart, name, digest))

    def answers(self, chart: str, name: str, identity: str) -> dict[bytes, tuple[bool, str]]:
        """The answers given under a command id, by the digest of the command."""
        rows = self.db.execute(
            "SELECT digest, ok, message FROM commands"
            " WHERE chart = ? AND name = ? AND command_id = ?",
            (chart, name, identity),
        )
        return {digest: (bool(ok), message) for digest, ok, message in rows}

    def post(self, topic: str, payload: str, now: Moment, retain: bool = False) -> None:
        self.db.insert("outbox", None, int(now.clock), topic, payload, retain)

    def outbox(self, after: int, limit: int) -> list[OutboxMessage]:
        query = "SELECT id, topic, payload, retain FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        with files.explained(self.path):
            return [OutboxMessage._make(row) for row in self.db.execute(query, (after, limit))]

    def outbox_size(self) -> int:
        return self.db.number("SELECT count(*) FROM outbox")

    def remove_from_outbox(self, keys: Iterable[int]) -> None:
        self.db.executemany("DELETE FROM outbox WHERE id = ?", [(key,) for key in keys])

    def sparkplug_nodes(self) -> dict[str, str]:
        return dict(self.db.execute("SELECT node, record FROM sparkplug_nodes"))

    def save_sparkplug_nodes(self, nodes: dict[str, str]) -> None:
        self.db.executemany("REPLACE INTO sparkplug_nodes VALUES (?, ?)", nodes.items())


@contextmanager
def editing(path: Path) -> Iterator[Store]:
    """One transaction on a database that no agent is using."""
    with closing(Store(path)) as store, store.transaction():
        store.db.flush()
        yield store
