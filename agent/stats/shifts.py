"""When the `shift` alarm begins and ends.

Under `variation: learn` two tests must agree. `shiftrule` is exact for independent readings, and
`variation` allows for lots, as far as the stream has shown that it has them. An alarm begins as
provisional: the bank learns on, and the alarm ends if the readings come to look like ordinary lots.
With much more evidence it becomes firm. Then the bank learns nothing until the process recovers.
"""

from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np

from agent.stats import baseline, dating, shiftrule, variation
from agent.stats.design import Design, Flags, Floats, Lots, States, record
from agent.stats.recent import Recent, Rows

# An alarm ends when this many further readings have borne out a recovery; one odd reading can
# fake it.
_CONFIRMING_READINGS = 15
# The latest readings, by which an alarm that ends is told apart from a recovery.
_CLOSING_READINGS = 20

# Two tests that must agree alarm less often than either, so their joint odds count for this much
# more. It was chosen by simulation: see bench.plants.
_JOINT_GAIN = 2.0
# The bank has a say even on independent readings, which are seldom exactly Weibull; more while
# the baseline is young; and most when the readings surely are not independent.
_LEAST_SAY, _YOUNG_SAY, _MOST_SAY = 0.08, 0.75, 2.6
_YOUNG_SAY_BLOCKS = 70.0  # By then, half of the young say is gone.
# Over the alarm level: ln of the odds that make an alarm firm; the odds below which a provisional
# one ends; and those below which a block's scatter is learnt.
_LOG_FIRM, _RELEASE, _ORDINARY = 5.0, 0.2, 0.2
# The exact test's odds grow without end on lots that differ. They stop at this over the level.
_MOST_ODDS = 1e6
# A young bank may not have met its plant's lots yet, so ln of the firm odds is higher by this over
# the blocks that it has seen, plus ten.
_YOUNG_DOUBT = 100.0
# One lot never gives that much evidence. So an alarm is also firm when the level is this many
# standard deviations of the readings away, lots included; or a ruined lot would be learnt as usual.
_GROSS = 3.0
# The most that is asked of the odds of a bank with this little experience
_YOUNG_LEVEL, _YOUNG_BLOCKS = 160.0, 35.0
# Dating and recovery weigh readings as if independent, divided by the design effect to this power.
# The full effect would let an alarm outlast its shift by dozens of subgroups.
_TEMPERING, _MOST_EFFECT = 0.6, 7.0
_SPARSE_SHARE = 0.3  # Of failures
# Below this design effect, less 1, the exact test alone can keep the baseline from learning.
_ALIKE = 2.0
# Multiples of the golden ratio by square numbers have fractions that look random.
_GOLDEN, _CYCLE = (sqrt(5) - 1) / 2, 100_003
_TINY = 1e-30


class Verdict(NamedTuple):
    doubt: Floats  # The odds of a shift, as far as the baseline's learning must heed them
    shifted: Flags


class Shifts:
    """Keeps the fields `rule`, `bank` and `shift` of a chart's records."""

    def __init__(self, design: Design, recent: Recent) -> None:
        self._design, self._recent, self._size = design, recent, design.subgroup_size
        self._learns = design.variation == "learn"
        self._recovered_at = 1 + ceil(_CONFIRMING_READINGS / self._size)
        self.variation = variation.Variation(self._size)
        shift = record(
            ("regime", "<i8"),  # The last of `shiftrule`'s that held in this alarm
            ("lots", "<i8", self.variation.size if self.variation.subgroups > 1 else 0),
            ("provisional", "?"),
        )
        self.fields = ("rule", shiftrule.RULE), ("bank", variation.BANK), ("shift", shift)

    def train(self, states: States, lots: Lots | None) -> None:
        """Let the banks learn the latest subgroup of Phase I."""
        if self._learns:
            rows, lots = self._due(states, lots, np.ones(len(states), bool))
            self._learn_block(states, rows, self._block(states, rows), lots)

    def catch_up(self, states: States, shifted: Flags) -> None:
        """Teach empty banks the readings that are still kept, as if those were a Phase I."""
        size, recent, before = self.variation.size, states["recent"], states["before_change"]
        logs, counts = self._completed(states, recent), recent["run"].copy()
        earlier = shifted & (before["run"] >= 2 * size)
        logs[earlier, -self._recent.width :] = self._completed(states, before)[earlier]
        counts[earlier] = before["run"][earlier]
        empty = states["bank"]["blocks"] == 0
        for back in range(logs.shape[1] // size * size, 0, -size):
            rows = (empty & (counts >= back)).nonzero()[0]
            self._learn_block(states, rows, logs[rows, -back:][:, :size], None)

    def test(
        self, states: States, logs: Floats, censored: Flags, lots: Lots | None, was_shifted: Flags
    ) -> Verdict:
        """Judge a subgroup after Phase I. A change cuts the window short."""
        rule, point, memory = states["rule"], states["point"], states["memory"]
        fitted, level = memory["baseline"], memory["alarm_level"]
        ratios = shiftrule.log_ratios(baseline.log_scores(fitted, logs), censored)
        odds = exact = shiftrule.accumulate(rule["odds"], ratios / memory["inflation"][:, None])
        firm = was_shifted
        if self._learns:
            np.minimum(rule["odds"], _MOST_ODDS * level[:, None], out=rule["odds"])
            odds, firm = self._allow_for_lots(states, odds, lots, was_shifted)
            effect = np.minimum(1 + states["lots_seen"]["clustering"], _MOST_EFFECT)
            ratios /= effect[:, None] ** _TEMPERING
        regime = shiftrule.track(rule, ratios, fitted["readings"] / self._size)
        shifted = odds >= level
        point["shift_threshold"], point["shift_evidence"] = np.log1p(level), np.log1p(odds)
        if np.count_nonzero(shifted | was_shifted):
            recovered = was_shifted & (rule["streak"] >= self._recovered_at)
            shifted = np.where(
                was_shifted, ~recovered & (firm | (odds >= _RELEASE * level)), shifted
            )
            self._follow_alarms(states, regime, was_shifted, shifted)
            self._keep_odds(states, shifted, firm if self._learns else shifted, recovered)
        if self._learns:
            odds = np.maximum(odds, exact * (states["lots_seen"]["clustering"] < _ALIKE))
        return Verdict(odds, shifted)

    def resume(self, states: States) -> None:
        """End the alarms, on an operator's word that a real change has been undone."""
        rows, banks = states["shift"]["provisional"].nonzero()[0], states["bank"]
        self.variation.conclude_change(banks, rows, banks["filters"][rows], banks["odds"][rows])
        self.variation.forget_odds(banks, slice(None))
        states["shift"]["provisional"] = False
        shiftrule.settle(states["rule"], np.arange(len(states)), 0)
        states["rule"]["odds"] = 0

    def still_differ(self, states: States, rows: Rows) -> Flags:
        """Whether the latest readings fit the shift about as well as the baseline, or better."""
        recent, count = states["recent"][rows], max(_CLOSING_READINGS, self._size)
        scores = baseline.log_scores(states["memory"]["baseline"][rows], recent["logs"][:, -count:])
        ratios = shiftrule.log_ratios(scores, recent["censored"][:, -count:])
        differ: Flags = ratios[np.arange(len(rows)), states["shift"]["regime"][rows]] > -1
        return differ

    def _allow_for_lots(
        self, states: States, exact: Floats, lots: Lots | None, was_shifted: Flags
    ) -> tuple[Floats, Flags]:
        """Return the joint odds, and which streams are in a firm alarm."""
        banks, level = states["bank"], states["memory"]["alarm_level"]
        firm = was_shifted & ~states["shift"]["provisional"]
        rows, lots = self._due(states, lots, ~firm)
        # Few lots can never rule out a freak lot at a very small alpha, however weak the parts. So
        # the bank is asked for no more evidence than its experience can give.
        able = _YOUNG_LEVEL * np.maximum(self.variation.experience(banks) / _YOUNG_BLOCKS, 1) ** 3
        relief = np.maximum(level / (able * self.variation.subgroups), 1)
        # Where nearly all tests run out, the bank sees mostly made-up lives.
        relief *= 1 + (_SPARSE_SHARE / baseline.failure_share(states["memory"]["baseline"])) ** 3
        odds = np.zeros(len(states))
        if self.variation.subgroups > 1:
            odds = _joint(exact, banks["evidence"], banks["dependence"], banks["blocks"], relief)
        if isinstance(rows, slice) or rows.size:
            part, shape = banks[rows], states["memory"]["baseline"]["shape"][rows]
            trial = self.variation.weigh(part, self._block(states, rows), lots, shape)
            odds[rows] = _joint(
                exact[rows], trial.evidence, trial.dependence, part["blocks"], relief[rows]
            )
            excess = odds[rows] / level[rows]
            if np.count_nonzero(excess >= 1):
                usual = trial.noise + states["lots_seen"]["variance"][rows]
                certain = excess >= np.exp(_LOG_FIRM + _YOUNG_DOUBT / (part["blocks"] + 10))
                certain |= (excess >= 1) & (trial.departure**2 > _GROSS**2 * usual)
                self.variation.accept(part, trial, (~certain).nonzero()[0], excess < _ORDINARY)
                now = certain.nonzero()[0]
                self.variation.conclude_change(part, now, trial.before[now], trial.odds[now])
                firm[rows] |= certain
            else:
                self.variation.accept(part, trial, slice(None), excess < _ORDINARY)
            if not isinstance(rows, slice):
                banks[rows] = part
        return odds, firm

    def _block(self, states: States, rows: Rows | slice) -> Floats:
        recent, size = states["recent"], self.variation.size
        logs: Floats = recent["logs"][rows, -size:]
        if np.count_nonzero(recent["censored"][:, -size:]):
            logs = self._completed(states, recent, size)[rows]
        return logs

    def _completed(self, states: States, readings: States, count: int = 0) -> Floats:
        """Return the last `count` ln x, or all, with each run-out given a life that suits the fit.

        The lives spread as the baseline's would, or a strong lot would seem to scatter less.
        """
        logs, fitted = readings["logs"][:, -count:], states["memory"]["baseline"]
        numbers = states["subgroups"][:, None] * self._size - np.arange(logs.shape[1])[::-1]
        further = -np.log(((numbers % _CYCLE) ** 2 * _GOLDEN + 0.5) % 1 + _TINY)
        shape = fitted["shape"][:, None]
        scale = fitted["log_percentile"][:, None] - log(-log(self._design.reliability)) / shape
        lives = scale + np.logaddexp(shape * (logs - scale), np.log(further)) / shape
        return np.where(readings["censored"][:, -count:], lives, logs)

    def _due(
        self, states: States, lots: Lots | None, wanted: Flags
    ) -> tuple[Rows | slice, Lots | None]:
        """Return the `wanted` rows whose latest subgroup ends a block, and those blocks' lots."""
        if self.variation.subgroups > 1:
            kept = states["shift"]["lots"]
            kept[:, : -self._size] = kept[:, self._size :]
            kept[:, -self._size :] = 0 if lots is None else lots
            lots, wanted = kept, wanted & (states["subgroups"] % self.variation.subgroups == 0)
        if np.count_nonzero(wanted) == len(wanted):
            return slice(None), lots
        rows = wanted.nonzero()[0]
        return rows, None if lots is None else lots[rows]

    def _learn_block(
        self, states: States, rows: Rows | slice, logs: Floats, lots: Lots | None
    ) -> None:
        if len(logs):
            part = states["bank"][rows]
            trial = self.variation.weigh(
                part, logs, lots, states["memory"]["baseline"]["shape"][rows]
            )
            self.variation.accept(part, trial, slice(None), np.ones(len(part), bool))
            self.variation.forget_odds(part, slice(None))
            states["bank"][rows] = part

    def _follow_alarms(
        self, states: States, regime: Rows, was_shifted: Flags, shifted: Flags
    ) -> None:
        """Date each change of regime by the reading, and drop from the window what preceded it."""
        rule, point, run = states["rule"], states["point"], states["recent"]["run"]
        raised = shifted & ~was_shifted
        regime[raised] = shiftrule.likeliest_shift(rule[raised])
        states["shift"]["regime"][shifted & (regime > 0)] = regime[shifted & (regime > 0)]

        since = rule["age"][np.arange(len(states)), regime] * self._size
        rows = (raised | was_shifted & (since < run)).nonzero()[0]
        if rows.size:
            monitored = (states["subgroups"][rows] - self._design.training_subgroups) * self._size
            refined = dating.refine(self._recent.splits(states, rows), since[rows], self._size)
            since[rows] = np.minimum(refined, monitored)
            rule["age"][rows, regime[rows]] = np.ceil(since[rows] / self._size)
            self._recent.note_change(states, raised.nonzero()[0], since[raised])
            run[rows] = np.minimum(run[rows], since[rows])

        # In an alarm the evidence stands as far above its threshold as recovery is away.
        margin = point["shift_threshold"] + shiftrule.RECOVERY_PRICE - shiftrule.recovery(rule)
        point["shift_evidence"][was_shifted] = (margin * shifted)[was_shifted]
        changed = (shifted != was_shifted).nonzero()[0]
        shiftrule.settle(rule, changed, (regime * shifted)[changed])

    def _keep_odds(self, states: States, shifted: Flags, firm: Flags, recovered: Flags) -> None:
        """Only a provisional alarm goes on gathering odds."""
        states["shift"]["provisional"] = shifted & ~firm
        rows = (firm | recovered).nonzero()[0]
        states["rule"]["odds"][rows] = 0
        self.variation.forget_odds(states["bank"], rows)


def _joint(
    exact: Floats, evidence: Floats, dependence: Floats, blocks: Floats, relief: Floats
) -> Floats:
    """The harmonic mean of odds is how Bayes' rule joins tests that differ in what is normal.

    With much `relief` the exact test decides alone, and so earns no `_JOINT_GAIN`.
    """
    exact_say = _JOINT_GAIN - (_JOINT_GAIN - 1) / np.sqrt(relief)
    least = _LEAST_SAY + _YOUNG_SAY / (1 + (blocks / _YOUNG_SAY_BLOCKS) ** 2)
    bank_say = (least + (_MOST_SAY - least) * dependence) / relief
    odds: Floats = _JOINT_GAIN / (exact_say / (exact + _TINY) + bank_say / (evidence + _TINY))
    return odds
