"""Running the mathematics on charts: a subgroup for many at once, going back, and retuning."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from agent.monitor.change_sentences import with_past_change
from agent.monitor.journal import Past, Specimen
from agent.monitor.rules import CONTROL_RULES, STUCK, statistical_rules
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Estimates, Model
from agent.stats.blocks import as_bytes
from agent.stats.continuous import Continuous
from agent.stats.design import (
    Capability,
    Design,
    History,
    Lots,
    Method,
    Point,
    Points,
    Prior,
    States,
)
from agent.stats.diagnostics import diagnose
from agent.stats.methods import method_for

ADOPTED_READINGS = 1000

# A chart that advances alone works out up to so many readings at once.
_READINGS_AHEAD = 125

_UNJUDGED = Capability()

Subgroup = list[Specimen]


class _Result(NamedTuple):
    record: bytes
    point: Point
    capability: Capability


@dataclass(slots=True)
class Outlook:
    """The readings of one journal entry, and the results that were worked out ahead for them."""

    readings: list[Specimen]
    taken: int = 0  # So many have gone into subgroups.
    # By `taken`. A result holds only for a chart that still has the record beside it.
    results: dict[int, tuple[bytes, _Result]] = field(default_factory=dict)


Due = tuple[ChartState, Subgroup, Outlook]


def chart_subgroups(due: Sequence[Due]) -> dict[int, Exception]:
    """Add a subgroup to each chart, with one numpy call for all that share their settings.

    Return the faults that kept a subgroup off its chart, by position in `due`.
    """
    alike: dict[tuple[int, Prior | None], list[int]] = {}
    for i, (state, subgroup, _) in enumerate(due):
        state.subgroup += 1
        state.model.timeline.add(subgroup)
        if not _is_stuck(state.model, subgroup, state.settings):
            alike.setdefault((id(state.settings), _prior(state.model)), []).append(i)
    faults: dict[int, Exception] = {}
    for members in alike.values():
        faults |= _update_apart(due, members)
    return faults


def count_unmeasured(model: Model, settings: Settings, value: float) -> None:
    """Count a result such as 0 or `<50` in the figures, from the next subgroup on."""
    if model.estimates.record:
        method = _method(settings.design, _prior(model))
        states = _unpack(method, [model.estimates])
        method.add_unmeasured(states, value)
        model.estimates = model.estimates._replace(record=states.tobytes())


def go_back(model: Model, settings: Settings) -> None:
    """Return to the last in-control point, without the readings from before the repair."""
    if model.estimates.training is None:
        _answer(model, settings, method_for(settings.design).resume)
    model.estimates = model.estimates._replace(rules=0, signalled=0)
    model.pending.clear()
    model.repeats.value, model.repeats.run = math.nan, 0
    model.before_run, model.weak = None, ()


def accept(model: Model, settings: Settings) -> None:
    """End the alarms about a change, and take the readings behind them as normal.

    `spec` and the alarms about single specimens stand, as they do not compare with the baseline.
    """
    if model.estimates.training is None:
        method, announced = method_for(settings.design), model.estimates.rules & CONTROL_RULES > 0
        _answer(model, settings, lambda states: method.accept(states, announced))
        rules = model.estimates.rules & ~CONTROL_RULES
        model.estimates, model.before_run = model.estimates._replace(rules=rules, signalled=0), None


def _answer(model: Model, settings: Settings, change: Callable[[States], Points]) -> None:
    method = method_for(settings.design)
    states = _unpack(method, [model.estimates])
    [result] = _results(states, change(states), _judge(method, states, settings))
    model.estimates = model.estimates._replace(**result._asdict())


def upgrade(state: ChartState, history: Sequence[Specimen] = ()) -> None:
    """Fill in what an earlier release did not keep, given the latest charted readings if known.

    The baseline, the point on show and the active rules stay as they are.
    """
    _adopt(state.model, state.settings, history)
    if state.before_trouble:
        _adopt(state.before_trouble, state.settings, ())
    if state.shelved:
        _adopt(state.shelved.model, state.shelved.settings, ())
    state.inherited = False


def _adopt(model: Model, settings: Settings, history: Sequence[Specimen]) -> None:
    method = _method(settings.design, _prior(model))

    def adopted(estimates: Estimates, known: History | None) -> Estimates:
        if not estimates.record:
            return estimates
        states = _unpack(method, [estimates])
        method.adopt(states, known)
        return estimates._replace(record=states.tobytes())

    model.estimates = adopted(model.estimates, _arrays([history]) if history else None)
    model.before_run = model.before_run and adopted(model.before_run, None)


def apply_settings(model: Model, old: Settings, new: Settings) -> None:
    """Bring a chart under settings that keep its baseline. The next subgroup may be days away."""
    before = _method(old.design, _prior(model)).design
    if model.prior:
        model.prior = _at_reliability(model.prior, old.design.reliability, new.design.reliability)
    method = _method(new.design, _prior(model))

    def converted(estimates: Estimates) -> Estimates:
        if not estimates.record:
            return estimates
        states = _unpack(method, [estimates])
        if method.design != before:
            point = Point._make(method.retune(states, before).item(0))
            estimates = estimates._replace(record=states.tobytes(), point=point)
        if new.judges_like(old):
            return estimates
        [capability] = _judge(method, states, new)
        rules = statistical_rules(estimates.rules, estimates.point, capability, new)
        return estimates._replace(capability=capability, rules=rules | estimates.rules & STUCK)

    model.estimates = converted(model.estimates)
    model.before_run = model.before_run and converted(model.before_run)


def lot_hash(lot: str | None) -> int:
    return 0 if lot is None else 1 + crc32(lot.encode(errors="replace"))


def lot_hashes(lots: Sequence[str | None]) -> Lots:
    hashes = {lot: lot_hash(lot) for lot in set(lots)}
    return np.array([hashes[lot] for lot in lots], np.int64)


def _is_stuck(model: Model, subgroup: Subgroup, settings: Settings) -> bool:
    """Note the subgroup's repeated values, and return whether a stuck sensor has spoilt it."""
    repeats, readings = model.repeats, [specimen.reading for specimen in subgroup]
    if readings[0].value != repeats.value:
        model.before_run = None
    stuck = repeats.add(readings, settings.training_readings)
    if stuck:
        # Alarms that the run itself raised go with it; one that was active before it stays.
        estimates = model.before_run or model.estimates
        model.estimates = estimates._replace(rules=estimates.rules | STUCK)
    if repeats.run < 2:
        model.before_run = None
    elif stuck or repeats.run <= len(subgroup) + 1:
        model.before_run = model.estimates
    return stuck


def _update_apart(due: Sequence[Due], members: list[int]) -> dict[int, Exception]:
    """Update the charts together, or one by one when the mathematics of one of them fails."""
    try:
        results = _update([due[i] for i in members])
    except Exception as fault:
        if len(members) == 1:
            return {members[0]: fault}
        return {i: fault for i in members for fault in _update_apart(due, [i]).values()}
    for i, estimates in zip(members, results, strict=True):
        due[i][0].model.estimates = estimates
    return {}


def _update(due: list[Due]) -> list[Estimates]:
    first = due[0][0]
    method = _method(first.settings.design, _prior(first.model))
    if len(due) == 1 and (result := _look_ahead(method, *due[0])):
        results = [result]
    else:
        states = _unpack(method, [state.model.estimates for state, _, _ in due])
        points = method.update(states, *_arrays([subgroup for _, subgroup, _ in due]))
        results = _results(states, points, _judge(method, states, first.settings))
    return [
        _estimates(state, subgroup, method.design, result)
        for (state, subgroup, _), result in zip(due, results, strict=True)
    ]


def _look_ahead(
    method: Method, state: ChartState, subgroup: Subgroup, outlook: Outlook
) -> _Result | None:
    """Return the subgroup's result, if the chart is calm and more subgroups wait behind it."""
    estimates, size, taken = state.model.estimates, len(subgroup), outlook.taken
    before, result = outlook.results.pop(taken, (None, None))
    if before is estimates.record:
        return result
    ends = range(taken + size, min(len(outlook.readings), taken + _READINGS_AHEAD) + 1, size)
    calm = state.trained and not estimates.point.signals
    if not (ends and calm and isinstance(method, Continuous)):
        return None
    # After a fault, charting the subgroups one by one shows which of them is to blame.
    with suppress(Exception):
        coming = _arrays([subgroup, *(outlook.readings[end - size : end] for end in ends)])
        states = _unpack(method, [estimates])
        states, judged = method.update_ahead(states, coming, state.settings.spec_limit)
        capabilities = [Capability(*row.tolist()) for row in judged] or [_UNJUDGED] * len(states)
        results = _results(states, states["point"], capabilities)
        steps = zip(ends, results, results[1:], strict=False)
        outlook.results = {end: (earlier.record, later) for end, earlier, later in steps}
        return results[0]
    return None


def _results(states: States, points: Points, capabilities: list[Capability]) -> list[_Result]:
    records = as_bytes(states).tolist()
    return [*map(_Result, records, map(Point._make, points.tolist()), capabilities)]


def _estimates(state: ChartState, subgroup: Subgroup, design: Design, result: _Result) -> Estimates:
    """What a chart knows after a subgroup."""
    before, settings, (record, point, capability) = state.model.estimates, state.settings, result
    if math.isnan(point.percentile) and not point.training:
        raise ArithmeticError("the estimate of x_R is not a number")
    rules = statistical_rules(before.rules, point, capability, settings)
    training, findings = before.training, before.findings
    if isinstance(subgroup, Past) and design.learns:
        rules &= ~CONTROL_RULES
        if point.plain and not before.point.plain:
            findings = with_past_change(findings, state, point)
    if training is not None:
        training += tuple((r.value, r.censored, lot_hash(r.lot)) for _, _, r in subgroup)
        if len(training) >= settings.training_readings:
            seen, flags, named = map(np.array, zip(*training, strict=True))
            training, findings = None, tuple(diagnose(seen, flags, design, named))
    signalled = before.signalled + 1 if point.signals else 0
    return Estimates(record, point, capability, rules, training, findings, signalled)


def _arrays(rows: Sequence[Sequence[Specimen]]) -> History:
    readings = [specimen.reading for row in rows for specimen in row]
    columns = (
        np.array([reading.value for reading in readings], float),
        np.array([reading.censored for reading in readings], bool),
        lot_hashes([reading.lot for reading in readings]),
    )
    return History._make(column.reshape(len(rows), -1) for column in columns)


def _judge(method: Method, states: States, settings: Settings) -> list[Capability]:
    if settings.spec_limit is None:
        return [_UNJUDGED] * len(states)
    return [Capability._make(row) for row in method.judge(states, settings.spec_limit).tolist()]


def _prior(model: Model) -> Prior | None:
    return None if model.estimates.training is None else model.prior


def _method(design: Design, prior: Prior | None) -> Method:
    return method_for(replace(design, prior=prior) if prior else design)


def _at_reliability(prior: Prior, old: float, new: float) -> Prior:
    """The same process's prior for another R, from x_R = δ·ln(1/R)^(1/β)."""
    factor = (math.log(new) / math.log(old)) ** (2 / sum(prior.shape))
    return Prior(prior.percentile * factor, prior.shape)


def _unpack(method: Method, estimates: list[Estimates]) -> States:
    records = [each.record for each in estimates]
    if not all(records):
        fresh = method.start(1).tobytes()
        records = [record or fresh for record in records]
    if set(map(len, records)) != {method.dtype.itemsize}:
        raise ValueError("the chart's stored state has the wrong size")
    return np.frombuffer(bytearray().join(records), method.dtype)
