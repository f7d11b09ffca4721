"""Single specimens: those that raised an alarm, and counts of those beyond a limit."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from agent.analysis.grouping import AlarmMessage
from agent.analysis.sentences import Sentence, exact
from agent.monitor.rules import ALARM_RULES, BOUNDS
from agent.monitor.settings import Settings
from agent.readings import Reading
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
    stored: StoredReading | None = None  # Unless it has no reading, or retention has deleted that.
    is_beyond: bool = True  # False if a correction has brought it within the limit.

    @classmethod
    def of(cls, message: AlarmMessage, stored: StoredReading | None = None) -> "BadSpecimen":
        m, lot = message, next(iter(message.lots), None)
        value = stored.reading.value if stored else m.value or 0.0
        is_beyond = not stored or value == m.value or breaks(m.rule, m.limit, stored.reading)
        tested = m.start_time or m.time
        return cls(m.rule, m.reading, m.reading_id, lot, tested, value, m.limit, stored, is_beyond)

    @property
    def stands(self) -> bool:
        return self.is_beyond and not (self.stored and self.stored.excluded)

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
        value = value if self.value else "zero"
        if not self.is_beyond:
            return [*subject, f" raised an alarm, and was then corrected to {value}."]
        limit = ", far below what is normal here"
        if bound := BOUNDS.get(self.rule):
            known = self.limit and f"; the {bound.key} is {exact(self.limit, unit)}"
            limit = known or f", {bound.phrase}"
        stored = self.stored
        verb = "reached" if self.is_high else "failed at"  # A run-out too can be too high.
        corrected = " (corrected)" if stored and stored.original is not None else ""
        ending = " Its reading is excluded." if stored and stored.excluded else ""
        return [*subject, f" {verb} {value}{corrected}{limit}.{ending}"]


def breaks(rule: str, limit: float | None, reading: Reading) -> bool:
    """Whether a reading is beyond the limit at which a rule for one specimen was raised."""
    if bound := BOUNDS.get(rule):
        return bound.is_broken(limit, reading)
    return not reading.censored and reading.value < (limit or math.inf)


def broken_bounds(
    stored: StoredReading, settings: Settings, measured: bool = True
) -> dict[str, bool]:
    """For the rule of each bound that is set, whether the reading is beyond it."""
    return {
        rule: bound.is_broken(limit, stored.reading, measured)
        for rule, bound in BOUNDS.items()
        if (limit := bound.limit(settings)) is not None
    }


def bad_specimens(history: StreamHistory, raisings: Iterable[AlarmMessage]) -> list[BadSpecimen]:
    """The specimens of these messages, each once, the worst first."""
    # One specimen can raise two rules, and then the more urgent says more.
    ordered = sorted(raisings, key=lambda message: -ALARM_RULES[message.rule].urgency)
    messages = {m.reading or (m.time, m.reading_id, m.value, *m.lots): m for m in ordered}.values()
    now = {s.number: s for s in history.readings_with(m.reading for m in messages if m.reading)}
    found = [BadSpecimen.of(m, now.get(m.reading or 0)) for m in messages if m.value is not None]
    return sorted(
        found, key=lambda s: (not s.stands, s.is_high, -s.value if s.is_high else s.value)
    )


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
    history: StreamHistory,
    readings: Sequence[StoredReading],
    unmeasured: Sequence[StoredReading] = (),
) -> Counts:
    """Each reading is held to the limits that were in force when it came."""
    kept = [stored for stored in readings if not stored.excluded]
    failures = [stored for stored in kept if not stored.reading.censored]
    beyond = Counter[str]()
    for stored in unmeasured:
        beyond.update(broken_bounds(stored, history.settings_at(stored.received), measured=False))
    for stored in kept:
        settings, reading = history.settings_at(stored.received), stored.reading
        beyond.update(broken_bounds(stored, settings))
        if settings.spec_limit is not None:
            beyond["below_spec"] += not reading.censored and reading.value < settings.spec_limit
    return Counts(
        specimens=len(kept),
        run_outs=len(kept) - len(failures),
        excluded=len(readings) - len(kept),
        unmeasured=len(unmeasured),
        weakest=min(failures, key=lambda stored: stored.reading.value, default=None),
        strongest=max(kept, key=lambda stored: stored.reading.value, default=None),
        beyond={name: int(number) for name, number in beyond.items()},
    )
