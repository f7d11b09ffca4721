"""`select`: the records that a JSONPath (RFC 9535) picks from a document.

The library runs the query. This module limits the work that a message can cause.
"""

import time
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import regex  # type: ignore[import-untyped]
from iregexp_check import check
from jsonpath_rfc9535 import JSONPathEnvironment, JSONPathNode, JSONPathQuery
from jsonpath_rfc9535.filter_expressions import (
    Expression,
    FilterContext,
    FilterQuery,
    RelativeFilterQuery,
)
from jsonpath_rfc9535.function_extensions import ExpressionType, FilterFunction
from jsonpath_rfc9535.function_extensions._pattern import map_re
from jsonpath_rfc9535.segments import JSONPathChildSegment
from jsonpath_rfc9535.selectors import (
    FilterSelector,
    IndexSelector,
    JSONPathSelector,
    NameSelector,
)

from agent.intake.numbers import Refused
from agent.intake.payloads.pointers import Around
from agent.readings import Reason

MAX_STEPS = 200_000  # A step is one look at one item of a document.
MAX_PATTERN_SECONDS = 0.25
CACHED_NAMES, CACHED_NAME_LENGTH = 16_384, 256


class RecordQuery:
    def __init__(self, path: str) -> None:
        environment = JSONPathEnvironment()
        environment.function_extensions["match"] = _PatternTest("fullmatch", self)
        environment.function_extensions["search"] = _PatternTest("search", self)
        self._query = environment.compile(path)
        self._starts_with_filter = any(
            type(segment) is JSONPathChildSegment and type(segment.selectors[0]) is FilterSelector
            for segment in self._query.segments[:1]
        )
        self._meter(self._query)
        self.start_message()

    def start_message(self) -> None:
        """The documents of one message share one allowance of work."""
        self.steps_left, self.pattern_seconds_left = MAX_STEPS, MAX_PATTERN_SECONDS

    def records(self, document: Any) -> list[tuple[Any, Around]]:
        """Each record in the order of the query, with the objects around it."""
        # A query can reach one place by several ways, but it is still one specimen.
        nodes = {node.location: node for node in self._query.finditer(document)}
        if not nodes and self._starts_with_filter and type(document) is dict:
            # A filter looks only at children. This lets one pick a message that is a single tag.
            return self.records([document])
        return [(node.value, _objects_around(node)) for node in nodes.values()]

    def _meter(self, query: JSONPathQuery) -> None:
        for segment in query.segments:
            selectors, descends = segment.selectors, not isinstance(segment, JSONPathChildSegment)
            segment.selectors = tuple(_Metered(one, descends, self) for one in selectors)
            for selector in selectors:
                if isinstance(selector, FilterSelector):
                    for inner in _queries_in(selector.expression):
                        self._meter(inner.query)


class _Metered(JSONPathSelector):
    """A selector that pays for each item that it looks at."""

    def __init__(self, selector: JSONPathSelector, descends: bool, query: RecordQuery) -> None:
        super().__init__(env=selector.env, token=selector.token)
        self._scans = descends or not isinstance(selector, NameSelector | IndexSelector)
        self._resolve, self._query = selector.resolve, query
        if isinstance(selector, FilterSelector) and (key := _only_key(selector)) is not None:
            self._resolve = _TagFilter(selector, key).resolve

    def resolve(self, node: JSONPathNode) -> Iterator[JSONPathNode]:
        value, query = node.value, self._query
        query.steps_left -= 1
        if self._scans and isinstance(value, (dict, list)):
            query.steps_left -= len(value)
            # A key that comes twice holds a Refused, and could hide a record.
            for member in value.values() if isinstance(value, dict) else ():
                if isinstance(member, Refused):
                    raise member
        if query.steps_left < 0:
            raise Refused(
                Reason.TOO_LARGE,
                f"select takes over {MAX_STEPS} steps on this message; "
                "spell out the path in place of .., or send the message in parts",
            )
        for child in self._resolve(node):
            if isinstance(child.value, Refused):
                raise child.value
            yield child


class _TagFilter:
    """A filter such as `[?@.id == 'Peak']`, which reads one key of each item and nothing else.

    A gateway sends the same tags' names again and again, so the library is asked once for each.
    """

    def __init__(self, selector: FilterSelector, key: str) -> None:
        self._selector, self._key = selector, key
        self._picks_name = lru_cache(CACHED_NAMES)(lambda name: self._picks({key: name}))

    def resolve(self, node: JSONPathNode) -> Iterator[JSONPathNode]:
        if not isinstance(node.value, list):
            yield from self._selector.resolve(node)
            return
        key, picks_name = self._key, self._picks_name
        for index, item in enumerate(node.value):
            name = item.get(key) if type(item) is dict else None
            is_name = type(name) is str and len(name) <= CACHED_NAME_LENGTH
            if picks_name(name) if is_name else self._picks(item):
                yield node.new_child(item, index, node)

    def _picks(self, item: Any) -> bool:
        context = FilterContext(env=self._selector.env, current=item, root=None)
        return self._selector.expression.evaluate(context)


class _PatternTest(FilterFunction):
    """The library's `match` or `search`, with a time limit: a pattern can backtrack for ever."""

    arg_types = [ExpressionType.VALUE, ExpressionType.VALUE]  # noqa: RUF012
    return_type = ExpressionType.LOGICAL

    def __init__(self, method: str, query: RecordQuery) -> None:
        self._method, self._query = method, query

    def __call__(self, text: object, pattern: object) -> bool:
        if not (isinstance(text, str) and isinstance(pattern, str)):
            return False
        query, started = self._query, time.thread_time()
        try:
            if query.pattern_seconds_left <= 0:
                raise TimeoutError
            apply = getattr(_compile_pattern(pattern), self._method, None)
            return bool(apply and apply(text, timeout=query.pattern_seconds_left))
        except TimeoutError:
            raise Refused(
                Reason.TOO_LARGE,
                "the pattern in select takes too long on this message; simplify it",
            ) from None
        finally:
            query.pattern_seconds_left -= time.thread_time() - started


@lru_cache(64)
def _compile_pattern(pattern: str) -> Any:
    """None for a pattern that is no I-Regexp (RFC 9485), which then matches nothing."""
    try:
        return regex.compile(map_re(pattern)) if check(pattern) else None
    except (regex.error, UnicodeError):
        return None


def _queries_in(expression: Expression) -> Iterator[FilterQuery]:
    if isinstance(expression, FilterQuery):
        yield expression
    operands = [getattr(expression, name, None) for name in ("expression", "left", "right")]
    for operand in (*operands, *getattr(expression, "args", ())):
        if operand is not None:
            yield from _queries_in(operand)


def _only_key(selector: FilterSelector) -> str | None:
    """The key, if every query in the filter begins with `@.key`."""
    keys: set[str | None] = set()
    for inner in _queries_in(selector.expression):
        is_plain = isinstance(inner, RelativeFilterQuery) and inner.query.singular_query()
        first = inner.query.segments[0].selectors[0] if is_plain and inner.query.segments else None
        keys.add(first.name if isinstance(first, NameSelector) else None)
    return keys.pop() if len(keys) == 1 else None


def _objects_around(node: JSONPathNode) -> Around:
    objects, parent = [], node.parent
    while parent is not None:
        if isinstance(value := parent.value, dict):
            objects.append(value)
        parent = parent.parent
    return tuple(objects)
