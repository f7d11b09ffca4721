"""What a device's other metrics, such as the part and the lot, said when a reading was taken.

Sparkplug reports by exception, so a value holds until the next one is sent.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import attrgetter

from agent.intake.sparkplug.births import Found
from agent.intake.sparkplug.node_state import Remembered, Scalar
from agent.intake.sparkplug.wire import scalar

# A gateway polls a result and its flags one after the other, and so stamps them a little apart.
SAME_SCAN_MILLISECONDS = 100

Memory = dict[str, Remembered]
Context = dict[str, Scalar]  # A metric whose value is not known is left out.

_order = attrgetter("time", "position")


def readings_in(
    found: list[Found], charted: str, describing: list[str], memory: Memory, old: bool = False
) -> list[tuple[Found, Context]]:
    """Each value of the `charted` metric in one message, with those of the `describing` ones.

    The message's own values come first, and then those of `memory`, which is from before it.
    """
    readings: list[tuple[Found, Context]] = [(each, {}) for each in found if each.name == charted]
    for name in memory.keys() & describing:
        for reading, known in readings:
            if not (reading.historical or old):
                known[name] = memory[name].value
            elif entry := memory[name].at(reading.time):
                known[name] = entry[1]
    for name, historical in {(f.name, f.historical) for f in found if f.name in describing}:
        alike = [pair for pair in readings if pair[0].historical == historical]
        reports = [f for f in found if f.name == name and f.historical == historical]
        matches = _match([reading for reading, _ in alike], reports)
        for (_, known), report in zip(alike, matches, strict=True):
            if report:
                known[name] = scalar(report.metric, report.declared.datatype)
    return readings


def remember(reports: Iterable[Found], memory: Memory, old: bool = False) -> None:
    """Take the values of a data message. Those from the past do not replace the current one."""
    for report in sorted(reports, key=_order):
        value = scalar(report.metric, report.declared.datatype)
        if report.historical or old:
            unknown = Remembered(None, doubted=True)
            memory.setdefault(report.name, unknown).add_past(report.time, value)
        else:
            memory.setdefault(report.name, Remembered(value)).set(report.time, value)


def remember_birth(reports: Iterable[Found], memory: Memory) -> None:
    for report in reports:
        value = scalar(report.metric, report.declared.datatype)
        memory.setdefault(report.name, Remembered(value, reaches_back=True)).set(report.time, value)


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
