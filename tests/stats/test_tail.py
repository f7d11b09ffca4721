"""The kept low readings against a plain list of all readings."""

import numpy as np
import pytest
from scipy.stats import binom

from agent.stats import tail
from bench.plants import INDEPENDENT, LEARN, NONE, WEAK_POPULATIONS, aged, fallen

CUT = -3.0


def filled(logs, size=5):
    tails = np.zeros(1, tail.TAIL)
    for subgroup in logs.reshape(-1, 1, size):
        tail.add(tails, subgroup, subgroup < CUT, np.array([True]))
    return tails


@pytest.mark.parametrize("count", [100, 1000, 5000])
@pytest.mark.parametrize("forgotten", [0, 37])
def test_the_counts_are_those_of_the_latest_readings(count, forgotten):
    logs = np.log(np.random.default_rng(count).exponential(size=count))
    tails = filled(logs)
    tail.forget(tails, np.array([0]), np.array([forgotten]))
    _, mark, found, _, readings = tail.test(tails, np.array([[-3.5, -5, -7]]), np.array([False]))
    latest = logs[: count - forgotten][-int(readings[0]) :]
    assert readings[0] == count - forgotten or 1000 < readings[0] < 2500
    assert found[0] == (latest < mark[0]).sum()


@pytest.mark.parametrize("limit", [0.006, 0.01, 0.02])
def test_the_figures_are_those_of_order_statistics(limit):
    values = np.random.default_rng(0).exponential(size=1000)
    tails = filled(np.log(values))
    [(chance, share, bound)] = tail.capability(tails, 0.99, limit, np.ones(1))
    below = (values < limit).sum()
    assert binom.sf(below, 1000, 0.01) - 0.01 <= chance <= binom.sf(below - 1, 1000, 0.01) + 0.01
    assert share == pytest.approx((below + 0.5) / 1000, abs=0.0006)
    # The fifth lowest of 1,000 is the last order statistic that is a 95% bound on the 1% point.
    assert np.sort(values)[4] <= bound <= np.sort(values)[5]
    assert tail.capability(tails, 0.99, bound, np.ones(1))[0, 0] == pytest.approx(0.95, abs=1e-4)


def test_beyond_the_lowest_reading_the_tail_thins_out():
    tails = filled(np.log(np.random.default_rng(0).exponential(size=1000)))
    [(chance, share, bound)] = tail.capability(tails, 0.999999, 1e-12, np.ones(1))
    assert chance > 0.99
    assert share < 1e-6
    assert 0 < bound < 1e-6


@pytest.mark.parametrize("design", [LEARN, NONE])
def test_a_shift_is_no_weak_tail(design):
    fleet = aged(design, INDEPENDENT, 30, 50, 0)
    warned = [
        fleet.feed(p)["weak_tail"].copy()
        for p in [fallen(INDEPENDENT, 0.25)] * 30 + [INDEPENDENT] * 30
    ]
    assert np.any(warned, axis=0).mean() <= 0.1


def test_the_warning_stands_and_then_ends_after_a_cure():
    weak = WEAK_POPULATIONS["5% at 0.6"]
    fleet = aged(LEARN, weak, 12, 150, 0)
    assert all(fleet.feed(weak)["weak_tail"].all() for _ in range(30))
    for _ in range(450):
        fleet.feed(INDEPENDENT)
    assert not fleet.points["weak_tail"].any()
