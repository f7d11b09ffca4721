"""The record's control charts, its plot of the readings, and its probability plot."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from agent.analysis.periods import most_telling
from agent.analysis.runs import with_directions
from agent.monitor.rules import BOUNDS, STUCK
from agent.monitor.settings import Settings
from agent.stats.design import Flags, Floats
from agent.store.records import StoredReading
from agent.web.record.excerpt import Excerpt, Scope, Stretch
from agent.web.record.svg import Axis, Plot, Tick, value_axis

CHART_HEIGHT, EVIDENCE_HEIGHT, PROBABILITY_HEIGHT = 170, 100, 270
TIME_TICKS = 6
DOTS_UP_TO_POINTS = 150
EVIDENCE_SHOWN_THRESHOLDS = 3
# As ratios to the plotted values. What lies further out is left off, or it would flatten them.
FARTHEST_USUAL_LIMIT, FARTHEST_OTHER = 30.0, 1.4
PERCENT_TICKS = (0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 90, 99)

_SAMPLE_SYMBOLS = ("dot", "cross", "square", "diamond")
_MARKS = {"deterioration": ("down", "Alarm: worse"), "improvement": ("up", "Alarm: better")}


def control_charts(excerpt: Excerpt, stretch: Stretch) -> list[Plot | None]:
    if not stretch.points:
        return []
    charts = _ControlCharts(excerpt, stretch)
    return [charts.percentile(), charts.evidence(), charts.shape()]


class _ControlCharts:
    def __init__(self, excerpt: Excerpt, stretch: Stretch) -> None:
        self._excerpt, self._stretch = excerpt, stretch
        self._points = points = stretch.points
        self._x = np.array([point.plotted.subgroup for point in points], float)
        self._training = self._column("training") > 0
        self._axis = _numbered_axis(
            self._x, lambda i: (points[i].plotted.subgroup, points[i].tested), excerpt.scope
        )
        self._directions = [ways for _, ways in with_directions(points)]

    def percentile(self) -> Plot:
        settings = self._stretch.settings
        title = f"x_R, the value that {100 * settings.design.reliability:.6g}% of parts exceed"
        each = (self._excerpt.history.settings_at(point.time) for point in self._points)
        spec = np.array([settings.spec_limit or math.nan for settings in each])
        plot = self._chart(
            _with_unit(title, settings.unit), "percentile", "percentile_centre", spec
        )
        plot.line(*_steps(self._x, spec), "spec", "Spec")
        ages, since = self._column("shift_age"), self._column("shifted_percentile")
        # The last point of each change has the best estimate of it.
        for i in np.flatnonzero((since > 0) & (np.r_[ages[1:], 0] < ages.clip(1))):
            ends = [self._x[i] - ages[i] + 0.5, self._x[i] + 0.5]
            plot.line(ends, [since[i]] * 2, "since", meaning="Its level since the change")
        self._trace(plot, self._column("percentile"), ("percentile_low", "percentile_high", "spec"))
        return plot

    def shape(self) -> Plot:
        plot = self._chart("Shape β: lower means more scatter", "shape", "baseline_shape")
        self._trace(plot, self._column("shape"), ("shape_low", "shape_high"))
        return plot

    def evidence(self) -> Plot | None:
        threshold = self._column("shift_threshold")
        if not np.isfinite(threshold).any():
            return None
        top = np.nanmax(threshold) * EVIDENCE_SHOWN_THRESHOLDS
        title = "Shift evidence: it adds up, so it can alarm while points are inside the limits"
        title += f" (cut off at {top:.3g})" * bool((self._column("shift_evidence") > top).any())
        evidence = np.minimum(self._column("shift_evidence"), top)
        plot = self._frame(title, value_axis(np.r_[0, evidence, threshold]), EVIDENCE_HEIGHT)
        plot.line(self._x, threshold, "limit", "Alarm")
        self._trace(plot, evidence, ("shift",))
        return plot

    def _chart(self, title: str, figure: str, centre: str, *more_limits: Floats) -> Plot:
        lcl, ucl = self._column(f"{figure}_lcl"), self._column(f"{figure}_ucl")
        # What stands on few readings can be far out, so only the usual limits must be seen.
        values, monitoring = self._column(figure), ~self._training
        settled = values[monitoring] if monitoring.any() else values[-1:]
        usual = np.array([_usual(lcl, monitoring, 0.75), _usual(ucl, monitoring, 0.25)])
        shown = np.r_[settled, _within(usual, settled, FARTHEST_USUAL_LIMIT)]
        if not monitoring.any():
            shown = np.r_[shown, _within(values, settled, FARTHEST_USUAL_LIMIT)]
        y = _axis_near(shown, np.r_[values, lcl, ucl, self._column(centre), *more_limits])
        plot = self._frame(title, y, CHART_HEIGHT)
        plot.line(self._x, ucl, "limit", "UCL")
        plot.line(self._x, lcl, "limit", "LCL")
        plot.line(self._x, self._column(centre), "centre", "CL")
        return plot

    def _frame(self, title: str, y: Axis, height: int) -> Plot:
        plot, x = Plot(title, self._axis, y, height), self._x
        for first, last in _runs(x, self._training):
            plot.band(first - 0.5, last + 0.5, "training", "Learning the baseline")
        if self._excerpt.scope.lot is not None:
            own = {stored.number for stored in self._stretch.readings}
            for first, last in _runs(x, [not own.isdisjoint(p.readings) for p in self._points]):
                plot.band(first - 0.5, last + 0.5, "lot", "This lot")
        _shade_incidents(plot, self._excerpt, x, [max(p.readings, default=0) for p in self._points])
        return plot

    def _trace(self, plot: Plot, values: Floats, rules: Sequence[str]) -> None:
        plot.line(self._x, values, "trace")
        if len(values) <= DOTS_UP_TO_POINTS:
            plot.points(self._x, values, "dot", "trace")
        for way, (symbol, meaning) in _MARKS.items():
            marked = [i for i, w in enumerate(self._directions) if way in [*map(w.get, rules)]]
            plot.points(self._x[marked], values[marked], symbol, way, meaning)
        stuck = [i for i, point in enumerate(self._points) if point.plotted.rules & STUCK]
        plot.points(self._x[stuck], values[stuck], "cross", "fault", "Stuck sensor")

    def _column(self, name: str) -> Floats:
        figure = attrgetter(f"plotted.point.{name}")
        return np.array([figure(point) for point in self._points], float)


def readings_plot(excerpt: Excerpt, stretch: Stretch) -> Plot | None:
    if not (readings := stretch.readings):
        return None
    x = np.arange(len(readings), dtype=float)  # In the chart's order, which late readings change.
    values = np.array([stored.reading.value for stored in readings])
    kinds = np.array([_kind(stored) for stored in readings])
    each = [_limits(excerpt.history.settings_at(stored.received)) for stored in readings]
    limits = {label: np.array([one[label] for one in each]) for label in each[0]}
    # An excluded reading may be wrong by orders of magnitude. It is drawn at the edge.
    trusted = values if (kinds == "Excluded").all() else values[kinds != "Excluded"]
    y = _axis_near(np.r_[trusted, *limits.values()], values)
    across = _numbered_axis(x, lambda i: (readings[i].number, readings[i].time), excerpt.scope)
    plot = Plot(_with_unit("Readings", stretch.settings.unit), across, y, CHART_HEIGHT)
    _shade_incidents(plot, excerpt, x, [stored.number for stored in readings])
    for label, limit in limits.items():
        plot.line(*_steps(x, limit), _limit_style(label), label)
    for kind, symbol, style in (
        ("Failure", "dot", "trace"),
        ("Run-out", "arrow", "trace"),
        ("Not charted", "square", "quiet"),
        ("Corrected", "diamond", "edited"),
        ("Excluded", "cross", "edited"),
    ):
        plot.points(x[kinds == kind], values[kinds == kind], symbol, style, kind)
    return plot


def probability_plot(stretch: Stretch) -> Plot | None:
    settings, reliability = stretch.settings, stretch.settings.design.reliability
    sides = most_telling(stretch.sides)
    drawn = [side.plot() for side in sides]
    if not (ranks := [rank for one in drawn for rank in one.rank]):
        return None
    limits = {label: limit for label, limit in _limits(settings).items() if limit > 0}
    values = [value for one in drawn for value in one.value]
    fitted = [side.figures.percentile or math.nan for side in sides]
    x = value_axis([*values, *limits.values(), *fitted], logarithmic=True)
    y = _percent_axis(min(*ranks, 1 - reliability) / 1.5, 1 - (1 - max(ranks)) / 2)
    title = "Share of parts that fail below a value, on Weibull paper"
    plot = Plot(_with_unit(title, settings.unit), x, y, PROBABILITY_HEIGHT)
    plot.line([x.low, x.high], [1 - reliability] * 2, "centre", "x_R")
    for label, limit in limits.items():
        plot.upright(limit, _limit_style(label), label)
    for side, one, symbol in zip(sides, drawn, _SAMPLE_SYMBOLS, strict=False):
        style = f"sample-{symbol}"
        plot.line(one.curve["value"], one.curve["share"], f"fit {style}")
        number = f"{stretch.sides.index(side) + 1}. " * (len(sides) > 1)
        plot.points(one.value, one.rank, symbol, style, number + side.name)
    return plot


def _limits(settings: Settings) -> dict[str, float]:
    """By their labels; NaN for one that is not set."""
    bounds = {bound.title: bound.limit(settings) or math.nan for bound in BOUNDS.values()}
    return {"Spec": settings.spec_limit or math.nan, **bounds}


def _limit_style(label: str) -> str:
    return "spec" if label == "Spec" else "bound"


def _shade_incidents(plot: Plot, excerpt: Excerpt, x: Floats, readings: Sequence[int]) -> None:
    """`readings` has a reading's number for each place in `x`."""
    numbers = np.array(readings)
    for label, incident in excerpt.incidents.items():
        touched = np.isin(numbers, [specimen.reading or -1 for specimen in incident.specimens])
        for span in (span for span in incident.spans if not span.undone):
            touched |= (span.first <= numbers) & (numbers <= span.last)
        for first, last in _runs(x, touched):
            plot.band(first - 0.5, last + 0.5, "incident", "Incident, with its number", str(label))


def _kind(stored: StoredReading) -> str:
    if stored.excluded:
        return "Excluded"
    if stored.original is not None:
        return "Corrected"
    if not stored.charted:
        return "Not charted"
    return "Run-out" if stored.reading.censored else "Failure"


def _numbered_axis(x: Floats, describe: Callable[[int], tuple[int, float]], scope: Scope) -> Axis:
    """`describe` gives the number and the time of the subgroup or reading at a place in `x`."""
    low, high = float(x[0]), float(x[-1])
    wanted = np.linspace(low, high, TIME_TICKS)
    places = np.unique(np.abs(x[:, None] - wanted).argmin(axis=0)).tolist()
    ticks: list[Tick] = []
    for i in places:
        if not ticks or x[i] - ticks[-1][0] >= (high - low) / (TIME_TICKS + 1):
            number, time = describe(i)
            ticks.append((x[i], [str(number), scope.write_time(time)]))
    margin = max(0.5, (high - low) / 100)
    return Axis(low - margin, high + margin, ticks)


def _percent_axis(low: float, high: float) -> Axis:
    ticks: list[Tick] = [(p / 100, [f"{p:g}%"]) for p in PERCENT_TICKS if low <= p / 100 <= high]
    return Axis(low, high, ticks, lambda share: np.log(-np.log1p(-share)))


def _axis_near(values: Floats, others: Floats) -> Axis:
    """An axis for all the values, and for those of the others that are not far from them."""
    if not (values > 0).any():
        return value_axis(others)
    return value_axis(np.r_[values, _within(others, values, FARTHEST_OTHER)])


def _within(candidates: Floats, values: Floats, ratio: float) -> Floats:
    known = values[values > 0]
    low, high = known.min(initial=math.inf) / ratio, known.max(initial=0) * ratio
    return np.extract((candidates >= low) & (candidates <= high), candidates)


def _usual(limit: Floats, monitoring: Flags, quantile: float) -> float:
    """A quantile on the narrow side, since the limits widen during an incident."""
    known = limit[monitoring & np.isfinite(limit)]
    return float(np.quantile(known, quantile) if len(known) else limit[-1])


def _steps(x: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """A setting's line, which is level at each point and jumps between two."""
    return np.column_stack([x - 0.5, x + 0.5]).ravel(), np.repeat(levels, 2)


def _runs(x: Floats, holds: Sequence[bool] | Flags) -> list[tuple[float, float]]:
    """The first and last x of each run of points for which something holds."""
    edges = np.flatnonzero(np.diff(np.r_[0, np.asarray(holds, int), 0]))
    return list(zip(x[edges[::2]].tolist(), x[edges[1::2] - 1].tolist(), strict=True))


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
