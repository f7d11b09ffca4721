"""The id, lot, part and time of specimens, where the file's header or name gives them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise

from agent.errors import UserError
from agent.files.tables.converting.fields import Outside
from agent.files.tables.options import OTHER_HALF, option_for
from agent.files.tables.quantities import other_half
from agent.files.tables.selecting.offers import list_fields
from agent.files.tables.selecting.selection import Selection
from agent.files.tables.splitting.contents import Contents, Field


def outside_roles(
    contents: Contents, selections: list[Selection], index: int, from_name: dict[str, str]
) -> Outside:
    """Fill the roles of one selection that none of its columns fills."""
    options, selection = contents.options, selections[index]
    outside = {role: _always(text) for role, text in from_name.items() if not options.roles[role]}
    for role, asked in options.roles.items():
        is_usual = asked is None and role == "lot" and (options.peak or bool(options.result))
        if role in selection.layout.roles or role in outside or not (asked or is_usual):
            continue
        fields = contents.fields(asked or role)
        if fields and (cell_at := _match(fields, selections, index)):
            outside[role] = cell_at
        elif asked and fields:
            raise UserError(
                f"line {fields[0].line}: {asked!r} has {len(fields)} values for {len(selections)} "
                "curves or results, so it is not clear which belongs to which"
            )
        elif asked:
            problem = f"{option_for(role)}: no column or header field is named {asked!r}"
            raise UserError(f"{problem}\n{list_fields(contents)}".rstrip())
    if "time" in outside and options.time_column:
        for fields in filter(None, map(contents.fields, other_half(options.time_column))):
            if cell_at := _match(fields, selections, index):
                return outside | {OTHER_HALF: cell_at}
    return outside


def _always(text: str) -> Callable[[int], str]:
    return lambda _line: text


def _match(
    fields: list[Field], selections: list[Selection], index: int
) -> Callable[[int], str] | None:
    """Return what finds the value that belongs to the specimen at a line, if that is clear."""
    sheet = selections[index].grid.sheet
    if len(fields) == len(selections):
        return _always(fields[index].cell)
    fields = [field for field in fields if field.sheet == sheet] or fields
    if len({field.cell for field in fields}) == 1:
        return _always(fields[0].cell)
    lines = [field.line for field in fields]
    if fields[0].sheet != sheet or any(after - before < 2 for before, after in pairwise(lines)):
        return None
    first = next((s.sample[0][0] for s in selections if s.sample and s.grid.sheet == sheet), 0)
    if lines[0] > first:  # Each stands below the rows that it is for.
        return lambda line: fields[min(bisect_left(lines, line), len(lines) - 1)].cell
    return lambda line: fields[max(bisect_right(lines, line) - 1, 0)].cell
