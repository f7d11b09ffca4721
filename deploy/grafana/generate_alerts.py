"""Write Grafana's alert rules and message templates from those of Prometheus and Alertmanager.

python deploy/grafana/generate_alerts.py
"""

import re
from pathlib import Path
from typing import Any

import yaml

HERE = Path(__file__).parent
SOURCE = HERE.parent / "prometheus/rules.yml"
TEMPLATE = HERE.parent / "prometheus/notifications.tmpl"
TARGET = HERE / "provisioning/alerting/weibull.yml"
HEADER = "# Written by generate_alerts.py. Edit its sources, in deploy/prometheus.\n"

DATASOURCE_UID = "weibull-prometheus"
INTERVAL = "20s"  # Grafana takes multiples of ten seconds.
# A failed query changes no alert but this one, so that a dead Prometheus is noticed. It takes the
# state Alerting, which waits for the rule's pending period; in Grafana 12.1, Error does not.
REPORTS_QUERY_ERRORS = "WeibullNoAgentListed"

# One figure in the annotation `figures`: its gauge, its label and its format.
FIGURE = re.compile(r'print "(\w+)" \. \| query }}(.*?){{ .*? printf (".*?") }}')

Yaml = dict[str, Any]


def convert(source: Yaml) -> Yaml:
    recorded: dict[str, str] = {}
    groups = []
    for group in source["groups"]:
        alerts = []
        for rule in group["rules"]:
            expression = _inline(rule["expr"], recorded)
            if "record" in rule:
                recorded[rule["record"]] = expression
            else:
                alerts.append(_alert(rule, expression))
        place = {"orgId": 1, "folder": "Weibull", "name": group["name"]}
        groups.append({**place, "interval": group.get("interval", INTERVAL), "rules": alerts})
    template = {"orgId": 1, "name": "weibull", "template": TEMPLATE.read_text("utf-8")}
    return {"apiVersion": 1, "groups": groups, "templates": [template]}


def _inline(expression: str, recorded: dict[str, str]) -> str:
    """Spell out recorded names, so that Grafana's rules need none in Prometheus."""
    spelt = re.sub(r"\w+(:[a-z]\w*){2}", lambda name: f"({recorded[name[0]]})", expression)
    return " ".join(spelt.split())


def _alert(rule: Yaml, expression: str) -> Yaml:
    above_zero = {
        "refId": "B",
        "type": "threshold",
        "expression": "A",
        "conditions": [{"evaluator": {"type": "gt", "params": [0]}}],
    }
    annotations = dict(rule["annotations"])
    # Grafana's templates cannot query, so each figure is a further step of the rule.
    if figures := FIGURE.findall(annotations.get("figures", "")):
        annotations["figures"] = "".join(
            f"{{{{ with .Values.{gauge} }}}}{{{{ if gt .Value 0.0 }}}}"
            f"{label}{{{{ printf {form} .Value }}}}. {{{{ end }}}}{{{{ end }}}}"
            for gauge, label, form in figures
        )
    steps = [_step(DATASOURCE_UID, _query("A", expression)), _step("__expr__", above_zero)]
    steps += [_step(DATASOURCE_UID, _query(gauge, _figure(gauge))) for gauge, _, _ in figures]
    return {
        "uid": rule["alert"],
        "title": rule["alert"],
        "condition": "B",
        "data": steps,
        "for": rule.get("for", "0s"),
        "noDataState": "OK",  # As in Prometheus, no result means no alert.
        "execErrState": "Alerting" if rule["alert"] == REPORTS_QUERY_ERRORS else "KeepLast",
        "labels": rule["labels"],
        "annotations": annotations,
    }


def _figure(gauge: str) -> str:
    """If any step of a rule gives no data, Grafana takes the whole rule to have none."""
    alarmed = "on (job, chart, stream) weibull_alarm_raised_timestamp_seconds"
    return f"max by (job, chart, stream) ({gauge} and {alarmed}) or on () vector(0)"


def _query(name: str, expression: str) -> Yaml:
    return {"refId": name, "expr": expression, "instant": True, "range": False}


def _step(datasource: str, model: Yaml) -> Yaml:
    return {
        "refId": model["refId"],
        "datasourceUid": datasource,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": model,
    }


def render() -> str:
    rules = convert(yaml.safe_load(SOURCE.read_text("utf-8")))
    text: str = yaml.safe_dump(rules, sort_keys=False, width=100)
    if "$" in text:
        # Which fields have $name replaced from the environment differs between releases.
        raise ValueError(f"{SOURCE.parent}: Grafana may expand a $; write .Labels for $labels")
    return HEADER + text


if __name__ == "__main__":
    TARGET.write_text(render(), "utf-8")
