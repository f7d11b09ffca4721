"""The HTTP server itself: the released routes, slow clients, and TLS."""

import gzip
import http.client
import shutil
import socket
import ssl
import threading
from contextlib import ExitStack, closing, suppress
from threading import Thread

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import UserError
from agent.web import connections, sending
from agent.web.page.site import Site
from tests.system.processes import HOST, wait_for
from tests.web.browser import Browser, add_user, make_certificate

MONITORING = ("/metrics", "/-/healthy", "/-/ready")


def trusting(tls):
    return ssl.create_default_context(cafile=tls["cert_file"])


def test_any_host_name_may_read(serve):
    browser = serve()
    for host in ("weibull_agent:9876", "a.example", "[::1]:1", "a..b", "x" * 80, "a b", "h:port"):
        for path in (*MONITORING, "/"):
            assert browser.get(path, {"Host": host}).status == 200, (host, path)


def test_a_probe_may_speak_http_1_0_without_a_host(serve):
    with socket.create_connection((HOST, serve().port)) as probe:
        probe.sendall(b"GET /-/healthy HTTP/1.0\r\n\r\n")
        assert probe.makefile("rb").read().endswith(b"\r\n\r\nhealthy\n")


def test_a_proxy_may_leave_two_slashes(serve):
    browser = serve()
    assert browser.get("//-/ready?x=1").text == "ready\n"
    assert browser.get("//page.css").body == browser.get("/page.css").body
    assert browser.get("//").body == browser.get("/").body


def test_head_gzip_and_headers(serve):
    browser = serve()
    plain, packed = browser.get("/page.css"), browser.get("/page.css", {"Accept-Encoding": "gzip"})
    assert gzip.decompress(packed.body) == plain.body
    head = browser.request("HEAD", "/page.css")
    assert (head.body, head.headers["Content-Length"]) == (b"", str(len(plain.body)))
    assert plain.headers["Cache-Control"] == "no-store"
    assert plain.headers["X-Content-Type-Options"] == "nosniff"
    assert "immutable" in browser.get("/plotly.js").headers["Cache-Control"]
    assert browser.get("/nothing").status == 404
    assert browser.request("POST", "/metrics").status == 405


def test_nothing_but_health_is_told_before_the_alarms_are_loaded(serve):
    browser = serve()
    browser.agent_status.loaded = False
    for path in ("/metrics", "/", "/api/streams"):
        answer = browser.get(path)
        assert (answer.status, answer.text, answer.headers["Refresh"]) == (503, "starting\n", "3")
    assert browser.get("/-/healthy").status == 200


def test_a_fault_is_logged_and_not_shown(serve, monkeypatch):
    monkeypatch.setattr(Site, "_list", lambda *_: 1 / 0)
    answer = serve().get("/api/streams")
    assert (answer.status, answer.text) == (500, "see the agent's log\n")


@pytest.mark.parametrize("secure", [False, True])
def test_silent_and_slow_clients_do_not_keep_a_scrape_waiting(serve, tmp_path, secure):
    tls = make_certificate(tmp_path) if secure else None
    port = serve(tls=tls).port
    with ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection((HOST, port))) for _ in range(40)]
        for client in clients[::2]:
            client.sendall(b"\x16" if secure else b"GET / HT")
        assert Browser(port, tls and trusting(tls)).get("/metrics").status == 200
        for client in clients:  # The scrape did not have to wait until they were given up.
            client.setblocking(False)
            with pytest.raises(BlockingIOError):
                client.recv(1)


def test_viewers_take_turns_and_a_scrape_passes_them(serve, monkeypatch):
    release, inside = threading.Event(), []

    def slow_page(*_):
        inside.append(1)
        release.wait(60)
        return "page"

    monkeypatch.setattr(Site, "_list", slow_page)
    browser = serve()
    viewers = [threading.Thread(target=browser.get, args=["/api/streams"]) for _ in range(30)]
    for viewer in viewers:
        viewer.start()
    wait_for(lambda: inside)
    assert [browser.get(path).status for path in MONITORING] == [200] * 3
    assert len(inside) == 1
    release.set()
    for viewer in viewers:
        viewer.join()
    assert len(inside) == 30


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize(
    "start", [b"", b"\x16", b"POST /api/login HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"]
)
def test_at_the_cap_the_longest_silent_give_way(serve, tmp_path, monkeypatch, secure, start):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 8)
    tls = make_certificate(tmp_path) if secure else None
    browser = Browser(serve(tls=tls).port, tls and trusting(tls))
    with ExitStack() as stack:
        clients = []
        for _ in range(30):
            clients.append(stack.enter_context(socket.create_connection((HOST, browser.port), 60)))
            clients[-1].sendall(start)
        assert [browser.get(path).status for path in MONITORING] == [200] * 3
        for client in clients[:22]:
            with suppress(ConnectionResetError):
                while client.recv(1000):  # It would time out if it were still open.
                    pass


def test_viewers_cannot_take_the_places_of_probes(serve, monkeypatch):
    release, statuses = threading.Event(), []
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 8)
    monkeypatch.setattr(Site, "_list", lambda *_: release.wait(60) and "page")
    browser, viewers = serve(), []
    for number in range(12):
        viewers.append(Thread(target=lambda: statuses.append(browser.get("/api/streams").status)))
        viewers[-1].start()
        wait_for(lambda n=number: len(statuses) > n - 4)
    assert [browser.get(path).status for path in MONITORING] == [200] * 3
    release.set()
    for viewer in viewers:
        viewer.join()
    assert statuses == [503] * 8 + [200] * 4


@pytest.mark.parametrize("path", ["/api/login", "/api/command", "/login", "/metrics"])
@pytest.mark.parametrize(
    "body", [b"x" * (5 << 20), [b"x" * (5 << 20)], [b"x" * 5000] * 1000], ids=len
)
def test_a_body_over_the_limit_gets_413_however_it_is_sent(serve, tmp_path, caplog, path, body):
    add_user(tmp_path / "users", "ana")
    with closing(http.client.HTTPConnection(HOST, serve(users_file="users").port)) as connection:
        connection.request("POST", path, body, {"Content-Type": "application/json"})
        assert connection.getresponse().status == 413
    assert "Traceback" not in caplog.text


CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        (CHUNKED + b"2\r\n{}\r\n0\r\n\r\n", 403),
        (CHUNKED + b"zz\r\n", 400),
        (CHUNKED + b"9\r\n{", 400),
        (CHUNKED + b"0" * (2 << 20), 413),
        (b"Content-Length: -1\r\n\r\n{}", 400),
    ],
    ids=["sound", "no size", "cut short", "endless size", "negative length"],
)
def test_a_body_is_read_or_refused(serve, rest, status):
    with socket.create_connection((HOST, serve().port)) as client:
        client.sendall(b"POST /api/login HTTP/1.1\r\n" + rest)
        client.shutdown(socket.SHUT_WR)
        assert client.recv(100).startswith(b"HTTP/1.1 %d" % status)


def test_a_port_in_use_is_named(serve):
    port = serve().port
    with pytest.raises(UserError, match=rf"cannot listen on {HOST}:{port} \([\w ]+\); choose"):
        serve(port=port)


def test_tls_serves_several_requests_on_a_connection_and_marks_the_cookie(serve, tmp_path):
    tls = make_certificate(tmp_path)
    add_user(tmp_path / "users", "ana")
    served = serve(tls=tls, users_file="users")
    assert served.agent_status.config.http.url.startswith("https://")
    connection = http.client.HTTPSConnection(HOST, served.port, context=trusting(tls))
    for _ in range(3):
        connection.request("GET", "/-/ready")
        assert connection.getresponse().read() == b"ready\n"
    connection.close()
    cookie = Browser(served.port, trusting(tls)).log_in().headers["Set-Cookie"]
    assert {"Secure", "HttpOnly", "SameSite=Lax"} <= set(cookie.split("; "))
    plain = served.get("/")
    assert (plain.status, plain.text) == (400, "This port needs https://, not http://.")


def test_a_renewed_certificate_is_used_once_both_files_have_changed(serve, tmp_path):
    tls, new = make_certificate(tmp_path), make_certificate(tmp_path, "new")
    port, old_trust = serve(tls=tls).port, trusting(tls)
    shutil.copy(new["cert_file"], tls["cert_file"])
    assert Browser(port, old_trust).get("/-/ready").status == 200
    shutil.copy(new["key_file"], tls["key_file"])
    assert Browser(port, trusting(new)).get("/-/ready").status == 200


def test_a_bad_certificate_is_explained(serve, tmp_path):
    tls, other = make_certificate(tmp_path), make_certificate(tmp_path, "other")
    (tmp_path / "locked.key").write_text("-----BEGIN ENCRYPTED PRIVATE KEY-----")
    for change, words in [
        ({"key_file": other["key_file"]}, "is not the key of"),
        ({"key_file": "missing.key"}, "http.tls.key_file: cannot read"),
        ({"key_file": "locked.key"}, "has a password"),
        ({"cert_file": tls["key_file"]}, "in PEM format"),
    ]:
        with pytest.raises(UserError, match=words):
            serve(tls=tls | change)


@given(st.lists(st.integers(0, 3 * sending.BLOCK_BYTES), max_size=5))
def test_blocks_keep_every_byte_in_order(sizes):
    pieces = [bytes([i]) * size for i, size in enumerate(sizes)]
    blocks = list(sending.blocks(pieces))
    assert b"".join(blocks) == b"".join(pieces)
    assert {len(block) // sending.BLOCK_BYTES for block in blocks[:-1]} <= {1}
