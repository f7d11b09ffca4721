"""Finding the best CONNECT packet that a broker accepts.

The agent asks for MQTT 5 and a retained last will at QoS 1. A broker that names what it lacks is
believed. One that just closes the connection may lack something, or may only be restarting behind
a proxy. So the agent settles for less only if less is accepted and the best then fails once more.
"""

from typing import NamedTuple

from agent.mqtt import reasons
from agent.mqtt.reasons import CloseReason

REPEATS = 2  # Of the best request, before anything less is tried.


class Request(NamedTuple):
    protocol: str
    retain: bool = True
    qos: int = 1


class Negotiation:
    """One round of attempts at one address. `request` is what to ask for next."""

    def __init__(self, protocols: list[str]) -> None:
        self._allows_3 = "3.1.1" in protocols
        self.inferred = False  # Whether the agent settled for less, with no reason from the broker.
        self.request = Request(protocols[0])
        self._fallback: Request | None = None  # A lesser request that the broker accepted.
        self._aim_at(self.request)

    def refused(self, reason: CloseReason) -> bool:
        """Note that `request` failed, and return whether another is worth trying."""
        request = self.request
        if reason.code is None:
            return self._guess(reason)
        if reason.code == reasons.UNSUPPORTED_PROTOCOL and self._allows_3:
            self._aim_at(request._replace(protocol="3.1.1"))
        elif reason.code == reasons.RETAIN_NOT_SUPPORTED:
            self._aim_at(request._replace(retain=False))
        elif reason.code == reasons.QOS_NOT_SUPPORTED:
            self._aim_at(request._replace(qos=0))
        return self.request != request

    def accepted(self) -> bool:
        """Note that `request` succeeded, and return whether to keep the connection."""
        if self.request == self._best or self.inferred:
            return True
        self._fallback, self.request = self.request, self._best
        return False

    def _aim_at(self, best: Request) -> None:
        self.request = self._best = best
        self._fallback = None
        # An MQTT 5 broker names what it lacks, so every guess is in MQTT 3.1.1.
        lesser = [Request("3.1.1", retain, qos) for qos in (1, 0) for retain in (True, False)]
        self._guesses = [best] * REPEATS + [r for r in lesser if r != best and self._allows_3]

    def _guess(self, reason: CloseReason) -> bool:
        if self.inferred:
            return False
        if self._fallback:
            self.request, self.inferred = self._fallback, True
            return True
        if reason == reasons.NO_ANSWER:
            # Each attempt would take long, and another address may be waiting.
            self._guesses = [r for r in self._guesses if r.protocol != self.request.protocol][:1]
        if not self._guesses:
            return False
        self.request = self._guesses.pop(0)
        return True
