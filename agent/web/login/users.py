"""The files that say who may come in.

`http.users_file` has a `name:bcrypt hash` line for each person, as `htpasswd -B` writes them.
`http.api_tokens_file` has a line for each token with which a program reads /api/v1.
"""

import hmac
import logging
import re
import unicodedata
from pathlib import Path

import bcrypt

from agent.errors import UserError
from agent.monitor.commands import MAX_LABEL_LENGTH
from agent.private_files import write_private

BCRYPT_COST = 12
MIN_PASSWORD_CHARACTERS = 8
MAX_PASSWORD_BYTES = 72  # bcrypt ignores the rest.

_BCRYPT_HASH = re.compile(
    r"\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31}"
)
# Long enough that guessing needs no throttle. The characters are those of RFC 6750, 2.1.
MIN_TOKEN_CHARACTERS = 32
_TOKEN = re.compile(rf"[A-Za-z0-9._~+/=-]{{{MIN_TOKEN_CHARACTERS},}}")
_TOKENS_KEY = "http.api_tokens_file"


log = logging.getLogger(__name__)


class Users:
    """The users as the file has them now, so that a change needs no restart."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._problems: list[str] = []
        if not read_users(path):
            log.warning("%s has no users yet; add one with `weibull-agent user add NAME`", path)

    def hashes(self) -> dict[str, str]:
        """Each user's password hash. A fault in the file locks out only those whom it touches."""
        try:
            hashes, problems = _parse(self._path)
        except UserError as error:
            hashes, problems = {}, [str(error)]
        if problems != self._problems:
            self._problems = problems
            for problem in problems:
                log.error("%s", problem)
        return hashes

    def verify(self, name: str, password: str) -> str | None:
        """Return the user's hash if the password is right."""
        hashes = self.hashes()
        # An unknown name takes as long as a known one, so that the time gives no name away.
        stored = hashes.get(name) or next(iter(hashes.values()), None)
        typed = password.encode(errors="replace")[:MAX_PASSWORD_BYTES]
        return hashes.get(name) if stored and bcrypt.checkpw(typed, stored.encode()) else None


def normal_name(name: str) -> str:
    """Keyboards differ in whether é is one character or two, and phones add a space."""
    return unicodedata.normalize("NFC", name.strip())


def read_users(path: Path) -> dict[str, str]:
    """Each user's password hash, from a file that must have no fault."""
    hashes, problems = _parse(path)
    if problems:
        raise UserError("\n  ".join(problems))
    return hashes


def check_name(name: str) -> None:
    if not _is_name(normal_name(name)):
        raise UserError(
            f"{name!r} cannot be a user's name. A name has 1 to {MAX_LABEL_LENGTH} printable "
            "characters, has no colon, and does not start with #."
        )


def check_password(password: str) -> None:
    if not password.isprintable():
        raise UserError("the password has a character that cannot be typed into a browser")
    if len(password) < MIN_PASSWORD_CHARACTERS:
        raise UserError(f"the password must have at least {MIN_PASSWORD_CHARACTERS} characters")
    if len(password.encode()) > MAX_PASSWORD_BYTES:
        raise UserError(f"the password must not be longer than {MAX_PASSWORD_BYTES} bytes")


def set_password(path: Path, name: str, password: str, cost: int = BCRYPT_COST) -> bool:
    """Add the user, or change their password. Return whether the user is new."""
    check_name(name)
    check_password(password)
    name = normal_name(name)
    lines = _lines(path) if path.exists() else []
    others = [line for line in lines if _name_on(line) != name]
    hashed = bcrypt.hashpw(password.encode(), bcrypt.gensalt(cost)).decode()
    _write(path, [*others, f"{name}:{hashed}"])
    return others == lines


def remove_user(path: Path, name: str) -> None:
    lines = _lines(path)
    others = [line for line in lines if _name_on(line) != normal_name(name)]
    if others == lines:
        raise UserError(f"{path} has no user named {name!r}")
    _write(path, others)


def _is_name(name: str) -> bool:
    fits = 0 < len(name) <= MAX_LABEL_LENGTH
    return fits and name.isprintable() and ":" not in name and not name.startswith("#")


def _name_on(line: str) -> str | None:
    """None for an empty line or a comment."""
    name = normal_name(line.partition(":")[0])
    return None if not line.strip() or name.startswith("#") else name


def _parse(path: Path) -> tuple[dict[str, str], list[str]]:
    """The sound lines, and what is wrong with the others. No message quotes a line's secret."""
    hashes, problems = dict[str, str](), []
    for number, line in enumerate(_lines(path), 1):
        if (name := _name_on(line)) is None:
            continue
        fields, place = line.split(":"), f"http.users_file: {path}, line {number}"
        if len(fields) < 2 or not _is_name(name):
            problems.append(f"{place}: a line must be a name, a colon and a bcrypt hash")
        elif not _BCRYPT_HASH.fullmatch(fields[1].strip()):
            problems.append(
                f"{place}: the password of {name} is not a bcrypt hash; "
                "set it with `weibull-agent user add` or `htpasswd -B`"
            )
        elif name in hashes:
            problems.append(f"{place}: {name} is in the file twice; remove one of the lines")
        else:
            hashes[name] = fields[1].strip()
    return hashes, problems


def _lines(path: Path) -> list[str]:
    return _read_lines(path, "http.users_file", "weibull-agent user add NAME --config FILE")


def _write(path: Path, lines: list[str]) -> None:
    try:
        write_private(path, "".join(f"{line}\n" for line in lines).encode(), keep_access=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def check_tokens(path: Path) -> None:
    """No message quotes a line, because a faulty one may be nearly a secret."""
    for number, entry in enumerate(_tokens(path), 1):
        if entry and not _TOKEN.fullmatch(entry):
            raise UserError(
                f"{_TOKENS_KEY}: {path}, line {number}: a token is at least {MIN_TOKEN_CHARACTERS} "
                "random letters and digits; make one with `openssl rand -hex 32`"
            )


def is_known_token(token: str, path: Path) -> bool:
    """Whether the file has the token now, so that a change needs no restart."""
    if not _TOKEN.fullmatch(token):
        return False
    return any(hmac.compare_digest(token.encode(), entry.encode()) for entry in _tokens(path))


def _tokens(path: Path) -> list[str]:
    """Each line without its comment."""
    lines = _read_lines(path, _TOKENS_KEY, "openssl rand -hex 32 > FILE")
    return [line.partition("#")[0].strip() for line in lines]


def _read_lines(path: Path, key: str, create_with: str) -> list[str]:
    """The lines of the file that the configuration's `key` names."""
    try:
        content = path.read_bytes()
        # Windows PowerShell's `>` writes UTF-16.
        utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if utf16 else "utf-8-sig").splitlines()
    except FileNotFoundError:
        raise UserError(f"{key}: there is no file {path}; create it with `{create_with}`") from None
    except OSError as error:
        raise UserError(f"{key}: cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise UserError(f"{key}: {path} must be saved as UTF-8") from None
