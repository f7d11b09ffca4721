"""From a payload's text to its documents: JSON values or bare lines."""

import json
import re
from itertools import accumulate
from typing import Any

from agent.intake.numbers import PADDING, Refused, quote
from agent.intake.payloads.framing import not_text
from agent.intake.payloads.repair import repair
from agent.readings import Reason

MAX_READINGS = 10_000
MAX_DEPTH = 64
MAX_BROKEN_DOCUMENTS = 100  # Each costs a pass over the text.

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
        raise not_text()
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
