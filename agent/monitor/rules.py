"""The table of rules. Every other list of rules, the page's too, derives from it."""

import math
from typing import Literal, NamedTuple

from agent.monitor.directions import Direction
from agent.monitor.settings import Settings
from agent.readings import Reading
from agent.stats.design import (
    PERCENTILE_HIGH,
    PERCENTILE_LOW,
    SHAPE_HIGH,
    SHAPE_LOW,
    SHIFT,
    Capability,
    Point,
)

# Stored points hold their rules as bits, so a bit never changes its meaning.
SPEC, STALE, STUCK, WEAK_SPECIMEN = 32, 64, 128, 256

# What a rule watches: one specimen, the specification, a change of the process, or the rig.
Kind = Literal["specimen", "spec", "change", "rig"]


class Bound(NamedTuple):
    """A configured limit on any one specimen."""

    key: str  # In the configuration, in `Settings`, in the alarm's message, and as a gauge.
    side: Literal["below", "above"]  # Where a specimen must not be.
    explanation: str

    @property
    def title(self) -> str:
        return self.key.capitalize()

    @property
    def phrase(self) -> str:
        """Such as "below the minimum"."""
        return f"{self.side} the {self.key}"

    def limit(self, keys: object) -> float | None:
        """Its value in a stream's `Settings`, or in a chart's configuration."""
        limit: float | None = getattr(keys, self.key)
        return limit

    def is_broken(self, limit: float | None, reading: Reading, measured: bool = True) -> bool:
        """A run-out is stronger than its value, and an unmeasured result such as `<50` weaker.

        So `<50` is below a minimum of 50, while 50 itself is not.
        """
        if limit is None:
            return False
        if self.side == "below":
            beyond = reading.value < limit if measured else reading.value <= limit
            return beyond and not reading.censored
        return measured and (reading.value >= limit if reading.censored else reading.value > limit)


class Headline(NamedTuple):
    """A few words for an incident."""

    present: str
    past: str
    brief: str  # For a wall display.


class Rule(NamedTuple):
    name: str
    bit: int
    kind: Kind
    direction: Direction | None  # None if that depends on the estimates since the change.
    title: str
    explanation: str
    headline: Headline | None = None  # None for a change, whose direction gives the headline.
    recovery: str = ""  # Why it ends by itself, unless that depends on the estimates.
    bound: Bound | None = None  # A rule with a bound lasts until a person acknowledges it.

    @property
    def urgency(self) -> int:
        """0 for the most urgent rule."""
        return _TABLE.index(self)


def _bounded(name: str, bit: int, bound: Bound) -> Rule:
    failed = f"A specimen failed {bound.phrase}"
    return Rule(
        name,
        bit,
        "specimen",
        "deterioration",
        f"Specimen {bound.phrase}",
        f"One specimen failed {bound.phrase}. The alarm stays until a person acknowledges it.",
        Headline(failed, failed, f"{bound.side.capitalize()} {bound.key}"),
        f"no specimen {bound.phrase} is waiting to be acknowledged",
        bound,
    )


def _change(name: str, bit: int, title: str, explanation: str) -> Rule:
    return Rule(name, bit, "change", None, title, explanation)


# `weak_specimen` lasts until the specimen has left the readings behind the plotted point.
WEAK_FOR_READINGS = 50

# The most urgent first.
_TABLE = (
    _bounded(
        "below_minimum",
        512,
        Bound("minimum", "below", "The least that any one specimen may show."),
    ),
    _bounded(
        "above_maximum",
        1024,
        Bound("maximum", "above", "The most that any one specimen may show."),
    ),
    Rule(
        "spec",
        SPEC,
        "spec",
        "deterioration",
        "Out of specification",
        "The readings show with confidence that x_R is below its limit.",
        Headline(
            "Parts are out of specification", "Parts were out of specification", "Out of spec"
        ),
        "x_R is no longer credibly below the specification",
    ),
    Rule(
        "weak_specimen",
        WEAK_SPECIMEN,
        "specimen",
        "deterioration",
        "Very weak specimen",
        "One specimen was far weaker than the baseline can explain.",
        Headline(
            "A specimen was far too weak", "A specimen was far too weak", "Very weak specimen"
        ),
        f"none of the last {WEAK_FOR_READINGS} specimens was as weak",
    ),
    _change(
        "shift",
        SHIFT,
        "Shift from the baseline",
        "Taken together, the recent readings no longer match the baseline.",
    ),
    _change("percentile_low", PERCENTILE_LOW, "x_R low", "x_R went below its lower control limit."),
    _change(
        "percentile_high", PERCENTILE_HIGH, "x_R high", "x_R went above its upper control limit."
    ),
    _change(
        "shape_low", SHAPE_LOW, "More scatter", "The shape β went below its lower control limit."
    ),
    _change(
        "shape_high", SHAPE_HIGH, "Less scatter", "The shape β went above its upper control limit."
    ),
    Rule(
        "stuck",
        STUCK,
        "rig",
        "fault",
        "Stuck sensor",
        "One value repeats more often than rounding can explain. The repeats are left off "
        "the chart.",
        Headline("The sensor seems stuck", "The sensor seemed stuck", "Sensor stuck"),
        "the readings vary again",
    ),
    Rule(
        "stale",
        STALE,
        "rig",
        "fault",
        "Silent rig",
        "No reading has come for longer than the chart allows.",
        Headline("The rig is silent", "The rig was silent", "Rig silent"),
        "the rig is reporting again",
    ),
)

ALARM_RULES = {rule.name: rule for rule in _TABLE}
BOUNDS = {rule.name: rule.bound for rule in _TABLE if rule.bound}
RULE_BITS = {rule.name: rule.bit for rule in sorted(_TABLE, key=lambda rule: rule.bit)}


def of_kind(*kinds: Kind) -> tuple[str, ...]:
    """The names of these kinds of rule, the most urgent first."""
    return tuple(rule.name for rule in _TABLE if rule.kind in kinds)


def bits_of(*kinds: Kind) -> int:
    return sum(rule.bit for rule in _TABLE if rule.kind in kinds)


def names(rules: int) -> list[str]:
    return [name for name, bit in RULE_BITS.items() if rules & bit]


CONTROL_RULES = bits_of("change")

# Well above the level that raises `spec`, so that a process near the limit does not flap.
# While the fall behind it lasts, it takes proof that the limit is met.
SPEC_CLEARS_ABOVE = 0.5
# Until Phase I is complete, `spec` needs a probability this much smaller. A handful of readings
# would otherwise raise it for one good process in thirty.
EARLY_SPEC_SHARE = 0.1


def has_fallen(point: Point) -> bool:
    """Whether the shift rule sees a lower x_R. It does so under `spec_only` too."""
    return bool(point.signals & SHIFT) and point.shifted_percentile < point.baseline_percentile


def statistical_rules(before: int, point: Point, capability: Capability, settings: Settings) -> int:
    """Return the statistical rules that are active at `point`, given those active before it."""
    held = before if settings.latch else 0
    rules = 0 if settings.spec_only else (point.signals | held) & CONTROL_RULES
    # The paper's posterior is too sure of itself while it is young.
    if settings.spec_limit is not None and (settings.design.learns or not point.training):
        unfinished = point.training and math.isnan(point.weak_limit)
        doubt = (1 - settings.spec_confidence) * (EARLY_SPEC_SHARE if unfinished else 1)
        clears = max(SPEC_CLEARS_ABOVE, settings.spec_confidence if has_fallen(point) else 0)
        level = clears if before & SPEC else doubt
        if capability.spec_probability < level or held & SPEC:
            rules |= SPEC
    return rules
