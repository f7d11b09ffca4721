"""How a stable process varies: a bank of Kalman filters, each weighed by how well it predicts.

Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
Every array has a row for each stream. A block of readings gives two series, its level and its
scatter. Each column is one model of one series; the level's models come first.
"""

from itertools import product
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.stats.blocks import Rows
from agent.stats.design import Design, Flags, Floats, Lots, record

LEVEL, SCATTER = 0, 1
BY_LOT = -1.0  # In place of a persistence: the wander lasts for as long as the lot does.

# For each series: the variances of the wander, over that of one reading, and its persistences from
# one block of five to the next. Each pair is a model, and so is "no wander".
_GRIDS = [
    ((0.15, 0.5, 1.5, 4.0), (0.0, 0.55, 0.82, 0.95, BY_LOT)),
    ((0.1, 0.4), (0.0, 0.82, BY_LOT)),
]
SERIES, _RATIOS, _PERSISTENCES = np.array(
    [(s, *model) for s, grid in enumerate(_GRIDS) for model in [(0, 0), *product(*grid)]]
).T
SERIES = SERIES.astype(np.intp)
MODELS = len(SERIES)
_FIRST = SERIES.searchsorted([LEVEL, SCATTER])  # The two models without wander

# By series: the prior probability of any wander. Lots differ in level more often than in scatter.
_WANDERS = np.array([0.2, 0.02])
# The models share it equally but for two kinds. Where lots are named, a wander most likely follows
# them. And the slowest wander is the least likely, as it would explain a real change away.
_FOLLOWS_LOTS, _SLOWEST = 30.0, 0.05
# Until more lots than this have begun, their names count for nothing. They would excuse any step
# that comes with a new lot, as nothing would yet show how little the lots differ.
_FEW_LOTS = 5
_UNNAMED = 0.7  # Stands for `same_lots` where a block names none.
_USUAL_BLOCK, _LEAST_BLOCK = 5, 4  # Readings
# Raised to this power times β, Weibull readings are nearly normal.
_POWER = 0.25
# A Weibull's variance of ln x, over what one of its readings adds to that of a level
_LOG_VARIANCE_RATIO = 1.3
# Real readings have heavier tails than normal ones, so their scatter varies this much more.
_TAILS = 1.05
# By series: how many blocks it is worth that the scatter within blocks foretells the series' noise.
_NOISE_BLOCKS = np.array([40.0, 300.0])[SERIES]
_NOISE_POWERS = np.array([3.0, 2.0])  # Each series' noise goes with this power of the scatter.
# The level's noise is foretold no better than the scatter is known.
_FROM_SCATTER = SERIES == LEVEL
# A model's record fades by this at each block, so that the bank follows a plant over the years.
_KEPT = 1 - 1 / 800
_UNKNOWN = 1e4  # The variance of a mean that nothing has shown yet
_LEAST_SCATTER = 1e-4  # Equal readings must not make the noise 0.

FILTERS = record(
    ("blocks", "<f8"),
    ("lots", "<f8"),  # How many named ones have begun
    ("stretch", "<f8", 2),  # k: by series, how far a change of the scatter has raised the noise
    ("mean", "<f8", MODELS),  # μ
    ("wander", "<f8", MODELS),  # u
    # The variances of those two estimates, over that of one reading
    ("mean_variance", "<f8", MODELS),
    ("covariance", "<f8", MODELS),
    ("wander_variance", "<f8", MODELS),
    ("squares", "<f8", MODELS),  # Σ e²/S
    ("log_variances", "<f8", MODELS),  # Σ ln S
)
Filters = NDArray[np.void]


class Block(NamedTuple):
    """Some readings in a row, as the filters see them."""

    series: Floats  # The level and the scatter
    same_lots: Floats  # How far its lots are those of the block before, from 0 to 1
    named: Flags

    def take(self, rows: Rows) -> "Block":
        return Block(self.series[rows], self.same_lots[rows], self.named[rows])


class Surprise(NamedTuple):
    """What a block did to each filter."""

    persistence: Floats  # φ
    error: Floats  # e
    variance: Floats  # S
    mean_gain: Floats
    wander_gain: Floats


class Fit(NamedTuple):
    """How well each model has predicted."""

    log_weights: Floats  # The weights of one series sum to 1.
    log_evidence: Floats  # Of all the models together
    total: Floats  # Q
    freedom: Floats  # ν

    def take(self, rows: Rows) -> "Fit":
        return Fit._make([part[rows] for part in self])

    def average(self, by_model: Floats) -> Floats:
        """Return the weighted mean of a figure, for each of the two series."""
        return np.add.reduceat(np.exp(self.log_weights) * by_model, _FIRST, axis=-1)


class Variation(NamedTuple):
    share: Floats  # Of the variance of ln x, between lots
    # By series: the variance of the wander, in ln x and in ln β, and the readings that it lasts for
    variance: Floats
    span: Floats


class Bank:
    """The models for one design."""

    def __init__(self, design: Design) -> None:
        self.subgroups = ceil(_LEAST_BLOCK / design.subgroup_size)  # In a block
        self.size = self.subgroups * design.subgroup_size
        # A larger block shows a smaller wander, and hides one that is soon over.
        self.ratios = _RATIOS * sqrt(min(_USUAL_BLOCK / self.size, 1))
        self._by_lot = _PERSISTENCES == BY_LOT
        # A smaller alpha asks for more evidence of wander too, or no ruined lot could raise it.
        self.caution = min(design.alpha / Design.alpha, 1)
        wanders = _WANDERS * self.caution * (design.variation == "learn")
        self._log_priors = [_log_prior(wanders, named) for named in (True, False)]
        # Wilson and Hilferty: the cube root of a sample variance is nearly normal.
        relative = 2 / (9 * (self.size - 1))
        biases = (1 - relative) ** _NOISE_POWERS
        self._noise_factors = (1, _TAILS**2 * relative * self.size) / biases

    def measure(self, logs: Floats, lots: Lots, shape: Floats) -> Block:
        """Sum up a block of ln x by (1). `lots` ends with its lots, after some earlier ones."""
        power, peak = _POWER * shape, logs.max(axis=1)
        parts = np.exp((logs - peak[:, None]) * power[:, None])
        mean = parts.sum(axis=1) / self.size
        parts = parts / mean[:, None] - 1
        series = np.empty((len(logs), 2))
        series[:, LEVEL] = peak + np.log(mean) / power
        series[:, SCATTER] = np.cbrt((parts * parts).sum(axis=1) / ((self.size - 1) * power**2))
        named, same = lots[:, -1] != 0, np.full(len(logs), _UNNAMED)
        if np.count_nonzero(named) and lots.shape[1] >= 2 * self.size:
            # Pairs of readings from one lot give the correlation of two blocks' levels.
            both = lots[:, -2 * self.size :]
            pairs = (both[:, :, None] == both[:, None]).reshape(-1, 2, self.size, 2, self.size)
            (before, shared), (_, own) = pairs.sum(axis=(2, 4)).transpose(1, 2, 0)
            same = np.where(named, shared / np.sqrt(before * own), same)
        return Block(series, same, named)

    def start(self, first: Block) -> Filters:
        """Return filters that know nothing yet, placed near their first block."""
        filters = np.zeros(len(first.series), FILTERS)
        filters["mean"], filters["mean_variance"] = first.series[:, SERIES], _UNKNOWN
        filters["stretch"] = 1
        self.forget_wander(filters)
        return filters

    def forget_wander(self, filters: Filters) -> None:
        filters["wander"] = filters["covariance"] = 0
        filters["wander_variance"] = self.ratios

    def learn(self, filters: Filters, block: Block) -> Surprise:
        """Take one step (3) of every filter, in place."""
        kept = np.where(self._by_lot, block.same_lots[:, None], _PERSISTENCES)
        mean, of_mean = filters["mean"], filters["mean_variance"]
        wander, joint = kept * filters["wander"], kept * filters["covariance"]
        of_wander = self.ratios + kept * kept * (filters["wander_variance"] - self.ratios)

        with_mean, with_wander = of_mean + joint, of_wander + joint
        variance = with_mean + with_wander + 1 / self.size
        error = block.series.take(SERIES, axis=1) - mean - wander
        mean_gain, wander_gain = with_mean / variance, with_wander / variance

        mean += mean_gain * error
        filters["wander"] = wander + wander_gain * error
        of_mean -= mean_gain * with_mean
        filters["covariance"] = joint - mean_gain * with_wander
        filters["wander_variance"] = of_wander - wander_gain * with_wander
        variance *= filters["stretch"].take(SERIES, axis=1)
        filters["squares"] = _KEPT * filters["squares"] + error * error / variance
        filters["log_variances"] = _KEPT * filters["log_variances"] + np.log(variance)
        filters["blocks"] = _KEPT * filters["blocks"] + 1
        filters["lots"] += block.named * (1 - block.same_lots)
        return Surprise(kept, error, variance, mean_gain, wander_gain)

    def noise(self, filters: Filters) -> Floats:
        """Return the variance that one reading adds to each of the two series."""
        noise: Floats = _scatter(filters)[:, None] ** _NOISE_POWERS * self._noise_factors
        return noise

    def weigh(self, filters: Filters) -> Fit:
        """Weigh the models by (4)."""
        blocks = filters["blocks"][:, None]
        trust = 1 / (1 / _NOISE_BLOCKS + _FROM_SCATTER / ((self.size - 1) * blocks))
        expected = trust * (self.noise(filters) / filters["stretch"]).take(SERIES, axis=1)
        total, freedom = expected + filters["squares"], trust + blocks
        cost = freedom * np.log(total) - trust * np.log(expected) + filters["log_variances"]
        log_chances = np.where(filters["lots"][:, None] > _FEW_LOTS, *self._log_priors) - cost / 2
        by_series = log_sum_by_series(log_chances)
        log_weights = log_chances - by_series.take(SERIES, axis=1)
        return Fit(log_weights, by_series.sum(axis=1), total, freedom)

    def variation(self, filters: Filters, lots: Lots) -> Variation:
        """Sum up what has been learnt about the wander, given the latest readings' lots."""
        fit, noise = self.weigh(filters), self.noise(filters)
        of_block = fit.total / fit.freedom * (self.ratios + 1 / self.size)
        of_block *= filters["stretch"].take(SERIES, axis=1)
        of_noise = noise.take(SERIES, axis=1) / self.size
        between = np.maximum(of_block - of_noise, 0) * (self.ratios > 0)
        lot_size, together = _lot_pattern(lots, self.size)
        lasting = self.size * (1 + _PERSISTENCES) / (1 - _PERSISTENCES)
        span = np.where(self._by_lot, np.maximum(lot_size, self.size)[:, None], lasting)
        variance = fit.average(between)
        spans = fit.average(between * span) / np.maximum(variance, _LEAST_SCATTER**6)
        # The scatter goes with β to the power −2/3.
        variance[:, SCATTER] *= (1.5 / _scatter(filters)) ** 2

        share = variance[:, LEVEL] / (variance[:, LEVEL] + noise[:, LEVEL] * _LOG_VARIANCE_RATIO)
        # Where a block holds several lots, their differences count as scatter within it.
        share /= np.where(together > 0, np.maximum(together, share), 1)
        return Variation(share, variance, spans)


def log_sum_by_series(logs: Floats) -> Floats:
    """Return ln Σ exp over the level's models, and over the scatter's."""
    top = np.maximum.reduceat(logs, _FIRST, axis=-1)
    terms = np.exp(logs - top.take(SERIES, axis=-1))
    result: Floats = top + np.log(np.add.reduceat(terms, _FIRST, axis=-1))
    return result


def _scatter(filters: Filters) -> Floats:
    scatter: Floats = np.maximum(filters["mean"][:, _FIRST[SCATTER]], _LEAST_SCATTER)
    return scatter


def _lot_pattern(lots: Lots, block: int) -> tuple[Floats, Floats]:
    """Return the size of a reading's lot, and the share of a block's pairs that are of one lot."""
    named = lots != 0
    if not named.any():
        return np.ones(len(lots)), np.zeros(len(lots))
    count, gaps = named.sum(axis=1, keepdims=True), np.arange(1, block)
    same = (lots[:, :, None] == lots[:, None]) & named[:, None]
    pairs = np.column_stack([np.diagonal(same, gap, 1, 2).sum(axis=1) for gap in gaps])
    together = np.average(pairs / np.maximum(count - gaps, 1), axis=1, weights=block - gaps)
    sizes = [np.count_nonzero(each) for each in same] / np.maximum(count[:, 0], 1)
    return sizes, together


def _log_prior(wanders: Floats, named: bool) -> Floats:
    weights = np.where(_PERSISTENCES == BY_LOT, _FOLLOWS_LOTS * named, _RATIOS > 0)
    weights = np.where(_PERSISTENCES.max() == _PERSISTENCES, _SLOWEST * weights, weights)
    weights *= (wanders / np.bincount(SERIES, weights))[SERIES]
    weights[_FIRST] = 1 - wanders
    with np.errstate(divide="ignore"):
        return np.log(weights)
