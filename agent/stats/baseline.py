"""The continuous method's baseline: what it expects of the next reading, as a table of scores.

A reading's score is e = −ln P(X > x) under the posterior predictive. With a prior that is flat in
ln x_R and ln β, successive scores of a Weibull process are independent Exp(1), however few readings
came before. So `weak_limit` means the same at any age.

Healthy data often have a longer upper tail than a Weibull. So the predictive also averages over
generalised gamma laws, in which x^β is Gamma(k): k = 1 is the Weibull and a large k is all but
lognormal. They need no more than the Weibull's own sums.
"""

from math import log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln, ndtr, polygamma

from agent.stats import powersums
from agent.stats.design import Floats, Prior
from agent.stats.posterior import normalised
from agent.stats.powersums import LOG_NODES, NODE_COUNT, Sums

# The families' k, the Weibull first, and their prior probabilities.
_ORDERS = np.array([1.0, 2.2, 6.0, 60.0])
_ORDER_PRIOR = np.array([0.7, 0.1, 0.1, 0.1])
# Added to a family's ln β, this gives that of the Weibull with the same spread of ln x.
_TO_WEIBULL = np.log(polygamma(1, 1.0) / polygamma(1, _ORDERS))[:, None] / 2

# The centre and width, in ln β, of the prior when the user gave none; and its least width.
_VAGUE_SHAPE, _MIN_PRIOR_WIDTH = (log(4.0), 2.0), 0.3
# Each family's quadrature nodes, in standard deviations of ln β from its mode.
_STEPS = 1.2 * np.arange(-4, 5)
_MAX_SPREAD = 1.2

# Where the score is tabulated, as β (ln x − origin). It is all but linear in between.
_GRID = 1 + 2 * np.sinh(np.linspace(-3.6, 3.0, 40))
_GAPS = np.diff(_GRID)
_LEAST_CHANCE = 1e-20
_MAX_EXPONENT = 300.0

BASELINE = np.dtype(
    [
        ("readings", "<f8"),
        ("failures", "<f8"),
        ("shape", "<f8"),  # The Weibull's β and ln x_R
        ("log_percentile", "<f8"),
        ("origin", "<f8"),
        ("log_scores", "<f8", len(_GRID)),
    ]
)
Baselines = NDArray[np.void]


def fit(sums: Sums, readings: Floats, reliability: float, prior: Prior | None) -> Baselines:
    """Return the baselines that the summed readings, of which there are `readings`, amount to."""
    failures = sums["failures"]
    run_outs = 1 - failures / readings
    at_nodes = np.log(sums["powers"])[:, None]
    log_shapes, spread = _nodes(_log_density(sums, run_outs, prior, LOG_NODES, at_nodes))
    shapes = np.exp(log_shapes)
    flat = shapes.reshape(len(sums), -1)
    log_powers = np.log(powersums.power_sum(sums, flat)).reshape(shapes.shape)
    log_weights = _log_density(sums, run_outs, prior, log_shapes, log_powers) + np.log(spread)

    weibull = normalised(log_weights[:, 0], axis=1)
    shape = np.exp((weibull * log_shapes[:, 0]).sum(axis=1))
    log_power = np.log(powersums.power_sum(sums, shape[:, None])[:, 0])
    order = _gamma_orders(failures, run_outs)
    origin = (log_power - np.log(readings)) / shape

    below_peak = origin[:, None] + _GRID / shape[:, None]
    log_ratios = shapes[..., None] * below_peak[:, None, None] - log_powers[..., None]
    weights = normalised(log_weights.reshape(flat.shape), axis=1)

    baselines = np.empty(len(sums), BASELINE)
    baselines["readings"], baselines["failures"], baselines["shape"] = readings, failures, shape
    log_hazard = np.log(-log(reliability) / order[:, 0, 0])
    baselines["log_percentile"] = sums["peak"] + (log_power + log_hazard) / shape
    baselines["origin"] = sums["peak"] + origin
    baselines["log_scores"] = _log_scores(log_ratios, order[..., None], weights)
    return baselines


def log_quantiles(baselines: Baselines, shares: Floats) -> Floats:
    """Return, for each baseline, the ln x below which it expects each of `shares`."""
    wanted, table = np.log(-np.log1p(-shares)), baselines["log_scores"]
    cells = (table[:, None, 1:-1] < wanted[:, None]).sum(axis=2)
    rows = np.arange(len(table))[:, None]
    left, rise = table[rows, cells], np.maximum(np.diff(table)[rows, cells], 1e-9)
    places = _GRID[cells] + np.minimum((wanted - left) / rise, 1) * _GAPS[cells]
    logs: Floats = baselines["origin"][:, None] + places / baselines["shape"][:, None]
    return logs


def failure_share(baselines: Baselines) -> Floats:
    """Return the share of readings that are not run-outs, kept above zero."""
    share: Floats = (baselines["failures"] + 0.5) / (baselines["readings"] + 0.5)
    return share


def _gamma_orders(failures: Floats, run_outs: Floats) -> Floats:
    """With many run-outs, half a failure (Jeffreys' prior) keeps the posterior proper."""
    orders: Floats = failures[:, None, None] * _ORDERS[:, None] + run_outs[:, None, None] / 2
    return orders


def _log_density(
    sums: Sums, run_outs: Floats, prior: Prior | None, log_shapes: Floats, log_powers: Floats
) -> Floats:
    """The joint posterior of k and ln β, by stream, family and node: (13), generalised.

    A run-out counts as for a Weibull, which understates its chance when k > 1. So more than a few
    of them leave the Weibull alone; but then there is no upper tail to be wrong about.
    """
    failures, orders = sums["failures"][:, None, None], _ORDERS[:, None]
    order = _gamma_orders(sums["failures"], run_outs)
    constant = gammaln(order) - failures * gammaln(orders) + np.log(_ORDER_PRIOR)[:, None]
    centre, width = _shape_prior(prior)
    density: Floats = (
        (failures - 1 + run_outs[:, None, None]) * log_shapes
        + sums["log_sum"][:, None, None] * (orders * np.exp(log_shapes))
        - order * log_powers
        # Student's t with 3 degrees of freedom: the readings overrule a wrong prior.
        - 2 * np.log1p(((log_shapes + _TO_WEIBULL - centre) / width) ** 2 / 3)
        + constant
    )
    return density


def _shape_prior(prior: Prior | None) -> tuple[float, float]:
    if prior is None:
        return _VAGUE_SHAPE
    low, high = prior.shape
    return log((low + high) / 2), max(log(sqrt(high / low)), _MIN_PRIOR_WIDTH)


def _nodes(log_density: Floats) -> tuple[Floats, Floats]:
    """Place each family's nodes by a parabola through the highest of the summary's own."""
    near = np.clip(log_density.argmax(axis=2), 1, NODE_COUNT - 2)[..., None] + np.arange(-1, 2)
    places = LOG_NODES[near]
    slopes = np.diff(np.take_along_axis(log_density, near, axis=2)) / np.diff(places)
    middles = (places[..., 1:] + places[..., :-1]) / 2
    curvature = np.maximum(-np.diff(slopes) / np.diff(middles), _MAX_SPREAD**-2)
    mode = np.clip(middles[..., :1] + slopes[..., :1] / curvature, places[..., :1], places[..., 2:])
    spread = 1 / np.sqrt(curvature)
    return np.clip(mode + spread * _STEPS, LOG_NODES[0], LOG_NODES[-1]), spread


def _log_scores(log_ratios: Floats, order: Floats, weights: Floats) -> Floats:
    """Average the chances of a reading below and above each grid point, given ln(x^β / Σx^β)."""
    log_ratios = np.clip(log_ratios, -_MAX_EXPONENT, _MAX_EXPONENT)
    below, above = np.empty_like(log_ratios), np.empty_like(log_ratios)
    hazard = order[:, 0] * np.log1p(np.exp(log_ratios[:, 0]))
    below[:, 0], above[:, 0] = -np.expm1(-hazard), np.exp(-np.minimum(hazard, _MAX_EXPONENT))

    # For k > 1 the ratio has an F distribution. Paulson's approximation is ten times faster.
    own, rest = _ORDERS[1:, None, None], order[:, 1:]
    root = np.exp((log_ratios[:, 1:] + np.log(rest / own)) / 3)
    # It levels off far below the baseline, where the series' first term bounds the true chance.
    log_bound = own * log_ratios[:, 1:] - (np.log(own) + betaln(own, rest))
    own, rest = 1 / (9 * own), 1 / (9 * rest)
    above[:, 1:] = ndtr((1 - own - (1 - rest) * root) / np.sqrt(own + rest * root**2))
    below[:, 1:] = np.minimum(1 - above[:, 1:], np.exp(np.minimum(log_bound, 0)))

    low, high = (
        np.maximum(weights[:, None] @ part.reshape(*weights.shape, -1), _LEAST_CHANCE)[:, 0]
        for part in (below, above)
    )
    scores: Floats = np.where(low < 0.5, -np.log1p(-np.minimum(low, 0.5)), -np.log(high))
    return np.log(scores)
