"""The rig or the material? What other rigs measured on a lot that was weak on this one.

If the material is weak, the other rigs find it about as weak, each against its own baseline.
If this rig is at fault, they find an ordinary lot. The verdict weighs these two accounts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from agent.analysis.comparison import Comparison, Contrast

# One account must make the other rigs' readings this many times likelier than the other does.
ODDS = 20
# A lot that is worse there by this many standard errors is bad, whatever else is wrong here.
BEYOND_DOUBT = 3.5
# Two rigs need not see the same weakness alike. This is the standard deviation of their ratio.
RIG_SENSITIVITY = 0.25
# A few weak specimens among good ones may be a rare flaw, which another rig can miss by chance.
LEAST_LOW_SPECIMENS, LEAST_MISSED_FLAWS = 3, 6

Finding = Literal["material", "rig", "disagreement", "other_test", "few_weak_here", "unclear"]


class Witness(NamedTuple):
    """Another rig's specimens of the lots in question."""

    chart: str
    stream: str
    comparison: Comparison


def attribute(chart: str, here: Comparison, witnesses: Sequence[Witness]) -> Finding:
    """Every finding but "material" and "rig" is a reason why the readings cannot tell."""
    by_chart: defaultdict[str, list[Comparison]] = defaultdict(list)
    for witness in witnesses:
        by_chart[witness.chart].append(witness.comparison)
    alike = by_chart.pop(chart, [])
    everywhere = [witness.comparison for witness in witnesses]
    # Another kind of test can show that a lot is bad, but not that it is good.
    weak_otherwise = any(pool(group).strength.is_worse for group in by_chart.values())
    weak_alike = any(there.is_worse for there in alike)
    if (weak_alike or weak_otherwise) and any(_clears(here, there) for there in alike):
        return "disagreement"
    if weak_otherwise or (here.outliers and any(there.outliers for there in everywhere)):
        return "material"
    if not alike:
        return "other_test"
    there = pool(alike)
    if any(_confirms(*pair) for pair in _pairs(here, there)):
        return "material"
    if _clears(here, there) and not weak_alike:
        return "rig"
    return "few_weak_here" if here.low < LEAST_LOW_SPECIMENS else "unclear"


def pool(comparisons: Sequence[Comparison]) -> Comparison:
    """Several rigs as one."""
    specimens = sum(comparison.specimens for comparison in comparisons)
    evenness = [comparison.evenness for comparison in comparisons if comparison.evenness]
    return Comparison(
        specimens,
        _pooled([comparison.strength for comparison in comparisons]),
        _pooled(evenness) if evenness else None,
        sum(comparison.change * comparison.specimens for comparison in comparisons) / specimens,
        sum(comparison.low for comparison in comparisons),
        sum(comparison.very_low for comparison in comparisons),
        sum(comparison.outliers for comparison in comparisons),
    )


def _pooled(contrasts: Sequence[Contrast]) -> Contrast:
    """More rigs measure a lot better, but they do not make an ordinary low lot any rarer."""
    precision = sum(1 / contrast.sampling_variance for contrast in contrasts)
    return Contrast(
        sum(c.difference / c.sampling_variance for c in contrasts) / precision,
        1 / precision,
        sum(c.lot_variance / c.sampling_variance for c in contrasts) / precision,
    )


def _pairs(here: Comparison, there: Comparison) -> list[tuple[Contrast, Contrast]]:
    """The strength on both sides, and the evenness if that is what was wrong here."""
    pairs = [(here.strength, there.strength)]
    if here.evenness and here.evenness.is_worse and there.evenness:
        pairs.append((here.evenness, there.evenness))
    return pairs


def _confirms(here: Contrast, there: Contrast) -> bool:
    """A rig's fault is noticed sooner on a lot that is a little low, so that proves nothing."""
    odds = _log_odds(here, there)
    return there.errors <= -BEYOND_DOUBT or (there.is_worse and odds > math.log(ODDS))


def _clears(here: Comparison, there: Comparison) -> bool:
    """Whether the readings there show that the material is not as bad as it seemed here."""
    if here.low < LEAST_LOW_SPECIMENS or there.is_worse or there.outliers:
        return False
    flawed = here.very_low / here.specimens
    is_rare_flaw = 2 * here.very_low >= here.low and flawed < 0.5
    if is_rare_flaw and flawed * there.specimens < LEAST_MISSED_FLAWS:
        return False
    odds = [_log_odds(ours, theirs) for ours, theirs in _pairs(here, there) if ours.is_worse]
    return sum(odds) < -math.log(ODDS)


def _log_odds(here: Contrast, there: Contrast) -> float:
    """Of weak material against a faulty rig, from the difference that was found there."""
    if here.difference >= 0:
        return 0.0
    spread = here.sampling_variance + there.sampling_variance
    spread += (RIG_SENSITIVITY * here.difference) ** 2
    # A lot that is better than usual there says no more for the material than a usual one.
    found = min(there.difference, 0)
    return _log_density(found - here.difference, spread) - _log_density(found, there.variance)


def _log_density(deviation: float, variance: float) -> float:
    return -(deviation**2 / variance + math.log(variance)) / 2
