"""At which reading did the latest change come?

A change seldom waits for a subgroup to end. Left together, readings from both sides of it look
like far more scatter, which would make even a gain in strength read as a fall in x_R.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from agent.stats.design import Flags, Floats

# Each side's β over the baseline's, and the prior probability of that.
_SHAPES = np.array([0.15, 0.4, 0.65, 1.0, 1.5, 2.8])[:, None]
_LOG_PRIOR = np.log([0.01, 0.06, 0.08, 0.75, 0.07, 0.03])[:, None]
_KNOWN = 3  # The earlier side is usually the baseline itself, so its prior counts so many times.
_LOG_SCALE_PRIOR = -2.0  # ln of the flat prior density of β ln δ
_ABSENT = -1e12
_LEAST_BEFORE = 50  # Readings
# The log likelihood that moving a known change by one block must earn, and the most asked.
_MOVING_PRICE, _MOST_MOVING_PRICE = 1.0, 8.0


def refine(
    logs: Floats, censored: Flags, counts: Floats, shape: Floats, guess: Floats, block: int
) -> Floats:
    """Return the readings since a change that is known to have come about `guess` readings ago.

    Each split of the last `counts` of a row of ln x is weighed, with a Weibull for either side.
    Readings from well before the guess are left out, as they may hold other changes.
    """
    counts = np.minimum(counts, guess + np.maximum(guess, _LEAST_BEFORE))
    present = np.arange(logs.shape[1], 0, -1) <= counts[:, None]
    scaled, failed = (logs - logs[:, -1:]) * shape[:, None], present & ~censored
    before = _leading(scaled, present, failed, _LOG_PRIOR * _KNOWN)
    after = _leading(scaled[:, ::-1], present[:, ::-1], failed[:, ::-1], _LOG_PRIOR)
    since = np.arange(1.0, logs.shape[1])
    price = _MOVING_PRICE * np.ceil(np.abs(since - guess[:, None]) / block)
    scores = after[:, :-1] + before[:, -2::-1] - np.minimum(price, _MOST_MOVING_PRICE)
    scores[since >= counts[:, None]] = -np.inf
    # A guess that lies before every reading stands, unless a later change is plain.
    stands = (guess >= np.minimum(counts, logs.shape[1])) & (scores.max(axis=1) < before[:, -1])
    return np.where(stands, guess, since[scores.argmax(axis=1)])


def _leading(scaled: Floats, present: Flags, failed: Flags, log_prior: Floats) -> Floats:
    """The log marginal likelihood of the first 1, 2, ... readings"""
    failures: NDArray[np.intp] = failed.cumsum(axis=1)[:, None]
    terms = np.where(present, scaled, _ABSENT)[:, None] * _SHAPES
    log_total = np.logaddexp.accumulate(terms, axis=2)
    order = np.maximum(failures, 1)
    by_shape = (
        (failures - 1) * np.log(_SHAPES)
        + (scaled * failed).cumsum(axis=1)[:, None] * _SHAPES
        - failures * log_total
        + log_prior
    )
    top = by_shape.max(axis=1)
    mixed = top + np.log(np.exp(by_shape - top[:, None]).sum(axis=1))
    # Run-outs alone are certain under a large enough scale.
    likelihood: Floats = (
        np.where(failures[:, 0] > 0, mixed + gammaln(order[:, 0]), 0) + _LOG_SCALE_PRIOR
    )
    return likelihood
