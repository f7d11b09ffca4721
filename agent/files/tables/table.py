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
from agent.files.tables.converting.entries import Batch, read_entries
from agent.files.tables.filenames import NamePattern
from agent.files.tables.options import (
    DEFAULT_COLUMN,
    Entry,
    NoChoice,
    Report,
    TableOptions,
    ignore,
)
from agent.files.tables.selecting.offers import SAMPLES_SHOWN, list_offers
from agent.files.tables.selecting.peaks import select_peaks
from agent.files.tables.selecting.results import select_results
from agent.files.tables.selecting.rows import refuse_negative, select_table
from agent.files.tables.selecting.selection import Selection
from agent.files.tables.splitting.contents import Contents
from agent.readings import Reading

STANDARD_INPUT = Path("-")

_PLAIN_CHART = ChartConfig(topic="#")


class Table:
    """A seekable file. It can be read many times, but one pass at a time."""

    def __init__(self, file: BinaryIO, options: TableOptions, name: str = "") -> None:
        self._file, self._name = file, name
        self._from_name = NamePattern(options.from_name).read(name) if options.from_name else {}
        self._contents = Contents(file, options)
        self._notices = list(self._contents.notices)
        self._table: list[Selection] = []  # Known early, since --wide sets the subgroup's size.
        if not (options.peak or options.result):
            with self._offering():
                self._table = [select_table(self._contents, self._notices.append)]

    @property
    def width(self) -> int:
        """The number of readings in a row."""
        return len(self._table[0].layout.values) if self._table else 1

    @property
    def position(self) -> int:
        """How many of the file's bytes have been read."""
        return self._file.tell()

    def readings(self, chart: ChartConfig, report: Report) -> Iterator[tuple[str, Reading]]:
        """Yield each stream's name and reading."""
        return ((e.stream, e.reading) for e in self.entries(chart, report) if not e.below)

    def entries(
        self, chart: ChartConfig, report: Report, batch: Batch | None = None
    ) -> Iterator[Entry]:
        """Yield the specimens in the file's order. Files that are read together share `batch`."""
        for notice in self._notices:
            report(notice)
        with self._offering():
            selections = _select(self._contents, chart, report, self._table)
        batch = batch or Batch()
        yield from read_entries(self._contents, selections, self._from_name, chart, batch, report)
        batch.end_file(self._name)

    @contextmanager
    def _offering(self) -> Iterator[None]:
        """Add to an error what the file offers."""
        try:
            yield
        except NoChoice as error:
            contents, options = self._contents, self._contents.options
            is_plain = _is_one_table(contents)
            if is_plain and (options.column or options.wide) and not options.peak:
                raise
            offers = list_offers(contents, self._try)
            # The names of one header say little of a file that has several.
            problem = str(error) if is_plain or not offers else error.brief
            if f"no column is named {DEFAULT_COLUMN!r}" in problem and not is_plain:
                problem = "an option must say which of its numbers are the readings"
            raise UserError(f"{problem}\n{offers}".rstrip()) from None

    def _try(self, options: TableOptions) -> list[Entry]:
        contents = self._contents.with_options(options)
        selections = _select(contents, _PLAIN_CHART, ignore, [])
        entries = read_entries(contents, selections, {}, _PLAIN_CHART, Batch(), ignore)
        return list(islice((entry for entry in entries if not entry.below), SAMPLES_SHOWN + 1))


def _is_one_table(contents: Contents) -> bool:
    has_values = any(value.is_number for page in contents.previews for value in page.values)
    is_each_plain = all(len(contents.tables(p)) == len(p.blocks) <= 1 for p in contents.previews)
    return is_each_plain and not has_values


def _select(
    contents: Contents, chart: ChartConfig, report: Report, table: list[Selection]
) -> list[Selection]:
    options = contents.options
    factor = chart.factor if options.factor is None else options.factor
    unit = options.file_unit or (chart.unit if abs(factor) == 1 else "")
    if options.result:
        return select_results(contents, options.result, unit, report)
    if options.peak:
        return select_peaks(contents, options.column, unit, report)
    table = table or [select_table(contents, report)]
    if options.factor is None and factor > 0 and not options.series:
        refuse_negative(table[0])
    return table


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
