"""Has a change begun, and when? Willsky and Jones's test, on every filter of the bank.

A filter is linear, so a change of unknown size adds a known pattern to its errors. A *candidate*
follows that pattern for one starting block, and gathers how far the errors match it.
Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.stats.design import Floats, record
from agent.stats.filters import MODELS, SERIES, Filters, Fit, Surprise, log_sum_by_series
from agent.stats.posterior import normalised


class _Form(NamedTuple):
    """One way in which a process can change. Sizes are in standard deviations of the series."""

    places: int  # How many of its candidates are followed
    every: int  # One begins after so many blocks.
    chance: float  # The prior at each block, over that of a step
    lean: float  # The prior's mean lies so far toward weaker and more scattered parts.
    width: float
    grows: bool


_STEP = _Form(7, 1, 1.0, 1.2, 1.15, False)
_JUMP = _Form(2, 1, 0.03, 0.0, 5.0, False)  # It is plain at once, so two places will do.
_DRIFT = _Form(3, 8, 0.1, 1.2, 1.15, True)  # When it began matters little.
_COUNTS, _EVERY, _CHANCES, *_SIZES = map(np.array, zip(_STEP, _JUMP, _DRIFT, strict=True))
_OWNS = np.eye(len(_COUNTS), dtype=bool).repeat(_COUNTS, axis=1)  # By form and place
_PLACES = int(_COUNTS.sum())
_LOG_CHANCES = np.log(_CHANCES * _EVERY).repeat(_COUNTS)
_LEANS, _WIDTHS, _GROWTH = np.array(_SIZES, np.float32).repeat(_COUNTS, axis=1)[..., None]
# In those units the scatter changes by less than the level does, and more of it is the worse.
_LEANS = _LEANS * np.array([-1, 0.4], np.float32)[SERIES]
_WIDTHS = _WIDTHS * np.array([1, 0.5], np.float32)[SERIES]
# The prior probabilities that a change moves the level alone, the scatter alone, or both.
_KINDS, _MOVES = np.log([0.8, 0.1, 0.1]), np.array([[1.0, 0, 1], [0, 1, 1]])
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
    _begin(candidates)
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


class Sizes(NamedTuple):
    """The normal prior of a change's size, by place and model, in units of σ."""

    mean: Singles
    variance: Singles

    @classmethod
    def given(cls, ratios: Floats) -> "Sizes":
        variance = (1 + ratios).astype(np.float32)
        return cls(_LEANS * np.sqrt(variance), _WIDTHS**2 * variance)


def weigh(candidates: Candidates, fit: Fit, sizes: Sizes) -> Floats:
    """Note each candidate's odds by (7), in place, and return ln of their sum."""
    expected = sizes.mean * np.sqrt(fit.total / fit.freedom, dtype=np.float32)[:, None]
    # A drift's unknown is its slope, and the prior is that of its size so far.
    lever = candidates["age"][..., None].astype(np.float32) ** _GROWTH
    candidates["log_factors"] = _log_factors(candidates, fit, lever, expected, sizes.variance)
    by_kind = candidates["log_factors"] @ _MOVES + _KINDS
    log_odds = candidates["log_chance"] + np.logaddexp.reduce(by_kind, axis=2)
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
    factors = (factors + candidates["log_chance"])[:, : _STEP.places]
    age = candidates["age"][np.arange(len(factors)), factors.argmax(axis=1)]
    return np.logaddexp.reduce(factors, axis=1), age


def adopt(filters: Filters, candidates: Candidates) -> Floats:
    """Correct the filters by (9), in place, for the likeliest change. Return its age."""
    best = np.arange(len(filters)), candidates["log_odds"].argmax(axis=1)
    chances = normalised(candidates["log_factors"][best] @ _MOVES + _KINDS, axis=1)
    moved = (chances @ _MOVES.T)[:, SERIES]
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


def _begin(candidates: Candidates) -> None:
    """Each form whose turn has come begins a candidate in the place of its least likely one."""
    rows, forms = (candidates["blocks"][:, None] % _EVERY == 0).nonzero()
    places = np.where(_OWNS[forms], candidates["log_odds"][rows], np.inf).argmin(axis=1)
    for name in "age", "wander_lag", "score", "information":
        candidates[name][rows, places] = 0
    candidates["mean_lag"][rows, places] = 1 - _GROWTH[places]
    candidates["log_chance"][rows, places] = _LOG_CHANCES[places]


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
    return log_sum_by_series(log_weights - cost / 2 + log_jacobian)
