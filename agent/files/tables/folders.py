"""Which files of a folder hold readings, and in which order they are read."""

import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", ".tra", ".raw", ".lis", ".dfq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
)

# Hidden files, and the lock files and drafts that Excel and LibreOffice keep beside an open file.
_HIDDEN = (".", "~")
_NOT_RESULTS = ("readme.txt", "license.txt", "licence.txt", "thumbs.db", "desktop.ini")
_DIGITS = re.compile(r"([0-9]+)")

NaturalKey = tuple[tuple[tuple[str | int, ...], ...], str]


def natural_key(name: str) -> NaturalKey:
    """Order names, or paths with `/`, as a person would: `s2` before `s2-b` before `S10`."""
    *folders, last = name.casefold().split("/")
    parts = [*folders, *os.path.splitext(last)]
    words = (_DIGITS.split(part) for part in parts)
    return tuple(tuple(int(w) if i % 2 else w for i, w in enumerate(ws)) for ws in words), name


def is_hidden(name: str) -> bool:
    """Whether a file or subfolder is never read, whatever the patterns."""
    return name.startswith(_HIDDEN)


def is_wanted(name: str, patterns: Sequence[str] = ()) -> bool:
    """Whether a folder's file is read. `patterns`, such as `*.tra`, replace the usual endings."""
    name = name.rpartition("/")[2].casefold()
    if is_hidden(name):
        return False
    if patterns:
        return any(fnmatchcase(name, pattern.casefold()) for pattern in patterns)
    return name.endswith(SUFFIXES) and name not in _NOT_RESULTS


def names_in(folder: Path, subfolders: bool) -> list[str]:
    """Return what a folder holds, in natural order. A subfolder that is not entered ends in `/`."""
    return sorted(_walk(folder, PurePosixPath(), subfolders), key=natural_key)


def _walk(root: Path, below: PurePosixPath, subfolders: bool) -> Iterator[str]:
    with os.scandir(root / below) as listing:
        entries = [entry for entry in listing if not is_hidden(entry.name)]
    for entry in entries:
        if subfolders and entry.is_dir(follow_symlinks=False):
            yield from _walk(root, below / entry.name, subfolders)
        else:
            yield f"{below / entry.name}{'/' * entry.is_dir()}"
