"""Noticing changed files by polling, since network shares send no reliable notifications.

Each look costs a few dozen `stat` calls: the folder's own time shows a new name, and the newest
files are those that may grow. A whole listing finds the rest, as often as its cost allows.
"""

import heapq
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from agent.files.tables.filenames import is_hidden, is_wanted
from agent.files.tables.reading_options import TableOptions

NEWEST_POLLED = 50
# The share of the time that listings may take, and the longest wait between two of them.
IDLE_SHARE, IDLE_SECONDS = 1 / 1000, 300.0
BUSY_SHARE, BUSY_SECONDS = 1 / 10, 10.0
# FAT stores times in steps of two seconds, so a further change can leave a folder's time as it is.
TIME_STEP_SECONDS = 2.5
MAX_KINDS_LOGGED = 10

log = logging.getLogger(__name__)


class Stamp(NamedTuple):
    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_size, status.st_mtime_ns)


class Folder:
    """The wanted files of a folder. Names are relative to it, with `/` between their parts."""

    def __init__(
        self, path: Path, options: TableOptions, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.path, self.options, self._clock = path, options, clock
        self.files: dict[str, Stamp] = {}
        self.closed_subfolders: dict[str, str] = {}  # Each with the reason why it cannot be listed.
        self._polled_files: list[str] = []
        self._polled_folders: dict[str, Stamp | None] = {}
        self._list_at = self._not_before = float("-inf")
        self._confirming = False
        self._ignored_kinds: set[str] = set()

    def changes(self) -> set[str]:
        """Update `files`, and return the names that came, went or changed. Raises OSError."""
        now = self._clock()
        if any(self._stamp(name) != stamp for name, stamp in self._polled_folders.items()):
            self._list_at, self._confirming = min(self._list_at, self._not_before), False
        changed = self._list() if now >= self._list_at else set()
        for name in self._polled_files:
            if (stamp := self._stamp(name)) and stamp != self.files[name]:
                self.files[name] = stamp
                changed.add(name)
        return changed

    def _stamp(self, name: str) -> Stamp | None:
        try:
            return Stamp.of(os.stat(os.path.join(self.path, name)))
        except OSError:
            return None

    def _list(self) -> set[str]:
        started = self._clock()
        before, (files, folders) = self.files, self._walk()
        changed = {name for name, stamp in files.items() if before.get(name) != stamp}
        for name in changed & before.keys():
            # On Windows, a listing can show an old size for as long as a file is open.
            files[name] = self._stamp(name) or files[name]
        changed = {name for name in changed if files[name] != before.get(name)}
        changed |= before.keys() - files.keys()
        self.files, self._polled_files = files, newest(files, NEWEST_POLLED)
        self._polled_folders = {n: folders[n] for n in ("", *newest(folders, NEWEST_POLLED))}

        now = self._clock()
        cost = now - started
        self._not_before = now + min(cost / BUSY_SHARE, BUSY_SECONDS)
        self._list_at = now + min(cost / IDLE_SHARE, IDLE_SECONDS)
        if not self._confirming:
            self._list_at = min(self._list_at, max(now + TIME_STEP_SECONDS, self._not_before))
            self._confirming = self._list_at >= now + TIME_STEP_SECONDS
        return changed

    def _walk(self) -> tuple[dict[str, Stamp], dict[str, Stamp]]:
        files: dict[str, Stamp] = {}
        folders: dict[str, Stamp] = {}
        self.closed_subfolders, waiting = {}, [""]
        while waiting:
            prefix = waiting.pop()
            path = os.path.join(self.path, prefix)
            try:
                folders[prefix] = Stamp.of(os.stat(path))
                with os.scandir(path) as listing:
                    for entry in listing:
                        self._sort_entry(entry, prefix, files, waiting)
            except OSError as error:
                if not prefix:
                    raise
                if not isinstance(error, FileNotFoundError):
                    self.closed_subfolders[prefix] = error.strerror or str(error)
        return files, folders

    def _sort_entry(
        self, entry: os.DirEntry[str], prefix: str, files: dict[str, Stamp], waiting: list[str]
    ) -> None:
        name = prefix + entry.name
        if entry.is_dir(follow_symlinks=False):
            if is_hidden(entry.name):
                return
            if self.options.subfolders:
                waiting.append(f"{name}/")
            else:
                self._log_ignored("/", "subfolders such as %s are not read; see --subfolders", name)
        elif name in self.files or is_wanted(name, self.options.files):
            try:
                if entry.is_file():
                    files[name] = Stamp.of(entry.stat())
            except FileNotFoundError:
                pass
            except OSError:
                # Keep it, so that the attempt to read it reports the cause.
                files[name] = self.files.get(name, Stamp(0, 0))
        elif not (is_hidden(entry.name) or self.options.files):
            kind = os.path.splitext(entry.name)[1].casefold()
            self._log_ignored(kind, "files such as %s are not read; see --files", name)

    def _log_ignored(self, kind: str, message: str, name: str) -> None:
        if kind not in self._ignored_kinds and len(self._ignored_kinds) < MAX_KINDS_LOGGED:
            self._ignored_kinds.add(kind)
            log.info(message, name)


def newest(stamps: dict[str, Stamp], count: int) -> list[str]:
    return heapq.nlargest(count, stamps, key=lambda name: stamps[name].modified_ns)
