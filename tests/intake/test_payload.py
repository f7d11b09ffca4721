import json
import struct
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.chart import ChartConfig
from agent.intake.payloads.documents import MAX_DEPTH, MAX_PAYLOAD_BYTES, MAX_READINGS
from agent.intake.payloads.parser import PayloadParser
from agent.readings import Reading, Reason
from tests.intake.invariants import PARSERS, check_outcome
from tests.intake.outcomes import together

CASES = (Path(__file__).parents[1] / "data/payloads.jsonl").read_text("utf-8").splitlines()
NOON = 1772366400  # 2026-03-01T12:00:00Z
ALL_FIELDS = {"id": "/id", "timestamp": "/t", "sequence": "/n"}


def parse(payload, **settings):
    if not isinstance(payload, str | bytes):
        payload = json.dumps(payload)
    parser = PayloadParser(ChartConfig(topic="t", **settings))
    outcome = together(parser, payload.encode() if isinstance(payload, str) else payload)
    check_outcome(*outcome)
    return outcome


def summary(payload, **settings):
    readings, rejections = parse(payload, **settings)
    return [r.value for r in readings], [r.reason for r in rejections]


def short(value):
    return ascii(value)[:50]


@pytest.mark.parametrize("case", list(map(json.loads, CASES)), ids=lambda case: case["why"])
def test_recorded_payloads(case):
    values, reasons = summary(case["payload"], **case["chart"])
    assert values == case.get("readings", [])
    assert bool(reasons) == case.get("rejected", False)


@pytest.mark.parametrize("text", ["412.5", '{"value": 412.5, "by": "Müller 試験"}', "[412.5]"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", [b"", b"\0"])
def test_unicode_encodings(text, encoding, mark, end):
    assert summary((mark + text).encode(encoding) + end) == ([412.5], [])


@pytest.mark.parametrize("length", [*range(5, 130), 256, 300, 0x3131])
def test_a_length_prefix_is_never_read_as_text(length):
    body = b"412.5".ljust(length)
    for prefix in (">I", "<I", ">H") if length < 256 else (">I", "<I"):
        assert summary(struct.pack(prefix, length) + body) == ([412.5], [])


@pytest.mark.parametrize(
    "payload",
    [
        b"\x02412.5\x03\r\n",
        b"412.5" + bytes(75),
        b"\x00\x00412.5",
        b"412.5\r\n\x1a",
        b"\0\0\0\x05412.5\r\n",
        b"\0\0\0\x0a" + "412.5".encode("utf-16-le"),
        b"\xfe\x05412.5999",
        b'{"value": 412.5, "by": "M\xfcller", "temp": "21 \xb0C"}',
        "+4.125E+02\n",
        '"412.5"',
        json.dumps(json.dumps(json.dumps({"value": 412.5}))),
        '{"value": "412.5\\u0000\\u0000"}',
        '{"value": +4.125E+02}',
        '{"value": 0412.50}',
        '{"value": 412.5,}',
        '{"value": 412.5},',
        '{"temp": , "value": 412.5}',
        "{value: 412.5}",
        "{'value': 412.5, 'ok': True, 'censored': False, 'lot': None}",
        '{"a": -nan(ind), "b": 1.#QNAN, "c": -Inf, "d": Infinity, "e": TRUE, "value": 412.5}',
        '{"file": "C:\\data\\user\\", "value": 412.5}',
        '{"note": "a\tb\nc", "value": 412.5}',
        '{"note": "nan, [{", "temp": nan, "value": 412.5}',
        '{"big": ' + "9" * 5000 + ', "value": 412.5}',
        '{"value": 412.5, "value": 412.5}',
        '{"a": 1, "a": 2, "value": 412.5}',
        '{\r\n  "value": 412.5\r\n}\r\n',
        '{"note": "' + "[" * 100 + '", "value": 412.5}',
    ],
    ids=short,
)
def test_spellings_of_one_reading(payload):
    assert parse(payload) == ([Reading(412.5)], [])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\0\0\0\0", Reason.EMPTY),
        (b"\xef\xbb\xbf\r\n", Reason.EMPTY),
        ("[]", Reason.EMPTY),
        ('""', Reason.EMPTY),
        ('{"value": []}', Reason.EMPTY),
        ('{"value": " "}', Reason.EMPTY),
        (struct.pack(">H", 309), Reason.ENCODING),
        (struct.pack(">I", 53), Reason.ENCODING),
        (struct.pack(">f", 412.5), Reason.ENCODING),
        (b"\x1f\x8b\x08\x00\n5\n", Reason.ENCODING),
        (b"412.5\x0099", Reason.ENCODING),
        (b"\0\0\0\x05412", Reason.MALFORMED),
        ('{"value": 41', Reason.MALFORMED),
        ("[\n410,\n41", Reason.MALFORMED),
        ('{"value": 412,5}', Reason.MALFORMED),
        ("[1,050]", Reason.MALFORMED),
        ("[1] 412.5", Reason.MALFORMED),
        ('data: {\n"temps": [\n20,\n21\n]}', Reason.MALFORMED),
        ("{}", Reason.MISSING),
        ('{"value": true}', Reason.NOT_A_NUMBER),
        ('{"value": {"N": 412.5}}', Reason.NOT_A_NUMBER),
        ('{"value": -Infinity}', Reason.NOT_A_NUMBER),
        ('{"value": 1.#INF}', Reason.NOT_A_NUMBER),
        ('{"value": 9.91e37}', Reason.NOT_A_NUMBER),
        ('{"value": ' + "9" * 1000 + "}", Reason.NOT_A_NUMBER),
        ("[[1772366400, 412.5]]", Reason.NOT_A_NUMBER),
        ("+9.90000000E+37", Reason.NOT_A_NUMBER),
        ("<5", Reason.NOT_A_NUMBER),
        ("410;415", Reason.NOT_A_NUMBER),
        ("410\t415", Reason.NOT_A_NUMBER),
        ("410 415", Reason.AMBIGUOUS),
        ('{"value": 410, "value": 415}', Reason.AMBIGUOUS),
        ('{"value": 410, "censored": true, "censored": false}', Reason.AMBIGUOUS),
        ('{"value": 410, "censored": "maybe"}', Reason.BAD_FIELD),
        ("−412.5", Reason.NOT_POSITIVE),
        ("412.5 N", Reason.WRONG_UNIT),
        (b"1" * (MAX_PAYLOAD_BYTES + 1), Reason.TOO_LARGE),
        ("[" * 500_000, Reason.TOO_LARGE),
        ('{"a":' * (MAX_DEPTH + 1) + "1" + "}" * (MAX_DEPTH + 1), Reason.TOO_LARGE),
        ([1] * (MAX_READINGS + 1), Reason.TOO_LARGE),
        ([{"value": [1] * 101}] * 100, Reason.TOO_LARGE),
        ("1\n" * (MAX_READINGS + 1), Reason.TOO_LARGE),
        ("{}" * (MAX_READINGS + 1), Reason.TOO_LARGE),
    ],
    ids=short,
)
def test_refusals(payload, reason):
    assert summary(payload) == ([], [reason])


def test_messages_name_the_cause():
    assert "decimal" in parse("1,250")[1][0].message
    assert "'force', 'temp'" in parse({"force": 1, "temp": 2})[1][0].message
    assert "'Rm'" in parse({"result": {"Rm": 1}}, value="/result/Rp")[1][0].message


def test_the_limits_themselves_are_allowed():
    assert len(parse([{"value": 1}] * MAX_READINGS)[0]) == MAX_READINGS
    assert len(parse("1\n" * MAX_READINGS)[0]) == MAX_READINGS
    assert summary(b"5".ljust(MAX_PAYLOAD_BYTES)) == ([5], [])
    deep = "[" * (MAX_DEPTH - 1) + "]" * (MAX_DEPTH - 1)
    assert summary(f'{{"value": 5, "b": {{}}, "a": {deep}}}') == ([5], [])


@pytest.mark.parametrize(
    "payload",
    [
        '[410, "x", 415]',
        "[410, nan, 415]",
        "[410,,415]",
        '[{"value": 410}, {"other": 1}, 415]',
        '{"value": [410, null, 415]}',
        "410\r\nERROR\r\n\r\n415\r\n",
        "\x02410\x03\x02-1\x03\x02415\x03",
        '{"value": 410}\n{"value": 41\n{"value": 415}',
        '{"val\n{"value": 410}\n{"value": 415}',
        '{"value": 410}{"value": 0}\0{"value": 415}',
        '{"value": 410}{"value": 415}\0.25}',
    ],
    ids=short,
)
def test_one_bad_item_does_not_lose_the_others(payload):
    values, reasons = summary(payload)
    assert (values, len(reasons)) == ([410, 415], 1)


@pytest.mark.parametrize(
    ("payload", "pointer", "values"),
    [
        ({"a/b": {"~": 5}}, "/a~1b/~0", [5]),
        ({"r": [4, 5]}, "/r/1", [5]),
        ({"r": [{"load": 4}, {"load": 5}]}, "/r/load", [4, 5]),
        ({"body": '{"load": 5}'}, "/body/load", [5]),
        ([NOON, 5], "/1", [5]),
        ([[NOON, 4], [NOON, 5]], "/1", [4, 5]),
        ([{"load": 4}, {"load": 5}], "/0/load", [4]),
        ({"0": 5}, "/0", [5]),
        ([4, 5], "", [4, 5]),
        (5, "/load", [5]),
    ],
)
def test_pointers(payload, pointer, values):
    assert summary(payload, value=pointer) == (values, [])


def test_the_decimal_setting_applies_to_text_and_not_to_json_numbers():
    assert summary('[1.250, +1.250, "1.250", "1,25"]', decimal=",") == (
        [1.25, 1.25, 1250, 1.25],
        [],
    )


def test_the_charts_encoding():
    payload = '{"強度": 412.5, "lot": "表"}'.encode("shift_jis")  # 表 ends in a backslash's byte.
    assert parse(payload, value="/強度", encoding="shift_jis") == ([Reading(412.5, lot="表")], [])
    assert summary("412.5".encode("utf-16"), encoding="shift_jis") == ([412.5], [])
    assert summary("412.5 µm".encode("cp1252"), unit="μm") == ([412.5], [])


def test_a_unit_field_must_agree_with_the_chart():
    assert summary({"value": 5, "unit": "N"}, unit="N") == ([5], [])
    assert summary({"value": 5, "unit": "kN"}) == ([5], [])
    assert summary({"value": 5, "unit": 7}, unit="N") == ([5], [])
    assert summary({"value": [4, 5], "units": "kN"}, unit="N") == ([], [Reason.WRONG_UNIT] * 2)
    nested = {"r": [{"v": 4, "unit": "kN"}, {"v": 5, "unit": "N"}]}
    assert summary(nested, value="/r/v", unit="N") == ([5], [Reason.WRONG_UNIT])


def test_run_outs():
    items = [{"value": 5, "censored": "yes"}, ">900", {"value": 1000}, 999]
    assert [r.censored for r in parse(items, run_out_at=1000)[0]] == [True, True, True, False]
    assert [r.censored for r in parse({"value": [">4", 5]})[0]] == [True, False]
    assert [r.censored for r in parse({"value": ["4+", 5]})[0]] == [True, False]
    assert [(r.value, r.censored) for r in parse(b"900+")[0]] == [(900, True)]


def test_every_field():
    message = {"value": 5, "id": 17.0, "t": NOON * 1000, "n": "0042", "lot": "A\0\0", "censored": 1}
    assert parse(message, **ALL_FIELDS) == ([Reading(5, True, NOON, "17", 42, "A")], [])


def test_one_id_over_a_list_is_numbered_by_position():
    readings, _ = parse({"value": [5, "x", 5], "id": "m", "n": 7, "t": NOON}, **ALL_FIELDS)
    assert [(r.id, r.sequence, r.time) for r in readings] == [("m#0", 7, NOON), ("m#2", 7, NOON)]


def test_parallel_lists():
    message = {"value": [4, 5, 6], "censored": [0, "?", 1], "id": "m"}
    readings, rejections = parse(message, id="/id")
    assert readings == [Reading(4, id="m#0"), Reading(6, True, id="m#2")]
    assert len(rejections) == 1
    assert [r.id for r in parse({"value": [4, 5], "id": ["a", "b"]}, id="/id")[0]] == ["a", "b"]
    assert summary({"value": [4, 5], "censored": [1]}) == ([], [Reason.BAD_FIELD] * 2)


@pytest.mark.parametrize(
    ("key", "bad", "member"),
    [
        ("t", "yesterday", "time"),
        ("t", 12345, "time"),
        ("id", "x" * 257, "id"),
        ("id", {}, "id"),
        ("id", float("nan"), "id"),
        ("n", 2**63, "sequence"),
        ("n", 1.5, "sequence"),
        ("n", True, "sequence"),
        ("lot", ["a"], "lot"),
    ],
    ids=short,
)
def test_a_bad_side_field_is_reported_once_and_the_reading_kept(key, bad, member):
    message = {"value": 5, "id": "a", "t": NOON, "n": 1, "lot": "A", key: bad}
    readings, [rejection] = parse([message] * 2, **ALL_FIELDS)
    assert readings == [Reading(5, False, NOON, "a", 1, "A")._replace(**{member: None})] * 2
    assert rejection.reason == Reason.BAD_FIELD
    assert "was kept" in rejection.message


def test_a_configured_field_that_is_absent_is_reported_but_null_is_not():
    assert summary({"value": 5, "ID": "a"}, id="/id") == ([5], [Reason.BAD_FIELD])
    assert summary({"value": 5, "id": None}, id="/id") == ([5], [])
    assert summary({"value": 0}, id="/id") == ([], [Reason.NOT_POSITIVE])


def test_lone_surrogates_stay_distinct_and_storable():
    readings, _ = parse([{"value": 5, "id": "\ud800"}, {"value": 5, "id": "\ud801"}], id="/id")
    assert len({r.id.encode() for r in readings}) == 2


KEYS = st.sampled_from(["value", "id", "t", "n", "lot", "censored", "unit", "r", "0"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=10,
)
PIECES = [*"{}[],:\"'\\\n\0\x02 .-+e>", '"value"', '"id"', "nan", "412", "0", "\\ud800", "N"]


@given(
    st.binary()
    | JSON.map(lambda document: json.dumps(document).encode())
    | st.lists(st.sampled_from(PIECES)).map(lambda pieces: "".join(pieces).encode())
)
def test_any_payload_gives_a_sound_outcome(payload):
    for parser in PARSERS:
        check_outcome(*together(parser, payload))


@given(st.lists(st.floats(1e-30, 1e30), min_size=1, max_size=5), JSON)
def test_values_survive_any_neighbour_and_a_repair(values, neighbour):
    text = json.dumps({"other": neighbour, "value": values})
    assert summary(text) == summary(text[:-1] + ', "x": nan}') == (values, [])


@given(st.lists(st.floats(1e-3, 1e6), min_size=1, max_size=3), st.sampled_from([None, 0, 2]))
def test_json_that_is_cut_short_never_gives_a_wrong_value(values, indent):
    text = json.dumps([{"value": value} for value in values], indent=indent)
    for end in range(len(text)):
        assert set(summary(text[:end])[0]) <= set(values)


@pytest.mark.parametrize(
    "rest",
    [
        *(f'"lot": {lot}' for lot in ("-0", "1e999", "NaN", "nan", "1" * 40, "9" * 5000, "17.0")),
        *(f'"lot": "{lot}"' for lot in ("a,b", "a\tb", "\\ud800", "\\u00e9", "{")),
        *('"value": 5', '"value": 6', '"\\u0076alue": 6', '"lot": "a", "lot": "b"', ""),
    ],
    ids=lambda rest: rest[:24],
)
def test_an_object_reads_the_same_whichever_decoder_takes_it(rest):
    parser = PayloadParser(ChartConfig(topic="t"))
    payload = f'{{"value": 5, {rest}}}'.encode()
    assert parser.deliveries(payload) == parser.deliveries(b" " + payload)
