"""Late readings and replays hold up no live alarm."""

import pytest

from agent.daemon import batch, charting, replays
from tests.daemon.plant import believed
from tests.system.charts import PLAIN, weibull

START, HISTORY = 1_772_366_400, 1000
CHART = PLAIN | {"timestamp": "/t", "order": "timestamp", "minimum": 100, "alpha": 1e-4}


def timed(values, first):
    return [{"value": value, "t": START + 60 * n} for n, value in enumerate(values, first)]


def late(number, value=440):
    return {"value": value, "t": START + 60 * number + 30}


@pytest.fixture
def site(plant, monkeypatch):
    """A stream with a history that takes many slices to play again, and nobody doing that work."""
    site = plant(CHART)
    site.send([timed(weibull(HISTORY, 450, 12), 0)])
    for module in (batch, charting):
        monkeypatch.setattr(module, "FULL_SUBGROUPS", 10)
    site.patient = False
    return site


@pytest.fixture
def begun(monkeypatch):
    """The places from which replays have begun."""
    places, begin = [], replays.begin

    def counted(batch, stored, place, ending):
        places.append(place)
        return begin(batch, stored, place, ending)

    monkeypatch.setattr(replays, "begin", counted)
    return places


def active(site):
    return set(believed(site.published("alarm")))


def finish(site):
    site.patient = True
    site.lull()


def test_a_trickle_of_old_readings_costs_one_replay_and_silences_nothing(site, begun):
    for second in range(30):
        site.send([late(60 + second)])
        site.wait(1)
        site.processor.work(site.now)
        if second == 10:
            site.send(timed([50], HISTORY))
            assert active(site) >= {"below_minimum"}
        if second == 20:
            site.send(timed(weibull(30, 330, 12, 1), HISTORY + 1))
            assert "shift" in active(site)
    finish(site)
    assert len(begun) == 1
    assert active(site) >= {"below_minimum", "shift"}
    assert sum(len(point.readings) for point in site.stored("points")) == HISTORY + 60


def test_a_trickle_that_never_ends_is_charted_all_the_same(site, begun):
    for second in range(0, int(replays.LONGEST_WAIT_SECONDS) + 30, 20):
        site.send([late(60 + second)])
        site.wait(1 if second == 0 else 20)
    assert begun


@pytest.mark.parametrize("cause", ["late", "exclude", "correct"])
def test_live_alarms_are_raised_while_a_replay_runs(site, cause):
    if cause == "late":
        site.send([late(60)])
        site.lull()
    else:
        site.order(cause, reading=60, **({"value": 400} if cause == "correct" else {}))
    stored = site.processor.registry.streams["fibre", "a"]
    site.send(timed([50, *weibull(29, 330, 12, 1)], HISTORY))
    assert stored.replay
    assert active(site) >= {"below_minimum", "weak_specimen", "shift"}
    finish(site)
    assert stored.is_current
    assert site.alarms().count(("raised", "below_minimum")) == 1
    assert active(site) == set(site.state()["alarms"])


def test_a_late_specimen_below_the_minimum_does_not_wait_for_its_replay(site):
    site.send([late(60, value=50)])
    assert "below_minimum" in active(site)
    finish(site)
    assert site.alarms().count(("raised", "below_minimum")) == 1


@pytest.mark.parametrize("work", ["long message", "train"])
@pytest.mark.parametrize("killed", [False, True])
def test_the_minimum_does_not_wait_for_a_chart_that_is_far_behind(site, work, killed):
    many = weibull(600, 450, 12, 2)
    if work == "train":
        site.order("train", readings=[{"value": value} for value in many])
    else:
        site.send([timed(many, HISTORY)])
    site.send(timed([50], HISTORY + len(many)))
    assert not site.processor.registry.streams["fibre", "a"].is_current
    assert "below_minimum" in active(site)
    if killed:
        site.restart()
    finish(site)
    assert site.alarms().count(("raised", "below_minimum")) == 1
    assert "below_minimum" in site.state()["alarms"]
