"""Raising `stale`. A rig's silence counts only while the agent listens, and in working hours."""

import math
from collections.abc import Iterable
from datetime import UTC
from zoneinfo import ZoneInfo

from agent.config import ChartConfig
from agent.config.hours import Shift, spans_before
from agent.daemon.batch import Batch
from agent.monitor.events import Ending
from agent.monitor.stream import Moment
from agent.store.records import StoredStream

# A shorter break in listening, or a smaller step of the wall clock, begins no new spell.
TOLERANCE_SECONDS = 30.0
REMEMBERED_SPELLS = 100

_NEW_LIMIT = Ending("stale_after or working_hours changed")

# For each unbroken spell of listening: the listening clock at its start, and Unix time minus that.
Spells = list[list[float]]


def watch(batch: Batch, streams: Iterable[tuple[StoredStream, ChartConfig | None]]) -> None:
    """Raise or clear `stale` for streams, each with its keys or None if it cannot go stale."""
    spells, now = _spells(batch), batch.now
    cutoffs: dict[int, float] = {}
    for stored, chart in streams:
        stream = stored.stream
        if chart and chart.stale_after and not stream.paused:
            if id(chart) not in cutoffs:
                cutoffs[id(chart)] = _cutoff(chart, chart.stale_after, spells, now)
            if stream.heard <= cutoffs[id(chart)]:
                if stream.silent_for is None:
                    event = stream.fall_silent(chart.stale_after, bool(chart.working_hours), now)
                    batch.record(stored, [event])
                continue
        if stream.silent_for is not None:
            batch.record(stored, stream.end_silence(now, _NEW_LIMIT))


def _spells(batch: Batch) -> Spells:
    time, clock = batch.now
    spells: Spells = batch.store.get("listening", [])
    if not spells or abs(time - clock - spells[-1][1]) > TOLERANCE_SECONDS:
        earlier = [spell for spell in spells if spell[0] < clock]
        # Nothing is known of the time before the first spell, so that one reaches back to 0.
        spells = [*earlier, [clock, time - clock]][-REMEMBERED_SPELLS:]
        spells[0][0] = 0.0
        batch.store.set("listening", spells)
    return spells


def _cutoff(chart: ChartConfig, limit: float, spells: Spells, now: Moment) -> float:
    """The listening clock since which `limit` seconds have counted as silence."""
    if not chart.working_hours or limit > now.clock:
        return now.clock - limit
    shifts = [Shift.parse(text) for text in chart.working_hours]
    zone = ZoneInfo(chart.timezone) if chart.timezone else UTC
    until = now.clock
    for since, offset in reversed(spells):
        for start, end in spans_before(shifts, zone, until + offset):
            start = max(start, since + offset)
            if end <= start:
                break
            if end - start >= limit:
                return end - limit - offset
            limit -= end - start
        until = min(since, until)
    return -math.inf
