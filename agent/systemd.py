"""Telling systemd that a process has started and is still working (sd_notify(3))."""

import os
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import suppress


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval = int(environment.get("WATCHDOG_USEC") or 0) / 4e6
        self._fed_at = -self._interval
        self._status: str | None = None

    def turned(self, status: str) -> None:
        """Call after each finished turn of the loop, so that the watchdog notices a stall."""
        if status != self._status:
            # READY is sent even with no broker, or systemd would fail the unit while it is down.
            self._send(f"READY=1\nSTATUS={status}")
            self._status = status
        if self._interval and time.monotonic() - self._fed_at > self._interval:
            self._send("WATCHDOG=1")
            self._fed_at = time.monotonic()

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if sys.platform != "win32" and self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.sendto(message.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
