"""The paper's recursion: a subgroup joins the posterior, whose estimates centre the next prior."""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.stats import powersums
from agent.stats.design import Design, Floats
from agent.stats.posterior import Marginal, Posterior, interval_around, rough_fit

# With no prior from the user, the readings supply one until they hold this many failures.
SEED_FAILURES = 5

BELIEF = np.dtype(
    [
        ("sums", powersums.SUMS),
        # The prior behind the latest estimates: ln x̄_R, β1 and β2.
        ("prior_log_percentile", "<f8"),
        ("prior_low", "<f8"),
        ("prior_high", "<f8"),
        ("log_percentile", "<f8"),  # ln x̂_R
        ("shape", "<f8"),  # β̂
        ("shape_sum", "<f8"),  # β̄ of (17) is shape_sum / shape_count.
        ("shape_count", "<f8"),
    ]
)
Beliefs = NDArray[np.void]


class Step(NamedTuple):
    """What one turn of the recursion worked out on the way to its estimates."""

    posterior: Posterior
    marginal: Marginal
    mean_shape: Floats  # β̄
    log_factor: Floats  # (20) is this factor times z^(−1/β̄).


def start(count: int) -> Beliefs:
    """Return the beliefs of `count` streams that have seen nothing."""
    beliefs = np.zeros(count, BELIEF)
    beliefs["sums"] = powersums.empty(count)
    return beliefs


def posterior_of(beliefs: Beliefs, reliability: float) -> Posterior:
    """Return the posterior behind the latest estimates."""
    prior = beliefs["prior_log_percentile"], beliefs["prior_low"], beliefs["prior_high"]
    return Posterior.of(beliefs["sums"], reliability, *prior)


def hazard_change(old: Design, new: Design) -> float:
    """Return how far any Weibull's β ln x_R moves from one design's reliability to another's."""
    return new.log_hazard - old.log_hazard


def mean_shape_of(beliefs: Beliefs) -> Floats:
    """Return the β̄ behind the latest x̂_R, or NaN before the first subgroup."""
    count, latest = beliefs["shape_count"], np.where(beliefs["shape"] > 0, beliefs["shape"], np.nan)
    return np.where(count > 0, beliefs["shape_sum"] / np.maximum(count, 1), latest)


def move_percentile(beliefs: Beliefs, change: float) -> None:
    """Restate the beliefs, in place, for a reliability that differs by this `hazard_change`."""
    step = np.nan_to_num(change / mean_shape_of(beliefs))
    beliefs["log_percentile"] += step
    beliefs["prior_log_percentile"] += step


def advance(beliefs: Beliefs, design: Design) -> Step:
    """Re-centre the prior and estimate again, in place, after readings have joined the sums."""
    beliefs["prior_log_percentile"] = beliefs["log_percentile"]
    beliefs["prior_low"], beliefs["prior_high"] = interval_around(beliefs["shape"])
    first = (beliefs["shape_count"] == 0).nonzero()[0]
    if first.size:
        beliefs[first] = _with_first_prior(beliefs[first], design)

    posterior = posterior_of(beliefs, design.reliability)
    marginal = posterior.marginal(beliefs["shape"])
    beliefs["shape"] = marginal.mean
    beliefs["shape_sum"] += beliefs["shape"]
    beliefs["shape_count"] += 1
    mean_shape = beliefs["shape_sum"] / beliefs["shape_count"]
    beliefs["log_percentile"], log_factor = posterior.log_percentile(mean_shape)

    if first.size and design.prior is None:
        # β̄ never forgets, so keep out of it the estimates from too few or all-equal readings.
        sums = beliefs["sums"][first]
        unseeded = first[(sums["failures"] < SEED_FAILURES) | (sums["log_sum"] == 0)]
        beliefs["shape_sum"][unseeded] = beliefs["shape_count"][unseeded] = 0
    return Step(posterior, marginal, mean_shape, log_factor)


def last_step(beliefs: Beliefs, design: Design) -> Step:
    """Work out again what `advance` last returned."""
    posterior, mean_shape = posterior_of(beliefs, design.reliability), mean_shape_of(beliefs)
    _, log_factor = posterior.log_percentile(mean_shape)
    return Step(posterior, posterior.marginal(beliefs["shape"]), mean_shape, log_factor)


def _with_first_prior(beliefs: Beliefs, design: Design) -> Beliefs:
    if design.prior:
        beliefs["prior_log_percentile"] = log(design.prior.percentile)
        beliefs["prior_low"], beliefs["prior_high"] = design.prior.shape
        beliefs["shape"] = sum(design.prior.shape) / 2
    else:
        fit = rough_fit(beliefs["sums"], design.reliability)
        beliefs["prior_log_percentile"], beliefs["shape"] = fit
        beliefs["prior_low"], beliefs["prior_high"] = interval_around(beliefs["shape"])
    return beliefs
