"""MQTT topic filters (MQTT 3.1.1, section 4.7), and patterns that capture a stream's name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from agent.errors import UserError

DEFAULT_STREAM = "default"

# The levels that follow `topic_prefix` in the agent's own topics.
OWN_KINDS = ("alarm", "command", "lot", "rejected", "reply", "state", "status")

_CAPTURE = re.compile(r"\{(\w+)\}")

# Brokers drop a client that sends these (MQTT 3.1.1, section 1.5.3).
_FORBIDDEN = re.compile(
    "[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
    + "]"
)

# A forbidden character is written as its code point: %2B for +, %u00FFFF beyond Latin-1. Text that
# already looks like such an escape gains a 25 after its %, so every other % stays as it is.
_CODE = r"2B|23|7F|[0189][0-9A-F]|u(?:0[0-9A-F]|10)[0-9A-F]{4}"
_TO_ESCAPE = re.compile(rf"[+#]|{_FORBIDDEN.pattern}|%(?=(?:25)*(?:{_CODE}))")
_ESCAPED = re.compile(rf"%(25(?=(?:25)*(?:{_CODE}))|{_CODE})")


def is_topic(text: str) -> bool:
    """Whether `text` can stand in a published topic."""
    return not ("+" in text or "#" in text or _FORBIDDEN.search(text))


def escape(name: str) -> str:
    """Spell any name so that it can stand in a topic. Slashes stay."""
    return _TO_ESCAPE.sub(_escape_character, name)


def unescape(levels: str) -> str:
    """The inverse of `escape`."""
    return _ESCAPED.sub(lambda found: chr(int(found[1].removeprefix("u"), 16)), levels)


def _escape_character(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"%{code:02X}" if code <= 0xFF else f"%u{code:06X}"


@dataclass(frozen=True)
class Pattern:
    """A topic filter in which `{name}` is a `+` whose text names the stream."""

    levels: tuple[str, ...]
    captures: tuple[int, ...]

    @classmethod
    def parse(cls, text: str) -> "Pattern":
        if not text or _FORBIDDEN.search(text):
            raise UserError("must be a topic, such as rigs/{rig}/strength")
        if text.startswith("$share/"):
            raise UserError("a shared subscription would split a rig's readings; use shards")
        levels = text.split("/")
        captures = tuple(i for i, level in enumerate(levels) if _CAPTURE.fullmatch(level))
        for i, level in enumerate(levels):
            if i in captures:
                levels[i] = "+"
            elif "{" in level or "}" in level:
                raise UserError(f"a capture must be a whole level, like {{rig}}, not {level!r}")
            elif level == "#" and i != len(levels) - 1:
                raise UserError("# must be the last level")
            elif level not in ("+", "#") and not is_topic(level):
                raise UserError(f"+ and # must each be a whole level, not part of {level!r}")
        return cls(tuple(levels), captures)

    @property
    def filter(self) -> str:
        return "/".join(self.levels)

    def stream(self, topic: str) -> str | None:
        """Return the stream that `topic` feeds, or None if it does not match."""
        if intersect(self.filter, topic) is None:
            return None
        if not self.captures:
            return DEFAULT_STREAM
        levels = topic.split("/")
        return "/".join(levels[i] for i in self.captures)

    def filter_for(self, stream: str) -> str | None:
        """Return the filter of one stream's topics, or None if no topic can give that name."""
        if not self.captures:
            return self.filter if stream == DEFAULT_STREAM else None
        parts = stream.split("/")
        if len(parts) != len(self.captures) or not is_topic(stream):
            return None
        filled = dict(zip(self.captures, parts, strict=True))
        return "/".join(filled.get(i, level) for i, level in enumerate(self.levels))


def intersect(first: str, second: str) -> str | None:
    """Return the filter of the topics that match both, or None if none does."""
    if any(a[:1] == "$" and b[:1] in ("+", "#") for a, b in ((first, second), (second, first))):
        return None
    left, right = first.split("/"), second.split("/")
    common: list[str] = []
    for i, (a, b) in enumerate(zip_longest(left, right)):
        if "#" in (a, b):
            return "/".join(common + (right if a == "#" else left)[i:])
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return None
        common.append(b if a == "+" else a)
    return "/".join(common)


def disjoint(filters: Iterable[str]) -> list[str]:
    """Widen overlapping filters into one, since a broker may deliver once for each match."""
    result: list[str] = []
    for candidate in dict.fromkeys(filters):
        while clash := next((f for f in result if intersect(f, candidate) is not None), None):
            result.remove(clash)
            candidate = _widen(clash, candidate)
        result.append(candidate)
    return sorted(result)


def _widen(first: str, second: str) -> str:
    levels = []
    for a, b in zip_longest(first.split("/"), second.split("/")):
        if "#" in (a, b):
            levels.append("#")
            break
        levels.append(a if a == b else "+")
    return "/".join(levels)
