"""Reading one file: what of it is old or was sent, under any name, and what is new."""

import io
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

from agent.config import ChartConfig
from agent.errors import UserError
from agent.files.isolation import isolated
from agent.files.tables.reading_options import Entry, Notice, TableOptions
from agent.files.tables.table import Table
from agent.files.tables.vocabulary import same_unit
from agent.files.watch.folder import Folder, Stamp, newest
from agent.files.watch.outbox import Outbox, brief
from agent.files.watch.rows import Difference, Row, compare, is_distinctive
from agent.files.watch.snapshot import Snapshot
from agent.files.watch.state import FileRecord, State

# Two specimens can give the same short file. Equal files of this size are copies, and so are
# smaller ones that also have the same time.
COPY_BYTES, COPY_BYTES_WITH_SAME_TIME = 8192, 512
MAX_BYTES_READ_HERE = 1 << 20  # A larger text could use up the watcher's own memory.
MAX_PROBLEMS_A_FILE = 10
MAX_NOTICES_LOGGED = 20

# The first start reads the newest files, so that later changes to them can be told exactly.
MAX_FILES_READ, MAX_BYTES_READ = 500, 10 << 20
ALWAYS_READ = 5
# A file that is written while the command starts up is new, unless it holds a long history.
MAX_ROWS_WHILE_STARTING = 50
# When more files than this get a new time at once, a backup was restored or a clock was set.
MANY_FILES = 100

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Contents:
    entries: list[Entry]
    notices: list[Notice]

    @cached_property
    def rows(self) -> list[Row]:
        return [Row.of(entry) for entry in self.entries]

    @property
    def lost(self) -> list[Notice]:
        """The rows that look like specimens, but gave no reading."""
        return [notice for notice in self.notices if notice.lost]


class Ingest:
    def __init__(self, state: State, outbox: Outbox, folder: Folder) -> None:
        self._state, self._outbox, self._folder = state, outbox, folder
        self._options, self._chart = folder.options, outbox.destination.chart_for_reading
        self._logged_notices: set[str] = set()

    def read(self, file: Snapshot) -> Contents:
        arguments = file.data, file.name, self._options, self._chart
        with blaming_the_file(file.name):
            if file.is_workbook or len(file.data) > MAX_BYTES_READ_HERE:
                return isolated(_read_contents, *arguments)
            return _read_contents(*arguments)

    def rows_or_none(self, file: Snapshot) -> list[Row] | None:
        with suppress(UserError):
            return self.read(file).rows
        return None

    def skip_existing(self, launched: float) -> None:
        """At the first start, note the listed files as old. Call inside a transaction."""
        files, room = self._folder.files, MAX_BYTES_READ
        unread, skipped = dict(files), len(files)
        starting = range(int(launched * 1e9), time.time_ns())
        for index, name in enumerate(newest(files, MAX_FILES_READ)):
            if (stamp := files[name]).size > room and index >= ALWAYS_READ:
                continue
            room -= stamp.size
            with suppress(OSError, UserError):
                now = Snapshot.take(self._folder.path, name)
                file = Snapshot(name, now.data[: stamp.size], stamp, now.inode)
                contents = self._try_to_read(file, tell=index == 0)
                del unread[name]
                if stamp.modified_ns in starting and len(contents.rows) <= MAX_ROWS_WHILE_STARTING:
                    skipped -= 1
                else:
                    self._save_finished(file, _record(file, contents, None))
        self._state.add_unread(unread.items())
        if skipped:
            log.info(
                "first start: the files that are there already (%d) are not sent, but rows that "
                "are added to them will be. To send them, use `publish`",
                skipped,
            )

    def _try_to_read(self, file: Snapshot, tell: bool) -> Contents:
        """With `tell`, show the user at once whether the options suit the machine's files."""
        try:
            contents = self.read(file)
        except UserError as error:
            if tell:
                cause = brief(str(error))
                log.warning("these options cannot read the newest file, %s: %s", file.name, cause)
            return Contents([], [])
        if tell and contents.entries:
            last = contents.entries[-1].reading.value
            log.info("with these options, the last reading of %s is %.10g", file.name, last)
        return contents

    def forget_old(self, stamps: dict[str, Stamp]) -> list[str]:
        """Return the unread files from before the first start that only moved or got a new time."""
        if not stamps:
            return []
        state, old = self._state, []
        first_start_ns = state.get("first start") * 1e9
        with state.transaction():
            for name, stamp in stamps.items():
                is_older = stamp.modified_ns < first_start_ns
                if record := state.file(name):
                    same_size = record.digest is None and record.stamp.size == stamp.size
                    if same_size and (is_older or len(stamps) > MANY_FILES):
                        record.stamp = stamp
                        state.save(record)
                        old.append(name)
                elif is_older and state.has_unread(stamp):
                    state.add_unread([(name, stamp)])
                    old.append(name)
        return old

    def is_renamed(self, stamp: Stamp) -> bool:
        """Whether a file that was read with this size and time has lost its name."""
        return any(map(self._has_left, self._state.files_with_stamp(stamp)))

    def _has_left(self, record: FileRecord) -> bool:
        return self._folder.files.get(record.name) != record.stamp

    def take(self, file: Snapshot, contents: Contents, was_absent: bool = False) -> None:
        """Queue what is new in a finished file. `was_absent`: its name was free for a while."""
        earlier, rows = self._state.file(file.name), contents.rows
        if earlier and (was_absent or earlier.moved) and self._is_another(earlier, file, rows):
            earlier = None
        difference = self._difference(earlier, file, rows) if earlier else None
        known = earlier
        if difference is None or difference.replaced:
            earlier, known = None, self._origin(file, rows)
            if known:
                log.info("%s holds what was read as %s", file.name, known.name)
                difference = self._difference(known, file, rows)
                if self._has_left(known):
                    self._state.mark_moved(known)
            else:
                difference = Difference(list(range(len(rows))), [])

        record = _record(file, contents, earlier)
        if known and len(rows) < len(known.rows) and rows == known.rows[: len(rows)]:
            # It may be in the middle of being rewritten, so the rest may come back.
            record.rows, record.skipped = known.rows, known.skipped
        self._queue(file, contents, difference.fresh)
        self._save_finished(file, record)
        self._report(file, contents, difference, known)

    def take_growth(self, file: Snapshot, contents: Contents) -> None:
        """Queue the rows that were added to a file which is still being written."""
        earlier, rows = self._state.file(file.name), contents.rows
        if earlier is None:
            if not rows or any(self._state.files_beginning_with(rows[0].value)):
                return  # It may be a copy in the making.
        elif earlier.digest is None or rows[: len(earlier.rows)] != earlier.rows:
            return
        if fresh := list(range(len(earlier.rows) if earlier else 0, len(rows))):
            record = _record(file, contents, earlier)
            # The time 0 marks it as unfinished, so that it is read again after a restart.
            record.stamp = Stamp(len(file.data), 0)
            record.skipped = earlier.skipped if earlier else []
            self._queue(file, contents, fresh)
            self._state.save(record)

    def _save_finished(self, file: Snapshot, record: FileRecord) -> None:
        """Also note whether every finished text so far has ended with a line break."""
        self._state.save(record)
        if record.rows and not file.is_workbook and self._state.get("ends rows") != 0:
            self._state.set("ends rows", file.ends_with_whole_line)

    def _is_another(self, earlier: FileRecord, file: Snapshot, rows: list[Row]) -> bool:
        """Whether a file that took over a free name is a further specimen with the same result."""
        return (
            len(rows) == len(earlier.rows) == 1
            and file.stamp.modified_ns > earlier.stamp.modified_ns
            and not rows[0].timed
            and not (file.digest == earlier.digest and self._is_unique(file))
        )

    def _is_unique(self, file: Snapshot) -> bool:
        """Whether no other specimen gives the same bytes."""
        return self._options.peak or len(file.data) >= COPY_BYTES

    def _difference(self, earlier: FileRecord, file: Snapshot, rows: list[Row]) -> Difference:
        if earlier.digest is None:
            return self._difference_from_unread(earlier, file, rows)
        if earlier.digest == file.digest and earlier.rows:
            return Difference([], [])
        old, before = earlier.rows, file.first(earlier.stamp.size)
        if before.digest == earlier.digest and (not old or rows[: len(old)] != old):
            # It has only grown, and yet it does not begin with known rows. Its name or the
            # options may have changed, or a curve or a last line that looked finished was not.
            held = self.rows_or_none(before) or []
            had_shrunk = len(held) < len(old) and held == old[: len(held)]
            if not had_shrunk:
                pairs = enumerate(zip(held, rows, strict=False))
                edits = [(row, i) for i, (row, now) in pairs if row != now]
                return Difference(list(range(len(held), len(rows))), edits)
        return compare(old, rows, earlier.moved or self._state.was_replaced(file.name))

    def _difference_from_unread(
        self, earlier: FileRecord, file: Snapshot, rows: list[Row]
    ) -> Difference:
        """Of an old file from before the first start, only the size is known."""
        if len(rows) == 1:
            return Difference([0], [])
        before = file.first(earlier.stamp.size)
        old = self.rows_or_none(before) if before.ends_with_whole_line else None
        if old is not None and len(old) < len(rows):
            return Difference(list(range(len(old), len(rows))), [])
        if rows:
            self._outbox.add_problem(
                f"{file.name} is from before the first start and has been rewritten, so it is not "
                "known which rows are new. Send those with `publish --lines`. Rows that are added "
                "from now on will be sent."
            )
        return Difference([], [])

    def _origin(self, file: Snapshot, rows: list[Row]) -> FileRecord | None:
        """The known file of which this one is a renamed, copied or longer version."""
        if not rows:
            return None
        state, found = self._state, []
        is_large = len(file.data) >= COPY_BYTES_WITH_SAME_TIME
        for other in state.files_with_stamp(file.stamp):
            if other.digest == file.digest and other.rows and (is_large or self._has_left(other)):
                return other
        if self._is_unique(file):
            found += [other for other in state.files_with_digest(file.digest) if other.rows]
        found += [other for other, _ in self._sharing_rows(rows)]
        # A log may get further rows and then be renamed, before it is read again.
        for other in state.smaller_files_with_inode(file.inode, len(file.data)):
            if file.first(other.stamp.size).digest == other.digest:
                found.append(other)
                break
        return max(found, key=lambda other: len(other.rows), default=None)

    def _sharing_rows(self, rows: list[Row]) -> Iterator[tuple[FileRecord, int]]:
        """Each file that begins with these rows, or with which they begin, and their number."""
        if is_distinctive(rows):
            for other in self._state.files_beginning_with(rows[0].value):
                count = min(len(rows), len(other.rows))
                if rows[:count] == other.rows[:count]:
                    yield other, count

    def _queue(self, file: Snapshot, contents: Contents, fresh: list[int]) -> None:
        if fresh:
            # A file and its backup grow alike, and either may be read first.
            sent = max((count for _, count in self._sharing_rows(contents.rows)), default=0)
            fresh = [position for position in fresh if position >= sent]
        if not fresh:
            log.debug("%s has nothing new", file.name)
            return
        self._check_units([contents.entries[position] for position in fresh])
        queued = self._outbox.add_specimens(file, contents.entries, fresh)
        if queued == len(fresh) == 1:
            log.info("%s: new reading: %.10g", file.name, contents.entries[fresh[0]].reading.value)
        else:
            log.info("%s: new readings: %d", file.name, queued)

    def _check_units(self, entries: list[Entry]) -> None:
        """Where no chart states the unit, the first file does."""
        if self._chart.unit or self._options.file_unit:
            return
        for unit in {entry.unit for entry in entries if entry.unit}:
            if not same_unit(unit, usual := self._state.get("unit") or unit):
                raise UserError(
                    f"its unit is {unit!r}, but earlier files had {usual!r}; to accept it, start "
                    "the watcher with --file-unit, or with the --config of a chart that has a unit"
                )
            self._state.set("unit", usual)

    def _report(
        self, file: Snapshot, contents: Contents, difference: Difference, known: FileRecord | None
    ) -> None:
        problems = []
        for old, position in difference.edits:
            new = contents.entries[position]
            was = _result(old.value, old.censored)
            if (now := _result(new.reading.value, new.reading.censored)) != was:
                problems.append(
                    f"line {new.line}: the result {was} became {now} after it was read. It is not "
                    "sent again; to mend the chart, use `send correct`"
                )
        if not known or known.digest is not None:
            reported = Counter(known.skipped if known else ())
            for notice in contents.lost:
                reported[notice.message] -= 1
                if reported[notice.message] < 0:
                    problems.append(str(notice))
        if len(problems) > MAX_PROBLEMS_A_FILE:
            more = len(problems) - MAX_PROBLEMS_A_FILE
            problems[MAX_PROBLEMS_A_FILE:] = [f"{more} more rows were skipped or changed"]
        for problem in problems:
            self._outbox.add_problem(f"{file.name}: {problem}")
        for notice in contents.notices:
            is_new = not (notice.lost or notice.message in self._logged_notices)
            if is_new and len(self._logged_notices) < MAX_NOTICES_LOGGED:
                self._logged_notices.add(notice.message)
                log.info("%s: %s", file.name, notice)


def _read_contents(data: bytes, name: str, options: TableOptions, chart: ChartConfig) -> Contents:
    notices: list[Notice] = []
    table = Table(io.BytesIO(data), options, name)
    return Contents(list(table.entries(chart, notices.append)), notices)


@contextmanager
def blaming_the_file(name: str) -> Iterator[None]:
    """Turn a fault of the program into a problem of one file, so that the others still go."""
    try:
        yield
    except (UserError, OSError, sqlite3.Error):
        raise
    except Exception as fault:
        log.exception("the watcher failed on %s", name)
        raise UserError(f"the watcher failed on it: {fault!r}") from None


def _record(file: Snapshot, contents: Contents, earlier: FileRecord | None) -> FileRecord:
    skipped = [notice.message for notice in contents.lost]
    stamp = file.stamp._replace(size=len(file.data))
    key = earlier.key if earlier else None
    return FileRecord(file.name, stamp, file.inode, file.digest, contents.rows, skipped, key=key)


def _result(value: float, censored: bool) -> str:
    return f"{value:.10g}{' (run-out)' * censored}"
