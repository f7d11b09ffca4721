"""Logging in, and that nothing but a logged-in user's own page changes anything."""

import html
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import get_args
from urllib.parse import urlencode, urljoin

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.settings import HttpConfig
from agent.errors import UserError
from agent.monitor.commands import Action
from agent.web.login import routes
from agent.web.login.accounts import FORGET_ONE_SECONDS, MAX_SESSIONS_PER_USER, Sessions, Throttle
from agent.web.login.users import remove_user
from agent.web.server import check_http
from tests.web.browser import PASSWORD, Browser, add_user

PAUSE = {"chart": "strength", "stream": "rig-1", "action": "pause"}


@pytest.fixture
def users(tmp_path):
    add_user(tmp_path / "users", "ana")
    add_user(tmp_path / "users", "ben")
    return tmp_path / "users"


@pytest.fixture
def site(serve, users):
    return serve(users_file="users", allowed_hosts=["Quality.example"])


@pytest.fixture
def stopped_clock(monkeypatch):
    monkeypatch.setattr(Throttle.__init__, "__defaults__", (lambda: 0.0,))


def submit_form(browser, address, name="ana", password=PASSWORD):
    token = re.search(r'name="csrf_token" value="(.*?)"', browser.get(address).text)[1]
    body = urlencode({"csrf_token": token, "name": name, "password": password})
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Origin": browser.origin}
    return browser.request("POST", address, body, headers)


def test_an_action_goes_under_the_name_of_the_login(site):
    assert site.log_in(" ana ").json["user"] == "ana"
    answer = site.post("/api/command", PAUSE | {"by": "ben", "id": "1", "note": "new die"})
    assert answer.json == {"id": "1", "ok": True, "message": "Done."}
    fields = {"action": "pause", "by": "ana", "id": "1", "note": "new die"}
    assert site.commands == [("strength", "rig-1", fields)]


@pytest.mark.parametrize("engineers", [["Zoe\u0308", "ben"], "Zoë"])
def test_only_engineers_may_do_more_than_answer_and_pause(serve, users, engineers):
    add_user(users, "Zoë")
    site = serve(users_file="users", engineers=engineers)
    for_all = {"acknowledge", "resume", "pause", "unpause"}
    assert set(site.log_in("ana").json["engineers_only"]) == set(get_args(Action)) - for_all
    for action in (*get_args(Action), "Rebaseline", " exclude"):
        answer = site.post("/api/command", PAUSE | {"action": action, "by": "Zoë"})
        assert answer.status == (200 if action in for_all else 403)
        assert action in for_all or "ana is not in http.engineers" in answer.json["message"]
    assert len(site.commands) == len(for_all)
    assert site.log_in("Zoë").json["engineers_only"] == []
    for action in get_args(Action):
        assert site.post("/api/command", PAUSE | {"action": action}).status == 200


def test_an_empty_list_of_engineers_means_nobody_and_a_misspelt_one_is_named(serve, users, caplog):
    assert "retire" in serve(users_file="users", engineers=[]).log_in().json["engineers_only"]
    check_http(HttpConfig(users_file=users, engineers=["ana", "Ben"]))
    assert caplog.messages[-1].endswith("has no user named 'Ben'")


def test_a_token_opens_the_stable_api_and_nothing_else(serve, users, tmp_path, caplog):
    caplog.set_level("DEBUG")
    token, file = "0123456789abcdef" * 2, tmp_path / "tokens"
    file.write_text(f"# Programs\n\n{token}  # The MES\nshort\n", "utf-16")
    site = serve(users_file="users", login_to_view=True, api_tokens_file="tokens")

    def ask(path, credentials=f"Bearer {token}"):
        return site.request("GET", path, None, {"Authorization": credentials})

    assert ask("/api/v1/no-such-route").status == 404
    for wrong in (None, "Bearer", "Bearer short", f"Bearer {token}0", f"Basic {token}", "Bearer é"):
        refusal = ask("/api/v1/streams", wrong)
        scheme = refusal.headers["WWW-Authenticate"].split()[0]
        assert (refusal.status, scheme) == (401, "Bearer")
        assert "http.api_tokens_file" in refusal.text
    assert (ask("/api/streams").status, ask("/export.csv").status) == (401, 303)
    assert site.post("/api/command", PAUSE, {"Authorization": f"Bearer {token}"}).status == 401
    with pytest.raises(UserError, match="line 4: a token is at least 32") as error:
        check_http(site.agent_status.config.http)
    assert "short" not in str(error.value).partition("line 4")[2]
    file.write_text("")
    assert "not known" in ask("/api/v1/streams").text
    assert token not in caplog.text


def test_the_public_url_is_a_name_of_the_page(serve, users):
    site = serve(users_file="users", public_url="https://SPC.example/line-2")
    assert site.agent_status.config.http.url_for_others == "https://SPC.example/line-2/"
    assert site.log_in(headers={"Origin": "https://spc.example"}).status == 200
    assert "0.0.0.0" not in HttpConfig(host="0.0.0.0").url_for_others
    for wrong in ("spc.example", "https://", "https://a:b@spc.example", "https://spc.example/#x"):
        with pytest.raises(ValueError, match="the page's address"):
            HttpConfig(public_url=wrong)


def test_without_users_the_page_is_read_only(serve):
    site = serve()
    assert (site.session["actions"], site.cookie) == ("copy", None)
    assert site.log_in().status == site.post("/api/command", PAUSE).status == 403
    assert site.get("/login").headers["Location"] == "./"
    assert not site.commands


def test_commands_false_switches_actions_off_also_after_a_reload(site):
    site.log_in()
    site.agent_status.config = site.agent_status.config.model_copy(update={"commands": False})
    answer = site.post("/api/command", PAUSE)
    assert (answer.status, site.session["actions"], site.commands) == (403, "off", [])
    assert "commands: false" in answer.json["message"]


def test_no_login_or_a_wrong_one_changes_nothing(site):
    assert site.post("/api/command", PAUSE).status == 401
    wrong = [("ana", "wrong"), ("ana", ""), ("nobody", PASSWORD), ("", ""), ("ben", "x\0" * 99)]
    assert len({site.log_in(*pair)[::2] for pair in wrong}) == 1
    assert site.post("/api/command", PAUSE).status == 401
    assert not site.commands


def test_another_site_or_host_or_a_missing_token_changes_nothing(site):
    site.log_in()
    stranger = Browser(site.port)
    foreign = f"other.example:{site.port}"
    for headers in [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "https://quality.example.other.example"},
        {"Origin": None, "Referer": "https://other.example/"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": foreign},
        {"Host": foreign, "Origin": None},
        {"Host": foreign, "Origin": f"http://{foreign}"},
        {"Host": foreign, "Origin": None, "X-Forwarded-Host": "quality.example"},
        {"X-CSRFToken": None},
        {"X-CSRFToken": stranger.session["token"][::-1]},
    ]:
        assert site.post("/api/command", PAUSE, headers).status == 403, headers
        assert site.post("/api/logout", {}, headers).status == 403, headers
        assert stranger.log_in(headers=headers).status == 403, headers
    assert (
        site.post("/api/command", PAUSE, {"X-CSRFToken": stranger.session["token"]}).status == 403
    )
    assert site.get(f"/api/command?{urlencode(PAUSE)}").status == 405
    assert (site.commands, site.session["user"], stranger.session["user"]) == ([], "ana", None)


def test_the_names_of_a_real_installation_may_act(site):
    site.log_in()
    for headers in [
        {"Host": "localhost:8080", "Origin": "http://localhost:8080"},
        {"Host": "192.0.2.7:9876", "Origin": "http://192.0.2.7:9876"},
        {"Host": "[::1]:9876", "Origin": "http://[::1]:9876"},
        {"Host": "quality.example", "Origin": "https://quality.example:8443"},
        {"Origin": "https://quality.example", "Sec-Fetch-Site": "same-origin"},
        {"Origin": None},
    ]:
        assert site.post("/api/command", PAUSE, headers).status == 200, headers
    refusal = site.log_in(headers={"Host": "spc.example"}).json["message"]
    assert "'spc.example'" in refusal
    assert "http.allowed_hosts" in refusal


def test_a_malformed_action_is_explained(site):
    site.log_in()
    for fields in [[], "pause", {}, PAUSE | {"stream": 1}, PAUSE | {"stream": "\ud800"}]:
        answer = site.post("/api/command", fields)
        assert (answer.status, answer.json["ok"]) == (400, False)
    assert site.post("/api/command", PAUSE, {"Content-Type": "text/plain"}).status == 400
    assert not site.commands


def test_a_login_ends_with_logout_removal_or_a_new_password(site, users):
    for end in [
        lambda: site.post("/api/logout", {}),
        lambda: add_user(users, "ana"),
        lambda: remove_user(users, "ana"),
    ]:
        site.log_in()
        copy = Browser(site.port)
        copy.cookie = site.cookie
        add_user(users, "ben")
        assert copy.session["user"] == "ana"
        end()
        assert copy.post("/api/command", PAUSE).status == 401
    assert not site.commands


def test_a_damaged_users_file_locks_out_only_those_whom_it_touches(site, users):
    site.log_in()
    users.write_text(users.read_text() + "carl:plain\n")
    assert site.session["user"] == "ana"
    assert site.log_in("carl", "plain").status == 401
    users.unlink()
    assert site.post("/api/command", PAUSE).status == site.log_in().status == 401


def test_a_login_outlives_a_restart_and_the_file_holds_no_ticket(site, serve, tmp_path):
    site.log_in()
    restarted = serve(users_file="users")
    restarted.cookie = site.cookie
    assert restarted.session["user"] == "ana"
    file = tmp_path / "state" / routes.SESSIONS_FILE
    assert sys.platform == "win32" or file.stat().st_mode & 0o077 == 0
    ticket = Sessions(file, 60).start("ana", "hash")
    assert ticket not in file.read_text()


def refuse(*_):
    raise PermissionError


def test_a_logout_is_saved_where_chown_is_forbidden(tmp_path, monkeypatch):
    monkeypatch.setattr("os.chown", refuse)
    sessions = Sessions(tmp_path / "logins.json", 60)
    ended, kept = sessions.start("ana", "hash"), sessions.start("ana", "hash")
    sessions.end(ended)
    restarted = Sessions(tmp_path / "logins.json", 60)
    assert [restarted.user(t, {"ana": "hash"}) for t in (ended, kept)] == [None, "ana"]


def test_a_logout_that_cannot_be_saved_is_not_undone_by_a_restart(tmp_path, monkeypatch):
    sessions = Sessions(tmp_path / "logins.json", 60)
    ticket = sessions.start("ana", "hash")
    monkeypatch.setattr("os.fsync", refuse)
    sessions.end(ticket)
    assert Sessions(tmp_path / "logins.json", 60).user(ticket, {"ana": "hash"}) is None


def test_logins_expire_are_bounded_and_need_no_disk(tmp_path):
    now, hashes = [0.0], {"ana": "a", "ben": "b"}
    sessions = Sessions(tmp_path / "missing/logins.json", 100, lambda: now[0])
    bens = sessions.start("ben", "b")
    first, second, *_ = (sessions.start("ana", "a") for _ in range(MAX_SESSIONS_PER_USER + 1))
    now[0] = 99
    assert [sessions.user(t, hashes) for t in (bens, first, second)] == ["ben", None, "ana"]
    now[0] = 100
    assert sessions.user(bens, hashes) is None


def test_guesses_sent_together_are_slowed_even_if_one_is_right(stopped_clock, site):
    with ThreadPoolExecutor(10) as pool:
        answers = list(pool.map(lambda i: Browser(site.port).log_in("ana", f"no {i}"), range(10)))
    assert sorted(answer.status for answer in answers) == [401] * 3 + [429] * 7
    refused = site.log_in()
    assert (refused.status, refused.headers["Retry-After"]) == (429, "1")
    assert submit_form(site, "/login").status == 429
    assert site.log_in("ben").status == 200


def test_trying_many_names_is_slowed_too(stopped_clock, site):
    statuses = [site.log_in(f"user {i}").status for i in range(17)]
    assert statuses == [401] * 15 + [429] * 2


def test_a_tireless_guesser_gets_one_try_a_minute_and_mistakes_are_forgotten():
    now, tries = [0.0], 0
    guard = Throttle(3, lambda: now[0])
    while now[0] < 86400:
        guard.fail("ana")
        now[0] += guard.wait("ana")
        tries += 1
    assert 1440 <= tries < 1450
    now[0] += 10 * FORGET_ONE_SECONDS
    guard.fail("ana")
    assert guard.wait("ana") == 0


def test_viewing_behind_the_login_leaves_monitoring_open(serve, users):
    site = serve(users_file="users", login_to_view=True)
    for path in ("/metrics", "/-/healthy", "/-/ready", "/login", "/login.css"):
        assert site.get(path, {"Host": "weibull-0.weibull"}).status == 200
    for path in ("/api/streams", "/api/stream?chart=strength", "//api/streams", "/page.js"):
        assert site.get(path).status == 401
    for wanted in ("", "?chart=a+b&stream=", "record?lot=L%261", "export.csv?table=points"):
        prefix = "/plant/weibull/"  # As a browser behind a proxy resolves the redirects.
        form = urljoin(prefix + wanted, site.get(f"/{wanted}").headers["Location"])
        assert form.startswith(f"{prefix}login")
        onward = submit_form(Browser(site.port), form.replace(prefix, "/")).headers["Location"]
        assert urljoin(form, onward) == prefix + wanted
    submit_form(site, "/login")
    assert site.get("/").status == 200


@given(st.text() | st.sampled_from(["//other.example", "https://other.example", "../x", "\\\\x"]))
def test_the_form_never_leads_to_another_site(wanted):
    assert re.fullmatch(r"\./(record|export\.csv)?(\?[\w%&=+.~-]+)?", routes._destination(wanted))


def test_the_form_keeps_the_name_as_text_and_never_the_password(site):
    answer = submit_form(site, "/login", '"><b>', "wrong secret")
    assert answer.status == 401
    assert "The name or the password is wrong." in answer.text
    assert '"><b>' in html.unescape(answer.text)
    assert "<b>" not in answer.text
    assert "wrong secret" not in answer.text
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]


def test_passwords_in_clear_are_warned_of(site):
    tls = {"cert_file": "a", "key_file": "b"}
    assert "clear text" in HttpConfig(host="0.0.0.0", users_file="users").warnings[0]
    assert not HttpConfig(host="0.0.0.0", users_file="users", tls=tls).warnings
    assert not HttpConfig(host="0.0.0.0").warnings
    assert not HttpConfig(host="::1", users_file="users").warnings
    remote = {"Host": "quality.example"}
    assert "not encrypted" in site.get("/login", remote).text
    assert "not encrypted" not in site.get("/login", remote | {"X-Forwarded-Proto": "https"}).text
    assert "not encrypted" not in site.get("/login").text
