"""Reading a table that a test holds in memory."""

import io
from typing import NamedTuple

import openpyxl

from agent.config import ChartConfig
from agent.files.tables.reading_options import TableOptions
from agent.files.tables.table import Table


class Result(NamedTuple):
    streams: list
    readings: list
    notices: list

    @property
    def values(self):
        return [reading.value for reading in self.readings]

    @property
    def skipped(self):
        """The first line of each run of skipped rows."""
        return [notice.line for notice in self.notices if notice.skipped]

    @property
    def said(self):
        return "\n".join(map(str, self.notices))


def read(data, chart=None, name="", **options):
    file = io.BytesIO(data.encode() if isinstance(data, str) else data)
    notices = []
    table = Table(file, TableOptions(**options), name)
    entries = table.entries(ChartConfig(topic="t", **chart or {}), notices.append)
    pairs = [(entry.stream, entry.reading) for entry in entries if not entry.below]
    return Result([stream for stream, _ in pairs], [reading for _, reading in pairs], notices)


def read_bytes(data, name, options, chart, report):
    return list(Table(io.BytesIO(data), options, name).entries(chart, report))


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
