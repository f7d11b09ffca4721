"""What waits for a person, in the list, on the wall and in the handover."""

import pytest

from agent.analysis.stream import StreamAnalysis
from agent.web.page import handover
from tests.web.watched import Watched, as_lot, in_lots, steady

HOUR = 3600
HEALTHY = steady(20, 12, 450)


@pytest.fixture
def plant(running, tmp_path):
    return running(Watched(tmp_path, method="continuous", lot="/lot", minimum=100))


def night(plant, **query):
    return plant.answer("/api/handover", **query)["content"]


def streams(excerpt):
    return [item["stream"] for item in excerpt["shown"]]


def test_a_stream_is_not_green_until_its_lot_is_decided(plant):
    plant.feed("a", in_lots(HEALTHY) + as_lot(steady(4, 12, 330), "X"))
    assert plant.listing()["counts"] == {"deterioration": 1, "suspect": 1}
    assert plant.states(state="suspect") == [("a", "deterioration")]
    plant.command("resume")
    assert plant.states() == [("a", "suspect")]
    assert plant.stream("a")["summary"]["resumed"]
    wall = plant.listing(view="wall")
    assert (wall["urgent"], wall["quiet"]) == (1, [])
    for lot in night(plant)["lots"]["shown"]:
        plant.command("release", lot=lot["lot"], note="Retested")
    assert plant.states() == [("a", "ok")]


def test_the_handover_has_the_periods_incidents_and_all_that_still_waits(plant):
    for rig in "old", "forgotten", "yesterday", "tonight":
        plant.feed(rig, as_lot([50], rig))
        if rig != "forgotten":
            plant.command("acknowledge", rig, note="Seen")
        plant.time += 20 * HOUR * (rig != "tonight")
    plant.command("reject", "old", lot="old", note="Scrapped")
    plant.command("pause", "forgotten")
    assert not plant.command("exclude", "tonight", reading=99)["ok"]
    plant.command("retire", "yesterday")
    plant.feed("typo", b"oops")

    content = night(plant)
    told = [(one["stream"], one["acknowledged"]) for one in content["incidents"]]
    assert told == [("forgotten", False), ("tonight", True)]
    assert streams(content["lots"]) == ["forgotten", "tonight", "yesterday"]
    assert (streams(content["paused"]), streams(content["rejected"])) == (["forgotten"], ["typo"])
    # An answer to an incident is told with that incident, and not twice.
    assert [c["action"] for c in content["commands"]["shown"]] == ["reject", "retire"]

    plant.time += 10 * HOUR
    assert [one["stream"] for one in night(plant)["incidents"]] == ["forgotten"]
    assert len(night(plant, hours=24)["incidents"]) == 2


def test_the_handover_says_what_it_leaves_out(plant, monkeypatch):
    monkeypatch.setattr(handover, "SHOWN", 2)
    for rig in "abc":
        plant.feed(rig, as_lot([50], "X"))
    plant.command("acknowledge", "a")
    content = night(plant)
    assert [one["stream"] for one in content["incidents"]] == ["b", "c"]
    assert (content["more_streams"], content["lots"]["more"]) == (1, 1)


def test_lots_are_judged_again_only_when_their_stream_changes(plant, monkeypatch):
    def lot():
        found = plant.stream("a")["lots"][-1]
        return found["specimens"], found["weakest"], found["status"]

    plant.feed("a", in_lots(HEALTHY) + as_lot([400, 410], "X"))
    assert lot() == (2, 400, "clear")
    with monkeypatch.context() as patch:
        patch.delattr(StreamAnalysis, "lot")
        assert lot() == (2, 400, "clear")
    plant.feed("a", as_lot([420], "X"))
    assert lot() == (3, 400, "clear")
    plant.command("correct", reading=101, value=390)
    assert lot() == (3, 390, "clear")
    plant.command("reject", lot="X", note="Wrong resin")
    assert lot() == (3, 390, "rejected")
    plant.feed("a", as_lot([0], "X"))
    assert plant.stream("a")["lots"][-1]["unmeasured"] == 1
