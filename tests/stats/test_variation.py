"""`variation: learn`: what it does to a chart."""

from dataclasses import replace

import numpy as np
import pytest

from agent.stats.design import SHIFT, Design
from agent.stats.methods import method_for
from agent.stats.studies.runlength import Fleet, Process
from bench.plants import INDEPENDENT, LEARN, NONE, aged, fallen, lots


def feed_lots(states, random, *batches, first_lot=1):
    """Chart lots, each a count of readings and a scale. Return the last one's points."""
    shape = (len(states), 5)
    for lot, (count, scale) in enumerate(batches, first_lot):
        found = [
            method_for(LEARN).update(
                states,
                scale * random.weibull(12, shape),
                np.zeros(shape, bool),
                np.full(shape, lot),
            )
            for _ in range(count // 5)
        ]
    return np.stack(found)


@pytest.mark.parametrize(
    ("plant", "size"),
    [
        (INDEPENDENT, 5),
        (lots(5, 0.3), 5),
        (lots(8, 0.5, uneven_lots=True, named_lots=True), 5),
        (lots(20, 0.3, named_lots=True), 2),
        (lots(20, 0.3, named_lots=True), 25),
    ],
)
def test_the_share_between_lots_is_learnt(plant, size):
    fleet = aged(Design(subgroup_size=size), plant, 16, 700 // size, 0)
    assert fleet.points["between_lot_share"].mean() == pytest.approx(plant.between, abs=0.06)


def test_the_baseline_is_that_of_parts_across_lots():
    plant = lots(5, 0.3)
    random = np.random.default_rng(0)
    parts, _ = plant.draw(random, (200_000,), plant.level_spread * random.normal(size=200_000))
    found = aged(LEARN, plant, 16, 200, 0).points["baseline_percentile"]
    assert found.mean() == pytest.approx(np.quantile(parts, 0.01), rel=0.03)


def test_a_ruined_lot_is_not_learnt_as_ordinary():
    states, random = method_for(LEARN).start(30), np.random.default_rng(0)
    assert feed_lots(states, random, (300, 450), (15, 280))["signals"][-1].all()
    assert np.mean(feed_lots(states, random, (200, 450), first_lot=3)["signals"][-1] > 0) < 0.2
    assert feed_lots(states, random, (15, 280), first_lot=4)["signals"][-1].all()


def test_one_weak_specimen_is_no_shift_and_leaves_the_baseline_alone():
    fleet, random = aged(LEARN, INDEPENDENT, 40, 60, 0), np.random.default_rng(1)
    states = fleet.states[fleet.signals == 0]
    before = states["point"]["baseline_shape"].copy()
    values = 450 * random.weibull(12, (len(states), 5))
    values[:, 2] = 135
    assert (
        np.mean(method_for(LEARN).update(states, values, values < 0)["signals"] & SHIFT > 0) < 0.2
    )
    after = feed_lots(states, random, (100, 450), first_lot=0)[-1]["baseline_shape"]
    assert np.median(after / before) == pytest.approx(1, abs=0.02)


def test_an_alarm_that_ends_says_whether_the_readings_went_back():
    def absorbed_share(fleet, process, subgroups):
        was_on, ends = fleet.points["signals"] & SHIFT > 0, []
        for _ in range(subgroups):
            points = fleet.feed(process)
            on = points["signals"] & SHIFT > 0
            assert not points["absorbed"][on | ~was_on].any()
            ends += points["absorbed"][was_on & ~on].tolist()
            was_on = on
        assert len(ends) >= 10
        return np.mean(ends)

    assert absorbed_share(aged(LEARN, INDEPENDENT, 150, 0, 0), fallen(INDEPENDENT, 0.07), 80) > 0.3
    fleet = aged(LEARN, INDEPENDENT, 40, 40, 0)
    for _ in range(10):
        fleet.feed(fallen(INDEPENDENT, 0.25))
    assert absorbed_share(fleet, INDEPENDENT, 20) < 0.1


def test_a_chart_that_never_learnt_lots_begins_to_without_a_new_phase_one():
    plant = lots(5, 0.3)
    fleet = aged(NONE, plant, 60, 30, 0)
    before = fleet.points.copy()
    assert np.isnan(before["between_lot_share"]).all()
    fleet._method = method_for(LEARN)
    fleet.points = fleet._method.retune(fleet.states, NONE)
    for name in "signals", "baseline_shape", "percentile":
        np.testing.assert_array_equal(fleet.points[name], before[name])
    calm = fleet.select(fleet.signals == 0)
    assert calm.run_lengths(plant, 50).share_within_50 < 0.4
    assert calm.run_lengths(fallen(plant, 0.3), 50).mean < 4


def test_an_active_alarm_outlasts_the_start_of_learning():
    fleet, weak = aged(NONE, INDEPENDENT, 40, 40, 0), fallen(INDEPENDENT, 0.12)
    for _ in range(30):
        fleet.feed(weak)
    fleet._method = method_for(LEARN)
    fleet._method.retune(fleet.states, NONE)
    assert all(fleet.feed(weak)["signals"].all() for _ in range(30))


@pytest.mark.parametrize("size", [1, 3, 12])
def test_lots_and_run_outs_at_other_subgroup_sizes_are_quieter_than_without_learning(size):
    plant = Process(2, 1, run_out_at=1.1, between=0.3, lot_size=10, named_lots=True)
    design = Design(subgroup_size=size, training_subgroups=60 // size)
    learn, none = (
        Fleet(method_for(each), plant, 120).run_lengths(plant, 200 // size).share_cut_off
        for each in (design, replace(design, variation="none"))
    )
    assert learn > none + 0.2
