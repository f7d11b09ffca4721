"""A chart that works ahead through waiting readings gives exactly what it gives one at a time."""

import numpy as np
import pytest

from agent.config.loading import chart_from
from agent.monitor.stream import NO_TIME, Stream, follow
from agent.readings import Reading
from agent.stats.continuous import Continuous
from tests.support.zoo import Plant


def eventful_readings(seed, count):
    """A random plant with a passing fall, a weak specimen, a stuck sensor and run-outs."""
    random = np.random.default_rng(seed)
    plant = Plant.draw(random)
    values, lots = plant.run(random, count)
    fall, weak, stuck = random.integers(count // 4, count - 60, 3)
    values[fall : fall + 40] *= np.exp(-2.5 * plant.spread)
    values[weak] *= 0.2
    values[stuck : stuck + 45] = values[stuck]
    longest = np.quantile(values, 1 if seed % 2 else 0.8)
    return [
        Reading(min(value, longest), value > longest, lot=f"L{lot}" if lot else None)
        for value, lot in zip(values.tolist(), lots.tolist(), strict=True)
    ]


def steps(readings, at_once, **keys):
    stream = Stream.start("chart", "rig", chart_from(keys), NO_TIME)
    for start in range(0, len(readings), at_once):
        stream.feed(readings[start : start + at_once])
        for _, _, events in follow([stream], NO_TIME):
            estimates = stream.state.model.estimates
            yield estimates.record, repr(estimates[1:]), repr(events)


@pytest.mark.parametrize(
    ("seed", "size", "count", "judged"),
    [
        (0, 5, 1700, False),
        (1, 5, 900, True),
        (2, 1, 500, False),
        (3, 3, 600, True),
        (4, 30, 2000, False),
    ],
)
def test_the_results_do_not_depend_on_how_many_readings_wait(
    seed, size, count, judged, monkeypatch
):
    readings = eventful_readings(seed, count)
    keys = {"subgroup_size": size}
    keys |= {"spec_limit": sorted(r.value for r in readings)[count // 50]} if judged else {}
    one_by_one, singly, update = [*steps(readings, 1, **keys)], [], Continuous.update
    monkeypatch.setattr(Continuous, "update", lambda *given: singly.append(1) or update(*given))
    assert [*steps(readings, count, **keys)] == one_by_one
    assert len(singly) < 0.8 * count / size


def test_a_fault_further_on_spoils_only_its_own_subgroup(monkeypatch):
    def log(values, *_):
        if (values == 123.0).any():
            raise ArithmeticError("broken")
        return np.log(values)

    monkeypatch.setattr("agent.stats.recent.charted_logs", log)
    readings = [Reading(value) for value in np.random.default_rng(0).weibull(9, 600).tolist()]
    readings[502] = Reading(123.0)
    together = [*steps(readings, 600)]
    assert together == [*steps(readings, 1)]
    assert [at for at, (*_, events) in enumerate(together, 1) if "broken" in events] == [101]
