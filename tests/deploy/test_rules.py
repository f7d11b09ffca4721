"""The alert rules, in Prometheus's form and in Grafana's."""

import re
import runpy

import pytest
import yaml

from agent.config import default_config
from agent.live.status import AgentStatus
from agent.monitor.rules import BOUNDS
from agent.web import metrics
from tests.deploy.shipped import DEPLOY, RULES, load, succeed
from tests.system.processes import ROOT, need

CASES = DEPLOY / "prometheus/rules_test.yml"
GRAFANA = DEPLOY / "grafana/provisioning/alerting/weibull.yml"
ALERTS = [rule for group in load(RULES)["groups"] for rule in group["rules"] if "alert" in rule]
GRAFANA_ALERTS = [rule for group in load(GRAFANA)["groups"] for rule in group["rules"]]


def disagreement(rule):
    """A query for the alerts that only one of Grafana's rule and Prometheus's has."""
    query, condition, *_ = (step["model"] for step in rule["data"])
    [level] = condition["conditions"][0]["evaluator"]["params"]
    both = f'({query["expr"]}) > {level} or ALERTS{{alertname="{rule["title"]}"}}'
    return f"count without (alertname, alertstate, severity, scope) ({both}) != 2"


def test_the_rules_pass_their_cases_and_grafanas_agree(tmp_path):
    suite = load(CASES) | {"rule_files": [str(RULES)]}
    for case in suite["tests"]:
        expected = str(case["promql_expr_test"])
        case["promql_expr_test"] += [
            {"expr": disagreement(rule), "eval_time": check["eval_time"], "exp_samples": []}
            for check in case["promql_expr_test"]
            for rule in GRAFANA_ALERTS
            if rule["title"] in expected
        ]
    (tmp_path / CASES.name).write_text(yaml.safe_dump(suite))
    succeed(need("promtool"), "test", "rules", tmp_path / CASES.name)


def test_grafana_rules_are_those_generated_from_prometheus():
    generator = runpy.run_path(str(DEPLOY / "grafana/generate_alerts.py"))
    assert GRAFANA.read_text() == generator["render"](), "run deploy/grafana/generate_alerts.py"


def test_grafana_can_take_the_rules():
    [datasource] = load("grafana/provisioning/datasources/weibull.yml")["datasources"]
    for rule in GRAFANA_ALERTS:
        assert re.fullmatch(r"[\w-]{1,40}", rule["uid"])
        assert rule["data"][0]["datasourceUid"] == datasource["uid"]
        figures = re.findall(r"\.Values\.(\w+)", rule["annotations"].get("figures", ""))
        assert figures == [step["refId"] for step in rule["data"][2:]]
        assert "query" not in rule["annotations"].get("figures", ""), "Grafana's templates cannot"
        assert "weibull:" not in rule["data"][0]["model"]["expr"], "it needs a recording rule"
        assert rule["execErrState"] != "Error", "in Grafana 12.1, it skips the pending period"
    assert len({rule["uid"] for rule in GRAFANA_ALERTS}) == len(ALERTS)


@pytest.mark.parametrize("rule", ALERTS, ids=lambda rule: rule["alert"])
def test_an_alert_has_a_case_and_a_runbook_entry_with_its_severity(rule):
    name, severity = rule["alert"], rule["labels"]["severity"]
    assert f'alertname="{name}"' in CASES.read_text()
    page, anchor = rule["annotations"]["runbook"].split("#")
    assert anchor == name.lower()
    assert f"\n## {name}\n\n*{severity.capitalize()}" in (ROOT / page).read_text()


@pytest.mark.parametrize("rule", ALERTS, ids=lambda rule: rule["alert"])
def test_a_summary_uses_only_labels_that_the_alert_keeps(rule):
    kept = re.search(r"(?:by|on) \((.*?)\)|$", rule["expr"])[1] or ""
    used = re.findall(r"\.Labels\.(\w+)", rule["annotations"]["summary"])
    assert set(used) <= set(kept.split(", "))


@pytest.mark.parametrize(("rule", "bound"), BOUNDS.items(), ids=BOUNDS)
def test_each_bound_has_its_own_alert_and_is_among_the_figures(rule, bound):
    [alert] = [alert for alert in ALERTS if f'rule="{rule}"' in alert["expr"]]
    assert f'"weibull_{bound.key}"' in alert["annotations"]["figures"]
    assert re.fullmatch(re.search(r'rule!~"(.*?)"', ALERTS[0]["expr"])[1], rule)


def test_the_rules_name_only_metrics_that_the_agent_has():
    families = metrics.families(AgentStatus(default_config({})))
    exposed = {f"weibull_{family.name}" for family in families}
    assert set(re.findall(r"\bweibull_\w+", RULES.read_text())) - exposed == set()


@pytest.mark.parametrize("file", ["prometheus/prometheus.yml", "docker/prometheus.yml"])
def test_a_scrape_configuration_is_valid_and_has_the_job_that_the_rules_expect(file):
    succeed(need("promtool"), "check", "config", DEPLOY / file)
    assert [job["job_name"] for job in load(file)["scrape_configs"]] == ["weibull-agent"]
