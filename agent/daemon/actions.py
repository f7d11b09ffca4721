"""What each of an operator's commands does to one stream."""

from agent.daemon import pausing
from agent.daemon.batch import Batch
from agent.daemon.registry import StreamRegistry
from agent.intake.numbers import Refused, make_reading
from agent.monitor import journal, wording
from agent.monitor.amounts import amount, span
from agent.monitor.commands import Command, CommandRefused
from agent.monitor.events import Ending
from agent.monitor.play import prior_from
from agent.monitor.rules import BOUNDS, of_kind
from agent.readings import Reading
from agent.store.records import NOT_CHARTED, PAST, StoredReading, StoredStream


class StreamActions:
    """One command for one stream. Each method returns the reply, or raises `CommandRefused`."""

    def __init__(
        self, batch: Batch, registry: StreamRegistry, stored: StoredStream, command: Command
    ) -> None:
        self._batch, self._registry, self._stored, self._command = batch, registry, stored, command
        self._stream, self._by = stored.stream, command.by
        self._chart = batch.config.charts[self._stream.chart].for_stream(self._stream.name)
        self.reading: int | None = None  # The one that the command turned out to be about.

    def acknowledge(self) -> str:
        stream, now, by, note = self._stream, self._batch.now, self._by, self._command.note or ""
        rules = [rule for rule in stream.alarms if self._command.rule in (None, rule)]
        ended = [] if self._command.rule else stream.answer_ended(by, note, now)
        if not (rules or ended):
            active = ", ".join(stream.alarms) or "none"
            raise CommandRefused(f"There is no such alarm to acknowledge (active: {active}).")
        self._batch.record(self._stored, ended + stream.acknowledge(rules, by, note, now))
        replies = []
        if bounded := [rule for rule in rules if rule in BOUNDS]:
            self._add(journal.Acknowledged(by, stream.readings, self._command.rule))
            replies.append(f"Acknowledged {' and '.join(bounded)}, which ends it.")
        if others := [rule for rule in rules if rule not in BOUNDS]:
            replies.append(f"Acknowledged {', '.join(others)}; it stays active until it clears.")
        if ended:
            count = "1 incident" if len(ended) == 1 else f"{len(ended)} incidents"
            replies.append(f"Acknowledged {count} that had ended with no answer.")
        return " ".join(replies)

    def resume(self) -> str:
        state = self._stream.state
        if not self._stream.alarms:
            raise CommandRefused("No alarm is active, so there is nothing to go back from.")
        lasted = state.troubled_subgroups if state.model.estimates.rules else 0
        resumed = journal.Resumed(self._by, lasted)
        if lasted:
            self._mark_trouble(lasted, wording.ending_by(resumed))
        self._answer(resumed)
        return "The chart is back at its last in-control point." + self._still_active(*BOUNDS)

    def accept(self) -> str:
        if self._stream.alarms.keys().isdisjoint(of_kind("change")):
            active = ", ".join(self._stream.alarms) or "none"
            raise CommandRefused(
                f"The chart reports no change of the process, so there is none to accept "
                f"(active: {active})."
            )
        self._answer(journal.Accepted(self._by))
        others = self._still_active(*of_kind("specimen", "spec"))
        return f"The chart now takes these readings as normal, and goes on watching.{others}"

    def rebaseline(self) -> str:
        from_current = self._command.prior == "current"
        if from_current and prior_from(self._stream.plotted.point) is None:
            raise CommandRefused("The stream has no estimates yet to take as a prior.")
        self._answer(journal.Rebaselined(self._by, self._stream.plotted.subgroup, from_current))
        needed = self._chart.training_readings
        return f"A new Phase I has begun; it takes {needed} readings." + self._still_active(*BOUNDS)

    def pause(self) -> str:
        pausing.begin(self._batch, self._stored, self._by, self._command.duration)
        if self._stream.pause and self._stream.pause.until:
            length = span(self._command.duration or 0)
            return f"Paused for {length}: until then, readings are stored but not charted."
        return "Paused: readings are stored but not charted."

    def unpause(self) -> str:
        if not self._stream.paused:
            return "Readings are being charted."
        return f"Readings are being charted. {pausing.end(self._batch, self._stored, self._by)}"

    def retire(self) -> str:
        stored, stream = self._stored, self._stream
        retired = journal.Retired(self._by, stream.plotted.subgroup)
        if stored.is_catching_up:  # It must not announce the rest, should it ever come back.
            stored.replay_the_rest(wording.ending_by(retired))
        stream.ahead.clear()
        self._add(retired)
        note = self._command.note or ""
        self._batch.record(stored, stream.answer_ended(self._by, note, self._batch.now))
        stream.pause = None
        stream.last_raised.clear()
        self._registry.leave(self._batch, stored, "retired", wording.ending_by(retired))
        return "Retired; its history stays, and a new reading would start it afresh."

    def exclude(self) -> str:
        row, subject = self._find()
        if row.excluded:
            raise CommandRefused(f"{subject} is already excluded.")
        return self._edit(
            row._replace(excluded=True), f"{subject} is excluded", "excluded", "without it"
        )

    def include(self) -> str:
        row, subject = self._find()
        if not row.excluded:
            raise CommandRefused(f"{subject} is not excluded.")
        done = f"{subject} is included again"
        return self._edit(row._replace(excluded=False), done, "included", "with it")

    def correct(self) -> str:
        row, subject = self._find()
        try:
            value = make_reading(self._command.value or 0.0, self._chart).value
        except Refused as refusal:
            raise CommandRefused(f"The value cannot be charted: {refusal}.") from None
        if value == row.reading.value:
            raise CommandRefused(f"{subject} has that value already.")
        came_as = row.original or row.reading.value
        row = row._replace(
            reading=row.reading._replace(value=value),
            original=None if value == came_as else came_as,
        )
        done = f"{subject} is corrected to {_exactly(value, self._chart.unit)}"
        if row.excluded:
            self._write(row)
            return f"{done}; it stays excluded until include."
        return self._edit(row, done, "corrected", "with the new value")

    def train(self, readings: list[Reading]) -> str:
        batch, stored = self._batch, self._stored
        rebaselined = journal.Rebaselined(self._by, self._stream.plotted.subgroup)
        self._answer(rebaselined)
        replay = stored.replay_the_rest(wording.ending_by(rebaselined))
        replay.uncharted, stored.top_stored_id = replay.uncharted + len(readings), None
        # The oldest are left over, so that the first live reading opens a subgroup.
        spare = len(readings) % self._chart.subgroup_size
        batch.add_readings(stored, readings[:spare], NOT_CHARTED, live=False)
        batch.add_readings(stored, readings[spare:], PAST, live=False)
        if stored.settings.design.learns:  # The paper's limits are those of its Phase I alone.
            self._add(journal.Accepted(self._by))  # Where the history ends is the baseline.
        left_out = f" The oldest {spare} did not fill a subgroup and were left out." * bool(spare)
        return f"Trained on {len(readings) - spare} readings.{left_out}"

    def _mark_trouble(self, subgroups: int, ending: Ending) -> None:
        batch, stored, state = self._batch, self._stored, self._stream.state
        is_current, is_live = stored.is_current, not stored.is_catching_up
        first = batch.store.journal.first_reading_of(stored.key, state.subgroup - subgroups + 1)
        if not is_current:  # The stored points are being written again, and may be grouped anew.
            onset = state.model.timeline.onset(subgroups * state.settings.design.subgroup_size)
            first = onset and onset.number
        after = batch.store.journal.mark_trouble(stored, first, batch.now) if first else None
        stored.recent.clear()
        if is_live:
            stored.played = stored.end  # The mark is for replays, and lies behind the live chart.
        if not is_current and after is not None:
            self._registry.charting.play_again(batch, stored, max(after, 1), ending)

    def _answer(self, action: journal.Action) -> None:
        """Apply a person's answer to an incident. One who works on the rig ends its silence too."""
        stream, now = self._stream, self._batch.now
        stream.incident = stream.incident and stream.incident._replace(needs_answer=False)
        if not isinstance(action, journal.Accepted):
            stream.heard = now.clock
            self._batch.record(self._stored, stream.end_silence(now, wording.ending_by(action)))
        self._add(action)

    def _add(self, action: journal.Action) -> None:
        errors = self._stream.errors
        self._batch.add_action(self._stored, action)
        self._registry.charting.play_waiting(self._batch, self._stored)
        if self._stream.errors > errors:
            # This undoes the batch, and the command is then answered with the fault.
            faults = (e.message for e in self._batch.changes.events if e.event == "error")
            raise RuntimeError(" ".join(faults))

    def _still_active(self, *rules: str) -> str:
        return "".join(
            f" {rule} stays until it {'is acknowledged' if rule in BOUNDS else 'clears'}."
            for rule in rules
            if rule in self._stream.alarms
        )

    def _find(self) -> tuple[StoredReading, str]:
        number, identity = self._command.reading, str(self._command.reading_id)
        found = self._batch.store.journal.find(self._stored.key, number, identity)
        if not found:
            wanted = f"id {identity}" if number is None else f"number {number}"
            raise CommandRefused(f"No stored reading of this stream has the {wanted}.")
        if len(found) > 1:
            numbers = ", ".join(str(reading.number) for reading in found[-10:])
            raise CommandRefused(f"Readings {numbers} share that id; give one's number as reading.")
        [row] = found
        self.reading = row.number
        return row, f"Reading {row.number} ({_exactly(row.reading.value, self._chart.unit)})"

    def _edit(self, row: StoredReading, done: str, verb: str, how: str) -> str:
        stored, table = self._stored, self._batch.store.journal
        place = table.place_of(stored.key, row.number) or row.number
        used = row.charted and table.is_in_present_chart(stored.key, place)
        ending = Ending(f"{self._by} {verb} reading {row.number}", by_person=True)
        charting = self._registry.charting
        if row.charted and not charting.play_again(self._batch, stored, place, ending) and used:
            raise CommandRefused(
                f"Reading {row.number} lies before the oldest point from which the chart can "
                "be worked out again; use rebaseline or train."
            )
        self._write(row)
        if table.came_live(stored.key, row.number):
            specimen = journal.Specimen(row.number, row.received, row.reading)
            settings = table.settings_at(stored.key, row.number) or stored.settings
            self._add(journal.Revised(specimen, settings, ending.reason, row.excluded, used))
        answered = self._stream.answer_ended(self._by, ending.reason, self._batch.now, row.number)
        self._batch.record(stored, answered)
        if used:
            return f"{done}, and the chart is worked out {how}."
        return f"{done}; the present chart had not used it."

    def _write(self, row: StoredReading) -> None:
        corrected = None if row.original is None else row.reading.value
        self._batch.store.journal.edit(self._stored.key, row.number, row.excluded, corrected)


def _exactly(value: float, unit: str) -> str:
    """The audit trail must show every digit that was changed."""
    return amount(value, unit) if float(amount(value)) == value else f"{value:.12g} {unit}".rstrip()
