"""From rows of specimens to readings: the last step for tables, results and peaks alike."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from agent.config.chart import ChartConfig
from agent.files.tables.columns import refuse_negative, select_table
from agent.files.tables.peaks import select_peaks
from agent.files.tables.reading_options import Entry
from agent.files.tables.results import select_results
from agent.files.tables.specimen_details import Outside, SpecimenDetails, outside_roles
from agent.files.tables.split_file import Selection, SplitFile
from agent.files.tables.values import Decimals, UnitCheck
from agent.files.tables.vocabulary import matching
from agent.intake.numbers import Refused, UpperBound, apply_factor, make_reading, refuse_bound
from agent.intake.specimens import repeat
from agent.readings import Reading, Reason

_MAX_STREAMS_KEPT = 20_000


@dataclass
class AcrossFiles:
    """What must agree across the files that are read together."""

    units: dict[float, UnitCheck] = field(default_factory=dict)  # For each factor.
    spellings: dict[str, list[str]] = field(default_factory=dict)  # Of each stream's name.

    def meet_stream(self, stream: str, file: SplitFile) -> None:
        if len(self.spellings) > _MAX_STREAMS_KEPT:
            return
        if stream not in (known := self.spellings.setdefault(stream.casefold(), [stream])):
            message = f"the streams {known[0]!r} and {stream!r} differ only in letter case"
            file.note(f"{message}, and are charted apart; if they are one, mend the name")
            known.append(stream)


def read_entries(
    file: SplitFile, chart: ChartConfig, across: AcrossFiles, from_name: dict[str, str]
) -> Iterator[Entry]:
    """Read what the options choose, and keep places and ids from outside the rows unique."""
    places, ids = Counter[tuple[str | None, int]](), Counter[str]()
    selections = _select(file, chart)
    for table, outside in zip(selections, outside_roles(file, selections, from_name), strict=True):
        entries = _read_selection(file, table, outside, chart, across)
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


def _select(file: SplitFile, chart: ChartConfig) -> list[Selection]:
    options = file.options
    factor = chart.factor if options.factor is None else options.factor
    unit = options.file_unit or (chart.unit if abs(factor) == 1 else "")
    if options.result:
        return select_results(file, options.result, unit)
    if options.peak:
        return select_peaks(file, options.column, unit)
    tables = select_table(file)
    if tables and options.factor is None and factor > 0 and not options.series:
        refuse_negative(tables[0])
    return tables


def _read_selection(
    file: SplitFile, table: Selection, outside: Outside, chart: ChartConfig, across: AcrossFiles
) -> Iterator[Entry]:
    """A row gives all of its readings or none."""
    options, block, sheet = file.options, table.block, table.block.grid.sheet
    # The agent's own output is in order, and in the chart's unit, already.
    numbered = matching(block.names, "sequence")
    if numbered and chart.order == "sequence" and not block.is_export:
        table = table._replace(roles=table.roles | {"sequence": numbered[0]})
    factor = options.factor or (1 if block.is_export else chart.factor)
    factor = abs(factor) if options.peak else factor
    if factor not in across.units:
        is_given = bool(options.factor)
        across.units[factor] = UnitCheck(chart.unit, options.file_unit, factor, is_given)
        if factor != 1 and not is_given:
            message = f"the values are multiplied by the chart's factor, {factor:g}"
            file.note(f"{message}; if they should not be, give --factor 1")
    units = across.units[factor]
    units.state(block.unit(table.columns[0]), block.line)
    decimals = Decimals(table, options.decimal, units)
    details = SpecimenDetails(file, table, outside, units, chart.timezone)

    @lru_cache(maxsize=_MAX_STREAMS_KEPT)
    def settings(stream: str) -> ChartConfig:
        across.meet_stream(stream, file)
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

    for part, rows in table.parts or [(block, table.sample)]:
        for column in table.columns:
            units.state(part.unit(column), part.line)
        for line, cells in rows:
            found: list[Reading] = []
            column = -1
            try:
                stream, count, about = details.read(cells, line)
                for column in table.columns:
                    is_numbered = options.wide and about.get("id")
                    own = about | {"id": f"{about['id']}#{len(found)}"} if is_numbered else about
                    found.append(specimen(cells[column] if column < len(cells) else "", own))
            except Refused as refused:
                where = f"{block.title(column)}: " if options.wide and column >= 0 else ""
                reason, _, weak = refused.rejection
                file.note(f"{where}{refused}", line, 1, not weak and reason != Reason.BAD_QUALITY)
                if weak:
                    yield Entry(stream, weak, sheet, line, len(found), below=True)
                continue
            if count > 1:
                copies = [repeat(reading, count) for reading in found]
                found = [reading for row in zip(*copies, strict=True) for reading in row]
            unit = chart.unit if units.converts else units.unit
            for nth, reading in enumerate(found):
                yield Entry(stream, reading, sheet, line, nth, False, table.rising, unit)
