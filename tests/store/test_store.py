import sqlite3
from contextlib import closing

import pytest

from agent.errors import UserError
from agent.period import Period
from agent.store import copies, files, restoring
from agent.store.export import TABLES, exported
from agent.store.history import History
from agent.store.writer import Store
from tests.daemon.plant import reading
from tests.system.charts import PAPER, TABLE_1, weibull


@pytest.fixture
def site(plant):
    site = plant(PAPER | {"id": "/id"})
    site.send([{"id": "t", "value": TABLE_1[:98]}, b"junk"])
    site.command("acknowledge", note="seen")
    return site


def contents(site):
    history = site.store.history
    tables = [site.stored(table) for table in ("readings", "points", "events")]
    return repr([site.status(), *tables, list(history.commands()), list(history.rejections())])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"not a database" * 99,
        lambda data: data[: len(data) // 2],
        lambda data: data[:8192] + b"\xff" * 40960 + data[8192 + 40960 :],
    ],
    ids=["empty", "other", "cut", "overwritten"],
)
def test_a_damaged_database_is_left_as_it_is(site, damage):
    site.stop()
    path = site.config.database
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(files.Damaged, match="weibull-agent restore"):
        site.restart()
    assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "format 99, from a newer release"),
        ("PRAGMA application_id = 0", "not a weibull-agent database"),
    ],
)
def test_a_database_that_cannot_be_understood_is_refused(site, statement, message):
    site.store.db.execute(statement)
    with pytest.raises(UserError, match=message):
        site.restart()


def test_a_log_without_its_database_is_not_applied_to_a_new_one(tmp_path):
    (tmp_path / "weibull.db-wal").write_bytes(b"x")
    with pytest.raises(files.Damaged, match="-wal"):
        Store(tmp_path / "weibull.db")


def test_a_full_database_commits_nothing_of_the_batch(site):
    before = contents(site)
    site.store.db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(files.StorageFault, match="full"):
        site.send([{"id": "more", "value": weibull(2000)}])
    site.restart()
    assert contents(site) == before


def test_a_backup_taken_while_it_runs_restores_everything(site, tmp_path):
    before = contents(site)
    copies.backup(site.config.database, tmp_path / "backup.db")
    site.send([1, 2, 3])
    site.stop()
    aside = restoring.restore(tmp_path / "backup.db", site.config.database)
    site.restart()
    assert contents(site) == before
    with closing(sqlite3.connect(aside / "weibull.db")) as replaced:
        assert replaced.execute("SELECT count(*) FROM readings").fetchone() == (101,)


def test_a_bad_backup_replaces_nothing(site, tmp_path):
    before = contents(site)
    (tmp_path / "backup.db").write_text("nonsense" * 99)
    with pytest.raises(files.Damaged):
        restoring.restore(tmp_path / "backup.db", site.config.database)
    site.restart()
    assert contents(site) == before


def test_a_moved_stream_carries_on_in_its_new_home(site, plant, tmp_path):
    chart = PAPER | {"id": "/id", "stale_after": 60}
    site.configure({"fibre": chart})
    before = contents(site)
    home = plant(chart | {"streams": ["a"]})
    home.clock = 5000
    home.send([{"id": 1, "value": 1}], rig="neighbour")
    for each in (site, home):
        each.stop()
    copies.move_out(site.config.database, "fibre", "a", tmp_path / "a.db")
    copies.move_in(tmp_path / "a.db", home.config.database, "fibre", "a")
    with pytest.raises(UserError, match="already has readings"):
        copies.move_in(tmp_path / "a.db", home.config.database, "fibre", "a")
    for each in (site, home):
        each.restart()
    assert (contents(home), site.store.history.streams()) == (before, {})
    assert not home.wait(59).events
    home.send([{"id": "t", "value": TABLE_1}])
    assert (home.values(), home.state()["subgroup"]) == (TABLE_1, 20)
    assert home.command("exclude", id="new", reading=7)["ok"]


def test_a_moved_stream_s_rows_keep_their_ages(plant, tmp_path):
    site, home = plant(PAPER), plant(PAPER, retention=1000)
    site.send(TABLE_1[:5])
    site.wait(600)
    site.send(TABLE_1[5:10])
    home.wait(50_000)
    for each in (site, home):
        each.stop()
    copies.move_out(site.config.database, "fibre", "a", tmp_path / "a.db")
    copies.move_in(tmp_path / "a.db", home.config.database, "fibre", "a")
    home.restart()
    home.wait(390)
    assert home.values() == TABLE_1[:10]
    home.wait(100)
    assert home.values() == TABLE_1[5:10]


def test_a_commit_reaches_the_disk_before_it_returns(site):
    """A kill cannot show this, since the system would still write its cache."""
    settings = [
        site.store.db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("journal_mode", "synchronous")
    ]
    assert settings == ["wal", 2]


def test_an_export_that_is_read_slowly_does_not_hold_the_log(site):
    with exported(site.config.database, "readings", (), Period()) as export:
        export.csv.readline()
        site.send([{"id": "later\0", "value": 3}])
        [busy, _, _] = site.store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        assert (busy, len(export.csv.readlines())) == (0, 98)


def test_no_control_character_reaches_an_export(site):
    site.send([{"id": "a\0b\x1b[2J", "lot": "\x07x\0y", "value": 3}, b"\0junk\0x"])
    site.command("pause", by="q\0e", note="n\0")
    for table in TABLES:
        with exported(site.config.database, table, (), Period()) as export:
            text = export.csv.read()
        assert not set(text) & set("\0\x07\x1b")
        assert table != "readings" or r"a\x00b\x1b[2J" in text


@pytest.mark.parametrize("count", [1, 7, 8, 251])
def test_every_row_is_stored_whether_it_is_staged_or_not(plant, count):
    site = plant(PAPER)
    sent = {rig: weibull(count, seed=seed) for seed, rig in enumerate("ba")}
    site.receive(*(reading(sent[rig][i], rig) for i in range(count) for rig in sent))
    for rig, values in sent.items():
        assert site.values(rig) == values
        assert len(site.stored("points", rig)) == count // 5


def test_a_trickle_from_many_rigs_writes_few_pages_and_is_stored_like_any_other(plant, tmp_path):
    def trickle(step, **flags):
        items = ((rig, {"id": step, "value": step + 1, "lot": "L"}) for rig in rigs)
        return site.receive(*(reading(item, rig, **flags) for rig, item in items))

    site, rigs = (
        plant(PAPER | {"id": "/id", "subgroup_size": 200, "training_subgroups": 2}),
        [f"r{i}" for i in range(12)],
    )
    for rig in rigs:
        site.send([{"id": "past", "value": [9] * 120, "lot": "L"}], rig)
    site.store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for step in range(3):
        trickle(step)
    assert site.store.db.execute("PRAGMA wal_checkpoint").fetchone()[1] <= 3 * 4
    assert site.values("r5")[-3:] == [1, 2, 3]
    assert [r.number for r in site.store.history.readings(1, latest=2)] == [122, 123]
    assert trickle(1).counts == {("duplicates", "fibre", ""): 12}
    trickle(3)
    copies.backup(site.config.database, tmp_path / "backup.db")
    site.stop()
    copies.move_out(site.config.database, "fibre", "r0", tmp_path / "r0.db")
    with files.reading(tmp_path / "r0.db") as db:
        assert len(list(History(db).lot_readings(1, "L"))) == 124
    restoring.restore(tmp_path / "backup.db", site.config.database)
    site.restart()
    assert {site.status(rig).buffered for rig in rigs} == {124}
    assert trickle(3).counts == {("duplicates", "fibre", ""): 12}
