"""Typed records to JSON values and back, by the names and the types of their fields.

Named tuples and dataclasses become objects, so a field that is added with a default is saved at
once, and old records get its default. A dataclass field with `metadata={"saved": False}` is left
out.
"""

from array import array
from collections.abc import Callable, MutableSequence
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

# It takes a value, and a context that is passed down unchanged for the special forms to use.
Convert = Callable[[Any, Any], Any]


class Form(NamedTuple):
    """How the values of one type are stored."""

    dump: Convert
    load: Convert


def _unchanged(value: Any, _: Any) -> Any:
    return value


PLAIN = Form(_unchanged, _unchanged)


class Codec:
    def __init__(self) -> None:
        # A type's form is worked out once. Special forms are put here beforehand.
        self.forms: dict[Any, Form] = dict.fromkeys((bool, int, float, str, NoneType), PLAIN)

    def form(self, kind: Any) -> Form:
        if kind not in self.forms:
            self.forms[kind] = self._derive(kind)
        return self.forms[kind]

    def record(self, kind: Any, **special: Form) -> Form:
        """The form of a named tuple or a dataclass, with special forms for some of its fields."""
        hints = field_types(kind)
        forms = {name: special.get(name) or self.form(hints[name]) for name in saved_fields(kind)}

        def dump(value: Any, context: Any) -> dict[str, Any]:
            return {name: form.dump(getattr(value, name), context) for name, form in forms.items()}

        def load(data: dict[str, Any], context: Any) -> Any:
            return kind(**{name: forms[name].load(item, context) for name, item in data.items()})

        return Form(dump, load)

    def _derive(self, kind: Any) -> Form:
        origin, parts = get_origin(kind), get_args(kind)
        if origin is None and (is_dataclass(kind) or hasattr(kind, "_fields")):
            return self.record(kind)
        if origin is MutableSequence and parts == (float,):
            return Form(lambda values, _: values.tolist(), lambda data, _: array("d", data))
        if origin is Literal:
            return PLAIN
        if origin in (Union, UnionType):
            forms = {self.form(part) for part in parts} - {PLAIN}
            if len(forms) <= 1:
                return _optional(forms.pop()) if forms else PLAIN
        elif origin is dict and self.form(parts[0]) is PLAIN:
            return _mapping(self.form(parts[1]))
        elif origin is list or (origin is tuple and parts[-1] is ...):
            return _sequence(origin, self.form(parts[0]))
        elif origin is tuple and all(self.form(part) is PLAIN for part in parts):
            return _sequence(tuple, PLAIN)
        raise TypeError(f"{kind} has no stored form")


def field_types(kind: Any) -> dict[str, Any]:
    # Before Python 3.12, "array[float]" cannot be evaluated, so its base class stands in.
    return get_type_hints(kind, localns={"array": MutableSequence})


def saved_fields(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.metadata.get("saved", True)]
    return [*kind._fields]


def _optional(form: Form) -> Form:
    return Form(
        lambda value, context: None if value is None else form.dump(value, context),
        lambda data, context: None if data is None else form.load(data, context),
    )


def _mapping(form: Form) -> Form:
    return Form(
        lambda values, context: {key: form.dump(item, context) for key, item in values.items()},
        lambda data, context: {key: form.load(item, context) for key, item in data.items()},
    )


def _sequence(container: type, form: Form) -> Form:
    if form is PLAIN:
        return Form(_unchanged, lambda data, _: container(data))
    return Form(
        lambda values, context: [form.dump(item, context) for item in values],
        lambda data, context: container([form.load(item, context) for item in data]),
    )
