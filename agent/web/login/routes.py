"""The addresses for logging in and out, and for an operator's actions."""

import logging
from typing import Any, get_args
from urllib.parse import parse_qsl, urlencode

import flask
from flask import request
from flask_wtf.csrf import CSRFError, CSRFProtect, generate_csrf  # type: ignore[import-untyped]
from pydantic_core import from_json
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import BadRequest, Forbidden, HTTPException, Unauthorized
from werkzeug.wrappers import Response

from agent.live.status import AgentStatus
from agent.monitor.commands import MAX_LABEL_LENGTH, Action
from agent.web.login import origin
from agent.web.login.accounts import Accounts, Sessions
from agent.web.login.users import is_known_token, normal_name

SESSIONS_FILE = "logins.json"

# What a user may do who is not among `http.engineers`.
OPERATOR_ACTIONS = ("acknowledge", "resume", "pause", "unpause")

# Where a visitor can be sent on to after the login form. Without a name, it is the page.
_DESTINATIONS = ("record", "export.csv")
_FORM_POLICY = (
    "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)

log = logging.getLogger(__name__)


class Login:
    """Adds its addresses to the application. Its redirects are relative, for a proxy's prefix."""

    def __init__(self, app: flask.Flask, agent_status: AgentStatus) -> None:
        self._agent_status, self._http = agent_status, agent_status.config.http
        self._accounts: Accounts | None = None
        if self._http.users_file:
            file = agent_status.config.database.with_name(SESSIONS_FILE)
            sessions = Sessions(file, self._http.login_lasts)
            self._accounts = Accounts(app, self._http.users_file, sessions)
        app.config.update(
            WTF_CSRF_CHECK_DEFAULT=False,  # `_admit` makes the check.
            WTF_CSRF_TIME_LIMIT=None,  # A form may stay open for a whole shift.
            WTF_CSRF_SSL_STRICT=False,  # `origin` makes this check, and allows for proxies.
        )
        self._csrf = CSRFProtect(app)
        app.get("/api/session")(self._describe)
        app.post("/api/login")(self._log_in)
        app.post("/api/logout")(self._log_out)
        app.post("/api/command")(self._command)
        app.route("/login", methods=["GET", "POST"])(self._form)
        app.get("/login.css")(self._form_style)

    def require_viewer(self) -> Response | None:
        """Turn away a visitor who must log in to view, and has not."""
        if not self._http.login_to_view or self.user():
            return None
        name = request.path.removeprefix("/")
        if name.startswith("api/v1/"):
            self._require_token()
            return None
        if name not in ("", *_DESTINATIONS):
            raise Unauthorized("Log in to see this.")
        wanted = f"{name}?{request.query_string.decode(errors='replace')}".removesuffix("?")
        return flask.redirect(f"login?{urlencode({'next': wanted})}" if wanted else "login", 303)

    def user(self) -> str | None:
        return self._accounts.user() if self._accounts else None

    def _require_token(self) -> None:
        sent, file = request.authorization, self._http.api_tokens_file
        token = sent.token if sent and sent.type == "bearer" else None
        if token and file and is_known_token(token, file):
            return
        problem = "The token is not known." if token else "Log in to see this."
        raise Unauthorized(
            f"{problem} A program sends `Authorization: Bearer TOKEN`, "
            "with a token from http.api_tokens_file.",
            www_authenticate=WWWAuthenticate("bearer", {"realm": "weibull-agent"}),
        )

    def _engineers_only(self, user: str | None) -> list[str]:
        """The actions that `http.engineers` keeps from this user."""
        engineers = self._http.engineers
        if user is None or engineers is None or user in map(normal_name, engineers):
            return []
        return [action for action in get_args(Action) if action not in OPERATOR_ACTIONS]

    def _admit(self) -> Accounts:
        """The checks that every POST must pass."""
        if self._accounts is None:
            raise Forbidden("This page is read-only, because http.users_file is not set.")
        if reason := origin.foreign_reason(request, self._http):
            log.warning("refused a request from %s: %s", request.remote_addr, reason)
            raise Forbidden(reason)
        try:
            self._csrf.protect()
        except CSRFError:
            raise Forbidden(
                "The page was out of date, or the browser refuses its cookie. Please try again."
            ) from None
        return self._accounts

    def _describe(self) -> dict[str, Any]:
        how, user = "login" if self._accounts else "copy", self.user()
        return {
            "actions": how if self._agent_status.config.commands else "off",
            "user": user,
            "engineers_only": self._engineers_only(user),
            "token": generate_csrf() if self._accounts else None,
            "login_to_view": self._http.login_to_view,
            "in_clear": origin.crosses_network_in_clear(request),
            "hint": self._http.login_hint,
        }

    def _log_in(self) -> dict[str, Any]:
        accounts, fields = self._admit(), _json_fields("name", "password")
        accounts.log_in(fields["name"], fields["password"])
        return {"ok": True, "message": "You are logged in.", **self._describe()}

    def _log_out(self) -> dict[str, Any]:
        self._admit().log_out()
        return {"ok": True, "message": "You are logged out.", **self._describe()}

    def _command(self) -> dict[str, Any]:
        if not self._agent_status.config.commands:
            raise Forbidden("Actions are switched off: the configuration has `commands: false`.")
        if (user := self._admit().user()) is None:
            raise Unauthorized("Log in to do this. Nothing has changed.")
        fields = _json_fields("chart", "stream", "action")
        if self._engineers_only(user) and fields["action"] not in OPERATOR_ACTIONS:
            raise Forbidden(
                f"Only an engineer may do this, and {user} is not in http.engineers. Nothing has "
                f"changed. Every user may: {', '.join(OPERATOR_ACTIONS)}."
            )
        chart, stream = fields.pop("chart"), fields.pop("stream")
        fields = {name: value for name, value in fields.items() if value is not None}
        # The reply is found by the id, so the daemon must be able to read that.
        identity = fields.get("id", "")
        if not isinstance(identity, str | int) or len(str(identity)) > MAX_LABEL_LENGTH:
            raise BadRequest(f"The id must be text of at most {MAX_LABEL_LENGTH} characters.")
        return self._agent_status.commands.submit(chart, stream, fields | {"by": user})

    def _form(self) -> Response:
        onward = flask.redirect(_destination(request.args.get("next", "")), 303)
        if self._accounts is None:
            return onward
        problem, status, name = None, 200, request.form.get("name", "")
        if request.method == "POST":
            try:
                self._admit().log_in(name, request.form.get("password", ""))
                return onward
            except HTTPException as refusal:
                problem, status = refusal.description, refusal.code or 400
        html = flask.render_template(
            "login.html", name=name, problem=problem, back=onward.location, **self._describe()
        )
        return flask.make_response(html, status, {"Content-Security-Policy": _FORM_POLICY})

    def _form_style(self) -> Response:
        return flask.Response(flask.render_template("login.css"), mimetype="text/css")


def _json_fields(*required: str) -> dict[str, Any]:
    """The request's JSON object, in which the `required` fields must be text."""
    try:
        # The daemon's own parser, so that the daemon can read all that passes here.
        fields = from_json(request.get_data()) if request.is_json else None
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise BadRequest("The request must be a JSON object, sent as application/json.")
    for name in required:
        if not isinstance(fields.get(name), str):
            raise BadRequest(f"The request needs the field {name}, as text.")
    return fields


def _destination(wanted: str) -> str:
    """An address of this agent, whatever `wanted` says: a link must not lead to another site."""
    name, _, query = wanted.partition("?")
    query = urlencode(parse_qsl(query, keep_blank_values=True))
    return f"./{name if name in _DESTINATIONS else ''}?{query}".removesuffix("?")
