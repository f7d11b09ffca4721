"""Sentences for the alarms about a change of the process: `shift` and the four control limits."""

from typing import Any

from agent.monitor import change
from agent.monitor.amounts import amount, apart, moment
from agent.monitor.directions import direction
from agent.monitor.state import ChartState, Onset
from agent.stats.design import Point
from agent.stats.diagnostics import SHIFT, Finding

_LONGEST_WARNING = 500  # Characters, beyond which no further change is named
_ABSORBED = (
    "the baseline has taken the change in. The readings have not clearly gone back, but the "
    "change is too small to tell from this stream's ordinary variation"
)


def readings_since(state: ChartState) -> int:
    """How many readings have come since the change, or 0 if the chart could not date it."""
    point = state.point
    if not (point.shift_age > 0 and change.is_estimated(point)):
        return 0
    return point.shift_readings or point.shift_age * state.settings.design.subgroup_size


def first_subgroup(state: ChartState) -> int:
    return max(state.subgroup - state.point.shift_age + 1, 1)


def raised(
    rule: str, state: ChartState, since: Onset | None, notes: list[str]
) -> tuple[str, dict[str, Any]]:
    """Return an alarm's sentence and its further fields. `notes` name the lots."""
    point, settings = state.point, state.settings
    if not (readings := readings_since(state)):
        return _undated(rule, state) + "".join(f" ({note})" for note in notes) + ".", {}
    found = change.of(point, settings.design.reliability, readings)
    when = _when(since, first_subgroup(state), notes)
    return _dated(rule, point, found, when, settings.unit), {"cause": found.cause}


def recovery(rule: str, point: Point) -> str:
    """Why an alarm has ended by itself."""
    if rule == "shift":
        return _ABSORBED if point.absorbed else "recent readings match the baseline again"
    figure, side = rule.split("_")
    name = "x_R" if figure == "percentile" else "the shape β"
    if _is_beyond(f"{figure}_{'high' if side == 'low' else 'low'}", point):
        return f"{name} is now beyond its other limit"
    return f"{name} is back within its limits"


def with_past_change(
    findings: tuple[Finding, ...], state: ChartState, point: Point
) -> tuple[Finding, ...]:
    """Add a plain change among the readings of `train` to the one warning about such changes."""
    known = dict(findings).get(SHIFT, "")
    since = state.model.timeline.onset(point.shift_readings)
    if not since or f"reading {since.number}," in known or len(known) > _LONGEST_WARNING:
        return findings
    before, after = apart(point.baseline_percentile, point.shifted_percentile, state.settings.unit)
    change = f"near reading {since.number}, from an x_R of {before} to about {after}"
    message = (
        f"{known} It also changed {change}."
        if known
        else f"The process changed during training, {change}. The baseline is the process as it "
        "was at the end; if that is not normal, train on other readings."
    )
    return (*(each for each in findings if each.kind != SHIFT), Finding(SHIFT, message))


def _when(since: Onset | None, subgroup: int, notes: list[str]) -> str:
    """The time of a change's first reading, its place and its lots, as far as they are known."""
    places = [f"subgroup {subgroup}", *notes]
    if since:
        places.insert(0, f"reading {since.number}")
    if since and since.time:
        places.insert(0, moment(since.time))
    return places[0] + (f" ({', '.join(places[1:])})" if places[1:] else "")


def _dated(rule: str, point: Point, found: change.Change, when: str, unit: str) -> str:
    limit = f"{_limit(rule, point, unit)}. " if rule != "shift" and _is_beyond(rule, point) else ""
    stronger = direction(rule, point) == "improvement"
    if rule.startswith("percentile") and (
        change.is_slight(point) or stronger != change.is_gain(point)
    ):
        # The limit judges the plain fit, and the estimate since the change is a more cautious one.
        return f"{_limit(rule, point, unit)}. This began at about {when}."

    before, since = apart(point.baseline_percentile, point.shifted_percentile)
    since = f"{since} {unit}".rstrip()
    if change.is_slight(point):
        return (
            f"{limit}The process has changed since about {when}. "
            f"It has {_causes(point, found, unit)}, "
            f"but x_R is about the same ({before} before, about {since} now)."
        )
    parts, moved, verdict = (
        ("stronger", "rose", "an improvement")
        if stronger
        else ("weaker", "fell", "a deterioration")
    )
    have, probably = ("have been", "") if found.is_sure else ("seem", "probably ")
    # More scatter can make the weakest parts weaker while the rest grow stronger.
    subject = "Parts" if (found.scales[1] > found.scales[0]) == stronger else "The weakest parts"
    return (
        f"{limit}{subject} {have} {parts} since about {when}. x_R {moved} from {before} to about "
        f"{since}, {probably}{verdict} that comes with {_causes(point, found, unit)}."
    )


def _causes(point: Point, found: change.Change, unit: str) -> str:
    """Name what changed: the parameter that moved clearly, and the one that moved x_R its way."""
    higher, tighter = found.scales[1] > found.scales[0], point.shifted_shape > point.baseline_shape
    before, since = apart(*found.scales)
    scale = f"a {'higher' if higher else 'lower'} scale ({before} to {f'{since} {unit}'.rstrip()})"
    before, since = apart(point.baseline_shape, point.shifted_shape)
    shape = f"{'less' if tighter else 'more'} scatter (shape β {before} to {since})"
    rose = point.shifted_percentile > point.baseline_percentile
    explains = {"scale": higher == rose, "shape": tighter == rose, "both": False}[found.cause]
    if not explains or change.is_slight(point):
        return f"{scale} and {shape}"
    return scale if found.cause == "scale" else shape


def _undated(rule: str, state: ChartState) -> str:
    point, unit = state.point, state.settings.unit
    if rule == "shift":
        return "Recent readings no longer match the baseline"
    before = (
        amount(point.baseline_percentile, unit)
        if rule.startswith("percentile")
        else amount(point.baseline_shape)
    )
    return f"{_limit(rule, point, unit)}; after training it was {before}"


def _against_limit(rule: str, point: Point) -> tuple[float, float]:
    figure, side = rule.split("_")
    return getattr(point, figure), getattr(point, f"{figure}_{'lcl' if side == 'low' else 'ucl'}")


def _is_beyond(rule: str, point: Point) -> bool:
    value, limit = _against_limit(rule, point)
    return value < limit if rule.endswith("_low") else value > limit


def _limit(rule: str, point: Point, unit: str) -> str:
    low, of_percentile = rule.endswith("_low"), rule.startswith("percentile")
    value, limit = apart(*_against_limit(rule, point), unit if of_percentile else "")
    side = "below its lower" if low else "above its upper"
    if not _is_beyond(rule, point):
        # An alarm outlasts the crossing, so that it does not flap.
        return f"{'x_R' if of_percentile else 'β'} has been {side} limit, and is now {value}"
    subject = "x_R" if of_percentile else f"The scatter has {'grown' if low else 'shrunk'} and β"
    return f"{subject} is {value}, {side} limit of {limit}"
