"""Follows edge nodes through births, data and deaths, in the order in which they sent them."""

from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

from agent.config.chart import ChartConfig
from agent.intake.numbers import Refused
from agent.intake.sparkplug import node_state, reorder, wire
from agent.intake.sparkplug.addresses import SenderId, parse_topic, subscriptions
from agent.intake.sparkplug.feed import Feed
from agent.intake.sparkplug.node_state import Early, Node, Source
from agent.intake.sparkplug.senders import Senders, patience
from agent.readings import Delivery, Reason, Rejection
from agent.topics import intersect

MAX_SENDERS = 100_000  # Nodes and charted devices.

# A rebirth makes a node send all its tags to every host, so a mere gap asks for one less often.
REBIRTH_SECONDS = 30
GAP_REBIRTH_SECONDS = 300
RESTART_GRACE_SECONDS = 60

_TOO_MANY = Rejection(
    Reason.TOO_MANY_STREAMS, f"over {MAX_SENDERS} Sparkplug nodes and devices; narrow the topic"
)


class SeqGap(NamedTuple):
    topic: str  # Of the first message after the gap.
    missed: int


class Outcome(NamedTuple):
    """What a message, or the passing of time, gives the agent to do."""

    deliveries: list[Delivery]  # Also from earlier messages, which had to wait.
    requests: list[tuple[str, bytes]]  # Topic and payload, to publish at QoS 0, not retained.
    gaps: list[SeqGap]


class Sparkplug:
    """The Sparkplug side of `charts`. `nodes` is what `take_changes` has given so far.

    A message that must wait is part of its node's record, so it is safe once the changes are saved.
    """

    def __init__(self, charts: Mapping[str, ChartConfig], nodes: Mapping[str, str]) -> None:
        charts = {name: chart for name, chart in charts.items() if chart.format == "sparkplug"}
        self._timeouts = [
            (followed, chart.reorder_timeout)
            for chart in charts.values()
            for followed in subscriptions(chart.pattern.filter)
        ]
        self._reorder_timeout = lru_cache(MAX_SENDERS)(self._longest_timeout)
        self._feed = lru_cache(MAX_SENDERS)(partial(Feed, charts=charts))
        self._nodes: dict[str, Node] = {}
        self._changed: dict[str, Node] = {}
        self._asked: dict[str, float] = {}
        self._started: float | None = None
        self._online: dict[tuple[str, str], bool] | None = None  # None when out of date.
        for key, saved in nodes.items():
            self._restore(key, saved)
        self._senders = Senders(self._nodes, self._feed)
        self._sender_count = sum(1 + len(node.sources) for node in self._nodes.values())
        self._reordering = {key for key, node in self._nodes.items() if node.early}
        self._early_bytes = sum(e.size for node in self._nodes.values() for e in node.early)

    def receive(self, topic: str, payload: bytes, now: float) -> Outcome:
        """Take any message; one that is not from a charted node gives nothing."""
        out = Outcome([], [], [])
        if self._started is None:
            self._started = now
        if (parsed := parse_topic(topic)) is None:
            return out
        address, event = parsed
        if address.node not in self._nodes and self._reorder_timeout(address.node) is None:
            return out
        if not self._admit(address):
            out.deliveries.extend(self._feed(address).reject(_TOO_MANY))
            return out
        self._changed[address.node] = self._nodes[address.node]
        try:
            message = wire.decode(payload)
        except Refused as refusal:
            self._unreadable(address, event, refusal.rejection, now, out)
            return out
        if event == "BIRTH" and not address.device:
            self._node_birth(address, payload, message, now, out)
        else:
            self._in_turn(address, event, payload, message, now, out)
        return out

    def expire(self, now: float) -> Outcome:
        """Stop waiting for messages and births that are overdue. Call it about once a second."""
        out = Outcome([], [], [])
        if self._started is None:
            self._started = now
        for key in sorted(self._reordering):
            self._release(key, partial(self._is_overdue, key, now), now, out)
        for key in sorted(self._senders.holding):
            oldest = {held.device: held for held in reversed(self._nodes[key].held)}
            if any(self._is_over(now, held.since, patience(held)) for held in oldest.values()):
                self._changed[key] = self._nodes[key]
                out.deliveries.extend(self._senders.expire(key, partial(self._is_over, now)))
            if key in self._senders.holding:
                self._ask(key, REBIRTH_SECONDS, now, out)
        return out

    def take_changes(self) -> dict[str, str]:
        changed, self._changed = self._changed, {}
        return {key: node_state.dump(node) for key, node in changed.items()}

    def online(self) -> dict[tuple[str, str], bool]:
        """By chart and rig. A rig that several devices feed is online while any of them is."""
        if self._online is None:
            self._online = {}
            for key, node in self._nodes.items():
                for device, source in node.sources.items():
                    for rig in self._feed(SenderId(key, device)).rigs(source.catalogue):
                        self._online[rig] = source.online or self._online.get(rig, False)
        return self._online

    def _restore(self, key: str, saved: str) -> None:
        """Keep only what still holds for today's charts."""
        followed = self._reorder_timeout(key) is not None
        node = node_state.load(saved) if followed else Node()
        for device, source in list(node.sources.items()):
            feed = self._feed(SenderId(key, device))
            if not feed.sought:
                del node.sources[device]
            elif source.catalogue and not (
                set(feed.sought) <= set(source.catalogue.sought)
                and source.catalogue.metrics.keys() & feed.describing <= source.remembered.keys()
            ):
                source.catalogue = None
            for name in source.remembered.keys() - feed.describing:
                del source.remembered[name]
        node.held = [held for held in node.held if held.device in node.sources]
        if followed:
            self._nodes[key] = node
        if node_state.dump(node) != saved:
            self._changed[key] = node

    def _longest_timeout(self, key: str) -> float | None:
        """The longest `reorder_timeout` among the charts that follow a node; None if none does."""
        topic = SenderId(key, "").topic("DATA")
        timeouts = (timeout for followed, timeout in self._timeouts if intersect(followed, topic))
        return max(timeouts, default=None)

    def _admit(self, address: SenderId) -> bool:
        """Make room for the node, and for the sender if it is charted."""
        node = self._nodes.get(address.node)
        new_node = node is None
        node = node or Node()
        new_source = address.device not in node.sources and bool(self._feed(address).sought)
        if new_node or new_source:
            if self._sender_count >= MAX_SENDERS:
                return False
            self._sender_count += new_node + new_source
            self._nodes[address.node] = node
            if new_source:
                node.sources[address.device] = Source()
                self._online = None
        return True

    def _in_turn(
        self, address: SenderId, event: str, payload: bytes, message: Any, now: float, out: Outcome
    ) -> None:
        """Apply a message now if its turn has come, and otherwise put it in the node's queue."""
        key, node = address.node, self._nodes[address.node]
        seq = None if event == "DEATH" and not address.device else wire.seq_of(message)
        if not reorder.is_early(node, event, seq, message.timestamp):
            self._apply(address, event, payload, message, now, out)
            return
        kept = payload if address.device in node.sources or not address.device else b""
        early = Early(address.device, event, seq, message.timestamp, b64encode(kept).decode(), now)
        if reorder.is_queued(node, early):
            return
        if not reorder.fits(node, early):
            self._release(key, lambda _: True, now, out)
        node.early.append(early)
        self._reordering.add(key)
        self._early_bytes += early.size
        full = self._early_bytes > reorder.MAX_EARLY_BYTES_IN_ALL
        self._release(key, lambda other: full or self._is_overdue(key, now, other), now, out)

    def _node_birth(
        self, address: SenderId, payload: bytes, message: Any, now: float, out: Outcome
    ) -> None:
        key, node = address.node, self._nodes[address.node]
        born = wire.seq_of(message), message.timestamp
        overtook = [early for early in node.early if reorder.follows_birth(node, early, *born)]
        node.early = [early for early in node.early if early not in overtook]
        self._release(key, lambda _: True, now, out, may_ask=False)
        node.early = overtook
        node.begin(wire.birth_death_number(message))
        self._apply(address, "BIRTH", payload, message, now, out)
        self._release(key, partial(self._is_overdue, key, now), now, out)

    def _release(
        self,
        key: str,
        overdue: Callable[[Early], bool],
        now: float,
        out: Outcome,
        may_ask: bool = True,
    ) -> None:
        """Apply the waiting messages whose turn has come, giving up on gaps before overdue ones."""
        node = self._nodes[key]
        # A node that is being born, or has died, need not be asked for a birth.
        may_ask = may_ask and all(early.seq is not None for early in node.early)
        gaps = len(out.gaps)
        for early in reorder.release(node, overdue):
            self._changed[key] = node
            self._early_bytes -= early.size
            address = SenderId(key, early.device)
            if payload := b64decode(early.payload):
                self._apply(address, early.event, payload, wire.decode(payload), now, out)
            else:
                self._advance(address, early.event, early.seq, early.timestamp, out)
        if may_ask and len(out.gaps) > gaps:
            self._ask(key, GAP_REBIRTH_SECONDS, now, out)
        (self._reordering.add if node.early else self._reordering.discard)(key)

    def _apply(
        self, address: SenderId, event: str, payload: bytes, message: Any, now: float, out: Outcome
    ) -> None:
        node = self._nodes[address.node]
        if event != "DATA":
            self._online = None
        if event == "DEATH" and not address.device:
            # A broker may publish an old connection's will after the new one's birth.
            if node.is_session(wire.birth_death_number(message)):
                self._end(address.node, node.sources, out)
            return
        is_new = self._advance(address, event, wire.seq_of(message), message.timestamp, out)
        if (source := node.sources.get(address.device)) is None:
            return
        if event == "BIRTH":
            out.deliveries.extend(self._senders.birth(address, message))
        elif event == "DEATH":
            self._end(address.node, [address.device], out)
        else:
            deliveries, wants_birth = self._senders.data(address, payload, message, not is_new, now)
            out.deliveries.extend(deliveries)
            if not source.online:
                self._online = None
            if wants_birth:
                self._ask(address.node, REBIRTH_SECONDS, now, out)

    def _advance(
        self, address: SenderId, event: str, seq: int | None, time: int, out: Outcome
    ) -> bool:
        """Count the messages lost before this one, and return whether it is a new one."""
        node = self._nodes[address.node]
        missed = node.advance(seq, time)
        if missed:
            out.gaps.append(SeqGap(address.topic(event), missed))
            node.bd_seq = None  # A lost message may have been a birth, or a change of part.
            for source in node.sources.values():
                source.doubt()
        return missed is not None

    def _unreadable(
        self, address: SenderId, event: str, why: Rejection, now: float, out: Outcome
    ) -> None:
        node = self._nodes[address.node]
        source = node.sources.get(address.device)
        if event != "DATA":
            self._release(address.node, lambda _: True, now, out, may_ask=False)
            self._online = None
        if event == "DEATH":
            self._end(address.node, [address.device] if address.device else node.sources, out)
        elif source:
            if event == "BIRTH":
                source.catalogue = None
            out.deliveries.extend(self._feed(address).reject(why, source.catalogue))

    def _end(self, key: str, devices: Iterable[str], out: Outcome) -> None:
        for device in devices:
            if device in self._nodes[key].sources:
                out.deliveries.extend(self._senders.death(SenderId(key, device)))

    def _is_over(self, now: float, since: float, seconds: float) -> bool:
        """Whether a wait is over. After a restart, the broker first gets time to deliver."""
        assert self._started is not None
        grace = min(seconds, RESTART_GRACE_SECONDS)
        return abs(now - since) >= seconds and abs(now - self._started) >= grace

    def _is_overdue(self, key: str, now: float, early: Early) -> bool:
        return self._is_over(now, early.since, self._reorder_timeout(key) or 0)

    def _ask(self, key: str, interval: float, now: float, out: Outcome) -> None:
        """Ask a node for a rebirth, unless it was asked within the last `interval` seconds."""
        if key not in self._asked or abs(now - self._asked[key]) >= interval:
            self._asked[key] = now
            out.requests.append((SenderId(key, "").topic("CMD"), wire.rebirth_request(now)))
