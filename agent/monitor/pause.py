"""A stream's pause, and what came during it."""

from collections.abc import Sequence
from typing import NamedTuple

from agent.monitor.amounts import amount
from agent.monitor.rules import BOUNDS
from agent.monitor.settings import Settings
from agent.readings import Reading
from agent.stats.diagnostics import Finding

# Servicing a rig takes a few trial readings. With this many, production has probably started again.
BUSY_FROM_READINGS = 10
PAUSED_READINGS = "paused_readings"  # The kind of that warning.
NAMED_LOTS = 10


class Pause(NamedTuple):
    by: str = ""
    time: float = 0.0  # 0 if it began before pauses were dated.
    until: float | None = None  # When it ends by itself.
    readings: int = 0
    weakest: float | None = None
    broken: tuple[tuple[str, int], ...] = ()  # How many specimens broke each rule's bound.
    lots: tuple[str, ...] = ()

    def after(
        self, readings: Sequence[Reading], settings: Settings, measured: bool = True
    ) -> "Pause":
        """Count readings that are stored but not charted."""
        failures = [reading.value for reading in readings if not reading.censored]
        failures += [] if self.weakest is None else [self.weakest]
        broken = dict(self.broken)
        for rule, bound in BOUNDS.items():
            limit = bound.limit(settings)
            if count := sum(bound.is_broken(limit, reading, measured) for reading in readings):
                broken[rule] = broken.get(rule, 0) + count
        lots = dict.fromkeys([*self.lots, *(r.lot for r in readings if r.lot is not None)])
        return self._replace(
            readings=self.readings + len(readings),
            weakest=min(failures, default=None),
            broken=tuple(broken.items()),
            lots=tuple(lots)[-NAMED_LOTS:],
        )

    @property
    def is_busy(self) -> bool:
        return self.readings >= BUSY_FROM_READINGS

    def findings(self, unit: str) -> tuple[Finding, ...]:
        if not self.is_busy:
            return ()
        message = f"The stream is paused, but readings keep coming. {self.account(unit)}"
        return (Finding(PAUSED_READINGS, f"{message} If production has started, unpause it."),)

    def account(self, unit: str) -> str:
        """Say what came during the pause."""
        if not self.readings:
            return "No reading came during the pause."
        count = "1 reading" if self.readings == 1 else f"{self.readings} readings"
        text = f"{count} came during the pause and raised no alarm"
        if self.lots:
            text += f" ({'lot' if len(self.lots) == 1 else 'lots'} {', '.join(self.lots)})"
        facts = [f"{count} failed {BOUNDS[rule].phrase}" for rule, count in self.broken]
        if self.weakest is not None:
            facts.append(f"the weakest failed at {amount(self.weakest, unit)}")
        return f"{text}: {', and '.join(facts)}." if facts else f"{text}."
