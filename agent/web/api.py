"""/api/v1, the stable and read-only API for other programs. openapi.yaml describes it.

Its answers may gain fields, but never lose or change one.
"""

import base64
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlencode

import flask
import yaml
from flask import request
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import from_json, to_json
from werkzeug.exceptions import BadRequest

from agent.analysis.incidents import Incident
from agent.analysis.sentences import as_text
from agent.analysis.stream import StreamAnalysis
from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.monitor.rules import BOUNDS
from agent.pauses import with_pauses
from agent.period import Period, iso_time
from agent.store.files import Database, reading
from agent.store.history import History
from agent.store.lot_statuses import LotStatus, LotStatuses, StoredLot
from agent.web.sending import send_json

OPENAPI_FILE = Path(__file__).with_name("openapi.yaml")

# Fields are named one by one, so that a change inside the agent cannot change an answer.
_LOT_FIGURES = ("verdict", "percentile", "percentile_lower_bound", "spec_probability")
_INCIDENT_FIELDS = "id chart stream direction headline value unit raised ended acknowledged lots"
_ALARM_FIELDS = "rule direction raised cleared acknowledged_by"
_TIMES = ("time", "raised", "cleared", "ended")

# Only the last lets a lot ship, and the first that holds is given. openapi.yaml explains each.
REASONS = ("rejected", "suspect", "failed", "not_judged", "not_current", "other_shards", "clear")

# An item's place in its list: the chart, the stream, and its place within the stream.
Place = tuple[str, str, str]


def _read_place(text: str) -> object:
    try:
        return from_json(base64.urlsafe_b64decode(text))
    except ValueError:
        raise ValueError("take it unchanged from `next` in the last answer") from None


class Parameters(BaseModel):
    # A mistyped or empty filter must not turn into an answer about everything.
    model_config = ConfigDict(extra="forbid")

    chart: Annotated[str, Field(min_length=1)] | None = None
    stream: str | None = None  # A stream's name may be empty.
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    after: Annotated[Place, BeforeValidator(_read_place)] = ("", "", "")

    @classmethod
    def of_request(cls) -> Self:
        if repeated := [name for name, values in request.args.lists() if len(values) > 1]:
            raise BadRequest(f"{repeated[0]}: give it only once")
        try:
            return cls.model_validate(request.args.to_dict())
        except ValidationError as error:
            first = error.errors()[0]
            known = ", ".join(field.alias or name for name, field in cls.model_fields.items())
            reason = f"unknown; use {known}" if first["type"] == "extra_forbidden" else first["msg"]
            raise BadRequest(f"{first['loc'][0]}: {reason}") from None

    def streams_among(self, names: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        """Those that the filters let through, in order, from where the last page ended."""
        return sorted(
            (chart, stream)
            for chart, stream in with_pauses(names)
            if self.chart in (None, chart)
            and self.stream in (None, stream)
            and (chart, stream) >= self.after[:2]
        )

    def page(self, name: str, items: Iterable[tuple[Place, object]]) -> dict[str, Any]:
        """`next` names the last item, so none is skipped or repeated while the list changes."""
        later = (item for item in items if item[0] > self.after)
        found = list(with_pauses(islice(later, self.limit + 1)))
        onward = None
        if len(found) > self.limit:
            after = base64.urlsafe_b64encode(to_json(found[-2][0])).decode()
            onward = f"{name}?{urlencode(request.args.to_dict() | {'after': after})}"
        return {name: [item for _, item in found[: self.limit]], "next": onward}


class IncidentParameters(Parameters):
    start: Annotated[str | None, Field(alias="from")] = None
    to: str | None = None
    open: bool | None = None

    def period(self) -> Period:
        try:
            return Period.parse(self.start, self.to)
        except UserError as error:
            raise BadRequest(f"from, to: {error} (in an address, write + as %2B)") from None


class LotParameters(Parameters):
    lot: Annotated[str, Field(min_length=1)] | None = None
    status: LotStatus | None = None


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
        with reading(agent_status.config.database) as db:
            return send_json(asked.page("incidents", _incidents(db, agent_status, asked)))

    @routes.get("/api/v1/lots")
    def lots() -> flask.Response:
        asked = LotParameters.of_request()
        with reading(agent_status.config.database) as db:
            answer = asked.page("lots", _lots(db, asked))
            if asked.lot:
                reason = _shipping_reason(db, agent_status, asked.lot)
                answer = {"may_ship": reason == "clear", "reason": reason} | answer
        return send_json(answer)


def _lots(db: Database, asked: LotParameters) -> Iterator[tuple[Place, object]]:
    analysis_of = lru_cache(1)(partial(StreamAnalysis, db))
    found = LotStatuses(db).find(asked.chart, asked.stream, asked.lot, asked.status, asked.after)
    for lot in found:
        judged = analysis_of(lot.chart, lot.stream).lot(lot.lot)
        figures = {name: judged and getattr(judged.figures, name) for name in _LOT_FIGURES}
        yield lot[:3], lot.as_message() | figures


def _incidents(
    db: Database, agent_status: AgentStatus, asked: IncidentParameters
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
        "alarms": [_fields(alarm, _ALARM_FIELDS) for alarm in incident.alarms],
        "answers": [_fields(c, "time action by note reading") for c in incident.answers],
    }


def _fields(item: object, names: str) -> dict[str, Any]:
    fields = {name: getattr(item, name) for name in names.split()}
    return fields | {key: iso_time(fields[key]) for key in _TIMES if fields.get(key) is not None}


def _shipping_reason(db: Database, agent_status: AgentStatus, name: str) -> str:
    """Whether a lot may ship, by all that every stream knows of it."""
    found = {_on_stream(db, agent_status, lot) for lot in LotStatuses(db).find(lot=name)}
    if not found:
        return "unknown"
    if agent_status.unreadiness():  # A bad reading may be waiting at the broker.
        found.add("not_current")
    if agent_status.config.shards:
        found.add("other_shards")
    return min(found, key=REASONS.index)


def _on_stream(db: Database, agent_status: AgentStatus, lot: StoredLot) -> str:
    if lot.status in ("rejected", "suspect"):
        return lot.status
    judged = StreamAnalysis(db, lot.chart, lot.stream).lot(lot.lot)
    # A lot from before the upgrade, or from a pause, is clear although nothing has checked it.
    if lot.status == "clear":
        if judged and (judged.verdict == "not_met" or any(map(judged.counts.beyond.get, BOUNDS))):
            return "failed"
        if not judged or not judged.judged or len(judged.judged) < judged.counts.specimens:
            return "not_judged"
    status = agent_status.statuses.get(lot[:2])
    is_behind = status and judged and any(s.number > status.readings for s in judged.readings)
    return "not_current" if is_behind or LotStatuses(db).awaits_review(*lot[:3]) else "clear"
