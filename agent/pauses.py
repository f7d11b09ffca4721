"""Letting the daemon's loop run while another thread computes."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

WORK_SECONDS, REST_SECONDS = 0.002, 0.001
# A loop that is never idle still leaves the other threads a fifth of the time, so that a scrape
# does not time out during a flood of readings.
LONGEST_WAIT_SECONDS = 0.007

Item = TypeVar("Item")

_loop_is_idle = threading.Event()
_loop_is_idle.set()


@contextmanager
def right_of_way() -> Iterator[None]:
    """For the loop, while it has work: the other threads then rest for longer."""
    _loop_is_idle.clear()
    try:
        yield
    finally:
        _loop_is_idle.set()


def with_pauses(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items, resting now and then.

    A thread that only computes holds the interpreter's lock for 5 ms at a time, and the
    loop would wait that long after each of its system calls.
    """
    rest_at = time.monotonic() + WORK_SECONDS
    for item in items:
        yield item
        if time.monotonic() > rest_at:
            time.sleep(REST_SECONDS)
            _loop_is_idle.wait(LONGEST_WAIT_SECONDS)
            rest_at = time.monotonic() + WORK_SECONDS
