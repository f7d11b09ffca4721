"""The agent's own few values in the table `meta`."""

import json
from typing import Any

_NUMBERS = ("clock", "session_lost_at", "doubted_at")
_RETENTION_KEYS = ({"in_force"}, {"in_force", "wanted", "since"})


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
