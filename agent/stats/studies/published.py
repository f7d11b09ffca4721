"""The studies of Erto, Pallotta and Mastrangelo, run again beside the values they print."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from agent.stats.design import Design, Floats, Prior
from agent.stats.methods import method_for
from agent.stats.studies.runlength import (
    PERCENTILE_RULES,
    SHAPE_RULES,
    Fleet,
    Process,
    Progress,
    RunLengths,
)

CUT_OFF = 1000
FIBRE = Process(4.8, 3.2)
FIBRE_DESIGN = Design("paper", prior=Prior(1.22, (2.4, 7.2)), variation="none")

# Reliability, the healthy and the shifted process, and the printed mean and spread.
TABLE_2 = (
    (0.90, Process(1, 1), Process(1.5, 1.5), (27.4, 12.8)),
    (0.99, Process(1.5, 1), Process(1, 1), (26.4, 14.1)),
    (0.90, Process(3, 1), Process(2, 1), (54.9, 25.0)),
    (0.99, Process(1, 1), Process(1.5, 1), (43.6, 29.4)),
)
# The shifted shape, then the x_R chart and the β chart. The paper prints 15.2 for 4 × 4.8.
_TABLE_3 = (
    (4.8, (500, math.nan), (500, math.nan)),
    (1.2, (39.2, 17.2), (31.4, 18.1)),
    (2.4, (40.3, 17.2), (34.2, 19.6)),
    (9.6, (60.1, 13.1), (52.4, 21.3)),
    (19.2, (38.1, 10.2), (36.5, 7.5)),
)
FIBRE_SHIFTS = (Process(1.8, 3.3), Process(2.0, 2.6), Process(2.4, 1.7), Process(4.8, 0.7))
# A column for each (table, training subgroups, subgroup size), a row for each of those shifts.
_TABLES_4_AND_5 = {
    (4, 10, 5): ((6.6, 4.5), (4.5, 1.9), (2.0, 0.5), (1.1, 0.2)),
    (4, 25, 2): ((15.6, 11.7), (13.0, 5.3), (6.1, 1.3), (4.2, 0.5)),
    (4, 50, 1): ((30.5, 23.7), (26.8, 10.7), (12.9, 2.7), (9.1, 1.0)),
    (5, 25, 5): ((9.4, 8.3), (6.9, 2.4), (3.5, 0.7), (2.7, 0.5)),
    (5, 25, 2): ((15.6, 11.7), (13.0, 5.3), (6.1, 1.3), (4.2, 0.5)),
    (5, 25, 1): ((23.9, 18.4), (18.7, 8.3), (8.8, 1.9), (6.0, 0.6)),
}
_HEALTHY = (370.4, math.nan)
# Healthy runs are so long that, with all the charts, they would take most of the time.
_HEALTHY_SHARE = 0.2
_RESAMPLED_SUBGROUPS = 30


class Case(NamedTuple):
    """One cell of a table."""

    table: int
    design: Design
    healthy: Process
    shifted: Process
    published: tuple[float, float]  # Mean and spread
    rules: int = PERCENTILE_RULES


class Example(NamedTuple):
    """The x_R chart on Table 1: its limits, and the subgroup after the shift that signals."""

    figure: int
    case: str
    published: str
    lcl: float
    ucl: float
    signal: float


def study_design(healthy: Process, reliability: float, training: int, size: int = 5) -> Design:
    """The settings of the paper's simulations, whose prior is centred on the truth."""
    prior = healthy.true_prior(reliability)
    return Design("paper", reliability, size, training, prior=prior, variation="none")


def cases() -> Iterator[Case]:
    """Every cell of Tables 2 to 5."""
    for reliability, healthy, shifted, published in TABLE_2:
        yield Case(2, study_design(healthy, reliability, 25), healthy, shifted, published)
    design = replace(study_design(FIBRE, 0.99, 30, size=1), alpha=1 / 500)
    for shape, of_percentile, of_shape in _TABLE_3:
        shifted = replace(FIBRE, shape=shape)
        yield Case(3, design, FIBRE, shifted, of_percentile)
        yield Case(3, design, FIBRE, shifted, of_shape, SHAPE_RULES)
    for (table, training, size), column in _TABLES_4_AND_5.items():
        design = study_design(FIBRE, 0.99, training, size)
        for shifted, published in zip((FIBRE, *FIBRE_SHIFTS), (_HEALTHY, *column), strict=True):
            yield Case(table, design, FIBRE, shifted, published)


def tables(
    charts: int, seed: int, cut_off: int, progress: Progress
) -> Iterator[tuple[Case, RunLengths]]:
    """Simulate every cell. Those with the same settings share their Phase I."""
    fleets: dict[tuple[Design, int], Fleet] = {}
    for case in progress(list(cases()), desc="tables"):
        count = math.ceil(charts * _HEALTHY_SHARE) if case.shifted == case.healthy else charts
        if (key := (case.design, count)) not in fleets:
            fleets[key] = Fleet(method_for(case.design), case.healthy, count, seed)
        yield case, fleets[key].run_lengths(case.shifted, cut_off, case.rules)


def figures(fibres: Floats, resamples: int, seed: int) -> Iterator[Example]:
    """Redo Figures 1 to 3 from Table 1, given with a subgroup to a row."""
    yield Example(1, "as published", "1.08 to 1.30, at 7", *_chart(FIBRE_DESIGN, fibres[None]))

    training = FIBRE_DESIGN.training_subgroups
    size = resamples, _RESAMPLED_SUBGROUPS, FIBRE_DESIGN.subgroup_size
    extra = np.random.default_rng(seed).choice(fibres[:training].ravel(), size)
    copies = np.broadcast_to(fibres, (resamples, *fibres.shape))
    longer = np.concatenate([copies[:, :training], extra, copies[:, training:]], axis=1)
    design = replace(
        FIBRE_DESIGN, training_subgroups=training + _RESAMPLED_SUBGROUPS, carry_subgroups=training
    )
    case = f"median of {resamples} resamples"
    yield Example(2, case, "1.16 to 1.27, at 3", *_chart(design, longer))

    for error, published in (0.25, "0.22 apart, at 7"), (0.5, "at 9 or sooner"):
        for on_percentile, on_shape in product((1 - error, 1, 1 + error), repeat=2):
            prior = Prior(1.22 * on_percentile, (2.4 * on_shape, 7.2 * on_shape))
            case = f"prior x_R × {on_percentile:g}, shape × {on_shape:g}"
            design = replace(FIBRE_DESIGN, prior=prior)
            yield Example(3, case, published, *_chart(design, fibres[None]))


def _chart(design: Design, readings: Floats) -> tuple[float, float, float]:
    """The median limits and delay over (chart, subgroup, reading); no signal is infinitely late."""
    method = method_for(design)
    states = method.start(len(readings))
    delays = np.full(len(readings), math.inf)
    for number, values in enumerate(readings.swapaxes(0, 1), 1 - design.training_subgroups):
        points = method.update(states, values, np.zeros(values.shape, bool))
        delays[np.isinf(delays) & ((points["signals"] & PERCENTILE_RULES) != 0)] = number
    lcl, ucl, delay = np.median(
        [points["percentile_lcl"], points["percentile_ucl"], delays], axis=1
    )
    return float(lcl), float(ucl), float(delay)
