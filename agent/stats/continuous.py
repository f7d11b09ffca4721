"""`method: continuous`: new readings are judged against a baseline that learns in calm spells.

Each subgroup goes through the same steps: the shift rule judges it, the point is plotted from the
readings since the last change, the limits are checked, and the baseline learns if all is calm.
"""

from dataclasses import replace

import numpy as np

from agent.stats import adoption, dating, learning, points, recent, recursion
from agent.stats.blocks import as_bytes, by_blocks, hold, in_turn, rows_for, some_rows
from agent.stats.design import (
    PERCENTILE_HIGH,
    PERCENTILE_LOW,
    POINT,
    SHAPE_LOW,
    SHIFT,
    Design,
    Flags,
    Floats,
    History,
    Lots,
    Points,
    States,
    record,
)
from agent.stats.evidence import Evidence
from agent.stats.measuring import Measurer
from agent.stats.plotting import Plotter
from agent.stats.posterior import from_log
from agent.stats.shift import SHIFT_RULE, VERDICT, ShiftRule, Verdicts

# In an alarm, the gauge of evidence stands at most this far above its threshold.
_MOST_MARGIN = 9.0


class Continuous:
    """A chart whose alarms grow sharper with age, and end when the process recovers."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._size, self._rows = design.subgroup_size, rows_for(design.subgroup_size)
        self._learner, self._rule = learning.Learner(design), ShiftRule(design)
        self._bank, self._evidence = self._rule.bank, Evidence(design)
        self._measurer = Measurer(design, self._bank, self._learner)
        self._plotter = Plotter(design, self._bank)
        self._width, kept = recent.widths(self._size)
        self._kept = kept // self._bank.size * self._bank.size  # The part that is whole blocks
        self.dtype = record(
            ("subgroups", "<i8"),
            ("memory", learning.MEMORY),
            ("shift_rule", SHIFT_RULE),
            ("recent", recent.readings_type(kept)),
            ("before_change", recent.readings_type(self._width)),
            ("side", "<f8"),  # In an alarm, 1 if x_R was last clearly above the baseline, or -1.
            ("evidence", Evidence.dtype),
            ("point", POINT),
        )

    def start(self, count: int) -> States:
        states = np.zeros(count, self.dtype)
        states["memory"]["belief"] = recursion.start(count)
        states["point"] = points.blank(count)
        return states

    def update(
        self, states: States, values: Floats, censored: Flags, lots: Lots | None = None
    ) -> Points:
        lots = np.zeros(values.shape, np.int64) if lots is None else lots
        return by_blocks(self._update, self._rows, states, values, censored, lots)

    def update_ahead(
        self, state: States, coming: History, spec_limit: float | None
    ) -> tuple[States, list[Floats]]:
        """Return what `update` and `judge` would make of one stream's coming subgroups in turn.

        There is a record for each, up to the first that alarms or moves the limits. Until then,
        only the evidence and the shift rule depend on the subgroup before. The other steps take
        the records as if they were so many streams, which halves the time for a long history.
        `state` is used up.
        """
        states = as_bytes(state).repeat(len(coming.values)).view(self.dtype)
        steps = np.arange(1, len(states) + 1)
        states["subgroups"] += steps
        states["memory"]["unlearnt"] += steps * self._size
        states = _up_to(states, learning.has_grown(states["memory"]) | self._is_full(states))
        values, censored, lots = History._make(part[: len(states)] for part in coming)
        logs = recent.charted_logs(values, censored, self.design.inspected_every)
        recent.add_in_turn(states["recent"], logs, censored, lots)

        evidence, judged, shape = state["evidence"], [], _calm_shapes(state)
        for row in in_turn(evidence, states["evidence"]):
            self._evidence.add(evidence, values[row], censored[row], shape)
            judged += [self.judge(state, spec_limit)[0]] if spec_limit else []
        point = states["point"]
        point["training"] = False
        self._evidence.describe(states["evidence"], point)

        verdicts, due = np.zeros(len(states), VERDICT), self._measurer.ends_block(states)
        for rows, part in some_rows(states, due):
            blocks = self._measurer.latest(part)
            verdicts[rows] = self._rule.watch_in_turn(part["shift_rule"], blocks)
        hold(states["shift_rule"], states["shift_rule"], due)
        self._respond(states, verdicts, due)
        moved = point["correction"] != state["point"]["correction"]
        return _up_to(states, moved | (point["signals"] > 0)), judged

    def add_unmeasured(self, states: States, value: float) -> None:
        self._evidence.add_unmeasured(states["evidence"], value)

    def retune(self, states: States, old: Design) -> Points:
        change = recursion.hazard_change(old, self.design)
        for _, part in some_rows(states, states["subgroups"] > 0):
            memory, point = part["memory"], part["point"]
            trained_shape = recursion.mean_shape_of(memory["belief"])
            shape = np.where(point["training"], trained_shape, point["shape"])
            points.rescale(point, "percentile", change / shape)
            points.rescale(point, "shifted_percentile", change / point["shifted_shape"])
            self._learner.retune(memory, old)
            if replace(old, alpha=self.design.alpha) != self.design:
                self._evidence.retune(part["evidence"], memory["baseline"]["shape"])
                self._evidence.describe(part["evidence"], point)
            self._plotter.set_limits(part)
            threshold = np.where(point["training"], np.nan, self._threshold)
            shifted = point["signals"] & SHIFT > 0
            point["shift_evidence"] += (threshold - point["shift_threshold"]) * shifted
            point["shift_threshold"] = threshold
        return states["point"].copy()

    def resume(self, states: States) -> Points:
        for _, part in some_rows(states, states["point"]["signals"] > 0):
            point = part["point"]
            self._rule.resume(part["shift_rule"])
            recent.go_back(part["recent"], part["before_change"])
            part["memory"]["unlearnt"] = 0
            self._evidence.forget(part["evidence"], point["shift_readings"])
            self._evidence.describe(part["evidence"], point)
            self._plotter.set_limits(part)
            self._plotter.plot(part)
            # A change that is older than every reading kept leaves only the baseline to show.
            shown = part["recent"]["run"] > 0
            for name in "percentile", "shape":
                point[name] = np.where(shown, point[name], point[f"baseline_{name}"])
            _end_alarms(point)
        return states["point"].copy()

    def accept(self, states: States, announced: bool = True) -> Points:
        for _, part in some_rows(states, states["point"]["signals"] > 0):
            rules, point = part["shift_rule"], part["point"]
            before, moved = point.copy(), rules["plain"].copy()
            for rows, alarmed in some_rows(rules, rules["on"].copy()):
                self._rule.accept(alarmed, moved[rows])
            self._learn(part, refit=True)
            # A long baseline outweighs the accepted readings, and would soon alarm on them again.
            near_limits = points.still_held(point, np.zeros(len(part), bool))
            moved |= (near_limits if announced else points.outside_limits(point)) > 0
            for rows, new in some_rows(part, moved):
                self._move_baseline(new, before[rows])
            _end_alarms(point)
        return states["point"].copy()

    def adopt(self, states: States, history: History | None = None) -> None:
        point = states["point"]
        # A record from before changes were dated by the reading has only `shift_age`.
        point["shift_readings"] = point["shift_readings"][0] or point["shift_age"] * self._size
        self._learner.mark(states["memory"])
        self._learner.set_reference(states["memory"])
        readings = adoption.known_readings(states, history)
        adoption.teach_evidence(states, readings, self._evidence)
        if self._has_filters(states)[0]:
            adoption.teach_rule(states, readings, self._rule, self._measurer)

    def judge(self, states: States, spec_limit: float) -> Floats:
        return self._evidence.capability(states["evidence"], spec_limit)

    @property
    def _threshold(self) -> float:
        return float(np.logaddexp(0, self._rule.log_threshold))

    def _update(self, states: States, values: Floats, censored: Flags, lots: Lots) -> Points:
        logs = recent.charted_logs(values, censored, self.design.inspected_every)
        recent.add(states["recent"], logs, censored, lots)
        states["subgroups"] += 1
        training = states["subgroups"] <= self.design.training_subgroups
        point, evidence = states["point"], states["evidence"]
        point["training"] = training
        for _, part in some_rows(states, training):
            self._train(part)
        self._evidence.add(evidence, values, censored, _calm_shapes(states))
        self._evidence.describe(evidence, point)
        for _, part in some_rows(states, training):
            self._plotter.set_limits(part)
        for _, part in some_rows(states, ~training):
            self._monitor(part)
        return point.copy()

    # Phase I

    def _train(self, states: States) -> None:
        memory, point, latest = states["memory"], states["point"], states["recent"]
        logs, censored = latest["logs"][:, -self._size :], latest["censored"][:, -self._size :]
        last = states["subgroups"] == self.design.training_subgroups
        self._learner.train(memory, logs, censored, last)
        belief = memory["belief"]
        point["percentile"], point["shape"] = from_log(belief["log_percentile"]), belief["shape"]

        begun = states["shift_rule"]["filters"]["blocks"] > 0
        for _, part in some_rows(states, begun & self._measurer.ends_block(states)):
            self._rule.train(part["shift_rule"], self._measurer.latest(part))
        due = ~begun & self._has_filters(states)
        for subgroups in np.unique(states["subgroups"][due]):
            for _, part in some_rows(states, due & (states["subgroups"] == subgroups)):
                self._learner.set_reference(part["memory"])
                blocks = self._measurer.several(part, part["recent"], subgroups * self._size, 1)
                part["shift_rule"] = self._rule.start(blocks)

    def _has_filters(self, states: States) -> Flags:
        """The filters need a fair β, so they begin as late as the readings kept allow."""
        return states["subgroups"] >= min(self.design.training_subgroups, self._kept // self._size)

    # Monitoring

    def _monitor(self, states: States) -> None:
        states["memory"]["unlearnt"] += self._size
        verdicts, due = np.zeros(len(states), VERDICT), self._measurer.ends_block(states)
        for rows, part in some_rows(states, due):
            verdicts[rows] = self._rule.watch(part["shift_rule"], self._measurer.latest(part))
        self._respond(states, verdicts, due)

    def _respond(self, states: States, verdicts: Verdicts, due: Flags) -> None:
        """Plot, alarm and learn, given the shift rule's verdicts on the blocks that were `due`."""
        point, memory = states["point"], states["memory"]
        held = point["signals"].copy()
        point["shift_readings"] += self._size * (held > 0)
        for rows, part in some_rows(states, verdicts["age"] > 0):
            guess = verdicts["age"][rows] * self._bank.size
            self._date_change(part, guess, held[rows] & SHIFT == 0)

        corrected = point["correction"] != states["evidence"]["baseline_offset"]
        for _, part in some_rows(states, corrected):
            self._plotter.set_limits(part)
        self._plotter.plot(states)
        on, margin = states["shift_rule"]["on"], states["shift_rule"]["margin"]
        point["plain"] = states["shift_rule"]["plain"]
        point["shift_threshold"], point["absorbed"] = self._threshold, verdicts["absorbed"]
        log_odds = self._rule.log_threshold + np.minimum(margin, _MOST_MARGIN)
        point["shift_evidence"] = np.logaddexp(0, log_odds)
        point["signals"] = points.outside_limits(point) | SHIFT * on
        for rows, part in some_rows(states, held | point["signals"] > 0):
            self._follow_alarms(part, held[rows], verdicts[rows], due[rows])

        ready = (verdicts["calm"] & learning.has_grown(memory)) | (self._is_full(states) & due)
        # A limit's alarm that the shift rule has long failed to confirm shows a poor baseline.
        unconfirmed = ~on & (point["shift_readings"] >= self._kept)
        for _, part in some_rows(states, ready & ((point["signals"] == 0) | unconfirmed)):
            self._learn(part, refit=False)

    def _date_change(self, states: States, guess: Floats, new: Flags) -> None:
        """Find the reading at which the process changed, and begin the window there."""
        latest, shape = states["recent"], states["memory"]["baseline"]["shape"]
        found = dating.refine(
            latest["logs"], latest["censored"], latest["run"], shape, guess, self._bank.size
        )
        since = np.minimum(found, self._monitored(states))
        for rows, part in some_rows(states, new):
            self._note_onset(part, since[rows])
        latest["run"] = np.minimum(latest["run"], since)

    def _note_onset(self, states: States, since: Floats) -> None:
        recent.keep_window(states["recent"], states["before_change"], since)
        states["point"]["shift_readings"], states["side"] = since, 0

    def _follow_alarms(self, states: States, held: Lots, verdicts: Verdicts, due: Flags) -> None:
        """Decide which rules hold, given those that held and those that the point breaks."""
        point, on = states["point"], states["shift_rule"]["on"]
        # A window that mixes readings from both sides of a change would raise the wrong rule. So
        # a new one waits until the shift rule has judged the readings, and has settled on them.
        settled = due & ~verdicts["unsettled"]
        signals = np.where(settled, point["signals"], point["signals"] & held)
        # The first readings of a gain stretch the window, which lowers its β and its x_R.
        logs, newest = states["recent"]["logs"][:, -self._width :], self._width - self._bank.size
        rising = (logs.argmax(axis=1) >= newest) & (logs.argmin(axis=1) < newest) & ~on
        signals &= held | ~((PERCENTILE_LOW | SHAPE_LOW) * rising)
        # The end of a shift ends every rule; until then, none lets go easily.
        signals |= points.still_held(point, on) & held * (on | (held & SHIFT == 0))
        point["signals"] = signals

        # When only a limit has been crossed, the whole window is the evidence.
        for _, part in some_rows(states, (signals > 0) & (held == 0) & ~on):
            shown = np.minimum(part["recent"]["run"], self._width)
            self._note_onset(part, np.minimum(shown, self._monitored(part)))
        for _, part in some_rows(states, (signals > 0) & settled):
            self._plotter.describe_change(part)
        for _, part in some_rows(states, verdicts["undone"]):
            memory = part["memory"]
            memory["unlearnt"] = np.minimum(memory["unlearnt"], part["recent"]["run"])
        for _, part in some_rows(point, signals == 0):
            _forget_change(part)
        # A few high readings lift the point, although more scatter makes the weakest parts weaker.
        point["signals"] &= ~(PERCENTILE_HIGH * (on & (states["side"] < 0)))
        point["shift_age"] = -(-point["shift_readings"] // self._size)

    # The baseline

    def _is_full(self, states: States) -> Flags:
        """Readings wait while a change is suspected, but no longer than they are kept."""
        full: Flags = states["memory"]["unlearnt"] > self._kept - self._bank.size
        return full

    def _learn(self, states: States, refit: bool) -> None:
        memory, latest = states["memory"], states["recent"]
        logs = self._learner.without_lone(memory, latest["logs"][:, -self._kept :], self._bank.size)
        logs = np.minimum(logs, memory["log_wild"][:, None])
        self._learner.learn(memory, logs, latest["censored"][:, -self._kept :])
        rough = memory["baseline"]["readings"] < recent.WINDOW_READINGS
        self._learner.refit(memory, learning.has_grown(memory) | refit)
        for _, part in some_rows(memory, rough):
            self._learner.set_reference(part)
        self._plotter.set_limits(states)

    def _move_baseline(self, states: States, shifted: Points) -> None:
        """Begin the baseline again with the readings since the change, made up to a window."""
        memory, latest = states["memory"], states["recent"]
        changed = memory.copy()
        fitted = changed["baseline"]
        fitted["log_percentile"] = np.log(shifted["shifted_percentile"]) - shifted["correction"]
        fitted["shape"] = shifted["shifted_shape"]
        self._learner.set_reference(changed)
        since = np.minimum(latest["run"], np.maximum(shifted["shift_readings"], self._width))
        absent = np.arange(latest["logs"].shape[1], 0, -1) > since[:, None]
        logs = np.where(absent, recent.NO_READING, latest["logs"])
        logs = self._learner.completed(changed, logs, absent, states["subgroups"] * self._size)
        self._learner.forget(memory)
        memory["unlearnt"] = np.maximum(since, self._width)
        self._learner.learn(memory, logs, latest["censored"] & ~absent)
        self._learner.refit(memory, np.ones(len(states), bool))
        self._plotter.set_limits(states)

    def _monitored(self, states: States) -> Floats:
        readings: Floats = (states["subgroups"] - self.design.training_subgroups) * self._size
        return readings


def _calm_shapes(states: States) -> Floats:
    shapes: Floats = states["memory"]["baseline"]["shape"] * (states["point"]["signals"] == 0)
    return shapes


def _up_to(states: States, last: Flags) -> States:
    """The records up to and including the first that is flagged."""
    return states[: last.argmax() + 1] if last.any() else states


def _end_alarms(point: Points) -> None:
    point["signals"] = point["shift_evidence"] = point["plain"] = 0
    _forget_change(point)


def _forget_change(point: Points) -> None:
    point["shift_age"] = point["shift_readings"] = 0
    point["shifted_percentile"] = point["shifted_shape"] = np.nan
