"""A lot in doubt stays suspect until its grounds are gone or a person decides."""

import pytest

from agent.analysis import grounds
from agent.daemon import replays
from agent.store import copies
from tests.daemon.plant import command, reading
from tests.system.charts import PLAIN, weibull

CHART = PLAIN | {"timestamp": "/t", "order": "timestamp"}
SHAPE, MINIMUM, NOTE = 12, 50, "retested"


def lot_of(name, count=30, strength=1.0, seed=None):
    seed = sum(name.encode()) if seed is None else seed
    return {"lot": name, "value": weibull(count, 100 * strength, SHAPE, seed)}


@pytest.fixture
def line(plant):
    """Make a plant that has tested six ordinary lots, which are readings 1 to 180."""

    def make(keys=None, **settings):
        site = plant(PLAIN | (keys or {}), **settings)
        site.send([lot_of(f"L{n}") for n in range(1, 7)])
        assert site.alarms() == []
        return site

    return make


def held(site, rig="a"):
    """The lots that are not clear."""
    lots = site.store.lots.find("fibre", rig)
    return {lot.lot: lot.status for lot in lots if lot.status != "clear"}


def told(site):
    return [(message["lot"], message["status"]) for message in site.published("lot")]


def kinds(site, lot):
    return {ground.kind for ground in site.store.lots.of("fibre", "a", lot).grounds}


def decide(site, action, lot, rig="a"):
    return site.command(action, rig, lot=lot, note=NOTE)


def test_a_bad_specimen_marks_its_lot_in_the_batch_of_its_alarm(line):
    site = line({"minimum": MINIMUM, "unit": "N"})
    site.patient = False
    changes = site.send([{"lot": "L7", "value": 49}])
    assert [lot.lot for lot in changes.lots] == ["L7"]
    assert changes.statuses["fibre", "a"].as_message()["suspect_lots"] == 1
    [topic] = [m.topic for m in site.store.outbox(0, 99) if "/lot/" in m.topic]
    assert topic == "weibull/lot/fibre/a"
    first = site.published("lot")[0]["grounds"][0]
    assert first["text"] == "A specimen (reading 181) failed at 49 N; the minimum is 50 N."
    assert first["incident"] == site.status().incident.id


@pytest.mark.parametrize("value", [20, 0], ids=["far too weak", "zero"])
def test_any_rule_about_a_specimen_counts(line, value):
    site = line()
    site.send([{"lot": "L7", "value": value}])
    assert held(site) == {"L7": "suspect"}
    assert decide(site, "reject", "L7")["ok"]


def test_a_weak_lot_outlasts_its_alarm_a_restart_and_retention(line):
    site = line(retention=1000)
    site.send([lot_of("L7", strength=0.79)])
    assert site.command("resume")["ok"]
    site.send([lot_of("L8"), lot_of("L9")])
    site.restart()
    site.wait(2000)
    site.wait(2000)
    assert (site.values(), site.state()["alarms"]) == ([], [])
    site.send([lot_of("L7", seed=1), lot_of("L10")])
    assert site.command("exclude", reading=300)["ok"]
    assert (held(site), told(site)) == ({"L7": "suspect"}, [("L7", "suspect")])
    assert site.status().suspect_lots == 1


@pytest.mark.parametrize("at_once", [True, False])
def test_sound_lots_end_clear_though_the_alarm_lingers_over_them(line, at_once):
    site = line({"latch": True})
    for lot in (lot_of("L7", strength=0.79), lot_of("L8"), lot_of("L9")):
        site.send([lot]) if at_once else [site.send([lot | {"value": v}]) for v in lot["value"]]
    assert "shift" in site.state()["alarms"]
    assert held(site) == {"L7": "suspect"}


def test_too_few_specimens_do_not_show_a_lot_to_be_sound(line):
    site = line()
    site.send([lot_of("L7", strength=0.79), {"lot": "L8", "value": [93, 95]}])
    site.command("resume")
    assert held(site) == {"L7": "suspect", "L8": "suspect"}


def test_good_specimens_do_not_dilute_a_stretch_that_was_clearly_worse(line):
    site = line()
    site.send([lot_of("L7", 20, 0.85), lot_of("L7", 600, seed=1)])
    assert (("cleared", "shift") in site.alarms(), held(site)) == (True, {"L7": "suspect"})


def test_of_two_lots_in_turn_only_the_weak_one_is_held(line):
    site = line()
    pairs = zip(lot_of("weak", strength=0.7)["value"], lot_of("good")["value"], strict=True)
    for weak, good in pairs:
        site.send([{"lot": "weak", "value": weak}, {"lot": "good", "value": good}])
    assert held(site) == {"weak": "suspect"}


def test_an_improvement_holds_no_lot(line):
    site = line()
    site.send([lot_of("L7", strength=1.3)])
    assert (bool(site.alarms()), held(site)) == (True, {})


def test_a_lot_fails_its_specification_and_its_neighbours_stay_clear(line):
    site = line({"spec_limit": 62, "spec_only": True})
    site.send([lot_of("L7", 6, 0.7), lot_of("L8")])
    assert (held(site), "specification" in kinds(site, "L7")) == ({"L7": "suspect"}, True)


def test_out_of_specification_a_lot_like_the_baseline_is_not_sound(plant):
    site = plant(PLAIN | {"spec_limit": 85})
    site.send([lot_of(f"L{n}") for n in range(1, 5)])
    site.send([lot_of("small", 3)])
    assert (site.state()["alarms"], held(site)["small"]) == (["spec"], "suspect")


def test_a_stream_without_alarm_or_specification_costs_no_review(line):
    site = line({"minimum": MINIMUM})
    site.patient = False
    site.send([lot_of("L7")])
    assert not site.processor.busy


def test_reviews_that_are_due_survive_a_kill(line):
    site = line()
    site.patient = False
    site.send([lot_of("L7", strength=0.88)])
    assert (held(site), site.store.lots.awaits_review("fibre", "a", "L7")) == ({}, True)
    site.patient = True
    site.restart()
    assert held(site) == {"L7": "suspect"}
    assert not site.store.lots.awaits_review("fibre", "a", "L7")


def test_unbroken_readings_leave_reviews_a_share_of_each_second(line):
    site = line()
    site.processor.lots.hurried = True
    site.send([lot_of("L7", strength=0.88)])
    assert held(site) == {}
    for _ in range(5):
        site.wait(1)
    assert held(site) == {"L7": "suspect"}


def test_a_fault_in_a_review_holds_the_lot_and_stops_nothing(line, monkeypatch):
    site = line()
    monkeypatch.setattr(grounds, "weighed", lambda *_: 1 / 0)
    site.send([lot_of("L7", strength=0.88)])
    assert (held(site)["L7"], len(site.values())) == ("suspect", 210)


def test_a_release_is_published_and_audited_and_only_a_new_specimen_undoes_it(line):
    site = line({"minimum": MINIMUM})
    site.send([{"lot": "L7", "value": 49}])
    assert decide(site, "release", "L7")["message"] == "Lot L7 is released."
    assert {"by": "qe", "note": NOTE}.items() <= site.published("lot")[-1].items()
    assert [(c.action, c.lot) for c in site.store.history.commands()] == [("release", "L7")]
    site.send([lot_of("L7", 10)])
    site.command("exclude", reading=5)
    site.restart()
    assert (held(site), site.status().suspect_lots) == ({"L7": "released"}, 0)
    site.send([{"lot": "L7", "value": 49}])
    assert {g["reading"] for g in site.published("lot")[-1]["grounds"]} == {192}
    site.command("exclude", reading=192)
    assert [status for _, status in told(site)] == ["suspect", "released"] * 2


def test_a_decision_covers_the_readings_of_its_own_batch(line):
    site = line({"minimum": MINIMUM})
    decision = {"id": "d", "action": "release", "by": "qe", "lot": "L7", "note": NOTE}
    site.receive(reading(lot_of("L7", 60, 0.5)), command(decision))
    assert held(site)["L7"] == "released"
    assert kinds(site, "L7") == {"specimen", "deterioration"}


def test_a_rejected_lot_stays_so_until_a_person_releases_it(line):
    site = line({"minimum": MINIMUM})
    assert decide(site, "reject", "L2")["ok"]
    site.send([{"lot": "L2", "value": 49}])
    site.command("exclude", reading=181)
    assert decide(site, "release", "L2")["ok"]
    assert told(site) == [("L2", "rejected"), ("L2", "released")]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lot": "l7", "note": NOTE}, "no lot named 'l7'. The suspect lots include: 7."),
        ({"lot": 7, "note": " "}, "needs a note"),
        ({"note": NOTE}, "needs the lot"),
    ],
)
def test_a_release_that_makes_no_sense_is_refused(line, fields, message):
    site = line()
    site.send([{"lot": 7, "value": 20}])
    reply = site.command("release", **fields)
    assert (reply["ok"], message in reply["message"], held(site)) == (False, True, {"7": "suspect"})
    assert [decide(site, "release", 7)["ok"] for _ in range(2)] == [True, False]


def test_the_release_of_a_clear_lot_says_which_lots_still_wait(line):
    site = line()
    site.send([{"lot": "L7", "value": 20}])
    message = "Lot L1 is released. It was not suspect. The suspect lots include: L7."
    assert decide(site, "release", "L1")["message"] == message


def test_a_pattern_decides_on_a_lot_on_every_rig_that_holds_it(plant):
    site = plant(PLAIN | {"minimum": MINIMUM})
    for rig, lot in (("a", "L1"), ("b", "L2"), ("c", "L1")):
        site.send([{"lot": lot, "value": 40}], rig)
    assert "2 of 3" in decide(site, "release", "L1", "*")["message"]
    assert [[*held(site, rig).values()] for rig in "abc"] == [
        ["released"],
        ["suspect"],
        ["released"],
    ]


def test_edits_clear_a_lot_only_when_no_ground_is_left(line):
    site = line({"minimum": MINIMUM})
    site.send([{"lot": "L7", "value": [49, 97, 99, 101, 103, 98, 100, 102, 96, 48]}])
    site.command("exclude", reading=181)
    site.command("correct", reading=190, value=47)
    assert held(site) == {"L7": "suspect"}
    texts = [ground.text for ground in site.store.lots.of("fibre", "a", "L7").grounds]
    assert "A specimen (reading 190) failed at 47; the minimum is 50." in texts
    assert not any("48" in text or "181" in text for text in texts)
    site.command("correct", reading=190, value=98, note="a slip")
    assert (held(site), site.published("lot")[-1]["note"]) == ({}, "a slip")


def test_a_lot_with_very_many_bad_specimens_clears_only_with_the_last(plant):
    site = plant(PLAIN | {"minimum": MINIMUM})
    count = grounds.NAMED_SPECIMENS + 5
    site.send([{"lot": "L1", "value": weibull(count, 1.0, SHAPE)}])
    assert len(site.store.lots.of("fibre", "a", "L1").grounds) == grounds.NAMED_SPECIMENS + 1
    for number in range(1, count + 1):
        assert held(site) == {"L1": "suspect"}
        site.command("exclude", reading=number)
    assert held(site) == {}


def test_correcting_a_deterioration_away_clears_every_lot_that_it_touched(line):
    site = line()
    right = lot_of("L7", 15)["value"]
    site.send([{"lot": "L7", "value": [0.75 * value for value in right]}])
    site.send([{"lot": "L8", "value": [93, 95]}])
    assert held(site).keys() >= {"L7", "L8"}
    for number, value in enumerate(right, 181):
        site.command("correct", reading=number, value=value)
    assert held(site) == {}


def test_a_bad_specimen_during_a_pause_holds_its_lot_without_an_alarm(line):
    site = line({"minimum": MINIMUM})
    site.command("pause")
    site.send([{"lot": "L7", "value": [49, 90]}, {"lot": "trial", "value": 60}])
    assert (held(site), site.alarms()) == ({"L7": "suspect"}, [])
    site.command("exclude", reading=181)
    assert held(site) == {}


def test_a_result_with_no_value_during_a_pause_holds_its_lot_until_it_is_released(line):
    site = line({"minimum": MINIMUM, "id": "/id"})
    site.command("pause")
    broken = {"lot": "L7", "id": "s1", "value": 0}
    site.send([broken, {"lot": "L8", "value": f"<{MINIMUM}"}, {"lot": "idle", "value": 0}])
    assert (held(site), site.alarms()) == ({"L7": "suspect", "L8": "suspect"}, [])
    [ground] = site.store.lots.of("fibre", "a", "L7").grounds
    assert ground.text.startswith("Specimen s1 failed at zero")
    site.command("release", lot="L7", note="The grips slipped.")
    site.wait(5)
    site.send([broken])
    assert held(site) == {"L7": "released", "L8": "suspect"}


def test_the_old_lots_that_train_is_given_stay_clear(plant):
    site = plant(PLAIN | {"minimum": MINIMUM, "spec_limit": 60})
    past = [{"value": value, "lot": "old"} for value in [10, 99, 10, *lot_of("old", 99)["value"]]]
    assert site.command("train", readings=past)["ok"]
    assert not any(ground == "specimen" for ground in kinds(site, "old"))


def timed(lot, start):
    return [lot | {"value": v, "t": 1.7e9 + start + at} for at, v in enumerate(lot["value"])]


@pytest.mark.parametrize("killed", [False, True])
def test_a_weak_lot_that_comes_late_is_held(plant, killed):
    site = plant(CHART)
    for n in (*range(1, 7), *range(9, 20)):
        site.send(timed(lot_of(f"L{n}"), 100 * n))
    site.send(timed(lot_of("L7", strength=0.88), 700))
    site.send(timed(lot_of("L8"), 800))
    if killed:
        site.restart()
    assert site.store.lots.awaits_review("fibre", "a", "L7")
    site.lull()
    assert held(site) == {"L7": "suspect"}


def test_a_trickle_of_late_readings_puts_off_no_review_for_good(plant):
    def drip():
        site.wait(30)
        site.send([next(trickle)])

    site = plant(CHART)
    for n in (*range(1, 7), *range(9, 15)):
        site.send(timed(lot_of(f"L{n}"), 100 * n))
    trickle = iter(timed(lot_of("L8"), 800))
    site.send([next(trickle)])
    drip()
    site.send([*timed(lot_of("L7", strength=0.85), 700), *timed(lot_of("live", 30, 0.85), 1500)])
    assert site.processor.registry.streams["fibre", "a"].backlog
    assert held(site)["live"] == "suspect"
    assert not site.store.lots.awaits_review("fibre", "a", "live")
    for _ in range(int(replays.LONGEST_WAIT_SECONDS / 30) + 2):
        drip()
    assert (held(site)["L7"], site.processor.registry.charting.unfinished) == ("suspect", 1)


def test_accept_clears_the_lots_that_have_no_other_ground(line):
    site = line({"minimum": MINIMUM})
    site.send([lot_of("L7", strength=0.88), lot_of("L8", strength=0.88)])
    site.send([{"lot": "L8", "value": 49}])
    assert held(site) == {"L7": "suspect", "L8": "suspect"}
    assert site.command("accept", note="new resin")["ok"]
    assert (held(site), kinds(site, "L8")) == ({"L8": "suspect"}, {"specimen"})
    assert {"lot": "L7", "by": "qe"}.items() <= site.published("lot")[-1].items()


def test_a_retired_stream_keeps_its_suspect_lot_until_the_decision(line):
    site = line(retention=1000)
    site.send([{"lot": "L7", "value": 20}])
    site.command("retire")
    for _ in range(3):
        site.wait(2000)
    site.restart()
    assert site.processor.lots.counts == {("fibre", "a"): 1}
    assert decide(site, "release", "L7")["ok"]
    for _ in range(3):
        site.wait(2000)
    assert (site.processor.lots.counts, site.store.history.streams()) == ({}, {})


def test_lots_move_with_their_stream(line, plant, tmp_path):
    site, home = line(), plant(PLAIN)
    site.send([{"lot": "L7", "value": 20}])
    for each in (site, home):
        each.stop()
    copies.move_out(site.config.database, "fibre", "a", tmp_path / "a.db")
    copies.move_in(tmp_path / "a.db", home.config.database, "fibre", "a")
    home.restart()
    assert (held(home), home.status().suspect_lots) == ({"L7": "suspect"}, 1)
