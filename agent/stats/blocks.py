"""Working on some rows of a call: a bounded number at a time, those picked out, or each in turn."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_MAX_ROWS, _MAX_READINGS = 256, 4096

Rows = NDArray[np.intp] | slice
Result = TypeVar("Result", bound=np.generic)


def rows_for(subgroup_size: int) -> int:
    """Return how many streams to update at once."""
    return max(1, min(_MAX_ROWS, _MAX_READINGS // subgroup_size))


def by_blocks(
    work: Callable[..., NDArray[Result]], rows: int, *arrays: NDArray[Any]
) -> NDArray[Result]:
    """Return `work(*arrays)`, done on views of at most `rows` rows."""
    if len(arrays[0]) <= rows:
        return work(*arrays)
    starts = range(0, len(arrays[0]), rows)
    return np.concatenate([work(*(array[at : at + rows] for array in arrays)) for at in starts])


def some_rows(
    records: NDArray[np.void], wanted: NDArray[np.bool_]
) -> Iterator[tuple[Rows, NDArray[np.void]]]:
    """Run a loop's body once on the `wanted` records, if there are any, and keep what it changes.

    for rows, part in some_rows(states, in_alarm):
        part["count"] += sizes[rows]
    """
    count = np.count_nonzero(wanted)
    if count == len(records) > 0:
        yield slice(None), records
    elif count:
        rows = wanted.nonzero()[0]
        part = as_bytes(records)[rows]
        yield rows, part.view(records.dtype)
        as_bytes(records)[rows] = part


def in_turn(one: NDArray[np.void], results: NDArray[np.void]) -> Iterator[slice]:
    """Run a loop's body for each row of `results`, and keep there what it has made of `one`."""
    source, target = as_bytes(one), as_bytes(results)
    for at in range(len(results)):
        yield slice(at, at + 1)
        target[at : at + 1] = source


def hold(target: NDArray[np.void], source: NDArray[np.void], fresh: NDArray[np.bool_]) -> None:
    """Give each row of `target` the latest `fresh` row of `source` so far, if there is one."""
    latest = np.maximum.accumulate(np.where(fresh, np.arange(len(fresh)), -1))
    np.copyto(as_bytes(target), as_bytes(source)[latest], where=latest >= 0)


def as_bytes(records: NDArray[np.void]) -> NDArray[np.void]:
    """Return a view without fields, which numpy copies many times faster."""
    return records.view(_opaque(records.itemsize))


@cache
def _opaque(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))
