"""From a file and the environment to a checked `Config`, or to errors in the user's terms."""

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agent.config.chart import ChartConfig
from agent.config.document import Document, Location
from agent.config.settings import Config
from agent.config.shards import check_shards
from agent.errors import UserError
from agent.stats.methods import method_for
from agent.text import read_text

# What differs between containers that share one file.
_BROKER_KEYS = ("host", "port", "addresses", "client_id", "username", "password_file")
_OTHER_KEYS = ("http.host", "http.port", "log.format", "log.level", "state_dir", "shard")
OVERRIDES = {
    "WEIBULL_" + key.replace(".", "_").upper(): tuple(key.split("."))
    for key in (*(f"broker.{key}" for key in _BROKER_KEYS), *_OTHER_KEYS)
}
_RIVALS = {"host": "addresses", "addresses": "host"}
MAX_ERRORS_SHOWN = 10

# Words that people try and that spelling alone does not lead from.
_SYNONYMS = {
    "beta": "shape",
    "ca": "ca_file",
    "n": "subgroup_size",
    "m": "training_subgroups",
    "mqtt": "broker",
    "password": "password_file",
    "r": "reliability",
    "ssl": "tls",
    "user": "username",
}
_EXAMPLES = {
    "charts": 'charts: {fibre: {topic: "rigs/{rig}/strength"}}',
    "topic": "topic: rigs/{rig}/strength",
    "percentile": "percentile: 1.22",
    "shape": "shape: [2.4, 7.2]",
    "plausible": "plausible: [10, 2000]",
    "reliability": "reliability: 0.99 for 99%",
    "alpha": "alpha: 0.0027 for one false alarm in 370 subgroups",
}
_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "a mapping of names to settings",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "model_type": "a mapping of keys to values",
    "path_type": "a path",
    "string_type": "text (in quotes if it starts with a brace)",
    "tuple_type": "a list in square brackets",
}


def load_config(path: Path, environment: Mapping[str, str] = os.environ) -> Config:
    """Read and check a file. Its relative paths are relative to it."""
    text = read_text(path)
    try:
        return _validate(Document.parse(text), path.absolute().parent, environment)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def default_config(environment: Mapping[str, str] = os.environ) -> Config:
    """With no file: one chart, and the embedded broker unless the environment names another."""
    elsewhere = any(map(environment.get, ("WEIBULL_BROKER_HOST", "WEIBULL_BROKER_ADDRESSES")))
    data = {
        "broker": {"embedded": not elsewhere},
        "charts": {"default": {"topic": "rigs/{rig}/value"}},
    }
    return _validate(Document(data), Path.cwd(), environment)


def chart_from(settings: Mapping[str, Any]) -> ChartConfig:
    """Check the settings of a chart that needs no topic."""
    try:
        config = Config.model_validate({"charts": {"chart": {"topic": "none", **settings}}})
    except ValidationError as invalid:
        raise UserError(_explain(invalid.errors()[0]).removeprefix("charts.chart.")) from None
    chart = config.chart(None)
    method_for(chart.design)
    return chart


def _validate(document: Document, folder: Path, environment: Mapping[str, str]) -> Config:
    data = {} if document.data is None else document.data
    sources = _override(data, environment) if isinstance(data, dict) else {}
    try:
        config = Config.model_validate(data, context={"folder": folder})
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing, so it comes first.
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        messages = []
        for error in errors[:MAX_ERRORS_SHOWN]:
            line = document.line(error["loc"])
            source = sources.get(error["loc"]) or (f"line {line}" if line else None)
            messages.append(f"{source}: {_explain(error)}" if source else _explain(error))
        raise UserError("\n  ".join(messages)) from None
    check_shards(config)
    for name, chart in config.charts.items():
        try:
            method_for(chart.design)
        except UserError as error:
            line = document.line(("charts", name))
            raise UserError(f"line {line}: charts.{name}: {error}") from None
    return config


def _override(data: dict[str, Any], environment: Mapping[str, str]) -> dict[Location, str]:
    """Write the environment's values into `data`, and return the variable behind each key."""
    sources: dict[Location, str] = {}
    for variable, location in OVERRIDES.items():
        if not (text := environment.get(variable)):
            continue
        *parents, key = location
        section = data
        for parent in parents:
            section[parent] = section.get(parent) or {}
            section = section[parent]
        if not isinstance(section, dict):
            continue  # Validation reports it.
        section[key] = text
        if key == "addresses":
            section[key] = [address.strip() for address in text.split(",")]
        elif key in ("state_dir", "password_file"):
            section[key] = Path(text).absolute()
        if parents == ["broker"] and key in _RIVALS:
            section.pop(_RIVALS[key], None)
        sources[location] = variable
    return sources


def _explain(error: ErrorDetails) -> str:
    """The key, what is wrong and the likely fix."""
    location = tuple(part for part in error["loc"] if part != "[key]")
    key = ".".join(str(part) for part in location)
    return f"{key}: {_problem(error, location)}" if key else _problem(error, location)


def _problem(error: ErrorDetails, location: Location) -> str:
    kind, given = error["type"], error["input"]
    if kind == "extra_forbidden":
        return f"unknown key; {_instead(location)}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        problem = "is missing"
    elif kind in ("too_short", "too_long"):
        problem = "has the wrong number of items"
    else:
        expected = _EXPECTED.get(kind) or error["msg"].removeprefix("Input should be ")
        # A section given as text may be a URL with a password in it.
        shown = isinstance(given, str) and kind != "model_type"
        problem = f"must be {expected}" + (f", not {given!r}" if shown else "")
    if kind == "float_parsing" and re.fullmatch(r"\d+,\d+", given):
        return f"{problem}; write it with a decimal point"
    name = next((part for part in reversed(location) if isinstance(part, str)), "")
    return f"{problem}; for example, {_EXAMPLES[name]}" if name in _EXAMPLES else problem


def _instead(location: Location) -> str:
    key = str(location[-1]).lower()
    known = list(_section_at(location[:-1]).model_fields)
    if key in known:
        return f"did you mean {key}?"
    if key in ChartConfig.model_fields and "overrides" in location[2:-1]:
        return f"it holds for the whole chart; the keys of an override are {', '.join(known)}"
    if key in ChartConfig.model_fields and key not in ("id", "format"):
        return "it belongs directly under a chart's name, so check the indentation"
    if key in Config.model_fields:
        return "it belongs at the top level, so check the indentation"
    guesses = [_SYNONYMS.get(key), *difflib.get_close_matches(key, known)]
    guess = next((name for name in guesses if name in known), None)
    return f"did you mean {guess}?" if guess else f"the keys here are {', '.join(known)}"


def _section_at(location: Location) -> type[BaseModel]:
    section: type[BaseModel] = Config
    parts = iter(location)
    for part in parts:
        annotation: Any = section.model_fields[str(part)].annotation
        if getattr(annotation, "__origin__", None) is dict:
            next(parts)  # The chart's or shard's own name.
        section = next(
            kind
            for kind in (*get_args(annotation), annotation)
            if isinstance(kind, type) and issubclass(kind, BaseModel)
        )
    return section
