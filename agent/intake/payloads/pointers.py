"""JSON Pointers (RFC 6901) that also reach into lists of objects and into JSON held in a string.

In a list of tags, such as `[{"id": "Part", "v": "A"}]`, a tag's name serves as a key: `/Part/v`.
"""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from agent.intake.numbers import Refused, quote
from agent.intake.payloads.documents import MAX_READINGS, documents, too_many_readings

Path = tuple[str, ...]
Around = tuple[dict[str, Any], ...]  # The objects that hold a record, the nearest first.

ABSENT: Any = object()
MAX_KEYS_SHOWN = 8

# The keys under which gateways give a tag's name, in lower case.
TAG_NAME_KEYS = frozenset(
    ("id", "name", "tag", "tagname", "tag_name", "tagid", "key", "nodeid", "displayname", "metric")
)

is_index = re.compile(r"0|[1-9][0-9]{0,8}").fullmatch


def split(pointer: str) -> Path:
    return tuple(key.replace("~1", "/").replace("~0", "~") for key in pointer.split("/")[1:])


def join(keys: Iterable[str]) -> str:
    """The inverse of `split`."""
    return "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in keys)


def find(node: Any, path: Path) -> Any:
    """Return what `path` names, or ABSENT. A key applied to a list is applied to each item."""
    if not path:
        return node
    if type(node) is not dict:
        return _find_outside_object(node, path)
    node = node.get(path[0], ABSENT)
    return find(node, path[1:]) if len(path) > 1 else node


def describe_miss(node: Any, path: Path) -> str:
    """Say what stands where `path` goes astray."""
    for key in path:
        if type(node) is not dict or key not in node:
            break
        node = node[key]
    if type(node) is not dict:
        return f"found {quote(node)}"
    keys = ", ".join(map(quote, islice(node, MAX_KEYS_SHOWN)))
    more = ", …" if len(node) > MAX_KEYS_SHOWN else ""
    return f"the keys present are {keys}{more}" if keys else "the object is empty"


def _find_outside_object(node: Any, path: Path) -> Any:
    if type(node) is list:
        if is_index(path[0]):
            index = int(path[0])
            return find(node[index], path[1:]) if index < len(node) else ABSENT
        if len(node) > MAX_READINGS:
            raise too_many_readings()
        key = path[0]
        found = [ABSENT if type(i) is dict and key not in i else find(i, path) for i in node]
        return found if found.count(ABSENT) < len(found) else _find_in_tag(node, path)
    if type(node) is str and node.startswith(("{", "[")):
        inner = documents(node)
        return find(inner[0] if len(inner) == 1 else inner, path)
    return node if isinstance(node, Refused) else ABSENT


def _find_in_tag(items: list[Any], path: Path) -> Any:
    name = path[0]
    found = [
        find(item, path[1:])
        for item in items
        if type(item) is dict
        and name in item.values()
        and any(text == name and key.lower() in TAG_NAME_KEYS for key, text in item.items())
    ]
    return found[0] if len(found) == 1 else found or ABSENT
