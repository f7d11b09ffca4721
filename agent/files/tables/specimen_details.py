"""What is known of a specimen besides its value: stream, run-out flag, time, id, lot and count."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

from agent.files.tables.cells import at, fold, is_error, is_word, label_of, number
from agent.files.tables.columns import option_for
from agent.files.tables.dates import Dates, join_date_and_time
from agent.files.tables.named_values import find_named
from agent.files.tables.reading_options import OTHER_HALF, NoChoice
from agent.files.tables.run_outs import UnnamedFlags, given_flag
from agent.files.tables.split_file import Selection, SplitFile
from agent.files.tables.structure import HEAD_ROWS
from agent.files.tables.values import UnitCheck
from agent.files.tables.vocabulary import is_unit, matching, other_half, statistic, unit_in
from agent.intake.numbers import PADDING, Refused, parse_flag, quote
from agent.intake.specimens import Requirement, parse_count, parse_sequence
from agent.readings import Reason
from agent.topics import DEFAULT_STREAM

# `export` puts an apostrophe wherever a spreadsheet could see a formula start.
_GUARD = re.compile(r"(^|[;\t\r\n])'(?=[\s\"]*[=+\-@＝＋－＠])")
_COUNT_NAME = re.compile(r"count|qty|quantity|freq(uency)?|anzahl|number in (state|group)")
_VALID_NAME = re.compile(r"((is|test) )?(in)?valid(ity)?\??|(un)?gültig|valide|included?|exclude")
_INVALID = re.compile(r"excluded|invalid|not valid|void|discarded|ungültig|ausgeschlossen|exclue?")

# For each role that the file's header or name fills: the text that holds at a line.
Outside = dict[str, Callable[[int], str]]


class SpecimenDetails:
    """Raises Refused for a bad row, and with BAD_QUALITY for one that is left out on purpose."""

    def __init__(
        self,
        file: SplitFile,
        table: Selection,
        outside: Outside,
        units: UnitCheck,
        zone: str | None,
    ) -> None:
        options = self._options = file.options
        self._block, self._outside, self._units, self._note = table.block, outside, units, file.note
        # A column, or None for a role that is filled from outside the row. Requirements go first.
        roles = table.roles | dict.fromkeys(outside, None)
        self._roles = dict(sorted(roles.items(), key=lambda r: not r[0].startswith("require")))
        self._requirements = {f"require {n}": given for n, given in enumerate(options.require)}
        self._flags = {
            role: given_flag(role, [self._cell(role, cells, line) for line, cells in table.sample])
            for role in ("censored", "failed")
        }
        is_unnamed = options.censored_column is None and not {"censored", "failed"} & set(roles)
        self._unnamed = UnnamedFlags(file, table) if is_unnamed else None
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
                if not (stream := _label(cell, self._block.is_export)):
                    problem = f"{self._title(role)} is {cell.strip() or 'empty'}"
                    raise Refused(Reason.MISSING, f"{problem}, so it has no stream")
            elif role in ("censored", "failed"):
                about["censored"] = self._flag(cell, role)
            elif role in ("id", "lot"):
                about[role] = _label(cell, self._block.is_export) or None
                if not about[role] and is_error(cell):
                    self._note(f"kept without its {role}, which is {quote(cell)}", line)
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
                mark = role.replace("charted", "not charted")
                raise Refused(Reason.BAD_QUALITY, f"it is marked as {mark}")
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
            # Nobody meant to leave out a specimen by a formula that failed.
            reason = Reason.BAD_FIELD if is_error(cell) else Reason.BAD_QUALITY
            good = " or ".join(map(quote, choices))
            raise Refused(reason, f"{self._title(role)} is {quote(cell)}, not {good}") from None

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
                self._note(f"kept without a time: {refused}", line)
            return None

    def _drop_unreadable_times(self, texts: list[str]) -> None:
        """A column called Time is as often a duration or a time of day."""
        for text in reversed(texts):
            try:
                self._dates.read(text)
                return
            except Refused as refused:
                problem = str(refused)
        self._note(f"the column {self._title('time')} is not used: {problem}")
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
                self._note(f"all rows are read, whatever {title} says; {advice}")
            elif is_count and all(map(str.isdecimal, cells)) and cells - {"1"}:
                advice = f"if {title} counts specimens, give --count-column {title}"
                self._note(f"each row is read as one specimen; {advice}")
            elif self._block.is_export and name in ("chart", "stream") and len(cells) > 1:
                self._note(f"it mixes several {name}s; export one, or give --by {name}")


@lru_cache(maxsize=4096)
def _label(cell: str, is_exported: bool) -> str:
    """Return a stream's name, an id or a lot. A spreadsheet's error is none."""
    if is_exported:
        return _GUARD.sub(r"\1", cell)
    text = cell.strip(PADDING).replace("\xa0", " ")
    return "" if is_error(text) else unicodedata.normalize("NFC", text)


class _HeaderField(NamedTuple):
    """One occurrence of a name outside the readings' own rows, such as `Lot: A12`."""

    sheet: str | None
    line: int
    cell: str


def outside_roles(
    file: SplitFile, selections: list[Selection], from_name: dict[str, str]
) -> Iterator[Outside]:
    """For each selection, fill roles from the file's name, or else from its header fields."""
    options, fields_named = file.options, cache(partial(_header_fields, file))
    for index, selection in enumerate(selections):
        outside = {r: _always(text) for r, text in from_name.items() if not options.roles[r]}
        for role, asked in options.roles.items():
            is_usual = asked is None and role == "lot" and (options.peak or bool(options.result))
            if role in selection.roles or role in outside or not (asked or is_usual):
                continue
            fields = fields_named(asked or role)
            if fields and (cell_at := _match(fields, selections, index)):
                outside[role] = cell_at
            elif asked and fields:
                raise NoChoice(
                    f"line {fields[0].line}: {asked!r} has {len(fields)} values for "
                    f"{len(selections)} curves or results, "
                    "so it is not clear which belongs to which"
                )
            elif asked:
                names = ", ".join(repr(name) for name in selection.block.names if at([name], 0))
                problem = f"{option_for(role)}: no column is named {asked!r}, and no header field"
                raise NoChoice(problem, f"give {option_for(role)} one of: {names}" * bool(names))
        if "time" in outside and options.time_column:
            for fields in filter(None, map(fields_named, other_half(options.time_column))):
                if cell_at := _match(fields, selections, index):
                    outside.setdefault(OTHER_HALF, cell_at)
        yield outside


def _header_fields(file: SplitFile, name: str) -> list[_HeaderField]:
    """Return what the file gives under a name: as named values, or else in a table."""
    found = [
        _HeaderField(page.grid.sheet, value.line, cell)
        for page in file.pages()
        for value in find_named(page.values, name)
        for cell in value.values
    ]
    for block in (block for page in file.pages() for block in file.tables(page)):
        for column in matching(block.names, name)[:1]:
            cells = [
                _HeaderField(block.grid.sheet, line, at(row, column))
                for line, row in block.rows
                if not (named := statistic(label_of(row))) or (named.is_weak and at(row, column))
            ]
            # Several tables may each list all the specimens.
            if len(cells) == 1 or [f.cell for f in cells] != [f.cell for f in found]:
                found += cells
    # A row of names above a row of words makes no block.
    for grid in () if found else file.grids:
        for (_, names), (line, below) in pairwise(islice(file.rows(grid), HEAD_ROWS)):
            columns = matching(names, name)
            if columns and len(names) > 2 and is_word(cell := at(below, columns[0])):
                return [_HeaderField(grid.sheet, line, cell)] * (not is_unit(cell.strip("()[]")))
    return found


def _always(text: str) -> Callable[[int], str]:
    return lambda _line: text


def _match(
    fields: list[_HeaderField], selections: list[Selection], index: int
) -> Callable[[int], str] | None:
    """Return what finds the value that belongs to the specimen at a line, if that is clear."""
    sheet = selections[index].block.grid.sheet
    if len(fields) == len(selections):
        return _always(fields[index].cell)
    fields = [field for field in fields if field.sheet == sheet] or fields
    if len({field.cell for field in fields}) == 1:
        return _always(fields[0].cell)
    lines = [field.line for field in fields]
    if fields[0].sheet != sheet or any(after - before < 2 for before, after in pairwise(lines)):
        return None
    starts = (s.sample[0][0] for s in selections if s.sample and s.block.grid.sheet == sheet)
    if lines[0] > next(starts, 0):  # Each stands below the rows that it is for.
        return lambda line: fields[min(bisect_left(lines, line), len(lines) - 1)].cell
    return lambda line: fields[max(bisect_right(lines, line) - 1, 0)].cell
