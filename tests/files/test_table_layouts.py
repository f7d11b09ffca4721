"""Layouts in which a row, a delimiter or a flag is easily taken for something else."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.files.machines import HEADER, lines, loads, samples
from tests.files.reading import read
from tests.files.test_table_flags import flagged, run_outs
from tests.files.test_table_machines import offered, refusal

FORCES = [412.5, 388.2, 431.9]
ROWS = "1,412.5\n2,388.2\n3,431.9\n"


@pytest.mark.parametrize("way", ["column", "result"])
@pytest.mark.parametrize(
    "rows",
    [
        ROWS + "Ortalama,410.87\nSapma,21.9\n",
        ROWS + ",410.9\n,21.9\n",
        ROWS + "Toplam,1232.6\n",
        ROWS + "Average,410.9\n3Sigma,65.7\nAverage+6Sigma,542.2\nAverage-6Sigma,279.5\n",
        "n,3\nx,410.87\ns,21.9\n" + ROWS,
        "Upper limit,500\nLower limit,300\nNominal,400\n" + ROWS,
    ],
)
def test_means_totals_and_limits_are_no_specimens(rows, way):
    result = read("No,Force (N)\n" + rows, **{way: "Force"})
    assert (result.values, len(result.skipped)) == (FORCES, rows.count("\n") - 3)


@pytest.mark.parametrize(("row", "value"), [("4,410.87", 410.87), ("spare,409.1", 409.1)])
def test_a_specimen_near_the_mean_is_kept(row, value):
    assert read(f"No,value\n{ROWS}{row}\n").values == [*FORCES, value]


@pytest.mark.parametrize(
    "text", ["Cycles,Suspended\n1205,0\n3401,1\n", "Specimen,Force (N)\nspare,500\n" + ROWS]
)
def test_two_columns_are_not_read_as_one_with_decimal_commas(text):
    for options, _ in offered(refusal(text)):
        assert "," not in options["column"]


def test_a_position_does_not_split_numbers_at_their_decimal_commas():
    text = "id;Force\nS1;412,5\nS2;388,2\nS3;431,9\nMin;388,2\nMax;431,9\n"
    assert read(text, column="2").values == FORCES


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("Sample ID ...... C-17\nMax. load ...... 412.5 kN\n", "Max. load", [412.5]),
        ("Sample ID   C-17\nMax load    412.5 kN\nStrength    18.3 MPa\n", "Max load", [412.5]),
        ("[Header]\nFmax=412.5 N\n[Data]\n" + lines(samples(412.5), ";"), "Fmax", [412.5]),
        ("Operator: Bob\nFmax: 412.5 N\n\n" + lines(zip(loads(412.5))), "Fmax", [412.5]),
        ("Display Name,Value,Unit,Original Value\nPeak Load,412.5,N,410\n", "Peak Load", [412.5]),
        ("Result,Unit,1,2,3,Mean\nPeak load,N,412.5,388.2,431.9,410.9\n", "Peak load", FORCES),
        ("Specimen,A,B,C,SD\nPeak load (N),412.5,388.2,431.9,21.9\n", "Peak load", FORCES),
        ("".join(f"No,Fmax\n{row}\n" for row in ROWS.split()), "Fmax", FORCES),
        (
            "Time,Travel,Load\n0,0,0,,Peak load,412.5\n" + lines(samples(412.5, start=0.1)),
            "Peak load",
            [412.5],
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_named_results(text, name, values):
    assert read(text, result=name).values == values


@pytest.mark.parametrize(
    "column",
    [
        *[("Durchläufer", "nein", "ja"), ("Censoring", "Exact", "Right")],
        *[("Remarks", "", "run-out at 1e7"), ("Failure mode", "gauge", "DNF")],
        *[("End reason", "Break", "Cycle limit reached"), ("Status", "Failed", "Running")],
    ],
    ids=str,
)
def test_other_words_for_a_run_out(column):
    assert run_outs(flagged(*column)) == [False, True, False]


@pytest.mark.parametrize(
    ("column", "option"),
    [
        (("RO", "", "x"), "censored_column"),
        (("Bruch", "ja", "nein"), "failed_column"),
        (("delta", "1", "0"), "failed_column"),
    ],
)
def test_other_doubtful_flags_need_an_option(column, option):
    assert "may mark run-outs" in refusal(flagged(*column))
    assert run_outs(flagged(*column), **{option: column[0]}) == [False, True, False]


@pytest.mark.parametrize("column", [("delta", "0.5", "1"), ("Note", "", "runout 0.02 mm")], ids=str)
def test_measurements_are_no_flags(column):
    assert run_outs(flagged(*column)) == [False] * 3


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Date,Time,Fmax\n2026-03-14,9:15:02,412.5\n", "Date"),
        ("Test date,Test time,Fmax\n3/14/2026,9:15:02 AM,412.5\n", "Test time"),
        ("Datum;14.03.2026\nUhrzeit;09:15:02\nFmax;412,5;N\n", "Datum"),
        ("Date:,14.03.2026\nTime:,09:15:02\nFmax,412.5,N\n" + HEADER + lines(samples(5)), "Date"),
    ],
    ids=lambda value: value[:20],
)
def test_a_date_and_a_time_of_day_are_joined(text, name):
    time = datetime(2026, 3, 14, 9, 15, 2, tzinfo=UTC).timestamp()
    assert read(text, result="Fmax", time_column=name).readings[0].time == time


def test_a_duration_is_not_joined_to_a_date():
    reading = read("Date,Time,value\n2026-03-14,12.5,412.5\n", time_column="Date").readings[0]
    assert reading.time == datetime(2026, 3, 14, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("count", [20, 60, 400])
@pytest.mark.parametrize("shape", [0.8, 1.5])
def test_sorted_forces_from_near_zero_are_specimens(count, shape):
    random = np.random.default_rng(count)
    values = sorted(round(float(x) + 0.01, 2) for x in 400 * random.weibull(shape, count))
    assert read("Force (N)\n" + lines(zip(values))).values == values


def test_a_noisy_curve_with_no_axis_is_refused():
    noise = np.random.default_rng(1).normal(0, 16, 303)
    text = "Load (N)\n" + lines(zip(np.round(loads(412.5, 300) + noise, 2)))
    assert "is a curve" in refusal(text)


@pytest.mark.parametrize("values", [loads(412.5, 120)[30:-2], loads(412.5, 6)[:-2]], ids=len)
def test_a_doubtful_curve_is_mentioned_and_the_advice_works(values):
    text = "Force\n" + lines(zip(values))
    assert "give --peak" in read(text).said
    assert read(text, peak=True).values == [412.5]


def test_a_curve_is_known_under_the_name_of_a_result():
    text = "Strain (%),Tensile strength (MPa)\n" + lines(row[1:] for row in samples(412.5))
    message = refusal(text, column="Tensile strength")
    assert list(offered(message)) == [({"column": "Tensile strength", "peak": "yes"}, [412.5])]


def test_the_offset_of_a_load_that_was_not_zeroed_is_no_peak():
    text = HEADER + lines((time, travel, 500 - load) for time, travel, load in samples(412.5))
    assert "may not have been zeroed" in refusal(text, peak=True)
    assert read(text, peak=True, curves="one").values == [500]


def test_names_of_several_words_between_spaces_are_found_by_position():
    text = "Elapsed Time   Total Travel   Axial Load\n" + lines(samples(412.5), "   ")
    assert read(text, column="3", peak=True).values == [412.5]


def test_a_column_that_says_which_rows_are_valid_is_mentioned():
    text = "value,Valid\n412.5,yes\n12,no\n"
    assert '--require "Valid=VALUE"' in read(text).said
    assert "whatever" not in read(text, require=(("Valid", ("yes",)),)).said


FIELDS = "Specimen,S{0}\nOperator,Bob\nFmax,{1},N\nColour,red\na0,2.1,mm\n"
RESULTS = "No,Label,Fmax\n,,N\n1,S1,412.5\n2,S2,388.2\nMean,,400.35\nSD,,17.18\n\n"


@pytest.mark.parametrize("margin", ["", ","], ids=["", "with an empty first column"])
@pytest.mark.parametrize("way", [{"result": "Fmax"}, {"peak": True}], ids=str)
@pytest.mark.parametrize("has_table", [False, True])
def test_fields_or_a_table_above_curves_of_two_columns(has_table, way, margin):
    text = RESULTS * has_table
    for number, force in enumerate(FORCES[:2], 1):
        text += FIELDS.format(number, force) * (not has_table)
        text += "Time,Load\n" + lines((time, load) for time, _, load in samples(force))
    text = "".join(margin + line for line in text.splitlines(keepends=True))
    result = read(text, id_column="Label" if has_table else "Specimen", **way)
    assert [(r.id, r.value) for r in result.readings] == [("S1", 412.5), ("S2", 388.2)]


@pytest.mark.parametrize(
    "text",
    [
        "grade,side,value\nB,S,412.5\nA,S,388.2\nC,N,431.9\n",
        "mode,Load\nShear,412.5\nTension,388.2\nPressure,431.9\n",
        "Report 17,\n,\n,value\nSpecimen 1,412.5\nSpecimen 2,388.2\nSpecimen 3,431.9\n",
    ],
)
def test_labels_like_units_or_properties(text):
    assert read(text, column="Load" if "Load" in text else None).values == FORCES


@pytest.mark.parametrize("row", ["pine,broken", "Pressure,-----"])
def test_a_last_specimen_without_a_result_is_lost(row):
    [notice] = read(f"kind,value\noak,412.5\nash,388.2\n{row}\n").notices
    assert (notice.line, notice.lost) == (4, True)
