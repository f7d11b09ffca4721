"""All that the page shows of one lot, ready for JSON."""

from collections.abc import Mapping
from typing import Any

from agent.analysis.crosscheck import CrossCheck, share_of_streams
from agent.analysis.grouping import AlarmMessage
from agent.analysis.sentences import Sentence
from agent.analysis.specimens import bad_specimens
from agent.analysis.stream import StreamAnalysis
from agent.analysis.verdicts import LotJudgement
from agent.config import ChartConfig
from agent.monitor.rules import BOUNDS
from agent.store.files import Database
from agent.store.lot_statuses import LotStatuses
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory, similar_lots
from agent.web.page import detail

SHOWN_STREAMS = 40
DRAWN_SPECIMENS, EXTREME_SPECIMENS = 500, 20
USUAL_RANGE = {"low": 0.01, "median": 0.5, "high": 0.99}


def describe(db: Database, charts: Mapping[str, ChartConfig], name: str) -> dict[str, Any]:
    testers = [lot[:2] for lot in LotStatuses(db).find(lot=name) if lot.chart in charts]
    analyses = (StreamAnalysis(db, *names) for names in testers[:SHOWN_STREAMS])
    tested = [(lot, _on_stream(a.history, lot)) for a in analyses if (lot := a.lot(name))]
    if not tested:
        return {"streams": [], "more": 0, "conclusion": None, "similar": similar_lots(db, name)}
    tested.sort(key=lambda t: (not _is_broken(t[1]), getattr(t[0].comparison, "errors", 0)))
    lots = [lot for lot, _ in tested]
    found = {
        "A specimen was beyond its limits": sum(_is_broken(fields) for _, fields in tested),
        "The lot does not meet the specification": sum(lot.verdict == "not_met" for lot in lots),
    }
    sentences: list[Sentence] = [
        [f"{what} on {share_of_streams(some, len(lots))}."] for what, some in found.items() if some
    ]
    is_bad = bool(sentences) or any(lot.comparison and lot.comparison.is_worse for lot in lots)
    sentences += CrossCheck(db, charts).of_lot(lots)
    if below_spec := not is_bad and any(lot.counts.beyond.get("below_spec") for lot in lots):
        sentences.append(["Some specimens were below the specification."])
    tone = "deterioration" if is_bad else "warning" if below_spec else "training"
    return {
        "streams": [fields for _, fields in tested],
        "more": len(testers[SHOWN_STREAMS:]),
        "conclusion": {"tone": tone, "sentences": sentences},
        "similar": [],
    }


def _on_stream(history: StreamHistory, lot: LotJudgement) -> dict[str, Any]:
    settings, usual, comparison = lot.settings, lot.baseline, lot.comparison
    ends = {"weakest": lot.counts.weakest, "strongest": lot.counts.strongest}
    alarms = history.events_naming(lot.lot)
    messages = (AlarmMessage.of(event) for event in alarms if "weaker_than" in event)
    unmeasured = bad_specimens(history, (m for m in messages if lot.lot in m.lots))
    return {
        **detail.describe_lot(lot),
        **{bound.key: bound.limit(settings) for bound in BOUNDS.values()},
        **{
            name: s and {"value": s.reading.value, "number": s.number, "id": s.reading.id}
            for name, s in ends.items()
        },
        "unit": settings.unit,
        "spec_limit": settings.spec_limit,
        "first": lot.tested[0],
        "last": lot.tested[1],
        "usual": usual and {name: usual.quantile(share) for name, share in USUAL_RANGE.items()},
        "change": comparison and comparison.change,
        "level": comparison and comparison.level,
        "unmeasured": [specimen.sentence(settings.unit) for specimen in unmeasured],
        "readings": detail.reading_columns(_thinned(lot.readings), alarms, history),
    }


def _is_broken(fields: Mapping[str, Any]) -> bool:
    return bool(fields["unmeasured"] or "broken" in fields["readings"])


def _thinned(readings: list[StoredReading]) -> list[StoredReading]:
    """Of a very large lot, the weakest and strongest specimens, and an even sample of the rest."""
    ordered = sorted(readings, key=lambda stored: stored.reading.value)
    step = len(ordered) // DRAWN_SPECIMENS + 1
    return sorted({*ordered[:EXTREME_SPECIMENS], *ordered[::step], *ordered[-EXTREME_SPECIMENS:]})
