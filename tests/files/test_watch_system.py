"""The real command, between a folder and a real Mosquitto and agent."""

import csv
import json
import random
import subprocess
import time

import pytest
from click.testing import CliRunner

from agent.cli import main
from tests.files.watched_folder import table
from tests.system.peer import Peer
from tests.system.processes import AGENT, HOST, ROOT, Mosquitto, Process, free_port, need, wait_for

TOPIC = "rigs/press/value"


class Watch(Process):
    def __init__(self, root, port, *options):
        self.exports = root / "exports"
        self.exports.mkdir()
        self.arguments = ["watch", self.exports, "--topic", TOPIC, "--state-dir", root / "state"]
        self.arguments += ["--host", HOST, "--port", port, "--settle", 0.1, *options]
        super().__init__([*AGENT, *self.arguments], root / "watch")
        self._starts = 0

    def start(self):
        self._starts += 1
        return super().start().wait_for_log(f"watching {self.exports}", self._starts)

    def wait_for_log(self, text, count=1):
        return self.wait_until(lambda: self.log.count(text) >= count, f"{text!r} in the log")

    def drop(self, name, text):
        """Write a file at once, so that a stall of this test is not taken for its end."""
        draft = self.exports / ".draft"
        draft.write_text(text)
        draft.replace(self.exports / name)


def statuses(peer):
    heard = [m for m in peer.heard if m.topic.startswith("weibull/status/watch/")]
    return [m.payload.decode() for m in heard if m.topic.endswith("/exports")]


def test_random_kills_lose_nothing_and_double_nothing(running, mosquitto, start_agent, tmp_path):
    agent = start_agent({"c": {"topic": "rigs/{rig}/value", "id": "/id", "sequence": "/n"}})
    listener = running(Peer(mosquitto.port, listen="rigs/#"))
    watch = running(Watch(tmp_path, mosquitto.port, "--config", agent.file)).start()
    chance, written, rows, kills = random.Random(13), [], [], 8

    def results(count):
        written.extend(round(chance.weibullvariate(40, 12)) for _ in range(count))
        return written[-count:]

    for turn in range(kills):
        for number in range(20):
            watch.drop(f"{turn}-{number}.csv", table(*results(1)))
        rows += results(100)
        watch.drop("results.csv", table(*rows))
        # Sometimes while it reads, and mostly while it sends.
        heard = len(written) - chance.randrange(1, 150)
        watch.wait_until(lambda: len(listener.heard) >= heard, "readings")  # noqa: B023
        time.sleep(chance.random() / 500)
        watch.kill()
        if turn == kills // 2:
            mosquitto.stop()
            watch.start().wait_for_log("cannot connect")
            mosquitto.start()
        else:
            watch.start()
        # The file's time is that of its last rows, so those before must be out by then.
        watch.wait_until(
            lambda: len({m.payload for m in listener.heard}) == len(written), "all readings"
        )

    agent.wait_metric("weibull_readings_total", len(written))
    stored = csv.DictReader(agent.cli("export", "readings").stdout.splitlines())
    assert [float(row["value"]) for row in stored] == written
    payloads = [message.payload for message in listener.heard]
    assert [json.loads(p)["n"] for p in dict.fromkeys(payloads)] == [*range(1, len(written) + 1)]
    assert watch.stop() == 0


def test_its_death_and_its_problems_are_seen(running, mosquitto, peer, start_agent, tmp_path):
    watch = running(Watch(tmp_path, mosquitto.port)).start()
    watch.drop("1.csv", table(412.5))
    watch.drop("2.csv", "not a result\n")
    # The broker would confirm the readings and drop them, since no agent has ever subscribed.
    watch.wait_for_log("nobody subscribes")
    agent = start_agent({"c": {"topic": "rigs/{rig}/value"}})
    agent.wait_metric("weibull_readings_total", 1)
    rejection = peer.wait("weibull/rejected/c/press", reason="unreadable_file")
    assert rejection["message"].startswith("2.csv: ")
    agent.wait_metric("weibull_rejected_total", 1, reason="unreadable_file")

    def problems():
        return json.loads([m for m in peer.heard if m.topic.endswith("/problems")][-1].payload)

    wait_for(lambda: problems() == {"count": 1, "problems": [rejection["message"]]})
    second = CliRunner().invoke(main, list(map(str, watch.arguments)))
    assert (second.exit_code, "another watcher is running" in second.stderr) == (2, True)
    watch.kill()
    wait_for(lambda: statuses(peer) == ["online", "offline"], "the will")
    watch.start().wait_for_log("connected", 2)
    assert watch.stop() == 0
    wait_for(lambda: statuses(peer) == ["online", "offline"] * 2, "the goodbye")
    assert "id: /id" in watch.log


def test_the_shipped_acl_and_a_topic_that_it_denies(running, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.touch()
    for user in ("press", "weibull-agent", "viewer"):
        subprocess.run([need("mosquitto_passwd"), "-b", passwords, user, "pw"], check=True)
    listener = f"password_file {passwords}\nacl_file {ROOT / 'deploy/mosquitto/acl'}"
    broker = running(Mosquitto(tmp_path / "mosquitto", listener)).start()
    agent, viewer = (
        running(Peer(broker.port, topic, lambda client, u=user: client.username_pw_set(u, "pw")))
        for user, topic in (("weibull-agent", "rigs/#"), ("viewer", "weibull/status/#"))
    )
    (tmp_path / "password").write_text("pw")
    watch = Watch(tmp_path, broker.port, "--by", "rig", "--topic", "rigs/{rig}/value")
    watch.environment = {
        "WEIBULL_BROKER_USERNAME": "press",
        "WEIBULL_BROKER_PASSWORD_FILE": str(tmp_path / "password"),
    }
    running(watch).start().drop("r.csv", table("other,1", "press,2", header="rig,value"))
    agent.wait(TOPIC, value=2)
    wait_for(lambda: any(b"rigs/other/value wait" in m.payload for m in viewer.heard), "a report")
    assert watch.stop() == 0
    assert "wait for the next start: 1" in watch.log
    wait_for(lambda: statuses(viewer) == ["online", "offline"], "the status")


def test_a_broker_with_websockets_no_retain_and_a_size_limit(running, tmp_path):
    port = free_port()
    limits = "allow_anonymous true\nretain_available false\nmessage_size_limit 200"
    listener = f"{limits}\nlistener {port} {HOST}\nprotocol websockets\nsocket_domain ipv4"
    broker = running(Mosquitto(tmp_path / "mosquitto", listener)).start()
    peer = running(Peer(broker.port, listen="#"))
    config = {"broker": {"websocket_path": "/mqtt"}, "charts": {"c": {"topic": TOPIC}}}
    (tmp_path / "agent.yaml").write_text(json.dumps(config))
    watch = Watch(tmp_path, port, "--config", tmp_path / "agent.yaml")
    running(watch).start().drop(f"{'long' * 50}.csv", "")
    watch.wait_for_log("it is empty").drop("good.csv", table(412.5))
    peer.wait(TOPIC, value=412.5)
    assert "chart c reads no id" in watch.log
    watch.kill()
    wait_for(lambda: statuses(peer) == ["online", "offline"], "the will")


@pytest.mark.parametrize(
    ("folder", "state", "message"),
    [
        ("missing", "state", "cannot read the folder"),
        ("exports", "exports/state", "must be outside"),
        ("exports", "damaged/watch.db/state", "cannot use"),
        ("exports", "damaged", "is damaged"),
    ],
)
def test_mistakes(tmp_path, folder, state, message):
    for name in ("exports", "damaged"):
        (tmp_path / name).mkdir()
    (tmp_path / "damaged/watch.db").write_text("not a database" * 100)
    arguments = ["watch", tmp_path / folder, "--topic", TOPIC, "--state-dir", tmp_path / state]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert list((tmp_path / "exports").iterdir()) == []
