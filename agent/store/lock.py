"""Holding a database's folder against other writers. A holder that is killed frees it."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from agent.errors import UserError


class InUse(UserError):
    """Another process holds the state directory."""


@contextmanager
def locked(database: Path) -> Iterator[None]:
    folder = database.parent
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not _lock_folder(folder, held):
                from filelock import FileLock

                held.enter_context(FileLock(folder / "weibull.lock", timeout=0))
        except (BlockingIOError, TimeoutError):
            raise InUse(
                f"another weibull-agent is running on {folder}; stop it, or use another state_dir"
            ) from None
        except OSError as error:
            raise UserError(f"state_dir: cannot use {folder}: {error.strerror}") from None
        yield


def _lock_folder(folder: Path, held: ExitStack) -> bool:
    """Lock the folder itself, where the system can. That works on a disk that is read-only now."""
    if sys.platform == "win32":
        return False
    try:
        import fcntl
    except ImportError:
        return False
    if not os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_RDONLY:
        raise UserError(f"state_dir: this user may not write to {folder}")
    handle = os.open(folder, os.O_RDONLY)
    held.callback(os.close, handle)
    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return True
