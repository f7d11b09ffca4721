"""Rig → Mosquitto → agent → Prometheus → Alertmanager → a person, with the shipped files."""

import re
import sys
from urllib.parse import parse_qs, urlsplit

from tests.deploy.receivers import Alertmanager, ClosedPort, MailServer, Webhook
from tests.deploy.shipped import CHART, GOOD, RULES, WEAK
from tests.system.processes import AGENT, HOST, Agent, Prometheus, get, wait_for

# An alarm fires for three minutes after it is raised, whatever happens. So the first agent lives
# an hour ago, and only the rules' memory of it can carry its alarm over the restart.
AN_HOUR_AGO = (
    "import time; now = time.time; time.time = lambda: now() - 3600;"
    "from agent.cli import main; main()"
)
RESUME = {"id": 1, "action": "resume", "by": "test"}


def test_an_alarm_reaches_the_webhook_and_a_restart_resolves_nothing(
    running, mosquitto, peer, tmp_path
):
    webhook = running(Webhook())
    alertmanager = running(Alertmanager(tmp_path / "alertmanager", webhook)).start()
    agent = running(Agent(tmp_path / "agent", mosquitto.port, {"fibre": CHART}))
    running(ClosedPort(agent.port))  # Prometheus also scrapes it while the agent is down.
    command = agent.command
    agent.command = [sys.executable, "-c", AN_HOUR_AGO, *command[len(AGENT) :]]
    alerting = alertmanager.alerting
    prometheus = running(
        Prometheus(
            tmp_path / "prometheus", [agent.port], rule_files=[str(RULES)], alerting=alerting
        )
    ).start()
    agent.start()
    weak = {"alertname": "WeibullDeterioration", "stream": "a"}

    def wait_query(expression):
        wait_for(lambda: prometheus.query(expression), expression)

    peer.send("rigs/a/strength", *GOOD, *WEAK)
    alert, *_ = wait_for(lambda: webhook.told("firing", **weak), "the alert")
    assert alert["labels"]["severity"] == "critical"
    assert alert["annotations"]["summary"].startswith("fibre/a has got worse.")
    assert len(webhook.told("firing", **weak)) == 1, "one alert for all the rules of a change"

    wait_query("present_over_time(weibull_active_alarm[1m:10s])")  # The rules look every 10 s.
    [began] = prometheus.query('ALERTS_FOR_STATE{stream="a", alertname="WeibullDeterioration"}')
    agent.kill()
    wait_query("count_over_time(weibull:down_agent:last_seen[1m]) >= 2")
    # Raised and cleared from the broker's queue, in one batch as a rule, so scrapes miss it.
    peer.send("rigs/brief/strength", *GOOD, *WEAK)
    peer.send("weibull/command/fibre/brief", RESUME)
    agent.command = command
    agent.start()
    wait_for(lambda: webhook.told("firing", stream="brief"), "the brief alarm")
    [still] = prometheus.query('ALERTS_FOR_STATE{stream="a", alertname="WeibullDeterioration"}')
    assert still["value"][1] == began["value"][1], "the alert began anew"
    assert webhook.told("resolved") == []

    peer.send("weibull/command/fibre/a", RESUME)
    wait_for(lambda: webhook.told("resolved", **weak), "the alert to resolve")
    assert agent.metric("weibull_active_alarm") is None
    assert webhook.told("resolved", stream="brief") == []


def test_a_weak_specimen_is_mailed_with_a_link_to_its_stream(running, start_agent, peer, tmp_path):
    part = "M8+ #1 &ü=<b>\r\nBcc: other@example.com"
    mailbox = running(MailServer())
    alertmanager = running(Alertmanager(tmp_path / "alertmanager", mailbox)).start()
    agent = start_agent({"fibre": {**CHART, "by": "/part", "lot": "/lot", "minimum": 1}})
    page = f"http://{HOST}:{agent.port}"
    target = {"targets": [f"{HOST}:{agent.port}"], "labels": {"status_page": page}}
    settings = {
        "rule_files": [str(RULES)],
        "alerting": alertmanager.alerting,
        "scrape_configs": [{"job_name": "weibull-agent", "static_configs": [target]}],
    }
    peer.send("rigs/a/strength", {"value": 0.5, "part": part, "lot": "L7"})
    agent.wait_metric("weibull_suspect_lots", 1).wait_metric("weibull_awaiting_acknowledgement", 1)
    running(Prometheus(tmp_path / "prometheus", [], **settings)).start()

    [mail] = wait_for(lambda: mailbox.with_subject("CRITICAL"), "the e-mail")
    name = "fibre/a/" + part.replace("\r\n", " ")
    titles = "A specimen failed below the minimum. Lots wait for a decision."
    assert mail["Subject"] == f"CRITICAL: {name}: {titles}"
    assert (mail["To"], mail["Bcc"]) == ("quality@example.com", None)
    assert mail.get_body(["html"]) is None
    text = mail.get_body(["plain"]).get_content()
    assert text.startswith(f"A specimen of {name} failed below the minimum.")
    assert "Minimum: 1." in text
    link = re.search(r"Open the page: (\S+)", text)[1]
    assert parse_qs(urlsplit(link).query) == {"chart": ["fibre"], "stream": [f"a/{part}"]}
    assert get(agent.port, link.removeprefix(page))[0] == 200
    peer.send("weibull/command/fibre/*", {"id": 1, "action": "acknowledge", "by": "test"})
    agent.wait_metric("weibull_awaiting_acknowledgement", None)
    release = {"id": 2, "action": "release", "lot": "L7", "by": "test", "note": "tested again"}
    peer.send("weibull/command/fibre/*", release)
    agent.wait_metric("weibull_suspect_lots", 0)
