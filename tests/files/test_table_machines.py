"""The exports of test machines: curves, named results, and what the messages offer."""

import itertools
import re
import shlex
import zipfile
from datetime import UTC, datetime
from io import BytesIO

import numpy as np
import pytest

from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.tables.reading_options import TableOptions
from tests.files import machines
from tests.files.machines import EXPORTS, HEADER, PEAKS, THREE, lines, loads, samples
from tests.files.reading import read, read_bytes

WAYS = [
    pytest.param(data, options, values, id=f"{name}: {options}")
    for name, (data, ways) in EXPORTS.items()
    for options, values in ways
]
CURVE = HEADER + lines(samples(412.5))
MARCH_14 = datetime(2026, 3, 14, tzinfo=UTC).timestamp()


def refusal(data, **options):
    with pytest.raises(UserError) as raised:
        read(data, **options)
    return str(raised.value)


def offered(message):
    """The options that a message offers as readings, each with the values that it shows."""
    section = message.partition("It offers:")[2].partition("Its other")[0]
    for flags, shown in re.findall(r"^  (--.*?)  +([\d., ]+)", section, re.MULTILINE):
        words = shlex.split(flags.replace("--peak", "--peak yes"))
        options = {name[2:]: value for name, value in zip(words[::2], words[1::2], strict=True)}
        yield options, [float(value) for value in re.findall(r"[\d.]+", shown)]


@pytest.mark.parametrize(("data", "options", "values"), WAYS)
def test_the_right_options_give_the_right_readings(data, options, values):
    assert read(data, **options).values == values


@pytest.mark.parametrize(("data", "ways"), EXPORTS.values(), ids=EXPORTS)
def test_without_options_only_right_readings_are_offered(data, ways):
    offers = list(offered(refusal(data)))
    right = {round(v * scale, 4) for _, values in ways for v in values for scale in (1, 0.001)}
    assert offers
    for options, shown in offers:
        assert read(data, **options).values == shown
        assert {round(value, 4) for value in shown} <= right, options


@pytest.mark.parametrize(("data", "options", "values"), [w for w in WAYS if "peak" in w.values[1]])
def test_a_curve_is_never_read_as_specimens(data, options, values):
    if "column" not in options:
        options = next(o for o, _ in offered(refusal(data)) if "peak" in o)
    assert "--peak" in refusal(data, column=options["column"].split(",")[0])


def test_all_rows_does_not_read_on_into_a_curve():
    assert "is a curve" in refusal(machines.TRAPEZIUM, column="Max_Force", all_rows=True)


def test_a_refusal_can_be_overruled():
    assert "--series" in refusal(CURVE, column="Load")
    assert read(CURVE, column="Load", series=True).values == loads(412.5)[1:]


def series(random, count):
    strengths, lives = 400 * random.weibull(8, count), 900 * random.weibull(1.2, count)
    yield from (strengths, lives, np.sort(strengths), np.sort(lives), np.sort(lives)[::-1])
    yield strengths * np.linspace(1, 0.3, count)
    yield strengths * np.linspace(0.4, 1, count)
    yield np.concatenate([np.sort(part) for part in np.array_split(lives, 3)])
    yield np.arange(1.0, count + 1)


@pytest.mark.parametrize("count", [5, 20, 300])
@pytest.mark.parametrize("header", ["value", "No,Strength (MPa)", "Time,Max force (N)"])
def test_a_sorted_or_drifting_series_is_no_curve(count, header):
    for values in series(np.random.default_rng(count), count):
        values = [round(float(value), 3) for value in values]
        rows = enumerate(values, 1) if "," in header else zip(values)
        assert read(f"{header}\n{lines(rows)}", column=header.split(",")[-1]).values == values


def test_noisy_curves_give_their_extremes_in_any_layout():
    random = np.random.default_rng(1)
    for sign, count, stacked in itertools.product([1, -1], [12, 90, 700], [True, False]):
        curves = []
        for peak in random.uniform(60, 500, 3):
            clean = np.array([0] * (count // 3) + loads(peak, count + int(peak) % 7))
            noisy = np.round(sign * clean + random.normal(0, 0.4, len(clean)), 3)
            curves.append([(round(i * 0.02, 2), load) for i, load in enumerate(noisy)])
        rows = itertools.chain(*curves) if stacked else machines.beside(*curves)
        text = lines([["Time (s)", "Load (N)"] * (1 if stacked else 3), *rows])
        assert read(text, peak=True).values == [max(abs(f) for _, f in c) for c in curves]


LOGGED = HEADER + lines(samples(412.5)) + lines(samples(388.25, start=4.3))
CYCLED = "Time (s),Load (N)\n" + lines(
    (i / 10, load) for i, load in enumerate([*loads(200)[:41], *loads(200)[40::-1], *loads(412.5)])
)


def test_a_second_loading_under_one_clock_is_not_guessed():
    assert "--curves many" in refusal(LOGGED, peak=True)
    assert read(LOGGED, peak=True, curves="many").values == [412.5, 388.25]
    assert read(LOGGED, peak=True, curves="one").values == [412.5]


def test_gradual_unloading_is_one_test_and_is_mentioned():
    result = read(CYCLED, peak=True)
    assert (result.values, "--curves many" in result.said) == ([412.5], True)


def test_a_fault_code_is_not_taken_for_the_peak():
    assert "line 8: the extreme" in refusal(CURVE.replace(",80.4748", ",-9999"), peak=True)


def test_a_curve_that_is_cut_short_is_marked():
    whole, cut = (
        read_bytes(text.encode(), "", TableOptions(peak=True), ChartConfig(topic="t"), print)
        for text in (CURVE, HEADER + lines(samples(412.5)[:20]))
    )
    assert (whole[0].rising, cut[0].rising) == (False, True)


def test_peak_says_when_there_is_no_curve():
    assert refusal("", peak=True) == "it is empty"
    assert "no rows of numbers" in refusal(HEADER, peak=True)


def test_peak_refuses_a_table_of_specimens():
    assert "not a curve" in refusal("id,Force\nS1,400\nS2,420\nS3,380\n", column="Force", peak=True)
    rough = lines(zip([400, 420, 380, 415, 391, 430, 377, 405]))
    assert "not look like a curve" in refusal(f"value\n{rough}", peak=True)


def test_unquoted_marks_do_not_shift_a_curve():
    text = "Time,Load,Travel\n" + lines((t, f"{f:,.1f}", x) for t, x, f in samples(4125.5))
    assert "cells for 3 columns" in refusal(text, column="Load", peak=True)


def test_each_result_has_its_own_unit():
    data, chart = machines.BLUEHILL_UNIVERSAL, {"unit": "N"}
    assert read(data, chart, result="Maximum Force").values == PEAKS
    assert "give --factor 1000" in refusal(data, chart=chart, column="Force", peak=True)
    assert read(data, chart, column="Force", peak=True, factor=1000).values == [412.5, 388.2, 95.5]
    assert "give --factor 1000" in refusal(data, chart=chart, peak=True, factor=0.001)
    assert "different things" in refusal(machines.TESTXPERT, chart=chart, result="Rm")
    assert read(machines.TESTXPERT, {"unit": "MPa"}, result="Rm").values == [37.9]


def test_a_unit_that_is_stated_once_is_checked():
    data = EXPORTS["a gauge that counts its readings"][0]
    assert "the unit is 'N'" in refusal(data, chart={"unit": "kN"}, peak=True)


def test_the_charts_unit_chooses_between_results_of_one_name():
    text = "Fmax;412,5;N\nFmax;37,9;MPa\n"
    assert "'Fmax (N)' or 'Fmax (MPa)'" in refusal(text, result="Fmax")
    assert read(text, {"unit": "MPa"}, result="Fmax").values == [37.9]
    assert read(text, result="Fmax (N)").values == [412.5]


def test_a_result_that_the_machine_did_not_find_is_reported():
    result = read(machines.TESTXPERT, result="Bruchkraft")
    assert (result.values, result.skipped) == ([], [5])


def test_specimens_without_a_result_are_reported():
    result = read("id,Fmax（N）\nA1,n/a\nA2,412.5\nA3,broken\nA4,388\nspare,-----\n", result="Fmax")
    assert (result.values, result.skipped) == ([412.5, 388], [2, 4, 6])


def test_a_missing_time_does_not_hide_the_next_curve():
    assert read(HEADER + "".join(map(lines, THREE)).removeprefix("0.0"), peak=True).values == PEAKS


def test_a_result_beside_its_limits_is_not_three_specimens():
    assert "3 values" in refusal("Peak load,412.5,300,500\n", result="Peak load")


def test_a_column_is_not_taken_from_properties_or_statistics():
    text = "Parameter,Value\nWidth,12.5\nThickness,2.1\nPeak load,412.5\n"
    assert '--result "Peak load"' in refusal(text)
    assert "statistics" in refusal(machines.TESTXPERT_BOOK, column="Fmax", sheet="Statistics")
    assert '--result "Rm"' in refusal(machines.TESTXPERT, column="Rm")
    cube = EXPORTS["MTS 793, with its extremes in a block"][0]
    assert "below zero" in refusal(cube.replace("7.5", "7.46"), column="Axial Force", lines=(1, 8))


@pytest.mark.parametrize("way", [{"result": "Rm"}, {"peak": True}])
def test_header_fields_give_the_id_lot_part_and_time(way):
    named = {"id_column": "Probe", "lot_column": "charge", "time_column": "Datum", "by": "Charge"}
    result = read(machines.TESTXPERT, **way, **named)
    assert (result.streams, result.readings[0][2:6]) == (["L-9"], (MARCH_14, "17", None, "L-9"))
    assert '"Probe"' in refusal(machines.TESTXPERT, **way, id_column="Nummer")


@pytest.mark.parametrize(
    ("data", "options", "ids"),
    [
        (machines.BLUEHILL_2, {"id_column": "Specimen label"}, ["1A"]),
        (machines.BLUEHILL_UNIVERSAL, {"id_column": "Specimen label"}, ["A-1", "A-2", "A-3"]),
        (machines.TESTXPERT_BOOK, {"id_column": "Specimen ID"}, ["Z1", "Z2", "Z3"]),
        (machines.TRAPEZIUM, {"id_column": "Name"}, ["1 _ 1", "1 _ 2"]),
        (machines.TRAPEZIUM, {"id_column": "Lot"}, ["L-9", "L-9#2"]),
        (
            EXPORTS["stacked, under one running clock"][0],
            {"id_column": "Specimen"},
            ["S0", "S1", "S2"],
        ),
        (
            EXPORTS["stacked, with a column of specimens"][0],
            {"id_column": "Specimen"},
            ["S0", "S1", "S2"],
        ),
        (
            HEADER + "".join(map(lines, THREE)),
            {"from_name": "{id}", "name": "a/k.csv"},
            ["k", "k#2", "k#3"],
        ),
    ],
    ids=lambda value: "" if len(value) > 3 else None,
)
def test_each_curve_gets_its_own_id(data, options, ids):
    assert [reading.id for reading in read(data, peak=True, **options).readings] == ids


def test_a_header_field_holds_for_the_rows_below_it():
    text = "Batch:,A\nid,value\n1,3.5\n2,4.5\nBatch:,B\nid,value\n3,5.5\n"
    assert [r.lot for r in read(text, lot_column="Batch").readings] == ["A", "A", "B"]


def test_an_ods_file_is_read():
    cell = '<table:table-cell office:value-type="{0}" office:{1}="{2}"/>'.format
    rows = [cell("string", "string-value", "value"), cell("float", "value", 412.5)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    file = BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    assert read(file.getvalue()).values == [412.5]


def test_an_xls_file_is_read(request):
    data = (request.config.rootpath / "tests/files/results.xls").read_bytes()
    assert read(data, result="Fmax").values == PEAKS
    assert "damaged" in refusal(data[: len(data) // 2])


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("K0100 1\r\nK1001 4711\r\nK2002/1 Force\r\n412.5\x140\x1414.03.2026/10:00\r\n", "Q-DAS"),
        ("K0001/1 412.5\nK0004/1 14.03.2026\n", "Q-DAS"),
        ("<html><table><tr><td>412.5</td></tr></table>", "HTML"),
    ],
)
def test_other_formats_are_refused_by_name(text, kind):
    assert kind in refusal(text, column="2")
