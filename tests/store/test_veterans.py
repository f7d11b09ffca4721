"""Streams that an earlier release charted go on like those that this one has always charted."""

import gzip
import shutil

import pytest

from agent.store import files, verify
from agent.store.history import History
from tests.daemon.plant import Plant
from tests.store.make_veterans import CHART, LOT, RETENTION, live_through, lot
from tests.system.processes import ROOT

IN_ALARM = ("alarmed0", "acknowledged0")
ORDERED = {"fibre": CHART | {"order": "timestamp"}}


def stored(history):
    return {
        name: ([repr(point.plotted) for point in history.points(key)], [*history.events(key)])
        for (_, name), key in history.streams().items()
    }


def start(folder):
    return Plant(folder, ORDERED, start=(1.8e9 + 300, 2 * RETENTION + 300))


@pytest.fixture(scope="module", params=[1, 2], ids=["format 1", "format 2"])
def first_start(request, tmp_path_factory):
    """The state folder after it, and the points and events from before it."""
    folder = tmp_path_factory.mktemp("veterans")
    sample = ROOT / f"tests/data/format-{request.param}-veterans.db.gz"
    (folder / "weibull.db").write_bytes(gzip.decompress(sample.read_bytes()))
    with files.reading(folder / "weibull.db") as db:
        before = stored(History(db))
    start(folder).stop()
    return folder, before


@pytest.fixture
def upgraded(first_start, running, tmp_path):
    site = running(start(shutil.copytree(first_start[0], tmp_path / "state")))
    site.before = first_start[1]
    return site


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """The state messages of streams that were never upgraded, after one more ordinary lot."""
    site = Plant(tmp_path_factory.mktemp("twins"), ORDERED)
    kinds = ("thinned", "lognormal", "repaired")
    live_through(site, lambda _: None, kinds)
    states = {}
    for rig in (f"{kind}0" for kind in kinds):
        site.send([lot(rig, 40)], rig)
        states[rig] = site.state(rig)
    site.stop()
    return states


def test_the_upgrade_keeps_every_point_alarm_acknowledgement_and_pause(upgraded):
    site = upgraded
    assert (len(site.values("emptied0")), len(site.values("thinned0"))) == (0, 10 * LOT)
    assert stored(site.store.history) == site.before
    assert verify.problems(site.config.database) == []
    alarms = {rig: {a.rule: a for a in site.status(rig).alarms} for rig in IN_ALARM}
    assert [alarms[rig]["shift"].acknowledged_by for rig in IN_ALARM] == [None, "qe"]
    assert site.status("paused0").pause.readings == LOT
    assert {found.stream for found in site.store.lots.find(status="suspect")} == {*IN_ALARM}


def test_old_streams_are_judged_like_their_twins(upgraded, twins):
    """The earlier releases put the lognormal's x_R, which is 77.4, at 64."""
    for rig, twin in twins.items():
        upgraded.send([lot(rig, 40)], rig)
        state = upgraded.state(rig)
        assert state["phase"] == "monitoring"
        bound, centre = state["percentile_lower_bound"], state["baseline_percentile"]
        assert bound == pytest.approx(twin["percentile_lower_bound"], rel=0.03), rig
        # The centre still stands on the earlier release's baseline, so it has an error of its own.
        assert centre == pytest.approx(77.4 if rig == "lognormal0" else 68.2, rel=0.05), rig
        reach = twin["percentile_lcl"] / twin["baseline_percentile"]
        assert state["percentile_lcl"] / centre == pytest.approx(reach, rel=0.03), rig


def test_an_alarm_lasts_under_its_id_while_the_parts_are_weak_and_then_ends(upgraded):
    site = upgraded
    for rig in IN_ALARM:
        [shift] = [alarm for alarm in site.status(rig).alarms if alarm.rule == "shift"]
        site.send([lot(rig, n, 0.85) for n in (40, 41)], rig)
        assert shift in site.status(rig).alarms
        site.send([lot(rig, n) for n in (42, 43, 44)], rig)
        assert shift.id in [m["alarm_id"] for m in site.published("alarm") if "alarm_id" in m]
        assert shift not in site.status(rig).alarms


def test_an_old_incident_without_lots_stays_in_view_until_it_is_answered(upgraded):
    incident = upgraded.status("lotless0").incident
    upgraded.send([lot("lotless0", n) for n in (40, 41, 42)], "lotless0")
    assert upgraded.status("lotless0").unanswered[0].id == incident.id


def test_every_calm_stream_finds_a_weak_lot_at_once(upgraded):
    assert upgraded.command("unpause", "paused0", id="new")["ok"]
    for rig in upgraded.before.keys() - {*IN_ALARM, "lotless0"}:
        upgraded.send([lot(rig, 40, 0.85)], rig)
        assert "shift" in upgraded.state(rig)["alarms"], rig
        assert upgraded.store.lots.of("fibre", rig, "L40").status == "suspect"


@pytest.mark.parametrize("rig", ["lognormal0", "alarmed0"])
def test_a_correction_or_a_late_reading_leaves_the_points_before_it(upgraded, rig):
    site, (points, _) = upgraded, upgraded.before[rig]
    alarms = site.status(rig).alarms
    assert site.command("correct", rig, reading=981, value=85, id="new")["ok"]
    site.send([{"value": 97, "t": lot(rig, 37)["t"] + 1}], rig)
    site.lull()
    after = stored(site.store.history)[rig][0]
    assert (len(after), after[:-10]) == (len(points), points[:-10])
    assert site.stored("points", rig)[-10].readings[0] == 1001
    shifts = [
        [a.id for a in found if a.rule == "shift"] for found in (alarms, site.status(rig).alarms)
    ]
    assert shifts[0] == shifts[1]
    assert verify.problems(site.config.database) == []


def test_a_stream_that_retention_has_thinned_takes_a_correction_of_a_new_reading(upgraded):
    for rig in ("thinned0", "emptied0"):
        upgraded.send([lot(rig, 40)], rig)
        assert upgraded.command("correct", rig, reading=1001, value=85, id="new")["ok"]
        points, after = upgraded.before[rig][0], stored(upgraded.store.history)[rig][0]
        assert (after[: len(points)], len(after)) == (points, len(points) + 5)


def test_an_edit_of_a_new_reading_starts_from_the_chart_as_it_was_upgraded(upgraded):
    site, rig = upgraded, "lognormal0"
    site.send([lot(rig, 40)], rig)
    before = stored(site.store.history)[rig][0]
    for action in ("exclude", "include"):
        assert site.command(action, rig, reading=1002, id=action)["ok"]
    assert stored(site.store.history)[rig][0] == before
