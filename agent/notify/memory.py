"""What each target has been told, in a file beside the database.

The daemon is the database's only writer, and a restored backup must not bring old news back.
"""

import logging
import os
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from agent.notify.matters import Matter, Told
from agent.store.beginnings import Bookmark

log = logging.getLogger(__name__)


class Memory(NamedTuple):
    bookmark: Bookmark
    told: dict[Matter, Told]


_FILE = TypeAdapter(dict[str, tuple[Bookmark, list[tuple[Matter, Told]]]])


def load(path: Path) -> dict[str, Memory]:
    """By the targets' identities."""
    try:
        stored = _FILE.validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        log.warning("%s cannot be read, so open incidents are told again", path)
        return {}
    return {identity: Memory(mark, dict(told)) for identity, (mark, told) in stored.items()}


def save(path: Path, memories: dict[str, Memory]) -> bool:
    """Replace the file in one step, and return whether the disk took it."""
    stored = {identity: (mark, [*told.items()]) for identity, (mark, told) in memories.items()}
    draft = path.with_name(f".{path.name}.draft")
    try:
        if not memories:
            path.unlink(missing_ok=True)
            return True
        # It is private, since a guess at a URL could be checked against a target's identity.
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(_FILE.dump_json(stored))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        return False
    return True
