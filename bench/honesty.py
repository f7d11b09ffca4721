"""Does `method: continuous` give one false alarm in 1/alpha subgroups? An honest row reads 1."""

import math
from dataclasses import replace

import click

from agent.stats.design import Design
from agent.stats.methods import method_for
from agent.stats.studies.runlength import Fleet, Process

SHAPE = 4.0
CUT_OFF = 8  # In units of 1/alpha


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


def healthy(run_outs):
    return Process(SHAPE, 1, run_out_at=(-math.log(run_outs)) ** (1 / SHAPE) if run_outs else None)


def first_alarm(design, run_outs, charts, seed=0):
    """The mean run length from the end of Phase I, and its standard error, times alpha."""
    process = healthy(run_outs)
    fleet = Fleet(method_for(design), process, charts, seed)
    found = fleet.run_lengths(process, round(CUT_OFF / design.alpha))
    return found.mean * design.alpha, found.standard_error * design.alpha


def describe(design, run_outs):
    training = design.subgroup_size * design.training_subgroups
    return (
        f"| {design.subgroup_size} | {design.alpha:g} | {run_outs:.0%} | {training} "
        f"| {design.reliability:g} |"
    )


@click.command(help=__doc__)
@click.option("--charts", default=400, show_default=True)
@click.option("--variation", type=click.Choice(["learn", "none"]), default="learn")
def main(charts, variation):
    print("| n | alpha | Run-outs | Training readings | R | First run length × alpha |")
    print("|---" * 6 + "|")
    for seed, (design, run_outs) in enumerate(FIRST):
        mean, error = first_alarm(replace(design, variation=variation), run_outs, charts, seed)
        print(describe(design, run_outs), f"{mean:.2f} ± {error:.2f} |", flush=True)


if __name__ == "__main__":
    main()
