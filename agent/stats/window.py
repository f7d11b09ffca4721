"""The plotted point: a Weibull fitted to a stream's latest readings."""

from math import log

import numpy as np

from agent.stats.design import Flags, Floats

# ln β, relative to the baseline's
_GRID = np.linspace(-3.2, 2.4, 38)
_RATIOS = np.exp(_GRID)
# A short window borrows the baseline's β for the readings that it lacks. Each gives ln β this much
# precision. Only against less scatter does it insist, for that would make x_R leap during a fall.
_PRECISION = 1.6
_FOR_EACH_MISSING = np.where(_GRID > 0, _PRECISION * _GRID**2 / 2, np.log1p(16 * _GRID**2) / 20)
_ALWAYS = _GRID**2 / 2  # This matters only when a window holds a handful of failures.
# Stands for the failures of a window that has none, as in Jeffreys' prior for a count.
_LEAST_ORDER = 0.5
_ABSENT = -1e6  # A ln x that adds nothing to any sum


def estimate(
    logs: Floats, censored: Flags, counts: Floats, shape: Floats, reliability: float
) -> tuple[Floats, Floats]:
    """Return ln x_R and ln β of the last `counts` of each row. `shape` is the baseline's."""
    missing = np.maximum(logs.shape[1] - counts, 0)[:, None]
    present = np.arange(logs.shape[1]) >= missing
    failed, logs = present & ~censored, np.where(present, logs, _ABSENT)
    peak = logs.max(axis=1)
    below = (logs - peak[:, None]) * shape[:, None]
    failures = failed.sum(axis=1, keepdims=True)

    # The posterior of ln β, with the scale integrated out. Single precision gives five digits.
    terms = _RATIOS.astype(np.float32)[:, None] * below.astype(np.float32)[:, None]
    log_weights = (
        np.maximum(failures - 1, 0) * _GRID
        + (below * failed).sum(axis=1, keepdims=True) * _RATIOS
        - failures * np.log(np.einsum("skw->sk", np.exp(terms, out=terms)), dtype=float)
        - (missing * _FOR_EACH_MISSING + _ALWAYS)
    )
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    ratio = np.exp((weights * _GRID).sum(axis=1) / weights.sum(axis=1))

    total = np.exp(below * ratio[:, None]).sum(axis=1) / np.maximum(failures[:, 0], _LEAST_ORDER)
    return peak + np.log(-log(reliability) * total) / (ratio * shape), np.log(ratio * shape)
