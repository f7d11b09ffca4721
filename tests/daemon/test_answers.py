"""What waits for a person stays in view: pauses, unanswered incidents and missed overrides."""

import pytest

from tests.system.charts import PLAIN, weibull

CHART = PLAIN | {"unit": "N", "minimum": 200, "alpha": 1e-4}
GOOD = weibull(300, 450, 12)


def events(site, kind, rig="a"):
    return [event for event in site.stored("events", rig) if event["event"] == kind]


def test_a_pause_with_a_duration_ends_by_itself_even_across_a_restart(plant):
    site = plant(CHART)
    site.send([GOOD[:5]])
    assert "2 h" in site.command("pause", **{"for": "2h"})["message"]
    site.wait(7100)
    site.send([150])
    site.restart()
    assert ("paused_until" in site.state(), site.alarms()) == (True, [])
    site.wait(100)
    assert "paused" not in site.state()
    [ended] = events(site, "unpaused")
    assert "1 failed below the minimum" in ended["message"]
    site.send([150])
    assert site.alarms() == [("raised", "below_minimum")]


@pytest.mark.parametrize("duration", [1e300, "99999999w", True, 0, "2 hours"])
def test_a_pause_for_no_usable_duration_is_refused(plant, duration):
    site = plant(CHART)
    site.send([400])
    reply = site.command("pause", **{"for": duration})
    assert (reply["ok"], "for" in reply["message"]) == (False, True)
    assert "paused" not in site.state()


def test_a_pause_that_keeps_receiving_readings_is_flagged_and_unpause_tells_of_them(plant):
    site = plant(CHART)
    site.send([GOOD[:5]])
    site.command("pause")
    site.send(GOOD[:3])
    assert "warnings" not in site.state()
    site.send([{"value": 150 + n, "lot": "L7"} for n in range(20)])
    site.restart()
    assert [warning["rule"] for warning in events(site, "warning")] == ["paused_readings"]
    assert "readings keep coming" in site.state()["warnings"][0]
    assert site.command("unpause")["message"] == (
        "Readings are being charted. 23 readings came during the pause and raised no alarm "
        "(lot L7): 20 failed below the minimum, and the weakest failed at 150 N."
    )
    assert "warnings" not in site.state()


@pytest.mark.parametrize(
    ("answer", "fields"), [("acknowledge", {}), ("exclude", {"reading": len(GOOD) + 1})]
)
def test_an_incident_without_lots_that_ends_by_itself_waits_for_an_answer(plant, answer, fields):
    site = plant(CHART | {"minimum": None})
    site.send([GOOD, 120, GOOD])
    site.restart()
    incident = site.published("alarm")[0]["incident_id"]
    assert (site.state()["alarms"], site.state()["unanswered_incidents"]) == ([], 1)
    site.command("exclude", reading=3)
    assert site.state()["unanswered_incidents"] == 1
    site.command(answer, **fields)
    assert "unanswered_incidents" not in site.state()
    last = site.published("alarm")[-1]
    assert (last["event"], last["incident_id"], last["ended"]) == ("acknowledged", incident, True)


def test_an_incident_that_was_acknowledged_while_it_lasted_has_had_its_answer(plant):
    site = plant(CHART | {"minimum": None})
    site.send([GOOD, 120, GOOD[:10]])
    site.command("acknowledge")
    site.send([GOOD])
    assert "unanswered_incidents" not in site.state()


def test_accept_is_refused_where_the_chart_reports_no_change(plant):
    site = plant(CHART)
    site.send([GOOD, 150])
    reply = site.command("accept")
    assert (reply["ok"], "none to accept" in reply["message"]) == (False, True)


@pytest.mark.parametrize(
    ("overridden", "rigs", "warned"),
    [
        (["BRK-10"], ["brk-10", "x", "y", "z"], ["brk-10"]),
        (["BRK-*"], ["BRK-10", "BRK-11", "brake10"], ["brake10"]),
        (["a"], ["a", "b", "c", "d"], []),
        (["BRK-*", "other"], ["BRK-10", "BRK-11", "other"], []),
    ],
)
def test_a_stream_that_misses_its_siblings_override_is_warned(plant, overridden, rigs, warned):
    site = plant(PLAIN | {"overrides": {glob: {} for glob in overridden}})
    for rig in rigs:
        site.send([400], rig)
    site.wait(1)
    site.restart()
    site.wait(1)
    assert [rig for rig in rigs if "warnings" in site.state(rig)] == warned
    assert [len(events(site, "warning", rig)) for rig in warned] == [1] * len(warned)


@pytest.mark.parametrize(
    ("key", "value"),
    [("minimum", 250), ("maximum", 900), ("spec_limit", 250), ("latch", True), ("stale_after", 60)],
)
def test_a_changed_key_is_on_record_before_any_further_reading(plant, key, value):
    site = plant(CHART)
    site.send([GOOD[:7]])
    site.configure({"fibre": CHART | {key: value}})
    site.restart()
    [changed] = events(site, "reconfigured")
    assert f"{key} from" in changed["message"]
