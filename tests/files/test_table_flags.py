"""Run-outs under other names, counts, requirements, factors and the names of files."""

from datetime import UTC, datetime

import pytest

from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.tables.reading_options import TableOptions
from agent.readings import Reading
from tests.files.reading import read, read_bytes


def flagged(name, failed, ran_out):
    return f"value,{name}\n410,{failed}\n900,{ran_out}\n380,{failed}\n"


def run_outs(text, **options):
    return [reading.censored for reading in read(text, **options).readings]


@pytest.mark.parametrize(
    "column",
    [
        *[("runout", "0", "1"), ("Run-out", "no", "yes"), ("Durchläufer", "", "x")],
        *[("Status", "F", "S"), ("Status", "F", "C"), ("Censor", "F", "C"), ("F or S", "F", "S")],
        *[("Outcome", "failed", "suspended"), ("Remark", "broke at the grip", "run out")],
    ],
    ids=str,
)
def test_a_flag_that_explains_itself_is_used_and_mentioned(column):
    text = flagged(*column)
    assert run_outs(text) == [False, True, False]
    assert "is read as a run-out" in read(text).said
    assert run_outs(text, censored_column="") == [False] * 3


@pytest.mark.parametrize("name", ["Censor", "status", "Event", "failed"])
def test_ones_and_zeros_under_a_vague_name_are_not_guessed(name):
    text = flagged(name, "1", "0")
    with pytest.raises(UserError, match=f"--censored-column '{name}'.*--failed-column '{name}'"):
        read(text)
    assert run_outs(text, failed_column=name) == [False, True, False]
    assert run_outs(text, censored_column=name) == [True, False, True]


def test_suspensions_at_the_end_are_no_summaries():
    assert run_outs("value,Status\n410,F\n380,F\n900,S\n900,S\n") == [False, False, True, True]


def test_a_first_run_out_far_down_the_file_is_noticed():
    start = "".join(f"{400 + i % 7},{{0}}\n" for i in range(600))
    assert run_outs(f"value,Status\n{start.format('F')}900,S\n")[-2:] == [False, True]
    with pytest.raises(UserError, match="may mark run-outs"):
        read(f"value,Status\n{start.format(1)}900,0\n")


@pytest.mark.parametrize(
    "column", [("Status", "Pass", "Fail"), ("Status", "OK", "OK"), ("Grade", "F", "C")], ids=str
)
def test_other_words_are_no_flags(column):
    result = read(flagged(*column))
    assert (result.readings, result.notices) == ([Reading(410), Reading(900), Reading(380)], [])


def test_f_under_failed_goes_by_its_company():
    assert run_outs(flagged("k", "F", "S"), failed_column="k") == [False, True, False]
    assert run_outs(flagged("k", "T", "F"), failed_column="k") == [False, True, False]
    assert read(flagged("k", "yes", ""), failed_column="k").skipped == [3]


def test_a_count_repeats_its_reading():
    text = "id,value,Qty\nA,410,1\nB,>900,3\nC,380,half\n"
    result = read(text, count_column="qty", id_column="id")
    copies = [Reading(900, True, id=f"B*{n}", grouped=True) for n in (2, 3)]
    assert result.readings == [Reading(410, id="A"), Reading(900, True, id="B"), *copies]
    assert result.skipped == [4]
    assert "--count-column 'Qty'" in read(text.replace("half", "2")).said


def test_require_keeps_only_good_rows():
    text = "value,Valid,Mode\n410,Yes,gauge\n12,no,gauge\n200,yes,grip\n380,yes,Neck\n"
    result = read(text, require=(("valid", ("yes",)), ("Mode", ("gauge", "neck"))))
    assert (result.values, result.skipped) == ([410, 380], [3, 4])
    assert not any(notice.lost for notice in result.notices)
    report = "Valid: no\nFmax: 12 N\nValid: yes\nFmax: 380 N\n"
    assert read(report, result="Fmax", require=(("Valid", ("yes",)),)).values == [380]


def test_streams_that_differ_in_case_get_a_hint():
    result = read("rig,value\nRig-1,1.5\nrig-1,2.5\nrig-1,3.5\n", by="rig")
    assert result.streams == ["Rig-1", "rig-1", "rig-1"]
    assert result.said.count("'Rig-1' and 'rig-1' differ only in letter case") == 1


def test_a_factor_is_the_options_or_else_the_charts():
    assert read("value\n-0.4125\n", factor=-1000).values == [412.5]
    assert "--factor -1" in read("value\n-0.4125\n").said
    assert read("value\n-0.41\n-0.5\n0.01\n", {"factor": -1}).values == [0.41, 0.5]
    chart = {"factor": 1000, "unit": "N"}
    result = read("value (kN)\n0.4125\n", chart)
    assert (result.values, "the chart's factor" in result.said) == ([412.5], True)
    with pytest.raises(UserError, match=r"give --factor 1$"):
        read("value (N)\n412.5\n", chart)
    assert read("value (N)\n412.5\n", chart, factor=1).values == [412.5]


def test_a_failure_of_zero_or_below_a_bound_is_passed_on():
    notices = []
    data = b"id,value\nA,410\nB,0\nC,<50\nD,broken\n\nMean,205\n"
    entries = read_bytes(data, "", TableOptions(), ChartConfig(topic="t"), notices.append)
    assert [(e.line, e.reading.value, e.below) for e in entries] == [
        (2, 410, False),
        (3, 0, True),
        (4, 50, True),
    ]
    assert [notice.line for notice in notices if notice.lost] == [5]


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("{part}_{lot}_{id}_{time}", "in/BRK-10_L7_17_20260314_1430.csv"),
        ("{time} {part} {lot}-{id}.csv", "2026-03-14_14-30-00 BRK-10 L7-17.CSV"),
        ("{part}/{lot}/Specimen_{id} {time}", "/a/BRK-10/L7/specimen_17 14.03.2026 14.30.txt"),
    ],
)
def test_a_files_name_gives_the_part_lot_id_and_time(pattern, name):
    result = read("value,lot\n410,other\n", name=name, from_name=pattern)
    time = datetime(2026, 3, 14, 14, 30, tzinfo=UTC).timestamp()
    assert (result.streams, result.readings) == (
        ["BRK-10"],
        [Reading(410, False, time, "17", lot="L7")],
    )


def test_a_name_that_does_not_fit_is_refused():
    with pytest.raises(UserError, match="does not fit"):
        read("value\n410\n", name="notes.csv", from_name="{lot}_{id}")
    with pytest.raises(UserError, match="unknown or repeated"):
        TableOptions(from_name="{batch}")
