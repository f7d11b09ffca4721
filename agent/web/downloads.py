"""The addresses that give a file: the record, and the history as CSV."""

import io
import itertools
import re
import threading
import time
from collections.abc import Callable, Generator, Iterator
from http import HTTPStatus
from urllib.parse import quote

import flask
from flask import request
from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable

from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.pauses import with_pauses
from agent.period import Period, find_zone
from agent.store import export, files
from agent.store.history import History
from agent.store.spreadsheet import row_writer
from agent.web.record import document
from agent.web.record.excerpt import Scope
from agent.web.record.worker import make_in_worker
from agent.web.sending import BLOCK_BYTES, HTML, send, send_line

CSV_DOWNLOADS_AT_ONCE = 3
# While a download reads the database, the write-ahead log can only grow.
LONGEST_DOWNLOAD_SECONDS = 600


def add_downloads(
    routes: flask.Blueprint, agent_status: AgentStatus, user: Callable[[], str | None]
) -> None:
    # A lock apart from the page's, so that a long record does not freeze the wall displays.
    recording = threading.Lock()
    downloading = threading.Semaphore(CSV_DOWNLOADS_AT_ONCE)

    @routes.get("/record")
    def record() -> flask.Response:
        scope = _scope()
        with recording:
            status, text = make_in_worker(agent_status.config, scope, user())
        if status != HTTPStatus.OK:
            return send_line(text, status)
        how = "attachment" if request.args.get("download") else "inline"
        name = _disposition(how, f"record {scope.title}", "html")
        headers = {"Content-Security-Policy": document.POLICY, "Content-Disposition": name}
        return send([text.encode(errors="replace")], HTML, headers)

    @routes.get("/export.csv")
    def export_csv() -> flask.Response:
        table, scope = request.args.get("table", "readings"), _scope()
        if table not in export.TABLES:
            raise BadRequest(f"table must be one of: {', '.join(export.TABLES)}")
        if scope.lot is not None:
            raise BadRequest("the CSV cannot be limited to a lot; filter its lot column instead")
        blocks = csv_blocks(table, scope)
        first = next(blocks)  # Any refusal comes here, while it can still have its own status.
        name = _disposition("attachment", f"{table} {scope.title}", "csv")
        response = flask.Response(
            itertools.chain([first], blocks), 200, {"Content-Disposition": name}, "text/csv"
        )
        response.call_on_close(blocks.close)
        return response

    def csv_blocks(table: str, scope: Scope) -> Generator[bytes, None, None]:
        if not downloading.acquire(blocking=False):
            raise ServiceUnavailable("Other downloads are running. Try again soon.", retry_after=10)
        try:
            with files.reading(agent_status.config.database) as db:
                yield from _csv(History(db), table, scope)
        finally:
            downloading.release()


def _csv(history: History, table: str, scope: Scope) -> Iterator[bytes]:
    """Send rows as they are read. A temporary file would take the memory of a container."""
    columns, rows = export.TABLES[table]
    if not export.is_known(history, table, scope.names):
        raise NotFound(f"nothing is stored for {'/'.join(scope.names)}")
    text, deadline = io.StringIO(), time.monotonic() + LONGEST_DOWNLOAD_SECONDS
    text.write("\N{BYTE ORDER MARK}")  # Or Excel reads the file in a legacy code page.
    write = row_writer(text, ["chart", "stream", *columns])
    for row in with_pauses(rows(history, scope.names, scope.period)):
        write(row)
        if text.tell() >= BLOCK_BYTES:
            yield text.getvalue().encode(errors="replace")
            text.seek(0)
            text.truncate()
            if time.monotonic() > deadline:
                write(["INCOMPLETE: the download took too long; choose a shorter period"])
                break
    if history.passed_over:
        write(["INCOMPLETE: some rows are damaged; run `weibull-agent verify`"])
    yield text.getvalue().encode(errors="replace")


def _scope() -> Scope:
    query = request.args
    if "stream" in query and not query.get("chart"):
        raise BadRequest("a stream needs its chart")
    keys = ("chart", "stream") if query.get("chart") else ()
    names = tuple(query[key] for key in keys if key in query)
    try:
        zone = find_zone(query.get("zone") or "UTC")
        period = Period.parse(query.get("from"), query.get("to"), zone)
    except UserError as error:
        raise BadRequest(str(error)) from None
    return Scope(names, period, query.get("lot") or None, zone)


def _disposition(how: str, name: str, extension: str) -> str:
    """A file name that every system accepts, in the two forms of RFC 6266."""
    name = re.sub(r"[\W_]+", "-", name).strip("-")[:100] + f".{extension}"
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    return f"{how}; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
