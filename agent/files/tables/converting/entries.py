"""From rows of specimens to readings: the last step for tables, results and peaks alike."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from agent.config.chart import ChartConfig
from agent.files.tables.converting.fields import Fields, LeftOut, Outside
from agent.files.tables.converting.outside import outside_roles
from agent.files.tables.options import Entry, Notice, Report, TableOptions
from agent.files.tables.selecting.selection import Selection
from agent.files.tables.splitting.contents import Contents
from agent.files.tables.splitting.named import matching
from agent.files.tables.units import UnitCheck
from agent.files.tables.values import Numbers, refuse_split_numbers
from agent.intake.numbers import Refused, UpperBound, apply_factor, make_reading, refuse_bound
from agent.intake.specimens import repeat
from agent.readings import Reading, Reason

_MAX_STREAMS_KEPT = 20_000


class Batch:
    """What must agree across the files that are read together."""

    def __init__(self) -> None:
        self._checks: dict[float, UnitCheck] = {}
        self._spellings: dict[str, list[str]] = {}

    def units(
        self, chart: ChartConfig, options: TableOptions, factor: float, report: Report
    ) -> UnitCheck:
        if factor not in self._checks:
            is_given = options.factor is not None
            self._checks[factor] = UnitCheck(chart.unit, options.file_unit, factor, is_given)
            if factor != 1 and not is_given:
                message = f"the values are multiplied by the chart's factor, {factor:g}"
                report(Notice(f"{message}; if they should not be, give --factor 1"))
        return self._checks[factor]

    def end_file(self, name: str) -> None:
        for check in self._checks.values():
            check.end_file(name.rpartition("/")[2])

    def meet_stream(self, stream: str, report: Report) -> None:
        if len(self._spellings) > _MAX_STREAMS_KEPT:
            return
        spellings = self._spellings.setdefault(stream.casefold(), [])
        if spellings and stream not in spellings:
            message = f"the streams {spellings[0]!r} and {stream!r} differ only in letter case"
            report(Notice(f"{message}, and are charted apart; if they are one, mend the name"))
        if stream not in spellings:
            spellings.append(stream)


def read_entries(
    contents: Contents,
    selections: list[Selection],
    from_name: dict[str, str],
    chart: ChartConfig,
    batch: Batch,
    report: Report,
) -> Iterator[Entry]:
    """Read the selections, and keep places and ids from outside the rows unique."""
    options = contents.options
    places: Counter[tuple[str | None, int]] = Counter()
    ids: Counter[str] = Counter()
    for index, selection in enumerate(selections):
        outside = outside_roles(contents, selections, index, from_name)
        entries = _read_selection(selection, outside, options, chart, batch, report)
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
    selection: Selection,
    outside: Outside,
    options: TableOptions,
    chart: ChartConfig,
    batch: Batch,
    report: Report,
) -> Iterator[Entry]:
    """A row gives all of its readings or none."""
    layout, sample, grid = selection.layout, selection.sample, selection.grid
    roles = {role: i for role, i in layout.roles.items() if role not in outside}
    if chart.order == "sequence" and not layout.is_export:  # An export is in order already.
        for found_at in matching(layout.names, "sequence")[:1]:
            roles["sequence"] = found_at
    layout = replace(layout, roles=roles)
    # The agent's own output is in the chart's unit already.
    factor = options.factor or (1 if layout.is_export else chart.factor)
    factor = abs(factor) if options.peak else factor
    units = batch.units(chart, options, factor, report)
    if options.decimal is None and not options.peak and not selection.nearby:
        refuse_split_numbers(sample, layout.names, layout.values[0], grid.delimiter, layout.is_bare)
    read = Numbers(
        sample, layout.values, grid.delimiter, options.decimal, units, selection.nearby
    ).read
    details = Fields(sample, layout, outside, options, chart.timezone, units, report).read

    @lru_cache(maxsize=_MAX_STREAMS_KEPT)
    def settings(stream: str) -> ChartConfig:
        batch.meet_stream(stream, report)
        return chart.for_stream(stream)

    def specimen(cell: str, id: str | None) -> Reading:
        try:
            value, marked = read(cell, line)
        except UpperBound as refusal:
            bound = Reading(apply_factor(refusal.bound, factor), censored, time, id, sequence, lot)
            plain = Refused(Reason.NOT_A_NUMBER, f"{cell.strip()!r} is only an upper bound")
            raise refuse_bound(plain, bound, settings(stream)) from None
        if factor != 1:
            value = apply_factor(value, factor)
        if value < 0:
            advice = "; for compression, give --factor -1" if factor > 0 else " after the factor"
            raise Refused(Reason.NOT_POSITIVE, f"{value:g} is not above zero{advice}")
        own = settings(stream)
        return make_reading(value, own, censored or marked, time, id, sequence, lot, grouped)

    sheet, rising, is_wide = grid.sheet, selection.rising, options.wide
    for line, cells in selection.rows(units, report):
        found: list[Reading] = []
        column = None
        try:
            stream, censored, time, id, sequence, lot, count, grouped = details(cells, line)
            for column in layout.values:
                own_id = f"{id}#{len(found)}" if id and is_wide else id
                found.append(specimen(cells[column] if column < len(cells) else "", own_id))
        except Refused as refused:
            where = f"{layout.name(column)}: " if is_wide and column is not None else ""
            weak = refused.rejection.weaker_than
            is_lost = weak is None and not isinstance(refused, LeftOut)
            report(Notice(f"{where}{refused}", line, 1, is_lost))
            if weak is not None:
                yield Entry(stream, weak, sheet, line, len(found), below=True)
            continue
        if count > 1:
            copies = [repeat(reading, count) for reading in found]
            found = [reading for row in zip(*copies, strict=True) for reading in row]
        unit = chart.unit if units.converts else units.unit
        for nth, reading in enumerate(found):
            # Entry(...) goes through a Python function, which is slow beside the rest of this loop.
            yield tuple.__new__(Entry, (stream, reading, sheet, line, nth, False, rising, unit))
