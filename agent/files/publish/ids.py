"""Ids for specimens whose own id is not unique.

The agent takes a reading for a duplicate if its id, lot and value are those of the id's latest use.
Machines that number each sample's specimens from 1, and round their results, would lose readings
to that rule. So each further use of an id gets a number.
"""

from collections import Counter

from agent.files.tables import Entry

IdKey = tuple[str, str, str]


def id_key(entry: Entry) -> IdKey:
    """Within what an id must be unique."""
    return entry.stream, entry.reading.lot or "", entry.reading.id or ""


def numbered(id: str, use: int) -> str:
    return id if use == 1 else f"{id}~{use}"


class ReusedIds:
    """Show it all specimens with `note`, and then ask for each one's id in the same order."""

    def __init__(self) -> None:
        self.example: str | None = None  # An id that was given to different results.
        self._first_result: dict[IdKey, tuple[float, bool]] = {}
        self._uses: Counter[IdKey] = Counter()

    def note(self, entry: Entry) -> None:
        if entry.reading.id is not None and self.example is None:
            result = entry.reading.value, entry.reading.censored
            if self._first_result.setdefault(id_key(entry), result) != result:
                self.example = entry.reading.id
                self._first_result.clear()

    def unique(self, entry: Entry) -> str | None:
        """While no id has two results, a repeated id is a repeated specimen and stays as it is."""
        if entry.reading.id is None or self.example is None:
            return entry.reading.id
        key = id_key(entry)
        self._uses[key] += 1
        return numbered(entry.reading.id, self._uses[key])
