import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import betainc, gammaln, logsumexp, polygamma

from agent.stats import baseline, powersums
from agent.stats.design import Prior


def fitted(values, censored=False, prior=None):
    sums = powersums.empty(len(values))
    powersums.add(sums, np.log(values), np.broadcast_to(censored, values.shape))
    return baseline.fit(sums, np.full(len(values), float(values.shape[1])), 0.99, prior)


def direct_scores(values, points):
    """−ln P(X > x) by dense integration over ln β, with the exact F distribution."""
    logs, count = np.log(values), len(values)
    log_shapes = np.linspace(-3, 4, 3000)
    shapes = np.exp(log_shapes)
    log_powers = logsumexp(shapes[:, None] * logs, axis=1)
    share = 1 / (1 + np.exp(shapes * np.log(points)[:, None] - log_powers))
    log_weights, survivals = [], []
    for k, chance in (1, 0.7), (2.2, 0.1), (6, 0.1), (60, 0.1):
        as_weibull = log_shapes + np.log(polygamma(1, 1) / polygamma(1, k)) / 2
        log_weights.append(
            np.log(chance)
            + stats.t.logpdf(as_weibull, 3, np.log(4), 2)
            + gammaln(count * k)
            - count * gammaln(k)
            + (count - 1) * log_shapes
            + k * (shapes * logs.sum() - count * log_powers)
        )
        survivals.append(betainc(count * k, k, share))
    weights = np.exp(log_weights - logsumexp(log_weights))
    return -np.log(np.einsum("kb,kxb->x", weights, survivals))


def tabulated(baselines, logs):
    """Read ln e from each baseline's table, for a row of ln x."""
    places = (logs - baselines["origin"][:, None]) * baselines["shape"][:, None]
    rows = zip(places, baselines["log_scores"], strict=True)
    return np.array([np.interp(row, baseline._GRID, table) for row, table in rows])


@pytest.mark.parametrize("count", [20, 200, 3000])
@pytest.mark.parametrize("law", [stats.weibull_min(4.8), stats.lognorm(0.2)])
def test_scores_agree_with_direct_integration(count, law):
    values = law.rvs(count, random_state=0)
    points = law.ppf([0.005, 0.05, 0.3, 0.6, 0.9, 0.99, 0.999])
    scores = np.exp(tabulated(fitted(values[None]), np.log(points)[None])[0])
    expected = direct_scores(values, points)
    np.testing.assert_allclose(scores[1:], expected[1:], rtol=0.02)
    # Paulson's approximation and the table's widest cells both tell most in the far lower tail.
    assert scores[0] == pytest.approx(expected[0], rel=0.05)


@pytest.mark.parametrize("count", [50, 200, 3000])
def test_a_far_weaker_reading_scores_as_far_weaker(count):
    law = stats.weibull_min(4.8)
    values, points = law.rvs(count, random_state=0), law.ppf([1e-5, 1e-7, 1e-9])
    log_scores = tabulated(fitted(values[None]), np.log(points)[None])[0]
    np.testing.assert_allclose(log_scores, np.log(direct_scores(values, points)), rtol=0.02)


@pytest.mark.parametrize(
    ("law", "count"),
    [(stats.weibull_min(0.3), 10), (stats.weibull_min(200), 50), (stats.lognorm(0.2), 300)],
)
def test_the_next_reading_scores_as_exp_1(law, count):
    values = law.rvs((1500, count + 1), random_state=0)
    scores = np.exp(tabulated(fitted(values[:, 1:]), np.log(values[:, :1])))
    assert stats.kstest(scores[:, 0], "expon").pvalue > 0.01


def test_a_large_censored_baseline_is_the_maximum_likelihood_fit():
    lives = 1000 * np.random.default_rng(0).weibull(1.5, 5000)
    values, censored = np.minimum(lives, 600), lives > 600

    def slope(shape):
        logs = np.log(values)
        return 1 / shape + logs[~censored].mean() - np.average(logs, weights=values**shape)

    shape = optimize.brentq(slope, 0.5, 5)
    percentile = (-np.log(0.99) * (values**shape).sum() / (~censored).sum()) ** (1 / shape)
    found = fitted(values[None], censored)[0]
    assert found["shape"] == pytest.approx(shape, rel=1e-3)
    assert np.exp(found["log_percentile"]) == pytest.approx(percentile, rel=3e-3)


def test_a_prior_for_the_shape_guides_few_readings_and_yields_to_many():
    values = np.random.default_rng(0).weibull(4, (1, 200))
    prior = Prior(1.0, (20, 60))
    assert fitted(values[:, :1], prior=prior)["shape"] == pytest.approx(40, rel=0.05)
    assert fitted(values, prior=prior)["shape"] == pytest.approx(fitted(values)["shape"], rel=0.01)
