"""What people should know of now, and how that differs from what a target was told."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from agent.live.status import AgentStatus
from agent.monitor.events import Status
from agent.monitor.rules import ALARM_RULES


class Trouble(NamedTuple):
    """A trouble of the agent itself."""

    waits: float  # It is told once it has lasted for so many seconds.
    headline: str
    advice: str
    all_clear: str | None  # None if it has no end to tell of, and so no reminders either.


TROUBLES = {
    "storage": Trouble(
        2,
        "The agent cannot write to its disk",
        "No alarm can be raised, and readings wait at the broker. Free or repair the disk.",
        "The agent can write to its disk again",
    ),
    "stalled": Trouble(
        2,
        "The agent has stopped working",
        "No alarm can be raised. Restart the agent, and check its disk.",
        "The agent works again",
    ),
    "broker": Trouble(
        30,
        "The agent gets no readings from the broker",
        "No alarm can be raised. Check the broker. The agent keeps trying.",
        "The agent is connected to the broker again",
    ),
    "session": Trouble(
        0,
        "The broker lost the agent's session",
        "Send again any readings from while the agent was away, and check the broker.",
        None,
    ),
    "outbox": Trouble(
        300,
        "The broker does not take the agent's alarms",
        "MQTT subscribers have not heard them. Read them on the page, and check the broker's ACL.",
        "The broker takes the agent's alarms again",
    ),
    "damage": Trouble(
        0,
        "The agent found damage in its database",
        "Check the disk, and run: weibull-agent verify",
        "The agent's database has been repaired",
    ),
    "reload": Trouble(
        0,
        "The agent refused its new configuration",
        "It runs on the old one. Its log says why. Correct the file before the next restart.",
        "The agent has loaded its configuration",
    ),
    "streams": Trouble(
        0,
        "The agent has no room for another stream",
        "Readings of new rigs are rejected. Retire old streams, or raise max_streams.",
        "The agent has room for new streams again",
    ),
    "notify": Trouble(
        300,
        "Some notifications do not arrive",
        "Tell those people in another way, and try: weibull-agent check --notify",
        None,
    ),
}
# A lost session lasts no time, so it counts as news for this long.
SESSION_NEWS_SECONDS = 3600.0


class Matter(NamedTuple):
    kind: str  # "incident", "lots", "pause", or a key of `TROUBLES`.
    chart: str = ""
    stream: str = ""
    id: str = ""  # An incident's, or the time of a lost session.


class Standing(NamedTuple):
    """How a matter stands."""

    grounds: tuple[str, ...] = ()  # A new one means that the matter has got worse.
    reminds: bool = False
    detail: str = ""  # A trouble's cause.


class Told(NamedTuple):
    since: float  # When the matter was first seen.
    standing: Standing = Standing()
    time: float | None = None  # Of the last message about it; None while the first is owed.


# "passed" is for a matter that began and ended before it could be told.
Turn = Literal["began", "worse", "passed", "reminder", "ended"]


class News(NamedTuple):
    matter: Matter
    turn: Turn
    told: Told


def troubles(agent: AgentStatus, now: float, target: str) -> Iterator[tuple[Matter, Standing]]:
    """Those of this moment, however short they have been, for the target of that name."""
    ill, lost_at = agent.ill_health(), agent.session_lost_at
    working = agent.loaded and not ill
    failing = " ".join(text for text in agent.notification_failures if target not in text)
    for kind, present, detail in (
        ("storage", agent.storage_fault, agent.storage_fault),
        ("stalled", ill and not agent.storage_fault, ill),
        ("broker", working and not agent.broker.subscribed, agent.broker.problem),
        ("session", now - lost_at < SESSION_NEWS_SECONDS, ""),
        ("outbox", working and agent.broker.subscribed and agent.outbox, ""),
        ("damage", agent.damaged, ""),
        ("reload", not agent.reload_ok, ""),
        ("streams", len(agent.statuses) >= agent.config.max_streams, ""),
        ("notify", failing, failing),
    ):
        if present:
            matter = Matter(kind, id=str(lost_at) if kind == "session" else "")
            yield matter, Standing((), TROUBLES[kind].all_clear is not None, detail or "")


def of_stream(status: Status) -> Iterator[tuple[Matter, Standing]]:
    names = (status.chart, status.stream)
    if incident := status.incident:
        # Each bad specimen is a ground. The rules for a change are one between them, since
        # they are several views of the same change.
        grounds = {
            f"specimen {time}"
            for rule, _, time in status.last_raised
            if ALARM_RULES[rule].kind == "specimen" and time >= incident.time
        }
        for alarm in status.alarms:
            kind = ALARM_RULES[alarm.rule].kind
            if kind != "specimen" and alarm.direction != "improvement":
                grounds.add(kind if kind == "change" else alarm.rule)
        waits = any(alarm.acknowledged_by is None for alarm in status.alarms)
        yield Matter("incident", *names, incident.id), Standing((*sorted(grounds),), waits)
    if status.suspect_lots:
        yield Matter("lots", *names), Standing((*map(str, range(status.suspect_lots)),))
    if status.pause and status.pause.is_busy:
        yield Matter("pause", *names), Standing((*dict(status.pause.broken),), reminds=True)


def compare(
    before: Mapping[Matter, Told],
    present: Mapping[Matter, Standing],
    begun: Iterable[Matter],
    now: float,
    remind_after: float,
) -> tuple[list[News], dict[Matter, Told]]:
    """Return the news, and what the target will have been told once it has that.

    `begun` has the incidents that began since the last comparison, whether open or not.
    """
    news, after = [], {}
    for matter, standing in present.items():
        old = before.get(matter) or Told(now)
        turn: Turn | None = None
        if old.time is None:
            turn = "began"
        elif not {*standing.grounds} <= {*old.standing.grounds}:
            turn = "worse"
        elif standing.reminds and abs(now - old.time) >= remind_after:  # A clock may jump back.
            turn = "reminder"
        after[matter] = told = Told(old.since, standing, now if turn else old.time)
        news += [News(matter, turn, told)] if turn else []
    for matter, old in {**dict.fromkeys(begun, Told(now)), **before}.items():
        has_end = matter.kind == "incident" or (matter.kind in TROUBLES and old.standing.reminds)
        if matter not in present and (has_end or old.time is None):
            news.append(News(matter, "passed" if old.time is None else "ended", old))
    # What is said of an incident includes the lots, and more of them are no news while it lasts.
    serious = (matter for matter, standing in present.items() if standing.grounds)
    alarmed = {m[1:3] for m in (*serious, *(n.matter for n in news)) if m.kind == "incident"}
    return [n for n in news if n.matter.kind != "lots" or n.matter[1:3] not in alarmed], after
