"""The record's settings and other events, in words for a reader who never saw the configuration."""

from itertools import pairwise

from agent.analysis.sentences import Sentence, exact, from_message
from agent.monitor.commands import EDITS
from agent.monitor.rules import BOUNDS
from agent.monitor.settings import Settings
from agent.stats.design import Prior
from agent.store.history import seconds
from agent.store.records import StoredCommand
from agent.web.record.excerpt import Excerpt

# An action, a key or a value that is not listed is written as it is, with spaces.
_WORDS = {
    "acknowledge": "Acknowledged",
    "resume": "Resumed the chart",
    "accept": "Accepted the readings as normal",
    "rebaseline": "Began a new baseline",
    "train": "Trained on past readings",
    "pause": "Paused",
    "unpause": "Ended the pause",
    "retire": "Retired the stream",
    "exclude": "Excluded",
    "include": "Included again",
    "correct": "Corrected",
    "release": "Released",
    "reject": "Rejected",
    "unpaused": "The pause ended",
    "reliability": "Reliability R",
    "subgroup_size": "Readings in a subgroup",
    "training_subgroups": "Subgroups for the baseline",
    "alpha": "False alarm rate α",
    "carry_subgroups": "Subgroups carried on",
    "variation": "Variation between lots",
    "latch": "Alarms stay until resumed",
    "spec_limit": "Specification of x_R",
    "spec_confidence": "Confidence for a verdict",
    "spec_only": "Watches only the specification",
}
_VALUES = {
    "paper": "as published by Erto and others",
    "learn": "learnt",
    "auto": "as the readings show",
    "weibull": "always Weibull",
}
_LIMITS = ("spec_limit", *(bound.key for bound in BOUNDS.values()))


def in_words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ").capitalize()


def settings_shown(settings: Settings) -> dict[str, str]:
    """Every key that is set. That a limit is not set is worth saying too."""
    keys = [key for key, value in settings.keys().items() if value not in (None, "")]
    return {in_words(key): _value(settings, key) for key in (*keys, *_LIMITS)}


def settings_changes(excerpt: Excerpt) -> tuple[Settings, list[tuple[float, str]]]:
    """The settings at the start, and each later change with its time.

    They go by when the agent judged the readings, which for a backlog is after their period.
    """
    history, period = excerpt.history, excerpt.scope.period
    times = [stored.received for stored in excerpt.readings] or [period.start]
    first, last, changes = min(times), max(times), []
    for (*_, old), (time, _, new) in pairwise(history.settings):
        if first < time and (time <= last or excerpt.covers(time, None)) and new != old:
            told = (
                f"{in_words(key)} from {_value(old, key)} to {_value(new, key)}."
                for key in new.differences(old)
            )
            ending = "" if new.keeps_baseline_of(old) else " The baseline could not be kept."
            changes.append((time, " ".join(told) + ending))
    return history.settings_at(first), changes


def other_events(excerpt: Excerpt) -> list[tuple[float, str, str, Sentence]]:
    """The warnings, and the commands that stand nowhere else: when, what, who and why."""
    told = {command for incident in excerpt.incidents.values() for command in incident.answers}
    others: list[tuple[float, str, str, Sentence]] = [
        (command.time, action_name(command), command.by, [command.note])
        for command in excerpt.history.applied_commands
        if command.action not in EDITS
        and command not in told
        and command.lot not in excerpt.incidents_of
        # An answer to an incident of another period matters only if it came among these readings.
        and excerpt.covers(None if command.incident else command.time, command.subgroup)
    ]
    others += [
        (time, in_words(event["event"]), "", from_message(event["message"]))
        for event in excerpt.history.events(excerpt.history.key)
        if event["event"] in ("warning", "error", "unpaused")
        and excerpt.covers(time := seconds(event["time"]), event["subgroup"])
    ]
    return sorted(others, key=lambda event: event[0])


def action_name(command: StoredCommand) -> str:
    reading, lot = command.reading, command.lot
    subject = f" reading {reading}" if reading else f" lot {lot}" if lot else ""
    return in_words(command.action) + subject


def _value(settings: Settings, key: str) -> str:
    value = settings.keys()[key]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return exact(value, settings.unit if key in (*_LIMITS, "inspected_every") else "")
    if isinstance(value, Prior):
        return f"x_R {value.percentile:g}, β {value.shape[0]:g} to {value.shape[1]:g}"
    return "none" if value in (None, "") else _VALUES.get(str(value), str(value))
