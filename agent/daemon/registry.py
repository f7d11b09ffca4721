"""The streams that the agent holds in memory, how they come and go, and their rigs' silence."""

from dataclasses import replace

from agent.config import ChartConfig
from agent.daemon import pausing, silence
from agent.daemon.batch import Batch
from agent.daemon.charting import Charting
from agent.intake.router import Router
from agent.live.changes import Names
from agent.monitor import overrides, wording
from agent.monitor.events import Ending, Status
from agent.monitor.journal import SettingsChanged
from agent.monitor.settings import Settings
from agent.monitor.stream import Stream
from agent.readings import Reading, Reason, Rejection
from agent.store.records import StoredStream
from agent.store.streams import ANY_SETTINGS, Standing

MAX_NAME_BYTES = 1024
# These decide what raises an alarm too, but the chart does not depend on them.
_REPORTED_KEYS = ("stale_after", "working_hours", "plausible")


class StreamRegistry:
    def __init__(self) -> None:
        self.streams: dict[Names, StoredStream] = {}
        self.charting = Charting()
        # For each chart and rig, the stream of the part that ran last. Only that can go stale.
        self._running: dict[Names, StoredStream] = {}
        self._regrouped: set[str] = set()  # Charts whose streams or overrides have changed.

    def configure(self, batch: Batch, router: Router) -> None:
        """Hold the stored and the expected streams of `router`'s charts, under their settings."""
        self._regrouped |= batch.config.charts.keys()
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
                    held = held or self._load(batch, key, chart, name)
                    self.leave(batch, held, "dormant", Ending(why))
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
        self._regrouped.add(chart)
        key = batch.store.history.find(chart, name)
        if key is None:
            stored = self._create(batch, chart, name)
        else:
            stored = self.streams[chart, name] = self._load(batch, key, chart, name)
            self.charting.recover(batch, [stored])
            self._apply_settings(batch, stored)
            self._wake(batch, stored)
        stored.stream.counter = self._running.setdefault(_rig(stored), stored).stream.counter
        return stored

    def leave(self, batch: Batch, stored: StoredStream, standing: Standing, ending: Ending) -> None:
        """End a stream's alarms and stop holding it. Its history stays."""
        batch.record(stored, stored.stream.clear_all(batch.now, ending))
        self._regrouped.add(stored.stream.chart)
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
            batch.record(earlier, earlier.stream.end_silence(batch.now))
        if earlier is not stored:
            if reading.sequence is not None:
                # One part's rows cannot bring back the rig's counter.
                batch.to_save[stored] = batch.to_save[earlier] = None
            if earlier.stream.name == stream.rig and not earlier.stream.readings:
                self.leave(batch, earlier, "dormant", Ending("the rig has named its part"))
            if stream.silent_for is not None:
                batch.record(stored, stream.end_silence(batch.now))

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

    def do_chores(self, batch: Batch) -> None:
        """Do what follows from the passing of time."""
        charts = batch.config.charts
        timed = {name for name, chart in charts.items() if chart.stale_after or chart.overrides}
        watched: list[tuple[StoredStream, ChartConfig | None]] = []
        for stored in self.streams.values():
            stream = stored.stream
            if stream.pause:
                pausing.end_if_over(batch, stored)
            if stream.chart in timed and self._running.get(_rig(stored)) is stored:
                watched.append((stored, charts[stream.chart].for_stream(stream.name)))
            elif stream.silent_for is not None:
                watched.append((stored, None))
        silence.watch(batch, watched)
        while self._regrouped:
            self._check_overrides(batch, self._regrouped.pop())
        self.charting.do_chores(batch)

    def _check_overrides(self, batch: Batch, chart: str) -> None:
        if (keys := batch.config.charts.get(chart)) is None:
            return
        # A rig that stands in for parts which it has not named yet has no name to match.
        streams = [s for s in self.streams.values() if s.stream.chart == chart]
        names = [s.stream.name for s in streams if keys.overrides and keys.can_name(s.stream.name)]
        found = overrides.unmatched(keys, names)
        for stored in streams:
            stream = stored.stream
            notices = (found[stream.name],) if stream.name in found else ()
            if notices != stream.notices:
                stream.notices = notices
                batch.record(stored, stream.warn(batch.now))

    def _create(self, batch: Batch, chart: str, name: str) -> StoredStream:
        stream = Stream.start(chart, name, batch.config.charts[chart], batch.now)
        stored = self.streams[chart, name] = batch.store.streams.create(stream, batch.now)
        stored.other_keys = _other_keys(batch.config.charts[chart].for_stream(name))
        batch.touched[stored] = batch.to_save[stored] = None
        return stored

    def _load(self, batch: Batch, key: int, chart: str, name: str) -> StoredStream:
        settings = batch.config.charts.get(chart)
        fallback = Settings.of(settings.for_stream(name)) if settings else ANY_SETTINGS
        return batch.store.streams.load(key, fallback)

    def _apply_settings(self, batch: Batch, stored: StoredStream) -> None:
        stream, old = stored.stream, stored.settings
        chart = batch.config.charts[stream.chart].for_stream(stream.name)
        stream.rig, new = chart.rig_of(stream.name), Settings.of(chart)
        if (keys := _other_keys(chart)) != (before := stored.other_keys or {}):
            stored.other_keys, batch.to_save[stored] = keys, None
            if changed := {k: (v, keys[k]) for k, v in before.items() if keys.get(k, v) != v}:
                text = wording.reconfigured(changed)
                event = stream.event("reconfigured", "", batch.now, text, baseline="kept")
                batch.record(stored, [event])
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


def _other_keys(chart: ChartConfig) -> dict[str, str]:
    return {key: wording.as_in_file(getattr(chart, key)) for key in _REPORTED_KEYS}


def _has_parts(chart: ChartConfig, rig: str, stored: bool) -> bool:
    return stored or any(chart.rig_of(name) == rig for name in chart.expected_streams)


def _rig(stored: StoredStream) -> Names:
    return stored.stream.chart, stored.stream.rig


def _last_run(stored: StoredStream) -> tuple[bool, float, float]:
    stream = stored.stream
    return stream.silent_for is not None, stream.last_reading or 0.0, stream.heard
