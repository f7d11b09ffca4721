"""What a chart method is given and what it gives back."""

from dataclasses import dataclass
from math import log, nan
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# A hash of each reading's lot, or 0 for a reading that names none.
Lots = NDArray[np.int64]

# One fixed-size record a stream. The store keeps its fields by name, so a field never changes its
# name, shape or meaning, and a new field's start value must suit a stream of any age.
States = NDArray[np.void]

# The bits of `Point.signals`.
PERCENTILE_LOW, PERCENTILE_HIGH, SHAPE_LOW, SHAPE_HIGH, SHIFT = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class Prior:
    """The anticipated x_R of (5) and the interval (β1, β2) of (7)."""

    percentile: float
    shape: tuple[float, float]


@dataclass(frozen=True)
class Design:
    """The settings that give a chart's state its meaning."""

    method: Literal["continuous", "paper"] = "continuous"
    reliability: float = 0.99
    subgroup_size: int = 5
    training_subgroups: int = 10
    alpha: float = 0.0027
    prior: Prior | None = None
    carry_subgroups: int | None = None
    variation: Literal["learn", "none"] = "learn"  # The paper's method ignores it.
    distribution: Literal["auto", "weibull"] = "auto"  # The paper's method ignores it.
    inspected_every: float | None = None  # A failure at x happened within this much before x.

    @property
    def log_hazard(self) -> float:
        """ln ln(1/R). Any Weibull's ln x_R is its ln δ, plus this over β."""
        return log(-log(self.reliability))

    @property
    def learns(self) -> bool:
        """Whether the baseline goes on learning after Phase I, and need not be a Weibull."""
        return self.method == "continuous"


class Point(NamedTuple):
    """A chart after one subgroup. A figure that is unknown, or foreign to the method, is NaN."""

    training: bool = True  # This subgroup belongs to Phase I.
    signals: int = 0  # The rules that hold now; never any in Phase I.
    percentile: float = nan
    percentile_lcl: float = nan
    percentile_ucl: float = nan
    percentile_centre: float = nan
    shape: float = nan
    shape_lcl: float = nan
    shape_ucl: float = nan
    baseline_percentile: float = nan
    baseline_shape: float = nan
    shift_evidence: float = nan
    shift_threshold: float = nan
    # While a rule holds: how many subgroups, this one included, have come since the
    # estimated change, and the estimates from the latest 50 of their readings. Otherwise 0 and NaN.
    shift_age: int = 0
    shifted_percentile: float = nan
    shifted_shape: float = nan
    shift_readings: int = 0  # Like `shift_age`, but in readings, as a change can split a subgroup.
    # An alarm has ended with this subgroup, although the readings have not clearly gone back.
    absorbed: bool = False
    between_lot_share: float = nan  # Of the variance of ln x, from 0 to 1
    # The next failure below this is far weaker than the baseline can explain. Known from the last
    # subgroup of Phase I on.
    weak_limit: float = nan
    # Whether too many readings are low. If so, `tail_count` of the latest `tail_readings` failed
    # below `tail_value`, where the baseline expects `tail_expected`. Otherwise 0 and NaN.
    weak_tail: bool = False
    tail_count: int = 0
    tail_readings: int = 0
    tail_value: float = nan
    tail_expected: float = nan
    # The instrument's step as the readings show it, or the time between inspections. 0 if there is
    # none. Known from the last subgroup of Phase I on.
    step: float = 0.0
    # ln of `baseline_percentile` over the x_R of the baseline's own Weibull. It is about 0 unless
    # the readings follow another distribution.
    correction: float = 0.0
    plain: bool = False  # `shift` holds, and no variation between lots could explain the change.


# An array of points has a field for each of `Point`'s, so `Point._make(row)` reads a row.
Points = NDArray[np.void]
POINT = np.dtype([(name, {bool: "?", int: "<i8", float: "<f8"}[kind])
                  for name, kind in Point.__annotations__.items()])  # fmt: skip


def record(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    """Return a record type that fills whole 8-byte words, so that arrays of it stay aligned.

    The spare bytes are a field, as numpy would leave padding undefined when it copies a record.
    """
    spare = -np.dtype(list(fields)).itemsize % 8
    return np.dtype([*fields, ("spare", "u1", (spare,))] if spare else list(fields))


class Capability(NamedTuple):
    """How a process stands against a lower specification limit."""

    spec_probability: float = nan  # P(x_R ≥ the limit)
    share_below_spec: float = nan  # Posterior-predictive P(X < the limit)
    percentile_lower_bound: float = nan  # One-sided 95% bound on x_R


class History(NamedTuple):
    """Readings in their order, a row to each stream."""

    values: Floats
    censored: Flags
    lots: Lots


class Method(Protocol):
    """A chart for one `Design`, run on many streams at once.

    A stream's results depend on its own record and readings alone, never on the
    other rows of the call.
    """

    design: Design
    dtype: np.dtype[np.void]

    def start(self, count: int) -> States:
        """Return the records of `count` streams that have seen nothing."""

    def update(
        self, states: States, values: Floats, censored: Flags, lots: Lots | None = None
    ) -> Points:
        """Add one subgroup, a row of `values`, to each record in place."""

    def add_unmeasured(self, states: States, value: float) -> None:
        """Let `judge` count a failure that is not charted: one at 0, or one below `value`."""

    def retune(self, states: States, old: Design) -> Points:
        """Convert records in place from `old`, and return their points with the same signals.

        The designs may differ in alpha, reliability, variation and the prior. The baseline is kept.
        """

    def resume(self, states: States) -> Points:
        """Take each record back, in place, to its last in-control point and return that point."""

    def accept(self, states: States, announced: bool = True) -> Points:
        """End each record's alarm, in place, and take the readings behind it as normal.

        An alarm among past readings is not `announced`, so nobody has vouched for its level.
        """

    def adopt(self, states: States, history: History | None = None) -> None:
        """Fill in, in place, what one record of an earlier release lacks.

        Without its `history`, the readings in the record have to do.
        """

    def judge(self, states: States, spec_limit: float) -> Floats:
        """Return a row of `Capability`'s figures for each record's present process."""
