"""--result: the value that the machine itself worked out, in a header or a table of results."""

from collections.abc import Iterator, Sequence
from itertools import islice

from agent.errors import UserError
from agent.files.tables import vocabulary as words
from agent.files.tables.cells import at, fold
from agent.files.tables.columns import find_column, find_roles, sample_of
from agent.files.tables.named_values import Named, find_named, is_plain_number
from agent.files.tables.reading_options import NoChoice
from agent.files.tables.specimen_rows import RowReader
from agent.files.tables.split_file import Selection, SplitFile
from agent.files.tables.structure import HEAD_ROWS, Block, Page
from agent.files.tables.vocabulary import matching, name_and_unit, same_unit, statistic

Columns = list[tuple[Block, int]]


def select_results(file: SplitFile, name: str, unit: str) -> list[Selection]:
    """`unit` is the chart's, which chooses between results of one name."""
    columns = [
        (block, column)
        for page in file.pages()
        for block in file.tables(page)
        for column in columns_named(block, name)
        if not block.is_part_of_curve and (name == "N" or not words.is_load_unit(name))
    ]
    values = [(page, value) for page in file.pages() for value in find_named(page.values, name)]
    if any(value.is_number for _, value in values) or columns:
        # Where there are numbers, a line such as `Force,Stroke` is a header and no empty result.
        values = [(page, v) for page, v in values if v.is_number or len(v.values) == 1]
    elif all(len(value.values) != 1 for _, value in values):
        raise NoChoice(f"no result is named {name!r}")
    stated = [block.unit(i) for block, i in columns] + [v.unit for _, v in values if v.is_number]
    unit = choose_unit(stated, name, unit, "--result")
    columns = [(block, i) for block, i in columns if same_unit(block.unit(i) or unit, unit)]
    values = [(page, value) for page, value in values if same_unit(value.unit or unit, unit)]
    tables = list(_from_tables(file, name, columns))
    named = list(_from_values(file, name, values))
    if tables and named:
        # The same specimens are often given both in a table and above each one's curve.
        is_table_fuller = sum(len(table.sample) for table in tables) >= len(named)
        where = "in a table" if is_table_fuller else "as named values"
        file.note(f"{name!r} is given in two ways; only the results {where} are read")
        return tables if is_table_fuller else named
    return _without_copies(file, tables) or named


def columns_named(block: Block, wanted: str) -> list[int]:
    """Also find `Force (kN)` where the name and the unit stand in different rows."""
    name, unit = name_and_unit(wanted)
    with_unit = [i for i in matching(block.names, name) if unit and same_unit(block.unit(i), unit)]
    return matching(block.names, wanted) or with_unit


def choose_unit(stated: Sequence[str], name: str, chart_unit: str, option: str) -> str:
    """Return the one unit to read, where a name is given in several."""
    units: list[str] = []
    for unit in stated:
        if unit and not any(same_unit(unit, known) for known in units):
            units.append(unit)
    fitting = [unit for unit in units if same_unit(unit, chart_unit)] or units
    if len(fitting) > 1:
        choices = " or ".join(repr(f"{name_and_unit(name)[0]} ({unit})") for unit in units)
        raise UserError(f"{name!r} is given in several units; give {option} {choices}")
    if len(units) > 1 and len({stated.count(unit) for unit in units}) > 1:
        raise UserError(
            f"{name!r} is in {units[0]!r} for some specimens and in {units[1]!r} for others; "
            "read each unit's values on their own, with --lines or --sheet"
        )
    return fitting[0] if fitting else ""


def _from_tables(file: SplitFile, name: str, columns: Columns) -> Iterator[Selection]:
    # Tables with one header share a reader, since the last may hold the mean of the others.
    readers: dict[tuple[str, ...], RowReader] = {}
    for block, column in columns:
        if sum(other is block for other, _ in columns) > 1:
            find_column(block, name_and_unit(name)[0])  # It says which there are.
        if block.columns not in readers:
            alike = (row for b, _ in columns if b.columns == block.columns for row in b.rows)
            readers[block.columns] = RowReader(file, block, [column], sample_of(alike, [column]))
        roles, sample = find_roles(block, file.options, [column]), sample_of(block.rows, [column])
        rows = readers[block.columns].specimens(block.rows)
        yield Selection(block, [column], roles, sample, [(block, rows)])


def _from_values(
    file: SplitFile, name: str, values: list[tuple[Page, Named]]
) -> Iterator[Selection]:
    if len(names := list(dict.fromkeys(fold(value.name) for _, value in values))) > 1:
        by_name = [[v.values for _, v in values if fold(v.name) == n] for n in names]
        if any(found != by_name[0] for found in by_name):
            choices = " or ".join(map(repr, dict.fromkeys(value.name for _, value in values)))
            raise UserError(f"several results are named {name!r}; give --result {choices}")
        values = [(page, value) for page, value in values if fold(value.name) == names[0]]
    nearby = {id(page): _nearby_cells(page) for page in file.pages()}
    for page, value in values:
        block = Block(page.grid, value.line, [value.name], [value.unit])
        for cell in _specimens_of(page, value):
            yield Selection(block, [0], {}, [(value.line, [cell])], nearby=nearby[id(page)])


def _specimens_of(page: Page, value: Named) -> Sequence[str]:
    """Return a value's cells. Several need a row above such as `Specimen, S1, S2, Mean`."""
    if len(value.values) == 1:
        return value.values
    for above in page.values:
        labels = [x for x in above.values if fold(x) not in ("unit", "units", "einheit")]
        if above.line >= value.line or above.unit or len(labels) != len(value.values):
            continue
        own = {x: c for x, c in zip(labels, value.values, strict=True) if not statistic(x)}
        stems = {fold(x).rstrip("0123456789") for x in own}
        is_numbered = len(stems) == 1 and all(x[-1].isdigit() for x in own)
        is_listed = words.is_identity(above.name) and not any(map(words.is_quantity, own))
        if (is_numbered or is_listed) and own and len(set(labels)) == len(labels):
            return list(own.values())
    raise UserError(
        f"line {value.line}: {value.name!r} has {len(value.values)} values, and no row above "
        "names a specimen for each; export one value a line, or one row a specimen"
    )


def _nearby_cells(page: Page) -> tuple[str, ...]:
    named = (cell for value in page.values for cell in value.values)
    rows = (cell for block in page.blocks for _, cells in block.rows[:20] for cell in cells)
    return tuple(filter(is_plain_number, [*islice(named, HEAD_ROWS), *islice(rows, HEAD_ROWS)]))


def _without_copies(file: SplitFile, tables: list[Selection]) -> list[Selection]:
    """Drop a table whose rows another sheet has already given."""
    kept: list[Selection] = []
    sheet_of: dict[tuple[str, str], str | None] = {}
    for table in tables:
        sheet, column = table.block.grid.sheet, table.columns[0]
        rows = [(at(cells, 0) or at(cells, 1), at(cells, column)) for _, cells in table.sample]
        if rows and all(sheet_of.get(row, sheet) != sheet for row in rows):
            file.note(f"sheet {sheet!r} repeats results of another sheet, and is left out")
        else:
            kept.append(table)
            sheet_of |= dict.fromkeys(rows, sheet)
    return kept
