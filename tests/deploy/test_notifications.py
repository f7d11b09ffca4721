"""Who is told, when and in what words: Alertmanager's files, and Grafana's beside them."""

import json
import re

import pytest
import yaml

from tests.deploy.shipped import DEPLOY, RULES, load, succeed, uncommented
from tests.system.processes import need

TEMPLATES = DEPLOY / "prometheus/notifications.tmpl"
ALERTMANAGER = DEPLOY / "prometheus/alertmanager.yml"
GRAFANA = DEPLOY / "grafana/provisioning/alerting/notifications.yml"
SHORTEST_ALERT_SECONDS = 180


def seconds(duration):
    return int(duration[:-1]) * {"s": 1, "m": 60}[duration[-1]]


def alert(status="firing", title="Parts are weaker", stream="a", severity="critical"):
    labels = {"alertname": "WeibullAlarm", "scope": "incident", "severity": severity}
    labels |= {"chart": "c", "stream": stream}
    annotations = {"title": title, "summary": f"c/{stream}: hold the parts."}
    annotations |= {"figures": "x_R now: 1.1.", "link": "http://page/?stream=a"}
    times = {"startsAt": "2027-01-15T08:00:00Z", "endsAt": "2027-01-15T09:30:00Z"}
    return {"status": status, "labels": labels, "annotations": annotations, **times}


def render(name, tmp_path, *alerts):
    common = {"commonLabels": alerts[0]["labels"], "commonAnnotations": alerts[0]["annotations"]}
    data = common | {"alerts": alerts}
    (tmp_path / "data.json").write_text(json.dumps(data))
    text = succeed(
        *(need("amtool"), "template", "render", f"--template.glob={TEMPLATES}"),
        f"--template.data={tmp_path / 'data.json'}",
        f'--template.text={{{{ template "{name}.title" . }}}}\n{{{{ template "{name}.text" . }}}}',
        environment={"TZ": "Asia/Tokyo"},
    )
    return [line for line in text.splitlines() if line]


def test_alertmanager_takes_its_file():
    assert "1 templates" in succeed(need("amtool"), "check-config", ALERTMANAGER)


def test_grafanas_policy_is_alertmanagers_route_and_notifies_the_shortest_alert():
    route, [policy] = load(ALERTMANAGER)["route"], load(GRAFANA)["policies"]
    for key in ("group_by", "group_wait", "group_interval", "repeat_interval"):
        assert policy[key] == route[key]
    for theirs, ours in zip(policy["routes"], route["routes"], strict=True):
        [(label, sign, value)] = theirs.pop("object_matchers")
        assert theirs | {"matchers": [f'{label}{sign}"{value}"']} == ours
    assert {"chart", "stream"} <= set(policy["group_by"])
    assert f"time() - {SHORTEST_ALERT_SECONDS}" in RULES.read_text()
    slowest_scrape, evaluation = (
        60,
        seconds(load(GRAFANA.with_name("weibull.yml"))["groups"][0]["interval"]),
    )
    waits = seconds(policy["group_wait"]) + seconds(policy["group_interval"])
    assert slowest_scrape + evaluation + waits < SHORTEST_ALERT_SECONDS
    assert policy["receiver"] in [point["name"] for point in load(GRAFANA)["contactPoints"]]


@pytest.mark.parametrize("file", [ALERTMANAGER, GRAFANA], ids=["Alertmanager", "Grafana"])
def test_the_examples_for_email_and_teams_use_the_shipped_templates(file):
    examples = str(yaml.safe_load(uncommented(file.read_text())))
    used = set(re.findall(r'template "(.*?)"', examples))
    text = TEMPLATES.read_text()
    inner = set(re.findall(r'template "(.*?)"', text))
    assert used == set(re.findall(r'define "(.*?)"', text)) - inner


def test_an_all_clear_gives_no_advice(tmp_path):
    assert render("weibull", tmp_path, alert("resolved")) == [
        "Ended: c/a: The alarm is over.",
        'The alert "Parts are weaker" ended at 18:30 JST on 15 Jan 2027.',
        "Open the page: http://page/?stream=a",
    ]


def test_there_is_no_all_clear_while_lots_wait(tmp_path):
    lines = render("weibull", tmp_path, alert("resolved"), alert(title="Lots wait"))
    assert lines[0] == "Still open: c/a: Lots wait."
    assert lines[2:5] == [
        "c/a: hold the parts.",
        "WeibullAlarm began at 17:00 JST on 15 Jan 2027.",
        "x_R now: 1.1.",
    ]


def test_the_critical_alert_of_an_incident_comes_first(tmp_path):
    lines = render("weibull", tmp_path, alert(title="Lots wait", severity="warning"), alert())
    assert lines[0].endswith("c/a: Parts are weaker. Lots wait.")


def test_the_end_of_the_reminders_is_no_all_clear(tmp_path):
    rules = {rule.get("alert"): rule for rule in load(RULES)["groups"][0]["rules"]}
    reminder = alert("resolved") | {"annotations": rules["WeibullUnacknowledged"]["annotations"]}
    del reminder["labels"]["scope"]
    assert render("weibull", tmp_path, reminder)[0] == "Ended: c/a: The reminders have stopped."


def test_a_name_makes_no_link_in_teams(tmp_path):
    stream, shown = "[pay](http://elsewhere)\n\n<a href=x>", "[pay] (http://elsewhere) < a href=x>"
    assert render("weibull.teams", tmp_path, alert(stream=stream)) == [
        f"CRITICAL: c/{shown}: Parts are weaker.",
        f"c/{shown}: hold the parts.",
        "x_R now: 1.1.",
        "[Open the page](http://page/?stream=a)",
    ]
