"""A stream's history between two times."""

import pytest

from agent.web.page import detail
from tests.analysis.test_incidents import healthy
from tests.web.watched import Watched

NOVEMBER, HOUR = 1.7e9, 3600


@pytest.fixture
def plant(running, tmp_path):
    return running(Watched(tmp_path, method="continuous", timestamp="/time"))


def hourly(values):
    return [{"value": value, "time": NOVEMBER + HOUR * i} for i, value in enumerate(values)]


def between(plant, start="", end=""):
    bounds = {"from": str(start), "to": str(end)}
    return plant.answer("/api/period", chart="fibre", stream="a", **bounds)["content"]


def test_a_period_goes_by_the_rigs_time_and_leaves_out_its_end(plant):
    plant.feed("a", hourly(healthy(20)))
    plant.feed("a", 440)
    shown = between(plant, NOVEMBER + 10 * HOUR, NOVEMBER + 30 * HOUR)
    assert shown["readings"]["number"] == list(range(11, 31))
    assert shown["points"]["tested"] == [NOVEMBER + HOUR * i for i in (14, 19, 24, 29)]
    assert shown["samples"][0]["count"] == 20
    assert between(plant, plant.time - 60)["readings"]["number"] == [101]
    assert between(plant, end=NOVEMBER)["readings"] == {}
    assert plant.stream("a")["stored"] == [NOVEMBER, plant.time]


def test_a_thinned_period_keeps_its_weakest_readings_and_its_incidents(plant, monkeypatch):
    monkeypatch.setattr(detail, "SHOWN_POINTS", 10)
    monkeypatch.setattr(detail, "SHOWN_READINGS", 50)
    values = healthy(60) + healthy(2, 0.7)
    plant.feed("a", hourly(values))
    plant.command("resume", note="repaired")
    plant.feed("a", healthy(100))

    shown = between(plant)
    assert shown["thinned"] == 810
    assert len(shown["readings"]["value"]) <= 55
    assert min(shown["readings"]["value"]) == min(values)
    assert sum(sample["count"] for sample in shown["samples"]) == 810
    [incident] = shown["incidents"]
    assert str(incident["first_subgroup"]) in shown["points"]["rules"]
    assert incident["answers"][0]["note"] == "repaired"
    assert between(plant, NOVEMBER, NOVEMBER + 100 * HOUR)["incidents"] == []


def test_a_period_in_the_middle_of_an_incident_shows_it(plant):
    plant.feed("a", hourly(healthy(60) + healthy(40, 0.7)))
    [incident] = between(plant, NOVEMBER + 400 * HOUR, NOVEMBER + 450 * HOUR)["incidents"]
    assert incident["ended"] is None


@pytest.mark.parametrize("bound", ["yesterday", "nan"])
def test_a_bound_that_is_no_time_is_refused(plant, bound):
    assert plant.get("/api/period", chart="fibre", **{"from": bound}).status_code == 400
