"""The fields that messages hold, and the `select` and `value` that would read each."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from agent.intake.numbers import Refused
from agent.intake.payloads.documents import documents, payload_documents
from agent.intake.payloads.pointers import TAG_NAME_KEYS, join

MAX_ITEMS_OF_A_LIST, MAX_FIELDS_A_TOPIC, MAX_DEPTH = 2000, 10_000, 16

VALUE_KEY = re.compile(r"v|val|value|body", re.IGNORECASE)
_SERIAL_NUMBER = re.compile(r"[0-9a-fA-F-]{8,}|[0-9]+")
_ADDRESS = re.compile(r"[^\W\d]\w*[.;]\s?[^\W\d]")  # Cell4.Peak, or an OPC UA NodeId.
_PLAIN_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


class Item(NamedTuple):
    """A step into a list: to any of its items, or to the tag whose `key` holds `name`."""

    key: str | None = None
    name: str = ""


Place = tuple[str | Item, ...]  # The keys and items that lead from a message to a field.
Fields = dict[Place, list[Any]]  # Every value that was seen at each place.


def read_documents(payload: bytes, encoding: str | None = None) -> list[Any]:
    try:
        return payload_documents(payload, encoding)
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


def fields_in(documents: list[Any]) -> Fields:
    found: Fields = defaultdict(list)
    tag_key = _tag_key(documents)  # Each message may be a single tag.
    nodes = [[document] for document in documents] if tag_key else documents
    for place, values in _leaves(nodes, ()):
        found[place] += values
        if len(found) == MAX_FIELDS_A_TOPIC:
            break
    return dict(found)


def _leaves(nodes: list[Any], place: Place) -> Iterator[tuple[Place, list[Any]]]:
    """Walk what all messages hold at one place together, so that tags are known by all names."""
    children: dict[str | Item, list[Any]] = defaultdict(list)
    values, items = [], []
    for node in map(unwrap, nodes):
        if type(node) is dict:
            for key, child in node.items():
                children[key].append(child)
        elif type(node) is list:
            items += node[:MAX_ITEMS_OF_A_LIST]
        else:
            values.append(node)
    tag_key = _tag_key(items)
    for item in items:
        if type(item) is dict and type(name := item.get(tag_key)) is str:
            children[Item(tag_key, name)].append({k: v for k, v in item.items() if k != tag_key})
        elif type(item) in (dict, list):
            children[Item()].append(item)
        else:
            values.append(item)
    if values := [value for value in values if not isinstance(value, Refused)]:
        yield place, values
    if len(place) < MAX_DEPTH:
        for step, group in children.items():
            yield from _leaves(group, (*place, step))


def _tag_key(items: list[Any]) -> str | None:
    names: dict[str, set[str]] = defaultdict(set)
    for item in items:
        for key, name in names_in(item):
            names[key].add(name)
    return next((key for key in names if are_tag_names(key, names[key])), None)


def address(place: Place, fields: Fields) -> tuple[str | None, str | None]:
    """The `select` and `value` that read a field, each None if it is not needed."""
    if not any(isinstance(step, Item) for step in place) and not _comes_and_goes(place, fields):
        return None, join(map(str, place)) or None
    record = record_of(place, fields)
    return json_path(record), join(map(str, place[len(record) :])) or None


def _comes_and_goes(place: Place, fields: Fields) -> bool:
    """Whether some messages lack the field, as a gateway's do when it reports only changes."""
    top_level = [len(values) for other, values in fields.items() if len(other) <= len(place)]
    return bool(place) and len(fields[place]) < max(top_level)


def record_of(place: Place, fields: Fields) -> Place:
    """The object that holds the number, or the number itself if the object may lack it."""
    if len(place) < 2 or isinstance(last := place[-1], Item):
        return place
    siblings = [len(values) for other, values in fields.items() if other[:-1] == place[:-1]]
    in_every_item = isinstance(place[-2], Item) and len(fields[place]) == max(siblings)
    return place[:-1] if in_every_item or VALUE_KEY.fullmatch(last) else place


def json_path(place: Place) -> str:
    return "$" + "".join(map(_path_to, place))


def _path_to(step: str | Item) -> str:
    if isinstance(step, str):
        return f".{step}" if _PLAIN_KEY.fullmatch(step) else f"[{_literal(step)}]"
    return "[*]" if step.key is None else f"[?@{_path_to(step.key)} == {_literal(step.name)}]"


def _literal(text: str) -> str:
    is_plain = text.isprintable() and not {"'", "\\"} & set(text)
    return f"'{text}'" if is_plain else json.dumps(text)
