"""Every query of the dashboard, put to a real Prometheus that scrapes the real daemon."""

import json
import re
import time
from urllib.parse import urlencode

from tests.deploy.shipped import CHART, DEPLOY, GOOD, WEAK, load, strengths
from tests.system.processes import Prometheus, get, wait_for

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/weibull.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
ANNOTATIONS = DASHBOARD["annotations"]["list"]
VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}

NAME = """6" (it's) \\d.*|[x]{2} $1 ^é?"""
# The second would match every stream if it were read as a pattern.
OTHERS = ["plain", ".*", 'a"} or up{b="', "M8/+#\nnext line"]
UNQUOTABLE = "a`} or up{b=`"


def interpolate(query, **values):
    """Do as Grafana's `regex` format does. Any other use of a variable is an error."""
    query = query.replace("$__rate_interval", "1m")
    pattern = r"`\$\{(chart|stream):regex\}`"
    assert "$" not in re.sub(pattern, "", query).replace('"$1"', ""), query

    def escaped(match):
        return "`" + re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", values[match[1]]) + "`"

    return re.sub(pattern, escaped, query)


def api(prometheus, path, parameters):
    status, text = get(prometheus.port, f"/api/v1/{path}?{urlencode(parameters)}")
    assert status == 200, text
    return json.loads(text)["data"]


def options(prometheus, variable, **values):
    query = interpolate(VARIABLES[variable]["query"], **values)
    selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", query).groups()
    return set(api(prometheus, f"label/{label}/values", {"match[]": selector}))


def result(prometheus, target, stream=NAME):
    query = interpolate(target["expr"], chart=NAME, stream=stream)
    if target.get("instant"):
        return prometheus.query(query)
    now = time.time()
    span = {"start": now - 30, "end": now, "step": 1}
    return api(prometheus, "query_range", {"query": query, **span})["result"]


def test_every_query_gives_data_and_names_stay_text(start_agent, peer, running, tmp_path):
    chart = {**CHART, "method": "continuous", "spec_limit": 0.8, "sequence": "/n"}
    chart |= {"topic": "strength", "by": "/part"}
    agent = start_agent({NAME: chart})
    prometheus = running(Prometheus(tmp_path / "prometheus", [agent.port])).start()

    def send(stream, values):
        peer.send("strength", *({"value": v, "n": n, "part": stream} for n, v in enumerate(values)))

    send(NAME, GOOD + strengths(60, scale=6) + WEAK * 3 + [2.0] * 40)
    send("plain", [30.0, *GOOD])  # An outlier in training.
    for scale, stream in enumerate([*OTHERS[1:], UNQUOTABLE], 5):
        send(stream, strengths(55, scale))
    peer.send("strength", "not a number")
    wait_for(lambda: prometheus.query("sum(weibull_rejected_total) == 1"), "the last message")
    wait_for(lambda: prometheus.query("rate(weibull_readings_total[1m])"), "a second scrape")

    assert options(prometheus, "chart") == {NAME}
    assert options(prometheus, "stream", chart=NAME) == {NAME, *OTHERS}
    assert [t["expr"] for t in TARGETS + ANNOTATIONS if not result(prometheus, t)] == []

    estimate = next(t for t in TARGETS if t.get("legendFormat") == "x_R")
    for stream in (NAME, *OTHERS):
        [series] = result(prometheus, estimate, stream)
        assert float(series["values"][-1][1]) == agent.metric("weibull_percentile", stream=stream)

    tables = [t for t in TARGETS if t.get("format") == "table" and "stream" in t["expr"]]
    rows = [row["metric"] for target in tables for row in result(prometheus, target)]
    links = {row["stream"]: row.get("link_stream") for row in rows}
    assert links == {UNQUOTABLE: None, **{name: name for name in (NAME, *OTHERS)}}


def test_no_query_of_the_streams_table_is_ever_empty(start_agent, running, tmp_path):
    """An empty answer has no labels, so Grafana would merge by time alone, in quadratic time."""
    agent = start_agent({"c": {"topic": "rigs/{rig}", "streams": ["unheard"]}})
    prometheus = running(Prometheus(tmp_path / "prometheus", [agent.port])).start()
    wait_for(lambda: prometheus.query("weibull_training"), "a scrape")
    [table] = [p for p in DASHBOARD["panels"] if (p["type"], p["title"]) == ("table", "Streams")]
    for target in table["targets"]:
        assert [row["metric"]["stream"] for row in result(prometheus, target)] == ["unheard"]
    # Nor may a figure of an alert be, which would make Grafana drop the alert.
    rule = load("grafana/provisioning/alerting/weibull.yml")["groups"][0]["rules"][0]
    assert all(prometheus.query(step["model"]["expr"]) for step in rule["data"][2:])


def test_the_provisioned_data_source_is_the_default_and_all_use_the_chosen_one():
    [datasource] = load("grafana/provisioning/datasources/weibull.yml")["datasources"]
    assert VARIABLES["datasource"]["current"]["value"] == datasource["uid"]
    users = [*TARGETS, *ANNOTATIONS, VARIABLES["chart"], VARIABLES["stream"]]
    assert {user["datasource"]["uid"] for user in users} == {"${datasource}"}


def test_state_timelines_are_coloured_by_their_mappings():
    """With colours by threshold, Grafana replaces the mapped words with labels such as 1+."""
    timelines = [panel for panel in DASHBOARD["panels"] if panel["type"] == "state-timeline"]
    for settings in (panel["fieldConfig"]["defaults"] for panel in timelines):
        assert settings["color"]["mode"] == "fixed"
        assert set(settings["mappings"][0]["options"]) == {"0", "1"}


def test_panels_neither_overlap_nor_leave_holes():
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(cells) == len(set(cells)) == 24 * (max(y for _, y in cells) + 1)
    assert len({panel["id"] for panel in DASHBOARD["panels"]}) == len(DASHBOARD["panels"])
