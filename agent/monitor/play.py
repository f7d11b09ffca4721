"""Playing journals: the one way in which a chart changes, live or when worked out again."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, assert_never

import numpy as np

from agent.config.chart import MAX_TRAINING_READINGS
from agent.monitor import estimation, journal, specimens
from agent.monitor.journal import Action, Entry, Specimen
from agent.monitor.settings import Settings
from agent.monitor.specimens import Flagged
from agent.monitor.state import ChartState, Model, Shelved
from agent.stats.design import Point, Prior
from agent.stats.posterior import interval_around
from agent.stats.powersums import MAX_SHAPE, MIN_SHAPE

# What a change of settings did to the chart.
Outcome = Literal["kept", "restarted", "returned"]


class Charted(NamedTuple):
    """A subgroup is full, and the chart has its point."""

    subgroup: list[Specimen]
    outlook: estimation.Outlook
    fault: Exception | None = None


class Applied(NamedTuple):
    """A command or a change of settings has taken effect."""

    action: Action
    settings_before: Settings
    outcome: Outcome = "kept"
    fault: Exception | None = None


Step = Charted | Flagged | Applied


def play(journals: Sequence[tuple[ChartState, Iterable[Entry]]]) -> Iterator[tuple[int, Step]]:
    """Play each journal's entries on its chart, and yield the journal's index after each step.

    The charts advance together so that one numpy call serves them. Each one's result depends
    only on its own state and entries, however those are divided between calls.
    """
    walks = {i: _walk(state, entries) for i, (state, entries) in enumerate(journals)}
    while walks:
        due: dict[int, Charted] = {}
        for i, walk in walks.items():
            for step in walk:
                if type(step) is Charted:
                    due[i] = step
                    break
                yield i, step
        subgroups = [(journals[i][0], step.subgroup, step.outlook) for i, step in due.items()]
        faults = estimation.chart_subgroups(subgroups)
        for at, (i, step) in enumerate(due.items()):
            state = journals[i][0]
            if state.model.weak:
                specimens.let_weak_lapse(state)
            if state.shelved and state.trained:
                state.shelved = None
            yield i, step._replace(fault=faults[at]) if at in faults else step
        walks = {i: walks[i] for i in due}


def _walk(state: ChartState, entries: Iterable[Entry]) -> Iterator[Step]:
    """Yield one journal's steps. `play` charts each full subgroup before it asks for more."""
    if state.inherited:
        estimation.upgrade(state)
    for entry in entries:
        if isinstance(entry, list):
            yield from _take_readings(state, entry)
        elif isinstance(entry, journal.Unmeasured):
            yield from specimens.judge(state, entry.specimen, measured=False)
            estimation.count_unmeasured(state.model, state.settings, entry.specimen.reading.value)
        elif isinstance(entry, journal.Revised):
            yield from specimens.revise(state, entry)
            yield Applied(entry, state.settings)
        else:
            before, shelved = state.settings, state.shelved
            try:
                applied = Applied(entry, before, _apply(state, entry))
            except Exception as fault:
                applied = Applied(entry, before, fault=fault)
            yield applied
            if shelved and applied.outcome == "returned":
                yield from _take_readings(state, shelved.missed, seen=True)


def _take_readings(
    state: ChartState, readings: list[Specimen], seen: bool = False
) -> Iterator[Step]:
    """Readings that were `seen` under other settings, like past ones, are no news one by one."""
    past, outlook = isinstance(readings, journal.Past), estimation.Outlook(readings)
    model, size = state.model, state.settings.design.subgroup_size
    while part := readings[outlook.taken : outlook.taken + size - len(model.pending)]:
        outlook.taken += len(part)
        if state.shelved:
            state.shelved.missed.extend(part)
            if len(state.shelved.missed) > 2 * MAX_TRAINING_READINGS:
                state.shelved = None  # A stuck sensor can keep Phase I from ever ending.
        low, high = specimens.sound_range(state, state.settings)
        for specimen in part:
            model.pending.append(specimen)
            if low < specimen.reading.value < high:
                continue
            if past or seen:
                deque(specimens.judge_weakness(state, specimen), maxlen=0)
            else:
                yield from specimens.judge(state, specimen)
        if len(model.pending) == size:
            subgroup, model.pending = model.pending, []
            yield Charted(journal.Past(subgroup) if past else subgroup, outlook)


def _apply(state: ChartState, action: Action) -> Outcome:
    match action:
        case journal.SettingsChanged(settings, by_upgrade):
            if not by_upgrade:
                return _change_settings(state, settings)
            _upgrade(state, settings)
        case journal.Rebaselined(_, subgroup, from_current):
            _restart(state, subgroup, prior_from(state.point) if from_current else None)
        case journal.Retired(_, subgroup):
            _restart(state, subgroup, None)
            state.breaches.clear()
        case journal.TroubleBegan():
            state.before_trouble = state.model.copy()
        case journal.Resumed(_, subgroups):
            _resume(state, subgroups)
        case journal.Accepted():
            state.before_trouble = None
            estimation.accept(state.model, state.settings)
            specimens.forget_explained(state)
        case journal.Acknowledged():
            specimens.acknowledge(state, action)
        case journal.Unmeasured() | journal.Revised():
            pass  # `_walk` has judged them.
        case _:
            assert_never(action)
    return "kept"


def _upgrade(state: ChartState, new: Settings) -> None:
    """Take on a new default, but change no figure that is on show until the next subgroup."""
    model, old, shown = state.model, state.settings, state.point
    state.settings, state.before_trouble = new, None
    estimation.apply_settings(model, old, new)
    kept = {
        name: getattr(shown, name) for name in Point._fields[: Point._fields.index("shift_age")]
    }
    model.estimates = model.estimates._replace(point=model.estimates.point._replace(**kept))


def prior_from(point: Point) -> Prior | None:
    if not (point.percentile > 0 and point.shape > 0):
        return None
    low, high = interval_around(np.clip([point.shape], MIN_SHAPE, MAX_SHAPE))
    return Prior(point.percentile, (float(low[0]), float(high[0])))


def _restart(state: ChartState, subgroup: int, prior: Prior | None) -> None:
    state.model, state.subgroup = Model(prior=prior), max(state.subgroup, subgroup)
    state.shelved = state.before_trouble = None


def _resume(state: ChartState, subgroups: int) -> None:
    """Leave out the readings of the trouble that was repaired.

    An edit of the journal regroups the readings, after which the chart may see the trouble
    later than it did, or not at all. It then goes back to where the operator took it.
    """
    before_trouble, state.before_trouble = state.before_trouble, None
    if before_trouble and state.troubled_subgroups < max(subgroups - 1, 1):
        state.model = before_trouble
    elif not (state.model.estimates.rules or state.model.weak or before_trouble):
        return
    estimation.go_back(state.model, state.settings)


def _change_settings(state: ChartState, new: Settings) -> Outcome:
    old, shelved = state.settings, state.shelved
    state.settings, state.before_trouble = new, None
    outcome: Outcome = "kept"
    if shelved and new.keeps_baseline_of(shelved.settings):
        old, state.model, state.shelved, outcome = shelved.settings, shelved.model, None, "returned"
    elif not new.keeps_baseline_of(old):
        # The old chart is kept for a while, so that undoing a slip in the file costs no baseline.
        state.shelved = shelved or Shelved(old, state.model, [])
        state.model = Model()
        return "restarted"
    estimation.apply_settings(state.model, old, new)
    specimens.let_weak_lapse(state)
    return outcome
