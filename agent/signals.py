"""The signals that stop and reload the daemon. This module imports nothing slow."""

import signal
import sys
from collections.abc import Callable

Handler = Callable[..., None]


def hold_hangup() -> None:
    """Let a SIGHUP wait until `install`. During start-up it would otherwise end the process."""
    if sys.platform != "win32" and hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})


def install(stop: Handler, hangup: Handler) -> None:
    """Handle those of the signals that this system has."""
    handlers = {"SIGTERM": stop, "SIGINT": stop, "SIGBREAK": stop, "SIGHUP": hangup}
    for name, handler in handlers.items():
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), handler)
    if sys.platform != "win32" and hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})
