"""Alarms as incidents: how they are grouped, and what an operator is told."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.analysis import story
from agent.analysis.grouping import AlarmMessage, group
from agent.analysis.sentences import as_text
from agent.monitor.rules import RULE_BITS
from agent.monitor.settings import Settings
from agent.period import iso_time
from agent.stats.design import Design
from agent.store.history import SHOWN_EVENTS
from agent.web.page import glossary
from tests.web.watched import Watched, as_lot, in_lots, steady

SHAPE, SCALE = 12, 450
COMMANDS = ["acknowledge", "resume", "rebaseline", "exclude", "include", "pause", "unpause"]


def healthy(subgroups, factor=1.0, shape=SHAPE):
    return steady(subgroups, shape, SCALE * factor)


def text(sentences):
    return as_text(sentences, iso_time)


def held(incident):
    return [entry["lot"] for entry in incident["hold"]["lots"]]


@pytest.fixture
def make_plant(running, tmp_path):
    usual = {"method": "continuous", "unit": "N", "lot": "/lot"}
    return lambda **chart: running(Watched(tmp_path, **usual | chart))


def toggles(rules):
    """The messages of an older version, for rules that are raised and cleared in turn."""
    active, spells, messages = set(), [], []
    for step, rule in enumerate(rules):
        if not active:
            spells.append([])
        event = "cleared" if rule in active else "raised"
        active ^= {rule}
        messages.append(AlarmMessage(str(step), event, rule, "fault", step, step))
        spells[-1].append(messages[-1])
    return messages, spells, active


@settings(max_examples=100)
@given(st.lists(st.sampled_from(["shift", "spec", "stale"]), max_size=25), st.integers(0, 25))
def test_old_messages_are_grouped_rightly_wherever_the_history_begins(rules, lost):
    messages, spells, _ = toggles(rules + sorted(toggles(rules)[2]))
    kept = [[m for m in spell if m.subgroup >= lost] for spell in spells]
    found = group(messages[lost:])
    assert [incident.messages for incident in found] == [spell for spell in kept if spell]
    assert all(incident.ended is not None for incident in found)


def test_an_incident_that_spans_the_upgrade_stays_one():
    messages, _, _ = toggles(["shift", "spec", "shift", "spec", "shift"])
    messages[2:] = [m._replace(incident_id=i) for m, i in zip(messages[2:], "aab", strict=True)]
    first, second = group(messages)
    assert (first.id, len(first.messages), first.ended) == ("a", 4, 3)
    assert (second.id, second.ended) == ("b", None)


def test_every_rule_has_an_explanation_and_a_headline_of_its_own():
    assert glossary.RULES.keys() == RULE_BITS.keys()
    stronger = story.headlines({"shift": "improvement"})
    assert stronger not in {story.headlines({rule: "deterioration"}) for rule in RULE_BITS}


def test_several_alarms_are_one_incident_whose_words_follow_the_chart(make_plant):
    plant = make_plant(spec_limit=270, timestamp="/time")
    readings = in_lots(healthy(60)) + as_lot(healthy(4, 0.7), "bad")
    plant.feed("a", [r | {"time": 1.7e9 + 60 * n} for n, r in enumerate(readings, 1)])
    assert {"shift", "spec"} <= {alarm.rule for alarm in plant.status().alarms}

    [incident] = plant.stream("a")["incidents"]
    assert incident["id"] == plant.published("alarm")[-1]["incident_id"]
    assert incident["headline"] == "Parts are weaker and out of specification"
    since, number = re.search(
        r"since about (\S+) \(reading (\d+)\)", text(incident["happened"])
    ).groups()
    assert 296 <= int(number) <= 301
    assert since == iso_time(1.7e9 + 60 * int(number))
    assert held(incident)[-1] == "bad"

    plant.feed("a", as_lot(healthy(10, 0.5), "worse"))
    stream = plant.stream("a")
    [later] = stream["incidents"]
    assert held(later)[-2:] == ["bad", "worse"]
    assert f"now about {stream['summary']['percentile']:.0f} N" in text(later["stands"])
    assert "the typical part got weaker" in text(later["stands"])


@pytest.mark.parametrize(
    ("after", "headline", "cause", "step"),
    [
        (healthy(10, shape=3), "Parts are weaker", "the scatter grew", "resume"),
        (healthy(10, 1.4), "Parts are stronger", "the typical part got stronger", "new baseline"),
    ],
)
def test_the_cause_and_the_next_step_fit_the_change(make_plant, after, headline, cause, step):
    plant = make_plant()
    plant.feed("a", healthy(60) + after)
    incident = plant.stream("a")["incidents"][-1]
    assert incident["headline"] == headline
    assert f"That is because {cause}." in text(incident["stands"])
    assert step in incident["steps"][-1]
    assert (incident["hold"] is None) == (headline == "Parts are stronger")


def test_a_closed_incident_keeps_its_answers_and_stops_gathering_lots(make_plant):
    plant = make_plant(unit="cycles")
    plant.feed("a", in_lots(healthy(60)) + as_lot(healthy(4, 0.7), "bad"))
    plant.command("acknowledge", note="worn grips")
    plant.command("resume", note="new grips")
    plant.feed("a", as_lot(healthy(4), "good"))
    plant.command("pause")

    [outline] = plant.stream("a")["incidents"]
    [incident] = plant.stream("a", incident=outline["id"])["incidents"]
    assert incident["headline"] == "Parts were weaker"
    assert [answer["note"] for answer in incident["answers"]] == ["worn grips", "new grips"]
    assert "The life that 99% of parts exceed fell from" in text(incident["happened"])
    assert "qe resumed" in text(incident["stands"])
    assert held(incident)[-1] == "bad"


def test_an_incident_is_told_when_its_first_messages_are_no_longer_among_the_latest(make_plant):
    plant = make_plant(minimum=200)
    plant.feed("a", in_lots(healthy(60)) + as_lot(healthy(SHOWN_EVENTS // 4, 0.3), "bad"))
    stream = plant.stream("a")
    assert "shift" not in {event["rule"] for event in stream["events"]}
    [incident] = stream["incidents"]
    assert "weaker since about" in text(incident["happened"])
    assert held(incident)[-1] == "bad"
    assert 59 <= incident["start"]["subgroup"] <= 61


def test_the_paper_method_does_not_pretend_to_know_the_start(make_plant):
    plant = make_plant(method="paper")
    plant.feed("a", in_lots(healthy(12)) + as_lot(healthy(20, 0.5, 4), "bad"))
    [incident] = plant.stream("a")["incidents"]
    assert "at the latest. The chart cannot tell when it began" in text(incident["happened"])
    assert "bad" in held(incident)
    assert "L0" not in held(incident)


@pytest.mark.parametrize(
    ("result", "words"), [(110, "(reading 301) failed at 110 N"), ("<50", "at less than 50 N")]
)
def test_a_broken_specimen_is_named_before_its_subgroup_is_full(make_plant, result, words):
    plant = make_plant(minimum=150, id="/id")
    plant.feed("a", in_lots(healthy(60)))
    plant.feed("a", {"value": result, "lot": "bad", "id": "S-7"})
    [row] = plant.listing()["rows"]
    assert (row["state"], row["lots"]) == ("deterioration", ["bad"])
    [incident] = plant.stream("a")["incidents"]
    happened = text(incident["happened"])
    assert happened.startswith("Specimen S-7 of lot bad")
    assert happened.endswith(f"{words}; the minimum is 150 N.")
    assert happened.count("S-7") == 1
    assert held(incident) == ["bad"]


@pytest.mark.parametrize(
    "chart", [{"method": "paper"}, {"spec_only": True}, {"method": "paper", "minimum": 150}]
)
def test_broken_specimens_show_even_where_no_alarm_is_active(make_plant, chart):
    plant = make_plant(spec_limit=250, **chart)
    plant.feed("a", healthy(40))
    assert plant.listing()["rows"][0]["broken"] is None
    plant.feed("a", [110, 120, 125, 130])
    plant.command("acknowledge")
    assert plant.status().alarms == ()
    for summary in plant.listing()["rows"][0], plant.stream("a")["summary"]:
        assert summary["broken"].startswith("4 of the last 50 specimens failed")


def test_a_specification_that_is_probably_missed_shows_before_its_alarm(make_plant):
    plant = make_plant(spec_limit=315)
    plant.feed("a", healthy(40))
    [row] = plant.listing()["rows"]
    assert (row["state"], row["misses_spec"]) == ("ok", True)
    assert plant.listing(view="wall")["quiet"] == [["fibre", "a", "ok", True]]


def test_a_silent_rig_has_no_lots_to_hold(make_plant):
    plant = make_plant(stale_after="1h")
    plant.feed("a", in_lots(healthy(12)))
    plant.wait(3600)
    plant.post()
    [incident] = plant.stream("a")["incidents"]
    assert (incident["headline"], incident["hold"]) == ("The rig is silent", None)
    assert "nothing is being checked" in text(incident["stands"])


@pytest.mark.parametrize("seed", range(4))
def test_any_history_has_one_open_incident_exactly_while_an_alarm_is_active(make_plant, seed):
    random = np.random.default_rng(seed)
    method = ["continuous", "paper"][seed % 2]
    plant = make_plant(method=method, minimum=100, spec_limit=280, training_subgroups=4)
    plant.feed("b", in_lots(healthy(40), size=10))
    plant.feed("a", in_lots(healthy(12)))
    for step in range(20):
        action = random.choice(["readings"] * 6 + COMMANDS)
        if action == "readings":
            factor, count = random.choice([1, 1, 0.7, 1.4, 0.1, 1e6]), random.integers(1, 30)
            values = random.choice([SCALE * factor * random.weibull(SHAPE, count), [SCALE] * count])
            plant.feed("a", as_lot(values.tolist(), f"L{step}"))
        elif action in ("exclude", "include"):
            plant.command(action, reading=plant.status().readings - int(random.integers(3)))
        else:
            plant.command(action)

        told = plant.stream("a")["incidents"]
        still_open = [incident["id"] for incident in told if incident["ended"] is None]
        status = plant.status()
        assert still_open == ([status.incident.id] if status.alarms else [])
        assert all(incident["happened"] for incident in told)
        words = " ".join(text(incident["happened"] + incident["stands"]) for incident in told)
        assert not re.search(r"\b(nan|inf|None)\b", words)
        assert plant.answer("/api/lot", lot=f"L{step}")["content"] is not None
    whole = plant.answer("/api/period", chart="fibre", stream="a")["content"]
    assert [incident["id"] for incident in whole["incidents"]] == [i["id"] for i in told]


def test_a_weak_tail_is_shown_and_explains_the_alarm_for_the_specification(make_plant):
    plant = make_plant(spec_limit=250, spec_only=True)
    plant.feed("a", [v * (0.5 if i % 23 == 22 else 1) for i, v in enumerate(healthy(200))])
    stream = plant.stream("a")
    assert stream["summary"]["weak_tail"]
    assert "weak_tail" in [warning["kind"] for warning in stream["summary"]["warnings"]]
    assert "a weak tail" in text(stream["incidents"][-1]["stands"])


def test_a_change_that_the_baseline_took_in_is_not_called_a_recovery():
    messages, _, _ = toggles(["shift", "shift"])
    [incident] = group([messages[0], messages[1]._replace(absorbed=True)])
    happened = story.what_happened(incident, [], None, Settings(Design()))
    assert "did not go back" in text(happened)
