"""The benchmark of plants with few charts. A target may be missed only by sampling error."""

import numpy as np

from bench import plants

ERRORS = 3


def assert_met(figures):
    figures = list(figures)
    assert figures
    assert [figure for figure in figures if not figure.is_met(ERRORS)] == []


def test_a_lasting_fall_is_held():
    assert_met(plants.lasting(16, names=("Lots of 20, 30%, named",)))


def test_learning_costs_little_on_independent_readings():
    assert_met(plants.against_none(40, ages=(40,)))


def test_a_slow_drift_is_not_learnt():
    assert_met(plants.drift(40, names=("Independent", "Lots of 5, 30%")))


def test_one_very_weak_specimen_is_below_the_limit():
    assert_met(plants.specimens(60))


def test_the_capability_figures_follow_a_weak_population():
    assert_met(plants.tails(30))


def test_a_gain_inside_a_subgroup_is_no_deterioration():
    assert_met(plants.gains(50, cases=((30, 10), (12, 30))))


def test_readings_with_longer_tails_than_a_weibull_seldom_alarm():
    random = np.random.default_rng(0)
    assert_met(plants.shuffles({"logistic": random.logistic(600, 30, 240)}, 100))
