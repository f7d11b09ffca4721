"""Which rows of a table are specimens. Hardest to tell is a summary, such as `Mean,410.9`.

A label alone proves nothing: Total is also a mode of failure, and Average a grade. A summary
agrees with the rows above it, and stands at their end or in the place of a specimen's number.
Where the signs conflict, the file is refused with the option for each answer.
"""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from agent.errors import UserError
from agent.files.tables.cells import Row, at, filled, fold, has_digit, is_word, number, rough_value
from agent.files.tables.shapes import Series
from agent.files.tables.split_file import SplitFile
from agent.files.tables.structure import HEAD_ROWS, Block, Splitter
from agent.files.tables.vocabulary import Statistic, matching, statistic
from agent.intake.numbers import quote

_MIN_SUMMED = 3  # With fewer values above it, a specimen is too often their mean by chance.
_MAX_IN_A_ROW = 100
_NUMBERING = "0123456789 .,:/-"

# The values that a summary of each kind may have, as programs differ in how they work it out.
_FORMULAS: dict[str, Callable[[Series], list[float]]] = {
    "mean": lambda x: [x.mean()],
    "total": lambda x: [x.sum(), len(x)],
    "median": lambda x: [float(np.median(x))],
    "count": lambda x: [len(x)],
    "least": lambda x: [x.min()],
    "most": lambda x: [x.max()],
    "range": lambda x: [np.ptp(x)],
    "deviation": lambda x: [x.std(), x.std(ddof=min(1, len(x) - 1))],
    "variation": lambda x: [100 * s / abs(x.mean() or 1) for s in _FORMULAS["deviation"](x)],
}


def read_table(
    file: SplitFile, first: Block, columns: list[int], sample: list[Row]
) -> Iterator[tuple[Block, Iterator[Row]]]:
    """Yield the specimens under each header in the whole file, without holding it in memory."""
    reader = RowReader(file, first, columns, sample)
    parts = Splitter(first.grid, file.wanted).split(file.rows(first.grid))
    name = first.name(columns[0])
    for block, pairs in groupby(parts, key=itemgetter(0)):
        rows = map(itemgetter(1), pairs)
        head = list(islice(rows, HEAD_ROWS))
        line, is_below = block.line if block else head[0][0], head[0][0] > first.line
        if block:
            block.rows = head
        if (block and block.continues(first)) or (file.options.all_rows and is_below):
            yield block or first, reader.specimens(chain(head, rows))
            continue
        if block and is_below and not all(map(statistic, block.labels)):
            if name and matching(block.names, name) and not block.is_summary:
                raise UserError(
                    f"line {line} starts another table with a column {name!r}; "
                    f"choose one with --lines -{line - 1} or --lines {line}-"
                )
            if len(block.names) == len(first.names) == 1:
                raise _may_head_table(line, block.names[0])
        what = "another table or a curve" if block else "text outside the table's rows"
        advice = "; if it holds specimens, give --all-rows" * is_below
        file.note(what + advice, line, len(head) + sum(1 for _ in rows))


def _may_head_table(line: int, word: str) -> UserError:
    return UserError(
        f"line {line}: {quote(word)} may head another table; "
        f"stop before it with --lines -{line - 1}, or read on with --all-rows"
    )


class RowReader:
    """Leaves out, and reports, the rows of a table that are no specimens."""

    def __init__(self, file: SplitFile, block: Block, columns: list[int], head: list[Row]) -> None:
        self._block, self._columns, self._note = block, columns, file.note
        self._labels = set(map(fold, file.options.summary_row))
        self._all_rows = file.options.all_rows or block.is_export
        self._summaries = _SummaryRows(file, head, columns)
        rows = [cells for _, cells in head] or [block.names]
        self._length = Counter(map(len, rows)).most_common(1)[0][0]
        self._named = len(block.names) if block.has_header else self._length
        self._last_filled = max((filled(c) or [0])[-1] for c in rows if len(c) == self._length)
        steps = [after[0] - before[0] for before, after in pairwise(head)]
        self._spacing = min(steps) if len(steps) > 1 else 1  # Some files are double-spaced.

    def specimens(self, rows: Iterable[Row]) -> Iterator[Row]:
        numbers = self._with_numbers(rows)
        if self._all_rows or not self._summaries.others:
            return map(itemgetter(0), numbers)
        return self._summaries.specimens(numbers)

    def _with_numbers(self, rows: Iterable[Row]) -> Iterator[tuple[Row, bool]]:
        """Yield each whole row that has a number, and whether there is a gap above it."""
        before, word, is_single = 0, "", len(self._block.names) == 1
        for line, cells in rows:
            after_gap, before = 0 < before < line - self._spacing, line
            is_usual = len(cells) == self._length and at(cells, self._columns[0])[:1].isdigit()
            if self._labels and self._labels & {fold(cells[0]), *(fold(c) for c in cells if c)}:
                self._note("it has a label of --summary-row", line, 1)
            elif not is_usual and not any(number(at(cells, i)) for i in self._columns):
                self._note_no_number(line, cells)
                word = cells[0] if is_single and (after_gap or statistic(cells[0])) else ""
            elif problem := self._misfit(cells):
                self._note(problem, line, 1, lost=not statistic(cells[0]))
            elif word and is_word(word) and not self._all_rows:
                # In a single column, a label can only stand above its number.
                if not statistic(word):
                    raise _may_head_table(line - 1, word)
                self._note(f"a summary ({quote(word)}); --all-rows keeps it", line, 1)
                word = ""
            elif cells[0][-1:] == ":" and not self._all_rows:
                self._note(f"a remark ({quote(cells[0])}); --all-rows keeps it", line, 1)
            else:
                if after_gap and is_single:
                    self._note("it is empty", line - 1, 1)
                yield (line, cells), after_gap

    def _note_no_number(self, line: int, cells: list[str]) -> None:
        value, used = at(cells, self._columns[0]), filled(cells)
        # A word alone in its row is a remark. Beside a label, it stands for a missing reading.
        is_alone = len(used) == 1 and is_word(cells[used[0]])
        lost = not (is_alone or statistic(cells[0]) or cells[0].endswith(":"))
        empty = f"{self._block.title(self._columns[0])} is empty"
        missing = f"only {quote(cells[used[0]])}" if is_alone else empty
        self._note(f"{quote(value)} is not a number" if value else missing, line, 1, lost)

    def _misfit(self, cells: list[str]) -> str | None:
        """Say why the row's cells may not stand under their names."""
        block, size, named = self._block, len(cells), self._named
        if size == named == self._length or (delimiter := block.grid.delimiter) is None:
            return None
        last = filled(cells)[-1]
        if last >= named or (size > max(named, self._length) and last > self._last_filled):
            return f"it has {size} cells for {named} columns; quote cells with {delimiter!r}"
        needed = named if delimiter == " " else max(block.numeric, default=0) + 1
        if self._columns[0] < size < min(needed, max(self._length, named * (delimiter == " "))):
            return f"it has only {size} of {named} cells, so it is cut short or shifted"
        return None


class _Suspect(NamedTuple):
    """A row that has a statistic's label, or that lacks a specimen's number."""

    row: Row
    column: int  # Of the label.
    label: str
    named: Statistic | None
    after_gap: bool


class _SummaryRows:
    """One pass over a table's rows that have a number in the readings' column."""

    def __init__(self, file: SplitFile, head: list[Row], readings: list[int]) -> None:
        self._column, self._note = readings[0], file.note
        rows = [cells for _, cells in head]
        others = [i for i in range(max(map(len, rows), default=0)) if i not in readings]
        plain = [cells for cells in rows if not any(statistic(at(cells, i)) for i in others)]
        self.others = others  # The columns that may hold a label.
        self._plain = plain or rows
        cells = {i: [at(row, i) for row in self._plain] for i in others}
        # The columns in which most specimens have a digit, and the first that tells them apart.
        self._numbered = [i for i in others if 2 * sum(map(has_digit, cells[i])) > len(cells[i])]
        self._id = next((i for i in self._numbered if _are_ids(cells[i])), None)
        # Labels that specimens have, such as a grade Average beside a specimen's number.
        own = [row for row in rows if self._has_number(row)]
        self._known = {(i, at(row, i)) for row in own for i in others if i != self._id}
        self._labels: set[str] = set()  # In the first column.
        self._values = array("d")
        self._table_start = self._group_start = 0  # Positions in `_values`.
        self._last: list[str] = []  # The latest specimen.
        self._before_last: list[str] = []

    def specimens(self, rows: Iterable[tuple[Row, bool]]) -> Iterator[Row]:
        """Take one table's rows, each with whether a gap is above it. Leave out the summaries."""
        self._table_start = self._group_start = len(self._values)
        run: list[_Suspect] = []
        for row, after_gap in rows:
            suspect = self._suspect(row, after_gap)
            if run and (not suspect or len(run) == _MAX_IN_A_ROW):
                yield from self._judge(run, [] if after_gap else row[1], is_last=False)
                run = []
            if suspect:
                run.append(suspect)
            else:
                yield self._keep(row)
        yield from self._judge(run, [], is_last=True)

    def _keep(self, row: Row) -> Row:
        cells, first = row[1], self.others[0]
        if first < len(cells) and (label := cells[first]) not in self._labels:
            self._mention_chance(row, label)
        self._before_last, self._last = self._last, cells
        if not math.isnan(value := rough_value(at(cells, self._column))):
            self._values.append(value)
        return row

    def _mention_chance(self, row: Row, label: str) -> None:
        """Point out a specimen with a new label that has the mean or total of those above it."""
        if has_digit(label) or len(self._labels) > _MAX_IN_A_ROW:
            return
        can_tell = len(self._values) >= _MIN_SUMMED
        if kind := next((k for k in ("mean", "total") if can_tell and self._agrees(row, [k])), ""):
            message = f"it is the {kind} of the rows above, but is read as a specimen"
            advice = f'if it is none, give --summary-row "{label}"'
            self._note(f"{message}; {advice}", row[0])
            self._group_start = len(self._values) + 1
        else:
            self._labels.add(label)

    def _has_number(self, cells: list[str]) -> bool:
        """Whether the row is like `7,Total,301`, and not like `3Sigma,65.7`."""
        id = "" if self._id is None else at(cells, self._id)
        return has_digit(id) and not statistic(id)

    def _suspect(self, row: Row, after_gap: bool) -> _Suspect | None:
        cells = row[1]
        for i in self.others:
            if i >= len(cells) or cells[i][:2].isdigit():
                continue
            # Most labels differ only in their numbers, so the answer for their stem is cached.
            if not (named := statistic(cells[i].rstrip(_NUMBERING))):
                continue
            if not ((label := at(cells, i))[-1:].isdigit() and named.is_weak) and statistic(label):
                # `avg.25` is a month where other rows have `jul.25`.
                forms = (_form(at(other, i)) for other in self._plain)
                is_dated = has_digit(label) and _form(label) in forms
                is_usual = self._id is not None and (i, label) in self._known
                if not is_dated and (not is_usual or self._has_number(cells)):
                    return _Suspect(row, i, label, statistic(label), after_gap)
        if self._id is not None and not has_digit(label := at(cells, self._id)):
            return _Suspect(row, self._id, label, None, after_gap)
        return None

    def _judge(self, run: list[_Suspect], following: list[str], is_last: bool) -> Iterator[Row]:
        """Judge suspects that stand in a row. `following` is the specimen right under them."""
        # No specimens have two different labels such as Mean and SD in the place of their numbers.
        is_footer = len({s.label for s in run if s.named and s.column in self._numbered}) > 1
        has_begun = False
        for index, suspect in enumerate(run):
            below = run[index + 1 :]
            if suspect.named:
                is_once = all(other.label != suspect.label for other in below)
                at_end = is_once and (is_last or self._ends_group(suspect, following))
                verdict = self._judge_named(suspect, at_end, is_last, has_begun or is_footer)
            else:
                verdict = self._judge_unnamed(suspect, below, is_last, has_begun)
            line, value = suspect.row[0], at(suspect.row[1], self._column)
            if verdict is None:
                raise UserError(
                    f"line {line}: {quote(value)} with the label {quote(suspect.label)} may be a "
                    "specimen or a summary; give --all-rows if it is a specimen, or "
                    f'--summary-row "{suspect.label}" if it is not'
                )
            if verdict:
                has_begun = True
                self._note(f"a summary ({quote(suspect.label)}); --all-rows keeps it", line, 1)
            else:
                self._known.add((suspect.column, suspect.label))
                yield self._keep(suspect.row)
        if has_begun:
            self._group_start = len(self._values)

    def _judge_named(
        self, suspect: _Suspect, at_end: bool, is_last: bool, in_summary: bool
    ) -> bool | None:
        """Return whether a row with a statistic's label is a summary, or None if in doubt."""
        assert suspect.named
        (kind, is_weak), row = suspect.named, suspect.row
        is_misplaced = suspect.column in self._numbered or self._id is not None
        is_usual = (suspect.column, suspect.label) in self._known and not is_misplaced
        if self._has_number(row[1]) or (is_usual and not in_summary):
            # It looks like a specimen, but pandas numbers the summaries too.
            is_final = is_last and at_end and not is_weak
            return None if is_final and self._agrees(row, [kind]) else False
        if kind not in _FORMULAS:
            return is_misplaced or in_summary or not is_weak
        if (is_misplaced or self._values) and self._agrees(row, [kind]):
            return True if is_misplaced or at_end or in_summary else False if is_weak else None
        if suspect.column in self._numbered or (is_misplaced and not is_weak):
            return in_summary or None
        is_doubtful = in_summary or (at_end and is_last and not is_weak)
        return None if is_doubtful and self._is_possible(suspect, kind) else False

    def _judge_unnamed(
        self, suspect: _Suspect, below: list[_Suspect], is_last: bool, in_summary: bool
    ) -> bool | None:
        """The same for a row with no number and an unknown label: Retest, or Mean in Turkish."""
        if in_summary:
            is_between = any(other.named for other in below)
            return (
                is_between or self._agrees(suspect.row, _FORMULAS) or (None if is_last else False)
            )
        if len(self._values) >= _MIN_SUMMED and self._agrees(suspect.row, ["mean", "total"]):
            # A specimen may equal the mean, but then it has no more decimals than the others.
            cell = at(suspect.row[1], self._column)
            steps = (_half_step(at(c, self._column)) for c in self._plain if self._has_number(c))
            is_worked_out = _half_step(cell) < min(steps, default=0)
            is_worked_out |= self._agrees(suspect.row, ["total"])
            has_spread = any(self._agrees(s.row, ["deviation", "variation"]) for s in below[:3])
            is_apart = suspect.after_gap and not suspect.label
            return is_worked_out or has_spread or is_apart or (None if is_last else False)
        return None if is_last and suspect.after_gap else False

    def _ends_group(self, suspect: _Suspect, following: list[str]) -> bool:
        """Whether a gap follows, or the row stands between two groups, as in A, A, Mean, B."""
        first, second, third = (
            at(cells, suspect.column) for cells in (self._before_last, self._last, following)
        )
        return bool(self._last) and (not following or first == second != third != "")

    def _is_possible(self, suspect: _Suspect, kind: str) -> bool:
        """Whether the row could summarise some of the rows above, as when a machine omits one."""
        value, values = rough_value(at(suspect.row[1], self._column)), self._values or [math.nan]
        if kind in ("deviation", "range"):
            return value <= max(values) - min(values)
        if kind == "total":
            return value > max(values)
        return kind in ("count", "variation") or min(values) <= value <= max(values)

    def _agrees(self, row: Row, kinds: Iterable[str]) -> bool:
        """Whether the row has such a statistic of its group, of its table, or of all tables."""
        cell = at(row[1], self._column)
        # A summary above all specimens is of those below it.
        values = np.array(self._values or [rough_value(at(c, self._column)) for c in self._plain])
        # The machine worked it out from results that had not been rounded.
        rounding = _half_step(at(self._last, self._column)) if self._last else 0
        for start in {self._group_start, self._table_start, 0} - {len(values)}:
            for kind in set(kinds) & set(_FORMULAS):
                results = _FORMULAS[kind](values[start:])
                slack = rounding * {"total": len(values[start:]) ** 0.5, "count": 0}.get(kind, 1)
                if any(abs(rough_value(cell) - x) <= _half_step(cell) + slack for x in results):
                    return True
        return False


def _are_ids(cells: list[str]) -> bool:
    """Whether a column's cells differ, and are no measurements such as 12.5."""
    measured = sum(bool(re.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*", cell)) for cell in cells)
    return 2 * len(set(cells)) > len(cells) > 2 * measured


def _form(label: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", label))


def _half_step(cell: str) -> float:
    """Return how far rounding may have moved a number: 0.05 for 410.9."""
    match = re.search(r"[.,](\d*)(?:[eE]([-+]?\d\d?))?\D*$", cell)
    decimals = len(match[1]) - int(match[2] or 0) if match else 0
    return 0.501 * 10.0 ** -min(decimals, 9)
