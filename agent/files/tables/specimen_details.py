"""What is known of a specimen besides its value: stream, run-out flag, time, id, lot and count."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from agent.files.tables.cells import at, fold, is_error, is_word, number
from agent.files.tables.columns import Selection, is_export
from agent.files.tables.dates import Dates, join_date_and_time
from agent.files.tables.reading_options import OTHER_HALF, Notice, Report, TableOptions
from agent.files.tables.run_outs import UnnamedFlags, given_flag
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

# For each role that the file's header or name fills: the text that holds at a line.
Outside = Mapping[str, Callable[[int], str]]


class LeftOut(Refused):
    """A row that the file or the user marks as not to be charted."""

    def __init__(self, message: str) -> None:
        super().__init__(Reason.BAD_QUALITY, message)


class SpecimenDetails:
    def __init__(
        self,
        table: Selection,
        outside: Outside,
        options: TableOptions,
        zone: str | None,
        units: UnitCheck,
        report: Report,
    ) -> None:
        self._block, self._outside, self._options = table.block, outside, options
        self._units, self._report, self._is_export = units, report, is_export(table.block)
        # A column, or None for a role that is filled from outside the row. Requirements go first.
        roles = table.roles | dict.fromkeys(outside, None)
        self._roles = dict(sorted(roles.items(), key=lambda r: not r[0].startswith("require")))
        self._requirements = {f"require {n}": given for n, given in enumerate(options.require)}
        self._flags = {
            role: given_flag(role, [self._cell(role, cells, line) for line, cells in table.sample])
            for role in ("censored", "failed")
        }
        is_unnamed = options.censored_column is None and not {"censored", "failed"} & set(roles)
        self._unnamed = UnnamedFlags(table, report) if is_unnamed else None
        times = [time for line, cells in table.sample if (time := self._time_text(cells, line))]
        asked = bool(options.time_column) or "time" in outside
        self._dates = Dates(times, options.date_order, zone, serials=asked)
        if times and not asked:
            self._drop_unreadable_times(times)
        self._mention_unused_columns(table)

    def read(self, cells: list[str], line: int) -> tuple[str, int, dict[str, Any]]:
        """Return the stream, the number of specimens in the row, and fields of `Reading`."""
        stream, count, about = DEFAULT_STREAM, 1, dict[str, Any]()
        for role in self._roles:
            cell = self._cell(role, cells, line)
            if role == "by":
                if not (stream := _label(cell, self._is_export)):
                    problem = (
                        f"{self._title(role)} is {cell.strip() or 'empty'}, so it has no stream"
                    )
                    raise Refused(Reason.MISSING, problem)
            elif role in ("censored", "failed"):
                about["censored"] = self._flag(cell, role)
            elif role in ("id", "lot"):
                about[role] = _label(cell, self._is_export) or None
                if not about[role] and is_error(cell):
                    self._report(Notice(f"kept without its {role}, which is {quote(cell)}", line))
            elif role == "count":
                count = parse_count(re.sub(r"[.,]0{1,2}$", "", cell.strip()))
            elif role in self._requirements:
                self._require(role, cell)
            elif not cell:
                continue
            elif role == "time":
                about[role] = self._time(self._time_text(cells, line), line)
            elif role == "unit" and cell != self._units.unit:
                self._units.state(unit_in(cell), line)
            elif role in ("excluded", "charted") and self._flag(cell, role) == (role == "excluded"):
                raise LeftOut(f"it is marked as {role.replace('charted', 'not charted')}")
            elif role == "sequence":
                about[role] = parse_sequence(cell)
            elif role == "grouped":
                about[role] = self._flag(cell, role)
        if self._unnamed and self._unnamed.columns:
            about["censored"] = self._unnamed.is_run_out(cells)
        return stream, count, about

    def _cell(self, role: str, cells: list[str], line: int) -> str:
        if (column := self._roles.get(role)) is None:
            return self._outside[role](line) if role in self._outside else ""
        return cells[column] if column < len(cells) else ""

    def _time_text(self, cells: list[str], line: int) -> str:
        text = self._cell("time", cells, line).strip()
        other = OTHER_HALF in self._roles and self._cell(OTHER_HALF, cells, line).strip()
        return join_date_and_time(text, other) if other else text

    def _title(self, role: str) -> str:
        column = self._roles[role]
        return repr(self._options.roles[role]) if column is None else self._block.title(column)

    def _require(self, role: str, cell: str) -> None:
        name, choices = self._requirements[role]
        try:
            Requirement(name, choices).check(cell)
        except Refused:
            problem = (
                f"{self._title(role)} is {quote(cell)}, not {' or '.join(map(quote, choices))}"
            )
            # Nobody meant to leave out a specimen by a formula that failed.
            raise (
                Refused(Reason.BAD_FIELD, problem) if is_error(cell) else LeftOut(problem)
            ) from None

    def _flag(self, cell: str, role: str) -> bool:
        try:
            return self._flags.get(role, parse_flag)(cell)
        except Refused:
            message = f"{self._title(role)} is {quote(cell)}, which is neither true nor false"
            raise Refused(Reason.BAD_FIELD, message) from None

    def _time(self, text: str, line: int) -> float | None:
        try:
            return self._dates.read(text)
        except Refused as refused:
            if is_word(text) or number(text) or is_error(text):
                self._report(Notice(f"kept without a time: {refused}", line))
            return None

    def _drop_unreadable_times(self, texts: list[str]) -> None:
        """A column called Time is as often a duration or a time of day."""
        for text in reversed(texts):
            try:
                self._dates.read(text)
            except Refused as refused:
                problem = str(refused)
            else:
                return
        self._report(Notice(f"the column {self._title('time')} is not used: {problem}"))
        del self._roles["time"]

    def _mention_unused_columns(self, table: Selection) -> None:
        """Point out a column that counts specimens, says which are valid, or mixes streams."""
        for column, name in enumerate(table.block.names):
            if column in (*table.columns, *table.roles.values()):
                continue
            title, cells = table.block.title(column), {at(row, column) for _, row in table.sample}
            is_count = _COUNT_NAME.fullmatch(fold(name)) and self._options.count_column is None
            is_marked = any(_INVALID.fullmatch(cell.lower()) for cell in cells)
            if is_marked or (_VALID_NAME.fullmatch(fold(name)) and len(cells) > 1):
                advice = f'to leave out some, give --require "{name.strip()}=VALUE"'
                self._report(Notice(f"all rows are read, whatever {title} says; {advice}"))
            elif is_count and all(map(str.isdecimal, cells)) and cells - {"1"}:
                advice = f"if {title} counts specimens, give --count-column {title}"
                self._report(Notice(f"each row is read as one specimen; {advice}"))
            elif self._is_export and name in ("chart", "stream") and len(cells) > 1:
                self._report(Notice(f"it mixes several {name}s; export one, or give --by {name}"))


@lru_cache(maxsize=4096)
def _label(cell: str, is_exported: bool) -> str:
    """Return a stream's name, an id or a lot. A spreadsheet's error is none."""
    if is_exported:
        return _GUARD.sub(r"\1", cell)
    return (
        "" if is_error(cell) else unicodedata.normalize("NFC", at([cell], 0).replace("\xa0", " "))
    )
