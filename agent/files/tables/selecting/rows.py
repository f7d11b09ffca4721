"""One specimen a row: finding the table that the options mean, and checking that it is one."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from agent.errors import UserError
from agent.files.tables.cells import Row, at, filled, fold, number
from agent.files.tables.options import (
    DEFAULT_COLUMN,
    NoChoice,
    NoColumn,
    Notice,
    Report,
    TableOptions,
    ignore,
)
from agent.files.tables.quantities import is_quantity
from agent.files.tables.selecting.body import Body
from agent.files.tables.selecting.header import MAX_NAMES_SHOWN
from agent.files.tables.selecting.layout import Layout, find_layout
from agent.files.tables.selecting.pattern import RowPattern
from agent.files.tables.selecting.selection import Selection
from agent.files.tables.splitting.contents import HEAD_ROWS, Contents
from agent.files.tables.splitting.grid import Grid
from agent.files.tables.splitting.named import find_named, matching
from agent.files.tables.units import UnitCheck

_NEGATIVE_MEASUREMENT = re.compile(r"[-−]\s*[\d.,]*[.,]\d*[1-9]\d*")  # And no code such as -999.


def select_table(contents: Contents, report: Report) -> Selection:
    try:
        table = _choose(contents, strict=True)
    except NoColumn as error:
        table = _choose(contents, strict=False)
        asked = [n for r, n in contents.options.roles.items() if n and r not in table.layout.roles]
        if not all(map(contents.fields, asked)):
            raise error from None
    if not (contents.options.series or table.layout.is_export):
        _refuse_other_numbers(contents, table, report)
    for notice in _cautions(table, contents.options):
        report(notice)
    return table


def select_rows(
    grid: Grid,
    layout: Layout,
    head: list[Row],
    read: Callable[[], Iterable[Row]],
    options: TableOptions,
    unit: str = "",
) -> Selection:
    """Select the specimens among the rows that `read` gives, of which `head` are the first."""
    pattern = RowPattern(head, layout, grid.delimiter)

    def specimens(rows: Iterable[Row], units: UnitCheck, report: Report) -> Iterator[Row]:
        units.state(unit, layout.line)
        return Body(layout, pattern, units, report, options.all_rows).rows(rows)

    sample: list[Row] = []
    with suppress(UserError):  # The full pass raises it again.
        sample.extend(specimens(with_gaps(head), UnitCheck("", ""), ignore))
    return Selection(grid, layout, sample, lambda units, report: specimens(read(), units, report))


def with_gaps(rows: list[Row]) -> Iterator[Row]:
    """Put the empty rows back."""
    before = rows[0][0] if rows else 0
    for line, cells in rows:
        yield from ((empty, []) for empty in range(before + 1, line))
        yield line, cells
        before = line


def _choose(contents: Contents, strict: bool) -> Selection:
    """Return the table of a text file, or that of the one sheet which has the column."""
    options = contents.options
    tables: list[Selection] = []
    failures: list[tuple[int, UserError]] = []
    for grid in contents.grids:
        head: list[Row] = []
        try:
            head = contents.head(grid)
            if not head:
                raise UserError("those lines are empty" if options.lines else "it is empty")
            layout = find_layout(grid, head, options, strict)
            rows = partial(contents.rows, grid)
            tables.append(select_rows(grid, layout, head, rows, options))
        except UserError as error:
            error.args = (f"sheet {grid.sheet!r}: {error}" if grid.sheet else str(error),)
            failures.append((sum(any(map(number, cells)) for _, cells in head), error))
    best = max(tables, key=lambda table: (table.layout.named, len(table.sample)), default=None)
    size, problem = max(failures, key=lambda failure: failure[0], default=(0, UserError()))
    if best is None or (not best.layout.named and len(best.sample) < size / 2):
        raise problem
    rivals = [t.grid.sheet for t in tables if t.sample and t.layout.named == best.layout.named]
    if len(rivals) > 1:
        names = ", ".join(map(repr, rivals))
        raise NoChoice("several sheets hold such numbers", f"give --sheet one of: {names}")
    return best


def _refuse_other_numbers(contents: Contents, table: Selection, report: Report) -> None:
    """Refuse rows that are a curve's samples, statistics, or one specimen's properties."""
    options, layout, page = contents.options, table.layout, contents.preview(table.grid)
    lines = {line for line, _ in table.sample}
    name = layout.name(layout.values[0])
    overrule = "(if each row is a specimen after all, add --series)"
    results = find_named(page.values, options.column or "")
    if any(value.line == layout.line and value.is_number for value in results):
        raise NoChoice(f"line {layout.line}: {name} is a named result, not a column")
    if page.blocks and not (table.sample or options.column or options.wide or layout.named):
        raise NoChoice(f"no column is named {DEFAULT_COLUMN!r}", "give --column")
    for block in page.blocks:
        is_read = any(line in lines for line, _ in block.rows[:HEAD_ROWS])
        own_name = at(layout.names, layout.values[0])
        namesakes = matching(block.names, own_name) if layout.named else []
        if (life := contents.shape(block).life) and (is_read or namesakes):
            raise NoChoice(
                f"line {block.first_line}: {name} is a curve, the log of one specimen's fatigue "
                f'or creep test; for its life, give --column "{block.name(life[0])}" --peak '
                f"{overrule}"
            )
        if any(map(contents.shape(block).is_curve, layout.values if is_read else namesakes)):
            raise NoChoice(
                f"line {block.first_line}: {name} is a curve, the samples of one test; read its "
                f"peak with --peak, or the file's own result with --result {overrule}"
            )
        if is_read and not options.wide and contents.shape(block).may_be_curve(layout.values[0]):
            message = f"{name} is somewhat like a curve, but is read as a series of specimens"
            report(Notice(f"{message}; if it is the curve of one test, give --peak"))
        is_all = len(lines) > 2 and block.is_summary and lines <= {line for line, _ in block.rows}
        if is_all and not (options.by or options.all_rows):
            raise NoChoice(f"line {block.line}: the rows under {name} are statistics {overrule}")
    named = [value for value in page.values if value.line in lines]
    properties = {fold(value.name) for value in named if is_quantity(value.name)}
    is_list = len({value.line for value in named}) == len(lines) <= 2 * len(properties)
    if is_list and len(properties) > 1 and not (options.by or options.require):
        raise NoChoice(f"the rows under {name} are different properties, not specimens {overrule}")


def refuse_negative(table: Selection) -> None:
    """Refuse compression, whose few values above zero are noise."""
    cells = [at(cells, table.layout.values[0]) for _, cells in table.sample]
    negative = [cell for cell in cells if _NEGATIVE_MEASUREMENT.fullmatch(cell)]
    if len(negative) < len(cells) <= 2 * len(negative):
        raise NoChoice(
            f"half or more of the values are below zero, such as {negative[0]}; "
            "for compression, give --factor -1"
        )


def _cautions(table: Selection, options: TableOptions) -> Iterator[Notice]:
    layout, sample = table.layout, table.sample
    if not sample:
        if table.grid.sheet:
            yield Notice("a formula counts as empty until a spreadsheet program has saved it")
        return
    if layout.is_export:
        for name in ("chart", "stream"):
            for column in matching(layout.names, name)[:1]:
                if column != layout.roles.get("by") and len({at(c, column) for _, c in sample}) > 1:
                    yield Notice(f"it mixes several {name}s; export one, or give --by {name}")
    if not (options.column or layout.named) and (filled(layout.names) or options.wide):
        names = ", ".join(map(layout.name, layout.values[:MAX_NAMES_SHOWN]))
        yield Notice(f"the readings are taken from {names}; --column chooses others")
