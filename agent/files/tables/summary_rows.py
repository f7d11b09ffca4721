"""Telling a summary, such as `Mean,410.9`, from a specimen with a label like one.

A label alone proves nothing: Total is also a mode of failure, and Average a grade. A summary
agrees with the rows above it, and stands at their end or in the place of a specimen's number.
Where the signs conflict, the file is refused with the option for each answer.
"""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from agent.errors import UserError
from agent.files.tables.cells import Row, at, has_digit, rough_value
from agent.files.tables.reading_options import Notice, Report
from agent.files.tables.shapes import Series
from agent.files.tables.vocabulary import Statistic, statistic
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


class _Suspect(NamedTuple):
    """A row that has a statistic's label, or that lacks a specimen's number."""

    row: Row
    column: int  # Of the label.
    label: str
    named: Statistic | None
    after_gap: bool


class SummaryRows:
    """One pass over a table's rows that have a number in the readings' column."""

    def __init__(self, head: list[Row], readings: list[int], report: Report) -> None:
        self._column, self._report = readings[0], report
        rows = [cells for _, cells in head]
        others = [i for i in range(max(map(len, rows), default=0)) if i not in readings]
        plain = [cells for cells in rows if not any(statistic(at(cells, i)) for i in others)]
        self._others, self._plain = others, plain or rows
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
        label = row[1][self._others[0]] if self._others and self._others[0] < len(row[1]) else "0"
        if label not in self._labels and not has_digit(label):
            self._mention_chance(_Suspect(row, self._others[0], label, None, False))
        self._before_last, self._last = self._last, row[1]
        if not math.isnan(value := rough_value(at(row[1], self._column))):
            self._values.append(value)
        return row

    def _mention_chance(self, kept: _Suspect) -> None:
        """Point out a specimen with a new label that has the mean or total of those above it."""
        if len(self._labels) > _MAX_IN_A_ROW:
            return
        can_tell = len(self._values) >= _MIN_SUMMED
        if kind := next((k for k in ("mean", "total") if can_tell and self._agrees(kept, [k])), ""):
            message = f"it is the {kind} of the rows above, but is read as a specimen"
            advice = f'if it is none, give --summary-row "{kept.label}"'
            self._report(Notice(f"{message}; {advice}", kept.row[0]))
            self._group_start = len(self._values) + 1
        else:
            self._labels.add(kept.label)

    def _has_number(self, cells: list[str]) -> bool:
        """Whether the row is like `7,Total,301`, and not like `3Sigma,65.7`."""
        id = "" if self._id is None else at(cells, self._id)
        return has_digit(id) and not statistic(id)

    def _suspect(self, row: Row, after_gap: bool) -> _Suspect | None:
        cells = row[1]
        for i in self._others:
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
                message = f"a summary ({quote(suspect.label)}); --all-rows keeps it"
                self._report(Notice(message, line, 1))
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
        (kind, is_weak), cells = suspect.named, suspect.row[1]
        is_misplaced = suspect.column in self._numbered or self._id is not None
        is_usual = (suspect.column, suspect.label) in self._known and not is_misplaced
        if self._has_number(cells) or (is_usual and not in_summary):
            # It looks like a specimen, but pandas numbers the summaries too.
            is_final = is_last and at_end and not is_weak
            return None if is_final and self._agrees(suspect, [kind]) else False
        if kind not in _FORMULAS:
            return is_misplaced or in_summary or not is_weak
        if (is_misplaced or self._values) and self._agrees(suspect, [kind]):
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
            return is_between or self._agrees(suspect, _FORMULAS) or (None if is_last else False)
        if len(self._values) >= _MIN_SUMMED and self._agrees(suspect, ["mean", "total"]):
            # A specimen may equal the mean, but then it has no more decimals than the others.
            cell = at(suspect.row[1], self._column)
            steps = (_half_step(at(c, self._column)) for c in self._plain if self._has_number(c))
            is_worked_out = _half_step(cell) < min(steps, default=0)
            is_worked_out |= self._agrees(suspect, ["total"])
            has_spread = any(self._agrees(s, ["deviation", "variation"]) for s in below[:3])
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

    def _agrees(self, suspect: _Suspect, kinds: Iterable[str]) -> bool:
        """Whether the row has such a statistic of its group, of its table, or of all tables."""
        cell = at(suspect.row[1], self._column)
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
