"""From a payload's bytes to its documents, which are JSON values or bare lines."""

import json
import re
from itertools import accumulate
from typing import Any

from pydantic_core import from_json

from agent.intake.numbers import PADDING, Refused, quote
from agent.intake.payloads.repair import repair
from agent.readings import Reason
from agent.text import BYTE_ORDER_MARKS

MAX_PAYLOAD_BYTES = 1 << 20
MAX_READINGS = 10_000
MAX_DEPTH = 64
MAX_BROKEN_DOCUMENTS = 100  # Each costs a pass over the text.

# Without a byte order mark, the zero bytes of the first two characters tell (RFC 4627, section 3).
_WIDE = {
    re.compile(rb"(?:[^\0]\0\0\0){2}"): "utf-32-le",
    re.compile(rb"(?:\0\0\0[^\0]){2}"): "utf-32-be",
    re.compile(rb"(?:[^\0]\0){2}"): "utf-16-le",
    re.compile(rb"(?:\0[^\0]){2}"): "utf-16-be",
}
_LEGACY = "cp1252"
_LEGACY_STARTS = frozenset('{["+-.>0123456789')
_FILLER = b"\0\r\n "
_S7_STRING = 254  # Siemens sends a STRING's capacity, by default this, and then its length.

# Stripped of its "padding", the 16-bit integer 309 would read as the digit 5.
_BINARY_INTEGER = re.compile(rb"[\0-\x08\x0e-\x1f].|\0...", re.DOTALL)
_CUT_SHORT = re.compile(rb"\0\0\0[\x01-\x1f]")

_BRACE, _BRACKET, _COMMA = b"{[,"
_ALL_BUT_BRACKETS = re.compile(r'(?:"[^"\\]*+(?:\\.[^"\\]*+)*"?|[^\[\]{}"]++)+', re.DOTALL)
_DEPTH_STEPS = {"[": 1, "{": 1, "]": -1, "}": -1}
_LINE_BREAK = re.compile(r"[\r\n\x02\x03\x1e][\r\n\x02\x03\x1e \t]*+")
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")
_BETWEEN_DOCUMENTS = re.compile(r"[\0-\x20,;]*+")
_AFTER_LIST = re.compile(r" *+(?:[\0-\x1f,;\[{]|\Z)")
_NEXT_OBJECT = re.compile(r"[\0\r\n\x02\x1e](?=\{)|\Z")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key given twice with different values holds a Refused: it matters only if it is read."""
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            if members[key] != value and not isinstance(members[key], Refused):
                members[key] = Refused(
                    Reason.AMBIGUOUS, f"the key {quote(key)} comes twice, with different values"
                )
    return members


_decode = json.JSONDecoder(object_pairs_hook=_object, strict=False).raw_decode


def payload_documents(payload: bytes, encoding: str | None) -> list[Any]:
    """The documents of a payload. `encoding` yields to a payload that shows its own."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Refused(
            Reason.TOO_LARGE,
            f"the payload has {len(payload)} bytes, over the limit of {MAX_PAYLOAD_BYTES}; "
            "send it in parts",
        )
    if encoding is None and payload.rfind(_BRACE) == 0 and _BRACKET not in payload:
        # Most payloads are one object with nothing nested, which pydantic decodes four times as
        # fast as `json` does. It hides a key that comes twice, but that leaves a comma too many.
        try:
            if len(members := from_json(payload)) > payload.count(_COMMA):
                return [members]
        except ValueError:
            pass
    if payload and (0 in payload or not 0x20 <= payload[0] < 0x80):
        payload, encoding = _unframe(payload, encoding)
    try:
        text = payload.decode(encoding or "utf-8")
    except UnicodeError:
        text = _salvage(payload, encoding)
    if text := text.strip(PADDING):
        return documents(text)
    raise Refused(Reason.EMPTY, "the payload is empty")


def documents(text: str) -> list[Any]:
    """Split stripped, non-empty text. A part that cannot be read comes back as a Refused."""
    if text[0] in '{["':
        if len(text) > MAX_DEPTH:
            _check_depth(text)
        try:
            document, end = _decode(text)
        except (ValueError, RecursionError):
            end = 0
        if end == len(text):
            # Text that was encoded twice. Each layer doubles its backslashes, so layers are few.
            if type(document) is str and (inner := document.strip(PADDING)):
                return documents(inner)
            return [document]
    if "{" in text or "[" in text:
        return _json_sequence(repair(text))
    return _lines(text)


def too_many_readings() -> Refused:
    return Refused(
        Reason.TOO_LARGE, f"the message holds more than {MAX_READINGS} readings; send it in parts"
    )


def _not_text() -> Refused:
    return Refused(
        Reason.ENCODING,
        "the payload is binary or in an unknown encoding; send a number or JSON as text, "
        "or set the chart's encoding or format",
    )


def _unframe(payload: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    shown = _shown_encoding(payload)
    if shown is None:
        payload = _without_length(payload)
        shown = _shown_encoding(payload)
    if shown is None:
        return payload, encoding
    # A terminator is often a single zero byte even after wide characters.
    stray = len(payload) % len("\0".encode(shown))
    return payload.removesuffix(bytes(stray)), shown


def _shown_encoding(payload: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if payload.startswith(mark):
            return encoding
    return next((encoding for start, encoding in _WIDE.items() if start.match(payload)), None)


def _without_length(payload: bytes) -> bytes:
    """Remove a string's length, as LabVIEW, C, Java and Siemens PLCs put before it."""
    for width, length in (
        (4, int.from_bytes(payload[:4], "big")),
        (4, int.from_bytes(payload[:4], "little")),
        (2, int.from_bytes(payload[:2], "big") if payload[0] == 0 else 0),
    ):
        body = payload[width:]
        if length and len(body.rstrip(_FILLER)) <= length <= len(body):
            return body
    if payload[0] == _S7_STRING and len(payload) > 2 and payload[1] <= len(payload) - 2:
        return payload[2 : 2 + payload[1]]
    if any(payload) and _BINARY_INTEGER.fullmatch(payload):
        raise _not_text()
    if _CUT_SHORT.match(payload):
        raise Refused(Reason.MALFORMED, "the payload's length prefix does not match its length")
    return payload


def _salvage(payload: bytes, encoding: str | None) -> str:
    """Digits and JSON's punctuation are the same in every code page, so the value may be intact."""
    try:
        text = payload.decode(encoding or _LEGACY, "replace")
    except UnicodeError:
        raise _not_text() from None
    if text.lstrip(PADDING)[:1] not in _LEGACY_STARTS:
        raise _not_text()
    return text


def _check_depth(text: str) -> None:
    if text.count("[") + text.count("{") <= MAX_DEPTH:
        return
    steps = map(_DEPTH_STEPS.__getitem__, _ALL_BUT_BRACKETS.sub("", text))
    if any(map(MAX_DEPTH.__lt__, accumulate(steps))):
        raise Refused(Reason.TOO_LARGE, f"the JSON is nested more than {MAX_DEPTH} levels deep")


def _lines(text: str) -> list[str]:
    if text.isprintable():
        return [text]
    lines = _LINE_BREAK.split(text, MAX_READINGS)
    if len(lines) > MAX_READINGS:
        raise too_many_readings()
    # What follows a NUL may be a second value, or what was left in the rig's buffer.
    if any(_CONTROL.search(line.strip(PADDING)) for line in lines):
        raise _not_text()
    return [line for line in lines if line.strip(PADDING)]


def _json_sequence(text: str) -> list[Any]:
    """Read JSON documents one after another; after a fault, resume at a line that starts one."""
    _check_depth(text)
    found: list[Any] = []
    position = broken = 0
    while position < len(text):
        try:
            document, position = _next_document(text, position)
        except json.JSONDecodeError as error:
            document = _malformed(error)
            broken += 1
            position = _skip(_NEXT_OBJECT, text, position + 1)
        found.append(document)
        if len(found) > MAX_READINGS:
            raise too_many_readings()
        if broken == MAX_BROKEN_DOCUMENTS:
            return [*found, Refused(Reason.MALFORMED, "the rest was not read: too many faults")]
        position = _skip(_BETWEEN_DOCUMENTS, text, position)
    return found


def _next_document(text: str, start: int) -> tuple[Any, int]:
    if text[start] not in "{[":
        raise json.JSONDecodeError("Expecting an object or a list", text, start)
    try:
        document, end = _decode(text, start)
    except json.JSONDecodeError:
        raise
    except (ValueError, RecursionError):
        raise json.JSONDecodeError("Unreadable value", text, start) from None
    if type(document) is list and not _AFTER_LIST.match(text, end):  # Not the 1 of "[1] 412.5".
        raise json.JSONDecodeError("Extra data", text, end)
    return document, end


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.search(text, position)
    return match.end() if match else len(text)


def _malformed(error: json.JSONDecodeError) -> Refused:
    rest = error.doc[error.pos :]
    place = f"at {quote(rest)}" if rest else "at its end, so it may have been cut short"
    return Refused(
        Reason.MALFORMED, f"the payload is not valid JSON: {error.msg.removesuffix(' at')} {place}"
    )
