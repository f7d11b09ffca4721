"""Working on the state while the daemon is stopped, through the daemon's own processor."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from agent import logs
from agent.config import Config
from agent.daemon import logbook
from agent.daemon.batch import Batch
from agent.daemon.engine import record_session
from agent.daemon.processor import MessageProcessor
from agent.errors import UserError
from agent.monitor.stream import Moment
from agent.mqtt import identity
from agent.mqtt.broker_state import BrokerState
from agent.mqtt.session import Session
from agent.store.lock import locked
from agent.store.writer import Store

PATIENCE_SECONDS = 20.0

log = logging.getLogger(__name__)


@contextmanager
def open_processor(config: Config) -> Iterator[MessageProcessor]:
    logs.configure(config.log)
    with locked(config.database):
        identity.rescue(config.database)
        with closing(Store(config.database)) as store:
            yield MessageProcessor(store, config)


@contextmanager
def batch_of(processor: MessageProcessor) -> Iterator[Batch]:
    with processor.batch(Moment(time.time(), processor.store.get("clock", 0))) as batch:
        yield batch
    logbook.tell(batch.changes)


def register(config: Config) -> list[str]:
    """Add the configuration's filters to the agent's session. Acknowledge nothing."""
    if config.broker.embedded:
        raise UserError("the embedded broker ends with the agent, so it can queue nothing")
    with open_processor(config) as processor:
        wanted = processor.router.subscriptions()
        with batch_of(processor):
            session = Session(processor.store, config)
            session.subscribe(wanted)
            if session.is_new_to_store:
                processor.redeliveries.forget()
        deadline = time.monotonic() + PATIENCE_SECONDS
        with closing(session.connection) as connection:
            while not connection.subscribed:
                if time.monotonic() > deadline:
                    raise UserError("could not subscribe; the lines above say why")
                inbox = connection.receive(1)
                if inbox.new_session or inbox.subscribed:
                    with batch_of(processor) as batch:
                        record_session(session, inbox, processor, batch)
            for warning in BrokerState(terms=connection.terms, limits=connection.limits).warnings:
                log.warning("%s", warning)
            if "subscription_qos" in connection.limits or connection.terms.session_expiry == 0:
                raise UserError("this broker queues nothing for an agent that is stopped")
    return wanted
