"""Damage stays with the rows that it hit."""

import random
import sqlite3
import struct
from contextlib import closing

import pytest
import yaml
from click.testing import CliRunner

from agent.cli import main
from agent.errors import UserError
from agent.store import copies, damage, files, opening, restoring, verify
from tests.system.charts import PAPER, TABLE_1, weibull

PAGE = files.PAGE_BYTES
CHART = PAPER | {"subgroup_size": 20, "training_subgroups": 3, "id": "/id"}
VALUES = weibull(1500)


@pytest.fixture
def site(plant):
    site = plant(CHART, retention="10d")
    site.send([{"id": "old", "value": VALUES[:1000], "lot": "L1"}])
    site.send([{"id": "b", "value": TABLE_1}], "b")
    site.wait(5 * 86400)
    site.send([{"id": "new", "value": VALUES[1000:]}])
    site.processor.finish(site.now)
    return site


def zero_page(site, number):
    site.stop()
    with site.config.database.open("r+b") as file:
        file.seek(number * PAGE)
        file.write(bytes(PAGE))


def zero_reading(site, number):
    """Zero the page of the table that holds one of stream a's readings."""
    site.stop()
    data, row = site.config.database.read_bytes(), struct.pack(">d", VALUES[number - 1])
    pages = [at for at in range(len(data) // PAGE) if row in data[at * PAGE : (at + 1) * PAGE]]
    [page] = [at for at in pages if data[at * PAGE] == 0x0A]  # A leaf of a table with no rowid.
    zero_page(site, page)


def cli(site, *arguments):
    file = site.folder / "agent.yaml"
    file.write_text(yaml.safe_dump({"charts": {"fibre": CHART}, "state_dir": "."}))
    return CliRunner().invoke(main, [*map(str, arguments), "--config", str(file)])


def carry_on(site, job):
    """Do as the daemon does: open the store again after a fault, and retry."""
    try:
        return job()
    except files.StorageFault:
        site.restart()
        return job()


@pytest.mark.parametrize("checked_at_start", [True, False])
def test_a_zeroed_page_in_old_history_stops_neither_intake_nor_other_retention(
    site, monkeypatch, checked_at_start
):
    monkeypatch.setattr(opening, "CHECKED_AT_START_BYTES", 1e9 * checked_at_start)
    before = site.state()
    zero_reading(site, 500)
    site.restart()
    assert (site.state(), bool(site.wait(0).damaged)) == (before, checked_at_start)
    assert site.wait(6 * 86400).damaged
    site.send([3.0])
    assert (site.status().readings, site.values("b")) == (1501, [])
    assert site.values()[-501:] == [*VALUES[1000:], 3.0]


def test_verify_finds_the_damage_and_its_repair_saves_all_other_rows(site):
    before = site.state()
    assert (cli(site, "verify").exit_code, damage.found(site.config.database)) == (0, [])
    zero_reading(site, 500)
    checked, exported = cli(site, "verify"), cli(site, "export")
    assert (checked.exit_code, "--repair" in checked.output) == (1, True)
    assert (exported.exit_code, "missing from the export" in exported.output) == (2, True)

    repaired = cli(site, "verify", "--repair")
    assert (repaired.exit_code, cli(site, "verify").exit_code) == (0, 0)
    site.restart()
    lost = sorted(set(range(1, 1501)) - {row.number for row in site.stored("readings")})
    assert (500 in lost, len(lost) < 120, lost[-1] - lost[0] + 1) == (True, True, len(lost))
    assert f"fibre/a: readings {lost[0]} to {lost[-1]} could not be read" in repaired.output
    assert len(exported.stdout.splitlines()) == 1 + 1600 - len(lost)
    assert (site.state(), site.wait(0).damaged) == (before, 0)
    assert len(list(site.store.history.lot_readings(1, "L1"))) == 1000 - len(lost)


def test_damage_where_readings_must_go_is_repaired_at_once_and_stays_on_show(site):
    zero_reading(site, 1500)
    carry_on(site, site.restart)
    carry_on(site, lambda: site.send([3.0]))
    assert (site.values()[-1], site.status().readings) == (3.0, 1501)
    assert site.wait(0).damaged
    site.stop()
    assert "The agent had noted" in cli(site, "verify", "--repair").output
    site.restart()
    assert not site.wait(0).damaged


@pytest.mark.parametrize("snapshots", ["kept", "lost"])
def test_an_unreadable_record_is_worked_out_again_and_blocks_no_stream(plant, snapshots):
    site = plant(PAPER)
    for rig in "ab":
        site.send(TABLE_1, rig)
    site.command("acknowledge")
    site.command("pause")
    site.send([9])
    before, told = repr(site.status()), site.published("alarm")
    site.store.db.execute("UPDATE states SET record = substr(record, 9) WHERE stream = 1")
    if snapshots == "lost":
        site.store.db.execute("UPDATE snapshots SET record = '{}'")
    assert any("fibre/a" in problem for problem in verify.problems(site.config.database))
    site.restart()
    assert (repr(site.status()), site.published("alarm")) == (before, told)
    assert (site.status("b").readings, site.wait(0).damaged > 0) == (100, True)


def test_a_pause_that_ended_by_itself_does_not_return_with_a_rebuilt_record(plant):
    site = plant(PAPER)
    site.send(TABLE_1[:10])
    site.command("pause", **{"for": "1h"})
    site.wait(3601)
    site.store.db.execute("UPDATE states SET record = substr(record, 9)")
    site.restart()
    assert (site.status().paused, site.status().readings) == (False, 10)


@pytest.mark.parametrize("seed", range(3))
def test_whichever_page_is_zeroed_the_agent_goes_on_or_verify_repairs_it(site, seed):
    site.stop()
    path = site.config.database
    sound = path.read_bytes()
    for page in random.Random(seed).sample(range(1, len(sound) // PAGE), 8):
        site.stop()
        path.write_bytes(sound)
        damage.replace(path, [])
        zero_page(site, page)
        try:
            carry_on(site, site.restart)
            carry_on(site, lambda: site.send([{"id": "next", "value": 3.0}]))
            assert site.status().readings == 1501
        except files.Damaged:
            assert page in roots(path), page
        site.stop()
        result = cli(site, "verify", "--repair")
        if result.exit_code == 0:
            site.restart()
            assert site.status().readings >= 1500, (page, result.output)
        else:
            assert "Nothing can be saved" in result.output, (page, result.output)


def roots(path):
    """The first page of the list of streams, and those of SQLite's list of tables."""
    with closing(sqlite3.connect(path)) as db:
        try:
            query = "SELECT rootpage - 1 FROM sqlite_master WHERE tbl_name = 'streams'"
            return [page for [page] in db.execute(query)]
        except sqlite3.DatabaseError:
            return range(10**6)


def test_the_readable_part_of_a_file_that_was_cut_short_is_saved(site):
    site.stop()
    path = site.config.database
    path.write_bytes(path.read_bytes()[: -3 * PAGE])
    assert cli(site, "verify", "--repair").exit_code == 0
    site.restart()
    assert site.values()[:1000] == VALUES[:1000]


def test_a_damaged_database_gives_no_backup(site, tmp_path):
    zero_reading(site, 500)
    with pytest.raises(files.Damaged):
        copies.backup(site.config.database, tmp_path / "backup.db")
    assert not (tmp_path / "backup.db").exists()


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE states SET record = '[{}]'",
        "UPDATE actions SET body = x'00'",
        "UPDATE points SET figures = x'00' WHERE subgroup = 2",
        "UPDATE readings SET value = 'x' WHERE number = 7",
        "UPDATE meta SET value = '{' WHERE key = 'clock'",
        "UPDATE meta SET value = '{\"in_farce\": 1}' WHERE key = 'retention'",
        "UPDATE readings SET lot = CAST(x'ff' AS TEXT) WHERE number = 7",
    ],
)
def test_restore_refuses_a_backup_with_unreadable_rows_until_it_is_repaired(
    site, tmp_path, statement
):
    backup = tmp_path / "backup.db"
    copies.backup(site.config.database, backup)
    with closing(sqlite3.connect(backup, isolation_level=None)) as db:
        db.execute(statement)
    site.stop()
    with pytest.raises(UserError, match="nothing was replaced"):
        restoring.restore(backup, site.config.database)
    assert cli(site, "verify", "--repair", backup).exit_code == 0
    restoring.restore(backup, site.config.database)
    site.restart()
    assert site.status().readings == 1500


def test_an_unreadable_clock_or_retention_stops_nothing(site):
    site.store.db.execute("UPDATE meta SET value = '{' WHERE key IN ('clock', 'retention')")
    site.restart()
    assert site.store.get("clock") == 5 * 86400
    assert (site.wait(0).damaged > 0, len(site.values())) == (True, 1500)


def test_a_replacement_that_was_killed_half_way_is_finished_at_the_next_start(site):
    path, before = site.config.database, site.state()
    copies.backup(path, files.successor(path))
    site.stop()
    path.unlink()
    site.restart()
    assert site.state() == before
