"""What a device's other metrics, such as the part and the lot, said when a reading was taken.

Sparkplug reports by exception, so a value holds until the next one is sent.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import attrgetter

from agent.intake.sparkplug.births import Found
from agent.intake.sparkplug.metric_values import scalar
from agent.intake.sparkplug.node_state import Remembered, Scalar

# A gateway polls a result and its flags one after the other, and so stamps them a little apart.
SAME_SCAN_MILLISECONDS = 100

Memory = dict[str, Remembered]
Context = dict[str, Scalar]  # A metric whose value is not known is left out.

_order = attrgetter("time", "position")


def contexts(
    readings: list[Found], reports: list[Found], memory: Memory, names: list[str], old: bool
) -> list[Context]:
    """The values of the metrics `names` for each reading of one message.

    `reports` are the message's own values of them, and `memory` is from before the message.
    """
    result: list[Context] = [{} for _ in readings]
    for name in names:
        if remembered := memory.get(name):
            for known, reading in zip(result, readings, strict=True):
                if not (reading.historical or old):
                    known[name] = remembered.value
                elif entry := remembered.at(reading.time):
                    known[name] = entry[1]
    for name, historical in {(r.name, r.historical) for r in reports if r.name in names}:
        places = [i for i, reading in enumerate(readings) if reading.historical == historical]
        own = [r for r in reports if r.name == name and r.historical == historical]
        for i, report in zip(places, _match([readings[i] for i in places], own), strict=True):
            if report:
                result[i][name] = scalar(report.metric, report.declared)
    return result


def remember(reports: Iterable[Found], memory: Memory, old: bool = False) -> None:
    """Take the values of a data message. Those from the past do not replace the current one."""
    for report in sorted(reports, key=_order):
        value = scalar(report.metric, report.declared)
        if report.historical or old:
            unknown = Remembered(None, doubted=True)
            memory.setdefault(report.name, unknown).add_past(report.time, value)
        else:
            memory.setdefault(report.name, Remembered(value)).set(report.time, value)


def remember_birth(reports: Iterable[Found], memory: Memory) -> None:
    for report in reports:
        value = scalar(report.metric, report.declared)
        memory.setdefault(report.name, Remembered(value, reaches_back=True)).set(report.time, value)


def settle(names: Iterable[str], memory: Memory) -> None:
    """No birth has come, so go on with the last known values, and wait for one no more."""
    for name in names:
        memory.setdefault(name, Remembered(None)).doubted = False


def _match(readings: list[Found], reports: list[Found]) -> Iterator[Found | None]:
    """For each reading, the value of one other metric in the same message that belongs to it."""
    reports = sorted(reports, key=_order)
    readings_at, reports_at = (Counter(f.time for f in some) for some in (readings, reports))
    paired: Counter[int] = Counter()
    slack = SAME_SCAN_MILLISECONDS if len(readings) == 1 else 0
    for reading in readings:
        time = reading.time
        if readings_at[time] == reports_at[time]:
            # Written together, whichever of each pair the gateway lists first.
            yield reports[bisect_left(reports, (time, 0), key=_order) + paired[time]]
            paired[time] += 1
        elif before := bisect_left(reports, (time, reading.position), key=_order):
            yield reports[before - 1]
        elif slack and reports and reports[0].time <= time + slack:
            yield reports[0]
        else:
            yield None
