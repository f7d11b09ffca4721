"""Payloads in the form that a chart reads: the way back from `intake`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import jsonpath_rfc9535
from jsonpath_rfc9535 import filter_expressions as filters
from jsonpath_rfc9535.selectors import FilterSelector, IndexSelector, NameSelector

from agent.config import ChartConfig
from agent.errors import UserError
from agent.intake.payloads.pointers import is_index, split
from agent.readings import Reading

MAX_LIST_LENGTH = 1000

_USUAL_POINTER = ChartConfig.model_fields["value"].default

Path = tuple[str, ...]
Field = tuple[Path, Any]


class PayloadWriter:
    """The inverse of the chart's parser: the chart gets back the reading that was written."""

    def __init__(self, chart: ChartConfig) -> None:
        self._chart = chart
        self._query = jsonpath_rfc9535.compile(chart.select) if chart.select else None
        self._record, self._tested = _locate(self._query) if self._query else ((), [])
        # A file's specimens have been checked already, so they are sent as good ones.
        self._constants = [(p, _json_value(good[0])) for p, good in chart.require.items()]
        self._constants.append((chart.unit_field or "", chart.unit))

    def write(
        self, reading: Reading, parts: Sequence[str] = (), count: int = 1, below: bool = False
    ) -> bytes:
        """`parts` are the values for `by`. `below` means that it failed below the value."""
        chart = self._chart
        # The agent multiplies by the factor, and the reading is in the chart's unit already.
        number = reading.value
        if chart.factor != 1:
            number = float(f"{number / chart.factor:.15g}") or 0.0
        has_flag = chart.value and (chart.censored or chart.failed)
        mark = "<" if below and number else ">" if reading.censored and not has_flag else ""
        text = mark + repr(number).replace(".", chart.decimal or ".")
        fields = self._fields(reading, parts, count) if chart.value else []
        if fields or self._query or chart.value not in ("", _USUAL_POINTER):
            text = json.dumps(self._document([(chart.value, text if mark else number), *fields]))
        return text.encode(chart.encoding or "utf-8")

    def _fields(self, reading: Reading, parts: Sequence[str], count: int) -> list[tuple[str, Any]]:
        chart = self._chart
        failed, ran_out = not reading.censored, reading.censored or None
        fields = [
            (chart.failed, failed) if chart.failed else (chart.censored, ran_out),
            *zip(chart.by, parts, strict=True),
            (chart.count, count),
            (chart.lot, reading.lot),
            (chart.sequence, reading.sequence),
            *self._constants,
            (chart.id or "/id", reading.id),
            (chart.timestamp or "/timestamp", None if reading.time is None else _iso(reading.time)),
        ]
        return [(pointer, value) for pointer, value in fields if pointer and value is not None]

    def _document(self, fields: list[tuple[str, Any]]) -> Any:
        root: dict[str, Any] = {}
        in_record = [(self._record + split(pointer), value) for pointer, value in fields]
        for path, value in (*in_record, *self._tested):
            _place(root, ("message", *path), value)
        document = _with_lists(root["message"])
        if self._query and len(self._query.find(document)) != 1:
            raise UserError(
                f"cannot write a message that the chart's select ({self._chart.select}) picks; "
                "give the files a chart and a topic of their own, with no select"
            )
        return document


def _json_value(choice: str | None) -> Any:
    """The configuration holds `true` and `192` as text."""
    with suppress(ValueError):
        if choice and choice[0] in "tf-0123456789" and json.dumps(json.loads(choice)) == choice:
            return json.loads(choice)
    return choice


def _iso(moment: float) -> str:
    # Not fromtimestamp(), which on Windows refuses times before 1970.
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=moment)).isoformat()


def _place(node: Any, path: Path, value: Any) -> None:
    """Put the value at the path, unless something is there already."""
    for key in path[:-1]:
        node = node.setdefault(key, {})
        if not isinstance(node, dict):
            return
    node.setdefault(path[-1], value)


def _with_lists(node: Any) -> Any:
    """Turn each object whose keys are all positions into a list."""
    if not isinstance(node, dict):
        return node
    members = {key: _with_lists(value) for key, value in node.items()}
    if all(map(is_index, members)) and (last := max(map(int, members))) < MAX_LIST_LENGTH:
        return [members.get(str(index)) for index in range(last + 1)]
    return members


def _locate(query: jsonpath_rfc9535.JSONPathQuery, start: Path = ()) -> tuple[Path, list[Field]]:
    """Return where the record goes for a `select` to find it, and the fields that it tests.

    Of several choices, the first is taken. Only tests for equality and presence are met, so the
    caller must try the query on its message.
    """
    path, fields = start, list[Field]()
    for segment in query.segments:
        selector = segment.selectors[0]
        if isinstance(selector, NameSelector):
            path += (selector.name,)
        else:
            path += (str(max(selector.index, 0) if isinstance(selector, IndexSelector) else 0),)
        if isinstance(selector, FilterSelector):
            fields += _tested_fields(selector.expression.expression, path)
    return path, fields


def _tested_fields(test: filters.Expression, current: Path) -> Iterator[Field]:
    if isinstance(test, filters.LogicalExpression):
        yield from _tested_fields(test.left, current)
        if test.operator == "&&":
            yield from _tested_fields(test.right, current)
    elif isinstance(test, filters.FilterQuery):
        yield _path_of(test, current), True
    elif isinstance(test, filters.ComparisonExpression) and test.operator in ("==", "<=", ">="):
        for query, literal in ((test.left, test.right), (test.right, test.left)):
            match query, literal:
                case filters.FilterQuery() as field, filters.FilterExpressionLiteral(value=value):
                    yield _path_of(field, current), value


def _path_of(query: filters.FilterQuery, current: Path) -> Path:
    is_relative = isinstance(query, filters.RelativeFilterQuery)
    return _locate(query.query, current if is_relative else ())[0]
