"""What is done with the files that are in the folder when a watcher first starts."""

import logging
import time
from contextlib import suppress

from agent.errors import UserError
from agent.files.watch.folder import Folder, newest
from agent.files.watch.ingest import Contents, Ingest
from agent.files.watch.outbox import brief
from agent.files.watch.snapshot import Snapshot
from agent.files.watch.state import State

# The newest files are read, so that later changes to them can be told exactly.
MAX_FILES_READ, MAX_BYTES_READ = 500, 10 << 20
ALWAYS_READ = 5
# A file that is written while the command starts up is new, unless it holds a long history.
MAX_ROWS_WHILE_STARTING = 50

log = logging.getLogger(__name__)


def skip_existing(folder: Folder, state: State, ingest: Ingest, launched: float) -> None:
    """Note the listed files as old. Call inside a transaction."""
    unread, room = dict(folder.files), MAX_BYTES_READ
    starting = range(int(launched * 1e9), time.time_ns())
    skipped = len(unread)
    for index, name in enumerate(newest(folder.files, MAX_FILES_READ)):
        stamp = folder.files[name]
        if stamp.size > room and index >= ALWAYS_READ:
            continue
        room -= stamp.size
        with suppress(OSError, UserError):
            now = Snapshot.take(folder.path, name)
            file = Snapshot(name, now.data[: stamp.size], stamp, now.inode)
            contents = _try_to_read(ingest, file, tell=index == 0)
            del unread[name]
            if stamp.modified_ns in starting and len(contents.entries) <= MAX_ROWS_WHILE_STARTING:
                skipped -= 1
            else:
                ingest.remember(file, contents)
    state.add_unread(unread.items())
    if skipped:
        log.info(
            "first start: the files that are there already (%d) are not sent, but rows that are "
            "added to them will be. To send them, use `publish`",
            skipped,
        )


def _try_to_read(ingest: Ingest, file: Snapshot, tell: bool) -> Contents:
    """With `tell`, show the user at once whether the options suit the machine's files."""
    try:
        contents = ingest.read(file)
    except UserError as error:
        if tell:
            log.warning(
                "these options cannot read the newest file, %s: %s", file.name, brief(str(error))
            )
        return Contents([], [])
    if tell and contents.entries:
        last = contents.entries[-1].reading.value
        log.info("with these options, the last reading of %s is %.10g", file.name, last)
    return contents
