"""Turning new specimens and problems into queued messages."""

import json
import logging
import time
from collections.abc import Sequence

from agent.errors import UserError
from agent.files.destination import Destination, id_key, numbered
from agent.files.tables.reading_options import Entry
from agent.files.watch.rows import has_time_of_day
from agent.files.watch.snapshot import Snapshot
from agent.files.watch.state import State
from agent.topics import DEFAULT_STREAM

# An id has at most 256 characters.
MAX_NAME_IN_ID = 200
MAX_PROBLEM_LENGTH = 500

log = logging.getLogger(__name__)


class Outbox:
    """`owner` fills the topic's captures for a problem, which belongs to no stream.

    `tag` is part of each id that is made here, and differs between watchers that share a topic.
    """

    def __init__(self, state: State, destination: Destination, owner: str, tag: str) -> None:
        self._state, self.destination, self._tag = state, destination, tag
        pattern = destination.pattern
        rig = "/".join([owner] * len(pattern.captures)) or DEFAULT_STREAM
        self._problem_topic = pattern.filter_for(rig) or pattern.filter

    def add_problem(self, text: str) -> None:
        """The agent records this message as a rejection, so it reaches the page and the alerts."""
        log.warning("%s", brief(text))
        payload = json.dumps({"file_error": brief(text)})
        self._state.post(self._problem_topic, payload.encode(), readings=0)

    def add_specimens(self, file: Snapshot, entries: Sequence[Entry], fresh: list[int]) -> int:
        """Queue the entries at the positions `fresh`, inside a transaction. Return how many."""
        # The rig's time, for a file that states none. A share's clock may be ahead of ours.
        written = min(round(file.stamp.modified_ns / 1e9, 3), round(time.time(), 3))
        repeats = self._repeats(file.name, [entries[i] for i in fresh])
        specimens = [self._with_id(file.name, entries[i], i) for i in fresh]
        specimens = [entry for entry, repeat in zip(specimens, repeats, strict=True) if not repeat]
        queued, bad_names = 0, set[str]()
        for entry, count in self.destination.results(specimens):
            try:
                address = self.destination.address(entry.stream)
            except UserError as error:
                if entry.stream not in bad_names:
                    self.add_problem(f"{file.name}: not sent, because {error}")
                bad_names.add(entry.stream)
                continue
            reading = entry.reading
            use = self._state.add_use(id_key(entry), reading.value, reading.time, file.name)
            reading = reading._replace(
                id=numbered(reading.id or "", use),
                time=written if reading.time is None else reading.time,
                sequence=self._state.next_sequence(address.topic),
            )
            payload = self.destination.payload(entry._replace(reading=reading), count, address)
            self._state.post(address.topic, payload, count)
            queued += count
        return queued

    def forget_ids(self) -> None:
        """The agent still knows them, so the ids that are made from now on get another ending."""
        self._state.forget_ids(made_up=f"@{self._tag}")
        self._state.set("generation", (self._state.get("generation") or 0) + 1)

    def _with_id(self, name: str, entry: Entry, position: int) -> Entry:
        if entry.reading.id is not None:
            return entry
        id = f"{printable(name)[-MAX_NAME_IN_ID:]}:{position + 1}@{self._tag}"
        if generation := self._state.get("generation"):
            id += f".{generation}"
        return entry._replace(reading=entry.reading._replace(id=id))

    def _repeats(self, name: str, entries: list[Entry]) -> list[bool]:
        """Which specimens came in another file already, as in exports that overlap.

        An id and a value prove that only where ids are not reused, or with a time of day.
        """
        state, matches = self._state, []
        reusing = {s for s in {entry.stream for entry in entries} if state.reuses_ids(s)}
        for entry in entries:
            key, reading = id_key(entry), entry.reading
            used = reading.id is not None and state.uses(key) > 0
            earlier = state.file_with_result(key, reading.value, reading.time) if used else None
            matches.append(earlier not in (None, name))
            if used and earlier is None:
                reusing.add(entry.stream)
        return [
            match and (has_time_of_day(entry.reading.time) or entry.stream not in reusing)
            for entry, match in zip(entries, matches, strict=True)
        ]


def brief(problem: str) -> str:
    """One line, short enough for the agent to keep whole."""
    line = " ".join(printable(problem).replace("\nIt ", ". It ", 1).split())
    return line if len(line) <= MAX_PROBLEM_LENGTH else f"{line[: MAX_PROBLEM_LENGTH - 1]}…"


def printable(text: str) -> str:
    """Spell out the bytes of a file name that are not Unicode."""
    return text.encode(errors="backslashreplace").decode()
