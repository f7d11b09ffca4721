"""Messages put through the agent's own processor, on a database that is thrown away."""

import json
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from agent.cli.discovery import fields
from agent.config import ChartConfig, Config
from agent.daemon.processor import MessageProcessor
from agent.intake.numbers import Refused, quote
from agent.intake.payloads.pointers import is_index, join, split
from agent.live.changes import Changes
from agent.logs import one_line
from agent.monitor.stream import Moment
from agent.mqtt.message import Message
from agent.readings import Reading
from agent.store.writer import Store

LONGER_THAN_ANY_WAIT = 86_400.0
MAX_NAMES_KEPT = 100


@contextmanager
def open_dry_run(config: Config) -> Iterator["DryRun"]:
    with (
        TemporaryDirectory(prefix="weibull-check-") as folder,
        closing(Store(Path(folder) / "check.db")) as store,
    ):
        yield (dry_run := DryRun(MessageProcessor(store, config), config))
        dry_run.finish()


class DryRun:
    """Prints each message's readings as JSON, and all else on standard error. Publishes nothing."""

    def __init__(self, processor: MessageProcessor, config: Config) -> None:
        self._processor, self._started = processor, time.monotonic()
        with processor.batch(self._now()) as batch:
            processor.configure(batch, config)
        self._warnings = {name: TagListWarning(c) for name, c in processor.router.charts.items()}
        self._last_shown: dict[int, int] = {}  # The number of each stream's last reading.
        self.readings = 0

    def reads(self, topic: str) -> bool:
        router = self._processor.router
        return bool(router.streams_of(topic)) or router.is_sparkplug(topic)

    def take(self, message: Message, label: str = "") -> bool:
        """Show what becomes of a message, and return whether it gave a reading, new or not."""
        router = self._processor.router
        charts = [chart for chart, _ in router.streams_of(message.topic)]
        if not self.reads(message.topic):
            topics = ", ".join(chart.topic for chart in router.charts.values())
            say(f"{label}rejected: no chart reads this topic; the charts read {topics}")
            return False
        if message.retain:
            say(f"{label}ignored: it is retained, so it is an old result and no new specimen")
            return False
        before = self.readings
        changes = self._processor.take([message], self._now())[1]
        duplicates = self._show(changes, label)
        while self._processor.busy:
            self._show(self._processor.work(self._now()), label)
        gave_reading = self.readings > before or duplicates > 0
        if not gave_reading and not changes.rejections:
            say(f"{label}ignored: {self._why_ignored(message.topic, charts)}")
        for chart in charts:
            if warning := self._warnings[chart].look_at(message.payload):
                say(f"warning: {chart}: {warning}")
        return gave_reading

    def finish(self) -> None:
        """Show the Sparkplug messages that still wait for an earlier one, or for a birth."""
        now = self._now()
        later = Moment(now.time + LONGER_THAN_ANY_WAIT, now.clock)
        self._show(self._processor.do_chores(later), "")

    def _now(self) -> Moment:
        return Moment(time.time(), time.monotonic() - self._started)

    def _show(self, changes: Changes, label: str) -> int:
        """Return the number of duplicates."""
        history = self._processor.store.history
        for chart, stream in changes.statuses:
            if (key := history.find(chart, stream)) is None:
                continue
            if new := list(history.readings(key, after=self._last_shown.get(key, 0))):
                self._last_shown[key] = max(stored.number for stored in new)
                self.readings += len(new)
                click.echo(_as_json(chart, stream, [stored.reading for stored in new]))
        for chart, stream, _, reason, message, _ in changes.rejections:
            say(f"{label}{chart}/{stream}: rejected ({reason}): {message}")
        rejected = duplicates = 0
        for (counter, chart, _), count in changes.counts.items():
            if counter == "rejected":
                rejected += count
            elif counter == "duplicates":
                duplicates += count
                subject = "1 reading is" if count == 1 else f"{count} readings are"
                say(f"{label}{chart}: duplicate: {subject} already stored, and not charted again")
        if rejected > len(changes.rejections):
            say(f"{label}and {rejected - len(changes.rejections)} more rejections")
        for template, *arguments in changes.remarks:
            say(f"{label}note: {template % tuple(arguments)}")
        return duplicates

    def _why_ignored(self, topic: str, charts: list[str]) -> str:
        router = self._processor.router
        if router.is_sparkplug(topic):
            return "it holds no new value of the chart's metric, or waits for another message"
        paths = [path for chart in charts if (path := router.charts[chart].select)]
        return f"select finds no record in it ({', '.join(paths)})"


class TagListWarning:
    """Notices when one chart's `value` takes the numbers of differently named tags.

    A gateway that reports by exception may send one tag a message, so names are remembered.
    """

    def __init__(self, chart: ChartConfig) -> None:
        self._chart = chart
        self._names: dict[tuple[int, str], dict[str, None]] = {}  # By depth in `value`, and key.
        self._warned = False

    def look_at(self, payload: bytes) -> str | None:
        """Return the warning, the first time that there is cause for it."""
        chart = self._chart
        if self._warned or chart.format == "sparkplug":
            return None
        path = split(chart.value)
        for record in self._records(payload):
            self._note_names(record, path, 0)
        for (depth, key), names in self._names.items():
            pointer = join((*path[:depth], key))
            is_told_apart = pointer in (*chart.by, *chart.require, chart.lot)
            if len(names) > 1 and not is_told_apart and fields.are_tag_names(key, names):
                self._warned = True
                return self._warning(path, depth, key, list(names))
        return None

    def _records(self, payload: bytes) -> list[Any]:
        found = fields.read_documents(payload, self._chart.encoding)
        if self._chart.select is None:
            return found
        from agent.intake.payloads.record_query import RecordQuery  # It is slow to load.

        selector = RecordQuery(self._chart.select)
        try:
            return [record for document in found for record, _ in selector.records(document)]
        except Refused:
            return []

    def _note_names(self, node: Any, path: tuple[str, ...], depth: int) -> None:
        if depth == len(path):
            return
        node, key = fields.unwrap(node), path[depth]
        if type(node) is list and is_index(key):
            # A position is no safer than the whole list: the tags' order can change.
            for item in node[int(key) : int(key) + 1]:
                self._note_names(item, path, depth + 1)
        elif type(node) is list:
            for item in node:
                self._note_names(item, path, depth)
        elif type(node) is dict and key in node:
            for name_key, name in fields.names_in(node):
                names = self._names.setdefault((depth, name_key), {})
                if len(names) < MAX_NAMES_KEPT:
                    names[name] = None
            self._note_names(node[key], path, depth + 1)

    def _warning(self, path: tuple[str, ...], depth: int, key: str, names: list[str]) -> str:
        shown = ", ".join(map(quote, names[:4])) + (", …" if len(names) > 4 else "")
        problem = f"{self._chart.value} reads across differently named tags ({shown})"
        if self._chart.select:
            return f"{problem}; let select pick one, or give each a chart with by: {join((key,))}"
        keys = (step for step in path[:depth] if not is_index(step))
        first_tag = fields.json_path((*keys, fields.Item(key, names[0])))
        select = json.dumps(first_tag, ensure_ascii=False)
        return (
            f"{problem}, so they would share one chart; to pick one, "
            f"set select: {select} and value: {join(path[depth:])}"
        )


def say(line: str) -> None:
    click.echo(one_line(line), err=True)


def _as_json(chart: str, stream: str, readings: list[Reading]) -> str:
    result = {"chart": chart, "stream": stream, "readings": [r.value for r in readings]}
    for field in ("censored", "time", "id", "sequence", "lot"):
        values = [getattr(reading, field) for reading in readings]
        if any(value is not None and value is not False for value in values):
            result[field] = values
    return json.dumps(result)
