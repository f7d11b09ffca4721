"""`method: continuous`: new readings are judged against a baseline that learns in calm spells."""

from functools import cached_property

import numpy as np

from agent.stats import baseline, dating, learning, points, recursion, shiftrule, tail
from agent.stats.blocks import by_blocks, rows_for
from agent.stats.capability import capability
from agent.stats.design import (
    POINT,
    SHIFT,
    Capability,
    Design,
    Flags,
    Floats,
    Lots,
    Points,
    States,
    record,
)
from agent.stats.limits import Limits
from agent.stats.posterior import from_log
from agent.stats.recent import Recent, Rows
from agent.stats.shifts import Shifts
from agent.stats.window import Window

# The part of alpha that healthy specimens below `weak_limit` take.
WEAK_ALPHA_SHARE = 0.04
# Under `variation: learn`, a lone weak specimen is raised to this share of the baseline.
# The rules for specimens and for the tail deal with it, so it need not pass for a shift.
_LONE_SHARE, _LONE_AMONG = 0.008, 5
# What has been learnt of the lots reaches the limits with each new baseline, and this often.
_REVIEW_SUBGROUPS, _ALARM_REVIEW_SUBGROUPS = 32, 4
# The first readings all count as low, since a baseline of so few cannot say which are.
_FIRST_READINGS = 20
# While a recovery has earned this much, the window no longer describes the shift.
_PLAIN_RECOVERY = 3.0

# The baseline's ln x for: `weak_limit`; `_LONE_SHARE`; a low reading; the tail's tested shares.
_WEAK, _LONE, _LOW, _TESTED = 0, 1, 2, slice(3, None)

_LOTS_SEEN = record(
    ("share", "<f8"),
    ("clustering", "<f8"),  # The design effect, less 1
    ("variance", "<f8"),
    ("span", "<f8"),
)


class Continuous:
    """A chart whose alarms grow sharper with age, and end when the process recovers."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._size, self._learns = design.subgroup_size, design.variation == "learn"
        self._block = rows_for(self._size)
        self._learner = learning.Learner(design)
        self._recent = Recent(self._size)
        self._shifts = Shifts(design, self._recent)
        weak_share = WEAK_ALPHA_SHARE * design.alpha / self._size
        self._marked = np.array([weak_share, _LONE_SHARE, tail.LOW_SHARE, *tail.TESTED_SHARES])
        self._tested = np.log(np.log1p(-tail.TESTED_SHARES) / np.log(design.reliability))
        self.dtype = record(
            ("subgroups", "<i8"),
            ("memory", learning.MEMORY),
            *self._shifts.fields,
            *self._recent.fields,
            ("limits_basis", "<f8", 2),  # The readings in the window and in the baseline
            ("lots_seen", _LOTS_SEEN),  # The bank's `Summary`, as last reviewed
            ("marks", "<f8", len(self._marked)),
            ("marks_basis", "<f8"),  # The readings in the baseline
            ("tail", tail.TAIL),
            ("point", POINT),
        )

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.design.reliability, self.design.alpha)

    def start(self, count: int) -> States:
        states = np.zeros(count, self.dtype)
        states["memory"]["belief"] = recursion.start(count)
        states["point"] = points.blank(count)
        states["marks"], states["lots_seen"]["share"] = -np.inf, np.nan
        shiftrule.settle(states["rule"], np.arange(count), 0)
        return states

    def update(
        self, states: States, values: Floats, censored: Flags, lots: Lots | None = None
    ) -> Points:
        named = () if lots is None else (lots,)
        return by_blocks(self._update, self._block, states, values, censored, *named)

    def retune(self, states: States, old: Design) -> Points:
        rows = states["subgroups"].nonzero()[0]
        if rows.size:
            part = states[rows]
            self._retune(part, old)
            states[rows] = part
        return states["point"].copy()

    def resume(self, states: States) -> Points:
        rows = states["point"]["signals"].nonzero()[0]
        if rows.size:
            part = states[rows]
            point = part["point"]
            self._recent.go_back(part)
            self._shifts.resume(part)
            self._review_lots(part, np.arange(len(part)))
            self._plot(part)
            # A change that is older than every reading kept leaves only the baseline to show.
            shown = part["recent"]["run"] > 0
            for name in "percentile", "shape":
                point[name] = np.where(shown, point[name], point[f"baseline_{name}"])
            for name in "signals", "shift_evidence", "shift_age", "shift_readings":
                point[name] = 0
            point["shifted_percentile"] = point["shifted_shape"] = np.nan
            self._test_tail(part, np.arange(len(part)))
            states[rows] = part
        return states["point"].copy()

    def accept(self, states: States) -> Points:
        return self.resume(states)

    def judge(self, states: States, spec_limit: float) -> Floats:
        return by_blocks(lambda block: self._judge(block, spec_limit), self._block, states)

    def _update(
        self, states: States, values: Floats, censored: Flags, lots: Lots | None = None
    ) -> Points:
        logs = np.log(values)
        self._recent.add(states, logs, censored)
        states["subgroups"] += 1

        training = states["subgroups"] <= self.design.training_subgroups
        states["point"]["training"] = training
        count = np.count_nonzero(training)
        if count in (0, len(states)):
            if len(states):
                (self._train if count else self._monitor)(states, logs, censored, lots)
        else:
            for rows, step in (training, self._train), (~training, self._monitor):
                part = states[rows]
                step(part, logs[rows], censored[rows], None if lots is None else lots[rows])
                states[rows] = part
        return states["point"].copy()

    def _retune(self, states: States, old: Design) -> None:
        memory, point = states["memory"], states["point"]
        change = recursion.hazard_change(old, self.design)
        trained_shape = recursion.mean_shape_of(memory["belief"])
        shape = np.where(point["training"], trained_shape, point["shape"])
        points.rescale(point, "percentile", change / shape)
        points.rescale(point, "shifted_percentile", change / point["shifted_shape"])
        self._learner.retune(memory, old)
        self._count_undated(point)

        shifted = point["signals"] & SHIFT > 0
        if self._learns:
            empty = states["bank"]["blocks"] == 0
            self._shifts.catch_up(states, point["signals"] > 0)
            self._review_lots(states, empty.nonzero()[0])
            # An alarm that was raised under the narrower limits keeps them until it ends.
            states["lots_seen"]["variance"][empty & (point["signals"] > 0)] = 0
        states["limits_basis"] = states["marks_basis"] = 0
        self._set_limits(states)
        threshold = np.where(point["training"], np.nan, np.log1p(memory["alarm_level"]))
        point["shift_evidence"] += (threshold - point["shift_threshold"]) * shifted
        point["shift_threshold"] = threshold

    def _judge(self, states: States, spec_limit: float) -> Floats:
        figures = np.full((len(states), len(Capability._fields)), np.nan)
        known = states["recent"]["run"] > 0
        reliability = self.design.reliability
        window = self._recent.window(states, known)
        figures[known] = capability(*window.quadrature(reliability), reliability, spec_limit)

        rows = states["point"]["weak_tail"].nonzero()[0]
        if rows.size:
            shape = states["memory"]["baseline"]["shape"][rows]
            counted = tail.capability(states["tail"][rows], reliability, spec_limit, shape)
            for column, worse in enumerate((np.fmin, np.fmax, np.fmin)):
                figures[rows, column] = worse(figures[rows, column], counted[:, column])
        return figures

    def _train(self, states: States, logs: Floats, censored: Flags, lots: Lots | None) -> None:
        belief, point = states["memory"]["belief"], states["point"]
        last = states["subgroups"] == self.design.training_subgroups
        self._learner.train(states["memory"], logs, censored, last)
        point["percentile"], point["shape"] = from_log(belief["log_percentile"]), belief["shape"]
        everyone = np.ones(len(states), bool)
        self._shifts.train(states, lots)
        self._review_lots(states, np.arange(len(states)))
        states["marks_basis"][last] = 0
        self._set_limits(states)

        first = (states["subgroups"] - 1) * self._size < _FIRST_READINGS
        low = (first[:, None] | (logs < states["marks"][:, _LOW, None])) & ~censored
        tail.add(states["tail"], logs, low, everyone)
        self._test_tail(states, last.nonzero()[0])

    def _monitor(self, states: States, logs: Floats, censored: Flags, lots: Lots | None) -> None:
        point, memory = states["point"], states["memory"]
        held = point["signals"].copy()
        was_shifted, in_alarm = (held & SHIFT) > 0, np.count_nonzero(held)
        if in_alarm:
            self._count_undated(point)
            point["shift_readings"] += self._size * (held > 0)
        low = (logs < states["marks"][:, _LOW, None]) & ~censored
        any_low = np.count_nonzero(low)
        usual = (
            np.where(low, self._without_lone(states, logs), logs)
            if any_low and self._learns
            else logs
        )

        odds, shifted = self._shifts.test(states, usual, censored, lots, was_shifted)
        if np.count_nonzero(raised := shifted & ~was_shifted):
            self._learner.unlearn(memory, raised)
        window = self._plot(states)
        signals = points.outside_limits(point) | SHIFT * shifted
        point["absorbed"] = False
        if in_alarm or np.count_nonzero(signals):
            signals = self._settle_signals(states, window, held, signals)
        point["signals"] = signals
        # The low readings of a fall are no tail. A gain may be the cure of one, so it counts.
        counted = ~shifted | (point["shifted_percentile"] > point["baseline_percentile"])
        if (rows := (raised & ~counted).nonzero()[0]).size:
            earlier = np.maximum(point["shift_readings"][rows] - self._size, 0)
            tail.forget(states["tail"], rows, earlier)
        self._follow_tail(states, logs, low if any_low else None, counted)

        quiet = (held | signals) == 0
        self._learner.learn(memory, usual, censored, quiet, odds)
        if self._learns:
            due = memory["baseline"]["readings"] != states["marks_basis"]
            due |= states["subgroups"] % _REVIEW_SUBGROUPS == 0
            if in_alarm:
                # During a provisional alarm the bank is still trying the change as variation.
                due = np.where(held > 0, states["subgroups"] % _ALARM_REVIEW_SUBGROUPS == 0, due)
                due &= (held == 0) | (states["lots_seen"]["variance"] > 0)
            self._review_lots(states, (due & ~states["shift"]["provisional"]).nonzero()[0])

    def _without_lone(self, states: States, logs: Floats) -> Floats:
        """Raise the weakest of the latest few readings as far as the next weakest, or the mark."""
        latest = states["recent"]["logs"][:, -max(self._size, _LONE_AMONG) :]
        floor = np.minimum(np.partition(latest, 1)[:, 1], states["marks"][:, _LONE])
        raised: Floats = np.maximum(logs, floor[:, None])
        return raised

    def _settle_signals(self, states: States, window: Window, held: Rows, signals: Rows) -> Rows:
        """Decide which rules hold, given those that held and those that the point breaks."""
        point, rule = states["point"], states["rule"]
        was_shifted, shifted = (held & SHIFT) > 0, (signals & SHIFT) > 0
        # A window that mixes shifted and recovered readings must not raise a further rule.
        recovering = was_shifted & shifted & (shiftrule.recovery(rule) > 0)
        # Nor must one that straddles a change which the shift rule has not dated.
        rows = ((signals & ~held & ~SHIFT > 0) & ~recovering & (shifted == was_shifted)).nonzero()[
            0
        ]
        if rows.size:
            since = dating.discover(self._recent.splits(states, rows), held[rows] == 0)
            if since.any():
                states["recent"]["run"][rows[since > 0]] = since[since > 0]
                window = self._plot(states)
                signals = points.outside_limits(point) | SHIFT * shifted
        signals[recovering] &= held[recovering]
        # Recovery ends every rule at once; until then, none lets go easily.
        signals |= points.still_held(point, shifted) & held * (shifted | ~was_shifted)

        # When only a limit has been crossed, the whole window is the evidence.
        rows = ((signals > 0) & (held == 0) & ~shifted).nonzero()[0]
        if rows.size:
            monitored = (states["subgroups"][rows] - self.design.training_subgroups) * self._size
            self._recent.note_change(
                states, rows, np.minimum(states["limits_basis"][rows, 0], monitored)
            )
        rows = (was_shifted & ~shifted).nonzero()[0]
        if rows.size:
            point["absorbed"][rows] = self._shifts.still_differ(states, rows)
        plain = (shiftrule.recovery(rule) > _PLAIN_RECOVERY) | (rule["streak"] > 0)
        turned = self._describe_alarm(states, window, signals > 0, recovering & plain) & shifted
        if turned.any():
            # The limits that the earlier change crossed say nothing about this one.
            signals[turned] &= (points.outside_limits(point) | SHIFT)[turned]
        return signals

    def _describe_alarm(
        self, states: States, window: Window, active: Flags, ending: Flags
    ) -> Flags:
        """Estimate the changed process. Return where a gain has become a loss, or the reverse."""
        point = states["point"]
        fitted = states["memory"]["baseline"]
        log_shape = window.shifted_log_shape(fitted["log_percentile"], self.design.reliability)
        percentile = from_log(window.log_percentile(log_shape, self.design.reliability))
        old, centre = point["shifted_percentile"], point["baseline_percentile"]
        turned: Flags = ~ending & (np.sign(percentile - centre) * np.sign(old - centre) < 0)
        since = point["shift_readings"]
        since[turned] = np.minimum(since, states["recent"]["run"])[turned]
        since *= active
        point["shift_age"] = -(-since // self._size)
        for name, value in ("shifted_percentile", percentile), ("shifted_shape", np.exp(log_shape)):
            point[name] = np.where(active, np.where(ending, point[name], value), np.nan)
        return turned

    def _count_undated(self, point: Points) -> None:
        """A record from before changes were dated by the reading has only `shift_age`."""
        undated = point["shift_readings"] == 0
        point["shift_readings"] += undated * point["shift_age"] * self._size

    def _follow_tail(self, states: States, logs: Floats, low: Flags | None, counted: Flags) -> None:
        due = states["point"]["weak_tail"]
        if low is None:
            states["tail"]["unaged"] += self._size * counted
        else:
            tail.add(states["tail"], logs, low, counted)
            due = due | counted & (low & (logs < states["marks"][:, _TESTED][:, :1])).any(axis=1)
        self._test_tail(states, due.nonzero()[0])

    def _test_tail(self, states: States, rows: Rows) -> None:
        if rows.size:
            point, marks = states["point"], states["marks"][rows, _TESTED]
            heavy, mark, count, expected, readings = tail.test(
                states["tail"][rows], marks, point["weak_tail"][rows]
            )
            point["weak_tail"][rows] = heavy
            point["tail_count"][rows], point["tail_readings"][rows] = (
                count * heavy,
                readings * heavy,
            )
            point["tail_value"][rows] = np.where(heavy, from_log(mark), np.nan)
            point["tail_expected"][rows] = np.where(heavy, expected, np.nan)

    def _review_lots(self, states: States, rows: Rows) -> None:
        """Note what the banks have learnt, for the limits and the gauge."""
        if not (rows.size and self._learns):
            return
        rows = rows[states["bank"]["blocks"][rows] > 0]
        summary, seen = self._shifts.variation.summary(states["bank"][rows]), states["lots_seen"]
        seen["share"][rows], seen["clustering"][rows] = summary.share, summary.design_effect - 1
        seen["variance"][rows], seen["span"][rows] = summary.variance, summary.span
        states["limits_basis"][rows] = 0

    def _plot(self, states: States) -> Window:
        point = states["point"]
        window = self._recent.window(states)
        log_percentile = window.log_percentile(window.log_shape, self.design.reliability)
        point["percentile"], point["shape"] = from_log(log_percentile), np.exp(window.log_shape)
        self._set_limits(states)
        return window

    def _set_limits(self, states: States) -> None:
        """Set the limits and the centre line where the baseline or the window has changed."""
        counts = np.minimum(np.maximum(states["recent"]["run"], 1), self._recent.width)
        fitted, point = states["memory"]["baseline"], states["point"]
        self._set_marks(states, (fitted["readings"] != states["marks_basis"]).nonzero()[0])
        basis = states["limits_basis"]
        rows = ((counts != basis[:, 0]) | (fitted["readings"] != basis[:, 1])).nonzero()[0]
        if not rows.size:
            return
        basis[:, 0], basis[:, 1] = counts, fitted["readings"]
        fitted, counts, seen = fitted[rows], counts[rows], states["lots_seen"][rows]
        shape, centre = fitted["shape"], fitted["log_percentile"]
        reach = self._limits.reach(counts, fitted["readings"], baseline.failure_share(fitted))
        if self._learns:
            lots = seen["variance"] * shape**2, seen["span"]
            reach = np.hypot(reach, self._limits.lot_reach(counts, fitted["readings"], *lots))
        point["between_lot_share"][rows] = seen["share"] if self._learns else np.nan
        point["percentile_lcl"][rows] = from_log(centre - reach[:, 0] / shape)
        point["percentile_ucl"][rows] = from_log(centre + reach[:, 1] / shape)
        point["shape_lcl"][rows] = shape * np.exp(-reach[:, 2])
        point["shape_ucl"][rows] = shape * np.exp(reach[:, 3])
        point["percentile_centre"][rows] = point["baseline_percentile"][rows] = from_log(centre)
        point["baseline_shape"][rows] = shape

    def _set_marks(self, states: States, rows: Rows) -> None:
        if rows.size:
            fitted = states["memory"]["baseline"][rows]
            marks = baseline.log_quantiles(fitted, self._marked)
            # The tail is tested against the Weibull, even where the baseline expects a lighter one.
            weibull = fitted["log_percentile"][:, None] + self._tested / fitted["shape"][:, None]
            marks[:, _TESTED] = np.minimum(marks[:, _TESTED], weibull)
            states["marks"][rows] = marks
            states["marks_basis"][rows] = fitted["readings"]
            trained = states["subgroups"][rows] >= self.design.training_subgroups
            states["point"]["weak_limit"][rows] = np.where(
                trained, from_log(marks[:, _WEAK]), np.nan
            )
