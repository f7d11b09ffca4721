"""The part of one stream's history, and of its analysis, that belongs in a record."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import islice

from agent.analysis import specimens
from agent.analysis.periods import judge_period
from agent.analysis.stream import StreamAnalysis
from agent.analysis.verdicts import Judged
from agent.monitor.commands import EDITS
from agent.monitor.settings import Settings
from agent.period import Period
from agent.store.records import StoredCommand, StoredPoint, StoredReading

SUBGROUPS_AROUND_A_LOT = 10
_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Scope:
    """What a record is about, and how it writes times."""

    names: tuple[str, ...]  # Nothing for all charts, a chart, or a chart and its stream.
    period: Period = field(default_factory=Period)
    lot: str | None = None
    zone: tzinfo = UTC

    @property
    def title(self) -> str:
        target = "/".join(self.names)
        if self.lot is None:
            return target or "All charts"
        return f"Lot {self.lot} on {target}" if target else f"Lot {self.lot}"

    def local(self, seconds: float) -> datetime:
        return (_EPOCH + timedelta(seconds=seconds)).astimezone(self.zone)

    def write_time(self, seconds: float) -> str:
        return f"{self.local(seconds):%Y-%m-%d %H:%M}"

    def write_exact_time(self, seconds: float) -> str:
        """With seconds if there are any, and the zone's name, which daylight saving changes."""
        moment = self.local(seconds)
        return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + f" {moment:%Z}"


@dataclass
class Stretch:
    """What one set of plots shows. After a change of unit or of R, numbers mean something else."""

    settings: Settings  # Those at its end.
    points: list[StoredPoint] = field(default_factory=list)
    readings: list[StoredReading] = field(default_factory=list)
    sides: list[Judged] = field(default_factory=list)


def readings_of(analysis: StreamAnalysis, scope: Scope, most: int | None) -> list[StoredReading]:
    history, period = analysis.history, scope.period
    if scope.lot is None:
        return list(islice(history.readings_between(history.key, period.start, period.end), most))
    return [stored for stored in history.of_lot(scope.lot) if stored.time in period][:most]


class Excerpt:
    def __init__(
        self, analysis: StreamAnalysis, scope: Scope, readings: list[StoredReading]
    ) -> None:
        history, period = analysis.history, scope.period
        self.history, self.scope, self.readings = history, scope, readings
        self.name = "/".join(history.names)
        zeros = (stored for stored in history.unmeasured if stored.time in period)
        unmeasured = [stored for stored in zeros if scope.lot in (None, stored.reading.lot)]
        self.counts = specimens.count(history, readings, unmeasured)
        names = dict.fromkeys(stored.reading.lot for stored in readings + unmeasured)
        self.lots = [lot for name in names if name is not None and (lot := analysis.lot(name))]
        # The present status outlasts retention, and its grounds follow `correct`.
        present = (lot.status.as_message() for lot in self.lots if lot.status.time is not None)
        changes = (c for c in (*history.lot_changes(history.key), *present) if c["lot"] in names)
        self.lot_changes = {(c["lot"], c["time"], c["status"]): c for c in changes}.values()
        numbers = {stored.number for stored in readings}
        # The subgroups that hold the readings.
        ends = min(numbers, default=0), max(numbers, default=0)
        self._subgroups = range(*map(history.subgroup_of, ends))

        incidents = analysis.incidents_of_tests(period)
        if scope.lot is None:
            self.sides = judge_period(history, period, readings)
            self.points = list(history.points_between(history.key, period.start, period.end))
        else:
            self.sides = [lot.sample for lot in self.lots if lot.judged]
            own, around = self._subgroups, SUBGROUPS_AROUND_A_LOT
            self.points = (
                history.points_from(own.start - around, own.stop + around) if numbers else []
            )
            # An improvement throws no doubt on its lots, but it belongs in their records.
            incidents = [
                one
                for one in incidents
                if scope.lot in (*one.lots, *(tested.lot for s in one.spans for tested in s.lots))
            ]
        self.incidents = dict(enumerate(incidents, 1))
        self.incidents_of: dict[str | None, list[int]] = {lot.lot: [] for lot in self.lots}
        for number, incident in self.incidents.items():
            for name in incident.lots:
                self.incidents_of.get(name, []).append(number)
        self.stretches = self._stretches()
        self.edits = self._edits()
        rejections = history.rejections(history.names) if scope.lot is None else ()
        self.rejections = Counter(r.reason for r in rejections if r.time in period)

    def covers(self, time: float | None, subgroup: int | None) -> bool:
        """Whether something that happened at this time, after this subgroup, is in the record."""
        in_period = self.scope.lot is None and time is not None and time in self.scope.period
        return in_period or subgroup in self._subgroups

    @property
    def deleted_before(self) -> float | None:
        """The time of the oldest reading, if retention may have deleted some of the record's."""
        history, scope = self.history, self.scope
        if (extent := history.extent(history.key)) is None or history.readings_with([1]):
            return None
        if scope.lot is None:
            return extent[0] if scope.period.start <= extent[0] else None
        return extent[0] if next(history.readings(history.key), None) in self.readings[:1] else None

    def _stretches(self) -> list[Stretch]:
        found: dict[tuple[str, float], Stretch] = {}

        def under(settings: Settings) -> Stretch:
            meaning = settings.unit, settings.design.reliability
            found[meaning] = stretch = found.get(meaning) or Stretch(settings)
            stretch.settings = settings
            return stretch

        for point in self.points:
            under(self.history.settings_at(point.time)).points.append(point)
        for side in self.sides:
            under(side.settings).sides.append(side)
        for stored in self.readings:
            under(self.history.settings_at(stored.received)).readings.append(stored)
        # The points around a lot may be from other settings.
        return [one for one in found.values() if one.readings or self.scope.lot is None]

    def _edits(self) -> list[tuple[StoredReading, list[StoredCommand]]]:
        """Each of the readings that was ever excluded or corrected, whenever that was."""
        commands = defaultdict(list)
        for command in self.history.applied_commands:
            if command.action in EDITS:
                commands[command.reading].append(command)
        return [
            (stored, commands.get(stored.number, []))
            for stored in self.readings
            if stored.excluded or stored.original is not None or stored.number in commands
        ]
