"""Rigs that keep publishing through faults, and the comparison with an undisturbed run."""

import json
import threading
import time
from collections import defaultdict

from agent import Chart
from agent.monitor.stream import NO_TIME, follow
from agent.store import files
from agent.store.history import History
from agent.store.streams import StreamTable
from tests.system.charts import weibull


def series(rig):
    """A rig that goes bad and recovers again and again, rounded so that equal values occur."""
    for cycle in range(10**9):
        seed = f"{rig}{cycle}"
        for value in weibull(200, seed=seed) + weibull(40, 2.2, 2.0, seed=seed):
            yield max(round(value, 2), 0.01)


class Load:
    """Publishes each rig's next reading when the broker has confirmed its last."""

    def __init__(self, peer, topics, with_ids, per_second):
        self.sent = {topic: [] for topic in topics}
        self._peer, self._with_ids, self._pause = peer, with_ids, len(topics) / per_second
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def total(self):
        return sum(map(len, self.sent.values()))

    def stop(self):
        self._stopping.set()
        self._thread.join(90)
        assert not self._thread.is_alive(), "the broker never confirmed the last readings"

    def _run(self):
        sources = {topic: series(topic) for topic in self.sent}
        confirmed = set()
        self._peer.client.on_publish = lambda _c, _d, mid, *_: confirmed.add(mid)
        while not self._stopping.wait(self._pause):
            confirmed.clear()
            waiting = set()
            with self.round:
                for topic, values in self.sent.items():
                    values.append(next(sources[topic]))
                    extra = {"id": len(values), "n": len(values)} if self._with_ids else {}
                    payload = json.dumps({"value": values[-1], **extra})
                    waiting.add(self._peer.client.publish(topic, payload, 1).mid)
                while not waiting <= confirmed:
                    time.sleep(0.001)

    # Hold this to have no reading on its way to the broker.
    round = threading.Lock()


def stored(database):
    """Each stream's stored values, its state message and its alarm messages."""
    with files.reading(database) as db:
        history, result = History(db), {}
        for (_, name), key in history.streams().items():
            rows = list(history.readings(key))
            # The saved chart, with the readings that were stored after it was saved.
            saved = StreamTable(db).saved(key)
            saved.stream.readings = saved.played.reading
            saved.stream.feed([row.reading for row in rows[saved.played.reading :]])
            assert not [event for step in follow([saved.stream], NO_TIME) for event in step.events]
            result[name] = (
                [row.reading.value for row in rows],
                saved.stream.status().as_message(),
                [event for event in history.events(key) if event["event"] != "warning"],
            )
        return result


def assert_undisturbed(found, sent, heard, settings):
    """Compare the streams that `stored` found with a chart fed `sent` directly."""
    assert set(found) == set(sent)
    by_id = defaultdict(list)
    for alarm in heard:
        by_id[alarm["id"]].append(alarm)
    assert all(copy == copies[0] for copies in by_id.values() for copy in copies)
    for name, (values, state, _) in found.items():
        assert values == sent[name], f"{name}: {len(values)} stored of {len(sent[name])} sent"
        chart = Chart(**settings)
        results = chart.update(values)
        names = {"chart": state["chart"], "stream": name}
        assert state == results[-1].as_dict() | names | {"alarms": chart.alarms}
        events = [event for result in results for event in result.events] + chart._events
        expected = [(e.event, e.rule, e.subgroup) for e in events if e.event != "warning"]
        delivered = [copies[0] for copies in by_id.values() if copies[0]["stream"] == name]
        assert [(a["event"], a["rule"], a["subgroup"]) for a in delivered] == expected
    return len(by_id)
