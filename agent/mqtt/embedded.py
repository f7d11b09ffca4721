"""A broker to start with. It keeps messages in memory only, and ends with the agent."""

import logging
import signal
import socket
import sys
import time
from contextlib import ExitStack

from agent.config import BrokerConfig
from agent.errors import UserError

# It disconnects a client that sends more. This leaves the refusal to the agent, which says why.
MAX_PAYLOAD_BYTES = 4 << 20
PATIENCE_SECONDS = 3.0
DRAIN_SECONDS = 10.0  # How long a stopping agent goes on taking readings from it.

log = logging.getLogger(__name__)


class EmbeddedBroker:
    def __init__(self, settings: BrokerConfig) -> None:
        from iotcore import Broker

        [(host, port)] = settings.endpoints
        self._failing_since: float | None = None
        self._address = f"{host}:{port}"
        try:
            listen = socket.gethostbyname(host)
        except OSError:
            raise UserError(f"broker.host: {host} is not an IPv4 address of this machine") from None
        self._broker = Broker(port=port, listen=listen, max_payload_size=MAX_PAYLOAD_BYTES)

    def keep_running(self, reachable: bool) -> None:
        """Start it, and start it anew if it has failed: its process can outlive its router."""
        now = time.monotonic()
        self._failing_since = None if reachable else self._failing_since or now
        if self._failing_since and now - self._failing_since > PATIENCE_SECONDS:
            log.error("the embedded broker has failed and is restarted")
            self.stop()
        if not self._broker.is_running:
            self._start()
            self._failing_since = None

    def _start(self) -> None:
        try:
            with ExitStack() as stack:
                # Ctrl-C and many service managers signal each process of a group. The broker
                # inherits this mask, so it lives on until the agent has taken its queue.
                if sys.platform != "win32" and hasattr(signal, "SIGHUP"):
                    stops = {signal.SIGINT, signal.SIGHUP, signal.SIGTERM}
                    mask = signal.pthread_sigmask(signal.SIG_BLOCK, stops)
                    stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
                self._broker.start()
        except (OSError, RuntimeError) as error:
            raise UserError(
                f"the embedded broker cannot listen on {self._address} ({error}). To use a broker "
                "that is already there, set WEIBULL_BROKER_HOST or give a --config without "
                "`embedded`; for another port, set WEIBULL_BROKER_PORT"
            ) from None
        log.info("embedded broker on %s; it keeps messages in memory only", self._address)

    def stop(self, drained: bool = False) -> None:
        if process := self._broker._process:
            process.kill()  # The library would send SIGTERM, which is blocked.
            if not drained:
                log.warning("any readings still queued in the embedded broker are lost")
        self._broker.stop()
