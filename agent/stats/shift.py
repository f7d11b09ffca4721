"""When the `shift` alarm begins and ends.

While all is calm, one bank of filters learns, and its candidates give the odds of a change. When
those pass the threshold, the alarm begins. Three accounts of the readings then compete:

- changed: the filters, corrected for the change. Their candidates look for a further one.
- returned: the same, but one of the candidates has undone the change.
- ordinary: filters that were never corrected, and learn everything as variation.

The alarm ends when the first has lost. A large change is never taken to be ordinary.
Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
"""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.stats import changes
from agent.stats.blocks import as_bytes, hold, in_turn, some_rows
from agent.stats.design import Design, Flags, Floats, record
from agent.stats.filters import FILTERS, LEVEL, Bank, Block, Fit

# The terms of the threshold (8), fitted to run lengths on independent Weibull readings. The odds
# overshoot it, the more so in larger blocks; and a small block's tails are longer than normal.
_OVERSHOOT, _OVERSHOOT_BY_SIZE, _LONG_TAILS = 1.12, 0.3, 0.22
# The odds below are given as ln of a multiple of the threshold.
_CALM = -2.5  # Below this, no change is suspected.
_MOST_CALM = 3.3  # Nor are ln odds above this calm, however small alpha is.
_RELEASE = -2.0  # Below this, an alarm ends.
_FURTHER = 3.0  # Above this, the process has changed again during an alarm.
# With these ln odds against ordinary variation, a passing change is not learnt; and a lasting one
# is plain, so that `accept` takes it for the new level.
_UNUSUAL, _PLAIN = 6.0, 12.0
# The prior chance, at each block, that a change is undone; and the same for a large one.
_RETURNS, _LARGE_RETURNS = 1 / 30, 1 / 600
# A change is measured by the weak parts, which lie so many standard deviations below the level.
_WEAK_PARTS = 2.0
# In standard deviations of all parts: a large loss; a large change of any kind; and a change that
# is plain whatever the odds, or one ruined lot would be learnt as usual.
_LARGE_LOSS, _LARGE, _GROSS = 1.3, 2.0, 3.0
_SAME = 1.5  # Within so many standard errors, the process is as it was.
# By series. Lots differ no less when the scatter within them shrinks, so the level's noise stays.
_LEAST_STRETCH = (1.0, 0.1)

SHIFT_RULE = record(
    ("filters", FILTERS),
    ("candidates", changes.CANDIDATES),
    ("calm", FILTERS),  # The filters as they were when no change was last suspected
    ("ordinary", FILTERS),  # During an alarm
    ("credit", "<f8"),  # c of (11)
    ("margin", "<f8"),  # ln of the odds, over those at which the alarm begins or would end
    ("on", "?"),
    ("plain", "?"),
)
Rules = NDArray[np.void]

# What a block has brought about.
VERDICT = record(
    ("age", "<f8"),  # If it has shown a change or a return, the blocks since that; otherwise 0.
    ("calm", "?"),  # No alarm is on, and no change is suspected.
    ("unsettled", "?"),  # In an alarm, a further change or a return is suspected.
    ("absorbed", "?"),  # The alarm has ended, although the readings have not gone back.
    ("undone", "?"),  # It has ended, and its readings are not to be learnt.
)
Verdicts = NDArray[np.void]


class Offset(NamedTuple):
    """From the calm process to the changed one, in standard deviations of all parts."""

    loss: Floats  # To the weak parts
    size: Floats  # Whichever way the level and the scatter have moved
    errors: Floats  # The same, but in standard errors


class ShiftRule:
    """Keeps the rules of one design's streams, in place."""

    def __init__(self, design: Design) -> None:
        self.bank = bank = Bank(design)
        self._sizes = changes.Sizes.given(bank.ratios)
        wait = -log(design.alpha * bank.subgroups)
        overshoot = _OVERSHOOT + _OVERSHOOT_BY_SIZE * log(bank.size)
        self.log_threshold = wait - overshoot + _LONG_TAILS * wait**2 / bank.size
        self._calm = min(_CALM, _MOST_CALM - self.log_threshold)

    def start(self, blocks: list[Block]) -> Rules:
        """Return rules that have learnt these blocks, which are known to be in control."""
        rules = np.zeros(len(blocks[0].series), SHIFT_RULE)
        self._settle(rules, self.bank.start(blocks[0]))
        for block in blocks:
            self.train(rules, block)
        return rules

    def train(self, rules: Rules, block: Block) -> None:
        """Learn a block that is known to be in control."""
        self.bank.learn(rules["filters"], block)
        rules["calm"] = rules["filters"]

    def watch(self, rules: Rules, block: Block) -> Verdicts:
        """Learn a block and judge it."""
        filters, candidates, was_on = rules["filters"], rules["candidates"], rules["on"].copy()
        changes.follow(candidates, self.bank.learn(filters, block))
        fit = self.bank.weigh(filters)
        rules["margin"] = changes.weigh(candidates, fit, self._sizes) - self.log_threshold
        calm = (rules["margin"] < self._calm) & ~was_on
        np.copyto(as_bytes(rules["calm"]), as_bytes(filters), where=calm)
        verdicts = self._test(rules, calm)
        for rows, part in some_rows(rules, was_on):
            verdicts[rows] = self._follow_alarm(part, block.take(rows), fit.take(rows))
        return verdicts

    def watch_in_turn(self, rules: Rules, blocks: Block) -> Verdicts:
        """Make copies of one calm rule what `watch` would, after each of its blocks in turn.

        The rows after the first alarm mean nothing.
        """
        filters, candidates = rules["filters"][:1].copy(), rules["candidates"][:1].copy()
        surprises = [
            self.bank.learn(filters, blocks.take(row)) for row in in_turn(filters, rules["filters"])
        ]
        fit, log_odds = self.bank.weigh(rules["filters"]), np.empty(len(rules))
        for row in in_turn(candidates, rules["candidates"]):
            changes.follow(candidates, surprises[row.start])
            log_odds[row] = changes.weigh(candidates, fit.take(row), self._sizes)
        rules["margin"] = log_odds - self.log_threshold
        calm = rules["margin"] < self._calm
        hold(rules["calm"], rules["filters"], calm)
        return self._test(rules, calm)

    def begin_alarm(self, rules: Rules) -> Floats:
        """Take the likeliest candidate to be a change, and return its age."""
        rules["on"], rules["ordinary"], rules["credit"] = True, rules["filters"], 0
        rules["margin"] = np.maximum(rules["margin"], 0)
        return self._adopt(rules, rules["margin"])

    def resume(self, rules: Rules) -> None:
        """End the alarms, on a person's word that the change has been undone."""
        self.bank.forget_wander(rules["calm"])
        self._settle(rules, rules["calm"])

    def accept(self, rules: Rules, moved: Flags) -> None:
        """End the alarms, on a person's word that the readings are normal.

        Where the process has `moved`, its new state is the normal one. Elsewhere the readings count
        as variation. Only later ones can tell whether the mean has moved as well, so it is put in
        doubt by as much as the change, and the present level μ + u is left as it is.
        """
        changed, ordinary = rules["filters"], rules["ordinary"]
        fit = self.bank.weigh(ordinary)
        doubt = (changed["mean"] - ordinary["mean"]) ** 2 * fit.freedom / fit.total
        ordinary["mean_variance"] += doubt
        ordinary["wander_variance"] += doubt
        ordinary["covariance"] -= doubt
        self._settle(rules, np.where(moved, changed, ordinary))

    def _test(self, rules: Rules, calm: Flags) -> Verdicts:
        """Begin the alarms by (8)."""
        verdicts = np.zeros(len(rules), VERDICT)
        verdicts["calm"] = calm
        for rows, part in some_rows(rules, (rules["margin"] >= 0) & ~rules["on"]):
            verdicts["age"][rows] = self.begin_alarm(part)
        return verdicts

    def _follow_alarm(self, rules: Rules, block: Block, fit: Fit) -> Verdicts:
        """Weigh the three accounts by (11), each over that of no further change."""
        filters, further = rules["filters"], rules["margin"].copy()
        offset = self._offset(rules, fit)
        large = (offset.loss > _LARGE_LOSS) | (offset.size > _LARGE)

        self.bank.learn(rules["ordinary"], block)
        self._stretch(rules)
        # The smaller a change, the sooner it counts as normal.
        rules["credit"] -= _RETURNS / np.clip(offset.size / _LARGE_LOSS, 0.5, 1) ** 2
        ordinary = (
            self.bank.weigh(rules["ordinary"]).log_evidence - fit.log_evidence - rules["credit"]
        )
        changed = np.logaddexp(0, further)
        returned, age = changes.weigh_returns(rules["candidates"], fit, filters, rules["calm"])
        returned += np.log(np.where(large, _LARGE_RETURNS, _RETURNS) * self.bank.caution)

        others = np.where(large, returned, np.logaddexp(returned, ordinary))
        margin, back = changed - others - _RELEASE, returned > changed
        # A block in which a gain collapses can average out at the baseline, so wait for the next.
        margin = np.where(back & (age == 1) & (offset.loss < 0), np.maximum(margin, 0), margin)
        lead = np.where(offset.size > _GROSS, np.inf, np.logaddexp(changed, returned) - ordinary)
        # Several changes can add up to none, without any one of them being a return.
        cancelled = (
            (lead > _UNUSUAL) & ~large & (offset.errors < _SAME) & (further < 0) & (margin >= 0)
        )
        ended, back = (margin < 0) | cancelled, back | cancelled
        rules["margin"], rules["plain"] = np.where(cancelled, _RELEASE, margin), lead > _PLAIN

        verdicts = np.zeros(len(rules), VERDICT)
        verdicts["age"], verdicts["absorbed"] = age * (ended & back & ~cancelled), ended & ~back
        verdicts["undone"] = ended & back & (lead > _UNUSUAL)
        again = ~ended & (further - np.logaddexp(0, returned) > _FURTHER)
        verdicts["unsettled"] = ~ended & ~again & (np.maximum(further, returned) > 0)
        for rows, part in some_rows(rules, again):
            verdicts["age"][rows] = self._adopt(part, changed[rows])
        for _, part in some_rows(rules, ended & ~verdicts["undone"]):
            self._settle(part, part["ordinary"])
        for _, part in some_rows(rules, verdicts["undone"]):
            self.resume(part)
        return verdicts

    def _adopt(self, rules: Rules, log_odds: Floats) -> Floats:
        """Correct the filters for a change with these odds, keeping (11) as it stands."""
        before = self.bank.weigh(rules["filters"]).log_evidence
        age = changes.adopt(rules["filters"], rules["candidates"])
        self._stretch(rules)
        rules["credit"] += log_odds + before - self.bank.weigh(rules["filters"]).log_evidence
        changes.clear(rules["candidates"])
        return age

    def _stretch(self, rules: Rules) -> None:
        """More scatter makes both series noisier. Unforeseen, that would pass for new changes."""
        filters, calm = rules["filters"], rules["calm"]
        growth = self.bank.noise(filters) / self.bank.noise(calm)
        filters["stretch"] = calm["stretch"] * np.maximum(growth, _LEAST_STRETCH)

    def _offset(self, rules: Rules, fit: Fit) -> Offset:
        filters, calm = rules["filters"], rules["calm"]
        now, before = (np.sqrt(self.bank.noise(each)[:, LEVEL]) for each in (filters, calm))
        deviation = before * np.sqrt(1 + fit.average(self.bank.ratios)[:, LEVEL])
        gap = calm["mean"] - filters["mean"]
        fall = fit.average(gap)[:, LEVEL] / deviation
        spread = _WEAK_PARTS * (now - before) / deviation
        variance = (calm["mean_variance"] + filters["mean_variance"]) * fit.total / fit.freedom
        errors = np.sqrt(fit.average(gap**2 / variance).sum(axis=1))
        return Offset(fall + spread, np.abs(fall) + np.abs(spread), errors)

    def _settle(self, rules: Rules, filters: NDArray[np.void]) -> None:
        """Watch afresh with these filters."""
        rules["filters"] = rules["calm"] = filters
        rules["on"], rules["plain"], rules["margin"] = False, False, -np.inf
        changes.clear(rules["candidates"])
