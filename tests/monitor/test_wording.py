"""Every sentence is checked against the figures in it and those that are sent with it."""

import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent import Chart
from agent.monitor import wording
from agent.monitor.amounts import apart, percent
from agent.monitor.journal import Specimen
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Estimates
from agent.readings import Reading
from agent.stats.design import Design, Point

NUMBER = r"(\d[\d.]*(?:e[-+]\d+)?)(?: N)?"
# A phrase with two figures, and whether the first must be the larger.
ORDERS = {
    rf"is {NUMBER}, below its lower limit of {NUMBER}": False,
    rf"is {NUMBER}, above its upper limit of {NUMBER}": True,
    rf"fell from {NUMBER} to about {NUMBER}": True,
    rf"rose from {NUMBER} to about {NUMBER}": False,
    rf"lower scale \({NUMBER} to {NUMBER}": True,
    rf"higher scale \({NUMBER} to {NUMBER}": False,
    rf"more scatter \(shape β {NUMBER} to {NUMBER}": True,
    rf"less scatter \(shape β {NUMBER} to {NUMBER}": False,
    rf"failed at {NUMBER}\. .* none below {NUMBER}": False,
}
BAD_NEWS = "weaker|a deterioration|x_R fell|x_R is [^,]*, below"
GOOD_NEWS = "stronger|an improvement|x_R rose|x_R is [^,]*, above"


def figures_in(pattern, message):
    found = re.search(pattern, message)
    return found and [float(text.rstrip(".")) for text in found.groups()]


def check(event):
    message, details = event.message, event.details
    assert not re.search(r"\b(nan|inf|None)\b", message)
    for pattern, first_is_larger in ORDERS.items():
        if pair := figures_in(pattern, message):
            assert pair[0] != pair[1]
            assert (pair[0] > pair[1]) == first_is_larger
    if pair := figures_in(rf"from {NUMBER} to about {NUMBER}", message):
        assert pair == pytest.approx(
            [details["baseline_percentile"], details["shifted_percentile"]], 1e-3
        )
        assert abs(np.log(pair[0] / pair[1])) > min(0.2 / details["baseline_shape"], 0.04)
        cause = "lower scale|more scatter" if "fell" in message else "higher scale|less scatter"
        assert re.search(cause, message)
    if pair := figures_in(rf"the same \({NUMBER} before, about {NUMBER}", message):
        assert pair[0] == pytest.approx(pair[1], rel=0.06)
    if "scatter has" in message:
        assert ("has grown" in message) == ("below its lower" in message)
    if event.event == "raised":
        assert not re.search(
            GOOD_NEWS if details["direction"] == "deterioration" else BAD_NEWS, message
        )
    if "back within its limits" in message:
        name = event.rule.split("_")[0]
        assert details[f"{name}_lcl"] <= details[name] <= details[f"{name}_ucl"]
    if "match the baseline again" in message:
        assert not details.get("absorbed")


spells = st.tuples(
    st.integers(1, 80),
    st.sampled_from([0.5, 0.85, 1, 1, 1.15, 1.6]),
    st.sampled_from([0.3, 1, 1, 4]),
)
designs = st.sampled_from(
    [{}, {"variation": "none"}, {"method": "paper"}, {"latch": True}, {"subgroup_size": 2}]
)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(spells, min_size=1, max_size=4),
    designs,
    st.sampled_from([4.0, 30.0]),
    st.integers(0, 99),
)
def test_each_message_agrees_with_its_own_figures(later, design, shape, seed):
    random = np.random.default_rng(seed)
    chart = Chart(unit="N", spec_limit=100, **design)
    for count, scale, tightness in [(102, 1, 1), *later]:
        for result in chart.update(450 * scale * random.weibull(shape * tightness, count)):
            for event in result.events:
                assert event.event != "error"
                check(event)


def test_an_improvement_that_turns_bad_is_dated_anew_and_drops_its_old_limits():
    random = np.random.default_rng(0)
    chart = Chart()
    chart.update(np.append(450 * random.weibull(12, 300), 520 * random.weibull(60, 102)))
    results = chart.update(300 * random.weibull(8, 18))
    raised = [e for r in results for e in r.events if e.event == "raised"]
    for event in raised:
        check(event)
    assert [e.details["start_reading"] for e in raised if e.rule == "shift"] == [403]
    assert not {"percentile_high", "shape_high"} & set(results[-1].alarms)


def state_at(point):
    state = ChartState(Settings(Design(), "N"), subgroup=31)
    state.model.estimates = Estimates(point=point)
    start = datetime.fromisoformat("2026-03-02T14:00Z").timestamp()
    state.model.timeline.add(
        [
            Specimen(n, start + 60 * (n - 148), Reading(1.0, lot=f"B-{n // 150}"))
            for n in range(146, 156)
        ]
    )
    return state


def test_a_change_is_given_its_time_reading_subgroup_and_lot():
    point = Point(False, baseline_percentile=300, baseline_shape=12, shift_age=1, shift_readings=3)
    text = wording.raised(
        "shift", state_at(point._replace(shifted_percentile=120, shifted_shape=12))
    )
    assert text.message.startswith(
        "Parts have been weaker since about 14:05 UTC on 2026-03-02 (reading 153, subgroup 31, "
        "lot B-1). x_R fell from 300 to about 120 N"
    )


def test_a_change_that_leaves_the_percentile_alone_is_not_called_a_fall():
    point = Point(False, baseline_percentile=15.22, baseline_shape=5, shift_age=2)
    state = state_at(point._replace(shifted_percentile=15.17, shifted_shape=7))
    assert (
        "x_R is about the same (15.22 before, about 15.17 N now)"
        in wording.raised("shift", state).message
    )


def test_a_shift_that_the_baseline_took_in_is_not_called_a_recovery():
    assert "taken the change in" in wording.cleared("shift", None, state_at(Point(absorbed=True)))


@given(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9))
def test_two_figures_are_written_in_their_true_order(first, second):
    written = [float(text) for text in apart(first, second)]
    assert np.sign(written[0] - written[1]) == np.sign(first - second)


def test_a_small_share_is_not_rounded_to_nothing():
    shares = [percent(share) for share in (0, 0.00031, 0.123, 1)]
    assert shares == ["less than 0.0001%", "0.031%", "12.3%", "over 99.9%"]
