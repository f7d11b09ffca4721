import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from agent.stats.capability import capability, nodes_needed
from agent.stats.design import Design
from bench.capability import PROCESSES, measure


def sample(count, seed=0):
    return 3.2 * np.random.default_rng(seed).weibull(4.8, count)


def true_percentile(reliability):
    return 3.2 * (-np.log(reliability)) ** (1 / 4.8)


def marginal(values, reliability, shapes):
    """ln of (13), up to a constant, and ln T, straight from the readings."""
    logs, log_prior = np.log(values), np.log(true_percentile(reliability))
    log_sum = special.logsumexp(shapes[:, None] * logs, axis=1)
    log_total = np.logaddexp(shapes * log_prior, np.log(-np.log(reliability)) + log_sum)
    count = len(values)
    density = count * np.log(shapes) + shapes * (log_prior + logs.sum()) - (count + 1) * log_total
    return density - density.max(), log_total


def posterior(values, reliability, nodes, interval=(0.5, 20), gauss=True):
    grid = np.linspace(*interval, 400)
    low, high = grid[marginal(values, reliability, grid)[0] > -25][[0, -1]]
    places, weights = (
        special.roots_legendre(nodes) if gauss else ((np.arange(nodes) + 0.5) * 2 / nodes - 1, 1)
    )
    shapes = low + (high - low) * (places + 1) / 2
    density, log_total = marginal(values, reliability, shapes)
    weights = weights * np.exp(density)
    return shapes[None], weights[None] / weights.sum(), log_total[None], np.array([len(values)])


def direct(rule, reliability, limit):
    (shapes,), (weights,), (log_total,), (count,) = rule
    total = np.exp(log_total)

    def chance(x):
        return weights @ special.gammainc(count + 1, total * x**-shapes)

    survival = (total / (total - limit**shapes * np.log(reliability))) ** (count + 1)
    bound = optimize.brentq(lambda x: chance(x) - 0.95, 1e-9, 10, xtol=1e-14)
    return chance(limit), 1 - weights @ survival, bound


@pytest.mark.parametrize("gauss", [True, False])
@pytest.mark.parametrize("reliability", [0.5, 0.9, 0.99, 0.999999])
@pytest.mark.parametrize(("count", "interval"), [(5, (2.4, 7.2)), (50, (0.5, 20)), (500, (3, 7))])
def test_few_nodes_agree_with_a_dense_direct_sum(count, interval, reliability, gauss):
    values = sample(count)
    dense = posterior(values, reliability, 1500, interval, gauss=False)
    rule = posterior(
        values, reliability, max(nodes_needed(np.log(-np.log(reliability))), 32), interval, gauss
    )
    bound = direct(dense, reliability, 1.0)[2]
    for limit in bound * np.array([0.9, 1, 1.05, 1.1, 1.3]):
        chance, share, found = capability(*rule, reliability, limit)[0]
        expected = direct(dense, reliability, limit)
        assert chance == pytest.approx(expected[0], abs=1e-3)
        assert share == pytest.approx(expected[1], rel=1e-2)
        assert found == pytest.approx(bound, rel=2e-3)


def test_a_known_shape_gives_the_limit_of_equation_20():
    rule = np.array([[4.8]]), np.array([[1.0]]), np.array([[5.0]]), np.array([50.0])
    bound = (np.exp(5.0) / special.gammaincinv(51, 0.95)) ** (1 / 4.8)
    chance, _, found = capability(*rule, 0.99, bound)[0]
    assert (chance, found) == pytest.approx((0.95, bound))


def test_rows_are_independent_bit_for_bit():
    rules = [posterior(sample(count, count), 0.99, 32) for count in (2, 5, 20, 50, 51, 300, 7)]
    batch = [np.concatenate(part).astype(float) for part in zip(*rules, strict=True)]
    together = capability(*batch, 0.99, 1.1)
    for row, expected in enumerate(together):
        alone = capability(*(part[row : row + 1] for part in batch), 0.99, 1.1)
        assert alone.tobytes() == expected.tobytes()


@pytest.mark.parametrize("unit", [1e-200, 1e9, 1e200])
def test_the_unit_does_not_matter(unit):
    shapes, weights, log_total, count = posterior(sample(50), 0.99, 32)
    expected = capability(shapes, weights, log_total, count, 0.99, 1.1)[0]
    scaled = capability(shapes, weights, log_total + shapes * np.log(unit), count, 0.99, 1.1 * unit)
    assert scaled[0] / [1, 1, unit] == pytest.approx(expected, rel=1e-8)


@settings(max_examples=60)
@given(
    low=st.floats(0.05, 100),
    ratio=st.floats(1, 100),
    steepness=st.floats(0, 1e4),
    log_scale=st.floats(-300, 300),
    failures=st.sampled_from([0, 1, 50, 1e9]),
    reliability=st.floats(1e-6, 1 - 1e-12),
    limit=st.floats(1e-300, 1e300),
)
def test_extreme_posteriors_give_figures_in_range(
    low, ratio, steepness, log_scale, failures, reliability, limit
):
    shapes = np.geomspace(low, low * ratio, 24)[None]
    weights = special.softmax(-steepness * np.linspace(-1, 1, 24) ** 2)[None]
    log_total = shapes * log_scale + np.log((failures + 1) * -np.log(reliability))
    rule = shapes, weights, log_total, np.array([failures])
    chance, share, bound = capability(*rule, reliability, limit)[0]
    assert 0 <= chance <= 1
    assert 0 <= share <= 1
    assert 0 <= bound < np.inf
    if bound > 1e-300:
        assert capability(*rule, reliability, bound)[0, 0] == pytest.approx(0.95, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "process"),
    [("continuous", "no run-outs"), ("paper", "no run-outs"), ("paper", "half run-outs")],
)
def test_a_chart_of_independent_readings_is_calibrated(method, process):
    (found,) = measure(Design(method, variation="none"), PROCESSES[process], charts=200, ages=[15])
    # Three standard errors of 200 charts.
    assert found.covered == pytest.approx(0.95, abs=0.046)
    assert found.below_50 == pytest.approx(0.5, abs=0.106)
    assert found.true_share == pytest.approx(0.01, rel=0.2)
