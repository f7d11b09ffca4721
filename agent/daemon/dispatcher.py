"""Taking an operator's command: apply it once, keep it in the audit trail, and answer."""

from fnmatch import fnmatchcase

from agent.config import ChartConfig
from agent.daemon.actions import StreamActions
from agent.daemon.batch import Batch
from agent.daemon.registry import StreamRegistry
from agent.daemon.suspect_lots import SuspectLots
from agent.intake.numbers import Refused, make_reading
from agent.live.command_request import CommandRequest
from agent.monitor import commands
from agent.monitor.commands import DECISIONS, EDITS, Command, CommandRefused, is_glob
from agent.readings import Reading, Rejection
from agent.store.records import OwedReply, StoredCommand, StoredStream

NAMES_IN_A_REPLY = 10
MAX_LOT_LENGTH = 300


class CommandDispatcher:
    """One command, for one stream or for those that match a glob."""

    def __init__(
        self, batch: Batch, registry: StreamRegistry, lots: SuspectLots, request: CommandRequest
    ) -> None:
        self._batch, self._registry, self._lots, self._request = batch, registry, lots, request
        self._chart, self._name, self._digest = request.chart, request.stream, request.digest()
        self._label = None if request.id is None else str(request.id)

    def handle(self) -> None:
        """Apply the command and reply. One that comes again gets its first reply again."""
        batch, names, digest = self._batch, (self._chart, self._name), self._digest
        command, identity = self._request.command, self._request.id
        answers = {} if self._label is None else batch.store.answers(*names, self._label)
        if digest in answers:
            stored = self._registry.streams.get(names)
            if not (stored and any(owed.digest == digest.hex() for owed in stored.owed)):
                batch.reply(*names, identity, *answers[digest])
            return
        self._registry.charting.run(batch)  # A command must find all that came before it.
        try:
            if isinstance(command, str):
                raise CommandRefused(command)
            if any(ok for ok, _ in answers.values()):
                raise CommandRefused("Another command has used this id; give each its own.")
            self._apply(command)
        except CommandRefused as refused:
            self._audit(self._name, False, _text(refused, 1000))
            batch.reply(*names, identity, False, _text(refused, 1000))

    def _apply(self, command: Command) -> None:
        batch, names = self._batch, (self._chart, self._name)
        identity = self._request.fields["id"]
        glob = command.glob
        if glob is None:
            glob = is_glob(self._name) and batch.store.history.find(*names) is None
            glob = glob and command.action != "train"
        if glob:
            message = self._apply_to_matches(command)
            self._audit(self._name, True, message)
            batch.reply(*names, identity, True, message)
            return
        if command.action in DECISIONS and batch.store.history.find(*names):
            batch.reply(*names, identity, True, self._decide(self._name, command))
            return
        chart = batch.config.charts[self._chart].for_stream(self._name)
        past = _past_readings(command, chart) if command.action == "train" else None
        stored = self._registry.streams.get(names) or (self._admit(chart) if past else None)
        if stored is None and command.action == "retire":
            # The broker may keep the state of a stream that was lost with its database.
            batch.withdraw(*names)
            raise CommandRefused(
                f"Chart {self._chart} has no active stream named {self._name!r}. "
                "If the broker still kept a state message in that name, it has been removed."
            )
        if stored is None:
            raise CommandRefused(f"Chart {self._chart} has no active stream named {self._name!r}.")
        message = self._apply_to(stored, command, past)
        if stored.replay and (past or command.action in EDITS):
            stored.owed.append(OwedReply(identity, self._digest.hex(), message, bool(past)))
        else:
            batch.reply(*names, identity, True, message)

    def _apply_to(
        self, stored: StoredStream, command: Command, past: list[Reading] | None = None
    ) -> str:
        if command.action in DECISIONS:
            return self._decide(stored.stream.name, command)
        actions = StreamActions(self._batch, self._registry, stored, command)
        incident = stored.stream.incident or next(reversed(stored.stream.unanswered), None)
        message: str = actions.train(past) if past else getattr(actions, command.action)()
        if stored.stream.paused and command.action != "pause":
            message += " The stream stays paused until unpause."
        self._batch.to_save[stored] = None
        self._audit(stored.stream.name, True, message, actions.reading, incident and incident.id)
        return message

    def _decide(self, name: str, command: Command) -> str:
        """The stream may have been retired since it tested the lot."""
        message = self._lots.decide(self._batch, (self._chart, name), command)
        lot = self._batch.store.lots.of(self._chart, name, str(command.lot))
        incidents = [ground.incident for ground in lot.grounds if ground.incident] if lot else []
        self._audit(name, True, message, incident=incidents[-1] if incidents else None)
        return message

    def _apply_to_matches(self, command: Command) -> str:
        if command.action in (*EDITS, "train"):
            raise CommandRefused(f"{command.action} is for one stream; give its whole name.")
        matches = [
            stored
            for (chart, name), stored in self._registry.streams.items()
            if chart == self._chart and fnmatchcase(name, self._name)
        ]
        if not matches:
            raise CommandRefused(f"No active stream of chart {self._chart} matches {self._name!r}.")
        done, refusals = [], []
        for stored in matches:
            try:
                self._apply_to(stored, command)
                done.append(stored.stream.name)
            except CommandRefused as refused:
                refusals.append(f"{stored.stream.name}: {refused}")
        if not done:
            raise CommandRefused(f"None of the {len(matches)} streams took it. {refusals[0]}")
        listed = ", ".join(_text(name, 80) for name in done[:NAMES_IN_A_REPLY])
        listed += " and others" * (len(done) > NAMES_IN_A_REPLY)
        message = f"Applied {command.action} to {len(done)} of {len(matches)} streams: {listed}."
        return message + (
            f" Left as they were, for example {_text(refusals[0], 300)}" if refusals else ""
        )

    def _audit(
        self,
        name: str,
        ok: bool,
        message: str,
        reading: int | None = None,
        incident: str | None = None,
    ) -> None:
        batch, fields = self._batch, self._request.fields
        stored = self._registry.streams.get((self._chart, name))
        action, by = (_text(fields.get(key), commands.MAX_LABEL_LENGTH) for key in ("action", "by"))
        note = _text(fields.get("note"), commands.MAX_NOTE_LENGTH)
        subgroup = stored.stream.plotted.subgroup if stored else None
        asked = (self._chart, name, batch.now.time, subgroup, self._label, action, by, note)
        lot = _text(fields.get("lot"), MAX_LOT_LENGTH) or None
        entry = StoredCommand(*asked, ok, message, reading, incident, lot)
        batch.store.add_command(entry, self._digest, batch.now)
        batch.changes.commands.append(entry)

    def _admit(self, chart: ChartConfig) -> StoredStream:
        if not chart.can_name(self._name):
            raise CommandRefused(f"No topic of {chart.topic} gives the name {self._name!r}.")
        stored = self._registry.admit(self._batch, self._chart, self._name)
        if isinstance(stored, Rejection):
            raise CommandRefused(stored.message)
        return stored


def _past_readings(command: Command, chart: ChartConfig) -> list[Reading]:
    readings = []
    for position, past in enumerate(command.readings or [], 1):
        try:
            reading = make_reading(chart=chart, **dict(past))
        except Refused as refusal:
            raise CommandRefused(f"Reading {position}: {refusal.rejection.message}") from None
        readings.append(reading)
    if len(readings) < (needed := chart.training_readings):
        raise CommandRefused(f"Phase I takes {needed} readings, but there are {len(readings)}.")
    return readings


def _text(value: object, length: int) -> str:
    return "" if value is None else str(value)[:length]
