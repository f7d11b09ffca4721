"""Who is logged in: checking a password, and knowing the user again by the cookie.

The browser's cookie holds a random ticket. The agent keeps a digest of each ticket in a file, so
that logging out really ends a login, and a restart does not.
"""

import hashlib
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import flask
from flask import request, session
from flask.sessions import SecureCookieSessionInterface
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import TooManyRequests, Unauthorized

from agent.monitor.commands import MAX_LABEL_LENGTH
from agent.private_files import write_private
from agent.web.login import origin
from agent.web.login.users import Users, normal_name

MAX_SESSIONS_PER_USER = 100
# Browsers keep no cookie for longer. The agent itself decides when a login is over.
COOKIE_LIFETIME = timedelta(days=400)

# Behind a proxy, everyone has one address, so an address is allowed more mistakes than a name.
FREE_FOR_A_NAME, FREE_FOR_AN_ADDRESS = 3, 15
LONGEST_WAIT_SECONDS = 60.0
DOUBLINGS = 6  # From 1 second to beyond the longest wait.
FORGET_ONE_SECONDS = 600.0

log = logging.getLogger(__name__)


class Throttle:
    """After a few failures for one key, each further one doubles the wait before the next try."""

    def __init__(self, free: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._free, self._clock = free, clock
        self._failures: dict[str, tuple[int, float]] = {}  # How many, and the time of the latest.

    def wait(self, key: str) -> float:
        """The seconds until the next try is allowed."""
        number, latest = self._failures.get(key, (0, 0.0))
        pause = min(2.0 ** (number - self._free), LONGEST_WAIT_SECONDS)
        return max(latest + pause - self._clock(), 0.0) if number >= self._free else 0.0

    def fail(self, key: str) -> None:
        now, failures = self._clock(), self._failures.items()
        left = {k: n - int((now - latest) / FORGET_ONE_SECONDS) for k, (n, latest) in failures}
        self._failures = {k: failure for k, failure in failures if left[k] > 0}
        self._failures[key] = min(max(left.get(key, 0), 0) + 1, self._free + DOUBLINGS), now

    def forgive(self, key: str) -> None:
        self._failures.pop(key, None)


class _Session(BaseModel):
    user: str
    password_digest: str  # Of the user's hash at the login, so that a new password ends it.
    started: float


class _Stored(BaseModel):
    signing_key: str = Field(default_factory=secrets.token_hex, min_length=32)
    sessions: dict[str, _Session] = Field(default_factory=dict)  # By the ticket's digest.


class Sessions:
    def __init__(self, path: Path, lifetime: float, clock: Callable[[], float] = time.time) -> None:
        self._path, self._lifetime, self._clock = path, lifetime, clock
        self._lock = threading.Lock()
        try:
            self._stored = _Stored.model_validate_json(path.read_bytes())
        except (OSError, ValidationError) as error:
            if not isinstance(error, FileNotFoundError):
                log.warning("cannot read %s, so everyone must log in again", path)
            self._stored = _Stored()
        self.signing_key = self._stored.signing_key

    def start(self, user: str, password_hash: str) -> str:
        """Return the new login's ticket."""
        ticket = secrets.token_urlsafe()
        login = _Session(user=user, password_digest=_digest(password_hash), started=self._clock())
        with self._lock:
            sessions = {key: s for key, s in self._stored.sessions.items() if self._is_fresh(s)}
            sessions[_digest(ticket)] = login
            for key in [k for k, s in sessions.items() if s.user == user][:-MAX_SESSIONS_PER_USER]:
                del sessions[key]
            self._stored.sessions = sessions
            self._save()
        return ticket

    def user(self, ticket: str, hashes: Mapping[str, str]) -> str | None:
        """Whose login this is, unless it is over. `hashes` are the present users' passwords."""
        login = self._stored.sessions.get(_digest(ticket))
        if login is None or not self._is_fresh(login):
            return None
        unchanged = _digest(hashes.get(login.user, "")) == login.password_digest
        return login.user if unchanged else None

    def end(self, ticket: str) -> None:
        with self._lock:
            if self._stored.sessions.pop(_digest(ticket), None):
                self._save()

    def _is_fresh(self, login: _Session) -> bool:
        return self._clock() - login.started < self._lifetime

    def _save(self) -> None:
        try:
            write_private(self._path, self._stored.model_dump_json().encode(), keep_access=True)
        except OSError as error:
            log.warning("cannot write %s (%s), so a restart ends all logins", self._path, error)
            # The old file would bring back a login that has ended. A full disk still allows this.
            with suppress(OSError):
                self._path.unlink()


class _Cookies(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: flask.Flask) -> bool:
        return origin.is_encrypted(request)


class Accounts:
    def __init__(self, app: flask.Flask, users_file: Path, sessions: Sessions) -> None:
        self._users, self._sessions = Users(users_file), sessions
        self._by_name, self._by_address = Throttle(FREE_FOR_A_NAME), Throttle(FREE_FOR_AN_ADDRESS)
        # One check at a time: guesses sent together cannot pass the throttle, or take every core.
        self._checking = threading.Lock()
        app.session_interface = _Cookies()
        app.config.update(
            SECRET_KEY=sessions.signing_key,
            # Agents on one host share the browser's cookies, so each needs a name of its own.
            SESSION_COOKIE_NAME=f"weibull_{_digest(sessions.signing_key)[:8]}",
            SESSION_COOKIE_SAMESITE="Lax",
            SESSION_REFRESH_EACH_REQUEST=False,
            PERMANENT_SESSION_LIFETIME=COOKIE_LIFETIME,
        )

    def user(self) -> str | None:
        """Who has sent the present request."""
        ticket = session.get("ticket")
        return self._sessions.user(ticket, self._users.hashes()) if ticket else None

    def log_in(self, name: str, password: str) -> None:
        name = normal_name(name)[: MAX_LABEL_LENGTH + 1]
        password_hash = self._check(name, password, request.remote_addr or "")
        self.log_out()
        session["ticket"] = self._sessions.start(name, password_hash)
        session.permanent = True
        log.info("%s logged in from %s", name, request.remote_addr)

    def log_out(self) -> None:
        self._sessions.end(session.get("ticket", ""))
        session.clear()

    def _check(self, name: str, password: str, address: str) -> str:
        with self._checking:
            if wait := math.ceil(max(self._by_name.wait(name), self._by_address.wait(address))):
                raise TooManyRequests(
                    f"Too many wrong passwords. Try again in {wait} second{'s' * (wait > 1)}.",
                    retry_after=wait,
                )
            if password_hash := self._users.verify(name, password):
                self._by_name.forgive(name)
                return password_hash
            self._by_name.fail(name)
            self._by_address.fail(address)
        # An unknown name may be a password that was typed into the wrong field.
        who = name if name in self._users.hashes() else "an unknown name"
        log.warning("a login as %s from %s failed", who, address)
        raise Unauthorized("The name or the password is wrong.")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
