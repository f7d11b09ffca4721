"""Has a change begun, and when? Willsky and Jones's test, on every filter of the bank.

A filter is linear, so a change of unknown size adds a known pattern to its errors. A *candidate*
follows that pattern for one starting block, and gathers how far the errors match it.
Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
"""

from typing import Any, NamedTuple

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


class _Form(NamedTuple):
    """One way in which a process can change. Sizes are in standard deviations of the series."""

    places: slice  # Those of its candidates
    every: int  # One begins after so many blocks.
    chance: float  # The prior at each block, over that of a step
    lean: float  # The prior's mean lies so far toward weaker and more scattered parts.
    width: float
    grows: bool


_STEP = _Form(slice(0, 7), 1, 1.0, 1.2, 1.15, False)
_JUMP = _Form(slice(7, 9), 1, 0.03, 0.0, 5.0, False)  # It is plain at once, so two places will do.
_DRIFT = _Form(slice(9, 12), 8, 0.1, 1.2, 1.15, True)  # When it began matters little.
_FORMS, _PLACES = (_STEP, _JUMP, _DRIFT), _DRIFT.places.stop
_LEANS, _WIDTHS, _GROWTH = np.array(
    [(form.lean, form.width, form.grows) for form in _FORMS for _ in range(_PLACES)[form.places]],
    np.float32,
).T[..., None]
# In those units the scatter changes by less than the level does, and more of it is the worse.
_LEANS = _LEANS * np.array([-1, 0.4], np.float32)[SERIES]
_WIDTHS = _WIDTHS * np.array([1, 0.5], np.float32)[SERIES]
# The prior probabilities that a change moves the level alone, the scatter alone, or both.
_KINDS = np.log([0.8, 0.1, 0.1])
# These two keep rounding error from dividing by 0.
_LEAST_LAG, _MOST_EXPLAINED = 1e-3, np.float32(1 - 1e-6)

_BY_MODEL = ("<f4", (_PLACES, MODELS))
CANDIDATES = record(
    ("blocks", "<i8"),  # Since the candidates were last cleared
    ("age", "<f8", _PLACES),  # In blocks
    ("log_chance", "<f8", _PLACES),  # The prior; -inf for a place that is not in use
    ("log_factors", "<f8", (_PLACES, 2)),  # By series
    ("log_odds", "<f8", _PLACES),
    # How far a change of size 1 would have left each filter's two estimates behind: g
    ("mean_lag", *_BY_MODEL),
    ("wander_lag", *_BY_MODEL),
    ("score", *_BY_MODEL),  # a
    ("information", *_BY_MODEL),  # b
)
Candidates = NDArray[np.void]
Singles = NDArray[np.floating[Any]]  # Single precision halves the work, and is enough.


def clear(candidates: Candidates) -> None:
    candidates[:] = np.zeros((), CANDIDATES)
    candidates["log_chance"] = candidates["log_odds"] = -np.inf


def follow(candidates: Candidates, surprise: Surprise) -> None:
    """Let a change begin with this block, in the place of the least likely. Then apply (5)."""
    for form in _FORMS:
        _begin(candidates, form)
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
    variance = (1 + ratios).astype(np.float32)
    expected = _LEANS * np.sqrt(variance * fit.total / fit.freedom).astype(np.float32)[:, None]
    # A drift's unknown is its slope, and the prior is that of its size so far.
    lever = candidates["age"][..., None].astype(np.float32) ** _GROWTH
    candidates["log_factors"] = _log_factors(
        candidates, fit, lever, expected, variance * _WIDTHS**2
    )
    level, scatter, both = _by_kind(candidates["log_factors"])
    log_odds = candidates["log_chance"] + np.logaddexp(np.logaddexp(level, scatter), both)
    candidates["log_odds"] = log_odds
    total: Floats = np.logaddexp.reduce(log_odds, axis=1)
    return total


def weigh_returns(
    candidates: Candidates, fit: Fit, filters: Filters, before: Filters
) -> tuple[Floats, Floats]:
    """Sum the Bayes factors (10) of steps back to the means of `before`.

    Return ln of the sum, and the age of the likeliest.
    """
    lever = np.maximum(np.abs(candidates["mean_lag"]), _LEAST_LAG)
    way, variance = (
        before["mean"] - filters["mean"],
        before["mean_variance"] + filters["mean_variance"],
    )
    factors = _log_factors(
        candidates, fit, lever, way[:, None], variance[:, None], -np.log(lever)
    ).sum(axis=2)
    factors = (factors + candidates["log_chance"])[:, _STEP.places]
    age = candidates["age"][np.arange(len(factors)), factors.argmax(axis=1)]
    return np.logaddexp.reduce(factors, axis=1), age


def adopt(filters: Filters, candidates: Candidates) -> Floats:
    """Correct the filters by (9), in place, for the likeliest change. Return its age."""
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


def _begin(candidates: Candidates, form: _Form) -> None:
    rows = (candidates["blocks"] % form.every == 0).nonzero()[0]
    if rows.size:
        new = rows, form.places.start + candidates["log_odds"][rows, form.places].argmin(axis=1)
        for name in "age", "wander_lag", "score", "information":
            candidates[name][new] = 0
        candidates["mean_lag"][new] = not form.grows
        candidates["log_chance"][new] = np.log(form.chance * form.every)


def _by_kind(log_factors: Floats) -> tuple[Floats, Floats, Floats]:
    """The three terms of (7)."""
    level, scatter = log_factors[..., LEVEL], log_factors[..., SCATTER]
    return level + _KINDS[0], scatter + _KINDS[1], level + scatter + _KINDS[2]


def _log_factors(
    candidates: Candidates,
    fit: Fit,
    lever: Singles,
    size: Singles,
    variance: Singles,
    log_jacobian: Floats | float = 0.0,
) -> Floats:
    """ln of (6) by candidate and series, if `lever` times the unknown has this normal prior."""
    score, information = candidates["score"] / lever, candidates["information"] / (lever * lever)
    total, freedom, log_weights = np.array([fit.total, fit.freedom, fit.log_weights], np.float32)[
        :, :, None
    ]
    sharpening = 1 + information * variance
    explained = score * (score * variance + 2 * size) - information * (size * size)
    share = np.minimum(explained / (sharpening * total), _MOST_EXPLAINED)
    cost = freedom * np.log(1 - share) + np.log(sharpening)
    return log_sum_by_series(log_weights + log_jacobian - cost / 2)
