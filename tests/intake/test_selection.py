import json

import jsonpath_rfc9535
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.intake.payloads.record_query import RecordQuery
from agent.readings import Reason
from tests.intake.outcomes import deliveries, outcome, parser, together

TAGS = [{"id": "Speed", "v": 300}, {"id": "Peak", "v": 412.5}, {"id": "Part", "v": "BRK-10"}]
PEAK = {"select": "$.values[?@.id == 'Peak']", "value": "/v"}

documents = st.recursive(
    st.sampled_from([None, True, False, 0, 1, 1.0, 2.5, "", "a", "ab", "1"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner, min_size=1)
    ),
    max_leaves=12,
)
fields = st.sampled_from(["@.a", "@.b", "@.a.b"])
comparisons = st.builds(
    "{} {} {}".format,
    fields,
    st.sampled_from(["==", "!=", "<", "<=", ">", ">="]),
    st.sampled_from(["1", "0", "1.0", "'a'", "'1'", "true", "false", "null"]),
)
patterns = st.builds(
    "{}({}, {})".format,
    st.sampled_from(["match", "search"]),
    fields,
    st.sampled_from(["'a'", "'.b'", "'('"]),
)
tests = comparisons | patterns | fields
filters = tests | st.builds("{} {} {}".format, tests, st.sampled_from(["&&", "||"]), tests)
common = st.sampled_from([".a", ".b", "[*]", "[0]", "[-2]"]) | filters.map("[?{}]".format)
rare = st.sampled_from(["..a", "..*", "[0,0,'a']", "[1:]", "[?@[0] == $.a]", "[?@..a]", "[?!@.a]"])


def by_the_library(path, document):
    nodes = {node.location: node for node in jsonpath_rfc9535.find(path, document)}
    records = []
    for location, node in nodes.items():
        around, value = [], document
        for key in location:
            around += [value] * isinstance(value, dict)
            value = value[key]
        records.append((node.value, tuple(reversed(around))))
    return records


@settings(max_examples=300)
@given(st.lists(common | common | rare, max_size=2), st.lists(documents, min_size=1, max_size=4))
def test_a_query_picks_what_the_bare_library_picks(segments, document):
    for path in ("$" + "".join(segments), "$[*]" + "".join(segments)):
        assert json.dumps(RecordQuery(path).records(document)) == json.dumps(
            by_the_library(path, document)
        )


def test_a_remembered_verdict_holds_only_where_the_name_alone_decides():
    tags = [{"a": "x", "b": 1}, {"a": "x", "b": 2}, {"a": "y"}, {"a": {"b": "x"}}, {"b": "x"}, "x"]
    filters = ["@.a == 'x'", "@.a == 'x' && @.b == 2", "@.a == $[0].a", "@.a.b", "@['a','b']"]
    for path in (f"$[?{test}]" for test in [*filters, "!@.a", "@..b", "length(@) == 1"]):
        query = RecordQuery(path)
        for document in (tags, tags[::-1], tags[2:]):
            assert query.records(document) == by_the_library(path, document)


@pytest.mark.parametrize("operator", ["==", "!=", "<", "<=", ">", ">="])
def test_every_comparison_of_two_kinds_agrees_with_the_library(operator):
    scalars = [None, True, False, 0, 1, 1.0, 2.5, "", "a", "1"]
    document = [{"a": value} for value in (*scalars, [], {})] + [{}, 1]
    for literal in scalars:
        path = f"$[?@.a {operator} {json.dumps(literal)}]"
        assert repr(RecordQuery(path).records(document)) == repr(by_the_library(path, document))


@pytest.mark.parametrize("message", [{"values": TAGS[:1]}, {"values": []}, {}, [], 412.5, b"READY"])
def test_a_message_with_no_record_is_ignored(message):
    assert deliveries(message, **PEAK) == [("", "a", [], [])]


@pytest.mark.parametrize("select", [PEAK["select"], "$..[?@.id == 'Peak']"])
@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"values": [{"id": "Peak", "v": 41', Reason.MALFORMED),
        (b'{"values": [{"id": "Peak", "v": 5}], "values": []}', Reason.AMBIGUOUS),
        (b'{"values": [{"id": "Peak", "id": "Speed", "v": 5}]}', Reason.AMBIGUOUS),
        (b'{"values": [{"id": "Peak"}]}', Reason.MISSING),
    ],
)
def test_a_broken_message_is_not_ignored(select, payload, reason):
    assert outcome(payload, select=select, value="/v") == {"a": [reason]}


def test_the_nearest_object_gives_a_field():
    message = {"lot": "far", "id": 7, "a": [{"lot": "near", "r": {"v": 4}}, {"r": {"v": 5}}]}
    message["a"].append({"r": {"v": 6, "lot": None}})
    [(_, _, readings, [])] = deliveries(message, select="$.a[*].r", value="/v", id="/id")
    assert [(r.value, r.lot, r.id) for r in readings] == [
        (4, "near", "7"),
        (5, "far", "7@2"),
        (6, None, "7@3"),
    ]


def test_scans_that_each_give_the_same_id_keep_it():
    scans = {"values": [*TAGS, {"id": "No", "v": 7}] * 2}
    [(_, _, readings, [])] = deliveries(scans, id="/values/No/v", **PEAK)
    assert [reading.id for reading in readings] == ["7", "7"]


@pytest.mark.parametrize("record", [5, "5", [5], {"v": 5}, [{"v": 5}], '{"v": 5}'])
def test_a_record_may_have_any_shape_of_a_payload(record):
    assert outcome({"part": "P", "r": record}, select="$.r", value="/v", by="/part") == {"a/P": [5]}


def test_the_part_may_be_another_tag():
    chart = {**PEAK, "by": "/values/Part/v"}
    assert outcome({"values": TAGS}, **chart) == {"a/BRK-10": [412.5]}
    assert outcome({"values": TAGS * 2}, **chart) == {"a/BRK-10": [412.5, 412.5]}
    assert outcome({"values": TAGS[:2]}, **chart) == {"a": [Reason.MISSING]}
    changeover = [*TAGS, {"id": "Part", "v": "BRK-06"}]
    assert outcome({"values": changeover}, **chart) == {"a": [Reason.BAD_FIELD]}


def test_a_filter_picks_a_message_that_is_a_single_tag():
    chart = {"select": "$[?@.id == 'Peak']", "value": "/v"}
    assert [outcome(tag, **chart) for tag in TAGS[:2]] == [{"a": []}, {"a": [412.5]}]
    assert outcome(TAGS, **chart) == {"a": [412.5]}


def test_a_record_reached_twice_is_one_specimen():
    assert outcome({"a": {"a": {"v": 5}}}, select="$..a..v") == {"a": [5]}


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("$[?count($[*]) > 0]", [[]] * 1000),
        ("$..*..*..*..*..x", json.loads("[" * 60 + "1," * 50 + "1" + "]" * 60)),
        ("$[?match(@.id, '(a|aa)+')]", [{"id": "a" * 80 + "b"}]),
        ("$[*]", [1] * 10_001),
    ],
    ids=["a query in a filter", "descendants", "a pattern", "records"],
)
def test_the_work_is_bounded_and_the_next_message_starts_afresh(select, message, monkeypatch):
    monkeypatch.setattr("agent.intake.payloads.record_query.MAX_STEPS", 20_000)
    reader = parser(select=select)
    [rejection] = together(reader, json.dumps(message).encode())[1]
    assert rejection.reason == Reason.TOO_LARGE
    assert Reason.TOO_LARGE not in [r.reason for r in together(reader, b'[{"id": "a"}]')[1]]


def test_the_most_records_fit_the_allowance():
    tags = [{"id": "Peak", "v": 5, "q": True}] * 10_000
    chart = {"select": "$..[?@.id == 'Peak' && @.q]", "value": "/v", "lot": "/values/Lot/v"}
    assert outcome({"values": tags}, **chart) == {"a": [5] * 10_000}
