"""What the user tells the reader, and what the reader gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from agent.errors import UserError
from agent.files.tables.filenames import NamePattern
from agent.intake.numbers import Decimal
from agent.readings import Reading

DEFAULT_COLUMN = "value"
# The role of a time of day that stands apart from its date, or of such a date.
OTHER_HALF = "other half of the time"

DateOrder = Literal["dmy", "mdy"] | None


@dataclass(frozen=True)
class TableOptions:
    """The command line's options of the same names. None leaves the choice to the file."""

    # Which numbers are the readings.
    column: str | None = None
    wide: bool = False
    peak: bool = False
    result: str | None = None
    series: bool = False
    curves: Literal["one", "many"] | None = None
    factor: float | None = None

    # What else is known of a specimen. For censored, lot and time, "" turns the usual column off.
    by: str | None = None
    censored_column: str | None = None
    failed_column: str | None = None
    count_column: str | None = None
    lot_column: str | None = None
    time_column: str | None = None
    id_column: str | None = None
    from_name: str | None = None
    require: tuple[tuple[str, tuple[str, ...]], ...] = ()

    # How the file is written.
    decimal: Decimal = None
    date_order: DateOrder = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    file_unit: str | None = None
    lines: tuple[int, int | None] | None = None
    all_rows: bool = False
    summary_row: tuple[str, ...] = ()

    # Which files of a folder are read.
    files: tuple[str, ...] = ()
    subfolders: bool = False

    def __post_init__(self) -> None:
        ways = {"--peak": self.peak, "--result": self.result, "--wide": self.wide}
        if len(given := [flag for flag, value in ways.items() if value]) > 1:
            raise UserError(f"give only one of {' and '.join(given)}")
        if self.result and self.column:
            raise UserError("--result names the value itself, so leave out --column")
        if self.peak and self.series:
            raise UserError("--peak reads curves and --series reads specimens; give only one")
        if self.curves and not self.peak:
            raise UserError("--curves needs --peak")
        if self.failed_column and self.censored_column:
            raise UserError("--failed-column is the opposite of --censored-column; give only one")
        if self.from_name is not None:
            NamePattern(self.from_name)

    @property
    def names_streams(self) -> bool:
        """Whether the readings come with the names of their streams."""
        return bool(self.by or (self.from_name and "by" in NamePattern(self.from_name).roles))

    @property
    def roles(self) -> dict[str, str | None]:
        """The column or header field asked for in each role other than the readings."""
        return {
            **{f"require {n}": name for n, (name, _) in enumerate(self.require)},
            "by": self.by,
            "censored": "" if self.failed_column else self.censored_column,
            "failed": self.failed_column,
            "count": self.count_column,
            "lot": self.lot_column,
            "time": self.time_column,
            "id": self.id_column,
        }


class Entry(NamedTuple):
    """One specimen, and its place in the file, which stays the same when the file grows."""

    stream: str
    reading: Reading
    sheet: str | None
    line: int  # Of its row, or of the first row of its curve.
    nth: int = 0  # Among the specimens of that line.
    # The cell says 0 or `<50`: the specimen failed below the reading's value. That cannot be
    # charted, but it can raise an alarm.
    below: bool = False
    rising: bool = False  # Its curve ends at its peak, so the file may be unfinished.
    unit: str = ""  # The chart's, or else the one that the file states.


class Notice(NamedTuple):
    """Something that was left out or assumed."""

    message: str
    line: int | None = None
    skipped: int = 0  # How many rows, from `line` on, gave no reading.
    lost: bool = False  # The row looks like a specimen, and was not left out on purpose.

    def __str__(self) -> str:
        if self.line is None:
            return self.message
        rows = f"skipped {self.skipped} rows: " if self.skipped > 1 else "skipped: " * self.skipped
        return f"line {self.line}: {rows}{self.message}"


Report = Callable[[Notice], None]


class NoChoice(UserError):
    """The options do not say which of the file's numbers are the readings."""

    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem}; {advice}" if advice else problem)
        self.brief = problem  # For use before a list of what the file offers.
