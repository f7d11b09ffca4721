"""`require`, `by`, `failed`, `count`, `unit_field` and `factor`, and results such as `<50`."""

import re
from collections import namedtuple
from pathlib import Path

import pytest

import agent
from agent.config.loading import chart_from
from agent.errors import UserError
from agent.readings import Reading, Reason
from tests.intake.outcomes import deliveries, outcome

NOON = 1772366400


def rejection(message, **chart):
    [(_, _, [], [only])] = deliveries(message, **chart)
    return only


@pytest.mark.parametrize(
    ("wanted", "good", "bad"),
    [
        (True, [True, "true", "TRUE "], [False, 1, "yes", None, {}]),
        ("true", [True], [False]),
        (192, [192, 192.0, "192", "0xC0"], [0, 193, "good", [192]]),
        (0, [0, "0"], [False, None, ""]),
        (["gauge", "neck"], ["Neck", "gauge\0\0"], ["grip", "", 1]),
        ([None, 0], [None, 0], [0x80000000, {"Code": 0}]),
    ],
)
def test_require(wanted, good, bad):
    for quality, result in [(q, 5) for q in good] + [(q, Reason.BAD_QUALITY) for q in bad]:
        assert outcome({"value": 5, "q": quality}, require={"/q": wanted}) == {"a": [result]}
    absent = 5 if None in good else Reason.BAD_QUALITY
    assert outcome({"value": 5}, require={"/q": wanted}) == {"a": [absent]}


def test_a_reading_that_fails_require_is_told_why_under_its_part():
    message = {"value": None, "mode": "grip", "part": "P"}
    [(_, stream, _, [why])] = deliveries(message, require={"/mode": ["gauge", "neck"]}, by="/part")
    assert (stream, why.reason) == ("a/P", Reason.BAD_QUALITY)
    assert why.message == "'/mode' is 'grip', but the chart requires 'gauge' or 'neck'"


def test_parallel_lists_are_qualified_and_split_item_by_item():
    message = {"value": [4, 5, 6], "q": [1, 0, 1], "part": ["P", "P", "Q"]}
    assert outcome(message, require={"/q": 1}, by="/part") == {
        "a/P": [4, Reason.BAD_QUALITY],
        "a/Q": [6],
    }


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("M8/1.25 +#\n%", {"a/M8/1.25 +#\n%": [5]}),
        (" P\0\0", {"a/P": [5]}),
        (10.0, {"a/10": [5]}),
        (0, {"a/0": [5]}),
        ("  ", {"a": [Reason.MISSING]}),
        (None, {"a": [Reason.MISSING]}),
        (["P"], {"a": [Reason.BAD_FIELD]}),
        ("x" * 257, {"a": [Reason.BAD_FIELD]}),
        ("x/" * 33, {"a": [Reason.TOO_LARGE]}),
    ],
)
def test_parts(part, expected):
    assert outcome({"value": 5, "part": part}, by="/part") == expected


def test_every_value_of_by_is_needed():
    message = [{"value": 4, "part": "P", "cavity": 2}, {"value": 5, "part": "P"}, 6]
    assert outcome(message, by=["/part", "/cavity"]) == {"a/P/2": [4], "a": [Reason.MISSING] * 2}


def test_a_message_without_a_value_is_told_that_first():
    assert "'/value'" in rejection({"state": "idle"}, by="/part", failed="/broken").message


@pytest.mark.parametrize("chart", [{}, {"select": "$.x", "by": "/part"}])
def test_a_file_that_watch_could_not_read(chart):
    refused = rejection({"file_error": "a.csv:\nno column Fmax"}, **chart)
    assert refused[:2] == (Reason.UNREADABLE_FILE, "a.csv: no column Fmax")


def test_broken_json_is_not_blamed_on_the_fields_that_it_lacks():
    assert outcome(b'{"value": 41', by="/part", require={"/q": 1}) == {"a": [Reason.MALFORMED]}


@pytest.mark.parametrize(
    ("flags", "result"),
    [
        ([True, 1, -1, "Yes", "broken", "FAILED"], 5),
        ([False, 0, "no", "run-out", "S", "C"], ">5"),
        ([None, "", "F", 2, "maybe"], Reason.BAD_FIELD),
    ],
)
def test_failed(flags, result):
    for flag in flags:
        assert outcome({"value": 5, "broken": flag}, failed="/broken") == {"a": [result]}


def test_an_absent_failure_flag_is_never_guessed():
    assert "'/broken'" in rejection({"value": 5}, failed="/broken").message


def test_copies_are_grouped_and_have_ids_of_their_own():
    [(_, _, readings, [])] = deliveries({"value": 5, "n": "3", "id": 7}, count="/n", id="/id")
    assert [(r.id, r.grouped) for r in readings] == [("7", False), ("7*2", True), ("7*3", True)]
    [(_, _, readings, [])] = deliveries({"value": [4, 5], "n": 2, "id": 7}, count="/n", id="/id")
    assert len({r.id for r in readings}) == 4


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ({"value": [4, 5], "n": [1, 2]}, [4, 5, 5]),
        ({"value": 5, "n": None}, [5]),
        ({"value": 5}, [5, Reason.BAD_FIELD]),
        ({"value": 5, "n": 10_000}, [5] * 10_000),
        ([{"value": 5, "n": 10**30}, {"value": 4, "n": 1}], [4, Reason.TOO_LARGE]),
        ([{"value": 5, "n": 6000}] * 2, [Reason.TOO_LARGE]),
        *(({"value": 5, "n": n}, [Reason.BAD_FIELD]) for n in (0, -1, 1.5, True, "two")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_count(message, expected):
    assert outcome(message, count="/n") == {"a": expected}


@pytest.mark.parametrize(
    ("fields", "result"),
    [
        ({"u": "N", "unit": "Line 3"}, 5),
        ({"u": "kN"}, Reason.WRONG_UNIT),
        ({"u": ""}, Reason.WRONG_UNIT),
        ({"u": 7}, Reason.WRONG_UNIT),
        ({}, Reason.BAD_FIELD),
    ],
)
def test_unit_field(fields, result):
    assert outcome({"value": 5, **fields}, unit="N", unit_field="/u") == {"a": [result]}


def test_default_keys_are_found_in_capitals_unless_they_have_another_use():
    for key in ("Unit", "UNIT", "Units"):
        assert outcome({"value": 5, key: "lbf"}, unit="kgf") == {"a": [Reason.WRONG_UNIT]}
    assert deliveries({"value": 5, "Censored": True, "LOT": 7})[0].readings == [
        Reading(5, True, lot="7")
    ]
    assert outcome({"value": 5, "Unit": "L3"}, unit="N", by="/Unit") == {"a/L3": [5]}
    assert outcome({"value": 5, "Unit": "L3"}, unit="N", unit_field="") == {"a": [5]}


@pytest.mark.parametrize(
    ("message", "chart", "result"),
    [
        (1.005, {"factor": 1000}, 1005),
        ({"value": "-412.5"}, {"factor": -1, "plausible": (100, 900)}, 412.5),
        ([{"value": 2}], {"factor": 1000, "run_out_at": 2000}, ">2000"),
        ({"value": 9.9e37}, {"factor": 0.001}, Reason.NOT_A_NUMBER),
        ({"value": -9.9e37}, {"factor": -0.001}, Reason.NOT_A_NUMBER),
        ({"value": 10**400}, {"factor": 0.5}, Reason.NOT_A_NUMBER),
    ],
)
def test_factor(message, chart, result):
    assert outcome(message, **chart) == {"a": [result]}


def test_a_negative_value_names_the_factor():
    assert "factor: -1" in rejection(-412.5).message
    assert "factor's sign" in rejection(412.5, factor=-1).message


@pytest.mark.parametrize("text", ["01E2", "01d2", "00E0", "12D4", "0012e3"])
def test_text_that_may_be_hexadecimal_is_ambiguous(text):
    for payload in (text, f'"{text}"', f'{{"value": {text}}}'):
        assert outcome(payload.encode()) == {"a": [Reason.AMBIGUOUS]}


@pytest.mark.parametrize("text", ["1E2", "1D2", "01.0E2", "01E+2", "0100", "10e1"])
def test_other_exponents_are_read(text):
    assert outcome(text.encode()) == {"a": [100]}


@pytest.mark.parametrize(
    ("value", "chart", "bound"),
    [
        (0, {}, 0.0),
        ("-0.0", {"factor": -1, "plausible": (0, 900)}, 0.0),
        ("<50", {"plausible": (10, 900)}, 50.0),
        ("≤ 50 N", {"unit": "N"}, 50.0),
        ("<=0,05", {"decimal": ",", "factor": 1000}, 50.0),
    ],
)
def test_a_failure_below_a_bound_is_rejected_but_names_its_specimen(value, chart, bound):
    message = {"value": value, "id": 7, "t": NOON, "lot": "L"}
    refused = rejection(message, id="/id", timestamp="/t", **chart)
    assert refused.reason == (Reason.NOT_A_NUMBER if bound else Reason.NOT_POSITIVE)
    assert repr(refused.weaker_than) == repr(Reading(bound, False, float(NOON), "7", None, "L"))


@pytest.mark.parametrize(
    ("message", "chart"),
    [
        ({"value": 0, "censored": True}, {}),
        ({"value": "<50", "censored": True}, {}),
        (">0", {}),
        (-3, {}),
        ("<-3", {}),
        ("<50 kN", {"unit": "N"}),
        ({"value": 0, "unit": "kN"}, {"unit": "N"}),
        ({"value": 0, "q": False}, {"require": {"/q": True}}),
        ({"value": 0}, {"by": "/part"}),
        (0, {"plausible": (10, 900)}),
        ("<5", {"plausible": (10, 900)}),
    ],
)
def test_what_says_nothing_of_a_weak_specimen(message, chart):
    assert rejection(message, **chart).weaker_than is None


@pytest.mark.parametrize(
    ("chart", "advice"),
    [
        ({"select": "values[0]"}, "starts with $"),
        ({"select": "$.values[?@.id = 'x']"}, "not a JSONPath"),
        ({"by": "part"}, "try /part"),
        ({"require": {"q": True}}, "try /q"),
        ({"require": {"/q": []}}, "require./q"),
        ({"factor": 0}, "must not be 0"),
        ({"failed": "/a", "censored": "/b"}, "only one"),
        ({"unit_field": "/u"}, "needs a unit"),
        ({"reorder_timeout": 5}, "needs format: sparkplug"),
    ],
)
def test_wrong_settings_are_explained(chart, advice):
    with pytest.raises(UserError, match=re.escape(advice)):
        chart_from(chart)


@pytest.mark.parametrize("value", [412.5, 412, "412.5", ">412.5", [412.5], 0, "<50"])
def test_a_new_field_of_a_reading_takes_its_default_wherever_it_stands(monkeypatch, value):
    first, *others = Reading._fields
    defaults = ["none", *Reading._field_defaults.values()]
    wider = namedtuple("Reading", [first, "operator", *others], defaults=defaults)
    message = {"value": value, "id": 7, "lot": "L", "t": NOON, "n": 2}
    chart = {"id": "/id", "timestamp": "/t", "count": "/n"}

    def specimens():
        [(_, _, readings, rejections)] = deliveries(message, **chart)
        return [each._asdict() for each in readings or [rejections[0].weaker_than]]

    before = specimens()
    monkeypatch.setattr("agent.intake.numbers.Reading", wider)
    assert specimens() == [fields | {"operator": "none"} for fields in before]


def test_no_pattern_repeats_a_group_possessively():
    """Python 3.11.2, which Debian 12 has, matches these wrongly."""
    possessive_group = re.compile(r"(?<!\\)\)(?:[*+?]|\{[\d,]+\})\+")
    sources = Path(agent.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if possessive_group.search(path.read_text())] == []
