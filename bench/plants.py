"""The default chart on plants with lots, wander and weak parts, beside its targets.

Every change comes at a random reading, and a delay counts the readings since, in subgroups.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import click
import numpy as np

from agent.monitor.directions import direction
from agent.monitor.rules import names
from agent.stats.design import Design, Point
from agent.stats.methods import method_for
from agent.stats.studies.published import FIBRE, FIBRE_SHIFTS, TABLE_2
from agent.stats.studies.runlength import Fleet, Process
from bench.detection import LATE_SHIFTS, as_in_paper

LEARN, NONE = Design(), Design(variation="none")
SIZE = LEARN.subgroup_size
INDEPENDENT = Process(12, 450)


def lots(size, between, **more):
    return replace(INDEPENDENT, lot_size=size, between=between, **more)


PLANTS = {
    "Independent": INDEPENDENT,
    "Lots of 5, 30%": lots(5, 0.3),
    "Lots of 20, 10%": lots(20, 0.1),
    "Lots of 20, 10%, named": lots(20, 0.1, named_lots=True),
    "Lots of 20, 30%": lots(20, 0.3),
    "Lots of 20, 30%, named": lots(20, 0.3, named_lots=True),
    "Wander 0.9, 20%": replace(INDEPENDENT, wander=0.9, between=0.2),
    "Wander 0.98, 20%": replace(INDEPENDENT, wander=0.98, between=0.2),
    "Lots of 1 to 23, 30%": lots(12, 0.3, uneven_lots=True),
    "Lots of 1 to 23, 30%, named": lots(12, 0.3, uneven_lots=True, named_lots=True),
}
WEAK_POPULATIONS = {
    "3% at half strength": replace(INDEPENDENT, weak_share=0.03, weak_strength=0.5),
    "5% at 0.6": replace(INDEPENDENT, weak_share=0.05, weak_strength=0.6),
}
FALLS = (0.1, 0.2)
AGE, DELAY_CUT_OFF = 300, 100
SPEC_LIMIT = 250


class Figure(NamedTuple):
    case: str
    value: float
    error: float
    low: float = -math.inf
    high: float = math.inf
    beside: str = ""

    def is_met(self, errors=0):
        return self.low - errors * self.error <= self.value <= self.high + errors * self.error


def share(case, values, **more):
    """The mean of one share or flag a chart, in percent."""
    values = 100.0 * np.asarray(values)
    error = max(values.std() / math.sqrt(len(values)), 50 / len(values))
    return Figure(f"{case}, %", values.mean(), error, **more)


def ratio(case, ours, theirs, most, name):
    value = ours[0] / theirs[0]
    error = value * math.hypot(ours[1] / ours[0], theirs[1] / theirs[0])
    return Figure(case, value, error, high=most, beside=f"{ours[0]:.3g}; {name} {theirs[0]:.3g}")


def fallen(plant, fall):
    return replace(plant, scale=plant.scale * (1 - fall))


def aged(design, plant, charts, age, seed):
    fleet = Fleet(method_for(design), plant, charts, seed)
    fleet.age(age)
    return fleet


def delay(fleet, process, cut_off=DELAY_CUT_OFF):
    found = fleet.run_lengths(process, cut_off, anywhere=True)
    return found.mean, found.standard_error


def change(fleet, process, subgroups, random):
    """Yield the points of a change that comes at a random reading."""
    yield fleet.feed(process, random.integers(SIZE, size=len(fleet.states)))
    for _ in range(subgroups - 1):
        yield fleet.feed(process)


def lasting(charts, seed=0, names=tuple(PLANTS)):
    for name in names:
        plant, random = PLANTS[name], np.random.default_rng(seed)
        points = change(aged(LEARN, plant, charts, AGE, seed), fallen(plant, 0.2), 200, random)
        alarms = [point["signals"] > 0 for point in points][50:]
        yield share(f"{name}: in alarm during a lasting 20% fall", np.mean(alarms, axis=0), low=94)


def against_none(charts, seed=0, ages=(40, 300)):
    """What learning costs where there is nothing to learn."""
    for healthy, shifts in (
        (INDEPENDENT, [fallen(INDEPENDENT, f) for f in FALLS]),
        (FIBRE, LATE_SHIFTS),
    ):
        fleets = [aged(design, healthy, charts, 0, seed) for design in (LEARN, NONE)]
        for age, more in zip(ages, np.diff(ages, prepend=0), strict=True):
            for fleet in fleets:
                fleet.age(more)
            for shifted in shifts:
                case = f"Age {age}: {describe(healthy, shifted)}"
                yield ratio(case, *(delay(fleet, shifted, 300) for fleet in fleets), 1.25, "none")


def young(charts, seed=0):
    """Straight after Phase I, on independent readings."""
    for fall, most in zip(FALLS, (math.inf, 6), strict=True):
        shifted = fallen(INDEPENDENT, fall)
        ours, theirs = (
            delay(aged(d, INDEPENDENT, charts, 0, seed), shifted) for d in (LEARN, NONE)
        )
        yield Figure(f"Age 0: {fall:.0%} fall", *ours, high=most, beside=f"none {theirs[0]:.3g}")
    design = as_in_paper(FIBRE, 0.99, 10)
    fleets = [aged(replace(design, variation=v), FIBRE, charts, 0, seed) for v in ("learn", "none")]
    for shifted in FIBRE_SHIFTS:
        case = f"Table 4: {describe(FIBRE, shifted)}"
        yield ratio(case, *(delay(fleet, shifted, 300) for fleet in fleets), 1.25, "none")
    for reliability, healthy, shifted, (claimed, _) in TABLE_2:
        design = replace(as_in_paper(healthy, reliability, 25), variation="learn")
        ours = delay(aged(design, healthy, charts, 0, seed), shifted, 300)
        yield Figure(f"Table 2: {describe(healthy, shifted)}", *ours, high=claimed)


def drift(charts, seed=0, names=tuple(PLANTS)):
    """The scale falls by 0.05% a subgroup from age 100, until it has lost 10%."""
    for name in names:
        plant = PLANTS[name]
        fleet = aged(LEARN, plant, charts, 100, seed)
        fleet = fleet.select(fleet.signals == 0)
        count = len(fleet.states)
        for step in range(1, 201):
            fleet.feed(fallen(plant, 0.0005 * step))
            if fleet.signals.any():
                fleet = fleet.select(fleet.signals == 0)
        seen = np.arange(count) >= len(fleet.states)
        yield share(
            f"{name}: drift seen before 10% is lost", seen, low=78 if plant.wander == 0.98 else 88
        )


def specimens(charts, seed=0):
    for name in "Independent", "Lots of 20, 30%, named":
        fleet = aged(LEARN, PLANTS[name], charts, 50, seed)
        raised = 0.3 * INDEPENDENT.scale < fleet.points["weak_limit"]
        yield share(f"{name}: one specimen at 0.3 of the scale raises at once", raised, low=95)


def share_below(process, value):
    def weibull(scale):
        return -np.expm1(-((value / scale) ** process.shape))

    weak = weibull(process.scale * process.weak_strength)
    return (1 - process.weak_share) * weibull(process.scale) + process.weak_share * weak


def tails(charts, seed=0, design=LEARN):
    """After 1,000 readings."""
    for name, process in WEAK_POPULATIONS.items():
        fleet = aged(design, process, charts, 190, seed)
        _, reported, bound = method_for(design).judge(fleet.states, SPEC_LIMIT).T
        warned = f"weak_tail {fleet.points['weak_tail'].mean():.1%}"
        covers = share_below(process, bound) <= 1 - design.reliability
        yield share(f"{name}: the 95% bound covers", covers, low=90, beside=warned)
        true, median = share_below(process, SPEC_LIMIT), np.median(reported)
        factors = reported / true
        near = f"{median:.2%} for {true:.2%}; {np.mean(abs(np.log2(factors)) < 1):.0%} within 2"
        error = factors.std() / math.sqrt(charts)
        yield Figure(
            f"{name}: share below the limit, over the true", factors.mean(), error, 0.5, 2, near
        )
    fleet = Fleet(method_for(design), INDEPENDENT, charts, seed)
    warned = [fleet.feed(INDEPENDENT)["weak_tail"].copy() for _ in range(190)]
    yield share("A true Weibull ever warns", np.any(warned, axis=0), high=5)


def gains(charts, seed=0, cases=((30, 10), (12, 10), (12, 100), (4.8, 100))):
    """A 25% gain in scale, watched for 20 subgroups."""
    random = np.random.default_rng(seed)
    for shape, age in cases:
        healthy = Process(shape, 450)
        fleet = aged(LEARN, healthy, charts, age, seed)
        fleet = fleet.select(fleet.signals == 0)
        wrong, seen = np.zeros((2, len(fleet.states)), bool)
        for points in change(fleet, fallen(healthy, -0.25), 20, random):
            seen |= points["signals"] > 0
            for row in (points["signals"] > 0).nonzero()[0]:
                point = Point._make(points[row].item())
                wrong[row] |= any(
                    direction(rule, point) == "deterioration" for rule in names(point.signals)
                )
        case = f"Shape {shape:g}, age {age}: a 25% gain is called a deterioration"
        yield share(case, wrong, high=7, beside=f"alarmed {seen.mean():.0%}")


def shuffles(batches, charts, seed=0, design=LEARN):
    """Real readings in random order, which is a stable process though not quite a Weibull."""
    method, random = method_for(design), np.random.default_rng(seed)
    for name, values in batches.items():
        states, alarmed = method.start(charts), np.zeros(charts, bool)
        rows = random.permuted(np.tile(values, (charts, 1)), axis=1)
        for start in range(0, len(values) - SIZE + 1, SIZE):
            subgroup = rows[:, start : start + SIZE]
            alarmed |= method.update(states, subgroup, subgroup < 0)["signals"] > 0
        yield share(f"Shuffles of batch {name}: `shift` or a limit alarms", alarmed, high=20)


def describe(healthy, shifted):
    return " → ".join(f"({process.shape:g}, {process.scale:g})" for process in (healthy, shifted))


def show(figure):
    low, high = figure.low, figure.high
    target = (
        f"≥ {low:g}"
        if high == math.inf
        else f"≤ {high:g}"
        if low == -math.inf
        else f"{low:g} to {high:g}"
    )
    verdict = (
        ""
        if math.isinf(low) and math.isinf(high)
        else f"{target}: {'met' if figure.is_met() else 'MISSED'}"
    )
    print(
        f"| {figure.case} | {figure.value:.3g} ± {figure.error:.2g} | {verdict} "
        f"| {figure.beside} |",
        flush=True,
    )


SECTIONS = {f.__name__: f for f in (lasting, against_none, young, drift, specimens, tails, gains)}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--charts", default=1000, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option(
    "--shuffle",
    type=click.Path(exists=True),
    help="Also chart shuffles of real readings: a CSV file with the columns value and batch.",
)
def main(sections, charts, seed, shuffle):
    print("| Case | Figure ± standard error | Target | Beside it |\n" + "|---" * 4 + "|")
    if shuffle:
        table = np.genfromtxt(shuffle, delimiter=",", names=True, encoding="utf-8")
        batches = {f"{b:g}": table["value"][table["batch"] == b] for b in np.unique(table["batch"])}
        for figure in shuffles(batches, charts, seed):
            show(figure)
    for name in sections or SECTIONS:
        for figure in SECTIONS[name](charts, seed):
            show(figure)


if __name__ == "__main__":
    main()
