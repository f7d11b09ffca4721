"""The rules that one specimen sets off on its arrival: `weak_specimen` and `below_minimum`."""

from collections.abc import Iterator

from agent.monitor.journal import Specimen
from agent.monitor.rules import WEAK_FOR_READINGS as WEAK_FOR_READINGS
from agent.monitor.state import ChartState, Suspect
from agent.stats.design import SHIFT

REMEMBERED_BELOW_MINIMUM = 20


def floor(state: ChartState) -> float:
    """No reading at or above this value sets off a rule."""
    return max(state.settings.minimum or 0.0, _weak_limit(state))


def judge(
    state: ChartState, specimen: Specimen, measured: bool = True, again: bool = False
) -> Iterator[tuple[str, Suspect]]:
    """Yield each rule that the specimen sets off, having made it active."""
    model, reading = state.model, specimen.reading
    if reading.censored:
        return

    def suspect(limit: float | None) -> Suspect | None:
        # "<50" is below a minimum of 50, while 50 itself is not.
        if not limit or reading.value > limit or (measured and reading.value == limit):
            return None
        return Suspect(specimen, limit, model.timeline.count + len(model.pending), measured)

    if not again and (found := suspect(state.settings.minimum)):
        state.below_minimum = [*state.below_minimum, found][-REMEMBERED_BELOW_MINIMUM:]
        yield "below_minimum", found
    if found := suspect(_weak_limit(state)):
        model.weak = found
        yield "weak_specimen", found


def let_weak_lapse(state: ChartState) -> None:
    model, settings = state.model, state.settings
    if model.weak is None:
        return
    over = model.timeline.count - model.weak.charted >= WEAK_FOR_READINGS
    # A shifted process gives a weak specimen now and then, and the alarm would come and go.
    over = over and not model.estimates.rules & SHIFT
    if settings.spec_only or (over and not settings.latch):
        model.weak = None


def acknowledge(state: ChartState, last: int) -> None:
    state.below_minimum = [s for s in state.below_minimum if s.specimen.number > last]


def _weak_limit(state: ChartState) -> float:
    limit = state.point.weak_limit
    return limit if limit > 0 and not state.settings.spec_only else 0.0
