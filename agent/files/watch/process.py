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
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

import filelock

from agent.config import Config
from agent.errors import UserError
from agent.files.destination import Destination
from agent.files.watch.collector import Collector, WatchSettings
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


class Watcher:
    def __init__(self, settings: WatchSettings, config: Config, destination: Destination) -> None:
        self._settings, self._destination = settings, destination
        self._launched = time.time() - time.process_time()  # Loading the program took this long.
        host, folder = socket.gethostname(), settings.folder
        self._owner, self._tag = _level(config.broker.username or host), _hash(host, folder)[:6]
        # The same id on each start makes the broker close the connection of a killed watcher.
        client_id = f"weibullwatch{_hash(self._tag, settings.state_dir)[:11]}"
        name = _level(settings.name or folder.name or folder.drive or "root")
        topic = config.topic("status", "watch", self._owner, name)
        self._sender = Sender(config.broker, client_id, topic, settings.interval)
        self._notifier = Notifier()
        self._stopping = self._stalled = False
        self._collector: Collector | None = None
        self._disk_problem: str | None = None
        self._fault: BaseException | None = None

    def run(self) -> None:
        """Work until a signal asks to stop."""
        for name in STOP_SIGNALS:
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, self._stop)
        state_dir = self._settings.state_dir
        # If a power cut undoes the last confirmations, their messages are only sent again.
        with _lock(state_dir), closing(State(state_dir, durable=False)) as state:
            collecting = threading.Thread(target=self._collect, daemon=True)
            collecting.start()
            while self._collector is None and self._go_on():
                time.sleep(MIN_POLL_SECONDS)
            try:
                while not self._stopping:
                    with self._outlasting_the_disk():
                        self._sender.run(state, self._go_on, lambda: self._problems(state))
            finally:
                self._stopping = True
                self._notifier.stopping()
                collecting.join(MAX_POLL_SECONDS)
            if self._fault:
                raise self._fault
            log.info("stopped; readings that wait for the next start: %d", state.waiting_readings())

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _go_on(self) -> bool:
        self._notifier.turned(self._sender.broker_problem or "watching")
        return not self._stopping

    def _problems(self, state: State) -> list[str]:
        assert self._collector is not None
        problems = [self._disk_problem] if self._disk_problem else []
        stalled = not problems and time.monotonic() - self._collector.active_at > STALLED_SECONDS
        if stalled:
            problems.append(f"the folder {self._settings.folder} does not answer")
            if not self._stalled:
                self._outbox(state).add_problem(problems[0])
        self._stalled = stalled
        return problems + self._collector.problems

    def _outbox(self, state: State) -> Outbox:
        return Outbox(state, self._destination, self._owner, self._tag)

    def _collect(self) -> None:
        try:
            with closing(State(self._settings.state_dir)) as state:
                while not self._stopping:
                    with self._outlasting_the_disk():
                        self._collect_with(state)
        except BaseException as fault:
            self._fault, self._stopping = fault, True

    def _collect_with(self, state: State) -> None:
        """Begin from what is stored, since memory may be ahead of it after a fault of the disk."""
        collector = Collector(self._settings, state, self._outbox(state), time.monotonic)
        collector.start(self._launched)
        if self._collector is None:
            log.info("watching %s", self._settings.folder)
        self._collector = collector
        while not self._stopping:
            collector.turn(lambda: self._stopping)
            self._disk_problem = None
            self._sender.wake.set()
            time.sleep(min(max(self._settings.settle / 3, MIN_POLL_SECONDS), MAX_POLL_SECONDS))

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


def _lock(state_dir: Path) -> AbstractContextManager[object]:
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        return filelock.FileLock(state_dir / "watch.lock", timeout=0).acquire()
    except filelock.Timeout:
        raise UserError(
            f"another watcher is running on {state_dir}; stop it, or use another --state-dir"
        ) from None
    except OSError as error:
        raise UserError(f"--state-dir: cannot use {state_dir}: {error.strerror}") from None


def _hash(name: str, path: Path) -> str:
    return hashlib.sha256(ascii((name, str(path))).encode()).hexdigest()


def _level(name: str) -> str:
    """A name as one level of a topic."""
    return escape(printable(name).replace("/", "_"))
