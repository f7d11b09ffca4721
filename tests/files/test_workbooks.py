"""Workbooks with error cells, and with cells far from their table."""

import io
import os
import re
import zipfile

import pytest

from agent.errors import UserError
from agent.files import isolation
from tests.files.reading import read, workbook
from tests.files.test_table_summaries import SAMPLES


def with_sheet(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return out.getvalue()


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!"])
@pytest.mark.parametrize(("name", "flag"), [("censored", False), ("Status", "Failed")])
def test_an_error_in_a_flag_is_no_failure(error, name, flag):
    rows = [["value", name], [410, flag], [2000, error], [420, flag]]
    text = "".join(f"{value},{mark}\n" for value, mark in rows)
    for result in (read(workbook(a=rows)), read(text)):
        assert result.values == [410, 420]
        [notice] = result.notices
        assert (notice.line, notice.lost, error in notice.message) == (3, True, True)


def test_an_error_in_an_xls_file():
    result = read((SAMPLES / "error_in_a_flag.xls").read_bytes())
    assert (result.values, result.skipped, "#N/A" in result.said) == ([410, 420], [3], True)


def test_an_error_in_an_ods_file():
    def cell(kind, value, text):
        return (
            f'<table:table-cell office:value-type="string" office:string-value="{value}" '
            f'calcext:value-type="{kind}"><text:p>{text}</text:p></table:table-cell>'
        )

    rows = [("value", "censored"), ("410", "false"), ("2000", "#N/A")]
    cells = [[cell(*("error", "") if "#" in x else ("string", x), x) for x in row] for row in rows]
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in cells)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    result = read(file.getvalue())
    assert (result.values, result.skipped) == ([410], [3])


def test_an_error_in_a_value_is_reported_and_one_in_an_id_loses_nothing():
    rows = [["id", "value"], [1, 410], ["#DIV/0!", 420], [3, "#VALUE!"], [4, 430]]
    result = read(workbook(a=rows), id_column="id")
    assert [(r.id, r.value) for r in result.readings] == [("1", 410), (None, 420), ("4", 430)]
    assert [notice.line for notice in result.notices if notice.lost] == [4]


@pytest.mark.parametrize("place", ["AU1048576", "XFD1048576", "B1048576", "XFD2"])
@pytest.mark.parametrize("has_dimension", [True, False])
@pytest.mark.parametrize("cell", ['t="inlineStr"><is><t>x</t></is>', "><v>7</v>"])
def test_a_stray_cell_costs_nothing(place, has_dimension, cell):
    def add_cell(xml):
        row = f'<row r="{place.lstrip("ABDFUX")}"><c r="{place}" {cell}</c></row></sheetData>'
        dimension = f'<dimension ref="A1:{place}"/>' * has_dimension
        xml = re.sub(rb"<dimension [^>]*>", dimension.encode(), xml)
        return xml.replace(b"</sheetData>", row.encode())

    assert read(with_sheet(workbook(a=[["value"], [410], [420]]), add_cell)).values == [410, 420]


def test_lines_keep_their_numbers_across_a_long_gap():
    result = read(workbook(a=[["id", "value"], [1, 410], *[[]] * 5000, [2, "n/a"], [3, 420]]))
    assert (result.values, result.skipped[-1]) == ([410, 420], 5003)


def test_a_sheet_too_large_for_memory_is_refused_and_the_next_is_read():
    huge = workbook(a=[["value"], *[[1]] * 5000, {"XFD": "x"}])
    with pytest.raises(UserError, match="stray cells"):
        read(huge)
    assert read(workbook(a=[["value"], [410]])).values == [410]


def test_a_crash_ends_only_the_worker():
    with pytest.raises(UserError, match="crashed"):
        isolation.isolated(os._exit, 1)
    assert isolation.isolated(abs, -2) == 2
