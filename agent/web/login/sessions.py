"""Who is logged in.

The browser's cookie holds a random ticket. The agent keeps a digest of each ticket in a file, so
that logging out really ends a login, and a restart does not.
"""

import hashlib
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from agent.web.login.secret_files import write_private

MAX_SESSIONS_PER_USER = 100

log = logging.getLogger(__name__)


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

    @property
    def signing_key(self) -> str:
        return self._stored.signing_key

    def start(self, user: str, password_hash: str) -> str:
        """Return the new login's ticket."""
        ticket = secrets.token_urlsafe()
        session = _Session(user=user, password_digest=digest(password_hash), started=self._clock())
        with self._lock:
            sessions = {key: s for key, s in self._stored.sessions.items() if self._is_fresh(s)}
            sessions[digest(ticket)] = session
            for key in [k for k, s in sessions.items() if s.user == user][:-MAX_SESSIONS_PER_USER]:
                del sessions[key]
            self._stored.sessions = sessions
            self._save()
        return ticket

    def user(self, ticket: str, hashes: Mapping[str, str]) -> str | None:
        """Whose login this is, unless it is over. `hashes` are the present users' passwords."""
        session = self._stored.sessions.get(digest(ticket))
        if session is None or not self._is_fresh(session):
            return None
        unchanged = digest(hashes.get(session.user, "")) == session.password_digest
        return session.user if unchanged else None

    def end(self, ticket: str) -> None:
        with self._lock:
            if self._stored.sessions.pop(digest(ticket), None):
                self._save()

    def _is_fresh(self, session: _Session) -> bool:
        return self._clock() - session.started < self._lifetime

    def _save(self) -> None:
        try:
            write_private(self._path, self._stored.model_dump_json().encode())
        except OSError as error:
            log.warning("cannot write %s (%s), so a restart ends all logins", self._path, error)
            # The old file would bring back a login that has ended. A full disk still allows this.
            with suppress(OSError):
                self._path.unlink()


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
