"""The way in: from a chart's settings to the method that runs it."""

from functools import lru_cache
from math import inf

from agent.errors import UserError
from agent.stats.continuous import Continuous
from agent.stats.design import Design, Method, Prior
from agent.stats.paper import Paper
from agent.stats.powersums import MAX_SHAPE, MIN_SHAPE

_CACHED_DESIGNS = 256
_LEAST_ALPHA, _MOST_ALPHA, _MOST_PAPER_ALPHA = 1e-8, 0.05, 0.5
_SUBGROUP_SIZES = 1, 100


@lru_cache(maxsize=_CACHED_DESIGNS)
def method_for(design: Design) -> Method:
    """Return the method for a design, or raise a UserError that names the setting at fault."""
    _check_counts(design)
    if not 0 < design.reliability < 1:
        raise UserError(f"reliability must lie between 0 and 1, not {design.reliability}")
    if design.prior:
        _check_prior(design.prior)
    if design.method == "paper":
        _check_range("alpha", design.alpha, (_LEAST_ALPHA, _MOST_PAPER_ALPHA), design)
        return Paper(design)
    if design.method == "continuous":
        _check_range("alpha", design.alpha, (_LEAST_ALPHA, _MOST_ALPHA), design)
        _check_range("subgroup_size", design.subgroup_size, _SUBGROUP_SIZES, design)
        if design.carry_subgroups is not None:
            raise UserError(
                "carry_subgroups needs method: paper; "
                "the continuous method gains from all of Phase I, so leave it out"
            )
        return Continuous(design)
    raise UserError(f"method must be continuous or paper, not {design.method!r}")


def _check_counts(design: Design) -> None:
    for name in "subgroup_size", "training_subgroups", "carry_subgroups":
        count = getattr(design, name)
        if count is not None and count < 1:
            raise UserError(f"{name} must be at least 1, not {count}")
    if (design.carry_subgroups or 0) > design.training_subgroups:
        raise UserError(
            f"carry_subgroups ({design.carry_subgroups}) must not exceed "
            f"training_subgroups ({design.training_subgroups})"
        )


def _check_prior(prior: Prior) -> None:
    low, high = prior.shape
    if not 0 < prior.percentile < inf:
        raise UserError(f"prior.percentile must be a positive number, not {prior.percentile}")
    if not MIN_SHAPE <= low < high <= MAX_SHAPE:
        raise UserError(
            f"prior.shape must be [low, high] within {MIN_SHAPE:g} to {MAX_SHAPE:g}, "
            f"not [{low:g}, {high:g}]"
        )
    if low + high <= 2:
        raise UserError(
            f"prior.shape: the two ends must add up to more than 2, or the prior of x_R has no "
            f"mean; widen [{low:g}, {high:g}] to [{low:g}, {max(2.2 - low, high):g}]"
        )


def _check_range(name: str, value: float, bounds: tuple[float, float], design: Design) -> None:
    if not bounds[0] <= value <= bounds[1]:
        raise UserError(
            f"{name} must be from {bounds[0]:g} to {bounds[1]:g} with method: {design.method}, "
            f"not {value:g}"
        )
