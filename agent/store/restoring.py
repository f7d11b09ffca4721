"""Putting a backup in place of the database.

Subscribers have heard all that the replaced database published after the backup. So, as far as it
can still be read, the restored one learns what they believe, and its first start corrects that.
"""

import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from agent.errors import UserError
from agent.monitor.state import ChartState
from agent.monitor.stream import Moment, Stream
from agent.store import damage, files, verify
from agent.store.copies import backup
from agent.store.history import History
from agent.store.lock import locked
from agent.store.lot_statuses import LotStatuses, StoredLot
from agent.store.meta import load_meta
from agent.store.records import StoredStream
from agent.store.streams import ANY_SETTINGS, StreamTable, adopt_alarms
from agent.store.writer import Store

_HELD = ("suspect", "rejected")


def restore(source: Path, database: Path) -> Path | None:
    """Return where the database that was there has gone."""
    with locked(database), files.explained(database):
        files.hand_over(database)
        if found := verify.problems(source):
            raise UserError(
                f"{source} is damaged ({found[0]}), so nothing was replaced. Use another backup, "
                f"or save the rest of this one with `weibull-agent verify --repair {source}`."
            )
        with tempfile.TemporaryDirectory(dir=database.parent, prefix=".restoring") as folder:
            incoming = Path(folder, database.name)
            backup(source, incoming)
            with closing(Store(incoming)) as store:
                with suppress(UserError), files.reading(database) as replaced, store.transaction():
                    _CarryOver(replaced, store).run()
                store.db.execute("PRAGMA journal_mode = DELETE")
            incoming.replace(files.successor(database))
        damage.replace(database, [])
        return files.hand_over(database)


class _CarryOver:
    def __init__(self, replaced: files.Database, store: Store) -> None:
        self._replaced, self._store, self._history = replaced, store, History(replaced)
        self._now = Moment(0.0, store.get("clock", 0.0))

    def run(self) -> None:
        replaced, store = self._replaced, self._store
        store.db.flush()
        # After two restores with no start between them, subscribers still believe the same.
        query = "SELECT value FROM meta WHERE key = 'restored'"
        pending = [load_meta("restored", text) for [text] in damage.until_damage(replaced, query)]
        told = {(one["chart"], one["stream"]): one for listed in pending for one in listed}
        query = "SELECT id, chart, name, standing FROM streams"
        for key, chart, name, standing in damage.until_damage(replaced, query):
            stored = self._counterpart(key, chart, name, standing == "active")
            believed = self._believed(key, stored.stream)
            lots = self._merge_lots(stored)
            told.setdefault((chart, name), believed | {"lots": []})["lots"] += lots
        store.set("restored", [*told.values()])

        query = "SELECT id, topic, payload, retain FROM outbox WHERE 1"
        waiting = {message[1:] for message in store.outbox(0, 2**62)}
        for _, topic, payload, retain in damage.scan(replaced, query, (), lambda: None):
            if (topic, payload, retain) not in waiting:
                store.post(topic, payload, self._now, retain)

    def _counterpart(self, old_key: int, chart: str, name: str, active: bool) -> StoredStream:
        """The restored stream of that name, which is empty if it began after the backup."""
        streams = self._store.streams
        if (key := self._store.history.find(chart, name)) is not None:
            stored = streams.load(key)
        else:
            changes = self._history.settings_changes(old_key)
            state = ChartState(changes[-1].settings if changes else ANY_SETTINGS)
            stored = streams.create(Stream(chart, name, name, state, self._now.clock), self._now)
            streams.save([stored])
            streams.set_standing(stored.key, "retired")
        if active:
            streams.set_standing(stored.key, "active")
        return stored

    def _believed(self, old_key: int, restored: Stream) -> dict[str, Any]:
        """The alarms that subscribers take to be active."""
        later = None
        if files.version_of(self._replaced) > 1:
            with suppress(files.Damaged), files.explained(self._replaced.path):
                later = StreamTable(self._replaced).saved(old_key)
        if later and later.stream.events >= restored.events:
            # It went on from the backup, and knows its alarms even if retention took the messages.
            stream = later.stream
        else:
            adopt_alarms(stream := restored, self._history.events(old_key))
        alarms = [alarm._replace(since=None, lots=())._asdict() for alarm in stream.alarms.values()]
        incident = stream.incident and stream.incident._asdict()
        names = {"chart": stream.chart, "stream": stream.name}
        return names | {"alarms": alarms, "incident": incident}

    def _merge_lots(self, stored: StoredStream) -> list[str]:
        """A lot that either database holds back stays so, as its parts have not changed.

        Return the lots whose status is then not the one that subscribers were last told.
        """
        table, differing, later = self._store.lots, [], []
        with suppress(files.Damaged), files.explained(self._replaced.path):
            later = [*LotStatuses(self._replaced).find(*stored.names)]
        for lot in (lot for lot in later if lot.time is not None):  # The rest were always clear.
            own = table.of(*lot[:3])
            if own and own.status in _HELD and lot.status not in _HELD:
                differing.append(lot.lot)
            else:
                table.save(_without_readings_after(lot, stored.stream.readings))
        return differing


def _without_readings_after(lot: StoredLot, last: int) -> StoredLot:
    """Those readings are not restored, and their numbers will be given to others."""
    grounds = [g._replace(reading=None) if (g.reading or 0) > last else g for g in lot.grounds]
    return lot._replace(grounds=tuple(grounds))
