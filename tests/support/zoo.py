"""The zoo: stable plants drawn at random, so that no chart can be tuned to a list of cases.

A plant never changes. Its lots, heats and scatter vary in the same way for ever, so every alarm
about a change is false. `strangers.py` has plants of other kinds, with the same four members:
`draw`, `run`, `spread` and `quantiles`.
"""

from typing import NamedTuple

import numpy as np

LEVEL = 400  # The geometric mean of every plant's readings
_LARGE_SAMPLE = 300_000


class Family(NamedTuple):
    """A distribution of the parts within one lot."""

    chance: float  # That a plant has it
    sample: object  # (random, count) -> values
    log_mean: float
    log_deviation: float

    def scores(self, random, count):
        """Return ln x, with a mean of 0 and a standard deviation of 1."""
        return (np.log(self.sample(random, count)) - self.log_mean) / self.log_deviation


FAMILIES = {
    "weibull": Family(0.4, lambda random, n: random.exponential(size=n), -0.577, 1.283),
    "normal": Family(0.25, lambda random, n: random.normal(12, 1, n), 2.481, 0.0841),
    "lognormal": Family(0.2, lambda random, n: random.lognormal(size=n), 0, 1),
    "threshold": Family(0.15, lambda random, n: 2 + random.weibull(2.5, n), 1.052, 0.131),
}


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Plant(NamedTuple):
    """The defaults give independent Weibull readings of shape 12."""

    family: str = "weibull"
    within: float = 1.283 / 12  # The standard deviation of ln x within a lot
    share: float = 0  # The part of the variance of ln x that lies between lots
    lot_size: int = 20  # On average; a lot has from half to one and a half times as many.
    lots_a_heat: int = 0  # So many lots in a row share 40% of their variance. 0 for no heats.
    open_lots: int = 1  # So many lots are tested in turn.
    scatter: float = 0  # The standard deviation, between lots, of ln `within`
    odd_lots: bool = False  # The lots' levels follow Student's t with 5 degrees of freedom.
    rounding: float = 0  # The instrument's step, as a multiple of the scatter within a lot
    named: bool = False  # The rig says which lot a reading is from.

    @classmethod
    def draw(cls, random):
        def sometimes(chance, value, otherwise=0):
            return value if random.random() < chance else otherwise

        return cls(
            family=str(random.choice([*FAMILIES], p=[f.chance for f in FAMILIES.values()])),
            within=log_uniform(random, 0.04, 0.25),
            share=sometimes(0.85, random.uniform(0.05, 0.75)),
            lot_size=int(log_uniform(random, 3, 80)),
            lots_a_heat=sometimes(0.35, int(random.integers(4, 13))),
            open_lots=sometimes(0.2, int(random.integers(2, 5)), 1),
            scatter=sometimes(0.4, random.uniform(0.1, 0.25)),
            odd_lots=sometimes(0.25, True, False),
            rounding=sometimes(0.3, random.uniform(0.1, 0.5)),
            named=sometimes(0.7, True, False),
        )

    @property
    def spread(self):
        """The standard deviation of ln x over all parts: the "sd" of changes and errors."""
        return self.within / np.sqrt(1 - self.share)

    def run(self, random, count, factor=1.0):
        """Return `count` readings and their lots, which count from 1, or are all 0 if unnamed.

        `factor` multiplies the strengths before they are rounded. An array of `count` factors
        makes a fall or a drift.
        """
        lots = self._lots(random, count)
        many = lots.max() + 1
        scatters = self.within * np.exp(self.scatter * random.normal(size=many))
        logs = scatters[lots] * FAMILIES[self.family].scores(random, count)
        logs += self.spread * np.sqrt(self.share) * self._levels(random, many)[lots]
        return self.rounded(LEVEL * factor * np.exp(logs)), (lots + 1) * self.named

    def rounded(self, values):
        step = LEVEL * self.within * self.rounding
        return np.maximum(np.round(values / step), 1) * step if step else values

    def quantiles(self, random, shares):
        """Return the readings below which these shares of all parts lie, in the long run."""
        many_lots = self._replace(lot_size=3, open_lots=1)
        return np.quantile(many_lots.run(random, _LARGE_SAMPLE)[0], shares)

    def _lots(self, random, count):
        shortest, longest = self.lot_size // 2, self.lot_size * 3 // 2
        lengths = random.integers(shortest, longest + 1, count // shortest + 1) * self.open_lots
        turn = np.searchsorted(lengths.cumsum(), np.arange(count), "right")
        return turn * self.open_lots + random.integers(self.open_lots, size=count)

    def _levels(self, random, many):
        """Return the levels of `many` lots, with a standard deviation of 1."""
        own = (
            random.standard_t(5, many) / np.sqrt(5 / 3)
            if self.odd_lots
            else random.normal(size=many)
        )
        if not self.lots_a_heat:
            return own
        heats = random.normal(size=many)[np.arange(many) // self.lots_a_heat]
        return np.sqrt(0.6) * own + np.sqrt(0.4) * heats
