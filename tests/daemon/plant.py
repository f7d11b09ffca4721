"""The daemon's processor on a real database, with a virtual clock and no broker."""

import json

from agent.config import Config
from agent.daemon import replays
from agent.daemon.processor import MessageProcessor
from agent.monitor.stream import Moment
from agent.mqtt.message import Message
from agent.store.writer import Store


class Plant:
    def __init__(self, folder, charts, start=(1.8e9, 0.0), **settings):
        self.folder, self.store, self.commands = folder, None, 0
        self.time, self.clock = start
        self.patient = True
        folder.mkdir(parents=True, exist_ok=True)
        self.config = self._config(charts, settings)
        self.restart()

    def _config(self, charts, settings):
        return Config.model_validate({"charts": charts, "state_dir": self.folder, **settings})

    def restart(self):
        """Start again as after a kill: nothing is saved on the way out."""
        self.stop()
        self.store = Store(self.config.database)
        self.processor = MessageProcessor(self.store, self.config)
        return self._work(lambda batch: self.processor.configure(batch, self.config))

    def stop(self):
        if self.store:
            self.store.close()

    def configure(self, charts, **settings):
        self.config = self._config(charts, settings)
        return self._work(lambda batch: self.processor.configure(batch, self.config))

    @property
    def now(self):
        return Moment(self.time, self.clock)

    def _work(self, job):
        with self.processor.batch(self.now) as batch:
            job(batch)
        self.settle()
        return batch.changes

    def settle(self):
        """Do the long work that is waiting, unless the test wants to watch it."""
        for _ in range(1000):
            if not (self.patient and self.processor.busy):
                return
            self.processor.work(self.now)
        raise AssertionError("the work never ends")

    def lull(self):
        """Let the late readings that wait for more of their backlog be charted."""
        return self.wait(replays.LULL_SECONDS + 2 * replays.LONG_GAP_SECONDS)

    def receive(self, *messages):
        """Take all the messages, and return the changes of the last batch."""
        waiting = list(messages)
        while waiting:
            taken, changes = self.processor.take(waiting, self.now)
            del waiting[:taken]
        self.settle()
        return changes

    def send(self, payloads, rig="a"):
        return self.receive(*(reading(payload, rig) for payload in payloads))

    def wait(self, seconds):
        self.time += seconds
        self.clock += seconds
        changes = self.processor.do_chores(self.now)
        self.settle()
        return changes

    def order(self, action, rig="a", **fields):
        self.commands += 1
        self.receive(command({"id": self.commands, "action": action, "by": "qe", **fields}, rig))

    def command(self, action, rig="a", **fields):
        """Send a command and return its reply."""
        self.order(action, rig, **fields)
        return self.published("reply")[-1]

    def published(self, kind):
        outbox = self.store.outbox(0, 10**6)
        return [json.loads(m.payload or "null") for m in outbox if m.topic.split("/")[1] == kind]

    def alarms(self):
        return [(alarm["event"], alarm["rule"]) for alarm in self.published("alarm")]

    def status(self, rig="a", chart="fibre"):
        return self.processor.registry.streams[chart, rig].status()

    def state(self, rig="a"):
        return self.status(rig).as_message()

    def stored(self, table, rig="a"):
        history = self.store.history
        return list(getattr(history, table)(history.find("fibre", rig)))

    def values(self, rig="a"):
        return [stored.reading.value for stored in self.stored("readings", rig)]


def believed(messages):
    """The alarms that a reader of these messages takes to be active, by rule."""
    active = {}
    for message in messages:
        rule = message["rule"]
        if message["event"] == "raised":
            assert message.get("replaces") == active.get(rule, {}).get("id")
            active[rule] = message
        elif message["event"] == "cleared":
            assert active.pop(rule)["id"] == message["alarm_id"]
    return active


def _encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def reading(payload, rig="a", **flags):
    return Message(f"rigs/{rig}/strength", _encoded(payload), **flags)


def command(payload, rig="a", **flags):
    return Message(f"weibull/command/fibre/{rig}", _encoded(payload), **flags)
