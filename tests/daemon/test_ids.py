"""An id removes what is sent again, and never a real specimen."""

import random

import pytest

from agent.store.duplicates import TELLING_READINGS
from tests.daemon.plant import reading
from tests.system.charts import PLAIN

IDS = PLAIN | {"id": "/no"}
TIMED = IDS | {"timestamp": "/t"}
NOON = 1_772_366_400


def specimens(lots, size, seed=0):
    """Numbers that restart with each lot, and values as an instrument rounds them."""
    pick = random.Random(seed)
    return [
        {"lot": f"L{lot}", "no": no, "value": round(pick.weibullvariate(450, 12))}
        for lot in range(lots)
        for no in range(1, size + 1)
    ]


def stamped(items, start=NOON):
    return [item | {"t": start + i} for i, item in enumerate(items)]


@pytest.mark.parametrize("together", [False, True], ids=["singly", "in one message"])
def test_numbers_that_restart_with_each_lot_lose_nothing(plant, together):
    site, items = plant(IDS), specimens(150, 10)
    changes = site.send([items] if together else items)
    assert (site.values(), changes.counts) == ([item["value"] for item in items], {})


@pytest.mark.parametrize("chart", [IDS, TIMED], ids=["untimed", "timed"])
def test_a_file_that_is_sent_twice_is_stored_once(plant, chart):
    site, items = plant(chart), specimens(5, 10)
    site.send(stamped(items))
    site.restart()
    assert site.send(stamped(items, NOON + 999)).counts == {("duplicates", "fibre", ""): 50}
    assert len(site.values()) == 50


def test_with_no_lot_a_rig_that_counts_again_is_followed(plant):
    site = plant(IDS)
    sent = [(1, 449), (2, 459), (3, 440), (1, 431), (2, 459), (3, 440), (1, 449)]
    changes = site.send([{"no": no, "value": value} for no, value in sent])
    assert site.values() == [value for _, value in sent]
    assert changes.counts == {("reused_ids", "fibre", ""): 4}
    site.send([{"no": 1, "value": 449}, {"no": 3, "value": 440}])
    assert len(site.values()) == 7


def test_a_resend_is_known_by_its_time_after_its_id_has_been_used_again(plant):
    site = plant(TIMED)
    items = stamped({"no": i % 3, "value": 400 + i} for i in range(9))
    site.send(items)
    site.send(items[1:])
    assert site.values() == [item["value"] for item in items]
    site.send([{"no": 0, "value": 400, "t": NOON + 60}, {"no": 1, "value": 401, "t": NOON - 60}])
    assert site.values()[9:] == [400, 401]


def test_a_resend_is_known_by_its_packet_after_its_id_has_been_used_again(plant):
    site = plant(IDS)
    items = [{"no": i % 2, "value": 400 + i} for i in range(6)]
    site.receive(*(reading(item, packet_id=i) for i, item in enumerate(items, 1)))
    site.restart()
    site.receive(*(reading(item, packet_id=i, dup=True) for i, item in enumerate(items, 1)))
    assert site.values() == [item["value"] for item in items]


def test_a_run_out_and_a_failure_at_one_value_are_two_results(plant):
    site = plant(IDS)
    site.send([{"no": 1, "value": 5, "censored": flag} for flag in (True, False, False)])
    assert site.values() == [5, 5]


def test_a_repeating_plc_is_one_specimen_and_hides_no_silence(plant):
    site = plant(TIMED | {"stale_after": 60, "sequence": "/n"})
    for tick in range(8):
        site.send([{"no": 7, "value": 394.7, "t": NOON + 10 * tick, "n": tick}])
        site.wait(10)
    assert (site.values(), site.alarms()) == ([394.7], [("raised", "stale")])
    site.send([{"no": 8, "value": 394.7, "t": NOON + 80, "n": 8}])
    assert (site.values(), site.state()["alarms"], site.status().missing) == ([394.7] * 2, [], 0)


def test_the_last_result_is_not_charted_again_under_the_next_lot_or_part(plant):
    site = plant(TIMED | {"by": "/part", "id": "/t"})
    last = {"no": 9, "value": 450, "t": NOON, "part": "A", "lot": "L1"}
    site.send([last, last | {"lot": "L2"}])
    site.restart()
    site.send([last | {"part": "B"}])
    assert (site.values("a/A"), [*site.processor.registry.streams]) == ([450], [("fibre", "a/A")])
    site.send([last | {"part": "B", "t": NOON + 1}])
    assert site.values("a/B") == [450]


@pytest.mark.parametrize(("identity", "together"), [("/no", False), ("/no", True), ("/t", True)])
def test_two_cavities_of_one_shot_that_round_alike_are_two_specimens(plant, identity, together):
    site = plant(TIMED | {"by": "/cavity", "id": identity})
    shot = [{"no": 5, "t": NOON, "cavity": cavity, "value": 400} for cavity in (1, 2)]
    site.send([shot] if together else shot)
    assert (site.values("a/1"), site.values("a/2")) == ([400], [400])


@pytest.mark.parametrize(("timed", "series"), [(True, (3, 8)), (False, (100, 100))])
def test_once_a_rig_has_restarted_its_numbers_equal_values_are_new_specimens(plant, timed, series):
    pick, site = random.Random(0), plant(TIMED if timed else IDS)
    items = [{"no": 1, "value": 9}, {"no": 2, "value": 9}, {"no": 1, "value": 8}]
    items += [{"no": no, "value": 7} for no in range(2, series[1] + 1)]
    while len(items) < 500:
        items += [
            {"no": no, "value": pick.randint(41, 46)} for no in range(1, pick.randint(*series) + 1)
        ]
    site.send(stamped(items))
    assert site.values() == [item["value"] for item in items]


def test_two_stations_that_repeat_in_turn_give_each_result_once(plant):
    site = plant(TIMED)
    site.send(stamped({"no": no, "value": 400} for no in [101, 201] * 3 + [102, 201] * 3))
    assert len(site.values()) == 3
    site.send(stamped([{"no": 102, "value": 390}, {"no": 201, "value": 400}] * 50, NOON + 99))
    assert len(site.values()) <= 4 + TELLING_READINGS  # A retest looks like a restart at first.


def test_an_id_is_known_whatever_its_order_and_however_it_was_stored(plant):
    site, pick = plant(IDS), random.Random(0)
    ids = ["9", "10", "1", "Z", "a", "é", "\U0001f600", "\uffee", "0010", "99999", "b"]
    site.send([{"no": "5", "value": 3}])
    site.command("train", readings=[{"id": f"zzzzzz{n}", "value": 3 + n / 9} for n in range(50)])
    site.send([{"no": "zzzzzz0", "value": 3}])
    for _ in range(4):
        site.send([{"no": pick.choice(ids), "value": 3} for _ in range(30)])
        site.restart()
    assert len(site.values()) == 51 + len(ids)
