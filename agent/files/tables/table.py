"""An open file, the specimens in it, and their order."""

import math
import os
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.files.tables.columns import select_table
from agent.files.tables.entries import AcrossFiles, read_entries
from agent.files.tables.filenames import NamePattern
from agent.files.tables.offers import offering
from agent.files.tables.reading_options import Entry, Report, TableOptions
from agent.files.tables.split_file import SplitFile

STANDARD_INPUT = Path("-")


class Table:
    """A seekable file. It can be read many times, but one pass at a time."""

    def __init__(self, file: BinaryIO, options: TableOptions, name: str = "") -> None:
        """`name` is its path, with `/` between the parts."""
        self.file, self._name, self._options = file, name, options
        self._from_name = NamePattern(options.from_name).read(name) if options.from_name else {}
        self._split = split = SplitFile(file, options)
        if not any(next(split.rows(grid), None) for grid in split.grids):
            raise UserError("those lines are empty" if options.lines else "it is empty")

    def width(self) -> int | None:
        """Return the number of readings in a row, if the table has a row yet."""
        with offering(file := self._split.for_pass(self._options)):
            return next((len(table.columns) for table in select_table(file)), None)

    def entries(
        self, chart: ChartConfig, report: Report, across: AcrossFiles | None = None
    ) -> Iterator[Entry]:
        """Yield the specimens in the file's order. Files that are read together share `across`."""
        for notice in self._split.first_notices:
            report(notice)
        across = across or AcrossFiles()
        with offering(file := self._split.for_pass(self._options, report)):
            yield from read_entries(file, chart, across, self._from_name)
        for check in across.units.values():
            check.end_file(self._name.rpartition("/")[2])


@contextmanager
def open_table(path: Path, options: TableOptions) -> Iterator[Table]:
    """Open a file, or standard input for `-`. A pipe is first copied to a temporary file."""
    is_named = path != STANDARD_INPUT
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb")) if is_named else sys.stdin.buffer
            if not (is_named and file.seekable()):
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            table = Table(file, options, Path(os.path.abspath(path)).as_posix() if is_named else "")
        except OSError as error:
            raise UserError(f"cannot read it: {error.strerror}") from None
        yield table


def in_chart_order(entries: Iterable[Entry], chart: ChartConfig) -> Iterable[Entry]:
    """Sort by time or sequence number. An entry without one stays after those before it."""
    if chart.order == "arrival":
        return entries
    latest: defaultdict[str, float] = defaultdict(lambda: -math.inf)
    numbers: set[tuple[str, float]] = set()
    ranked = []
    for entry in entries:
        stream, reading = entry.stream, entry.reading
        rank = reading.time if chart.order == "timestamp" else reading.sequence
        if chart.order == "sequence" and rank is not None and not (entry.nth or entry.below):
            if (stream, rank) in numbers:
                raise UserError(
                    f"the sequence number {rank} comes again at line {entry.line}, so the rows "
                    "cannot be put in order; read each run of numbers on its own"
                )
            numbers.add((stream, rank))
        rank = latest[stream] if rank is None else rank
        latest[stream] = max(latest[stream], rank)
        ranked.append((rank, entry))
    return [entry for _, entry in sorted(ranked, key=lambda pair: pair[0])]
