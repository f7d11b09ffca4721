"""Telling a gateway's list of tags from a rig's list of specimens."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

from agent.config import ChartConfig
from agent.intake.numbers import Refused, quote
from agent.intake.payloads.documents import documents
from agent.intake.payloads.framing import payload_text
from agent.intake.payloads.pointers import TAG_NAME_KEYS, is_index, join, split

MAX_NAMES_KEPT = 100

_SERIAL_NUMBER = re.compile(r"[0-9a-fA-F-]{8,}|[0-9]+")
_ADDRESS = re.compile(r"[^\W\d]\w*[.;]\s?[^\W\d]")  # Cell4.Peak, or an OPC UA NodeId.
_PLAIN_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def read_documents(payload: bytes, encoding: str | None = None) -> list[Any]:
    try:
        return documents(payload_text(payload, encoding))
    except (Refused, RecursionError):
        return []


def unwrap(node: Any) -> Any:
    """The JSON that a string holds, or else the node itself."""
    if type(node) is str and node.startswith(("{", "[")):
        with suppress(Refused, RecursionError):
            return documents(node)[0]
    return node


def names_in(item: Any) -> Iterator[tuple[str, str]]:
    """Each key of an object that may hold a tag's name, with the name."""
    if type(item) is dict:
        for key, name in item.items():
            if type(name) is str and key.lower() in TAG_NAME_KEYS:
                yield key, name


def are_tag_names(key: str, names: Collection[str]) -> bool:
    """Specimens' names differ only in their numbers; tags' names are words or addresses."""
    if "tag" in key.lower() or any(map(_ADDRESS.search, names)):
        return True
    words = {_SERIAL_NUMBER.sub("", name) for name in names}
    return len(words) > 1 and not all(re.search(r"[0-9]", name) for name in names)


def path_to_key(key: str) -> str:
    """One step of a JSONPath."""
    return f".{key}" if _PLAIN_KEY.fullmatch(key) else f"[{_literal(key)}]"


def path_to_tag(key: str, name: str) -> str:
    return f"[?@{path_to_key(key)} == {_literal(name)}]"


def _literal(text: str) -> str:
    is_plain = text.isprintable() and not {"'", "\\"} & set(text)
    return f"'{text}'" if is_plain else json.dumps(text)


class TagListWarning:
    """Notices when one chart's `value` takes the numbers of differently named tags.

    A gateway that reports by exception may send one tag a message, so names are remembered.
    """

    def __init__(self, chart: ChartConfig) -> None:
        self._chart = chart
        self._names: dict[tuple[int, str], dict[str, None]] = {}  # By depth in `value`, and key.
        self._warned = False

    def look_at(self, payload: bytes) -> str | None:
        """Return the warning, the first time that there is cause for it."""
        chart = self._chart
        if self._warned or chart.format == "sparkplug":
            return None
        path = split(chart.value)
        for record in self._records(payload):
            self._note_names(record, path, 0)
        for (depth, key), names in self._names.items():
            pointer = join((*path[:depth], key))
            is_told_apart = pointer in (*chart.by, *chart.require, chart.lot)
            if len(names) > 1 and not is_told_apart and are_tag_names(key, names):
                self._warned = True
                return self._warning(path, depth, key, list(names))
        return None

    def _records(self, payload: bytes) -> list[Any]:
        found = read_documents(payload, self._chart.encoding)
        if self._chart.select is None:
            return found
        from agent.intake.payloads.record_query import RecordQuery  # It is slow to load.

        selector = RecordQuery(self._chart.select)
        try:
            return [record for document in found for record, _ in selector.records(document)]
        except Refused:
            return []

    def _note_names(self, node: Any, path: tuple[str, ...], depth: int) -> None:
        if depth == len(path):
            return
        node, key = unwrap(node), path[depth]
        if type(node) is list and is_index(key):
            # A position is no safer than the whole list: the tags' order can change.
            for item in node[int(key) : int(key) + 1]:
                self._note_names(item, path, depth + 1)
        elif type(node) is list:
            for item in node:
                self._note_names(item, path, depth)
        elif type(node) is dict and key in node:
            for name_key, name in names_in(node):
                names = self._names.setdefault((depth, name_key), {})
                if len(names) < MAX_NAMES_KEPT:
                    names[name] = None
            self._note_names(node[key], path, depth + 1)

    def _warning(self, path: tuple[str, ...], depth: int, key: str, names: list[str]) -> str:
        shown = ", ".join(map(quote, names[:4])) + (", …" if len(names) > 4 else "")
        problem = f"{self._chart.value} reads across differently named tags ({shown})"
        if self._chart.select:
            return f"{problem}; let select pick one, or give each a chart with by: {join((key,))}"
        keys = "".join(path_to_key(step) for step in path[:depth] if not is_index(step))
        select = json.dumps(f"${keys}{path_to_tag(key, names[0])}", ensure_ascii=False)
        return (
            f"{problem}, so they would share one chart; to pick one, "
            f"set select: {select} and value: {join(path[depth:])}"
        )
