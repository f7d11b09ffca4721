"""Why a lot is suspect: a bad specimen, a failed specification, or a deterioration.

A ground outlasts the history that it came from. So it goes only when the history shows that it is
wrong, and never because retention has deleted the evidence.
"""

from collections.abc import Iterable

from agent.analysis.grouping import CHANGE_RULES, AlarmMessage
from agent.analysis.incidents import Span
from agent.analysis.runs import LATER_SUBGROUPS, comparable, runs
from agent.analysis.sentences import as_text, exact, rough
from agent.analysis.specimens import BadSpecimen, breaks, broken_bounds
from agent.analysis.stream import StreamAnalysis
from agent.analysis.verdicts import LotJudgement
from agent.monitor.amounts import moment
from agent.monitor.rules import ALARM_RULES, BOUNDS
from agent.monitor.settings import Settings
from agent.store.lot_statuses import Cause, Ground
from agent.store.records import StoredReading

# A larger lot is weighed on so many of its latest readings, since the daemon waits for the answer.
WEIGHED_READINGS = 3000
# Beyond so many bad specimens in a lot, one ground for each rule stands for all the rest.
NAMED_SPECIMENS = 20
# Fewer specimens than this prove nothing for good: the next ones may show the lot to be sound.
TELLING_SPECIMENS = 10
# A change is dated only roughly, so it often takes in the last few readings of the lot before.
# Those alone could never show it to be sound, so at least this many of its last ones are asked.
SOUND_SPECIMENS = 15

Grounds = tuple[Ground, ...]

_NOT_SOUND = "It was tested during a deterioration, and is not shown to be sound."
_WORSE = "It was tested during a deterioration, and is clearly worse than the baseline."


def of_alarm(message: AlarmMessage, unit: str) -> Ground:
    """The ground that an alarm about one specimen gives."""
    return _of_specimen(BadSpecimen.of(message), unit)._replace(incident=message.incident_id)


def of_paused(stored: StoredReading, settings: Settings) -> list[Ground]:
    """A pause silences the alarms, but it may have been forgotten while parts were made.

    A result such as 0 or `<50` has the number 0.
    """
    broken = broken_bounds(stored, settings, measured=stored.number > 0)
    limits = {rule: BOUNDS[rule].limit(settings) for rule in broken if broken[rule]}
    return [_of_reading(stored, rule, limit, settings.unit) for rule, limit in limits.items()]


def unweighed(incident: str) -> Ground:
    """For a lot whose readings are gone or cannot be judged, which so is not shown to be sound."""
    return Ground("deterioration", _NOT_SOUND, incident=incident)


def joined(known: Iterable[Ground], found: Iterable[Ground]) -> Grounds:
    """Add the grounds that are new. One that a person has decided on is not."""
    grounds = {_identity(ground): ground for ground in known}
    named = sum(g.kind == "specimen" and g.standing != "decided" for g in grounds.values())
    for ground in found:
        if ground.kind == "specimen" and _identity(ground) not in grounds:
            named += 1
            if named > NAMED_SPECIMENS:
                text = f"{ALARM_RULES[ground.rule or ''].title}: there are more than these."
                ground = ground._replace(text=text, and_later=True)
        grounds.setdefault(_identity(ground), ground)
    return tuple(grounds.values())


def earliest_start(raised: AlarmMessage, settings: Settings) -> int:
    """No reading before this one is put in doubt by an alarm about the process."""
    undated = settings.training_readings if raised.start_subgroup is None else 0
    return max((raised.start_reading or 1) - undated, 1)


def weighed(analysis: StreamAnalysis, name: str, known: Grounds, causes: set[str]) -> Grounds:
    """A lot's grounds after a review. Each of the `causes` is a `Cause`, or an incident's id."""
    incidents = sorted(causes - set(Cause))
    if (lot := analysis.lot(name, WEIGHED_READINGS)) is None:
        return joined(known, map(unweighed, incidents))
    review = _Review(analysis, lot, edited=Cause.EDITED in causes)
    found = [review.specification(), *map(review.deterioration, incidents)]
    if review.edited or Cause.PAUSED in causes:
        for stored in (s for s in lot.readings if not (s.charted or s.excluded)):
            found += of_paused(stored, analysis.history.settings_at(stored.received))
    grounds = joined(filter(None, map(review.checked, known)), filter(None, found))
    # `include` can bring back a deterioration for which the lot was held before.
    charted_again = Cause.LATE in causes or (review.edited and lot.status.time is not None)
    if charted_again and not any(ground.kind == "deterioration" for ground in grounds):
        grounds = joined(grounds, filter(None, [review.deterioration(None)]))
    return grounds


class _Review:
    def __init__(self, analysis: StreamAnalysis, lot: LotJudgement, edited: bool) -> None:
        """`edited`: one of the lot's readings has been excluded, included or corrected."""
        self._analysis, self._history, self._lot = analysis, analysis.history, lot
        self.edited = edited
        self._is_whole = len(lot.readings) < WEIGHED_READINGS

    def checked(self, ground: Ground) -> Ground | None:
        """A ground from before as it stands now, or None if it has gone."""
        if ground.standing == "decided":
            return ground
        if ground.kind == "specimen":
            return self._specimen(ground) if self.edited else ground
        if ground.kind == "specification":
            return self.specification() if self.edited else ground
        if ground.incident is None:
            return self.deterioration(None) if self.edited else ground
        spans = self._analysis.deteriorations(ground.incident)
        in_doubt = ground.standing == "provisional" or any(span.withdrawn for span in spans)
        if spans and (self.edited or in_doubt):
            return self.deterioration(ground.incident)
        return ground

    def specification(self) -> Ground | None:
        lot, unit = self._lot, self._lot.settings.unit
        if lot.verdict != "not_met":
            return None
        text = f"It fails the specification of {exact(lot.settings.spec_limit or 0, unit)}"
        if estimate := lot.figures.percentile:
            text += f": its x_R is about {rough(estimate, unit)}"
        return Ground("specification", f"{text}.")

    def deterioration(self, incident: str | None) -> Ground | None:
        """Without an incident, the points tell: history that is charted again raises no alarm."""
        lot = self._lot
        if incident is None:
            during, rules = self._in_worse_points(), set(CHANGE_RULES)
        else:
            spans = [s for s in self._analysis.deteriorations(incident) if not s.withdrawn]
            if not self._is_whole and any(span.last < lot.readings[0].number for span in spans):
                return unweighed(incident)
            during, rules = self._in_spans(spans), {rule for span in spans for rule in span.rules}
        if not during:
            return None
        judged = [stored for stored in lot.judged if stored.number in during]
        # An alarm lingers, so good specimens that follow must not make up for the first ones.
        worse = self._is_worse(judged) or self._is_worse(judged[:TELLING_SPECIMENS])
        if worse and len(judged) >= TELLING_SPECIMENS:
            return Ground("deterioration", _WORSE, incident=incident)
        first = min([*during, *(stored.number for stored in lot.judged[-SOUND_SPECIMENS:])])
        if not worse and self._is_sound(first, rules):
            return None
        return Ground("deterioration", _NOT_SOUND, incident=incident, standing="provisional")

    def _is_worse(self, readings: list[StoredReading]) -> bool:
        baseline = self._lot.baseline
        return bool(baseline and readings and baseline.compare(readings).is_worse)

    def _is_sound(self, first: int, rules: set[str]) -> bool:
        """Whether the lot, from that reading on, answers the doubt that these rules have raised."""
        lot = self._lot
        if not lot.is_sound(first):
            return rules == {"spec"} and lot.verdict == "met"
        if "spec" not in rules or lot.verdict == "met":
            return True
        # To match the baseline proves nothing if the baseline itself may be out of specification.
        return lot.is_usual_within_spec()

    def _specimen(self, ground: Ground) -> Ground | None:
        if ground.reading is None or ground.rule is None:
            return ground
        if not (own := self._history.readings_with([ground.reading])):
            return ground
        if ground.and_later:
            if self._lot.unmeasured or not self._is_whole:
                return ground
            own = [stored for stored in self._lot.readings if stored.number >= ground.reading]
        if not any(breaks(ground.rule, ground.limit, s.reading) for s in own if not s.excluded):
            return None
        if ground.and_later or own[0].reading.value == ground.value:
            return ground
        corrected = _of_reading(own[0], ground.rule, ground.limit, self._lot.settings.unit)
        return corrected._replace(incident=ground.incident)

    def _in_spans(self, spans: list[Span]) -> set[int]:
        """The numbers of the lot's readings there. A late one counts where it is charted."""
        numbers = [stored.number for stored in comparable(self._lot.readings)]
        ends = [end for span in spans for end in (span.first, span.last)]
        place = self._history.places([*numbers, *ends])
        return {n for n in numbers for s in spans if place[s.first] <= place[n] <= place[s.last]}

    def _in_worse_points(self) -> set[int]:
        history, numbers = self._history, [stored.number for stored in self._lot.judged]
        if self._lot.settings.spec_only or not numbers:
            return set()
        place = history.places(numbers)
        first, last = (history.subgroup_of(place[n]) for n in (numbers[0], numbers[-1]))
        late = sum(place[n] != n for n in numbers) // self._lot.settings.design.subgroup_size
        points = history.points_from(first - late - 1, last + LATER_SUBGROUPS)
        worse = (run for run in runs(history, points) if run.direction == "deterioration")
        return {number for run in worse for number in run.numbers} & set(numbers)


def _of_reading(stored: StoredReading, rule: str, limit: float | None, unit: str) -> Ground:
    number, value = stored.number or None, stored.reading.value
    specimen = BadSpecimen(rule, number, stored.reading.id, None, stored.time, value, limit, stored)
    ground = _of_specimen(specimen, unit)
    paused = "" if stored.charted else " It came during a pause, and raised no alarm."
    # A PLC can repeat its last result with a fresh time.
    label = ground.label and (specimen.id or ground.label)
    return ground._replace(text=ground.text + paused, label=label)


def _of_specimen(specimen: BadSpecimen, unit: str) -> Ground:
    return Ground(
        kind="specimen",
        text=as_text([specimen._replace(lot=None).sentence(unit)], moment),
        reading=specimen.reading,
        rule=specimen.rule,
        value=specimen.value,
        limit=specimen.limit,
        label=f"{specimen.id} {specimen.tested}" if specimen.reading is None else "",
    )


def _identity(ground: Ground) -> tuple[object, ...]:
    """Equal for two grounds that say the same."""
    if ground.kind != "specimen":
        return ground.kind, ground.incident
    if ground.and_later and ground.standing != "decided":
        return ground.kind, ground.rule, ground.limit if ground.rule in BOUNDS else None
    return ground.kind, ground.rule, ground.reading, ground.value, ground.label
