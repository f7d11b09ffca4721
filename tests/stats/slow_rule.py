"""The shift rule's odds for one stream, straight from the model, with no filter and no batching.

Each model makes a series a multivariate t. A change adds a pattern of unknown size to its mean.
Numbers in brackets are the equations of docs/reference/methods.md, under "The shift rule".
The product also lets old blocks fade, and keeps only the likeliest changes.
"""

from itertools import product
from math import log, prod, sqrt

import numpy as np
from scipy.special import logsumexp

SIZE = 5  # Readings in a block
BY_LOT = "by lot"
# By series: the wander's prior probability, variances and persistences; the blocks that the noise's
# prior is worth; and the factors on a change's lean and width.
LEVEL = 0.2, (0.15, 0.5, 1.5, 4.0), (0.0, 0.55, 0.82, 0.95, BY_LOT), 40, -1.0, 1.0
SCATTER = 0.02, (0.1, 0.4), (0.0, 0.82, BY_LOT), 300, 0.4, 0.5
# The prior chance, the lean and the width
FORMS = {"step": (1.0, 1.2, 1.15), "jump": (0.03, 0.0, 5.0), "drift": (0.8, 1.2, 1.15)}


def measure(values, shape):
    """The level and the scatter of a block (1)."""
    power = shape / 4
    parts = np.asarray(values) ** power
    return log(parts.mean()) / power, (parts.var(ddof=1) / parts.mean() ** 2 / power**2) ** (1 / 3)


def models(chance, ratios, persistences, follows_lots):
    """Each model's prior probability, ratio and persistence."""
    wandering = [*product(ratios, persistences)]
    weights = [{BY_LOT: 30 * follows_lots, 0.95: 0.05}.get(kept, 1) for _, kept in wandering]
    shares = [chance * weight / sum(weights) for weight in weights]
    possible = [(p, *model) for p, model in zip(shares, wandering, strict=True) if p]
    return [(1 - chance, 0, 0), *possible]


def covariance(ratio, persistence, same_lots):
    """That of (2), over the variance that one reading adds."""
    count = len(same_lots)
    kept = same_lots if persistence == BY_LOT else [persistence] * count
    wander = [
        [prod(kept[min(i, j) + 1 : max(i, j) + 1]) for j in range(count)] for i in range(count)
    ]
    return 1e4 + ratio * np.array(wander) + np.eye(count) / SIZE


def log_density(errors, matrix, squares, freedom):
    """That of a multivariate t, but for a constant, and its Q (4)."""
    total = squares + errors @ np.linalg.solve(matrix, errors)
    return -(freedom * log(total) + np.linalg.slogdet(matrix)[1]) / 2, total


def log_factor(series, kind, noise, same_lots, follows_lots, pattern, lean, width):
    """The Bayes factor (6) of a change in one series, against none."""
    chance, ratios, persistences, worth, way, narrowing = kind
    trust = 1 / (1 / worth + (kind is LEVEL) / ((SIZE - 1) * len(series)))
    errors, freedom, stable, changed = series - series[0], trust + len(series), [], []
    for prior, ratio, persistence in models(chance, ratios, persistences, follows_lots):
        matrix = covariance(ratio, persistence, same_lots)
        density, total = log_density(errors, matrix, trust * noise, freedom)
        stable.append(log(prior) + density)
        size = way * lean * sqrt((1 + ratio) * total / freedom)
        matrix += (narrowing * width) ** 2 * (1 + ratio) * np.outer(pattern, pattern)
        density, _ = log_density(errors - size * pattern, matrix, trust * noise, freedom)
        changed.append(log(prior) + density)
    return logsumexp(changed) - logsumexp(stable)


def log_odds(blocks, lots, shape, form, age):
    """The odds (7) that a change of this form began `age` blocks ago. `lots` has one a block."""
    levels, scatters = np.array([measure(block, shape) for block in blocks]).T
    relative = 2 / (9 * (SIZE - 1))
    unbiased = scatters.mean() / (1 - relative)
    noises = unbiased**3, unbiased**2 * 1.05**2 * relative * SIZE
    same_lots = [float(t > 0 and lot == lots[t - 1]) if lot else 0.7 for t, lot in enumerate(lots)]
    follows_lots = len(set(lots)) > 5

    since = np.maximum(np.arange(len(blocks)) + 1 + age - len(blocks), 0)
    pattern = since / age if form == "drift" else np.minimum(since, 1)
    chance, lean, width = FORMS[form]
    level, scatter = (
        log_factor(series, kind, noise, same_lots, follows_lots, pattern, lean, width)
        for series, kind, noise in zip((levels, scatters), (LEVEL, SCATTER), noises, strict=True)
    )
    return log(chance) + logsumexp([level, scatter, level + scatter], b=[0.8, 0.1, 0.1])
