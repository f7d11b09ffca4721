"""The agent's own few values in the table `meta`. schema.sql lists them."""

import json
from typing import Any

from agent.store import damage
from agent.store.files import Database

_NUMBERS = ("clock", "session_lost_at", "doubted_at")
_RETENTION_KEYS = ({"in_force"}, {"in_force", "wanted", "since"})
_LATEST_CLOCK = (
    "SELECT max((SELECT clock FROM readings WHERE stream = streams.id"
    " ORDER BY number DESC LIMIT 1)) FROM streams"
)


def get_meta(db: Database, key: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    try:
        return default if row is None else load_meta(key, row[0])
    except ValueError:
        damage.note(db.path, f"the record {key!r} of meta cannot be read")
        # Retention and silence go by the clock, so it must not start again from 0.
        return db.number(_LATEST_CLOCK) if key == "clock" else default


def load_meta(key: str, text: str) -> Any:
    """Return a value, or raise ValueError if it is not of the kind that its key holds."""
    value = json.loads(str(text))
    numbers = [value] if key in _NUMBERS else []
    if key == "retention":
        if not isinstance(value, dict) or set(value) not in _RETENTION_KEYS:
            raise ValueError("retention has the wrong fields")
        numbers = [*value.values()]
    if not all(isinstance(number, int | float) for number in numbers):
        raise ValueError(f"{key} is not a number")
    return value
