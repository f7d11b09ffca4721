"""`read`, and many files and folders for the commands that read them."""

import csv
import json
import os

import pytest
from click.testing import CliRunner

from agent.cli import main
from agent.files.tables.filenames import natural_key
from tests.files.machines import HEADER, lines, samples

PEAKS = {"s1": 410.5, "s2": 388.5, "S3": 402.5, "s10": 395.5, "s11": 420.5}


def run(*arguments):
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def rows(result):
    return list(csv.DictReader(result.stdout.splitlines()))


def values(*arguments):
    return [float(row["value"]) for row in rows(run("read", "--peak", *arguments))]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "exports").mkdir()
    for age, (name, peak) in enumerate(PEAKS.items()):
        (path := folder / f"{name}.csv").write_text(HEADER + lines(samples(peak)))
        os.utime(path, (2e9 - age, 2e9 - age))
    return folder


def test_natural_order():
    names = ["2.csv", "10.csv", "a/9.csv", "a/10.csv", "s2.csv", "s2-b.csv", "S10.csv"]
    assert sorted(names[3:] + names[:3], key=natural_key) == names


def test_a_folder_is_read_in_natural_order_and_says_so(folder):
    (folder / "~$s1.csv").write_text("a lock file")
    (folder / "s1.pdf").write_text("a report")
    (folder / "old").mkdir()
    result = run("read", folder, "--peak", "--from-name", "{id}")
    assert [(row["id"], float(row["value"])) for row in rows(result)] == list(PEAKS.items())
    assert {row["unit"] for row in rows(result)} == {"N"}
    assert "5 files in the order of their names" in result.stderr
    assert "left out: s1.pdf" in result.stderr
    assert "--subfolders" in result.stderr


def test_the_order_of_named_files(folder):
    natural, expanded = list(PEAKS.values()), sorted(folder.iterdir())
    assert values(*expanded) == values(folder / "*.csv") == values(folder, folder) == natural
    assert values(folder / "s2.csv", folder / "s1.csv") == [388.5, 410.5]
    assert values(*expanded, "--file-order", "given") == [PEAKS[path.stem] for path in expanded]
    assert values(folder, "--file-order", "modified") == natural[::-1]
    assert values(folder.parent, "--subfolders", "--files", "s1?.*") == [395.5, 420.5]


def test_read_goes_on_past_a_bad_file_and_replay_stops(folder):
    (folder / "s4.csv").write_text(HEADER.replace("(N)", "(kN)") + lines(samples(0.4)))
    result = run("read", folder, "--peak")
    assert (result.exit_code, len(rows(result))) == (2, 5)
    assert "s4.csv: line 1: the unit is 'kN', but s1.csv has 'N'" in result.stderr
    assert run("replay", folder, "--peak").exit_code == 2


def test_an_id_that_two_files_share_is_mentioned(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text("Specimen: 1\nFmax: 410 N\n")
    result = run("read", tmp_path, "--result", "Fmax", "--id-column", "Specimen")
    assert "the id '1' is also in" in result.stderr


def test_what_read_prints_is_replayed_as_the_files_are(folder, tmp_path):
    (tmp_path / "all.csv").write_text(run("read", folder, "--peak").stdout)
    direct = run("replay", folder, "--peak", "--format", "json").stdout
    assert run("replay", tmp_path / "all.csv", "--format", "json").stdout == direct
    assert json.loads(direct)["subgroup"] == 1


def test_text_stays_text(tmp_path):
    (tmp_path / "a.csv").write_text("value,lot\n410,=1+1\n")
    assert rows(run("read", tmp_path / "a.csv"))[0]["lot"] == "'=1+1"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--peak", "--result", "Fmax"], "only one of --peak and --result"),
        (["--factor", "0"], "other than 0"),
        (["--require", "Valid"], "such as Valid=yes"),
        (["--files", "*.tra"], "no file to read"),
        ([], '--column "Load" --peak  410.5 N'),
    ],
)
def test_a_mistake_prints_no_readings(folder, options, message):
    result = run("read", folder, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
