"""A lot on one stream, judged on its own readings."""

from dataclasses import dataclass
from functools import cached_property

from agent.analysis import specimens, verdicts
from agent.analysis.comparison import Baseline, Comparison
from agent.analysis.periods import Side
from agent.analysis.runs import comparable, usual_before
from agent.analysis.specimens import BadSpecimen, Counts
from agent.analysis.verdicts import Figures, Verdict
from agent.monitor.rules import STUCK
from agent.monitor.settings import Settings
from agent.store.lot_statuses import StoredLot
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory


@dataclass(frozen=True)
class LotJudgement:
    status: StoredLot
    settings: Settings  # Those in force at its last reading.
    readings: list[StoredReading]  # All of them, in the chart's order.
    judged: list[StoredReading]  # Not those that are excluded, paused or of a stuck sensor.
    unmeasured: list[BadSpecimen]
    usual: list[StoredReading]  # Of other lots, while the stream was in control.
    counts: Counts
    figures: Figures

    @property
    def lot(self) -> str:
        return self.status.lot

    @property
    def verdict(self) -> Verdict | None:
        return self.figures.verdict

    @cached_property
    def tested(self) -> tuple[float, float]:
        """The times of its first and its last test."""
        times = [*(s.time for s in self.readings), *(s.tested for s in self.unmeasured)]
        return min(times), max(times)

    @cached_property
    def baseline(self) -> Baseline | None:
        return Baseline.of(self.usual)

    @cached_property
    def comparison(self) -> Comparison | None:
        return self.baseline.compare(self.judged) if self.baseline and self.judged else None

    def as_side(self) -> Side:
        return Side("This lot", None, self.judged, self.settings, self.figures)

    def is_sound(self, from_reading: int | None = None) -> bool:
        """Whether it is shown to be as strong as the baseline, and from that reading on too."""
        later = [stored for stored in self.judged if stored.number >= (from_reading or 0)]
        if not (self.baseline and self.comparison) or self.unmeasured:
            return False
        return self.comparison.is_sound and (not later or self.baseline.compare(later).is_sound)


def judge_lot(history: StreamHistory, lot: str, latest: int = 0) -> LotJudgement | None:
    """None if nothing of the lot is stored. With `latest`, only so many of its readings count."""
    readings = history.of_lot(lot, latest)[-latest:]
    unmeasured = [specimen for specimen in specimens.unmeasured(history) if specimen.lot == lot]
    if not (readings or unmeasured):
        return None
    settings = history.settings_at(readings[-1].received if readings else unmeasured[-1].tested)
    judged, usual = [], []
    if charted := comparable(readings):
        first = history.subgroup_of(charted[0].number)
        stuck = _stuck(history, first, max(stored.number for stored in charted))
        # Numbers from before a change of unit mean something else.
        units = ("", settings.unit)
        same = (s for s in charted if history.settings_at(s.received).unit in units)
        judged = [stored for stored in same if stored.number not in stuck]
        usual = usual_before(history, judged[0].number, [lot]) if judged else []
    return LotJudgement(
        status=history.status_of(lot),
        settings=settings,
        readings=readings,
        judged=judged,
        unmeasured=unmeasured,
        usual=usual,
        counts=specimens.count(readings, history.settings_at, unmeasured),
        figures=verdicts.of_lot(judged, unmeasured, usual, settings),
    )


def _stuck(history: StreamHistory, subgroup: int, last: int) -> set[int]:
    """The readings of a stuck sensor, from that subgroup up to the reading `last`."""
    points = history.points_from(subgroup, history.subgroup_of(last))
    return {n for point in points if point.plotted.rules & STUCK for n in point.readings}
