"""How often the Phase I check warns, on healthy and on faulty training data."""

import time
from collections import Counter
from functools import partial

import click
import numpy as np

from agent.stats.design import Design, Prior
from agent.stats.diagnostics import KINDS, diagnose

SHAPE, SCALE = 4.8, 3.2
PRIOR = Prior(1.227, (2.4, 7.2))


def weibull(random, count=50, shape=SHAPE, scale=SCALE):
    return scale * random.weibull(shape, count)


def case(draw=weibull, stop=None, step=None, prior=PRIOR, variation="learn", lot=None, **sizes):
    """Return a function that draws one set of training readings and diagnoses it."""

    def run(random):
        values = draw(random, **sizes)
        limit = weibull(random, len(values)) if stop == "random" else stop or np.inf
        censored = values >= limit
        values = np.minimum(values, limit)
        if step:
            values = np.where(censored, values, np.round(values / step) * step)
        lots = lot and 1 + np.arange(len(values)) // lot
        return diagnose(values, censored, Design(prior=prior, variation=variation), lots)

    return run


def one_digit(random, count=50):
    return np.array([float(f"{value:.0e}") for value in weibull(random, count, 1.0, 300)])


def shifted(random, shape, scale, after=25):
    return np.append(weibull(random, after), weibull(random, 50 - after, shape, scale))


def slipped(random, factor, slips=1):
    values = weibull(random)
    values[random.choice(50, slips, replace=False)] *= factor
    return values


def lognormal(random, count=50):
    return random.lognormal(0, 0.2, count)


def in_lots(random, size, between, count=50):
    spread = np.pi / SHAPE * np.sqrt(between / (1 - between) / 6)
    return weibull(random, count) * random.lognormal(0, spread, count).repeat(size)[:count]


def mixed(random):
    return weibull(random) * random.choice([0.4, 1], 50)


HEALTHY = {
    "50 readings": case(),
    "10 readings": case(count=10),
    "20 readings": case(count=20),
    "125 readings": case(count=125),
    "2,000 readings": case(count=2000),
    "shape 0.5": case(shape=0.5, prior=Prior(3.2e-4, (0.25, 1.9))),
    "half are run-outs": case(stop=2.96),
    "90% of 250 are run-outs": case(stop=2.0, count=250),
    "run-outs at random times": case(stop="random"),
    "rounded to 0.1": case(step=0.1),
    "rounded to 1 (1.4 standard deviations)": case(step=1),
    "2,000 rounded to 1": case(step=1, count=2000),
    "rounded to 0.5, half are run-outs": case(step=0.5, stop=2.96),
    "lives to one significant digit": case(one_digit, count=250, prior=None),
}
IN_LOTS = {
    "lots of 5, 30%": case(in_lots, size=5, between=0.3, prior=None),
    "lots of 20, 30%": case(in_lots, size=20, between=0.3, prior=None),
    "lots of 20, 30%, named": case(in_lots, size=20, between=0.3, lot=20, prior=None),
    "500 in lots of 20, 30%, named": case(
        in_lots, size=20, between=0.3, lot=20, count=500, prior=None
    ),
    "125 in lots of 8, 50%, named": case(
        in_lots, size=8, between=0.5, lot=8, count=125, prior=None
    ),
}
FAULTY = {
    "one reading × 10": ("outlier", case(partial(slipped, factor=10))),
    "one reading × 2": ("outlier", case(partial(slipped, factor=2))),
    "one reading ÷ 10": ("outlier", case(partial(slipped, factor=0.1))),
    "three readings × 1,000": ("outlier", case(partial(slipped, factor=1000, slips=3))),
    "scale −20% half-way": ("shift", case(shifted, shape=4.8, scale=2.56)),
    "the same, variation none": ("shift", case(shifted, shape=4.8, scale=2.56, variation="none")),
    "scale −50% half-way": ("shift", case(shifted, shape=4.8, scale=1.6)),
    "scale −20% half-way, inside one named lot": (
        "shift",
        case(shifted, shape=4.8, scale=2.56, lot=40),
    ),
    "scale −30% for the last 10": ("shift", case(shifted, shape=4.8, scale=2.24, after=40)),
    "shape 2, scale 2.6 half-way": ("shift", case(shifted, shape=2, scale=2.6)),
    "lognormal": ("poor_fit", case(lognormal, prior=None)),
    "lognormal, 125 readings": ("poor_fit", case(lognormal, count=125, prior=None)),
    "the same, half are run-outs": ("poor_fit", case(lognormal, stop=1, count=125, prior=None)),
    "two materials, scales 1 : 0.4": ("poor_fit", case(mixed, prior=None)),
    "MPa against GPa": ("prior", case(scale=3200)),
    "prior x_R × 3": ("prior", case(prior=Prior(3.68, PRIOR.shape))),
    "prior x_R × 1.25": ("prior", case(prior=Prior(1.53, PRIOR.shape))),
    "prior shape 10 to 30": ("prior", case(prior=Prior(1.227, (10, 30)))),
}


def shares(run, trials):
    """The share of trials with each kind of warning, and with any."""
    random, counts = np.random.default_rng(0), Counter()
    for _ in range(trials):
        kinds = [finding.kind for finding in run(random)]
        counts.update([*kinds, "any"] if kinds else [])
    return {kind: counts[kind] / trials for kind in ("any", *KINDS)}


@click.command(help=__doc__)
@click.option("--trials", default=4000, show_default=True)
def main(trials):
    print(f"{'':40}" + "".join(f"{kind:>13}" for kind in ("any", *KINDS, "ms a call")))
    for name, run in (HEALTHY | IN_LOTS | {name: run for name, (_, run) in FAULTY.items()}).items():
        began = time.process_time()
        row = "".join(f"{share:13.1%}" for share in shares(run, trials).values())
        print(f"{name:40}{row}{(time.process_time() - began) / trials * 1000:13.2f}", flush=True)


if __name__ == "__main__":
    main()
