"""Sparkplug messages that arrive in another order than they were sent."""

import random

import pytest

from agent.intake.sparkplug import host
from tests.intake.edge_node import STRENGTH, TEMPERATURE
from tests.intake.sparkplug_host import Host

RIG = ("c", "gateway/press")


def values(node, *numbers):
    return [node.data(float(number)) for number in numbers]


def test_a_swapped_pair_is_charted_in_order_with_no_loss_and_no_rebirth(node):
    agent = Host().take(*node.births())
    two, three, four, five = values(node, 2, 3, 4, 5)
    assert agent.take(two, four, four).wait(1.9).result == ([2], [])
    assert agent.take(three, five).wait(60).result == ([2, 3, 4, 5], [])
    assert (agent.missed, agent.requests) == (0, [])


def test_a_gap_is_a_loss_after_the_timeout_and_a_latecomer_is_still_charted(node):
    agent = Host(reorder_timeout="10s").take(*node.births())
    two, three, four, five = values(node, 2, 3, 4, 5)
    assert (agent.take(three, four).wait(9).result, agent.missed) == (([], []), 0)
    assert (agent.wait(10).result, agent.missed, len(agent.requests)) == (([3, 4], []), 1, 1)
    assert (agent.take(two, five).result, agent.missed) == (([3, 4, 2, 5], []), 1)


def test_each_gap_gets_its_own_time(node):
    sparkplug = Host().take(*node.births()).start()
    _, three, four, five = values(node, 2, 3, 4, 5)
    sparkplug.receive(*three, 100)
    sparkplug.receive(*five, 101.5)
    assert sparkplug.expire(101.9) == ([], [], [])
    assert sparkplug.expire(102).gaps == [(three[0], 1)]
    outcome = sparkplug.receive(*four, 103)
    assert ([d.readings[0].value for d in outcome.deliveries], outcome.gaps) == ([4, 5], [])
    assert sparkplug.expire(1000) == ([], [], [])


def test_after_a_restart_the_broker_has_time_to_deliver_what_is_missing(node):
    agent = Host().take(*node.births())
    two, three = values(node, 2, 3)
    agent.take(three).now += 3600
    assert (agent.wait(1).take(two).result, agent.missed) == (([2, 3], []), 0)


def test_a_timeout_of_zero_never_waits(node):
    agent = Host(reorder_timeout=0).take(*node.births(), values(node, 2, 3)[1])
    assert (agent.result, agent.missed, len(agent.requests)) == (([3], []), 1, 1)


@pytest.mark.parametrize("known", [False, True])
def test_messages_that_overtake_their_nodes_birth(node, known):
    agent = Host()
    if known:
        agent.take(*node.births(), *values(node, 1, 1, 1), node.death()).readings.clear()
    node_birth, device_birth = node.births({**STRENGTH, "alias": 2}, {**TEMPERATURE, "alias": 1})
    agent.take(device_birth, node.data(5.0, alias=2), node_birth).wait(60)
    assert (agent.result, agent.missed, agent.requests) == (([5], []), 0, [])
    assert agent.online == {RIG: True}


def test_data_that_waits_at_a_new_birth_is_read_with_the_old_aliases(node):
    agent = Host().take(*node.births(), values(node, 2, 3)[1])
    agent.take(*node.births({**STRENGTH, "alias": 2}, {**TEMPERATURE, "alias": 1}))
    assert (agent.result, agent.missed, agent.requests) == (([3], []), 1, [])


@pytest.mark.parametrize("comes", [True, False])
def test_a_death_waits_behind_the_data_before_it(node, comes):
    agent = Host().take(*node.births())
    two, three = values(node, 2, 3)
    agent.take(three, node.death(), *[two] * comes).wait(2)
    assert agent.result == ([2, 3] if comes else [3], [])
    assert (agent.missed, agent.requests, agent.online) == (not comes, [], {RIG: False})


def test_other_devices_keep_their_place_but_not_their_payload(node):
    agent = Host(topic="spBv1.0/plant/DDATA/gateway/press").take(*node.births())
    first = node.data(5.0)
    agent.take(node.message("DDATA", TEMPERATURE, device="oven"))
    assert '"payload":""' in agent.saved["plant/gateway"]
    assert (agent.take(first, node.data(6.0)).result, agent.missed) == (([5, 6], []), 0)


@pytest.mark.parametrize("lost", [1, 127, 200])
def test_a_fast_node_is_not_confused_by_the_wrap_of_seq(node, lost):
    sparkplug = Host().take(*node.births()).start()
    node.seq = (node.seq + lost) % 256
    outcomes = [sparkplug.receive(*message, 0) for message in values(node, *range(1, 301))]
    readings = [r.value for o in outcomes for d in o.deliveries for r in d.readings]
    assert (readings, sum(g.missed for o in outcomes for g in o.gaps)) == (
        list(range(1, 301)),
        lost,
    )


@pytest.mark.parametrize("limit", ["MAX_EARLY_BYTES", "MAX_EARLY_BYTES_IN_ALL"])
def test_without_room_the_gap_is_given_up_and_nothing_is_dropped(node, monkeypatch, limit):
    monkeypatch.setattr(host, limit, 600)
    agent = Host().take(*node.births(), *values(node, 2, 3, 4, 5)[1:])
    assert (agent.result, agent.missed) == (([3, 4, 5], []), 1)


@pytest.mark.parametrize("seed", range(20))
def test_any_local_shuffle_with_losses_gives_the_rest_in_order(node, seed):
    chance = random.Random(seed)
    agent = Host().take(*node.births())
    node.seq = 240
    agent.take(node.data(0.5)).wait(2)
    agent.readings, agent.missed = [], 0
    sent = dict(enumerate(values(node, *range(1, 41)), 1))
    kept = [n for n in sent if n == 40 or chance.random() > 0.1 * (seed % 2)]
    agent.take(*(sent[n] for n in sorted(kept, key=lambda n: n + chance.uniform(0, 8)))).wait(2)
    assert (agent.result, agent.missed) == ((kept, []), 40 - len(kept))
