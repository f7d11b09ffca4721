"""Single specimens: those that raised an alarm, and counts of those beyond a limit."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from agent.analysis.grouping import AlarmMessage
from agent.analysis.sentences import Sentence, exact
from agent.monitor.rules import ALARM_RULES, BOUNDS
from agent.monitor.settings import Settings
from agent.store.records import StoredReading
from agent.store.stream_history import StreamHistory


class BadSpecimen(NamedTuple):
    """A specimen that raised an alarm by itself, as it is now."""

    rule: str
    reading: int | None  # None for a result such as 0 or `<50`, which is weaker than `value`.
    id: str | None
    lot: str | None
    tested: float
    value: float
    limit: float | None
    corrected: bool = False
    excluded: bool = False
    is_beyond: bool = True  # False if a correction has brought it within the limit.

    @property
    def stands(self) -> bool:
        return self.is_beyond and not self.excluded

    @property
    def is_high(self) -> bool:
        return self.rule in BOUNDS and BOUNDS[self.rule].side == "above"

    def sentence(self, unit: str) -> Sentence:
        subject: Sentence = ["A specimen" if self.id is None else f"Specimen {self.id}"]
        if self.lot is not None:
            subject += [" of lot ", {"lot": self.lot}]
        if self.reading is not None:
            subject.append(f" (reading {self.reading})")
        value = "less than " * (self.reading is None) + exact(self.value, unit)
        if not self.is_beyond:
            return [*subject, f" raised an alarm, and was then corrected to {value}."]
        limit = ", far below what is normal here"
        if bound := BOUNDS.get(self.rule):
            known = self.limit and f"; the {bound.key} is {exact(self.limit, unit)}"
            limit = known or f", {bound.phrase}"
        failed = f" failed at {value if self.value else 'zero'}{' (corrected)' * self.corrected}"
        return [*subject, f"{failed}{limit}.{' Its reading is excluded.' * self.excluded}"]


def bad_specimens(history: StreamHistory, raisings: Iterable[AlarmMessage]) -> list[BadSpecimen]:
    """The specimens of these messages, each once, the worst first."""
    # One specimen can raise two rules, and then the more urgent says more.
    ordered = sorted(raisings, key=lambda message: -ALARM_RULES[message.rule].urgency)
    messages = {m.reading or (m.time, m.reading_id, m.value, *m.lots): m for m in ordered}
    numbers = [message.reading for message in messages.values() if message.reading]
    now = {stored.number: stored for stored in history.readings_with(numbers)} if numbers else {}
    found = [_as_now(m, now.get(m.reading or 0)) for m in messages.values() if m.value is not None]
    return sorted(found, key=lambda s: (not s.stands, -s.value if s.is_high else s.value))


def _as_now(message: AlarmMessage, stored: StoredReading | None) -> BadSpecimen:
    specimen = BadSpecimen(
        rule=message.rule,
        reading=message.reading,
        id=message.reading_id,
        lot=next(iter(message.lots), None),
        tested=message.start_time or message.time,
        value=message.value or 0.0,
        limit=message.limit,
    )
    if stored is None:
        return specimen
    value, limit, bound = stored.reading.value, message.limit, BOUNDS.get(message.rule)
    is_beyond = bound.is_broken(limit, stored.reading) if bound else value < (limit or 0)
    return specimen._replace(
        value=value,
        corrected=stored.original is not None,
        excluded=stored.excluded,
        is_beyond=is_beyond or value == message.value,
    )


def unmeasured(history: StreamHistory) -> list[BadSpecimen]:
    """The results such as 0 or `<50`, which are known only by the alarms that they raised."""
    return bad_specimens(history, map(AlarmMessage.of, history.unmeasured_alarms))


class Counts(NamedTuple):
    """All but `excluded` are of the specimens that are not excluded."""

    specimens: int
    run_outs: int
    excluded: int
    unmeasured: int  # Results such as 0 or `<50`. They are not among `specimens`.
    weakest: StoredReading | None  # The lowest failure.
    strongest: StoredReading | None
    # The specimens beyond each limit that was set, by the name of its rule, or as "below_spec".
    beyond: dict[str, int]


def count(
    readings: Sequence[StoredReading],
    settings_at: Callable[[float], Settings],
    unmeasured: Sequence[BadSpecimen] = (),
) -> Counts:
    """Each reading is held to the limits that were in force when it came."""
    kept = [stored for stored in readings if not stored.excluded]
    failures = [stored for stored in kept if not stored.reading.censored]
    beyond = Counter(specimen.rule for specimen in unmeasured if specimen.rule in BOUNDS)
    for stored in kept:
        settings, reading = settings_at(stored.received), stored.reading
        for rule, bound in BOUNDS.items():
            if (limit := bound.limit(settings)) is not None:
                beyond[rule] += bound.is_broken(limit, reading)
        if settings.spec_limit is not None:
            beyond["below_spec"] += not reading.censored and reading.value < settings.spec_limit
    return Counts(
        specimens=len(kept),
        run_outs=len(kept) - len(failures),
        excluded=len(readings) - len(kept),
        unmeasured=len(unmeasured),
        weakest=min(failures, key=lambda stored: stored.reading.value, default=None),
        strongest=max(kept, key=lambda stored: stored.reading.value, default=None),
        beyond=dict(beyond),
    )
