"""An open file, and the specimens in it."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.files.tables.columns import Selection
from agent.files.tables.entries import AcrossFiles, read_entries
from agent.files.tables.filenames import NamePattern
from agent.files.tables.offers import SAMPLES_SHOWN, list_offers
from agent.files.tables.peaks import select_peaks
from agent.files.tables.reading_options import DEFAULT_COLUMN, Entry, NoChoice, Report, TableOptions
from agent.files.tables.results import select_results
from agent.files.tables.specimen_rows import refuse_negative, select_table
from agent.files.tables.split_file import SplitFile

STANDARD_INPUT = Path("-")


class Table:
    """A seekable file. It can be read many times, but one pass at a time."""

    def __init__(self, file: BinaryIO, options: TableOptions, name: str = "") -> None:
        self.file, self._name = file, name
        self._from_name = NamePattern(options.from_name).read(name) if options.from_name else {}
        self._split = split = SplitFile(file, options)
        if not any(next(split.rows(grid), None) for grid in split.grids):
            raise UserError("those lines are empty" if options.lines else "it is empty")

    def width(self) -> int | None:
        """Return the number of readings in a row, if the table has a row yet."""
        with self._offering():
            return next((len(t.columns) for t in select_table(self._split, lambda _: None)), None)

    def entries(
        self, chart: ChartConfig, report: Report, across: AcrossFiles | None = None
    ) -> Iterator[Entry]:
        """Yield the specimens in the file's order. Files that are read together share `across`."""
        for notice in self._split.notices:
            report(notice)
        across = across or AcrossFiles()
        with self._offering():
            selections = _select(self._split, chart, report)
            yield from read_entries(self._split, selections, self._from_name, chart, across, report)
        for check in across.units.values():
            check.end_file(self._name.rpartition("/")[2])

    @contextmanager
    def _offering(self) -> Iterator[None]:
        """Add to an error what the file offers."""
        try:
            yield
        except NoChoice as error:
            split, options = self._split, self._split.options
            pages = split.pages(preview=True)
            is_one_table = all(len(split.tables(p)) == len(p.blocks) <= 1 for p in pages)
            is_one_table &= not any(value.is_number for page in pages for value in page.values)
            if is_one_table and (options.column or options.wide) and not options.peak:
                raise UserError(str(error)) from None
            offers = list_offers(split, self._read_with)
            # The names of one header say little of a file that has several.
            problem = str(error) if is_one_table or not offers else error.brief
            if f"no column is named {DEFAULT_COLUMN!r}" in problem and not is_one_table:
                problem = "an option must say which of its numbers are the readings"
            raise UserError(f"{problem}\n{offers}".rstrip()) from None

    def _read_with(self, options: TableOptions) -> list[Entry]:
        split, chart = self._split.with_options(options), ChartConfig(topic="#")
        selections = _select(split, chart, lambda _: None)
        entries = read_entries(split, selections, {}, chart, AcrossFiles(), lambda _: None)
        return list(islice((entry for entry in entries if not entry.below), SAMPLES_SHOWN + 1))


def _select(file: SplitFile, chart: ChartConfig, report: Report) -> list[Selection]:
    options = file.options
    factor = chart.factor if options.factor is None else options.factor
    unit = options.file_unit or (chart.unit if abs(factor) == 1 else "")
    if options.result:
        return select_results(file, options.result, unit, report)
    if options.peak:
        return select_peaks(file, options.column, unit, report)
    tables = select_table(file, report)
    if tables and options.factor is None and factor > 0 and not options.series:
        refuse_negative(tables[0])
    return tables


def read_bytes(
    data: bytes, name: str, options: TableOptions, chart: ChartConfig, report: Report
) -> list[Entry]:
    """Return a file's specimens, which may be none. `name` is its path, with `/` between parts."""
    return list(Table(io.BytesIO(data), options, name).entries(chart, report))


@contextmanager
def open_table(path: Path, options: TableOptions) -> Iterator[Table]:
    """Open a file, or standard input for `-`. A pipe is first copied to a temporary file."""
    with ExitStack() as stack:
        try:
            file = (
                sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
            )
            if path == STANDARD_INPUT or not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            name = "" if path == STANDARD_INPUT else Path(os.path.abspath(path)).as_posix()
            table = Table(file, options, name)
        except OSError as error:
            raise UserError(f"cannot read it: {error.strerror}") from None
        yield table
