"""How often an incident is right about the rig or the material.

Each trial is a plant of rigs that test specimens of the same lots, charted by the real agent with
default settings. Something then goes wrong, and the first rig's incident is read from the page at
the end of the lot in which it is raised. Trials in which it raises none are not counted.
"""

import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from tests.daemon.plant import reading
from tests.web.watched import Watched

SHAPE = 12
WITHIN_DEVIATION = np.pi / np.sqrt(6) / SHAPE  # Of ln x.
HEALTHY_READINGS, FAULTY_LOTS = 300, 3
FIRST_SEED = 4  # The verdict's rules were chosen on the seeds before this.


class Case(NamedTuple):
    name: str
    fall: float = 0.8  # The factor on the scale.
    here: int = 20  # Specimens of each lot on the first rig.
    there: int = 20  # On each of the others.
    others: int = 1
    lot_share: float = 0.3  # Of the variance of ln x.
    shape: float = SHAPE  # After the fault.
    weak_share: float = 0.0  # Of the specimens after the fault, which have half the strength.
    sensitivity: float = 1.0  # How much of a weak material's fall the other rigs see.
    survivors: float = 0.0  # The share of run-outs.


CASES = [
    Case("20% weaker"),
    Case("10% weaker", fall=0.9),
    Case("20% weaker, lots that do not vary", lot_share=0),
    Case("20% weaker, 5 specimens a lot on each rig", here=5, there=5),
    Case("20% weaker, 3 specimens on the other rig", there=3),
    Case("20% weaker, 3 specimens on each of 3 other rigs", there=3, others=3),
    Case("20% weaker, 30% run-outs", survivors=0.3),
    Case("20% weaker, of which the other rig sees half", sensitivity=0.5),
    Case("More scatter (β from 12 to 5)", fall=1, shape=5),
    Case("One specimen in ten at half strength", fall=1, weak_share=0.1),
]


def specimens(case, count, level, effect, random):
    """`effect` is how much of the fault acts on these specimens, from 0 to 1."""
    values = level * case.fall**effect * random.weibull(case.shape if effect else SHAPE, count)
    values *= np.where(random.random(count) < case.weak_share * effect, 0.5, 1)
    end = (-np.log(case.survivors)) ** (1 / SHAPE) if case.survivors else np.inf
    return [{"value": min(value, end), "censored": bool(value > end)} for value in values.tolist()]


def lot_messages(case, trial, lot, cause, random):
    deviation = WITHIN_DEVIATION * np.sqrt(case.lot_share / (1 - case.lot_share))
    level = np.exp(random.normal(0, deviation))
    for rig in range(1 + case.others):
        count = case.there if rig else case.here
        effect = case.sensitivity * (cause == "material") if rig else float(cause is not None)
        results = specimens(case, count, level, effect, random)
        payload = [result | {"lot": f"{trial}-{lot}"} for result in results]
        yield reading(payload, f"{trial}-{rig}")


def verdicts(case, cause, trials, seed=0):
    """Count the first rig's verdicts: "material", "rig", and None for "cannot tell"."""
    random, counts = np.random.default_rng(seed), Counter()
    healthy_lots = HEALTHY_READINGS // case.here
    with tempfile.TemporaryDirectory() as folder:
        plant = Watched(Path(folder), method="continuous", lot="/lot")
        watched = list(range(trials))
        for lot in range(healthy_lots + FAULTY_LOTS):
            acting = cause if lot >= healthy_lots else None
            plant.receive(*(m for t in watched for m in lot_messages(case, t, lot, acting, random)))
            if lot < healthy_lots - 1:
                continue
            # A false alarm from before the fault is not the incident in question.
            alarmed = [trial for trial in watched if plant.status(f"{trial}-0").alarms]
            watched = [trial for trial in watched if trial not in alarmed]
            for trial in alarmed if acting else ():
                if verdict := plant.stream(f"{trial}-0")["incidents"][-1].get("verdict"):
                    counts[verdict["suspect"]] += 1
            if not watched:
                break
        plant.stop()
    return counts


@click.command(help=__doc__)
@click.option("--trials", default=300, show_default=True)
def main(trials):
    columns = "Material at fault: right, wrong, cannot tell | Rig at fault: the same"
    print(f"| The fault | {columns} | Incidents |\n|---|---|---|---|")
    for case in CASES:
        cells, totals = [], []
        for seed, (cause, other) in enumerate(
            [("material", "rig"), ("rig", "material")], FIRST_SEED
        ):
            counts = verdicts(case, cause, trials, seed)
            shares = (counts[verdict] / max(counts.total(), 1) for verdict in (cause, other, None))
            cells.append(", ".join(f"{share:.0%}" for share in shares))
            totals.append(str(counts.total()))
        print("|", " | ".join([case.name, *cells, ", ".join(totals)]), "|", flush=True)


if __name__ == "__main__":
    main()
