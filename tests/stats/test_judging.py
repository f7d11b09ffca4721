"""Judging one set of readings: against scipy's fits, exact Weibull theory and known truths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from agent.stats import family
from agent.stats.cells import cells, instrument_step, tally
from agent.stats.design import Design
from agent.stats.judging import Sample, judge, judge_lot, scatter_within_lots

INDEPENDENT = Design(variation="none")
WEIBULL = Design(variation="none", distribution="weibull")


def sample(values, run_out_at=np.inf, lots=0):
    values = np.asarray(values, float)
    lots = np.broadcast_to(lots, values.shape)
    return Sample(np.minimum(values, run_out_at), values > run_out_at, lots)


def lives(count, shape=2.5, seed=0):
    return 1000 * np.random.default_rng(seed).weibull(shape, count)


def observed(values, run_out_at, every):
    """Return what a rig would send, and the same for scipy."""
    found = np.ceil(values / every) * every if every else values
    ran_out = found > run_out_at
    low, high = np.where(ran_out, run_out_at, found - every), np.where(ran_out, np.inf, found)
    return sample(found, run_out_at), stats.CensoredData.interval_censored(low, high)


OBSERVATIONS = [(np.inf, 0), (750, 0), (np.inf, 250), (1000, 250)]


@pytest.mark.parametrize(("run_out_at", "every"), OBSERVATIONS)
def test_the_weibull_is_scipy_s(run_out_at, every):
    sent, data = observed(lives(400), run_out_at, every)
    shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=900)
    found = judge(sent, Design(distribution="weibull", inspected_every=every or None), None)
    # The standard errors are 4 to 8% and 2 to 3%.
    assert found.shape == pytest.approx(shape, rel=0.015)
    assert found.scale == pytest.approx(scale, rel=0.006)


@pytest.mark.parametrize(("run_out_at", "every"), OBSERVATIONS)
@pytest.mark.parametrize("skew", [2, 5])
def test_each_skewed_relative_is_scipy_s_generalised_gamma(skew, run_out_at, every):
    sent, data = observed(np.random.default_rng(1).lognormal(6.6, 0.45, 400), run_out_at, every)
    order, sign = family.SKEWS[skew] ** -2, np.sign(family.SKEWS[skew])
    start = {"fa": order, "floc": 0, "scale": 700 * order**-sign}
    fitted = stats.gengamma(*stats.gengamma.fit(data, order, sign, **start))

    only = np.where(np.arange(len(family.SKEWS)) == skew, 1, 1e-200)
    readings = cells(tally(sent.signed), 0, every or None)
    draws = family.fit(readings, family.UNKNOWN._replace(skews=only)).draws()
    for share in 0.01, 0.3:
        logs = draws.log_quantile(share)
        assert np.median(logs) == pytest.approx(np.log(fitted.ppf(share)), abs=logs.std() / 4)
        assert draws.share_below(np.log(fitted.ppf(share))) == pytest.approx(share, rel=0.1)


@pytest.mark.parametrize(("count", "run_out_at"), [(8, np.inf), (40, np.inf), (40, 800)])
def test_a_weibull_s_figures_agree_with_a_dense_direct_sum(count, run_out_at):
    sent = sample(lives(count), run_out_at)
    shapes = np.geomspace(0.2, 30, 3000)
    logs, failed = np.log(sent.values), ~sent.censored
    log_total, failures = special.logsumexp(shapes[:, None] * logs, axis=1), failed.sum()
    # The prior is flat in ln scale. That of ln σ is Student's t, and falls off beyond σ = 6.
    sigmas = np.pi / np.sqrt(6) / shapes
    prior = stats.t.logpdf(np.log(sigmas), 4, np.log(0.2), 3) - (sigmas / 6) ** 2
    likelihood = (
        (failures - 1) * np.log(shapes) + shapes * logs[failed].sum() - failures * log_total
    )
    weights = special.softmax(prior + likelihood)

    def meets(limit):
        z = -np.log(0.99) * np.exp(log_total - shapes * np.log(limit))
        return weights @ special.gammainc(failures, z)

    found = judge(sent, WEIBULL, 150)
    below = 1 - weights @ (1 + np.exp(shapes * np.log(150) - log_total)) ** -failures
    assert found.spec_probability == pytest.approx(meets(150), abs=0.025)
    assert meets(found.percentile) == pytest.approx(0.5, abs=0.025)
    assert meets(found.percentile_lower_bound) == pytest.approx(0.95, abs=0.012)
    assert found.share_below_spec == pytest.approx(below, rel=0.1)


def test_weibull_readings_keep_their_weibull_unless_chance_says_otherwise():
    both = [
        [judge(sample(lives(100, seed=seed)), design, None) for design in (INDEPENDENT, WEIBULL)]
        for seed in range(40)
    ]
    kept = [(auto, fixed) for auto, fixed in both if auto.fit == "weibull"]
    assert len(kept) >= 34
    for auto, fixed in kept:
        assert (auto.shape, auto.scale) == pytest.approx((fixed.shape, fixed.scale), rel=0.01)
        assert auto.percentile == pytest.approx(fixed.percentile, rel=0.03)


@pytest.mark.parametrize("design", [WEIBULL, Design("paper")])
def test_a_weibull_can_be_demanded(design):
    values = np.random.default_rng(0).lognormal(7, 1, 1000)
    free, fixed = (judge(sample(values), each, None) for each in (Design(), design))
    assert free.fit != "weibull" == fixed.fit
    assert fixed.percentile < free.percentile / 2


@pytest.mark.parametrize("count", [300, 30_000])
def test_the_figures_and_the_curve_tell_one_story(count):
    found = judge(readings := sample(300 + lives(count)), INDEPENDENT, None)
    assert found.value_at(np.array([0.01]))[0] == pytest.approx(found.percentile, rel=0.02)
    assert (np.diff(found.value_at(np.linspace(0.001, 0.99, 50))) > 0).all()
    at_bound = judge(readings, INDEPENDENT, found.percentile_lower_bound)
    assert at_bound.spec_probability == pytest.approx(0.95, abs=0.002)
    at_percentile = judge(readings, INDEPENDENT, found.percentile)
    assert at_percentile.share_below_spec == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(unit):
    plain, scaled = (judge(sample(lives(80) * u, 1200 * u), Design(), 150 * u) for u in (1, unit))
    assert np.divide(scaled[:4], [unit, unit, 1, 1]) == pytest.approx(plain[:4], rel=0.03)


def test_run_outs_alone_can_prove_a_limit_but_never_refute_it():
    sent = sample(np.full(400, 3000), 2000)
    assert judge(sent, INDEPENDENT, 1000).spec_probability > 0.95
    assert judge(sent, INDEPENDENT, 1e6).spec_probability == 0.5


@pytest.mark.parametrize("failures", [[], [1500], [1500, 1900]])
def test_few_failures_among_run_outs_give_a_sane_bound(failures):
    found = judge(sample([3000] * 30 + failures, 2000), Design(reliability=0.9), 1000)
    assert 30 < found.percentile_lower_bound <= 2000
    assert found.share_below_spec < 0.05


@pytest.mark.parametrize("step", [1, 0.25, 6.895])
def test_the_instrument_s_step_is_found(step):
    assert instrument_step(np.round(lives(200) / 40) * step) == pytest.approx(step)
    assert instrument_step(lives(200)) == 0


@pytest.mark.parametrize(
    ("values", "design", "warning"),
    [
        (lives(200), Design(), None),
        (np.round(lives(200)), Design(), None),
        (np.round(lives(200, shape=1) / 30), Design(), "steps of 1, which is too coarse"),
        (np.ceil(lives(200) / 500) * 500, Design(inspected_every=500), "steps of 500"),
        (lives(200), Design(reliability=0.99999), "1 part in 100,000, far beyond what 200"),
    ],
)
def test_what_the_readings_cannot_show_is_warned_of(values, design, warning):
    warnings = judge(sample(values), design, 100).warnings
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_other_lots_lend_a_lot_their_scatter_but_not_their_level():
    others, names = lives(300, shape=12), np.arange(300) // 15 + 1
    own = sample(lives(5, shape=12, seed=1))
    beside_healthy, beside_weak = (
        judge_lot(own, Design(), 550, scatter_within_lots(sample(values, lots=names), Design()))
        for values in (others, others * np.where(names > 17, 0.5, 1))
    )
    assert beside_weak[:4] == pytest.approx(beside_healthy[:4], rel=0.01)
    alone = judge_lot(own, Design(), 550, None)
    assert np.log(alone.percentile / alone.percentile_lower_bound) > 1.3 * np.log(
        beside_weak.percentile / beside_weak.percentile_lower_bound
    )


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.floats(1e-30, 1e30) | st.sampled_from([0.0, 1.0, 2.0]), st.booleans()),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([Design(), Design(reliability=1 - 1e-9), Design(inspected_every=1.0)]),
)
def test_any_readings_give_figures_in_range(readings, design):
    values, censored = map(np.array, zip(*readings, strict=True))
    found = judge(Sample(values, censored & (values > 0), np.zeros(len(values), int)), design, 1.5)
    if np.count_nonzero(values) < 2:
        assert found is None
    else:
        assert 0 <= found.spec_probability <= 1
        assert 0 < found.percentile_lower_bound < np.inf
        assert not found.percentile_lower_bound > found.percentile
        assert not abs(found.share_below_spec - 0.5) > 0.5
