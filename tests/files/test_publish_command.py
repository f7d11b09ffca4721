import csv
import json
import time

import pytest
import yaml
from click.testing import CliRunner

from agent.cli import main
from agent.cli.table_source import MAX_NOTICES_SHOWN
from agent.config import Config, load_config
from agent.files.payloads import PayloadWriter
from agent.intake.router import Router
from agent.readings import Reading
from tests.system.peer import Peer
from tests.system.processes import HOST, free_port, wait_for


def publish(port, text, *options):
    arguments = ["publish", "-", "--host", HOST, "--port", port, *options]
    return CliRunner().invoke(main, list(map(str, arguments)), input=text)


@pytest.fixture
def heard(running, mosquitto):
    """Wait for this many messages, and return their topics and payloads."""
    listener = running(Peer(mosquitto.port, listen="#"))

    def heard(count):
        wait_for(lambda: len(listener.heard) >= count, f"{count} messages")
        assert {message.qos for message in listener.heard} == {1}
        return [(message.topic, message.payload.decode()) for message in listener.heard]

    return heard


@pytest.fixture
def config(tmp_path):
    def config(**charts):
        (tmp_path / "agent.yaml").write_text(yaml.safe_dump({"charts": charts}))
        return "--config", tmp_path / "agent.yaml"

    return config


def test_readings_arrive_in_order_and_skipped_rows_are_reported_once(mosquitto, heard):
    rows = "".join(f"{i},5\nn/a\n" for i in range(1, 301))
    result = publish(mosquitto.port, f"value\n{rows}", "--topic", "a/b")
    assert (result.exit_code, result.stdout) == (0, "sent 300 readings to a/b\n")
    assert heard(300) == [("a/b", f"{i}.5") for i in range(1, 301)]
    assert result.stderr.count("is not a number") == MAX_NOTICES_SHOWN
    assert "standard input: line 3: skipped: 'n/a'" in result.stderr
    assert "300 rows skipped in all" in result.stderr


def test_streams_fields_and_the_interval(mosquitto, heard):
    text = "rig,value,censored,lot\nSüd 1,1.5,0,\nb,2.5,1,L7\n"
    start = time.monotonic()
    publish(mosquitto.port, text, "--by", "rig", "--topic", "r/{rig}/v", "--interval", 0.3)
    assert time.monotonic() - start >= 0.3
    assert heard(2) == [
        ("r/Süd 1/v", "1.5"),
        ("r/b/v", '{"value": 2.5, "censored": true, "lot": "L7"}'),
    ]


def test_the_chart_shapes_the_payload_but_does_not_judge(mosquitto, heard, config):
    chart = {"topic": "r/{rig}", "value": "/d/0", "sequence": "/n", "plausible": [2, 9]}
    options = config(a=chart, b={"topic": "other"})
    result = publish(mosquitto.port, "x1,x2\n1.5,2.5\n", "--wide", "--topic", "r/1", *options)
    assert [json.loads(p) for _, p in heard(2)] == [{"d": [1.5], "n": 1}, {"d": [2.5], "n": 2}]
    assert "A row has 2 readings, but the chart takes 5" in result.stderr


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"decimal": ","},
        {"value": "", "decimal": ","},
        {"value": "/a~1b/c", "censored": "/a~1b/out", "lot": "/m/lot"},
        {"value": "/1", "timestamp": "/0", "censored": "/2"},
        {"value": "/id", "censored": "", "encoding": "utf-16"},
        {"id": "/id", "sequence": "/n", "timestamp": "/t", "timezone": "Asia/Tokyo"},
        {"factor": -1000, "failed": "/broke", "count": "/n", "unit": "N", "unit_field": "/u"},
        {"factor": -1, "censored": "", "require": {"/q": True, "/mode": ["gauge", "neck"]}},
        {"select": "$.values[?@.id == 'Line1.Force' && @.q]", "value": "/v"},
        {"select": "$.devices[?@.kind == 2]..tags[*]", "require": {"/status": "0x00"}},
        {"select": "$[1]"},
    ],
    ids=str,
)
@pytest.mark.parametrize("reading", [Reading(1.234), Reading(1e-7), Reading(2e16, True, lot="ü")])
def test_the_chart_reads_what_is_sent(settings, reading):
    config = Config.model_validate({"charts": {"c": {"topic": "t", **settings}}})
    chart = config.chart("c")
    if chart.timestamp:
        reading = reading._replace(time=1773489600.25)
    if chart.id:
        reading = reading._replace(id="k", sequence=3)
    [delivery] = Router(config).read("t", PayloadWriter(chart).write(reading))
    assert delivery.readings == [reading._replace(lot=reading.lot if chart.value else None)]
    assert delivery.rejections == []


def test_made_up_ids_differ_between_runs(mosquitto, heard, config):
    for _ in range(2):
        publish(mosquitto.port, "1\n1\n", "--topic", "t", *config(c={"topic": "t", "id": "/id"}))
    assert len(set(heard(4))) == 4


def test_parts_counts_flags_and_the_factor_reach_the_chart_once(mosquitto, heard, config, tmp_path):
    chart = {"topic": "r/{rig}", "by": "/part", "count": "/n", "failed": "/broke", "id": "/id"}
    chart |= {"factor": -1000, "require": {"/q": 192}}
    options = ["--topic", "r/1", "--by", "part", "--count-column", "n", *config(c=chart)]
    text = "part,value,censored,n\nA/+#,-0.4125,0,1\nB,-0.5,1,3\nB,0,0,1\n"
    for factor in ([], ["--factor", -1000]):
        assert publish(mosquitto.port, text, *options, *factor).stdout == "sent 5 readings to r/1\n"
    router = Router(load_config(tmp_path / "agent.yaml", {}))
    deliveries = [router.read(topic, payload.encode())[0] for topic, payload in heard(6)]
    got = [(d.stream, [(r.value, r.censored) for r in d.readings]) for d in deliveries]
    assert got == [("1/A/+#", [(412.5, False)]), ("1/B", [(500, True)] * 3), ("1/B", [])] * 2
    assert deliveries[2].rejections[0].weaker_than.value == 0


def test_a_folder_that_is_sent_twice_is_stored_once(mosquitto, start_agent, tmp_path):
    """The specimens are numbered anew in each file, and equal results meet under one number."""
    agent = start_agent({"c": {"topic": "t", "id": "/id", "timestamp": "/t"}})
    (folder := tmp_path / "exports").mkdir()
    for name, values in (("s10", (5, 8)), ("s2", (5, 7)), ("s1", (5, 6))):
        (folder / f"{name}.csv").write_text("n,value\n1,{}\n2,{}\n".format(*values))
    for _ in range(2):
        options = ["--topic", "t", "--id-column", "n", "--config", agent.file]
        result = CliRunner().invoke(main, list(map(str, ["publish", folder, *options])))
        assert "repeated ids are sent with ~2" in result.stderr
    agent.wait_metric("weibull_duplicates_total", 6)
    stored = csv.DictReader(agent.cli("export", "readings").stdout.splitlines())
    assert [float(row["value"]) for row in stored] == [5, 6, 5, 7, 5, 8]


def test_it_says_when_nobody_listens(mosquitto):
    result = publish(mosquitto.port, "1\n", "--topic", "t")
    assert (result.exit_code, "no subscriber for 1 of" in result.stderr) == (0, True)


def test_a_late_fault_sends_nothing(mosquitto, heard):
    for name in ("a/b", "+", "#", "a\x01b", "$SYS", "x" * 70_000):
        text = f"rig,value\nfine,1.5\n{name},2.5\n"
        result = publish(mosquitto.port, text, "--by", "rig", "--topic", "{rig}/v")
        assert (result.exit_code, "nothing was sent" in result.stderr) == (2, True)
    publish(mosquitto.port, "9.5\n", "--topic", "last")
    assert heard(1) == [("last", "9.5")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--topic", "r/+"], "wildcard"),
        (["--topic", ""], "must be a topic"),
        (["--topic", "r/{rig}"], "--by"),
        (["--topic", "r", "--by", "rig"], "needs a capture"),
        (["--topic", "r", "--interval", "nan"], "finite"),
        (["--topic", "r", "--column", "rig"], "no reading; line 2: skipped: 'a' is not a number"),
        (["--topic", "r", "--encoding", "hex"], "not a text encoding"),
        (["--topic", "r", "--lines", "9-2"], "give a range"),
        (["--topic", "r", "--delimiter", "ab"], "one character"),
        (["--topic", "both"], "--chart one of: a, b"),
        (["--topic", "r", "--chart", "a"], "listens on both"),
        (["--topic", "both", "--chart", "b"], "cannot connect"),
        (["--topic", "parts/1"], "needs each reading's part (/part)"),
        (["--topic", "parts/{rig}", "--by", "rig"], "needs the rig and a value for /part"),
        (["--topic", "tags"], "cannot write a message that the chart's select"),
    ],
)
def test_mistakes(config, options, message):
    parts = {"topic": "parts/{rig}", "by": "/part"}
    tags = {"topic": "tags", "select": "$[?match(@.id, 'F.*')]"}
    charts = config(a={"topic": "both"}, b={"topic": "both"}, parts=parts, tags=tags)
    result = publish(free_port(), "rig,value\na,1.5\n", *options, *charts)
    assert result.exit_code == 2
    assert message in result.stderr
