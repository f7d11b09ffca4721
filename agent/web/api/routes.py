"""The routes of /api/v1. Their answers may gain fields, but never lose or change one."""

from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import flask
import yaml

from agent.analysis.incidents import Incident
from agent.analysis.sentences import as_text
from agent.analysis.stream import StreamAnalysis
from agent.live.status import AgentStatus
from agent.period import iso_time
from agent.store import files
from agent.store.history import History
from agent.store.lot_statuses import LotStatuses
from agent.web.api import shipping
from agent.web.api.parameters import IncidentParameters, LotParameters, Parameters, Place
from agent.web.sending import send_json

OPENAPI_FILE = Path(__file__).with_name("openapi.yaml")

# Fields are named one by one, so that a change inside the agent cannot change an answer.
_LOT_FIGURES = ("verdict", "percentile", "percentile_lower_bound", "spec_probability")
_INCIDENT_FIELDS = "id chart stream direction headline value unit raised ended acknowledged lots"


def add_api(routes: flask.Blueprint, agent_status: AgentStatus) -> None:
    @routes.get("/api/v1/openapi.json")
    def openapi() -> flask.Response:
        return send_json(yaml.safe_load(OPENAPI_FILE.read_bytes()))

    @routes.get("/api/v1/streams")
    def streams() -> flask.Response:
        asked, statuses = Parameters.of_request(), dict(agent_status.statuses)
        found = (((*n, ""), statuses[n].as_message()) for n in asked.streams_among(statuses))
        return send_json(asked.page("streams", found))

    @routes.get("/api/v1/incidents")
    def incidents() -> flask.Response:
        asked = IncidentParameters.of_request()
        with files.reading(agent_status.config.database) as db:
            return send_json(asked.page("incidents", _incidents(db, agent_status, asked)))

    @routes.get("/api/v1/lots")
    def lots() -> flask.Response:
        asked = LotParameters.of_request()
        with files.reading(agent_status.config.database) as db:
            answer = asked.page("lots", _lots(db, asked))
            if asked.lot:
                reason = shipping.reason(db, agent_status, asked.lot)
                answer = {"may_ship": reason == "clear", "reason": reason} | answer
        return send_json(answer)


def _lots(db: files.Database, asked: LotParameters) -> Iterator[tuple[Place, object]]:
    analysis_of = lru_cache(1)(partial(StreamAnalysis, db))
    for lot in LotStatuses(db).find(
        asked.chart, asked.stream, asked.lot, asked.status, asked.after
    ):
        judged = analysis_of(lot.chart, lot.stream).lot(lot.lot)
        figures = {name: judged and getattr(judged.figures, name) for name in _LOT_FIGURES}
        yield lot[:3], lot.as_message() | figures


def _incidents(
    db: files.Database, agent_status: AgentStatus, asked: IncidentParameters
) -> Iterator[tuple[Place, object]]:
    period, statuses = asked.period(), dict(agent_status.statuses)
    streams = {names for names, status in statuses.items() if status.alarms}
    if not asked.open:
        streams |= History(db).streams_with_events_since(period.start).keys()
    for names in asked.streams_among(streams):
        analysis = StreamAnalysis(db, *names, statuses.get(names))
        found = {(*names, f"{iso_time(i.raised)} {i.id}"): i for i in analysis.incidents(period)}
        for place in sorted(found):
            if asked.open in (None, found[place].ended is None):
                yield place, _incident(found[place])


def _incident(incident: Incident) -> dict[str, Any]:
    return _fields(incident, _INCIDENT_FIELDS) | {
        "message": as_text([*incident.happened, *incident.stands], iso_time),
        "alarms": [
            _fields(a, "rule direction raised cleared acknowledged_by") for a in incident.alarms
        ],
        "answers": [_fields(c, "time action by note reading") for c in incident.answers],
    }


def _fields(item: object, names: str) -> dict[str, Any]:
    fields = {name: getattr(item, name) for name in names.split()}
    times = (
        name for name in ("time", "raised", "cleared", "ended") if fields.get(name) is not None
    )
    return fields | {name: iso_time(fields[name]) for name in times}
