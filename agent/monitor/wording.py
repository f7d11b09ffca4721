"""Alarms in plain sentences, with the figures behind them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.monitor import change_sentences, journal
from agent.monitor.amounts import amount, apart, percent, span
from agent.monitor.events import BY_ITSELF, Ending, figures
from agent.monitor.play import Outcome
from agent.monitor.rules import ALARM_RULES, has_fallen
from agent.monitor.state import BadSpecimen, ChartState, Onset
from agent.period import iso_time
from agent.stats.design import Prior

_STUCK = "The same value keeps coming, so it is left off the chart; check the sensor"
_OUTCOMES = {
    "kept": "the chart keeps its baseline and goes on watching",
    "restarted": "a new Phase I begins",
    "returned": "the earlier chart with these settings carries on, with the readings since",
}


class AlarmText(NamedTuple):
    message: str
    details: dict[str, Any]
    since: Onset | None = None
    lots: tuple[str, ...] = ()


def raised(rule: str, state: ChartState) -> AlarmText:
    """Describe an alarm that the latest subgroup has raised."""
    timeline, details = state.model.timeline, _details(state)
    is_change = ALARM_RULES[rule].kind == "change"
    is_dated = is_change or (rule == "spec" and has_fallen(state.point))
    readings = change_sentences.readings_since(state) if is_dated else 0
    if readings:
        details["start_subgroup"] = change_sentences.first_subgroup(state)
    readings = readings or state.settings.design.subgroup_size
    since, lots = timeline.onset(readings), timeline.lots_of(readings)
    notes = [f"{'lot' if len(lots) == 1 else 'lots'} {', '.join(lots)}"] if lots else []
    if lots:
        details |= {"lot": lots[-1], "lots": lots}

    if is_change:
        message, more = change_sentences.raised(rule, state, since, notes)
        details |= more
    else:
        if rule == "spec":
            details["spec_limit"] = state.settings.spec_limit
        message = _spec(state) if rule == "spec" else _STUCK
        message += "".join(f" ({note})" for note in notes) + "."
    return AlarmText(message, details | _start(since), since, tuple(lots))


def stale(state: ChartState, limit: float, has_hours: bool) -> AlarmText:
    length = span(limit) + (" of working time" if has_hours else "")
    message = f"No reading has come for {length}; check the rig."
    return AlarmText(message, _details(state) | {"stale_after": limit})


def specimen(rule: str, bad: BadSpecimen, state: ChartState, edit: str = "") -> AlarmText:
    """Describe an alarm about one specimen."""
    (number, _, reading), unit = bad.specimen, state.settings.unit
    since = Onset(number, bad.specimen.time)
    lots = () if reading.lot is None else (reading.lot,)
    details = _details(state) | _start(since) | {"value": reading.value}
    bound = ALARM_RULES[rule].bound
    details[bound.key if bound else "weak_limit"] = bad.limit
    notes = [f"lot {lot}" for lot in lots]
    if bad.measured:
        details["reading"] = number
        notes.insert(0, f"reading {number}")
    else:
        details["weaker_than"] = True
        del details["start_reading"]
    if reading.id is not None:
        details["reading_id"] = reading.id
    if lots:
        details |= {"lot": lots[0], "lots": [*lots]}

    subject = "A specimen" if reading.id is None else f"Specimen {reading.id}"
    subject += f" ({', '.join(notes)})" if notes else ""
    value, limit = apart(reading.value, bad.limit, unit)
    failed = f"failed at {'' if bad.measured or not reading.value else 'less than '}{value}"
    if bound and reading.censored:
        message = f"{subject} still held at {value}, so it is {bound.phrase} of {limit}."
    elif bound:
        message = f"{subject} {failed}, {bound.phrase} of {limit}."
    else:
        message = (
            f"{subject} {failed}. That is far weaker than the baseline can explain: "
            f"it expects none below {limit}."
        )
    if edit:
        message, details["edit"] = f"{message} It came to light when {edit}.", edit
    return AlarmText(message, details, since, lots)


def cleared(rule: str, reason: str, state: ChartState) -> str:
    reason = reason or ALARM_RULES[rule].recovery or change_sentences.recovery(rule, state.point)
    return f"The {rule} alarm ended: {reason}."


def ending_by(action: journal.Action) -> Ending:
    """Why alarms end on this entry of the journal."""
    match action:
        case journal.SettingsChanged():
            return Ending("the chart's settings changed")
        case journal.Rebaselined(by):
            return Ending(f"{by} began a new baseline", by_person=True)
        case journal.Retired(by):
            return Ending(f"{by} retired the stream", by_person=True)
        case journal.Resumed(by):
            return Ending(f"{by} resumed the chart", by_person=True)
        case journal.Accepted(by):
            return Ending(f"{by} accepted these readings as normal", by_person=True)
        case journal.Acknowledged(by):
            return Ending(f"{by} acknowledged it", by_person=True)
        case journal.Revised(reason=reason):
            return Ending(reason, by_person=bool(reason))
    return BY_ITSELF


def reconfigured(changed: Mapping[str, tuple[object, object]], outcome: Outcome = "kept") -> str:
    """Describe a change of settings, given the old and the new value of each key."""
    listed = "; ".join(
        f"{key} from {as_in_file(before)} to {as_in_file(after)}"
        for key, (before, after) in changed.items()
    )
    return f"The settings changed ({listed}), so {_OUTCOMES[outcome]}."


def as_in_file(value: object) -> str:
    if isinstance(value, Prior):
        low, high = value.shape
        return f"{{percentile: {value.percentile:.10g}, shape: [{low:.10g}, {high:.10g}]}}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_in_file, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return "not set" if value in (None, "") else str(value)


def _details(state: ChartState) -> dict[str, Any]:
    return {**figures(state.plotted), "unit": state.settings.unit}


def _start(since: Onset | None) -> dict[str, Any]:
    if since is None:
        return {}
    # A file's readings may have no time at all.
    return {"start_reading": since.number} | (
        {"start_time": iso_time(since.time)} if since.time else {}
    )


def _spec(state: ChartState) -> str:
    capability, settings = state.model.estimates.capability, state.settings
    limit = amount(settings.spec_limit or 0, settings.unit)
    chance = percent(capability.spec_probability)
    sentence = (
        f"x_R is credibly below the specification of {limit}, which it meets with a probability of "
        f"{'only ' * chance[0].isdigit()}{chance}; {percent(capability.share_below_spec)} of parts "
        "are expected below it"
    )
    if state.point.weak_tail:
        sentence += ". These figures allow for a low tail that is heavier than a Weibull's"
    if state.point.training:
        sentence += ". These are the training readings, so the baseline is no better"
    return sentence
