"""Reading a birth's list of metrics, and finding the sought ones in later data.

A member of a template instance (a UDT) is named instance/member.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from agent.intake.sparkplug import wire
from agent.intake.sparkplug.node_state import Aliases, Catalogue, Declared

MAX_ALIAS_RANGES = 64
MAX_CHARTED_ALIASES = 10_000
MAX_UNIT_LENGTH = 64


class Found(NamedTuple):
    """One value of a sought metric in a message."""

    name: str
    declared: Declared
    metric: Any
    position: int  # In the message, of the metric or of the instance that holds it.
    time: int  # The node's, in milliseconds.
    historical: bool


class _Unexplained(Exception):
    """Only a birth can tell what a metric is."""


def read_birth(message: Any, sought: list[str]) -> Catalogue:
    metrics: dict[str, Declared] = {}
    owners: dict[str | None, dict[int, set[str]]] = {None: {}}  # By instance; None for the top.
    for instance, name, metric in _walk(message.metrics, None):
        if name in sought:
            metrics[name] = _declared(metric)
        if metric.HasField("alias"):
            owners.setdefault(instance, {}).setdefault(metric.alias, set()).add(name)
    top = owners.pop(None)
    # Some gateways send a changed member without its instance around it. Others number the
    # members of each instance afresh, so a member never takes an alias from a top-level metric.
    loose: dict[int, set[str]] = {}
    for members in owners.values():
        for alias, names in members.items():
            loose.setdefault(alias, set()).update(names)
    outer = _aliases(loose | top, metrics)
    inner = {
        instance: _aliases(members, metrics)
        for instance, members in owners.items()
        if instance is not None and _leads_to(instance, metrics)
    }
    return Catalogue(outer.aliases, outer.alias_ranges, sought, metrics, inner)


def identify(
    message: Any, positions: Iterable[int], catalogue: Catalogue | None, sought: list[str]
) -> tuple[list[Found], list[int]]:
    """Return the sought metrics at `positions`, and the positions that only a birth can explain."""
    declared = catalogue.metrics if catalogue else {}
    found: list[Found] = []
    unexplained = []
    metrics = message.metrics
    for position in positions:
        outer = metrics[position]
        try:
            members = list(_sought_in(outer, None, catalogue, sought))
        except _Unexplained:
            unexplained.append(position)
            continue
        for name, metric in members:
            time = metric.timestamp or outer.timestamp or message.timestamp
            historical = metric.is_historical or outer.is_historical
            found.append(
                Found(name, declared.get(name, Declared()), metric, position, time, historical)
            )
    return found, unexplained


def names_in(birth: Any) -> Iterator[str]:
    return (name for _, name, _ in _walk(birth.metrics, None))


def _sought_in(
    metric: Any, instance: str | None, catalogue: Catalogue | None, sought: list[str]
) -> Iterator[tuple[str, Any]]:
    if metric.name:
        name = _full_name(instance, metric)
    elif catalogue is None or not metric.HasField("alias"):
        raise _Unexplained
    else:
        known = catalogue if instance is None else catalogue.members.get(instance)
        if known is None or not known.lists(metric.alias):
            raise _Unexplained
        if not (name := known.aliases.get(metric.alias, "")):
            return
    if name in sought:
        if wire.needs_datatype(metric) and not (catalogue and name in catalogue.metrics):
            raise _Unexplained
        yield name, metric
    elif (members := _members(metric)) and _leads_to(name, sought):
        for member in members:
            yield from _sought_in(member, name, catalogue, sought)


def _walk(metrics: Any, instance: str | None) -> Iterator[tuple[str | None, str, Any]]:
    """Yield each metric and member, after the instance that holds it and its own full name."""
    for metric in metrics:
        name = _full_name(instance, metric)
        yield instance, name, metric
        if members := _members(metric):
            yield from _walk(members, name)


def _members(metric: Any) -> Any:
    if metric.HasField("template_value") and not metric.template_value.is_definition:
        return metric.template_value.metrics
    return ()


def _full_name(instance: str | None, metric: Any) -> str:
    name = wire.text(metric.name)
    # Cut, or each member would repeat a huge name of its instance.
    return name if instance is None else f"{instance[: wire.MAX_NAME_LENGTH]}/{name}"


def _leads_to(name: str, names: Iterable[str]) -> bool:
    return any(other == name or other.startswith(f"{name}/") for other in names)


def _aliases(owners: dict[int, set[str]], charted: Iterable[str]) -> Aliases:
    names: dict[int, str] = {}
    shared = set()  # An alias that two metrics share could mean either, so it is not used.
    for alias, owned in owners.items():
        if any(_leads_to(name, charted) for name in owned):
            if len(owned) == 1 and len(names) < MAX_CHARTED_ALIASES:
                [names[alias]] = owned
            else:
                shared.add(alias)
    return Aliases(names, _ranges(owners.keys() - shared, shared))


def _declared(metric: Any) -> Declared:
    unit = wire.property_of(metric, b"engUnit")
    text = wire.text(unit[:MAX_UNIT_LENGTH]) if isinstance(unit, bytes) else ""
    return Declared(metric.datatype, text.strip())


def _ranges(aliases: set[int], never: set[int]) -> list[tuple[int, int]]:
    """Cover `aliases` with ranges. Scattered ones get wide ranges, which still avoid `never`."""
    lows = sorted(alias for alias in aliases if alias - 1 not in aliases)
    highs = sorted(alias for alias in aliases if alias + 1 not in aliases)
    if len(lows) <= MAX_ALIAS_RANGES:
        return list(zip(lows, highs, strict=True))
    holes = sorted(alias for alias in never if lows[0] < alias < highs[-1])[:MAX_ALIAS_RANGES]
    starts = [lows[0], *(hole + 1 for hole in holes)]
    return list(zip(starts, [*(hole - 1 for hole in holes), highs[-1]], strict=True))
