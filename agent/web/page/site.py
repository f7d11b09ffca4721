"""The addresses of the status page."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import lru_cache

import flask
from flask import request
from werkzeug.exceptions import BadRequest

from agent.analysis.crosscheck import CrossCheck
from agent.analysis.stream import StreamAnalysis
from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.period import Period
from agent.store import files
from agent.store.history import SHOWN_EVENTS, SHOWN_REJECTIONS, History, Recent
from agent.store.records import StoredRejection
from agent.store.stream_history import StreamHistory
from agent.web.page import assets, detail, handover, listing, lotview
from agent.web.page.listing import Everything
from agent.web.page.trends import Trends
from agent.web.sending import send_json

SESSION_LOSS_SHOWN_SECONDS = 86400
WATCHED_STREAMS = 32  # About so many streams' pages are open at once.

_LIMITS_THAT_LOSE_MESSAGES = ("subscription_qos", "publish_qos")


class Site:
    def __init__(self, agent_status: AgentStatus, wall_clock: Callable[[], float]) -> None:
        self._agent_status, self._wall_clock = agent_status, wall_clock
        self._trends = Trends()
        self._judged_lots = lru_cache(WATCHED_STREAMS)(lambda _version: detail.JudgedLots())

    def add_to(self, routes: flask.Blueprint) -> None:
        assets.add_assets(routes)
        routes.get("/api/streams")(self._list)
        routes.get("/api/stream")(self._stream)
        routes.get("/api/period")(self._period)
        routes.get("/api/lot")(self._lot)
        routes.get("/api/handover")(self._handover)

    def _handover(self) -> flask.Response:
        now, hours = self._wall_clock(), 24 if request.args.get("hours") == "24" else 8
        with files.reading(self._agent_status.config.database) as db:
            everything = Everything(self._agent_status, History(db), now)
            return self._json(handover.describe(db, everything, Period(now - 3600 * hours)))

    def _lot(self) -> flask.Response:
        config = self._agent_status.config
        with files.reading(config.database) as db:
            return self._json(lotview.describe(db, config.charts, request.args.get("lot", "")))

    def _list(self) -> flask.Response:
        def listed(history: History | None) -> object:
            everything = Everything(self._agent_status, history, self._wall_clock())
            return listing.describe(everything, request.args, self._trends)

        try:
            with files.reading(self._agent_status.config.database) as db:
                return self._json(listed(History(db)))
        except UserError as error:  # The alarms are in memory, and must still be shown.
            notice = f"Trends and rejected messages cannot be shown: {error}"
            return self._json(listed(None), notice)

    def _stream(self) -> flask.Response:
        config, names = self._agent_status.config, _asked_stream()
        if names[0] not in config.charts:
            return self._json(None)
        status = self._agent_status.statuses.get(names)
        chart = config.charts[names[0]].for_stream(names[1])
        with files.reading(config.database) as db:
            analysis = StreamAnalysis(db, *names, status)
            if status is None:
                rejected = _since_retired(analysis.history, names)
                return self._json(detail.describe_rejected(chart, rejected) if rejected else None)
            recent = analysis.history.recent(chart, status)
            judged = self._judged_lots(_version(recent, analysis.history))
            crosscheck, wanted = CrossCheck(db, config.charts), request.args.get("incident", "")
            return self._json(detail.describe(recent, analysis, judged, crosscheck, wanted))

    def _period(self) -> flask.Response:
        config, bounds = self._agent_status.config, _asked_period()
        status = self._agent_status.statuses.get(_asked_stream())
        if status is None or status.chart not in config.charts:
            return self._json(None)
        chart = config.charts[status.chart].for_stream(status.stream)
        with files.reading(config.database) as db:
            analysis = StreamAnalysis(db, status.chart, status.stream, status)
            return self._json(detail.describe_period(analysis, status, chart, bounds))

    def _json(self, content: object, *notices: str) -> flask.Response:
        agent_status, now = self._agent_status, self._wall_clock()
        answer = {
            "now": now,
            "problem": agent_status.ill_health() or agent_status.unreadiness(),
            "notices": [*_notices(agent_status, now), *notices],
            "content": content,
        }
        return send_json(answer)


def _asked_stream() -> tuple[str, str]:
    return request.args.get("chart", ""), request.args.get("stream", "")


def _asked_period() -> Period:
    """`from` and `to` in seconds since 1970. One that is missing sets no bound."""
    with suppress(ValueError):
        ends = float(request.args.get("from") or "-inf"), float(request.args.get("to") or "inf")
        if not any(map(math.isnan, ends)):
            return Period(*ends)
    raise BadRequest("from and to must be seconds since 1970")


def _version(recent: Recent, history: StreamHistory) -> Hashable:
    """It changes with every reading, edit, setting and replay of a stream, and with retention."""
    counts = recent.status.readings, len(history.unmeasured), len(history.settings)
    return history.names, counts, recent.status.plotted, *recent.commands[-1:], *recent.readings[:1]


def _since_retired(history: History, names: tuple[str, str]) -> list[StoredRejection]:
    commands = history.commands(names, SHOWN_EVENTS)
    retired = max((c.time for c in commands if c.ok and c.action == "retire"), default=0)
    return [r for r in history.rejections(names, SHOWN_REJECTIONS) if r.time > retired]


def _notices(agent: AgentStatus, now: float) -> Iterator[str]:
    """What is amiss although readings are being charted."""
    charts, broker = agent.config.charts, agent.broker
    yield from agent.notification_failures
    if any(names[0] in charts and names not in agent.statuses for names in agent.suspect_lots):
        yield "A retired stream still has suspect lots. The handover lists them."
    if not agent.reload_ok:
        yield "The last reload failed, so the old configuration is in use. See the agent's log."
    if now - agent.session_lost_at < SESSION_LOSS_SHOWN_SECONDS:
        yield "The broker lost the agent's session within the last day; readings may be missing."
    if agent.damaged:
        advice = "Run weibull-agent verify --repair."
        yield f"The database is damaged, so history may be missing. {advice}"
    if agent.catching_up:
        yield "Some charts are being worked out again, so their state may be behind their readings."
    if broker.other_sessions:
        yield "Readings may be waiting at the broker under another client id. See the agent's log."
    if broker.refused_messages:
        yield "The broker has refused messages from the agent, so alarms may not get out."
    # A broker that lacks only features, such as MQTT 5, would put a notice on every page for good.
    for limit, warning in zip(broker.limits, broker.warnings, strict=True):
        if limit in _LIMITS_THAT_LOSE_MESSAGES:
            yield f"{warning[0].upper()}{warning[1:]}."
