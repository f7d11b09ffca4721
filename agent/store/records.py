"""The rows of the history, and a stream with its place in the journal."""

from dataclasses import dataclass, field
from typing import NamedTuple

from agent.monitor.events import Ending, Status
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


@dataclass(slots=True)
class Replay:
    """A second chart, which plays the journal again in silence while the live one goes on.

    When it reaches the journal's end, it becomes the live chart.
    """

    position: Position
    state: ChartState
    ending: Ending  # For the alarms that end then.
    uncharted: int = 0  # Readings that only this chart plays: late ones, and those of `train`.
    # Until it reaches this reading, the stored points stand. An earlier release may have made them.
    changed_from: int = 0


class Backlog(NamedTuple):
    """Late readings that wait for a replay, so that one replay serves them all."""

    place: int  # The earliest reading before which one of them belongs.
    readings: int
    since: float  # By the listening clock, as is the next.
    due: float


_NOT_SAVED = {"saved": False}


@dataclass(slots=True, eq=False)
class StoredStream:
    """A stream, and how far its chart has followed its journal.

    Only `daemon.charting` moves `played`, `replay` and `backlog` of a stream that is held.
    """

    key: int
    stream: Stream
    settings: Settings  # The latest in the journal.
    entries: int = 0
    played: Position = field(default_factory=Position)  # By the live chart.
    replay: Replay | None = None
    backlog: Backlog | None = None
    owed: list[OwedReply] = field(default_factory=list)
    snapshot_subgroup: int = 0
    upgraded: bool = False  # It comes from format 1, and has not met the configuration yet.
    # The chart keys outside `Settings` whose changes are reported, as the file last gave them.
    other_keys: dict[str, str] | None = None
    # Once a reading has come late: when the last did, and copies of the chart from a few
    # subgroups back, from which the next is cheap.
    last_late: float | None = field(default=None, metadata=_NOT_SAVED)
    recent: list[Snapshot] = field(default_factory=list, metadata=_NOT_SAVED)
    # The last id in text order when that was looked up, and the longest and last that came since.
    top_stored_id: str | None = field(default=None, metadata=_NOT_SAVED)
    top_id_since: tuple[int, str] = field(default=(0, ""), metadata=_NOT_SAVED)
    # Its newest reading, once that has been looked up.
    latest: Reading | None = field(default=None, metadata=_NOT_SAVED)
    suspect_lots: int = field(default=0, metadata=_NOT_SAVED)

    def status(self) -> Status:
        # Readings count once they are charted, so that all figures describe the same moment.
        uncharted = self.replay.uncharted if self.replay else 0
        uncharted += self.backlog.readings if self.backlog else 0
        charted = min(self.played.reading, self.stream.readings - uncharted)
        return self.stream.status()._replace(readings=charted, suspect_lots=self.suspect_lots)

    def replay_the_rest(self, ending: Ending) -> Replay:
        """Leave what the live chart has not played to a replay, which announces only its end."""
        self.replay = self.replay or Replay(self.played, self.stream.state.copy(), ending)
        self.replay.changed_from = min(self.replay.changed_from, self.played.reading + 1)
        self.replay.ending, self.played = ending, self.end
        return self.replay

    @property
    def names(self) -> tuple[str, str]:
        return self.stream.chart, self.stream.name

    @property
    def end(self) -> Position:
        """The end of its journal."""
        return Position(self.stream.readings, self.entries)

    @property
    def is_catching_up(self) -> bool:
        """Whether the live chart has entries to read from the database."""
        # This is asked for each message, and a plain tuple is far cheaper to make than `end`.
        return self.played < (self.stream.readings, self.entries, 0)

    @property
    def is_current(self) -> bool:
        """Whether its chart and its stored points are all that follows from its journal."""
        return not (self.replay or self.backlog or self.is_catching_up)

    @property
    def needed_after(self) -> int:
        """The readings after this one have yet to be played, so retention must keep them."""
        places = [self.played.reading]
        places += [self.replay.position.reading] if self.replay else []
        places += [self.backlog.place - 1] if self.backlog else []
        return min(places)
