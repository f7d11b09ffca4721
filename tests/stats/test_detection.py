"""The detection benchmark with few charts. A target may be missed only by sampling error."""

import math

import numpy as np
import pytest

from agent.stats.fit import fit_weibull
from agent.stats.methods import method_for
from agent.stats.studies.published import FIBRE
from agent.stats.studies.runlength import Fleet
from bench import detection, rivals
from bench.detection import MAX_EARLY_SHARE, ORACLE_FACTOR, SECTIONS, measure

ERRORS = 3


@pytest.mark.parametrize(
    ("section", "medians"), [("table2", (27, 27, 27, 80)), ("table4", (4, 4, 2, 1.1))]
)
def test_the_papers_shifts_are_seen_in_time(section, medians):
    """A young chart misses a few changes of the shape for good, so the means miss their targets."""
    cases = SECTIONS[section]
    for case, found, most in zip(cases, measure(cases, 60), medians, strict=True):
        assert found.median <= most, str(case)


@pytest.mark.parametrize("case", [SECTIONS["healthy"][0], *SECTIONS["not-weibull"]], ids=str)
def test_healthy_charts_run_long(case):
    found = Fleet(method_for(case.design), case.healthy, 50).run_lengths(case.healthy, 300)
    # A run that is cut off adds its subgroups, but no alarm.
    alarms = found.charts * (1 - found.share_cut_off)
    length, (low, high) = found.mean * found.charts / alarms, case.target
    margin = ERRORS * length / math.sqrt(alarms)
    assert low - margin <= length <= high + margin
    if case.healthy == FIBRE:
        error = math.sqrt(MAX_EARLY_SHARE * (1 - MAX_EARLY_SHARE) / found.charts)
        assert found.share_within_50 <= MAX_EARLY_SHARE + ERRORS * error


def test_an_aged_chart_stays_near_the_oracle():
    cases = SECTIONS["aged"]
    for case, found in zip(cases, measure(cases, 20), strict=True):
        oracle = rivals.Tuned(rivals.Oracle(FIBRE, case.shifted), FIBRE, 1, 150, 370)
        best = oracle.run_lengths(FIBRE, case.shifted, case.cut_off).mean
        assert found.mean <= ORACLE_FACTOR * best + ERRORS * found.standard_error, str(case)


@pytest.mark.parametrize(
    "rival",
    [
        rivals.Shewhart(),
        rivals.Bootstrap(0.99, 20_000),
        rivals.Oracle(FIBRE, detection.LATE_SHIFTS[2]),
    ],
    ids=["shewhart", "bootstrap", "oracle"],
)
def test_a_tuned_rival_has_its_run_length_on_fresh_data(rival):
    tuned = rivals.Tuned(rival, FIBRE, 100, 200, 50)
    found = tuned.run_lengths(FIBRE, FIBRE, 2000)
    # The tuning's own sampling error is as large again.
    assert found.mean == pytest.approx(50, abs=ERRORS * math.sqrt(2) * found.standard_error)


def test_the_bootstrap_chart_uses_maximum_likelihood():
    values, censored = FIBRE.draw(np.random.default_rng(0), (200, 5))
    shapes, log_scales = rivals.fit_rows(values)
    expected = [fit_weibull(*row) for row in zip(values, censored, strict=True)]
    assert np.hstack([shapes, np.exp(log_scales)]) == pytest.approx(np.array(expected), rel=1e-6)
