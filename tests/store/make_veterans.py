"""How tests/data/format-*-veterans.db.gz were made. It runs in a checkout of c5aafc7 or e459590:

PYTHONPATH=. python <this file> <the sample to write> [<streams of each kind>]

`live_through` also runs in today's code, to give each of these streams a twin that was never
upgraded.
"""

import gzip
import math
import random
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

CHART = {"topic": "rigs/{rig}/strength", "timestamp": "/t", "spec_limit": 45}
KINDS = (
    *("emptied", "thinned", "lognormal", "repaired", "paused"),
    *("alarmed", "acknowledged", "lotless"),
)
LOT, RETENTION = 25, 1000


def lot(rig, number, strength=1.0):
    draw = random.Random(f"{rig} {number}")
    if rig.startswith("lognormal"):
        values = [draw.lognormvariate(math.log(100), 0.11) for _ in range(LOT)]
    else:
        values = [draw.weibullvariate(100, 12) for _ in range(LOT)]
    values = [round(strength * value, 2) for value in values]
    named = {} if rig.startswith("lotless") else {"lot": f"L{number}"}
    return named | {"value": values, "t": 1.7e9 + 3600 * number}


def live_through(site, sweep, kinds=KINDS, each=1):
    """Every stream ends with lot 39."""

    def send(kind, first, last, strength=1.0):
        for rig in rigs(kind):
            site.send([lot(rig, n, strength) for n in range(first, last + 1)], rig)

    def command(kind, action):
        for rig in rigs(kind):
            site.command(action, rig)

    def rigs(kind):
        return [f"{kind}{n}" for n in range(each) if kind in kinds]

    send("emptied", 0, 39)
    send("thinned", 0, 29)
    site.clock += 2 * RETENTION
    sweep(site)
    send("thinned", 30, 39)
    send("lognormal", 0, 39)
    send("alarmed", 0, 37)
    send("alarmed", 38, 39, 0.85)
    send("lotless", 30, 37)
    send("lotless", 38, 39, 0.85)
    send("acknowledged", 0, 27)
    send("acknowledged", 28, 39, 0.85)
    command("acknowledged", "acknowledge")
    send("repaired", 0, 25)
    send("repaired", 26, 35, 0.7)
    command("repaired", "resume")
    send("repaired", 36, 39)
    send("paused", 0, 38)
    command("paused", "pause")
    send("paused", 39, 39, 0.5)


def sweep_format_1(site):
    from agent.service.store.retention import Sweeper

    for _ in range(100):
        with site.store.transaction():
            Sweeper(site.store.db).sweep(site.clock - RETENTION)


def sweep_since_format_2(site):
    site.wait(100)
    site.wait(100)


def main(sample, each=1):
    if find_spec("agent.service"):
        from agent.service.store import copies
        from tests.service.plant import Plant
    else:
        from agent.store import copies
        from tests.daemon.plant import Plant
    with tempfile.TemporaryDirectory() as scratch:
        site = Plant(Path(scratch), {"fibre": CHART}, retention=RETENTION)
        sweep = sweep_format_1 if find_spec("agent.service") else sweep_since_format_2
        live_through(site, sweep, each=int(each))
        with site.store.transaction():
            site.store.set("clock", site.clock)
        copies.backup(site.config.database, Path(scratch, "backup.db"))
        Path(sample).write_bytes(gzip.compress(Path(scratch, "backup.db").read_bytes(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
