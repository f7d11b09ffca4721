"""One specimen a row: finding the table that the options mean, and reading its rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby, islice, pairwise

from agent.errors import UserError
from agent.files.tables.cells import Row, at, filled, fold, is_word, number
from agent.files.tables.columns import (
    MAX_NAMES_SHOWN,
    Selection,
    find_column,
    find_roles,
    is_export,
    wide_columns,
)
from agent.files.tables.named_values import matching
from agent.files.tables.reading_options import (
    DEFAULT_COLUMN,
    NoChoice,
    Notice,
    Report,
    TableOptions,
)
from agent.files.tables.split_file import SplitFile
from agent.files.tables.structure import HEAD_ROWS, Block, Page, Splitter
from agent.files.tables.summary_rows import SummaryRows
from agent.files.tables.units import UnitCheck
from agent.files.tables.vocabulary import is_label, statistic
from agent.intake.numbers import quote

_NEGATIVE_MEASUREMENT = re.compile(r"[-−]\s*[\d.,]*[.,]\d*[1-9]\d*")  # And no code such as -999.


def select_table(file: SplitFile, report: Report) -> list[Selection]:
    """Return the table of a text file, or of the one sheet that has the column; or none yet."""
    options, pages = file.options, file.pages(preview=True)
    wanted = options.column or DEFAULT_COLUMN
    named = [p for p in pages if not options.wide and _blocks_with(p, wanted)]
    if not (pages := named or [page for page in pages if page.blocks]):
        rows = [cells for grid in file.grids for _, cells in islice(file.rows(grid), HEAD_ROWS)]
        if not any(matching(cells, wanted) for cells in rows):
            raise NoChoice(f"no column is named {wanted!r}")
        return []
    if not named:  # A sheet of notes may hold a few numbers too.
        most = max(map(_size, pages))
        pages = [page for page in pages if 2 * _size(page) >= most]
    page, block = pages[0], (_blocks_with(pages[0], wanted) if named else _main_blocks(pages[0]))[0]
    used = {i for cells in (block.names, *(c for _, c in block.rows)) for i in filled(cells)}
    if options.wide:
        columns = wide_columns(block, options)
    elif not options.column and len(used) == 1 and not is_label(at(block.names, min(used))):
        columns = list(used)
    else:
        columns = [find_column(block, wanted)]
    if len(pages) > 1:
        names = ", ".join(repr(page.grid.sheet) for page in pages)
        raise NoChoice("several sheets hold such numbers", f"give --sheet one of: {names}")
    blocks = [other for other in page.blocks if _continues(other, block)]
    head = [row for other in blocks for row in other.rows[:HEAD_ROWS]]
    read = partial(_read_table, file, block, columns, sample := sample_of(head, columns))
    table = Selection(block, columns, find_roles(block, options, columns), sample, read)
    if not (options.series or is_export(block)):
        _refuse_other_numbers(file, page, table, report)
    if not (options.column or named) and (block.has_header or options.wide):
        names = ", ".join(map(block.title, columns[:MAX_NAMES_SHOWN]))
        report(Notice(f"the readings are taken from {names}; --column chooses others"))
    return [table]


def sample_of(rows: Iterable[Row], columns: list[int]) -> list[Row]:
    return list(islice((r for r in rows if any(number(at(r[1], i)) for i in columns)), HEAD_ROWS))


def _size(page: Page) -> int:
    return sum(len(block.rows) for block in page.blocks)


def _blocks_with(page: Page, name: str) -> list[Block]:
    blocks = [block for block in page.blocks if matching(block.names, name)]
    return sorted(blocks, key=lambda block: block.is_summary)


def _main_blocks(page: Page) -> list[Block]:
    """Return the blocks that are about as wide as the longest."""
    usual = len(max(page.blocks, key=lambda block: len(block.rows)).numeric)
    return [block for block in page.blocks if 2 * len(block.numeric) >= usual]


def _continues(block: Block, first: Block) -> bool:
    """Whether a block is the table's first, or a later one under the same header or none."""
    is_same = block.columns == first.columns and not (block.is_summary and block.line != first.line)
    return block.line >= first.line and (is_same or not block.has_header)


def _refuse_other_numbers(file: SplitFile, page: Page, table: Selection, report: Report) -> None:
    """Refuse rows that are a curve's samples, statistics, or one specimen's properties."""
    options, first, name = file.options, table.block, table.block.title(table.columns[0])
    overrule = "(if each row is a specimen after all, add --series)"
    if first.is_summary and len(first.rows) > 2 and not (options.by or options.all_rows):
        raise NoChoice(f"line {first.line}: the rows under {name} are statistics {overrule}")
    if first.is_list and len(first.rows) > 1 and not (options.by or options.require):
        raise NoChoice(f"the rows under {name} are different properties, not specimens {overrule}")
    for block in page.blocks:
        is_read = _continues(block, first) or (options.all_rows and block.line > first.line)
        own = at(first.names, table.columns[0])
        shape, columns = file.shape(block), table.columns if is_read else matching(block.names, own)
        if shape.curves and block.has_header and not first.has_header:
            raise NoChoice(f"line {first.line}: beside a curve, numbers with no name may be sizes")
        if shape.life and own and columns:
            raise NoChoice(
                f"line {block.line}: {name} is a curve, the log of one specimen's fatigue or creep "
                f'test; for its life, give --column "{block.name(shape.life[0])}" --peak {overrule}'
            )
        if (own or is_read) and any(map(shape.is_curve, columns)):
            raise NoChoice(
                f"line {block.line}: {name} is a curve, the samples of one test; read its "
                f"peak with --peak, or the file's own result with --result {overrule}"
            )
        if is_read and not options.wide and shape.may_be_curve(columns[0]):
            message = f"{name} is somewhat like a curve, but is read as a series of specimens"
            report(Notice(f"{message}; if it is the curve of one test, give --peak"))


def refuse_negative(table: Selection) -> None:
    """Refuse compression, whose few values above zero are noise."""
    cells = [at(cells, table.columns[0]) for _, cells in table.sample]
    negative = [cell for cell in cells if _NEGATIVE_MEASUREMENT.fullmatch(cell)]
    if len(negative) < len(cells) <= 2 * len(negative):
        raise NoChoice(
            f"half or more of the values are below zero, such as {negative[0]}; "
            "for compression, give --factor -1"
        )


def _read_table(
    file: SplitFile,
    first: Block,
    columns: list[int],
    sample: list[Row],
    units: UnitCheck,
    report: Report,
) -> Iterator[Row]:
    """Read the whole file, without holding it in memory."""
    reader = RowReader(first, columns, sample, file.options, report)
    parts = Splitter(first.grid, file.wanted).split(file.rows(first.grid))
    name = first.name(columns[0])
    for block, pairs in groupby(parts, key=lambda pair: pair[0]):
        rows = (row for _, row in pairs)
        head = list(islice(rows, HEAD_ROWS))
        line, is_below = block.line if block else head[0][0], head[0][0] > first.line
        if block:
            block.rows = head
        if (block and _continues(block, first)) or (file.options.all_rows and is_below):
            for column in columns if block else ():
                units.state((block or first).unit(column), line)
            yield from reader.specimens(chain(head, rows))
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
        report(Notice(what + advice, line, len(head) + sum(1 for _ in rows)))


def _may_head_table(line: int, word: str) -> UserError:
    return UserError(
        f"line {line}: {quote(word)} may head another table; "
        f"stop before it with --lines -{line - 1}, or read on with --all-rows"
    )


class RowReader:
    """Leaves out, and reports, the rows of a table that are no specimens."""

    def __init__(
        self,
        block: Block,
        columns: list[int],
        sample: list[Row],
        options: TableOptions,
        report: Report,
    ) -> None:
        self._block, self._columns, self._report = block, columns, report
        self._labels = set(map(fold, options.summary_row))
        self._all_rows = options.all_rows or is_export(block)
        self._summaries = SummaryRows(sample, columns, report)
        rows = [cells for _, cells in sample] or [block.names]
        self._length = Counter(map(len, rows)).most_common(1)[0][0]
        self._last_filled = max(filled(c)[-1] for c in rows if len(c) == self._length)
        steps = [after[0] - before[0] for before, after in pairwise(sample)]
        self._spacing = min(steps) if len(steps) > 1 else 1  # Some files are double-spaced.

    def specimens(self, rows: Iterable[Row]) -> Iterator[Row]:
        numbers = self._with_numbers(rows)
        return (row for row, _ in numbers) if self._all_rows else self._summaries.specimens(numbers)

    def _with_numbers(self, rows: Iterable[Row]) -> Iterator[tuple[Row, bool]]:
        """Yield each whole row that has a number, and whether there is a gap above it."""
        before, word, is_single = 0, "", len(self._block.names) == 1
        for line, cells in rows:
            after_gap, before = 0 < before < line - self._spacing, line
            is_usual = len(cells) == self._length and at(cells, self._columns[0])[:1].isdigit()
            if self._labels and self._labels & {fold(cells[0]), *(fold(c) for c in cells if c)}:
                self._report(Notice("it has a label of --summary-row", line, 1))
            elif not is_usual and not any(number(at(cells, i)) for i in self._columns):
                self._report(self._no_number(line, cells))
                word = cells[0] if is_single and (after_gap or statistic(cells[0])) else ""
            elif problem := self._misfit(cells):
                self._report(Notice(problem, line, 1, lost=not statistic(cells[0])))
            elif word and is_word(word) and not self._all_rows:
                # In a single column, a label can only stand above its number.
                if not statistic(word):
                    raise _may_head_table(line - 1, word)
                self._report(Notice(f"a summary ({quote(word)}); --all-rows keeps it", line, 1))
                word = ""
            elif cells[0][-1:] == ":" and not self._all_rows:
                self._report(Notice(f"a remark ({quote(cells[0])}); --all-rows keeps it", line, 1))
            else:
                if after_gap and is_single:
                    self._report(Notice("it is empty", line - 1, 1))
                yield (line, cells), after_gap

    def _no_number(self, line: int, cells: list[str]) -> Notice:
        value, used = at(cells, self._columns[0]), filled(cells)
        # A word alone in its row is a remark. Beside a label, it stands for a missing reading.
        is_alone = len(used) == 1 and is_word(cells[used[0]])
        lost = not (is_alone or statistic(cells[0]) or cells[0].endswith(":"))
        if value:
            return Notice(f"{quote(value)} is not a number", line, 1, lost)
        empty = f"{self._block.title(self._columns[0])} is empty"
        return Notice(f"only {quote(cells[used[0]])}" if is_alone else empty, line, 1, lost)

    def _misfit(self, cells: list[str]) -> str | None:
        """Say why the row's cells may not stand under their names."""
        block, size = self._block, len(cells)
        named = len(block.names) if block.has_header else self._length
        if (delimiter := block.grid.delimiter) is None or size == named == self._length:
            return None
        last = filled(cells)[-1]
        if last >= named or (size > max(named, self._length) and last > self._last_filled):
            return f"it has {size} cells for {named} columns; quote cells with {delimiter!r}"
        needed = named if delimiter == " " else max(block.numeric, default=0) + 1
        if self._columns[0] < size < min(needed, max(self._length, named * (delimiter == " "))):
            return f"it has only {size} of {named} cells, so it is cut short or shifted"
        return None
