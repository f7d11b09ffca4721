"""A database of each released format must open whole, and its charts carry on.

A sample is made once, when its format is new, by `python -m tests.store.test_format`.
"""

import gzip
import json
import tempfile
from pathlib import Path

import pytest

from agent.store import copies
from agent.store.files import FORMAT_VERSION
from tests.daemon.plant import Plant
from tests.system.charts import PAPER, PLAIN, TABLE_1, weibull
from tests.system.processes import ROOT

CHARTS = {
    "fibre": PAPER | {"id": "/id", "sequence": "/n", "timestamp": "/t"},
    "twin": PLAIN | {"spec_limit": 1.0},
}
LATER = [
    {"id": "a", "n": 1, "t": 1.7e9, "value": TABLE_1[:48]},
    {"id": "c", "n": 6, "t": 1.7e9, "value": weibull(62)},
]


def sample(version, suffix):
    return ROOT / f"tests/data/format-{version}.{suffix}"


def contents(site):
    history, found = site.store.history, {}
    for (chart, name), key in history.streams().items():
        status = site.processor.registry.streams[chart, name].stream.status()
        found[f"{chart}/{name}"] = {
            "state": status.as_message(),
            "status": [status.buffered, status.missing, [a.acknowledged_by for a in status.alarms]],
            "readings": [[*row[:4], *row.reading[:6]] for row in history.readings(key)],
            "points": [point.plotted.point.percentile for point in history.points(key)],
            "events": [event["id"] for event in history.events(key)],
            "commands": [command.message for command in history.commands((chart, name))],
            "lots": [lot.as_message() for lot in site.store.lots.find(chart, name)],
            "rejections": [rejection.reason for rejection in history.rejections((chart, name))],
        }
    # An upgrade adds the messages about the lots of active alarms.
    return found | {"outbox": site.store.outbox_size() - len(site.published("lot"))}


def carry_on(site):
    site.send(LATER)
    assert site.command("exclude", id="later", reading=7)["ok"]
    return {chart: site.status(chart=chart).as_message() for chart in CHARTS}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_database_opens_whole_and_carries_on(running, tmp_path, version):
    expected = json.loads(sample(version, "json").read_text())
    (tmp_path / "weibull.db").write_bytes(gzip.decompress(sample(version, "db.gz").read_bytes()))
    # Format 1 took readings as independent. test_migration.py has it begin to learn.
    twin = CHARTS["twin"] | ({"variation": "none"} if version == 1 else {})
    site = running(Plant(tmp_path, CHARTS | {"twin": twin}))
    found = contents(site)
    for name, before in expected["contents"].items():
        if name != "outbox":  # A later release may add tables, and fields to a state message.
            found[name] = {table: found[name][table] for table in before}
            found[name]["state"] = {key: found[name]["state"][key] for key in before["state"]}
    assert found == expected["contents"]
    for chart, state in carry_on(site).items():
        later = expected["later"][chart]
        if chart == "twin":
            # Only the paper's method never changes. test_veterans.py holds the other to today's.
            later = {name: later[name] for name in ("subgroup", "phase")}
        assert {name: state[name] for name in later} == {
            name: pytest.approx(value, rel=1e-4) if isinstance(value, float) else value
            for name, value in later.items()
        }


def make_sample(folder):
    site = Plant(folder, CHARTS)
    site.send(
        [LATER[0], {"id": "b", "n": 5, "t": 1.7e9, "lot": "L1", "value": TABLE_1[48:98]}, b"junk"]
    )
    site.send([{"id": "r", "n": 1, "t": 1.7e9, "censored": True, "value": [3.0] * 7}], rig="young")
    site.send([{"id": "z", "n": 2, "t": 1.7e9, "lot": "L2", "value": 0}], rig="young")
    for action, rig, fields in (
        ("acknowledge", "a", {"note": "seen"}),
        ("reject", "a", {"lot": "L1", "note": "scrap"}),
        ("correct", "young", {"reading": 2, "value": 3.1}),
        ("pause", "young", {"for": "8h"}),
    ):
        assert site.command(action, rig, **fields)["ok"]
    site.send([{"id": "w", "n": 1, "t": 1.7e9, "value": TABLE_1}], rig="accepted")
    assert site.command("accept", "accepted")["ok"]
    site.processor.finish(site.now)
    copies.backup(site.config.database, folder / "sample.db")
    with sample(FORMAT_VERSION, "db.gz").open("xb") as file:
        file.write(gzip.compress((folder / "sample.db").read_bytes(), mtime=0))
    expected = {"contents": contents(site), "later": carry_on(site)}
    sample(FORMAT_VERSION, "json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make_sample(Path(scratch))
