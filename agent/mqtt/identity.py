"""The client id, kept in a file beside the database.

The broker queues readings under the client id. The database may be damaged, moved away or replaced
by a backup, and none of that may change the id, or the queue would be left behind.
"""

import hashlib
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from pydantic import BaseModel, ConfigDict

from agent.config import Config

FILE_NAME = "session.json"
SEARCHED_BYTES = 32 << 20

# A row of the table `meta`, as it lies in the file.
_STORED_ID = re.compile(rb'client_id"(weibull[0-9a-f]{12})"')


class Notes(Protocol):
    """Small values that the database keeps under a key."""

    def get(self, key: str, default: Any = None) -> Any: ...
    def set(self, key: str, value: Any) -> None: ...


class Identity(BaseModel):
    model_config = ConfigDict(frozen=True)

    generated_id: str | None = None  # Used when the configuration gives no id.
    session_id: str | None = None  # The id under which the agent last subscribed.
    subscriptions: tuple[str, ...] = ()  # Every filter that the broker may hold.


def load(database: Path) -> Identity | None:
    try:
        return Identity.model_validate_json(database.with_name(FILE_NAME).read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def save(database: Path, identity: Identity) -> None:
    path = database.with_name(FILE_NAME)
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(identity.model_dump_json(indent=2) + "\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def rescue(database: Path) -> None:
    """Make the file from a database that has none beside it, as one of format 1 does not.

    The bytes are searched, so that a damaged database serves too, as does one that was renamed
    within its folder. Call this before SQLite opens the file: closing it ends SQLite's locks.
    """
    with suppress(OSError):
        if load(database) is not None:
            return
        if database.exists():
            candidates = [database, database.with_name(f"{database.name}-wal")]
        else:
            renamed = database.parent.glob(f"{database.name}?*")
            candidates = sorted(renamed, key=lambda path: path.stat().st_mtime, reverse=True)
        for path in filter(Path.is_file, candidates):
            with path.open("rb") as file:
                found = _STORED_ID.search(file.read(SEARCHED_BYTES))
            if found:
                save(database, Identity(generated_id=found[1].decode()))
                return


def generate(config: Config) -> str:
    """Return an id that the same agent gets again, should its whole state folder be lost."""
    machine = b""
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes()
    # Containers and cloned machines can share a name and a path, but then differ in their work.
    place = (machine, socket.gethostname(), str(config.database.resolve()), config.http.port)
    work = (config.topic_prefix, sorted((n, c.pattern.filter) for n, c in config.charts.items()))
    # 23 letters and digits are what every broker must accept (MQTT 3.1.1, section 3.1.3.1).
    return "weibull" + hashlib.sha256(repr((place, work)).encode()).hexdigest()[:12]
