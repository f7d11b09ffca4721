"""Reading a file in a second process, so that a crash, a hang or a lack of memory ends only that.

The workbook library aborts its process when it cannot get memory, which no `except` can catch.
One worker is started when it is first needed, and serves one thread.
"""

import atexit
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from agent.errors import UserError

MAX_SECONDS = 100.0
MAX_BYTES = 1 << 30

Answer = TypeVar("Answer")

_worker: "subprocess.Popen[bytes] | None" = None
_is_worker = False


def isolated(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Return what a module's function returns, or raise what it raises."""
    global _worker
    if _is_worker:
        return function(*arguments)
    if _worker is None or _worker.poll() is not None:
        # The worker must import the same code as this process, and none from the working folder.
        search_path = os.pathsep.join(map(os.path.abspath, sys.path))
        _worker = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        )
    assert _worker.stdin and _worker.stdout  # noqa: PT018
    started = time.monotonic()
    try:
        pickle.dump((MAX_SECONDS, function, arguments), _worker.stdin)
        _worker.stdin.flush()
        answer: Answer | Exception = pickle.load(_worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        end_worker()
        if time.monotonic() - started >= MAX_SECONDS:
            raise UserError(f"reading it takes over {MAX_SECONDS:g} seconds; split it") from None
        raise UserError(
            f"reading it crashed, or needs over {MAX_BYTES >> 20} MB of memory; split it, or, "
            "in a workbook, delete any stray cells far from the table"
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer


@atexit.register
def end_worker() -> None:
    """Give back the worker's memory. The next call starts another."""
    global _worker
    worker, _worker = _worker, None
    if worker:
        with suppress(OSError), worker:
            worker.kill()


def serve() -> None:
    """Be the worker, until the pipe from the parent closes."""
    global _is_worker
    _is_worker = True
    for number in (signal.SIGINT, signal.SIGTERM):  # A request to stop is for the parent.
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
    while True:
        seconds, function, arguments = pickle.load(sys.stdin.buffer)
        # This timer is a C thread, so it also ends a regular expression or Rust code that hangs.
        faulthandler.dump_traceback_later(seconds, exit=True)
        try:
            answer = function(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            answer = error
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
