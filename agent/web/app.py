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
from agent.web import metrics
from agent.web.api import add_api
from agent.web.downloads import add_downloads
from agent.web.login.routes import Login
from agent.web.page.site import Site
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
    _add_monitoring(app, agent_status)
    viewing = flask.Blueprint("viewing", __name__)  # All that `http.login_to_view` guards.
    viewing.before_request(login.require_viewer)
    viewing.before_request(lambda: _require_loaded(agent_status))
    add_downloads(viewing, agent_status, login.user)
    Site(agent_status, wall_clock).add_to(_one_at_a_time(viewing, "page"))
    add_api(_one_at_a_time(viewing, "api"), agent_status)
    app.register_blueprint(viewing)
    app.register_error_handler(Exception, _explain)
    app.after_request(_finish)
    return app


def _add_monitoring(routes: flask.Flask, agent_status: AgentStatus) -> None:
    """For Prometheus and probes, which never log in."""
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
        return send(pieces, metrics.CONTENT_TYPE)


def _one_at_a_time(parent: flask.Blueprint, name: str) -> flask.Blueprint:
    """Routes that take turns, so that many viewers take no more from intake than one."""
    routes, turn = flask.Blueprint(name, __name__), threading.Lock()
    parent.register_blueprint(routes)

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
