"""How a `method: continuous` alarm behaves from a shift's start to the recovery."""

import click
import numpy as np

from agent.stats.design import Design
from agent.stats.methods import method_for
from tests.stats.charts import feed

DESIGN = Design()
HEALTHY = (4.8, 3.2)
SHIFTS = [(4.8, 0.7), (2, 2.6), (4.8, 4.2), (3.2, 3.2), (4.8, 2.88)]
SHIFTED, LATER, SETTLED, RECOVERED = 200, 5, 50, 60  # Subgroups
AGES = (0, 500)


def percentile(process):
    return process[1] * (-np.log(DESIGN.reliability)) ** (1 / process[0])


def run(method, states, process, subgroups, random, before=HEALTHY):
    """Chart `process`, which takes over from `before` at a random reading of the first subgroup."""
    size = (len(states), DESIGN.subgroup_size)
    values = process[1] * random.weibull(process[0], (subgroups, *size))
    unchanged = np.arange(size[1]) < random.integers(size[1], size=(size[0], 1))
    values[0] = np.where(unchanged, before[1] * random.weibull(before[0], size), values[0])
    return feed(method, states, values)


def right_way(points, process):
    points = points[points["signals"] > 0]
    better = points["shifted_percentile"] > points["baseline_percentile"]
    return np.mean(better == (percentile(process) > percentile(HEALTHY)))


def episode(method, states, process, random):
    points = run(method, states, process, SHIFTED, random)
    active = points["signals"] > 0
    caught = active.any(axis=0).nonzero()[0]
    first = active.argmax(axis=0)[caught]
    raised = points[first, caught]
    later = points[np.minimum(first + LATER, SHIFTED - 1), caught]
    quiet = run(method, states[active[-1]], HEALTHY, RECOVERED, random, process)["signals"] == 0
    clearing = np.where(quiet.any(axis=0), quiet.argmax(axis=0) + 1, RECOVERED)
    return [
        f"{right_way(raised, process):.0%}, {right_way(later, process):.0%}",
        f"{np.mean(abs(raised['shift_age'] - first - 1) <= 2):.0%}",
        f"{active[SETTLED:].mean():.1%}",
        f"{(active[:-1] & ~active[1:]).any(axis=0).mean():.1%}",
        "{:.0f}, {:.0f}".format(*np.percentile(clearing, [50, 90])),
    ]


@click.command(help=__doc__)
@click.option("--charts", default=400, show_default=True)
@click.option("--variation", type=click.Choice(["learn", "none"]), default="learn")
def main(charts, variation):
    method = method_for(Design(variation=variation))
    random = np.random.default_rng(0)
    print("| Age | Shift to | Right way | Dated ± 2 | On | Ended early | Clears: median, 90% |")
    print("|---" * 7 + "|")
    for age in AGES:
        states = method.start(charts)
        healthy = (
            run(method, states, HEALTHY, DESIGN.training_subgroups + age, random)["signals"] > 0
        )
        for process in SHIFTS:
            cells = episode(method, states[~healthy[-1]], process, random)
            print("|", " | ".join([str(age), str(process), *cells]), "|", flush=True)
    print(
        f"\nHealthy for {age} subgroups: in alarm {healthy.mean():.1%} of the time, and "
        f"{healthy[-age // 2 :].all(axis=0).mean():.1%} of charts for all of the second half."
    )


if __name__ == "__main__":
    main()
