"""A lot across streams, and the verdict on the rig or the material."""

import numpy as np
import pytest

from agent.analysis.comparison import Baseline, sample_of
from agent.mqtt.message import Message
from agent.readings import Reading
from agent.store.records import StoredReading
from bench.attribution import Case, verdicts
from tests.analysis.test_incidents import healthy, text
from tests.daemon.plant import reading
from tests.web.watched import Watched, as_lot, in_lots

OTHER_TEST = {"bend": {"topic": "bend/{rig}", "lot": "/lot"}}


@pytest.fixture
def plant(running, tmp_path):
    chart = {"method": "continuous", "lot": "/lot", "minimum": 150, "spec_limit": 270}
    return running(Watched(tmp_path, OTHER_TEST, **chart))


def history(factor, scale=1.0, specimens=20):
    """Fifteen ordinary lots, and then lot X, changed by `factor`."""
    return in_lots(healthy(60, scale)) + as_lot(healthy(4, scale * factor)[:specimens], "X")


def lot_page(plant, lot):
    return plant.answer("/api/lot", lot=lot)["content"]


def stored(values, lot_size, limit=np.inf):
    readings = (
        Reading(min(value, limit), value > limit, lot=str(i // lot_size))
        for i, value in enumerate(values)
    )
    return [StoredReading(i, 0.0, True, False, one) for i, one in enumerate(readings)]


@pytest.mark.parametrize(
    ("others", "suspect", "words"),
    [
        ({"rigs/b/strength": history(0.75, 2)}, "material", "On fibre/b: 25% weaker than usual"),
        ({"rigs/b/strength": history(1, 0.75)}, "rig", "On fibre/b: as usual (20 specimens)"),
        ({"rigs/b/strength": history(0.88, specimens=1)}, None, "cannot tell yet"),
        ({"rigs/b/strength": history(0.75), "rigs/c/strength": history(1)}, None, "disagree"),
        ({"bend/b": history(0.75)}, "material", "On bend/b"),
        ({"bend/b": history(1)}, None, "another kind of test"),
        ({"bend/a": history(0.75)}, None, "no other rig"),
        ({"rigs/b/strength": as_lot(healthy(4, 0.75), "X")}, None, "no other rig with a baseline"),
    ],
)
def test_the_incident_says_what_other_rigs_found(plant, others, suspect, words):
    plant.feed("a", history(0.75))
    plant.receive(*(Message(topic, reading(values).payload) for topic, values in others.items()))
    before = plant.status()
    verdict = plant.stream("a")["incidents"][-1]["verdict"]
    assert verdict["suspect"] == suspect
    assert words in text(verdict["reasons"])
    assert verdict["weak_lots"] == {"X": pytest.approx(-0.25, abs=0.02)}
    assert plant.status() == before


@pytest.mark.parametrize(("shape_there", "suspect"), [(4, "material"), (12, "rig")])
def test_more_scatter_is_traced_as_weakness_is(plant, shape_there, suspect):
    for rig, shape in ("a", 4), ("b", shape_there):
        plant.feed(
            rig, in_lots(healthy(60)) + as_lot(healthy(4, 1.08 if shape == 4 else 1, shape), "X")
        )
    verdict = plant.stream("a")["incidents"][-1]["verdict"]
    assert verdict["suspect"] == suspect
    assert "with more scatter" in text(verdict["reasons"])


def test_another_part_on_the_same_rig_is_no_witness(running, tmp_path):
    plant = running(Watched(tmp_path, method="continuous", lot="/lot", by="/part"))
    for part in "P1", "P2":
        plant.feed("a", [specimen | {"part": part} for specimen in history(0.75)])
    assert plant.stream("a/P1")["incidents"][-1]["verdict"]["suspect"] is None


def test_one_weak_specimen_never_blames_the_rig(plant):
    for rig in "a", "b":
        plant.feed(rig, history(1))
    plant.feed("a", {"value": 100, "lot": "X"})
    verdict = plant.stream("a")["incidents"][-1]["verdict"]
    assert verdict["suspect"] is None
    plant.feed("b", {"value": 120, "lot": "X"})
    assert plant.stream("a")["incidents"][-1]["verdict"]["suspect"] == "material"


def test_a_rare_flaw_that_another_rig_may_have_missed_does_not_blame_the_rig(plant):
    flawed = [140, *healthy(4)[:8], 235, *healthy(4)[8:16], 240, 245]
    plant.feed("a", in_lots(healthy(60)) + as_lot(flawed, "X"))
    plant.feed("b", history(1))
    assert plant.stream("a")["incidents"][-1]["verdict"]["suspect"] is None


def test_a_lots_page_sets_each_stream_against_its_own_baseline(plant):
    plant.feed("a", history(0.75))
    plant.feed("b", history(1, 2))
    plant.feed("b", [{"value": 5, "lot": "X"}, {"value": 90, "censored": True, "lot": "X"}])
    plant.command("exclude", "b", reading=321)
    page = lot_page(plant, "X")
    a, b = page["streams"]
    weak_values = healthy(4, 0.75)
    assert (a["stream"], a["level"], a["weakest"]["value"]) == ("a", "weak", min(weak_values))
    assert (a["below_minimum"], a["below_spec"]) == (0, sum(v < 270 for v in weak_values))
    assert (b["level"], b["specimens"], b["excluded"], b["below_minimum"]) == ("usual", 21, 1, 0)
    assert b["usual"]["median"] == pytest.approx(900 * np.log(2) ** (1 / 12), rel=0.01)
    assert text(page["conclusion"]["sentences"]).endswith("Suspect the rig a.")


def test_a_specimen_that_gave_no_value_still_counts_against_its_lot(plant):
    plant.feed("a", history(1))
    plant.feed("a", {"value": "<50", "lot": "X"})
    page = lot_page(plant, "X")
    assert "less than 50" in text(page["streams"][0]["unmeasured"])
    assert page["conclusion"]["tone"] == "deterioration"


def test_a_lot_is_not_compared_with_an_earlier_baseline(plant):
    plant.feed("a", in_lots(healthy(40, 2), "old"))
    plant.command("rebaseline")
    plant.feed("a", in_lots(healthy(20)))
    assert [lot_page(plant, lot)["streams"][0]["level"] for lot in ("L0", "L4")] == ["usual"] * 2


def test_a_mistyped_lot_suggests_others(plant):
    plant.feed("a", as_lot(healthy(1), "B-201%"))
    assert lot_page(plant, "b-20")["similar"] == ["B-201%"]
    assert lot_page(plant, "_")["similar"] == []


@pytest.mark.parametrize("limit", [np.inf, 1.0])
def test_ordinary_lots_are_seldom_called_weak(limit):
    random, called = np.random.default_rng(0), 0
    for _ in range(200):
        levels = np.exp(random.normal(0, 0.07, 16)).repeat(20)
        readings = stored(levels * random.weibull(12, 320), 20, limit)
        called += Baseline.of(sample_of(readings[:300])).compare(readings[300:]).is_worse
    assert called <= 10


@pytest.mark.parametrize(("cause", "other"), [("material", "rig"), ("rig", "material")])
def test_the_verdict_is_mostly_right_in_simulation(cause, other):
    counts = verdicts(Case("20% weaker", lot_share=0.1), cause, trials=12)
    assert counts[cause] >= 7
    assert counts[other] == 0
