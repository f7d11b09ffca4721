"""Judging a live stream: which readings count, and the benchmark's figures on a few plants."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from agent import Chart
from agent.monitor.rules import SPEC, statistical_rules
from agent.monitor.settings import Settings
from agent.stats.design import SHIFT, Capability, Design, Point
from agent.stats.evidence import Evidence
from agent.stats.judging import Sample, judge
from agent.stats.methods import method_for
from bench import judging as bench
from tests.stats.charts import feed
from tests.support.strangers import Stranger
from tests.support.zoo import Plant

STRENGTH = stats.weibull_min(12, scale=450)
GOOD_LIMIT = STRENGTH.ppf(0.002)


def strengths(count, seed=0):
    return STRENGTH.rvs(count, random_state=seed)


def told(results, rule):
    return [event.event for result in results for event in result.events if event.rule == rule]


def streamed(values, design=Design(), limit=GOOD_LIMIT):  # noqa: B008
    """Return the figures after all the values, without the rest of the chart."""
    evidence = Evidence(design)
    record = evidence.start(1)
    evidence.add(record, values[None], np.zeros((1, len(values)), bool), np.array([12.0]))
    return evidence.capability(record, limit)[0]


@pytest.mark.parametrize("count", [40, 700, 20_000])
def test_the_fixed_record_gives_the_figures_of_all_the_readings(count):
    values, design = np.random.default_rng(0).normal(450, 40, count), Design(variation="none")
    whole = judge(Sample(values, np.zeros(count, bool), np.zeros(count, int)), design, 355)
    _, share, bound = streamed(values, design, 355)
    assert bound == pytest.approx(whole.percentile_lower_bound, rel=0.004)
    assert share == pytest.approx(whole.share_below_spec, rel=0.08)


def test_an_old_stream_is_fitted_no_more_often_than_a_young_one(monkeypatch):
    evidence, fits = Evidence(Design()), []
    fit = evidence._estimate
    monkeypatch.setattr(evidence, "_estimate", lambda *given: fits.append(at) or fit(*given))
    record = evidence.start(1)
    for at, values in enumerate(strengths(10_000).reshape(-1, 1, 5)):  # noqa: B007
        evidence.add(record, values, np.zeros((1, 5), bool), np.array([12.0]))
        evidence.capability(record, GOOD_LIMIT)
    young, *_, old = np.bincount(np.array(fits) // 500)
    assert old <= young < 100


@pytest.mark.parametrize("weak", [[0.05], [0.5, 1, 1, 1, 1, 1, 0.5]])
def test_a_few_weak_specimens_count_as_a_few_and_are_no_fall(weak):
    values = strengths(1000)
    values[-len(weak) :] *= weak
    probability, share, _ = streamed(values)
    assert probability > 0.5
    assert 0.001 < share < 0.01


@pytest.mark.parametrize("age", [60, 1000, 5000])
@pytest.mark.parametrize("length", [40, 1500])
def test_the_figures_follow_a_fall_and_its_end(age, length):
    values = strengths(age + length + 150)
    values[age : age + length] *= 0.7
    probability, share, _ = streamed(values[: age + length])
    assert probability < 0.01
    assert 0.5 < share / STRENGTH.cdf(GOOD_LIMIT / 0.7) < 2.5
    assert streamed(values)[0] > 0.5


@pytest.mark.parametrize("length", [100, 1000])
def test_the_figures_follow_more_scatter_about_the_same_level_and_its_end(length):
    values, level = strengths(2200 + length), np.exp(STRENGTH.expect(np.log))
    values[2000:-200] = level * (values[2000:-200] / level) ** 3
    probability, share, _ = streamed(values[:-200])
    assert probability < 0.01
    assert 0.5 < share / np.mean(values[2000:-200] < GOOD_LIMIT) < 2
    assert streamed(values)[0] > 0.5


def test_a_long_good_history_does_not_outvote_a_new_weak_tail():
    values = strengths(21_200)
    values[20_000::60] *= 0.5
    probability, share, _ = streamed(values)
    assert probability < 0.5
    assert share > 0.01


def test_resume_leaves_out_a_fault_that_outlasted_the_kept_readings():
    method, values = method_for(Design(subgroup_size=50, training_subgroups=4)), strengths(2600)
    values[500:2500] *= 0.6
    states = method.start(1)
    feed(method, states, values[:2500].reshape(-1, 1, 50))
    assert method.judge(states, GOOD_LIMIT)[0, 0] < 0.01
    method.resume(states)
    feed(method, states, values[2500:].reshape(-1, 1, 50))
    assert method.judge(states, GOOD_LIMIT)[0, 0] > 0.5


def test_a_slow_drift_raises_spec_under_spec_only():
    chart = Chart(spec_only=True, spec_limit=GOOD_LIMIT, subgroup_size=20)
    assert not told(chart.update(strengths(3000)), "spec")
    assert told(chart.update(strengths(2000, 1) * np.linspace(1, 0.75, 2000)), "spec") == ["raised"]


@pytest.mark.parametrize(("shifted", "clears"), [(np.nan, 0.5), (400, 0.5), (200, 0.95)])
def test_spec_clears_at_a_half_unless_a_fall_lasts(shifted, clears):
    point = Point(False, SHIFT * (shifted > 0), baseline_percentile=300, shifted_percentile=shifted)
    settings = Settings(Design(), spec_limit=250, spec_only=True)
    chances = Capability(clears - 0.01), Capability(clears + 0.01)
    assert [statistical_rules(SPEC, point, each, settings) for each in chances] == [SPEC, 0]


def test_results_of_0_count_below_the_limit_but_are_no_weak_tail():
    method = method_for(Design(subgroup_size=10, training_subgroups=5))
    states, waiting = method.start(1), []
    for life in np.round(np.random.default_rng(0).exponential(10, 1500)):
        if life:
            waiting.append(life)
        else:
            method.add_unmeasured(states, 0.0)
        if len(waiting) == 10:
            [[point]], waiting = feed(method, states, np.array([[waiting]])), []
            assert not point["weak_tail"]
    # Without the zeros, it would be 9.5%.
    assert method.judge(states, 1.5)[0, 1] == pytest.approx(1 - np.exp(-0.15), abs=0.02)


def test_a_sensor_that_sends_only_0_does_not_wipe_the_record():
    method = method_for(Design())
    states = method.start(1)
    feed(method, states, strengths(500).reshape(-1, 1, 5))
    for _ in range(1200):
        method.add_unmeasured(states, 0.0)
    assert method.judge(states, GOOD_LIMIT)[0, 0] > 0.5
    feed(method, states, strengths(100, 1).reshape(-1, 1, 5))
    assert method.judge(states, GOOD_LIMIT)[0, 0] > 0.5


def test_the_bearings_stay_out_of_specification():
    """From reading 63 on, the true x_R is 200. Some later lives are long by chance."""
    with (Path(__file__).parents[1] / "data" / "bearing_lives.csv").open() as file:
        lives, lots = zip(*list(csv.reader(file))[1:], strict=True)
    chart = Chart(
        subgroup_size=1, training_subgroups=30, reliability=0.9, run_out_at=2000, spec_limit=300
    )
    results = chart.update([float(life) for life in lives], lot=lots)
    assert told(results, "spec") == ["raised"]
    assert all("spec" in each.alarms and each.percentile < 450 for each in results[64:])


def test_lognormal_lives_are_plotted_at_their_own_x_r():
    truth, lives = stats.lognorm(1, scale=1000).ppf(0.01), stats.lognorm(1, scale=1000).rvs(1500, 0)
    free, fixed = (
        Chart(distribution=each, spec_limit=truth / 1.6, subgroup_size=10).update(lives)[20:]
        for each in ("auto", "weibull")
    )
    assert 0.8 < np.median([each.percentile for each in free]) / truth < 1.25
    assert free[-1].spec_probability > 0.95
    assert not told(free, "spec")
    assert np.median([each.percentile for each in fixed]) / truth < 0.5


def test_parts_that_cannot_fail_below_300_are_not_reported_below_290():
    results = Chart(spec_limit=290).update(300 + 100 * np.random.default_rng(0).weibull(2, 1000))
    assert results[-1].share_below_spec < 0.003  # A Weibull says 5%.
    assert results[-1].spec_probability > 0.99
    assert not told(results, "spec")


def test_lives_found_at_inspections_are_not_taken_as_exact():
    lives = stats.weibull_min(4, scale=1156)  # x_R is 366.
    runs = [(np.ceil(lives.rvs(400, seed) / 250) * 250, np.zeros(400, int)) for seed in range(8)]
    trace = bench.chart(runs, [400] * 8, Design(inspected_every=250))[:, 10:]
    assert np.mean(trace["spec_probability"] >= 0.95) < 0.03
    assert np.median(trace["plotted"][:, 30:]) == pytest.approx(366, rel=0.12)


def test_high_outliers_that_the_baseline_did_not_learn_leave_the_centre_line_alone():
    method, values = method_for(Design()), np.random.default_rng(0).lognormal(3.7, 0.11, (520, 20))
    values[[366, 367]], values[480:] = 76, values[480:] * 0.7
    states = method.start(20)
    feed(method, states, values.reshape(-1, 5, 20).swapaxes(1, 2))
    truth = stats.lognorm(0.11, scale=np.exp(3.7)).ppf(0.01)
    errors = method.resume(states)["baseline_percentile"] / truth - 1
    assert np.quantile(abs(errors), 0.9) < 0.05


@pytest.mark.parametrize(
    ("keys", "step", "warnings"),
    [
        ({}, 1, []),
        ({"training_subgroups": 2}, 1, []),
        ({}, 75, ["coarse_step"]),
        ({"inspected_every": 100}, 100, ["coarse_step"]),
        ({"reliability": 0.9999}, 1, ["far_tail"]),
        ({"reliability": 0.9999, "method": "paper"}, 75, []),
    ],
)
def test_the_chart_warns_once_of_what_the_readings_cannot_show(keys, step, warnings):
    results = Chart(**keys).update(np.ceil(strengths(150) / step) * step)
    assert [kind for kind in ("coarse_step", "far_tail") for _ in told(results, kind)] == warnings


def test_a_shift_is_no_weak_tail():
    values = STRENGTH.rvs((110, 12, 5), random_state=0)
    values[50:80] *= 0.75
    method = method_for(Design())
    assert feed(method, method.start(12), values)["weak_tail"].any(axis=0).sum() <= 1


def test_the_weak_tail_stands_and_then_ends_after_a_cure():
    random = np.random.default_rng(0)
    values = STRENGTH.rvs((130, 6, 25), random_state=random)
    values[:40] *= np.where(random.random(values[:40].shape) < 0.05, 0.6, 1)
    method = method_for(Design(subgroup_size=25, training_subgroups=2))
    warned = feed(method, method.start(6), values)["weak_tail"]
    assert warned[39].all()  # At 1,000 readings
    assert (warned[31:40] >= warned[30:39]).all()
    assert not warned[-1].any()


@pytest.mark.parametrize(
    ("section", "kind", "count"),
    [("stable", Plant, 16), ("falls", Plant, 24), ("lots", Stranger, 20), ("tails", None, 4)],
)
def test_a_few_random_plants_do_not_refute_the_targets(section, kind, count):
    """A figure may miss by what chance gives so few plants once in 200 times."""
    for figure in bench.SECTIONS[section](kind, count, np.random.default_rng(3)):
        least, most = figure.least, figure.most
        if figure.is_rate:
            least = stats.binom.ppf(0.005, count, max(least, 0)) / count
            most = stats.binom.isf(0.005, count, min(most, 1)) / count
        else:
            least, most = least - 2.58 * figure.error, most + 2.58 * figure.error
        assert least <= figure.value <= most, figure


def test_the_centre_line_is_unbiased_and_makes_up_for_no_change_of_scatter():
    method, random = method_for(Design()), np.random.default_rng(0)
    states = method.start(30)
    centres = feed(method, states, 450 * random.weibull(12, (150, 30, 5)))[-1][
        "baseline_percentile"
    ]
    errors = np.log(centres / STRENGTH.ppf(0.01)) / (1.283 / 12)
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(30)
    assert errors.std() < 0.3

    evidence = Evidence(Design())
    record, values = evidence.start(1), 450 * random.weibull(36, (1, 900))
    evidence.add(record, values, values < 0, np.array([12.0]))
    assert abs(record["baseline_offset"][0]) < 0.03  # The two shapes' x_R are 0.26 apart.
