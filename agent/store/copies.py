"""Copying the whole database, for backups, and one stream, for moving it between shards."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from agent.errors import UserError
from agent.store import damage, files, verify
from agent.store.lock import locked
from agent.store.streams import BY_KEY, BY_NAME
from agent.store.writer import Store, editing


def backup(database: Path, target: Path) -> None:
    """Copy one moment of the database into a single, checked file."""
    with files.reading(database) as source, files.drafting(target) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        if complaint := files.damaged_pages(copy):
            damage.note(database, complaint)
            raise files.Damaged(database, complaint)


def move_out(database: Path, chart: str, name: str, parcel: Path) -> None:
    """Write a stream to a file of the database's own format, and only then delete it."""
    files.require(database)
    with locked(database), editing(database) as source:
        if (key := source.history.find(chart, name)) is None:
            raise UserError(f"{database} has no stream {chart}/{name}")
        with files.explained(parcel):
            files.create(parcel)
        with closing(Store(parcel)) as target:
            with target.transaction():
                _copy_stream(source, target, key, chart, name)
            target.db.execute("PRAGMA journal_mode = DELETE")
        _delete_stream(source, key, chart, name)


def move_in(parcel: Path, database: Path, chart: str, name: str) -> None:
    files.require(parcel)
    with (
        locked(database),
        files.explained(database),
        tempfile.TemporaryDirectory(dir=database.parent, prefix=".moving") as folder,
    ):
        if found := verify.problems(parcel):
            raise files.Damaged(parcel, found[0])
        # Opening a file of an earlier format migrates it, and the user's own is to stay as it is.
        copy = Path(shutil.copyfile(parcel, Path(folder, parcel.name)))
        with editing(database) as target, closing(Store(copy)) as source:
            if (key := source.history.find(chart, name)) is None:
                raise UserError(f"{parcel} has no stream {chart}/{name}")
            if (present := target.history.find(chart, name)) is not None:
                if target.streams.load(present).stream.readings:
                    raise UserError(f"{database} already has readings of {chart}/{name}")
                _delete_stream(target, present, chart, name)
            _copy_stream(source, target, key, chart, name)


def _copy_stream(source: Store, target: Store, key: int, chart: str, name: str) -> None:
    """Each agent has a listening clock of its own, so ages are carried over, not clocks."""
    shift = int(target.get("clock", 0) - source.get("clock", 0))
    stored = source.streams.load(key)
    [standing] = source.db.column("SELECT standing FROM streams WHERE id = ?", key)
    stored.key = target.db.insert("streams", None, chart, name, standing)
    stored.stream.heard += shift
    target.streams.save([stored])
    layouts = source.db.execute("SELECT * FROM layouts")
    target.db.executemany("INSERT OR IGNORE INTO layouts VALUES (?, ?)", layouts)
    changed = {"stream": str(stored.key), "clock": f"clock + {shift}"}
    for table in (*BY_KEY, *BY_NAME):
        where = "stream = :key" if table in BY_KEY else "chart = :chart AND name = :name"
        columns = source.db.column("SELECT name FROM pragma_table_info(?)", table)
        order = columns.pop(0) if columns[0] == "id" else columns[1]  # The copies get new ids.
        picked = ", ".join(changed.get(column, column) for column in columns)
        query = f"SELECT {picked} FROM {table} WHERE {where} ORDER BY {order}"
        rows = source.db.execute(query, {"key": key, "chart": chart, "name": name})
        target.db.insert_all(table, columns, rows)


def _delete_stream(store: Store, key: int, chart: str, name: str) -> None:
    store.streams.delete(key)
    for table in BY_NAME:
        store.db.execute(f"DELETE FROM {table} WHERE chart = ? AND name = ?", (chart, name))
