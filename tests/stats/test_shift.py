"""The shift rule against its slow version, and on plants drawn at random."""

import numpy as np
import pytest

from agent import Chart
from agent.stats import changes, filters
from agent.stats.design import SHIFT, Design
from agent.stats.methods import method_for
from agent.stats.shift import ShiftRule
from bench import shift as benchmark
from tests.stats import slow_rule
from tests.stats.charts import feed
from tests.stats.test_plants import assert_met

METHOD, STREAMS = method_for(Design()), 30


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(("scale", "shape"), [(1, 12), (0.8, 12), (1, 5), (1.6, 12)])
def test_each_candidate_has_the_odds_of_the_slow_version(monkeypatch, named, scale, shape):
    monkeypatch.setattr(filters, "_KEPT", 1.0)
    random, rule = np.random.default_rng(0), ShiftRule(Design())
    lots = 1 + np.arange(24) // 3
    values = np.vstack([random.weibull(12, (20, 5)), scale * random.weibull(shape, (4, 5))])
    values *= np.exp(0.05 * random.normal(size=9))[lots, None]
    lots *= named
    by_reading = np.append(np.zeros(15, int), lots.repeat(5))[None]
    blocks = [
        rule.bank.measure(np.log(row)[None], by_reading[:, : 20 + 5 * t], np.array([12.0]))
        for t, row in enumerate(values)
    ]
    rules = rule.start(blocks[:10])
    bank, candidates = rules["filters"], rules["candidates"]
    for block in blocks[10:]:
        changes.follow(candidates, rule.bank.learn(bank, block))
        changes.weigh(candidates, rule.bank.weigh(bank), changes.Sizes.given(rule.bank.ratios))

    forms = ["step"] * 7 + ["jump"] * 2 + ["drift"] * 2
    for form, age, found in zip(
        forms, candidates["age"][0], candidates["log_odds"][0], strict=False
    ):
        expected = slow_rule.log_odds(values, lots.tolist(), 12, form, int(age))
        assert found == pytest.approx(expected, abs=0.01), (form, age)


@pytest.mark.parametrize(
    ("section", "charts"),
    [
        ("unanswered", 24),
        ("accepted", 16),
        ("several_changes", 20),
        ("independent", 20),
        ("lives", 60),
    ],
)
def test_the_benchmark_misses_its_targets_only_by_sampling_error(section, charts):
    assert_met(benchmark.SECTIONS[section](charts, benchmark.REPORTED_SEED))


def charted(states, scales, seed, shape=12):
    values = np.random.default_rng(seed).weibull(shape, (len(scales), len(states), 5))
    return feed(METHOD, states, values * np.reshape(scales, (-1, 1, 1)))


@pytest.fixture(scope="module")
def calm():
    states = METHOD.start(STREAMS)
    return states[charted(states, [1] * 60, 0)[-1]["signals"] == 0]


@pytest.fixture
def states(calm):
    return calm[:16].copy()


def test_a_large_loss_lasts_and_the_limits_stand_still(states):
    points = charted(states, [0.8] * 200, 1)[5:]
    assert (points["signals"] & SHIFT > 0).mean() > 0.99
    for name in "percentile_lcl", "percentile_ucl", "baseline_percentile":
        assert np.median(np.ptp(points[name], axis=0)) == 0
    assert np.mean(points["percentile"] < points["percentile_lcl"]) > 0.6


def test_a_small_lasting_offset_ends_by_itself_and_says_so():
    states = METHOD.start(STREAMS)
    points = charted(states, [1] * 12 + [0.92] * 300, 1)
    assert (points["signals"][:60] > 0).any(axis=0).mean() > 0.5
    assert points["absorbed"].any(axis=0).mean() > 0.4
    assert (points["signals"][-50:] > 0).mean() < 0.25


def test_an_alarm_ends_after_a_gradual_recovery(states):
    charted(states, [0.7] * 10 + [*np.linspace(0.7, 1, 30)], 1)
    assert (charted(states, [1] * 80, 2)["signals"][40:] > 0).mean() < 0.1


def test_a_drift_that_has_cost_much_is_not_learnt(states):
    assert charted(states, 0.999 ** np.arange(350), 1)["signals"][-50:].all()


@pytest.mark.parametrize(("scale", "shape"), [(0.9, 12), (0.5, 12), (1.5, 12), (1, 4)])
def test_an_accepted_change_is_normal_and_a_further_fall_is_not(states, scale, shape):
    states = states[charted(states, [scale] * 15, 1, shape)[-1]["signals"] > 0]
    assert not METHOD.accept(states)["signals"].any()
    later = charted(states, [scale] * 40, 2, shape)
    assert not later["training"].any()
    assert (later["signals"] > 0).mean() < 0.1
    two_sd = np.exp(-2 * 1.283 / shape)
    assert charted(states, [scale * two_sd] * 10, 3, shape)[-1]["signals"].all()


def test_the_first_new_lot_is_no_excuse_for_a_fall():
    seen = []
    for seed in range(10):
        random, chart = np.random.default_rng(seed), Chart()
        chart.update(450 * random.weibull(12, 75), lot="A")
        seen.append("shift" in chart.update(340 * random.weibull(12, 20), lot="B")[-1].alarms)
    assert all(seen)


def test_the_direction_follows_the_newest_readings_both_ways():
    random, chart = np.random.default_rng(0), Chart()
    scales = np.repeat([450, 340, 600, 330], [300, 60, 60, 60])
    events = [e for r in chart.update(scales * random.weibull(12, 480)) for e in r.events]
    told = [e.details for e in events if (e.event, e.rule) == ("raised", "shift")]
    assert [each["direction"] for each in told] == ["deterioration", "improvement", "deterioration"]
    assert [each["start_reading"] for each in told] == pytest.approx([301, 361, 421], abs=2)
