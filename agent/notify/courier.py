"""A thread for each target, so that a dead one holds up no other, and one that keeps them."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from agent.config import Config
from agent.errors import UserError
from agent.live.status import AgentStatus, TargetHealth
from agent.notify import matters
from agent.notify.letters import Writer
from agent.notify.matters import TROUBLES, Matter, Standing, Told
from agent.notify.target import Receipt, Target, targets
from agent.pauses import with_pauses
from agent.private_files import write_private
from agent.ratelimit import Limiter
from agent.store import files
from agent.store.beginnings import Bookmark, incidents_since

LOOK_SECONDS = 1.0
# News is gathered until none has been added for the first of these, or for the second at most.
QUIET_SECONDS, GATHER_SECONDS = 2.0, 15.0
# Beyond this rate, news is gathered for longer.
LETTERS_AT_ONCE, LETTERS_A_SECOND = 20, 1 / 60
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 2.0, 120.0
# How long a stop waits for a letter on its way, which would be sent again after the start.
GOODBYE_SECONDS = 2.0

_MEMORIES = TypeAdapter(dict[str, tuple[Bookmark, list[tuple[Matter, Told]]]])

log = logging.getLogger(__name__)


class Memory(NamedTuple):
    """What a target has been told. It is kept in a file beside the database.

    The daemon is the database's only writer, and a restored backup must not bring old news back.
    """

    bookmark: Bookmark
    told: dict[Matter, Told]


class Courier:
    def __init__(self, agent: AgentStatus, target: Target, remembered: Memory) -> None:
        self._agent, self.target, self.memory = agent, target, remembered
        self.health = TargetHealth()
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name="notify", daemon=True)
        self._troubles: dict[Matter, float] = {}  # Since when each has lasted.
        self._gathered: set[object] = set()
        self._first_news = self._last_news = self._retry_at = self._retry_after = 0.0
        self._limiter = Limiter(LETTERS_A_SECOND, LETTERS_AT_ONCE)

    def _run(self) -> None:
        while not self.stopping.wait(LOOK_SECONDS):
            try:
                self.look(time.time(), time.monotonic())
            except Exception:
                log.exception("cannot work out the news for %s", self.target.name)
                self._note(Receipt(False, "the agent failed; see its log"), time.monotonic())

    def look(self, now: float, ticks: float) -> None:
        """Send the news, if there is any and it is due. `ticks` is a clock that never jumps."""
        agent, keys = self._agent, self.target.keys
        present = self._note_troubles(now, ticks)
        if ticks < self._retry_at:
            return
        bookmark, before = self.memory
        begun: list[Matter] = []
        statuses = {}
        if agent.loaded:
            begun, bookmark = self._begun(now)
            statuses = agent.statuses.copy()
            busy = (s for s in statuses.values() if s.incident or s.suspect_lots or s.pause)
            for status in with_pauses(busy):
                present.update(matters.of_stream(status) if keys.covers(*status[:2]) else ())
        # No news is not good news from an agent that is starting, or that cannot work.
        unknown = {m: told for m, told in before.items() if m not in present and self._is_hidden(m)}
        before = {m: told for m, told in before.items() if m not in unknown}
        news, after = matters.compare(before, present, begun, now, keys.remind_after)
        if news:
            if not self._is_gathered({(n.matter, n.told.standing.grounds) for n in news}, ticks):
                return
            receipt = self.target.send(Writer(agent.config, statuses).letter(news))
            self._note(receipt, ticks)
            if not receipt.delivered:
                return
        self.memory, self._gathered = Memory(bookmark, after | unknown), set()

    def _note_troubles(self, now: float, ticks: float) -> dict[Matter, Standing]:
        """Return those that count. They are in no database, so the memory keeps them until told."""
        bookmark, told = self.memory
        found = dict(matters.troubles(self._agent, now, self.target.name))
        self._troubles = {matter: self._troubles.get(matter, ticks) for matter in found}
        for matter, since in self._troubles.items():
            if matter not in told and ticks - since >= TROUBLES[matter.kind].waits:
                told = told | {matter: Told(now - (ticks - since), found[matter])}
        self.memory = Memory(bookmark, told)
        return {matter: standing for matter, standing in found.items() if matter in told}

    def _is_hidden(self, matter: Matter) -> bool:
        agent = self._agent
        if matter.kind in ("broker", "outbox"):
            return agent.unreadiness() is not None
        return not agent.loaded

    def _begun(self, now: float) -> tuple[list[Matter], Bookmark]:
        agent, bookmark = self._agent, self.memory.bookmark
        begun: list[tuple[str, str, str]] = []
        with suppress(UserError), files.reading(agent.config.database) as db:
            begun, bookmark = incidents_since(db, bookmark, now)
        # The daemon commits before it shows, so an incident that it has yet to show would seem
        # to have ended already. By the end of its turn it has shown all that was read here.
        turn = agent.last_turn
        while begun and agent.last_turn == turn:
            if agent.ill_health() or self.stopping.wait(0.02):
                return [], self.memory.bookmark
        return [Matter("incident", *b) for b in begun if self.target.keys.covers(*b[:2])], bookmark

    def _is_gathered(self, news: set[object], ticks: float) -> bool:
        if not self._gathered:
            self._first_news = ticks
        if not news <= self._gathered:
            self._gathered, self._last_news = news, ticks
        due = min(self._last_news + QUIET_SECONDS, self._first_news + GATHER_SECONDS)
        return ticks >= due and self._limiter.allow()

    def _note(self, receipt: Receipt, ticks: float) -> None:
        name, (sent, failures, problem) = self.target.name, self.health
        if receipt.problem and receipt.problem != problem:
            log.error("cannot notify %s: %s", name, receipt.problem)
        elif not receipt.problem:
            log.info("notified %s", name)
        failures += receipt.problem is not None
        self.health = TargetHealth(sent + receipt.delivered, failures, receipt.problem)
        longer = min(max(2 * self._retry_after, FIRST_RETRY_SECONDS), LAST_RETRY_SECONDS)
        self._retry_after = 0.0 if receipt.delivered else longer
        self._retry_at = ticks + self._retry_after


class PostOffice:
    """Keeps a courier for each configured target, saves their memories and shows their health."""

    def __init__(self, agent: AgentStatus) -> None:
        self._agent, self._path = agent, agent.config.database.with_name("notified.json")
        self._saved = load_memories(self._path)
        self._config: Config | None = None
        self.couriers: dict[str, Courier] = {}  # By their targets' identities.

    def tend(self, stopping: bool = False) -> None:
        if (config := self._agent.config) is not self._config:
            self._config = config
            self._configure({target.identity: target for target in targets(config)})
        couriers = self.couriers.values()
        self._agent.notified = {c.target.number: c.health for c in couriers}
        self._agent.notification_failures = tuple(
            f"Notifications to {c.target.name} are failing: {c.health.problem}."
            for c in couriers
            if c.health.problem
        )
        memories = {identity: courier.memory for identity, courier in self.couriers.items()}
        changed = stopping or _without_times(memories) != _without_times(self._saved)
        if changed and save_memories(self._path, memories):
            self._saved = memories

    def _configure(self, wanted: dict[str, Target]) -> None:
        known = self._saved | {identity: c.memory for identity, c in self.couriers.items()}
        # A URL that was corrected is a new target, and must get what the wrong one could not.
        spare = [remembered for identity, remembered in known.items() if identity not in wanted]
        for identity in self.couriers.keys() - wanted.keys():
            self.couriers.pop(identity).stopping.set()
        for identity, target in wanted.items():
            if identity in self.couriers:
                self.couriers[identity].target = target
                continue
            fresh = Memory(Bookmark(time.time()), {})
            bookmark, told = known.get(identity) or (spare.pop(0) if spare else fresh)
            told = {m: t for m, t in told.items() if not m.chart or target.keys.covers(*m[1:3])}
            self.couriers[identity] = Courier(self._agent, target, Memory(bookmark, told))
            self.couriers[identity].thread.start()


def load_memories(path: Path) -> dict[str, Memory]:
    """By the targets' identities."""
    try:
        stored = _MEMORIES.validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        log.warning("%s cannot be read, so open incidents are told again", path)
        return {}
    return {identity: Memory(mark, dict(told)) for identity, (mark, told) in stored.items()}


def save_memories(path: Path, memories: dict[str, Memory]) -> bool:
    """Return whether the disk took them."""
    stored = {identity: (mark, [*told.items()]) for identity, (mark, told) in memories.items()}
    try:
        if memories:  # In private, since a guess at a URL could be checked against an identity.
            write_private(path, _MEMORIES.dump_json(stored))
        else:
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _without_times(memories: dict[str, Memory]) -> object:
    """A bookmark's time moves on at every look, which is no reason to write to the disk."""
    return {identity: (mark.row, mark.event, told) for identity, (mark, told) in memories.items()}


@contextmanager
def notifying(agent: AgentStatus) -> Iterator[None]:
    office, stopping = PostOffice(agent), threading.Event()

    def run() -> None:
        while not stopping.wait(LOOK_SECONDS / 5):
            try:
                office.tend()
            except UserError as error:  # A url_file has changed since the reload checked it.
                log.error("the old targets stay: %s", error)
                agent.reload_ok = False
        for courier in office.couriers.values():
            courier.stopping.set()
        deadline = time.monotonic() + GOODBYE_SECONDS
        for courier in office.couriers.values():
            courier.thread.join(max(deadline - time.monotonic(), 0))
        office.tend(stopping=True)

    office.tend()
    thread = threading.Thread(target=run, name="post office", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(2 * GOODBYE_SECONDS)
