"""Where a file's specimens go: the topic, the chart that listens there, and their messages."""

from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from agent.config import ChartConfig, Config
from agent.errors import UserError
from agent.files.payloads import PayloadWriter
from agent.files.tables.reading_options import Entry
from agent.intake.numbers import quote
from agent.intake.specimens import MAX_COUNT
from agent.readings import Reading
from agent.topics import DEFAULT_STREAM, Pattern, intersect

MAX_TOPIC_BYTES = 65_535

IdKey = tuple[str, str, str]


class Address(NamedTuple):
    topic: str
    parts: tuple[str, ...]  # The values for the chart's `by`.


class Destination:
    """`--topic` and `--chart`. `names_streams` says whether the files name their streams."""

    def __init__(
        self, config: Config, topic: str, chart_name: str | None, names_streams: bool
    ) -> None:
        self.pattern = _pattern(topic)
        self.chart_name = _chart_name(config, self.pattern, chart_name)
        self.chart = config.charts[self.chart_name] if self.chart_name else ChartConfig(topic="#")
        self._check_naming(names_streams)
        self._writer = PayloadWriter(self.chart)
        self._writer.write(Reading(1.0), ["part"] * len(self.chart.by))  # Fail early on `select`.
        # The keys that say how to read a file. Judging the values is left to the agent.
        keys = self.chart.model_dump(include={"unit", "factor", "timezone", "subgroup_size"})
        self.chart_for_reading = ChartConfig(topic="#", **keys)

    def address(self, stream: str) -> Address:
        """A stream's name fills the topic's captures first, and then the chart's `by`."""
        captures, fields = len(self.pattern.captures), len(self.chart.by)
        rig, parts = stream, list[str]()
        if fields:
            levels = stream.split("/")
            rig = "/".join(levels[:captures]) or DEFAULT_STREAM
            parts = "/".join(levels[captures:]).rsplit("/", fields - 1)
            parts[1:] = [part.replace("%2F", "/") for part in parts[1:]]
        topic = self.pattern.filter_for(rig)
        if len(parts) != fields or not all(parts):
            wanted = ["the rig"] * bool(captures) + [f"a value for {p}" for p in self.chart.by]
            problem = f"needs {' and '.join(wanted)}, joined by /"
        elif topic is None:
            problem = (
                "needs one part for each capture, joined by /, and no +, # or control character"
            )
        elif topic.startswith("$") and not self.pattern.filter.startswith("$"):
            problem = "would start the topic with $, which brokers keep for themselves"
        elif len(topic.encode()) > MAX_TOPIC_BYTES:
            problem = "makes the topic too long"
        else:
            return Address(topic, tuple(parts))
        raise UserError(f"the stream name {quote(stream)} {problem}")

    def results(self, entries: Iterable[Entry]) -> Iterator[tuple[Entry, int]]:
        """Yield the specimen of each message, with the number of specimens that it stands for."""
        first, count = None, 0
        for entry in entries:
            if first and self.chart.count and count < MAX_COUNT and _is_copy(entry, first):
                count += 1
                continue
            if first:
                yield first, count
            first, count = entry, 1
        if first:
            yield first, count

    def payload(self, entry: Entry, count: int, address: Address) -> bytes:
        return self._writer.write(entry.reading, address.parts, count, entry.below)

    def _check_naming(self, names_streams: bool) -> None:
        if names_streams:
            if not (self.pattern.captures or self.chart.by):
                raise UserError(
                    "with --by, --topic needs a capture for the name, like rigs/{rig}/value; "
                    "or give the --config of a chart that has the key by"
                )
        elif self.pattern.captures:
            raise UserError("--topic has a {capture}; fill it in, or name its column with --by")
        elif self.chart.by:
            raise UserError(
                f"chart {self.chart_name} needs each reading's part ({', '.join(self.chart.by)}); "
                "name its column with --by, or take it from the file's name with --from-name"
            )


def id_key(entry: Entry) -> IdKey:
    """Within what an id must be unique."""
    return entry.stream, entry.reading.lot or "", entry.reading.id or ""


def numbered(id: str, use: int) -> str:
    """Give each further use of an id a number.

    The agent takes a reading for a duplicate if its id, lot and value are those of the id's latest
    use. Machines that number each sample's specimens from 1, and round, would lose readings so.
    """
    return id if use == 1 else f"{id}~{use}"


def _is_copy(entry: Entry, first: Entry) -> bool:
    result = attrgetter("stream", "reading.value", "reading.censored", "reading.lot")
    return entry.reading.grouped and result(entry) == result(first)


def _pattern(topic: str) -> Pattern:
    try:
        pattern = Pattern.parse(topic)
    except UserError as error:
        raise UserError(f"--topic: {error}") from None
    if "+" in topic or "#" in topic:
        raise UserError("--topic: nothing can be sent to a wildcard (+ or #); name one topic")
    return pattern


def _chart_name(config: Config, pattern: Pattern, name: str | None) -> str | None:
    charts = config.charts
    names = [n for n in charts if intersect(charts[n].pattern.filter, pattern.filter) is not None]
    if name is not None:
        if config.chart_name(name) not in names:
            raise UserError(f"chart {name} listens on {charts[name].topic}, not on --topic")
        names = [name]
    if len(names) > 1:
        raise UserError(f"several charts take the topic; give --chart one of: {', '.join(names)}")
    if names and charts[names[0]].format == "sparkplug":
        raise UserError(f"chart {names[0]} takes Sparkplug B, which this command does not send")
    return names[0] if names else None
