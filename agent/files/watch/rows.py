"""Which specimens of a file are new, when it has grown, was edited or was written anew.

Results are rounded, so equal values prove little. Rows count as seen only where chance is an
unlikely cause of the match: a specimen that is sent twice does less harm than one that is lost.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from agent.files.tables.reading_options import Entry

# How much matching rows must weigh, by `evidence`, to be taken for the same specimens.
ENOUGH_IN_PLACE = 4
ENOUGH_ANYWHERE = 8
# A file with a new name is compared with thousands of others, so it needs more.
DISTINCT_VALUES_ACROSS_FILES = 8


class Row(NamedTuple):
    """What is remembered of a specimen."""

    value: float
    censored: bool
    details: int  # A checksum of the stream, lot, id and time.
    specimen: int  # A checksum of the id and the time; 0 if they do not name one specimen.
    timed: bool

    @classmethod
    def of(cls, entry: Entry) -> "Row":
        reading = entry.reading
        timed = has_time_of_day(reading.time)
        details = _checksum(entry.stream, reading.lot, reading.id, reading.time, entry.below)
        is_named = reading.id or (reading.time or 0) % 60  # Two tests can share a minute.
        specimen = _checksum(entry.stream, reading.id, timed and reading.time) if is_named else 0
        return cls(reading.value, reading.censored, details, specimen, timed)


class Difference(NamedTuple):
    fresh: list[int]  # Positions of new specimens, oldest first.
    edits: list[tuple[Row, int]]  # An old row, and the position of what it has become.
    replaced: bool = False  # The file now holds another series of specimens.


def has_time_of_day(time: float | None) -> bool:
    """A date alone is a midnight, and every time zone is a number of quarter hours from UTC."""
    return time is not None and time % 900 != 0


def is_distinctive(rows: Sequence[Row]) -> bool:
    """Whether no other file will hold these rows by chance."""
    timed = {row for row in rows if row.timed}
    return len(timed) > 1 or len({row.value for row in rows}) >= DISTINCT_VALUES_ACROSS_FILES


def evidence(rows: Iterable[Row]) -> int:
    """A row with a time, or with four digits or more, is unlikely to come twice by chance."""
    return sum(
        4 if row.timed else 2 if float(f"{row.value:.3g}") != row.value else 1 for row in set(rows)
    )


def compare(old: list[Row], new: list[Row], was_replaced: bool = False) -> Difference:
    """`was_replaced` says that this file has been written anew before, so it is likely again."""
    head = _common_length(old, new)
    if head in (len(old), len(new)):
        return Difference(list(range(head, len(new))), [])
    if _was_reformatted(old, new):
        flags = [(row, i) for i, row in enumerate(old) if row.censored != new[i].censored]
        return Difference(list(range(len(old), len(new))), flags)
    tail = _common_length(old[head:][::-1], new[head:][::-1])
    # A file that keeps only its latest rows, with the newest at its end or at its top.
    if kept := _overlap(old, new, head + tail):
        return Difference(list(range(kept, len(new))), [])
    if kept := _overlap(old[::-1], new[::-1], head + tail):
        return Difference(list(range(len(new) - kept))[::-1], [])

    gone, added = _unmatched(old, new, head, tail)
    same_table = _is_same_table(old, new, head, tail, len(gone), was_replaced)
    if not same_table:
        # Only a time of day can still show that a row is a specimen that was sent.
        gone = [i for i in gone if old[i].timed]
        unmatched = set(added)
        added = [i for i, row in enumerate(new) if i in unmatched or not row.timed]
    edits = _edits(old, new, gone, added, same_table)
    edited = {position for _, position in edits}
    fresh = [position for position in added if position not in edited]
    if same_table and tail == len(old):
        fresh.reverse()  # The machine puts each new row on top.
    return Difference(fresh, edits, replaced=not same_table and len(fresh) == len(new))


def _checksum(*items: object) -> int:
    return zlib.crc32(ascii(items).encode()) + 1


def _common_length(old: Sequence[Row], new: Sequence[Row]) -> int:
    differing = (i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
    return next(differing, min(len(old), len(new)))


def _was_reformatted(old: list[Row], new: list[Row]) -> bool:
    """Excel saves what it shows: fewer decimals, no seconds, and ids with no leading zeros."""
    return (
        len(new) >= len(old)
        and all(_rounds_to(a.value, b.value) for a, b in zip(old, new, strict=False))
        and evidence(row._replace(details=0, specimen=0, timed=False) for row in new[: len(old)])
        >= ENOUGH_IN_PLACE
    )


def _rounds_to(exact: float, shown: float) -> bool:
    decimals = len(f"{shown:.12f}".rstrip("0").partition(".")[2])
    return abs(exact - shown) <= min(0.5001 * 10.0**-decimals, 0.01 * shown)


def _overlap(old: list[Row], new: list[Row], more_than: int) -> int:
    """How many rows end `old` and begin `new`, or 0 if chance could explain them."""
    for length in range(min(len(old), len(new)), more_than, -1):
        start = len(old) - length
        if all(old[start + i] == new[i] for i in range(length)):
            return length if evidence(new[:length]) >= ENOUGH_IN_PLACE else 0
    return 0


def _unmatched(old: list[Row], new: list[Row], head: int, tail: int) -> tuple[list[int], list[int]]:
    """The positions, in `old` and in `new`, of the rows that the other lacks."""
    old_end, new_end = len(old) - tail, len(new) - tail
    stayed = {i for i in range(head, min(old_end, new_end)) if old[i] == new[i]}
    places: dict[Row, list[int]] = {}
    for i in reversed(range(head, old_end)):
        if i not in stayed:
            places.setdefault(old[i], []).append(i)
    added = []
    for i in range(head, new_end):
        if i not in stayed:
            if places.get(new[i]):
                places[new[i]].pop()
            else:
                added.append(i)
    return sorted(i for left in places.values() for i in left), added


def _is_same_table(
    old: list[Row], new: list[Row], head: int, tail: int, gone: int, was_replaced: bool
) -> bool:
    at_ends = old[:head] + old[len(old) - tail :]
    if evidence(at_ends) >= ENOUGH_IN_PLACE:
        return True
    old_counts, new_counts = Counter(old), Counter(new)
    unique = [row for row, count in old_counts.items() if count == 1 == new_counts[row]]
    shorter = min(len(old), len(new))
    if len(unique) >= 0.6 * shorter and evidence(unique) >= ENOUGH_ANYWHERE:
        return True
    if was_replaced and len(old) < ENOUGH_ANYWHERE:
        return False
    in_place = max(len(at_ends), sum(a == b for a, b in zip(old, new, strict=False)))
    one_row_edited = in_place >= max(len(old) - 1, 2)
    return len(at_ends) == len(old) or one_row_edited or (not gone and _is_sorted(new))


def _is_sorted(rows: list[Row]) -> bool:
    return len({a.value < b.value for a, b in pairwise(rows) if a.value != b.value}) < 2


def _edits(
    old: list[Row], new: list[Row], gone: list[int], added: list[int], same_table: bool
) -> list[tuple[Row, int]]:
    """Pair rows by their id or time, or else by their place."""
    left, edits = set(gone), []
    by_specimen = {old[i].specimen: i for i in gone if old[i].specimen}
    unmatched = set(added)
    last_kept = max((i for i in range(len(new)) if i not in unmatched), default=-1)
    for position in added:
        row = new[position]
        earlier = by_specimen.get(row.specimen)
        if earlier is None and same_table and position in left:
            # A last row that differs may be a new test in the place of one that was deleted.
            same_value = old[position].value == row.value and not old[position].specimen
            earlier = position if position < last_kept or same_value else None
        if earlier is not None and earlier in left:
            left.remove(earlier)
            edits.append((old[earlier], position))
    return edits
