"""Writing the small files that hold secrets."""

import os
import shutil
import sys
import tempfile
from pathlib import Path


def write_private(path: Path, content: bytes, keep_access: bool = False) -> None:
    """Replace the file in one step. With `keep_access`, an old one keeps its owner and its mode."""
    path = path.resolve()
    handle, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as out:
            out.write(content)
            out.flush()
            os.fsync(handle)
        if keep_access and path.exists():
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
