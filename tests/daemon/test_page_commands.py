"""A command from the page gets a prompt and true answer, whatever becomes of it."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from agent.daemon.actions import StreamActions
from agent.live import command_queue
from agent.live.status import AgentStatus
from agent.store.files import StorageFault
from tests.daemon.plant import Plant
from tests.system.charts import PLAIN, weibull


@pytest.fixture
def site(running, tmp_path):
    site = running(Plant(tmp_path, {"fibre": PLAIN}))
    site.send([weibull(60)])
    site.agent_status = AgentStatus(site.config, loaded=True)
    site.agent_status.beat()
    return site


def turn(site):
    for request in site.agent_status.commands.take():
        site.agent_status.post(site.processor.command(request, site.now))


def submit(site, chart="fibre", stream="a", loop=turn, **fields):
    fields = {"action": "pause", "by": "qe", **fields}
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(site.agent_status.commands.submit, chart, stream, fields)
        while wait([asking], 0.005).not_done:
            loop(site)
        return asking.result()


def test_it_is_applied_audited_and_answered_on_the_broker_too(site):
    reply = submit(site, id="mine")
    assert (reply["ok"], site.status().paused, site.published("reply")) == (True, True, [reply])
    assert submit(site, id="mine") == reply
    assert [command.id for command in site.store.history.commands()] == ["mine"]


@pytest.mark.parametrize(
    ("chart", "stream", "fields", "why"),
    [
        ("steel", "a", {}, "no chart named 'steel'"),
        ("fibre/a", "", {}, "no chart named 'fibre/a'"),
        ("#", "a", {}, "no chart named '#'"),
        ("fibre", "b", {}, "no active stream named 'b'"),
        ("fibre", "", {}, "no active stream named ''"),
        ("fibre", "+/#\0", {}, "no active stream"),
        ("fibre", "*", {}, "no active stream named '*'"),
        ("fibre", "a" * 5000, {}, "No stream can have that name"),
        ("fibre", "\ud800", {}, "No stream can have that name"),
        ("fibre", "a", {"note": "\ud800"}, "malformed"),
        ("fibre", "a", {"id": 1.5}, "malformed: id"),
        ("fibre", "a", {"action": "explode"}, "malformed: action"),
    ],
    ids=range(12),
)
def test_one_that_cannot_be_applied_is_told_why(site, chart, stream, fields, why):
    reply = submit(site, chart, stream, **fields)
    assert (reply["ok"], why in reply["message"], site.status().paused) == (False, True, False)


def test_a_stream_of_another_shard_is_named_as_such(site):
    shards = {"east": {"topics": ["rigs/a/#"]}, "west": {"topics": ["rigs/b/#"]}}
    site.configure({"fibre": PLAIN}, shards=shards, shard="east")
    assert submit(site, stream="b")["message"] == "fibre/b belongs to another shard."


def test_a_fault_of_the_agent_is_the_answer(site, monkeypatch):
    monkeypatch.setattr(StreamActions, "pause", lambda _: 1 / 0)
    assert "ZeroDivisionError" in submit(site)["message"]


@pytest.mark.parametrize(
    ("field", "value", "why"),
    [("loaded", False, "starting"), ("storage_fault", "disk full", "disk full")],
)
def test_it_is_refused_while_no_loop_runs_and_is_not_applied_later(site, field, value, why):
    setattr(site.agent_status, field, value)
    reply = submit(site, loop=lambda _: None)
    turn(site)
    assert (reply["ok"], why in reply["message"], site.status().paused) == (False, True, False)


def test_one_that_the_disk_refuses_is_not_promised(site):
    def failing(site):
        try:
            turn(site)
        except StorageFault:
            site.restart()

    site.store.db.execute("PRAGMA query_only = ON")
    reply = submit(site, loop=failing)
    assert (reply["ok"], site.status().paused) == (False, False)
    assert "Nothing has changed" in reply["message"]


def test_one_that_starts_long_work_is_reported_as_stored(site, monkeypatch):
    _, *outcome = command_queue._WITHOUT_A_REPLY["stored"]
    monkeypatch.setitem(command_queue._WITHOUT_A_REPLY, "stored", (0, *outcome))
    site.send([weibull(2000)])
    reply = submit(site, action="exclude", reading=3)
    assert (reply["ok"], "still being worked out" in reply["message"]) == (True, True)
    assert site.stored("readings")[2].excluded
