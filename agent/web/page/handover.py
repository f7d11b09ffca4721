"""What one shift must tell the next, for the whole plant."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from agent.analysis.stream import StreamAnalysis
from agent.pauses import with_pauses
from agent.period import Period
from agent.store.files import Database
from agent.store.history import History
from agent.store.lot_statuses import LotStatuses, StoredLot
from agent.web.page import detail
from agent.web.page.listing import Everything
from agent.web.page.summary import URGENT, Entry

SHOWN = 50  # Of each kind. A night with more is no ordinary one, and needs the list of streams.


def describe(db: Database, everything: Everything, period: Period) -> dict[str, Any]:
    entries, line = list(everything), everything.line
    recent = History(db).streams_with_events_since(period.start)
    troubled = (e for e in with_pauses(entries) if e.state in URGENT or e[:2] in recent)
    told = _excerpt(sorted(troubled, key=Entry.rank), lambda entry: _incidents(db, entry, period))
    incidents = sorted((one for own in told["shown"] for one in own), key=lambda i: i["raised"])
    answers = [answer for incident in incidents for answer in incident["answers"]]
    commands = (c._asdict() for c in History(db).commands(since=period.start) if c.ok)
    return {
        "counts": Counter(state for entry in with_pauses(entries) for state in entry.states),
        "incidents": incidents,
        "more_streams": told["more"],
        "lots": _excerpt(LotStatuses(db).find(status="suspect"), StoredLot.as_message),
        "paused": _excerpt((e for e in entries if e.status and e.status.paused), line),
        "rejected": _excerpt((e for e in entries if e.rejection), line),
        "commands": _excerpt((c for c in commands if c not in answers), dict),
    }


def _incidents(db: Database, entry: Entry, period: Period) -> list[dict[str, Any]]:
    """Those of the period, and older ones that still wait for an answer."""
    analysis = StreamAnalysis(db, entry.chart, entry.stream, entry.status)
    waiting = entry.status.unanswered if entry.status else ()
    since = Period(min([period.start, *(incident.time for incident in waiting)]))
    return [
        detail.describe_incident(one, analysis)
        for one in analysis.incidents(since)
        if one.ended is None or one.ended in period or one.id in {w.id for w in waiting}
    ]


def _excerpt(items: Iterable[Any], describe: Callable[[Any], object]) -> dict[str, Any]:
    rest = with_pauses(items)
    return {"shown": list(map(describe, islice(rest, SHOWN))), "more": sum(1 for _ in rest)}
