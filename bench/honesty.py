"""Does `method: continuous` give one false alarm in 1/alpha subgroups? An honest row reads 1."""

import math
from dataclasses import replace

import click
import numpy as np

from agent.stats import shiftrule
from agent.stats.design import Design
from agent.stats.methods import method_for
from agent.stats.studies.runlength import Fleet, Process

SHAPE = 4.0
CUT_OFF = 8  # In units of 1/alpha
COPIES = 20


def case(size, alpha=Design.alpha, run_outs=0.0, training=50, reliability=Design.reliability):
    """A design with about `training` readings in Phase I, and the share that run out."""
    design = Design(
        "continuous", reliability, size, math.ceil(training / size), alpha, variation="none"
    )
    return design, run_outs


FIRST = [
    *(case(size) for size in (1, 2, 5, 10, 25, 50, 100)),
    *(case(size, alpha) for alpha in (0.05, 0.01, 0.001) for size in (1, 5, 50)),
    *(case(5, run_outs=share) for share in (0.2, 0.5, 0.8, 0.95)),
    *(case(size, run_outs=0.5) for size in (1, 50)),
    *(case(5, training=readings) for readings in (5, 15, 500)),
    *(case(5, reliability=reliability) for reliability in (0.5, 0.9999)),
]
RARE = [
    *(case(5, alpha) for alpha in (Design.alpha, 1e-4, 1e-6, 1e-8)),
    *(case(size, 1e-6) for size in (1, 50)),
    *(case(size, 1e-6, 0.5) for size in (5, 50)),
]
AGES = (500, 4000, 20_000)  # Readings after Phase I


def healthy(run_outs):
    return Process(SHAPE, 1, run_out_at=(-math.log(run_outs)) ** (1 / SHAPE) if run_outs else None)


def first_alarm(design, run_outs, charts, seed=0):
    """The mean run length from the end of Phase I, and its standard error, times alpha."""
    process = healthy(run_outs)
    fleet = Fleet(method_for(design), process, charts, seed)
    found = fleet.run_lengths(process, round(CUT_OFF / design.alpha))
    return found.mean * design.alpha, found.standard_error * design.alpha


class Weighted:
    """Rates too small to count, by the identity that `agent.stats.studies.calibrate` rests on.

    The identity holds for any way of stopping. Here the whole chart does the stopping, with its
    learnt baseline and its limits, and the weights come from the true process.
    """

    def __init__(self, design, run_outs, charts, seed=0):
        self.method, self.random = method_for(design), np.random.default_rng(seed)
        self.run_out = math.log(-math.log(run_outs)) if run_outs else math.inf
        self.states = self.method.start(charts)
        self.odds = np.zeros((charts, len(shiftrule.SHAPES)))
        self.quiet = np.ones(charts, bool)

    def step(self, states, odds, regimes):
        size = (len(states), self.method.design.subgroup_size)
        scores = np.log(self.random.standard_exponential(size)) / shiftrule.SHAPES[regimes, None]
        scores += shiftrule.LOG_SCALES[regimes, None]
        scores, censored = np.minimum(scores, self.run_out), scores > self.run_out
        points = self.method.update(states, np.exp(scores / SHAPE), censored)
        mean = shiftrule.accumulate(odds, shiftrule.log_ratios(scores, censored))
        odds[points["training"] | (points["signals"] > 0)] = 0
        return points["signals"] == 0, mean

    def age(self, subgroups):
        for _ in range(subgroups):
            self.quiet, _ = self.step(self.states, self.odds, np.zeros(len(self.states), int))

    def interval(self):
        """The quiet subgroups to a false alarm, and the standard error, times alpha."""
        rows = self.quiet.nonzero()[0].repeat(COPIES)
        states, odds = self.states[rows], self.odds[rows]
        regimes = self.random.choice(len(shiftrule.WEIGHTS), len(rows), p=shiftrule.WEIGHTS)
        rates = np.zeros(len(self.states))
        while len(rows):
            quiet, mean = self.step(states, odds, regimes)
            np.add.at(rates, rows[~quiet], 1 / mean[~quiet] / COPIES)
            # A shift that the baseline has swallowed will alarm with a weight of next to nothing.
            going = quiet & (mean * self.method.design.alpha < 1e6)
            states, odds, regimes, rows = states[going], odds[going], regimes[going], rows[going]
        rates = rates[self.quiet] / self.method.design.alpha
        return 1 / rates.mean(), rates.std() / math.sqrt(len(rates)) / rates.mean() ** 2


def describe(design, run_outs):
    training = design.subgroup_size * design.training_subgroups
    return (
        f"| {design.subgroup_size} | {design.alpha:g} | {run_outs:.0%} | {training} "
        f"| {design.reliability:g} |"
    )


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(["first", "rare"]))
@click.option("--charts", default=400, show_default=True)
@click.option(
    "--variation", type=click.Choice(["learn", "none"]), default="none", help="For first."
)
def main(sections, charts, variation):
    head = "| n | alpha | Run-outs | Training readings | R |"
    if "first" in sections or not sections:
        print(head, "First run length × alpha |\n" + "|---" * 6 + "|")
        for seed, (design, run_outs) in enumerate(FIRST):
            mean, error = first_alarm(replace(design, variation=variation), run_outs, charts, seed)
            print(describe(design, run_outs), f"{mean:.2f} ± {error:.2f} |", flush=True)
    if "rare" in sections or not sections:
        print(
            head,
            *(f"After {age:,} readings |" for age in AGES),
            "\n" + "|---" * (5 + len(AGES)) + "|",
        )
        for seed, (design, run_outs) in enumerate(RARE):
            fleet, cells = (
                Weighted(design, run_outs, min(charts, 50 + 30 * design.subgroup_size), seed),
                [],
            )
            fleet.age(design.training_subgroups)
            for readings in np.diff(AGES, prepend=0):
                fleet.age(readings // design.subgroup_size)
                cells.append("{:.2f} ± {:.2f} |".format(*fleet.interval()))
            print(describe(design, run_outs), *cells, flush=True)


if __name__ == "__main__":
    main()
