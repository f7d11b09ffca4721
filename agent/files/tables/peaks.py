"""--peak: one reading for each curve, however the curves are laid out in the file."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agent.errors import UserError
from agent.files.tables.cells import Stored, at, filled, fold, is_word, number
from agent.files.tables.columns import find_roles, sample_of
from agent.files.tables.curves import Curve, Piece, join_pieces, pieces_of
from agent.files.tables.reading_options import DEFAULT_COLUMN, NoChoice
from agent.files.tables.results import Columns, choose_unit, columns_named
from agent.files.tables.shapes import MIN_ROWS, Series
from agent.files.tables.split_file import Selection, SplitFile
from agent.files.tables.structure import HEAD_ROWS, Block
from agent.files.tables.values import Decimals, UnitCheck
from agent.files.tables.vocabulary import is_load, is_result, position, same_unit
from agent.intake.numbers import Refused, quote

MAX_EXTREMES = 2  # The rows of a block that only gives a curve's minimum and maximum.
_MAX_EXTREME_RATIO = 1.1
_SPIKE_RATIO, _MIN_ROWS_FOR_SPIKES = 2, 20
_UNTARED = 0.9
_LAST_SHARE = 0.01
_FIRST_DATE = 30_000  # As Excel counts days.

_NUMBERING = re.compile(r"[ .#-]*\d+$")


def select_peaks(file: SplitFile, wanted: str | None, unit: str) -> list[Selection]:
    """`unit` is the chart's, which chooses between columns of one name."""
    wanted = wanted or _only_load(file, unit)
    columns = [(b, i) for page in file.pages() for b in page.blocks for i in _columns(b, wanted)]
    if not columns:
        raise NoChoice(f"no curve has a column named {wanted!r}")
    curved = _curved(file, wanted, columns)
    unit = choose_unit([block.unit(i) for block, i in curved], wanted, unit, "--column")
    curved = [(b, i) for b, i in curved if not b.unit(i) or same_unit(b.unit(i), unit)]
    selections: list[Selection] = []
    sheet_of: dict[tuple[int, float], str | None] = {}
    for page in file.pages():
        curves = _curves(file, [(b, i) for b, i in curved if b.grid is page.grid])
        others = [(b, i) for b, i in columns if b.grid is page.grid and (b, i) not in curved]
        for block, column in others:
            _add_extremes(file, block, column, curves)
        for curve in curves:
            sheet, mark = page.grid.sheet, (len(curve.lines), curve.peak)
            if (
                sheet_of.setdefault(mark, sheet) != sheet
                and len(curve.lines) > _MIN_ROWS_FOR_SPIKES
            ):
                file.note(f"sheet {sheet!r} repeats a curve of sheet {sheet_of[mark]!r}")
            else:
                selections.append(_peak_row(file, curve))
    return selections


def family_name(block: Block, column: int) -> str:
    """Return `Force` for each of `Force 1`, `Force 2`, and any other column's own name."""
    stem = _stem(block.name(column))
    is_numbered = sum(_stem(block.name(i)) == stem for i in block.numeric) > 1
    return stem if is_numbered else block.name(column)


def _stem(name: str) -> str:
    return _NUMBERING.sub("", name.replace("_", " ")) or name


def _only_load(file: SplitFile, unit: str) -> str:
    """Choose the column where the file leaves no choice."""
    blocks = [block for page in file.pages() for block in page.blocks]
    if not blocks:
        raise NoChoice("it has no rows of numbers, so it has no curve")
    if any(columns_named(block, DEFAULT_COLUMN) for block in blocks):
        return DEFAULT_COLUMN
    found = [
        (family_name(block, i) or str(i + 1), block.unit(i))
        for block in [b for b in blocks if file.shape(b).curves] or blocks
        for i in block.numeric
        if i in file.shape(block).peaked or len(block.numeric) == 1
    ]
    fitting = [pair for pair in found if unit and same_unit(pair[1], unit)]
    loads = {fold(name): name for name, _ in fitting or found}
    if len(loads) != 1:
        raise NoChoice("--peak needs --column, to say which column is the load")
    (name,) = loads.values()
    file.note(f"the peak is taken from the column {name!r}; --column chooses another")
    return name


def _columns(block: Block, wanted: str) -> list[int]:
    """Return the columns of this name, of this name with numbers, or of a list of names."""
    numbered = [i for i in block.numeric if fold(_stem(block.name(i))) == fold(wanted)]
    if found := columns_named(block, wanted):
        # pandas and Excel make repeated names unique as `Force`, `Force.1`, `Force.2`.
        return sorted({*found, *numbered}) if len(numbered) > 1 else found
    if len(numbered) > 1 or (numbered and not position(wanted)):
        return numbered
    if place := position(wanted):
        return [i for i in block.numeric if i == place - 1]
    # Such as `S1 Force`, `S2 Force`, or `force_a`, `force_b`.
    loads = [i for i in block.numeric if is_load(block.name(i), block.unit(i))]
    worded = [i for i in loads if f" {fold(wanted)} " in f" {fold(block.name(i))} "]
    if len(worded) > 1 and not any(is_result(block.name(i)) for i in worded):
        return worded
    listed = [_columns(block, name.strip()) for name in wanted.split(",")] if "," in wanted else []
    return sorted({i for found in listed for i in found}) if all(listed) else []


def _curved(file: SplitFile, wanted: str, columns: Columns) -> Columns:
    """Keep the columns of curves. A short block under a curve's header is a part of one."""
    if headers := {b.columns for b, i in columns if file.shape(b).is_curve(i)}:
        return [(b, i) for b, i in columns if b.columns in headers]
    for block, column in columns:
        shape = file.shape(block)
        has_axis = any(i != column for i in shape.axes)
        if shape.has_labels or len(block.rows) < MIN_ROWS - 1:
            raise NoChoice(f"line {block.line}: {wanted!r} holds results, not a curve")
        if not (shape.is_smooth(column) or has_axis or file.options.curves):
            raise NoChoice(
                f"line {block.line}: {wanted!r} does not look like a curve (if it is one, "
                "add --curves one)"
            )
        message = f"{wanted!r} does not look like a load curve, but only its peak is read"
        file.note(message, block.line)
    return columns


def _curves(file: SplitFile, columns: Columns) -> list[Curve]:
    """Curves side by side are in lanes, and each lane may hold several below one another."""
    lanes: dict[int, list[Piece]] = {}
    for block in dict.fromkeys(block for block, _ in columns):
        own = [i for other, i in columns if other is block]
        if len({block.name(i) for i in own}) > 1:
            names = ", ".join(repr(block.name(i)) for i in own)
            file.note(f"each of {names} is read as a specimen's curve", block.line)
        _refuse_shifted_rows(block)
        for lane, column in enumerate(own):
            pieces = pieces_of(file, block, own, lane, _read(file, block, column))
            lanes.setdefault(lane, []).extend(pieces)
    curves = [c for pieces in lanes.values() for c in join_pieces(file, pieces)]
    return sorted(curves, key=lambda curve: (curve.pieces[0].block.line, curve.pieces[0].column))


def _refuse_shifted_rows(block: Block) -> None:
    delimiter, width = block.grid.delimiter, len(block.names)
    for line, cells in block.rows[:-1] if delimiter in (",", " ") else ():
        if len(cells) == width or not any(map(number, cells)):
            continue
        if filled(cells)[-1] >= width if delimiter == "," else not is_word(cells[0]):
            raise UserError(
                f"line {line} has {len(cells)} cells for {width} columns, so its numbers may "
                "stand under the wrong names; export the file with tabs or semicolons"
            )


def _read(file: SplitFile, block: Block, column: int) -> Series:
    """Return the column's numbers, with NaN where a row has none."""
    units = UnitCheck(block.unit(column), None)
    spread = sample_of(block.rows[:: len(block.rows) // HEAD_ROWS + 1], [column])
    decimals = Decimals(Selection(block, [column], {}, spread), file.options.decimal, units)

    def numbers() -> Iterator[float]:
        for (line, cells), is_remark in zip(block.rows, file.shape(block).remarks, strict=True):
            cell = cells[column] if column < len(cells) else ""
            try:
                yield np.nan if is_remark and column else decimals.read(cell, line)[0]
            except Refused:
                if is_word(cell) and any(map(number, cells)):
                    file.note(f"{quote(cell)} is not a number", line, 1)
                yield np.nan

    values = np.fromiter(numbers(), float, len(block.rows))
    if units.unit and column < len(block.units):  # It may have followed each number.
        block.units[column] = units.unit
    return np.where(np.isinf(values), np.nan, values)


def _add_extremes(file: SplitFile, block: Block, column: int, curves: list[Curve]) -> None:
    """MTS writes a test's minimum and maximum in a small block, as the samples may miss them."""
    fitting = [
        curve
        for curve in curves
        for other in [curve.pieces[0].block]
        if set(map(fold, block.names)) <= {"", *map(fold, other.names)}
        and block.unit(column) == other.unit(curve.pieces[0].column)
    ]
    if not fitting or len(block.rows) > MAX_EXTREMES:
        if len(block.rows) > MAX_EXTREMES and not any(c.pieces[0].block is block for c in curves):
            file.note("a table that is not a curve", block.line, len(block.rows))
        return
    peak = float(np.nan_to_num(np.abs(_read(file, block, column))).max())
    before = [curve for curve in fitting if curve.lines[0] < block.line]
    neighbours = [*before[-1:], *fitting[len(before) :][:1]]
    curve = min(neighbours, key=lambda curve: abs(curve.peak - peak))
    if curve.peak < peak and (len(curves) == 1 or peak <= _MAX_EXTREME_RATIO * curve.peak):
        curve.extreme = peak


def _find_peak(file: SplitFile, curve: Curve) -> tuple[float, bool]:
    """Return the extreme as a magnitude, and whether the curve ends there."""
    values, lines = curve.values, curve.lines
    sizes = np.abs(values)
    top = int(sizes.argmax())
    # The highest load that two neighbours bear out. A fault code may fill several rows.
    rest = sizes[sizes < sizes[top]]
    held = np.minimum(rest[1:], rest[:-1]).max(initial=0)
    is_spike = len(rest) >= _MIN_ROWS_FOR_SPIKES and sizes[top] > _SPIKE_RATIO * held > 0
    is_untared = sizes[0] > _UNTARED * sizes[top] and np.ptp(values) > sizes[top] / 4
    if is_spike or is_untared:
        doubt = "is far beyond the other samples, so it may be a spike or a fault code"
        doubt = doubt if is_spike else "is near the first sample, which may not have been zeroed"
        doubt = f"the extreme, {values[top]:g}, {doubt}"
        if not (file.options.all_rows or file.options.curves):
            advice = "look at that line, and only if it holds a true load, give --all-rows"
            raise UserError(f"line {lines[top]}: {doubt}; {advice}")
        file.note(doubt, lines[top])
    loading = values * np.sign(values[:top].sum())
    if not is_spike and loading[top] < 0 and _is_recoil(loading, top):
        file.note(f"{values[top]:g} is the recoil after the break, and is left out", lines[top])
        sizes = np.maximum(loading, 0)
        top = int(sizes.argmax())
    rising = top >= (len(sizes) - 1) * (1 - _LAST_SHARE) and sizes[-1] >= 0.99 * sizes[top]
    if rising:
        file.note("the curve ends at its peak, so the specimen may not have broken", lines[-1])
    return max(float(sizes[top]), curve.extreme), bool(rising)


def _is_recoil(loading: Series, top: int) -> bool:
    """Whether the extreme is a swing the other way, just after a long rise."""
    peak = int(loading.argmax())
    is_long = (loading[:peak] > loading[peak] / 2).sum() > MIN_ROWS
    return bool(is_long and 0 < top - peak <= 2 * MIN_ROWS and loading[peak] > -loading[top] / 2)


def _peak_row(file: SplitFile, curve: Curve) -> Selection:
    first = curve.pieces[0]
    block, column = first.block, first.column
    peak, rising = _find_peak(file, curve)
    options = replace(file.options, time_column=file.options.time_column or "")
    roles, shape = find_roles(block, options, [column]), file.shape(block)
    # The seconds since the test began are not the specimen's time.
    elapsed = [i for i in shape.clocks if shape.column(i)[first.rows[0]] < _FIRST_DATE]
    roles = {role: first.own_column(i) for role, i in roles.items() if i not in elapsed}
    cells = [""] * max(len(block.names), column + 1)
    for i in roles.values():
        cells[i] = next(filter(None, (at(block.rows[r][1], i) for r in first.rows)), "")
    cells[column] = Stored(repr(peak))
    return Selection(block, [column], roles, [(curve.lines[0], cells)], rising=rising)
