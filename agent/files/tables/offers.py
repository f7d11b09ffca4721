"""What a file offers, for the message that says which option to give.

Each option is tried before it is offered, and is shown with the readings that it gave.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.files.tables import vocabulary as words
from agent.files.tables.cells import at, filled, fold, is_word
from agent.files.tables.columns import counts_rows
from agent.files.tables.entries import AcrossFiles, read_entries
from agent.files.tables.named_values import Named
from agent.files.tables.peaks import family_name
from agent.files.tables.reading_options import DEFAULT_COLUMN, NoChoice, TableOptions
from agent.files.tables.split_file import SplitFile
from agent.files.tables.structure import Block, Page

MAX_OFFERS = 40
MAX_FIELDS_SHOWN = 12
SAMPLES_SHOWN = 3

_MAX_WIDTH = 50  # Of an option or a cell that is shown.
# How much a number looks like a strength or a life, from most to least.
_RESULT, _PEAK, _LOAD, _OTHER = range(4)

Way = dict[str, Any]  # Options, by their names in `TableOptions`.


class _Offer(NamedTuple):
    name: str
    unit: str
    where: str
    ways: list[Way]  # The options to try, the simplest first.

    @property
    def rank(self) -> int:
        name, unit = self.name, self.unit
        if "peak" in self.ways[0]:
            return _PEAK
        if words.is_setting(name) or words.is_dimension(name):
            return _OTHER
        if words.is_life(name) or words.is_strength(name, unit):
            return _RESULT
        return _LOAD if words.is_load(name, unit) else _OTHER


@contextmanager
def offering(file: SplitFile) -> Iterator[None]:
    """Add to an error what the file offers."""
    try:
        yield
    except NoChoice as error:
        options, pages = file.options, file.pages(preview=True)
        is_one_table = all(len(file.tables(p)) == len(p.blocks) <= 1 for p in pages)
        is_one_table &= not any(value.is_number for page in pages for value in page.values)
        is_column_asked = (options.column or options.wide) and not options.peak
        offers = "" if is_one_table and is_column_asked else _list_offers(file)
        # The names of one header say little of a file that has several.
        problem = str(error) if is_one_table or not offers else error.brief
        if f"no column is named {DEFAULT_COLUMN!r}" in problem and not is_one_table:
            problem = "an option must say which of its numbers are the readings"
        raise UserError(f"{problem}\n{offers}".rstrip()) from None


def _list_offers(file: SplitFile) -> str:
    previews = file.pages(preview=True)
    has_curves = any(file.shape(block).curves for page in previews for block in page.blocks)
    offers: dict[str, _Offer] = {}
    for page in file.pages() if has_curves else previews:
        for offer in _offers(file, page, has_curves):
            offers.setdefault(f"{offer.ways[0]} {offer.unit}", offer)
    ranked = sorted(offers.values(), key=lambda offer: offer.rank)
    likely: dict[str, str] = {}
    others: dict[str, str] = {}
    unread = []
    for offer in ranked[:MAX_OFFERS]:
        try:
            flags, shown = _try(file, offer)
            (others if offer.rank == _OTHER else likely).setdefault(flags, shown)
        except UserError as error:
            unread += [f"  {offer.name!r}: {error}"] * (offer.rank != _OTHER)
    width = min(_MAX_WIDTH, max(map(len, [*likely, *others]), default=0))
    sections = {
        "It offers:": [f"  {flags:<{width}}  {shown}" for flags, shown in likely.items()],
        "These cannot be read as they are:": unread,
        f"Its {'other ' * bool(likely)}numbers, which may be sizes or settings:": [
            *(f"  {flags:<{width}}  {shown}" for flags, shown in others.items()),
            *[f"  and {len(ranked) - MAX_OFFERS} more"] * (len(ranked) > MAX_OFFERS),
        ],
        "For --id-column, --lot-column, --time-column or --by:": _fields(file, previews),
    }
    return "\n".join(line for title, lines in sections.items() if lines for line in (title, *lines))


def _offers(file: SplitFile, page: Page, has_curves: bool) -> Iterator[_Offer]:
    in_tables = {line for block in file.tables(page) for line, _ in block.rows}
    for value in page.values:
        if value.is_number and value.line not in in_tables and not _is_label(value):
            names = [value.short_name, value.name, f"{value.name} ({value.unit})"]
            ways = [{"result": name} for name in names]
            yield _Offer(value.short_name, value.unit, _place(page.grid.sheet, value.line), ways)
    for block in file.tables(page):
        # Beside curves or other tables, numbers with no name cannot be told from settings.
        is_clear = block.has_header or len(page.blocks) == 1
        if is_clear and not (has_curves and block.is_part_of_curve):
            yield from _table_offers(file, block, as_result=has_curves or len(block.rows) == 1)
    for block in (block for block in page.blocks if file.shape(block).curves):
        yield from _curve_offers(file, block)


def _table_offers(file: SplitFile, block: Block, as_result: bool) -> Iterator[_Offer]:
    sheet, where = block.grid.sheet, _place(block.grid.sheet, block.line)
    place: Way = {"sheet": sheet} if len(file.grids) > 1 else {}
    lines: Way = place | {"lines": (block.line, block.rows[-1][0])}
    for i in block.numeric:
        name, unit = block.name(i), block.unit(i)
        cells = tuple(at(row, i) for _, row in block.rows)
        is_counter = not unit and not words.is_load(name) and counts_rows(list(cells))
        is_row_name = not name and i == 0 and block.has_header
        if is_counter or is_row_name or _is_label(Named(block.line, name, unit, cells)):
            continue
        column, doubt = {"column": name or str(i + 1)}, ""
        if file.shape(block).may_be_curve(i):
            peak = column | {"peak": True}
            yield _Offer(name, unit, f"{where}, if it is the curve of one test", [peak])
            doubt = ", only if each row is a specimen"
        results: list[Way] = [{"result": name}, {"result": f"{name} ({unit})"}]
        ways = [column, column | place, column | lines, {"column": str(i + 1)} | lines]
        yield _Offer(name, unit, where + doubt, results * (as_result and bool(name)) + ways)


def _curve_offers(file: SplitFile, block: Block) -> Iterator[_Offer]:
    shape = file.shape(block)
    # Without a name to go by, a load is what turns, where time and travel keep on.
    columns = shape.peaked or shape.least_steady(shape.curves)
    what = "the life: the end of the log" if shape.life else "the peak of the curve"
    where = f"{what} at {_place(block.grid.sheet, block.line)}"
    names = list(dict.fromkeys(map(block.name, columns)))
    if len(shape.axes) == len(names) > 1 and len(set(map(block.unit, columns))) == 1:
        listed = ",".join(names)  # Each has its own axis, so each is a specimen.
        yield _Offer(listed, block.unit(columns[0]), where, [{"column": listed, "peak": True}])
        return
    for i in columns:
        name, unit = family_name(block, i), block.unit(i)
        names = [name, f"{name} ({unit})"] if name else [str(i + 1)]
        yield _Offer(names[0], unit, where, [{"column": n, "peak": True} for n in names])


def _try(file: SplitFile, offer: _Offer) -> tuple[str, str]:
    """Return the first of the offer's options that gives readings, and those readings."""
    kept = ("decimal", "delimiter", "encoding", "sheet", "lines")
    plain = TableOptions(censored_column="", **{name: getattr(file.options, name) for name in kept})
    chart, problem = ChartConfig(topic="#"), UserError("it has no value above zero")
    for way in offer.ways + [way | {"factor": -1.0} for way in offer.ways if "peak" not in way]:
        try:
            found = read_entries(file.for_pass(replace(plain, **way)), chart, AcrossFiles(), {})
            entries = list(islice((entry for entry in found if not entry.below), SAMPLES_SHOWN + 1))
        except UserError as error:
            problem = error if way is offer.ways[0] else problem
            continue
        if entries:
            values = [f"{entry.reading.value:.8g}" for entry in entries]
            shown = ", ".join(values[:SAMPLES_SHOWN] + ["…"] * (len(values) > SAMPLES_SHOWN))
            shown = f"{shown} {entries[0].unit or offer.unit}".rstrip()
            return " ".join(map(_flag, way, way.values())), f"{shown}  ({offer.where})"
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


def _fields(file: SplitFile, pages: list[Page]) -> list[str]:
    """List the names that hold text, an id or a date."""
    values = [value for page in pages for value in page.values if len(value.values) == 1]
    for block in (block for page in pages for block in file.tables(page)):
        line, row = block.rows[0]
        columns = [i for i in filled(block.names) if at(row, i)]
        values += (Named(line, block.name(i), block.unit(i), (at(row, i),)) for i in columns)
    fields: dict[str, str] = {}
    for value in values:
        is_text = is_word(value.values[0]) and not words.is_quantity(value.name)
        if (is_text or _is_label(value)) and not (value.unit or words.statistic(value.name)):
            fields.setdefault(value.short_name, value.values[0][:_MAX_WIDTH])
    return [f"  {_shell_word(name)}: {cell!r}" for name, cell in fields.items()][:MAX_FIELDS_SHOWN]


def _is_label(value: Named) -> bool:
    """Whether a number under this name is an id or a date, and no measurement."""
    name = value.short_name
    is_date = bool(re.search(r"dat(e|um)|clock", fold(name))) or fold(name) in ("zeit", "time")
    is_numbering = words.is_label(name) and not words.is_time(name) and not words.is_result(name)
    return is_date or (not value.unit and (words.is_administration(name) or is_numbering))


def _place(sheet: str | None, line: int) -> str:
    return f"line {line}" if sheet is None else f"sheet {sheet!r}, line {line}"
