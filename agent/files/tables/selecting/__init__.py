"""The options choose the specimens: the rows of a table, named results, or peaks of curves."""
