"""From an answer to what Flask sends: compressed if that helps, and in a few large blocks."""

import zlib
from collections.abc import Iterable, Iterator, Mapping

import flask
from pydantic_core import to_json

HTML = "text/html; charset=utf-8"
GZIP_FROM_BYTES, GZIP_WINDOW = 4096, 31
BLOCK_BYTES = 1 << 18


def send(
    pieces: list[bytes], content_type: str, headers: Mapping[str, str] = {}, status: int = 200
) -> flask.Response:
    if flask.request.accept_encodings["gzip"] and sum(map(len, pieces)) > GZIP_FROM_BYTES:
        packer = zlib.compressobj(1, wbits=GZIP_WINDOW)
        pieces = [*map(packer.compress, blocks(pieces)), packer.flush()]
        headers = {**headers, "Content-Encoding": "gzip"}
    headers = {**headers, "Content-Length": str(sum(map(len, pieces)))}
    return flask.Response(blocks(pieces), status, headers, content_type=content_type)


def send_line(line: str, status: int) -> flask.Response:
    return send([f"{line}\n".encode(errors="replace")], "text/plain; charset=utf-8", status=status)


def send_json(content: object) -> flask.Response:
    """A figure that is not a finite number becomes null, since JSON has no other word for it."""
    return send([to_json(content, inf_nan_mode="null")], "application/json")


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
