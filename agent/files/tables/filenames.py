"""The names of files: which are read, in which order, and what they say of a specimen."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from agent.errors import UserError

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", ".tra", ".raw", ".lis", ".dfq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
)

# Hidden files, and the lock files and drafts that Excel and LibreOffice keep beside an open file.
_HIDDEN = (".", "~")
_NOT_RESULTS = ("readme.txt", "license.txt", "licence.txt", "thumbs.db", "desktop.ini")

_ROLES = {"id": "id", "lot": "lot", "part": "by", "stream": "by", "time": "time"}
_PIECE = re.compile(r"(\{[^{}]*\}|\*|\?)")

_CLOCK = r"(?:[T_ -]{0,3}(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d)s?)?)?"
_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)[-_./]?(0\d|1[0-2])[-_./]?([0-3]\d)" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d\d?)([-_.])(\d\d?)[-_.](\d{4}|\d\d)" + _CLOCK)
_TIME = rf"{_YEAR_FIRST.pattern}|{_YEAR_LAST.pattern}|1\d{{9}}(?:\d{{3}})?"


def natural_key(name: str) -> tuple[list[list[str | int]], str]:
    """Order names, or paths with `/`, as a person would: `s2` before `s2-b` before `S10`."""
    *folders, last = name.casefold().split("/")
    parts = (re.split(r"([0-9]+)", part) for part in (*folders, *os.path.splitext(last)))
    return [[int(word) if i % 2 else word for i, word in enumerate(part)] for part in parts], name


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


class NamePattern:
    """A pattern such as `{part}_{lot}_{id}`. With a `/`, it also reads the folders' names."""

    def __init__(self, pattern: str) -> None:
        self._text = pattern
        self.roles: list[str] = []
        pieces = _PIECE.split(pattern.replace("\\", "/"))
        self._depth = "".join(pieces).count("/") + 1
        self._pattern = re.compile("".join(map(self._translate, pieces)), re.IGNORECASE)
        if not self.roles:
            raise UserError("--from-name needs {id}, {lot}, {part} or {time}, as in '{lot}_{id}'")

    def read(self, path: str) -> dict[str, str]:
        """Return the text for each role."""
        name = "/".join(path.split("/")[-self._depth :])
        stem, ending = os.path.splitext(name)
        has_ending = self._text.casefold().endswith((ending.casefold(), ".*"))
        if not path or not (match := self._pattern.fullmatch(name if has_ending else stem)):
            raise UserError(f"its name does not fit --from-name {self._text!r}")
        found = match.groupdict()
        return found | {"time": _spell_time(found["time"])} if "time" in found else found

    def _translate(self, piece: str) -> str:
        if piece in ("*", "?"):
            return "[^/]*?" if piece == "*" else "[^/]"
        if "{" not in piece and "}" not in piece:
            return re.escape(piece)
        role = _ROLES.get(piece[1:-1])
        if role is None or role in self.roles:
            raise UserError(
                f"--from-name: {piece!r} is unknown or repeated; "
                "use {id}, {lot}, {part} and {time} once each, and * for the rest"
            )
        self.roles.append(role)
        return f"(?P<{role}>{_TIME if role == 'time' else '[^/]+?'})"


def _spell_time(text: str) -> str:
    """File names cannot hold `:`, so write the time as a cell would."""
    if match := _YEAR_FIRST.fullmatch(text):
        date, clock = "-".join(match.groups()[:3]), match.groups()[3:]
    elif match := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()[:4]
        date, clock = mark.replace("_", "-").join((first, second, year)), match.groups()[4:]
    else:
        return text
    return f"{date} {':'.join(filter(None, clock))}".strip()
