"""The value of one metric, in each of Sparkplug's data types."""

import math
import struct
from typing import Any

import numpy as np

from agent.intake.numbers import PADDING, Refused
from agent.intake.payloads.documents import MAX_READINGS, too_many_readings
from agent.intake.sparkplug import wire
from agent.intake.sparkplug.node_state import Declared, Scalar
from agent.intake.specimens import MAX_FIELD_LENGTH
from agent.intake.timestamps import parse_timestamp
from agent.readings import Reason

# The specification's data types. Signed integers travel in unsigned fields; arrays as packed bytes.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED = range(5, 9)
_FLOATS = (9, 10)
_ARRAY_CODES = dict(enumerate("bhiqBHIQfd", start=22))

# The specification has 192 for good, 0 for bad and 500 for stale. Ignition's other good codes
# follow 192, and its uncertain ones start above 255.
_GOOD_QUALITY = range(192, 256)


def needs_datatype(metric: Any) -> bool:
    """Whether the value cannot be read without its birth: 255 may be an Int8's -1."""
    untyped = ("int_value", "long_value", "bytes_value")
    return not metric.datatype and metric.WhichOneof("value") in untyped


def measurements(metric: Any, declared: Declared) -> list[float | str]:
    """The numbers or the text that a charted metric holds. Raises Refused if it has none."""
    if (quality := _bad_quality(metric)) is not None:
        raise Refused(Reason.BAD_QUALITY, f"the metric's quality is {quality}, not good (192)")
    if metric.is_null or metric.WhichOneof("value") is None:
        raise Refused(Reason.MISSING, "the metric is null")
    return _values(metric, metric.datatype or declared.datatype)


def scalar(metric: Any, declared: Declared) -> Scalar:
    """The value of a metric that describes readings, or None if it has no usable one."""
    if metric.HasField("boolean_value") and not metric.is_null and _bad_quality(metric) is None:
        return bool(metric.boolean_value)
    try:
        value, *others = measurements(metric, declared)
    except Refused:
        return None
    if isinstance(value, str):
        # A PLC pads its strings. One character too many is enough to have a long text refused.
        return value.strip(PADDING)[: MAX_FIELD_LENGTH + 1]
    return value if math.isfinite(value) and not others else None


def seconds(milliseconds: int) -> float | None:
    try:
        return parse_timestamp(milliseconds, None)
    except Refused:  # Nobody asked for this field, so a gateway with no clock is not at fault.
        return None


def _bad_quality(metric: Any) -> int | None:
    quality = wire.property_of(metric, b"Quality")
    return quality if isinstance(quality, int) and quality not in _GOOD_QUALITY else None


def _values(metric: Any, datatype: int) -> list[Any]:
    kind = metric.WhichOneof("value")
    value = getattr(metric, kind)
    match kind:
        case "double_value":
            return [value]
        case "float_value":
            return [_shortest(value)]
        case "string_value":
            return [wire.text(value)]
        case "int_value" | "long_value" if bits := _SIGNED_BITS.get(datatype):
            half = 1 << bits - 1
            return [(value + half) % (2 * half) - half]
        case "int_value" | "long_value" if datatype in _UNSIGNED or datatype in _FLOATS:
            return [value]
        case "bytes_value" if datatype in _ARRAY_CODES:
            return _unpack(value, _ARRAY_CODES[datatype])
    raise Refused(
        Reason.NOT_A_NUMBER, f"the metric has data type {datatype}, which is not a numeric one"
    )


def _unpack(packed: bytes, code: str) -> list[Any]:
    count, rest = divmod(len(packed), struct.calcsize(f"<{code}"))
    if rest or not count:
        raise Refused(Reason.MALFORMED, "the array is empty or cut short")
    if count > MAX_READINGS:
        raise too_many_readings()
    numbers = struct.unpack(f"<{count}{code}", packed)
    return list(map(_shortest, numbers) if code == "f" else numbers)


def _shortest(single: float) -> float:
    """Return the 412.3 that the rig meant, not the 412.29998779 that 32 bits hold."""
    return float(str(np.float32(single)))
