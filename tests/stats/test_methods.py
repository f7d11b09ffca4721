"""What every method promises."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import UserError
from agent.stats.design import Design, Point, Prior
from agent.stats.methods import method_for
from tests.stats.charts import FIBRE_PRIOR, carbon_fibre, chart, feed

both = pytest.mark.parametrize("name", ["continuous", "paper"])
ESTIMATES = ["percentile", "shape", "baseline_percentile", "baseline_shape"]
LIMITS = ["percentile_lcl", "percentile_ucl", "shape_lcl", "shape_ucl"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"prior": Prior(1, (0.5, 1.5))}, "prior.shape.*more than 2"),
        ({"prior": Prior(1, (3, 2))}, "prior.shape"),
        ({"prior": Prior(1, (3, 1e4))}, "prior.shape"),
        ({"prior": Prior(np.nan, (2, 3))}, "prior.percentile"),
        ({"method": "paper", "carry_subgroups": 11}, "carry_subgroups.*training_subgroups"),
        ({"carry_subgroups": 5}, "carry_subgroups needs method: paper"),
        ({"alpha": 1e-9}, "alpha"),
        ({"alpha": 0.2}, "alpha"),
        ({"method": "paper", "alpha": 0.9}, "alpha"),
        ({"subgroup_size": 101}, "subgroup_size"),
        ({"training_subgroups": 0}, "training_subgroups"),
        ({"reliability": 1}, "reliability"),
        ({"method": "cusum"}, "method"),
    ],
)
def test_an_unworkable_design_is_refused_by_name(settings, named):
    with pytest.raises(UserError, match=named):
        method_for(Design(**settings))


@both
def test_a_record_is_small_and_survives_as_bytes(name):
    method, values = method_for(Design(name)), carbon_fibre()[:, None]
    assert method.dtype.itemsize <= {"continuous": 21_000, "paper": 5000}[name]
    stored, points = method.start(1).tobytes(), []
    for subgroup in values:
        states = np.frombuffer(bytearray(stored), method.dtype)
        points.append(method.update(states, subgroup, subgroup < 0))
        stored = states.tobytes()
    assert np.stack(points).tobytes() == chart(method.design, values).tobytes()


@pytest.mark.parametrize(
    "design", [Design(), Design("paper", carry_subgroups=4), Design(subgroup_size=1)]
)
def test_a_row_does_not_depend_on_the_other_rows(design):
    method, random = method_for(design), np.random.default_rng(0)
    streams, length = 7, 50
    values = random.weibull(3, (length, streams, design.subgroup_size))
    values[20:30, ::2] *= 0.1
    values[15, 1, 0] = 1e6
    censored = random.random(values.shape) < np.linspace(0, 0.6, streams)[:, None]
    # Some streams name lots always, some never, and some for a while.
    lots = 1 + np.arange(length)[:, None, None] // 7 + (random.random(values.shape) < 0.1)
    lots[:, :2] = lots[:25, 2] = lots[20:, 3] = lots[random.random(length) < 0.3, 4] = 0
    alone = [method.start(1) for _ in range(streams)]
    expected = [
        [
            method.update(alone[i], *(part[t, [i]] for part in (values, censored, lots)))
            for t in range(length)
        ]
        for i in range(streams)
    ]

    together, done = method.start(streams), np.zeros(streams, int)
    while (done < length).any():
        rows = np.flatnonzero((done < length) & (random.random(streams) < 0.6))
        part = together[rows]
        points = method.update(part, *(each[done[rows], rows] for each in (values, censored, lots)))
        for row, point in zip(rows, points, strict=True):
            assert point.tobytes() == expected[row][done[row]].tobytes()
        together[rows] = part
        done[rows] += 1
    assert together.tobytes() == b"".join(state.tobytes() for state in alone)
    judged = np.concatenate([method.judge(state, 0.1) for state in alone])
    np.testing.assert_array_equal(method.judge(together, 0.1), judged)


@both
def test_a_call_with_more_rows_than_a_block_updates_them_all(name):
    values = np.repeat(carbon_fibre()[:2, None], 300, axis=1)
    points = chart(Design(name), values)
    assert points[:, -1].tobytes() == points[:, 0].tobytes()


@both
@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("prior", [None, FIBRE_PRIOR])
def test_a_change_of_unit_only_scales_the_results(name, unit, prior):
    plain = chart(Design(name, prior=prior), carbon_fibre())
    prior = prior and replace(prior, percentile=prior.percentile * unit)
    scaled = chart(Design(name, prior=prior), carbon_fibre() * unit)
    for field in Point._fields:
        # The bank of lot models works in single precision.
        close = 1e-4 if name == "continuous" else 1e-6
        factor = (
            unit if "percentile" in field or field in ("weak_limit", "tail_value", "step") else 1
        )
        np.testing.assert_allclose(scaled[field] / factor, plain[field], rtol=close, err_msg=field)


@both
def test_a_new_stream_has_nothing_to_resume_or_judge(name):
    method = method_for(Design(name))
    states = method.start(2)
    assert np.isnan(method.judge(states, 1.0)).all()
    assert Point._make(method.resume(states)[0]).training
    assert states.tobytes() == method.start(2).tobytes()


def assert_sound(design, values, censored):
    method = method_for(design)
    states = method.start(values.shape[1])
    points = feed(method, states, values, censored)
    for field in ESTIMATES + LIMITS:
        assert (np.isfinite(points[field]) & (points[field] > 0)).all(), field
    assert (points["percentile_lcl"] <= points["percentile_ucl"]).all()
    assert (points["shape_lcl"] <= points["shape_ucl"]).all()
    assert not points["signals"][points["training"]].any()
    assert np.isfinite(method.judge(states, 1.0)).all()
    assert not method.resume(states)["signals"].any()


@both
@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("prior", [None, FIBRE_PRIOR])
def test_degenerate_streams_give_finite_points(name, size, prior):
    values = np.random.default_rng(0).weibull(4, (40, 8, size))
    censored = np.zeros(values.shape, bool)
    values[:, 0] = values[:12, 1] = values[20:, 2] = 2.5
    values[3, 3, 0] = values[15, 4, 0] = 1e300
    values[0, 5, 0] = 5e-324
    values[:, 6] = values[:12, 7] = 3.0
    censored[:, 6] = censored[:12, 7] = True
    assert_sound(Design(name, subgroup_size=size, prior=prior), values, censored)


readings = st.one_of(st.floats(5e-324, 1.7e308), st.floats(1, 2), st.just(1.0))


@both
@settings(max_examples=25)
@given(
    st.lists(st.tuples(readings, st.booleans()), min_size=2, max_size=24),
    st.integers(1, 2),
    st.integers(1, 4),
    st.sampled_from([(1e-6, 0.05), (0.99, 0.0027), (1 - 1e-12, 1e-8)]),
    st.sampled_from([None, Prior(1e-300, (0.02, 1000)), Prior(1e300, (1, 1.0000001))]),
)
def test_any_positive_readings_give_finite_points(name, pairs, size, training, risks, prior):
    table = np.array(pairs[: len(pairs) // size * size]).reshape(-1, 1, size, 2)
    design = Design(name, risks[0], size, training, risks[1], prior)
    assert_sound(design, table[..., 0], table[..., 1] > 0)
