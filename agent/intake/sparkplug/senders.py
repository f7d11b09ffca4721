"""Reads the births and data of a node or device, and holds data that needs a birth."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any

from agent.intake.sparkplug import context, wire
from agent.intake.sparkplug.births import Found, identify, read_birth
from agent.intake.sparkplug.feed import Feed
from agent.intake.sparkplug.node_state import Catalogue, Held, Node, Remembered
from agent.readings import Delivery, Reason, Rejection

HOLD_SECONDS = 600
BRIEF_HOLD_SECONDS = 5
MAX_HELD_MESSAGES = 1000  # For one node.
MAX_HELD_BYTES = 1 << 20  # For one node.
MAX_HELD_BYTES_IN_ALL = 32 << 20

_NO_BIRTH = "no birth came; check that the agent may publish to the node's NCMD topic"


class Waiting:
    """The bytes of one kind of waiting messages: in all, and for each node that has any."""

    def __init__(self) -> None:
        self.total = 0
        self.by_node: dict[str, int] = {}

    def add(self, node: str, size: int) -> None:
        self.total += size
        if left := self.by_node.pop(node, 0) + size:
            self.by_node[node] = left


class Sender:
    """A charted node or device. What its messages give is added to `out`."""

    def __init__(self, feed: Feed, node: Node, held_bytes: Waiting, out: list[Delivery]) -> None:
        self._feed, self._node, self._held_bytes, self._out = feed, node, held_bytes, out
        self._key, self._device = feed.address
        self._source = node.sources[self._device]

    def birth(self, message: Any) -> None:
        feed, source = self._feed, self._source
        catalogue, earlier = read_birth(message, feed.sought), source.catalogue
        source.born(catalogue, message.timestamp)
        positions = range(len(message.metrics) if feed.describing else 0)
        reports = feed.reports(identify(message, positions, catalogue, feed.sought)[0])
        # A birth gives the values of now. They held for the waiting messages too, unless one of
        # those messages changed them.
        changed = {
            each.name
            for held in self._held()
            for each in self._identify(held, earlier)[0]
            if not each.historical
        }
        context.remember_birth((r for r in reports if r.name not in changed), source.remembered)
        self._out += feed.report_absent(message, catalogue)
        self._read_held(self._held(), "the birth that followed does not list it", earlier)
        context.remember_birth(reports, source.remembered)

    def death(self) -> None:
        # The next birth opens a new session, in which the aliases may mean something else.
        self._read_held(self._held(), "its sender died before a birth came")
        self._source.die()

    def data(self, payload: bytes, message: Any, old: bool, now: float) -> bool:
        """Read a data message, or hold it. Return False if a birth is wanted."""
        feed, source = self._feed, self._source
        if not (source.online or old):  # It is back, so its birth was missed.
            source.catalogue = None
        outdated = old and message.timestamp < source.changed_at
        catalogue = None if outdated else source.catalogue
        found, unread = identify(message, range(len(message.metrics)), catalogue, feed.sought)
        # Where other metrics describe the readings, messages must be read whole and in turn.
        in_turn, brief = feed.describing and not old, False
        lacking = feed.lacking(found, source) if in_turn else {}
        if in_turn and (unread or lacking or (found and self._held())):
            brief = not (unread or any(lacking.values()))
            unread = sorted({*unread, *(each.position for each in found)})
        else:
            self._out += feed.read(payload, found, source.remembered, old)
        if unread and outdated:
            self._give_up("it is older than the birth that changed the aliases")
        elif unread:
            self._hold(Held(self._device, b64encode(payload).decode(), unread, now, brief))
        return source.online and not unread

    def expire(self, is_over: Callable[[float, float], bool]) -> None:
        """Read, without a birth, the messages whose wait `is_over(since, seconds)`."""
        for held in self._held():
            found, unexplained = self._identify(held)
            lacking = self._feed.lacking(found, self._source)
            if (unexplained or lacking) and not is_over(held.since, patience(held)):
                break
            self._read_held([held], _NO_BIRTH)
            for name in lacking:  # Go on with the last known value, and wait for it no more.
                self._source.remembered.setdefault(name, Remembered(None)).doubted = False

    def _held(self) -> list[Held]:
        return [held for held in self._node.held if held.device == self._device]

    def _identify(
        self, held: Held, earlier: Catalogue | None = None
    ) -> tuple[list[Found], list[int]]:
        """Find the metrics of a held message.

        If the `earlier` birth explains them all, its aliases are the right ones: the message was
        held only because another metric's value, such as the part, was in doubt.
        """
        message, sought = wire.decode(b64decode(held.payload)), self._feed.sought
        if earlier:
            found, unexplained = identify(message, held.positions, earlier, sought)
            if not unexplained:
                return found, []
        return identify(message, held.positions, self._source.catalogue, sought)

    def _hold(self, held: Held) -> None:
        self._node.held.append(held)
        self._held_bytes.add(self._key, held.size)
        if (
            len(self._node.held) > MAX_HELD_MESSAGES
            or self._held_bytes.by_node[self._key] > MAX_HELD_BYTES
            or self._held_bytes.total > MAX_HELD_BYTES_IN_ALL
        ):
            dropped = self._held() if self._feed.describing and self._source.catalogue else [held]
            self._read_held(dropped, "there is no room to keep it until a birth comes")

    def _read_held(self, messages: list[Held], why: str, earlier: Catalogue | None = None) -> None:
        """Stop holding messages. If some of one still cannot be read, `why` is the reason."""
        for held in messages:
            self._node.held.remove(held)
            self._held_bytes.add(self._key, -held.size)
            found, unexplained = self._identify(held, earlier)
            self._out += self._feed.read(b64decode(held.payload), found, self._source.remembered)
            if unexplained:
                self._give_up(why)

    def _give_up(self, why: str) -> None:
        rejection = Rejection(Reason.UNKNOWN_ALIAS, f"a metric's alias or type is unknown: {why}")
        self._out += self._feed.reject(rejection, self._source.catalogue)


def patience(held: Held) -> float:
    return BRIEF_HOLD_SECONDS if held.brief else HOLD_SECONDS
