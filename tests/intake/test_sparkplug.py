import base64
import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.intake.sparkplug import check_chart, host, senders, subscriptions, wire
from agent.readings import Reason
from tests.intake.edge_node import CHART, START, STRENGTH, TEMPERATURE, EdgeNode
from tests.intake.sparkplug_host import Host

STREAM = ("c", "gateway/press")
SWAPPED = ({**STRENGTH, "alias": 2}, {**TEMPERATURE, "alias": 1})
FIRST_RELEASE_RECORD = (
    '{"bd_seq":0,"seq":1,"timestamp":1772366402000,"sources":{"press":'
    '{"catalogue":{"sought":["Tests/Strength"],"metrics":{"Tests/Strength":[10,""]},'
    '"aliases":{"1":"Tests/Strength"},"alias_ranges":[[1,1999]]},"changed_at":1772366402000}}}'
)


@pytest.mark.parametrize(
    ("topic", "followed"),
    [
        ("spBv1.0/{g}/DDATA/{n}/{d}", "spBv1.0/+/+/+"),
        ("spBv1.0/plant/NDATA/a", "spBv1.0/plant/+/a"),
        ("spBv1.0/plant/+/a/press", "spBv1.0/plant/+/a"),
        ("spBv1.0/plant/#", "spBv1.0/plant/+/+"),
    ],
)
def test_topics(topic, followed):
    chart = ChartConfig(**{**CHART, "topic": topic})
    check_chart(chart)
    assert subscriptions(chart.pattern.filter) == [followed, f"{followed}/+"]


@pytest.mark.parametrize(
    "settings",
    [
        {"topic": "rigs/{rig}"},
        {"topic": "spBv1.0/g/DDATA/n"},
        {"topic": "spBv1.0/g/DBIRTH/n/d"},
        {"order": "sequence"},
        {"lot": "Tests/Strength"},
    ],
)
def test_charts_that_cannot_work_are_refused(settings):
    with pytest.raises(UserError, match="Sparkplug"):
        check_chart(ChartConfig(**{**CHART, **settings}))


def test_keys_without_effect_are_pointed_out(caplog):
    check_chart(ChartConfig(**CHART, id="/id"))
    assert "id has no effect with format: sparkplug" in caplog.text


def test_a_timezone_is_not_called_useless_since_working_hours_are_read_in_it(caplog):
    check_chart(ChartConfig(**CHART, timezone="Europe/Rome", working_hours=["Mon-Fri 06:00-22:00"]))
    assert not caplog.text


def test_protobuf_is_needed_only_for_a_sparkplug_chart():
    script = f"""
import sys
sys.modules["google.protobuf"] = None
from agent.config.chart import ChartConfig
from agent.intake.sparkplug import Sparkplug, check_chart
Sparkplug({{}}, {{}}).receive("spBv1.0/g/NDATA/n", b"x", 0)
check_chart(ChartConfig(**{CHART}))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stderr.rstrip().endswith('pip install ".[sparkplug]"')


def test_a_birth_explains_aliases_and_is_not_a_reading(node):
    agent = Host().take(*node.births(), node.data(412.5), node.data(22.0, alias=2))
    assert agent.result == ([412.5], [])
    assert agent.readings[0].time == START / 1000 + 3
    assert (agent.requests, agent.missed, agent.online) == ([], 0, {STREAM: True})


def test_a_nodes_own_metric_named_by_value(node):
    agent = Host(topic="spBv1.0/+/NDATA/{node}", metric=None, value="/Tests/Strength")
    agent.take(node.node_birth(STRENGTH), node.data(7.0))
    agent.take(node.message("NDATA", {"alias": 1, "value": 5.0}))
    assert (agent.result, agent.online) == (([5], []), {("c", "gateway"): True})


@pytest.mark.parametrize(
    ("datatype", "value", "result"),
    [
        ("FLOAT", 412.3, ([412.3], [])),
        ("FLOAT", float("nan"), ([], [Reason.NOT_A_NUMBER])),
        *((f"INT{bits}", -1, ([], [Reason.NOT_POSITIVE])) for bits in (8, 16, 32, 64)),
        *((f"INT{bits}", 127, ([127], [])) for bits in (8, 16, 32, 64)),
        *((f"UINT{bits}", 2 ** (bits - 1), ([2 ** (bits - 1)], [])) for bits in (8, 16, 32, 64)),
        ("STRING", "412.5", ([412.5], [])),
        ("FLOAT_ARRAY", [1.1, 2.2], ([1.1, 2.2], [])),
        ("INT16_ARRAY", [5, -5], ([5], [Reason.NOT_POSITIVE])),
        ("UINT8_ARRAY", [1] * 10_001, ([], [Reason.TOO_LARGE])),
        ("BOOLEAN", True, ([], [Reason.NOT_A_NUMBER])),
        ("DOUBLE", None, ([], [Reason.MISSING])),
    ],
)
def test_data_types(node, datatype, value, result):
    births = node.births({**STRENGTH, "type": datatype, "value": value})
    assert Host().take(*births, node.data(value, type=datatype)).result == result


def test_quality_and_unit(node):
    agent = Host(unit="N").take(*node.births({**STRENGTH, "properties": {"engUnit": "N"}}))
    for quality in (192, 203, 0, 500, -2147483136):
        agent.take(node.data(5.0, properties={"Quality": quality}))
    agent.take(*node.births({**STRENGTH, "properties": {"engUnit": "kN"}}), node.data(5.0))
    assert agent.result == ([5, 5], [Reason.BAD_QUALITY] * 3 + [Reason.WRONG_UNIT])


def test_a_member_of_a_template(node):
    def instance(value, **spec):
        members = [{"name": "Other", "value": 1.0}, {"name": "Strength", "value": value}]
        return {"alias": 9, "type": "TEMPLATE", "members": members, **spec}

    agent = Host().take(*node.births(instance(9.0, name="Tests")))
    assert agent.take(node.message("DDATA", instance(5.0))).result == ([5], [])


def template(*members, **spec):
    return {"type": "TEMPLATE", "members": members, **spec}


def test_members_by_alias_alone_in_their_instance_or_outside_it(node):
    members = {"name": "Other", "alias": 11, "value": 1.0}, {**STRENGTH, "name": "Strength"}
    agent = Host().take(*node.births(template(*members, name="Tests", alias=9)))
    for instance in ({"alias": 9}, {"name": "Tests"}):
        changed = template({"alias": 11, "value": 2.0}, {"alias": 1, "value": 5.0}, **instance)
        agent.take(node.message("DDATA", changed))
    agent.take(node.data(6.0), node.data(2.0, alias=11))
    assert (agent.result, agent.requests) == (([5, 5, 6], []), [])


def test_nested_instances_that_number_their_members_afresh(node):
    def station(value, named, **spec):
        names = ({"name": "Test"}, {"name": "Load"}) if named else ({}, {})
        load = {"alias": 1, "type": "INT16", "value": value, **names[1]}
        return template(template(load, alias=1, **names[0]), **spec)

    stations = station(9, True, name="A", alias=1), station(9, True, name="B", alias=2)
    agent = Host(metric="B/Test/Load").take(*node.births(*stations))
    agent.take(node.message("DDATA", station(4, False, alias=1), station(5, False, alias=2)))
    assert (agent.result, agent.requests) == (([5], []), [])


@pytest.mark.parametrize("member", [{"alias": 77}, {}])
def test_a_member_that_no_birth_explains_is_rejected(node, member):
    births = template({**STRENGTH, "name": "Strength"}, name="Tests", alias=9)
    agent = Host().take(*node.births(births))
    agent.take(node.message("DDATA", template({**member, "value": 5.0}, alias=9)))
    assert agent.requests
    assert agent.take(*node.births(births)).result == ([], [Reason.UNKNOWN_ALIAS])


def test_a_shared_alias_among_scattered_ones_is_not_taken_for_another_metric(node):
    others = [{"name": f"tag {n}", "alias": 10 * n, "value": 1.0} for n in range(100)]
    agent = Host().take(*node.births({**STRENGTH, "alias": 500}, *others))
    agent.take(node.data(5.0, alias=500), node.data(5.0, alias=510), node.death())
    assert agent.result == ([], [Reason.UNKNOWN_ALIAS])


def test_historical_values_keep_their_times_and_ids(node):
    past = [{"alias": 1, "value": 5.0, "historical": True, "timestamp": START - 5000}] * 2
    agent = Host().take(*node.births(), node.message("DDATA", *past))
    assert [r.time for r in agent.readings] == [START / 1000 - 5] * 2
    assert len({r.id for r in agent.readings}) == 2


def test_redelivery_gives_the_same_readings_and_no_gap(node):
    agent = Host().take(*node.births())
    messages = [node.data(5.0) for _ in range(3)]
    agent.take(*messages, *messages, node.data(5.0))
    assert agent.readings[:3] == agent.readings[3:6]
    assert (len(set(agent.readings)), agent.missed, agent.requests) == (4, 0, [])


def test_a_node_without_a_clock_gives_no_ids(node):
    node.clock = 0
    [reading] = Host().take(*node.births(), node.data(5.0)).readings
    assert (reading.id, reading.time) == (None, None)


def test_old_data_is_not_read_with_new_aliases(node):
    agent = Host().take(*node.births(), temperature := node.data(22.0, alias=2))
    agent.take(*node.births(*SWAPPED), node.data(5.0, alias=2), temperature)
    assert agent.result == ([5], [Reason.UNKNOWN_ALIAS])


def test_seq_counts_every_device_and_wraps(node):
    agent = Host(topic="spBv1.0/plant/DDATA/gateway/press").take(*node.births())
    agent.take(*(node.message("DDATA", TEMPERATURE, device="oven") for _ in range(252)))
    assert agent.missed == 0
    lost = [node.data(1.0) for _ in range(4)]
    agent.take(node.data(5.0), node.data(6.0)).wait(2)
    assert (agent.missed, agent.result, len(agent.requests)) == (len(lost), ([5, 6], []), 1)


def test_unknown_aliases_wait_for_the_rebirth(node, encoder):
    node.births()
    agent = Host().take(node.data(5.0), node.data(22.0, alias=2), node.data(6.0))
    topic, command = agent.requests[0]
    assert topic == "spBv1.0/plant/NCMD/gateway"
    assert encoder(command=command.hex()) == {"Node Control/Rebirth": True}
    assert agent.result == ([], [])
    assert agent.take(*node.births(), node.data(7.0)).result == ([5, 6, 7], [])


def test_a_name_needs_no_birth_unless_the_sign_does(node):
    agent = Host().take(node.message("DDATA", STRENGTH))
    assert (agent.result, agent.requests) == (([999], []), [])
    signed = {**STRENGTH, "type": "INT16", "value": -1}
    agent.take(node.message("DDATA", signed), *node.births(signed))
    assert agent.result == ([999], [Reason.NOT_POSITIVE])


def test_held_data_is_rejected_when_no_birth_can_explain_it(node):
    unknown = ([], [Reason.UNKNOWN_ALIAS])
    assert Host().take(node.data(5.0), node.death(), *node.births()).result == unknown
    assert Host().take(node.data(5.0, alias=77), *node.births()).result == unknown
    shared = node.births(STRENGTH, {**TEMPERATURE, "alias": 1})
    assert Host().take(*shared, node.data(5.0), node.death()).result == unknown
    for jump in (senders.HOLD_SECONDS + 1, -86400):
        agent = Host().take(node.data(5.0)).wait(jump)
        assert agent.take(*node.births()).result == unknown


def test_holding_is_bounded_and_requests_are_spaced(node):
    sparkplug = Host(reorder_timeout=0).start()
    message = node.data(5.0)
    outcomes = [sparkplug.receive(*message, 100) for _ in range(senders.MAX_HELD_MESSAGES + 3)]
    assert sum(len(outcome.deliveries) for outcome in outcomes) == 3
    assert sum(len(outcome.requests) for outcome in outcomes) == 1
    asked = [len(sparkplug.receive(*node.data(5.0), now).requests) for now in (129, 130, 131, 50)]
    assert asked == [0, 1, 0, 1]
    assert [len(sparkplug.expire(now).requests) for now in (79, 80, 81)] == [0, 1, 0]


def test_deaths(node):
    agent = Host().take(*node.births(), node.message("DDEATH"))
    assert agent.online == {STREAM: False}
    assert agent.take(*node.births(), will := node.death()).online == {STREAM: False}
    assert agent.take(*node.births(), will).online == {STREAM: True}
    assert agent.take(node.node_birth()).online == {STREAM: False}
    assert agent.missed == 0


def test_aliases_are_not_trusted_when_the_birth_after_a_death_was_missed(node):
    agent = Host().take(*node.births(), node.death())
    node.births(*SWAPPED)  # seq goes on as if nothing were missing.
    agent.take(node.data(22.0, alias=1), node.data(5.0, alias=2))
    assert agent.requests
    assert agent.take(*node.births(*SWAPPED)).result == ([5], [])


def test_a_newly_charted_metric_asks_for_a_birth(node):
    agent = Host().take(*node.births())
    agent.chart["metric"] = "Temperature"
    assert agent.take(node.data(22.0, alias=2)).requests
    assert agent.take(*node.births()).result == ([22], [])


def test_a_node_that_is_no_longer_charted_is_forgotten(node):
    agent = Host().take(*node.births())
    agent.chart["topic"] = "spBv1.0/other/#"
    assert agent.take(node.data(5.0)).saved == {"plant/gateway": "{}"}


def test_a_misspelt_metric_is_reported_for_a_named_device_only(node):
    named = Host(metric="Test/Strength", streams=["gateway/press"]).take(*node.births())
    assert "'Tests/Strength'" in named.rejections[0].message
    other = Host(metric="Test/Strength").take(*node.births())
    assert (other.result, other.online) == (([], []), {})


def test_the_stored_format_is_small_and_stable(node):
    others = [{"name": f"tag {n}", "alias": n, "value": 1.0} for n in range(2, 2000)]
    [record] = Host().take(*node.births(STRENGTH, *others)).saved.values()
    assert json.loads(record) == json.loads(FIRST_RELEASE_RECORD)


def test_records_of_the_first_release_keep_their_aliases_and_held_data(node):
    agent = Host()
    agent.saved = {"plant/gateway": FIRST_RELEASE_RECORD}
    node.births()
    assert agent.take(node.data(5.0)).result == ([5], [])
    assert (agent.requests, agent.missed) == ([], 0)

    held = {"device": "press", "positions": [0], "since": agent.now}
    held["payload"] = base64.b64encode(node.data(6.0)[1]).decode()
    agent.saved = {"plant/gateway": json.dumps({"sources": {"press": {}}, "held": [held]})}
    assert agent.take(*node.births()).result == ([5, 6], [])


def test_the_number_of_senders_is_bounded(encoder, monkeypatch):
    monkeypatch.setattr(host, "MAX_SENDERS", 4)
    agent = Host().take(*(EdgeNode(encoder, name).message("DDATA", STRENGTH) for name in "abca"))
    assert (agent.result, len(agent.saved)) == (([999] * 3, [Reason.TOO_MANY_STREAMS]), 2)


def test_what_is_not_sparkplug():
    topic = "spBv1.0/plant/DDATA/gateway/press"
    compressed = b"\x22\x12SPBV1.0_COMPRESSED"
    payloads = (b'{"value": 5}', b"", compressed, bytes(wire.MAX_MESSAGE_BYTES + 1))
    agent = Host().take(*((topic, payload) for payload in payloads))
    agent.take(("spBv1.0/STATE/scada", b"{}"), ("spBv1.0/plant/NCMD/gateway", b"x"))
    assert agent.result == ([], [Reason.MALFORMED, Reason.EMPTY, Reason.ENCODING, Reason.TOO_LARGE])


@pytest.fixture(scope="module")
def session(encoder):
    node = EdgeNode(encoder)
    births = node.births(STRENGTH, {"name": "Part", "alias": 3, "type": "STRING", "value": "A"})
    data = [node.data(5.0), node.data(5, type="INT8"), node.data("5", type="STRING", alias=3)]
    return [*births, *data, node.message("DDEATH"), node.death()]


WAITING = ('"early"', '"held"')
STEP = st.tuples(st.integers(0, 6), st.integers(0, 60), st.binary(max_size=2))


@given(st.lists(STEP, max_size=9), st.sampled_from([{}, {"by": "Part"}, {"lot": "Part"}]))
def test_any_order_of_damaged_messages_is_survived_and_saved(session, steps, settings):
    restarting, running = Host(**settings), Host(**settings).start()
    readings = []
    for index, place, damage in steps:
        topic, payload = session[index]
        message = topic, payload[:place] + damage + payload[place + len(damage) :]
        restarting.take(message)
        for delivery in running.receive(*message, restarting.now).deliveries:
            readings += delivery.readings
        assert (restarting.readings, restarting.online) == (readings, running.online())
    restarting.wait(senders.HOLD_SECONDS).wait(senders.HOLD_SECONDS)
    assert not any(key in record for record in restarting.saved.values() for key in WAITING)
