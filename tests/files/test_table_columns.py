"""Streams, run-outs, times, wide tables, workbooks and exports."""

import io
from datetime import UTC, datetime

import pytest

from agent.errors import UserError
from agent.readings import Reading
from agent.store.spreadsheet import row_writer
from tests.files.reading import read, workbook

NOON = datetime(2026, 3, 14, 12, tzinfo=UTC).timestamp()


def test_by_names_the_streams():
    result = read("Rig,value\n Süd ,1.5\nSu\u0308d,2.5\n,3.5\n007,4.5\nS,5.5\n", by="rig")
    assert result.streams == ["Süd", "Süd", "007", "S"]
    assert result.skipped == [4]


def test_a_guessed_code_page_is_reported_and_can_be_overruled():
    data = "rig;value\nBrno č;1,5\n".encode("cp1250")
    assert "read as cp1252" in read(data, by="rig").said
    result = read(data, by="rig", encoding="cp1250")
    assert (result.streams, result.notices) == (["Brno č"], [])


def test_the_usual_columns_are_read_but_an_id_only_on_request():
    text = "id,Time,value,Censored,Lot\n7,2026-03-14T12:00:00Z,1.5,yes,L1\n8,,>2.5,,\n"
    assert read(text).readings == [Reading(1.5, True, NOON, lot="L1"), Reading(2.5, True)]
    asked = read(text, id_column="id", lot_column="", time_column="", censored_column="")
    assert asked.readings[0] == Reading(1.5, id="7")


def test_a_row_with_an_unreadable_flag_is_skipped():
    result = read("value,ran out\n1.5,maybe\n2.5,0\n", censored_column="ran out")
    assert (result.readings, result.skipped) == ([Reading(2.5)], [2])


def test_the_charts_checks_apply():
    result = read("value\n1\n50\n100\n", chart={"plausible": (10, 200), "run_out_at": 100})
    assert (result.readings, result.skipped) == ([Reading(50), Reading(100, True)], [2])


@pytest.mark.parametrize(
    "cell",
    [
        *("14/03/2026 12:00", "3/14/26 12:00:00 PM", "14.03.2026 12:00", "14-Mar-2026 12:00"),
        *("March 14, 2026 12:00", "46095.5", "1773489600"),
    ],
)
def test_dates(cell):
    assert read(f"at;value\n{cell};1.5\n", time_column="at").readings[0].time == NOON


def test_a_date_is_in_the_charts_zone():
    result = read("time,value\n14/03/2026 1:00 pm,1.5\n", chart={"timezone": "Europe/Berlin"})
    assert result.readings[0].time == NOON


def test_the_order_of_day_and_month_is_not_guessed():
    text = "time,value\n1/3/2026,1.5\n"
    first_of_march = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
    assert read(text).readings == [Reading(1.5)]
    assert "--date-order" in read(text).said
    assert read(text, date_order="dmy").readings[0].time == first_of_march
    assert read(text + "14/3/2026,2.5\n").readings[0].time == first_of_march


def test_a_time_column_of_durations_is_not_used():
    result = read("time,value\n46095.5,1.5\n12.5,2.5\n")
    assert (result.readings, len(result.notices)) == ([Reading(1.5), Reading(2.5)], 1)
    assert read("time\n12.5\n", column="time").readings == [Reading(12.5)]


WIDE = {
    "label": "Sample,x1,x2,x3\n1,5.5,6,7\n2,8,9,4\n",
    "no label": "a,b,c\n5.5,6,7\n8,9,4\n",
    "no header": "5.5,6,7\n8,9,4\n",
    "no header, counted": "1,5.5,6,7\n2,8,9,4\n",
    "no header, named": "Mon,5.5,6,7\nTue,8,9,4\n",
    "no header, semicolons": "5,5;6;7\n8;9;4\n",
    "no header, spaces": "5.5 6 7\n8 9 4\n",
    "numbers for names": "subgroup,1,2,3\n17,5.5,6,7\n30,8,9,4\n",
    "pandas": ",0,1,2\n0,5.5,6,7\n1,8,9,4\n",
    "samples are readings": "Day,Sample 1,Sample 2,Sample 3\n3,5.5,6,7\n9,8,9,4\n",
    "other numbers": "Humidity,x1,x2,x3,Mean\n40,5.5,6,7,6.2\n45,8,9,4,7\n",
    "summary columns": "No.,left,mid,right,Mean,Range\n4,5.5,6,7,6.2,1.5\n9,8,9,4,7,5\n",
    "title, units, summary": "Log\nSpeed,2\nLot,a,b,c\n,N,N,N\nA,5.5,6,7\nB,8,9,4\nMean,6,7,5\n",
    "an unused column": "Sample,x1,x2,x3,x4\n1,5.5,6,7,\n2,8,9,4,\n",
    "workbook": workbook(a=[["Sample", 1, 2, 3], [1, 5.5, 6, 7], [2, 8, 9, 4]]),
}


@pytest.mark.parametrize("data", WIDE.values(), ids=WIDE)
def test_wide(data):
    assert read(data, wide=True).values == [5.5, 6, 7, 8, 9, 4]


@pytest.mark.parametrize("row", ["2,1,1", "2,1,,1", "2,1,n/a,1", "2,1,0,1", "2,1,1,1,1"])
@pytest.mark.parametrize("header", ["Sample,a,b,c", ""])
@pytest.mark.parametrize("place", [0, 1])
def test_a_damaged_wide_row_is_skipped_whole(header, row, place):
    rows = ["1,5.5,6,7", "3,8,9,4", "4,2,3,2.5"]
    rows.insert(place, row)
    result = read("\n".join([header, *rows]), wide=True)
    assert (result.values, result.skipped) == ([5.5, 6, 7, 8, 9, 4, 2, 3, 2.5], [place + 2])


def test_wide_says_which_columns_it_took_and_does_not_choose_between_quantities():
    result = read("A,B,C\n1,2,3\n7,5,6\n", wide=True)
    assert result.values == [1, 2, 3, 7, 5, 6]
    assert "taken from 'A', 'B', 'C'" in result.said
    with pytest.raises(UserError, match="--column"):
        read("Width 1,Width 2,Load 1,Load 2\n2.5,3,40,41\n", wide=True)


def test_wide_with_chosen_columns_and_ids():
    result = read("id,rig,a,b,c\nk,7,1,>2,3\n", wide=True, column="a, b", by="rig", id_column="id")
    assert result.readings == [Reading(1, id="k#0"), Reading(2, True, id="k#1")]
    assert result.streams == ["7", "7"]


def test_a_workbook_keeps_its_numbers_whatever_its_text_says():
    rows = [["Title"], [], ["time", "Value (N)"], [datetime(2026, 3, 14, 12), 1.234]]
    rows += [[None, "2,5"], [None, datetime(2026, 5, 1)], [None, True], [None, 0.1 + 0.2]]
    result = read(workbook(Notes=[["Read me"]], Data=[*rows, ["Mean", 1.3]]))
    assert result.readings == [Reading(1.234, time=NOON), Reading(2.5), Reading(0.3)]
    assert result.skipped == [1, 6, 7, 9]


def test_several_sheets_need_a_choice():
    sheets = {"May": [["value"], [1]], "June": [["value"], [2]]}
    with pytest.raises(UserError, match="--sheet one of: 'May', 'June'"):
        read(workbook(**sheets))
    with pytest.raises(UserError, match="no sheet is named 'July'"):
        read(workbook(**sheets), sheet="July")
    assert read(workbook(**sheets), sheet="june").values == [2]
    assert read(workbook(**sheets), sheet="1").values == [1]
    assert read(workbook(hidden=["May"], **sheets)).values == [2]


def test_a_workbook_that_cannot_be_read_says_why():
    assert "formula" in read(workbook(a=[["value"], ["=1+1"]])).said
    with pytest.raises(UserError, match="damaged"):
        read(workbook(a=[["value"], [1]])[:-200])


def test_an_export_reads_back():
    out = io.StringIO()
    names = "chart stream number time received value censored lot id sequence excluded charted"
    write, at = row_writer(out, names.split()), "2026-03-14T12:00:00Z"
    write(["c", "-a", 1, at, at, 1.234, True, "=1;+2", "@7", 1, False, True])
    write(["c", "-a", 2, None, at, 9.0, False, None, None, 2, True, False])
    write(["c", "mean", 1, None, at, 2.5, False, "'x", None, None, False, True])
    write(["c", "mean", 2, None, at, 0.1, False, None, None, None, False, False])
    result = read(out.getvalue(), by="stream", id_column="id")
    assert result.streams == ["-a", "mean"]
    assert result.readings == [
        Reading(1.234, True, NOON, "@7", lot="=1;+2"),
        Reading(2.5, lot="'x"),
    ]
    assert result.skipped == [3, 5]
    assert "--by stream" in read(out.getvalue()).said


def test_a_column_of_words_with_no_header_gives_no_reading():
    result = read("Lot 1,Fast,351.7\nLot 2,Std,459.3\n", column="2")
    assert (result.values, result.skipped) == ([], [1, 2])
