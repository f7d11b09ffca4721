"""The rows that hold specimens, without the titles, units, summaries and tables around them."""

import re
from collections.abc import Iterable, Iterator

from agent.errors import UserError
from agent.files.tables.cells import (
    COUNTER,
    Row,
    at,
    filled,
    fold,
    is_blank,
    is_statistic,
    is_word,
    number,
    split_unit,
)
from agent.files.tables.options import Notice, Report
from agent.files.tables.selecting.layout import Layout
from agent.files.tables.selecting.pattern import RowPattern
from agent.files.tables.splitting.named import matching
from agent.files.tables.units import UnitCheck, name_and_unit, unit_in
from agent.intake.numbers import quote

MAX_KNOWN_LABELS = 10_000

# An id such as 7f3a-c2, of which there are too many to remember.
_is_code = re.compile(r"[A-Za-z_-]*[0-9][\w-]*").fullmatch


class Body:
    """One pass over a table. Every row that it drops, other than an empty one, is reported."""

    def __init__(
        self, layout: Layout, pattern: RowPattern, units: UnitCheck, report: Report, all_rows: bool
    ) -> None:
        self._layout, self._pattern, self._units, self._report = layout, pattern, units, report
        self._all_rows = all_rows or layout.is_export
        self._header = _bare_names(layout.names)
        self._known_labels: set[str] = set()
        self._empty_rows = 0
        self._under_header = True  # No specimen has come since the header.
        self._begun = self._after_aside = False
        self._statistic_next = False
        self._outside: Notice | None = None  # The rows of another table, or of the title.
        self._doubt: str | None = None  # Why a further reading would be a guess.

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        column, length = self._layout.values[0], self._pattern.length
        labels = [i for i in self._pattern.label_columns if i < length and not self._all_rows]
        known = self._known_labels
        settled, has_mean = False, bool(self._pattern.worked_out)
        for notice in () if self._all_rows else self._pattern.possible_summaries():
            self._report(notice)
        for row in rows:
            cells = row[1]
            # Nearly every row is like the one before it, and needs no closer look.
            if settled and len(cells) == length and cells[column][:1].isdigit():
                for i in labels:
                    is_new = cells[i].strip(COUNTER) not in known and not _is_code(cells[i])
                    if is_new or (has_mean and not cells[0]):
                        break
                else:
                    yield row
                    continue
            if settled := self._is_specimen(*row):
                settled = column < length and len(cells) == length
                yield row
        self._come_inside()

    def _is_specimen(self, line: int, cells: list[str]) -> bool:
        if is_blank(cells):
            self._empty_rows += 1
            return False
        gap, self._empty_rows = self._empty_rows >= self._pattern.spacing, 0
        values = [at(cells, i) for i in self._layout.values]
        if not self._begun and line > self._layout.line:
            self._come_inside()
        if line < self._layout.line + (not self._header):
            self._stay_outside(line, "above the table")
        elif self._header and _bare_names(cells) == self._header:
            self._start_table(line, values)
        elif not any(map(number, values)) or self._outside:
            self._pass_words(line, cells, values, gap)
        else:
            return self._take_numbers(line, cells, gap)
        return False

    def _start_table(self, line: int, values: list[str]) -> None:
        self._come_inside()
        if line != self._layout.line:
            self._skip(line, "the header again")
        self._under_header, self._after_aside, self._doubt = True, False, None
        for name in values:
            if name_and_unit(name)[1]:
                self._units.state(unit_in(name), line)

    def _pass_words(self, line: int, cells: list[str], values: list[str], gap: bool) -> None:
        apart = gap or self._after_aside
        # Just under a header, a row of words continues that header.
        may_end = self._begun and not self._all_rows and (apart or not self._under_header)
        if self._layout.named and matching(cells, self._name):
            self._come_inside()
            self._skip(line, "the header of another table")
            self._doubt = (
                f"line {line} starts another table with a column {self._name!r}; "
                f"choose one with --lines -{line - 1} or --lines {line}-"
            )
        elif self._outside:
            self._stay_outside(line, self._outside.message)
        elif self._under_header and any(units := list(map(unit_in, values))):
            for unit in units:
                self._units.state(unit, line)
            self._skip(line, "units")
        elif may_end and self._pattern.is_header(cells, apart):
            self._stay_outside(line, "another table or a curve; if it is neither, give --all-rows")
        else:
            self._pass_remark(line, cells, values[0], gap)

    def _pass_remark(self, line: int, cells: list[str], value: str, gap: bool) -> None:
        used = filled(cells)
        alone = len(used) == 1 and is_word(cells[used[0]])
        name = self._layout.name(self._layout.values[0])
        # A word alone in its row is a remark. Beside a label, it stands for a missing reading.
        lost = (
            not alone
            and not self._pattern.summary_label(cells)
            and (self._begun or any(map(str.isdigit, cells[0])))
        )
        if value:
            self._skip(line, f"{quote(value)} is not a number", lost)
        else:
            reason = f"only {quote(cells[used[0]])}" if alone else f"{name} is empty"
            self._skip(line, reason, lost)
        self._after_aside = (self._after_aside or alone) and not self._under_header
        if self._all_rows or self._under_header or not (alone and value):
            return
        self._statistic_next = is_statistic(value) and self._pattern.length == 1
        if gap and self._pattern.length == 1 and not self._statistic_next:
            self._doubt = (
                f"line {line}: {quote(value)} may head another table; "
                f"stop before it with --lines -{line - 1}, or read on with --all-rows"
            )

    def _take_numbers(self, line: int, cells: list[str], gap: bool) -> bool:
        if reason := self._why_aside(cells, gap):
            self._skip(line, f"{reason}; --all-rows keeps it")
            self._after_aside, self._statistic_next = True, False
            return False
        if self._doubt:
            raise UserError(self._doubt)
        if reason := self._pattern.misfit(cells):
            self._skip(line, reason, lost=True)
            return False
        if gap and self._pattern.length == 1 and not (self._under_header or self._after_aside):
            self._skip(line - 1, "it is empty")  # In one column, this is a missing value.
        self._begun, self._under_header, self._after_aside = True, False, False
        if len(self._known_labels) < MAX_KNOWN_LABELS:
            self._known_labels.update(
                cells[i].strip(COUNTER) for i in self._pattern.label_columns if i < len(cells)
            )
        return True

    def _why_aside(self, cells: list[str], gap: bool) -> str | None:
        if self._all_rows:
            return None
        if self._statistic_next:
            return "the summary that the row above names"
        if self._pattern.is_excluded(cells):
            return "an X before its number marks an excluded specimen"
        if label := self._pattern.summary_label(cells):
            return f"a summary ({quote(label)})"
        if self._pattern.is_remark(cells, self._after_aside or (gap and not self._under_header)):
            return f"a remark or summary ({quote(at(cells, filled(cells)[0]))})"
        return None

    @property
    def _name(self) -> str:
        return split_unit(self._layout.names[self._layout.values[0]])[0]

    def _skip(self, line: int, reason: str, lost: bool = False) -> None:
        self._report(Notice(reason, line, 1, lost))

    def _stay_outside(self, line: int, reason: str) -> None:
        rows = self._outside or Notice(reason, line)
        self._outside = rows._replace(skipped=rows.skipped + 1)

    def _come_inside(self) -> None:
        if self._outside:
            self._report(self._outside)
        self._outside = None


def _bare_names(cells: list[str]) -> dict[int, str]:
    return {i: fold(split_unit(cells[i])[0] or cells[i]) for i in filled(cells)}
