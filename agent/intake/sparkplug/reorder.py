"""Puts an edge node's messages back in the order of their seq.

A clustered broker may reorder messages on different topics, so the specification (3.0, Host
Application Message Ordering) has a host wait a while before it takes a gap for a loss.
"""

from collections.abc import Callable, Iterator

from agent.intake.sparkplug.node_state import SEQ_MODULUS, Early, Node

MAX_EARLY_MESSAGES = SEQ_MODULUS // 2  # For one node. With more, the wrap of seq hides the order.
MAX_EARLY_BYTES = 8 << 20  # For one node; room for its largest birth.
MAX_EARLY_BYTES_IN_ALL = 32 << 20

# A message that overtook its node's birth is stamped at most this much later than the birth.
_OVERTAKING_MILLISECONDS = 60_000


def is_early(node: Node, event: str, seq: int | None, timestamp: int) -> bool:
    """Whether a message, other than the node's birth, has to join the queue."""
    missing = node.missing_before(seq, timestamp)
    if seq is None:
        return event == "DEATH" and bool(node.early)
    if missing is None:
        return False
    if node.seq is None and event == "BIRTH":  # A device's birth follows its node's.
        return True
    return bool(missing or node.early)


def fits(node: Node, message: Early) -> bool:
    """Whether the message's place among those that wait is beyond doubt, and there is room."""
    queue = [*node.early, message]
    places = [_place(node.seq, other) for other in queue if other.seq is not None]
    return (
        len(set(places)) == len(places)
        and max(places, default=0) - min(places, default=0) < MAX_EARLY_MESSAGES
        and len(queue) <= MAX_EARLY_MESSAGES
        and sum(other.size for other in queue) <= MAX_EARLY_BYTES
    )


def follows_birth(node: Node, message: Early, seq: int | None, timestamp: int) -> bool:
    """Whether a waiting message belongs to the session that this birth of its node opens."""
    if message.seq is None or not 0 <= message.timestamp - timestamp <= _OVERTAKING_MILLISECONDS:
        return False
    return message.timestamp > timestamp or _place(seq, message) <= _place(node.seq, message)


def release(node: Node, overdue: Callable[[Early], bool]) -> Iterator[Early]:
    """Take from the queue, in order, each message that is next or stands before an overdue one.

    The caller must advance the node by each message before it asks for another.
    """
    while node.early:
        first = min(node.early, key=lambda message: _place(node.seq, message))
        is_next = first.seq is None or _place(node.seq, first) == 0
        if not is_next and not any(map(overdue, node.early)):
            return
        node.early.remove(first)
        yield first


def _place(last: int | None, message: Early) -> int:
    """How many messages come between the one numbered `last` and this one."""
    if message.seq is None:
        return SEQ_MODULUS
    return message.seq if last is None else (message.seq - last - 1) % SEQ_MODULUS
