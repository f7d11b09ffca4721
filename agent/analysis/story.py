"""An incident in words for an operator: what happened, how it stands, and what to do."""

from collections.abc import Mapping, Sequence

from agent.analysis.grouping import (
    CHANGE_RULES,
    SPECIMEN_RULES,
    AlarmGroup,
    AlarmMessage,
    most_urgent,
)
from agent.analysis.sentences import Piece, Sentence, exact, from_message, listed, quantity, rough
from agent.analysis.specimens import BadSpecimen
from agent.monitor.amounts import percent
from agent.monitor.change import is_estimated
from agent.monitor.change import of as estimate_change
from agent.monitor.directions import Direction
from agent.monitor.events import Status
from agent.monitor.rules import ALARM_RULES, BOUNDS, WEAK_FOR_READINGS, Headline
from agent.monitor.settings import Settings
from agent.stats.design import Point

NAMED_SPECIMENS = 3
# A smaller change in x_R, the scale or the shape is not worth a word.
NOTABLE_CHANGE = 0.01
# The chart estimates a change from this many readings at most.
ESTIMATED_FROM_READINGS = 50

_WEAKER = Headline("Parts are weaker", "Parts were weaker", "Weaker")
_STRONGER = Headline("Parts are stronger", "Parts were stronger", "Stronger")
_CHECKS = {
    "material": "Check the lot's material and how it was made.",
    "rig": "Check this rig: grips, alignment, calibration and program.",
    None: "Check what changed in the material, the process or the rig.",
}


def headlines(rules: Mapping[str, Direction]) -> Headline:
    """A few words for alarms of these rules, each given with its direction."""
    worded = (rule for rule in ALARM_RULES.values() if rule.name in rules and rule.headline)
    rule = next(worded, None)
    if _change_of(rules) != "deterioration":
        return rule.headline if rule and rule.headline else _STRONGER
    if rule and rule.bound:
        # Weaker parts explain a specimen below a limit, but not one above it.
        some, failed = "some " * (rule.bound.side == "above"), f"failed {rule.bound.phrase}"
        return Headline(
            f"Parts are weaker, and {some}have {failed}",
            f"Parts were weaker, and {some}{failed}",
            f"Weaker, {rule.bound.side} {rule.bound.key}",
        )
    if rule and rule.kind == "spec":
        both = "weaker and out of specification"
        return Headline(f"Parts are {both}", f"Parts were {both}", "Weaker, out of spec")
    return _WEAKER


def what_happened(
    group: AlarmGroup,
    specimens: Sequence[BadSpecimen],
    start: AlarmMessage | None,
    settings: Settings,
) -> list[Sentence]:
    rules, unit = group.rules, settings.unit
    sentences = [specimen.sentence(unit) for specimen in specimens[:NAMED_SPECIMENS]]
    if more := len(specimens) - len(sentences):
        sentences.append([f"At least {more} more raised an alarm."])
    if not specimens:  # The message that named the specimen is no longer stored.
        sentences += [from_message(m.message) for m in group.raisings(*SPECIMEN_RULES)[-1:]]
    if change := _change_of(rules):
        lasts = not group.active.isdisjoint(CHANGE_RULES)
        sentences.insert(0, _change(change, start, lasts))
        if not lasts and any(message.absorbed for message in group.messages[1:]):
            sentences.append(["The readings did not go back: the baseline took the change in."])
    if "spec" in rules:
        limit = next((m.limit for m in group.raisings("spec")), settings.spec_limit)
        verb = "does" if "spec" in group.active else "did"
        specification: Piece = {"term": "spec_limit", "text": "specification"}
        of = f" of {exact(limit, unit)}" if limit else ""
        sentences.append([f"The process {verb} not meet the ", specification, f"{of}."])
    if "stuck" in rules:
        sentences.append(["The rig sent the same value again and again."])
    if "stale" in rules:
        sentences.append(["The rig stopped sending readings."])
    return sentences or [from_message(group.messages[0].message)]


def figures_then(
    change: AlarmMessage, points: Sequence[Point], settings: Settings
) -> list[Sentence]:
    """How far x_R moved in the alarm's `points`. An open incident shows the present figures."""
    since = (p if is_estimated(p) else _as_plotted(p) for p in points or [change.point])
    farthest = min if change.direction == "deterioration" else max
    point = farthest(since, key=lambda point: point.shifted_percentile)
    before, after = point.baseline_percentile, point.shifted_percentile
    if not _agrees(before, after, change.direction):
        return []
    moved = "fell" if after < before else "rose"
    figures = f"from {rough(before)} to about {rough(after, settings.unit)}"
    cause = _cause(point, settings)
    return [[_x_r(settings), f" {moved} {figures}."], *cause]


def how_it_ended(last: AlarmMessage) -> Sentence:
    """The reason that the last `cleared` gives, without the key of its rule."""
    reason = last.message.partition(" alarm ended: ")[2] if last.event == "cleared" else ""
    return from_message(f"It has ended: {reason}" if reason else "It has ended.")


def how_it_stands(status: Status, settings: Settings) -> list[Sentence]:
    """From the same figures as the rest of the page, so that the two always agree."""
    rules = {alarm.rule: alarm.direction for alarm in status.alarms}
    point, capability = status.plotted.point, status.plotted.capability
    before, now = point.baseline_percentile, point.percentile
    sentences: list[Sentence] = []
    if change := _change_of(rules):
        if before > 0 and now > 0:
            sentences.append(_figures_now(before, now, settings))
        if _agrees(before, now, change):
            sentences += _cause(_as_plotted(point), settings)
        elif settings.latch:
            sentences.append(["The alarm stays until someone resumes the chart."])
        else:
            sentences.append(["The alarm stays until enough readings match the baseline."])
    elif now > 0 and "spec" in rules and not point.weak_tail:
        sentences.append([_x_r(settings), f" is now about {rough(now, settings.unit)}."])
    elif not rules.keys().isdisjoint(SPECIMEN_RULES) and not point.weak_tail:
        sentences.append([_process_so_far(status, settings)])
    if point.weak_tail and "deterioration" in rules.values():
        tail: Piece = {"term": "weak_tail", "text": "weak tail"}
        sentences.append(["Very weak specimens come more often than expected: a ", tail, "."])
    if "spec" in rules and capability.share_below_spec >= 0:
        share = percent(capability.share_below_spec)
        sentences.append([f"Parts expected below the specification: {share}."])
    if "stuck" in rules:
        sentences.append(["The repeated values are left off the chart."])
    if "stale" in rules:
        last = status.last_reading
        since: Sentence = [" since ", {"time": last}] if last else []
        sentences.append(["No reading has come", *since, ", so nothing is being checked."])
    return sentences


def next_steps(status: Status, settings: Settings, suspect: str | None = None) -> list[str]:
    """`suspect` is "material" or "rig" if other rigs' readings point to one of them."""
    rules = {alarm.rule: alarm.direction for alarm in status.alarms}
    change, steps = _change_of(rules), []
    if "stale" in rules:
        steps.append("Check that the rig runs and is connected. If it rests on purpose, pause it.")
    if "stuck" in rules:
        steps.append("Check the sensor and its cable, then test those specimens' lots again.")
    if not rules.keys().isdisjoint(SPECIMEN_RULES):
        steps.append(
            "Look at the specimen. If the test or the typing was at fault, "
            "exclude or correct its reading."
        )
    if status.plotted.point.weak_tail and "deterioration" in rules.values():
        steps.append("Look at how the weakest specimens broke, for a second kind of flaw.")
    too_high = any(rule in rules and bound.side == "above" for rule, bound in BOUNDS.items())
    if change == "deterioration" or "spec" in rules or (change and too_high):
        steps.append(_CHECKS[suspect])
    elif change:
        steps.append("Check that the rig measures correctly and tests the right part.")
    if any(alarm.acknowledged_by is None for alarm in status.alarms):
        keys = " and the ".join(bound.key for rule, bound in BOUNDS.items() if rule in rules)
        ends = f" That ends the alarm for the {keys}." if keys else ""
        steps.append(f"Acknowledge, and write down the cause.{ends}")
    if status.suspect_lots:
        steps.append("Hold the suspect lots. Then release or reject each one, with a note.")
    accept = " If such readings are normal here, accept them."
    accept *= settings.design.learns
    if change == "deterioration" or (change and too_high):
        steps.append(f"Once the cause is removed, resume the chart.{accept}")
    elif "spec" in rules:
        steps.append("Resume after a repair. If you change the process, start a new baseline.")
    elif change:
        steps.append(f"If the gain is real and will last, start a new baseline.{accept}")
    elif "weak_specimen" in rules:
        lapses = f" Or it ends after {WEAK_FOR_READINGS} good specimens." * (not settings.latch)
        steps.append(f"Resume the chart to end the alarm.{lapses}")
    return steps


def _change_of(rules: Mapping[str, Direction]) -> Direction | None:
    ways = [way for rule, way in rules.items() if rule in CHANGE_RULES]
    return most_urgent(ways) if ways else None


def _agrees(before: float, after: float, direction: Direction) -> bool:
    """Whether x_R has moved enough to mention, and the way that the alarm says."""
    fell = direction == "deterioration"
    return before > 0 and abs(after / before - 1) >= NOTABLE_CHANGE and (after < before) == fell


def _x_r(settings: Settings) -> Piece:
    share = f"{100 * settings.design.reliability:.10g}%"
    return {
        "term": "percentile",
        "text": f"The {quantity(settings.unit)} that {share} of parts exceed",
    }


def _change(direction: Direction, start: AlarmMessage | None, lasts: bool) -> Sentence:
    way = "weaker" if direction == "deterioration" else "stronger"
    verb, since = ("have been", "since") if lasts else ("were", "from")
    doubt = "" if start and start.start_subgroup else " The chart cannot tell when it began."
    if not (start and start.start_reading):
        return [f"Parts {verb} {way} than the baseline.{doubt}"]
    time, reading = start.start_time, f"reading {start.start_reading}"
    when: Sentence = [{"time": time}, f" ({reading})"] if time else [reading]
    if doubt:
        return [f"Parts {verb} {way} {since} ", *when, f" at the latest.{doubt}"]
    return [f"Parts {verb} {way} {since} about ", *when, "."]


def _figures_now(before: float, now: float, settings: Settings) -> Sentence:
    unit, change = settings.unit, abs(now / before - 1)
    side = "below" if now < before else "above"
    way = f"{change:.0%} {side} its baseline of {rough(before, unit)}"
    against = way if change >= NOTABLE_CHANGE else "close to its baseline"
    return [_x_r(settings), f" is now about {rough(now, unit)}, {against}."]


def _as_plotted(point: Point) -> Point:
    """With the plotted figures as the estimates since the change."""
    return point._replace(shifted_percentile=point.percentile, shifted_shape=point.shape)


def _cause(point: Point, settings: Settings) -> list[Sentence]:
    """Name what clearly moved x_R from its baseline, and nothing else."""
    if not (is_estimated(point) and point.baseline_shape > 0):
        return []
    readings = min(point.shift_readings or ESTIMATED_FROM_READINGS, ESTIMATED_FROM_READINGS)
    found = estimate_change(point, settings.design.reliability, readings)
    fell = point.shifted_percentile < point.baseline_percentile
    causes: list[Piece] = []
    if found.cause != "shape" and (found.scales[1] < found.scales[0]) == fell:
        way = "weaker" if fell else "stronger"
        causes.append({"term": "scale", "text": f"the typical part got {way}"})
    if found.cause != "scale" and (point.shifted_shape < point.baseline_shape) == fell:
        causes.append({"term": "shape", "text": f"the scatter {'grew' if fell else 'shrank'}"})
    return [["That is because ", *listed(causes), "."]] if causes and found.is_sure else []


def _process_so_far(status: Status, settings: Settings) -> str:
    if status.training:
        return "The chart is still learning its baseline, so it cannot judge the other parts yet."
    if settings.spec_only:
        return "The chart has no alarm for the specification."
    return "So far the chart shows no change in the other parts."
