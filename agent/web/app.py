"""The web application: which address leads to what, and who may use it."""

import logging
import threading
import time
from collections.abc import Callable
from http import HTTPStatus

import flask
from flask import request
from werkzeug.exceptions import HTTPException
from werkzeug.routing import MapAdapter

from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.web import exposition, metrics
from agent.web.api.routes import add_api
from agent.web.downloads import add_downloads
from agent.web.login import Login
from agent.web.page import Site
from agent.web.sending import send, send_line

log = logging.getLogger(__name__)


class _App(flask.Flask):
    def create_url_adapter(self, request: flask.Request | None) -> MapAdapter | None:
        """Route by the path alone. Flask would refuse a probe whose Host is no valid name."""
        if request is None:
            return None
        return self.url_map.bind("", path_info=request.path, default_method=request.method)


def create_app(
    agent_status: AgentStatus, wall_clock: Callable[[], float] = time.time
) -> flask.Flask:
    app = _App(__name__, static_folder=None)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.url_map.merge_slashes = False  # Its redirect would lose a proxy's prefix.
    login = Login(app, agent_status)
    app.register_blueprint(_monitoring(agent_status))
    app.register_blueprint(_viewing(agent_status, login, wall_clock))
    app.register_error_handler(Exception, _explain)
    app.after_request(_finish)
    return app


def _monitoring(agent_status: AgentStatus) -> flask.Blueprint:
    """For Prometheus and probes, which never log in."""
    routes = flask.Blueprint("monitoring", __name__)
    scraping = threading.Lock()

    @routes.get("/-/healthy")
    def healthy() -> flask.Response:
        return _verdict(agent_status.ill_health(), "healthy")

    @routes.get("/-/ready")
    def ready() -> flask.Response:
        return _verdict(agent_status.unreadiness(), agent_status.readiness())

    @routes.get("/metrics")
    def scrape() -> flask.Response:
        _require_loaded(agent_status)
        with scraping:
            pieces = metrics.render(agent_status)
        return send(pieces, exposition.CONTENT_TYPE)

    return routes


def _viewing(
    agent_status: AgentStatus, login: Login, wall_clock: Callable[[], float]
) -> flask.Blueprint:
    """All that `http.login_to_view` puts behind the login."""
    routes = flask.Blueprint("viewing", __name__)
    routes.before_request(login.require_viewer)
    routes.before_request(lambda: _require_loaded(agent_status))
    add_downloads(routes, agent_status, login.user)
    page, api = _one_at_a_time("page"), _one_at_a_time("api")
    Site(agent_status, wall_clock).add_to(page)
    add_api(api, agent_status)
    routes.register_blueprint(page)
    routes.register_blueprint(api)
    return routes


def _one_at_a_time(name: str) -> flask.Blueprint:
    """Routes that take turns, so that many viewers take no more from intake than one."""
    routes, turn = flask.Blueprint(name, __name__), threading.Lock()

    @routes.before_request
    def wait_for_turn() -> None:
        flask.g.has_turn = turn.acquire()

    @routes.teardown_request
    def end_turn(_error: BaseException | None) -> None:
        if flask.g.pop("has_turn", False):  # Not if the login turned the request away.
            turn.release()

    return routes


def _require_loaded(agent_status: AgentStatus) -> None:
    """Refuse to answer before the stored alarms are loaded: that would resolve their alerts."""
    if not agent_status.loaded:
        raise UserError(agent_status.storage_fault or "starting")


def _verdict(problem: str | None, good: str) -> flask.Response:
    return send_line(problem or good, HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK)


def _explain(error: Exception) -> flask.Response:
    """Answer a POST and the stable API in JSON, and all else in plain text."""
    if isinstance(error, HTTPException):
        status, message = HTTPStatus(error.code or 500), error.description or error.name
    elif isinstance(error, UserError):
        status, message = HTTPStatus.SERVICE_UNAVAILABLE, str(error)
    else:
        log.error("cannot answer a request for %s", request.path, exc_info=error)
        status, message = HTTPStatus.INTERNAL_SERVER_ERROR, "see the agent's log"
    if request.method == "POST" or request.path.startswith("/api/v1"):
        response = flask.make_response({"ok": False, "message": message}, status)
    else:
        response = send_line(message, status)
    if isinstance(error, HTTPException):
        response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    elif isinstance(error, UserError):
        response.headers["Refresh"] = "3"  # So that a wall display tries again.
    return response


def _finish(response: flask.Response) -> flask.Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    log.debug("HTTP: %s %s %d", request.method, request.path, response.status_code)
    return response
