"""Commands from the page, on their way from an HTTP thread to the daemon's loop and back."""

import json
import threading
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

REPLY_SECONDS = 20.0

Reply = dict[str, Any]  # `id`, `ok` and `message`, as on the reply topic.


class Request(NamedTuple):
    chart: str
    stream: str
    payload: bytes


class CommandQueue:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: list[Request] = []
        self._waiters: list[tuple[tuple[str, str, object], Future[Reply]]] = []

    def submit(
        self, chart: str, stream: str, fields: Mapping[str, Any], timeout: float = REPLY_SECONDS
    ) -> Reply:
        """Have the loop apply a command to exactly this stream, and wait for the reply."""
        command = {"id": str(uuid.uuid4()), **fields, "glob": False}
        request = Request(chart, stream, json.dumps(command).encode())
        future: Future[Reply] = Future()
        waiter = ((chart, stream, command["id"]), future)
        with self._lock:
            self._requests.append(request)
            self._waiters.append(waiter)
        try:
            return future.result(timeout)
        except TimeoutError:
            return {"id": command["id"], "ok": False, "message": self._give_up(request)}
        finally:
            with self._lock:
                self._waiters.remove(waiter)

    def take(self) -> list[Request]:
        """For the loop: the commands that have come since the last call."""
        with self._lock:
            requests, self._requests = self._requests, []
        return requests

    def answer(self, replies: Iterable[tuple[str, str, Reply]]) -> None:
        """For the loop: pass on the replies of a committed batch."""
        for chart, stream, reply in replies:
            with self._lock:
                for key, future in self._waiters:
                    if key == (chart, stream, reply["id"]) and not future.done():
                        future.set_result(reply)

    def _give_up(self, request: Request) -> str:
        with self._lock:
            if request in self._requests:
                self._requests.remove(request)
                return "The agent did not take the command in time, so nothing has changed."
        return "The agent has not finished the command yet. Its outcome will show in the history."
