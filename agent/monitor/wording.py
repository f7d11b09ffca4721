"""Alarms in plain sentences, with the figures behind them."""

from typing import Any, NamedTuple

from agent.monitor import change_sentences, journal
from agent.monitor.amounts import amount as amount
from agent.monitor.amounts import apart, percent, span
from agent.monitor.events import figures, iso_time
from agent.monitor.play import Outcome
from agent.monitor.rules import ALARM_RULES
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Onset, Suspect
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
    readings = change_sentences.readings_since(state) if is_change else 0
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


def stale(state: ChartState, limit: float) -> AlarmText:
    message = f"No reading has come for {span(limit)}; check the rig."
    return AlarmText(message, _details(state) | {"stale_after": limit})


def specimen(rule: str, suspect: Suspect, state: ChartState) -> AlarmText:
    """Describe an alarm about one specimen."""
    (number, _, reading), unit = suspect.specimen, state.settings.unit
    since = Onset(number, suspect.specimen.time)
    lots = () if reading.lot is None else (reading.lot,)
    details = _details(state) | _start(since) | {"value": reading.value}
    details["minimum" if rule == "below_minimum" else "weak_limit"] = suspect.limit
    notes = [f"lot {lot}" for lot in lots]
    if suspect.measured:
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
    value, limit = apart(reading.value, suspect.limit, unit)
    failed = f"failed at {'' if suspect.measured or not reading.value else 'less than '}{value}"
    if rule == "below_minimum":
        message = f"{subject} {failed}, below the minimum of {limit}."
    else:
        message = (
            f"{subject} {failed}. That is far weaker than the baseline can explain: "
            f"it expects none below {limit}."
        )
    return AlarmText(message, details, since, lots)


def cleared(rule: str, reason: str | None, state: ChartState) -> str:
    reason = reason or ALARM_RULES[rule].recovery or change_sentences.recovery(rule, state.point)
    return f"The {rule} alarm ended: {reason}."


def reason_for(action: journal.Action) -> str | None:
    """Why alarms end on this entry of the journal."""
    match action:
        case journal.SettingsChanged():
            return "the chart's settings changed"
        case journal.Rebaselined(by):
            return f"{by} began a new baseline"
        case journal.Retired(by):
            return f"{by} retired the stream"
        case journal.Resumed(by):
            return f"{by} resumed the chart"
        case journal.Acknowledged(by):
            return f"{by} acknowledged it"
    return None


def reconfigured(old: Settings, new: Settings, outcome: Outcome) -> str | None:
    """Describe a change of settings, unless it touched only the alarms."""
    changed = new.differences(old)
    if outcome == "kept" and old.design == new.design:
        return None
    listed = "; ".join(
        f"{key} from {_as_in_file(before)} to {_as_in_file(after)}"
        for key, (before, after) in changed.items()
    )
    return f"The settings changed ({listed}), so {_OUTCOMES[outcome]}."


def _as_in_file(value: object) -> str:
    if isinstance(value, Prior):
        low, high = value.shape
        return f"{{percentile: {value.percentile:.10g}, shape: [{low:.10g}, {high:.10g}]}}"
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
