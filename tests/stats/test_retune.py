"""Changing alpha, reliability or variation keeps a chart's baseline, and it goes on watching."""

from dataclasses import replace

import numpy as np
import pytest

from agent.stats.design import Design
from agent.stats.methods import method_for
from tests.stats.charts import feed

LIMITS = ["percentile_lcl", "percentile_ucl", "shape_lcl", "shape_ucl"]
CHANGES = [{"alpha": 1e-4}, {"reliability": 0.9}, {"alpha": 0.01, "reliability": 0.999}]
DESIGNS = [Design("paper", variation="none"), Design(variation="none"), Design()]


def trained(design, subgroups, run_out=np.inf):
    method = method_for(design)
    states = method.start(6)
    values = 450 * np.random.default_rng(3).weibull(12, (subgroups, 6, 5))
    return states, feed(method, states, np.minimum(values, run_out), values > run_out)[-1]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("subgroups", [6, 14])
def test_a_retuned_chart_is_like_one_that_always_had_the_new_design(design, change, subgroups):
    new = replace(design, **change)
    states, before = trained(design, subgroups)
    points, expected = method_for(new).retune(states, design), trained(new, subgroups)[1]
    np.testing.assert_array_equal(points["signals"], before["signals"])
    # The prior of the paper counts as one more reading at x_R, so its β̂ depends a little on R.
    for name in "percentile", "percentile_lcl", "percentile_ucl", "baseline_percentile":
        np.testing.assert_allclose(points[name], expected[name], rtol=0.06, err_msg=name)
    for name in "shape", "shape_lcl", "shape_ucl", "shift_threshold":
        np.testing.assert_allclose(points[name], expected[name], rtol=0.12, err_msg=name)

    weak = 200 * np.random.default_rng(4).weibull(12, (6, 6, 5))
    assert subgroups < 10 or feed(method_for(new), states, weak)["signals"][-1].all()


@pytest.mark.parametrize("run_out", [np.inf, 430])
def test_the_papers_frozen_limits_of_the_percentile_are_exact_for_a_new_alpha(run_out):
    old, new = Design("paper"), Design("paper", alpha=1e-5)
    points = method_for(new).retune(trained(old, 25, run_out)[0], old)
    for name in "percentile_lcl", "percentile_ucl":
        np.testing.assert_allclose(points[name], trained(new, 25, run_out)[1][name], rtol=1e-9)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("change", [*CHANGES, {"variation": "none"}, {"variation": "learn"}])
@pytest.mark.parametrize("subgroups", [1, 30])
def test_a_change_there_and_back_leaves_the_chart_as_it_was(design, change, subgroups):
    method, other = method_for(design), replace(design, **change)
    untouched, _ = trained(design, subgroups)
    states = untouched.copy()
    # Any change sets the limits again, and all but alpha's bring the next fit of the model forward.
    refits = replace(other, alpha=design.alpha) != design
    before = method.retune(untouched, replace(design, distribution="weibull") if refits else design)
    method_for(other).retune(states, design)
    after = method.retune(states, other)
    values = 430 * np.random.default_rng(5).weibull(12, (12, 6, 5))
    pairs = (after, before), (feed(method, states, values), feed(method, untouched, values))
    for ours, expected in pairs:
        np.testing.assert_array_equal(ours["signals"], expected["signals"])
        figures = "percentile", "baseline_percentile", "shape", "baseline_shape", "shift_evidence"
        for name in (*figures, "weak_limit", *LIMITS):
            np.testing.assert_allclose(ours[name], expected[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_chart_that_has_seen_nothing_stays_blank(design):
    method = method_for(replace(design, alpha=1e-4, reliability=0.9))
    states = method.start(2)
    assert np.isnan(method.retune(states, design)["percentile"]).all()
    assert np.isfinite(feed(method, states, np.arange(1.0, 11).reshape(1, 2, 5))["shape"]).all()
