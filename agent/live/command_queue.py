"""Commands from the page, on their way from an HTTP thread to the daemon's loop and back."""

import json
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from agent.live.command_request import CommandRequest

Reply = dict[str, Any]  # `id`, `ok` and `message`, as on the reply topic.

Stage = Literal["queued", "taken", "stored"]

# For a command that has come so far: how long to wait for its reply, and what is true after that.
_WITHOUT_A_REPLY: dict[Stage, tuple[float, bool, str]] = {
    "queued": (20.0, False, "The agent did not take the command in time. Nothing has changed."),
    "taken": (20.0, False, "The agent is still busy with the command. Look in the history later."),
    "stored": (5.0, True, "The command is stored. The chart is still being worked out again."),
}
_LOOK_AGAIN_SECONDS = 0.1


@dataclass(eq=False)
class _Waiter:
    request: CommandRequest
    stage: Stage = "queued"
    reply: Reply = field(default_factory=dict)

    def answer(self, ok: bool, message: str) -> None:
        self.reply = self.reply or {"id": self.request.id, "ok": ok, "message": message}


class CommandQueue:
    def __init__(self, hindrance: Callable[[], str | None]) -> None:
        """`hindrance` says why the loop takes no commands at present, if it does not."""
        self._hindrance = hindrance
        self._changed = threading.Condition()
        self._waiters: list[_Waiter] = []

    def submit(self, chart: str, stream: str, fields: Mapping[str, Any]) -> Reply:
        """Have the loop apply a command to exactly this stream, and wait for the reply."""
        payload = json.dumps({"id": str(uuid.uuid4()), **fields, "glob": False}).encode()
        waiter, start = _Waiter(CommandRequest.parse(chart, stream, payload)), time.monotonic()
        with self._changed:
            self._waiters.append(waiter)
            while not self._changed.wait_for(lambda: waiter.reply, _LOOK_AGAIN_SECONDS):
                patience, ok, message = _WITHOUT_A_REPLY[waiter.stage]
                if waiter.stage == "queued" and (why := self._hindrance()):
                    waiter.answer(False, f"The agent takes no commands now: {why}.")
                elif time.monotonic() - start > patience:
                    waiter.answer(ok, message)
            self._waiters.remove(waiter)
        return waiter.reply

    def take(self) -> Iterator[CommandRequest]:
        """For the loop, which commits each command before it asks for the next."""
        for waiter in self._waiters.copy():
            with self._changed:
                if waiter.stage != "queued" or waiter.reply:
                    continue
                waiter.stage = "taken"
            try:
                yield waiter.request
            except GeneratorExit:  # The loop has failed, so the command was rolled back.
                waiter.answer(False, "The agent could not store the command. Nothing has changed.")
                raise
            waiter.stage = "stored"

    def answer(self, replies: Iterable[tuple[str, str, Reply]]) -> None:
        """For the loop: pass on the replies of a committed batch."""
        for chart, stream, reply in replies:
            with self._changed:
                for waiter in self._waiters:
                    asked = waiter.request
                    same = (asked.chart, asked.stream, asked.id) == (chart, stream, reply["id"])
                    if same and waiter.stage != "queued":
                        waiter.answer(reply["ok"], reply["message"])
                        self._changed.notify_all()
