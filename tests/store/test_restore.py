"""After a restore, subscribers are told what is no longer so, and no held lot is let go."""

import json

import pytest

from agent.store import copies, restoring, verify
from tests.daemon.plant import believed
from tests.system.charts import PAPER, PLAIN, TABLE_1


def back_up(site):
    copies.backup(site.config.database, site.folder / "backup.db")


def restore(site, times=1):
    """Return the alarm messages from before, which the broker has then accepted."""
    heard = site.published("alarm")
    site.store.db.execute("DELETE FROM outbox")
    site.stop()
    for _ in range(times):
        restoring.restore(site.folder / "backup.db", site.config.database)
    assert verify.problems(site.config.database) == []
    site.time += 60
    return heard, site.restart()


def withdrawn(site):
    return [m.topic.split("/")[-1] for m in site.store.outbox(0, 999) if m.retain and not m.payload]


def test_after_a_restore_the_alarms_that_were_announced_agree_with_the_chart(plant, tmp_path):
    site = plant(PAPER)
    site.send(TABLE_1[:50])
    site.send(TABLE_1, "mended")
    copies.backup(site.config.database, tmp_path / "backup.db")
    site.send(TABLE_1[50:])
    site.send(TABLE_1, "new")
    site.command("resume", "mended")
    heard = site.published("alarm")
    undelivered = site.store.outbox(0, 99)[-2]
    site.store.db.execute("DELETE FROM outbox WHERE id != ?", (undelivered.key,))
    site.stop()
    restoring.restore(tmp_path / "backup.db", site.config.database)
    site.time += 60
    site.restart()

    assert json.loads(undelivered.payload) in site.published("alarm")
    heard = list({m["id"]: m for m in heard + site.published("alarm")}.values())
    for rig, active in (("a", []), ("new", []), ("mended", ["percentile_low", "shape_low"])):
        assert sorted(believed([m for m in heard if m["stream"] == rig])) == active
        assert site.state(rig)["alarms"] == active
    assert "an earlier backup was restored" in heard[-1]["message"]


@pytest.mark.parametrize("times", [1, 2])
def test_a_stream_that_began_after_the_backup_loses_its_retained_state(plant, times):
    site = plant(PAPER)
    for rig in ("a", "back"):
        site.send(TABLE_1[:10], rig)
    site.command("retire", "back")
    back_up(site)
    site.send(TABLE_1[:10], "calm")
    site.send(TABLE_1, "alarmed")
    site.send(TABLE_1[:10], "back")
    heard, changes = restore(site, times)
    assert {"calm", "alarmed"} <= set(withdrawn(site))
    assert {rig for _, rig in changes.plotted} == {"a", "back"}
    assert believed(heard + site.published("alarm")) == {}
    assert all(site.command("retire", rig)["ok"] for rig in ("calm", "alarmed", "back"))


def test_retire_removes_the_retained_state_of_a_stream_that_is_wholly_lost(plant):
    site = plant(PAPER)
    assert "has been removed" in site.command("retire", "lost")["message"]
    assert withdrawn(site) == ["lost"]


@pytest.mark.parametrize("in_backup", [False, True])
def test_alarms_are_corrected_though_retention_has_deleted_their_messages(plant, in_backup):
    site = plant(PAPER, retention=1000)
    site.send(TABLE_1 if in_backup else TABLE_1[:50])
    back_up(site)
    site.command("resume") if in_backup else site.send(TABLE_1[50:])
    site.wait(2000)
    assert site.stored("events") == []
    heard, _ = restore(site)
    active = believed(list({m["id"]: m for m in heard + site.published("alarm")}.values()))
    assert sorted(active) == site.state()["alarms"] == ["percentile_low", "shape_low"] * in_backup


def test_an_alarm_from_before_the_backup_goes_on_under_its_id(plant):
    site = plant(PLAIN | {"minimum": 50})
    site.send([40])
    back_up(site)
    site.send([90])
    before = site.status().alarms
    heard, _ = restore(site)
    assert (site.status().alarms, site.published("alarm")) == (before, heard)


def test_a_lot_that_either_database_holds_back_stays_so(plant):
    def fail(lot, rig="a"):
        site.send([{"lot": lot, "value": 40}], rig)

    site = plant(PLAIN | {"minimum": 50})
    for lot in ("waits", "released since", "rejected since"):
        fail(lot)
    back_up(site)
    site.command("release", lot="released since", note="retested")
    site.command("reject", lot="rejected since", note="scrap")
    fail("new")
    fail("new", "new rig")
    restore(site)
    last = site.published("lot")[-1]
    assert (last["lot"], last["status"]) == ("released since", "suspect")
    # This reading takes the number of the lost bad specimen, which must not be mistaken for it.
    site.send([{"lot": "new", "value": 90}])
    site.command("exclude", reading=4)
    assert {(lot.stream, lot.lot): lot.status for lot in site.store.lots.find()} == {
        ("a", "waits"): "suspect",
        ("a", "released since"): "suspect",
        ("a", "rejected since"): "rejected",
        ("a", "new"): "suspect",
        ("new rig", "new"): "suspect",
    }
    assert site.command("release", "new rig", lot="new", note="retested")["ok"]
