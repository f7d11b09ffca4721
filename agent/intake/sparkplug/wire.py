"""The part of the Sparkplug B payload schema that the agent reads and writes."""

from functools import cache
from typing import Any

from agent.errors import UserError
from agent.intake.numbers import Refused
from agent.intake.sparkplug.node_state import SEQ_MODULUS
from agent.readings import Reason

# A birth lists every tag of a gateway, so these are above the limits for other payloads.
MAX_MESSAGE_BYTES = 4 << 20
MAX_METRICS = 100_000
MAX_NAME_LENGTH = 1024

BOOLEAN = 11
COMPRESSED = b"SPBV1.0_COMPRESSED"
REBIRTH = b"Node Control/Rebirth"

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
