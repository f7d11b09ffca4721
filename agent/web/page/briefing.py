"""An incident as the page shows it, ready for JSON."""

from collections import Counter
from typing import Any

from agent.analysis import story
from agent.analysis.crosscheck import CrossCheck
from agent.analysis.incidents import Incident
from agent.analysis.stream import StreamAnalysis

SHOWN_LOTS = 24

_COPIED = (
    *("id", "chart", "stream", "raised", "ended", "first_subgroup", "last_subgroup"),
    *("direction", "rules", "active", "acknowledged", "headline", "happened", "stands"),
)


def describe(
    incident: Incident, analysis: StreamAnalysis, crosscheck: CrossCheck | None = None
) -> dict[str, Any]:
    """With `crosscheck`, it also says whether to suspect the rig or the material."""
    history, status, start = analysis.history, analysis.status, incident.change
    verdict = crosscheck and crosscheck.of_incident(history, incident)
    steps = incident.steps
    if steps and status and verdict:
        steps = story.next_steps(status, history.settings[-1].settings, verdict.suspect)
    tested = Counter[str | None]()
    for span in incident.spans:
        tested.update({lot.lot: lot.specimens for lot in span.lots})
    lots = [
        {"lot": lot, "specimens": tested[lot], "status": history.status_of(lot).status}
        for lot in incident.lots[:SHOWN_LOTS]
    ]
    hold = {"lots": lots, "more": len(incident.lots) - len(lots), "remark": incident.reach}
    return {
        **{name: getattr(incident, name) for name in _COPIED},
        "change": start and start.direction,
        "start": {"time": start and start.start_time, "subgroup": start and start.start_subgroup},
        "unanswered": bool(status and incident.id in {one.id for one in status.unanswered}),
        "hold": hold if lots or incident.reach else None,
        "verdict": verdict and verdict._asdict(),
        "steps": steps,
        "answers": [command._asdict() for command in incident.answers],
    }
