"""The agent's session at the broker: its id, its filters, and telling when it is lost or left."""

import logging

from agent.config import Config
from agent.mqtt import identity
from agent.mqtt.connection import Connection, Inbox
from agent.mqtt.identity import Identity, Notes
from agent.mqtt.message import Message

MAX_OTHER_SESSIONS = 20

_NEW_DATABASE = (
    "the database is new, so every chart starts again. The agent keeps the client id %r, and "
    "takes the readings that the broker has queued"
)
# Each of these takes the other client id, and then this agent's.
_RECOVERY = "To take them, set broker.client_id to it and restart, unless another agent uses it"
_CHANGED_ID = (
    "the client id has changed from %r to %r. Readings sent since the agent last ran are queued "
    f"under the old id. {_RECOVERY}"
)
_FOREIGN_DATABASE = (
    "the database was written under the client id %r, and this agent keeps its own, %r. Readings "
    f"may be queued under the database's id. {_RECOVERY}"
)
_OFFLINE_AGENT = (
    "an agent with the client id %r is offline, and this one, %r, is new to the broker. If this "
    f"one replaces it, readings are queued under the offline agent's id. {_RECOVERY}"
)

log = logging.getLogger(__name__)


class Session:
    """Make it, and call its methods, inside a transaction of the store.

    The file beside the database decides. The database holds a copy, for a backup that is restored
    into an empty folder.
    """

    def __init__(self, store: Notes, config: Config) -> None:
        self.other_sessions: tuple[str, ...] = ()
        self._store, self._config = store, config
        self._in_file = identity.load(config.database)
        copy = Identity(
            generated_id=store.get("client_id"),
            session_id=store.get("session_id"),
            subscriptions=store.get("subscriptions", []),
        )
        known = self._in_file or copy
        generated = known.generated_id or copy.generated_id
        if config.broker.client_id is None:
            self.client_id = generated = generated or identity.generate(config)
        else:
            self.client_id = self._with_shard(config.shard)
        last_id = known.session_id or copy.session_id
        filters = tuple(sorted({*known.subscriptions, *copy.subscriptions}))
        self._identity = Identity(generated_id=generated, session_id=last_id, subscriptions=filters)
        self.connection = Connection(config, self.client_id)
        self._wanted: list[str] = []
        database_is_new = self._in_file is not None and store.get("subscriptions") is None
        self._had_session = bool(last_id or database_is_new or store.get("had_session"))
        self._changed_from = last_id if last_id != self.client_id else None
        self._look_for_others = self._looking = False
        stored_id = copy.session_id or (None if config.broker.client_id else copy.generated_id)
        # If so, the packet ids that the database remembers are those of another session.
        self.is_new_to_store = stored_id not in (None, self.client_id)
        if self.is_new_to_store and stored_id != last_id:
            self._report_other(_FOREIGN_DATABASE, stored_id)
        elif database_is_new and not self._changed_from:
            log.warning(_NEW_DATABASE, self.client_id)

    def subscribe(self, wanted: list[str]) -> None:
        """Note all filters that the session may hold before asking, in case of a crash between."""
        self._wanted = wanted
        unwanted = sorted(set(self._identity.subscriptions) - set(wanted))
        self._save(subscriptions=(*wanted, *unwanted))
        self.connection.subscribe(wanted, unwanted)

    def update(self, inbox: Inbox) -> bool:
        """Take note of a new session or subscription. Return whether a queue was left behind."""
        left = False
        generated, last_id = self._identity.generated_id, self._identity.session_id
        if inbox.new_session and self._had_session and not last_id and generated != self.client_id:
            self._changed_from = generated  # Format 1 recorded no other id.
        if self._changed_from:
            self._report_other(_CHANGED_ID, self._changed_from)
            self._changed_from, self._had_session = None, False
            left = not self._config.broker.embedded
        elif inbox.new_session:
            left = self._report_loss()
            # With no record of its last id, the agent may have run under another. The retained
            # status messages then show which agents are offline.
            self._look_for_others = last_id is None
        if inbox.subscribed and (subscriptions := self.connection.subscriptions):
            held = (*self._wanted, *subscriptions.not_removed)
            if self._look_for_others and not self._config.broker.embedded:
                self._look_for_others, self._looking = False, True
                self.connection.fetch_retained(self._config.topic("status", "+"))
            self._had_session = True
            self._store.set("had_session", True)
            self._store.set("embedded_undrained", self._config.broker.embedded)
            self._save(session_id=self.client_id, subscriptions=held)
        return left

    def note_drained(self) -> None:
        """The embedded broker ends with nothing queued, so the next start has no loss to report."""
        self._store.set("embedded_undrained", False)

    def without_statuses(self, messages: list[Message]) -> list[Message]:
        """Take out other agents' statuses, and report each agent that this one may have been."""
        if not self._looking:
            return messages
        prefix, rest = self._config.topic("status", ""), []
        shards = {self._with_shard(shard) for shard in self._config.shards}
        for message in messages:
            if message.packet_id or not message.topic.startswith(prefix):
                rest.append(message)
                continue
            other = message.topic.removeprefix(prefix)
            if message.payload == b"offline" and other not in {self.client_id, *shards}:
                self._report_other(_OFFLINE_AGENT, other)
        return rest

    def _with_shard(self, shard: str | None) -> str:
        return "-".join(filter(None, (self._config.broker.client_id, shard)))

    def _report_loss(self) -> bool:
        embedded, expiry = self._config.broker.embedded, self.connection.terms.session_expiry
        if not self._had_session or (embedded and not self._store.get("embedded_undrained")):
            return False
        self._had_session = False
        if embedded:
            cause = "the embedded broker ended before the agent had taken its queue"
        elif expiry is not None:
            cause = f"the broker keeps a session for only {expiry} seconds"
        else:
            cause = (
                "it does not say why. It may end the session of a client that is away for long "
                "(RabbitMQ: mqtt.subscription_ttl), or may have restarted without saving it"
            )
        log.warning(
            "the broker has lost the session of %s, and with it any readings sent while the "
            "agent was away; %s",
            self.client_id,
            cause,
        )
        return True

    def _report_other(self, template: str, other: str | None) -> None:
        is_news = other not in self.other_sessions and len(self.other_sessions) < MAX_OTHER_SESSIONS
        if other and is_news and not self._config.broker.embedded:
            self.other_sessions += (other,)
            log.warning(template, other, self.client_id)

    def _save(self, **changes: object) -> None:
        self._identity = new = self._identity.model_copy(update=changes)
        if new != self._in_file:
            identity.save(self._config.database, new)
            self._in_file = new
        self._store.set("client_id", new.generated_id)
        self._store.set("session_id", new.session_id)
        self._store.set("subscriptions", new.subscriptions)
