"""The rules that one specimen sets off on its arrival: `weak_specimen`, and those with a bound."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from agent.monitor.journal import Acknowledged, Entry, Revised, Specimen, Unmeasured
from agent.monitor.rules import BOUNDS, WEAK_FOR_READINGS
from agent.monitor.settings import Settings
from agent.monitor.state import BadSpecimen, ChartState
from agent.stats.design import SHIFT

REMEMBERED = 20  # For each rule.
# During a shift, so many weak specimens close together show that the process itself gives them.
COMMON_FROM = 3


class Flagged(NamedTuple):
    """One specimen has set off a rule."""

    rule: str
    bad: BadSpecimen
    edit: str = ""  # What brought it to light, such as "ann corrected reading 5".


def sound_range(state: ChartState, settings: Settings) -> tuple[float, float]:
    """No reading strictly between these two values sets off a rule."""
    low, high = _weak_limit(state), math.inf
    for bound in BOUNDS.values():
        if bound.side == "below":
            low = max(low, bound.limit(settings) or 0.0)
        else:
            high = min(high, bound.limit(settings) or math.inf)
    return low, high


def breaches(specimen: Specimen, settings: Settings, measured: bool = True) -> Iterator[Flagged]:
    """Yield each bound that a specimen breaks. That does not depend on any chart."""
    for rule, bound in BOUNDS.items():
        limit = bound.limit(settings)
        if limit is not None and bound.is_broken(limit, specimen.reading, measured):
            yield Flagged(rule, BadSpecimen(specimen, limit, measured=measured))


def breaches_in(entry: Entry, settings: Settings) -> Iterator[Flagged]:
    """Yield the broken bounds that playing an entry under these settings will find."""
    match entry:
        case list():
            for specimen in entry:
                yield from breaches(specimen, settings)
        case Unmeasured(specimen):
            yield from breaches(specimen, settings, measured=False)
        case Revised(specimen, its_settings, edit, excluded=False):
            yield from (found._replace(edit=edit) for found in breaches(specimen, its_settings))


def judge(state: ChartState, specimen: Specimen, measured: bool = True) -> Iterator[Flagged]:
    """Make active each rule that the specimen sets off, and yield those that are news."""
    yield from _note_breaches(state, breaches(specimen, state.settings, measured))
    yield from judge_weakness(state, specimen, measured)


def judge_weakness(
    state: ChartState, specimen: Specimen, measured: bool = True
) -> Iterator[Flagged]:
    model, limit, value = state.model, _weak_limit(state), specimen.reading.value
    if not measured:  # A life of 0 in whole days only says "under one day".
        value = max(value, state.point.step)
    if not limit or specimen.reading.censored or value > limit or (measured and value == limit):
        return
    bad = BadSpecimen(specimen, limit, model.timeline.count + len(model.pending), measured)
    earlier = model.weak
    weakest = min((*earlier, bad), key=lambda each: each.specimen.reading.value)
    recent = sum(bad.charted - each.charted < WEAK_FOR_READINGS for each in earlier)
    latest = (*earlier, bad)[-REMEMBERED:]
    model.weak = latest if weakest in latest else (weakest, *latest[1:])
    # When all parts have become weaker, only a new low tells anything new.
    if weakest is bad or recent < COMMON_FROM or not model.estimates.rules & SHIFT:
        yield Flagged("weak_specimen", bad)


def revise(state: ChartState, revised: Revised) -> Iterator[Flagged]:
    """Forget what an earlier value of the specimen set off, and judge the present one."""
    specimen, model = revised.specimen, state.model

    def still_true(standing: tuple[BadSpecimen, ...]) -> tuple[BadSpecimen, ...]:
        return tuple(
            bad
            for bad in standing
            if not (bad.measured and bad.specimen.number == specimen.number)
            or (bad.specimen == specimen and not revised.excluded)
        )

    def is_new(rule: str) -> bool:
        return all(bad.specimen != specimen for bad in state.bad_specimens(rule))

    kept = {rule: still_true(standing) for rule, standing in state.breaches.items()}
    state.breaches = {rule: standing for rule, standing in kept.items() if standing}
    model.weak = still_true(model.weak)
    found = breaches_in(revised, state.settings)
    yield from _note_breaches(state, (each for each in found if is_new(each.rule)))
    if revised.comparable and not revised.excluded and is_new("weak_specimen"):
        yield from (each._replace(edit=revised.reason) for each in judge_weakness(state, specimen))


def let_weak_lapse(state: ChartState) -> None:
    model, settings = state.model, state.settings
    if settings.spec_only:
        model.weak = ()
    # A shifted process gives a weak specimen now and then, and the alarm would come and go.
    elif not (settings.latch or model.estimates.rules & SHIFT):
        since = model.timeline.count - WEAK_FOR_READINGS
        model.weak = tuple(bad for bad in model.weak if bad.charted > since)


def forget_explained(state: ChartState) -> None:
    """Drop the weak specimens that a baseline which has just moved would not find weak."""
    limit = _weak_limit(state)
    state.model.weak = tuple(bad for bad in state.model.weak if bad.specimen.reading.value < limit)


def acknowledge(state: ChartState, seen: Acknowledged) -> None:
    for rule in [rule for rule in state.breaches if seen.rule in (None, rule)]:
        if unseen := tuple(bad for bad in state.breaches[rule] if bad.specimen.number > seen.last):
            state.breaches[rule] = unseen
        else:
            del state.breaches[rule]


def _note_breaches(state: ChartState, found: Iterator[Flagged]) -> Iterator[Flagged]:
    for flagged in found:
        rule, bad, _ = flagged
        state.breaches[rule] = (*state.bad_specimens(rule), bad)[-REMEMBERED:]
        yield flagged


def _weak_limit(state: ChartState) -> float:
    limit = state.point.weak_limit
    return limit if limit > 0 and not state.settings.spec_only else 0.0
