"""What an engineer does beside a running daemon, through the command line."""

import csv
import re
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.system.charts import EXPECTED, PAPER, PLAIN, TABLE_1, TABLE_1_FILE, weibull
from tests.system.peer import Peer
from tests.system.processes import AGENT, Agent, Process, free_port, get, wait_for

TOPIC = "rigs/a/strength"


def exported(agent, *arguments):
    result = agent.cli("export", *arguments)
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(result.stdout.splitlines()))


def test_an_alarm_is_answered_and_the_record_exported(running, mosquitto, peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, {"value": TABLE_1, "lot": "=HYPERLINK(1)"}, "junk")
    peer.wait("weibull/alarm/", rule="percentile_low", lot="=HYPERLINK(1)")

    assert (
        agent.cli("send", "acknowledge", "fibre/a", "--by", "qe", "--note", "@grips").returncode
        == 0
    )
    assert peer.wait("weibull/alarm/", event="acknowledged")["by"] == "qe"
    assert agent.metric("weibull_alarm_acknowledged") == agent.metric("weibull_alarm") == 2
    refused = agent.cli("send", "exclude", "fibre/a", "--reading", 999)
    assert (refused.returncode, "No stored reading" in refused.stderr) == (1, True)

    readings = exported(agent)
    assert [float(row["value"]) for row in readings] == TABLE_1
    assert readings[0]["lot"] == "'=HYPERLINK(1)"
    percentiles = [float(row["percentile"]) for row in exported(agent, "points", "fibre/a")]
    assert percentiles == pytest.approx([row["percentile"] for row in EXPECTED])
    assert [row["event"] for row in exported(agent, "alarms")] == ["raised"] * 2 + [
        "acknowledged"
    ] * 2
    assert [(row["note"], row["ok"]) for row in exported(agent, "commands")] == [
        ("'@grips", "true"),
        ("", "false"),
    ]
    assert [row["payload"] for row in exported(agent, "rejections", "fibre")] == ["junk"]

    assert agent.cli("send", "retire", "fibre/a").returncode == 0
    assert agent.metric("weibull_alarm") is None
    late = running(Peer(mosquitto.port))
    late.send("weibull/marker", "{}")
    wait_for(lambda: late.json("weibull/marker"))
    assert late.json("weibull/state/") == []


def test_a_retained_command_is_ignored_also_by_an_agent_that_is_online(peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, 3.0)
    peer.send("weibull/command/fibre/a", {"id": 1, "action": "retire", "by": "qe"}, retain=True)
    agent.wait_metric("weibull_agent_ignored_messages_total", 1)
    assert agent.metric("weibull_readings_total") == 1


def test_an_export_trains_without_its_paused_and_excluded_readings(tmp_path, peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, [*TABLE_1[:50], 9.9])
    peer.send("weibull/command/fibre/a", {"id": 1, "action": "pause", "by": "qe"})
    peer.send(TOPIC, [0.1] * 4)
    assert agent.cli("send", "exclude", "fibre/a", "--reading", 51).returncode == 0
    assert agent.cli("export", "-o", tmp_path / "past.csv").returncode == 0
    assert (
        agent.cli("train", tmp_path / "past.csv", "fibre/b").stdout
        == "fibre/b: Trained on 50 readings.\n"
    )
    assert agent.metric("weibull_percentile", stream="b") == pytest.approx(
        EXPECTED[9]["percentile"]
    )


def test_a_command_sent_while_the_agent_is_away_waits_for_it(peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, TABLE_1)
    agent.stop()
    result = agent.cli("send", "resume", "fibre/a", "--id", "r1", "--timeout", 0.2)
    assert (result.returncode, "when it is back" in result.stderr) == (3, True)
    agent.start()
    assert peer.wait("weibull/reply/fibre/a", id="r1")["ok"]
    assert agent.cli("send", "resume", "fibre/a", "--id", "r1").returncode == 0
    assert agent.metric("weibull_percentile") == pytest.approx(EXPECTED[12]["percentile"])


def test_a_live_backup_restores_a_lost_database(tmp_path, peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, *TABLE_1[:72])
    agent.wait_metric("weibull_readings_total", 72)
    assert agent.cli("backup", tmp_path / "backup.db").returncode == 0
    assert "is running" in agent.cli("restore", tmp_path / "backup.db").stderr
    agent.kill()
    (agent.folder / "state/weibull.db").write_bytes(b"lost")
    peer.send(TOPIC, *TABLE_1[72:])
    assert agent.cli("restore", tmp_path / "backup.db").returncode == 0
    agent.start()
    assert peer.wait("weibull/state/", subgroup=20)["percentile"] == pytest.approx(
        EXPECTED[-1]["percentile"]
    )


@pytest.mark.parametrize("offline", [False, True])
def test_a_stream_trained_from_a_file_monitors_its_first_live_subgroup(
    running, tmp_path, mosquitto, peer, offline
):
    agent = running(Agent(tmp_path / "agent", mosquitto.port, {"fibre": PAPER}))
    arguments = ("train", TABLE_1_FILE, "fibre/a", "--lines", "-51")
    result = agent.cli(*arguments, "--offline") if offline else agent.start().cli(*arguments)
    assert (result.returncode, result.stdout) == (0, "fibre/a: Trained on 50 readings.\n"), (
        result.stderr
    )
    if offline:
        agent.start()
    assert agent.metric("weibull_training") == 0
    peer.send(TOPIC, TABLE_1[50:55])
    state = peer.wait("weibull/state/fibre/a", phase="monitoring")
    assert state["percentile"] == pytest.approx(EXPECTED[10]["percentile"])


def test_the_demo_alarms_and_takes_the_reading_that_it_suggests(running, tmp_path):
    http = free_port()
    ports = ["--port", free_port(), "--http-port", http]
    demo = running(Process([*AGENT, "demo", *ports], tmp_path, {"COLUMNS": "999"})).start()
    demo.wait_until(
        lambda: "ALARM  fibre/table-1 (percentile_low, subgroup 17)" in demo.log, "Table 1's alarm"
    )
    assert f"http://127.0.0.1:{http}/" in demo.log
    assert get(http, "/")[0] == 200
    value, arguments = re.search(r"echo (\S+) \| \S+ (.*)", demo.log).groups()
    subprocess.run([*AGENT, *arguments.split()], input=value, text=True, check=True)
    demo.wait_until(lambda: "strength/mine has stored 1 of the 350" in demo.log, "the reading")
    demo.wait_until(lambda: "ALARM  strength/press-3" in demo.log, "the worn press's alarm")
    assert demo.stop(signal.SIGHUP) == 0  # Its terminal has closed.


def test_a_reading_is_corrected_many_streams_are_retired_and_a_period_is_exported(
    peer, start_agent
):
    agent = start_agent({"fibre": PAPER | {"by": "/part", "timestamp": "/t", "minimum": 0.3}})
    days = [
        {"part": "M8+ #1", "value": v, "t": f"2026-11-0{d}T12:00Z"}
        for d, v in enumerate([3, 0.2, 4], 1)
    ]
    peer.send(TOPIC, *days, days[0] | {"part": "M6"})
    peer.wait("weibull/alarm/fibre/a/M8%2B %231", rule="below_minimum", stream="a/M8+ #1")

    assert (
        agent.cli("send", "correct", "fibre/a/M8+ #1", "--reading", 2, "--value", 2).returncode == 0
    )
    peer.wait("weibull/alarm/", event="cleared")
    [row] = exported(agent, "readings", "--from", "2026-11-02", "--to", "2026-11-03T12:00")
    assert (row["stream"], row["value"], row["original"]) == ("a/M8+ #1", "2.0", "0.2")
    assert "2 of 2 streams" in agent.cli("send", "retire", "fibre/a/M*").stdout
    assert (agent.cli("verify").returncode, agent.metric("weibull_agent_streams")) == (0, 0)


def test_the_daemon_repairs_damage_in_the_way_of_intake_and_shows_it(peer, start_agent):
    agent = start_agent({"fibre": PAPER})
    peer.send(TOPIC, TABLE_1[:50])
    agent.wait_metric("weibull_readings_total", 50).stop()
    database = agent.folder / "state/weibull.db"
    with closing(sqlite3.connect(database)) as db:
        [size] = db.execute("PRAGMA page_size").fetchone()
        [page] = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'events'").fetchone()
    with database.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(bytes(size))

    agent.start()
    peer.send(TOPIC, TABLE_1[50:])
    peer.wait("weibull/alarm/", rule="percentile_low", subgroup=17)
    agent.wait_until(lambda: agent.metric("weibull_agent_damaged_records"), "the damage to show")
    assert [float(row["value"]) for row in exported(agent)] == TABLE_1
    agent.stop()
    assert agent.cli("verify", "--repair").returncode == 0
    assert agent.start().metric("weibull_agent_damaged_records") == 0


def test_a_suspect_lot_outlasts_a_kill_and_is_released_with_send(peer, start_agent):
    agent = start_agent({"fibre": PLAIN})
    lots = [weibull(30, 100, 12, seed) for seed in range(6)] + [weibull(30, 88, 12, seed=6)]
    peer.send(TOPIC, *({"value": values, "lot": f"L{n}"} for n, values in enumerate(lots)))
    assert peer.wait("weibull/lot/fibre/a", lot="L6", status="suspect")["grounds"]
    assert agent.cli("send", "resume", "fibre/a").returncode == 0
    agent.kill()
    agent.start()
    waiting = agent.metric("weibull_suspect_lots")
    assert peer.wait("weibull/state/", alarms=[], suspect_lots=waiting)
    release = ("send", "release", "fibre/a", "--lot", "L6", "--by", "qe")
    assert "needs a note" in agent.cli(*release).stderr
    assert agent.cli(*release, "--note", "=retested").stdout == "Lot L6 is released.\n"
    assert peer.wait("weibull/lot/fibre/a", lot="L6", status="released")["by"] == "qe"
    assert agent.metric("weibull_suspect_lots") == waiting - 1
    last = exported(agent, "lots")[-1]
    assert (last["lot"], last["status"], last["note"]) == ("L6", "released", "'=retested")


def test_a_restore_removes_the_retained_state_of_a_later_stream(
    running, tmp_path, mosquitto, peer, start_agent
):
    agent = start_agent({"fibre": PAPER})
    assert agent.cli("backup", tmp_path / "backup.db").returncode == 0
    peer.send(TOPIC, TABLE_1)
    peer.wait("weibull/state/", subgroup=20)
    agent.stop()
    assert agent.cli("restore", tmp_path / "backup.db").returncode == 0
    agent.start()
    peer.wait("weibull/alarm/", event="cleared", rule="shape_low")
    agent.stop()
    late = running(Peer(mosquitto.port))
    late.send("weibull/marker", "{}")
    wait_for(lambda: late.json("weibull/marker"))
    assert late.json("weibull/state/") == []
