import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.chart import ChartConfig
from agent.intake.numbers import Refused, make_reading, parse_flag, parse_number, parse_value
from agent.readings import Reading, Reason


def reason(function, *arguments):
    with pytest.raises(Refused) as caught:
        function(*arguments)
    return caught.value.rejection.reason


@pytest.mark.parametrize(
    ("text", "decimal", "number"),
    [
        ("1.250", None, 1.25),
        ("412.", None, 412),
        (".5", None, 0.5),
        ("+  0412.5", None, 412.5),
        ("4.125D+02", None, 412.5),
        ("4.125e−1", None, 0.4125),
        ("４１２．５", None, 412.5),
        ("1'250.5", None, 1250.5),
        ("\xa01\u202f250.5\u200b", None, 1250.5),
        ("1,250", ".", 1250),
        ("1,250,000.5", ".", 1250000.5),
        ("1,250", ",", 1.25),
        ("1.250,5", ",", 1250.5),
        ("1 250,5", ",", 1250.5),
        ("4,125E+2", ",", 412.5),
    ],
)
def test_numbers(text, decimal, number):
    assert parse_number(text, decimal) == number


@pytest.mark.parametrize(
    "text", ["NaN", "inf", "0x1F", "16#FF", "10²", "1.2.3", "1.250.000", "5-", "--5", ".", "41N.5"]
)
def test_what_is_not_a_number(text):
    assert reason(parse_number, text) == Reason.NOT_A_NUMBER


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("412,5", None),
        ("1,250.5", None),
        ("1 250", None),
        ("412,5", "."),
        ("0,250", "."),
        ("412.5", ","),
        ("1,2,3", ","),
        ("1.250 000,5", ","),
    ],
)
def test_what_is_ambiguous(text, decimal):
    assert reason(parse_number, text, decimal) == Reason.AMBIGUOUS


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("5N", "N"),
        ("5 KN", "kN"),
        ("5 N/mm²", "MPa"),
        ("5 um", "µm"),
        ("5 N m", "N·m"),
        ("5%", "%"),
    ],
)
def test_the_charts_unit_may_follow(text, unit):
    assert parse_number(text, None, unit) == 5


@pytest.mark.parametrize(
    ("text", "unit"), [("5 kN", "N"), ("5 mN", "MN"), ("5 N", ""), ("5k", "h")]
)
def test_other_units_are_refused(text, unit):
    assert reason(parse_number, text, None, unit) == Reason.WRONG_UNIT


@given(st.floats(0, 1e15), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(number, marks):
    text = f"{number:,.3f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{number:.3f}")


@given(st.text("0123456789.,' +-eD²N\xa0"), st.sampled_from([None, ".", ","]))
def test_any_text_is_a_number_or_refused(text, decimal):
    try:
        number = parse_number(text, decimal, "N")
    except Refused:
        return
    assert not math.isnan(number)


def test_run_out_marks():
    assert [parse_value(text) for text in (" > 1e3", ">=5", "≥5", "5")] == [
        (1000, True),
        (5, True),
        (5, True),
        (5, False),
    ]


def test_flags():
    assert all(map(parse_flag, [True, 1, -1, 1.0, "TRUE", " yes\0", "Run-out", "suspended"]))
    assert not any(map(parse_flag, [False, 0, None, "", "0", "No", "Failed"]))
    for value in (2, math.nan, "ok", "pass", [], {}):
        assert reason(parse_flag, value) == Reason.BAD_FIELD


def test_make_reading():
    chart = ChartConfig(topic="t", plausible=(10, 2000), run_out_at=1000)
    about = {"time": 1.0, "id": "a", "sequence": 2, "lot": "L"}
    assert make_reading(10, chart, **about) == Reading(10, False, 1.0, "a", 2, "L")
    assert make_reading(1000, chart) == Reading(1000, True)
    assert make_reading(2000, chart) == Reading(2000, True)
    for values, expected in (
        ([9.9, 2000.1], Reason.IMPLAUSIBLE),
        ([0, -0.0, -3], Reason.NOT_POSITIVE),
        ([math.nan, math.inf, 9.9e37, -9.9e37, 3.4028235e38, 10**400], Reason.NOT_A_NUMBER),
    ):
        assert {reason(make_reading, value, chart) for value in values} == {expected}


@pytest.mark.parametrize("text", ["98000+", " 98000 +\r\n", "9.8e+4+", "98000+ h", "98000h+"])
def test_a_plus_after_a_value_marks_a_run_out(text):
    assert parse_value(text, unit="h") == (98000, True)


@pytest.mark.parametrize("text", ["9.8e+", "98+3", "98++", "98+/-3", "98 +- 3", "<98+", "+"])
def test_other_plus_signs_are_refused(text):
    with pytest.raises(Refused):
        parse_value(text)
