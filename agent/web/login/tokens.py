"""The tokens with which programs read /api/v1: one a line in `http.api_tokens_file`."""

import hmac
import re
from pathlib import Path

from agent.errors import UserError
from agent.web.login.secret_files import read_lines

KEY = "http.api_tokens_file"

# Long enough that guessing needs no throttle. The characters are those of RFC 6750, 2.1.
MIN_TOKEN_CHARACTERS = 32
_TOKEN = re.compile(rf"[A-Za-z0-9._~+/=-]{{{MIN_TOKEN_CHARACTERS},}}")


def check_tokens(path: Path) -> None:
    """No message quotes a line, because a faulty one may be nearly a secret."""
    for number, entry in enumerate(_entries(path), 1):
        if entry and not _TOKEN.fullmatch(entry):
            raise UserError(
                f"{KEY}: {path}, line {number}: a token is at least {MIN_TOKEN_CHARACTERS} random "
                "letters and digits; make one with `openssl rand -hex 32`"
            )


def is_listed(token: str, path: Path) -> bool:
    """Whether the file has the token now, so that a change needs no restart."""
    if not _TOKEN.fullmatch(token):
        return False
    return any(hmac.compare_digest(token.encode(), entry.encode()) for entry in _entries(path))


def _entries(path: Path) -> list[str]:
    """Each line without its comment."""
    lines = read_lines(path, KEY, create_with="openssl rand -hex 32 > FILE")
    return [line.partition("#")[0].strip() for line in lines]
