"""The same lots on several streams, each against its own baseline, and what that suggests."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from agent.analysis import attribution
from agent.analysis.attribution import Finding, Witness
from agent.analysis.comparison import Baseline, Comparison, as_sample
from agent.analysis.incidents import Incident
from agent.analysis.runs import comparable, usual_before
from agent.analysis.sentences import Piece, Sentence, listed
from agent.analysis.story import NOTABLE_CHANGE
from agent.analysis.verdicts import LotJudgement
from agent.config import ChartConfig
from agent.store.files import Database
from agent.store.history import History
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory

COMPARED_READINGS, COMPARED_LOTS, COMPARED_STREAMS, NAMED_STREAMS = 2000, 6, 20, 3

_NO_BASELINE = "The readings cannot tell: this stream has too few others to compare with."
_CONCLUSIONS: dict[Finding, str] = {
    "material": "Suspect the material.",
    "rig": "Suspect this rig.",
    "disagreement": "The readings cannot tell, because the other rigs disagree.",
    "other_test": "The readings cannot tell: another kind of test may not show this weakness.",
    "few_weak_here": "The readings cannot tell: another rig can miss a rare flaw.",
    "unclear": "The readings cannot tell yet: the differences are too small or too few.",
}


class RigOrMaterial(NamedTuple):
    suspect: Finding | None  # "material" or "rig", if the readings can tell.
    reasons: list[Sentence]  # The conclusion, and then the figures behind it.
    # The lots that were clearly worse: by what share, or None if by their scatter.
    weak_lots: dict[str, float | None]


class CrossCheck:
    def __init__(self, db: Database, charts: Mapping[str, ChartConfig]) -> None:
        self._db, self._charts = db, charts

    def of_incident(self, home: StreamHistory, incident: Incident) -> RigOrMaterial | None:
        """None unless the incident has lots that were weak."""
        first = next((s.first for s in incident.spans if s.direction == "deterioration"), None)
        weak = [s.lot for s in incident.specimens if s.lot is not None and not s.is_high]
        if not (lots := incident.lots if first else list(dict.fromkeys(weak))[:COMPARED_LOTS]):
            return None
        readings = (
            home.readings_from(first, first + COMPARED_READINGS)
            if first
            else [stored for lot in lots for stored in home.of_lot(lot)]
        )
        own: defaultdict[str, list[StoredReading]] = defaultdict(list)
        for stored in comparable(readings):
            if stored.reading.lot is not None and stored.reading.lot in lots:
                own[stored.reading.lot].append(stored)
        # Readings of the same lot from before a change are part of what was usual here.
        if not own or not (usual := _baseline(home, readings, () if first else lots)):
            return RigOrMaterial(None, [[_NO_BASELINE]], {})

        compared = {lot: usual.compare(specimens) for lot, specimens in own.items()}
        worse = {
            lot: c.change if c.strength.is_worse else None
            for lot, c in compared.items()
            if c.is_worse
        }
        # The incident also spans good lots, before the change and during the recovery.
        worst = min(comparison.errors for comparison in compared.values())
        suspects = [lot for lot, c in compared.items() if c.errors <= max(worst / 2, worst)]
        witnesses, shared = self._witnesses(home.names, suspects)
        if not witnesses:
            these: Sentence = ["these lots"] if suspects[1:] else ["lot ", {"lot": suspects[0]}]
            opening = "The readings cannot tell: no other rig with a baseline has tested "
            advice = ". A few specimens on another rig would help."
            return RigOrMaterial(None, [[opening, *these, advice]], worse)
        here = usual.compare([stored for lot in shared for stored in own[lot]])
        finding = attribution.attribute(incident.chart, here, witnesses)
        named = listed([{"lot": lot} for lot in shared])
        ours = [f"Here, lot{'s' * (len(shared) > 1)} ", *named, f" measured {_difference(here)}."]
        reasons: list[Sentence] = [[_CONCLUSIONS[finding]], ours, *_testimony(witnesses)]
        return RigOrMaterial(finding if finding in ("material", "rig") else None, reasons, worse)

    def of_lot(self, tested: Sequence[LotJudgement]) -> list[Sentence]:
        """How a lot compares with what is usual on the streams that tested it."""
        compared = [Witness(*one.status[:2], one.comparison) for one in tested if one.comparison]
        if not compared:
            return [["No stream has enough other readings to compare this lot with."]]
        if not (weak := sum(witness.comparison.is_worse for witness in compared)):
            return [["As a whole, the lot was not clearly worse than usual on any stream."]]
        home = min(compared, key=lambda witness: witness.comparison.errors)
        others = [w for w in compared if self._rig(w[:2]) != self._rig(home[:2])]
        finding = attribution.attribute(home.chart, home.comparison, others) if others else ""
        advice = {"material": "Suspect the material.", "rig": f"Suspect the rig {home.stream}."}
        doubt = "The readings cannot tell whether the material or the rig is at fault."
        worse = f"The lot was worse than usual on {share_of_streams(weak, len(tested))}."
        return [[worse], [advice.get(finding, doubt)]]

    def _rig(self, names: tuple[str, str]) -> str:
        """Two charts that watch the same topic capture are taken to watch the same rig."""
        chart = self._charts[names[0]]
        return chart.rig_of(names[1]) if chart.pattern.captures else chart.topic

    def _witnesses(
        self, home: tuple[str, str], lots: Sequence[str]
    ) -> tuple[list[Witness], list[str]]:
        """The other rigs that can be compared, and which of the lots they have tested."""
        history, rig = History(self._db), self._rig(home)

        def elsewhere(lot: str) -> list[tuple[str, str]]:
            return [
                n for n in history.lot_streams(lot) if n[0] in self._charts and self._rig(n) != rig
            ]

        tested = dict(islice(((lot, at) for lot in lots if (at := elsewhere(lot))), COMPARED_LOTS))
        others = dict.fromkeys(names for group in tested.values() for names in group)
        witnesses, shared = [], set[str | None]()
        for names in sorted(others, key=lambda names: names[0] != home[0])[:COMPARED_STREAMS]:
            other = StreamHistory(self._db, *names)
            readings = comparable(stored for lot in tested for stored in other.of_lot(lot))
            if readings and (usual := _baseline(other, readings, list(tested))):
                witnesses.append(Witness(*names, usual.compare(readings)))
                shared.update(stored.reading.lot for stored in readings)
        return witnesses, [lot for lot in tested if lot in shared]


def share_of_streams(some: int, all_: int) -> str:
    return "the only stream that tested it" if all_ == 1 else f"{some} of {all_} streams"


def _baseline(
    history: StreamHistory, readings: Sequence[StoredReading], without: Sequence[str]
) -> Baseline | None:
    return Baseline.of(as_sample(usual_before(history, min(s.number for s in readings), without)))


def _testimony(witnesses: Sequence[Witness]) -> list[Sentence]:
    """The figures of the streams that say most."""
    telling = sorted(witnesses, key=lambda w: (not w.comparison.is_worse, -w.comparison.specimens))
    sentences: list[Sentence] = []
    for chart, stream, there in telling[:NAMED_STREAMS]:
        link: Piece = {"chart": chart, "stream": stream, "text": f"{chart}/{stream}"}
        sentences.append(["On ", link, f": {_difference(there)}."])
    if (more := len(telling) - NAMED_STREAMS) > 0:
        sentences.append([f"{more} more {'stream was' if more == 1 else 'streams were'} weighed."])
    return sentences


def _difference(comparison: Comparison) -> str:
    change, count = comparison.change, comparison.specimens
    size = f"{abs(change):.0%} {'weaker' if change < 0 else 'stronger'} than usual"
    specimens = f"{count} specimen{'' if count == 1 else 's'}"
    if comparison.evenness and comparison.evenness.is_worse:
        specimens += ", with more scatter"
    elif comparison.outliers and not comparison.is_worse:
        specimens += f", {comparison.outliers} of them very weak"
    return f"{size if abs(change) >= NOTABLE_CHANGE else 'as usual'} ({specimens})"
