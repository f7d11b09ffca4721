"""The alarms about a change, on stable plants drawn at random and on faults, beside their targets.

An *sd* is the standard deviation of ln x over all of a plant's parts. *Age* counts the subgroups
since Phase I. The rule was tuned on seeds below 100, and never on the strangers.
"""

import math

import click
import numpy as np

from agent.stats.design import PERCENTILE_HIGH, PERCENTILE_LOW, SHAPE_HIGH, SHAPE_LOW, Design
from agent.stats.methods import method_for
from agent.stats.studies.runlength import Process
from bench.plants import INDEPENDENT, Figure, aged, delay, fallen, share, show
from tests.support.strangers import Stranger
from tests.support.zoo import Plant

DESIGN = Design()
SIZE, TRAINING = DESIGN.subgroup_size, DESIGN.training_subgroups
STABLE, WITHIN, HELD, PATIENCE = 500, 20, slice(50, 150), 10  # Subgroups
REPORTED_SEED = 100


class Plants:
    """Charts on plants drawn at random. Each plant's readings are drawn in advance."""

    def __init__(self, kind, count, seed, subgroups=STABLE, design=DESIGN):
        random = np.random.default_rng(seed)
        self.plants = [kind.draw(random) for _ in range(count)]
        runs = [plant.run(random, (TRAINING + subgroups) * SIZE) for plant in self.plants]
        self.values, self.lots = (
            np.reshape(part, (count, -1, SIZE)) for part in zip(*runs, strict=True)
        )
        self.spreads = np.array([plant.spread for plant in self.plants])
        self.method = method_for(design)
        self.states, self.age = self.method.start(count), -TRAINING
        self.run(TRAINING)

    def run(self, subgroups, accepting=False):
        """Chart stable subgroups, and return whether each chart was in alarm at each."""
        alarms, lasted = np.zeros((subgroups, len(self.states)), bool), 0
        for row in alarms:
            row[:] = self._update(self.states, self.age, 0)["signals"] > 0
            self.age, lasted = self.age + 1, (lasted + 1) * row
            if accepting and (due := lasted >= PATIENCE).any():
                part = self.states[due]
                self.method.accept(part)
                self.states[due], lasted[due] = part, 0
        return alarms

    def changed(self, falls, accept_at=None):
        """Chart copies on, with a fall in sd for each subgroup. Return the quiet ones' points."""
        states, quiet = self.states.copy(), self.states["point"]["signals"] == 0
        points = []
        for done, fall in enumerate(falls):
            if done == accept_at:
                self.method.accept(states)
            points.append(self._update(states, self.age + done, fall))
        return np.array(points)[:, quiet]

    def _update(self, states, age, fall):
        values = self.values[:, TRAINING + age] * np.exp(-fall * self.spreads)[:, None]
        return self.method.update(states, values, values < 0, self.lots[:, TRAINING + age])


def run_length(case, alarms, **target):
    """From the start, of the charts that are quiet then. A run that is cut off adds no alarm."""
    alarms = alarms[1:, ~alarms[0]]
    ended = alarms.any(axis=0)
    count = max(ended.sum(), 1)
    length = np.where(ended, alarms.argmax(axis=0) + 1, len(alarms)).sum() / count
    return Figure(case, length, length / math.sqrt(count), **target)


def seen(case, points, low):
    alarms = points[:WITHIN]["signals"] > 0
    delays = np.where(alarms.any(axis=0), alarms.argmax(axis=0) + 1, WITHIN + 1)
    beside = f"median delay {np.median(delays):g}"
    return share(f"{case}: seen within {WITHIN}", delays <= WITHIN, low=low, beside=beside)


def unanswered(count, seed, kind=Plant):
    plants, alarms = Plants(kind, count, seed), []
    for age in 40, 300:
        alarms.append(plants.run(age - plants.age))
        points = plants.changed([2] * HELD.stop)
        yield seen(f"A 2 sd fall at age {age}", points, 97)
        held = (points[HELD]["signals"] > 0).mean(axis=0)
        yield share(f"A 2 sd fall at age {age}: held in subgroups 51 to 150", held, low=95)
    yield seen("A 1 sd fall at age 300", plants.changed([1] * WITHIN), 80)
    alarms = np.concatenate([*alarms, plants.run(STABLE - plants.age)])
    yield share("Stable: time in alarm", alarms.mean(axis=0), high=7)
    yield share("Stable: plants in alarm over a fifth", alarms.mean(axis=0) > 0.2, high=10)
    yield run_length("Stable: run length from age 100", alarms[99:], low=260)


def accepted(count, seed, kind=Plant):
    plants = Plants(kind, count, seed, STABLE + 60)
    alarms = plants.run(STABLE, accepting=True)
    yield share(f"With accept after {PATIENCE}: time in alarm", alarms.mean(axis=0), high=3)
    yield seen("With accept, a later 2 sd fall", plants.changed([2] * WITHIN), 95)
    for fall in 1, 2, 4:
        alarms = plants.changed([fall] * 60, accept_at=PATIENCE)["signals"] > 0
        later = alarms[PATIENCE:, alarms[PATIENCE - 1]].any(axis=0)
        yield share(f"An accepted fall of {fall} sd: any alarm in the next 50", later)


def several_changes(count, seed, kind=Plant):
    """The level moves six times, by up to 3 sd either way from the baseline."""
    plants, random = Plants(kind, count, seed, 40 + 6 * 25), np.random.default_rng(seed)
    plants.run(40)
    falls = random.uniform(-3, 3, (6, count)).repeat(25, axis=0)
    quiet = plants.states["point"]["signals"] == 0
    points, falls = plants.changed(falls), falls[:, quiet]
    wrong = np.zeros(points.shape, bool)
    for name, low, high in (
        ("percentile", PERCENTILE_LOW, PERCENTILE_HIGH),
        ("shape", SHAPE_LOW, SHAPE_HIGH),
    ):
        above = points[name] > points[f"baseline_{name}"]
        wrong |= points["signals"] & np.where(above, low, high) > 0
    yield share("Several changes: a limit's rule is ever on the wrong side", wrong.any(0), high=0)
    settled = (np.arange(len(falls)) % 25 >= 5)[:, None]
    weaker = points["shifted_percentile"] < points["baseline_percentile"]
    for name, rows, right in ("loss", falls > 2, weaker), ("gain", falls < -2, ~weaker):
        told = (right & (points["signals"] > 0))[rows & settled]
        yield Figure(f"Several changes: a {name} of 2 sd is told as one, %", 100 * told.mean(), 0)


def strangers(count, seed):
    for section in unanswered, accepted, several_changes:
        for figure in section(count, seed, Stranger):
            yield Figure(f"Strangers. {figure.case}", *figure[1:3], beside=figure.beside)


def independent(count, seed):
    """The delays at age 300 are held to 1.15 times those of the rule that this one replaced."""
    fleet = aged(DESIGN, INDEPENDENT, count, 0, seed)
    yield Figure(
        "Independent, age 0: delay of a 10% fall", *delay(fleet, fallen(INDEPENDENT, 0.1)), high=11
    )
    drifting = fleet.select(np.ones(count, bool))
    for step in range(1, 31):
        drifting.feed(fallen(INDEPENDENT, 1 - 0.99**step))
    yield share("Age 0, losing 1% a subgroup: in alarm at −26%", drifting.signals > 0, low=85)

    alarms = np.zeros((STABLE + 1, count), bool)
    for age, row in enumerate(alarms[1:], 1):
        fleet.feed(INDEPENDENT)
        row[:] = fleet.signals > 0
        for fall, earlier in ((0.1, 3.1), (0.2, 1.5)) if age == 300 else ():
            found = delay(fleet, fallen(INDEPENDENT, fall))
            yield Figure(
                f"Independent, age 300: delay of a {fall:.0%} fall", *found, high=1.15 * earlier
            )
    yield run_length("Independent: run length with all rules", alarms, low=320)


def lives(count, seed):
    """Shape 1, after 65 readings."""
    fleet = aged(DESIGN, Process(1, 1000), count, 3, seed)
    for name, scale, low in ("fall to a third", 1000 / 3, 95), ("treble", 3000, 70):
        found = fleet.run_lengths(Process(1, scale), 25)
        flags = np.arange(found.charts) >= found.share_cut_off * found.charts
        yield share(f"Shape 1, lives {name}: seen within 25", flags, low=low)


SECTIONS = {
    f.__name__: f for f in (unanswered, accepted, several_changes, independent, lives, strangers)
}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--charts", default=1000, show_default=True)
@click.option("--seed", default=REPORTED_SEED, show_default=True)
def main(sections, charts, seed):
    print("| Case | Figure ± standard error | Target | Beside it |\n" + "|---" * 4 + "|")
    for name in sections or SECTIONS:
        for figure in SECTIONS[name](charts, seed):
            show(figure)


if __name__ == "__main__":
    main()
