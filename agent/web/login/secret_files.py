"""Reading and writing the files that hold secrets."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from agent.errors import UserError


def read_lines(path: Path, key: str, create_with: str) -> list[str]:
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


def write_private(path: Path, content: bytes) -> None:
    """Replace the file in one step. A new file is private; an old one keeps its permissions."""
    path = path.resolve()
    handle, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as out:
            out.write(content)
            out.flush()
            os.fsync(handle)
        if path.exists():
            shutil.copymode(path, draft)
            _copy_owner(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_owner(source: Path, target: Path) -> None:
    """Without this, `sudo weibull-agent user add` would take the file from the agent's account."""
    wanted, present = ((file.stat().st_uid, file.stat().st_gid) for file in (source, target))
    # A service's sandbox may forbid even a chown that changes nothing.
    if sys.platform != "win32" and wanted != present:
        os.chown(target, *wanted)
