"""CSV that a spreadsheet opens as data."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from typing import IO

from agent.monitor.rules import names
from agent.monitor.state import Plotted
from agent.stats.design import Capability, Point

# A formula can also start after a mark at which another locale's spreadsheet splits cells.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")

# Many programs stop reading at a NUL, and a terminal obeys the other control characters.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")

# Scripts may count on the places of the columns that a release has had.
_PLACED = """
    subgroup phase percentile percentile_lcl percentile_ucl percentile_centre shape shape_lcl
    shape_ucl baseline_percentile baseline_shape shift_evidence shift_threshold shift_age
    shifted_percentile shifted_shape spec_probability share_below_spec percentile_lower_bound alarms
    shift_readings absorbed between_lot_share weak_limit weak_tail tail_count tail_readings
    tail_value tail_expected
"""
PLACED_COLUMNS = _PLACED.split()
_FIGURES = Point._fields[2:] + Capability._fields
ADDED_COLUMNS = [name for name in _FIGURES if name not in PLACED_COLUMNS]
POINT_COLUMNS = PLACED_COLUMNS + ADDED_COLUMNS


def row_writer(out: IO[str], header: list[str]) -> Callable[[Iterable[object]], None]:
    if isinstance(out, io.TextIOWrapper):
        out.reconfigure(newline="")  # Or Windows would double each carriage return.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(header)
    return lambda row: writer.writerow(map(_cell, row))


def point_cells(plotted: Plotted, *own: object) -> list[object]:
    """The caller's `own` cells stand between the placed columns and the added ones."""
    cells = plotted.point._asdict() | plotted.capability._asdict()
    cells["subgroup"], cells["alarms"] = plotted.subgroup, " ".join(names(plotted.rules))
    cells["phase"] = "training" if plotted.point.training else "monitoring"
    return [*map(cells.get, PLACED_COLUMNS), *own, *map(cells.get, ADDED_COLUMNS)]


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", _CONTROL.sub(lambda found: ascii(found[0])[1:-1], value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return None if isinstance(value, float) and math.isnan(value) else value
