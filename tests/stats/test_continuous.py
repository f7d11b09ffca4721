from functools import cache

import numpy as np
import pytest

from agent.stats.design import (
    PERCENTILE_HIGH,
    PERCENTILE_LOW,
    SHAPE_HIGH,
    SHAPE_LOW,
    SHIFT,
    Design,
)
from agent.stats.methods import method_for
from agent.stats.points import outside_limits
from bench import honesty
from tests.stats.charts import FIBRE_PRIOR, carbon_fibre, chart, feed

RULES = np.array([PERCENTILE_LOW, PERCENTILE_HIGH, SHAPE_LOW, SHAPE_HIGH, SHIFT])
HEALTHY = (4.8, 3.2)
# False alarms are rare enough here not to blur the tests of true ones.
METHOD = method_for(Design(alpha=1e-5, variation="none"))
STREAMS = 30


def readings(process, subgroups, seed):
    shape, scale = process
    return scale * np.random.default_rng(seed).weibull(shape, (subgroups, STREAMS, 5))


def true_percentile(process):
    return process[1] * (-np.log(0.99)) ** (1 / process[0])


@cache
def _matured():
    states = METHOD.start(STREAMS)
    return states, feed(METHOD, states, readings(HEALTHY, 200, 0))


@pytest.fixture
def mature():
    return _matured()[0].copy()


def test_phase_one_plots_the_papers_points():
    ours, papers = (
        chart(Design(name, prior=FIBRE_PRIOR, variation="none"), carbon_fibre())
        for name in ("continuous", "paper")
    )
    for name in "training", "percentile", "shape":
        np.testing.assert_array_equal(ours[name][:10], papers[name][:10])
    assert (np.diff(ours["shape_ucl"][:10] / ours["shape_lcl"][:10]) < 0).all()


def test_the_carbon_fibres_alarm_soon_and_stay_in_alarm():
    points = chart(Design(prior=FIBRE_PRIOR), carbon_fibre())
    assert not points["signals"][:10].any()
    assert (points["signals"][12:] & SHIFT).all()
    last = points[-1]
    assert last["signals"] == SHIFT | PERCENTILE_LOW | SHAPE_LOW
    assert last["shift_age"] == 10
    # The paper drew these readings from a shape of 2 and an x_R of 0.26.
    weibull = chart(Design(prior=FIBRE_PRIOR, distribution="weibull"), carbon_fibre())[-1]
    assert weibull["shifted_shape"] == pytest.approx(2, 0.1)
    assert weibull["shifted_percentile"] == pytest.approx(0.26, 0.1)
    assert last["baseline_percentile"] == points[12]["baseline_percentile"]


@pytest.mark.parametrize(
    ("process", "rules"),
    [
        ((2, 2.6), SHIFT | PERCENTILE_LOW | SHAPE_LOW),
        ((4.8, 0.7), SHIFT | PERCENTILE_LOW),
        ((4.8, 8), SHIFT | PERCENTILE_HIGH),
        ((4.8, 3200), SHIFT | PERCENTILE_HIGH),
        ((15, 3.2), SHIFT | PERCENTILE_HIGH | SHAPE_HIGH),
    ],
)
def test_an_alarm_lasts_as_long_as_its_shift(mature, process, rules):
    shifted = feed(METHOD, mature, readings(process, 120, 1))
    recovered = feed(METHOD, mature, readings(HEALTHY, 20, 2))
    assert (shifted["signals"][20:] & rules == rules).mean() > 0.999
    assert not recovered["signals"][15:].any()

    points = np.concatenate([shifted, recovered])
    active = points["signals"][..., None] & RULES > 0
    raises = np.diff(active.astype(int), axis=0, prepend=0) > 0
    assert np.mean(raises.sum(axis=0).max(axis=1) == 1) > 0.9
    assert np.mean(np.bitwise_or.reduce(points["signals"]) == rules) > 0.9
    # A limit's rule waits for one subgroup where that could be the start of a gain.
    unheeded = (outside_limits(points) > 0) & (points["signals"] == 0)
    assert not (unheeded[1:] & unheeded[:-1]).any()
    np.testing.assert_array_equal(
        points["shift_evidence"] >= points["shift_threshold"], active[..., -1]
    )
    np.testing.assert_array_equal(points["shift_age"] > 0, active.any(axis=2))

    last = shifted[-1]
    np.testing.assert_array_equal(last["baseline_shape"], shifted[20]["baseline_shape"])
    assert np.median(last["shift_age"]) == 120
    assert np.median(last["shape"]) == pytest.approx(process[0], rel=0.1)
    assert np.median(last["percentile"]) == pytest.approx(true_percentile(process), rel=0.2)
    assert np.median(recovered[-1]["percentile"]) == pytest.approx(1.22, rel=0.1)


@pytest.mark.parametrize("process", [(4.8, 2.85), (4.8, 3.6), (3.2, 3.2), (7.5, 3.2)])
def test_a_moderate_shift_is_told_the_right_way_round(mature, process):
    points = feed(METHOD, mature, readings(process, 80, 3))
    at_alarm = points[(points["signals"] > 0).argmax(axis=0), np.arange(STREAMS)]
    better = at_alarm["shifted_percentile"] > at_alarm["baseline_percentile"]
    seen = points["signals"].any(axis=0)
    assert seen.mean() >= 0.8
    assert np.mean(better[seen] == (true_percentile(process) > true_percentile(HEALTHY))) > 0.9


def test_a_wild_reading_alarms_briefly_and_is_not_learnt(mature):
    values = readings(HEALTHY, 60, 4)
    values[0, ::2, 0], values[0, 1::2, 0] = 1e300, 1e-300
    points = feed(METHOD, mature, values)
    assert points["signals"][0].all()
    assert np.median((points["signals"] > 0).sum(axis=0)) <= 10
    assert not points["signals"][25:].any()
    np.testing.assert_allclose(points[-1]["baseline_shape"], 4.8, rtol=0.1)


def test_slow_drift_alarms_and_the_baseline_lags_it():
    method = method_for(Design())
    # The scale falls by 1% in 100 subgroups, from the end of Phase I.
    scales = np.minimum(1 - (np.arange(1510) - 10) / 1e4, 1)[:, None, None]
    points = feed(method, method.start(8), readings(HEALTHY, 1510, 5)[:, :8] * scales)
    # The 15% that is lost is 0.6 of a standard deviation, so each alarm may end by itself.
    assert points["signals"][500:].any(axis=0).mean() > 0.95
    assert np.median(points[-1]["baseline_percentile"]) > 0.9 * true_percentile(HEALTHY)


def test_resume_returns_to_the_subgroup_before_the_change(mature):
    healthy = _matured()[1]
    shifted = feed(METHOD, mature, readings((4.8, 0.7), 40, 6))
    resumed = METHOD.resume(mature)
    points = np.concatenate([healthy, shifted])
    expected = points[-1 - shifted[-1]["shift_age"], np.arange(STREAMS)]
    for name in "percentile", "shape":
        # The baseline may have learnt a subgroup or two more, and is the window's faint prior.
        np.testing.assert_allclose(resumed[name], expected[name], rtol=1e-3)
    assert not resumed["signals"].any()
    assert not feed(METHOD, mature, readings(HEALTHY, 15, 7))["signals"].any()
    assert feed(METHOD, mature, readings((4.8, 0.7), 2, 8))["signals"][-1].all()


def test_resume_changes_nothing_without_an_alarm(mature):
    assert METHOD.resume(mature).tobytes() == _matured()[1][-1].tobytes()
    assert mature.tobytes() == _matured()[0].tobytes()


def test_failures_alarm_after_a_phase_one_of_run_outs_alone():
    values = np.full((13, 5), 1000.0)
    values[11:] = 300 * np.random.default_rng(0).weibull(2, (2, 5))
    points = chart(Design(), values, values == 1000)
    assert (points["signals"] > 0).tolist() == [False] * 11 + [True] * 2
    assert points[-1]["shifted_percentile"] < points[-1]["baseline_percentile"]


@pytest.mark.parametrize(
    "case", [honesty.case(1, 0.02), honesty.case(7, 0.03, 0.6), honesty.case(40, 0.05)]
)
def test_alpha_is_honest(case):
    mean, _ = honesty.first_alarm(*case, charts=100)
    assert 0.7 < mean < 1.3
