"""How tests/data/format-2-plant.* were made. It runs only in a checkout of commit e459590:

PYTHONPATH=. python <this file> <folder for the samples>
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

from click.testing import CliRunner

from agent.cli import main
from agent.mqtt.message import Message
from agent.store import copies
from tests.daemon.plant import Plant, reading
from tests.system.charts import PAPER, PLAIN, TABLE_1, weibull

FIBRE = PLAIN | {"timestamp": "/t", "order": "timestamp", "minimum": 50, "spec_limit": 55}
CHARTS = {
    "fibre": FIBRE | {"overrides": {"latched": {"latch": True}}},
    "slip": PAPER | {"topic": "slip"},
    "gone": PAPER | {"topic": "gone"},
}
TABLES = ("readings", "points", "events", "commands", "rejections")


def live_through(site):
    def send(rig, lot, values, age=0):
        site.time += 3600
        site.send([{"value": values, "t": site.time - age, "lot": lot}], rig)

    def lots(rig, first, last, strength=1.0):
        for n in range(first, last + 1):
            values = weibull(30, 100 * strength, 12, seed=f"{rig}{n}")
            send(rig, f"L{n}", [round(value, 1) for value in values])

    def post(topic, values):
        site.receive(Message(topic, json.dumps(values).encode()))

    # Every trouble of this rig has been dealt with.
    lots("settled", 1, 6)
    lots("settled", 7, 7, 0.8)
    site.command("acknowledge", "settled")
    site.command("resume", "settled")
    lots("settled", 8, 12)
    send("settled", "L13", [45, 0])
    site.command("acknowledge", "settled")
    site.command("correct", "settled", reading=361, value=95)
    lots("settled", 14, 48)
    send("settled", "L47", [99, 97], age=5000)
    site.command("exclude", "settled", reading=1300)

    lots("alarmed", 1, 8)
    lots("alarmed", 9, 9, 0.86)
    site.command("acknowledge", "alarmed", note="seen")
    lots("specimen", 1, 5)
    send("specimen", "L6", [48])
    send("specimen", "L7", [47, 99])
    # Nobody has resumed this chart for a long time.
    lots("latched", 1, 4)
    lots("latched", 5, 24, 0.92)
    lots("young", 1, 1)
    lots("paused", 1, 3)
    site.command("pause", "paused")
    send("paused", "trial", [9.0, "junk"])
    lots("retired", 1, 1)
    site.command("retire", "retired")
    post("slip", TABLE_1[:62])
    post("gone", TABLE_1)
    charts = {"fibre": CHARTS["fibre"], "slip": CHARTS["slip"] | {"alpha": 0.01}}
    site.configure(charts)
    post("slip", TABLE_1[62:])
    # The agent is killed with rows that are staged, and charts that are not saved.
    for value in (96, 101, 93, 104, 98):
        site.time += 1
        item = {"value": value, "t": site.time, "lot": "L49"}
        site.receive(*(reading(item, rig) for rig in ("settled", "young")))
    return charts


with tempfile.TemporaryDirectory() as scratch:
    folder, out = Path(scratch), Path(sys.argv[1])
    site = Plant(folder, CHARTS)
    expected = {"charts": live_through(site), "time": site.time, "clock": site.clock}
    statuses = site.processor.registry.statuses()
    expected["states"] = {"/".join(names): s.as_message() for names, s in statuses.items()}
    expected["outbox"] = [list(message) for message in site.store.outbox(0, 999)]
    environment = {"WEIBULL_STATE_DIR": scratch}
    for table in TABLES:
        expected[table] = CliRunner().invoke(main, ["export", table], env=environment).stdout
    site.stop()
    copies.backup(site.config.database, folder / "backup.db")
    copies.move_out(site.config.database, "fibre", "alarmed", folder / "moved.db")
    # A second sample is killed while a chart is being worked out again.
    site.restart()
    site.patient = False
    site.order("exclude", "settled", reading=3, id="unfinished")
    assert site.processor.busy
    copies.backup(site.config.database, folder / "replaying.db")
    site.stop()
    samples = {"db": "backup.db", "moved.db": "moved.db", "replaying.db": "replaying.db"}
    contents = {name: (folder / file).read_bytes() for name, file in samples.items()}
    for name, data in (contents | {"json": json.dumps(expected).encode()}).items():
        (out / f"format-2-plant.{name}.gz").write_bytes(gzip.compress(data, mtime=0))
