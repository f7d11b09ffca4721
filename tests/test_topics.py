from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from agent.config import Config
from agent.config.chart import SourceConfig
from agent.config.shards import check_shards
from agent.errors import UserError
from agent.intake.router import Router
from agent.topics import (
    Pattern,
    disjoint,
    escape,
    intersect,
    is_topic,
    unescape,
)

TOPICS = ["/".join(t) for size in (1, 2, 3, 4) for t in product(["a", "b", "$c"], repeat=size)]
filters = st.builds(
    lambda levels, tail: "/".join(levels + tail) or "#",
    st.lists(st.sampled_from(["a", "b", "$c", "+"]), max_size=3),
    st.sampled_from([[], ["#"]]),
)


def matched(topic_filter):
    return {topic for topic in TOPICS if topic_filter and topic_matches_sub(topic_filter, topic)}


@given(filters, filters)
def test_an_intersection_matches_what_paho_finds_for_both(first, second):
    assert matched(intersect(first, second)) == matched(first) & matched(second)


@given(st.lists(filters, max_size=5))
def test_disjoint_filters_deliver_every_wanted_topic_exactly_once(wanted):
    result = [matched(topic_filter) for topic_filter in disjoint(wanted)]
    for topic in set().union(*map(matched, wanted)):
        assert sum(topic in topics for topics in result) == 1


@pytest.mark.parametrize(
    ("pattern", "topic", "stream"),
    [
        ("rigs/{rig}/strength", "rigs/a/strength", "a"),
        ("rigs/{rig}/strength", "rigs//strength", ""),
        ("{plant}/+/{rig}/#", "north/x/<b> ü/y/z", "north/<b> ü"),
        ("rigs/+/strength", "rigs/a/strength", "default"),
        ("rigs/{rig}/strength", "rigs/a/b/strength", None),
        ("{rig}/load", "$SYS/load", None),
    ],
)
def test_captures_name_the_stream(pattern, topic, stream):
    assert Pattern.parse(pattern).stream(topic) == stream


@pytest.mark.parametrize("text", ["", "a/rig-{n}", "a/#/b", "a/b+", "$share/g/a", "a/\0"])
def test_a_pattern_that_a_broker_would_refuse_is_refused(text):
    with pytest.raises(UserError):
        Pattern.parse(text)


names = (
    st.lists(
        st.sampled_from([*"%+#/a \0\x7f\ufdd0\U0010ffff", "25", "2B", "2F", "u00FDD0"]), max_size=6
    ).map("".join)
    | st.text()
)
parts = names.map(lambda name: f"<{name}>")


@given(names)
def test_any_name_can_stand_in_a_topic_and_be_read_back(name):
    assert is_topic(escape(name))
    assert unescape(escape(name)) == name


def in_topic(stream, **chart):
    config = Config.model_validate({"charts": {"c": chart}})
    return config.stream_topic("state", "c", stream).removeprefix("weibull/state/c/")


def test_only_what_mqtt_forbids_is_escaped():
    assert escape("a/M8 50% ü/10%20") == "a/M8 50% ü/10%20"
    assert escape("a/A+B #2\n") == in_topic("a/A+B #2\n", topic="x") == "a/A%2BB %232%0A"


def test_names_without_parts_stand_in_topics_as_they_are():
    chart = SourceConfig(topic="rigs/{rig}")
    assert in_topic("a%2B", topic=chart.topic) == chart.from_topic("a%2B") == "a%2B"


@given(st.sampled_from([("x/+", "default"), ("{a}", "r"), ("{a}/{b}", "n/r")]), parts, parts)
def test_a_name_with_parts_leads_back_to_its_rig(source, first, second):
    topic, rig = source
    chart = SourceConfig(topic=topic, by=["/part", "/cavity"])
    name = chart.stream_name(rig, [first, second])
    assert first in name
    assert (chart.rig_of(name), chart.can_name(name), chart.can_name(rig)) == (rig, True, False)
    assert chart.from_topic(in_topic(name, topic=topic, by=chart.by)) == name


def test_different_values_never_share_a_stream():
    chart = SourceConfig(topic="x", by=["/part", "/cavity"])
    pairs = list(product(["a", "a/a", "a%2Fa", "a%252Fa", "a/a/a"], repeat=2))
    assert len({chart.stream_name("default", pair) for pair in pairs}) == len(pairs)


def test_streams_names_rigs_or_rigs_with_parts():
    chart = SourceConfig(topic="rigs/{rig}", by="/part", streams=["a", "b/P+1/2", "b/Q"])
    assert (chart.expected_rigs, chart.expected_streams) == (("a", "b"), ("b/P+1/2", "b/Q"))


def test_a_shard_owns_every_part_of_its_rigs():
    chart = {"topic": "rigs/{rig}/break", "by": "/part", "streams": ["a", "b/P#"]}
    shards = {rig: {"topics": [f"rigs/{rig}/#"]} for rig in "ab"}
    config = Config.model_validate({"charts": {"c": chart}, "shards": shards, "shard": "a"})
    check_shards(config)
    router = Router(config)
    assert [router.owns("c", name) for name in ("a", "a/b/+", "b/a")] == [True, True, False]
