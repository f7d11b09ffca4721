"""What a stream's readings say of its distribution, in a record of fixed size.

The record holds the latest readings themselves, and a tally of the older ones. Adding a subgroup
only stores it. The readings are reviewed when they have grown in number, or one is surprising.
"""

from math import exp, log, log2, sqrt
from statistics import median
from typing import NamedTuple

import numpy as np

from agent.stats import dependence, family, judging, regime
from agent.stats.cells import GROUPS, Tally, cells, instrument_step, tally
from agent.stats.design import Design, Flags, Floats, Points, States, record
from agent.stats.fit import fit_logs
from agent.stats.judging import Estimate, levels, sizes_of
from agent.stats.learning import LONE_SHARE
from agent.stats.recent import WINDOW_READINGS, charted_logs
from agent.stats.window import Window

# When `_MOST` readings are kept, all but the latest `_LEAST` go into the tally.
_MOST, _LEAST = 1100, 600
_WIDEST = 100  # Readings that are added at once
_LEAST_SIZE = 1e-37  # Single precision holds this, and its inverse.
# A reading is far too high at this many times the distance from the median to the highest tenth.
_HIGHEST = 3.0
# Two fits to N failures of one process differ in ln β by at most about this over √N.
_SHAPE_LEEWAY = 3.5
# The model is fitted again by the time that the readings have doubled, or this many have come.
# During an alarm it is tried again sooner, as the offsets wait for its end.
_REVIEW_READINGS, _RETRY = 2000, 200
# The figures are worked out again when the readings behind them have grown by this part, or by this
# many; and when the mean of the latest few is this many errors off.
_JUDGE_GROWTH, _JUDGE_READINGS, _LATEST, _SURPRISING = 0.12, 200, 10, 2.5
# After a change, what was learnt before it helps until there are this many readings. By then, ln σ
# may have changed by about this much.
_HELPED, _DOUBT = 300, 0.2

# `weak_tail` counts the readings in these lowest shares of the Weibull. It begins and ends at this
# `excess`. Rounding alone can give a small excess, and it would change no decision.
_TESTED_SHARES = np.array([0.015, 0.004, 0.0005])
_BEGINS, _ENDS, _LEAST_COUNT, _LEAST_RATIO = 6.0, 1.5, 3, 1.7

_LEARNT = record(
    ("readings", "<f8"),  # The stream's total when this was learnt, or 0
    ("dependence", "<f4", len(dependence.UNKNOWN)),
    ("skews", "<f4", len(family.SKEWS)),
    ("log_sigma", "<f4", len(family.SKEWS)),
)
# While `readings` is 0 there is no weak tail, and a failure below `mark` calls for a review.
_TAIL = record(("mark", "<f8"), ("share", "<f8"), ("count", "<i8"), ("readings", "<i8"))
_JUDGED = record(
    ("spec_limit", "<f8"),  # 0 if the figures must be worked out again
    ("figures", "<f8", 3),
    ("due", "<f8"),  # The stream's total at which they lapse
    ("surprise", "<f8"),  # They also lapse at a failure below this,
    ("usual", "<f8", 2),  # or when the mean ln x of the latest readings is not between these.
)


class _Process(NamedTuple):
    """The readings that describe a stream's process as it is now."""

    places: family.Indices  # Among the kept readings
    latest: Floats  # The signed values at those places
    older: Tally | None
    is_new: bool  # It began with a change, not long ago.
    steady: Floats  # ln x of all the kept readings, without their changes


class Evidence:
    """Keeps many streams' records. All zeros is the record of a stream that has seen nothing."""

    dtype = record(
        ("total", "<f8"),
        ("unit", "<f8"),  # Values are kept as signed multiples of this, in single precision.
        ("kept", "<i8"),
        ("latest", "<f4", _MOST),
        ("changed_at", "<i8"),  # Where among them the process was last found to begin, or 0
        ("older_values", "<f4", 2 * GROUPS + 1),
        ("older_counts", "<f4", 2 * GROUPS + 1),
        ("review_at", "<f8"),
        ("step", "<f8"),
        # Added to the Weibull's ln x_R, of the baseline and of a window, these take its bias away.
        ("baseline_offset", "<f8"),
        ("window_offset", "<f8"),
        ("learnt", _LEARNT),
        ("tail", _TAIL),
        ("judged", _JUDGED),
    )

    def __init__(self, design: Design) -> None:
        self._design = design
        self._first_review = design.subgroup_size * design.training_subgroups

    def start(self, count: int) -> States:
        return np.zeros(count, self.dtype)

    def add(self, records: States, values: Floats, censored: Flags, shapes: Floats) -> None:
        """Add a row of readings to each record.

        `shapes` has each baseline's β, or 0 for a chart in alarm, whose offsets then stand still.
        """
        width = values.shape[1]
        if width > _WIDEST:
            for part in (np.s_[:, at : at + _WIDEST] for at in range(0, width, _WIDEST)):
                self.add(records, values[part], censored[part], shapes)
            return
        kept, total, unit = records["kept"], records["total"], records["unit"]
        for row in (unit == 0).nonzero()[0]:
            unit[row] = np.sort(values[row])[width // 2]
            records["review_at"][row] = self._first_review
        for row in (kept > _MOST - width).nonzero()[0]:
            self._make_room(records[row], shapes[row])
        sizes = values / np.maximum(unit[:, None], values * _LEAST_SIZE)
        sizes = np.maximum(sizes, _LEAST_SIZE, out=sizes, where=values > 0)
        places = np.arange(len(records))[:, None], kept[:, None] + np.arange(width)
        records["latest"][places] = np.negative(sizes, out=sizes, where=censored)
        kept += width
        total += width

        low = np.maximum(records["tail"]["mark"], records["judged"]["surprise"])
        notable = (values.min(axis=1) < low) | (total >= records["review_at"])
        for row in np.logical_or(notable, records["tail"]["readings"]).nonzero()[0]:
            self._attend(records[row], values[row], censored[row], shapes[row])

    def add_unmeasured(self, records: States, value: float) -> None:
        """Add a result such as 0 or `<50`, which is not charted but is a failure all the same."""
        for row, one in enumerate(records):
            # A sensor that sends nothing but 0 must not push every measured reading out.
            if one["latest"][: one["kept"]][-_WIDEST:].any():
                failure = np.array([[value]]), np.array([[False]])
                self.add(records[row : row + 1], *failure, np.zeros(1))

    def forget(self, records: States, counts: Floats) -> None:
        """Take back the latest `counts` readings, which came from a fault that is now repaired.

        The offsets have stood still since before it, and stay as they are.
        """
        records["older_counts"][counts > records["kept"]] = 0
        records["kept"] -= np.minimum(counts, records["kept"]).astype(np.intp)
        records["changed_at"] = 0
        self.retune(records, np.zeros(len(records)))

    def retune(self, records: States, shapes: Floats) -> None:
        """Work everything out again, as after a change of the design."""
        records["judged"]["spec_limit"] = 0
        for row in (records["total"] >= self._first_review).nonzero()[0]:
            if _has_readings(records[row]):
                records["review_at"][row] = 0
                self._review(records[row], self._process(records[row]), shapes[row])

    def describe(self, records: States, points: Points) -> None:
        """Set the points' `step`, and what they say of a weak tail."""
        points["step"], tail = self._design.inspected_every or records["step"], records["tail"]
        warned = tail["readings"] > 0
        if np.count_nonzero(warned | points["weak_tail"]):
            points["weak_tail"] = warned
            points["tail_count"], points["tail_readings"] = tail["count"], tail["readings"]
            points["tail_value"] = np.where(warned, tail["mark"], np.nan)
            points["tail_expected"] = np.where(warned, tail["share"] * tail["readings"], np.nan)

    def capability(self, records: States, spec_limit: float) -> Floats:
        """Return a row of `Capability`'s figures for each record, which remembers them."""
        judged = records["judged"]
        places = np.maximum(records["kept"][:, None] - np.arange(1, _LATEST + 1), 0)
        latest = records["latest"][np.arange(len(records))[:, None], places]
        level = np.log(np.abs(latest) + _LEAST_SIZE).sum(axis=1) / _LATEST
        low, high = judged["usual"].T
        lapsed = (judged["spec_limit"] != spec_limit) | (records["total"] >= judged["due"])
        for row in (lapsed | (level < low) | (level > high)).nonzero()[0]:
            self._judge(records[row], spec_limit)
        return np.where(judged["spec_limit"][:, None] > 0, judged["figures"], np.nan)

    def _attend(self, one: np.void, values: Floats, censored: Flags, shape: float) -> None:
        """Act on a subgroup that holds a low reading, or after which a review is due."""
        tail, failures = one["tail"], self._at_most(values[~censored], one["step"])
        weak = np.count_nonzero(failures < tail["mark"])
        if (failures < one["judged"]["surprise"]).any():
            one["judged"]["due"] = 0
        if warned := tail["readings"] > 0:
            tail["count"] += weak
            tail["readings"] += len(values)
        if one["total"] >= one["review_at"] or (weak and shape and not warned):
            self._review(one, self._process(one), shape)

    def _judge(self, one: np.void, spec_limit: float) -> None:
        judged = one["judged"]
        if not _has_readings(one):
            return
        judged["spec_limit"] = spec_limit
        process = self._process(one)
        belief = self._learn_dependence(process)
        found = self._estimate(one, process, belief)
        _, bound, probability, share = found.figures(spec_limit)
        judged["figures"], judged["surprise"] = (probability, share, bound), bound
        judged["due"] = one["total"] + min(_JUDGE_GROWTH * found.count, _JUDGE_READINGS)
        logs = levels(process.latest) - log(one["unit"])
        error = logs.std() * np.sqrt(dependence.Variances.given(belief).of(_LATEST))
        judged["usual"] = logs.mean() + _SURPRISING * error * np.array([-1, 1])

    def _review(self, one: np.void, process: _Process, shape: float) -> None:
        """Learn what changes slowly: the step, the lots, a weak tail, the skew and the offsets.

        The last two take a fit of the whole model. While nothing is amiss, that waits for its turn.
        """
        total, learnt, tail = one["total"], one["learnt"], one["tail"]
        is_due = total >= one["review_at"] or one["changed_at"] or tail["readings"]
        if is_due:
            one["review_at"] = total + self._wait(total, process.latest, calm=shape > 0)
        one["step"] = instrument_step(process.latest)
        learnt["dependence"] = belief = self._learn_dependence(process)
        if process.is_new and learnt["readings"]:
            one["review_at"] = min(one["review_at"], total + _HELPED - len(process.latest))
            return
        learnt["readings"] = total
        logs, censored = self._as_charted(process.latest)
        if fit := fit_logs(logs, censored):
            failures = np.where(censored, np.inf, self._at_most(process.latest, one["step"]))
            _test_tail(tail, failures, *fit)
        if not (is_due or tail["readings"]):
            return

        found = self._estimate(one, process._replace(is_new=False), belief)
        scatter = found.posterior.scatter(_DOUBT)
        learnt["skews"], learnt["log_sigma"] = 0, scatter.log_sigma
        learnt["skews"][: len(scatter.skews)] = scatter.skews
        if shape and (percentile := found.figures(None)[0]) > 0 and not censored.all():
            one["baseline_offset"] = log(percentile) - self._as_baseline(logs, censored, shape)
            one["window_offset"] = log(percentile) - self._as_plotted(logs, censored, shape)

    def _wait(self, total: float, latest: Floats, calm: bool) -> float:
        """Return how many readings are to come before the next fit."""
        doubled = self._first_review * 2.0 ** (round(log2(total / self._first_review)) + 1)
        # Where the weakest reading lies is chance, so rigs that test in step are fitted apart.
        earlier = latest.argmin() / len(latest) / 3
        return float(min(doubled - total, _REVIEW_READINGS if calm else _RETRY) * (1 - earlier))

    def _as_charted(self, values: Floats) -> tuple[Floats, Flags]:
        """Return ln x and the run-outs as the chart's own Weibull sees them in calm spells."""
        censored = values < 0
        logs = charted_logs(sizes_of(values), censored, self._design.inspected_every)
        # One very high reading would wreck a Weibull, so the baseline does not learn it either.
        middle, high = np.sort(logs)[[len(logs) // 2, len(logs) * 9 // 10]]
        return np.minimum(logs, middle + _HIGHEST * (high - middle)), censored

    def _as_baseline(self, logs: Floats, censored: Flags, shape: float) -> float:
        """Return the Weibull's ln x_R of these readings, at the baseline's β if they allow it.

        The offset then makes up for chance in that β, but not for a change of the scatter.
        """
        peak, failures = float(logs.max()), np.count_nonzero(~censored)

        def log_value(log_hazard: float, shape: float) -> float:
            return peak + (log(np.exp(shape * (logs - peak)).sum() / failures) + log_hazard) / shape

        # The baseline raises lone weak readings.
        floor = log_value(log(LONE_SHARE * failures / len(logs)), shape)
        if fit := fit_logs(np.maximum(logs, floor), censored):
            leeway = exp(_SHAPE_LEEWAY / sqrt(failures))
            shape = min(max(shape, fit[0] / leeway), fit[0] * leeway)
        return log_value(self._design.log_hazard, shape)

    def _as_plotted(self, logs: Floats, censored: Flags, shape: float) -> float:
        """Return the median ln x_R of the plotted windows, were there no offset."""
        width = min(max(WINDOW_READINGS, self._design.subgroup_size), len(logs))
        places = np.arange(len(logs) - width, -1, -width // 2)[:, None] + np.arange(width)
        counts, shapes = np.full(len(places), float(width)), np.full(len(places), shape)
        windows = Window(logs[places], censored[places], counts, shapes)
        return float(median(windows.plotted(self._design.reliability)[0]))

    def _at_most(self, values: Floats, step: Floats) -> Floats:
        """Return the most that failures can have been before they were rounded."""
        every = self._design.inspected_every
        most: Floats = np.maximum(values, every) if every else np.maximum(values + step / 2, step)
        return most

    def _make_room(self, one: np.void, shape: float) -> None:
        """Move the earlier readings into the tally, if they describe the present process."""
        process = self._process(one)
        self._review(one, process, shape)
        staying = np.count_nonzero(process.places >= one["kept"] - _LEAST)
        if staying < len(process.places):
            older = _joined(process.latest[: len(process.places) - staying], process.older)
            one["older_counts"], used = 0, slice(len(older.counts))
            one["older_values"][used] = older.values / one["unit"]
            one["older_counts"][used] = older.counts
        one["latest"][:_LEAST] = one["latest"][one["kept"] - _LEAST : one["kept"]]
        one["changed_at"] = max(one["changed_at"] - (one["kept"] - _LEAST), 0)
        one["kept"] = _LEAST

    def _process(self, one: np.void) -> _Process:
        # Zeros count once a measured reading follows, so that the process always holds one.
        measured = one["latest"][: one["kept"]].nonzero()[0]
        values = _in_units(one["latest"][: measured[-1] + 1], one)
        logs, belief = levels(values), self._believed(one)
        hidden = dependence.hidden(belief, one["learnt"]["readings"])
        # Two stretches are compared, and each gets half of it.
        variances = dependence.Variances.given(belief, hidden / 2)
        places, one["changed_at"], steady = regime.current(logs, variances, one["changed_at"])
        changed = one["changed_at"] > 0
        held, older = one["older_counts"] > 0, None
        # Years of sound readings must not outvote a weak tail among the latest.
        if held.any() and not changed and not one["tail"]["readings"]:
            older = Tally(
                _in_units(one["older_values"][held], one),
                one["older_counts"][held].astype(float),
            )
            if not regime.continues(logs[places], variances, levels(older.values), older.counts):
                older = None
        return _Process(places, values[places], older, changed and len(places) < _HELPED, steady)

    def _estimate(self, one: np.void, process: _Process, belief: Floats) -> Estimate:
        prior, learnt = family.UNKNOWN, one["learnt"]
        if process.is_new and learnt["readings"]:
            # A short run shows little of the scatter between lots.
            count = len(process.latest)
            seen = (1 - dependence.Variances.given(belief).of(count)) / (1 - 1 / count)
            prior = judging.hedged(
                family.Scatter(learnt["skews"], learnt["log_sigma"] + log(seen) / 2, _DOUBT)
            )
        step = one["step"] if learnt["readings"] else instrument_step(process.latest)
        readings = cells(_joined(process.latest, process.older), step, self._design.inspected_every)
        return Estimate(readings, self._design, prior, belief, one["total"])

    def _believed(self, one: np.void) -> Floats:
        if self._design.variation == "none":
            return dependence.INDEPENDENT
        learnt: Floats = one["learnt"]["dependence"].astype(float)
        return learnt if learnt.any() else dependence.UNKNOWN

    def _learn_dependence(self, process: _Process) -> Floats:
        if self._design.variation == "none":
            return dependence.INDEPENDENT
        return dependence.learn(process.steady)


def _test_tail(tail: np.void, failures: Floats, shape: float, log_scale: float) -> None:
    marks = np.exp(np.minimum(log_scale + np.log(-np.log1p(-_TESTED_SHARES)) / shape, 700))
    counts = (failures < marks[:, None]).sum(axis=1)
    expected = len(failures) * _TESTED_SHARES
    plain = (counts > _LEAST_RATIO * expected) & (counts >= _LEAST_COUNT)
    ratios = judging.excess(counts, expected) * plain
    best = ratios.argmax()
    if ratios[best] > (_ENDS if tail["readings"] else _BEGINS):
        tail["mark"], tail["share"] = marks[best], _TESTED_SHARES[best]
        tail["count"], tail["readings"] = counts[best], len(failures)
    else:
        tail["mark"], tail["count"], tail["readings"] = marks[-1], 0, 0


def _in_units(multiples: Floats, one: np.void) -> Floats:
    with np.errstate(over="ignore"):
        sizes = np.clip(np.abs(multiples, dtype=float) * one["unit"], 1e-300, 1e300)
    values: Floats = np.sign(multiples) * sizes
    return values


def _has_readings(one: np.void) -> bool:
    return bool(np.count_nonzero(one["latest"][: one["kept"]]) > 1)


def _joined(values: Floats, older: Tally | None) -> Tally:
    if older is None:
        return tally(values)
    return tally(np.append(values, older.values), np.append(np.ones(len(values)), older.counts))
