"""Logs on standard error: one line a record, as text or JSON, and never a flood."""

import json
import logging
import re
import threading
from collections import Counter

from agent.config.settings import LogConfig
from agent.period import iso_time
from agent.ratelimit import Limiter

LINES_AT_ONCE, LINES_A_SECOND = 50, 0.1

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")

log = logging.getLogger("agent")


def one_line(text: str) -> str:
    """Escape what would forge a line or steer a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class RateLimit(logging.Filter):
    """Limits each kind of line by itself, and tells on the next how many were left out."""

    def __init__(self, limiter: Limiter) -> None:
        super().__init__()
        self._limiter = limiter
        self._left_out: Counter[tuple[object, int]] = Counter()
        self._lock = threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        kind = (record.msg, record.levelno)
        with self._lock:
            if not self._limiter.allow(kind):
                self._left_out[kind] += 1
                return False
            record.left_out = self._left_out.pop(kind, 0)
        return True


class Formatter(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._json = style == "json"

    def format(self, record: logging.LogRecord) -> str:
        time, level = iso_time(record.created), record.levelname.lower()
        message = record.getMessage()
        if left_out := getattr(record, "left_out", 0):
            message += f" ({left_out} lines like this were left out)"
        if record.exc_info:
            message += f"\n{self.formatException(record.exc_info)}"
        if self._json:
            fields = getattr(record, "fields", {})
            return json.dumps({"time": time, "level": level, "message": message, **fields})
        return f"{time} {level:7} {one_line(message)}"


def configure(settings: LogConfig) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings.format))
    handler.addFilter(RateLimit(Limiter(LINES_A_SECOND, LINES_AT_ONCE)))
    log.handlers[:] = [handler]
    log.setLevel(settings.level.upper())
