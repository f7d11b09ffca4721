"""Drawing plots as SVG, which prints sharply and needs no script."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from agent.stats.design import Floats

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 700, 56, 52, 14, 30
LOGARITHMIC_FROM_RATIO = 50
MARGIN = 0.06  # Around the values, as a share of their range.
LABEL_HEIGHT = 10

Numbers = Sequence[float] | Floats
Tick = tuple[float, Sequence[str]]  # A value, and the lines of its label.

# Each is drawn around the point at which the path stands.
SYMBOLS = {
    "dot": "h0",
    "down": "m-3.5,-2.5h7l-3.5,6.5z",
    "up": "m-3.5,2.5h7l-3.5,-6.5z",
    "cross": "m-3,-3l6,6m0,-6l-6,6",
    "arrow": "m0,0v-7m-2.5,3l2.5,-3l2.5,3",
    "square": "m-3,-3h6v6h-6z",
    "diamond": "m0,-4l4,4l-4,4l-4,-4z",
}


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[Tick]
    transform: Callable[[Floats], Floats] = np.asarray

    def share(self, values: Numbers) -> Floats:
        """How far along the axis each value lies: 0 at `low`, and 1 at `high`."""
        with np.errstate(all="ignore"):
            low, high = self.transform(np.array([self.low, self.high], float))
            return np.asarray((self.transform(np.asarray(values, float)) - low) / (high - low))


def value_axis(values: Numbers, logarithmic: bool = False) -> Axis:
    """An axis that holds all the values. It turns logarithmic if they span a wide range."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (1.0, 1.0)
    if low > 0 and (logarithmic or high > LOGARITHMIC_FROM_RATIO * low):
        factor = math.exp(MARGIN * (math.log(high) - math.log(low) or 1))
        low, high = max(low / factor, 1e-300), min(high * factor, 1e300)
        ticks = _round_steps(low, high) if high < 8 * low else _decades(low, high)
        return Axis(low, high, _labelled(ticks), np.log)
    margin = MARGIN * (high - low or abs(high) or 1)
    low, high = max(low - margin, min(low, 0)), high + margin
    return Axis(low, high, _labelled(_round_steps(low, high)))


def _round_steps(low: float, high: float) -> list[float]:
    least = (high - low) / 7
    if not 1e-300 < least < 1e300:
        return []
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _decades(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    digits = (1, 2, 5) if len(powers) <= 4 else (1,)
    ticks = (digit * 10.0**power for power in powers[:: len(powers) // 9 + 1] for digit in digits)
    return [tick for tick in ticks if low <= tick <= high]


def _labelled(ticks: list[float]) -> list[Tick]:
    return [(tick, [f"{tick:.7g}".replace("e+0", "e").replace("e-0", "e-")]) for tick in ticks]


class Plot:
    """`style` is always a class of the record's style sheet."""

    def __init__(self, title: str, x: Axis, y: Axis, height: int) -> None:
        self.title, self._x, self._y, self._height = title, x, y, height
        self._across, self._down = WIDTH - LEFT - RIGHT, height - TOP - BOTTOM
        self._bands: list[Markup] = []
        self._marks: list[Markup] = []
        self._labels: list[Markup] = []
        self._side_labels: list[tuple[float, str, str]] = []
        self._band_label_end = -math.inf
        self.legend: dict[str, Markup] = {}  # The words for each sample.

    def band(self, start: float, end: float, style: str, meaning: str, label: str = "") -> None:
        left, right = np.clip(self._xs([start, end]), 0, self._across)
        shape = Markup('<rect class="{}" x="{:.1f}" width="{:.1f}" height="{}"/>')
        self._bands.append(shape.format(style, left, max(right - left, 1), self._down))
        self.legend[meaning] = shape.format(style, 0, 18, 12)
        if label and left >= self._band_label_end:
            self._band_label_end = left + 6.5 * len(label) + 7
            self._labels.append(_text(left, -3, label, "start", style))

    def line(
        self, xs: Numbers, ys: Numbers, style: str, label: str = "", meaning: str = ""
    ) -> None:
        """A value that is not a number leaves a gap. The label stands at the line's right."""
        x, y = self._xs(xs), self._ys(ys)
        known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
        path = "".join("M" + _pairs(*_outline(x[run], y[run]), "L") + "h0" for run in runs)
        self._marks.append(_path(path, style))
        if meaning:
            self.legend[meaning] = _path("M0,6h18", style)
        if label and len(known) and 0 <= y[known[-1]] <= self._down:
            self._side_labels.append((float(y[known[-1]]), label, style))

    def upright(self, value: float, style: str, label: str) -> None:
        """A vertical line with its label inside the plot, below any earlier such label."""
        [x] = self._xs([value])
        self._marks.append(_path(f"M{x:.1f},0v{self._down}", style))
        self._labels.append(
            _text(x + 3, LABEL_HEIGHT * (len(self._labels) + 1), label, "start", style)
        )

    def points(self, xs: Numbers, ys: Numbers, symbol: str, style: str, meaning: str = "") -> None:
        x, y = self._xs(xs), self._ys(ys)
        known = np.isfinite(x) & np.isfinite(y)
        x, y = x[known], np.clip(y[known], 0, self._down)
        # Of the points that would cover each other, one is enough.
        _, distinct = np.unique(np.round(x / 2) + 1j * np.round(y / 2), return_index=True)
        if not len(distinct):
            return
        shape, style = SYMBOLS[symbol], f"{symbol} {style}"
        self._marks.append(_path(f"M{_pairs(x[distinct], y[distinct], f'{shape}M')}{shape}", style))
        if meaning:
            self.legend[meaning] = _path(f"M9,{10 if symbol == 'arrow' else 6}{shape}", style)

    def __html__(self) -> str:
        return Markup(
            '<svg viewBox="0 0 {} {}" role="img" aria-label="{}"><g transform="translate({},{})">'
            '{}{}<rect class="frame" width="{across}" height="{down}"/>'
            '<svg x="-4" y="-4" width="{wide}" height="{high}" viewBox="-4 -4 {wide} {high}">'
            "{}</svg>{}</g></svg>"
        ).format(
            *(WIDTH, self._height, self.title, LEFT, TOP),
            *map(Markup().join, (self._bands, self._grid(), self._marks)),
            Markup().join([*self._labels, *self._spread_side_labels()]),
            across=self._across,
            down=self._down,
            wide=self._across + 8,
            high=self._down + 8,
        )

    def _xs(self, values: Numbers) -> Floats:
        return self._x.share(values) * self._across

    def _ys(self, values: Numbers) -> Floats:
        return np.clip(1 - self._y.share(values), -100, 100) * self._down

    def _grid(self) -> Iterable[Markup]:
        for value, [label] in self._y.ticks:
            [y] = self._ys([value])
            yield _path(f"M0,{y:.1f}h{self._across}", "grid")
            yield _text(-5, y + 3, label, "end")
        for value, lines in self._x.ticks:
            [x] = self._xs([value])
            yield _path(f"M{x:.1f},0v{self._down + 3}", "grid")
            for row, line in enumerate(lines):
                yield _text(x, self._down + 13 + LABEL_HEIGHT * row, line, "middle")

    def _spread_side_labels(self) -> Iterable[Markup]:
        free = -math.inf
        for y, label, style in sorted(self._side_labels):
            y = max(y, free)
            free = y + LABEL_HEIGHT
            yield _text(self._across + 6, y + 3, label, "start", style)


def _outline(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep the lowest and highest point of each column of pixels, so that no peak is lost."""
    if len(x) <= 2 * WIDTH:
        return x, y
    columns = np.floor(x)
    order = np.lexsort((y, columns))
    firsts = np.flatnonzero(np.diff(columns[order], prepend=-math.inf))
    kept = np.unique([0, *order[firsts], *order[firsts - 1], len(x) - 1])
    return x[kept], y[kept]


def _pairs(x: Floats, y: Floats, joint: str) -> str:
    return joint.join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _path(path: str, style: str) -> Markup:
    return Markup('<path class="{}" d="{}"/>').format(style, path)


def _text(x: float, y: float, text: str, anchor: str, style: str = "") -> Markup:
    element = Markup('<text class="{}" x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>')
    subscripted = escape(text).replace("x_R", Markup('x<tspan dy="2" font-size="7">R</tspan>'))
    return element.format(style, x, y, anchor, subscripted)
