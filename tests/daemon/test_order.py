"""With `order`, a late reading is charted in its place."""

import random

import pytest

from agent.daemon import batch, charting
from agent.monitor import order
from tests.system.charts import PAPER, PLAIN, TABLE_1, weibull

NOON = 1_772_366_400
FIELDS = {"timestamp": "/t", "sequence": "/n"}
either_order = pytest.mark.parametrize("key", FIELDS)


def items(values):
    return [{"value": value, "n": n, "t": NOON + 60 * n} for n, value in enumerate(values)]


def charted(site):
    values = {row.number: row.reading.value for row in site.stored("readings")}
    return [values[number] for point in site.stored("points") for number in point.readings]


@either_order
def test_a_backlog_that_comes_newest_first_clears_no_alarm(plant, key):
    chart = PLAIN | FIELDS | {"order": key, "alpha": 1e-4}
    site, orderly = plant(chart), plant(chart)
    sent = items(weibull(300, 450, 12) + weibull(100, 450, 12, 1) + weibull(50, 330, 12, 2))
    orderly.send(sent)
    site.send(sent[:300])
    for end in range(450, 300, -50):
        site.send(sent[end - 50 : end][::-1])
    site.lull()
    assert site.state() == orderly.state()
    assert "shift" in site.state()["alarms"]
    assert site.values() == charted(site) == orderly.values()


@either_order
@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_arrival_gives_the_same_chart(plant, monkeypatch, key, seed):
    for module in (batch, charting):
        monkeypatch.setattr(module, "FULL_SUBGROUPS", 3)
    site, orderly = plant(PAPER | FIELDS | {"order": key}), plant(PAPER)
    orderly.send(TABLE_1)
    first, *rest = items(TABLE_1)
    random.Random(seed).shuffle(rest)
    for part in ([first], rest[:30], [rest[30:80]], rest[80:]):
        site.send(part)
        site.restart()
    assert (site.state(), charted(site)) == (orderly.state(), TABLE_1)


@either_order
def test_a_stream_can_begin_in_a_backlog(plant, key):
    site = plant(PLAIN | FIELDS | {"order": key})
    site.send(items(TABLE_1[:10])[::-1])
    assert charted(site) == TABLE_1[:10]


@pytest.mark.parametrize("jump", [3600, 10 * 365 * 86400, -1.7e9], ids=["hour", "years", "1970"])
@pytest.mark.parametrize("length", [1, 7])
def test_a_clock_that_jumps_neither_holds_up_nor_scrambles_the_rest(plant, jump, length):
    site = plant(PLAIN | FIELDS | {"order": "timestamp"})
    for n, value in enumerate(TABLE_1[:30]):
        site.wait(60)
        site.send([{"value": value, "t": site.time + jump * (10 <= n < 10 + length)}])
    assert charted(site) == TABLE_1[:30]
    site.send([{"value": 9, "t": site.time - 90}])
    assert site.values()[-4:] == [TABLE_1[27], 9, *TABLE_1[28:30]]


def test_a_clock_that_is_always_ahead_still_orders_its_readings(plant):
    site = plant(PLAIN | FIELDS | {"order": "timestamp"})
    site.send([{"value": n, "t": site.time + 7200 + n} for n in (1, 2, 5, 4, 3)])
    assert charted(site) == [1, 2, 3, 4, 5]


def test_a_clock_that_is_set_back_misplaces_only_a_minute_of_readings(plant):
    site = plant(PLAIN | FIELDS | {"order": "timestamp"})
    for n in range(1, 41):
        site.wait(40)
        site.send([{"value": n, "n": n, "t": site.time - 600 * (n > 20)}])
    assert site.values()[-19:] == [20, *range(23, 41)]


def test_a_counter_that_restarts_is_not_late_and_one_that_leaps_is_overtaken(plant, monkeypatch):
    monkeypatch.setattr(order, "MOST_OVERTAKING", 3)
    site = plant(PLAIN | FIELDS | {"order": "sequence"})
    numbers = [50, 51, 52, 1, 2, 4, 3, 9999, 5, 6, 7, 8, 9]
    site.send([{"value": i, "n": n} for i, n in enumerate(numbers, 1)])
    assert site.values() == [1, 2, 3, 4, 5, 7, 6, 9, 10, 11, 8, 12, 13]


@either_order
def test_a_backlog_of_any_length_stays_behind_the_live_readings(plant, monkeypatch, key):
    monkeypatch.setattr(order, "MOST_OVERTAKING", 3)
    site, sent = plant(PLAIN | {key: FIELDS[key], "order": key}), items(TABLE_1[:30])
    site.send([*sent[:5], *sent[25:], *sent[5:25]])
    assert charted(site) == TABLE_1[:30]


def test_a_counter_that_wraps_to_zero_is_not_late(plant):
    site = plant(PLAIN | {"sequence": "/n", "order": "sequence"})
    site.send([{"value": i, "n": i % 64} for i in range(1, 70)])
    assert site.values() == [*range(1, 70)]


def test_a_reading_that_is_only_just_late_is_cheap_after_the_first(plant):
    site, sent = plant(PAPER | FIELDS | {"order": "sequence"}), items(weibull(400))
    site.send([sent[:300]])
    for n in range(300, 400, 2):
        site.send([sent[n + 1]])
        site.time += 1
        site.store.db.execute("UPDATE points SET layout = NULL WHERE subgroup = 30")
        site.send([sent[n]])
    assert site.store.db.execute("SELECT layout FROM points WHERE subgroup = 30").fetchone() == (
        None,
    )
    orderly = plant(PAPER)
    orderly.send([weibull(400)])
    assert site.state() == orderly.state()


@either_order
def test_without_order_a_late_reading_is_reported_with_the_key(plant, key):
    site, sent = plant(PLAIN | {key: FIELDS[key]}), items([1, 2, 3])
    changes = site.send([sent[0], sent[2], sent[1]])
    template, *arguments = changes.remarks[-1]
    assert f"order: {key}" in template % tuple(arguments)
    assert (site.values(), changes.counts) == ([1, 3, 2], {("out_of_order", "fibre", ""): 1})


def test_a_late_specimen_below_the_minimum_is_not_covered_by_an_earlier_acknowledgement(plant):
    site = plant(PLAIN | FIELDS | {"order": "sequence", "minimum": 1})
    site.send([{"n": 1, "value": 3}, {"n": 3, "value": 0.9}])
    site.command("acknowledge")
    site.send([{"n": 2, "value": 0.8}])
    assert [m.get("value") for m in site.published("alarm")] == [0.9, None, None, 0.8]
    assert site.state()["alarms"] == ["below_minimum"]
