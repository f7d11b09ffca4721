"""The streams that the agent holds in memory, how they come and go, and their rigs' silence."""

from dataclasses import replace

from agent.config import ChartConfig
from agent.daemon.batch import Batch
from agent.daemon.charting import Charting
from agent.intake.router import Router
from agent.live.changes import Names
from agent.monitor.events import Status
from agent.monitor.journal import SettingsChanged
from agent.monitor.settings import Settings
from agent.monitor.stream import Stream
from agent.readings import Reading, Reason, Rejection
from agent.stats.design import Design
from agent.store.records import StoredStream
from agent.store.streams import Standing

MAX_NAME_BYTES = 1024


class StreamRegistry:
    def __init__(self) -> None:
        self.streams: dict[Names, StoredStream] = {}
        self.charting = Charting()
        # For each chart and rig, the stream of the part that ran last. Only that can go stale.
        self._running: dict[Names, StoredStream] = {}

    def configure(self, batch: Batch, router: Router) -> None:
        """Hold the stored and the expected streams of `router`'s charts, under their settings."""
        batch.store.appender.file()
        charts, standings = batch.config.charts, batch.store.streams.standings()
        named = {
            (c, name) for _, c, name, _ in standings if c in charts and charts[c].can_name(name)
        }
        rigs = {(chart, charts[chart].rig_of(name)) for chart, name in named}
        # A rig that has parts, but none so far, stands in for them under its own name.
        expected = [
            (chart, name)
            for chart, settings in router.charts.items()
            for name in dict.fromkeys((*settings.expected_streams, *settings.expected_rigs))
            if settings.can_name(name) or not _has_parts(settings, name, (chart, name) in rigs)
        ]
        wanted, woken = named | set(expected), []
        for key, chart, name, standing in standings:
            held = self.streams.get((chart, name))
            if (chart, name) not in wanted:
                if standing == "active":
                    why = (
                        "no topic gives its name"
                        if chart in charts
                        else "its chart left the configuration"
                    )
                    self.leave(batch, held or self._load(batch, key, chart, name), "dormant", why)
            elif router.owns(chart, name):
                self.streams[chart, name] = held = held or self._load(batch, key, chart, name)
                woken += [held] * (standing == "dormant")
            elif held:
                # The shard that now owns it publishes its state message.
                self.charting.release(batch, self.streams.pop((chart, name)))
                batch.changes.removed.append((chart, name))
        self.charting.recover(batch, self.streams.values())
        for stored in self.streams.values():
            self._apply_settings(batch, stored)
        self.charting.run(batch)
        for stored in woken:
            self._wake(batch, stored)
        for chart, name in expected:
            if router.owns(chart, name) and batch.store.history.find(chart, name) is None:
                self._create(batch, chart, name)
        self._running = {_rig(s): s for s in sorted(self.streams.values(), key=_last_run)}
        for stored in self.streams.values():
            stored.stream.counter = self._running[_rig(stored)].stream.counter

    def admit(self, batch: Batch, chart: str, name: str) -> StoredStream | Rejection:
        """Start a stream that is new, or was retired, unless a limit forbids it."""
        if len(name.encode()) > MAX_NAME_BYTES:
            message = f"The stream's name is longer than {MAX_NAME_BYTES} bytes."
            return Rejection(Reason.TOO_LARGE, message)
        if len(self.streams) >= batch.config.max_streams:
            return Rejection(
                Reason.TOO_MANY_STREAMS,
                f"The agent already has {len(self.streams)} streams; retire some (a name with * "
                "stands for many), or raise max_streams, and check that the topic's captures "
                "name rigs, not specimens.",
            )
        key = batch.store.history.find(chart, name)
        if key is None:
            stored = self._create(batch, chart, name)
        else:
            batch.store.appender.file()
            stored = self.streams[chart, name] = self._load(batch, key, chart, name)
            self.charting.recover(batch, [stored])
            self._apply_settings(batch, stored)
            self._wake(batch, stored)
        stored.stream.counter = self._running.setdefault(_rig(stored), stored).stream.counter
        return stored

    def leave(self, batch: Batch, stored: StoredStream, standing: Standing, reason: str) -> None:
        """End a stream's alarms and stop holding it. Its history stays."""
        batch.record(stored, stored.stream.clear_all(batch.now, reason))
        self.streams.pop(stored.names, None)
        self.charting.release(batch, stored)
        batch.store.streams.set_standing(stored.key, standing)
        batch.withdraw(*stored.names)
        if self._running.get(rig := _rig(stored)) is stored:
            del self._running[rig]
            if parts := self.parts_beside(batch, stored):
                self._running[rig] = max(parts, key=_last_run)
                self._running[rig].stream.heard = batch.now.clock
                batch.to_save[self._running[rig]] = None

    def hear(self, batch: Batch, stored: StoredStream, reading: Reading) -> None:
        """Note a new reading, which ends the silence of its rig."""
        stream = stored.stream
        stream.last_reading, stream.heard = batch.now
        stored.latest = reading
        rig = (stream.chart, stream.rig)
        earlier, self._running[rig] = self._running.get(rig, stored), stored
        if earlier.stream.silent_for is not None:
            batch.record(earlier, earlier.stream.watch_silence(None, batch.now, None))
        if earlier is not stored:
            if reading.sequence is not None:
                # One part's rows cannot bring back the rig's counter.
                batch.to_save[stored] = batch.to_save[earlier] = None
            if earlier.stream.name == stream.rig and not earlier.stream.readings:
                self.leave(batch, earlier, "dormant", "the rig has named its part")
            if stream.silent_for is not None:
                batch.record(stored, stream.watch_silence(None, batch.now, None))

    def parts_beside(self, batch: Batch, stored: StoredStream) -> list[StoredStream]:
        """The other streams of a stream's rig."""
        rig, chart = _rig(stored), batch.config.charts.get(stored.stream.chart)
        if not (chart and chart.by):
            return []
        return [
            s
            for s in self.streams.values()
            if s.stream.rig == rig[1] and _rig(s) == rig and s is not stored
        ]

    def running(self, batch: Batch, chart: str, rig: str) -> StoredStream | None:
        """The stream of the part that ran last on a rig, with its `latest` reading."""
        if (stored := self._running.get((chart, rig))) is None:
            return None
        if stored.latest is None:
            for row in batch.store.journal.find(stored.key, stored.stream.readings, ""):
                stored.latest = row.reading._replace(value=row.original or row.reading.value)
        return stored

    def statuses(self) -> dict[Names, Status]:
        return {names: stored.status() for names, stored in self.streams.items()}

    def watch_silence(self, batch: Batch) -> None:
        charts = batch.config.charts
        watched = {name for name, chart in charts.items() if chart.stale_after or chart.overrides}
        for stored in self.streams.values():
            stream, limit = stored.stream, None
            if stream.chart in watched and self._running.get(_rig(stored)) is stored:
                limit = charts[stream.chart].for_stream(stream.name).stale_after
            elif stream.silent_for is None:
                continue
            if events := stream.watch_silence(limit, batch.now, "stale_after changed"):
                batch.record(stored, events)

    def _create(self, batch: Batch, chart: str, name: str) -> StoredStream:
        stream = Stream.start(chart, name, batch.config.charts[chart], batch.now)
        stored = self.streams[chart, name] = batch.store.streams.create(stream, batch.now)
        batch.touched[stored] = batch.to_save[stored] = None
        return stored

    def _load(self, batch: Batch, key: int, chart: str, name: str) -> StoredStream:
        settings = batch.config.charts.get(chart)
        fallback = Settings.of(settings.for_stream(name)) if settings else Settings(Design())
        return batch.store.streams.load(key, fallback)

    def _apply_settings(self, batch: Batch, stored: StoredStream) -> None:
        stream, old = stored.stream, stored.settings
        chart = batch.config.charts[stream.chart]
        stream.rig, new = chart.rig_of(stream.name), Settings.of(chart.for_stream(stream.name))
        if new != old:
            learning = replace(old, design=replace(old.design, variation=new.design.variation))
            batch.add_action(stored, SettingsChanged(new, stored.upgraded and new == learning))
            stored.settings = new
        if stored.upgraded:
            stored.upgraded, batch.to_save[stored] = False, None

    def _wake(self, batch: Batch, stored: StoredStream) -> None:
        batch.store.streams.set_standing(stored.key, "active")
        stored.stream.heard = batch.now.clock
        batch.record(stored, stored.stream.sync_alarms(batch.now))


def _has_parts(chart: ChartConfig, rig: str, stored: bool) -> bool:
    return stored or any(chart.rig_of(name) == rig for name in chart.expected_streams)


def _rig(stored: StoredStream) -> Names:
    return stored.stream.chart, stored.stream.rig


def _last_run(stored: StoredStream) -> tuple[bool, float, float]:
    stream = stored.stream
    return stream.silent_for is not None, stream.last_reading or 0.0, stream.heard
