"""A test machine's folder, and a watcher of it that runs on a virtual clock with no broker."""

import json
import os
import time

from agent.config import Config
from agent.files.destination import Destination
from agent.files.tables.reading_options import TableOptions
from agent.files.watch.collector import Collector, WatchSettings
from agent.files.watch.outbox import Outbox
from agent.files.watch.state import State

SETTLE = 3


def table(*values, header="value"):
    return "".join(f"{line}\n" for line in (header, *values))


class Machine:
    def __init__(self, root):
        self.folder, self._state_dir = root / "exports", root / "state"
        self.folder.mkdir()
        self._state_dir.mkdir()
        self.now = 0.0
        self.messages = []
        self.state = None
        # Each write gets a later time than the one before, whatever the file system's step.
        self._written_ns = time.time_ns() - 10**12

    def start(self, send_existing=False, topic="t", chart=(), unended_rows=False, **options):
        self.stop()
        self.state = State(self._state_dir, durable=False)
        options = TableOptions(**options)
        config = Config.model_validate({"charts": {"c": {"topic": topic, **dict(chart)}}})
        destination = Destination(config, topic, None, options.names_streams)
        existing = "publish" if send_existing else "skip"
        settings = WatchSettings(
            self.folder, self._state_dir, options, SETTLE, existing, unended_rows
        )
        outbox = Outbox(self.state, destination, "pc", "tag")
        self.collector = Collector(settings, self.state, outbox, self._clock)
        self._written_ns += 10**9
        self.collector.start(launched=self._written_ns / 1e9)
        return self

    def stop(self):
        if self.state:
            self.state.close()

    def write(self, name, content, mode="wb"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        with path.open(mode) as file:
            file.write(content.encode() if isinstance(content, str) else content)
        self._written_ns += 10**9
        os.utime(path, ns=(self._written_ns, self._written_ns))

    def append(self, name, content):
        self.write(name, content, "ab")

    def rename(self, old, new):
        os.replace(self.folder / old, self.folder / new)

    def wait(self, seconds=SETTLE + 1):
        """Let time pass, and return the values that were queued meanwhile."""
        for _ in range(seconds):
            self.collector.turn()
            self.now += 1
        before = len(self.values)
        while message := self.state.oldest_message():
            self.messages.append({"topic": message.topic, **json.loads(message.payload)})
            self.state.remove(message)
        return self.values[before:]

    @property
    def values(self):
        return [message["value"] for message in self.messages if "value" in message]

    @property
    def ids(self):
        return [message["id"] for message in self.messages if "value" in message]

    @property
    def problems(self):
        return [message["file_error"] for message in self.messages if "file_error" in message]

    def _clock(self):
        return self.now
