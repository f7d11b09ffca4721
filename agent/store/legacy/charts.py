"""Teaching a chart of format 1 or 2 what its release did not keep, from its readings."""

import logging
from collections.abc import Iterable

from agent.monitor import estimation, journal
from agent.monitor.journal import Entry, Specimen
from agent.monitor.rules import STUCK
from agent.monitor.state import ChartState
from agent.store.records import StoredPoint

# How far back to read the journal, with room for readings that were not charted.
SEARCHED_READINGS = 2 * estimation.ADOPTED_READINGS

log = logging.getLogger(__name__)


def upgrade(state: ChartState, entries: list[Entry], points: Iterable[StoredPoint]) -> None:
    """`entries` and `points` are the latest that led to `state`."""
    left_out = {n for point in points if point.plotted.rules & STUCK for n in point.readings}
    left_out |= {specimen.number for specimen in state.model.pending}
    taken: list[Specimen] = []
    trouble = 0  # If its mark is not among the entries, it began before them.
    for entry in entries:
        if isinstance(entry, list):
            taken += entry
        elif isinstance(entry, journal.Rebaselined | journal.Retired):
            taken, trouble = [], 0
        elif isinstance(entry, journal.TroubleBegan):
            trouble = len(taken)
        elif isinstance(entry, journal.Resumed) and entry.subgroups:
            left_out |= {specimen.number for specimen in taken[trouble:]}
    # A change of settings can have begun the model later than any command did.
    own = state.model.timeline.count + len(state.model.pending)
    history = [s for s in taken[max(len(taken) - own, 0) :] if s.number not in left_out]
    try:
        estimation.upgrade(state, history[-estimation.ADOPTED_READINGS :])
    except Exception:
        # One chart must not stop the upgrade. `play` makes do with the readings in its record.
        log.exception("cannot teach a chart of an earlier release from its history")
