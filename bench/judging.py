"""How well the chart judges parts against a specification, on plants drawn at random.

A good plant has 0.3% of its parts below the limit and a bad one 3%; R = 0.99 allows 1%. An sd is
the standard deviation of ln x over all of a plant's parts. The design was tuned on the zoo's seeds
0 and 1, and never on the strangers.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import click
import numpy as np

from agent.monitor.rules import SPEC, statistical_rules
from agent.monitor.settings import Settings
from agent.stats import judging
from agent.stats.design import Capability, Design, Point
from agent.stats.methods import method_for
from tests.support.strangers import Stranger
from tests.support.zoo import LEVEL, Plant

KINDS = {"zoo": Plant, "strangers": Stranger}
GOOD, ALLOWED, BAD = 0.003, 0.01, 0.03
DESIGN = Design()
SIZE = DESIGN.subgroup_size
CONFIDENCE = Settings(DESIGN).spec_confidence
MATURE = 1000  # Readings

TRACE = np.dtype(
    [(name, float) for name in ("plotted", "baseline", *Capability._fields)]
    + [("spec", bool), ("weak_tail", bool)]
)


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -np.inf
    most: float = np.inf
    form: str = ".1%"
    error: float = 0.0  # The standard error, where it is worked out

    @property
    def is_rate(self):
        """Whether it is a share of the plants, or of their time."""
        return self.form == ".1%"

    def __str__(self):
        ends = (("≥", self.least), ("≤", self.most))
        target = ", ".join(f"{sign} {end:{self.form}}" for sign, end in ends if np.isfinite(end))
        missed = "" if self.least <= self.value <= self.most else " MISSED"
        return f"| {self.name} | {self.value:{self.form}} | {target}{missed} |"


def chart(runs, limits, design=DESIGN, run_out_at=np.inf):
    """Chart each run of values and lots against its own limit. Return a `TRACE` for each point."""
    method = method_for(design)
    shape = len(runs), -1, design.subgroup_size
    values, lots = (np.reshape(column, shape) for column in zip(*runs, strict=True))
    settings = [Settings(design, spec_limit=float(limit)) for limit in limits]
    states, rules = method.start(len(runs)), [0] * len(runs)
    trace = np.zeros(values.shape[:2], TRACE)
    for at in range(values.shape[1]):
        lives = values[:, at]
        points = method.update(
            states, np.minimum(lives, run_out_at), lives > run_out_at, lots[:, at]
        )
        for row, point in enumerate(map(Point._make, points.tolist())):
            found = Capability(*method.judge(states[row : row + 1], limits[row])[0].tolist())
            rules[row] = statistical_rules(rules[row], point, found, settings[row])
            shown = point.percentile, point.baseline_percentile, *found
            trace[row, at] = *shown, rules[row] & SPEC, point.weak_tail
    return trace


def after(trace, readings):
    return trace[:, readings // SIZE - 1]


def draw(kind, count, random):
    """Return plants, their sds, and their quantiles at `GOOD`, `ALLOWED` and `BAD`."""
    plants = [kind.draw(random) for _ in range(count)]
    quantiles = np.array([plant.quantiles(random, [GOOD, ALLOWED, BAD]) for plant in plants])
    return plants, np.array([plant.spread for plant in plants]), *quantiles.T


def stable(kind, count, random) -> Iterator[Figure]:
    plants, sds, good_limits, truth, bad_limits = draw(kind, count, random)
    runs = [plant.run(random, MATURE) for plant in plants]
    good, bad = chart(runs, good_limits), chart(runs, bad_limits)
    yield Figure("Good: time in `spec`", good["spec"].mean(), most=0.02)
    met = after(good, MATURE)["spec_probability"] >= CONFIDENCE
    yield Figure("Good: met at 1,000 readings", met.mean(), least=0.7)
    met = bad["spec_probability"] >= CONFIDENCE
    in_training, later = np.split(met.mean(axis=0), [DESIGN.training_subgroups - 1])
    yield Figure("Bad: met, at the worst age after Phase I", later.max(), most=0.02)
    yield Figure("The same during Phase I", in_training.max(), most=0.02)
    yield Figure("Bad: in `spec` at 1,000", after(bad, MATURE)["spec"].mean(), least=0.7)
    for age in 200, MATURE:
        gaps = np.log(truth / after(good, age)["percentile_lower_bound"]) / sds
        yield Figure(f"The bound covers at {age:,}", np.mean(gaps >= 0), least=0.9)
    error = gaps.std() / np.sqrt(count)
    yield Figure("Its median gap at 1,000, sd", np.median(gaps), most=0.4, form=".2f", error=error)

    families = np.array([plant.family for plant in plants])
    errors = np.log(good["plotted"] / truth[:, None]) / sds[:, None]
    for family in np.unique(families):
        by_age = np.split(errors[families == family, 200 // SIZE :], 4, axis=1)
        worst = max(map(np.median, by_age), key=abs)
        # One plant's error lasts, so it counts as one observation.
        error = np.median(errors[:, 200 // SIZE :], axis=1).std() / np.sqrt(sum(families == family))
        yield Figure(f"Plotted x_R's median error, {family}, sd", worst, -0.2, 0.2, "+.2f", error)


def falls(kind, count, random) -> Iterator[Figure]:
    """A good plant of 1,000 readings falls by 2 sd for 500 more."""
    plants, _, limits, *_ = draw(kind, count, random)
    fallen = np.arange(MATURE + 500) >= MATURE
    runs = [plant.run(random, len(fallen), np.exp(-2 * plant.spread * fallen)) for plant in plants]
    trace = chart(runs, limits)[:, MATURE // SIZE :]
    raised = np.maximum.accumulate(trace["spec"], axis=1)
    delay = np.median((~raised).sum(axis=1) + 1)
    yield Figure("A 2 sd fall: median subgroups to `spec`", delay, most=5, form=".0f")
    yield Figure(
        "It clears during the fall", (raised & ~trace["spec"]).any(axis=1).mean(), most=0.02
    )
    leaps = raised & (trace["plotted"] > trace["baseline"])
    yield Figure("x_R is then ever above the baseline", leaps.any(axis=1).mean())


def drifts(kind, count, random) -> Iterator[Figure]:
    """A good plant of 1,000 readings loses 2 sd over the next 1,000."""
    plants, sds, limits, _, bad_limits = draw(kind, count, random)
    lost = 2 * np.maximum(np.arange(2 * MATURE) / MATURE - 1, 0)
    runs = [plant.run(random, len(lost), np.exp(-plant.spread * lost)) for plant in plants]
    trace, lost = chart(runs, limits)[:, MATURE // SIZE :], lost[MATURE::SIZE]
    is_bad = lost > (np.log(bad_limits / limits) / sds)[:, None]
    met = (trace["spec_probability"] >= CONFIDENCE)[is_bad]
    yield Figure("A slow drift: met, once the plant is bad", met.mean())
    yield Figure("In `spec`, once the plant is bad", trace["spec"][is_bad].mean())
    yield Figure("In `spec` at the end", trace["spec"][:, -1].mean())


def _weibull_quantile(shape, share):
    return LEVEL * (-np.log1p(-share)) ** (1 / shape)


def _unnamed(values):
    return [(row, np.zeros(len(row), int)) for row in values]


def weibulls(_, count, random) -> Iterator[Figure]:
    """Independent Weibull readings, with the limit at the true x_R."""
    for name, shape, run_out_at in ("shape 12", 12, np.inf), ("shape 1, half run-outs", 1, 277):
        truth = _weibull_quantile(shape, ALLOWED)
        runs = _unnamed(LEVEL * random.weibull(shape, (count, MATURE)))
        trace = chart(runs, [truth] * count, run_out_at=run_out_at)
        ages = 10, 20, 50, 100, 200, 500, MATURE
        covers = [np.mean(after(trace, age)["percentile_lower_bound"] <= truth) for age in ages]
        yield Figure(f"Weibull, {name}: the bound covers, at the worst age", min(covers), 0.93)
        yield Figure("Time in `spec`, with the limit at x_R", trace["spec"].mean())
        yield Figure("Warns of a weak tail at 1,000", after(trace, MATURE)["weak_tail"].mean())


def tails(_, count, random) -> Iterator[Figure]:
    """Some parts of a Weibull of shape 12 and scale 450 are weak. The limit is 250."""
    for share, strength in (0.03, 0.5), (0.05, 0.6):

        def below(value, share=share, strength=strength):
            sound, weak = (-np.expm1(-((value / 450 / each) ** 12)) for each in (1, strength))
            return (1 - share) * sound + share * weak

        values = 450 * random.weibull(12, (count, MATURE))
        values *= np.where(random.random(values.shape) < share, strength, 1)
        last = after(chart(_unnamed(values), [250] * count), MATURE)
        yield Figure(f"{share:.0%} of parts at {strength}: warns", last["weak_tail"].mean(), 0.98)
        covers = below(last["percentile_lower_bound"]) <= ALLOWED
        yield Figure("The bound covers", covers.mean(), least=0.9)
        true = below(250)
        reported = np.median(last["share_below_spec"])
        yield Figure(
            f"Share below the limit, for {true:.1%}", reported, 0.8 * true, 1.25 * true, ".2%"
        )


def inspections(_, count, random) -> Iterator[Figure]:
    """Lives with a scatter of Weibull shapes from 1.5 to 5, found at inspections."""
    for family in "weibull", "lognormal":
        covers = []
        for part in 3, 4, 5:
            every = LEVEL / part
            withins = 1.283 / random.uniform(1.5, 5, -(-count // 3))
            plants = [Plant(family, within) for within in withins]
            truth = np.array([plant.quantiles(random, ALLOWED) for plant in plants])
            lives = np.array([plant.run(random, MATURE)[0] for plant in plants])
            runs = _unnamed(np.ceil(lives / every) * every)
            trace = chart(runs, truth, replace(DESIGN, inspected_every=every))
            covers.append(trace["percentile_lower_bound"] <= truth[:, None])
        worst = min(after(np.concatenate(covers), age).mean() for age in (50, 200, MATURE))
        yield Figure(f"Inspections, {family}: the bound covers, at the worst age", worst, 0.9)


def lots(kind, count, random) -> Iterator[Figure]:
    """One lot after 20 others. The last two of those are healthy, or have lost 3 sd."""
    chances = {}
    for _ in range(count):
        plant = kind.draw(random)
        # These parts have the scatter of one lot, which the zoo's lots need not share.
        parts = plant._replace(share=0)
        if kind is Plant:
            parts = parts._replace(within=plant.within * np.exp(plant.scatter * random.normal()))
            parts = parts._replace(scatter=0, rounding=plant.rounding * plant.within / parts.within)
        else:
            parts = parts._replace(spread=plant.spread * np.sqrt(1 - plant.share))
        good_limit, bad_limit = parts.quantiles(random, [0.001, BAD])
        for size in 10, 30:
            named = plant._replace(named=True, lot_size=size)
            weak = (np.arange(20 * size) >= 18 * size) * random.integers(2)
            others = _sample(*named.run(random, 20 * size, np.exp(-3 * plant.spread * weak)))
            usual = judging.scatter_within_lots(others, DESIGN)
            own = _sample(*parts.run(random, size))
            chances.setdefault(size, []).append(
                [
                    judging.judge_lot(own, DESIGN, limit, usual).spec_probability
                    for limit in (good_limit, bad_limit)
                ]
            )
    for size, found in chances.items():
        good, bad = np.transpose(found)
        yield Figure(f"Lots of {size}, 3% below: Met", np.mean(bad >= CONFIDENCE), most=0.05)
        yield Figure("0.1% below: Not met", np.mean(good < 1 - CONFIDENCE), most=0.02)
        yield Figure("0.1% below: Met", np.mean(good >= CONFIDENCE))


def _sample(values, lots):
    return judging.Sample(values, np.zeros(len(values), bool), lots)


SECTIONS = {
    section.__name__: section
    for section in (stable, falls, drifts, lots, weibulls, tails, inspections)
}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice([*SECTIONS]))
@click.option("--kind", type=click.Choice([*KINDS]), default="zoo", show_default=True)
@click.option("--plants", default=1000, show_default=True)
@click.option("--seed", default=2, show_default=True)
def main(sections, kind, plants, seed):
    for name in sections or SECTIONS:
        for figure in SECTIONS[name](KINDS[kind], plants, np.random.default_rng(seed)):
            print(figure, flush=True)


if __name__ == "__main__":
    main()
