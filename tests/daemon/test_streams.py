"""Rigs with many parts, globs, and streams that the configuration no longer names."""

import json

import pytest

from agent.mqtt.message import Message
from tests.daemon.plant import command
from tests.system.charts import PAPER, PLAIN, TABLE_1

PARTS = PLAIN | {"by": "/part", "stale_after": 60}


def held(site):
    return sorted(name for _, name in site.processor.registry.streams)


def stale(site):
    return [name for name in held(site) if "stale" in site.state(name)["alarms"]]


def test_each_part_has_its_own_settings_and_later_overrides_win(plant):
    overrides = {"*/BRK-*": {"minimum": 300, "subgroup_size": 2}, "b/*": {"minimum": None}}
    site = plant(PARTS | {"minimum": 100, "overrides": overrides})
    for rig in "ab":
        site.send([{"part": part, "value": [250, 350]} for part in ("BRK-10", "PIN")], rig)
    found = {
        name: (site.state(name)["subgroup"], site.state(name)["alarms"]) for name in held(site)
    }
    assert found == {
        "a/BRK-10": (1, ["below_minimum"]),
        "a/PIN": (0, []),
        "b/BRK-10": (1, []),
        "b/PIN": (0, []),
    }
    changes = site.configure(
        {"fibre": PARTS | {"overrides": overrides | {"a/PIN": {"alpha": 0.01}}}}
    )
    assert [event.stream for event in changes.events] == ["a/PIN"]


def test_silence_is_the_rig_s_so_a_part_that_is_not_running_is_not_stale(plant):
    site = plant(PARTS)
    site.send([{"part": "A", "value": 1}])
    for _ in range(4):
        site.wait(40)
        site.send([{"part": "B", "value": 1}])
        site.restart()
    assert site.alarms() == []
    site.wait(60)
    assert stale(site) == ["a/B"]
    site.restart()
    site.send([{"part": "A", "value": 1}])
    site.wait(59)
    assert site.alarms() == [("raised", "stale"), ("cleared", "stale")]
    site.command("retire", "a/A")
    site.wait(59)
    assert stale(site) == []
    site.wait(1)
    assert stale(site) == ["a/B"]


@pytest.mark.parametrize(
    ("sent", "lost"),
    [
        ("A1 A2 B3 B4 A5 B6", 0),
        ("A1 A2 A3 B1 A4 B2 A5", 0),
        ("A1 B2 B8 A7 B6 A5 B4 A3", 0),
        ("A1 B2 A4 B5", 1),
    ],
    ids=["one counter", "one for each part", "a backlog", "a loss"],
)
def test_a_changeover_is_no_gap_in_the_sequence(plant, sent, lost):
    site = plant(PARTS | {"sequence": "/n", "order": "sequence"})
    for part, number in sent.split():
        site.time += 1
        site.restart()
        site.send([{"part": part, "n": int(number), "value": int(number)}])
    for name in held(site):
        assert site.status(name).missing - site.status(name).late == lost
        assert site.values(name) == sorted(site.values(name))


def test_an_expected_rig_goes_stale_before_it_has_named_a_part(plant):
    site = plant(PARTS | {"streams": ["a"]})
    site.wait(60)
    site.restart()
    assert stale(site) == ["a"]
    site.send([{"part": "A", "value": 1}])
    site.restart()
    assert (held(site), site.alarms()) == (["a/A"], [("raised", "stale"), ("cleared", "stale")])


@pytest.mark.parametrize("part", ["M8/1.25", "C++ #2", "50%2B", "a*[b]?", 'x"\\y'])
def test_a_part_s_name_stays_intact(plant, part):
    site = plant(PARTS | {"minimum": 5})
    site.send([{"part": name, "value": 1} for name in (part, "aXb?")])
    topic = site.store.outbox(0, 1)[0].topic
    assert not set("+#") & set(topic)
    order = json.dumps({"id": 1, "action": "acknowledge", "by": "qe"}).encode()
    site.receive(Message(topic.replace("alarm", "command", 1), order))
    assert [m["stream"] for m in site.published("alarm") if m["event"] == "cleared"] == [
        f"a/{part}"
    ]
    assert site.store.outbox(0, 9)[-1].topic == topic.replace("alarm", "reply", 1)


def test_streams_that_no_topic_can_give_make_room_and_return_with_their_topic(plant):
    greedy = PAPER | {"topic": "rigs/{rig}/{specimen}"}
    site = plant(greedy, max_streams=2)
    for rig in "xy":
        site.send(TABLE_1, rig)
    before = site.state("x/strength")
    site.configure({"fibre": PAPER}, max_streams=2)
    site.restart()
    assert not site.send([1]).rejections
    assert (held(site), site.published("state")) == (["a"], [None, None])
    assert [event for event, _ in site.alarms()] == ["raised"] * 4 + ["cleared"] * 4
    site.configure({"fibre": greedy})
    before["unanswered_incidents"] = 1
    assert (site.state("x/strength"), held(site)) == (before, ["x/strength", "y/strength"])


def test_a_glob_applies_a_command_once_to_each_stream_that_matches(plant):
    site = plant(PAPER)
    for rig, count in (("press-1", 100), ("press-2", 100), ("press-3", 5), ("oven", 100)):
        site.send(TABLE_1[:count], rig)
    message = site.command("acknowledge", "press-*")["message"]
    assert "2 of 3 streams: press-1, press-2" in message
    assert [bool(site.status(rig).alarms[0].acknowledged_by) for rig in ("press-2", "oven")] == [
        True,
        False,
    ]
    assert [c.stream for c in site.store.history.commands()] == ["press-1", "press-2", "press-*"]

    retire = command({"id": "r", "action": "retire", "by": "qe"}, "press-[12]")
    site.receive(retire)
    site.send([1], "press-1")
    site.receive(retire)
    assert held(site) == ["oven", "press-1", "press-3"]
    assert "matches" in site.command("pause", "lathe-*")["message"]
    assert "one stream" in site.command("exclude", "*", reading=1)["message"]


def test_a_stream_with_that_very_name_comes_before_a_glob(plant):
    site = plant(PLAIN)
    for rig in ("a*", "ab"):
        site.send([1], rig)
    site.command("pause", "a*")
    assert [site.status(rig).paused for rig in ("a*", "ab")] == [True, False]
    assert not site.command("pause", "a?", glob=False)["ok"]
    site.command("pause", "a*", glob=True)
    assert site.status("ab").paused


def test_a_woken_stream_s_silence_counts_from_its_waking(plant):
    chart = PLAIN | {"stale_after": 60}
    site = plant(chart)
    site.send([1])
    site.configure({"other": {"topic": "x/{y}"}})
    site.wait(1000)
    site.configure({"fibre": chart})
    assert not site.wait(59).events
    assert [event.rule for event in site.wait(1).events] == ["stale"]
