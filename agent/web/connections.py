"""A cap on HTTP connections, so that clients can starve neither the agent nor its monitoring.

When all places are taken, a new connection takes that of the one that has been silent for longest.
Requests for the page are never cut off, but they may fill only half of the places.
"""

import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

MAX_CONNECTIONS = 200
# Each connection has two file descriptors. Together they get half of what the process may open.
DESCRIPTORS_FOR_A_PLACE = 4
SCRAPE_SECONDS = 10.0  # Prometheus's default timeout. Until then, a scrape is not silent.
VACATING_SECONDS = LINGERING_SECONDS = 1.0


@dataclass
class _Place:
    # A duplicate, which still reaches the connection when TLS has taken over the original.
    handle: socket.socket
    wanted_at: float  # When it last had use for its place.
    serves_page: bool = False
    is_cut: bool = False

    def cut(self) -> None:
        self.is_cut = True
        with suppress(OSError):
            self.handle.shutdown(socket.SHUT_RDWR)


class OpenConnections:
    def __init__(self) -> None:
        self._limit = MAX_CONNECTIONS
        if sys.platform != "win32":
            with suppress(ImportError):
                import resource

                if (descriptors := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) > 0:
                    self._limit = min(self._limit, descriptors // DESCRIPTORS_FOR_A_PLACE)
        self._places: dict[threading.Thread, _Place] = {}
        self._changed = threading.Condition()

    def start(self, sock: socket.socket, serve: Callable[[], None]) -> bool:
        """Call `serve` in a thread of its own. Return False if no place could be had."""
        thread = threading.Thread(target=self._hold, args=(serve,), name="http", daemon=True)
        with self._changed:
            if len(self._places) >= self._limit:
                if others := [p for p in self._places.values() if not (p.serves_page or p.is_cut)]:
                    min(others, key=lambda place: place.wanted_at).cut()
                if not self._changed.wait(VACATING_SECONDS):
                    return False
            place = _Place(sock.dup(), time.monotonic())
            thread.start()
            self._places[thread] = place
        return True

    @contextmanager
    def answering(self, is_monitoring: bool) -> Iterator[bool]:
        """Mark this thread's connection as busy. Yield whether its request may be answered."""
        with self._changed:
            place = self._places[threading.current_thread()]
            pages = sum(other.serves_page for other in self._places.values())
            has_room = not place.is_cut and (is_monitoring or 2 * pages < self._limit)
            place.serves_page = has_room and not is_monitoring
            place.wanted_at = time.monotonic() + SCRAPE_SECONDS
        try:
            yield has_room
        finally:
            place.serves_page, place.wanted_at = False, time.monotonic()

    def close_all(self) -> None:
        with self._changed:
            for place in self._places.values():
                if place.wanted_at <= time.monotonic():  # An answer in progress may finish.
                    place.cut()

    def _hold(self, serve: Callable[[], None]) -> None:
        with self._changed:
            handle = self._places[threading.current_thread()].handle
        try:
            serve()
            _linger(handle)
        finally:
            with self._changed:
                del self._places[threading.current_thread()]
                handle.close()
                self._changed.notify()


def _linger(sock: socket.socket) -> None:
    """Read what the client is still sending. A reset could destroy the answer (RFC 9112, 9.6)."""
    deadline = time.monotonic() + LINGERING_SECONDS
    with suppress(OSError):
        sock.shutdown(socket.SHUT_WR)
        sock.settimeout(LINGERING_SECONDS)
        while sock.recv(1 << 16) and time.monotonic() < deadline:
            pass
