"""Sending to a real mail server and webhook, and keeping the URL secret."""

import io
import logging

import pytest
from click.testing import CliRunner

from agent.cli.commands import check
from agent.config.settings import NotifyConfig
from agent.errors import UserError
from agent.notify.target import Letter, Link, Target
from tests.deploy.receivers import ClosedPort, MailServer, Webhook
from tests.system.processes import HOST

ODD = "[pay](http://elsewhere) <b>ü</b> =?utf-8?q?x?=\r\nBcc: other@example.com"
LETTER = Letter(ODD, [ODD, Link("Open", "http://page/?a=b_c")])
CHARTS = 'charts: {fibre: {topic: "rigs/{rig}"}}\n'


def mailto(port, to="qe@example.com"):
    return f"mailto://{HOST}:{port}?from=agent@example.com&to={to}"


def send(url):
    return Target(1, NotifyConfig(url=url)).send(LETTER)


def run_check(folder, notify, *options):
    (folder / "agent.yaml").write_text(f"{CHARTS}notify: {notify}\n")
    return CliRunner().invoke(check.command, ["--config", str(folder / "agent.yaml"), *options])


def test_a_name_stays_text_in_an_email(running):
    server = running(MailServer())
    assert send(mailto(server.port)) == (True, None)
    [mail] = server.mails
    shown = ODD.replace("\r\n", "\\r\\n")
    assert (mail["Subject"], mail["Bcc"], mail.get_body(["html"])) == (shown, None, None)
    assert mail.get_content().splitlines() == [shown, "Open: http://page/?a=b_c"]


@pytest.mark.parametrize(("form", "markup"), [("markdown", "[pay]("), ("html", "<b>")])
def test_a_name_makes_no_markup(running, form, markup):
    hook = running(Webhook())
    send(f"json://{HOST}:{hook.server_port}/?format={form}")
    [post] = hook.posts
    assert markup not in post["message"]
    if form == "markdown":
        assert markup not in post["title"]
        assert post["message"].endswith("[Open](http://page/?a=b_c)")


def test_one_wrong_address_is_shown_but_does_not_flood_the_others(running):
    server = running(MailServer())
    receipt = send(mailto(server.port, "qe@example.com,unknown@example.com"))
    assert receipt == (True, "some of its recipients were refused")
    assert len(server.mails) == 1
    receipt = send(mailto(server.port, "unknown@example.com"))
    assert receipt == (False, "the mail server answered with SMTP status 550")


@pytest.mark.parametrize("scheme", ["json", "mailto"])
def test_a_failure_names_its_cause_and_no_part_of_the_url(scheme, running, monkeypatch):
    logged = io.StringIO()
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(logged)])
    port = running(ClosedPort()).port
    receipt = send(f"{scheme}://me:s3cret@{HOST}:{port}/?from=s3cret@example.com")
    assert receipt == (False, "the server refused the connection")
    assert "s3cret" not in logged.getvalue()


@pytest.mark.parametrize(
    ("notify", "cause"),
    [
        ("nosuch://HOOK/s3cret", "Apprise cannot use the URL"),
        ("[{url: 'mailto://HOOK/s3cret'}]", "Apprise cannot use the URL"),
        ("[{url: 'json://[HOOK/s3cret'}]", "Apprise cannot use the URL"),
        ("[{url: json://HOOK/a,s3cret}]", "unknown key"),
        ("[{json://HOOK/s3cret}]", "unknown key"),
        ("[{url: [json://HOOK/s3cret]}]", "must be text"),
        ("[{url_file: json://HOOK/s3cret}]", "give the URL itself as url"),
        ("[{url: json://HOOK/s3cret, url_file: url}]", "either url or url_file"),
        ("[{url: json://HOOK/s3cret, remind_after: soon}]", "not a duration"),
        ("[{url_file: missing}]", "cannot read"),
        ("[{url_file: two}]", "must hold one URL"),
    ],
)
def test_a_wrong_entry_is_explained_without_its_url(running, tmp_path, notify, cause):
    hook = f"{HOST}:{running(ClosedPort()).port}"
    (tmp_path / "two").write_text(f"json://{hook}/s3cret\n" * 2)
    result = run_check(tmp_path, notify.replace("HOOK", hook))
    assert isinstance(result.exception, UserError)
    assert cause in str(result.exception)
    assert "s3cret" not in f"{result.exception}{result.output}"


def test_check_sends_a_test_only_when_asked(running, tmp_path):
    server = running(MailServer())
    (tmp_path / "url").write_text(f"{mailto(server.port)}\r\n", "utf-16")
    notify = f"[{{url_file: url}}, 'json://{HOST}:{running(ClosedPort()).port}/s3cret']"
    assert "notifies target 2 (JSON) of *" in run_check(tmp_path, notify).output
    assert server.mails == []
    result = run_check(tmp_path, notify, "--notify")
    assert result.output.splitlines() == [
        "target 1 (E-Mail): a test was sent",
        "target 2 (JSON): failed: the server refused the connection",
    ]
    assert result.exit_code == 1
    assert [mail["Subject"] for mail in server.mails] == ["Test from weibull-agent"]
