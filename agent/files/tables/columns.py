"""Which columns of a block hold the readings, and which say something else of a specimen."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

from agent.files.tables.cells import Row, at, filled, fold, split_unit
from agent.files.tables.named_values import is_position, matching
from agent.files.tables.reading_options import OTHER_HALF, NoChoice, Report, TableOptions
from agent.files.tables.structure import Block
from agent.files.tables.units import UnitCheck
from agent.files.tables.vocabulary import is_label, other_half

MAX_NAMES_SHOWN, MAX_NAME_LENGTH = 30, 100

_MIN_COUNTED_ROWS = 3
# The names under which a role's column is found with no option.
_USUAL_NAMES = {name: (name,) for name in ("censored", "lot", "excluded", "charted")} | {
    "time": ("timestamp", "time"),
    "unit": ("unit", "units"),
}
# Columns that mark the output of `export readings` and of `read`.
_EXPORT_NAMES = (
    {"chart", "stream", "received", "excluded", "charted"},
    {"file", "line", "stream", "value", "censored", "grouped"},
)


@dataclass(frozen=True)
class Selection:
    """Rows of specimens under one header. A peak or a named value is a selection of one row."""

    block: Block
    columns: list[int]  # Of the readings.
    roles: dict[str, int]  # The column of the lot, the time and so on.
    sample: list[Row]  # The first of the rows.
    # Reads all rows, if there are more. It states their units, and reports those that it drops.
    rows: Callable[[UnitCheck, Report], Iterable[Row]] | None = None
    nearby: tuple[str, ...] = ()  # Other cells of the file, which may show its decimal mark.
    rising: bool = False


def is_export(block: Block) -> bool:
    """Whether the agent itself wrote the table."""
    return any(set(map(fold, block.names)) >= own for own in _EXPORT_NAMES)


def find_column(block: Block, wanted: str, option: str = "--column") -> int:
    """Return the one column with this name or, failing that, this position."""
    names, found = block.names, matching(block.names, wanted)
    if len(found) > 1:
        problem = f"line {block.line}: {len(found)} columns are named {wanted!r}"
        positions = " or ".join(str(i + 1) for i in found)
        raise NoChoice(problem, f"give {option} the position of one: {positions}")
    if found or (is_position(wanted) and int(wanted) <= len(names)):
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
        elif name and (matching(names, name) or (is_position(name) and int(name) <= len(names))):
            roles[role] = find_column(block, name, option_for(role))
    usual_names = _USUAL_NAMES | ({"grouped": ("grouped",)} if is_export(block) else {})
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
