"""From the fields of a topic's messages to the keys of a chart that would read them."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from agent.cli.discovery.fields import VALUE_KEY, Fields, Item, Place, address, record_of
from agent.config.loading import chart_from
from agent.errors import UserError
from agent.intake.numbers import Refused, parse_value
from agent.intake.payloads.parser import PayloadParser
from agent.intake.payloads.pointers import join
from agent.intake.timestamps import parse_timestamp

MAX_CANDIDATES_TRIED = 5
_CHECK_IT = "A guess: check that this is the test's result."

_words = partial(re.compile, flags=re.IGNORECASE)

# What a name says for or against its number being a specimen's result.
_RESULT = _words(r"strength|peak|fmax|break|burst|ultimate|life|\brm\b|\buts\b")
_QUANTITY = _words(r"force|load|kraft|stress|torque|cycles|hours|result")
_NO_RESULT = _words(
    r"time|date|seq|count|speed|temp|humid|status|quality|version|type|serial|number|"
    r"\b(?:id|no|nr|t|ts|q|qty|lot|batch|part|code)\b"
)
_TIME_KEY = _words(r"t|ts|.*time.*|.*date.*|ended")
_QUALITY_KEY = _words(r"q|qc|quality|valid")
_UNIT_KEY = _words(r"u|units?|uom|eng_?units?")
_LOT_KEY = _words(r"(?:.*[./])?(?:lot|batch|charge)[ _]?(?:no|nr|id|number)?")
_PART_KEY = _words(r"(?:.*[./])?(?:part|article|product|recipe|sku)[ _]?(?:no|nr|id|number|name)?")
_ID_KEY = _words(r"id|(?:.*[./])?(?:specimen|serial|test|sample)[ _]?(?:no|nr|id|number)?")
_RUN_OUT_KEY = _words(r"run_?out|suspended|survived")
_FAILED_KEY = _words(r"failed|broken")


class Setting(NamedTuple):
    key: str
    value: object
    remark: str = ""
    is_active: bool = True  # If not, it is offered as a comment.


class Guess(NamedTuple):
    score: int
    settings: list[Setting]


def as_number(value: object) -> float | None:
    if type(value) is int or type(value) is float:
        return value
    if type(value) is str:
        with suppress(Refused):
            return parse_value(value, "," if "," in value else None, _unit_after(value))[0]
    return None


def numeric(fields: Fields) -> Fields:
    """The fields that hold numbers other than times, the likeliest result first."""
    found = {
        place: values
        for place, values in fields.items()
        if any(as_number(value) is not None for value in values)
        and not (place and _TIME_KEY.fullmatch(str(place[-1])) and _is_timestamp(values[0]))
    }
    return dict(sorted(found.items(), key=lambda entry: -_score(*entry)))


def guess_chart(fields: Fields, payloads: list[bytes], is_sparkplug: bool) -> Guess | None:
    """Settings under which a topic's payloads give readings, or None if none are found."""
    for place, values in list(numeric(fields).items())[:MAX_CANDIDATES_TRIED]:
        if is_sparkplug:
            settings = [Setting("format", "sparkplug"), Setting("metric", place[0], _CHECK_IT)]
            return Guess(_score(place, values), settings)
        settings = _value_settings(place, fields)
        for candidate in (settings + _side_settings(place, fields), settings):
            if _gives_readings(payloads, candidate):
                return Guess(_score(place, values), candidate)
    return None


def _score(place: Place, values: list[Any]) -> int:
    names = [step if isinstance(step, str) else step.name for step in place]
    has_value_key = not names or bool(VALUE_KEY.fullmatch(names[-1]))
    name = " ".join(names[-2:] if has_value_key else names[-1:])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name.rpartition(".")[2])
    return (
        4 * bool(_RESULT.search(name))
        + 3 * bool(_QUANTITY.search(name))
        + has_value_key
        + (len(set(values)) > 1)
        - 8 * bool(_NO_RESULT.search(name))
    )


def _unit_after(text: str) -> str:
    match = re.search(r"[0-9] ?([^\W\d]\S{0,7})$", text.strip())
    return match[1] if match and match[1][0] not in "eE" else ""


def _value_settings(place: Place, fields: Fields) -> list[Setting]:
    select, value = address(place, fields)
    settings = [Setting(k, v) for k, v in (("select", select), ("value", value)) if v]
    if settings:
        settings[0] = settings[0]._replace(remark=_CHECK_IT)
    numbers = [v for v in fields[place] if as_number(v) is not None]
    texts = [v for v in numbers if type(v) is str]
    if any("," in text for text in texts):
        settings.append(Setting("decimal", ",", 'Write "." if the comma marks thousands.'))
    if unit := next(filter(None, map(_unit_after, texts)), None):
        settings.append(Setting("unit", unit))
    if 2 * sum((as_number(v) or 0) < 0 for v in numbers) > len(numbers):
        settings.append(Setting("factor", -1, "The values are negative, as in compression."))
    return settings


def _side_settings(place: Place, fields: Fields) -> list[Setting]:
    near = _neighbours(place, fields)

    def first(key: re.Pattern[str], suits: Callable[[Any], bool] = lambda _: True) -> str | None:
        named = (pointer for pointer, (name, _) in near.items() if key.fullmatch(name))
        return next((pointer for pointer in named if any(map(suits, near[pointer][1]))), None)

    settings = []
    if quality := first(_QUALITY_KEY, _is_good):
        good = next(filter(_is_good, near[quality][1]))
        settings.append(Setting("require", {quality: good}, "Chart only good readings."))
    time = first(_TIME_KEY, _is_timestamp)
    if time:
        settings.append(Setting("timestamp", time))
    if time == "/SourceTimestamp":  # OPC UA leaves out a good status, and has changed its form.
        if not any(setting.key == "require" for setting in settings):
            good_status = {"/Status": [None, 0], "/StatusCode": [None, 0]}
            settings.append(Setting("require", good_status, "A good value has no status."))
        settings.append(Setting("id", time, "A key frame repeats the last result."))
    elif time and _is_in_tag(place) and (*place[:-1], time[1:]) in fields:
        settings.append(Setting("id", time, "The gateway may send a tag again unchanged."))
    elif id := first(_ID_KEY):
        settings.append(Setting("id", id, "If it names the specimen.", is_active=False))
    if unit := first(_UNIT_KEY, lambda value: type(value) is str):
        sample = next(value for value in near[unit][1] if type(value) is str)
        settings += [Setting("unit", sample), Setting("unit_field", unit)]
    if lot := first(_LOT_KEY):
        settings.append(Setting("lot", lot))
    if part := first(_PART_KEY):
        settings.append(Setting("by", part, "A chart for each part."))
    if failed := first(_FAILED_KEY):
        settings.append(Setting("failed", failed, "If false marks a run-out.", is_active=False))
    elif run_out := first(_RUN_OUT_KEY):
        settings.append(Setting("censored", run_out, "True marks a run-out."))
    return settings


def _neighbours(place: Place, fields: Fields) -> dict[str, tuple[str, list[Any]]]:
    """The other fields that a pointer reaches, nearest first: each pointer's name and values."""
    has_select = address(place, fields)[0] is not None
    near: dict[str, tuple[str, list[Any]]] = {}
    for depth in range(len(record_of(place, fields)) if has_select else 0, -1, -1):
        for other, values in fields.items():
            rest = other[depth:]
            keys = [step if isinstance(step, str) else step.name for step in rest]
            if other == place or other[:depth] != place[:depth] or not keys or "" in keys:
                continue
            if isinstance(rest[0], Item):  # Pointers start at objects, not at lists.
                continue
            if len(keys) > 1 and VALUE_KEY.fullmatch(keys[-1]):
                near.setdefault(join(keys), (keys[-2], values))
            elif len(keys) == 1 or not has_select:  # Not another tag's time or quality.
                near.setdefault(join(keys), (keys[-1], values))
    return near


def _is_in_tag(place: Place) -> bool:
    return len(place) > 1 and isinstance(place[-2], Item) and place[-2].key is not None


def _is_good(quality: object) -> bool:
    return str(quality).lower() in ("true", "good", "192")  # 192 is OPC's code for good.


def _is_timestamp(value: object) -> bool:
    try:
        parse_timestamp(value, None)
    except Refused:
        return False
    return True


def _gives_readings(payloads: list[bytes], settings: list[Setting]) -> bool:
    try:
        parser = PayloadParser(chart_from({s.key: s.value for s in settings if s.is_active}))
    except UserError:
        return False
    return any(found.readings for payload in payloads for found in parser.deliveries(payload))
