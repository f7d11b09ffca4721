"""From a payload's bytes to its text: encodings, length prefixes and padding."""

import re

from agent.intake.numbers import PADDING, Refused
from agent.readings import Reason
from agent.text import BYTE_ORDER_MARKS

MAX_PAYLOAD_BYTES = 1 << 20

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


def payload_text(payload: bytes, encoding: str | None) -> str:
    """Return the text, never empty. `encoding` yields to a payload that shows its own."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Refused(
            Reason.TOO_LARGE,
            f"the payload has {len(payload)} bytes, over the limit of {MAX_PAYLOAD_BYTES}; "
            "send it in parts",
        )
    if payload and (0 in payload or not 0x20 <= payload[0] < 0x80):
        payload, encoding = _unframe(payload, encoding)
    try:
        text = payload.decode(encoding or "utf-8")
    except UnicodeError:
        text = _salvage(payload, encoding)
    if text := text.strip(PADDING):
        return text
    raise Refused(Reason.EMPTY, "the payload is empty")


def not_text() -> Refused:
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
        raise not_text()
    if _CUT_SHORT.match(payload):
        raise Refused(Reason.MALFORMED, "the payload's length prefix does not match its length")
    return payload


def _salvage(payload: bytes, encoding: str | None) -> str:
    """Digits and JSON's punctuation are the same in every code page, so the value may be intact."""
    try:
        text = payload.decode(encoding or _LEGACY, "replace")
    except UnicodeError:
        raise not_text() from None
    if text.lstrip(PADDING)[:1] not in _LEGACY_STARTS:
        raise not_text()
    return text
