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
    judged = _judgeable(history, readings, settings)
    usual = usual_before(history, judged[0].number, [lot]) if judged else []
    valueless = [stored for stored in history.valueless if stored.reading.lot == lot]
    return LotJudgement(
        status=history.status_of(lot),
        settings=settings,
        readings=readings,
        judged=judged,
        unmeasured=unmeasured,
        usual=usual,
        counts=specimens.count(readings, history.settings_at, unmeasured),
        figures=verdicts.of_lot(judged, valueless, usual, settings),
    )


def _judgeable(
    history: StreamHistory, readings: list[StoredReading], settings: Settings
) -> list[StoredReading]:
    if not (numbers := [stored.number for stored in comparable(readings)]):
        return []
    points = history.points_from(*map(history.subgroup_of, (min(numbers), max(numbers))))
    stuck = {n for point in points if point.plotted.rules & STUCK for n in point.readings}
    # Numbers from before a change of unit mean something else.
    same = (s for s in readings if history.settings_at(s.received).unit in ("", settings.unit))
    return [stored for stored in comparable(same) if stored.number not in stuck]
