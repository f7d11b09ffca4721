"""A chart's `order`, applied to specimens from files."""

import math
from collections import defaultdict
from collections.abc import Iterable

from agent.config.chart import ChartConfig
from agent.errors import UserError
from agent.files.tables.reading_options import Entry


def in_chart_order(entries: Iterable[Entry], chart: ChartConfig) -> Iterable[Entry]:
    """Sort by time or sequence number. An entry without one stays after those before it."""
    if chart.order == "arrival":
        return entries
    latest: defaultdict[str, float] = defaultdict(lambda: -math.inf)
    numbers: set[tuple[str, float]] = set()
    ranked = []
    for entry in entries:
        stream, reading = entry.stream, entry.reading
        rank = reading.time if chart.order == "timestamp" else reading.sequence
        if chart.order == "sequence" and rank is not None and not (entry.nth or entry.below):
            if (stream, rank) in numbers:
                raise UserError(
                    f"the sequence number {rank} comes again at line {entry.line}, so the rows "
                    "cannot be put in order; read each run of numbers on its own"
                )
            numbers.add((stream, rank))
        rank = latest[stream] if rank is None else rank
        latest[stream] = max(latest[stream], rank)
        ranked.append((rank, entry))
    return [entry for _, entry in sorted(ranked, key=lambda pair: pair[0])]
