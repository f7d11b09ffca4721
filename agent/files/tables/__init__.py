"""Readings from the files that test machines and people save: delimited text and workbooks.

`table` leads a file through three steps:

1. `splitting`: `contents` opens it as a `grid` of cells. `blocks` splits that into `named` values
   and blocks of rows, and `shapes` tells which blocks are curves.
2. `selecting`: the options choose a table's `rows`, named `results`, or the `peaks` of `curves`.
   Where they choose nothing, `offers` lists the options that would.
3. `converting`: `entries` turns what was chosen into readings.

All steps read the text of single cells with `cells`, `quantities`, `units` and `values`.
"""

from agent.files.tables.converting.entries import Batch
from agent.files.tables.folders import is_hidden, is_wanted, natural_key
from agent.files.tables.options import Entry, Notice, TableOptions
from agent.files.tables.table import STANDARD_INPUT, Table, open_table, read_bytes

__all__ = [
    "STANDARD_INPUT",
    "Batch",
    "Entry",
    "Notice",
    "Table",
    "TableOptions",
    "is_hidden",
    "is_wanted",
    "natural_key",
    "open_table",
    "read_bytes",
]
