"""How far the continuous method's plotted point may stray from its baseline.

An estimate from m readings lands on a Weibull that diverges from the true one by K (Kullback and
Leibler's measure) with a chance of about Φ(−√(2 m K)). So the limits are the extremes of x_R and β
on a contour of K. That keeps their skew, and holds for any reliability and share of run-outs.
"""

from math import log

import numpy as np
from numpy.typing import NDArray
from scipy.special import exp1, gammainc, gammaln, ndtri

from agent.stats.design import Floats

# The chance, over alpha, that a point lies beyond each limit: low and high x_R, low and high β.
# A low x_R is what matters, so that limit is the closest.
ALPHA_SHARES = np.array([0.2, 0.01, 0.01, 0.01])

_FAILURE_SHARES = (0.01, 0.05, 0.15, 0.4, 0.7, 0.9, 1.0)
_LOG_DIVERGENCES = np.linspace(log(1e-4), log(20), 36)
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]
_RADII = np.geomspace(0.02, 12.0, 32)
_SIDES = np.arange(4)
_MAX_LOG_SHAPE = 3.0
_LEAST_RUN_OUTS = 1e-12
_LOG_VARIANCE = np.pi**2 / 6  # That of β ln x, for any Weibull
MOST_SHARE = 0.9


class Limits:
    """The reach of the limits for one reliability and alpha."""

    def __init__(self, reliability: float, alpha: float) -> None:
        self._errors = -ndtri(ALPHA_SHARES * alpha)
        self._lever = abs(log(-log(reliability)) + np.euler_gamma)
        table = [
            _extremes(share, np.exp(_LOG_DIVERGENCES), reliability) for share in _FAILURE_SHARES
        ]
        self._window, self._baseline = np.stack(table, axis=1)

    def reach(self, counts: Floats, baseline_counts: Floats, failure_share: Floats) -> Floats:
        """Return how far β ln x_R may fall and rise, then ln β, with both estimates uncertain."""
        row, up = _between(np.log(_FAILURE_SHARES), np.log(failure_share)[:, None])

        def look_up(table: Floats, readings: Floats) -> Floats:
            wanted = np.log(self._errors**2 / 2 / readings[:, None])
            column, right = _between(_LOG_DIVERGENCES, wanted)
            lower, upper = (
                (1 - right) * table[at, column, _SIDES] + right * table[at, column + 1, _SIDES]
                for at in (row, row + 1)
            )
            return np.exp((1 - up) * lower + up * upper)

        reach: Floats = np.hypot(
            look_up(self._window, counts), look_up(self._baseline, baseline_counts)
        )
        return reach

    def lot_reach(
        self, counts: Floats, baseline_counts: Floats, variance: Floats, span: Floats
    ) -> Floats:
        """Return the reach that lots add, in quadrature, to `reach`.

        `variance` is that of their level in β ln x, and a level lasts for `span` readings. The few
        levels in a window move its mean. If they lie far apart, they also lower its β and its x_R.
        """
        share = np.minimum(variance / _LOG_VARIANCE, MOST_SHARE)[:, None]
        in_mean, in_square, in_baseline = (
            _lasting(readings / np.maximum(span, 1))[:, None]
            for readings in (counts, 2 * counts, baseline_counts)
        )
        # The standard deviation among the window's levels, at its limit, over that of all levels
        apart = np.sqrt(1 - in_mean) + self._errors * np.sqrt((in_square + in_baseline) / 2)
        widening = np.sqrt(1 + share * np.maximum(apart**2 - 1, 0))
        reach: Floats = self._errors * np.sqrt(share * _LOG_VARIANCE * (in_mean + in_baseline))
        reach[:, 0] = np.hypot(reach[:, 0], self._lever * (widening[:, 0] - 1))
        reach[:, 1] = np.hypot(reach[:, 1], self._lever * (1 - np.sqrt(1 - share[:, 0])))
        reach[:, 2:] = np.log(widening[:, 2:])
        return reach

    def scatter_reach(self, counts: Floats, variance: Floats, span: Floats) -> Floats:
        """The same for lots that differ in scatter. `variance` is that of their ln β."""
        deviation = np.sqrt(variance * _lasting(counts / np.maximum(span, 1)))[:, None]
        reach: Floats = self._errors * deviation * np.array([self._lever, self._lever, 1, 1])
        return reach


def _lasting(levels: Floats) -> Floats:
    """The part of a wander's variance that is left in its mean over so many levels."""
    part: Floats = (2 * levels + np.expm1(-2 * levels)) / (2 * levels**2)
    return part


def _between(knots: Floats, places: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The knot before each place, and how far it lies toward the next."""
    position = np.interp(places, knots, np.arange(len(knots)))
    cell = np.minimum(position.astype(np.intp), len(knots) - 2)
    return cell, position - cell


def _extremes(failure_share: float, divergences: Floats, reliability: float) -> Floats:
    """ln of the four reaches on each contour: of an estimate about the truth, and the reverse."""
    run_out = -log(max(1 - failure_share, _LEAST_RUN_OUTS))
    # Rays turn about the score where the readings are, so that the contours are roughly round.
    pivot = min(log(run_out) - 1, 0.0)

    def along(radii: Floats) -> tuple[Floats, Floats]:
        log_shape = np.clip(radii * np.cos(_ANGLES), -_MAX_LOG_SHAPE, _MAX_LOG_SHAPE)
        return log_shape, pivot + radii * np.sin(_ANGLES) - pivot * np.exp(-log_shape)

    rays = np.log(np.maximum.accumulate(_divergence(*along(_RADII), run_out), axis=1))
    radii = np.exp([np.interp(np.log(divergences), ray, np.log(_RADII)) for ray in rays])
    log_shape, log_scale = along(radii)
    percentile = log_scale + log(-log(reliability)) * np.expm1(-log_shape)
    reverse = percentile * np.exp(log_shape)
    reaches = [
        [-percentile, percentile, -log_shape, log_shape],
        [reverse, -reverse, log_shape, -log_shape],
    ]
    result: Floats = np.log(np.max(reaches, axis=2)).transpose(0, 2, 1)
    return result


def _divergence(log_shape: Floats, log_scale: Floats, run_out: float) -> Floats:
    """That of a Weibull from Exp(1), when both are censored at `run_out`."""
    shape = np.exp(log_shape)
    log_hazard = np.clip(shape * (log(run_out) - log_scale), -30, 6)
    hazard = np.exp(log_hazard)
    failing = -np.expm1(-hazard)
    mean_log_hazard = -np.euler_gamma - exp1(hazard) - (1 - failing) * log_hazard
    exposure = np.exp(log_scale + gammaln(1 + 1 / shape)) * gammainc(1 / shape, hazard)
    exposure = np.where(log_hazard > -30, exposure, run_out)
    result: Floats = (
        failing * (log_shape - log_scale - 1) + (1 - 1 / shape) * mean_log_hazard + exposure
    )
    return result
