"""What a Weibull probability plot draws of some readings: their failures, and their fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.analysis.comparison import columns
from agent.analysis.verdicts import Figures
from agent.stats.fit import adjusted_ranks, plotting_positions
from agent.store.records import StoredReading

# The fit uses every reading. The plot keeps both tails whole and thins the crowded middle.
TAIL_POINTS, MIDDLE_POINTS, CURVE_POINTS = 100, 200, 40


class ProbabilityPlot(NamedTuple):
    # The failures, the weakest first, each with its reading's number and its median rank.
    number: list[int]
    value: list[float]
    rank: list[float]
    # The fit, as the values below which these shares fail. Both are empty if there is no fit.
    curve_value: list[float]
    curve_share: list[float]


def plot(
    readings: Sequence[StoredReading], figures: Figures, reliability: float
) -> ProbabilityPlot:
    values, censored = columns(readings)
    numbers = np.array([stored.number for stored in readings])[adjusted_ranks(values, censored)[0]]
    failures, ranks = plotting_positions(values, censored)
    count, step = len(failures), len(failures) // MIDDLE_POINTS + 1
    kept = [i for i in range(count) if min(i, count - 1 - i) < TAIL_POINTS or i % step == 0]
    drawn = numbers[kept].tolist(), failures[kept].tolist(), ranks[kept].tolist()
    if not count or figures.value_at is None:
        return ProbabilityPlot(*drawn, [], [])
    # At even steps on Weibull paper, and down to x_R.
    hazards = -np.log1p(-np.r_[ranks, 1 - reliability])
    shares = -np.expm1(-np.geomspace(hazards.min(), hazards.max(), CURVE_POINTS))
    return ProbabilityPlot(*drawn, figures.value_at(shares).tolist(), shares.tolist())
