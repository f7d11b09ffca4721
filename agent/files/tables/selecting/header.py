"""Finding the header among a file's first rows, and columns in the header."""

from collections import Counter

from agent.errors import UserError
from agent.files.tables.cells import Row, at, filled, number
from agent.files.tables.options import NoChoice, NoColumn
from agent.files.tables.splitting.blocks import split_page
from agent.files.tables.splitting.grid import Grid
from agent.files.tables.splitting.named import is_position, matching

MAX_NAMES_SHOWN, MAX_NAME_LENGTH = 30, 100
MIN_NUMBERED_NAMES = 3


def find_column(header: Row, wanted: str, option: str) -> int:
    """Return the one column with this name or, failing that, this position."""
    line, names = header
    found = matching(names, wanted)
    if len(found) == 1:
        return found[0]
    if not found and is_position(wanted) and int(wanted) <= len(names):
        return int(wanted) - 1
    problem = f"no column is named {wanted!r}"
    if found:
        problem = f"line {line}: {len(found)} columns are named {wanted!r}"
        advice = f"give {option} the position of one: {' or '.join(str(i + 1) for i in found)}"
    elif not filled(names):
        problem += f", as there is no header above line {line + 1}"
        advice = f"give {option} a position from 1 to {len(names)}"
    else:
        shown = (repr(at(names, i)[:MAX_NAME_LENGTH]) for i in filled(names)[:MAX_NAMES_SHOWN])
        problem, advice = f"line {line}: {problem}", f"give {option} one of: {', '.join(shown)}"
    if option != "--column":
        raise (UserError if found else NoColumn)(f"{problem}; {advice}")
    raise NoChoice(problem, advice)


def named_header(head: list[Row], wanted: str) -> Row | None:
    """Return the first row with this name that has a number under it, or else the last."""
    header, columns = None, list[int]()
    for line, cells in head:
        if any(number(at(cells, i)) for i in columns):
            break
        if found := matching(cells, wanted):
            header, columns = (line, cells), found
    return header


def header_above_numbers(grid: Grid, head: list[Row]) -> Row:
    """Return the names of the first block that is about as wide as the longest, or empty ones."""
    blocks = split_page(grid, head).blocks
    if not blocks:
        return max(head, key=lambda row: len(filled(row[1])))
    usual = len(max(blocks, key=lambda block: len(block.rows)).numeric)
    block = next(block for block in blocks if 2 * len(block.numeric) >= usual)
    first = block.rows[0]
    for row in [row for row in head if block.line <= row[0] <= first[0]]:
        is_only_header = row[0] == block.line or not filled(block.names)
        if usual > 1 and _is_numbered_header(row[1]) and (is_only_header or not number(row[1][0])):
            return row
    if len(filled(block.names)) >= max(1, len(filled(first[1])) - 1):  # Or else it is a title.
        return block.line, block.names
    width = Counter(len(cells) for _, cells in block.rows).most_common(1)[0][0]
    return first[0] - 1, [""] * width


def _is_numbered_header(cells: list[str]) -> bool:
    """Whether the row is like `Sample,1,2,3,4,5`."""
    numbers = [cell.strip() for cell in cells if number(cell)]
    labelled = 1 < len(numbers) < len(cells) and not number(cells[0])
    return (labelled or len(numbers) >= MIN_NUMBERED_NAMES) and any(
        numbers == [str(start + i) for i in range(len(numbers))] for start in (0, 1)
    )
