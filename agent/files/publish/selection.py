"""The least that a message must hold for a chart's `select` to find one record in it."""

from collections.abc import Iterator
from typing import Any

from jsonpath_rfc9535 import JSONPathQuery
from jsonpath_rfc9535 import filter_expressions as expressions
from jsonpath_rfc9535.selectors import FilterSelector, IndexSelector, NameSelector

Path = tuple[str, ...]
Field = tuple[Path, Any]


def locate(query: JSONPathQuery, start: Path = ()) -> tuple[Path, list[Field]]:
    """Return where the record goes, and the fields that the query's filters test.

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


def _tested_fields(test: expressions.Expression, current: Path) -> Iterator[Field]:
    if isinstance(test, expressions.LogicalExpression):
        yield from _tested_fields(test.left, current)
        if test.operator == "&&":
            yield from _tested_fields(test.right, current)
    elif isinstance(test, expressions.FilterQuery):
        yield _path_of(test, current), True
    elif isinstance(test, expressions.ComparisonExpression) and test.operator in ("==", "<=", ">="):
        for query, literal in ((test.left, test.right), (test.right, test.left)):
            if isinstance(query, expressions.FilterQuery) and isinstance(
                literal, expressions.FilterExpressionLiteral
            ):
                yield _path_of(query, current), literal.value


def _path_of(query: expressions.FilterQuery, current: Path) -> Path:
    is_relative = isinstance(query, expressions.RelativeFilterQuery)
    return locate(query.query, current if is_relative else ())[0]
