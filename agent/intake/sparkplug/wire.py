"""Sparkplug B's payloads: the part of their schema that the agent uses, and the data types."""

import math
import struct
from functools import cache
from typing import Any

import numpy as np

from agent.errors import UserError
from agent.intake.numbers import PADDING, Refused
from agent.intake.payloads.documents import MAX_READINGS, too_many_readings
from agent.intake.sparkplug.node_state import SEQ_MODULUS, Scalar
from agent.intake.specimens import MAX_FIELD_LENGTH
from agent.readings import Reason

# A birth lists every tag of a gateway, so these are above the limits for other payloads.
MAX_MESSAGE_BYTES = 4 << 20
MAX_METRICS = 100_000
MAX_NAME_LENGTH = 1024

BOOLEAN = 11
COMPRESSED = b"SPBV1.0_COMPRESSED"
REBIRTH = b"Node Control/Rebirth"

# The specification's data types. Signed integers travel in unsigned fields; arrays as packed bytes.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED = range(5, 9)
_FLOATS = (9, 10)
_ARRAY_CODES = dict(enumerate("bhiqBHIQfd", start=22))

# The specification has 192 for good, 0 for bad and 500 for stale. Ignition's other good codes
# follow 192, and its uncertain ones start above 255.
_GOOD_QUALITY = range(192, 256)

# Field numbers are the specification's. Text is declared as bytes, which is the same on the wire,
# so that one badly encoded name cannot spoil a message.
_SCHEMA = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "Metric[]"),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "bytes"),
        "bytes_value": (16, "bytes"),
        "dataset_value": (17, "bytes"),
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, "Metric[]"), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, "bytes[]"), "values": (2, "PropertyValue[]")},
    "PropertyValue": {
        "int_value": (3, "uint32"),
        "long_value": (4, "uint64"),
        "string_value": (8, "bytes"),
    },
}


@cache
def payload_class() -> Any:
    try:
        from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    except ImportError:
        raise UserError(
            'format: sparkplug needs protobuf; run pip install ".[sparkplug]"'
        ) from None

    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, (number, declared) in fields.items():
            kind = declared.removesuffix("[]")
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_OPTIONAL if kind == declared else field.LABEL_REPEATED
            if kind in _SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
        if "int_value" in fields:
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def decode(payload: bytes) -> Any:
    from google.protobuf.message import DecodeError

    if not payload:
        raise Refused(Reason.EMPTY, "the payload is empty")
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Refused(Reason.TOO_LARGE, f"the message has over {MAX_MESSAGE_BYTES} bytes")
    try:
        message = payload_class().FromString(payload)
    except DecodeError:
        raise Refused(
            Reason.MALFORMED, "the payload is not Sparkplug B; for JSON, remove format: sparkplug"
        ) from None
    if len(message.metrics) > MAX_METRICS:
        raise Refused(Reason.TOO_LARGE, f"the message has over {MAX_METRICS} metrics")
    if message.uuid == COMPRESSED:
        raise Refused(Reason.ENCODING, "the payload is compressed; turn that off in the gateway")
    return message


def rebirth_request(now: float) -> bytes:
    milliseconds = max(0, int(now * 1000))
    message = payload_class()(timestamp=milliseconds)
    message.metrics.add(name=REBIRTH, timestamp=milliseconds, datatype=BOOLEAN, boolean_value=True)
    payload: bytes = message.SerializeToString()
    return payload


def text(raw: bytes) -> str:
    return raw.decode(errors="replace")


def property_of(metric: Any, key: bytes) -> Any:
    """Return the number or the bytes of one of a metric's properties, or None."""
    if metric.HasField("properties"):
        for name, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if name == key and (kind := value.WhichOneof("value")):
                return getattr(value, kind)
    return None


def seq_of(message: Any) -> int | None:
    return message.seq % SEQ_MODULUS if message.HasField("seq") else None


def birth_death_number(message: Any) -> int | None:
    """The bdSeq that ties a node's death to its birth."""
    numbers = (m.long_value or m.int_value for m in message.metrics if m.name == b"bdSeq")
    return next(numbers, None)


def needs_datatype(metric: Any) -> bool:
    """Whether the value cannot be read without its birth: 255 may be an Int8's -1."""
    untyped = ("int_value", "long_value", "bytes_value")
    return not metric.datatype and metric.WhichOneof("value") in untyped


def measurements(metric: Any, declared_type: int) -> list[Any]:
    """The numbers or the text that a charted metric holds. Raises Refused if it has none."""
    kind, datatype = _usable_kind(metric), metric.datatype or declared_type
    value = getattr(metric, kind)
    match kind:
        case "double_value":
            return [value]
        case "float_value":
            return [_shortest(value)]
        case "string_value":
            return [text(value)]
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


def scalar(metric: Any, declared_type: int) -> Scalar:
    """The value of a metric that describes readings, or None if it has no usable one."""
    try:
        if _usable_kind(metric) == "boolean_value":
            return bool(metric.boolean_value)
        value, *others = measurements(metric, declared_type)
    except Refused:
        return None
    if isinstance(value, str):
        # A PLC pads its strings. One character too many is enough to have a long text refused.
        return value.strip(PADDING)[: MAX_FIELD_LENGTH + 1]
    return value if math.isfinite(value) and not others else None


def _usable_kind(metric: Any) -> str:
    """The field that holds the value. Raises Refused if the metric is bad or null."""
    quality = property_of(metric, b"Quality")
    if isinstance(quality, int) and quality not in _GOOD_QUALITY:
        raise Refused(Reason.BAD_QUALITY, f"the metric's quality is {quality}, not good (192)")
    if metric.is_null or (kind := metric.WhichOneof("value")) is None:
        raise Refused(Reason.MISSING, "the metric is null")
    return str(kind)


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
