"""What the world must hear of a batch, once it is committed."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from agent.monitor.events import Event, Status
from agent.monitor.state import Plotted
from agent.store.lot_statuses import StoredLot
from agent.store.records import StoredCommand, StoredRejection
from agent.store.writer import CounterKey

Names = tuple[str, str]  # A chart's and a stream's.


@dataclass
class Changes:
    statuses: dict[Names, Status] = field(default_factory=dict)
    # The streams whose state message changed, each with its new points.
    plotted: dict[Names, list[Plotted]] = field(default_factory=dict)
    removed: list[Names] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    commands: list[StoredCommand] = field(default_factory=list)
    lots: list[StoredLot] = field(default_factory=list)  # Those whose status changed.
    suspect_lots: dict[Names, int] = field(default_factory=dict)  # The new counts of their streams.
    replies: list[tuple[str, str, dict[str, Any]]] = field(default_factory=list)
    rejections: list[StoredRejection] = field(default_factory=list)
    requests: list[tuple[str, bytes]] = field(default_factory=list)
    counts: Counter[CounterKey] = field(default_factory=Counter)
    catching_up: int = 0  # The streams that are behind their journals.
    damaged: int | None = None  # The findings of damage on record, when they have been looked up.
    # Log lines, as a template and its arguments.
    remarks: list[tuple[Any, ...]] = field(default_factory=list)
