"""Waiting until each changed file is finished, and taking the files in the order of their times."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from agent.errors import UserError
from agent.files.isolation import end_worker
from agent.files.tables.filenames import natural_key
from agent.files.tables.reading_options import TableOptions
from agent.files.watch.folder import Folder, Stamp
from agent.files.watch.ingest import MANY_FILES, Contents, Ingest, blaming_the_file
from agent.files.watch.outbox import Outbox, brief
from agent.files.watch.snapshot import Snapshot
from agent.files.watch.state import State

# Waits, in units of --settle: before a problem is reported, and before a file that looks
# unfinished is taken as it is.
REPORT_AFTER, UNFINISHED_AFTER = 3, 10
# The waits for a curve that ends at its peak. Many finished curves do, but not within a line.
RISING_AFTER, RISING_WITHIN_LINE_AFTER = 5, 100
SWEEP_SECONDS = 6 * 3600

_UNFINISHED = (
    "its last line is unfinished, and waits for a line break; "
    "if the machine never writes one, give --unended-rows"
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WatchSettings:
    """The command line's options of the same names. The paths are absolute."""

    folder: Path
    state_dir: Path
    reading: TableOptions
    settle: float
    existing: str
    unended_rows: bool
    interval: float = 0
    name: str | None = None


@dataclass
class Pending:
    """A file that has changed since it was last read. The times are of the monotonic clock."""

    stamp: Stamp
    noticed: float
    changed: float
    due: float
    was_absent: bool
    # Whether its writer ends each row with a line break. None if no earlier version shows it.
    ends_rows: bool | None = None
    is_rising: bool = False  # Its curve ends at its peak.


class Collector:
    def __init__(
        self, settings: WatchSettings, state: State, outbox: Outbox, clock: Callable[[], float]
    ) -> None:
        self.active_at = clock()  # Stands still while the folder does not answer.
        self.problems: list[str] = []  # Replaced as a whole, because another thread reads it.
        self._settings, self._settle, self._clock = settings, settings.settle, clock
        self._state, self._outbox, self._sweep_at = state, outbox, clock()
        self._folder = Folder(settings.folder, settings.reading, clock)
        self._ingest = Ingest(state, outbox, self._folder)
        self._has_rows = not (settings.reading.peak or settings.reading.result)
        self._pending: dict[str, Pending] = {}
        self._absent_since: dict[str, float] = {}
        self._unreadable = state.unreadable()
        self._failing_since: dict[str, float] = {}  # For the folder, "", and its subfolders.
        self._folder_problems: dict[str, str] = {}

    def start(self, launched: float) -> None:
        """Call once. Only the first start with a state folder needs the watched folder."""
        folder, state, path = self._folder, self._state, ascii(str(self._folder.path))
        if (earlier := state.get("folder")) == path:
            return
        try:
            folder.changes()
        except OSError as error:
            raise UserError(f"cannot read the folder {folder.path}: {error.strerror}") from None
        if earlier and folder.files and not any(map(state.stamp, folder.files)):
            raise UserError(
                f"--state-dir belongs to the watcher of {earlier}; give each folder its own"
            )
        with state.transaction():
            if not earlier:
                state.set("first start", launched)
                if self._settings.existing == "skip":
                    self._ingest.skip_existing(launched)
            state.set("folder", path)
        self._note(set(folder.files))

    def turn(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Look at the folder once, and take each file that is ready."""
        try:
            changed = self._folder.changes()
        except OSError as error:
            self._note_closed({"": error.strerror or str(error)})
        else:
            self._note_closed(self._folder.closed_subfolders)
            self._note(changed)
            self._take_ready(stopping)
            self._sweep()
        if not self._pending:
            end_worker()
        files = self._folder.files
        unreadable = [text for name, text in self._unreadable.items() if name in files]
        self.problems = [*self._folder_problems.values(), *unreadable]
        self.active_at = self._clock()

    def _sweep(self) -> None:
        """Forget deleted files. An empty folder shows nothing: it may be a share's mount point."""
        files, now = self._folder.files, self._clock()
        if now < self._sweep_at or not files or self._folder.closed_subfolders:
            return
        self._sweep_at = now + SWEEP_SECONDS
        with self._state.transaction():
            if self._state.forget_files(files, time.time()):
                self._outbox.forget_ids()
            for name in self._unreadable.keys() - files.keys():
                self._state.set_unreadable(name, None)
                del self._unreadable[name]
        self._absent_since = {n: t for n, t in self._absent_since.items() if self._state.stamp(n)}

    def _note_closed(self, reasons: dict[str, str]) -> None:
        now = self._clock()
        for name in self._failing_since.keys() - reasons.keys():
            log.info("the folder %s can be read again", self._folder.path / name)
            del self._failing_since[name]
            self._folder_problems.pop(name, None)
        for name, reason in reasons.items():
            text = f"cannot read the folder {self._folder.path / name}: {reason}; still trying"
            if name not in self._failing_since:
                self._failing_since[name] = now
                log.info("%s", text)
            overdue = now - self._failing_since[name] >= REPORT_AFTER * self._settle
            if overdue and name not in self._folder_problems:
                self._outbox.add_problem(text)
                self._folder_problems[name] = text

    def _note(self, names: set[str]) -> None:
        now, differing = self._clock(), {}
        for name in names:
            stamp = self._folder.files.get(name)
            if stamp is None or stamp == self._state.stamp(name):
                self._pending.pop(name, None)
                self._absent_since.pop(name, None)
                if stamp is None:
                    self._absent_since[name] = now
            else:
                differing[name] = stamp
        for name in self._ingest.forget_old(differing):
            del differing[name]
        are_few, settle = len(differing) <= MANY_FILES, self._settle
        for name, stamp in differing.items():
            absent_for = now - self._absent_since.pop(name, now)
            if not (pending := self._pending.get(name)):
                was_absent = are_few and absent_for >= settle
                # A renamed file is taken at once. Once it is saved again, it would look new.
                changed = now - settle * (are_few and self._ingest.is_renamed(stamp))
                self._pending[name] = Pending(stamp, now, changed, changed + settle, was_absent)
            elif pending.stamp != stamp:
                self._note_change(pending, stamp)

    def _note_change(self, pending: Pending, stamp: Stamp) -> None:
        """It stays due, so that the rows of a file that never rests are sent too."""
        pending.stamp, pending.changed, pending.is_rising = stamp, self._clock(), False
        pending.due = min(pending.due, pending.changed + self._settle)

    def _take_ready(self, stopping: Callable[[], bool]) -> None:
        pending, now = self._pending, self._clock()
        if not any(file.due <= now for file in pending.values()):
            return
        for name in sorted(pending, key=lambda n: (pending[n].stamp.modified_ns, natural_key(n))):
            file = pending[name]
            if file.due <= now:
                self._attempt(name, file)
                self.active_at = self._clock()
            # A later file waits for an earlier one that is about to settle, but not for long.
            wait = self._settle * (RISING_AFTER if file.is_rising else 1)
            is_settling = name in pending and now - file.changed < wait
            if stopping() or (is_settling and now - file.noticed < UNFINISHED_AFTER * self._settle):
                return

    def _attempt(self, name: str, pending: Pending) -> None:
        try:
            with blaming_the_file(name):
                self._read(Snapshot.take(self._folder.path, name), pending)
        except OSError as error:
            waited = self._clock() - pending.changed
            pending.due = self._clock() + min(waited / 10, REPORT_AFTER * self._settle)
            if waited >= UNFINISHED_AFTER * self._settle and type(error) is not FileNotFoundError:
                self._report(name, f"cannot open it: {error.strerror or error}; still trying")
        except UserError as error:
            # It may be half-written, so the report waits. A change or a restart tries it again.
            pending.due = pending.changed + REPORT_AFTER * self._settle
            if self._clock() >= pending.due:
                self._report(name, str(error))
                del self._pending[name]

    def _read(self, file: Snapshot, pending: Pending) -> None:
        if file.stamp != pending.stamp or len(file.data) != file.stamp.size:
            self._note_change(pending, file.stamp)
        if pending.ends_rows is None:
            pending.ends_rows = self._ended_its_rows(file)
        now, settle = self._clock(), self._settle
        settled_at, overdue_at = (pending.changed + n * settle for n in (1, UNFINISHED_AFTER))
        if now < settled_at:
            pending.due = settled_at
            self._take_growth(file, pending)
        elif not file.ends_with_whole_line and now < overdue_at:
            pending.due = min(overdue_at, now + REPORT_AFTER * settle)
            self._take_growth(file, pending)
        elif not file.ends_with_whole_line and self._needs_line_break(file, pending):
            if not self._settings.reading.peak:
                self._take_whole_lines(file)
            pending.due = float("inf")
            self._report(file.name, _UNFINISHED)
        else:
            contents = self._ingest.read(file)
            pending.is_rising = not file.is_workbook and any(e.rising for e in contents.entries)
            if pending.is_rising and not file.ends_with_blank_line:
                wait = RISING_AFTER if file.ends_with_whole_line else RISING_WITHIN_LINE_AFTER
                pending.due = pending.changed + wait * settle
                if now < pending.due:
                    return
            _require_specimen(file, contents)
            with self._state.transaction():
                self._ingest.take(file, contents, pending.was_absent)
                self._state.set_unreadable(file.name, None)
            self._unreadable.pop(file.name, None)
            del self._pending[file.name]

    def _ended_its_rows(self, file: Snapshot) -> bool | None:
        """If the file has grown from a finished version, whether that ended with a line break."""
        record = self._state.file(file.name)
        if not (record and record.rows and record.stamp.modified_ns):
            return None
        before = file.first(record.stamp.size)
        if before.digest != record.digest:
            return None
        if before.ends_with_whole_line:
            return True
        # A last line that went on afterwards was not finished, and shows nothing.
        return False if re.match(rb"\0*[\r\n]", file.data[record.stamp.size :]) else None

    def _needs_line_break(self, file: Snapshot, pending: Pending) -> bool:
        """Whether the last line may be half a row, however long ago it was written."""
        if self._settings.unended_rows or pending.ends_rows is not None:
            return bool(pending.ends_rows) and not self._settings.unended_rows
        if self._settings.reading.peak or file.last_line_is_like_the_others:
            return False
        earlier = self._ingest.rows_or_none(file.whole_lines())
        rows = self._ingest.rows_or_none(file)
        # Of a first row, only the machine's other files can tell.
        return rows != earlier if earlier else bool(rows and self._state.get("ends rows"))

    def _take_growth(self, file: Snapshot, pending: Pending) -> None:
        """The whole lines of a results file can be sent while more are being written."""
        is_young = self._clock() - pending.noticed < REPORT_AFTER * self._settle
        if self._has_rows and not file.is_workbook and (pending.ends_rows or not is_young):
            self._take_whole_lines(file)

    def _take_whole_lines(self, file: Snapshot) -> None:
        part = file.whole_lines()
        with suppress(UserError):  # It is reported if it remains when the file is finished.
            contents = self._ingest.read(part)
            with self._state.transaction():
                self._ingest.take_growth(part, contents)

    def _report(self, name: str, cause: str) -> None:
        text = brief(f"{name}: {cause}")
        if self._unreadable.get(name) != text:
            with self._state.transaction():
                self._outbox.add_problem(text)
                self._state.set_unreadable(name, text)
            self._unreadable[name] = text


def _require_specimen(file: Snapshot, contents: Contents) -> None:
    """A results file may begin as a header and a row of units. A longer one should give more."""
    is_short = len(file.data.strip().splitlines()) <= 2 or file.is_workbook
    if not file.data:
        raise UserError("it is empty")
    if contents.lost and not contents.entries:
        raise UserError(f"it has no reading; {contents.lost[0]}")
    if not (contents.entries or is_short or any(notice.skipped for notice in contents.notices)):
        raise UserError("it has no reading")
