"""`method: paper`: the chart of Erto, Pallotta and Mastrangelo, as published."""

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtri, poch

from agent.stats import points, powersums, recursion
from agent.stats.blocks import by_blocks, rows_for
from agent.stats.capability import capability, nodes_needed
from agent.stats.design import (
    POINT,
    Capability,
    Design,
    Flags,
    Floats,
    History,
    Lots,
    Points,
    States,
    record,
)
from agent.stats.posterior import from_log

_CHART = record(("belief", recursion.BELIEF), ("subgroups", "<i8"), ("point", POINT))
_STATE = np.dtype(
    [
        ("now", _CHART),
        ("in_control", _CHART),  # As it was after the last subgroup with no signal.
        # The last `carry_subgroups` of Phase I, and the sum of their β̂.
        ("carried", powersums.SUMS),
        ("carried_shape_sum", "<f8"),
    ]
)


class Paper:
    """Cumulative estimates, against limits that are refined in Phase I and then frozen."""

    dtype = _STATE

    def __init__(self, design: Design) -> None:
        self.design = design
        self._block = rows_for(design.subgroup_size)

    def start(self, count: int) -> States:
        states = np.zeros(count, _STATE)
        for chart in states["now"], states["in_control"]:
            chart["belief"] = recursion.start(count)
            chart["point"] = points.blank(count)
        states["carried"] = powersums.empty(count)
        return states

    def update(
        self, states: States, values: Floats, censored: Flags, lots: Lots | None = None
    ) -> Points:
        return by_blocks(self._update, self._block, states, values, censored)

    def retune(self, states: States, old: Design) -> Points:
        change = recursion.hazard_change(old, self.design)
        if change or old.alpha != self.design.alpha:
            for chart in states["now"], states["in_control"]:
                belief, point = chart["belief"], chart["point"]
                points.rescale(point, "percentile", change / recursion.mean_shape_of(belief))
                recursion.move_percentile(belief, change)
                self._retune_limits(point, old)
        return states["now"]["point"].copy()

    def resume(self, states: States) -> Points:
        states["now"] = states["in_control"]
        return states["now"]["point"].copy()

    def accept(self, states: States, announced: bool = True) -> Points:
        """Set the limits again from all readings so far, as if Phase I had ended only now."""
        rows = states["now"]["point"]["signals"].nonzero()[0]
        if rows.size:
            now = states["now"][rows]
            self._with_limits(now["point"], recursion.last_step(now["belief"], self.design))
            now["point"]["signals"] = 0
            states["now"][rows] = states["in_control"][rows] = now
        return states["now"]["point"].copy()

    def adopt(self, states: States, history: History | None = None) -> None:
        """The paper's record has been the same in every release."""

    def add_unmeasured(self, states: States, value: float) -> None:
        """The paper knows only measured values."""

    def judge(self, states: States, spec_limit: float) -> Floats:
        return by_blocks(lambda block: self._judge(block, spec_limit), self._block, states)

    def _update(self, states: States, values: Floats, censored: Flags) -> Points:
        now, logs = states["now"], np.log(values)
        belief, point = now["belief"], now["point"]
        now["subgroups"] += 1
        powersums.add(belief["sums"], logs, censored)
        step = recursion.advance(belief, self.design)

        training = now["subgroups"] <= self.design.training_subgroups
        point["training"] = training
        point["percentile"] = from_log(belief["log_percentile"])
        point["shape"] = belief["shape"]
        if training.any():
            point[training] = self._with_limits(point.copy(), step)[training]
            self._carry(states, logs, censored)
        point["signals"] = points.outside_limits(point) * ~training
        calm = point["signals"] == 0
        states["in_control"][calm] = now[calm]
        return point.copy()

    def _judge(self, states: States, spec_limit: float) -> Floats:
        figures = np.full((len(states), len(Capability._fields)), np.nan)
        begun = states["now"]["subgroups"] > 0
        belief = states["now"]["belief"][begun]
        sums, reliability = belief["sums"], self.design.reliability
        nodes = nodes_needed(self.design.log_hazard)
        marginal = recursion.posterior_of(belief, reliability).marginal(belief["shape"], nodes)
        log_total = marginal.log_total + marginal.shapes * sums["peak"][:, None]
        figures[begun] = capability(
            marginal.shapes, marginal.weights, log_total, sums["failures"], reliability, spec_limit
        )
        return figures

    def _with_limits(self, point: Points, step: recursion.Step) -> Points:
        """Set the limits (20) and (21), and the centre line, from the posterior as it stands."""
        tail, order = self.design.alpha / 2, step.posterior.sums["failures"] + 1
        for name, quantile in ("percentile_lcl", gammainccinv), ("percentile_ucl", gammaincinv):
            point[name] = from_log(
                step.log_factor - np.log(quantile(order, tail)) / step.mean_shape
            )
        point["shape_lcl"], point["shape_ucl"] = step.posterior.shape_limits(step.marginal, tail)
        point["percentile_centre"] = point["baseline_percentile"] = point["percentile"]
        point["baseline_shape"] = point["shape"]
        return point

    def _retune_limits(self, point: Points, old: Design) -> None:
        """Restate frozen limits, although the posterior that set them has moved on.

        Those of x_R are exact: with the centre line they give away the N and β̄ of (20). Those of
        β keep their distance from the baseline in standard deviations of ln β.
        """
        orders = np.arange(1.0, old.subgroup_size * old.training_subgroups + 2)
        old_z = _log_gamma_quantiles(orders, old.alpha)
        order, power = np.full((2, len(point)), np.nan)
        for row in np.isfinite(point["percentile_centre"]).nonzero()[0]:
            order[row], power[row] = _behind_limits(point[row], orders, old_z)
        change = recursion.hazard_change(old, self.design)
        moves = _log_gamma_quantiles(order, old.alpha) - _log_gamma_quantiles(
            order, self.design.alpha
        )
        for side, move in zip(("lcl", "ucl"), moves, strict=True):
            points.rescale(point, f"percentile_{side}", power * (change + move))
        for name in "percentile_centre", "baseline_percentile":
            points.rescale(point, name, power * change)

        growth = ndtri(self.design.alpha / 2) / ndtri(old.alpha / 2) - 1
        for name in "shape_lcl", "shape_ucl":
            points.rescale(point, name, growth * np.log(point[name] / point["baseline_shape"]))

    def _carry(self, states: States, logs: Floats, censored: Flags) -> None:
        """Figure 2: only the end of a long Phase I goes on into the posterior, and into β̄."""
        carry = self.design.carry_subgroups
        if carry in (None, self.design.training_subgroups):
            return
        belief = states["now"]["belief"]
        remaining = self.design.training_subgroups - states["now"]["subgroups"]
        rows = (remaining >= 0) & (remaining < carry)
        carried = states["carried"][rows]
        powersums.add(carried, logs[rows], censored[rows])
        states["carried"][rows] = carried
        states["carried_shape_sum"][rows] += belief["shape"][rows]

        last = remaining == 0
        belief["sums"][last] = states["carried"][last]
        belief["shape_sum"][last] = states["carried_shape_sum"][last]
        belief["shape_count"][last] = carry


def _log_gamma_quantiles(orders: Floats, alpha: float) -> Floats:
    """ln of the z of (20): a row for the lower limit of x_R, and a row for the upper."""
    return np.log([gammainccinv(orders, alpha / 2), gammaincinv(orders, alpha / 2)])


def _behind_limits(point: np.void, orders: Floats, log_z: Floats) -> tuple[float, float]:
    """Return the N + 1, among `orders`, and the 1/β̄ that gave a point its limits and centre."""
    low, centre, high = (np.log(point[f"percentile_{name}"]) for name in ("lcl", "centre", "ucl"))
    powers = (high - low) / (log_z[0] - log_z[1])
    has_mean = orders > powers
    offsets = np.log(poch(orders, -powers * has_mean))
    offsets[~has_mean] = -powers[~has_mean] * np.log(gammaincinv(orders[~has_mean], 0.5))
    best = np.abs(low + powers * log_z[0] + offsets - centre).argmin()
    return orders[best], powers[best]
