"""Prometheus's text format, at a cost that suits ten thousand streams.

prometheus-client escapes and sorts a sample's labels each time it writes one, which is nine
tenths of a scrape. Here a stream's labels are written once, for all of its lines.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from prometheus_client.utils import floatToGoString

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Families are written in pieces, so that a scrape can give way to intake between them.
PIECE_SAMPLES = 200

# The text of the labels, and the value. A value of None or NaN gives no line.
Samples = Iterable[tuple[str, float | None]]

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


class Family(NamedTuple):
    name: str  # Ends in _total for a counter.
    help: str  # One line, with no backslash.
    samples: Samples


def labels(**values: str) -> str:
    """Return what stands between a sample's braces. Two such texts join with a comma."""
    return ",".join(f'{name}="{values[name].translate(_ESCAPES)}"' for name in sorted(values))


def pieces(family: Family, prefix: str) -> Iterator[bytes]:
    name, remaining = prefix + family.name, iter(family.samples)
    kind = "counter" if name.endswith("_total") else "gauge"
    yield f"# HELP {name} {family.help}\n# TYPE {name} {kind}\n".encode()
    while taken := list(islice(remaining, PIECE_SAMPLES)):
        lines = [
            f"{name}{{{text}}} {_number(value)}\n" if text else f"{name} {_number(value)}\n"
            for text, value in taken
            if value is not None and not math.isnan(value)
        ]
        yield "".join(lines).encode()


def _number(value: float) -> str:
    return str(floatToGoString(value))  # type: ignore[no-untyped-call]
