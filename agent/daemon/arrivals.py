"""From the readings of a message to a stream's journal: which are new, and where they belong."""

from agent.config import ChartConfig
from agent.daemon import pausing, replays
from agent.daemon.batch import Batch
from agent.daemon.registry import MAX_NAME_BYTES, StreamRegistry
from agent.monitor import specimens
from agent.monitor.journal import Revised, Specimen, Unmeasured
from agent.monitor.stream import IN_ORDER, Arrival
from agent.readings import Delivery, Reading, Rejection
from agent.store.duplicates import Verdict
from agent.store.journal import Gap
from agent.store.records import LIVE, NOT_CHARTED, StoredStream


class Arrivals:
    """The deliveries of one batch."""

    def __init__(self, batch: Batch, registry: StreamRegistry) -> None:
        self._batch, self._registry = batch, registry
        # A backlog falls into the same gap again and again.
        self._gaps: dict[StoredStream, Gap] = {}
        self._payload = b""
        self._payloads: dict[StoredStream, bytes] = {}  # That of each stream's latest reading.
        self._recounted: set[StoredStream] = set()

    def deliver(self, delivery: Delivery, payload: bytes, resent: bool) -> None:
        batch, self._payload = self._batch, payload
        chart, name, readings, rejections = delivery
        if resent:
            # An id decides exactly; only readings without one go by the packet.
            readings, rejections = [r for r in readings if r.id is not None], []
            batch.count("duplicates", chart, by=len(delivery.readings) - len(readings))
        elif not (readings or rejections):
            batch.count("ignored", reason="unselected")
        unmeasured = [r.weaker_than for r in rejections if r.weaker_than] if rejections else []
        stored = self._registry.streams.get((chart, name))
        if stored is None and readings and self._are_all_known(chart, name, readings, resent):
            # An echo neither brings a retired stream back nor starts the next part's.
            batch.count("duplicates", chart, by=len(readings))
            readings = []
        if stored is None and (readings or unmeasured):
            admitted = self._registry.admit(batch, chart, name)
            if isinstance(admitted, Rejection):
                rejections = [admitted, *rejections]
            else:
                stored = admitted
        if stored:
            if stored.stream.pause:
                pausing.end_if_over(batch, stored)
            self._add(stored, readings, resent)
            for reading in unmeasured:
                self._add_unmeasured(stored, reading)
        if rejections:
            batch.reject(chart, name[:MAX_NAME_BYTES], rejections, payload)

    def _add(self, stored: StoredStream, readings: list[Reading], resent: bool) -> None:
        """Add readings in runs, which end where the database must know of those so far."""
        batch, stream = self._batch, stored.stream
        run: list[Reading] = []
        ids: set[str] = set()
        for reading in readings:
            if (identity := reading.id) is not None:
                if identity in ids:
                    run, ids = self._store(stored, run), set()
                if not self._is_new(stored, reading, resent):
                    continue
                ids.add(identity)
            if reading.time is not None or reading.sequence is not None:
                arrival = stream.note_order(reading.time, reading.sequence, batch.now)
                if (
                    arrival is not IN_ORDER
                    and (rank := self._rank(stored, reading, arrival)) is not None
                ):
                    run, ids = self._store(stored, run), set()
                    self._store_late(stored, reading, rank)
                    continue
            run.append(reading)
        self._store(stored, run)

    def _store(self, stored: StoredStream, run: list[Reading], live: bool = True) -> list[Reading]:
        """Store a run of readings, and return a new, empty run."""
        if run:
            batch, paused = self._batch, stored.stream.paused
            self._payloads[stored] = self._payload
            self._registry.hear(batch, stored, run[-1])
            batch.add_readings(stored, run, NOT_CHARTED if paused else LIVE, live)
            if paused:
                pausing.count(batch, stored, run)
        return []

    def _is_new(self, stored: StoredStream, reading: Reading, resent: bool) -> bool:
        batch, stream = self._batch, stored.stream
        verdict = Verdict.NEW
        if not batch.store.ids.is_above_all(stored, reading.id or ""):
            verdict = batch.store.ids.judge(stored.key, reading, resent)
        elif stream.rig == stream.name:
            return True  # No other part of the rig can have had it.
        if verdict is Verdict.DUPLICATE or self._repeats_rig(*stored.names, stream.rig, reading):
            batch.count("duplicates", stream.chart)
            if reading.sequence is not None and reading.sequence - 1 == stream.counter.last:
                stream.counter.last = reading.sequence  # The gateway counts its repeats too.
            return False
        if verdict is Verdict.REUSED:
            batch.count("reused_ids", stream.chart)
            template = (
                "id %r came again as another specimen, and both are kept. Where the numbers "
                "restart with each lot, send the lot too, and name its field with the key lot"
            )
            batch.remark(stored, template, reading.id)
        return True

    def _repeats_rig(self, chart: str, name: str, rig: str, reading: Reading) -> bool:
        """Whether a gateway repeats its last result beside a lot or part that has moved on."""
        running = None if reading.time is None else self._registry.running(self._batch, chart, rig)
        if running is None or (last := running.latest) is None:
            return False
        if (last.time, last.id, last.value) != (reading.time, reading.id, reading.value):
            return False
        # Two cavities of one shot can round alike. Only a tag's own time tells a repeat from that.
        keys = self._batch.config.charts[chart]
        earlier = self._payloads.get(running) is not self._payload
        return running.stream.name == name or (keys.id == keys.timestamp and earlier)

    def _are_all_known(self, chart: str, name: str, readings: list[Reading], resent: bool) -> bool:
        batch = self._batch
        key, rig = batch.store.history.find(chart, name), batch.config.charts[chart].rig_of(name)
        return all(
            reading.id is not None
            and (
                self._repeats_rig(chart, name, rig, reading)
                or (key and batch.store.ids.judge(key, reading, resent) is Verdict.DUPLICATE)
            )
            for reading in readings
        )

    def _rank(self, stored: StoredStream, reading: Reading, arrival: Arrival) -> float | None:
        """Report what is amiss with a reading's order. If it is late, return what it goes by."""
        batch, chart = self._batch, self._chart(stored)
        if chart.by and reading.sequence is not None and stored not in self._recounted:
            self._recounted.add(stored)
            batch.touched |= dict.fromkeys(self._registry.parts_beside(batch, stored))
        if arrival.skipped:
            template = "%d readings are missing before sequence number %d"
            batch.remark(stored, template, arrival.skipped, reading.sequence)
        if chart.order == "timestamp":
            return reading.time if arrival.late_time else None
        if chart.order == "sequence":
            return reading.sequence if arrival.late_number else None
        if arrival.late_time or arrival.late_number:
            key = "sequence" if arrival.late_number else "timestamp"
            batch.count("out_of_order", stored.stream.chart)
            template = (
                "a reading is late by its %s, but is charted as the newest. Set `order: %s` "
                "to chart late readings in their place"
            )
            batch.remark(stored, template, key, key)
        return None

    def _store_late(self, stored: StoredStream, reading: Reading, rank: float) -> None:
        batch, journal, gap = self._batch, self._batch.store.journal, self._gaps.get(stored)
        if gap is None or not gap.low <= rank < gap.high:
            gap = journal.gap_for(stored.key, self._chart(stored).order, rank, batch.now.time)
        if gap is None or not journal.has_snapshot_before(stored.key, gap.successor):
            batch.count("out_of_order", stored.stream.chart)
            batch.remark(
                stored, "a late reading is older than the history, and is charted as the newest"
            )
            self._store(stored, [reading])
            return
        self._gaps[stored] = gap
        self._store(stored, [reading], live=False)
        specimen = Specimen(stored.stream.readings, batch.now.time, reading)
        batch.store.appender.place_late(stored.key, specimen, gap.successor, rank)
        if stored.stream.paused:
            return
        replays.note_late(batch, stored, gap.successor)
        low, high = specimens.sound_range(stored.stream.state, stored.settings)
        if not low < reading.value < high:
            comparable = journal.is_in_present_chart(stored.key, gap.successor)
            batch.add_action(stored, Revised(specimen, stored.settings, comparable=comparable))

    def _add_unmeasured(self, stored: StoredStream, reading: Reading) -> None:
        batch, stream = self._batch, stored.stream
        if stream.paused:
            if reading.value or reading.id is not None:  # An idle rig can send zeros for days.
                pausing.count(batch, stored, [reading], measured=False)
                if not batch.store.ids.repeats_unmeasured(stored, reading):
                    batch.unmeasured_in_pause.append((stored, reading))
        elif not batch.store.ids.repeats_unmeasured(stored, reading):
            batch.add_action(stored, Unmeasured(Specimen(stream.readings, batch.now.time, reading)))
            if reading.lot is not None:
                batch.store.appender.note_lot(stored.key, reading.lot, stream.readings)

    def _chart(self, stored: StoredStream) -> ChartConfig:
        return self._batch.config.charts[stored.stream.chart]
