"""A plant's database of an earlier format, as `make_format_*.py` left it, carries on unchanged."""

import csv
import gzip
import json
import math
import sqlite3
import struct
import subprocess
import sys
from base64 import urlsafe_b64encode
from contextlib import closing

import pytest

from agent.period import Period
from agent.store import copies, damage, files, restoring, verify
from agent.store.export import exported
from agent.store.writer import Store
from tests.daemon.plant import Plant
from tests.system.charts import EXPECTED as PAPER_POINTS
from tests.system.charts import PAPER, weibull
from tests.system.processes import ROOT


class Sample:
    def __init__(self, version):
        self.version = version
        self.expected = json.loads(self.read("json"))

    def read(self, name):
        path = ROOT / f"tests/data/format-{self.version}-plant.{name}.gz"
        return gzip.decompress(path.read_bytes())


SAMPLES = {version: Sample(version) for version in (1, 2)}
CHARTS = SAMPLES[1].expected["charts"]
each_format = pytest.mark.parametrize("sample", SAMPLES, indirect=True)
format_2 = pytest.mark.parametrize("sample", [2], indirect=True)


@pytest.fixture
def sample(request):
    return SAMPLES[getattr(request, "param", 1)]


@pytest.fixture
def database(tmp_path, sample):
    (tmp_path / "weibull.db").write_bytes(sample.read("db"))
    return tmp_path / "weibull.db"


@pytest.fixture
def start(running, tmp_path, sample):
    def start(charts=sample.expected["charts"], **settings):
        now = (sample.expected["time"], sample.expected["clock"])
        return running(Plant(tmp_path, charts, start=now, **settings))

    return start


def assert_history_unchanged(database, sample):
    for table in ("readings", "points", "events", "commands", "rejections"):
        before = list(csv.reader(sample.expected[table].splitlines()))
        with exported(database, table, (), Period()) as export:
            assert [row[: len(before[0])] for row in csv.reader(export.csv)] == before


def assert_unchanged(site, sample):
    states = {"/".join(k): s.as_message() for k, s in site.processor.registry.statuses().items()}
    assert states.keys() == sample.expected["states"].keys()
    for name, before in sample.expected["states"].items():
        assert {key: states[name][key] for key in before} == before
    outbox = [list(message) for message in site.store.outbox(0, 999)]
    assert [m for m in outbox if not m[1].startswith("weibull/lot/")] == sample.expected["outbox"]
    assert_history_unchanged(site.config.database, sample)
    assert (verify.problems(site.config.database), damage.found(site.config.database)) == ([], [])


@each_format
def test_it_is_read_as_it_is_before_the_upgrade(sample, database):
    assert_history_unchanged(database, sample)
    assert (verify.problems(database), database.read_bytes()) == ([], sample.read("db"))


@each_format
def test_the_upgrade_changes_no_row_no_figure_and_no_alarm(sample, database, start):
    site = start()
    site.wait(1)
    assert_unchanged(site, sample)
    site.restart()
    assert_unchanged(site, sample)


def test_a_chart_of_format_1_begins_to_learn_how_lots_vary(database, start):
    site = start()
    changes = site.store.history.settings_changes(site.store.history.find("fibre", "long"))
    assert [change.settings.design.variation for change in changes] == ["none", "learn"]


@each_format
def test_a_migrated_file_has_the_tables_of_a_new_one(database, tmp_path):
    def schema(path):
        with closing(Store(path)) as store:
            names = store.db.execute(
                "SELECT type, name FROM sqlite_master ORDER BY name"
            ).fetchall()
            return {
                name: store.db.execute(f"PRAGMA {kind}_info({name})").fetchall()
                for kind, name in names
                if not name.startswith("sqlite")
            }

    assert schema(database) == schema(tmp_path / "new.db")


def test_points_learn_their_readings_and_the_rig_s_time(database, start):
    site = start()
    repaired, long = site.stored("points", "repaired"), site.stored("points", "long")
    assert [point.readings[0] for point in repaired] == [*range(1, 157, 5)]
    assert [n for point in long for n in point.readings] == [n for n in range(1, 1352) if n != 1300]
    assert {point.time - point.tested for point in long} == {86400}
    assert [*site.store.history.lot_streams("L2")] == [("fibre", "alarmed"), ("fibre", "repaired")]


@pytest.mark.parametrize(("rig", "reading"), [("repaired", 60), ("recovered", 601), ("long", 3)])
def test_an_old_reading_can_be_excluded_and_brings_no_alarm_back(database, start, rig, reading):
    site = start()
    told, rules = site.alarms(), [p.plotted.rules for p in site.stored("points", rig)]
    for action in ("exclude", "include"):
        assert site.command(action, rig, reading=reading, id=action)["ok"]
        assert (site.alarms(), site.state(rig)["alarms"]) == (told, [])
    # Today's rule judges the points from the edit on, and finds the same troubles.
    assert [bool(p.plotted.rules) for p in site.stored("points", rig)] == [*map(bool, rules)]


def test_a_resume_of_format_1_becomes_a_repair_in_the_journal(database, start):
    site = start()
    query = "SELECT kind, reading FROM actions WHERE stream = ? AND kind != 'settings' ORDER BY 2"
    actions = site.store.db.execute(query, [site.store.history.find("fibre", "repaired")])
    assert actions.fetchall() == [("trouble", 100), ("resume", 110)]


def test_its_alarms_end_under_their_old_ids_and_its_charts_keep_watching(database, start):
    site = start()
    raised = {a.id for rig in ("alarmed", "silent") for a in site.status(rig).alarms}
    assert site.command("resume", "alarmed", id="new")["ok"]
    site.send([3.0], "silent")
    assert {m.get("alarm_id") for m in site.published("alarm")[-len(raised) :]} == raised
    site.send([weibull(15, 1.5, seed=1)], "long")
    assert "shift" in site.state("long")["alarms"]


@each_format
def test_charts_that_were_shelved_or_dormant_return(sample, database, start):
    earlier = {name: PAPER | {"topic": name} for name in ("slip", "gone")}
    site = start(sample.expected["charts"] | earlier)
    for chart in ("slip", "gone"):
        state = site.status("default", chart).as_message()
        assert state["percentile"] == pytest.approx(PAPER_POINTS[-1]["percentile"])
        assert state["alarms"] == ["percentile_low", "shape_low"]


def test_the_upgrade_alone_brings_no_shelved_chart_back(sample, database, start):
    with closing(sqlite3.connect(database, isolation_level=None)) as db:
        # Give a stream in Phase I the baseline of another, shelved under another alpha.
        query = "SELECT record, state FROM streams JOIN states ON stream = id WHERE name = ?"
        (young, _), (old, state) = (
            db.execute(query, [n]).fetchone() for n in ("paused", "alarmed")
        )
        [young], [old] = json.loads(young), json.loads(old)
        old["basis"][0]["alpha"], old["track"]["fit"][0] = 0.01, urlsafe_b64encode(state).decode()
        record = json.dumps([young | {"shelved": [old["basis"], old["track"]]}]).encode()
        db.execute("UPDATE streams SET record = ? WHERE name = 'paused'", [record])
    assert_unchanged(start(), sample)


def test_a_retention_that_is_shortened_with_the_upgrade_waits_a_day(database, start):
    site = start(retention=5)
    site.wait(50)
    assert len(site.values("long")) == 1353


@each_format
def test_an_old_backup_is_restored(sample, tmp_path, start):
    (tmp_path / "backup.db").write_bytes(sample.read("db"))
    restoring.restore(tmp_path / "backup.db", tmp_path / "weibull.db")
    assert_unchanged(start(), sample)
    assert (tmp_path / "backup.db").read_bytes() == sample.read("db")


@each_format
def test_a_stream_that_an_earlier_release_moved_out_moves_in(sample, tmp_path, start):
    (tmp_path / "moved.db").write_bytes(sample.read("moved.db"))
    copies.move_in(tmp_path / "moved.db", tmp_path / "weibull.db", "fibre", "alarmed")
    site = start()
    assert sample.expected["states"]["fibre/alarmed"].items() <= site.state("alarmed").items()
    readings = sample.expected["readings"].count("fibre,alarmed,")
    assert (len(site.values("alarmed")), site.alarms()) == (readings, [])
    assert (tmp_path / "moved.db").read_bytes() == sample.read("moved.db")


def suspects(site):
    return [(lot.stream, lot.lot) for lot in site.store.lots.find(status="suspect")]


def test_the_lot_of_an_active_alarm_of_format_1_becomes_suspect(database, start):
    assert suspects(start()) == [("alarmed", "L2")]


@format_2
def test_only_the_latest_lots_of_active_alarms_become_suspect(database, start):
    site = start()
    held = suspects(site)
    latched = {lot for rig, lot in held if rig == "latched"}
    assert {"L23", "L24"} <= latched <= {f"L{n}" for n in range(18, 25)}
    others = {pair for pair in held if pair[0] != "latched"} - {("alarmed", "L8")}
    assert others == {("alarmed", "L9"), ("specimen", "L6"), ("specimen", "L7")}
    # Neither an old lot that comes back, nor a replay, nor a further alarm brings the past back.
    site.send([{"lot": "L13", "value": 97, "t": site.time}], "settled")
    assert site.command("exclude", "settled", reading=2, id="new")["ok"]
    site.send([{"lot": "L24", "value": 10, "t": site.time}], "latched")
    site.restart()
    assert suspects(site) == held


@each_format
def test_a_pause_from_before_the_upgrade_knows_what_came_during_it(database, start):
    message = start().command("unpause", "paused", id="new")["message"]
    assert "1 reading came during the pause" in message
    assert "the weakest failed at 9" in message


@format_2
def test_a_replay_that_the_upgrade_interrupts_is_finished_and_answered(sample, database, start):
    database.write_bytes(sample.read("replaying.db"))
    site = start()
    assert site.published("reply")[-1]["id"] == "unfinished"
    charted = [n for point in site.stored("points", "settled") for n in point.readings]
    assert (charted[:5], len(set(charted))) == ([1, 2, 4, 5, 6], len(charted))
    before = [m for m in sample.expected["outbox"] if "/alarm/" in m[1]]
    assert (len(charted) > 1400, len(site.alarms())) == (True, len(before))


@format_2
def test_old_streams_carry_on_with_no_phase_1_and_no_false_alarm(database, start):
    site = start()
    told, before = site.alarms(), site.state("settled")
    for seed in range(4):
        lot = {"lot": f"N{seed}", "value": weibull(30, 100, 12, seed), "t": site.time + seed}
        site.send([lot], "settled")
    after = site.state("settled")
    assert (site.alarms(), after["phase"]) == (told, "monitoring")
    assert after["baseline_percentile"] == pytest.approx(before["baseline_percentile"], rel=0.03)
    site.send([{"lot": "weak", "value": weibull(30, 85, 12), "t": site.time + 9}], "settled")
    assert "shift" in site.state("settled")["alarms"]
    site.send([{"lot": "L9", "value": weibull(10, 86, 12), "t": site.time}], "alarmed")
    assert "shift" in site.state("alarmed")["alarms"]
    assert ("cleared", "shift") not in site.alarms()[len(told) :]


DYING = """
import os, sys
from pathlib import Path
from agent.store import opening

opening.STEPS_BETWEEN_REPORTS = 1000
for steps in (1, 20, 60, 100):
    if os.fork() == 0:
        left = iter(range(steps))
        def report():
            if next(left, None) is None:
                os._exit(9)
        opening.open_for_writing(Path(sys.argv[1]), report)
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.wait()[1]) == 9
"""


def version(database):
    with files.reading(database) as db:
        return files.version_of(db)


def test_a_migration_that_is_killed_leaves_format_1(sample, database, start):
    subprocess.run([sys.executable, "-c", DYING, database], check=True, cwd=ROOT)
    assert version(database) == 1
    assert_history_unchanged(database, sample)
    assert_unchanged(start(), sample)


@pytest.mark.parametrize("room", [0, 10, 25])
def test_a_migration_that_is_short_of_disk_leaves_format_1(
    sample, database, start, monkeypatch, room
):
    connect = files.connect_for_writing

    def cramped(path):
        db = connect(path)
        db.execute(f"PRAGMA max_page_count = {math.ceil(len(sample.read('db')) / 4096) + room}")
        return db

    with monkeypatch.context() as patch:
        patch.setattr(files, "connect_for_writing", cramped)
        with pytest.raises(files.StorageFault, match="full"):
            Store(database)
    assert version(database) == 1
    assert_unchanged(start(), sample)


def test_damage_in_format_1_stays_with_its_rows(sample, database, start):
    with closing(sqlite3.connect(database, isolation_level=None)) as db:
        db.execute("UPDATE streams SET record = '[{}]' WHERE name = 'recovered'")
    data = bytearray(database.read_bytes())
    rows = [struct.pack(">d", round(value, 3)) for value in weibull(451, seed=1)[200:220]]
    pages = [data[at : at + 4096] for at in range(0, len(data), 4096)]
    page = max(range(len(pages)), key=lambda at: sum(row in pages[at] for row in rows))
    data[page * 4096 : (page + 1) * 4096] = bytes(4096)
    database.write_bytes(data)
    site = start()
    assert 1200 < len(site.values("long")) < 1353
    assert sample.expected["states"]["fibre/long"].items() <= site.state("long").items()
    assert (site.status("recovered").readings, site.state("recovered")["subgroup"]) == (601, 120)
    assert site.wait(0).damaged
