"""Reads the births and data of nodes and devices, and holds data that needs a birth."""

from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping
from typing import Any

from agent.intake.sparkplug import context, wire
from agent.intake.sparkplug.addresses import SenderId
from agent.intake.sparkplug.births import Found, identify, read_birth
from agent.intake.sparkplug.feed import Feed
from agent.intake.sparkplug.node_state import Catalogue, Held, Node, Source
from agent.readings import Delivery, Reason, Rejection

HOLD_SECONDS = 600
BRIEF_HOLD_SECONDS = 5
MAX_HELD_MESSAGES = 1000  # For one node.
MAX_HELD_BYTES = 1 << 20  # For one node.
MAX_HELD_BYTES_IN_ALL = 32 << 20

_NO_BIRTH = "no birth came; check that the agent may publish to the node's NCMD topic"


class Senders:
    """Each method returns the deliveries that it makes possible."""

    def __init__(self, nodes: Mapping[str, Node], feed: Callable[[SenderId], Feed]) -> None:
        self._nodes, self._feed = nodes, feed
        self.holding = {key for key, node in nodes.items() if node.held}
        self._held_bytes = sum(held.size for node in nodes.values() for held in node.held)

    def birth(self, address: SenderId, message: Any) -> list[Delivery]:
        feed, source = self._feed(address), self._source(address)
        catalogue = read_birth(message, feed.sought)
        earlier = source.catalogue
        source.born(catalogue, message.timestamp)
        reports: list[Found] = []
        if feed.describing:
            found, _ = identify(message, range(len(message.metrics)), catalogue, feed.sought)
            reports = feed.reports(found)
        for name in source.remembered.keys() - catalogue.metrics.keys():
            del source.remembered[name]
        # A birth gives the values of now. They held for the waiting messages too, unless one of
        # those messages changed them.
        changed = {
            each.name
            for held in self._held(address)
            for each in self._identify(address, held, earlier)[0]
            if not each.historical
        }
        context.remember_birth((r for r in reports if r.name not in changed), source.remembered)
        deliveries = feed.report_absent(message, catalogue)
        why = "the birth that followed does not list it"
        for held in self._held(address):
            deliveries += self._read_held(address, held, why, earlier)
        context.remember_birth(reports, source.remembered)
        return deliveries

    def death(self, address: SenderId) -> list[Delivery]:
        # The next birth opens a new session, in which the aliases may mean something else.
        deliveries = self._read_all_held(address, "its sender died before a birth came")
        self._source(address).online = False
        self._source(address).doubt()
        return deliveries

    def data(
        self, address: SenderId, payload: bytes, message: Any, old: bool, now: float
    ) -> tuple[list[Delivery], bool]:
        """Read a data message, or hold it. Also return whether a birth is wanted."""
        feed, source = self._feed(address), self._source(address)
        if not (source.online or old):  # It is back, so its birth was missed.
            source.catalogue = None
        outdated = old and message.timestamp < source.changed_at
        positions = range(len(message.metrics))
        catalogue = None if outdated else source.catalogue
        found, unexplained = identify(message, positions, catalogue, feed.sought)
        deliveries = []
        needed = {} if old else self._lacking(address, found)
        must_wait = unexplained or needed or (found and self._held(address))
        # Where other metrics describe the readings, messages must be read whole and in turn.
        if feed.describing and must_wait and not old:
            brief = not (unexplained or any(needed.values()))
            unread = sorted({*unexplained, *(each.position for each in found)})
        else:
            deliveries += feed.read(payload, found, source.remembered, old)
            brief, unread = False, unexplained
        if unread and outdated:
            why = "it is older than the birth that changed the aliases"
            deliveries += self._give_up(address, why)
        elif unread:
            held = Held(address.device, b64encode(payload).decode(), unread, now, brief)
            deliveries += self._hold(address, held)
        return deliveries, bool(unread) or not source.online

    def expire(self, key: str, is_over: Callable[[float, float], bool]) -> list[Delivery]:
        """Read, without a birth, the messages whose wait `is_over(since, seconds)`."""
        deliveries = []
        for device in dict.fromkeys(held.device for held in self._nodes[key].held):
            address = SenderId(key, device)
            for held in self._held(address):
                found, unexplained = self._identify(address, held)
                needed = self._lacking(address, found)
                if (unexplained or needed) and not is_over(held.since, patience(held)):
                    break
                deliveries += self._read_held(address, held, _NO_BIRTH)
                context.settle(needed, self._source(address).remembered)
        return deliveries

    def _source(self, address: SenderId) -> Source:
        return self._nodes[address.node].sources[address.device]

    def _held(self, address: SenderId) -> list[Held]:
        return [held for held in self._nodes[address.node].held if held.device == address.device]

    def _identify(
        self, address: SenderId, held: Held, earlier: Catalogue | None = None
    ) -> tuple[list[Found], list[int]]:
        """Find the metrics of a held message.

        If the `earlier` birth explains them all, its aliases are the right ones: the message was
        held only because another metric's value, such as the part, was in doubt.
        """
        message, sought = wire.decode(b64decode(held.payload)), self._feed(address).sought
        if earlier:
            found, unexplained = identify(message, held.positions, earlier, sought)
            if not unexplained:
                return found, []
        return identify(message, held.positions, self._source(address).catalogue, sought)

    def _lacking(self, address: SenderId, found: list[Found]) -> dict[str, bool]:
        """The metrics of which only a birth can give the value for these readings.

        With each, whether the readings would be rejected without it.
        """
        feed, source = self._feed(address), self._source(address)
        if not feed.describing:
            return {}
        lacking = {}
        for name, vital in feed.needs(found).items():
            remembered = source.remembered.get(name)
            if remembered.doubted if remembered else source.catalogue is None:
                lacking[name] = vital and remembered is None
        return lacking

    def _hold(self, address: SenderId, held: Held) -> list[Delivery]:
        waiting = self._nodes[address.node].held
        waiting.append(held)
        self.holding.add(address.node)
        self._held_bytes += held.size
        if (
            len(waiting) <= MAX_HELD_MESSAGES
            and sum(other.size for other in waiting) <= MAX_HELD_BYTES
            and self._held_bytes <= MAX_HELD_BYTES_IN_ALL
        ):
            return []
        why = "there is no room to keep it until a birth comes"
        if self._feed(address).describing and self._source(address).catalogue:
            return self._read_all_held(address, why)
        return self._read_held(address, held, why)

    def _read_all_held(self, address: SenderId, why: str) -> list[Delivery]:
        return [d for held in self._held(address) for d in self._read_held(address, held, why)]

    def _read_held(
        self, address: SenderId, held: Held, why: str, earlier: Catalogue | None = None
    ) -> list[Delivery]:
        """Stop holding a message. If some of it still cannot be read, `why` is the reason."""
        node = self._nodes[address.node]
        node.held.remove(held)
        self._held_bytes -= held.size
        if not node.held:
            self.holding.discard(address.node)
        found, unexplained = self._identify(address, held, earlier)
        memory = self._source(address).remembered
        deliveries = self._feed(address).read(b64decode(held.payload), found, memory)
        return deliveries + self._give_up(address, why) if unexplained else deliveries

    def _give_up(self, address: SenderId, why: str) -> list[Delivery]:
        rejection = Rejection(Reason.UNKNOWN_ALIAS, f"a metric's alias or type is unknown: {why}")
        return self._feed(address).reject(rejection, self._source(address).catalogue)


def patience(held: Held) -> float:
    return BRIEF_HOLD_SECONDS if held.brief else HOLD_SECONDS
