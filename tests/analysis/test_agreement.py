"""On any history, the page and the record say the same, and leave no incident out."""

import re
from itertools import pairwise

import numpy as np
import pytest

from agent.analysis.sentences import as_text
from agent.period import Period
from agent.store import files
from agent.store.history import seconds
from agent.web.record.document import render_record
from agent.web.record.excerpt import Scope
from tests.web.test_record import Page
from tests.web.watched import Watched

WORDS = {"met": "Met", "not_met": "Not met", "not_proven": "Not proven"}
COMMANDS = ["acknowledge", "resume", "accept", "rebaseline", "exclude", "correct", "release"]


def live_through_anything(plant, random):
    """Healthy, weak and strong lots, some tested in two goes, with commands in between."""
    for step in range(18):
        plant.wait(3600)
        if step < 5 or random.random() < 0.6:
            factor = 1 if step < 5 else random.choice([1, 1, 0.9, 0.7, 1.3])
            values = 450 * factor * random.weibull(12, random.integers(2, 30))
            values[0] *= 0.3 if step >= 5 and random.random() < 0.2 else 1
            lot = f"L-{step - random.choice([0, 0, 0, 2])}"
            plant.send([{"value": value, "lot": lot} for value in values.round(1).tolist()])
            if step >= 5 and random.random() < 0.15:
                plant.send([{"value": "<200", "lot": random.choice([lot, f"L-{step}b"])}])
            continue
        action, reading = random.choice(COMMANDS), plant.status().readings - int(random.integers(9))
        fields = {
            "exclude": {"reading": reading},
            "correct": {"reading": reading, "value": random.choice([100.0, 440.0])},
            "release": {"lot": f"L-{step - 1}"},
        }
        plant.command(action, note="why", **fields.get(action, {}))
    plant.wait(3600)
    plant.post()


def record_of(plant, period, lot=None):
    with files.reading(plant.config.database) as db:
        return Page("".join(render_record(db, Scope(("fibre",), period, lot), {}, None)))


def incidents_in(record):
    """Each incident's lots, by its id."""
    articles = re.findall(r"<article.*?</article>", record.html, re.S)
    return {
        re.search(r"<small>(.*?)</small>", article)[1]: re.findall(
            r'"lot">(.*?)<', "".join(re.findall(r'"incident-lots">.*?</p>', article, re.S))
        )
        for article in articles
    }


def shown(figure):
    return "–" if figure is None else f"{figure:.4g}"


def cells(figures):
    """x_R and its bound as the record writes them."""
    return [shown(figures["percentile"]), shown(figures["percentile_lower_bound"])]


def open_during(plant, period):
    """From the published messages alone."""
    times = {}
    for message in plant.published("alarm"):
        if message["event"] != "acknowledged":
            times.setdefault(message["incident_id"], []).append(seconds(message["time"]))
    if plant.status().alarms:
        times[plant.status().incident.id].append(np.inf)
    return {name for name, t in times.items() if t[0] < period.end and t[-1] >= period.start}


def check_agreement(plant, random):
    start = plant.time
    live_through_anything(plant, random)
    cuts = sorted(random.uniform(start, plant.time, 2).tolist())
    latest = plant.stream("a")
    on_page = {
        one["id"]: [held["lot"] for held in one["hold"]["lots"]] if one["hold"] else []
        for one in latest["incidents"]
    }
    for period in map(Period, *zip(*pairwise([start, *cuts, plant.time]), strict=True)):
        record, bounds = record_of(plant, period), {"from": period.start, "to": period.end}
        page = plant.answer("/api/period", chart="fibre", stream="a", **bounds)["content"]
        assert incidents_in(record) == {one["id"]: on_page[one["id"]] for one in page["incidents"]}
        assert incidents_in(record).keys() >= open_during(plant, period)

        for one in (one for one in page["incidents"] if one["ended"]):
            told = as_text(one["happened"], Scope(()).write_time)
            assert told.replace("x_R", "xR") in record.text

        sides = [row for row in record.rows if row[4:5] == ["270"] and len(row) == 8]
        assert [[*row[1:4], row[7]] for row in sides] == [
            [str(side["count"]), *cells(side), WORDS[side["verdict"]]] for side in page["samples"]
        ]
        rows = {row[0]: row for row in record.rows if row[0].startswith("L-") and len(row) == 11}
        assert rows.keys() == {lot["lot"] for lot in page["lots"]}
        for lot in page["lots"]:
            assert lot in latest["lots"]
            counts = [str(lot[key]) for key in ("specimens", "below_minimum", "below_spec")]
            row = rows[lot["lot"]]
            assert [row[2], *row[4:6]] == [count.replace("None", "–") for count in counts]
            assert row[6:10] == [*cells(lot), WORDS[lot["verdict"]], lot["status"].capitalize()]

    for lot in latest["lots"][-3:]:
        [tested] = plant.answer("/api/lot", lot=lot["lot"])["content"]["streams"]
        record = record_of(plant, Period(), lot["lot"])
        assert record.row(lot["lot"])[-5:-2] == [*cells(tested), WORDS[tested["verdict"]]]
        assert (cells(tested), tested["verdict"]) == (cells(lot), lot["verdict"])
        assert incidents_in(record).keys() >= {i for i in on_page if lot["lot"] in on_page[i]}


@pytest.mark.parametrize("seed", range(6))
def test_page_and_record_agree_on_every_incident_lot_and_figure(running, tmp_path, seed):
    chart = {"method": "paper" if seed % 3 == 2 else "continuous", "lot": "/lot"}
    chart |= {"minimum": 150, "spec_limit": 270, "training_subgroups": 6}
    check_agreement(running(Watched(tmp_path, **chart)), np.random.default_rng(seed))
