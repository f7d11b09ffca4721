"""What the daemon's loop shows to the HTTP threads.

The loop replaces values and never changes one, and it posts only what is committed.
A reader copies a mapping in one step, which the interpreter's lock makes atomic.
"""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.config import Config
from agent.live.changes import Changes
from agent.live.command_queue import CommandQueue
from agent.monitor.events import Status
from agent.mqtt.broker_state import BrokerState
from agent.store.writer import CounterKey


class TargetHealth(NamedTuple):
    """How notifications to one target have fared since the start."""

    sent: int = 0
    failures: int = 0
    problem: str | None = None  # That of the last attempt.

    @property
    def failing(self) -> bool:
        return self.problem is not None


@dataclass
class AgentStatus:
    config: Config
    statuses: dict[tuple[str, str], Status] = field(default_factory=dict)
    # How many lots wait for a decision, also on streams that are retired.
    suspect_lots: dict[tuple[str, str], int] = field(default_factory=dict)
    counters: Counter[CounterKey] = field(default_factory=Counter)
    sparkplug_online: dict[tuple[str, str], bool] = field(default_factory=dict)
    commands: CommandQueue = field(init=False)
    loaded: bool = False  # Until then, a scrape would show no alarms.
    broker: BrokerState = field(default_factory=BrokerState)
    storage_fault: str | None = None
    reload_ok: bool = True
    damaged: int = 0  # Findings of damage in the database.
    catching_up: int = 0  # Streams whose charts are behind their readings.
    outbox: int = 0
    session_lost_at: float = 0.0
    last_turn: float = 0.0
    notified: dict[int, TargetHealth] = field(default_factory=dict)  # By place under `notify`.
    notification_failures: tuple[str, ...] = ()  # A sentence for each target that is failing.

    def __post_init__(self) -> None:
        self.commands = CommandQueue(self._hindrance)

    def _hindrance(self) -> str | None:
        return self.storage_fault or (self.ill_health() if self.loaded else "it is starting")

    def beat(self) -> None:
        self.last_turn = time.monotonic()

    def post(self, changes: Changes) -> None:
        """Show what a batch has committed."""
        for key in changes.removed:
            self.statuses.pop(key, None)
        self.statuses.update(changes.statuses)
        if changes.suspect_lots:
            self.suspect_lots = self.suspect_lots | changes.suspect_lots
        self.counters.update(changes.counts)
        self.catching_up = changes.catching_up
        if changes.damaged is not None:
            self.damaged = changes.damaged
        self.commands.answer(changes.replies)

    def streams(self) -> list[Status]:
        return list(self.statuses.values())

    def ill_health(self) -> str | None:
        if (idle := time.monotonic() - self.last_turn) > self.config.stall_after:
            return f"the main loop has been stalled for {idle:.0f} seconds"
        return self.storage_fault

    def unreadiness(self) -> str | None:
        if self.broker.subscribed:
            return self.ill_health()
        waiting = "not yet subscribed" if self.broker.connected else "not connected to the broker"
        return self.storage_fault or waiting

    def readiness(self) -> str:
        """What to say while `unreadiness` is None: never just "ready" when a guarantee is gone."""
        warnings = self.broker.warnings
        return f"ready, but {'; '.join(warnings)}" if warnings else "ready"
