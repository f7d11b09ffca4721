"""How some specimens compare with what is usual for their stream."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from agent.monitor.estimation import lot_hashes
from agent.stats.design import Floats
from agent.stats.fit import fit_weibull
from agent.stats.judging import Sample
from agent.store.records import StoredReading
from agent.store.stream_history import Result

LEAST_BASELINE_FAILURES = 15
# A lot is weak or strong when it is this many standard errors from the baseline.
CLEAR_DIFFERENCE = 2.3
# Specimens are shown to be sound if a loss of so many of the baseline's standard deviations is
# ruled out by so many standard errors, which is a confidence of 95%.
TOLERATED_LOSS, SOUND_ERRORS = 1.0, 1.645
# Scores are cut off here, so that one wild specimen cannot speak for its whole lot.
SCORE_RANGE = (-6.0, 2.5)
# Before a stream has shown its own, take lots to hold this share of the variance. The guess
# weighs as much as this many lots.
USUAL_LOT_SHARE, USUAL_LOT_SHARE_WEIGHT = 0.2, 3
MOST_LOT_SHARE = 0.9
# The variance of ln(scatter) is this over its degrees of freedom, for a Weibull. The scatter of
# ordinary lots is taken to differ by the second figure too.
SCATTER_VARIANCE, USUAL_SCATTER_DEVIATION = 0.75, 0.12
LEAST_SCATTER_FREEDOM, MOST_RUN_OUT_SHARE = 4, 0.1
LOW_SHARE, VERY_LOW_SHARE, OUTLIER_SHARE = 0.1, 1e-3, 1e-4

Level = Literal["weak", "scattered", "usual", "strong"]


class Contrast(NamedTuple):
    """One figure of some specimens against the baseline's. Below zero is worse."""

    difference: float
    sampling_variance: float  # From having few specimens and a short baseline.
    lot_variance: float  # From the way in which ordinary lots differ.

    @property
    def variance(self) -> float:
        return self.sampling_variance + self.lot_variance

    @property
    def errors(self) -> float:
        """The difference in standard errors."""
        return self.difference / math.sqrt(self.variance)

    @property
    def is_worse(self) -> bool:
        return self.errors <= -CLEAR_DIFFERENCE


class Comparison(NamedTuple):
    """Specimens against a baseline."""

    specimens: int
    strength: Contrast  # Of the mean score, in the baseline's standard deviations.
    evenness: Contrast | None  # Of −ln(scatter within lots); None with too few specimens.
    change: float  # In strength, as a share of the typical value: −0.2 is 20% weaker.
    low: int  # Failures in the baseline's lowest `LOW_SHARE`.
    very_low: int  # Failures in its lowest `VERY_LOW_SHARE`.
    outliers: int  # Failures in its lowest `OUTLIER_SHARE`.

    @property
    def errors(self) -> float:
        """The worse of the two differences, in standard errors."""
        return min(contrast.errors for contrast in (self.strength, self.evenness) if contrast)

    @property
    def is_worse(self) -> bool:
        return self.errors <= -CLEAR_DIFFERENCE

    @property
    def is_sound(self) -> bool:
        """This needs evidence: specimens that are too few to show a loss are not sound."""
        doubt = SOUND_ERRORS * math.sqrt(self.strength.sampling_variance)
        shown = self.strength.difference - doubt > -TOLERATED_LOSS
        return shown and not self.is_worse and not self.outliers

    @property
    def level(self) -> Level:
        if self.is_worse:
            return "weak" if self.strength.is_worse else "scattered"
        return "strong" if self.strength.errors >= CLEAR_DIFFERENCE else "usual"


class Scatter(NamedTuple):
    """The mean distance of scores from their own lot's mean."""

    size: float
    freedom: int  # Specimens less lots.

    @classmethod
    def of(cls, scores: Floats, lots: list[int]) -> "Scatter | None":
        sizes = np.bincount(lots)
        if (freedom := len(scores) - len(sizes)) < LEAST_SCATTER_FREEDOM:
            return None
        distances = np.abs(scores - (np.bincount(lots, scores) / sizes)[lots])
        # A small lot's mean follows its specimens, which shortens the distances.
        size = float(distances.sum() / np.sqrt(sizes * (sizes - 1)).sum())
        return cls(size, freedom) if size > 0 else None

    def against(self, usual: "Scatter") -> Contrast:
        variance = SCATTER_VARIANCE * (1 / self.freedom + 1 / usual.freedom)
        return Contrast(math.log(usual.size / self.size), variance, USUAL_SCATTER_DEVIATION**2)


class Baseline:
    """What is usual for a stream, from readings that it took while it was in control."""

    def __init__(self, usual: Sample, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        scores, lots = np.clip(self._scores(usual), *SCORE_RANGE), _lot_numbers(usual)
        self.mean, self.deviation = float(scores.mean()), float(scores.std(ddof=1))
        self.readings, self.lots = len(lots), max(lots) + 1
        self.lot_share = _lot_share(scores, lots)
        # Run-outs hide the scatter of a strong lot, so a low lot would seem to have more.
        has_few_run_outs = usual.censored.mean() <= MOST_RUN_OUT_SHARE
        self.scatter = Scatter.of(scores, lots) if has_few_run_outs else None

    @classmethod
    def of(cls, usual: Sample) -> "Baseline | None":
        if np.count_nonzero(~usual.censored) < LEAST_BASELINE_FAILURES:
            return None
        fit = fit_weibull(usual.values, usual.censored)
        return cls(usual, *fit) if fit else None

    def quantile(self, share: float) -> float:
        return float(self.scale * (-math.log1p(-share)) ** (1 / self.shape))

    def compare(self, readings: Sequence[StoredReading]) -> Comparison:
        """`readings` are one or more specimens, of one or more lots."""
        sample = sample_of(readings)
        whole, failures = self._scores(sample), sample.values[~sample.censored]
        scores, lots = np.clip(whole, *SCORE_RANGE), _lot_numbers(sample)
        scatter = Scatter.of(scores, lots)
        # Few lots give only a rough figure of how lots differ. This widens it as Student's t does.
        doubt = 1 + (CLEAR_DIFFERENCE**2 + 1) / (2 * (self.lots + USUAL_LOT_SHARE_WEIGHT))
        within, between = 1 - self.lot_share, self.lot_share * doubt
        return Comparison(
            len(readings),
            Contrast(
                (float(scores.mean()) - self.mean) / self.deviation,
                within / len(readings) + within / self.readings + between / self.lots,
                between / (max(lots) + 1),
            ),
            scatter.against(self.scatter) if scatter and self.scatter else None,
            # The words give the whole change, so here no score is cut off.
            math.expm1(min((whole.mean() - self.mean) / self.shape, 50)),
            *(
                int(np.count_nonzero(failures < self.quantile(share)))
                for share in (LOW_SHARE, VERY_LOW_SHARE, OUTLIER_SHARE)
            ),
        )

    def _scores(self, sample: Sample) -> Floats:
        """β·ln(x / scale), which has the same distribution for every Weibull.

        A run-out gets about the score that is expected of a specimen which has lasted so long.
        """
        scores = self.shape * (np.log(sample.values) - math.log(self.scale))
        return np.where(sample.censored, np.logaddexp(scores, -np.euler_gamma), scores)


def sample_of(readings: Iterable[StoredReading]) -> Sample:
    return as_sample([(0, s.reading.value, s.reading.censored, s.reading.lot) for s in readings])


def as_sample(results: Sequence[Result]) -> Sample:
    _, values, censored, lots = zip(*results, strict=True) if results else [()] * 4
    return Sample(np.array(values, float), np.array(censored, bool), lot_hashes(lots))


def _lot_numbers(sample: Sample) -> list[int]:
    numbers: dict[int, int] = {}
    return [numbers.setdefault(lot, len(numbers)) for lot in sample.lots.tolist()]


def _lot_share(scores: Floats, lots: list[int]) -> float:
    """The share of variance between lots, by a one-way analysis of variance."""
    sizes = np.bincount(lots)
    count, groups = len(scores), len(sizes)
    if not 1 < groups < count:
        return USUAL_LOT_SHARE
    means = np.bincount(lots, scores) / sizes
    within = float(((scores - means[lots]) ** 2).sum()) / (count - groups)
    between = float(sizes @ (means - scores.mean()) ** 2) / (groups - 1)
    size = (count - float(sizes @ sizes) / count) / (groups - 1)
    seen = max(between - within, 0) / (between + (size - 1) * within)
    weight = min(groups - 1, count - groups)
    share = weight * seen + USUAL_LOT_SHARE_WEIGHT * USUAL_LOT_SHARE
    return min(share / (weight + USUAL_LOT_SHARE_WEIGHT), MOST_LOT_SHARE)
