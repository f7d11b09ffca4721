"""Whether a lot may ship, by all that every stream knows of it."""

from agent.analysis.stream import StreamAnalysis
from agent.live.status import AgentStatus
from agent.monitor.rules import BOUNDS
from agent.store.files import Database
from agent.store.lot_statuses import LotStatuses, StoredLot

# Only the last lets a lot ship, and the first that holds is given. openapi.yaml explains each.
REASONS = ("rejected", "suspect", "failed", "not_judged", "not_current", "other_shards", "clear")


def reason(db: Database, agent_status: AgentStatus, name: str) -> str:
    found = {_on_stream(db, agent_status, lot) for lot in LotStatuses(db).find(lot=name)}
    if not found:
        return "unknown"
    if agent_status.unreadiness():  # A bad reading may be waiting at the broker.
        found.add("not_current")
    if agent_status.config.shards:
        found.add("other_shards")
    return min(found, key=REASONS.index)


def _on_stream(db: Database, agent_status: AgentStatus, lot: StoredLot) -> str:
    if lot.status in ("rejected", "suspect"):
        return lot.status
    judged = StreamAnalysis(db, lot.chart, lot.stream).lot(lot.lot)
    # A lot from before the upgrade, or from a pause, is clear although nothing has checked it.
    if lot.status == "clear":
        if judged and (judged.verdict == "not_met" or any(map(judged.counts.beyond.get, BOUNDS))):
            return "failed"
        if not judged or not judged.judged or len(judged.judged) < judged.counts.specimens:
            return "not_judged"
    status = agent_status.statuses.get(lot[:2])
    is_behind = status and judged and any(s.number > status.readings for s in judged.readings)
    return "not_current" if is_behind or LotStatuses(db).awaits_review(*lot[:3]) else "clear"
