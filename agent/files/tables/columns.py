"""One specimen a row: the table that the options mean, and what each of its columns holds."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from agent.files.tables.cells import Row, at, filled, fold, number, split_unit
from agent.files.tables.reading_options import DEFAULT_COLUMN, OTHER_HALF, NoChoice, TableOptions
from agent.files.tables.specimen_rows import read_table
from agent.files.tables.split_file import Selection, SplitFile
from agent.files.tables.structure import HEAD_ROWS, Block, Page
from agent.files.tables.vocabulary import is_label, matching, other_half, position

MAX_NAMES_SHOWN, MAX_NAME_LENGTH = 30, 100

_MIN_COUNTED_ROWS = 3
# The names under which a role's column is found with no option.
_USUAL_NAMES = {name: (name,) for name in ("censored", "lot", "excluded", "charted")} | {
    "time": ("timestamp", "time"),
    "unit": ("unit", "units"),
}
_NEGATIVE_MEASUREMENT = re.compile(r"[-−]\s*[\d.,]*[.,]\d*[1-9]\d*")  # And no code such as -999.


def select_table(file: SplitFile) -> list[Selection]:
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
    head = (row for part in page.blocks if part.continues(block) for row in part.rows[:HEAD_ROWS])
    roles, sample = find_roles(block, options, columns), sample_of(head, columns)
    table = Selection(block, columns, roles, sample, read_table(file, block, columns, sample))
    if not (options.series or block.is_export):
        _refuse_other_numbers(file, page, table)
    if not (options.column or named) and (block.has_header or options.wide):
        names = ", ".join(map(block.title, columns[:MAX_NAMES_SHOWN]))
        file.note(f"the readings are taken from {names}; --column chooses others")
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


def _refuse_other_numbers(file: SplitFile, page: Page, table: Selection) -> None:
    """Refuse rows that are a curve's samples, statistics, or one specimen's properties."""
    options, first, name = file.options, table.block, table.block.title(table.columns[0])
    overrule = "(if each row is a specimen after all, add --series)"
    if first.is_summary and len(first.rows) > 2 and not (options.by or options.all_rows):
        raise NoChoice(f"line {first.line}: the rows under {name} are statistics {overrule}")
    if first.is_list and len(first.rows) > 1 and not (options.by or options.require):
        raise NoChoice(f"the rows under {name} are different properties, not specimens {overrule}")
    for block in page.blocks:
        is_read = block.continues(first) or (options.all_rows and block.line > first.line)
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
            file.note(f"{message}; if it is the curve of one test, give --peak")


def refuse_negative(table: Selection) -> None:
    """Refuse compression, whose few values above zero are noise."""
    cells = [at(cells, table.columns[0]) for _, cells in table.sample]
    negative = [cell for cell in cells if _NEGATIVE_MEASUREMENT.fullmatch(cell)]
    if len(negative) < len(cells) <= 2 * len(negative):
        raise NoChoice(
            f"half or more of the values are below zero, such as {negative[0]}; "
            "for compression, give --factor -1"
        )


def find_column(block: Block, wanted: str, option: str = "--column") -> int:
    """Return the one column with this name or, failing that, this position."""
    names, found = block.names, matching(block.names, wanted)
    if len(found) > 1:
        problem = f"line {block.line}: {len(found)} columns are named {wanted!r}"
        positions = " or ".join(str(i + 1) for i in found)
        raise NoChoice(problem, f"give {option} the position of one: {positions}")
    if found or 0 < position(wanted) <= len(names):
        return found[0] if found else int(wanted) - 1
    if not block.has_header:
        problem = f"no column is named {wanted!r}, as there is no header above line {block.line}"
        raise NoChoice(problem, f"give {option} a position from 1 to {len(names)}")
    shown = (repr(at(names, i)[:MAX_NAME_LENGTH]) for i in filled(names)[:MAX_NAMES_SHOWN])
    problem = f"line {block.line}: no column is named {wanted!r}"
    raise NoChoice(problem, f"give {option} one of: {', '.join(shown)}")


def option_for(role: str) -> str:
    word = role.split()[0]
    return f"--{word}" if word in ("by", "require") else f"--{word}-column"


def find_roles(block: Block, options: TableOptions, readings: list[int]) -> dict[str, int]:
    """Return each role's column. A role that has none may be filled by a header field."""
    names, roles = block.names, {}
    for role, name in options.roles.items():
        if name and options.peak and (found := matching(names, name)):
            roles[role] = found[0]  # Curves side by side may each have such a column.
        elif name and (matching(names, name) or 0 < position(name) <= len(names)):
            roles[role] = find_column(block, name, option_for(role))
    usual_names = _USUAL_NAMES | ({"grouped": ("grouped",)} if block.is_export else {})
    for role, usual in usual_names.items():
        found = [i for name in usual for i in matching(names, name) if i not in readings]
        if found and options.roles.get(role) is None:
            roles[role] = found[0]
    if "time" in roles and options.time_column:
        halves = [i for name in other_half(names[roles["time"]]) for i in matching(names, name)]
        roles |= {OTHER_HALF: halves[0]} if halves else {}
    return roles


def wide_columns(block: Block, options: TableOptions) -> list[int]:
    """Return the columns of a subgroup: those of numbers that are neither labels nor summaries."""
    if options.column:
        return list(dict.fromkeys(find_column(block, x.strip()) for x in options.column.split(",")))
    taken = {*find_roles(block, options, []).values(), *matching(block.names, "runout")}
    names = {i: fold(split_unit(name)[0]) for i, name in enumerate(block.names) if i not in taken}
    cells = {i: [at(row, i) for _, row in block.rows] for i in names}
    numeric = [i for i in block.numeric if i in names]
    families: dict[str, list[int]] = {}  # Such as x1, x2 and x3.
    for i, name in names.items():
        if re.search(r"\d", name):
            families.setdefault(re.sub(r"[\d ]+|(?<=\d)(st|nd|rd|th)", "", name), []).append(i)
    if numbered := [f for f in families.values() if len(f) > 1 and set(f) & set(numeric)]:
        columns = [i for i in numbered[0] if any(cells[i])]
    else:
        # A, B, … N, R, S: among single letters, none stands for a statistic.
        lettered = all(len(names[i]) == 1 for i in numeric[1:])
        columns = [
            i for i in numeric if not is_label(names[i]) or (lettered and len(names[i]) == 1)
        ]
        columns = [i for i in columns if i != numeric[0] or not counts_rows(cells[i])]
    if not columns or len(numbered) > 1:  # Such as Width 1, Width 2, Load 1, Load 2.
        problem = f"line {block.line}: it is not clear which columns hold the readings"
        raise NoChoice(problem, "name them with --column, with commas between")
    return columns


def counts_rows(cells: list[str]) -> bool:
    """Whether a column numbers the rows, perhaps with a few missing."""
    whole = [int(match[1]) for cell in cells if (match := re.fullmatch(r"(\d{1,18})(\.0)?", cell))]
    if 2 * len(whole) <= len(cells) or (len(whole) < _MIN_COUNTED_ROWS and whole[0] > 1):
        return False
    steps = [after - before for before, after in pairwise(whole)]
    if 2 * steps.count(1) >= len(steps) and (whole[0] <= 1 or min(steps) > 0):
        return True
    # Several streams may share each number, and the rows may have been sorted.
    shared = whole[0] <= 1 and set(steps) <= {0, 1}
    return shared or sorted(whole) == list(range(1, len(whole) + 1))
