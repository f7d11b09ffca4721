"""What is remembered of an edge node.

These classes, as JSON, are stored format: a new field needs a default, and none may be renamed.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

SEQ_MODULUS = 256
MAX_PAST_VALUES = 32

_FIRST = itemgetter(0)

Scalar = bool | int | float | str | None


class Declared(NamedTuple):
    """What a birth says of a metric that a chart reads."""

    datatype: int = 0
    unit: str = ""


@dataclass(slots=True)
class Aliases:
    """The aliases of a birth's metrics, or of the members of one template instance."""

    aliases: dict[int, str]  # The full names of those that a chart reads, or that hold one.
    alias_ranges: list[tuple[int, int]]  # Of all of them.

    def lists(self, alias: int) -> bool:
        place = bisect_right(self.alias_ranges, alias, key=_FIRST)
        return place > 0 and alias <= self.alias_ranges[place - 1][1]


@dataclass(slots=True)
class Catalogue(Aliases):
    """One birth, cut down to the metrics that the charts read at the time."""

    sought: list[str]
    metrics: dict[str, Declared]
    members: dict[str, Aliases] = field(default_factory=dict)  # By the instance's name.

    def meanings(self) -> list[dict[int, str]]:
        return [self.aliases, *(members.aliases for members in self.members.values())]


@dataclass(slots=True)
class Remembered:
    """A metric that describes readings, such as the part, and is sent only when it changes."""

    value: Scalar
    # Recent values by the node's time, for readings that were stored and forwarded, or repeated.
    past: list[tuple[int, Scalar]] = field(default_factory=list)
    # `past` begins with a birth, and no earlier change is known, so that value held before too.
    reaches_back: bool = False
    doubted: bool = False  # A message that may have changed it was lost.

    def set(self, time: int, value: Scalar) -> None:
        self.value, self.doubted = value, False
        if not self.past or self.past[-1][1] != value:
            del self.past[self._count_until(time) :]  # The node's clock was set back.
            self.add_past(time, value)

    def add_past(self, time: int, value: Scalar) -> None:
        if (time, value) not in self.past:
            place = self._count_until(time)
            if (self.past and place == 0) or len(self.past) >= MAX_PAST_VALUES:
                self.reaches_back = False
            self.past.insert(place, (time, value))
            del self.past[:-MAX_PAST_VALUES]

    def at(self, time: int) -> tuple[int, Scalar] | None:
        """The entry of `past` that held at `time`, if that is known."""
        place = self._count_until(time)
        return self.past[max(place - 1, 0)] if place or self.reaches_back else None

    def _count_until(self, time: int) -> int:
        return bisect_right(self.past, time, key=_FIRST)


@dataclass(slots=True)
class Source:
    """A device, or the node in its own right."""

    online: bool = True
    catalogue: Catalogue | None = None
    changed_at: int = 0  # The timestamp of the last birth that gave the aliases a new meaning.
    remembered: dict[str, Remembered] = field(default_factory=dict)

    def born(self, catalogue: Catalogue, timestamp: int) -> None:
        if self.catalogue is None or self.catalogue.meanings() != catalogue.meanings():
            self.changed_at = timestamp
        self.online, self.catalogue = True, catalogue
        self.remembered = {n: r for n, r in self.remembered.items() if n in catalogue.metrics}

    def die(self) -> None:
        self.online = False
        self.doubt()

    def doubt(self) -> None:
        for remembered in self.remembered.values():
            remembered.doubted = True


@dataclass(slots=True)
class Held:
    """A data message that waits for a birth."""

    device: str
    payload: str  # Base64.
    positions: list[int]  # Of the metrics that have not been read.
    since: float
    brief: bool = False  # It can be read without the birth, if that does not come at once.

    @property
    def size(self) -> int:
        """Roughly the bytes of memory that it takes."""
        return 200 + len(self.payload) + 8 * len(self.positions)


@dataclass(slots=True)
class Early:
    """A message that waits for one with a lower seq. A redelivery of it is equal to it."""

    device: str
    event: str = field(compare=False)
    seq: int | None  # None for the node's death, which has no seq and comes last.
    timestamp: int
    payload: str  # Base64. Empty for a device that no chart reads.
    since: float = field(compare=False)

    @property
    def size(self) -> int:
        return 200 + len(self.payload)


@dataclass(slots=True)
class Node:
    bd_seq: int | None = None
    seq: int | None = None
    timestamp: int = 0  # Of the message that carried `seq`.
    sources: dict[str, Source] = field(default_factory=dict)
    held: list[Held] = field(default_factory=list)
    early: list[Early] = field(default_factory=list)

    def is_session(self, bd_seq: int | None) -> bool:
        """Whether `bd_seq` is, for all that is known, the current session's."""
        return bd_seq is None or self.bd_seq in (None, bd_seq)

    def begin(self, bd_seq: int | None) -> None:
        """Take a node's birth: seq starts again, and each device awaits a birth of its own."""
        for source in self.sources.values():
            source.die()
        self.bd_seq, self.seq = bd_seq, None

    def missing_before(self, seq: int | None, timestamp: int) -> int | None:
        """Return how many messages are missing before this one, or None if it is an old one."""
        if seq is None or self.seq is None:
            return 0
        missing = (seq - self.seq - 1) % SEQ_MODULUS
        # seq wraps too soon to tell a redelivery from a gap, so the node's own clock decides.
        if missing and timestamp < self.timestamp:
            return None
        if missing >= SEQ_MODULUS // 2 and timestamp == self.timestamp:
            return None
        return missing

    def advance(self, seq: int | None, timestamp: int) -> int | None:
        """Move on to this message unless it is an old one, and return `missing_before` it."""
        missing = self.missing_before(seq, timestamp)
        if seq is not None and missing is not None:
            self.seq, self.timestamp = seq, timestamp
        if missing:
            self.bd_seq = None  # A lost message may have been a birth, or a change of part.
            for source in self.sources.values():
                source.doubt()
        return missing


_JSON = TypeAdapter(Node)


def dump(node: Node) -> str:
    return _JSON.dump_json(node, exclude_defaults=True).decode()


def load(saved: str) -> Node:
    try:
        return _JSON.validate_json(saved)
    except ValidationError:  # A rebirth tells it all again.
        return Node()
