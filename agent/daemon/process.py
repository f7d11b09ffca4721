"""The process: its lock, its companions, its signals, and outlasting a failing disk."""

import gc
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing

from agent import logs, signals
from agent.config import Config
from agent.daemon.engine import Engine
from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.mqtt import identity
from agent.mqtt.embedded import EmbeddedBroker
from agent.store import damage, files
from agent.store.lock import locked
from agent.store.writer import Store
from agent.systemd import Notifier

DISK_RETRY_SECONDS = 1.0
GOODBYE_SECONDS = 3.0

# At Python's default of 700, a batch or a page view sets off full collections, and with
# thousands of streams each stops the loop for a tenth of a second.
OBJECTS_BETWEEN_COLLECTIONS = 100_000

# A reload cannot move the session, the port or the database.
FIXED_AT_START = ("broker", "http", "state_dir", "shard", "database", "topic_prefix")

# Work that runs in threads of its own for as long as the daemon does, such as the HTTP server.
Companion = Callable[[AgentStatus], AbstractContextManager[object]]

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, load: Callable[[], Config], companions: Sequence[Companion] = ()) -> None:
        """`load` reads and checks the configuration, at the start and at each reload."""
        self._load, self._companions = load, companions
        self._config = load()
        self.agent_status = AgentStatus(self._config)
        self._notifier = Notifier()
        self._broker: EmbeddedBroker | None = None
        self.stopping = self._reloading = False

    def run(self, hangup_reloads: bool = True) -> None:
        """Work until SIGTERM or SIGINT."""
        config = self._config
        signals.install(self.stop, self._ask_reload if hangup_reloads else self.stop)
        logs.configure(config.log)
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        self.agent_status.beat()
        with ExitStack() as stack:
            stack.enter_context(locked(config.database))
            identity.rescue(config.database)
            for companion in self._companions:
                stack.enter_context(companion(self.agent_status))
            if config.broker.embedded:
                self._broker = EmbeddedBroker(config.broker)
                stack.callback(self._broker.stop)
            while not self.stopping:
                try:
                    self._work()
                except files.StorageFault as fault:
                    self._wait_for_disk(fault)
        log.info("stopped")

    def stop(self, *_: object) -> None:
        self.stopping = True

    def _ask_reload(self, *_: object) -> None:
        self._reloading = True

    def _work(self) -> None:
        database = self._config.database
        with closing(Store(database, self._turned)) as store:
            try:
                self._loop(store)
            except files.Damaged as found:
                if not damage.note(database, found.cause, blocks_intake=True):
                    raise
                # Opening the store again repairs it.
                raise files.StorageFault(f"{database} is damaged ({found.cause})") from found

    def _loop(self, store: Store) -> None:
        if self.agent_status.storage_fault:
            store.probe()
        with closing(Engine(store, self._config, self.agent_status)) as engine:
            if self.agent_status.storage_fault:
                log.info("the disk works again")
                self.agent_status.storage_fault = None
            while not self.stopping:
                if self._broker:
                    self._broker.keep_running(self.agent_status.broker.connected)
                if self._reloading:
                    self._reload(engine)
                engine.turn()
                self._turned()
            self._notifier.stopping()
            engine.finish(GOODBYE_SECONDS, self._broker)

    def _wait_for_disk(self, fault: files.StorageFault) -> None:
        if self.agent_status.storage_fault != str(fault):
            log.error("%s; readings wait at the broker until the disk works again", fault)
        self.agent_status.storage_fault = str(fault)
        # A restart would not mend the disk, so the watchdog is fed.
        self._turned()
        time.sleep(DISK_RETRY_SECONDS)

    def _turned(self) -> None:
        self.agent_status.beat()
        self._notifier.turned(self.agent_status.unreadiness() or self.agent_status.readiness())

    def _reload(self, engine: Engine) -> None:
        self._reloading = False
        try:
            config = self._load()
            fixed = [k for k in FIXED_AT_START if getattr(config, k) != getattr(self._config, k)]
            if fixed:
                raise UserError(f"a change of {', '.join(fixed)} needs a restart")
        except Exception as error:
            log.error("reload failed, so the old configuration stays: %s", error)
            self.agent_status.reload_ok = False
            return
        self._config = config
        logs.configure(config.log)
        engine.configure(config)
        self.agent_status.reload_ok = True
        log.info("reloaded the configuration")
