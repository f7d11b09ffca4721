"""Where a table's header is, and which column holds what."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass

from agent.files.tables.cells import Row, at, filled, fold, is_word, number
from agent.files.tables.options import (
    DEFAULT_COLUMN,
    OTHER_HALF,
    NoChoice,
    NoColumn,
    TableOptions,
    option_for,
)
from agent.files.tables.quantities import is_label, other_half
from agent.files.tables.selecting.header import find_column, header_above_numbers, named_header
from agent.files.tables.selecting.wide import reading_columns
from agent.files.tables.splitting.blocks import Block
from agent.files.tables.splitting.grid import Grid
from agent.files.tables.splitting.named import is_position, matching

_USUAL_NAMES = {
    "censored": ("censored",),
    "lot": ("lot",),
    "time": ("timestamp", "time"),
    "excluded": ("excluded",),
    "charted": ("charted",),
    "unit": ("unit", "units"),
}
# Columns that mark the output of `export readings` and of `read`.
_EXPORT_NAMES = (
    {"chart", "stream", "received", "excluded", "charted"},
    {"file", "line", "stream", "value", "censored", "grouped"},
)


@dataclass(frozen=True)
class Layout:
    line: int  # The header's, or the one before the first row if there is no header.
    names: list[str]
    values: list[int]
    roles: dict[str, int]
    named: bool  # Whether the readings' column was found by its name.
    is_bare: bool = False  # Nothing stands above the first row, not even a title.

    @property
    def is_export(self) -> bool:
        """Whether the agent itself wrote the table."""
        return _is_export(self.names)

    def name(self, column: int) -> str:
        name = at(self.names, column)
        return repr(name) if name else f"column {column + 1}"


def find_layout(grid: Grid, head: list[Row], options: TableOptions, strict: bool) -> Layout:
    """Work out the layout from the first rows that are not empty."""
    wanted = options.column or DEFAULT_COLUMN
    by_name = not options.wide and not is_position(wanted)
    named = named_header(head, wanted) if by_name else None
    header = named or header_above_numbers(grid, head)
    line, names = header
    below = [cells for row_line, cells in head if row_line > line]
    if options.wide:
        taken = set(_asked_roles(header, options, strict).values())
        values = _wide_columns(header, below, options, taken)
    elif not named and not options.column and (only := _only_column(names, below)) is not None:
        values = [only]
    else:
        values = [find_column(header, wanted, "--column")]
    roles = _find_roles(header, options, values, strict)
    return Layout(line, names, values, roles, bool(named), is_bare=head[0][0] > line)


def block_layout(block: Block, column: int, options: TableOptions) -> Layout:
    """Return the layout of a block whose readings are in this column."""
    roles = _find_roles((block.line, block.names), options, [column], strict=False)
    return Layout(block.line, block.names, [column], roles, named=True)


def _find_roles(
    header: Row, options: TableOptions, values: list[int], strict: bool
) -> dict[str, int]:
    """Return each role's column. Unless `strict`, a role that has none is left out."""
    names, roles = header[1], _asked_roles(header, options, strict)
    usual_names = _USUAL_NAMES | ({"grouped": ("grouped",)} if _is_export(names) else {})
    for role, usual in usual_names.items():
        found = [i for name in usual for i in matching(names, name) if i not in values]
        if found and options.roles.get(role) is None:
            roles[role] = found[0]
    if "time" in roles and options.time_column:
        for name in other_half(names[roles["time"]]):
            if found := matching(names, name):
                return roles | {OTHER_HALF: found[0]}
    return roles


def _asked_roles(header: Row, options: TableOptions, strict: bool) -> dict[str, int]:
    roles = {}
    for role, name in options.roles.items():
        if name and options.peak and (found := matching(header[1], name)):
            roles[role] = found[0]  # Curves side by side may each have such a column.
        elif name:
            with nullcontext() if strict else suppress(NoColumn):
                roles[role] = find_column(header, name, option_for(role))
    return roles


def _is_export(names: list[str]) -> bool:
    return any(set(map(fold, names)) >= own for own in _EXPORT_NAMES)


def _only_column(names: list[str], below: list[list[str]]) -> int | None:
    used = {i for cells in (names, *below) for i in filled(cells)}
    if len(used) != 1 or is_label(fold(at(names, column := min(used)))):
        return None
    return column if any(number(at(cells, column)) for cells in below) else None


def _wide_columns(
    header: Row, below: list[list[str]], options: TableOptions, taken: set[int]
) -> list[int]:
    if options.column:
        names = options.column.split(",")
        return list(dict.fromkeys(find_column(header, name.strip(), "--column") for name in names))
    block: list[list[str]] = []
    for cells in below:
        if any(map(number, cells)):
            block.append(cells)
        elif block and sum(map(is_word, set(cells))) > 1:
            break
    taken |= {i for name in ("censored", "excluded", "runout") for i in matching(header[1], name)}
    if columns := reading_columns(header[1], block, taken):
        return columns
    raise NoChoice(
        f"line {header[0] + 1}: it is not clear which columns hold the readings",
        "name them with --column, with commas between",
    )
