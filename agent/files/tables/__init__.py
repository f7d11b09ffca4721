"""Readings from the files that test machines and people save: delimited text and workbooks.

`table` leads a file through three steps:

1. `split_file` opens it as grids of cells. `structure` splits those into `named_values` and
   blocks of rows, and `shapes` tells which blocks are curves. No later step looks for a header.
2. The options choose a table's `columns` and `specimen_rows`, named `results`, or the `peaks` of
   `curves`. Where they choose nothing, `offers` lists the options that would.
3. `entries` turns what was chosen into readings, each of `values` and `specimen_details`.
"""
