"""Has a change begun, and when? Willsky and Jones's test, on every filter of the bank.

A filter is linear, so a change of unknown size adds a known pattern to its errors. A *candidate*
follows that pattern for one starting block, and gathers how far the errors match it.
Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
"""

import numpy as np
from numpy.typing import NDArray

from agent.stats.design import Floats, record
from agent.stats.filters import (
    LEVEL,
    MODELS,
    SCATTER,
    SERIES,
    Filters,
    Fit,
    Surprise,
    log_sum_by_series,
)

# So many candidates for a step are kept, and then so many for a steady drift.
STEPS, DRIFTS = 8, 4
_DRIFT_EVERY = 8  # Blocks. When a drift began matters little, so fewer starts are tried.
_DRIFT_CHANCE = 0.1  # Over that of a step
_IS_DRIFT = np.arange(STEPS + DRIFTS) >= STEPS
_GROWTH = _IS_DRIFT.astype(np.float32)[:, None]
# The prior probabilities that a change moves the level alone, the scatter alone, or both.
_KINDS = np.log([0.85, 0.075, 0.075])
# A change's size has a normal prior as wide as the series' own standard deviation. Its mean lies
# so many of those toward weaker and more scattered parts.
_EXPECTED = np.array([-1.3, 1.0])[SERIES]
_LEAST_LAG = 1e-3
_MOST_EXPLAINED = np.float32(1 - 1e-6)

_BY_MODEL = ("<f4", (STEPS + DRIFTS, MODELS))
CANDIDATES = record(
    ("blocks", "<i8"),  # Since the candidates were last cleared
    ("age", "<f8", STEPS + DRIFTS),  # In blocks
    ("log_chance", "<f8", STEPS + DRIFTS),  # The prior; -inf for a place that is not in use
    ("log_factors", "<f8", (STEPS + DRIFTS, 2)),  # By series
    ("log_odds", "<f8", STEPS + DRIFTS),
    # How far a change of size 1 would have left each filter's two estimates behind: g
    ("mean_lag", *_BY_MODEL),
    ("wander_lag", *_BY_MODEL),
    ("score", *_BY_MODEL),  # a
    ("information", *_BY_MODEL),  # b
)
Candidates = NDArray[np.void]


def clear(candidates: Candidates) -> None:
    candidates[:] = np.zeros((), CANDIDATES)
    candidates["log_chance"] = candidates["log_odds"] = -np.inf


def follow(candidates: Candidates, surprise: Surprise) -> None:
    """Let a change begin with this block, in the place of the least likely. Then apply (5)."""
    log_odds = candidates["log_odds"]
    _begin(candidates, np.arange(len(candidates)), log_odds[:, :STEPS].argmin(axis=1), 1, 0.0)
    rows = (candidates["blocks"] % _DRIFT_EVERY == 0).nonzero()[0]
    if rows.size:
        places = STEPS + log_odds[rows, STEPS:].argmin(axis=1)
        _begin(candidates, rows, places, 0, np.log(_DRIFT_CHANCE * _DRIFT_EVERY))
    candidates["blocks"] += 1
    candidates["age"] += 1

    kept, error, variance, mean_gain, wander_gain = np.array(surprise, np.float32)[:, :, None]
    mean_lag, wander_lag = candidates["mean_lag"], candidates["wander_lag"]
    mean_lag += _GROWTH
    wander_lag *= kept
    pattern = mean_lag + wander_lag
    mean_lag -= mean_gain * pattern
    wander_lag -= wander_gain * pattern
    weighted = pattern / variance
    candidates["score"] += weighted * error
    candidates["information"] += weighted * pattern


def weigh(candidates: Candidates, fit: Fit, ratios: Floats) -> Floats:
    """Note each candidate's odds by (7), in place, and return ln of their sum."""
    variance = 1 + ratios
    expected = _EXPECTED * np.sqrt(variance * fit.total / fit.freedom)
    # A drift's unknown is its slope, and the prior is that of its size so far.
    lever = np.where(_IS_DRIFT, candidates["age"], 1).astype(np.float32)[..., None]
    candidates["log_factors"] = _log_factors(candidates, fit, lever, expected, variance)
    level, scatter, both = _by_kind(candidates["log_factors"])
    log_odds = candidates["log_chance"] + np.logaddexp(np.logaddexp(level, scatter), both)
    candidates["log_odds"] = log_odds
    total: Floats = np.logaddexp.reduce(log_odds, axis=1)
    return total


def weigh_returns(
    candidates: Candidates, fit: Fit, filters: Filters, before: Filters
) -> tuple[Floats, Floats]:
    """Sum the Bayes factors (9) of steps back to the means of `before`.

    Return ln of the sum, and the age of the likeliest.
    """
    lever = np.maximum(np.abs(candidates["mean_lag"]), _LEAST_LAG)
    way, variance = (
        before["mean"] - filters["mean"],
        before["mean_variance"] + filters["mean_variance"],
    )
    factors = _log_factors(candidates, fit, lever, way, variance, -np.log(lever)).sum(axis=2)
    factors = (factors + candidates["log_chance"])[:, :STEPS]
    age = candidates["age"][np.arange(len(factors)), factors.argmax(axis=1)]
    return np.logaddexp.reduce(factors, axis=1), age


def adopt(filters: Filters, candidates: Candidates) -> Floats:
    """Correct the filters by (8), in place, for the likeliest change. Return its age."""
    best = np.arange(len(filters)), candidates["log_odds"].argmax(axis=1)
    terms = np.stack(_by_kind(candidates["log_factors"][best]), axis=1)
    chances = np.exp(terms - np.logaddexp.reduce(terms, axis=1, keepdims=True))
    moved = (chances[:, :2] + chances[:, 2:])[:, SERIES]
    mean_lag, wander_lag, score, information = (
        candidates[name][best].astype(float)
        for name in ("mean_lag", "wander_lag", "score", "information")
    )
    variance = moved / np.maximum(information, _LEAST_LAG**2)
    size = variance * score
    filters["mean"] += mean_lag * size
    filters["wander"] += wander_lag * size
    filters["mean_variance"] += mean_lag**2 * variance
    filters["covariance"] += mean_lag * wander_lag * variance
    filters["wander_variance"] += wander_lag**2 * variance
    filters["squares"] = np.maximum(filters["squares"] - score * size, 0)
    age: Floats = candidates["age"][best]
    return age


def _begin(
    candidates: Candidates,
    rows: NDArray[np.intp],
    places: NDArray[np.intp],
    lag: float,
    log_chance: float,
) -> None:
    for name in "age", "wander_lag", "score", "information":
        candidates[name][rows, places] = 0
    candidates["mean_lag"][rows, places], candidates["log_chance"][rows, places] = lag, log_chance


def _by_kind(log_factors: Floats) -> tuple[Floats, Floats, Floats]:
    """The three terms of (7)."""
    level, scatter = log_factors[..., LEVEL], log_factors[..., SCATTER]
    return level + _KINDS[0], scatter + _KINDS[1], level + scatter + _KINDS[2]


def _log_factors(
    candidates: Candidates,
    fit: Fit,
    lever: Floats,
    size: Floats,
    variance: Floats,
    log_jacobian: Floats | float = 0.0,
) -> Floats:
    """ln of (6) by candidate and series, if `lever` times the unknown has this normal prior."""
    score, information = candidates["score"] / lever, candidates["information"] / (lever * lever)
    size, variance, total, freedom, log_weights = (
        part.astype(np.float32)[..., None, :]
        for part in (size, variance, fit.total, fit.freedom, fit.log_weights)
    )
    sharpening = 1 + information * variance
    explained = score * (score * variance + 2 * size) - information * (size * size)
    share = np.minimum(explained / (sharpening * total), _MOST_EXPLAINED)
    cost = freedom * np.log(1 - share) + np.log(sharpening)
    return log_sum_by_series(log_weights + log_jacobian - cost / 2)
