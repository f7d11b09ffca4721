import pytest

from agent.store import retention, verify
from tests.daemon.plant import reading
from tests.system.charts import PAPER, PLAIN, TABLE_1, weibull

DAY = 86400


def count(site, table):
    return site.store.db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def chart_of(site):
    """With fewer readings to compare with, fewer lots can be shown to be sound."""
    return site.state() | {"suspect_lots": None}


def test_retention_bounds_the_history_and_leaves_the_chart_alone(plant, monkeypatch):
    monkeypatch.setattr(retention, "MAX_REJECTIONS", 3)
    site, forever = plant(PAPER, retention="10d"), plant(PAPER, retention="forever")
    for each in (site, forever):
        for day in range(40):
            each.send([{"value": weibull(11, seed=day), "lot": day}, b"junk"])
            if day % 9 == 8:
                each.configure(
                    {"fibre": PAPER | {"spec_limit": day / 99}}, retention=each.config.retention
                )
            each.wait(DAY)
    assert chart_of(site) == chart_of(forever)
    assert (len(site.values()), len(site.stored("points")), len(forever.values())) == (110, 22, 440)
    assert (site.status().readings, count(site, "rejections"), count(site, "snapshots")) == (
        440,
        3,
        1,
    )
    limits = [change.settings.spec_limit for change in site.store.history.settings_changes(1)]
    assert limits == [26 / 99, 35 / 99]
    assert not site.command("exclude", reading=330)["ok"]
    for each in (site, forever):
        assert each.command("exclude", reading=331)["ok"]
    assert chart_of(site) == chart_of(forever)


def test_a_chart_outlives_all_its_readings(plant):
    site, forever = plant(PAPER, retention=5), plant(PAPER)
    for each in (site, forever):
        each.send(TABLE_1[:3])
        each.send(TABLE_1[3:63])
        each.wait(10)
        each.restart()
        each.wait(100)
    assert (site.values(), site.stored("points"), len(site.alarms())) == ([], [], 0)
    for each in (site, forever):
        each.send(TABLE_1[63:])
        assert each.command("exclude", reading=64)["ok"]
    assert site.state() == forever.state()
    site.wait(DAY - 200)
    assert site.alarms() == forever.alarms() != []


def test_a_shortened_retention_waits_a_day_and_one_under_a_day_is_warned_of(plant):
    site = plant(PAPER)
    site.send(TABLE_1)
    site.command("acknowledge")
    site.wait(30 * DAY)
    [(_, warning)] = site.configure({"fibre": PAPER}, retention=5).remarks
    assert "5 seconds" in warning
    site.wait(DAY / 2)
    site.configure({"fibre": PAPER})
    site.wait(DAY)
    site.configure({"fibre": PAPER}, retention="2d")
    site.wait(DAY - 1)
    site.restart()
    site.wait(0)
    assert (len(site.values()), count(site, "commands")) == (100, 1)
    site.wait(1)
    assert (site.values(), count(site, "commands")) == ([], 0)


def test_idle_streams_cost_a_sweep_nothing_and_a_busy_one_never_falls_behind(plant, monkeypatch):
    site = plant(PLAIN | {"subgroup_size": 50}, retention=10)
    site.receive(*(reading(1, f"idle{i}") for i in range(600)))
    site.processor.finish(site.now)
    for second in range(40):
        site.send([weibull(200, seed=second)], "busy")
        site.processor.finish(site.now)
        site.wait(1)
        assert second < 15 or count(site, "readings") <= 200 * 12
    visits = []
    visit = retention.Sweeper._visit
    monkeypatch.setattr(retention.Sweeper, "_visit", lambda *a: visits.append(a) or visit(*a))
    site.wait(0)
    assert visits == []


def test_a_sweep_is_short_and_the_next_goes_on_from_it(plant, monkeypatch):
    monkeypatch.setattr(retention, "ROWS_A_SWEEP", 100)
    site = plant(PLAIN, retention=10)
    site.receive(*(reading(1, f"rig{i}") for i in range(20)))
    site.patient = False
    site.wait(20)
    left = [count(site, "readings")]
    while site.processor.busy and len(left) < 30:
        site.processor.work(site.now)
        left.append(count(site, "readings"))
    assert (left[0] > 10, left[-1], site.processor.busy) == (True, 0, False)


@pytest.mark.parametrize("leaving", ["retired", "dormant"])
def test_a_stream_that_has_left_is_freed_with_its_history(plant, leaving):
    chart = PAPER | {"streams": ["listed"]}
    site = plant(chart, retention="2d")
    for rig, length in (("young", 7), ("trained", 100), ("listed", 7)):
        site.send([{"value": TABLE_1[:length], "lot": "L1"}], rig)
    if leaving == "retired":
        site.command("retire", "*")
        site.command("release", "trained", lot="L1", note="It would keep its stream.")
    else:
        site.configure({"other": {"topic": "x/{y}"}}, retention="2d")
    site.wait(DAY)
    assert count(site, "streams") == 3
    for _ in range(3):
        site.wait(DAY + 1)
    kept = "listed" if leaving == "retired" else "trained"
    assert [*site.store.history.streams()] == [("fibre", kept)]
    assert [count(site, table) for table in ("states", "snapshots")] == [1, 1]
    site.configure({"fibre": chart})
    site.send([1], "young")
    assert site.status("young").readings == 1


def test_a_stream_that_leaves_while_it_is_behind_loses_its_history_but_not_its_chart(plant):
    site, stayed = plant(PAPER, retention="2d"), plant(PAPER)
    values = weibull(1500)
    stayed.send([values])
    site.patient = False
    site.send([values])
    site.configure({"other": {"topic": "x/{y}"}}, retention="2d")
    site.patient = True
    site.wait(3 * DAY)
    assert count(site, "readings") == 0
    site.configure({"fibre": PAPER})
    assert repr(site.status().plotted) == repr(stayed.status().plotted)


def test_the_oldest_snapshot_is_not_moved_past_readings_that_are_still_staged(plant):
    site, forever = plant(PAPER, retention="1d"), plant(PAPER)
    for each in (site, forever):
        each.send([TABLE_1[:60]])
        each.clock += 2 * DAY
        each.processor._flushed_at = each.clock
        each.receive(*(reading([0.4, 0.5, 0.6, 3.0, 3.1, 3.2], rig) for rig in "ab"))
        with each.processor.batch(each.now) as batch:
            each.processor.registry.charting.save_old(batch, everything=True)
        each.wait(0)
        assert each.command("exclude", reading=66)["ok"]
    assert site.state() == forever.state()


@pytest.mark.parametrize(("before", "after"), [(0, 0), (12, 0), (12, 3), (0, 3)])
def test_results_of_zero_and_commands_expire_with_no_reading_to_carry_them(plant, before, after):
    chart = PAPER | {"id": "/id", "minimum": 0.1}
    site, forever = plant(chart, retention="2d"), plant(chart)
    for each in (site, forever):
        each.send([{"id": f"s{n}", "value": v} for n, v in enumerate([*TABLE_1[:before], 0, 0])])
        each.command("acknowledge")
        each.wait(DAY)
        each.send([{"id": "young", "value": 0}])
        each.send([{"id": f"t{n}", "value": TABLE_1[n]} for n in range(after)] or [b"junk"])
        each.wait(1.5 * DAY)
    kinds = "SELECT kind FROM actions ORDER BY entry"
    assert site.store.db.execute(kinds).fetchall() == [("settings",), ("unmeasured",)]
    for each in (site, forever):
        each.send([{"id": f"u{n}", "value": TABLE_1[n]} for n in range(7)])
        assert each.command("exclude", reading_id="u0")["ok"]
    assert site.state() == forever.state()
    assert site.state()["alarms"] == ["below_minimum"]

    site.command("acknowledge")
    site.wait(100)
    site.wait(3 * DAY)
    assert site.store.db.execute(kinds).fetchall() == [("settings",)]
    assert (count(site, "snapshots"), verify.problems(site.config.database)) == (1, [])
    site.send([{"id": f"s{before}", "value": 0}])  # Its id is forgotten, like a reading's.
    assert site.state()["alarms"] == ["below_minimum"]


def test_a_retired_stream_is_not_freed_before_its_results_of_zero_expire(plant):
    site = plant(PAPER, retention="2d")
    site.send([0])
    site.command("retire")
    site.wait(DAY)
    assert count(site, "streams") == 1
    for _ in range(2):
        site.wait(DAY + 1)
    assert (count(site, "streams"), count(site, "actions")) == (0, 0)
