import re
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from agent.stats.design import Design, Prior
from agent.stats.diagnostics import KINDS, diagnose
from bench.training import FAULTY, HEALTHY, IN_LOTS, PRIOR, shares

with (files("agent") / "data/carbon_fibre.csv").open() as table:
    FIBRES = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1]


def found(values, censored=None, prior=None):
    censored = np.zeros(len(values), bool) if censored is None else censored
    return dict(diagnose(np.array(values, float), censored, Design(prior=prior)))


def steady(count=50):
    """Weibull quantiles in an order with no trend."""
    return 3.2 * (-np.log((0.5 + np.arange(count) * 21 % count) / count)) ** (1 / 4.8)


def test_the_papers_training_data_pass_and_its_shift_is_found():
    assert found(FIBRES[:50], prior=PRIOR) == {}
    assert list(found(FIBRES)) == ["shift"]
    start = re.search(r"near reading (\d+)", found(FIBRES)["shift"])[1]
    assert int(start) == pytest.approx(51, abs=5)


@pytest.mark.parametrize("name", HEALTHY)
def test_healthy_data_seldom_warn(name):
    trials = 120
    assert shares(HEALTHY[name], trials)["any"] * trials <= stats.binom.isf(1e-3, trials, 0.025)


@pytest.mark.parametrize(
    "name",
    [
        "one reading × 10",
        "three readings × 1,000",
        "lognormal, 125 readings",
        "two materials, scales 1 : 0.4",
        "MPa against GPa",
        "prior shape 10 to 30",
    ],
)
def test_gross_faults_are_usually_found(name):
    kind, run = FAULTY[name]
    assert shares(run, 50)[kind] > 0.6


@pytest.mark.parametrize("name", IN_LOTS)
def test_ordinary_lots_are_seldom_taken_for_a_shift(name):
    assert shares(IN_LOTS[name], 100)["shift"] <= 0.1


def test_outliers_are_named_and_cause_no_other_warning():
    values = steady()
    values[16] = 2810
    (message,) = found(values, prior=PRIOR).values()
    assert message.startswith("Training reading 17 (2810) lies far")
    values[2] = 0.003
    assert "readings 3 (0.003) and 17 (2810) lie" in found(values)["outlier"]


def test_an_early_run_out_is_no_outlier():
    values, censored = np.append(steady(), 0.001), np.arange(51) == 50
    assert found(values, censored) == {}


def test_a_change_of_unit_part_way_is_one_shift():
    findings = found(steady() * np.repeat([1, 1000], [30, 20]))
    assert list(findings) == ["shift"]
    assert "near reading 31," in findings["shift"]


def test_a_prior_in_another_unit_is_quoted():
    assert "where the prior says 1.227;" in found(FIBRES[:50] * 1000, prior=PRIOR)["prior"]


@pytest.mark.parametrize("failures", [0, 1, 9])
def test_too_few_failures(failures):
    values = steady()
    stop = np.sort(values)[failures]
    findings = found(np.minimum(values, stop), values >= stop)
    assert f"only {failures} of the 10 failures" in findings["few_failures"]


def test_readings_that_never_vary_fit_nothing():
    assert "All 50 training failures read 2.5" in found([2.5] * 50)["poor_fit"]


@pytest.mark.parametrize("unit", [1e-250, 1e-3, 1e250])
def test_the_unit_does_not_matter(unit):
    random = np.random.default_rng(0)
    for _ in range(15):
        values = random.lognormal(1, 0.2, 80).round(1)
        assert found(values * unit).keys() == found(values).keys()


@settings(max_examples=200)
@given(
    st.lists(st.floats() | st.floats(1, 2), min_size=1, max_size=30),
    st.integers(0, 80),
    st.sampled_from([0, 0.5, 0.9]),
    st.floats(1e-300, 1e300),
)
def test_any_readings_get_an_answer(pool, count, run_outs, percentile):
    random = np.random.default_rng(count)
    design = Design(prior=Prior(percentile, (1, 3)))
    findings = diagnose(random.choice(pool, count), random.random(count) < run_outs, design)
    kinds = [finding.kind for finding in findings]
    assert kinds == [kind for kind in KINDS if kind in kinds]
