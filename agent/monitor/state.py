"""A stream's chart: all that follows from its journal, and so can be worked out again."""

import math
from array import array
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from agent.monitor.amounts import amount
from agent.monitor.journal import Specimen
from agent.monitor.rules import RULE_BITS, WEAK_SPECIMEN
from agent.monitor.settings import Settings
from agent.monitor.stuck import Repeats
from agent.stats.design import Capability, Design, Point, Prior
from agent.stats.diagnostics import WEAK_TAIL, Finding
from agent.stats.judging import cautions
from agent.stats.recent import WINDOW_READINGS

REMEMBERED_LOTS = 10
REMEMBERED_TIMES = 48  # They are thinned out when there are twice as many.


class Estimates(NamedTuple):
    """What the subgroups so far have taught."""

    record: bytes = b""  # The method's own; empty until the first subgroup.
    point: Point = Point()
    capability: Capability = Capability()
    rules: int = 0
    # The values, run-out flags and lot hashes of Phase I, until it ends; then None.
    training: tuple[tuple[float, bool, int], ...] | None = ()
    findings: tuple[Finding, ...] = ()
    signalled: int = 0  # The subgroups in a row, up to now, at which a control rule held.


class Plotted(NamedTuple):
    """One subgroup on the charts."""

    subgroup: int
    point: Point
    capability: Capability
    rules: int


class Onset(NamedTuple):
    """The reading with which a change is thought to have begun."""

    number: int
    time: float


class BadSpecimen(NamedTuple):
    """A specimen that has raised an alarm by itself."""

    specimen: Specimen
    limit: float  # The value that it went beyond.
    charted: int = 0  # For a weak one, `Timeline.count` at its arrival.
    measured: bool = True  # If not, it was weaker still than its value.


@dataclass(slots=True)
class Timeline:
    """When the latest charted readings were taken, and from which lots, to date a change."""

    count: int = 0
    lots: dict[str, int] = field(default_factory=dict)  # The count at each lot's last reading.
    # A count, a number and a time for each reading, thinned out further back.
    marks: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, subgroup: list[Specimen]) -> None:
        count, marks, lots = self.count, self.marks, self.lots
        for number, received, reading in subgroup:
            count += 1
            marks.fromlist([count, number, received if reading.time is None else reading.time])
            if reading.lot is not None:
                lots.pop(reading.lot, None)
                lots[reading.lot] = count
        self.count = count
        while len(lots) > REMEMBERED_LOTS:
            del lots[next(iter(lots))]
        if len(marks) > 3 * 2 * REMEMBERED_TIMES:
            self._thin()

    def onset(self, readings: int) -> Onset | None:
        """The first of the latest so many readings, and the nearest known time before it."""
        marks, wanted = self.marks, self.count - readings + 1
        if not marks:
            return None
        at = max((i for i in range(0, len(marks), 3) if marks[i] <= wanted), default=0)
        return Onset(int(marks[at + 1] + max(wanted - marks[at], 0)), marks[at + 2])

    def lots_of(self, readings: int) -> list[str]:
        """The lots of the latest so many readings, the most recent last."""
        return [lot for lot, count in self.lots.items() if count > self.count - readings]

    def _thin(self) -> None:
        """Keep marks about an eighth of their age apart, and drop the oldest if they must go."""
        marks, kept, last = self.marks.tolist(), [], -math.inf
        for i, count in enumerate(marks[::3]):
            if count - last > (self.count - count) / 8:
                kept += marks[3 * i : 3 * i + 3]
                last = count
        self.marks = array("d", kept[-3 * REMEMBERED_TIMES :])


@dataclass(slots=True)
class Model:
    """What a chart has made of the readings since its Phase I began."""

    estimates: Estimates = field(default_factory=Estimates)
    prior: Prior | None = None  # Stands in for the chart's own during Phase I.
    pending: list[Specimen] = field(default_factory=list)  # Less than a subgroup.
    repeats: Repeats = field(default_factory=Repeats)
    before_run: Estimates | None = None  # To go back to, should the open run prove to be stuck.
    timeline: Timeline = field(default_factory=Timeline)
    weak: tuple[BadSpecimen, ...] = ()  # Those for which `weak_specimen` stands.

    def copy(self) -> "Model":
        old = self.timeline
        timeline = Timeline(old.count, dict(old.lots), old.marks[:])
        return replace(self, pending=[*self.pending], repeats=copy(self.repeats), timeline=timeline)


class Shelved(NamedTuple):
    """The chart from before a change of settings, which returns if that change is undone."""

    settings: Settings
    model: Model
    missed: list[Specimen]  # The readings that have come since.


@dataclass(slots=True)
class ChartState:
    settings: Settings
    subgroup: int = 0
    model: Model = field(default_factory=Model)
    shelved: Shelved | None = None  # Until the new Phase I ends.
    before_trouble: Model | None = None  # Between `TroubleBegan` and `Resumed`.
    # For each rule with a bound that is active, the specimens that are not yet acknowledged.
    breaches: dict[str, tuple[BadSpecimen, ...]] = field(default_factory=dict)
    inherited: bool = False  # An earlier release built it, and kept less than this one needs.

    def copy(self) -> "ChartState":
        shelved, trouble = self.shelved, self.before_trouble
        return replace(
            self,
            model=self.model.copy(),
            shelved=shelved and Shelved(shelved.settings, shelved.model.copy(), [*shelved.missed]),
            before_trouble=trouble and trouble.copy(),
            breaches=dict(self.breaches),
        )

    def bad_specimens(self, rule: str) -> tuple[BadSpecimen, ...]:
        """Those for which a rule stands, the latest last."""
        return self.model.weak if rule == "weak_specimen" else self.breaches.get(rule, ())

    @property
    def point(self) -> Point:
        return self.model.estimates.point

    @property
    def trained(self) -> bool:
        return self.model.estimates.training is None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The standing warnings."""
        point, design, findings = self.point, self.settings.design, self.model.estimates.findings
        if point.weak_tail:
            findings += (_weak_tail(point, self.settings.unit),)
        if self.trained and design.learns:
            # A short Phase I is soon outgrown, so it is no reason for a warning.
            readings = max(self.model.timeline.count, WINDOW_READINGS)
            percentile, deviation = point.baseline_percentile, _deviation(point, design)
            findings += cautions(design, readings, point.step, percentile, deviation)
        return findings

    @property
    def rules(self) -> int:
        rules = self.model.estimates.rules | (WEAK_SPECIMEN if self.model.weak else 0)
        for rule in self.breaches:
            rules |= RULE_BITS[rule]
        return rules

    @property
    def troubled_subgroups(self) -> int:
        """How many subgroups `resume` would go back."""
        return max(self.point.shift_age, self.model.estimates.signalled)

    @property
    def plotted(self) -> Plotted:
        estimates = self.model.estimates
        return Plotted(self.subgroup, estimates.point, estimates.capability, self.rules)


def _deviation(point: Point, design: Design) -> float:
    """A Weibull's standard deviation is near its scale over its shape, for a shape of 1 or more."""
    log_scale = -design.log_hazard / point.baseline_shape - point.correction
    return point.baseline_percentile * math.exp(min(log_scale, 700)) / point.baseline_shape


def _weak_tail(point: Point, unit: str) -> Finding:
    return Finding(
        WEAK_TAIL,
        f"{point.tail_count} of the last {point.tail_readings} specimens failed below "
        f"{amount(point.tail_value, unit)}, where the fitted Weibull expects "
        f"{point.tail_expected:.2g}. x_R may be lower than the chart shows; look for a second "
        "kind of flaw in those specimens.",
    )
