"""What a user might run instead, each tuned to a given mean run length on a healthy process.

A rival reduces each subgroup to a few statistics, and a run of those to a score that it
compares with one threshold.
"""

import math

import numpy as np
from scipy.special import gammaln, ndtr

from agent.stats.studies.runlength import Process, RunLengths

HEALTHY_CUT_OFF = 10_000
SUBGROUP_SIZE = 5
_SHEWHART_TUNINGS = 4
_ROWS = 100  # Charts at a time, to bound the memory.


def fit_rows(values):
    """The maximum-likelihood shape and ln scale of each row."""
    logs = np.log(values)
    top = logs.max(axis=1, keepdims=True)
    depth = top - logs
    target = depth.mean(axis=1, keepdims=True)
    shape = 1.3 / logs.std(axis=1, keepdims=True)
    for _ in range(5):
        weights = np.exp(-shape * depth)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = (weights * depth).sum(axis=1, keepdims=True)
        slope = shape**-2 + (weights * (depth - mean) ** 2).sum(axis=1, keepdims=True)
        shape = shape * np.exp(np.clip((1 / shape + mean - target) / slope / shape, -1, 1))
    return shape, top + np.log(np.exp(-shape * depth).mean(axis=1, keepdims=True)) / shape


class Shewhart:
    """X̄ and S charts with textbook limits, both the same number of standard errors wide."""

    _C4 = math.sqrt(2 / (SUBGROUP_SIZE - 1)) * math.exp(
        gammaln(SUBGROUP_SIZE / 2) - gammaln((SUBGROUP_SIZE - 1) / 2)
    )

    def statistics(self, subgroups):
        return subgroups.mean(axis=-1), subgroups.std(axis=-1, ddof=1)

    def scores(self, training, means, spreads):
        centre, usual = (part.mean(axis=1, keepdims=True) for part in self.statistics(training))
        errors = np.maximum(
            np.abs(means - centre) * math.sqrt(SUBGROUP_SIZE),
            np.abs(spreads - usual) / math.sqrt(1 - self._C4**2),
        )
        return errors * self._C4 / usual


class Bootstrap:
    """After Nichols and Padgett (2006): each subgroup's fitted x_R, between equal-tailed limits
    from a parametric bootstrap of the Weibull that was fitted in Phase I."""

    def __init__(self, reliability, resamples):
        self._log_hazard = math.log(-math.log(reliability))
        # In units of the fit, the bootstrap distribution is the same for every chart.
        standard, _ = Process(1, 1).draw(np.random.default_rng(0), (resamples, SUBGROUP_SIZE))
        self._probits = np.linspace(-4.2, 4.2, 43)
        self._quantiles = np.quantile(self.statistics(standard)[0], ndtr(self._probits))

    def statistics(self, subgroups):
        shape, log_scale = fit_rows(subgroups)
        return ((log_scale + self._log_hazard / shape)[:, 0],)

    def scores(self, training, log_percentiles):
        shape, log_scale = fit_rows(training.reshape(len(training), -1))
        standard = shape * (log_percentiles - log_scale)
        return np.abs(np.interp(standard, self._quantiles, self._probits))


class Oracle:
    """Page's CUSUM, told both Weibulls and started from zero. No real chart knows as much."""

    def __init__(self, healthy, shifted):
        self._healthy, self._shifted = healthy, shifted

    def statistics(self, subgroups):
        def log_likelihood(process):
            hazards = (subgroups / process.scale) ** process.shape
            return (np.log(process.shape * hazards) - hazards).sum(axis=1)

        return (log_likelihood(self._shifted) - log_likelihood(self._healthy),)

    def scores(self, training, log_ratios):
        sums = log_ratios.cumsum(axis=1)
        return sums - np.minimum.accumulate(sums - log_ratios, axis=1)


class Tuned:
    """A rival whose threshold gives `run_length` on `healthy`, averaged over Phase I samples."""

    def __init__(self, rival, healthy, training_subgroups, charts, run_length, seed=0):
        self._rival, self._training, self._charts = rival, training_subgroups, charts
        self._random = np.random.default_rng(seed)
        # A few very long runs make up much of the X̄/S pair's mean, so one sample tunes it badly.
        repeats = _SHEWHART_TUNINGS if isinstance(rival, Shewhart) else 1
        self.threshold = np.mean([self._tune(healthy, run_length) for _ in range(repeats)])

    def _tune(self, healthy, run_length):
        # A run lasts one subgroup more than its highest score so far stays under the threshold.
        highest = self._highest_scores(healthy, healthy, HEALTHY_CUT_OFF).ravel()
        rank = round((run_length - 1) * self._charts)
        highest.partition(rank)
        return highest[rank]

    def run_lengths(self, healthy, shifted, cut_off):
        """A shift comes at a random reading of the first subgroup, as in a fleet's `anywhere`."""
        unchanged = self._random.integers(SUBGROUP_SIZE, size=self._charts) * (shifted != healthy)
        highest = self._highest_scores(healthy, shifted, cut_off, unchanged)
        quiet = (highest <= self.threshold).sum(axis=1)
        lengths = np.where(quiet < cut_off, quiet + 1 - unchanged / SUBGROUP_SIZE, np.inf)
        return RunLengths.of(lengths, cut_off)

    def _highest_scores(self, healthy, process, subgroups, unchanged=0):
        old, new = (
            p.draw(self._random, (self._charts, SUBGROUP_SIZE))[0] for p in (healthy, process)
        )
        first = self._rival.statistics(
            np.where(np.arange(SUBGROUP_SIZE) < np.c_[unchanged], old, new)
        )
        # Runs draw from one pool of subgroups, since fitting each anew would take minutes.
        pool_size = self._charts * min(subgroups, 400)
        pool = self._rival.statistics(process.draw(self._random, (pool_size, SUBGROUP_SIZE))[0])
        highest = np.empty((self._charts, subgroups), np.float32)
        for start in range(0, self._charts, _ROWS):
            rows = highest[start : start + _ROWS]
            training, _ = healthy.draw(self._random, (len(rows), self._training, SUBGROUP_SIZE))
            picks = self._random.integers(pool_size, size=rows.shape)
            statistics = [part[picks] for part in pool]
            for part, mixed in zip(statistics, first, strict=True):
                part[:, 0] = mixed[start : start + _ROWS]
            scores = self._rival.scores(training, *statistics)
            rows[:] = np.maximum.accumulate(scores, axis=1)
        return highest
