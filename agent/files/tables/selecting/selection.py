"""The common form in which a table, a file's results and its curves' peaks give specimens."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from agent.files.tables.cells import Row
from agent.files.tables.options import Report
from agent.files.tables.selecting.layout import Layout
from agent.files.tables.splitting.grid import Grid
from agent.files.tables.units import UnitCheck


@dataclass(frozen=True)
class Selection:
    """Rows of specimens under one header. A peak or a named value is a selection of one row."""

    grid: Grid
    layout: Layout
    sample: list[Row]  # The first of the rows.
    # Reads all rows, stating their units and reporting those that it drops.
    rows: Callable[[UnitCheck, Report], Iterable[Row]]
    nearby: tuple[str, ...] = ()  # Other cells of the file, which may show its decimal mark.
    rising: bool = False


def single_row(
    grid: Grid,
    layout: Layout,
    row: Row,
    unit: str,
    nearby: tuple[str, ...] = (),
    rising: bool = False,
) -> Selection:
    def rows(units: UnitCheck, _report: Report) -> list[Row]:
        units.state(unit, layout.line or row[0])
        return [row]

    return Selection(grid, layout, [row], rows, nearby, rising)
