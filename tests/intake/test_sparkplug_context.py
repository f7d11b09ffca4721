"""The part, the lot and the flags as other metrics of a device, which report by exception."""

import random

import pytest

from agent.intake.sparkplug import node_state, senders
from agent.readings import Reason
from tests.intake.edge_node import START, STRENGTH
from tests.intake.sparkplug_host import Host

ALIASES = {"Part": 3, "Lot": 4, "Mode": 5, "Broke": 6, "Count": 7, "Unit": 8}
TYPES = {str: "STRING", bool: "BOOLEAN", int: "INT32", float: "DOUBLE", type(None): "STRING"}


def tag(name, value, **spec):
    return {"alias": ALIASES[name], "type": TYPES[type(value)], "value": value, **spec}


def load(value, **spec):
    return {"alias": 1, "value": float(value), **spec}


def births(node, **tags):
    return node.births(STRENGTH, *({**tag(n, v), "name": n} for n, v in tags.items()))


def data(node, *metrics):
    return node.message("DDATA", *metrics)


def parts(agent):
    names = (stream.removeprefix("gateway/press/") for stream in agent.streams)
    return list(zip(names, agent.result[0], strict=True))


def test_the_part_and_lot_hold_from_the_birth_until_they_change(node):
    agent = Host(by="Part", lot="/Lot").take(*births(node, Part="A", Lot=17), node.data(1.0))
    agent.take(data(node, tag("Part", "M8/+#\0\0")), node.data(2.0))
    agent.take(data(node, load(3), tag("Lot", 18)), node.data(4.0))
    assert parts(agent) == [("A", 1), ("M8/+#", 2), ("M8/+#", 3), ("M8/+#", 4)]
    assert [r.lot for r in agent.readings] == ["17", "17", "18", "18"]
    assert (agent.requests, agent.online) == ([], {("c", "gateway/press"): True})


def test_each_device_has_its_own_part(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    other = {"device": "saw", "typed": True}
    agent.take(node.message("DBIRTH", STRENGTH, {**tag("Part", "B"), "name": "Part"}, **other))
    agent.take(node.data(1.0), node.message("DDATA", load(2), **other))
    assert agent.streams == ["gateway/press/A", "gateway/saw/B"]


@pytest.mark.parametrize(
    ("metrics", "expected"),
    [
        ([1, "B"], "B"),
        (["B", 1], "B"),
        ([1, "B", 2], "AB"),
        (["B", 1, "C", 2], "BC"),
        ([1, "B", 2, "C"], "BC"),
        ([(1, 0), ("B", 20)], "B"),
        ([(1, 0), ("B", 900)], "A"),
        ([("B", 5), (1, 0), (2, 10)], "AB"),
        ([(1, 0), (2, 10), (3, 20), ("B", 5), ("C", 20)], "ABC"),
    ],
)
def test_changes_within_one_message(node, metrics, expected):
    """An item is a load or a part, with the milliseconds at which it is stamped, if any."""
    agent = Host(by="Part").take(*births(node, Part="A"))
    encoded = []
    for item in metrics:
        value, *offset = item if isinstance(item, tuple) else [item]
        stamp = {"timestamp": node.clock + offset[0]} if offset else {}
        encoded.append(tag("Part", value, **stamp) if type(value) is str else load(value, **stamp))
    assert "".join(part for part, _ in parts(agent.take(data(node, *encoded)))) == expected


def test_a_change_of_part_that_arrives_late_still_comes_first(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    change, reading = data(node, tag("Part", "B")), node.data(1.0)
    assert parts(agent.take(reading, change)) == [("B", 1)]


def test_a_repeated_message_goes_to_the_part_of_its_time(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    messages = node.data(1.0), data(node, tag("Part", "B")), data(node, tag("Part", "C"))
    agent.take(*messages, *messages[:2], node.data(2.0))
    assert parts(agent) == [("A", 1), ("A", 1), ("C", 2)]
    assert agent.readings[0].id == agent.readings[1].id


def test_stored_and_forwarded_values_go_by_their_own_times(node):
    def past(second):
        return {"historical": True, "timestamp": START + 1000 * second}

    agent = Host(by="Part").take(*births(node, Part="A"), node.death())
    node.clock += 100_000
    agent.take(*births(node, Part="C"), data(node, load(1, **past(20))))
    agent.take(data(node, tag("Part", "B", **past(30))), node.data(2.0))
    agent.take(data(node, load(3, **past(40)), tag("Part", "C", **past(50)), load(4, **past(60))))
    assert sorted(parts(agent), key=lambda pair: pair[1]) == list(
        zip("ACBC", range(1, 5), strict=True)
    )


def test_a_reading_older_than_the_remembered_changes_is_not_given_a_part(node):
    agent = Host(by="Part").take(*births(node, Part="first"))
    old = load(1, historical=True, timestamp=START - 5000)
    assert parts(agent.take(data(node, old))) == [("first", 1)]
    agent.take(*(data(node, tag("Part", f"P{n}")) for n in range(node_state.MAX_PAST_VALUES)))
    assert agent.take(data(node, old)).result == ([1], [Reason.MISSING])


def test_after_a_loss_the_rebirth_says_whether_the_part_changed(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    data(node, tag("Part", "B"))  # Lost.
    agent.take(node.data(1.0)).wait(2).take(node.data(2.0))
    assert (agent.result, len(agent.requests) > 0) == (([], []), True)
    assert parts(agent.take(*births(node, Part="B"))) == [("B", 1), ("B", 2)]


def test_a_rebirth_with_other_aliases_does_not_change_what_the_waiting_data_meant(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    node.data(9.0)  # Lost.
    agent.take(node.data(1.0)).wait(2)
    part = {**tag("Part", "A"), "name": "Part", "alias": 1}
    agent.take(*node.births({**STRENGTH, "alias": 3}, part), node.data(2.0, alias=3))
    assert parts(agent) == [("A", 1), ("A", 2)]


def test_after_a_loss_with_no_rebirth_the_last_known_part_is_used(node):
    agent = Host(by="Part").take(*births(node, Part="A"))
    node.data(9.0)  # Lost.
    agent.take(node.data(1.0)).wait(2).wait(1).take(node.data(2.0))
    agent.wait(senders.BRIEF_HOLD_SECONDS).take(node.data(3.0))
    assert parts(agent) == [("A", 1), ("A", 2), ("A", 3)]


def test_data_before_the_first_birth_takes_the_births_part_unless_it_changed(node):
    births(node, Part="A")
    agent = Host(by="Part").take(node.data(1.0), *births(node, Part="A"))
    assert parts(agent) == [("A", 1)]
    agent = Host(by="Part").take(node.data(1.0), data(node, tag("Part", "B")), node.data(2.0))
    agent.take(*births(node, Part="B"))
    assert (parts(agent), agent.result[1]) == ([("B", 2)], [Reason.MISSING])


def test_metrics_by_name_wait_only_for_what_is_not_known(node):
    part = {"name": "Part", "type": "STRING", "value": "A"}
    agent = Host(by="Part").take(data(node, STRENGTH, part), data(node, STRENGTH))
    assert (parts(agent), agent.requests) == ([("A", 999)] * 2, [])
    agent = Host(by="Part").take(data(node, STRENGTH)).wait(60)
    assert parts(agent.take(*births(node, Part="A"))) == [("A", 999)]
    agent = Host(lot="Lot").take(data(node, STRENGTH)).wait(senders.BRIEF_HOLD_SECONDS)
    assert agent.take(data(node, STRENGTH)).result == ([999] * 2, [])


def test_a_key_added_to_the_chart_asks_for_a_birth(node):
    agent = Host().take(*births(node, Part="A"))
    agent.chart["by"] = "Part"
    assert agent.take(node.data(1.0)).requests
    assert parts(agent.take(*births(node, Part="A"))) == [("A", 1)]


@pytest.mark.parametrize(
    "part", [tag("Part", None), tag("Part", " "), tag("Part", "B", properties={"Quality": 0})]
)
def test_a_reading_without_a_usable_part_is_rejected(node, part):
    agent = Host(by="Part").take(*births(node, Part="A"), data(node, part), node.data(1.0))
    assert agent.result == ([], [Reason.MISSING])
    assert "'Part'" in agent.rejections[0].message


def test_a_misspelt_name_is_reported(node):
    agent = Host(by="Prat", streams=["gateway/press"]).take(*births(node, Part="A"), node.data(1.0))
    assert "the nearest names: 'Part'" in agent.rejections[0].message
    assert agent.result == ([], [Reason.MISSING] * 2)
    agent = Host(censored="Borke").take(*births(node, Broke=True), node.data(1.0))
    assert agent.result == ([], [Reason.MISSING])


def test_a_lot_that_is_absent_or_unusable_costs_no_reading(node):
    agent = Host(lot="/lot", censored="/censored").take(*births(node), node.data(1.0))
    assert agent.result == ([1], [])
    agent = Host(lot="Lot").take(*births(node, Lot="x" * 9999), node.data(1.0))
    assert (agent.result, agent.readings[0].lot) == (([1], [Reason.BAD_FIELD]), None)
    assert len(agent.saved["plant/gateway"]) < 1000


def test_require(node):
    agent = Host(require={"Mode": ["gauge", "neck"]}).take(*births(node, Mode="gauge"))
    agent.take(node.data(1.0), data(node, load(2), tag("Mode", "grip")), node.data(3.0))
    agent.take(data(node, load(4), tag("Mode", "neck")))
    assert agent.result == ([1, 4], [Reason.BAD_QUALITY] * 2)


@pytest.mark.parametrize(("key", "run_outs"), [("failed", [0, 1, 1]), ("censored", [1, 0, 0])])
def test_flags(node, key, run_outs):
    agent = Host(**{key: "Broke"}).take(*births(node, Broke=True), node.data(1.0))
    agent.take(data(node, load(2), tag("Broke", False)), node.data(3.0))
    assert [r.censored for r in agent.readings] == run_outs


def test_count(node):
    agent = Host(count="Count").take(*births(node, Count=3), node.data(1.0))
    assert [r.grouped for r in agent.readings] == [False, True, True]
    assert len({r.id for r in agent.readings}) == 3
    agent.take(data(node, load(2), tag("Count", -1)))
    agent.take(data(node, load(2), load(3), tag("Count", 6000, timestamp=node.clock)))
    assert agent.result == ([1] * 3 + [2] * 6000, [Reason.BAD_FIELD, Reason.TOO_LARGE])


def test_unit_field(node):
    agent = Host(unit="N", unit_field="Unit").take(*births(node, Unit="N"), node.data(1.0))
    agent.take(data(node, tag("Unit", "lbf")), node.data(2.0))
    assert agent.result == ([1], [Reason.WRONG_UNIT])


def test_a_factor_may_change_the_births_unit(node):
    in_kilonewtons = {**STRENGTH, "properties": {"engUnit": "kN"}}
    agent = Host(unit="N", factor=-1000).take(*node.births(in_kilonewtons), node.data(-0.4125))
    assert agent.result == ([412.5], [])


def test_a_zero_is_a_weak_specimen_of_its_part_and_lot(node):
    sparkplug = Host(by="Part", lot="Lot").take(*births(node, Part="A", Lot="L1")).start()
    message = data(node, load(0), {"alias": 1, "type": "STRING", "value": "<50"})
    [delivery] = sparkplug.receive(*message, 0).deliveries
    assert delivery.stream == "gateway/press/A"
    assert [(r.weaker_than.value, r.weaker_than.lot) for r in delivery.rejections] == [
        (0, "L1"),
        (50, "L1"),
    ]


@pytest.mark.parametrize("seed", range(15))
def test_a_shuffled_shift_gives_each_reading_its_true_part_and_lot(node, seed):
    chance = random.Random(seed)
    now = {"Part": "P0", "Lot": "L0"}
    agent = Host(by="Part", lot="Lot").take(*births(node, **now))
    messages, truth = [], []
    for number in range(1, 31):
        changed = {name: f"{name[0]}{number}" for name in now if chance.random() < 0.25}
        now |= changed
        metrics = [tag(name, value) for name, value in changed.items()]
        if chance.random() < 0.7:
            metrics.append(load(number))
            truth.append((now["Part"], number, now["Lot"]))
        messages.append(
            (number + chance.uniform(0, 5), data(node, *chance.sample(metrics, len(metrics))))
        )
    agent.take(*(message for _, message in sorted(messages)))
    assert [(*pair, r.lot) for pair, r in zip(parts(agent), agent.readings, strict=True)] == truth
