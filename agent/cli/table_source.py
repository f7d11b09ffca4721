"""The files that a command reads, one after another, with notices on standard error."""

import glob
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal

import click
from tqdm import tqdm

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.files.tables.entries import AcrossFiles
from agent.files.tables.filenames import is_hidden, is_wanted, natural_key
from agent.files.tables.reading_options import Entry, Notice, TableOptions
from agent.files.tables.table import STANDARD_INPUT, Table, open_table

MAX_NOTICES_SHOWN = 20
MAX_NAMES_SHOWN = 3
MAX_IDS_KEPT = 100_000
READINGS_PER_UPDATE = 2000
PROGRESS_DELAY_SECONDS = 1.0

FileOrder = Literal["name", "given", "modified"]


class TableSource:
    """The files and folders that the command line names. They are opened when first needed."""

    def __init__(self, given: Sequence[Path], order: FileOrder, options: TableOptions) -> None:
        self._given, self._order, self.options = given, order, options
        first, *others = given
        self.name = _shown(first.name or first) + f" and {len(others)} more" * bool(others)
        self._kept: dict[Path, Table] = {}
        self._left_out: list[str] = []

    @cached_property
    def paths(self) -> list[Path]:
        """The files, each once, in the order in which they are read."""
        given = [path for path in self._given for path in _expand(path)]
        if self._order != "given" and _is_alphabetical(given):
            given.sort(key=lambda path: natural_key(path.as_posix()))
        files = [file for path in given for file in self._files_of(path)]
        files = list({path.resolve(): path for path in reversed(files)}.values())[::-1]
        if self._order == "modified":
            files.sort(key=lambda path: path.stat().st_mtime_ns if path.exists() else 0)
        return files

    def width(self) -> int | None:
        """Return the number of readings in a row with --wide, and None without."""
        if not self.options.wide:
            return None
        with self._opened(self.paths[0]) as table:
            return table.width()

    def entries(self, chart: ChartConfig, report: bool = True) -> Iterator[Entry]:
        """Yield the specimens, and say on standard error what was skipped."""
        for _, entries in self.parts(chart, report, chart.subgroup_size):
            yield from entries

    def parts(
        self,
        chart: ChartConfig,
        report: bool = True,
        width: int | None = None,
        on_error: Callable[[UserError], None] | None = None,
    ) -> Iterator[tuple[Path, list[Entry]]]:
        """Yield a file and some of its specimens at a time. With `on_error`, no file stops it."""
        paths, found = self.paths, False
        for text in [*self._left_out, *self._state_order()] if report else ():
            tqdm.write(text, file=sys.stderr)
        run = _Run(paths, MAX_NOTICES_SHOWN if report else 0)
        with run.bar:
            for path in paths:
                try:
                    with self._opened(path) as table:
                        if self.options.wide and width:
                            _check_width(table, width)
                        for entries in run.read(table, _shown(path), chart):
                            found = found or not all(entry.below for entry in entries)
                            yield path, entries
                except UserError as error:
                    if on_error is None or len(paths) == 1:
                        raise
                    on_error(error)
        run.finish()
        if not found and len(paths) > 1:
            raise UserError(f"none of the {len(paths)} files has a reading")
        if not found:
            raise UserError(f"{_shown(paths[0])}: it has no reading{run.cause}")

    @contextmanager
    def _opened(self, path: Path) -> Iterator[Table]:
        try:
            # A pipe can be read only once, and a single file should not change between passes.
            if path not in self._kept and (len(self.paths) == 1 or not path.is_file()):
                opening = open_table(path, self.options)
                self._kept[path] = click.get_current_context().with_resource(opening)
            kept = self._kept.get(path)
            with nullcontext(kept) if kept else open_table(path, self.options) as table:
                yield table
        except UserError as error:
            raise UserError(f"{_shown(path)}: {error}") from None

    def _files_of(self, path: Path) -> list[Path]:
        if path == STANDARD_INPUT or not path.is_dir():
            return [path]
        try:
            names = sorted(_names_in(path, self.options.subfolders), key=natural_key)
        except OSError as error:
            raise UserError(f"cannot read {error.filename}: {error.strerror}") from None
        wanted = [n for n in names if not n.endswith("/") and is_wanted(n, self.options.files)]
        others = sorted(set(names) - set(wanted), key=natural_key)
        hints = []
        if (files := [n for n in others if not n.endswith("/")]) and not self.options.files:
            hints.append(f"{_some(files)} (to read such files, give --files '*.ENDING')")
        if folders := [n for n in others if n.endswith("/")]:
            hints.append(f"{_some(folders)} (to read such folders, give --subfolders)")
        left_out = f"left out: {' and '.join(hints)}" if hints else ""
        if not wanted:
            raise UserError(f"{path}: the folder has no file to read; {left_out}".rstrip("; "))
        self._left_out += [f"{path}: {left_out}"] * bool(hints)
        return [path / name for name in wanted]

    def _state_order(self) -> Iterator[str]:
        if len(paths := self.paths) > 1:
            is_natural = paths == sorted(paths, key=lambda path: natural_key(path.as_posix()))
            order = "of their names" if is_natural else "given"
            order = "of their last change" if self._order == "modified" else order
            names = [_shown(path.name) for path in paths]
            yield f"reading {len(paths)} files in the order {order}: {_some(names)}"


class _Run:
    """One pass over the files. It shows its progress and the first notices, and counts the rest."""

    def __init__(self, paths: list[Path], limit: int) -> None:
        self._limit, self._is_many, self._across = limit, len(paths) > 1, AcrossFiles()
        self._name = self.cause = ""
        self._count = self._shown = self._shown_lost = self._skipped = 0
        self._said: dict[str, str] = {}
        self._file_of: dict[tuple[str, str], str] | None = {} if self._is_many else None
        is_shown = sys.stderr.isatty()
        self.bar = tqdm(
            total=sum(path.stat().st_size for path in paths if is_shown and path.is_file()) or None,
            unit="B",
            unit_scale=True,
            delay=PROGRESS_DELAY_SECONDS,
            leave=False,
            disable=not is_shown,
        )

    def read(self, table: Table, name: str, chart: ChartConfig) -> Iterator[list[Entry]]:
        self._name, start, found = name, self.bar.n, False
        entries = table.entries(chart, self._add, self._across)
        while some := list(islice(entries, READINGS_PER_UPDATE)):
            found = True
            self._check_ids(some)
            yield some
            self.bar.update(max(0, start + table.file.tell() - self.bar.n))
        if not found and self._is_many:
            self._add(Notice("it has no reading", lost=True))

    def _add(self, notice: Notice) -> None:
        self._count += 1
        self._skipped += notice.skipped
        if notice.skipped:
            self.cause = f"; {notice}"
        if self._is_many and notice.lost:  # Routine notices of earlier files must not hide these.
            is_shown = self._shown_lost < self._limit
            self._shown_lost += is_shown
        else:
            is_shown = self._shown - self._shown_lost < self._limit
            is_shown = is_shown and self._said.setdefault(notice.message, self._name) == self._name
        if is_shown:
            self._shown += 1
            tqdm.write(f"{self._name}: {notice}", file=sys.stderr)

    def _check_ids(self, entries: list[Entry]) -> None:
        """Machines often number their specimens from 1 in each series."""
        if self._file_of is None or len(self._file_of) > MAX_IDS_KEPT:
            return
        for entry in entries:
            if (id := entry.reading.id) is not None:
                first = self._file_of.setdefault((entry.stream, id), self._name)
                if first != self._name:
                    message = f"the id {id!r} is also in {first}; the agent may take the second"
                    self._add(Notice(f"{message} for a repeat and drop it", entry.line, lost=True))
                    self._file_of = None
                    return

    def finish(self) -> None:
        if self._count > self._shown and self._limit:
            more = f"{self._count - self._shown} more notices; {self._skipped} rows skipped in all"
            tqdm.write(more if self._is_many else f"{self._name}: {more}", file=sys.stderr)


def _check_width(table: Table, width: int) -> None:
    if (own := table.width()) not in (None, width):
        raise UserError(
            f"a row has {own} readings, but the chart's subgroup_size is "
            f"{width}; change that, or list the columns with --column"
        )


def _names_in(folder: Path, subfolders: bool) -> Iterator[str]:
    """Yield what a folder holds. A subfolder that is not entered ends in `/`."""
    for entry in [entry for entry in os.scandir(folder) if not is_hidden(entry.name)]:
        if subfolders and entry.is_dir(follow_symlinks=False):
            yield from (f"{entry.name}/{name}" for name in _names_in(Path(entry), subfolders))
        else:
            yield entry.name + "/" * entry.is_dir()


def _expand(path: Path) -> list[Path]:
    """Windows leaves `*.csv` to the program."""
    if path.exists() or not re.search(r"[*?]", str(path)):
        return [path]
    found = sorted(map(Path, glob.glob(str(path))), key=lambda p: natural_key(p.as_posix()))
    return [file for file in found if not file.name.startswith("~")] or [path]


def _is_alphabetical(paths: list[Path]) -> bool:
    """Whether the paths are as a shell would expand `*`, with s10 before s2."""
    names = [path.as_posix() for path in paths]
    folded = [name.casefold() for name in names]
    letters = [re.sub(r"[\W_]", "", name) for name in folded]
    return any(spelled == sorted(spelled) for spelled in (names, folded, letters))


def _shown(path: Path | str) -> str:
    return "standard input" if str(path) == str(STANDARD_INPUT) else str(path)


def _some(names: list[str]) -> str:
    if len(names) <= MAX_NAMES_SHOWN + 1:
        return ", ".join(names)
    return f"{', '.join(names[:MAX_NAMES_SHOWN])}, …, {names[-1]}"
