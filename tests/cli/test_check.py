import json
import signal
import subprocess

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.cli import main
from agent.cli.discovery.survey import Survey, describe
from agent.config import Config
from agent.config.document import Document
from agent.intake.router import Router
from agent.mqtt.message import Message
from agent.topics import Pattern
from tests.system.processes import AGENT, HOST, ROOT, wait_for

TOPIC = "rigs/a/break"


def tags(**values):
    items = [{"id": f"Cell4.{name}", "v": v, "q": True} for name, v in values.items()]
    return {"timestamp": 1772366400000, "values": items}


def opcua(**values):
    fields = {k: {"Value": v, "SourceTimestamp": "2026-03-01T12:00:00Z"} for k, v in values.items()}
    return {"MessageType": "ua-data", "Messages": [{"DataSetWriterId": 1, "Payload": fields}]}


def encoded(message):
    return message if isinstance(message, str) else json.dumps(message)


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def readings(output):
    return [(line["stream"], line["readings"]) for line in map(json.loads, output.splitlines())]


@pytest.fixture
def try_messages(tmp_path):
    def run(chart, *messages):
        file = tmp_path / "agent.yaml"
        file.write_text(yaml.dump({"charts": {"c": {"topic": "rigs/{rig}/break", **chart}}}))
        payloads = [part for message in messages for part in ("--payload", encoded(message))]
        result = check("--config", file, "--topic", TOPIC, *payloads)
        assert list(tmp_path.iterdir()) == [file]
        return result

    return run


def test_messages_are_judged_in_turn(try_messages):
    first, second = {"value": 5, "no": 1}, {"value": 5, "no": 2}
    result = try_messages({"id": "/no"}, first, first, "x", second)
    assert (result.exit_code, readings(result.stdout)) == (0, [("a", [5])] * 2)
    duplicate, rejection = result.stderr.splitlines()
    assert duplicate.startswith("message 2: c: duplicate")
    assert rejection.startswith("message 3: c/a: rejected (not_a_number)")


def test_a_long_message_is_shown_whole(try_messages):
    values = [400 + n % 97 for n in range(1500)]
    assert readings(try_messages({}, values).stdout) == [("a", values)]


def test_a_message_without_a_record_is_ignored(try_messages):
    result = try_messages({"select": "$.peak"}, {"speed": 5})
    assert result.stderr == "ignored: select finds no record in it ($.peak)\n"


@pytest.mark.parametrize(
    ("chart", "messages"),
    [
        ({"value": "/values/v"}, [tags(Peak=412.5, Speed=300)]),
        ({"value": "/values/v"}, [tags(Peak=412.5), tags(Speed=300)]),
        ({"value": "/values/0/v"}, [tags(Peak=412.5, Speed=1), tags(Speed=300, Peak=412.5)]),
        ({}, [[{"name": "Peak", "value": 412.5}, {"name": "Speed", "value": 300}]]),
        ({}, [{"tag": "T1", "value": 412.5}, {"tag": "T2", "value": 300}]),
    ],
)
def test_reading_across_tags_gets_a_warning_whose_advice_works(try_messages, chart, messages):
    [warning] = try_messages(chart, *messages).stderr.splitlines()
    advice = yaml.safe_load(warning.partition(" set ")[2].replace(" and value", "\nvalue"))
    result = try_messages(advice, *messages)
    assert {v for _, values in readings(result.stdout) for v in values} == {412.5}
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("chart", "message"),
    [
        ({}, [{"id": "S-1", "value": 4}, {"id": "S-2", "value": 5}]),
        ({}, [{"id": "9f3a", "value": 4}, {"id": "c07e", "value": 5}]),
        ({"value": "/values/v", "by": "/values/id"}, tags(Left=4, Right=5)),
        ({"value": "/values/Cell4.Peak/v"}, tags(Peak=4, Speed=5)),
    ],
)
def test_specimens_and_tags_that_are_told_apart_get_no_warning(try_messages, chart, message):
    assert try_messages(chart, message).stderr == ""


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("--topic", "a", "--topic", "b", "--payload", "1"), "one for each"),
        (("--listen", "$share/g/#"), "shared subscription"),
        (("--listen", "a/#/b"), "last level"),
        (("--listen", "#", "--topic", "a"), "either"),
        (("--seconds", "5"), "need --listen"),
    ],
)
def test_mistakes(arguments, advice):
    result = check(*arguments)
    assert (result.exit_code, advice in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "topic", "stream", "value", "spoil"),
    [
        ("kepware", "gateways/g/tags", "g", 412.5, ('412.5, "q": true', '412.5, "q": false')),
        ("opcua", "opcua/json/data/p/w", "p", 412.5, ("412.5,", '412.5, "Status": {"Code": 1},')),
        ("parts", "rigs/press-2/break", "press-2/BRK-10", 448.9, ("gauge", "grip")),
    ],
)
def test_each_example_reads_the_message_in_its_comment(name, topic, stream, value, spoil):
    file = ROOT / f"config/{name}.yaml"
    message = "".join(line[1:] for line in file.read_text().splitlines() if line[:4] == "#   ")
    payloads = ["--payload", message] * 2 + ["--payload", message.replace(*spoil)]
    result = check("--config", file, "--topic", topic, *payloads)
    assert readings(result.stdout) == [(stream, [value])]
    assert json.loads(result.stdout)["lot"] == ["L-118"]
    duplicate, rejection = result.stderr.splitlines()
    assert ("duplicate" in duplicate, "bad_quality" in rejection) == (True, True)


def charted_by_the_starter(messages):
    survey = Survey()
    sent = [Message(topic, encoded(message).encode()) for topic, message in messages]
    for message in sent:
        survey.add(message)
    data = Document.parse("\n".join(describe(survey, Pattern.parse("#"), None))).data
    if data is None:
        return None
    router = Router(Config.model_validate(data))
    deliveries = [d for message in sent for d in router.read(message.topic, message.payload)]
    return [(d.stream, r.value) for d in deliveries for r in d.readings], [
        r.reason for d in deliveries for r in d.rejections
    ]


@pytest.mark.parametrize(
    "messages",
    [
        ["412.5", "398"],
        ["412,5 N", "398,0 N"],
        [{"no": 1, "temp": 21.5, "load": -412.5}, {"no": 2, "temp": 22, "load": -398}],
        [{"state": "idle"}, {"state": "done", "Fmax": 412.5}, {"state": "done", "Fmax": 398}],
        [{"result": {"v": 412.5, "u": "N"}}, {"result": {"v": 398, "u": "N"}}],
        [[{"id": "S1", "load": 412.5}, {"id": "S2", "load": 398}]],
        [{"body": '{"load": 412.5}'}, {"body": '{"load": 398}'}],
        [tags(Speed=300, Peak=412.5), tags(Speed=310), tags(Peak=398, Speed=305)],
        [{"tag": t, "value": v} for t, v in (("Speed", 3), ("Peak", 412.5), ("Peak", 398))],
        [opcua(Temp=21.5, Peak=412.5), opcua(Temp=21.6), {"Messages": [{}]}, opcua(Peak=398)],
        [
            {"Messages": [{"Payload": p}]}
            for p in ({"Peak": 412.5}, {"T": 2}, {"Peak": 398, "T": 3})
        ],
        [{"Peak load/N's": value} for value in (412.5, 398)],
    ],
    ids=lambda messages: encoded(messages[0])[:40],
)
def test_the_starter_charts_the_result_of_each_rig(messages):
    sent = [(f"rigs/{rig}/break", message) for rig in "ab" for message in messages]
    sent.append(("rigs/a/state", "READY"))
    expected = [(rig, value) for rig in "ab" for value in (412.5, 398)]
    assert charted_by_the_starter(sent) == (expected, [])


def test_the_starter_finds_the_part_and_the_quality_among_tags():
    good, bad = tags(Peak=412.5, PartNo="P"), tags(Peak=398, PartNo="P")
    bad["values"][0]["q"] = False
    assert charted_by_the_starter([("gw", good), ("gw", bad)]) == ([("P", 412.5)], ["bad_quality"])


texts = st.sampled_from(
    ["id", "v", "lot", "unit", "", "a.b", "x\n: #", "\ud800", "{", "'\"", "5 N"]
)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)
topics = st.sampled_from(["a", "a/{b}", "a/ü: x/c", "/", "null", "a/\u2028"])


@settings(max_examples=150)
@given(st.lists(st.tuples(topics, documents.map(json.dumps)), min_size=1, max_size=3))
def test_whatever_is_heard_the_starter_is_valid_and_gives_a_reading(messages):
    charted = charted_by_the_starter(messages)
    assert charted is None or charted[0]


@pytest.fixture
def listen(mosquitto, tmp_path):
    """Start `check --listen`, and return the process once it has subscribed."""
    started, errors = [], tmp_path / "listen.log"

    def start(*arguments):
        command = [*AGENT, "check", "--host", HOST, "--port", mosquitto.port, "--seconds", 120]
        with errors.open("w") as log:
            process = subprocess.Popen(
                [*map(str, (*command, *arguments))], stdout=subprocess.PIPE, stderr=log, text=True
            )
        started.append(process)
        wait_for(lambda: "Listening" in errors.read_text() or process.poll() is not None)
        return process, errors

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


def test_listening_gives_a_configuration_that_runs_and_then_leaves_the_agent_alone(
    mosquitto, listen, start_agent, tmp_path
):
    lines = [encoded(tags(Speed=300, Peak=412.5)), encoded(tags(Speed=310))]
    process, _ = listen("--listen", "rigs/+/break", "--messages", 2)
    mosquitto.publish(TOPIC, lines)
    starter = process.communicate(timeout=60)[0]
    assert (process.returncode, "300, 310" in starter) == (0, True)

    agent = start_agent(yaml.safe_load(starter)["charts"], broker={"client_id": "the-agent"})
    process, errors = listen("--listen", "#", "--config", agent.file)
    mosquitto.publish("other/load", ["77.5"])
    mosquitto.publish(TOPIC, lines)
    wait_for(lambda: "ignored" in errors.read_text())
    process.send_signal(signal.SIGINT)
    assert readings(process.communicate(timeout=60)[0]) == [("a", [412.5])]
    assert (process.returncode, "77.5" in errors.read_text()) == (0, True)
    wait_for(lambda: agent.metric("weibull_readings_total") == 1)
    assert mosquitto.log.count("as the-agent ") == 1


def test_hearing_nothing_is_a_failure_with_advice(mosquitto):
    result = check("--listen", "#", "--host", HOST, "--port", mosquitto.port, "--seconds", 0.05)
    assert (result.exit_code, result.stdout, "No message came" in result.stderr) == (1, "", True)
