"""The client id, and with it the broker's queue, outlives the database."""

import gzip
import shutil
import sqlite3
from contextlib import closing

import pytest

from agent.mqtt import identity
from agent.store import copies, restoring
from tests.system.processes import ROOT

TOPIC = "rigs/a/strength"
OLD_ID = "weibull0123456789ab"


def remove_database(agent):
    for path in agent.folder.glob("weibull.db*"):
        path.unlink()


def write_as_release_0_1(agent):
    """Leave a folder with the generated id in the database alone."""
    agent.configure(client_id=OLD_ID).start().stop().configure()
    shutil.rmtree(agent.folder)
    agent.folder.mkdir()
    agent.database.write_bytes(gzip.decompress((ROOT / "tests/data/format-1.db.gz").read_bytes()))
    with closing(sqlite3.connect(agent.database)) as db, db:
        rows = [("client_id", f'"{OLD_ID}"'), ("had_session", "true"), ("subscriptions", "[]")]
        db.executemany("REPLACE INTO meta VALUES (?, ?)", rows)
    return agent


@pytest.mark.parametrize("lose", [remove_database, lambda agent: shutil.rmtree(agent.folder)])
def test_starting_afresh_keeps_the_queue(mosquitto, peer, loop, lose):
    agent = loop(mosquitto.port).start().stop()
    peer.send(TOPIC, *range(1, 201))
    lose(agent)
    agent.start().until(lambda: agent.readings == 200)
    assert (agent.sessions_lost, agent.broker.other_sessions) == (0, ())


def test_a_session_lost_while_starting_afresh_is_reported(mosquitto, loop):
    agent = loop(mosquitto.port).start().stop()
    remove_database(agent)
    mosquitto.stop()
    (mosquitto.folder / "mosquitto.db").unlink()
    mosquitto.start()
    assert agent.start().sessions_lost == 1


def damaged_then_removed(agent):
    with agent.database.open("r+b") as file:
        file.write(bytes(200))
    with pytest.raises(Exception, match="damaged"):
        agent.start()
    remove_database(agent)


def renamed(agent):
    agent.database.rename(agent.folder / "weibull.db.damaged")


@pytest.mark.parametrize("lose", [damaged_then_removed, renamed])
def test_a_folder_of_release_0_1_keeps_its_queue(mosquitto, peer, loop, lose):
    agent = write_as_release_0_1(loop(mosquitto.port))
    peer.send(TOPIC, *range(1, 201))
    lose(agent)
    agent.start().until(lambda: agent.readings == 200)
    assert agent.broker.client_id == OLD_ID


def test_a_queue_whose_id_is_lost_is_reported_and_can_be_taken(mosquitto, peer, loop, caplog):
    agent = write_as_release_0_1(loop(mosquitto.port))
    peer.send(TOPIC, *range(1, 201))
    shutil.rmtree(agent.folder)
    agent.start().until(lambda: agent.broker.other_sessions == (OLD_ID,))
    assert f"client id '{OLD_ID}' is offline" in caplog.text
    assert "weibull_agent_other_sessions 1" in agent.metrics
    assert agent.status.counters["ignored", "", "retained"] == 0
    agent.stop().configure(client_id=OLD_ID).start().until(lambda: agent.readings == 200)


@pytest.mark.parametrize("old_release", [False, True])
def test_a_changed_client_id_is_reported_once(mosquitto, loop, caplog, old_release):
    agent = loop(mosquitto.port)
    old = OLD_ID if old_release else agent.start().broker.client_id
    (write_as_release_0_1(agent) if old_release else agent).stop()
    agent.configure(client_id="line-2").start()
    assert f"changed from '{old}' to 'line-2'" in caplog.text
    assert (agent.sessions_lost, agent.broker.other_sessions) == (1, (old,))
    agent.stop().start()
    assert (agent.sessions_lost, agent.broker.other_sessions) == (1, ())


def test_another_agents_backup_does_not_bring_its_id(mosquitto, peer, loop, tmp_path):
    other = loop(mosquitto.port, {"fibre": {"topic": "other"}}, folder="other").start()
    agent = loop(mosquitto.port).start().stop()
    own = agent.broker.client_id
    peer.send(TOPIC, *range(1, 201))
    copies.backup(other.database, tmp_path / "backup.db")
    restoring.restore(tmp_path / "backup.db", agent.database)
    agent.start().until(lambda: agent.readings == 200)
    assert (agent.broker.client_id, agent.broker.other_sessions) == (own, (other.broker.client_id,))


def test_a_backup_brings_its_id_to_an_empty_folder(mosquitto, peer, loop, tmp_path):
    old, new = loop(mosquitto.port).start().stop(), loop(mosquitto.port, folder="new")
    peer.send(TOPIC, *range(1, 201))
    copies.backup(old.database, tmp_path / "backup.db")
    restoring.restore(tmp_path / "backup.db", new.database)
    new.start().until(lambda: new.readings == 200)


def test_an_older_backup_does_not_forget_later_filters(mosquitto, peer, loop, tmp_path):
    agent = loop(mosquitto.port).start().stop()
    copies.backup(agent.database, tmp_path / "backup.db")
    agent.charts["later"] = {"topic": "later"}
    agent.configure().start().stop()
    del agent.charts["later"]
    restoring.restore(tmp_path / "backup.db", agent.database)
    agent.configure().start()
    peer.send("later", 1)
    peer.send(TOPIC, 1)
    agent.until(lambda: agent.readings == 1)
    assert agent.status.counters["ignored", "", "unmatched"] == 0


@pytest.mark.parametrize("content", [b"", b"\xff\0", b"[]", b'{"generated_id": 5}'])
def test_a_damaged_file_is_written_again_from_the_database(mosquitto, loop, content):
    agent = write_as_release_0_1(loop(mosquitto.port)).start().stop()
    (agent.folder / identity.FILE_NAME).write_bytes(content)
    assert agent.start().broker.client_id == identity.load(agent.database).session_id == OLD_ID
