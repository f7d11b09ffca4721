import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import weibull_min

from agent.stats import dating


def marginal(values, censored, shape):
    """The log likelihood of ln x, summed over a grid of scales and the shapes of the prior."""
    log_scales = np.log(values).mean() + np.linspace(-60, 200, 8001)[:, None] / shape
    parts = []
    for factor in dating._SHAPES[:, 0]:
        law = weibull_min(factor * shape, scale=np.exp(log_scales))
        terms = np.where(censored, law.logsf(values), law.logpdf(values) + np.log(values / shape))
        parts.append(logsumexp(terms.sum(axis=1)) + np.log(260 / 8000))
    return logsumexp(parts + dating._LOG_PRIOR[:, 0]) + dating._LOG_SCALE_PRIOR


def test_each_split_has_the_likelihood_of_direct_integration():
    values = np.random.default_rng(0).weibull(12, 14)
    censored = np.arange(14) == 5
    present = np.arange(14)[None] >= 2
    scaled, failed = 12 * np.log(values)[None], present & ~censored
    found = dating._leading(scaled, present, failed, dating._LOG_PRIOR)[0]
    for count in 4, 9, 14:
        expected = marginal(values[2:count], censored[2:count], 12)
        assert found[count - 1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("factor", [0.6, 1.4])
@pytest.mark.parametrize("since", [3, 8, 41])
def test_a_plain_change_is_dated_to_the_reading(factor, since):
    logs = np.log(np.random.default_rng(0).weibull(30, (50, 120)))
    logs[:, -since:] += np.log(factor)
    counts, shape, guess = (np.full(50, each) for each in (500.0, 30.0, 5 * np.ceil(since / 5)))
    assert np.mean(dating.refine(logs, logs > 9, counts, shape, guess, 5) == since) > 0.9


def test_an_older_change_does_not_draw_the_date_of_a_new_one():
    logs = np.log(np.random.default_rng(0).weibull(20, (50, 120)))
    logs[:, 50:] += 0.2
    logs[:, -5:] -= 0.25
    counts, shape, guess = (np.full(50, each) for each in (500.0, 20.0, 5.0))
    assert np.mean(abs(dating.refine(logs, logs > 9, counts, shape, guess, 5) - 5) <= 1) > 0.9
