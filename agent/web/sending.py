"""From an answer to what Flask sends: compressed if that helps, and in a few large blocks."""

import zlib
from collections.abc import Iterable, Iterator
from http import HTTPStatus

import flask
from pydantic_core import to_json

from agent.web.response import Response

GZIP_FROM_BYTES, GZIP_WINDOW = 4096, 31
BLOCK_BYTES = 1 << 18


def send(answer: Response) -> flask.Response:
    pieces, headers = answer.pieces, dict(answer.headers)
    if (
        "gzip" in flask.request.headers.get("Accept-Encoding", "")
        and _size(pieces) > GZIP_FROM_BYTES
    ):
        packer = zlib.compressobj(1, wbits=GZIP_WINDOW)
        pieces = [*map(packer.compress, blocks(pieces)), packer.flush()]
        headers["Content-Encoding"] = "gzip"
    headers["Content-Length"] = str(_size(pieces))
    return flask.Response(blocks(pieces), answer.status, headers, content_type=answer.content_type)


def send_json(content: object, status: HTTPStatus = HTTPStatus.OK) -> flask.Response:
    """A figure that is not a finite number becomes null, since JSON has no other word for it."""
    return send(Response([to_json(content, inf_nan_mode="null")], "application/json", status))


def blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Regroup the bytes into blocks of about one size.

    After each write, the thread must win the interpreter's lock back from a busy daemon, so
    small writes are slow. Cheroot copies a large one again each time that a part has been sent.
    """
    pending, size = [], 0
    for piece in pieces:
        for start in range(0, len(piece), BLOCK_BYTES):
            pending.append(piece[start : start + BLOCK_BYTES])
            size += len(pending[-1])
            if size >= BLOCK_BYTES:
                yield b"".join(pending)
                pending, size = [], 0
    yield b"".join(pending)


def _size(pieces: list[bytes]) -> int:
    return sum(map(len, pieces))
