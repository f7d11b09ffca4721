"""The rows of the history, and a stream with its place in the journal."""

from dataclasses import dataclass, field
from typing import NamedTuple

from agent.monitor.events import Status
from agent.monitor.journal import Position
from agent.monitor.settings import Settings
from agent.monitor.state import ChartState, Plotted
from agent.monitor.stream import Stream
from agent.readings import Reading

# The values of the column `charted`.
NOT_CHARTED, LIVE, PAST = range(3)


class StoredReading(NamedTuple):
    number: int  # Counts the stream's readings from 1.
    received: float
    charted: bool
    excluded: bool
    reading: Reading
    original: float | None = None  # The value as it came, if it has been corrected since.

    @property
    def time(self) -> float:
        """The rig's own time where there is one."""
        return self.received if self.reading.time is None else self.reading.time


class StoredPoint(NamedTuple):
    time: float  # When the reading that filled the subgroup was received.
    plotted: Plotted
    readings: tuple[int, ...] = ()  # Their numbers; unknown for some points of format 1.
    tested: float = 0.0  # The rig's time of that reading where it had one, else `time`.


class StoredCommand(NamedTuple):
    chart: str
    stream: str
    time: float
    subgroup: int | None
    id: str | None
    action: str
    by: str
    note: str
    ok: bool
    message: str
    reading: int | None = None  # The one that was excluded, included or corrected.
    incident: str | None = None  # The one that was open when the command came.
    lot: str | None = None  # The one that was released or rejected.


class StoredRejection(NamedTuple):
    chart: str
    stream: str
    time: float
    reason: str
    message: str
    payload: bytes  # Its start.


class StoredSettings(NamedTuple):
    """The settings from a time on."""

    time: float  # 0 if that was before the upgrade from format 1.
    subgroup: int  # The last that was charted before it.
    settings: Settings


class Snapshot(NamedTuple):
    position: Position
    state: ChartState


class OwedReply(NamedTuple):
    """A command's reply, which is sent when the chart has caught up with the command."""

    id: str | int
    digest: str
    message: str
    trained: bool = False  # The reply goes on to say how the training went.


@dataclass(slots=True, eq=False)
class StoredStream:
    """A stream, and how far its chart has followed its journal."""

    key: int
    stream: Stream
    settings: Settings  # The latest in the journal.
    entries: int = 0
    played: Position = field(default_factory=Position)
    behind: bool = False  # What follows `played` is to be read from the database.
    # While `Stream.replaying`: where that ends, and the reason to give for alarms that end then.
    replay_to: Position = field(default_factory=Position)
    replay_reason: str = ""
    owed: list[OwedReply] = field(default_factory=list)
    snapshot_subgroup: int = 0
    upgraded: bool = False  # It comes from format 1, and has not met the configuration yet.
    # Once a reading has come late: copies of the chart from a few subgroups back, for the next.
    recent: list[Snapshot] = field(default_factory=list)
    had_late: bool = False
    # The last id in text order when that was looked up, and the longest and last that came since.
    top_stored_id: str | None = None
    top_id_since: tuple[int, str] = (0, "")
    latest: Reading | None = None  # Its newest reading, once that has been looked up.
    suspect_lots: int = 0

    def status(self) -> Status:
        status = self.stream.status()._replace(suspect_lots=self.suspect_lots)
        # Readings count once they are charted, so that all figures describe the same moment.
        if self.behind and not self.stream.replaying:
            return status._replace(readings=max(self.played.reading, self.stream.announced_to))
        if self.behind:
            return status._replace(readings=self.stream.announced_to)
        return status

    @property
    def names(self) -> tuple[str, str]:
        return self.stream.chart, self.stream.name

    @property
    def end(self) -> Position:
        """The end of its journal."""
        return Position(self.stream.readings, self.entries)
