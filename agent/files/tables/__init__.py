"""Readings from the files that test machines and people save: delimited text and workbooks.

`table` leads a file through three steps:

1. `split_file` opens it as `grids` of cells. `structure` splits those into `named_values` and
   blocks of rows, and `shapes` tells which blocks are curves. No later step looks for a header.
2. The options choose a table's `specimen_rows`, named `results`, or the `peaks` of `curves`.
   Where they choose nothing, `offers` lists the options that would.
3. `entries` turns what was chosen into readings.
"""

from agent.files.tables.entries import AcrossFiles
from agent.files.tables.filenames import is_hidden, is_wanted, natural_key
from agent.files.tables.reading_options import Entry, Notice, TableOptions
from agent.files.tables.table import STANDARD_INPUT, Table, open_table, read_bytes

__all__ = [
    "STANDARD_INPUT",
    "AcrossFiles",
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
