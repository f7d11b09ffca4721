"""The watcher's process: its lock, its signals, and its two threads.

A share that has gone away can block a call for minutes. So the folder has a thread of its own, and
the main thread goes on talking to the broker.
"""

import hashlib
import logging
import signal
import socket
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock

from agent.config import Config
from agent.errors import UserError
from agent.files.publish.destination import Destination
from agent.files.tables import TableOptions
from agent.files.watch.collector import Collector
from agent.files.watch.folder import Folder
from agent.files.watch.outbox import Outbox, printable
from agent.files.watch.sender import Sender
from agent.files.watch.state import State, damaged
from agent.systemd import Notifier
from agent.topics import escape

MAX_POLL_SECONDS, MIN_POLL_SECONDS = 1.0, 0.02
STALLED_SECONDS = 120.0
DISK_RETRY_SECONDS = 5.0
STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # No system has all four.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WatchSettings:
    folder: Path  # Absolute.
    state_dir: Path
    reading: TableOptions
    settle: float
    interval: float
    send_existing: bool
    unended_rows: bool
    name: str | None  # In the status topic, in place of the folder's name.


class Watcher:
    def __init__(self, settings: WatchSettings, config: Config, destination: Destination) -> None:
        self._settings, self._config, self._destination = settings, config, destination
        self._launched = time.time() - time.process_time()  # Loading the program took this long.
        host = socket.gethostname()
        self._owner = _level(config.broker.username or host)
        place = ascii((host, str(settings.folder))).encode()
        self._tag = hashlib.sha256(place).hexdigest()[:6]
        self._notifier = Notifier()
        self._stopping = self._stalled = False
        self._collector: Collector | None = None
        self._disk_problem: str | None = None
        self._fault: BaseException | None = None

    def run(self) -> None:
        """Work until a signal asks to stop."""
        settings = self._settings
        for name in STOP_SIGNALS:
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, self._stop)
        # If a power cut undoes the last confirmations, their messages are only sent again.
        with (
            _locked(settings.state_dir),
            closing(State(settings.state_dir, durable=False)) as state,
        ):
            sender = self._make_sender(state)
            collecting = threading.Thread(target=self._collect, args=(sender,), daemon=True)
            collecting.start()
            while self._collector is None and self._go_on(sender):
                time.sleep(MIN_POLL_SECONDS)
            try:
                self._send(sender)
            finally:
                self._stopping = True
                self._notifier.stopping()
                collecting.join(MAX_POLL_SECONDS)
            if self._fault:
                raise self._fault
            log.info("stopped; readings that wait for the next start: %d", state.waiting_readings())

    def _make_sender(self, state: State) -> Sender:
        settings, config = self._settings, self._config
        # The same id on each start makes the broker close the connection of a killed watcher.
        identity = ascii((self._tag, str(settings.state_dir.absolute()))).encode()
        client_id = f"weibullwatch{hashlib.sha256(identity).hexdigest()[:11]}"
        name = _level(settings.name or settings.folder.name or settings.folder.drive or "root")
        topic = config.topic("status", "watch", self._owner, name)
        return Sender(config.broker, state, client_id, topic, settings.interval)

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _go_on(self, sender: Sender) -> bool:
        self._notifier.turned(sender.broker_problem or "watching")
        return not self._stopping

    def _send(self, sender: Sender) -> None:
        while not self._stopping:
            with self._outlasting_the_disk():
                sender.run(lambda: self._go_on(sender), self._problems)

    def _problems(self) -> list[str]:
        assert self._collector is not None
        problems = [self._disk_problem] if self._disk_problem else []
        stalled = not problems and time.monotonic() - self._collector.active_at > STALLED_SECONDS
        if stalled:
            problems.append(f"the folder {self._settings.folder} does not answer")
            if not self._stalled:
                with closing(State(self._settings.state_dir)) as state, state.transaction():
                    self._outbox(state).add_problem(problems[0])
        self._stalled = stalled
        return problems + self._collector.problems

    def _outbox(self, state: State) -> Outbox:
        return Outbox(state, self._destination, self._owner, self._tag)

    def _collect(self, sender: Sender) -> None:
        try:
            with closing(State(self._settings.state_dir)) as state:
                while not self._stopping:
                    with self._outlasting_the_disk():
                        self._collect_with(state, sender)
        except BaseException as fault:
            self._fault, self._stopping = fault, True

    def _collect_with(self, state: State, sender: Sender) -> None:
        """Begin from what is stored, since memory may be ahead of it after a fault of the disk."""
        settings = self._settings
        collector = Collector(
            Folder(settings.folder, settings.reading),
            state,
            self._outbox(state),
            self._destination,
            settings.reading,
            settings.settle,
            unended_rows=settings.unended_rows,
        )
        collector.start(settings.send_existing, self._launched)
        if self._collector is None:
            log.info("watching %s", settings.folder)
        self._collector = collector
        pause = min(max(settings.settle / 3, MIN_POLL_SECONDS), MAX_POLL_SECONDS)
        while not self._stopping:
            collector.turn(lambda: self._stopping)
            self._disk_problem = None
            sender.wake.set()
            time.sleep(pause)

    @contextmanager
    def _outlasting_the_disk(self) -> Iterator[None]:
        """A full disk must not end the watcher: the machine's files keep until there is room."""
        try:
            yield
        except sqlite3.OperationalError as error:
            problem = f"cannot write to {self._settings.state_dir}: {error}; still trying"
            if problem != self._disk_problem:
                log.error("%s", problem)
            self._disk_problem = problem
            time.sleep(DISK_RETRY_SECONDS)
        except sqlite3.DatabaseError as error:
            raise damaged(self._settings.state_dir, error) from None


@contextmanager
def _locked(state_dir: Path) -> Iterator[None]:
    lock = filelock.FileLock(state_dir / "watch.lock", timeout=0)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise UserError(
            f"another watcher is running on {state_dir}; stop it, or use another --state-dir"
        ) from None
    except OSError as error:
        raise UserError(f"--state-dir: cannot use {state_dir}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def _level(name: str) -> str:
    """A name as one level of a topic."""
    return escape(printable(name).replace("/", "_"))
