"""Letting the daemon's loop run while another thread computes."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

WORK_SECONDS, REST_SECONDS = 0.002, 0.001

Item = TypeVar("Item")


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
            rest_at = time.monotonic() + WORK_SECONDS
