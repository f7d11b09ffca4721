"""Delivering the outbox to the broker, and telling there how the watcher fares."""

import json
import logging
import threading
import time
from collections.abc import Callable

from agent.config import BrokerConfig
from agent.errors import UserError
from agent.files.watch.state import Outgoing, State
from agent.mqtt.blocking import BlockingClient, BrokerRefused

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.25, 5.0
HOLD_SECONDS = 2.0
IDLE_SECONDS = 0.5
MAX_PROBLEMS_LISTED = 20

GoOn = Callable[[], bool]
Problems = Callable[[], list[str]]

log = logging.getLogger(__name__)


class Sender:
    """Sends one message at a time, and forgets it only when the broker has confirmed it."""

    def __init__(self, broker: BrokerConfig, client_id: str, status: str, interval: float) -> None:
        self.wake = threading.Event()  # Set it when the outbox may have grown.
        self.broker_problem: str | None = None
        self._broker, self._client_id = broker, client_id
        self._status_topic, self._interval = status, interval
        # Topics whose oldest message must wait: until when, and why. Other topics go on.
        self._held: dict[str, tuple[float, str]] = {}
        self._status_refused = False

    def run(self, state: State, go_on: GoOn, problems: Problems) -> None:
        """Work, through any outage of the broker, for as long as `go_on` returns true."""
        pause, will = FIRST_RETRY_SECONDS, (self._status_topic, "offline")
        while go_on():
            try:
                with BlockingClient(self._broker, self._client_id, will) as client:
                    self._announce(client, self._status_topic, "online")
                    log.info("connected to the broker; status on %s", self._status_topic)
                    if not client.terms.qos:
                        log.warning("the broker confirms no message, so readings can be lost")
                    self.broker_problem, pause = None, FIRST_RETRY_SECONDS
                    self._serve(client, state, go_on, problems)
                    self._announce(client, *will)
            except (UserError, OSError) as error:
                if str(error) != self.broker_problem:
                    log.warning("%s. Readings wait in the state folder meanwhile", error)
                self.broker_problem = str(error)
                retry_at = time.monotonic() + pause
                while go_on() and time.monotonic() < retry_at:
                    time.sleep(FIRST_RETRY_SECONDS)
                pause = min(2 * pause, LAST_RETRY_SECONDS)

    def _serve(self, client: BlockingClient, state: State, go_on: GoOn, problems: Problems) -> None:
        reported, send_at = None, 0.0
        while go_on():
            self.wake.clear()
            found = [*(why for _, why in self._held.values()), *problems()]
            if found != reported:
                reported = found
                report = {"count": len(found), "problems": found[:MAX_PROBLEMS_LISTED]}
                self._announce(client, f"{self._status_topic}/problems", json.dumps(report))
            now = time.monotonic()
            waiting = [topic for topic, (until, _) in self._held.items() if until > now]
            if now < send_at:
                client.sleep(min(send_at - now, IDLE_SECONDS))
            elif message := state.oldest_message(except_topics=waiting):
                self._send(client, state, message)
                send_at = time.monotonic() + self._interval
            else:
                self.wake.wait(IDLE_SECONDS)
                client.sleep(0.001)

    def _send(self, client: BlockingClient, state: State, message: Outgoing) -> None:
        topic, why = message.topic, None
        try:
            if not client.deliver(topic, message.payload):
                why = "nobody subscribes to it; check the topic, and that the agent has started"
        except BrokerRefused as refusal:
            # A problem's report is in the log and under the status topic as well.
            why = str(refusal) if message.readings else None
        if why is None:
            state.remove(message)
            if self._held.pop(topic, None):
                log.info("messages for %s go out again", topic)
            return
        problem = f"messages for {topic} wait, because {why}"
        if self._held.get(topic, (0, ""))[1] != problem:
            log.warning("%s", problem)
        self._held[topic] = (time.monotonic() + HOLD_SECONDS, problem)

    def _announce(self, client: BlockingClient, topic: str, payload: str) -> None:
        try:
            client.deliver(topic, payload, retain=True)
        except BrokerRefused as refusal:
            if not self._status_refused:
                log.warning("nobody can see on %s if this watcher is alive: %s", topic, refusal)
            self._status_refused = True
