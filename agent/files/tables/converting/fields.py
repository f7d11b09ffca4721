"""What is known of a specimen besides its value: stream, run-out flag, time, id, lot and count."""

import re
import unicodedata
from collections.abc import Callable, Mapping

from agent.files.tables.cells import Row, at, fold, is_word, number
from agent.files.tables.converting.dates import Dates, join_date_and_time
from agent.files.tables.options import OTHER_HALF, Notice, Report, TableOptions
from agent.files.tables.selecting.flags import UnnamedFlags, given_flag
from agent.files.tables.selecting.layout import Layout
from agent.files.tables.units import UnitCheck, unit_in
from agent.intake.numbers import Refused, parse_flag, quote
from agent.intake.specimens import Requirement, parse_count, parse_sequence
from agent.readings import Reason
from agent.topics import DEFAULT_STREAM

# `export` puts an apostrophe wherever a spreadsheet could see a formula start.
_GUARD = re.compile(r"(^|[;\t\r\n])'(?=[\s\"]*[=+\-@＝＋－＠])")
_COUNT_NAME = re.compile(r"count|qty|quantity|freq(uency)?|anzahl|number in (state|group)")
_VALID_NAME = re.compile(r"((is|test) )?(in)?valid(ity)?\??|(un)?gültig|valide|included?|exclude")
_INVALID = re.compile(r"excluded|invalid|not valid|void|discarded|ungültig|ausgeschlossen|exclue?")
_MAX_NAMES_KEPT = 20_000

# The stream, run-out flag, time, id, sequence, lot, count, and whether it is a count's copy.
Details = tuple[str, bool, float | None, str | None, int | None, str | None, int, bool]
# For each role that the file's header or name fills: the text that holds at a line.
Outside = Mapping[str, Callable[[int], str]]


class LeftOut(Refused):
    """A row that the file or the user marks as not to be charted."""

    def __init__(self, message: str) -> None:
        super().__init__(Reason.BAD_QUALITY, message)


class Fields:
    def __init__(
        self,
        sample: list[Row],
        layout: Layout,
        outside: Outside,
        options: TableOptions,
        zone: str | None,
        units: UnitCheck,
        report: Report,
    ) -> None:
        self._layout, self._outside, self._options = layout, outside, options
        self._units, self._report = units, report
        self._is_export = layout.is_export
        # A column, or None for a role that is filled from outside the row.
        roles = dict.fromkeys(outside, None) | layout.roles
        self._roles = dict(sorted(roles.items(), key=lambda r: not r[0].startswith("require")))
        self._names: dict[str, str] = {}
        self._requirements = {
            f"require {n}": (Requirement(name, choices), choices)
            for n, (name, choices) in enumerate(options.require)
        }
        self._flags = {
            role: given_flag(role, [self._cell(role, cells, line) for line, cells in sample])
            for role in ("censored", "failed")
        }
        self._unnamed = None
        if options.censored_column is None and not {"censored", "failed"} & set(roles):
            unnamed = UnnamedFlags(layout, sample, report)
            self._unnamed = unnamed if unnamed.columns else None
        times = [self._whole_time(self._cell("time", c, n), c, n) for n, c in sample]
        times = list(filter(None, times))
        asked = bool(options.time_column) or "time" in outside
        self._dates = Dates(times, options.date_order, zone, serials=asked)
        if times and not asked:
            self._drop_unreadable_times(times)
        self._mention_unused_columns(sample)

    def read(self, cells: list[str], line: int) -> Details:
        stream, censored, time, id, lot = DEFAULT_STREAM, False, None, None, None
        sequence, count, grouped = None, 1, False
        for role, column in self._roles.items():
            if column is None:
                cell = self._outside[role](line)
            else:
                cell = cells[column] if column < len(cells) else ""
            if role == "by":
                stream = self._name(cell) or self._no_stream()
            elif role == "censored":
                censored = cell not in ("0", "false", "") and self._flag(cell, role)
            elif role == "lot":
                lot = self._name(cell) or None
            elif role == "time":
                time = self._time(self._whole_time(cell, cells, line), line) if cell else None
            elif role == "id":
                id = self._name(cell) or None
            elif role == "failed":
                censored = self._flag(cell, role)
            elif role == "count":
                count = parse_count(re.sub(r"[.,]0{1,2}$", "", cell.strip()))
            elif role in self._requirements:
                self._require(role, cell)
            elif not cell:
                continue
            elif role == "unit" and cell != self._units.unit:
                self._units.state(unit_in(cell), line)
            elif role == "excluded" and self._flag(cell, role):
                raise LeftOut("it is marked as excluded")
            elif role == "charted" and not self._flag(cell, role):
                raise LeftOut("it is marked as not charted")
            elif role == "sequence":
                sequence = parse_sequence(cell)
            elif role == "grouped":
                grouped = self._flag(cell, role)
        if self._unnamed:
            censored = self._unnamed.is_run_out(cells)
        return stream, censored, time, id, sequence, lot, count, grouped

    def _cell(self, role: str, cells: list[str], line: int) -> str:
        if role not in self._roles:
            return ""
        column = self._roles[role]
        return self._outside[role](line) if column is None else at(cells, column)

    def _whole_time(self, cell: str, cells: list[str], line: int) -> str:
        other = self._cell(OTHER_HALF, cells, line)
        return join_date_and_time(cell, other) if other else cell

    def _title(self, role: str) -> str:
        column = self._roles[role]
        return repr(self._options.roles[role]) if column is None else self._layout.name(column)

    def _name(self, cell: str) -> str:
        if (name := self._names.get(cell)) is None:
            if self._is_export:
                name = _GUARD.sub(r"\1", cell)
            else:
                name = unicodedata.normalize("NFC", at([cell], 0).replace("\xa0", " "))
            if len(self._names) < _MAX_NAMES_KEPT:
                self._names[cell] = name
        return name

    def _no_stream(self) -> str:
        raise Refused(Reason.MISSING, f"{self._title('by')} is empty, so it has no stream")

    def _require(self, role: str, cell: str) -> None:
        requirement, choices = self._requirements[role]
        try:
            requirement.check(cell)
        except Refused:
            wanted = " or ".join(map(quote, choices))
            raise LeftOut(f"{self._title(role)} is {quote(cell)}, not {wanted}") from None

    def _flag(self, cell: str, role: str) -> bool:
        try:
            return self._flags.get(role, parse_flag)(cell)
        except Refused:
            message = f"{self._title(role)} is {quote(cell)}, which is neither true nor false"
            raise Refused(Reason.BAD_FIELD, message) from None

    def _time(self, cell: str, line: int) -> float | None:
        try:
            return self._dates.read(cell)
        except Refused as refused:
            if is_word(cell) or number(cell):
                self._report(Notice(f"kept without a time: {refused}", line))
            return None

    def _drop_unreadable_times(self, cells: list[str]) -> None:
        """A column called Time is as often a duration or a time of day."""
        problems = []
        for cell in cells:
            try:
                self._dates.read(cell)
            except Refused as refused:
                problems.append(refused)
            else:
                return
        self._report(Notice(f"the column {self._title('time')} is not used: {problems[0]}"))
        del self._roles["time"]

    def _mention_unused_columns(self, sample: list[Row]) -> None:
        """Point out a column that counts specimens, or says which are valid."""
        layout = self._layout
        for column, name in enumerate(layout.names):
            is_count = _COUNT_NAME.fullmatch(fold(name)) and self._options.count_column is None
            if column in (*layout.values, *layout.roles.values()):
                continue
            title, cells = layout.name(column), {at(cells, column) for _, cells in sample}
            is_marked = any(_INVALID.fullmatch(cell.lower()) for cell in cells)
            if is_marked or (_VALID_NAME.fullmatch(fold(name)) and len(cells) > 1):
                advice = f'to leave out some, give --require "{name.strip()}=VALUE"'
                self._report(Notice(f"all rows are read, whatever {title} says; {advice}"))
            elif is_count and all(map(str.isdecimal, cells)) and cells - {"1"}:
                advice = f"if {title} counts specimens, give --count-column {title}"
                self._report(Notice(f"each row is read as one specimen; {advice}"))
