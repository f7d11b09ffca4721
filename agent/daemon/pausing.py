"""A pause's beginning and its end, and the readings that come during it."""

import math

from agent.daemon.batch import Batch
from agent.monitor.events import Ending
from agent.monitor.pause import Pause
from agent.readings import Reading
from agent.store.records import StoredStream


def begin(batch: Batch, stored: StoredStream, by: str, duration: float | None) -> None:
    """A second `pause` sets a new end, and keeps the count of what has come."""
    stream, now = stored.stream, batch.now
    until = now.time + duration if duration and math.isfinite(duration) else None
    stream.pause = (stream.pause or Pause(by, now.time))._replace(until=until)
    batch.record(stored, stream.end_silence(now, Ending(f"{by} paused the stream", by_person=True)))


def count(
    batch: Batch, stored: StoredStream, readings: list[Reading], measured: bool = True
) -> None:
    stream = stored.stream
    before = stream.pause or Pause()
    stream.pause = before.after(readings, stored.settings, measured)
    batch.touched[stored] = batch.to_save[stored] = None
    if stream.pause.is_busy and not before.is_busy:
        batch.record(stored, stream.warn(batch.now))


def end(batch: Batch, stored: StoredStream, by: str | None) -> str:
    """End a pause, for a person or because its time is up. Return what came during it."""
    stream, pause = stored.stream, stored.stream.pause or Pause()
    stream.pause, stream.heard = None, batch.now.clock
    account = pause.account(stored.settings.unit)
    opening = f"{by} ended the pause" if by else "The pause has ended at its set time"
    facts = {"by": by, "readings": pause.readings, "broken": dict(pause.broken)}
    event = stream.event("unpaused", "", batch.now, f"{opening}. {account}", **facts)
    batch.record(stored, [event, *stream.warn(batch.now)])
    return account


def end_if_over(batch: Batch, stored: StoredStream) -> None:
    pause = stored.stream.pause
    if pause and pause.until is not None and pause.until <= batch.now.time:
        end(batch, stored, None)
