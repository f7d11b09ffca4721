"""What a watcher queues when files come, grow, move and fail."""

import io
import os
import random
import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from openpyxl import Workbook

from agent.errors import UserError
from agent.files import isolation
from agent.files.watch import ingest
from agent.files.watch.snapshot import Snapshot
from tests.files.watched_folder import SETTLE, Machine, table

LONG = 11 * SETTLE
SERIES = [412.5, 398.1, 405.7, 420.3, 391.9, 408.8, 415.2, 401.4, 399.6]


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    yield machine
    machine.stop()


def curve(*forces):
    return table(*(f"{i / 10},{force}" for i, force in enumerate(forces)), header="Time,Force")


def workbook(*values):
    book, file = Workbook(), io.BytesIO()
    for value in ("value", *values):
        book.active.append([value])
    book.save(file)
    return file.getvalue()


def test_files_go_in_the_order_of_their_times_and_equal_results_are_all_kept(machine):
    machine.start()
    for name, value in (("z.csv", 412), ("b.csv", 398), ("a.csv", 412), ("c.csv", 412)):
        machine.write(name, table(value))
    assert machine.wait() == [412, 398, 412, 412]
    assert machine.ids == [f"{name}.csv:1@tag" for name in "zbac"]
    assert machine.start().wait(LONG) == []


def test_files_of_one_time_go_in_natural_order(machine):
    machine.start()
    for number, value in ((10, 7), (9, 7), (1, 5), (2, 6)):
        machine.write(f"s{number}.csv", table(value))
        os.utime(machine.folder / f"s{number}.csv", (1e9, 1e9))
    assert machine.wait() == [5, 6, 7, 7]
    assert machine.messages[0]["timestamp"] == "2001-09-09T01:46:40+00:00"


def test_the_first_start(machine, caplog):
    caplog.set_level("INFO", "agent")
    machine.write("old.csv", table(1))
    machine.write("results.xlsx", workbook(2, 3))
    assert machine.start().wait() == []
    assert "the files that are there already (2) are not sent" in caplog.text
    assert "the last reading of results.xlsx is 3" in caplog.text
    machine.write("old.csv", table(1))
    machine.write("results.xlsx", workbook(2, 3, 4))
    assert machine.start(send_existing=True).wait() == [4]


def test_existing_files_can_be_sent(machine):
    machine.write("old.csv", table(1, 2))
    machine.start(send_existing=True)
    assert machine.start().wait() == [1, 2]


def test_old_files_that_were_never_read(machine, monkeypatch):
    monkeypatch.setattr(ingest, "MAX_FILES_READ", 0)
    for name in ("grows", "moves", "reused", "rewritten", "shifted"):
        machine.write(f"{name}.csv", table(11) if name == "reused" else table(11, 12))
    machine.start()
    machine.append("grows.csv", "13\n")
    machine.rename("moves.csv", "moved.csv")
    machine.write("reused.csv", table(14))
    machine.write("rewritten.csv", table(11.5, 12.5, 15))
    os.utime(machine.folder / "shifted.csv", (1e9, 1e9))
    assert machine.wait() == [13, 14]
    [problem] = machine.problems
    assert problem.startswith("rewritten.csv is from before the first start")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_row_is_never_read_before_its_line_ends(machine, encoding, end):
    data = table(401.5, 412.5, 412.5).replace("\n", end).encode(encoding)
    cut = len(table(401.5, 41).replace("\n", end)[: -len(end)].encode(encoding))
    first = len(table(401.5).replace("\n", end).encode(encoding))
    machine.start().write("r.csv", data[:first])
    assert machine.wait() == [401.5]
    machine.append("r.csv", data[first:cut])
    assert machine.wait(2 * LONG) == []
    assert machine.start().wait(LONG) == []
    [problem] = machine.problems
    assert problem.startswith("r.csv: its last line is unfinished, and waits for a line break")
    machine.append("r.csv", data[cut:])
    assert machine.wait(2 * SETTLE) == [412.5, 412.5]
    assert machine.collector.problems == []


def test_a_machine_that_never_ends_its_last_line(machine):
    machine.start().write("r.csv", "value\n41")
    assert machine.wait(LONG // 2) == []
    machine.append("r.csv", "2.5")
    assert machine.wait(LONG) == [412.5]
    machine.append("r.csv", "\n398\n405")
    assert machine.wait(LONG) == [398, 405]
    assert machine.problems == []


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("way", ["column", "result"])
@pytest.mark.parametrize(
    ("start", "rest"),
    [
        ("F\n398.8\n405.2\n41", "2.5\n"),
        ("F\n398.8\n405.2\n412.", "5\n"),
        ("No;F\r\n1;398,80\r\n2;405,20\r\n3;4", "12,50\r\n"),
        ("F,Width\n398.8,9.9\n405.2,9.8\n412.5", ",9.7\n"),
    ],
)
def test_half_a_number_in_a_new_file_waits(machine, start, rest, way, restart):
    machine.start(**{way: "F"}).write("r.csv", start)
    machine.wait(2 * LONG)
    if restart:
        machine.start(**{way: "F"}).wait(LONG)
    assert machine.values == [398.8, 405.2]
    machine.append("r.csv", rest)
    assert (machine.wait(LONG), machine.collector.problems) == ([412.5], [])


@pytest.mark.parametrize("is_old", [False, True])
def test_half_a_first_row_waits_where_other_files_end_their_lines(machine, is_old):
    machine.write("a.csv", table(398.8))
    machine.start(send_existing=not is_old).wait()
    machine.write("b.csv", "value\n41")
    assert machine.wait(2 * LONG) + machine.start().wait(2 * LONG) == []
    assert "--unended-rows" in machine.problems[0]
    machine.append("b.csv", "2.5\n")
    assert (machine.wait(), machine.collector.problems) == ([412.5], [])


def test_a_first_row_is_sent_where_another_file_had_no_line_break(machine):
    machine.start()
    for number, text in enumerate(["value\n398", table(405), "value\n412"]):
        machine.write(f"{number}.csv", text)
        machine.wait(LONG)
    assert (machine.values, machine.problems) == ([398, 405, 412], [])


@pytest.mark.parametrize(
    ("text", "unended_rows", "values"),
    [
        ("value\n405.2\n398.8", False, [405.2, 398.8]),
        ("n;value\n1;405,2\n2;398,8", False, [405.2, 398.8]),
        ("value\n405\n398\nEnd of report", False, [405, 398]),
        ("n,value\n1,405\n2,398", False, [405]),
        ("n,value\n1,405\n2,398", True, [405, 398]),
    ],
)
def test_a_last_line_with_no_line_break(machine, text, unended_rows, values):
    machine.start(unended_rows=unended_rows).write("r.csv", text)
    assert machine.wait(2 * LONG) == values
    assert ["--unended-rows" in problem for problem in machine.problems] == [True] * (
        len(values) == 1
    )


def test_a_file_that_never_rests(machine):
    machine.start().write("r.csv", table())
    for value in range(1, 40):
        machine.append("r.csv", f"{value}\n")
        machine.wait(1)
    assert len(machine.values) > 30
    machine.start().wait()
    assert machine.values == list(range(1, 40))


def test_half_a_curve_and_half_a_workbook_wait(machine):
    whole = curve(*range(50), *range(50, 0, -5))
    machine.start(column="Force", peak=True).write("a.csv", curve(*range(30)))
    assert machine.wait(4 * SETTLE) == []
    machine.write("a.csv", curve(*range(45))[:-1])
    assert machine.wait(5 * LONG) == []
    machine.write("a.csv", whole)
    assert machine.wait() == [50]
    machine.start().write("c.xlsx", workbook(7)[:2000])
    assert machine.wait(2 * SETTLE) == []
    machine.write("c.xlsx", workbook(7))
    assert (machine.wait(), machine.problems) == ([7], [])


def test_a_finished_curve_that_ends_at_its_peak_keeps_its_place(machine):
    machine.start(column="Force", peak=True).write("a.csv", curve(*range(30)))
    machine.write("b.csv", curve(*range(40), *range(40, 0, -5)))
    assert machine.wait(6 * SETTLE) == [29, 40]
    machine.write("c.csv", curve(*range(35)) + "\n")
    assert machine.wait() == [34]


def test_a_curve_that_goes_on_after_it_was_sent_is_not_a_second_specimen(machine):
    forces = [*range(40), *range(40, 30, -1), *range(30, 60), *range(60, 0, -10)]
    machine.start(column="Force", peak=True).write("a.csv", curve(*forces[:50]))
    assert machine.wait() == [40]
    machine.write("a.csv", curve(*forces))
    assert machine.wait() == []
    assert "the result 40 became 60" in machine.problems[0]


def test_saving_again_renaming_and_copying_send_nothing(machine):
    machine.start().write("one.csv", table(412))
    machine.write("many.csv", table(*SERIES))
    machine.wait()
    machine.write("one.csv", table("412.0").replace("\n", "\r\n"))
    machine.write("copy.csv", table(*SERIES))
    assert machine.wait() == []
    machine.rename("one.csv", "done.csv")
    machine.rename("many.csv", "Many done.csv")
    assert (machine.start().wait(LONG), machine.problems) == ([], [])


def test_a_file_that_is_renamed_and_soon_saved_again(machine):
    machine.start().write("a.csv", table(412))
    machine.wait()
    machine.rename("a.csv", "b.csv")
    machine.wait(1)
    machine.write("b.csv", table(412))
    assert machine.wait() == []


def test_a_rename_changes_nothing_when_the_name_gives_the_id(machine):
    machine.start(from_name="{id}.csv").write("A1.csv", table(412))
    machine.wait()
    machine.rename("A1.csv", "A7.csv")
    machine.write("A2.csv", table(412))
    machine.wait()
    assert machine.ids == ["A1", "A2"]


def test_a_backup_that_grows_with_its_file(machine):
    machine.start()
    for count, names in ((8, ("r", "backup")), (9, ("backup", "r"))):
        for name in names:
            machine.write(f"{name}.csv", table(*SERIES[:count]))
            machine.wait()
    assert machine.values == SERIES


def test_a_log_that_is_rotated_while_the_watcher_is_down(machine):
    machine.start().write("r.csv", table(401, 402))
    machine.wait()
    machine.append("r.csv", "403\n")
    machine.rename("r.csv", "r-1.csv")
    machine.write("r.csv", table(401, 405))
    assert machine.start().wait() == [403, 401, 405]
    assert len(set(machine.ids)) == 5


def test_one_name_for_every_specimen(machine):
    machine.start()
    for value in (412, 398, 412):
        machine.write("last.csv", table(value))
        assert machine.wait() == [value]
    machine.rename("last.csv", "kept.csv")
    machine.write("last.csv", table(412))
    assert machine.wait() == [412]
    (machine.folder / "last.csv").unlink()
    machine.wait()
    machine.write("last.csv", table(412))
    assert machine.wait() == [412]
    assert len(set(machine.ids)) == 5


def test_a_file_that_is_emptied_and_filled_again(machine):
    machine.start().write("r.csv", table(*SERIES))
    machine.wait()
    for count in (0, 1, 4, 9):
        machine.write("r.csv", table(*SERIES[:count]))
        assert machine.wait() == []
    for values in ([], SERIES[:1], [SERIES[0], 377]):
        machine.write("r.csv", table(*values))
        machine.wait()
    assert machine.values == [*SERIES, SERIES[0], 377]


def test_an_edited_result_is_reported_and_not_sent_again(machine):
    machine.start().write("r.csv", table(401, 40, 403))
    machine.wait()
    machine.write("r.csv", table(401, 402, 403, 404))
    assert machine.wait() == [404]
    [problem] = machine.problems
    assert problem.startswith("r.csv: line 3: the result 40 became 402")


def test_other_options_do_not_send_old_rows_again(machine):
    machine.start().write("r.csv", table(1, 2))
    machine.wait()
    machine.append("r.csv", "3\n")
    assert (machine.start(factor=10).wait(), machine.problems) == ([30], [])


def test_specimen_numbers_that_restart_get_unique_ids(machine):
    machine.start(id_column="n")
    for name, rows in (("a", ["1,5", "2,6"]), ("b", ["1,5", "2,7"]), ("c", ["1,5", "2,7"])):
        machine.write(f"{name}.csv", table(*rows, header="n,value"))
    assert machine.wait() == [5, 6, 5, 7, 5, 7]
    assert machine.ids == ["1", "2", "1~2", "2~2", "1~3", "2~3"]


def test_exports_that_overlap_are_told_by_their_ids(machine):
    machine.start(id_column="n").write("a.csv", table("S1,5", "S2,6", header="n,value"))
    machine.write("b.csv", table("S2,6", "S3,6", header="n,value"))
    machine.wait()
    assert machine.ids == ["S1", "S2", "S3"]


def test_an_unreadable_file_is_reported_once_and_tried_again_with_other_options(machine):
    machine.start().write("bad.csv", "a,Fmax\n1,412\n")
    machine.write("empty.csv", "")
    machine.write("good.csv", table(398))
    assert machine.wait() == [398]
    machine.wait(LONG)
    machine.start().wait(LONG)
    assert [problem.split(":")[0] for problem in machine.problems] == ["bad.csv", "empty.csv"]
    assert sorted(machine.collector.problems) == machine.problems
    (machine.folder / "empty.csv").unlink()
    assert (machine.start(column="Fmax").wait(), machine.collector.problems) == ([412], [])


def test_old_rows_stay_old_when_the_first_options_were_wrong(machine):
    machine.write("r.csv", table("A,401", header="name,Fmax"))
    machine.start(column="Force").append("r.csv", "B,402\n")
    assert machine.wait(LONG) == []
    assert machine.start(column="Fmax").wait() == [402]


def test_a_fault_of_the_program_on_one_file_blocks_no_other(machine, monkeypatch):
    def open_table(file, options, name, usual=ingest.Table):
        return 1 / 0 if name == "a.csv" else usual(file, options, name)

    monkeypatch.setattr(ingest, "Table", open_table)
    machine.start().write("a.csv", table(1))
    machine.write("b.csv", table(2))
    assert machine.wait(LONG) == [2]
    assert "a.csv: the watcher failed on it: ZeroDivisionError" in machine.problems[0]


def test_a_skipped_row_is_reported_once_and_a_summary_never(machine):
    machine.start()
    rows = ["A,401", "B,4o2", "C,0"]
    for more in (["Mean,200.5"], ["D,404", "Mean,268.3"]):
        machine.write("r.csv", table(*rows, *more, header="specimen,value"))
        machine.wait()
    assert machine.values == [401, 0, 404]
    [problem] = machine.problems
    assert problem.startswith("r.csv: line 3: skipped: '4o2'")


def test_a_file_in_another_unit_is_not_sent(machine):
    machine.start(column="F")
    for name, unit in (("a", "N"), ("b", "kN"), ("c", "N")):
        machine.write(f"{name}.csv", table(412, header=f"F ({unit})"))
    machine.wait(LONG)
    assert machine.ids == ["a.csv:1@tag", "c.csv:1@tag"]
    assert "b.csv: its unit is 'kN', but earlier files had 'N'" in machine.problems[0]


def test_a_stream_name_that_fits_no_topic_blocks_no_other(machine):
    machine.start(topic="r/{rig}", by="rig")
    machine.write("r.csv", table("a+b,1", "c,2", header="rig,value"))
    assert machine.wait() == [2]
    assert [message["topic"] for message in machine.messages] == ["r/pc", "r/c"]


def test_a_locked_file_is_tried_until_it_opens(machine, monkeypatch):
    def take(folder, name, take=Snapshot.take):
        if name == "a.csv":
            raise PermissionError(13, "It is being used by another process")
        return take(folder, name)

    machine.start().write("a.csv", table(1))
    machine.write("b.csv", table(2))
    with monkeypatch.context() as locked:
        locked.setattr(Snapshot, "take", take)
        assert machine.wait(10 * LONG) == [2]
    [problem] = machine.problems
    assert "a.csv: cannot open it: It is being used" in problem
    assert machine.wait(LONG) == [1]


@pytest.mark.parametrize("leaves_empty_folder", [False, True])
def test_a_share_that_vanishes_and_returns(machine, tmp_path, leaves_empty_folder):
    machine.start().write("one.csv", table(1))
    machine.write("r.csv", table(2))
    machine.wait()
    machine.append("r.csv", "3\n")
    machine.folder.rename(tmp_path / "away")
    if leaves_empty_folder:
        machine.folder.mkdir()
    assert machine.start().wait(LONG) == []
    assert len(machine.problems) == len(machine.collector.problems) == (not leaves_empty_folder)
    shutil.copytree(tmp_path / "away", machine.folder, dirs_exist_ok=True)
    assert (machine.wait(LONG), machine.collector.problems) == ([3], [])


def later(machine, monkeypatch, days):
    """Let the watcher look for deleted files now, and again after so many days."""
    machine.start().wait()
    now = time.time() + days * 86_400
    monkeypatch.setattr(time, "time", lambda: now)
    return machine.start().wait()


def test_deleted_and_overwritten_files_are_forgotten(machine, monkeypatch, tmp_path):
    machine.start()
    for number in range(20):
        machine.write(f"deleted{number}.csv", table(412))
        machine.write("last.csv", table(400 + number))
        machine.wait()
    machine.write("deleted bad.csv", "")
    machine.wait(LONG)
    for path in machine.folder.glob("deleted*"):
        path.unlink()
    assert later(machine, monkeypatch, 31) == []
    with closing(sqlite3.connect(tmp_path / "state/watch.db")) as db:
        counts = [
            db.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
            for name in ("files", "gone", "ids", "unreadable")
        ]
    assert counts == [1, 0, 0, 0]
    # The agent would take an id that it knows, with the same value, for a duplicate.
    machine.write("deleted0.csv", table(412))
    assert machine.wait() == [412]
    assert len(set(machine.ids)) == 41


def test_a_specimen_number_stays_unique_after_its_files_are_forgotten(machine, monkeypatch):
    machine.start(id_column="n")
    for value, name in enumerate("abc", 1):
        for path in machine.folder.iterdir():
            path.unlink()
        machine.write(f"{name}.csv", table(f"1,{value}", header="n,value"))
        machine.wait()
        later(machine, monkeypatch, 31)
        machine.start(id_column="n")
    assert machine.ids == ["1", "1~2", "1~3"]


@pytest.mark.parametrize(("away", "days"), [("a", 29), ("ab", 400)], ids=["a file", "the share"])
def test_what_comes_back_is_not_sent_again(machine, monkeypatch, away, days):
    machine.start().write("a.csv", table(1))
    machine.write("b.csv", table(2))
    machine.wait()
    for name in away:
        machine.rename(f"{name}.csv", f"../{name}.csv")
    later(machine, monkeypatch, days)
    for name in away:
        machine.rename(f"../{name}.csv", f"{name}.csv")
    assert machine.wait(LONG) == []


def test_a_file_that_ends_its_reader_blocks_no_other(machine, monkeypatch):
    monkeypatch.setattr(isolation, "MAX_SECONDS", 0.001)
    machine.start().write("a.csv", table(*range(1, 200_000)))
    machine.write("b.csv", table(2))
    assert machine.wait(LONG) == [2]
    assert machine.problems[0].startswith("a.csv: reading it takes over")


def test_subfolders_odd_names_and_files_that_are_not_results(machine):
    machine.start(subfolders=True)
    for value, name in enumerate(("day/Prüfung #1.csv", os.fsdecode(b"\xfc.csv")), 1):
        machine.write(name, table(value))
    for name in ("~$a.xlsx", "a.pdf", "a.csv.tmp", ".hidden/a.csv"):
        machine.write(name, table(9))
    os.mkfifo(machine.folder / "pipe.csv")
    assert (machine.wait(LONG), machine.problems) == ([1, 2], [])
    assert machine.start(subfolders=True).wait() == []


def test_a_state_folder_follows_its_folder_but_serves_no_other(machine, tmp_path):
    machine.start().write("a.csv", table(1))
    machine.wait()
    machine.folder = machine.folder.rename(tmp_path / "mapped")
    assert machine.start().wait() == []
    machine.folder = tmp_path / "other"
    machine.write("b.csv", table(2))
    with pytest.raises(UserError, match="belongs to the watcher of"):
        machine.start()


@pytest.mark.parametrize("seed", range(8))
def test_a_random_day_of_rounded_results(machine, seed):
    chance, written, rows = random.Random(seed), [], []
    machine.start().write("log.csv", table())
    for step in range(60):
        value = round(chance.weibullvariate(40, 12))
        names = sorted(path.name for path in machine.folder.glob("s*"))
        match chance.choice(["file", "file", "row", "rewrite", "save", "rename", "restart"]):
            case "file":
                machine.write(f"s{step}.csv", table(value))
                written.append(value)
            case "row" | "rewrite" as how:
                rows.append(value)
                written.append(value)
                text = f"{value}\n" if how == "row" else table(*rows)
                cut = chance.randrange(len(text))
                machine.write("log.csv", text[:cut], "ab" if how == "row" else "wb")
                machine.wait(chance.choice([0, 2 * SETTLE]))
                machine.append("log.csv", text[cut:])
            case "save" if names:
                name = chance.choice(names)
                machine.write(name, (machine.folder / name).read_bytes())
            case "rename" if names:
                machine.rename(chance.choice(names), f"s{step}.csv")
            case "restart":
                machine.start()
        machine.wait(2 * SETTLE + 1)
    assert (machine.values, machine.problems) == (written, [])
    assert len(set(machine.ids)) == len(written)
