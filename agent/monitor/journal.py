"""A stream's journal: its readings, commands and changes of settings, in order.

The chart is what `agent.monitor.play` makes of the journal, and nothing else. Excluding or
correcting a reading edits the journal, and the chart is then played again from before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from agent.monitor.settings import Settings
from agent.readings import Reading


class Specimen(NamedTuple):
    """A reading in the journal."""

    number: int  # Counts the stream's readings from 1, in order of arrival.
    received: float
    reading: Reading

    @property
    def time(self) -> float:
        """The rig's own time where there is one."""
        return self.received if self.reading.time is None else self.reading.time


class Past(list[Specimen]):
    """Readings that are charted but not news, such as those of `train`: none is announced alone."""


class Position(NamedTuple):
    """A place in the journal. Positions compare in the order of play."""

    reading: int = 0  # After the reading with this number,
    entry: int = 0  # and after the other entries there, up to this number,
    late: int = 0  # and after this many of the late readings that precede the next reading.


@dataclass(frozen=True)
class SettingsChanged:
    settings: Settings
    by_upgrade: bool = False  # A new release brought a new default; nobody changed the file.


@dataclass(frozen=True)
class Rebaselined:
    by: str
    subgroup: int  # Numbering goes on from here, even if an earlier subgroup is later excluded.
    from_current: bool = False  # The present estimates become the prior.


@dataclass(frozen=True)
class Retired:
    by: str
    subgroup: int


@dataclass(frozen=True)
class TroubleBegan:
    """Put in by `resume`, before the first reading of the trouble that was repaired."""


@dataclass(frozen=True)
class Resumed:
    by: str
    subgroups: int = 0  # How many the trouble had lasted.


@dataclass(frozen=True)
class Accepted:
    """What the chart took for a change is normal here."""

    by: str


@dataclass(frozen=True)
class Acknowledged:
    """Someone has seen the specimens that broke a bound, up to the reading `last`."""

    by: str
    last: int
    rule: str | None = None  # None stands for every rule with a bound.


@dataclass(frozen=True)
class Revised:
    """A specimen that is charted at an earlier place has come late, or was edited.

    The rules for one specimen judge it here, so that they need not wait for the replay, and so
    that no earlier acknowledgement covers it.
    """

    specimen: Specimen
    settings: Settings  # Those whose bounds hold for it.
    reason: str = ""  # Why an alarm about it ends, such as "ann excluded reading 5".
    excluded: bool = False
    comparable: bool = True  # No new baseline has begun since its place.


@dataclass(frozen=True)
class Unmeasured:
    """A specimen failed below its reading's value, as with a result of 0 or `<50`.

    It has no number of its own, and carries that of the reading before it.
    """

    specimen: Specimen


Action = (
    SettingsChanged
    | Rebaselined
    | Retired
    | TroubleBegan
    | Resumed
    | Accepted
    | Acknowledged
    | Revised
    | Unmeasured
)
Entry = list[Specimen] | Action
