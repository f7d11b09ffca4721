import random

import pytest

from agent.monitor.stream import NO_TIME, Stream
from agent.mqtt.redelivery import REMEMBERED, Message
from agent.stats.paper import Paper
from tests.daemon.plant import reading
from tests.system.charts import EXPECTED, PAPER, PLAIN, TABLE_1, weibull

WITH_IDS = PLAIN | {"id": "/id", "sequence": "/n"}


@pytest.mark.parametrize("chart", [PAPER, PLAIN | {"spec_limit": 0.8}], ids=["paper", "continuous"])
def test_batches_neighbours_and_restarts_change_nothing(plant, chart):
    values = {
        rig: weibull(150, seed=i) + weibull(60, 2.6, 2, seed=i) for i, rig in enumerate("abc")
    }
    calm, disturbed, generator = plant(chart), plant(chart), random.Random(0)
    for rig, series in values.items():
        calm.send(series, rig)
    waiting = [reading(values[rig][i], rig) for i in range(210) for rig in values]
    while waiting:
        size = generator.randint(1, 40)
        disturbed.receive(*waiting[:size])
        del waiting[:size]
        disturbed.restart()
    for rig in values:
        assert disturbed.state(rig) == calm.state(rig)
        assert repr(disturbed.stored("points", rig)) == repr(calm.stored("points", rig))
    assert sorted(disturbed.alarms()) == sorted(calm.alarms()) != []


def test_only_a_marked_resend_of_a_stored_packet_is_dropped(plant):
    site = plant(PLAIN)
    site.receive(reading(1, packet_id=1), reading(1, packet_id=2), reading(b"x", packet_id=3))
    site.restart()
    changes = site.receive(
        reading(1, packet_id=1, dup=True),
        reading(b"x", packet_id=3, dup=True),
        reading(2, packet_id=2, dup=True),
        reading(3, packet_id=4, dup=True),
        reading(1, packet_id=1),
    )
    assert site.values() == [1, 1, 2, 3, 1]
    assert changes.counts == {("duplicates", "fibre", ""): 1}


def test_a_packet_id_is_forgotten_before_it_can_come_round_again(plant):
    site = plant(PLAIN)
    site.receive(reading(1, packet_id=1))
    site.receive(*(Message("other", b"", packet_id=2 + i) for i in range(REMEMBERED)))
    site.restart()
    site.receive(reading(1, packet_id=1, dup=True))
    assert site.values() == [1, 1]


def test_drop_resent_can_be_switched_off(plant):
    site = plant(PLAIN, broker={"drop_resent": False})
    site.receive(reading(1, packet_id=1), reading(1, packet_id=1, dup=True))
    assert site.values() == [1, 1]


def test_ids_remove_duplicates_whatever_the_flags_say(plant):
    site = plant(WITH_IDS)
    first, second = {"id": "x", "value": [1, 1], "n": 1}, {"id": "y", "value": 1, "n": 2}
    site.send([first, first, second])
    site.restart()
    site.send([second, first])
    site.send([first], rig="b")
    assert (site.values(), site.values("b")) == ([1, 1, 1], [1, 1])
    assert site.status().missing == 0


def test_a_rig_that_restarts_its_counters_loses_nothing(plant):
    site = plant(WITH_IDS)
    numbers = [1, 2, 5, 1, 2]
    changes = site.send([{"id": n, "n": n, "value": i + 1} for i, n in enumerate(numbers)])
    assert (site.values(), site.status().missing) == ([1, 2, 3, 4, 5], 2)
    assert changes.counts == {("reused_ids", "fibre", ""): 2}


def test_retained_messages_and_the_agent_s_own_are_not_readings(plant):
    site = plant({"topic": "#"})
    own = [
        Message(f"weibull/{kind}/fibre/default", b"1") for kind in ("state", "alarm", "rejected")
    ]
    changes = site.receive(reading(1, retain=True), *own, reading(2))
    assert site.values("default") == [2]
    assert changes.counts == {("ignored", "", "retained"): 1}


def test_two_charts_can_read_one_message(plant):
    site = plant(PLAIN)
    site.configure({"fibre": PLAIN, "modulus": PLAIN | {"value": "/e"}})
    site.send([{"value": 3, "e": 230}])
    assert (site.values(), site.status(chart="modulus").readings) == ([3], 1)


def test_the_limits_on_streams_refuse_visibly(plant):
    site = plant(PLAIN, max_streams=2)
    changes = site.receive(*(reading(1, rig) for rig in ("x" * 1025, "a", "b", "c", "a")))
    assert [r.reason for r in changes.rejections] == ["too_large", "too_many_streams"]
    assert set(site.processor.registry.streams) == {("fibre", "a"), ("fibre", "b")}
    assert [r.payload for r in site.store.history.rejections(("fibre", "c"))] == [b"1"]


def test_a_fault_in_one_stream_s_mathematics_stops_no_other(plant, monkeypatch):
    update = Paper.update

    def fragile(self, states, values, *rest):
        if (values == 666).any():
            raise FloatingPointError("boom")
        return update(self, states, values, *rest)

    monkeypatch.setattr(Paper, "update", fragile)
    site = plant(PAPER)
    changes = site.receive(reading([666, 1, 2, 3, 4], "b"), reading(TABLE_1, "b"), reading(TABLE_1))
    assert [(e.stream, "boom" in e.message) for e in changes.events if e.event == "error"] == [
        ("b", True)
    ]
    for rig in "ab":
        assert site.state(rig)["percentile"] == pytest.approx(EXPECTED[-1]["percentile"])
    assert (site.status("b").errors, site.status("b").readings, site.status().errors) == (1, 105, 0)


def test_a_stream_with_a_spoilt_state_can_still_be_configured_and_mended(plant):
    site = plant(PAPER)
    site.send(TABLE_1)
    model = site.processor.registry.streams["fibre", "a"].stream.state.model
    model.estimates = model.estimates._replace(record=b"spoilt")
    site.configure({"fibre": PAPER | {"spec_limit": 0.1}})
    site.send(TABLE_1[:5])
    assert site.status().errors == 2
    site.command("resume")  # The saved record is spoilt too, so the journal is played again.
    assert site.command("rebaseline")["ok"]
    site.send(TABLE_1[:5])
    assert site.state()["percentile"] == pytest.approx(EXPECTED[0]["percentile"])


def test_a_message_on_which_the_agent_fails_is_set_aside_and_its_neighbours_are_not(
    plant, monkeypatch
):
    add = Stream.number

    def fragile(self, readings, *rest):
        events = add(self, readings, *rest)
        return 1 / 0 if readings[0].value == 666 else events

    monkeypatch.setattr(Stream, "number", fragile)
    site = plant(PAPER)
    site.send([*TABLE_1[:37], 666, *TABLE_1[37:]])
    assert site.values() == TABLE_1
    assert site.state()["percentile"] == pytest.approx(EXPECTED[-1]["percentile"])
    assert [r[3::2] for r in site.store.history.rejections()] == [("internal_error", b"666")]


def test_a_long_backlog_is_committed_in_slices(plant):
    site = plant(PLAIN | {"subgroup_size": 1})
    backlog = [reading(weibull(70, seed=seed)) for seed in range(10)]
    assert site.processor.take(backlog, NO_TIME)[0] == 2
    assert site.status().readings == 140


def test_a_stuck_sensor_brings_back_no_alarm_of_old_settings(plant):
    site = plant(PLAIN | {"spec_limit": 3})
    site.send([weibull(80), [2.9] * 5])
    site.configure({"fibre": PLAIN})
    site.send([[2.9] * 15])
    assert ("stuck" in site.state()["alarms"], site.alarms().count(("raised", "spec"))) == (True, 1)


def test_alarms_name_the_lots_since_the_shift(plant):
    site = plant(PLAIN | {"alpha": 1e-5})
    lots = {"old": weibull(200), "good": weibull(100, seed=1), "<bad>": weibull(50, 1.5, seed=2)}
    site.send([{"value": values, "lot": lot} for lot, values in lots.items()])
    alarm = site.published("alarm")[0]
    assert alarm["lot"] == "<bad>"
    assert "<bad>" in alarm["message"]
    assert "old" not in alarm["lots"]
    assert site.stored("readings")[0].reading.lot == "old"


def test_silence_is_measured_by_the_listening_clock_alone(plant):
    site = plant(PLAIN | {"stale_after": "1h", "streams": ["never"]})
    site.wait(1800)
    site.send([1])
    site.time += 10 * 365 * 86400
    site.restart()
    assert not site.wait(1799).events
    assert [e.stream for e in site.wait(1).events] == ["never"]
    site.time -= 20 * 365 * 86400
    assert [e.stream for e in site.wait(1800).events] == ["a"]
    assert site.state()["alarms"] == ["stale"]
    site.send([b"READY"])
    assert site.state()["alarms"] == ["stale"]
    site.send([1])
    assert site.alarms() == [("raised", "stale"), ("raised", "stale"), ("cleared", "stale")]


def test_changed_statistics_start_a_new_phase_i_and_keep_the_history(plant):
    site = plant(PAPER)
    site.send(TABLE_1)
    changes = site.configure({"fibre": PAPER | {"training_subgroups": 9}})
    assert "training_subgroups from 10 to 9" in changes.events[0].message
    assert (site.status().training, site.state()["alarms"]) == (True, [])
    site.send(TABLE_1[:5])
    fresh = plant(PAPER | {"training_subgroups": 9})
    fresh.send(TABLE_1[:5])
    assert site.state() == fresh.state() | {"subgroup": 21, "unanswered_incidents": 1}
    assert (len(site.values()), len(site.stored("points"))) == (105, 21)


@pytest.mark.parametrize("slip", [{"method": "continuous"}, {"unit": "MPa"}, {"subgroup_size": 2}])
def test_undoing_a_change_of_settings_brings_the_old_chart_back(plant, slip):
    site = plant(PAPER)
    site.send(TABLE_1)
    site.command("acknowledge")
    before = site.state()
    site.configure({"fibre": PAPER | slip})
    assert site.status().training
    site.restart()
    site.configure({"fibre": PAPER})
    assert site.state() == before


def test_alarm_settings_apply_at_once_and_keep_the_chart(plant):
    site = plant(PAPER)
    site.send(TABLE_1[:60])
    site.configure({"fibre": PAPER | {"spec_limit": 2}})
    assert site.state()["alarms"] == ["spec"]
    assert not site.restart().events
    site.configure({"fibre": PAPER})
    assert site.alarms() == [("raised", "spec"), ("cleared", "spec")]
    assert site.state()["percentile"] == pytest.approx(EXPECTED[11]["percentile"])


def test_a_chart_that_leaves_the_configuration_waits_for_its_return(plant):
    site = plant(PAPER)
    site.send(TABLE_1)
    before = site.state()
    assert site.configure({"other": {"topic": "x/{y}"}}).removed[0] == ("fibre", "a")
    site.restart()
    assert (site.processor.registry.streams, site.published("state")) == ({}, [None])
    site.configure({"fibre": PAPER})
    assert site.state() == before | {"unanswered_incidents": 1}
    assert [event for event, _ in site.alarms()] == ["raised"] * 2 + ["cleared"] * 2 + [
        "raised"
    ] * 2
