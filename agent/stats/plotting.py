"""What a continuous chart shows: its point, its limits, and its estimate since a change."""

from functools import cached_property

import numpy as np

from agent.stats import baseline, recent
from agent.stats.blocks import some_rows
from agent.stats.design import Design, Floats, Points, States
from agent.stats.filters import Bank
from agent.stats.limits import MOST_SHARE, Limits
from agent.stats.posterior import from_log
from agent.stats.window import Window

# x_R has clearly moved to one side of the baseline when β ln x_R has by this much.
CLEAR_SIDE = 0.25


class Plotter:
    """Fills in the points of one design's records, in place."""

    def __init__(self, design: Design, bank: Bank) -> None:
        self._design, self._bank = design, bank
        self._width, _ = recent.widths(design.subgroup_size)

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self._design.reliability, self._design.alpha)

    def plot(self, states: States) -> None:
        point = states["point"]
        log_percentile, shape = self._window(states).plotted(self._design.reliability)
        point["shape"] = shape
        # The Weibull's bias goes with the scatter. A very low β comes from wild readings instead.
        offset = states["evidence"]["window_offset"]
        offset = offset * np.minimum(point["baseline_shape"] / shape, 1 + (offset > 0))
        point["percentile"] = from_log(log_percentile + offset)

    def describe_change(self, states: States) -> None:
        """Estimate the changed process. If a gain has become a loss, or the reverse, date that."""
        point, reliability = states["point"], self._design.reliability
        window = self._window(states)
        log_percentile, shape = window.since_change(reliability, _hidden_scatter(point))
        point["shifted_shape"] = shape
        log_percentile += point["correction"] * np.minimum(point["baseline_shape"] / shape, 1)
        point["shifted_percentile"] = from_log(log_percentile)

        moved = (log_percentile - np.log(point["baseline_percentile"])) * point["baseline_shape"]
        side = np.where(np.abs(moved) > CLEAR_SIDE, np.sign(moved), states["side"])
        since, shown = point["shift_readings"], np.minimum(states["recent"]["run"], self._width)
        since[:] = np.where(side * states["side"] < 0, np.minimum(since, shown), since)
        states["side"] = side

    def set_limits(self, states: States) -> None:
        """Set the centre line, and the limits for a full window of readings."""
        design, memory, point = self._design, states["memory"], states["point"]
        fitted = memory["baseline"]
        shape, learnt = fitted["shape"], fitted["readings"]
        counts = np.minimum(states["subgroups"] * design.subgroup_size, self._width).astype(float)
        reach = self._limits.reach(counts, learnt, baseline.failure_share(fitted))

        point["between_lot_share"] = np.nan
        begun = states["shift_rule"]["filters"]["blocks"] > 0
        for rows, part in some_rows(states, begun & (design.variation == "learn")):
            seen = self._bank.variation(part["shift_rule"]["calm"], part["recent"]["lots"])
            part["point"]["between_lot_share"] = seen.share
            (of_level, of_shape), (level_span, shape_span) = seen.variance.T, seen.span.T
            of_level = of_level * shape[rows] ** 2
            levels = self._limits.lot_reach(counts[rows], learnt[rows], of_level, level_span)
            shapes = self._limits.scatter_reach(counts[rows], of_shape, shape_span)
            reach[rows] = np.hypot(reach[rows], np.hypot(levels, shapes))
        reach[:, 3] += _hidden_scatter(point)

        point["correction"] = states["evidence"]["baseline_offset"]
        centre = fitted["log_percentile"] + point["correction"]
        point["percentile_centre"] = point["baseline_percentile"] = from_log(centre)
        point["percentile_lcl"] = from_log(centre - reach[:, 0] / shape)
        point["percentile_ucl"] = from_log(centre + reach[:, 1] / shape)
        point["baseline_shape"] = shape
        point["shape_lcl"] = shape * np.exp(-reach[:, 2])
        point["shape_ucl"] = shape * np.exp(reach[:, 3])
        trained = states["subgroups"] >= design.training_subgroups
        point["weak_limit"] = np.where(trained, from_log(memory["log_weak"]), np.nan)

    def _window(self, states: States) -> Window:
        latest, shape = states["recent"], states["memory"]["baseline"]["shape"]
        last = slice(-self._width, None)
        return Window(latest["logs"][:, last], latest["censored"][:, last], latest["run"], shape)


def _hidden_scatter(point: Points) -> Floats:
    """How much higher ln β is within one lot than across lots."""
    hidden: Floats = -np.log1p(-np.fmin(np.fmax(point["between_lot_share"], 0), MOST_SHARE)) / 2
    return hidden
