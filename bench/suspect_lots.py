"""Which lots end up suspect on random plants, and what a review costs.

Each plant tests ordinary lots, one weak lot, and ordinary lots again. Nobody answers the alarm.
Run `python -m bench.suspect_lots [plants]`.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from tests.daemon.plant import Plant
from tests.support import zoo
from tests.system.charts import PLAIN

BEFORE, AFTER, AT_ONCE = 16, 6, 5
LOSS = 3  # The weak lot's, in standard deviations of ln x
# `spec_limit`, where there is one, is so many standard deviations below the true x_R.
MARGIN = 1


def run_one(seed, folder, with_limit, counts):
    random = np.random.default_rng(seed)
    maker = zoo.Plant.draw(random)._replace(named=True, open_lots=1)
    values, lots = maker.run(random, 2 * maker.lot_size * (BEFORE + AFTER + 1))[:2]
    places = np.unique(lots, return_inverse=True)[1] - BEFORE
    values = values * np.exp(-LOSS * maker.spread * (places == 0))
    limit = float(maker.quantiles(random, [0.01])[0] * np.exp(-MARGIN * maker.spread))
    site = Plant(
        folder / f"{seed}-{with_limit}",
        {"fibre": PLAIN | {"spec_limit": limit} if with_limit else PLAIN},
    )
    items = [
        {"value": float(v), "lot": int(p)}
        for v, p in zip(values, places, strict=True)
        if p <= AFTER
    ]
    site.patient = False
    for at in range(0, len(items), AT_ONCE):
        site.send([items[at : at + AT_ONCE]])
        start = time.process_time()
        while site.processor.busy:
            site.processor.work(site.now)
            counts["slices"] += 1
        counts["seconds"] += time.process_time() - start
    for lot in site.store.lots.find():
        place = int(lot.lot)
        kind = {-1: "the lot before", 0: "the weak lot", 1: "the lot after"}.get(place)
        kind = kind or ("earlier lots" if place < 0 else "later lots")
        counts[kind, "all"] += 1
        counts[kind, "suspect"] += lot.status == "suspect"
        counts[kind, "spec"] += any(ground.kind == "specification" for ground in lot.grounds)
        counts[kind, "cleared"] += lot.status == "clear" and lot.time is not None
    site.stop()


def main(plants):
    for with_limit in (False, True):
        counts = Counter()
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(plants):
                run_one(seed, Path(folder), with_limit, counts)
        print("With a spec_limit" if with_limit else "Without a spec_limit")
        for kind in (
            "earlier lots",
            "the lot before",
            "the weak lot",
            "the lot after",
            "later lots",
        ):
            total, suspect, spec, cleared = (
                counts[kind, key] for key in ("all", "suspect", "spec", "cleared")
            )
            held = f"{suspect} of {total} suspect, {spec} by their own verdict"
            print(f"  {kind}: {held}; {cleared} more for a while")
        print(f"  {1000 * counts['seconds'] / max(counts['slices'], 1):.1f} ms a slice of reviews")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
