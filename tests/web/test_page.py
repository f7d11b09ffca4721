"""What the page is given, from a real store. tests/system/test_page.py shows it in a browser."""

import hashlib
import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.monitor.events import Alarm
from agent.monitor.settings import Settings
from agent.mqtt.broker_state import BrokerState
from agent.stats.judging import Sample, judge
from agent.store.history import SHOWN_READINGS
from agent.web.page import assets
from agent.web.page.report import render_report
from agent.web.page.summary import PAGE_SIZE
from tests.web.watched import SUBSCRIBED, Watched, steady, weak

DAY = 86400
MARKUP = "</script><!--<img src=x>"


def numbers(stream):
    return {sample["role"]: sorted(sample["number"]) for sample in stream["samples"]}


@pytest.fixture
def make_plant(running, tmp_path):
    return lambda **chart: running(Watched(tmp_path, **chart))


@pytest.fixture
def plant(make_plant):
    return make_plant()


def test_the_list_puts_what_needs_someone_first(plant):
    plant.feed("rig10", steady(11))
    plant.feed("rig2", [3.0])
    plant.feed("typo", {"strength": 3})
    for rig in "answered", "worse":
        plant.feed(rig, steady(10) + weak(10))
    plant.command("acknowledge", "answered")
    plant.feed("stuck", steady(10) + [3.0] * 40)
    plant.feed("better", steady(10) + steady(30, 12, 3.6))

    assert plant.states() == [
        ("worse", "deterioration"),
        ("answered", "deterioration"),
        ("stuck", "fault"),
        ("better", "improvement"),
        ("typo", "rejected"),
        ("rig2", "training"),
        ("rig10", "ok"),
    ]
    assert [row["acknowledged"] for row in plant.listing()["rows"][:3]] == [False, True, False]
    assert plant.states(q="PERCENTILE_LOW fibre/wor") == [("worse", "deterioration")]
    assert plant.states(state="ok") == [("rig10", "ok")]
    assert plant.listing(q="nothing")["counts"]["deterioration"] == 2


def test_alarms_are_ranked_by_how_bad_they_are(make_plant):
    plant = make_plant(method="continuous", minimum=0.05)
    for rig, scale in ("a-slight", 2.4), ("b-severe", 1.9), ("c-broken", 3.2):
        plant.feed(rig, steady(40) + steady(12, scale=scale))
    plant.feed("c-broken", 0.01)
    broken, severe, slight = plant.listing()["rows"]
    assert [row["stream"] for row in (broken, severe, slight)] == [
        "c-broken",
        "b-severe",
        "a-slight",
    ]
    assert (severe["change"], slight["change"]) == pytest.approx((-0.41, -0.25), abs=0.07)
    assert severe["trend"]["values"][-1] == pytest.approx(severe["percentile"], rel=1e-5)
    assert 11 <= severe["trend"]["affected"] <= 13

    plant.command("resume", "b-severe")
    assert plant.listing(q="severe")["rows"][0]["trend"]["affected"] == 0


def test_a_rigs_healthy_parts_push_no_alarm_down(make_plant):
    plant = make_plant(by="/part", minimum=0.01)
    odd = "A/+#*\N{SNOWMAN}"
    for rig, part, value in ("r1", "well", 3), ("r1", odd, 0.005), ("r2", "bad", 0.005):
        plant.feed(rig, {"value": value, "part": part})
    plant.feed("r1", [{"value": value, "part": "z"} for value in steady(10) + weak(10)])
    plant.command("acknowledge", "r1/z")
    rows = plant.listing()["rows"]
    assert [(row["rig"], row["part"]) for row in rows] == [
        ("r1", odd),
        ("r2", "bad"),
        ("r1", "z"),
        ("r1", "well"),
    ]
    assert plant.stream(f"r1/{odd}")["readings"]["value"] == [0.005]


def test_ten_thousand_streams_come_a_page_at_a_time(plant):
    plant.feed("rig", steady(11))
    status = plant.agent_status.statuses.pop(("fibre", "rig"))
    for i in range(10_000):
        alarms = (Alarm("id", "shift", "deterioration", 11, 0, ""),) if i == 9876 else ()
        plant.agent_status.statuses["fibre", f"rig{i}"] = status._replace(
            stream=f"rig{i}", alarms=alarms
        )

    first = plant.listing(page="nonsense")
    assert (first["found"], first["pages"], len(first["rows"])) == (10_000, 200, PAGE_SIZE)
    assert [row["stream"] for row in first["rows"][:3]] == ["rig9876", "rig0", "rig1"]
    assert plant.states(page="2")[0][0] == "rig49"
    assert plant.states(page="999")[-1][0] == "rig9999"
    assert plant.listing(q="rig777")["found"] == 11
    wall = plant.listing(view="wall")
    assert ([row["stream"] for row in wall["rows"]], len(wall["quiet"])) == (["rig9876"], 1000)


def test_a_name_with_only_rejections_shows_why_for_a_day(plant):
    plant.feed("new", b'{"strength": "\xc2\xa03"}')
    [rejection] = plant.stream("new")["rejections"]
    assert "/value" in rejection["message"]
    assert rejection["payload"] == '{"strength": "\\xa03"}'
    assert plant.states() == [("new", "rejected")]
    plant.time += DAY
    assert plant.states() == []


def test_a_stream_counts_as_rejected_until_its_next_reading_or_its_retirement(plant):
    plant.feed("a", steady(11))
    plant.feed("a", b"oops")
    plant.time += 2 * DAY
    assert plant.states() == [("a", "rejected")]
    plant.feed("a", [3.0])
    assert plant.states() == [("a", "ok")]
    plant.feed("a", b"oops")
    plant.command("retire", "a")
    assert (plant.states(), plant.stream("a")) == ([], None)


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"broker": BrokerState()}, "not connected"),
        ({"broker": replace(SUBSCRIBED, subscribed=False)}, "not yet subscribed"),
        ({"storage_fault": "the disk is full"}, "disk is full"),
        ({"last_turn": -1e9, "broker": BrokerState()}, "stalled"),
    ],
)
def test_every_answer_says_when_the_agent_is_not_monitoring(plant, faults, words):
    assert plant.answer("/api/streams")["problem"] is None
    vars(plant.agent_status).update(faults)
    for path in "/api/streams", "/api/stream":
        assert words in plant.answer(path)["problem"]


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"damaged": 1}, "verify --repair"),
        ({"suspect_lots": {("fibre", "gone"): 1}}, "A retired stream still has suspect lots"),
        ({"notification_failures": ("Mail is failing.",)}, "Mail is failing."),
        ({"catching_up": 1}, "behind their readings"),
        ({"broker": BrokerState(limits=("protocol", "subscription_qos"))}, "readings are lost"),
        ({"broker": BrokerState(other_sessions=("old",))}, "another client id"),
    ],
)
def test_a_lesser_trouble_gets_a_notice(plant, faults, words):
    vars(plant.agent_status).update(faults)
    [notice] = plant.answer("/api/streams")["notices"]
    assert words in notice


def test_alarms_are_listed_even_when_the_database_cannot_be_read(plant):
    plant.feed("a", steady(10) + weak(10))
    plant.agent_status.reload_ok = False
    plant.config.database.unlink()
    assert plant.states() == [("a", "deterioration")]
    reload, database = plant.answer("/api/streams")["notices"]
    assert "reload failed" in reload
    assert "no database" in database
    assert plant.get("/api/stream", chart="fibre", stream="a").status_code == 503


def test_the_probability_plot_sets_the_shifted_readings_against_the_baseline(make_plant):
    plant = make_plant(method="continuous")
    values = steady(20) + weak(6)
    plant.feed("a", [*values, 3.0, 3.1])
    stream = plant.stream("a")
    split = 5 * (stream["incidents"][-1]["start"]["subgroup"] - 1)
    assert 90 <= split <= 100
    assert numbers(stream) == {
        "baseline": list(range(1, split + 1)),
        "suspect": list(range(split + 1, 131)),
    }
    suspect, design = stream["samples"][1], Settings.of(plant.config.charts["fibre"]).design
    own = np.array(values[split:])
    judged = judge(Sample(own, np.zeros(len(own), bool), np.zeros(len(own), int)), design, None)
    assert (suspect["shape"], suspect["scale"]) == pytest.approx((judged.shape, judged.scale))
    assert suspect["fit"] == judged.explanation
    curve = suspect["curve"]
    assert curve["value"] == pytest.approx(judged.value_at(np.array(curve["share"])))
    assert suspect["value"] == sorted(values[split:])


def test_the_baseline_leaves_out_what_the_chart_did(make_plant):
    plant = make_plant(method="continuous")
    plant.feed("a", steady(12, 9, 50))  # 1 to 60
    plant.command("rebaseline", "a")
    plant.feed("a", [*steady(12), 3.0])  # 61 to 121
    plant.command("exclude", "a", reading=121)
    plant.command("pause", "a")
    plant.feed("a", [9.0, 9.5])  # 122 and 123
    plant.command("unpause", "a")
    plant.feed("a", steady(2, 2, 0.2))  # 124 to 133
    plant.feed("a", [0.1, 0.2])  # Waiting, and dropped by `resume`.
    plant.command("resume", "a")
    plant.feed("a", steady(1))  # 136 to 140

    stream = plant.stream("a")
    assert stream["restarts"] == [12]
    assert numbers(stream) == {"baseline": [*range(61, 121), *range(136, 141)]}


def test_training_progress_starts_again_with_a_new_baseline(plant):
    plant.feed("a", steady(12))
    plant.command("rebaseline", "a")
    plant.feed("a", steady(3)[:13])
    stream = plant.stream("a")
    assert (stream["summary"]["state"], stream["training_readings"]) == ("training", 13)


def test_a_long_stream_is_cut_and_thinned_but_keeps_its_weakest_readings(make_plant):
    plant = make_plant(subgroup_size=100, training_subgroups=2)
    values = steady(1100)
    plant.feed("a", values)
    stream = plant.stream("a")
    [sample] = stream["samples"]
    assert sample["count"] == len(stream["readings"]["value"]) == SHOWN_READINGS
    assert len(sample["value"]) <= 400
    assert sample["value"][:100] == sorted(values[-SHOWN_READINGS:])[:100]


def test_any_readings_give_strict_json(plant):
    names = itertools.count()
    reading = st.fixed_dictionaries(
        {"value": st.floats(1e-9, 1e12), "censored": st.booleans(), "lot": st.just(MARKUP)}
    )

    @settings(max_examples=15)
    @given(st.lists(reading, min_size=1, max_size=60))
    def check(readings):
        rig = str(next(names))
        plant.feed(rig, readings)
        stream = plant.stream(rig)
        assert stream["readings"]["value"] == [r["value"] for r in readings]
        assert sum(sample["count"] for sample in stream["samples"]) <= len(readings)

    check()


def test_only_the_pages_own_files_are_served(plant):
    page = plant.get("/")
    policy = dict(page.headers)["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    addresses = re.findall(r'(?:src|href|data-plotly)="([\w./]+\.\w+)', page.text)
    assert addresses == ["page.css", "page.js", "plotly.js"]
    answers = [plant.get(f"/{address}") for address in addresses]
    assert [answer.status_code for answer in answers] == [200] * 3
    assert "immutable" in dict(answers[-1].headers)["Cache-Control"]
    assert plant.get("/../site.py").status_code == 404


def test_the_copy_of_plotly_is_the_one_that_its_note_names():
    script = assets.PLOTLY
    assert (
        hashlib.sha256(script.read_bytes()).hexdigest() in script.with_name("README.md").read_text()
    )


def test_users_text_cannot_leave_its_place_in_a_report(plant):
    plant.feed("a", [{"value": 3.0, "lot": MARKUP}])
    page = render_report([plant.recent("a")], f"{MARKUP} $head \udcff")
    assert MARKUP not in page
    assert "<title>&lt;/script&gt;&lt;!--&lt;img src=x&gt; $head ?</title>" in page
    data = re.search('id="stream-0">(.*?)</script>', page)[1]
    assert json.loads(data)["readings"]["lot"] == [MARKUP]


def test_a_deterioration_that_is_ending_is_not_marked_as_an_improvement(make_plant):
    plant = make_plant(method="continuous")
    plant.feed("a", steady(30) + weak(10) + steady(30, scale=3.3))
    stream = plant.stream("a")
    assert plant.status().alarms == ()
    assert {e["direction"] for e in stream["events"] if e["event"] == "raised"} == {"deterioration"}
    marks = {way for rules in stream["points"]["rules"].values() for way in rules.values()}
    assert marks == {"deterioration"}
