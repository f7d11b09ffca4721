"""Follows edge nodes through births, data and deaths, in the order in which they sent them.

A clustered broker may reorder messages on different topics, so the specification (3.0, Host
Application Message Ordering) has a host wait a while before it takes a gap for a loss.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

from agent.config.chart import ChartConfig
from agent.intake.numbers import Refused
from agent.intake.sparkplug import node_state, wire
from agent.intake.sparkplug.addresses import SenderId, parse_topic, subscriptions
from agent.intake.sparkplug.feed import Feed
from agent.intake.sparkplug.node_state import SEQ_MODULUS, Early, Node, Source
from agent.intake.sparkplug.senders import Sender, Waiting, patience
from agent.readings import Delivery, Reason, Rejection
from agent.topics import intersect

MAX_SENDERS = 100_000  # Nodes and charted devices.
MAX_EARLY_MESSAGES = SEQ_MODULUS // 2  # For one node. With more, the wrap of seq hides the order.
MAX_EARLY_BYTES = 8 << 20  # For one node; room for its largest birth.
MAX_EARLY_BYTES_IN_ALL = 32 << 20

# A message that overtook its node's birth is stamped at most this much later than the birth.
_OVERTAKING_MILLISECONDS = 60_000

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
    """Reads for Sparkplug `charts`. `nodes` is what `take_changes` has given so far.

    A message that must wait is part of its node's record, so it is safe once the changes are saved.
    """

    def __init__(self, charts: Mapping[str, ChartConfig], nodes: Mapping[str, str]) -> None:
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
        self._online: dict[tuple[str, str], bool] | None = None  # None when out of date.
        self._early, self._held = Waiting(), Waiting()
        self._started: float | None = None
        self._now, self._out = 0.0, Outcome([], [], [])  # Of the call that is under way.
        for key, saved in nodes.items():
            self._restore(key, saved)
        self._sender_count = sum(1 + len(node.sources) for node in self._nodes.values())

    def receive(self, topic: str, payload: bytes, now: float) -> Outcome:
        """Take any message; one that is not from a charted node gives nothing."""
        self._begin(now)
        if (parsed := parse_topic(topic)) and self._admit(parsed[0]):
            address, event = parsed
            self._changed[address.node] = self._nodes[address.node]
            try:
                message = wire.decode(payload)
            except Refused as refusal:
                self._unreadable(address, event, refusal.rejection)
            else:
                self._in_turn(address, event, payload, message)
        return self._out

    def expire(self, now: float) -> Outcome:
        """Stop waiting for messages and births that are overdue. Call it about once a second."""
        self._begin(now)
        for key in sorted(self._early.by_node):
            self._release(key)
        for key in sorted(self._held.by_node):
            node = self._nodes[key]
            oldest = {held.device: held for held in reversed(node.held)}
            if any(self._is_over(held.since, patience(held)) for held in oldest.values()):
                self._changed[key] = node
                for device in dict.fromkeys(held.device for held in node.held):
                    self._sender(SenderId(key, device)).expire(self._is_over)
            if node.held:
                self._ask(key, REBIRTH_SECONDS)
        return self._out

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
            self._early.add(key, sum(early.size for early in node.early))
            self._held.add(key, sum(held.size for held in node.held))
        if node_state.dump(node) != saved:
            self._changed[key] = node

    def _begin(self, now: float) -> None:
        self._now, self._out = now, Outcome([], [], [])
        if self._started is None:
            self._started = now

    def _longest_timeout(self, key: str) -> float | None:
        """The longest `reorder_timeout` among the charts that follow a node; None if none does."""
        topic = SenderId(key, "").topic("DATA")
        timeouts = (timeout for followed, timeout in self._timeouts if intersect(followed, topic))
        return max(timeouts, default=None)

    def _admit(self, address: SenderId) -> bool:
        """Make room for a node that a chart follows, and for the sender if it is charted."""
        new_node = address.node not in self._nodes
        if new_node and self._reorder_timeout(address.node) is None:
            return False
        node = Node() if new_node else self._nodes[address.node]
        new_source = address.device not in node.sources and bool(self._feed(address).sought)
        if (new_node or new_source) and self._sender_count >= MAX_SENDERS:
            self._out.deliveries.extend(self._feed(address).reject(_TOO_MANY))
            return False
        self._sender_count += new_node + new_source
        self._nodes[address.node] = node
        if new_source:
            node.sources[address.device], self._online = Source(), None
        return True

    def _in_turn(self, address: SenderId, event: str, payload: bytes, message: Any) -> None:
        """Apply a message now if its turn has come, and otherwise put it in the node's queue."""
        key, device = address
        node, time = self._nodes[key], message.timestamp
        seq = None if event == "DEATH" and not device else wire.seq_of(message)
        if event == "BIRTH" and not device:
            overtook = [e for e in node.early if _follows_birth(node, e, seq, time)]
            node.early = [early for early in node.early if early not in overtook]
            self._release(key, everything=True, may_ask=False)
            node.early = overtook
            node.begin(wire.birth_death_number(message))
            self._online = None
            self._apply(address, event, payload, message)
            self._release(key)
        elif _is_early(node, event, seq, time):
            kept = b64encode(payload).decode() if device in node.sources or not device else ""
            if (early := Early(device, event, seq, time, kept, self._now)) in node.early:
                return
            if not _fits(node, early):
                self._release(key, everything=True)
            node.early.append(early)
            self._early.add(key, early.size)
            self._release(key, everything=self._early.total > MAX_EARLY_BYTES_IN_ALL)
        else:
            self._apply(address, event, payload, message)

    def _release(self, key: str, everything: bool = False, may_ask: bool = True) -> None:
        """Apply the waiting messages whose turn has come, giving up on gaps before overdue ones."""
        node, timeout = self._nodes[key], self._reorder_timeout(key) or 0
        # A node that is being born, or has died, need not be asked for a birth.
        may_ask = may_ask and all(early.seq is not None for early in node.early)
        gaps = len(self._out.gaps)
        while node.early:
            early = min(node.early, key=partial(_place, node.seq))
            is_due = everything or early.seq is None or _place(node.seq, early) == 0
            if not (is_due or any(self._is_over(other.since, timeout) for other in node.early)):
                break
            node.early.remove(early)
            self._changed[key] = node
            self._early.add(key, -early.size)
            address = SenderId(key, early.device)
            if payload := b64decode(early.payload):
                self._apply(address, early.event, payload, wire.decode(payload))
            else:
                self._advance(address, early.event, early.seq, early.timestamp)
        if may_ask and len(self._out.gaps) > gaps:
            self._ask(key, GAP_REBIRTH_SECONDS)

    def _apply(self, address: SenderId, event: str, payload: bytes, message: Any) -> None:
        node = self._nodes[address.node]
        if event == "DEATH" and not address.device:
            # A broker may publish an old connection's will after the new one's birth.
            if node.is_session(wire.birth_death_number(message)):
                self._end(address)
            return
        is_new = self._advance(address, event, wire.seq_of(message), message.timestamp)
        if (source := node.sources.get(address.device)) is None:
            return
        if event == "BIRTH" or not source.online:
            self._online = None
        if event == "BIRTH":
            self._sender(address).birth(message)
        elif event == "DEATH":
            self._end(address)
        elif not self._sender(address).data(payload, message, not is_new, self._now):
            self._ask(address.node, REBIRTH_SECONDS)

    def _advance(self, address: SenderId, event: str, seq: int | None, time: int) -> bool:
        """Count the messages lost before this one, and return whether it is a new one."""
        if missed := self._nodes[address.node].advance(seq, time):
            self._out.gaps.append(SeqGap(address.topic(event), missed))
        return missed is not None

    def _unreadable(self, address: SenderId, event: str, why: Rejection) -> None:
        if event != "DATA":
            self._release(address.node, everything=True, may_ask=False)
        if event == "DEATH":
            self._end(address)
        elif source := self._nodes[address.node].sources.get(address.device):
            if event == "BIRTH":
                source.catalogue = self._online = None
            self._out.deliveries.extend(self._feed(address).reject(why, source.catalogue))

    def _end(self, address: SenderId) -> None:
        """Take the death of a device, or of a node and all its devices."""
        self._online, sources = None, self._nodes[address.node].sources
        for device in sources.keys() & {address.device} if address.device else sources:
            self._sender(SenderId(address.node, device)).death()

    def _sender(self, address: SenderId) -> Sender:
        node = self._nodes[address.node]
        return Sender(self._feed(address), node, self._held, self._out.deliveries)

    def _is_over(self, since: float, seconds: float) -> bool:
        """Whether a wait is over. After a restart, the broker first gets time to deliver."""
        assert self._started is not None
        grace = min(seconds, RESTART_GRACE_SECONDS)
        return abs(self._now - since) >= seconds and abs(self._now - self._started) >= grace

    def _ask(self, key: str, interval: float) -> None:
        """Ask a node for a rebirth, unless it was asked within the last `interval` seconds."""
        if key not in self._asked or abs(self._now - self._asked[key]) >= interval:
            self._asked[key] = self._now
            request = wire.rebirth_request(self._now)
            self._out.requests.append((SenderId(key, "").topic("CMD"), request))


def _is_early(node: Node, event: str, seq: int | None, timestamp: int) -> bool:
    """Whether a message, other than the node's birth, has to join the queue."""
    missing = node.missing_before(seq, timestamp)
    if seq is None:
        return event == "DEATH" and bool(node.early)
    if missing is None:
        return False
    if node.seq is None and event == "BIRTH":  # A device's birth follows its node's.
        return True
    return bool(missing or node.early)


def _fits(node: Node, message: Early) -> bool:
    """Whether the message's place among those that wait is beyond doubt, and there is room."""
    queue = [*node.early, message]
    places = [_place(node.seq, other) for other in queue if other.seq is not None]
    return (
        len(set(places)) == len(places)
        and max(places, default=0) - min(places, default=0) < MAX_EARLY_MESSAGES
        and len(queue) <= MAX_EARLY_MESSAGES
        and sum(other.size for other in queue) <= MAX_EARLY_BYTES
    )


def _follows_birth(node: Node, message: Early, seq: int | None, timestamp: int) -> bool:
    """Whether a waiting message belongs to the session that this birth of its node opens."""
    if message.seq is None or not 0 <= message.timestamp - timestamp <= _OVERTAKING_MILLISECONDS:
        return False
    return message.timestamp > timestamp or _place(seq, message) <= _place(node.seq, message)


def _place(last: int | None, message: Early) -> int:
    """How many messages come between the one numbered `last` and this one."""
    if message.seq is None:
        return SEQ_MODULUS
    return message.seq if last is None else (message.seq - last - 1) % SEQ_MODULUS
