"""Opening the database for the one process that may write to it."""

import logging
from collections.abc import Callable
from pathlib import Path

from agent.store import damage, files, salvage
from agent.store.files import Database
from agent.store.legacy.migration import migrate

# A larger file would slow the start; damage in it is found on use, and by `backup` and `verify`.
CHECKED_AT_START_BYTES = 32 << 20
# SQLite reports progress after so many steps of its virtual machine: some times a second.
STEPS_BETWEEN_REPORTS = 1_000_000

log = logging.getLogger(__name__)


def open_for_writing(path: Path, on_progress: Callable[[], None]) -> Database:
    """Create, migrate or repair the file as it needs. One that is beyond that is left as it is."""
    with files.explained(path):
        files.hand_over(path)
        if not path.exists():
            damage.replace(path, [])
            files.create(path)
        with files.reading(path) as db:
            # With no list of streams, a repair would save so little that a person must choose.
            db.execute("SELECT count(chart) FROM streams NOT INDEXED").fetchone()
            small = path.stat().st_size <= CHECKED_AT_START_BYTES
            if small and (complaint := files.damaged_pages(db, "quick_check")):
                damage.note(path, complaint)
        if damage.blocks_intake(path):
            _repair(path, on_progress)
    try:
        return _connect(path, on_progress)
    except files.Damaged:
        _repair(path, on_progress)
        return _connect(path, on_progress)


def _connect(path: Path, on_progress: Callable[[], None]) -> Database:
    with files.explained(path):
        db = files.connect_for_writing(path)
        try:
            if files.version_of(db) < files.FORMAT_VERSION:
                log.info("upgrading %s to format %d", path, files.FORMAT_VERSION)
                db.set_progress_handler(on_progress, STEPS_BETWEEN_REPORTS)
                migrate(db, on_progress)
                db.set_progress_handler(None, 0)
        except BaseException:
            db.close()
            raise
    return db


def _repair(path: Path, on_progress: Callable[[], None]) -> None:
    """Mend damage that would otherwise stop intake. The alert stays until a person has seen it."""
    losses, aside = salvage.rewrite(path, on_progress)
    lines = [*losses, f"the agent repaired the file, and kept the damaged one in {aside}"]
    damage.replace(path, lines)
    log.error("%s was damaged: %s", path, "; ".join(lines))
