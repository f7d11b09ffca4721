"""Only working hours count toward `stale_after`."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.config.hours import Shift, spans_before
from tests.system.charts import PLAIN

BERLIN, HOUR = ZoneInfo("Europe/Berlin"), 3600
NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def rig_heard_at(plant, when, hours, stale_after="8h"):
    start = datetime.fromisoformat(when).replace(tzinfo=BERLIN).timestamp()
    keys = {"timezone": "Europe/Berlin", "working_hours": hours, "stale_after": stale_after}
    site = plant(PLAIN | keys, start=(start, 0.0))
    site.send([400])
    return site


def goes_stale_at(site):
    for _ in range(24 * 14):
        site.wait(HOUR)
        if site.alarms():
            return f"{datetime.fromtimestamp(site.time, BERLIN):%a %H:%M}"
    return None


@pytest.mark.parametrize(
    ("heard", "hours", "stale"),
    [
        ("2026-03-06 21:00", ["Mon-Fri 06:00-22:00"], "Mon 13:00"),
        ("2026-03-06 23:00", ["Mon-Fri 22:00-06:00"], "Mon 23:00"),
        ("2026-03-06 12:00", ["Mon-Fri 06:00-14:00", "Fri 10:00-16:00", "Sun"], "Sun 04:00"),
        # The clocks go forward in the first of these nights, and back in the second.
        ("2026-03-28 20:00", ["Sat 22:00-06:00", "Mon"], "Mon 01:00"),
        ("2026-10-24 20:00", ["Sat 22:00-06:00", "Mon"], "Sun 05:00"),
    ],
)
def test_silence_adds_up_over_working_hours(plant, heard, hours, stale):
    site = rig_heard_at(plant, heard, hours)
    assert goes_stale_at(site) == stale
    assert "8 hours of working time" in site.published("alarm")[0]["message"]


def test_the_alarm_outlasts_the_shift_and_ends_with_a_reading(plant):
    site = rig_heard_at(plant, "2026-03-06 08:00", ["Mon-Fri 06:00-22:00"])
    assert goes_stale_at(site) == "Fri 16:00"
    site.wait(30 * HOUR)
    assert site.state()["alarms"] == ["stale"]
    site.send([400])
    assert site.state()["alarms"] == []


def test_working_hours_in_which_the_agent_was_down_do_not_count(plant):
    site = rig_heard_at(plant, "2026-03-02 06:00", ["Mon-Fri 06:00-14:00"])
    site.wait(3 * HOUR)
    site.time += 22 * HOUR
    site.restart()
    site.wait(0)
    assert goes_stale_at(site) == "Tue 12:00"


@pytest.mark.parametrize("seed", range(20))
def test_the_spans_are_the_half_hours_that_a_wall_clock_puts_inside_a_shift(seed):
    pick = random.Random(seed)
    hours = [0, 1, 4, 6, 14, 22, 23]  # 02:00 is missing from one night, and twice in another.
    shifts = [
        (pick.randrange(7), pick.randrange(7), *pick.choices(hours, k=2))
        for _ in range(pick.randint(1, 3))
    ]
    end = datetime(2026, pick.choice([4, 11]), 2, pick.randrange(24), tzinfo=BERLIN).timestamp()
    moments = [end - 900 - 1800 * step for step in range(48 * 14)]

    def is_working(moment):
        wall = datetime.fromtimestamp(moment, BERLIN).replace(tzinfo=None)
        for first, last, opens, closes in shifts:
            begun = wall - timedelta(hours=opens)
            on_its_day = (begun.weekday() - first) % 7 <= (last - first) % 7
            if on_its_day and begun.hour < ((closes - opens) % 24 or 24):
                return True
        return False

    parsed = [Shift.parse(f"{NAMES[a]}-{NAMES[b]} {c}:00-{d}:00") for a, b, c, d in shifts]
    found = []
    for start, stop in spans_before(parsed, BERLIN, end):
        if stop < moments[-1]:
            break
        found += [moment for moment in moments if start <= moment < stop]
    assert found == [moment for moment in moments if is_working(moment)]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("Mo-Fr 06:00-22:00", "'Mo' is neither"), ("Mon 06:00-25:00", "25:00"), ("Mon 6-22", "like")],
)
def test_an_entry_that_cannot_be_read_is_refused(plant, entry, cause):
    with pytest.raises(ValueError, match=cause):
        plant(PLAIN | {"stale_after": "8h", "working_hours": [entry]})
