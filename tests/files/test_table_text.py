"""One reading a row, in text files."""

import io
import tracemalloc

import pytest

from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.tables import split_file
from agent.files.tables.reading_options import TableOptions
from agent.files.tables.structure import HEAD_ROWS
from agent.files.tables.table import Table
from tests.files.reading import read

VALUES = [3.7, 2.74, 12.5]
CLEAN = "id,value\n1,3.70\n2,2.74\n3,12.5\n"
LABELLED = "id,value\nS1,3.70\nS2,2.74\nS3,12.5\n"
SINGLE = "value\n3.70\n2.74\n12.5\n"

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "mark": "\ufeff" + CLEAN,
    "mark before a quote": '\ufeff"value"\n"3.70"\n"2.74"\n"12.5"',
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "doubled line ends": SINGLE.replace("\n", "\r\r\n"),
    "end-of-file mark": CLEAN + "\x1a",
    "zeros after a power cut": CLEAN + "\0" * 300,
    "semicolons": "id;value\n1;3,70\n2;2,74\n3;12,5\n",
    "tabs and commas": "id\tvalue\n1\t3,70\n2\t2,74\n3\t12,5\n",
    "bars": "| id | value |\n| 1 | 3.70 |\n| 2 | 2.74 |\n| 3 | 12.5 |\n",
    "spaces": "  id   value\n   1    3.70\n   2    2.74\n   3    12.5\n",
    "quoted commas": 'id,value\n1,"3,70"\n2,"2,74"\n3,"12,5"\n',
    "sep line": "sep=~\nid~value\n1~3,70\n2~2,74\n3~12,5\n",
    "one column of commas": "value\n3,70\n2,74\n12,5\n",
    "no header": "3.70\n2.74\n12.5\n",
    "commented header": "# value\n3.70\n2.74\n12.5\n",
    "case and padding": " ID , Value\xa0\n1, 3.70 \n2, 2.74\n3,\xa012.5\n",
    "unit in brackets": CLEAN.replace("value", "Value [GPa]"),
    "unit on a second line": CLEAN.replace("value", '"Value\n(GPa)"'),
    "unit in each cell": "value\n3.70 GPa\n2.74 GPa\n12.5GPa\n",
    "spellings": "value\n+3.7E+00\n２．７４\n1.25e1\n",
    "mixed marks": "id;value\n1;3.70\n2;2,74\n3;12.5\n",
    "empty rows": "\n\nid,value\n\n1,3.70\n,\n2,2.74\n  \n3,12.5\n,\n",
    "trailing separators": "id,value\n1,3.70,\n2,2.74,\n3,12.5,,\n",
    "a remark left out": "value,note\n3.70,ok\n2.74\n12.5,ok\n",
    "a remark of two lines": 'value,note\n3.70,"slipped,\n2 times"\n2.74,\n12.5,\n',
    "a unit called N": "unit,value\nN,3.70\nN,2.74\nN,12.5\n",
    "an operator called Max": "who,value\nAnn,3.70\nMax,2.74\nAnn,12.5\n",
    "a remark that says average": "id,value,finish\n1,3.70,good\n2,2.74,average\n3,12.5,good\n",
    "labels with #": "id,value\n#1,3.70\n#2,2.74\n#3,12.5\n",
    "one label with #": "id,value\n1,3.70\n#2,2.74\n3,12.5\n",
    "unit row": "id,value\n,(GPa)\n1,3.70\n2,2.74\n3,12.5\n",
    "repeated header": "id,value\n1,3.70\n\ufeffID,Value\n2,2.74\n3,12.5\n",
    "a new label after a gap": "wood,value\noak,3.70\noak,2.74\n\nash,12.5\n",
}


@pytest.mark.parametrize("data", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_same_as_the_clean_file(data):
    result = read(data)
    assert (result.values, result.notices) == (VALUES, [])


WITH_OTHER_ROWS = {
    "title": ("Tensile test; May\nSpeed,2\n\n" + CLEAN, [1]),
    "title and no header": ("Results of 3 May\n3.70\n2.74\n12.5\n", []),
    "joined exports": ("Speed,2\nid,value\nA,3.70\nSpeed,2\nid,value\nB,2.74\nC,12.5", [1, 4]),
    "summaries": (CLEAN + "Mean,6.3\nStd. dev.,5.4\nOther,1.3\nMin,2.74\n", [5, 6, 7, 8]),
    "summaries under labels": (LABELLED + "Min,2.74\nMax,12.5\n", [5, 6]),
    "summaries under names": ("n,value\noak,3.70\nash,2.74\nelm,12.5\nMax,12.5\n", [5]),
    "summaries first": ("id,value\nMittelwert,6.3\n1,3.70\n2,2.74\n3,12.5\n", [2]),
    "summary labelled on the right": ("value,id\n3.70,1\n2.74,2\n12.5,3\n6.3,Average\n", [5]),
    "summary with no label": (CLEAN + "\n,6.3\n", [6]),
    "summary in one column": (SINGLE + "\nMean\n6.3\n", [6, 7]),
    "subtotal": ("batch,value\nA,3.70\nA,2.74\nA mean,3.2\nB,12.5\n", [4]),
    "footer": (CLEAN + "\nTemperature,23\n", [6]),
    "footer with a colon": (LABELLED + "Temperature:,23\n", [5]),
    "second table": (CLEAN + "\nBin,Count\n1,5\n2,7\n", [6]),
    "second table with no gap": (CLEAN + "Bin,Count\n1,5\n2,7\n", [5]),
    "second table with the same first name": (LABELLED + "\nid,width\nS1,5\n", [6]),
    "second table of summaries": (CLEAN + "\n,value\nMean,6.3\n", [6]),
    "second table after an empty one": (CLEAN + "id,value\n\nBin,Count\n1,5\n", [5, 7]),
    "a word for a value": ("id,value\nS1,3.70\n\nS2,broken\nS3,2.74\nS4,12.5\n", [4]),
    "placeholders": ("value\n3.70\nn/a\n-----\nNaN\n#DIV/0!\ninf\n2.74\n12.5\n", [3, 4, 5, 6, 7]),
    "a missing value in one column": ("value\n3.70\n\n2.74\n12.5\n", [3]),
    "not above zero": ("value\n3.70\n0\n-999\n1_0\n2.74\n12.5\n", [3, 4, 5]),
    "letters after a number": ("value\n3.70\n3k\n1.2M\n2.74\n9 N\n12.5\n", [3, 4, 6]),
    "an unquoted decimal comma": (CLEAN + "4,2,5\n", [5]),
    "the same before an empty cell": ("id,value,note\n1,3.70,\n2,2.74,\n3,12.5,\n4,2,5,\n", [5]),
    "cut short": ("value,lab\n3.70,1\n2.74,1\n12.5,1\n1", [5]),
    "a cell lost": ("id,value,lab\n1,3.70,1\n2,2.74,1\n9.9,1\n4,12.5,1\n", [4]),
}


@pytest.mark.parametrize(("data", "lines"), WITH_OTHER_ROWS.values(), ids=WITH_OTHER_ROWS)
def test_other_rows_are_skipped_and_reported(data, lines):
    result = read(data)
    assert (result.values, result.skipped) == (VALUES, lines)


def test_the_only_column_may_have_any_name():
    result = read(SINGLE.replace("value", "Strength (GPa)"))
    assert result.values == VALUES
    assert "taken from 'Strength (GPa)'" in result.said


def test_a_testing_machines_export():
    text = (
        "Results Table 1\r\n,Peak Load,Time at Peak Load,Stress at Peak Load,Ratio\r\n"
        ',(N),(s),(MPa),\r\n"1","412.50","6.1","2.9","-----"\r\n\r\nResults Table 2\r\n\r\n\r\n'
        '1,Time,Travel,Load\r\n,(s),(mm),(kN)\r\n"","0.02","0.01","0.05"\r\n'
    )
    assert read(text, column="peak load").values == [412.5]
    assert read(text + text, column="Peak Load", chart={"unit": "N"}).values == [412.5, 412.5]
    assert read(text, column="Load").values == [0.05]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('id,value\n1,"1,234.5"\n2,"12,345"\n3,999.5\n', [1234.5, 12345, 999.5]),
        ("id;value\n1;1.234,5\n2;12.345\n3;999,5\n", [1234.5, 12345, 999.5]),
        ("value\n1,234,567\n12,345\n", [1234567, 12345]),
        ("value\n1 234,5\n12\u202f345\n", [1234.5, 12345]),
        ("value\n1'234.5\n", [1234.5]),
        ("value\n1.234\n2.345\n", [1.234, 2.345]),
        ("width;value\n2,5;1,234\n", [1.234]),
        ("value\n1,234\n0,987\n", [1.234, 0.987]),
    ],
)
def test_thousands_marks_that_the_file_settles(text, values):
    assert read(text).values == values


AMBIGUOUS = [
    ("value\n1,234\n", "line 2.*--decimal", {"decimal": "."}, [1234]),
    ("id;value\n1;1.234\n", "line 2.*--decimal", {"decimal": ","}, [1234]),
    ("value\n3.5\n3,701\n", "line 3.*--decimal", {"decimal": "."}, [3.5, 3701]),
    ("1,37\n2,27\n", "line 1.*--decimal", {"decimal": ","}, [1.37, 2.27]),
    ("1,37\n2,27\n", "line 1.*--delimiter", {"delimiter": ",", "column": "2"}, [37, 27]),
    ("id,value,lab\n1,3,70,\n", "line 2.*--decimal", {"decimal": "."}, [3]),
    ("1,3.7\n2,2.7\n", "no header.*--column", {"column": "2"}, [3.7, 2.7]),
    ("id,force\n1,3.7\n", "line 1.*--column one of: 'id', 'force'", {"column": "Force"}, [3.7]),
    ("id;force\n1;3,7\n", "line 1.*--column one of: 'id', 'force'", {"column": "force"}, [3.7]),
    ("value,value\n1.5,2.5\n", "line 1.*--column.*1 or 2", {"column": "2"}, [2.5]),
    (CLEAN + "value,id,lab\n9.5,4,1\n", "line 5.*--lines 5-", {"lines": (5, None)}, [9.5]),
    (SINGLE + "\nHumidity\n40\n", "line 6.*--lines -5", {"lines": (1, 5)}, VALUES),
    (SINGLE + "\nBatch B\n40\n", "line 6.*--all-rows", {"all_rows": True}, [*VALUES, 40]),
    ("value\nN\n1.5\nvalue\nkN\n2.5\n", "line 4.*'kN'.*line 1", {"file_unit": "N"}, [1.5, 2.5]),
]


@pytest.mark.parametrize(("text", "message", "options", "values"), AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(text, message, options, values):
    with pytest.raises(UserError, match=message):
        read(text)
    assert read(text, **options).values == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("subgroup\n1\n2\n", "no column is named 'value'"),
        ('value,note\n1.5,"2 inch\n2.5,ok\n3.5,ok\n', "line 2.*quote"),
        ('value,note\n1.5,grip\n2.5,"\n3.5,"\n4.5,ok\n', "line 3.*quote"),
        ('value\n1.5\n"' + "2.5\n" * 50_000, "line 3.*quote"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_file_is_refused(text, message):
    with pytest.raises(UserError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text", ["value (kN)\n1.5\n", "value\n[kN]\n1.5\n", "value,unit\n1.5,kN\n", "value\n1.5 kN\n"]
)
def test_a_unit_must_be_the_charts(text):
    assert read(text, chart={"unit": "kN"}).values == [1.5]
    with pytest.raises(UserError, match=r"line \d: the unit is 'kN', but the chart's is 'N'"):
        read(text, chart={"unit": "N"})


@pytest.mark.parametrize(("stated", "unit"), [("N/mm²", "MPa"), ("hours", "h"), ("raw", "N")])
def test_what_does_not_contradict_the_unit(stated, unit):
    assert read(f"value ({stated})\n1.5\n", chart={"unit": unit}).values == [1.5]


def test_the_charts_decimal_mark_is_for_payloads_only():
    assert read("value\n608.781\n", chart={"decimal": ","}).values == [608.781]


def test_rows_beyond_the_first_get_the_same_care():
    rows = "".join(f"S{i},{i}\n" for i in range(1, 2 * HEAD_ROWS))
    assert read(f"id,value\n{rows}Mean,{HEAD_ROWS}\nS0,1.5\n").values == [
        *range(1, 2 * HEAD_ROWS),
        1.5,
    ]
    with pytest.raises(UserError, match=f"line {2 * HEAD_ROWS + 1}.*--decimal"):
        read(f'id,value\n{rows}S0,"1,234"\n')


def test_memory_grows_only_by_the_values_that_check_a_summary(monkeypatch):
    monkeypatch.setattr(split_file, "PREVIEW_ROWS", 600)

    def peak(count):
        rows = "".join(f"S{i},{i}.5\n" for i in range(count))
        table = Table(io.BytesIO(f"id,value\n{rows}".encode()), TableOptions())
        tracemalloc.start()
        assert sum(1 for _ in table.entries(ChartConfig(topic="t"), print)) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(6000) < peak(2000) + 50_000
