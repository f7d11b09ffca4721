"""Who is told what, and when: a real database and webhook, with a virtual clock."""

import re
import sqlite3
import time
from contextlib import closing

import pytest

from agent.live.status import AgentStatus
from agent.mqtt.broker_state import BrokerState
from agent.notify.courier import Courier, Memory, load_memories, save_memories
from agent.notify.target import targets
from agent.store.beginnings import Bookmark
from tests.daemon.plant import Plant
from tests.deploy.receivers import Webhook
from tests.deploy.shipped import strengths
from tests.web.watched import SUBSCRIBED

CHART = {
    "topic": "rigs/{rig}/strength",
    "value": "/load",
    "lot": "/lot",
    "unit": "MPa",
    "minimum": 50,
    "timezone": "Asia/Tokyo",
}
HOUR = 3600


class Turning(AgentStatus):
    """The status of a daemon whose loop keeps turning."""

    last_turn = property(lambda _: time.monotonic(), lambda *_: None)


class Office:
    def __init__(self, folder, chart=CHART, **keys):
        self.hook = Webhook()
        url = f"json://127.0.0.1:{self.hook.server_port}/"
        self.plant = Plant(folder, {"fibre": chart}, notify=[{"url": url, **keys}])
        self.agent = Turning(self.plant.config, loaded=True, broker=SUBSCRIBED)
        self.switch_on()

    def stop(self):
        self.hook.stop()
        self.plant.stop()

    def switch_on(self, remembered=None):
        [target] = targets(self.plant.config)
        target._apprise[0].request_rate_per_sec = 0  # Apprise would wait by the real clock.
        fresh = Memory(Bookmark(self.plant.time), {})
        self.courier = Courier(self.agent, target, remembered or fresh)

    def restart(self):
        path = self.plant.folder / "notified.json"
        assert save_memories(path, {"only": self.courier.memory})
        self.plant.restart()
        self.switch_on(load_memories(path)["only"])

    def test(self, *loads, lot="L1", rig="a"):
        self.plant.time += 1
        self.plant.send([{"load": load, "lot": lot} for load in loads], rig)

    def letters(self, after=0):
        """Let some time pass, and return what came."""
        for step in (after, 1, 1, 1, 1, 1):
            self.plant.wait(step)
            self.agent.statuses = self.plant.processor.registry.statuses()
            self.courier.look(self.plant.time, self.plant.time)
        posts, self.hook.posts = self.hook.posts, []
        for post in posts:
            print(f"Subject: {post['title']}\n\n{post['message']}\n{'-' * 70}")
        return posts

    def subjects(self, after=0):
        return [post["title"] for post in self.letters(after)]


@pytest.fixture
def open_office(running, tmp_path):
    return lambda *chart, **keys: running(Office(tmp_path, *chart, **keys))


@pytest.fixture
def office(open_office):
    return open_office()


def test_an_incident_is_told_when_it_begins_worsens_waits_and_ends(office):
    office.test(300, 31.5, lot="L7")
    [began] = office.letters()
    assert began["title"] == "fibre/a: A specimen failed below the minimum"
    assert began["type"] == "failure"
    for fact in ("failed at 31.5 MPa; the minimum is 50 MPa", "L7", "17:00 JST on 15 Jan 2027"):
        assert fact in began["message"]
    incident = office.plant.status().incident.id
    assert f"http://127.0.0.1:9876/?chart=fibre&stream=a&incident={incident}" in began["message"]
    assert office.letters(after=3 * HOUR) == []

    office.test(20, 21, 22, 44.4, lot="L8")
    [worse] = office.letters()
    assert worse["title"].startswith("Worse: fibre/a")
    assert "failed at 44.4 MPa" in worse["message"], "it is the newest, though not among the worst"
    office.restart()
    assert office.letters() == []
    for _ in range(2):
        [reminder] = office.subjects(after=4 * HOUR)
        assert reminder.startswith("Reminder: fibre/a")

    office.plant.command("acknowledge", note="a chipped edge")
    [ended] = office.letters()
    assert ended["title"].startswith("Ended: fibre/a: The alarm is over")
    assert "a chipped edge" in ended["message"]
    assert "What to do" not in ended["message"]
    assert office.letters(after=9 * HOUR) == []


def test_the_rules_for_one_change_give_one_letter_and_an_acknowledgement_stops_reminders(
    open_office,
):
    prior = {"percentile": 1.22, "shape": [2.4, 7.2]}
    office = open_office({**CHART, "minimum": None, "method": "paper", "prior": prior})
    office.test(*strengths(55))
    subjects = office.subjects()
    for _ in range(8):
        office.test(*strengths(5, scale=1.7), lot="L2")
        subjects += office.subjects()
    assert len([rule for event, rule in office.plant.alarms() if event == "raised"]) > 1
    assert subjects == ["fibre/a: Parts are weaker"]
    office.plant.command("acknowledge")
    assert office.letters(after=9 * HOUR) == []


def test_a_dead_server_gets_the_news_of_its_absence_in_one_letter(office):
    office.hook.answer = 503
    office.test(31.5, lot="L7")
    office.test(12.5, lot="L9", rig="b")
    office.agent.broker = BrokerState()
    assert office.letters() == office.letters(after=60) == []
    assert office.courier.health.problem == "the server answered with HTTP status 503"
    office.plant.command("acknowledge")
    office.agent.broker = SUBSCRIBED
    assert office.letters(after=72 * HOUR) == []
    office.restart()

    office.hook.answer = 200
    [letter] = office.letters()
    assert letter["title"].startswith("fibre/b: A specimen failed"), "the open one comes first"
    for fact in ("Came and went: fibre/a", "31.5 MPa", "12.5 MPa", "connected to the broker again"):
        assert fact in letter["message"]
    assert office.courier.health.problem is None
    assert office.letters() == []


def test_many_streams_are_gathered_into_one_short_letter(office):
    for rig in range(70):
        office.test(30, rig=f"r{rig}")
    [letter] = office.letters()
    assert "70 new" in letter["title"]
    assert len(set(re.findall(r"fibre/r\d+:", letter["message"]))) == 50
    assert letter["message"].count("failed at 30 MPa") == 50
    assert letter["message"].count("What to do") == 1
    assert "There are 20 more." in letter["message"]


def test_a_specimen_above_the_maximum_is_told_with_its_limit(open_office):
    office = open_office({**CHART, "maximum": 500})
    office.test(612, lot="L7")
    [letter] = office.letters()
    assert letter["title"] == "fibre/a: A specimen failed above the maximum"
    assert "lot L7 (reading 1) reached 612 MPa; the maximum is 500 MPa" in letter["message"]


def test_a_forgotten_pause_is_told_until_it_ends_and_so_is_a_lot_that_it_hid(office):
    office.test(300)
    office.plant.command("pause")
    office.test(31.5, lot="L7")
    [lot] = office.letters()
    assert lot["title"] == "fibre/a: A lot is suspect"
    for fact in ("31.5 MPa", "rejection: L7", "17:00 JST on 15 Jan 2027", "?chart=fibre&stream=a"):
        assert fact in lot["message"]

    office.test(*range(300, 310), lot="L8")
    [busy] = office.letters()
    assert busy["title"] == "fibre/a: Readings come during a pause, and raise no alarm"
    assert "11 readings came" in busy["message"]
    assert office.subjects(after=4 * HOUR) == [f"Reminder: {busy['title']}"]
    office.plant.command("unpause")
    assert office.letters(after=9 * HOUR) == []


@pytest.mark.parametrize("pattern", ["fibre/b*", "b*", ["c", "b1"]])
def test_a_target_hears_only_of_its_streams(open_office, pattern):
    office = open_office(streams=pattern)
    office.test(30, rig="a")
    office.test(30, rig="b1")
    office.plant.command("acknowledge", "a")
    assert office.subjects() == ["fibre/b1: A specimen failed below the minimum"]


def test_switching_on_tells_what_is_open_and_no_history(office):
    office.test(30, lot=None)
    office.plant.command("acknowledge")
    office.test(30, lot=None, rig="b")
    office.plant.wait(1)
    office.switch_on()
    assert office.subjects() == ["fibre/b: A specimen failed below the minimum"]


def test_nothing_is_missed_or_repeated_when_row_numbers_are_used_again(office):
    for value in (31, 32):
        office.test(value, lot=None)
        office.plant.command("acknowledge")
        assert len(office.letters()) == 1
    with closing(sqlite3.connect(office.plant.config.database)) as db, db:
        db.execute("DELETE FROM events WHERE id > 3")  # As a restore does.
    office.test(33, lot=None)
    office.plant.command("acknowledge")
    [letter] = office.letters()
    assert letter["title"] == "Came and went: fibre/a: A specimen failed below the minimum"
    assert "33 MPa" in letter["message"]


def test_an_incident_is_told_even_if_the_database_cannot_be_read(office):
    office.test(31.5)
    office.agent.config = office.plant.config.model_copy(
        update={"state_dir": office.plant.folder / "gone"}
    )
    [letter] = office.letters()
    assert "31.5 MPa" in letter["message"]


def test_a_lost_broker_is_told_unless_it_is_brief_and_a_restart_is_no_all_clear(office):
    office.agent.broker = BrokerState()
    assert office.letters() == []
    assert office.subjects(after=30) == ["The agent gets no readings from the broker"]
    office.restart()
    office.agent.loaded = False
    assert office.letters() == []
    office.agent.loaded = True
    assert office.letters() == []
    office.agent.broker = SUBSCRIBED
    assert office.subjects() == ["Ended: The agent is connected to the broker again"]


def test_a_start_on_a_full_disk_is_told_and_ends_no_incident(office):
    office.test(30)
    office.letters()
    office.agent.loaded, office.agent.storage_fault = False, "database or disk is full"
    [letter] = office.letters()
    assert letter["title"] == "The agent cannot write to its disk"
    assert "disk is full" in letter["message"]


def test_a_target_hears_that_another_is_failing(office):
    office.agent.notification_failures = ("Notifications to target 2 (E-Mail) are failing.",)
    assert office.letters() == []
    assert office.subjects(after=300) == ["Some notifications do not arrive"]
