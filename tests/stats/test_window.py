import numpy as np
import pytest
from scipy.special import logsumexp

from agent.stats.limits import ALPHA_SHARES, Limits
from agent.stats.window import Window


@pytest.mark.parametrize(
    ("count", "run_out", "outlier"),
    [(50, np.inf, 1), (10, np.inf, 1), (50, 0.7, 1), (50, np.inf, 1e3), (50, np.inf, 1e-6)],
)
def test_the_estimates_agree_with_dense_integration(count, run_out, outlier):
    values = np.random.default_rng(0).weibull(4, 50)
    values[-3] *= outlier
    logs, censored = np.log(np.minimum(values, run_out)), values > run_out
    found = Window(logs[None], censored[None], np.array([count]), np.array([5.0])).plotted(0.99)

    logs, failed = logs[-count:], ~censored[-count:]
    grid = np.linspace(-5, 5, 4000)
    change = grid - np.log(5)
    borrowed = np.where(change > 0, 0.8 * change**2, np.log1p(16 * change**2) / 20)
    log_density = (
        (failed.sum() - 1) * grid
        + np.exp(grid) * logs[failed].sum()
        - failed.sum() * logsumexp(np.exp(grid)[:, None] * logs, axis=1)
        - change**2 / 2
        - (50 - count) * borrowed
    )
    shape = np.exp(np.average(grid, weights=np.exp(log_density - log_density.max())))
    percentile = (-np.log(0.99) * np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)
    # A twentieth of the estimates' standard errors.
    assert found[1][0] == pytest.approx(shape, rel=0.005)
    assert found[0][0] == pytest.approx(np.log(percentile), abs=0.025 / shape)


@pytest.mark.parametrize(
    ("reliability", "share", "trained"), [(0.99, 1, 4000), (0.5, 1, 50), (0.999, 0.5, 50)]
)
def test_the_limits_cut_off_about_the_share_asked_of_them(reliability, share, trained):
    tail, random = 0.005, np.random.default_rng(0)
    run_out = np.log(-np.log(max(1 - share, 1e-99)))

    def estimates():
        logs, ones = np.log(random.standard_exponential((20_000, 50))), np.ones(20_000)
        window = Window(np.minimum(logs, run_out), logs > run_out, 50 * ones, ones)
        percentile, shape = window.plotted(reliability)
        return percentile, np.log(shape)

    percentile, shape = estimates()
    centre, baseline_shape = estimates() if trained == 50 else (np.log(-np.log(reliability)), 0)
    moves = (percentile - centre) * np.exp(baseline_shape), shape - baseline_shape
    basis = np.array([[50], [trained], [share]])
    reach = np.diag([Limits(reliability, tail / each).reach(*basis)[0] for each in ALPHA_SHARES])
    beyond = np.mean([-moves[0], moves[0], -moves[1], moves[1]] > reach[:, None], axis=1)
    assert beyond.max() < 2 * tail
    assert beyond.mean() > tail / 2
