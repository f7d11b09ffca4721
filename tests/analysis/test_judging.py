"""A lot and a period are judged on their own readings, and an incident follows its readings."""

import re

import numpy as np
import pytest

from agent.analysis.jumps import large_jumps
from agent.analysis.periods import judge_period
from agent.analysis.stream import StreamAnalysis
from agent.period import Period
from tests.analysis.test_agreement import incidents_in, record_of
from tests.analysis.test_incidents import healthy, held, text
from tests.web.watched import Watched, as_lot, in_lots


@pytest.fixture
def plant(running, tmp_path):
    """Its x_R is 307."""
    chart = {"method": "continuous", "lot": "/lot", "minimum": 100, "spec_limit": 200}
    plant = running(Watched(tmp_path, **chart))
    plant.feed("a", in_lots(healthy(40)))
    return plant


def analysis(plant):
    return StreamAnalysis(plant.store.db, "fibre", "a")


def sides_of(plant, period):
    history = analysis(plant).history
    readings = history.readings_between(history.key, period.start, period.end)
    return judge_period(history, period, [*readings])


def test_a_lot_is_not_swayed_by_the_lots_beside_it(plant):
    for lot, factor, subgroups in ("half", 0.5, 2), ("after", 1, 6), ("next", 0.5, 8):
        plant.feed("a", as_lot(healthy(subgroups, factor), lot))
        if lot == "after":
            alone = analysis(plant).lot(lot).figures
    verdicts = [analysis(plant).lot(lot).verdict for lot in ("L9", "half", "after", "next")]
    assert verdicts == ["met", "not_met", "met", "not_met"]
    assert analysis(plant).lot("after").figures == alone
    assert record_of(plant, Period(), "after").row("fibre/a")[5] == "Met"


def test_a_period_is_judged_on_each_side_of_a_change(plant):
    plant.feed("a", healthy(8, 0.55))
    plant.command("resume")
    repaired = plant.time + 0.5
    plant.feed("a", healthy(30))
    sides = sides_of(plant, Period())
    assert [(side.name, side.figures.verdict) for side in sides] == [
        ("Before the change", "met"),
        ("While weaker", "not_met"),
        ("After the change", "met"),
    ]
    assert [len(side.readings) for side in sides] == pytest.approx([200, 40, 150], abs=3)
    assert [side.figures.percentile for side in sides] == pytest.approx([307, 169, 307], rel=0.08)
    [later] = sides_of(plant, Period(repaired))
    assert later.figures == sides[-1].figures
    record = record_of(plant, Period())
    assert record.row("fibre/a")[5].startswith("Not met")
    assert all(side.figures.fit.replace("x_R", "xR") in record.text for side in sides)


@pytest.mark.parametrize(
    ("chart", "factors", "names"),
    [
        ({"method": "continuous"}, (0.8, 0.5), ("While weaker", "After a fall")),
        ({"method": "continuous", "latch": True}, (0.6, 1), ("While weaker", "After a rise")),
        ({"method": "paper"}, (0.6, 1), ("After a fall", "After a rise")),
    ],
)
def test_a_change_that_the_chart_does_not_date_has_its_sides_too(
    running, tmp_path, chart, factors, names
):
    plant = running(Watched(tmp_path, **chart))
    plant.feed("a", healthy(40) + healthy(12, factors[0]) + healthy(30, factors[1]))
    sides = sides_of(plant, Period())
    assert [side.name for side in sides] == ["Before the change", *names]
    assert [len(side.readings) for side in sides] == pytest.approx([200, 60, 150], abs=3)
    truth = [307 * factor for factor in (1, *factors)]
    assert [side.figures.percentile for side in sides] == pytest.approx(truth, rel=0.08)


def test_steady_readings_seldom_have_a_jump_and_a_large_one_is_placed():
    random = np.random.default_rng(0)
    samples = [random.lognormal(0, 1, random.integers(1, 2000)).round(1) for _ in range(200)]
    assert sum(bool(large_jumps(values)) for values in samples) <= 2
    assert large_jumps(np.ones(100)) == {}
    values = random.normal(10, 1, 5000)
    values[3000:3030] -= 4
    jumps = large_jumps(values)
    assert ([*jumps], [*jumps.values()]) == (pytest.approx([3000, 3030], abs=2), [False, True])


def test_the_lots_beside_mistyped_readings_are_not_blamed_once_those_are_corrected(
    running, tmp_path
):
    plant = running(Watched(tmp_path, method="continuous", lot="/lot", latch=True))
    right = healthy(2)
    mistyped = as_lot([value / 10 for value in right], "X")
    plant.feed("a", in_lots(healthy(40)) + mistyped + as_lot(healthy(4), "Y"))
    assert "Y" in held(plant.stream("a")["incidents"][-1])
    for number, value in enumerate(right, 201):
        plant.command("correct", reading=number, value=value)
    assert [*incidents_in(record_of(plant, Period())).values()] == [["X"]]


def test_an_incident_that_has_ended_tells_how_far_the_parts_fell(plant):
    plant.feed("a", healthy(6, 0.85) + healthy(14, 0.5))
    plant.command("resume")
    told = text(plant.stream("a")["incidents"][-1]["happened"])
    assert int(re.search(r"fell from \d+ to about (\d+)", told)[1]) < 0.6 * 307


def test_a_lot_of_which_no_specimen_gave_a_value_has_a_page_and_a_record(plant):
    plant.feed("a", {"value": "<50", "lot": "X"})
    [tested] = plant.answer("/api/lot", lot="X")["content"]["streams"]
    assert (tested["status"], tested["below_minimum"]) == ("suspect", 1)
    assert plant.stream("a")["lots"][-1]["lot"] == "X"
    assert record_of(plant, Period(), "X").row("X")[-2] == "Suspect"


@pytest.mark.parametrize("specimens", [0, 2])
def test_a_night_in_which_no_subgroup_ended_holds_the_open_incident(plant, specimens):
    plant.feed("a", as_lot(healthy(4, 0.7), "bad"))
    plant.wait(3600)
    night = Period(plant.time, plant.time + 3600)
    for value in healthy(1, 0.7)[:specimens]:
        plant.feed("a", value)
    plant.wait(7200)
    plant.command("resume")
    [lots] = incidents_in(record_of(plant, night)).values()
    assert lots[-1] == "bad"
    assert not incidents_in(record_of(plant, Period(plant.time + 1)))


@pytest.mark.parametrize(
    ("value", "words"), [(60, "failed at 60 (corrected)"), (440, "then corrected to 440")]
)
def test_an_incident_gives_a_corrected_reading_as_it_is_now(plant, value, words):
    plant.feed("a", {"value": 44, "lot": "X"})
    plant.command("correct", reading=201, value=value)
    incident = plant.stream("a")["incidents"][-1]
    assert words in text(incident["happened"])
    assert words in record_of(plant, Period()).text
    assert "44;" not in text(incident["happened"] + incident["stands"])


def test_an_alarm_that_has_ended_is_not_among_the_active_ones(plant):
    plant.feed("a", [*healthy(4, 0.7), 90])
    plant.command("acknowledge")
    [incident] = plant.stream("a")["incidents"]
    assert "below_minimum" in incident["rules"].keys() - incident["active"].keys()
    assert "below the minimum (ended)" in record_of(plant, Period()).text


def test_a_result_with_no_value_counts_against_its_lot_and_its_period_even_with_no_alarm(
    running, tmp_path
):
    plant = running(Watched(tmp_path / "new", method="continuous", lot="/lot", spec_limit=200))
    plant.feed("a", as_lot(healthy(8), "X"))
    assert analysis(plant).lot("X").verdict == "met"
    plant.feed("a", as_lot(["<50", "<60", "<70", 0], "X"))
    assert not plant.status().alarms
    [side] = sides_of(plant, Period())
    assert (analysis(plant).lot("X").verdict, side.figures.verdict) == ("not_met", "not_met")
    assert analysis(plant).lot("X").status.status == "suspect"


def test_the_record_tells_why_a_lot_was_suspect_and_who_decided(plant):
    plant.feed("a", {"value": 44, "lot": "X"})
    assert record_of(plant, Period(), "X").row("X")[-2] == "Suspect"
    plant.command("reject", lot="X", by="ana", note="scrapped")
    lot, suspect, rejected = [row for row in record_of(plant, Period(), "X").rows if row[0] == "X"]
    assert (lot[-2], suspect[2], rejected[2:]) == (
        "Rejected",
        "Suspect",
        ["Rejected", "ana: scrapped"],
    )
    assert suspect[3].count("failed at 44") == suspect[3].count("44; the minimum is 100") == 1


def test_an_upper_limit_reads_rightly_in_the_incident_the_lots_and_the_record(running, tmp_path):
    plant = running(Watched(tmp_path, method="continuous", lot="/lot", maximum=600))
    plant.feed("a", in_lots(healthy(40)) + as_lot(healthy(8, 1.4), "X"))
    [incident] = plant.stream("a")["incidents"]
    strongest, above = max(healthy(8, 1.4)), sum(value > 600 for value in healthy(8, 1.4))
    assert f"reached {strongest:.12g}; the maximum is 600." in text(incident["happened"])
    assert held(incident) == ["X"]
    assert "new baseline" not in " ".join(incident["steps"])
    record = record_of(plant, Period())
    row = dict(zip(record.row("Lot"), record.row("X"), strict=True))
    assert float(row["Strongest"]) == pytest.approx(strongest)
    assert (row["Above max."], row["Status"]) == (str(above), "Suspect")
    assert f"{above} above the maximum" in record.row("fibre/a")[-1]


def test_the_record_has_every_setting_in_words(plant):
    keys = {"latch": True, "distribution": "weibull", "inspected_every": 5, "spec_only": True}
    chart = plant.config.charts["fibre"].model_dump(exclude_unset=True)
    plant.wait(60)
    plant.configure({"fibre": chart | keys})
    words = record_of(plant, Period()).text
    assert "Alarms stay until resumed from no to yes" in words
    assert "Inspected every from none to 5" in words
    body = words[words.index("Control chart record") :]
    assert not [word for word in body.split() if "_" in word or word in ("false", "true")]
