"""One specimen raises its alarm on arrival."""

import pytest

from tests.daemon.plant import believed
from tests.system.charts import PLAIN, weibull

CHART = PLAIN | {"unit": "N", "id": "/id"}
GOOD = weibull(300, 450, 12)


@pytest.mark.parametrize("method", ["continuous", "paper"])
def test_below_minimum_is_raised_in_phase_i_and_kept_until_it_is_acknowledged(plant, method):
    site = plant(CHART | {"method": method, "minimum": 200})
    site.send([200, {"value": 150, "censored": True}, {"value": 199.999, "id": "S-7", "lot": "L1"}])
    [alarm] = site.published("alarm")
    assert alarm["message"] == (
        "Specimen S-7 (reading 3, lot L1) failed at 199.999 N, below the minimum of 200 N."
    )
    assert (alarm["reading"], alarm["reading_id"], alarm["lot"]) == (3, "S-7", "L1")
    site.send([GOOD[:100]])
    for action in ("resume", "rebaseline"):
        assert "until it is acknowledged" in site.command(action)["message"]
    site.restart()
    assert site.state()["alarms"] == ["below_minimum"]
    assert "ends it" in site.command("acknowledge", rule="below_minimum")["message"]
    site.command("exclude", reading=1)
    assert (site.state()["alarms"], believed(site.published("alarm"))) == ([], {})


def test_a_retired_stream_starts_afresh_with_no_specimen_to_acknowledge(plant):
    site = plant(CHART | {"minimum": 200})
    site.send([150])
    site.command("retire")
    site.send([GOOD[:5]])
    assert site.alarms() == [("raised", "below_minimum"), ("cleared", "below_minimum")]


def test_each_specimen_below_the_minimum_is_named(plant):
    site = plant(CHART | {"minimum": 200})
    site.send([[150, 400, 160]])
    first, second = site.published("alarm")
    assert (first["value"], second["value"], second["replaces"]) == (150, 160, first["id"])
    site.command("correct", reading=3, value=460)
    assert believed(site.published("alarm"))["below_minimum"]["value"] == 150
    site.command("exclude", reading=1)
    assert believed(site.published("alarm")) == {}


@pytest.mark.parametrize(
    ("result", "words"),
    [(0, "failed at 0 N"), ("<50", "less than 50 N"), ("<200", "less than 200"), ("<201", None)],
)
def test_a_result_that_cannot_be_charted_can_still_be_below_the_minimum(plant, result, words):
    site = plant(CHART | {"minimum": 200})
    site.send([{"value": result, "id": 1}] * 2)
    site.restart()
    assert [words in m["message"] for m in site.published("alarm")] == [True] * bool(words)
    assert (site.values(), len(list(site.store.history.rejections()))) == ([], 2)


def test_neither_a_paused_rig_nor_training_from_the_past_raises_below_minimum(plant):
    site = plant(CHART | {"minimum": 200})
    site.command("train", readings=[{"value": value} for value in [199, *GOOD[:49]]])
    site.command("pause")
    site.send([100, 0])
    assert site.alarms() == []


@pytest.mark.parametrize("result", [120, 0, "<50"])
def test_a_weak_specimen_does_not_wait_for_its_subgroup(plant, result):
    site = plant(CHART)
    site.send([GOOD])
    site.send([{"value": result, "id": "S-9", "lot": "L4"}])
    alarm = site.published("alarm")[-1]
    assert (alarm["rule"], alarm["direction"]) == ("weak_specimen", "deterioration")
    assert ("S-9" in alarm["message"], "lot L4" in alarm["message"]) == (True, True)
    site.restart()
    site.send([GOOD[:44]])
    assert "weak_specimen" in site.state()["alarms"]
    site.send([GOOD[44:56]])
    assert "weak_specimen" not in site.state()["alarms"]


@pytest.mark.parametrize(
    ("keys", "active"),
    [
        ({"latch": True}, True),
        ({"method": "paper"}, False),
        ({"spec_only": True, "spec_limit": 100}, False),
    ],
)
def test_weak_specimen_follows_the_keys_of_the_statistical_rules(plant, keys, active):
    site = plant(CHART | keys)
    site.send([GOOD, 120, GOOD[:99]])
    assert (("raised", "weak_specimen") in site.alarms()) == active
    assert ("weak_specimen" in site.state()["alarms"]) == active
    site.command("resume")
    assert site.state()["alarms"] == []


def test_spec_does_not_flap_near_the_limit(plant):
    site = plant(PLAIN | {"spec_limit": 300, "spec_only": True, "variation": "none"})
    site.send([weibull(100, 520, 12), weibull(60, 380, 12, 1), weibull(600, 440, 12, 2)])
    points = [point.plotted for point in site.stored("points")[20:]]
    held = [p.capability.spec_probability for p in points if p.rules]
    # x_R stays below the baseline, so only proof that it meets the limit clears the alarm.
    assert 0.5 < max(held) < 0.95
    assert min(p.capability.spec_probability for p in points if not p.rules) >= 0.05


def test_above_maximum_mirrors_below_minimum(plant):
    site = plant(CHART | {"minimum": 200, "maximum": 600})
    site.send([600, {"value": 590, "censored": True}, "<700"])
    assert site.alarms() == []
    site.send([{"value": 600.01, "id": "S-7", "lot": "L1"}, {"value": 600, "censored": True}, 150])
    first, second, _ = site.published("alarm")
    assert first["message"] == (
        "Specimen S-7 (reading 3, lot L1) failed at 600.01 N, above the maximum of 600 N."
    )
    assert (first["direction"], first["maximum"]) == ("deterioration", 600)
    assert "still held at 600 N, so it is above the maximum" in second["message"]
    site.restart()
    site.command("acknowledge", rule="below_minimum")
    assert site.state()["alarms"] == ["above_maximum"]
    site.command("acknowledge")
    assert believed(site.published("alarm")) == {}


@pytest.mark.parametrize(("value", "rule"), [(10, "below_minimum"), (900, "above_maximum")])
@pytest.mark.parametrize("edit", ["correct", "include"])
def test_an_acknowledgement_does_not_cover_what_a_later_edit_brings_to_light(
    plant, edit, value, rule
):
    site = plant(CHART | {"minimum": 50, "maximum": 700})
    site.send([GOOD[:20], 30, 800])
    site.command("acknowledge")
    if edit == "include":
        site.command("exclude", reading=5)
    site.command("correct", reading=5, value=value)
    if edit == "include":
        assert site.state()["alarms"] == []
        site.command("include", reading=5)
    alarm = believed(site.published("alarm"))[rule]
    assert (alarm["reading"], alarm["value"]) == (5, value)
    site.command("exclude", reading=2)
    site.restart()
    assert site.state()["alarms"] == [rule]
    site.command("acknowledge")
    site.command("include", reading=2)
    assert (site.state()["alarms"], believed(site.published("alarm"))) == ([], {})


def test_a_weaker_specimen_is_announced_during_a_shift(plant):
    site = plant(CHART)
    site.send([GOOD, weibull(40, 380, 12, 1)])
    assert "shift" in site.state()["alarms"]
    for value in (110, 100, 90, 80, 20):
        site.send([value, weibull(6, 380, 12, value)])
    weak = [m["value"] for m in site.published("alarm") if m["rule"] == "weak_specimen"]
    assert weak == [110, 100, 90, 80, 20]


def test_a_life_of_0_in_whole_days_is_no_weak_specimen(plant):
    site = plant(PLAIN)
    lives = [round(life) for life in weibull(900, 30, 1)]
    site.send(lives)
    assert 0 in lives[300:]
    assert ("raised", "weak_specimen") not in site.alarms()
