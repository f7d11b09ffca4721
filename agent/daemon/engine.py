"""One turn of the daemon: receive, commit, and only then acknowledge, show and publish."""

import logging
import time
from dataclasses import replace

from agent.config import Config
from agent.daemon import logbook
from agent.daemon.batch import Batch
from agent.daemon.processor import MessageProcessor
from agent.daemon.publisher import Publisher
from agent.live.changes import Changes
from agent.live.status import AgentStatus
from agent.monitor.stream import Moment
from agent.mqtt.broker_state import DOUBT_SHOWN_SECONDS, BrokerState, Terms
from agent.mqtt.connection import Inbox
from agent.mqtt.embedded import DRAIN_SECONDS, EmbeddedBroker
from agent.mqtt.message import Message
from agent.mqtt.session import Session
from agent.pauses import right_of_way
from agent.store.files import explained
from agent.store.writer import Store

# How long a turn waits for the broker: when idle, with messages to send, and with long work to do.
IDLE_SECONDS, SENDING_SECONDS, WORKING_SECONDS = 0.25, 0.02, 0.002
CHORES_SECONDS = 1.0
# While readings come faster than this, delivered messages leave the outbox only with the chores,
# and the reviews of lots get only a share of the time.
LULL_SECONDS = 0.1

log = logging.getLogger(__name__)


def record_session(
    session: Session, inbox: Inbox, processor: MessageProcessor, batch: Batch
) -> None:
    """Store what a new session or subscription means."""
    if inbox.new_session:
        processor.redeliveries.forget()
    if session.update(inbox):
        batch.count("sessions_lost")
        batch.store.set("session_lost_at", batch.now.time)


class Engine:
    """Lives as long as the store works. After a `StorageFault`, close it and build another."""

    def __init__(self, store: Store, config: Config, agent_status: AgentStatus) -> None:
        self._store, self._agent_status = store, agent_status
        self._processor = MessageProcessor(store, config)
        with store.transaction():
            self._clock = float(store.get("clock", 0))
            self._session = Session(store, config)
            agent_status.counters = store.counters()
        if self._session.is_new_to_store:
            self._processor.redeliveries.forget()
        self._connection = self._session.connection
        self._publisher = Publisher(self._connection)
        self._sender = self._publisher.sender
        self._earlier = agent_status.broker  # Its counts carry on.
        self._waiting: list[Message] = []  # Received, but not yet stored.
        self._ticked_at = self._chores_at = self._heard_at = time.monotonic()
        self.configure(config)

    def configure(self, config: Config) -> None:
        processor = self._processor
        with processor.batch(self._now()) as batch:
            processor.configure(batch, config)
            self._session.subscribe(processor.router.subscriptions())
            self._show_store()
        agent_status = self._agent_status
        agent_status.statuses = processor.registry.statuses()
        agent_status.suspect_lots = dict(processor.lots.counts)
        agent_status.config, agent_status.loaded = config, True
        self._spread(batch.changes)

    def turn(self) -> None:
        if not self._waiting:
            self._listen()
        with right_of_way():
            self._work()

    def _work(self) -> None:
        if self._waiting:
            taken, changes = self._processor.take(self._waiting, self._now())
            ping = self._processor.redeliveries.needs_confirmation
            self._connection.acknowledge(self._waiting[:taken], ping)
            del self._waiting[:taken]
            self._heard_at = time.monotonic()
            self._spread(changes)
        for request in self._agent_status.commands.take():
            self._spread(self._processor.command(request, self._now()))
        self._send()
        self._processor.lots.hurried = time.monotonic() - self._heard_at < LULL_SECONDS
        if self._processor.busy:
            self._spread(self._processor.work(self._now()))
            self._send()
        if time.monotonic() >= self._chores_at:
            self._chores_at = time.monotonic() + CHORES_SECONDS
            self._spread(self._processor.do_chores(self._now()))
            self._clear_outbox()
            self._send()
        elif self._sender.delivered and time.monotonic() - self._heard_at > LULL_SECONDS:
            self._clear_outbox()
        self._show_broker()

    def _drain(self, seconds: float) -> bool:
        """Take what the broker still has; return whether it fell quiet in time."""
        start = time.monotonic()
        while self._connection.connected and time.monotonic() - start < seconds:
            self.turn()
            if time.monotonic() - max(self._heard_at, start) > IDLE_SECONDS:
                return True
        return False

    def finish(self, seconds: float, embedded: EmbeddedBroker | None = None) -> None:
        """Send what is waiting, say goodbye, end an embedded broker, and save the clock."""
        drained = embedded is not None and self._drain(DRAIN_SECONDS)
        connection, deadline = self._connection, time.monotonic() + seconds
        if connection.connected:
            self._publisher.announce("offline")
        while connection.connected and not self._publisher.idle and time.monotonic() < deadline:
            self.turn()
        drained = connection.close() and drained and not self._waiting
        if embedded:
            embedded.stop(drained)  # At once, or it would confirm readings that nobody takes.
        if drained:
            with self._store.transaction():
                self._session.note_drained()
        self._clear_outbox()
        self._processor.finish(self._now())

    def close(self) -> None:
        self._connection.drop()
        shown = self._agent_status.broker
        self._agent_status.broker = replace(shown, terms=Terms(), subscribed=False, limits=())

    def _now(self) -> Moment:
        """A rig is not silent while nobody could have heard it, so only connected time counts."""
        now = time.monotonic()
        if self._connection.connected and self._agent_status.broker.connected:
            self._clock += now - self._ticked_at
        self._ticked_at = now
        return Moment(time.time(), self._clock)

    def _listen(self) -> None:
        connection, publisher = self._connection, self._publisher
        timeout = SENDING_SECONDS if connection.connected and not publisher.idle else IDLE_SECONDS
        inbox = connection.receive(WORKING_SECONDS if self._processor.busy else timeout)
        self._waiting, now = self._session.without_statuses(inbox.messages), self._now()
        self._sender.settle(inbox.answers)
        if inbox.lost:
            self._sender.handle_loss(inbox.lost)
        elif inbox.connected:
            publisher.restart(self._agent_status.streams())
        redeliveries = self._processor.redeliveries
        if inbox.connected:
            redeliveries.reconnected()
        confirmed = inbox.ping_answered and redeliveries.needs_confirmation
        if inbox.new_session or inbox.subscribed or confirmed:
            self._update_session(inbox, now)
        redeliveries.preview(self._waiting)

    def _update_session(self, inbox: Inbox, now: Moment) -> None:
        with self._processor.batch(now) as batch:
            if inbox.ping_answered:
                self._processor.redeliveries.confirm()
            record_session(self._session, inbox, self._processor, batch)
            self._show_store()
        self._spread(batch.changes)
        if inbox.subscribed and self._connection.connected:
            self._show_broker()
            caveat = ", with the limits above" if self._agent_status.broker.limits else ""
            filters = ", ".join(self._processor.router.subscriptions())
            log.info("ready, subscribed to %s%s", filters, caveat)

    def _send(self) -> None:
        if self._connection.can_publish:
            self._publisher.send(self._store, self._processor.config)
        self._connection.flush()

    def _clear_outbox(self) -> None:
        """Delete what the broker has accepted. If the agent is killed first, it is sent again."""
        if delivered := self._sender.delivered:
            with self._store.transaction():
                self._store.remove_from_outbox(delivered)
            delivered.clear()
        with explained(self._store.path):
            self._show_store()

    def _show_broker(self) -> None:
        connection, sender, earlier = self._connection, self._sender, self._earlier
        doubts = ("duplicates",) if time.time() < self._doubted_at + DOUBT_SHOWN_SECONDS else ()
        before = self._agent_status.broker
        state = BrokerState(
            client_id=connection.client_id,
            address=connection.address,
            terms=connection.terms,
            subscribed=connection.subscribed,
            problem=connection.problem,
            limits=tuple(dict.fromkeys(connection.limits + sender.limits + doubts)),
            other_sessions=self._session.other_sessions or earlier.other_sessions,
            disconnects=earlier.disconnects + connection.disconnects,
            refused_messages=earlier.refused_messages + sender.refused,
            shortened_messages=earlier.shortened_messages + sender.shortened,
            possible_duplicates=self._agent_status.counters["possible_duplicates", "", ""],
        )
        for limit, warning in zip(state.limits, state.warnings, strict=True):
            if limit not in before.limits:
                log.warning("%s", warning)
        self._agent_status.broker = state

    def _show_store(self) -> None:
        self._agent_status.outbox = max(self._store.outbox_size() - len(self._sender.delivered), 0)
        self._agent_status.session_lost_at = self._store.get("session_lost_at", 0.0)
        self._doubted_at: float = self._store.get("doubted_at", 0.0)

    def _spread(self, changes: Changes) -> None:
        """Show and queue what is committed."""
        agent_status, publisher = self._agent_status, self._publisher
        agent_status.post(changes)
        publisher.withdraw(changes.removed)
        for key, points in changes.plotted.items():
            publisher.offer(changes.statuses[key], points)
        for rejection in changes.rejections:
            publisher.notice(rejection)
        if self._connection.connected:
            for topic, payload in changes.requests:
                self._sender.send_untracked(topic, payload)  # Sparkplug requires QoS 0.
        sparkplug = self._processor.router.sparkplug
        agent_status.sparkplug_online = sparkplug.online() if sparkplug else {}
        logbook.tell(changes)
