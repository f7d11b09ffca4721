"""Where one specimen's curve ends and the next begins, when they stand below one another.

A column is first cut wherever a new curve could begin. Neighbouring pieces are then joined again
unless something shows that a new test began, as MTS repeats its header in the middle of a test.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from agent.errors import UserError
from agent.files.tables.cells import at
from agent.files.tables.reading_options import TableOptions
from agent.files.tables.shapes import NEAR_ZERO, Series
from agent.files.tables.split_file import SplitFile
from agent.files.tables.structure import Block
from agent.files.tables.vocabulary import is_identity, matching

MIN_SAMPLES = 3

# Shares of a curve's peak.
_LOADED = 0.3
_SMALL_STEP = 0.15
_UNLOADED = 0.05
_NOISE = 0.02

_JUMP = 10  # Times the longest step of the axis.


@dataclass(frozen=True)
class Piece:
    block: Block
    column: int
    lane: int  # Its place among the block's `lanes` curves, which stand side by side.
    lanes: int
    rows: NDArray[np.intp]  # Positions in the block.
    values: Series
    axis: Series | None = None
    is_timed: bool = False  # Whether the axis is time.
    label: tuple[str, ...] = ()

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def lines(self) -> list[int]:
        return [self.block.rows[row][0] for row in self.rows]

    def own(self, columns: list[int], default: int) -> int:
        """If there is one of these columns for each lane, return the one beside this curve."""
        return columns[self.lane] if len(columns) == self.lanes else default

    def own_column(self, column: int) -> int:
        return self.own(matching(self.block.names, at(self.block.names, column)), column)

    def cut(self, start: int, end: int) -> "Piece":
        axis = None if self.axis is None else self.axis[start:end]
        return replace(self, rows=self.rows[start:end], values=self.values[start:end], axis=axis)


@dataclass
class Curve:
    pieces: list[Piece]
    peak: float
    extreme: float = 0  # What the machine recorded apart from the samples.

    @cached_property
    def lines(self) -> list[int]:
        return [line for piece in self.pieces for line in piece.lines]

    @property
    def values(self) -> Series:
        return np.concatenate([piece.values for piece in self.pieces])


def _without_strays(file: SplitFile, block: Block, values: Series) -> NDArray[np.intp]:
    """Return the rows with a sample, and no lone row such as the next specimen's sizes and mass.

    Such a row is far above the sample before it, and out of step with the rows on both sides.
    """
    shape, rows = file.shape(block), np.flatnonzero(~np.isnan(values))
    if len(rows) <= MIN_SAMPLES:
        return rows
    lines, sizes = np.array([block.rows[row][0] for row in rows]), np.abs(values[rows])
    breaks = np.diff(lines) > np.median(np.diff(lines))
    for axis in shape.axes[:1]:
        steps = np.diff(shape.column(axis)[rows])
        breaks |= np.abs(steps) > _JUMP * np.nanpercentile(np.abs(steps), 90)
    is_lone = breaks & np.append(breaks[1:], True) & (np.diff(sizes) > _SMALL_STEP * sizes[1:])
    for line in lines[1:][is_lone]:
        if file.options.curves == "one":
            raise UserError(
                f"line {line} is no sample of a curve, and may begin another specimen; "
                "leave out --curves one, or choose one test with --lines"
            )
        file.note("its numbers do not continue the curve", int(line), 1)
    return np.delete(rows, np.flatnonzero(is_lone) + 1)


def pieces_of(
    file: SplitFile, block: Block, columns: list[int], lane: int, values: Series
) -> Iterator[Piece]:
    """Cut one of the columns at each gap, change of specimen and fresh start of its axis."""
    shape, rows = file.shape(block), _without_strays(file, block, values)
    if not len(rows):
        return
    whole = Piece(block, columns[lane], lane, len(columns), rows, values[rows])
    labels = _labels(whole, file.options)
    if sum(a != b for a, b in pairwise(labels)) * MIN_SAMPLES > len(rows):
        # The specimens take turns, row by row.
        place = {label: n for n, label in enumerate(dict.fromkeys(labels))}
        order = sorted(range(len(rows)), key=lambda i: place[labels[i]])
        rows, labels = rows[order], [labels[i] for i in order]
        whole = replace(whole, rows=rows, values=values[rows])
    gaps = np.diff(whole.lines)
    breaks = gaps > (np.median(gaps) if len(gaps) else 0)
    if axes := [i for i in shape.axes if i not in columns]:
        axis = _without_gaps(shape.column(whole.own(axes, axes[0]))[rows])
        whole = replace(whole, axis=axis, is_timed=bool(shape.clocks))
        breaks |= _goes_back(axis[0], axis[:-1], axis[1:])
    breaks[[i for i, (a, b) in enumerate(pairwise(labels)) if a != b]] = True
    for start, end in pairwise([0, *(np.flatnonzero(breaks) + 1), len(rows)]):
        yield replace(whole.cut(start, end), label=labels[start] if labels else ())


def join_pieces(file: SplitFile, pieces: list[Piece]) -> list[Curve]:
    curves: list[Curve] = []
    is_one = file.options.curves == "one"
    for piece in pieces:
        if curves and (is_one or not _begins(curves[-1], piece, file.options)):
            curves[-1].pieces.append(piece)
            curves[-1].peak = max(curves[-1].peak, piece.peak)
        else:
            curves.append(Curve([piece], piece.peak))
    return curves if is_one else [part for whole in curves for part in _split_loadings(file, whole)]


def _begins(curve: Curve, piece: Piece, options: TableOptions) -> bool:
    """Whether the piece is the start of another specimen's curve."""
    before, line = curve.pieces[-1], piece.lines[0]
    if piece.label != before.label:
        return True
    has_header = piece.block is not before.block
    heading = piece.block.heading if has_header else []
    is_announced = bool(heading) and heading != before.block.heading[-len(heading) :]
    last, first = before.values[-1], piece.values[0]
    is_seamless = abs(last) > _LOADED * curve.peak and abs(first - last) < _SMALL_STEP * curve.peak
    is_loaded = piece.peak > _NOISE * curve.peak

    if _restarts(curve, piece):
        if has_header and not is_announced and _kind(piece.block) != _kind(before.block):
            return _ask(line, "there is a curve with other columns", options)
        if has_header or is_seamless or len(piece.rows) < MIN_SAMPLES:
            return has_header
        return is_loaded or _ask(line, "there is a curve with almost no load", options)
    if is_seamless:
        return False
    if is_announced and (not piece.is_timed or any(map(_names_specimen, heading))):
        return True
    if piece.axis is None:
        return len(piece.rows) >= MIN_SAMPLES and (is_loaded or has_header)
    starts_unloaded = is_loaded and abs(first) <= NEAR_ZERO * piece.peak
    return is_announced and starts_unloaded and _ask(line, "there is a new heading", options)


def _restarts(curve: Curve, piece: Piece) -> bool:
    """Whether the time or travel begins again, and then advances."""
    before = curve.pieces[-1]
    if piece.axis is None or before.axis is None:
        return False
    # Under a new header, a clock need not go all the way back.
    if piece.is_timed and piece.block is not before.block and piece.axis[0] < before.axis[-1]:
        return True
    origin = next(p.axis[0] for p in curve.pieces if p.axis is not None)
    went_back = _goes_back(origin, before.axis[-1:], piece.axis[:1])[0]
    return bool(went_back) and len(set(piece.axis)) >= min(MIN_SAMPLES, len(piece.axis))


def _names_specimen(text: str) -> bool:
    return is_identity(re.sub(r"\s*[:=].*|[\s#_-]*\d.*", "", text.rpartition(" : ")[2]))


def _split_loadings(file: SplitFile, curve: Curve) -> Iterator[Curve]:
    """Deal with a load that returns to zero and rises again, with nothing else to mark it."""
    sizes = np.abs(curve.values)
    high = np.flatnonzero(sizes > _LOADED * curve.peak)
    starts = []
    for i in np.flatnonzero(np.diff(high) > MIN_SAMPLES - 1):
        between = sizes[high[i] + 1 : high[i + 1]]
        if between.min() < _UNLOADED * curve.peak:
            starts.append(int(high[i] + 1 + between.argmin()))
            top = sizes[max(0, high[i] - 1) : high[i] + 1].max()
            if top > 0.5 * curve.peak and between[:2].min() < NEAR_ZERO * top:
                what = "the load drops to zero and rises again"
                _ask(curve.lines[starts[-1]], what, file.options)
    if starts and file.options.curves is None:
        message = f"the load rises from zero {len(starts) + 1} times, which is read as one test"
        file.note(f"{message}; if each is a specimen, give --curves many", curve.lines[starts[0]])
        starts = []
    offsets = np.cumsum([0, *(len(piece.rows) for piece in curve.pieces)])
    for start, end in pairwise([0, *starts, len(sizes)]):
        pieces = [
            piece.cut(max(0, start - offset), end - offset)
            for piece, offset in zip(curve.pieces, offsets, strict=False)
            if offset < end and offset + len(piece.rows) > start
        ]
        yield Curve(pieces, float(sizes[start:end].max()))


def _ask(line: int, what: str, options: TableOptions) -> bool:
    """In doubt, only --curves many says that another specimen begins."""
    if options.curves is None:
        raise UserError(
            f"line {line}: {what}, which may or may not be another specimen; give --curves many "
            "if it is, or --curves one if the file holds a single test"
        )
    return True


def _without_gaps(axis: Series) -> Series:
    """Give a row that lacks its time the time of the next row."""
    known = np.flatnonzero(~np.isnan(axis))
    if not len(known):
        return axis
    following = np.searchsorted(known, np.arange(len(axis))).clip(max=len(known) - 1)
    return np.asarray(axis[known[following]])


def _goes_back(origin: float, before: Series, after: Series) -> NDArray[np.bool_]:
    """Where an axis jumps more than half of the way back to its start."""
    way = np.abs(before - origin)
    is_far = way > _UNLOADED * np.nanmax(way, initial=0)  # Near its start, noise would do that.
    return np.asarray(is_far & ((after - origin) * np.sign(before - origin) < 0.5 * way))


def _labels(piece: Piece, options: TableOptions) -> list[tuple[str, ...]]:
    """Return what names each row's specimen. An empty cell repeats the one above."""
    block = piece.block
    asked = [i for n in (options.id_column, options.by) if n for i in matching(block.names, n)[:1]]
    usual = [i for i in range(len(block.names)) if is_identity(block.name(i))][:1]
    columns = []
    for column in map(piece.own_column, dict.fromkeys([*asked, *usual])):
        cells = [at(block.rows[row][1], column) for row in piece.rows]
        for i in range(1, len(cells)):
            cells[i] = cells[i] or cells[i - 1]
        # A column called Sample may also count the samples of one curve.
        if column != piece.column and MIN_SAMPLES * len(set(cells)) <= len(cells):
            columns.append(cells)
    return list(zip(*columns, strict=True))


def _kind(block: Block) -> list[str]:
    return [name.strip("0123456789 ") for name in block.columns]
