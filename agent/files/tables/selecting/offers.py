"""What a file offers, for the message that says which option to give.

Each option is tried before it is offered, and is shown with the readings that it gave.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from agent.errors import UserError
from agent.files.tables.cells import at, filled, fold, is_statistic, is_word
from agent.files.tables.options import Entry, TableOptions
from agent.files.tables.quantities import (
    is_administration,
    is_axis,
    is_label,
    is_life,
    is_load,
    is_result,
    is_setting,
    is_time,
)
from agent.files.tables.selecting.peaks import family_name
from agent.files.tables.selecting.wide import counts_rows
from agent.files.tables.splitting.blocks import Block, Page
from agent.files.tables.splitting.contents import Contents
from agent.files.tables.splitting.named import Named, is_plain_number, matching

MAX_OFFERS = 40
MAX_FIELDS_SHOWN = 12
SAMPLES_SHOWN = 3

_MAX_WIDTH = 50  # Of an option or a cell that is shown.
_ROWS_LOOKED_AT = 50

Way = dict[str, Any]  # Options, by their names in `TableOptions`.
Trial = Callable[[TableOptions], list[Entry]]


class _Offer(NamedTuple):
    name: str
    unit: str
    where: str
    ways: list[Way]  # The options to try, the simplest first.

    @property
    def is_likely(self) -> bool:
        """Whether it is a strength or a life."""
        if is_load(self.name, self.unit) or is_life(self.name) or "peak" in self.ways[0]:
            return True
        return (
            is_result(self.name)
            and not self.unit
            and not (is_setting(self.name) or is_axis(self.name))
        )


def list_offers(contents: Contents, trial: Trial) -> str:
    """`trial` returns the first entries that some options give."""
    pages = contents.pages if contents.has_curves else contents.previews
    offers: dict[str, _Offer] = {}
    for page in pages:
        for offer in _offers(contents, page):
            offers.setdefault(f"{offer.ways[0]} {offer.unit}", offer)
    ranked = sorted(offers.values(), key=lambda offer: not offer.is_likely)
    likely: dict[str, str] = {}
    others: dict[str, str] = {}
    unread = []
    for offer in ranked[:MAX_OFFERS]:
        try:
            flags, found = _try(contents.options, offer, trial)
            (likely if offer.is_likely else others).setdefault(flags, f"{found}  ({offer.where})")
        except UserError as error:
            if offer.is_likely:
                unread.append(f"  {offer.name!r} ({offer.where}): {error}")
    width = min(_MAX_WIDTH, max(map(len, [*likely, *others]), default=0))
    kind = "other numbers, which may be sizes or settings" if likely or unread else "numbers"
    sections = {
        "It offers:": [f"  {flags:<{width}}  {found}" for flags, found in likely.items()],
        "These cannot be read as they are:": unread,
        f"Its {kind}:": [f"  {flags:<{width}}  {found}" for flags, found in others.items()],
    }
    text = [line for title, lines in sections.items() if lines for line in (title, *lines)]
    if len(ranked) > MAX_OFFERS:
        text.append(f"  and {len(ranked) - MAX_OFFERS} more")
    return "\n".join([*text, list_fields(contents)]).strip()


def list_fields(contents: Contents) -> str:
    fields: dict[str, str] = {}
    for page in contents.previews:
        for value in _fields(contents, page):
            fields.setdefault(value.short_name, value.values[0][:_MAX_WIDTH])
    lines = [f"  {_shell_word(name)}: {cell!r}" for name, cell in fields.items()]
    title = "For --id-column, --lot-column, --time-column or --by:"
    return "\n".join([title, *lines[:MAX_FIELDS_SHOWN]]) if lines else ""


def _offers(contents: Contents, page: Page) -> Iterator[_Offer]:
    sheet = page.grid.sheet
    curved = [block for block in page.blocks if contents.shape(block).curves]
    for value in page.values:
        if value.is_number and not _is_label(value.short_name, value.unit):
            names = [value.short_name, value.name, f"{value.name} ({value.unit})"]
            ways = [{"result": name} for name in names]
            yield _Offer(value.short_name, value.unit, _place(sheet, value.line), ways)
    for block in contents.tables(page):
        # A short block with a curve's columns is a part of that curve.
        if not any(block.columns and set(block.columns) <= set(c.columns) for c in curved):
            yield from _table_offers(contents, block)
    for block in curved:
        yield from _curve_offers(contents, block)


def _table_offers(contents: Contents, block: Block) -> Iterator[_Offer]:
    for i in block.numeric:
        name, unit = block.name(i), block.unit(i)
        cells = [at(row, i) for _, row in block.rows[:_ROWS_LOOKED_AT]]
        is_counter = not unit and not is_load(name) and counts_rows(cells)
        is_row_name = not name and i == 0 and bool(filled(block.names))
        if not (is_counter or is_row_name or _is_label(name, unit)):
            where = _place(block.grid.sheet, block.first_line)
            if contents.shape(block).may_be_curve(i):
                peak = {"column": name or str(i + 1), "peak": True}
                yield _Offer(name, unit, f"{where}, if it is the curve of one test", [peak])
                where += ", only if each row is a specimen"
            yield _Offer(name, unit, where, _table_ways(contents, block, i))


def _table_ways(contents: Contents, block: Block, column: int) -> list[Way]:
    name, sheet = block.name(column), block.grid.sheet
    place: Way = {"sheet": sheet} if sheet and len(contents.grids) > 1 else {}
    lines: Way = {"lines": (block.first_line, block.rows[-1][0])}
    is_alone = len(contents.preview(block.grid).blocks) == 1
    by_position = [{"column": str(column + 1)} | place | ({} if is_alone else lines)]
    if not name:
        return by_position
    by_name = [{"column": name}, {"column": name} | place, {"column": name} | place | lines]
    results: list[Way] = [{"result": name}, {"result": f"{name} ({block.unit(column)})"}]
    if contents.has_curves or len(block.rows) == 1:
        return results + by_name + by_position
    # One name on several sheets is most often one table a month, each to be read on its own.
    is_shared = sum(bool(matching(b.names, name)) for p in contents.previews for b in p.blocks) > 1
    return (by_name[1:] if place and is_shared else by_name) + by_position


def _curve_offers(contents: Contents, block: Block) -> Iterator[_Offer]:
    shape = contents.shape(block)
    # Without a name to go by, a load is what turns, where time and travel keep on.
    columns = shape.peaked or shape.least_steady(shape.curves)
    what = "the life: the end of the log" if shape.life else "the peak of the curve"
    where = f"{what} at {_place(block.grid.sheet, block.first_line)}"
    names = list(dict.fromkeys(map(block.name, columns)))
    if len(shape.axes) == len(names) > 1 and len(set(map(block.unit, columns))) == 1:
        listed = ",".join(names)  # Each has its own axis, so each is a specimen.
        yield _Offer(listed, block.unit(columns[0]), where, [{"column": listed, "peak": True}])
        return
    for i in columns:
        name, unit = family_name(block, i), block.unit(i)
        names = [name, f"{name} ({unit})"] if name else [str(i + 1)]
        yield _Offer(names[0], unit, where, [{"column": n, "peak": True} for n in names])


def _try(given: TableOptions, offer: _Offer, trial: Trial) -> tuple[str, str]:
    """Return the first of the offer's options that gives readings, and those readings."""
    plain = TableOptions(
        decimal=given.decimal,
        delimiter=given.delimiter,
        encoding=given.encoding,
        sheet=given.sheet,
        lines=given.lines,
        censored_column="",
    )
    problem = UserError("it has no value above zero")
    for way in offer.ways + [way | {"factor": -1.0} for way in offer.ways if "peak" not in way]:
        try:
            entries = trial(replace(plain, **way))
        except UserError as error:
            problem = error if way is offer.ways[0] else problem
            continue
        if entries:
            values = ", ".join(f"{entry.reading.value:.8g}" for entry in entries[:SAMPLES_SHOWN])
            more = ", …" * (len(entries) > SAMPLES_SHOWN)
            flags = " ".join(_flag(name, value) for name, value in way.items())
            return flags, f"{values}{more} {entries[0].unit or offer.unit}".rstrip()
    raise problem


def _flag(name: str, value: Any) -> str:
    if name == "lines":
        return f"--lines {value[0]}-{value[1]}"
    if isinstance(value, str):
        return f"--{name} {_shell_word(value)}"
    return f"--{name}" if value is True else f"--{name} {value:g}"


def _shell_word(text: str) -> str:
    """Quote a name so that it can be pasted. Double quotes also work on Windows."""
    if re.search(r'["$`\\!]', text) or not text.isprintable():
        printable = "".join(c if c.isprintable() else " " for c in text)
        return "'" + printable.replace("'", "'\\''") + "'"
    return f'"{text}"'


def _fields(contents: Contents, page: Page) -> Iterator[Named]:
    yield from (value for value in page.values if len(value.values) == 1 and _is_field(value))
    for block in contents.tables(page):
        line, cells = block.rows[0]
        columns = [i for i in filled(block.names) if at(cells, i)]
        found = (Named(line, block.name(i), block.unit(i), (at(cells, i),)) for i in columns)
        yield from filter(_is_field, found)


def _is_field(value: Named) -> bool:
    cell = value.values[0]
    is_text = is_word(cell) and not is_plain_number(cell) and not is_load(value.name)
    return not (value.unit or is_statistic(value.name)) and (
        is_text or _is_label(value.short_name, "")
    )


def _is_label(name: str, unit: str) -> bool:
    """Whether a number under this name is an id or a date, and no measurement."""
    is_date = bool(re.search(r"dat(e|um)|clock", fold(name))) or fold(name) in ("zeit", "time")
    is_numbering = is_label(fold(name)) and not is_time(name) and not is_result(name)
    return is_date or (not unit and (is_administration(name) or is_numbering))


def _place(sheet: str | None, line: int) -> str:
    return f"line {line}" if sheet is None else f"sheet {sheet!r}, line {line}"
