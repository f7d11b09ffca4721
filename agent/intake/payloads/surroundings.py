"""What a selected record lacks, read from the objects around it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from agent.intake.numbers import Refused
from agent.intake.payloads.pointers import ABSENT, Around, Path, find
from agent.intake.payloads.side_fields import SideField
from agent.intake.specimens import parse_label


@dataclass(slots=True)
class _Found:
    item: Any
    holder: object  # Kept, so that Python cannot give its id() to another object.
    uses: int = 0
    was_repeated: bool = False


class Surroundings:
    """Serves one message. Many records can share an object, so each is searched only once."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, Path, str | None], _Found] = {}

    def value(self, around: Around, path: Path) -> Any:
        found = self._nearest(around, path, None) if path else None
        return found.item if found else ABSENT

    def field(self, around: Around, field: SideField) -> Any:
        found = self._nearest(around, field.path, field.gives)
        if found is None:
            return ABSENT
        found.uses += 1
        item = found.item
        if type(item) is list:
            # A batch of scans holds a tag several times. If it never changes, it holds for all.
            if found.uses == 1 and item and item.count(item[0]) == len(item):
                found.item, found.was_repeated = item[0], True
            return found.item
        if field.gives == "id" and found.uses > 1 and not found.was_repeated:
            # Records under one id are different specimens, even if their values are equal.
            with suppress(Refused):
                return f"{label}@{found.uses}" if (label := parse_label(item)) else None
        return item

    def _nearest(self, around: Around, path: Path, gives: str | None) -> _Found | None:
        for holder in around:
            if path[0] in holder:
                key = (id(holder), path, gives)
                if (found := self._found.get(key)) is None:
                    found = self._found[key] = _Found(find(holder, path), holder)
                if found.item is not ABSENT:
                    return found
        return None
