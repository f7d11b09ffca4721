"""The Python API, and through it the monitor's alarms."""

import doctest
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agent.chart
from agent import Chart, UserError
from tests.system.charts import EXPECTED, PAPER, TABLE_1, weibull


def events(results, kind=None):
    return [e for result in results for e in result.events if kind in (None, e.event)]


def trained(**settings):
    chart = Chart(alpha=1e-5, **settings)
    assert not events(chart.update(weibull(500)), "raised")
    return chart


def test_the_docstring_s_example_runs():
    assert doctest.testmod(agent.chart) == (0, 3)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 100), max_size=8))
def test_it_does_not_matter_how_readings_are_split(cuts):
    chart = Chart(**PAPER)
    results = [r for part in np.split(np.array(TABLE_1), sorted(cuts)) for r in chart.update(part)]
    assert [r.percentile for r in results] == pytest.approx([e["percentile"] for e in EXPECTED])


@pytest.mark.parametrize("bad", [0, -1, float("nan"), float("inf"), "3", None, True])
def test_a_bad_value_is_named_and_adds_nothing(bad):
    chart = Chart(**PAPER)
    with pytest.raises(UserError, match="value 2"):
        chart.update([3.0, bad])
    assert chart.update(TABLE_1[:5])[0].percentile == pytest.approx(EXPECTED[0]["percentile"])


def test_a_bad_setting_is_named():
    with pytest.raises(UserError, match="did you mean subgroup_size"):
        Chart(n=5)


def test_run_out_at_marks_the_same_readings_as_flags_do():
    values = np.minimum(weibull(100), 3.3)
    by_limit, by_flag = Chart(run_out_at=3.3).update(values), Chart().update(values, values >= 3.3)
    assert by_limit[-1].as_dict() == by_flag[-1].as_dict() != Chart().update(values)[-1].as_dict()


@pytest.mark.parametrize(
    ("scale", "shape", "direction", "cause", "words"),
    [
        (
            2.4,
            4.8,
            "deterioration",
            "scale",
            "x_R fell .* a deterioration .* a lower scale",
        ),
        (
            4.2,
            4.8,
            "improvement",
            "scale",
            "x_R rose .* an improvement .* a higher scale",
        ),
        (3.2, 2.2, "deterioration", "shape", "x_R fell .* more scatter"),
        (3.2, 12, "improvement", "shape", "x_R rose .* less scatter"),
    ],
)
def test_an_alarm_mostly_says_what_happened(scale, shape, direction, cause, words):
    """An alarm comes as soon as it can, on few readings, so its account is sometimes off."""
    right = 0
    for seed in range(1, 11):
        results = trained(variation="none").update(weibull(200, scale, shape, seed))
        alarm = next(e for e in events(results, "raised") if e.rule == "shift")
        details = alarm.details
        assert 90 <= details["start_subgroup"] <= alarm.subgroup
        assert details["baseline_percentile"] == pytest.approx(1.227, rel=0.15)
        told = details["direction"] == direction and details["cause"] in (cause, "both")
        right += bool(told and re.search(words, alarm.message))
    assert right >= 8


def test_one_specimen_with_next_to_no_strength_is_a_deterioration():
    for seed in range(5):
        chart = Chart(alpha=1e-4)
        chart.update(weibull(204, seed=seed))
        raised = events(chart.update(0.003), "raised")
        assert {e.details["direction"] for e in raised} == {"deterioration"}


def test_an_alarm_is_raised_once_and_clears_after_recovery():
    chart = trained()
    shifted = chart.update(weibull(1000, 2.6, 2.0, seed=1))
    raised = events(shifted, "raised")
    assert not events(shifted, "cleared")
    assert len({e.rule for e in raised}) == len(raised) > 0
    recovered = chart.update(weibull(150, seed=2))
    assert {e.details["alarm_id"] for e in events(recovered, "cleared")} >= {e.id for e in raised}
    assert recovered[-1].alarms == []


def test_good_news_that_turns_bad_is_raised_again():
    chart = trained()
    results = chart.update(weibull(100, 4.5, seed=1) + weibull(100, 1.5, seed=2))
    raised = [e.details["direction"] for e in events(results, "raised") if e.rule == "shift"]
    assert raised == ["improvement", "deterioration"]


def test_a_latched_alarm_outlasts_the_recovery():
    results = trained(latch=True).update(weibull(50, 2.6, 2.0, seed=1) + weibull(300, seed=2))
    assert "shift" in results[-1].alarms
    assert not events(results, "cleared")


def test_spec_only_lets_a_process_drift_until_it_is_credibly_out_of_specification():
    chart = trained(spec_limit=0.5, spec_only=True)
    assert not events(chart.update(weibull(200, 2.5, seed=1)))
    results = chart.update(weibull(200, 0.8, seed=2))
    assert [(e.event, e.rule) for e in events(results)] == [("raised", "spec")]
    last = results[-1]
    assert last.spec_probability < 0.05 < last.share_below_spec
    assert last.percentile_lower_bound < last.percentile < 0.5
    assert chart.update(weibull(100, seed=3))[-1].alarms == []


def test_a_prior_in_the_wrong_unit_is_warned_of_when_training_ends():
    results = Chart(**PAPER).update([1000 * value for value in TABLE_1[:55]])
    assert [e.subgroup for e in events(results, "warning") if "prior" in e.rule] == [10]
    assert any("prior" in warning for warning in results[-1].warnings)


@pytest.mark.parametrize("method", ["paper", "continuous"])
@pytest.mark.parametrize("value", [1e-30, 1e30])
def test_an_absurd_reading_alarms_and_breaks_nothing(method, value):
    chart = Chart(method=method)
    results = chart.update([*weibull(60), *(value * x for x in weibull(15)), *weibull(60, seed=1)])
    assert events(results, "raised")
    assert not events(results, "error")


def test_a_phase_i_that_is_out_of_specification_is_not_silent():
    results = Chart(spec_limit=2.6).update(weibull(50))
    [alarm] = events(results, "raised")
    assert alarm.rule == "spec"
    assert "training readings" in alarm.message
    good = [Chart(spec_limit=0.8).update(weibull(50, seed=seed)) for seed in range(30)]
    assert not [results for results in good if events(results, "raised")]


def test_a_weak_population_is_warned_of_once_and_raises_spec():
    random = np.random.default_rng(0)
    values = 450 * random.weibull(12, 1000) * np.where(random.random(1000) < 0.03, 0.5, 1)
    results = Chart(spec_limit=250, unit="N").update(values)
    [warning] = [e for e in events(results, "warning") if e.rule == "weak_tail"]
    count, among, below = re.match(
        r"(\d+) of the last (\d+) .* below (\S+) N", warning.message
    ).groups()
    assert int(among) <= 5 * warning.subgroup
    assert int(count) == pytest.approx((values[: 5 * warning.subgroup] < float(below)).sum(), abs=2)
    last = results[-1]
    assert "spec" in last.alarms
    assert any("second kind of flaw" in text for text in last.warnings)
    assert last.share_below_spec == pytest.approx(np.mean(values < 250), rel=0.3)
