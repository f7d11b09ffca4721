"""Packed numbers that name their fields.

Points and the methods' records are stored as bytes, each with the id of its layout. Bytes of an
earlier layout are read by name, so a field can be added with no migration.
"""

import json
import sqlite3
import struct
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from agent.monitor.state import Plotted
from agent.stats.design import Capability, Method, Point

# A field's path, numpy type, shape and offset.
Field = tuple[str, str, tuple[int, ...], int]

_STRUCT_CODES = {"|b1": "?", "<u2": "H", "<i8": "q", "<f8": "d"}


class Unreadable(ValueError):
    """Stored bytes are not what they should be."""


class Layout(NamedTuple):
    id: int
    text: str

    @staticmethod
    @lru_cache(maxsize=256)
    def of(dtype: np.dtype[Any]) -> "Layout":
        text = json.dumps({"size": dtype.itemsize, "fields": list(_fields(dtype, "", 0))})
        return Layout(crc32(text.encode()), text)


def _fields(dtype: np.dtype[Any], prefix: str, start: int) -> Iterator[Field]:
    for name, (kind, offset, *_) in (dtype.fields or {}).items():
        if kind.base.names and not kind.shape:
            yield from _fields(kind, f"{prefix}{name}.", start + offset)
        elif kind.base.names:
            raise TypeError(f"{prefix}{name}: an array of records cannot be stored by name")
        elif name != "spare":
            yield prefix + name, kind.base.str, kind.shape, start + offset


def _figures(names: dict[str, Any]) -> np.dtype[Any]:
    kinds = {bool: "?", int: "<i8", float: "<f8"}
    return np.dtype([("rules", "<u2"), *((name, kinds[kind]) for name, kind in names.items())])


def _packer(layout: Layout) -> tuple[list[str], struct.Struct]:
    fields = json.loads(layout.text)["fields"]
    codes = "".join(_STRUCT_CODES[kind] for _, kind, _, _ in fields)
    return [name for name, *_ in fields], struct.Struct(f"<{codes}")


FIGURES = Layout.of(_figures(Point.__annotations__ | Capability.__annotations__))
_PACK = _packer(FIGURES)[1].pack

_FORMAT_1_FLOATS = (
    "percentile percentile_lcl percentile_ucl percentile_centre shape shape_lcl shape_ucl "
    "baseline_percentile baseline_shape shift_evidence shift_threshold"
)
FORMAT_1_POINT = [
    ("training", "?"),
    ("signals", "<i8"),
    *((name, "<f8") for name in _FORMAT_1_FLOATS.split()),
    ("shift_age", "<i8"),
    ("shifted_percentile", "<f8"),
    ("shifted_shape", "<f8"),
]
FORMAT_1_CAPABILITY = ("spec_probability", "share_below_spec", "percentile_lower_bound")
_FORMAT_1_FIELDS = [
    ("rules", "<u2"),
    *((name, "<u2" if name == "signals" else kind) for name, kind in FORMAT_1_POINT),
    *((name, "<f8") for name in FORMAT_1_CAPABILITY),
]
_FORMAT_1_FIGURES = Layout.of(np.dtype(_FORMAT_1_FIELDS))


def dump_figures(plotted: Plotted) -> bytes:
    return _PACK(plotted.rules, *plotted.point, *plotted.capability)


class Layouts:
    """The layouts of one database."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._known = {FIGURES.id: FIGURES, None: _FORMAT_1_FIGURES}

    def register(self, layout: Layout) -> int:
        # Not remembered, since the transaction may yet be rolled back.
        self._db.execute("INSERT OR IGNORE INTO layouts VALUES (?, ?)", layout)
        return layout.id

    def load_figures(self, layout: int | None, subgroup: int, figures: bytes) -> Plotted:
        try:
            return _figures_reader(self._find(layout))(subgroup, figures)
        except (struct.error, TypeError):
            raise Unreadable(f"the figures of subgroup {subgroup} have the wrong size") from None

    def load_record(self, layout: int, data: bytes, method: Method) -> bytes:
        """Return a method's record in its present layout."""
        present = Layout.of(method.dtype)
        return convert(present if layout == present.id else self._find(layout), data, method)

    def _find(self, key: int | None) -> Layout:
        if key not in self._known:
            row = self._db.execute("SELECT id, fields FROM layouts WHERE id = ?", (key,)).fetchone()
            if row is None or crc32(str(row[1]).encode()) != key:
                raise Unreadable(f"layout {key} is missing")
            self._known[key] = Layout(*row)
        return self._known[key]


def convert(layout: Layout, data: bytes, method: Method) -> bytes:
    """Copy the fields that `layout` shares with the method's onto a record that is new."""
    present = Layout.of(method.dtype)
    size, copies = _copies(layout, present)
    if len(data) != size:
        raise Unreadable("a chart's record has the wrong size")
    if layout == present:
        return data
    record = bytearray(method.start(1).tobytes())
    for source, target, length in copies:
        record[target : target + length] = data[source : source + length]
    return bytes(record)


@lru_cache(maxsize=256)
def _copies(old: Layout, new: Layout) -> tuple[int, list[tuple[int, int, int]]]:
    described = json.loads(old.text)
    offsets = {(name, kind, *shape): offset for name, kind, shape, offset in described["fields"]}
    return described["size"], [
        (offsets[name, kind, *shape], offset, np.dtype((kind, tuple(shape))).itemsize)
        for name, kind, shape, offset in json.loads(new.text)["fields"]
        if (name, kind, *shape) in offsets
    ]


@lru_cache(maxsize=32)
def _figures_reader(layout: Layout) -> Callable[[int, bytes], Plotted]:
    names, packer = _packer(layout)
    defaults = Point._field_defaults | Capability._field_defaults
    missing = tuple(value for name, value in defaults.items() if name not in names)
    names += [name for name in defaults if name not in names]
    point, capability = (itemgetter(*map(names.index, k._fields)) for k in (Point, Capability))

    def read(subgroup: int, figures: bytes) -> Plotted:
        values = packer.unpack(figures) + missing
        return Plotted(subgroup, Point(*point(values)), Capability(*capability(values)), values[0])

    return read
