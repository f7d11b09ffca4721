"""The HTTP server: it listens, speaks TLS, and hands each request to the application."""

# Cheroot annotates only some of its methods.
# mypy: allow-untyped-calls

import io
import logging
import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cheroot import errors, wsgi
from cheroot.server import HTTPConnection, HTTPRequest, SizeCheckWrapper
from cheroot.ssl.builtin import BuiltinSSLAdapter

from agent.config.settings import HttpConfig, HttpTlsConfig
from agent.errors import UserError
from agent.live.status import AgentStatus
from agent.web.app import create_app
from agent.web.connections import OpenConnections
from agent.web.login.users import check_tokens, normal_name, read_users

TIMEOUT_SECONDS = 30
WAITING_CONNECTIONS = 512  # The kernel holds these until the server accepts them.
MAX_HEADER_BYTES, MAX_BODY_BYTES = 1 << 17, 1 << 20

MONITORING_PATHS = (b"/metrics", b"/-/healthy", b"/-/ready")

_TLS_HANDSHAKE = b"\x16"  # The first byte that a TLS client sends (RFC 8446, section 5.1).

log = logging.getLogger(__name__)


class Certificate:
    """The server's certificate, which is read again when its files are renewed."""

    def __init__(self, tls: HttpTlsConfig) -> None:
        self._tls = tls
        self._lock = threading.Lock()
        self._contents = self._read()
        self._adapter = self._load()

    def adapter(self) -> BuiltinSSLAdapter:
        """The newest pair of certificate and key that was usable."""
        with self._lock:
            try:
                if (contents := self._read()) != self._contents:
                    self._contents = contents
                    self._adapter = self._load()
                    log.info("the page uses the new certificate in %s", self._tls.cert_file)
            except UserError as error:
                log.warning("%s; the page keeps its old certificate", error)
            return self._adapter

    def _read(self) -> list[bytes]:
        contents = []
        for key, path in self._tls:
            try:
                contents.append(path.read_bytes())
            except OSError as error:
                raise UserError(f"http.tls.{key}: cannot read {path}: {error.strerror}") from None
        return contents

    def _load(self) -> BuiltinSSLAdapter:
        certificate, key = self._tls.cert_file, self._tls.key_file
        # OpenSSL would stop and ask for the password on the terminal.
        if b"ENCRYPTED" in self._contents[1]:
            raise UserError(f"http.tls.key_file: {key} has a password; save the key without one")
        try:
            return BuiltinSSLAdapter(str(certificate), str(key))
        except (OSError, ValueError) as error:
            if isinstance(error, ssl.SSLError) and "MISMATCH" in (error.reason or ""):
                raise UserError(f"http.tls: {key} is not the key of {certificate}") from None
            raise UserError(
                f"http.tls: {certificate} must be a certificate and {key} its private key, "
                f"both in PEM format ({error})"
            ) from None


class _Request(HTTPRequest):
    def read_request_line(self) -> bool:
        """Take //metrics for /metrics. A proxy that strips a prefix often leaves two slashes."""
        self.strict_mode = False
        if not super().read_request_line():
            return False
        if self.uri.startswith(b"//"):
            self.path = b"/" + self.uri.partition(b"?")[0].lstrip(b"/")
        return True


class _Gateway(wsgi.Gateway_10):
    """Lets a request through to the application once it has arrived whole, if there is room."""

    def respond(self) -> None:
        request = self.req
        try:
            self.env["wsgi.input"] = io.BytesIO(_read_body(request))
        except (errors.MaxSizeExceeded, OSError, ValueError) as error:
            # For a large chunk, cheroot raises a bare OSError with these words.
            if isinstance(error, errors.MaxSizeExceeded) or "Too Large" in str(error):
                return self._refuse("413 Request Entity Too Large", "The request is too large.")
            return self._refuse("400 Bad Request", "The request is cut short, or is not HTTP.")
        with request.server.open.answering(request.path in MONITORING_PATHS) as has_room:
            if has_room:
                return super().respond()
        return self._refuse("503 Service Unavailable", "The page is busy. Please try again.")

    def _refuse(self, status: str, text: str) -> None:
        self.req.close_connection = True
        headers = [("Content-Type", "text/plain"), ("Content-Length", str(len(text)))]
        self.start_response(status, headers)(text.encode())


def _read_body(request: Any) -> bytes:
    """Cheroot would read without end for a negative length, or for a chunk's endless first line."""
    if request.chunked_read:
        request.rfile.rfile = SizeCheckWrapper(request.conn.rfile, MAX_BODY_BYTES)
    elif request.rfile.remaining < 0:
        raise ValueError("the length is negative")
    return bytes(request.rfile.read())


class _Connection(HTTPConnection):
    RequestHandlerClass = _Request


class _Server(wsgi.Server):
    """Cheroot, with a thread for each connection.

    Cheroot by itself has a fixed pool of threads, and makes TLS handshakes in the thread that
    accepts connections. A few slow clients would then keep Prometheus and the probes waiting.
    """

    ConnectionClass = _Connection
    max_request_header_size = MAX_HEADER_BYTES
    max_request_body_size = MAX_BODY_BYTES

    def __init__(self, agent_status: AgentStatus) -> None:
        http = agent_status.config.http
        self._certificate = Certificate(http.tls) if http.tls else None
        # A name such as localhost means its IPv4 address.
        address = http.host if ":" in http.host else socket.gethostbyname(http.host)
        super().__init__(
            (address, http.port),
            create_app(agent_status),
            numthreads=1,
            server_name="weibull-agent",
            request_queue_size=WAITING_CONNECTIONS,
            timeout=TIMEOUT_SECONDS,
        )
        self.gateway, self.open = _Gateway, OpenConnections()

    @staticmethod
    def bind_socket(socket_: socket.socket, bind_addr: Any) -> socket.socket:
        try:
            socket_.bind(bind_addr)
        except OSError as error:  # Cheroot would bury the reason in a longer text.
            socket_.close()
            raise _cannot_listen(bind_addr[0], bind_addr[1], error) from None
        return socket_

    def process_conn(self, conn: HTTPConnection) -> None:
        if not self.open.start(conn.socket, lambda: self._answer(conn)):
            conn.close()

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        # Below ERROR, cheroot reports clients that went away.
        level = level if level >= logging.ERROR else logging.DEBUG
        log.log(level, "HTTP: %s", msg, exc_info=traceback)

    def _answer(self, connection: HTTPConnection) -> None:
        try:
            if self._certificate:
                connection = self._start_tls(connection, self._certificate)
            while connection.communicate():
                pass
        except (OSError, ValueError, errors.FatalSSLAlert, errors.NoSSLError) as error:
            log.debug("HTTP: the connection from %s failed: %s", connection.remote_addr, error)
        connection.rfile.close()
        connection.socket.close()

    def _start_tls(self, plain: HTTPConnection, certificate: Certificate) -> HTTPConnection:
        if plain.socket.recv(1, socket.MSG_PEEK) != _TLS_HANDSHAKE:
            request = _Request(self, plain)
            request.parse_request()
            if request.ready:
                request.simple_response("400 Bad Request", "This port needs https://, not http://.")
            raise errors.NoSSLError("the client did not use TLS")
        adapter = certificate.adapter()
        wrapped, environment = adapter.wrap(plain.socket)
        secure = _Connection(self, wrapped, adapter.makefile)
        secure.remote_addr, secure.remote_port = plain.remote_addr, plain.remote_port
        secure.ssl_env = environment
        return secure


def check_http(http: HttpConfig) -> None:
    """Check the files that the keys under `http` name."""
    if http.tls:
        Certificate(http.tls)
    if http.users_file:
        users = read_users(http.users_file)
        for name in http.engineers or ():
            if normal_name(name) not in users:
                log.warning("http.engineers: %s has no user named %r", http.users_file, name)
    if http.api_tokens_file:
        check_tokens(http.api_tokens_file)


def _cannot_listen(host: str, port: int, error: OSError) -> UserError:
    return UserError(
        f"http: cannot listen on {host}:{port} ({error.strerror or error}); "
        "choose another with http.port or WEIBULL_HTTP_PORT"
    )


@contextmanager
def serving(agent_status: AgentStatus) -> Iterator[None]:
    http = agent_status.config.http
    try:
        server = _Server(agent_status)
        server.prepare()
    except OSError as error:
        raise _cannot_listen(http.host, http.port, error) from None
    try:
        threading.Thread(target=server.serve, name="http", daemon=True).start()
        log.info("status page and /metrics at %s", http.url)
        for warning in http.warnings:
            log.warning("%s", warning)
        yield
    finally:
        server.stop()
        server.open.close_all()
