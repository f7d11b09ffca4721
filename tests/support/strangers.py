"""Stable plants that differ in kind from the zoo's. Nothing may ever be tuned on them.

They show how the figures hold on data that the design has not seen. The parts come from models of
how things break, and the level moves in ways that the zoo's lots do not.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from tests.support.zoo import LEVEL, log_uniform

_LARGE_SAMPLE = 300_000


def _fatigue(random, count):
    """Birnbaum and Saunders's life of a growing crack."""
    half = 0.25 * random.normal(size=count)
    return (half + np.hypot(half, 1)) ** 2


def _bundle(random, count):
    """Eight fibres share a load, and the survivors take over from those that break."""
    fibres = np.sort(random.weibull(5, (count, 8)))
    return (fibres * np.arange(8, 0, -1)).max(axis=1)


def _two_flaws(random, count):
    """A part breaks at a surface flaw or at a rarer pore, whichever is worse."""
    return np.minimum(random.weibull(20, count), 1.3 * random.weibull(7, count))


def _two_cavities(random, count):
    return random.normal(1, 0.03, count) * random.choice([0.92, 1], count)


def _noisy_gauge(random, count):
    return random.weibull(15, count) + random.normal(0, 0.04, count)


PARTS = {
    "gamma": lambda random, count: random.gamma(4, size=count),
    "log-logistic": lambda random, count: np.exp(random.logistic(size=count)),
    "fatigue": _fatigue,
    "bundle": _bundle,
    "two flaws": _two_flaws,
    "two cavities": _two_cavities,
    "noisy gauge": _noisy_gauge,
}


def _wander(random, lots, span):
    """The level moves a little with each reading, and forgets over about `span` of them."""
    memory = np.exp(-1 / span)
    steps = np.sqrt(1 - memory**2) * random.normal(size=len(lots))
    return lfilter([1], [1, -memory], steps, zi=[memory * random.normal()])[0]


def _cycle(random, lots, span):
    """The temperature of the shop, say."""
    return np.sqrt(2) * np.sin(np.arange(len(lots)) / span * 2 + random.uniform(0, 2 * np.pi))


def _tool_wear(random, lots, span):
    """The level sinks until the tool is changed."""
    return np.sqrt(12) * (0.5 - (np.arange(len(lots)) / (2 * span) + random.random()) % 1)


def _suppliers(random, lots, span):
    """Each lot is from one of three suppliers."""
    return np.sqrt(1.5) * random.integers(-1, 2, lots.max() + 1)[lots]


def _skewed_lots(random, lots, span):
    """Most lots are near the best that the process can do, and a few are well below it."""
    return (4 - random.gamma(4, size=lots.max() + 1))[lots] / 2


# Each gives a level for every reading, with a mean of 0 and a standard deviation of 1.
LEVELS = {
    "wander": _wander,
    "cycle": _cycle,
    "tool wear": _tool_wear,
    "suppliers": _suppliers,
    "skewed lots": _skewed_lots,
}


def _log_moments(sample):
    logs = np.log(sample(np.random.default_rng(0), 50_000))
    return logs.mean(), logs.std()


_LOG_MOMENTS = {name: _log_moments(sample) for name, sample in PARTS.items()}


class Stranger(NamedTuple):
    family: str
    level: str
    spread: float  # The standard deviation of ln x over all parts
    share: float  # The part of its variance that comes from the level
    lot_size: float  # On average. Most lots are smaller, and a few far larger.
    digits: int  # The significant digits that the rig sends
    named: bool  # The rig says which lot a reading is from.

    @classmethod
    def draw(cls, random):
        return cls(
            family=str(random.choice([*PARTS])),
            level=str(random.choice([*LEVELS])),
            spread=log_uniform(random, 0.03, 0.9),
            share=random.uniform(0, 0.6),
            lot_size=log_uniform(random, 4, 50),
            digits=int(random.choice([3, 4, 7])),
            named=random.random() < 0.5,
        )

    def run(self, random, count, factor=1.0):
        """Return readings and their lots, as `zoo.Plant.run` does."""
        lots = np.cumsum(random.random(count) < 1 / self.lot_size)
        mean, deviation = _LOG_MOMENTS[self.family]
        own = (np.log(PARTS[self.family](random, count)) - mean) / deviation
        level = LEVELS[self.level](random, lots, self.lot_size)
        logs = self.spread * (np.sqrt(1 - self.share) * own + np.sqrt(self.share) * level)
        values = LEVEL * factor * np.exp(logs)
        step = 10 ** (np.floor(np.log10(values)) + 1 - self.digits)
        return np.round(values / step) * step, (lots + 1) * self.named

    def quantiles(self, random, shares):
        """Return the readings below which these shares of all parts lie, in the long run."""
        return np.quantile(self.run(random, _LARGE_SAMPLE)[0], shares)
