"""Rows that look like specimens and are none, and specimens that look like something else."""

import numpy as np
import pytest

from tests.files.machines import lines
from tests.files.reading import read
from tests.files.test_table_machines import offered, refusal

FORCES = [412.5, 388.2, 431.9]
SCHEDULES = {
    "each cycle": list(range(1, 301)),
    "a few": [1, 2, 3, 4, 5],
    "each thousandth": [*range(1000, 98001, 1000), 98412],
    "by decades": [*(n * 10**e for e in range(5) for n in range(1, 10)), 98412],
    "1, 2, 5": [*(n * 10**e for e in range(5) for n in (1, 2, 5)), 98412],
}


def log(header, cycles):
    noise = np.random.default_rng(1).normal(0, 0.5, (len(cycles), 2)).round(2)
    rows = zip(cycles, 400 + noise[:, 0], 40 + noise[:, 1], strict=True)
    return f"{header}\n" + lines(rows)


@pytest.mark.parametrize("cycles", SCHEDULES.values(), ids=SCHEDULES)
@pytest.mark.parametrize(
    "header",
    [
        "Cycle,Max load (N),Min load (N)",
        "Cycle count,Peak strain,Valley strain",
        "Total Cycles,Fmax,Fmin",
        "Zyklen,Oberkraft,Unterkraft",
    ],
)
def test_a_fatigue_log_is_one_specimen_whose_life_is_offered(header, cycles):
    text, names = log(header, cycles), header.split(",")
    for name in names:
        assert "one specimen's fatigue" in refusal(text, column=name)
    life = {"column": names[0], "peak": "yes"}
    assert list(offered(refusal(text))) == [(life, [cycles[-1]])]
    assert read(text, peak=True).values == [cycles[-1]]
    assert len(read(text, column=names[1], series=True).values) == len(cycles)


def test_each_log_of_a_file_gives_a_life():
    rows = ((id, n, 400, 40) for id, life in (("A", 70), ("B", 45)) for n in range(1, life + 1))
    text = "Specimen,Cycle,Max load,Min load\n" + lines(rows)
    assert read(text, peak=True).values == [70, 45]


def test_a_creep_log_is_one_specimen():
    rows = ((hour, 120, round(0.2 + 0.01 * hour**0.5, 4)) for hour in range(0, 481, 12))
    text = "Time (h),Stress (MPa),Strain (%)\n" + lines(rows)
    assert "fatigue or creep" in refusal(text, column="Strain")
    assert list(offered(refusal(text))) == [({"column": "Time", "peak": "yes"}, [480])]


@pytest.mark.parametrize("count", [4, 6, 12, 100])
@pytest.mark.parametrize("order", [list, sorted])
def test_lives_beside_their_loads_are_specimens(count, order):
    random = np.random.default_rng(count)
    for _ in range(10):
        lives = order(int(x) + 20 for x in 1e5 * random.weibull(1.5, count))
        assert read(log("Cycles,Max load,Min load", lives), column="Cycles").values == lives


@pytest.mark.parametrize(
    "header", ["Cycle,Peak force,Width", "Cycle,Peak force,Min width", "Specimen,Fmax,Fmin"]
)
def test_one_part_for_each_cycle_of_a_machine_is_a_specimen(header):
    assert len(read(log(header, range(1, 41)), column="2").values) == 40


@pytest.mark.parametrize("cell", ["98000+", "98000 +", "9.8E+04+", "98000+ h", "98000 h+"])
@pytest.mark.parametrize("way", ["column", "result"])
def test_a_plus_marks_a_run_out(cell, way):
    result = read(f"No,Life (h)\n1,{cell}\n2,41200\n3,{cell}\n", **{way: "Life"})
    assert result.values == [98000, 41200, 98000]
    assert [reading.censored for reading in result.readings] == [True, False, True]


@pytest.mark.parametrize(
    "title",
    [
        "Operator: Bob\nSpeed: 2\n",
        "Speed: 2,5 mm/min\nLot: 12\n\n",
        "Operator = Bob\nWidth = 10,5\n",
        "Operator:\tBob\nLot:\tA\n",
        "Operator: Smith, Bob\nDate: 14.03.2026\n",
        "Operator:,Bob\nLot:,A\n",
        "# Operator: Bob\n# rig 3\nForce\n",
    ],
)
@pytest.mark.parametrize(
    "rows",
    ["3,70\nn/a\n2,74\n2,00\n", "3,70\n2,74\n2,00\n", "3,70\n2,74\n2\n", "3.70\n2.74\n2.00\n"],
)
@pytest.mark.parametrize("column", [None, "1"])
def test_one_column_under_named_lines_needs_no_option(title, rows, column):
    assert read(title + rows, column=column).values == [3.7, 2.74, 2]


@pytest.mark.parametrize("way", ["column", "result"])
@pytest.mark.parametrize(
    ("row", "said"), [("Ortalama,410.9", "mean"), (",410.87", "mean"), ("Toplam,1232.6", "total")]
)
def test_a_summary_of_named_specimens_is_mentioned(row, said, way):
    group = f"left,412.5\nmiddle,388.2\nright,431.9\n{row}\n"
    notices = read("Place,Force\n" + 2 * group, **{way: "Force"}).notices
    assert [notice.line for notice in notices if f"is the {said}" in notice.message] == [5, 9]


@pytest.mark.parametrize("row", ["top,409.1", "left,410.9"])
def test_other_named_specimens_are_not_mentioned(row):
    assert not read(f"Place,value\nleft,412.5\nmiddle,388.2\nright,431.9\n{row}\n").notices


@pytest.mark.parametrize("way", ["column", "result"])
@pytest.mark.parametrize("first", ["", "No"])
def test_a_specimen_with_a_cross_before_its_number_is_kept(first, way):
    text = f"Results Table 1\n{first},Force\n,(N)\nX 1,12.5\n2,412.5\n3,388.2\nX 8,13.5\n"
    assert read(text, **{way: "Force"}).values == [12.5, 412.5, 388.2, 13.5]


def test_specimens_may_be_named_x():
    assert read("Specimen,value\nX 1,412.5\nX 2,388.2\nX 3,431.9\n").values == FORCES


def test_a_remark_that_excludes_a_specimen_is_mentioned():
    assert '--require "Note=VALUE"' in read("value,Note\n412.5,ok\n12,Excluded\n").said


@pytest.mark.parametrize("text", ["Pieza:,Valor\n1,412.5\n2,388.2\n", "Test:,Force\n1,41\n2,38\n"])
def test_a_header_with_a_colon_still_shows_two_columns(text):
    assert "--column" in refusal(text)
