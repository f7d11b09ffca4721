"""The way of a message, from its topic to a committed transaction."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agent.config import Config
from agent.daemon import takeover
from agent.daemon.arrivals import Arrivals
from agent.daemon.batch import Batch
from agent.daemon.dispatcher import CommandDispatcher
from agent.daemon.registry import MAX_NAME_BYTES, StreamRegistry
from agent.daemon.suspect_lots import SuspectLots
from agent.intake.router import Router
from agent.intake.sparkplug import Outcome
from agent.live.changes import Changes
from agent.live.command_queue import Reply
from agent.live.command_request import CommandRequest
from agent.monitor.commands import DECISIONS, is_glob
from agent.monitor.stream import Moment
from agent.mqtt.message import Message
from agent.mqtt.redelivery import Novelty, Redeliveries
from agent.readings import Delivery, Reason, Rejection
from agent.store import damage, retention
from agent.store.accepted import AcceptedMessages
from agent.store.files import Damaged, StorageFault
from agent.store.writer import Store

# An idle agent saves its listening clock only this often, to spare the disk.
CLOCK_SAVED_SECONDS = 60.0
FLUSHED_SECONDS = 5.0

log = logging.getLogger(__name__)


class MessageProcessor:
    """The streams in memory and their store, kept in step.

    After a `StorageFault`, memory is ahead of the disk: drop the processor and open another.
    """

    def __init__(self, store: Store, config: Config) -> None:
        self.store, self.config = store, config
        self._sweeper = retention.Sweeper(store)
        self._sweeping, self._saved_clock, self._flushed_at = False, 0, 0.0
        self.redeliveries: Redeliveries
        self._retention = config.retention
        self._start_afresh()

    @property
    def busy(self) -> bool:
        """Whether `work` has something to do."""
        return self._sweeping or self.registry.charting.busy or self.lots.busy

    @contextmanager
    def batch(self, now: Moment) -> Iterator[Batch]:
        """Commit all that is done to the batch, or nothing."""
        with self._transaction():
            batch = Batch(self.store, self.config, now)
            yield batch
            self._finish(batch)

    def configure(self, batch: Batch, config: Config) -> None:
        self.config = batch.config = config
        self.router = Router(config, self.store.sparkplug_nodes())
        self._hold_streams(batch)
        takeover.after_upgrade(batch, self.registry, self.lots)
        takeover.after_restore(batch, self.registry, self.lots)
        self._retention = retention.in_force(self.store, config.retention, batch.now.clock)
        batch.changes.remarks += [("%s", warning) for warning in config.warnings]

    def take(self, messages: list[Message], now: Moment) -> tuple[int, Changes]:
        """Commit as many of the messages as make a batch, and return how many that was.

        A message on which the agent itself fails would come back for ever and block all
        behind it. It is found by halving, and set aside.
        """
        try:
            with self.batch(now) as batch:
                taken = self._receive(batch, messages)
        except StorageFault:
            raise
        except Exception as fault:
            self._reload(now)
            if len(messages) > 1:
                return self.take(messages[: len(messages) // 2], now)
            log.exception("cannot handle a message on %s", messages[0].topic)
            with self.batch(now) as batch:
                self._set_aside(batch, messages[0], _failed_on(fault))
            taken = 1
        return taken, batch.changes

    def command(self, request: CommandRequest, now: Moment) -> Changes:
        """Apply a command that did not come over MQTT. No other agent will answer it."""
        try:
            with self.batch(now) as batch:
                self._dispatch(batch, request)
        except StorageFault:
            raise
        except Exception as fault:
            self._reload(now)
            log.exception("cannot handle a command for %s/%s", request.chart, request.stream)
            with self.batch(now) as batch:
                self._dispatch(batch, request.refused(_failed_on(fault)))
        return batch.changes

    def run_command(
        self, request: CommandRequest, now: Moment, tell: Callable[[Changes], None]
    ) -> Reply:
        """Apply a command and do all the work that it causes, when there is no loop to do it."""
        changes, replies = self.command(request, now), []
        while True:
            tell(changes)
            replies += [r for *names, r in changes.replies if (*names,) == request[:2]]
            if not self.registry.charting.behind:
                return replies[-1]
            changes = self.work(now)

    def do_chores(self, now: Moment) -> Changes:
        """Do what is due about once a second."""
        with self.batch(now) as batch:
            if sparkplug := self.router.sparkplug:
                arrivals = Arrivals(batch, self.registry)
                for delivery in _deliveries(
                    batch, self.router.keep_owned(sparkplug.expire(now.time))
                ):
                    arrivals.deliver(delivery, b"", resent=False)
            if now.clock - self._flushed_at >= FLUSHED_SECONDS:
                self.store.db.flush()
                self._flushed_at = now.clock
            self.registry.do_chores(batch)
            if self._retention != self.config.retention:
                self._retention = retention.in_force(self.store, self.config.retention, now.clock)
        self._sweep(now)
        self.lots.start_second()
        batch.changes.damaged = len(damage.found(self.store.path))
        return batch.changes

    def work(self, now: Moment) -> Changes:
        """Do a short slice of the long work that is waiting."""
        if self._sweeping:
            self._sweep(now)
        with self.batch(now) as batch:
            self.registry.charting.work(batch)
            self.lots.work(batch)
        return batch.changes

    def finish(self, now: Moment) -> None:
        with self.batch(now) as batch:
            self.store.db.flush()
            self.registry.charting.save_old(batch, everything=True)
            self.store.set("clock", now.clock)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self.store.transaction():
                yield
        except Damaged as found:
            # The store repairs the file when it is opened again.
            if not damage.note(self.store.path, found.cause, blocks_intake=True):
                raise
            raise StorageFault(f"{self.store.path} is damaged, and is being repaired") from found

    def _finish(self, batch: Batch) -> None:
        changes, registry, clock = batch.changes, self.registry, batch.now.clock
        registry.charting.run(batch)
        self.lots.follow(batch)
        registry.charting.save(batch)
        for stored in batch.touched:
            if registry.streams.get(names := stored.names) is stored:
                stored.suspect_lots = self.lots.counts.get(names, 0)
                changes.statuses[names] = stored.status()
        changes.plotted = {k: v for k, v in changes.plotted.items() if k in changes.statuses}
        changes.catching_up = registry.charting.unfinished
        self.store.count(changes.counts)
        # Rows hold the clock in whole seconds, and a start must not take it back behind them.
        waited = int(clock) - self._saved_clock
        if waited >= CLOCK_SAVED_SECONDS or (waited > 0 and batch.touched):
            self.store.set("clock", clock)
            self._saved_clock = int(clock)
        self.redeliveries.save()
        if self.router.sparkplug:
            self.store.save_sparkplug_nodes(self.router.sparkplug.take_changes())

    def _sweep(self, now: Moment) -> None:
        def is_expected(chart: str, name: str) -> bool:
            keys = self.config.charts.get(chart)
            return keys is not None and name in (*keys.expected_streams, *keys.expected_rigs)

        self._sweeping = self._sweeper.sweep(now.clock, self._retention, is_expected)

    def _start_afresh(self) -> None:
        self.registry, self._saved_clock = StreamRegistry(), 0
        with self._transaction():
            self.redeliveries = Redeliveries(self.store, AcceptedMessages(self.store.db))
            self.router = Router(self.config, self.store.sparkplug_nodes())
            self.lots = SuspectLots(self.store, self.registry)

    def _reload(self, now: Moment) -> None:
        """Take the streams from the disk again, after a batch has been rolled back."""
        self._start_afresh()
        with self.batch(now) as batch:
            self._hold_streams(batch)

    def _hold_streams(self, batch: Batch) -> None:
        self.registry.configure(batch, self.router)
        for names, stored in self.registry.streams.items():
            stored.suspect_lots = self.lots.counts.get(names, 0)

    def _receive(self, batch: Batch, messages: list[Message]) -> int:
        commands = self.config.topic("command", "")
        drop_resent = self.config.broker.drop_resent
        deliver = Arrivals(batch, self.registry).deliver
        for taken, message in enumerate(messages, 1):
            # Every message is remembered, since every one uses up a packet id.
            novelty = self.redeliveries.judge(message)
            resent = drop_resent and novelty is Novelty.RESENT
            if message.retain:
                batch.count("ignored", reason="retained")
            elif message.topic.startswith(commands):
                if request := self._request_in(message):
                    self._dispatch(batch, request)
                return taken  # It may have been long work.
            else:
                for delivery in self._read(batch, message, resent):
                    deliver(delivery, message.payload, resent)
                    if not (novelty is Novelty.NEW or resent):
                        _count_doubts(batch, delivery)
                if batch.full:
                    return taken
        return len(messages)

    def _read(self, batch: Batch, message: Message, resent: bool) -> list[Delivery]:
        topic, router = message.topic, self.router
        deliveries = router.read(topic, message.payload)
        if router.is_sparkplug(topic):
            if resent:
                return deliveries
            return deliveries + _deliveries(
                batch, router.read_sparkplug(topic, message.payload, batch.now.time)
            )
        if not deliveries and not router.is_own(topic):
            batch.count("ignored", reason="unmatched")
            if router.lost_its_dots(topic):
                remark = "ignored %s: the broker seems to turn dots into slashes, as RabbitMQ does"
                batch.changes.remarks.append((remark, topic))
        return deliveries

    def _request_in(self, message: Message) -> CommandRequest | None:
        """The command in a message, unless it is for another agent on the broker to answer."""
        commands = self.config.topic("command", "")
        chart, _, levels = message.topic.removeprefix(commands).partition("/")
        # An empty payload clears a retained command.
        if not (
            message.topic.startswith(commands) and message.payload and chart in self.router.charts
        ):
            return None
        name = self.config.charts[chart].from_topic(levels)
        if not (self.router.owns(chart, name) or is_glob(name)):
            return None
        return CommandRequest.parse(chart, name, message.payload)

    def _dispatch(self, batch: Batch, request: CommandRequest) -> None:
        chart, name = request.chart, request.stream
        if not self.config.commands:
            request = request.refused("Commands are switched off in the configuration.")
        # A lot still waits for its decision after its chart has left the configuration.
        of_lot = request.fields.get("action") in DECISIONS and (chart, name) in self.lots.counts
        if chart not in self.router.charts and not of_lot:
            problem = f"This agent has no chart named {chart[:MAX_NAME_BYTES]!r}."
        elif len(name) > MAX_NAME_BYTES or name.encode(errors="replace").decode() != name:
            problem = "No stream can have that name."
        elif not (of_lot or self.router.owns(chart, name) or is_glob(name)):
            problem = f"{chart}/{name} belongs to another shard."
        else:
            CommandDispatcher(batch, self.registry, self.lots, request).handle()
            return
        # These names have no topic of this agent's, and no place in its audit trail.
        reply = {"id": request.id, "ok": False, "message": problem}
        batch.changes.replies.append((chart, name, reply))

    def _set_aside(self, batch: Batch, message: Message, why: str) -> None:
        if request := self._request_in(message):
            self._dispatch(batch, request.refused(why))
        for chart, name in self.router.streams_of(message.topic):
            rejection = Rejection(Reason.INTERNAL_ERROR, why)
            batch.reject(chart, name[:MAX_NAME_BYTES], [rejection], message.payload)


def _count_doubts(batch: Batch, delivery: Delivery) -> None:
    """The message may have come before, and only a reading with an id can show whether it did."""
    if doubts := sum(reading.id is None for reading in delivery.readings):
        batch.count("possible_duplicates", by=doubts)
        batch.store.set("doubted_at", batch.now.time)
        remark = "%s/%s: the broker may have sent a reading twice; it has no `id`, so it is kept"
        batch.changes.remarks.append((remark, delivery.chart, delivery.stream))


def _failed_on(fault: Exception) -> str:
    return f"The agent failed on it: {fault!r}."


def _deliveries(batch: Batch, outcome: Outcome) -> list[Delivery]:
    """Note what Sparkplug asks for and misses, and return what it has delivered."""
    batch.changes.requests += outcome.requests
    for gap in outcome.gaps:
        batch.count("sparkplug_missed", by=gap.missed)
        remark = "%d Sparkplug messages are missing before one on %s"
        batch.changes.remarks.append((remark, gap.missed, gap.topic))
    return outcome.deliveries
