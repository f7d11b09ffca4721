"""The kinds of value that configuration keys take."""

import codecs
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from agent.config.hours import Shift
from agent.period import find_zone
from agent.topics import Pattern, is_topic

MAX_NAME_LENGTH = 200

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_SPAN = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(ms|min|[smhdw])")


class Section(BaseModel):
    """A mapping that refuses unknown keys and reads an empty value as the default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}


def _seconds(value: object) -> object:
    if isinstance(value, bool):
        value = str(value).lower()  # Or it would count as 1 second.
    if not isinstance(value, str):
        return value
    if value == "forever":
        return math.inf
    if re.fullmatch(r"\d+(\.\d+)?", value):
        return float(value)
    if not value or _SPAN.sub("", value):
        raise ValueError(f"{value!r} is not a duration; write 90s, 15m, 8h, 30d or 1h30m")
    return sum(float(number) * _SECONDS[unit] for number, unit in _SPAN.findall(value))


def _pointer(text: str) -> str:
    if text and not text.startswith("/"):
        raise ValueError(f"a JSON Pointer starts with a slash; try /{text}")
    if re.search(r"~(?![01])", text):
        raise ValueError("in a JSON Pointer, write ~ as ~0 and a key's slash as ~1")
    return text


def _json_path(text: str) -> str:
    import jsonpath_rfc9535  # It takes 50 ms to load, and most charts do not need it.

    if not text.startswith("$"):
        raise ValueError("a JSONPath starts with $, as in $.values[?@.id == 'Peak']")
    try:
        jsonpath_rfc9535.compile(text)
    except (jsonpath_rfc9535.JSONPathError, RecursionError, ValueError, OverflowError) as error:
        raise ValueError(
            f"not a JSONPath (RFC 9535): {error}; an example is $.values[?@.id == 'Peak'], "
            "and a key that holds spaces, dots or dashes is written $['Peak load']"
        ) from None
    return text


def as_list(value: object) -> object:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _spell_scalar(value: object) -> object:
    """Python callers give true and 192 as such; the YAML reader gives them as text."""
    return str(value).lower() if isinstance(value, int | float) else value


def _not_zero(factor: float) -> float:
    if factor == 0:
        raise ValueError("must not be 0; use -1 for compression, or 1000 to turn kN into N")
    return factor


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f"there is no home folder {path.parts[0]}") from None


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # Refuses codecs such as hex, which lookup() accepts.
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a text encoding; try cp1252 or shift_jis") from None
    return codecs.lookup(name).name


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("must be [low, high], with low below high")
    return pair


def _level(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or "/" in name or not is_topic(name):
        raise ValueError("the name stands in topics, so it must be short and have no /, + or #")
    return name


def _folder_name(name: str) -> str:
    if name in (".", "..") or "\\" in name:
        raise ValueError("the name must be usable for a folder")
    return name


def _host(host: str) -> str:
    if not host or any(mark in host for mark in "/@ ") or host.count(":") == 1:
        raise ValueError("must be a host name or address alone; the port has its own key")
    return host


def _checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """Keep a text as it is, unless `parse` refuses it."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


_Item = TypeVar("_Item")
OneOrMore = Annotated[tuple[_Item, ...], Field(min_length=1), BeforeValidator(as_list)]

Choices = OneOrMore[Annotated[str | None, BeforeValidator(_spell_scalar)]]
Count = Annotated[int, Field(ge=1)]
Duration = Annotated[float, Field(gt=0, allow_inf_nan=True), BeforeValidator(_seconds)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Factor = Annotated[float, AfterValidator(_not_zero)]
FolderName = Annotated[str, AfterValidator(_level), AfterValidator(_folder_name)]
Host = Annotated[str, AfterValidator(_host)]
JsonPath = Annotated[str, AfterValidator(_json_path)]
LocalPath = Annotated[Path, AfterValidator(_beside_file)]
Name = Annotated[str, AfterValidator(_level)]
Pointer = Annotated[str, AfterValidator(_pointer)]
Port = Annotated[int, Field(ge=1, le=65535)]
Positive = Annotated[float, Field(gt=0)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
ShortWait = Annotated[float, Field(ge=0, le=60), BeforeValidator(_seconds)]
TopicPattern = Annotated[str, _checked_by(Pattern.parse)]
WorkingHours = OneOrMore[Annotated[str, _checked_by(Shift.parse)]]
Zone = Annotated[str, _checked_by(find_zone)]
