"""The topics that were heard, and a chart to start from.

All but the configuration is printed as a comment, so the whole can be saved and run.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from agent.cli.discovery.fields import Fields, address, fields_in, read_documents
from agent.cli.discovery.guessing import Guess, Setting, guess_chart, numeric
from agent.config import BrokerConfig
from agent.errors import UserError
from agent.intake.numbers import Refused, quote
from agent.intake.sparkplug import wire
from agent.intake.sparkplug.addresses import parse_topic
from agent.mqtt.message import Message
from agent.topics import Pattern

MAX_TOPICS, MAX_MESSAGES_A_TOPIC, MAX_KEPT_BYTES = 1000, 50, 8 << 20
MAX_TOPICS_SHOWN, MAX_FIELDS_SHOWN, MAX_SAMPLES_SHOWN, MAX_CHARTS = 50, 40, 4, 5
# Beside the best topic, a chart is offered only for a field that is named like a result.
CONVINCING_SCORE = 3

_PLAIN_YAML = re.compile(r"/[\w./~-]*|[A-Za-z][\w/-]*", re.ASCII)
_YAML_WORDS = ("null", "true", "false", "yes", "no", "on", "off")


@dataclass
class Topic:
    name: str
    messages: int = 0
    retained: int = 0
    payloads: list[bytes] = field(default_factory=list)
    documents: list[Any] = field(default_factory=list)
    is_sparkplug: bool = False
    metric_names: dict[int, str] = field(default_factory=dict)  # By Sparkplug alias.


class Survey:
    def __init__(self) -> None:
        self.topics: dict[str, Topic] = {}
        self.left_out = 0  # Messages on topics beyond MAX_TOPICS.
        self._kept_bytes = 0

    def add(self, message: Message) -> None:
        sender = parse_topic(message.topic)
        name = sender[0].topic("DATA") if sender else message.topic  # A birth describes the data.
        if name not in self.topics and len(self.topics) == MAX_TOPICS:
            self.left_out += 1
            return
        topic = self.topics.setdefault(name, Topic(name, is_sparkplug=sender is not None))
        topic.messages += 1
        topic.retained += message.retain
        if len(topic.payloads) == MAX_MESSAGES_A_TOPIC or self._kept_bytes > MAX_KEPT_BYTES:
            return
        self._kept_bytes += len(message.payload)
        topic.payloads.append(message.payload)
        if sender:
            topic.documents.append(_metrics(message.payload, topic.metric_names))
        else:
            topic.documents += read_documents(message.payload)


def _metrics(payload: bytes, names: dict[int, str]) -> dict[str, Any]:
    """A Sparkplug message's values by name. Those of an unknown alias are left out."""
    values = {}
    with suppress(Refused, UserError):
        for metric in wire.decode(payload).metrics:
            if metric.name and metric.HasField("alias"):
                names[metric.alias] = wire.text(metric.name)
            name = wire.text(metric.name) or names.get(metric.alias)
            kind = metric.WhichOneof("value")
            value = getattr(metric, kind) if kind else None
            if kind == "string_value":
                value = wire.text(metric.string_value)
            if name and name != "bdSeq" and isinstance(value, str | int | float):
                values[name] = value
    return values


def describe(survey: Survey, wanted: Pattern, broker: BrokerConfig | None) -> Iterator[str]:
    """The lines to print. With `broker`, the YAML is a whole configuration."""
    heard = []
    for topic in survey.topics.values():
        fields = fields_in(topic.documents)
        heard.append((topic, fields, guess_chart(fields, topic.payloads, topic.is_sparkplug)))
    heard.sort(key=lambda entry: (not entry[2], -entry[2].score if entry[2] else 0, entry[0].name))
    for topic, fields, _ in heard[:MAX_TOPICS_SHOWN]:
        yield from map(_comment, _describe_topic(topic, fields))
    if len(heard) > MAX_TOPICS_SHOWN or survey.left_out:
        yield "# More topics were heard; listen to a narrower filter to see them."
    guesses = [(topic.name, guess) for topic, _, guess in heard if guess]
    if not guesses:
        yield "# No message held a number that could be charted."
        return
    yield ""
    if broker:
        host, port = broker.endpoints[0]
        yield f"broker: {{host: {_yaml(host)}, port: {port}}}"
    yield "charts:"
    yield from _charts(guesses, wanted)


def _describe_topic(topic: Topic, fields: Fields) -> Iterator[str]:
    retained = f" ({topic.retained} retained, which the agent ignores)" if topic.retained else ""
    yield f"{topic.name}: {topic.messages} message{'s' * (topic.messages != 1)}{retained}"
    numbers = numeric(fields)
    rows = []
    for place, values in list(numbers.items())[:MAX_FIELDS_SHOWN]:
        parts = [str(place[0])] if topic.is_sparkplug else filter(None, address(place, fields))
        samples = list(dict.fromkeys(map(_sample, values)))
        more = ", …" if len(samples) > MAX_SAMPLES_SHOWN else ""
        name = " ".join(parts) or "the whole payload"
        rows.append((name, ", ".join(samples[:MAX_SAMPLES_SHOWN]) + more))
    width = min(60, max((len(name) for name, _ in rows), default=0))
    yield from (f"  {name:{width}}  {samples}" for name, samples in rows)
    if len(numbers) > MAX_FIELDS_SHOWN:
        yield f"  and {len(numbers) - MAX_FIELDS_SHOWN} more numeric fields"
    if not numbers and topic.is_sparkplug:
        yield "  no named numbers: listen to the births too, and restart the node (needs protobuf)"
    elif not numbers and topic.payloads:
        yield f"  no numbers, as in {quote(topic.payloads[0][:200].decode(errors='replace'))}"


def _sample(value: object) -> str:
    return f"{value:.7g}" if type(value) is float and abs(value) < 1e7 else quote(value)


def _charts(guesses: list[tuple[str, Guess]], wanted: Pattern) -> Iterator[str]:
    """One chart for each set of topics that end alike and hold their result in the same field."""
    groups: dict[object, list[tuple[list[str], Guess]]] = defaultdict(list)
    for topic, guess in guesses:
        levels = topic.split("/")
        source = [s.value for s in guess.settings if s.key in ("select", "value", "metric")]
        is_named_result = guess.score >= CONVINCING_SCORE
        last = None if is_named_result or len(levels) - 1 in wanted.captures else levels[-1]
        groups[len(levels), levels[0], last, *source].append((levels, guess))
    names: set[str] = set()
    for members in list(groups.values())[:MAX_CHARTS]:
        guess = members[0][1]
        if names and guess.score < CONVINCING_SCORE:
            break
        pattern = _pattern([levels for levels, _ in members], wanted)
        words = [level for level in pattern if re.fullmatch("[a-z]{3,30}", level)]
        name = words[-1] if words else "chart"
        if name in names:
            name += f"-{len(names) + 1}"
        names.add(name)
        yield f"  {_yaml(name)}:"
        settings = [Setting("topic", "/".join(pattern)), *guess.settings]
        yield from map(_line, {setting.key: setting for setting in settings}.values())
        yield "    # plausible: [low, high]  # Rejects sensor and typing faults."


def _pattern(topics: list[list[str]], wanted: Pattern) -> list[str]:
    """The levels that differ name the rig, as do those that the filter left open with a +."""
    levels = list(topics[0])
    if parse_topic("/".join(levels)):
        group = levels[1] if all(topic[1] == levels[1] for topic in topics) else "{group}"
        return [levels[0], group, levels[2], "{node}", "{device}"][: len(levels)]
    open_levels = {i for i, level in enumerate(wanted.levels) if level == "+"}
    captures = {i for i in open_levels if i < len(levels) - 1}
    for i, level in enumerate(levels):
        if i in wanted.captures or {"{", "}"} & set(level) or any(t[i] != level for t in topics):
            captures.add(i)
    for i in captures:
        levels[i] = "{rig}" if i == max(captures) else f"{{level{i + 1}}}"
    return levels


def _line(setting: Setting) -> str:
    remark = f"  # {setting.remark}" if setting.remark else ""
    return f"    {'' if setting.is_active else '# '}{setting.key}: {_yaml(setting.value)}{remark}"


def _yaml(value: Any) -> str:
    """YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str) and _PLAIN_YAML.fullmatch(value) and value.lower() not in _YAML_WORDS:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _comment(line: str) -> str:
    return "# " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
