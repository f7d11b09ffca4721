"""A lot on one stream, judged on its own readings."""

from functools import cached_property

from agent.analysis import specimens
from agent.analysis.comparison import Baseline, Comparison, as_sample
from agent.analysis.runs import comparable, stuck_in, usual_before
from agent.analysis.verdicts import Figures, Judged, Verdict, first_and_last, verdict_of
from agent.stats.judging import judge
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory


class LotJudgement:
    def __init__(
        self,
        history: StreamHistory,
        lot: str,
        readings: list[StoredReading],
        unmeasured: list[StoredReading],
    ) -> None:
        """`readings` are all of the lot's, in the chart's order. One of the two lists has some."""
        self._history = history
        self.lot, self.readings, self.unmeasured = lot, readings, unmeasured
        self.status = history.status_of(lot)
        self.settings = history.settings_at((readings or unmeasured)[-1].received)
        self.tested = first_and_last(readings + unmeasured)
        self.judged = _judgeable(history, readings, self.settings.unit)
        # Readings of other lots, while the stream was in control.
        self.usual = usual_before(history, self.judged[0].number, [lot]) if self.judged else []
        self.sample = Judged(self.judged, unmeasured, self.settings, "This lot", usual=self.usual)

    @cached_property
    def counts(self) -> specimens.Counts:
        return specimens.count(self._history, self.readings, self.unmeasured)

    @property
    def figures(self) -> Figures:
        return self.sample.figures

    @property
    def verdict(self) -> Verdict | None:
        return None if self.settings.spec_limit is None else self.figures.verdict

    @cached_property
    def baseline(self) -> Baseline | None:
        return Baseline.of(as_sample(self.usual))

    @cached_property
    def comparison(self) -> Comparison | None:
        return self.baseline.compare(self.judged) if self.baseline and self.judged else None

    def is_sound(self, from_reading: int) -> bool:
        """Whether it is shown to be as strong as the baseline, and from that reading on too."""
        later = [stored for stored in self.judged if stored.number >= from_reading]
        if not (self.baseline and self.comparison) or self.unmeasured:
            return False
        return self.comparison.is_sound and (not later or self.baseline.compare(later).is_sound)

    def is_usual_within_spec(self) -> bool:
        found = judge(as_sample(self.usual), self.settings.design, self.settings.spec_limit)
        return verdict_of(found, self.settings) == "met"


def _judgeable(
    history: StreamHistory, readings: list[StoredReading], unit: str
) -> list[StoredReading]:
    """Not those that are excluded, paused or of a stuck sensor."""
    if not (numbers := [stored.number for stored in comparable(readings)]):
        return []
    stuck = stuck_in(history.points_from(*map(history.subgroup_of, (min(numbers), max(numbers)))))
    # Numbers from before a change of unit mean something else.
    same = (s for s in readings if history.settings_at(s.received).unit in ("", unit))
    return [stored for stored in comparable(same) if stored.number not in stuck]
