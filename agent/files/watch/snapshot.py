"""A file's bytes at one moment, and how many of them are whole lines."""

import codecs
import hashlib
import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from agent.errors import UserError
from agent.files.watch.folder import Stamp
from agent.files.workbooks import WORKBOOK_STARTS

MAX_FILE_BYTES = 500 << 20

# Between commas, the digits after a comma are a whole number.
_DECIMALS = re.compile(r".*\d\.(\d+)|.*[;\t].*\d,(\d+)")
_TAIL_BYTES = 4096
_END_OF_FILE = b"\x1a"  # DOS programs end a text file with it.


@dataclass(frozen=True)
class Snapshot:
    name: str
    data: bytes
    stamp: Stamp  # Taken after the bytes were read.
    inode: str | None = None  # Some shares have none.

    @classmethod
    def take(cls, folder: Path, name: str) -> "Snapshot":
        """Read all at once: on Windows, nobody can rename or delete a file while it is open."""
        with open(folder / name, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise UserError(f"it is larger than {MAX_FILE_BYTES >> 20} MB")
            data = file.read()
            status = os.fstat(file.fileno())
        return cls(name, data, Stamp.of(status), str(status.st_ino) if status.st_ino else None)

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.data).digest()

    @property
    def is_workbook(self) -> bool:
        """A workbook has no lines. If it is half-written, reading it fails."""
        return self.data.startswith(WORKBOOK_STARTS)

    @property
    def ends_with_whole_line(self) -> bool:
        if self.is_workbook:
            return True
        return self.data[self._end_of_last_line() :].strip(b" \t") in (b"", _END_OF_FILE)

    @property
    def ends_with_blank_line(self) -> bool:
        """A writer that was interrupted in a table would not have left one."""
        encoding = self._line_encoding()
        return self.data.endswith(("\n\n".encode(encoding), "\n\r\n".encode(encoding)))

    @property
    def last_line_is_like_the_others(self) -> bool:
        """Whether it has the cells and the decimals of the line above, as 398.8 under 405.2."""
        lines = self.data[-_TAIL_BYTES:].decode(self._line_encoding(), "replace").splitlines()
        forms = [
            (len(re.findall(r"[,;|\t]", line)), len(match[1] or match[2]))
            for line in lines[-2:]
            if (match := _DECIMALS.fullmatch(line))
        ]
        return len(forms) == 2 and forms[0] == forms[1]

    def whole_lines(self) -> "Snapshot":
        return self.first(self._end_of_last_line())

    def first(self, size: int) -> "Snapshot":
        """The file as it was when it had this size, if it has only grown since."""
        return replace(self, data=self.data[:size])

    def _end_of_last_line(self) -> int:
        data, end = self.data, 0
        for mark in "\n\r":
            coded = mark.encode(self._line_encoding())
            position = data.rfind(coded)
            while position > 0 and position % len(coded):
                position = data.rfind(coded, 0, position + len(coded) - 1)
            if position >= 0:
                end = max(end, position + len(coded))
        return end

    def _line_encoding(self) -> str:
        """Every encoding but UTF-16 and UTF-32 writes a line break as ASCII does."""
        start = self.data[:4]
        if start == codecs.BOM_UTF32_LE or start[1:] == bytes(3):
            return "utf-32-le"
        if start.startswith(bytes(2)):
            return "utf-32-be"
        if start.startswith(codecs.BOM_UTF16_LE) or start[1:2] == bytes(1):
            return "utf-16-le"
        if start.startswith((codecs.BOM_UTF16_BE, bytes(1))):
            return "utf-16-be"
        return "ascii"
