"""The stable API on a real store. Every answer here is checked against its OpenAPI file."""

import sqlite3
from contextlib import closing
from urllib.parse import urljoin

import pytest
import yaml
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from agent.mqtt.broker_state import BrokerState
from agent.period import iso_time
from agent.web.api import OPENAPI_FILE, REASONS, IncidentParameters, LotParameters, Parameters
from tests.system.processes import ROOT
from tests.web.browser import add_user
from tests.web.serving import serve  # noqa: F401
from tests.web.watched import Watched, as_lot, in_lots, steady

SPEC = yaml.safe_load(OPENAPI_FILE.read_bytes())
HEALTHY = in_lots(steady(12, 12, 450))  # The lots L0 to L2.


def strict(part):
    """The part with its references filled in, and no room for a field that it does not name."""
    if isinstance(part, list):
        return [strict(item) for item in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        kind, name = part["$ref"].split("/")[-2:]
        return strict(SPEC["components"][kind][name])
    closed = {"additionalProperties": False} if part.get("type") == "object" else {}
    return closed | {key: strict(value) for key, value in part.items()}


PATHS = strict(SPEC["paths"])


def ask(plant, address, code=200, **query):
    response = plant.client.get(urljoin("/api/v1/", address), query_string=query or None)
    assert response.status_code == code, response.text
    described = PATHS[f"/{address.partition('?')[0]}"]["get"]["responses"][str(code)]
    schema = described["content"][response.mimetype]["schema"]
    checker = Draft202012Validator.FORMAT_CHECKER
    Draft202012Validator(schema, format_checker=checker).validate(response.json)
    return response.json


def reason(plant, lot, **query):
    answer = ask(plant, "lots", lot=lot, **query)
    assert answer["may_ship"] is (answer["reason"] == "clear")
    return answer["reason"]


@pytest.fixture
def plant(running, tmp_path):
    chart = {"method": "continuous", "unit": "N", "lot": "/lot", "minimum": 100}
    return running(Watched(tmp_path, **chart, spec_limit=200))


def test_the_openapi_file_is_valid_is_served_and_names_every_route_and_parameter(plant):
    validate(SPEC)
    assert plant.answer("/api/v1/openapi.json") == SPEC
    routes = {rule.rule for rule in plant.client.application.url_map.iter_rules()}
    served = {route.removeprefix("/api/v1") for route in routes if route.startswith("/api/v1")}
    assert served == {*PATHS, "/openapi.json"}
    models = {"/streams": Parameters, "/incidents": IncidentParameters, "/lots": LotParameters}
    for path, model in models.items():
        described = {parameter["name"] for parameter in PATHS[path]["get"]["parameters"]}
        assert described == model.model_json_schema()["properties"].keys()
    lots = PATHS["/lots"]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
    assert lots["properties"]["reason"]["enum"] == ["unknown", *REASONS]


def test_the_manual_names_every_route_and_reason():
    manual = (ROOT / "docs/reference/api.md").read_text()
    names = [*(f"/api/v1{path}" for path in PATHS), "unknown", *REASONS]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_streams_are_their_state_messages(plant):
    plant.feed("b", HEALTHY)
    plant.feed("", as_lot([50], "X"))
    assert ask(plant, "streams") == {"streams": [plant.state(""), plant.state("b")], "next": None}
    assert ask(plant, "streams", chart="fibre", stream="")["streams"] == [plant.state("")]
    assert ask(plant, "streams", chart="other")["streams"] == []


def test_an_incident_has_its_alarms_lots_and_answers(plant):
    plant.feed("a", as_lot([50], "X"))
    raised = plant.time
    plant.command("acknowledge", note="Cracked")
    ended = plant.time
    plant.time += 3600
    plant.feed("a", as_lot([60], "Y"))

    old, new = ask(plant, "incidents")["incidents"]
    assert old["id"] == plant.published("alarm")[0]["incident_id"]
    assert (old["raised"], old["ended"]) == (iso_time(raised), iso_time(ended))
    assert [(a["rule"], a["acknowledged_by"]) for a in old["alarms"]] == [("below_minimum", "qe")]
    assert [(a["action"], a["note"]) for a in old["answers"]] == [("acknowledge", "Cracked")]
    assert (new["lots"], new["value"], new["ended"], new["acknowledged"]) == (
        ["Y"],
        60,
        None,
        False,
    )
    assert "failed at 60 N" in new["message"]

    between = iso_time(ended + 60)
    for query, wanted in [
        ({"open": 1}, [new]),
        ({"open": "false"}, [old]),
        ({"from": between}, [new]),
        ({"to": between}, [old]),
        ({"from": iso_time(plant.time + 86400)}, [new]),
        ({"open": 1, "to": between}, []),
        ({"stream": "b"}, []),
    ]:
        assert ask(plant, "incidents", **query)["incidents"] == wanted, query


@pytest.mark.parametrize("name", ["streams", "incidents", "lots"])
def test_pages_neither_skip_nor_repeat_while_the_list_grows(plant, name):
    for rig in "b", "c &=?%é", "d":
        for lot in "X", "Y/ &":
            plant.feed(rig, as_lot([50], lot))
            plant.command("acknowledge", rig, glob=False)
    whole, found = ask(plant, name)[name], []
    answer = ask(plant, name, chart="fibre", limit=1)
    plant.feed("a", as_lot([50], "X"))
    while answer["next"]:
        found += answer[name]
        answer = ask(plant, answer["next"])
    assert found + answer[name] == whole
    assert len(whole) == (3 if name == "streams" else 6)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("lots?lots=L7", "lots: unknown; use chart, stream, limit, after, lot, status"),
        ("lots?lot=", "lot: "),
        ("lots?lot=a&lot=b", "lot: give it only once"),
        ("lots?status=held", "'suspect'"),
        ("lots?after=nonsense", "after: "),
        ("lots?after=WzFd", "after: "),
        ("streams?limit=0", "limit: "),
        ("streams?limit=1001", "1000"),
        ("incidents?from=yesterday", "'yesterday' is not a time"),
        ("incidents?from=2026-02-01&to=2026-01-01", "is empty"),
        ("incidents?open=perhaps", "open: "),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(plant, address, words):
    assert words in ask(plant, address, 400)["message"]


def test_other_errors_are_json_too(plant):
    assert plant.get("/api/v1/lot").json["ok"] is False
    assert plant.client.post("/api/v1/lots").status_code == 405
    plant.config.database.unlink()
    assert "no database" in ask(plant, "lots", 503, lot="L7")["message"]
    plant.agent_status.loaded = False
    assert ask(plant, "streams", 503)["message"] == "starting"


def test_a_program_gets_in_with_a_token(serve, tmp_path):  # noqa: F811
    add_user(tmp_path / "users", "ana")
    (tmp_path / "tokens").write_text("a" * 32)
    (tmp_path / "tokens").chmod(0o600)
    program = serve(users_file="users", login_to_view=True, api_tokens_file="tokens")
    refusal = program.get("/api/v1/streams")
    assert (refusal.status, refusal.json["ok"]) == (401, False)
    answer = program.get("/api/v1/streams", {"Authorization": f"Bearer {'a' * 32}"})
    assert answer.json == {"streams": [], "next": None}


def test_only_a_lot_that_was_checked_may_ship(plant):
    plant.feed("a", HEALTHY)
    assert reason(plant, "L1") == "clear"
    assert [reason(plant, name) for name in ("l1", "L1 ", "L", "%")] == ["unknown"] * 4

    plant.command("pause")
    plant.feed("a", as_lot([440], "L2") + as_lot([450], "paused"))
    plant.command("unpause")
    plant.feed("a", as_lot([450], "excluded"))
    plant.command("exclude", reading=63, note="Slipped")
    assert [reason(plant, name) for name in ("L2", "paused", "excluded")] == ["not_judged"] * 3

    plant.agent_status.broker = BrokerState()
    assert reason(plant, "L1") == "not_current"


def test_a_lot_ships_only_when_every_stream_lets_it(plant):
    for rig in "a", "b", "c":
        plant.feed(rig, HEALTHY)
    plant.feed("b", as_lot([50], "L2"))
    lots = ask(plant, "lots", lot="L2")["lots"]
    assert [lot["status"] for lot in lots] == ["clear", "suspect", "clear"]
    assert ask(plant, "lots", status="suspect") == {"lots": [lots[1]], "next": None}
    for hiding in {}, {"stream": "a"}, {"status": "clear"}, {"limit": 1}, {"chart": "other"}:
        assert reason(plant, "L2", **hiding) == "suspect"

    plant.command("release", "b", lot="L2", note="Retested")
    assert reason(plant, "L2") == "clear"
    plant.command("reject", "c", lot="L2", note="Wrong resin")
    plant.command("retire", "c")
    assert reason(plant, "L2") == "rejected"


def test_a_weak_lot_may_not_ship_at_any_moment_while_the_agent_works(plant):
    plant.feed("a", in_lots(steady(40, 12, 450)))
    plant.patient = False
    plant.feed("a", as_lot(steady(4, 12, 340), "X"))
    reasons = [reason(plant, "X")]
    while plant.processor.busy:
        plant.processor.work(plant.now)
        plant.post()
        reasons.append(reason(plant, "X"))
    assert ("clear" in reasons, reasons[-1]) == (False, "suspect")


def test_a_bad_lot_from_before_the_upgrade_needs_a_release(plant):
    plant.feed("a", HEALTHY + as_lot([50], "X"))
    plant.stop()
    with closing(sqlite3.connect(plant.config.database)) as db, db:
        db.execute("DELETE FROM lot_statuses")
    plant.restart()
    assert reason(plant, "X") == "failed"
    plant.command("release", lot="X", note="Retested")
    assert reason(plant, "X") == "clear"


def test_a_shard_does_not_speak_for_the_others(plant):
    plant.feed("a", HEALTHY)
    config = plant.config.model_copy(update={"shards": {"": None}, "shard": ""})
    plant.agent_status.config = config
    assert reason(plant, "L1") == "other_shards"
