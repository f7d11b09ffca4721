"""Making a record for the page, in a process of its own.

In a thread of the daemon, a long record would delay alarms, since Python runs one thread at a
time. It could also use up the daemon's memory.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from agent.config import Config
from agent.errors import UserError
from agent.store import files
from agent.web.record.document import render_record
from agent.web.record.excerpt import Scope

LONGEST_SECONDS = 300
NICENESS = 5  # On a busy computer, the daemon comes first.


def make_in_worker(config: Config, scope: Scope, user: str | None) -> tuple[HTTPStatus, str]:
    """Return OK and the HTML, or another status and the reason."""
    # The worker must import the same code as this process, and none from the working folder.
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((config.database, scope, config.shard, user)),
            capture_output=True,
            timeout=LONGEST_SECONDS,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        return HTTPStatus.SERVICE_UNAVAILABLE, "The record took too long. Choose a shorter period."
    if done.returncode:
        problem = done.stderr.decode(errors="replace")
        raise RuntimeError(f"the record's process ended with status {done.returncode}: {problem}")
    status, text = pickle.loads(done.stdout)
    return status, text


def make(path: Path, scope: Scope, shard: str | None, user: str | None) -> tuple[HTTPStatus, str]:
    try:
        with files.reading(path) as db:
            # The running daemon has stored each stream's settings, so no chart is needed.
            html = render_record(db, scope, {}, shard, user, limited=True)
    except UserError as error:
        return getattr(error, "status", HTTPStatus.SERVICE_UNAVAILABLE), str(error)
    return HTTPStatus.OK, "".join(html)


if __name__ == "__main__":
    if sys.platform != "win32":
        with suppress(OSError):  # A sandbox may forbid it.
            os.nice(NICENESS)
    pickle.dump(make(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
