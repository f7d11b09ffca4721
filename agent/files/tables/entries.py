"""From rows of specimens to readings: the last step for tables, results and peaks alike."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

from agent.config.chart import ChartConfig
from agent.files.tables.cells import at
from agent.files.tables.columns import Selection, is_export, option_for
from agent.files.tables.decimals import Decimals
from agent.files.tables.named_values import matching
from agent.files.tables.reading_options import OTHER_HALF, Entry, NoChoice, Notice, Report
from agent.files.tables.specimen_details import LeftOut, Outside, SpecimenDetails
from agent.files.tables.split_file import HeaderField, SplitFile
from agent.files.tables.units import UnitCheck
from agent.files.tables.vocabulary import other_half
from agent.intake.numbers import Refused, UpperBound, apply_factor, make_reading, refuse_bound
from agent.intake.specimens import repeat
from agent.readings import Reading, Reason

_MAX_STREAMS_KEPT = 20_000


@dataclass
class AcrossFiles:
    """What must agree across the files that are read together."""

    units: dict[float, UnitCheck] = field(default_factory=dict)  # For each factor.
    spellings: dict[str, list[str]] = field(default_factory=dict)  # Of each stream's name.

    def meet_stream(self, stream: str, report: Report) -> None:
        if len(self.spellings) > _MAX_STREAMS_KEPT:
            return
        if stream not in (known := self.spellings.setdefault(stream.casefold(), [stream])):
            message = f"the streams {known[0]!r} and {stream!r} differ only in letter case"
            report(Notice(f"{message}, and are charted apart; if they are one, mend the name"))
            known.append(stream)


def read_entries(
    file: SplitFile,
    selections: list[Selection],
    from_name: dict[str, str],
    chart: ChartConfig,
    across: AcrossFiles,
    report: Report,
) -> Iterator[Entry]:
    """Read the selections, and keep places and ids from outside the rows unique."""
    places: Counter[tuple[str | None, int]] = Counter()
    ids: Counter[str] = Counter()
    fields = cache(file.fields)
    for index, selection in enumerate(selections):
        outside = {r: _always(text) for r, text in from_name.items() if not file.options.roles[r]}
        _add_header_fields(outside, file, fields, selections, index)
        entries = _read_selection(file, selection, outside, chart, across, report)
        if len(selections) == 1 and "id" not in outside:
            yield from entries
            continue
        for entry in entries:
            place, id = (entry.sheet, entry.line), entry.reading.id
            places[place] += 1
            if id is not None and "id" in outside:
                ids[id] += 1
                own_id = id if ids[id] == 1 else f"{id}#{ids[id]}"
                entry = entry._replace(reading=entry.reading._replace(id=own_id))
            yield entry._replace(nth=places[place] - 1)


def _read_selection(
    file: SplitFile,
    table: Selection,
    outside: Outside,
    chart: ChartConfig,
    across: AcrossFiles,
    report: Report,
) -> Iterator[Entry]:
    """A row gives all of its readings or none."""
    options, block = file.options, table.block
    # The agent's own output is in order, and in the chart's unit, already.
    numbered = matching(block.names, "sequence")
    if numbered and chart.order == "sequence" and not is_export(block):
        table = replace(table, roles=table.roles | {"sequence": numbered[0]})
    factor = options.factor or (1 if is_export(block) else chart.factor)
    factor = abs(factor) if options.peak else factor
    if factor not in across.units:
        across.units[factor] = UnitCheck(
            chart.unit, options.file_unit, factor, bool(options.factor)
        )
        if factor != 1 and not options.factor:
            message = f"the values are multiplied by the chart's factor, {factor:g}"
            report(Notice(f"{message}; if they should not be, give --factor 1"))
    units = across.units[factor]
    units.state(block.unit(table.columns[0]), block.line)
    decimals = Decimals(table, options.decimal, units)
    details = SpecimenDetails(table, outside, options, chart.timezone, units, report)

    @lru_cache(maxsize=_MAX_STREAMS_KEPT)
    def settings(stream: str) -> ChartConfig:
        across.meet_stream(stream, report)
        return chart.for_stream(stream)

    def specimen(cell: str, about: dict[str, Any]) -> Reading:
        try:
            value, is_run_out = decimals.read(cell, line)
        except UpperBound as refusal:
            bound = Reading(apply_factor(refusal.bound, factor), **about)
            plain = Refused(Reason.NOT_A_NUMBER, f"{cell.strip()!r} is only an upper bound")
            raise refuse_bound(plain, bound, settings(stream)) from None
        if (value := apply_factor(value, factor)) < 0:
            advice = "; for compression, give --factor -1" if factor > 0 else " after the factor"
            raise Refused(Reason.NOT_POSITIVE, f"{value:g} is not above zero{advice}")
        about = about | {"censored": True} if is_run_out else about
        return make_reading(value, settings(stream), **about)

    for line, cells in table.rows(units, report) if table.rows else table.sample:
        found: list[Reading] = []
        column = None
        try:
            stream, count, about = details.read(cells, line)
            for column in table.columns:
                is_numbered = options.wide and about.get("id")
                own = about | {"id": f"{about['id']}#{len(found)}"} if is_numbered else about
                found.append(specimen(cells[column] if column < len(cells) else "", own))
        except Refused as refused:
            where = f"{block.title(column)}: " if options.wide and column is not None else ""
            weak = refused.rejection.weaker_than
            is_lost = weak is None and not isinstance(refused, LeftOut)
            report(Notice(f"{where}{refused}", line, 1, is_lost))
            if weak is not None:
                yield Entry(stream, weak, block.grid.sheet, line, len(found), below=True)
            continue
        if count > 1:
            copies = [repeat(reading, count) for reading in found]
            found = [reading for row in zip(*copies, strict=True) for reading in row]
        unit = chart.unit if units.converts else units.unit
        for nth, reading in enumerate(found):
            yield Entry(
                stream, reading, block.grid.sheet, line, nth, rising=table.rising, unit=unit
            )


def _add_header_fields(
    outside: dict[str, Callable[[int], str]],
    file: SplitFile,
    fields_named: Callable[[str], list[HeaderField]],
    selections: list[Selection],
    index: int,
) -> None:
    """Fill the roles of one selection that neither its columns nor the file's name fill."""
    options, block = file.options, selections[index].block
    for role, asked in options.roles.items():
        is_usual = asked is None and role == "lot" and (options.peak or bool(options.result))
        if role in selections[index].roles or role in outside or not (asked or is_usual):
            continue
        fields = fields_named(asked or role)
        if fields and (cell_at := _match(fields, selections, index)):
            outside[role] = cell_at
        elif asked and fields:
            raise NoChoice(
                f"line {fields[0].line}: {asked!r} has {len(fields)} values for {len(selections)} "
                "curves or results, so it is not clear which belongs to which"
            )
        elif asked:
            names = ", ".join(repr(name) for name in block.names if at([name], 0))
            problem = f"{option_for(role)}: no column is named {asked!r}, and no header field"
            raise NoChoice(problem, f"give {option_for(role)} one of: {names}" * bool(names))
    if "time" in outside and options.time_column:
        for fields in filter(None, map(fields_named, other_half(options.time_column))):
            if cell_at := _match(fields, selections, index):
                outside.setdefault(OTHER_HALF, cell_at)


def _always(text: str) -> Callable[[int], str]:
    return lambda _line: text


def _match(
    fields: list[HeaderField], selections: list[Selection], index: int
) -> Callable[[int], str] | None:
    """Return what finds the value that belongs to the specimen at a line, if that is clear."""
    sheet = selections[index].block.grid.sheet
    if len(fields) == len(selections):
        return _always(fields[index].cell)
    fields = [field for field in fields if field.sheet == sheet] or fields
    if len({field.cell for field in fields}) == 1:
        return _always(fields[0].cell)
    lines = [field.line for field in fields]
    if fields[0].sheet != sheet or any(after - before < 2 for before, after in pairwise(lines)):
        return None
    first = next(
        (s.sample[0][0] for s in selections if s.sample and s.block.grid.sheet == sheet), 0
    )
    if lines[0] > first:  # Each stands below the rows that it is for.
        return lambda line: fields[min(bisect_left(lines, line), len(lines) - 1)].cell
    return lambda line: fields[max(bisect_right(lines, line) - 1, 0)].cell
