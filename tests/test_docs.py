"""The manual against the product."""

import doctest
import json
import re
import shlex
import textwrap
import tomllib
from typing import get_args

import click
import pytest
import yaml

from agent.cli import COMMANDS, main
from agent.config import ChartConfig, Config, load_config
from agent.config.loading import OVERRIDES
from agent.intake.payloads.parser import PayloadParser
from agent.live.status import AgentStatus
from agent.monitor.commands import Action, Command
from agent.monitor.events import figures
from agent.monitor.overrides import NO_OVERRIDE
from agent.monitor.pause import PAUSED_READINGS
from agent.monitor.rules import RULE_BITS
from agent.monitor.state import Plotted
from agent.readings import Reason
from agent.stats import diagnostics
from agent.stats.design import Capability, Point
from agent.store.lot_statuses import Ground, StoredLot
from agent.web import metrics
from agent.web.app import create_app
from tests.system.charts import PLAIN
from tests.system.processes import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(path):
    return path.read_text(encoding="utf-8")


def reference(name):
    return read(ROOT / f"docs/reference/{name}.md")


def missing(names, text):
    return sorted(name for name in names if f"`{name}`" not in text)


def examples(page, language):
    blocks = re.findall(rf"```{language}\n(.*?) *```", read(page), re.DOTALL)
    return [textwrap.dedent(block) for block in blocks]


def table(text, first_heading):
    """The cells of the table whose first column has this heading."""
    rows = text.split(f"\n| {first_heading} |")[1].split("\n\n")[0].splitlines()[2:]
    return [row.strip("| ").split(" | ") for row in rows]


def assert_exists(target, anchor):
    assert target.exists(), target
    if anchor:
        headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
        anchors = {re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings}
        assert anchor in anchors, f"{target}#{anchor}"


def agent_status():
    return AgentStatus(Config.model_validate({"charts": {"fibre": PLAIN}}))


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        assert_exists(page.parent / path if path else page, anchor)


def test_the_readme_lists_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in read(README)] == []


@pytest.mark.parametrize("folder", ["agent", "bench", "config", "deploy", "tests"])
def test_the_pages_that_other_files_name_exist(folder):
    for file in (ROOT / folder).rglob("*"):
        if file.suffix in (".py", ".js", ".yaml", ".yml", ".json", ".conf") or file.name == "acl":
            text = file.read_text(encoding="utf-8", errors="replace")
            for path, anchor in re.findall(r"(?<![\w/])(docs/[\w/]+\.md)#?([\w-]*)", text):
                assert_exists(ROOT / path, anchor)


@each_page
def test_the_benchmarks_and_make_targets_that_a_page_names_exist(page):
    for module in re.findall(r"python -m ((?:tests|agent|bench)\.[\w.]*\w)", read(page)):
        assert (ROOT / f"{module.replace('.', '/')}.py").exists(), module
    targets = re.search(r"\.PHONY: (.*)", read(ROOT / "Makefile"))[1].split()
    assert set(re.findall(r"(?:`|^)make ([a-z-]+)", read(page), re.MULTILINE)) <= set(targets)


@each_page
def test_example_commands_use_real_options(page):
    script = "".join(examples(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"(?:^|bin/)weibull-agent ([a-z].*)", script, re.MULTILINE)
    for line in lines + re.findall(r"`weibull-agent ([a-z].*?)`", read(page)):
        command, words = main, shlex.split(line, comments=True)
        while isinstance(command, click.Group) and words:
            command = command.get_command(click.Context(main), words.pop(0))
        assert command, line
        options = {name for param in command.params for name in param.opts + param.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= options, line


@each_page
def test_example_configurations_are_valid(page, tmp_path):
    written_by_the_shell = re.findall(r"<<'END'\n(.*?)^END", read(page), re.DOTALL | re.MULTILINE)
    for example in examples(page, "yaml") + written_by_the_shell:
        keys = yaml.safe_load(example)
        if not keys.keys() <= Config.model_fields.keys():
            keys = {"charts": {"fibre": PLAIN | keys}}
        file = tmp_path / "agent.yaml"
        file.write_text(yaml.safe_dump({"charts": {"fibre": PLAIN}} | keys))
        assert load_config(file, {}).charts


def test_the_notebook_example_runs():
    failed, tried = doctest.testfile(str(ROOT / "docs/reference/python.md"), module_relative=False)
    assert (failed, tried > 0) == (0, True)


def test_the_example_command_message_is_valid():
    [example] = examples(ROOT / "docs/reference/messages.md", "json")
    assert Command.model_validate_json(example).action == "exclude"


def values(payload, **keys):
    parser = PayloadParser(ChartConfig(**PLAIN, **keys))
    [(_, _, readings, _)] = parser.deliveries(payload.split("`")[1].encode())
    return [reading.value for reading in readings]


@pytest.mark.parametrize(("payload", "pointer", "result"), table(reference("payloads"), "Payload"))
def test_example_payloads_give_their_readings(payload, pointer, result):
    keys = {"value": pointer.strip("`")} if pointer.startswith("`") else {}
    assert values(payload, **keys) == json.loads(f"[{result}]")


@pytest.mark.parametrize("row", table(reference("payloads"), "Text"), ids=lambda row: row[0])
def test_example_numbers_are_read_as_shown(row):
    for decimal, result in zip((None, ".", ","), row[1:], strict=True):
        assert values(row[0], decimal=decimal) == ([] if result == "Rejected" else [float(result)])


def test_every_key_and_variable_is_documented():
    keys = {*ChartConfig.model_fields, *OVERRIDES}
    for name, field in Config.model_fields.items():
        inner = getattr(field.annotation, "model_fields", None)
        keys |= {f"{name}.{key}" for key in inner} if inner else {name}
    assert missing(keys, reference("configuration")) == []


def test_every_command_is_documented():
    assert missing(COMMANDS, reference("commands")) == []


def test_every_rule_figure_and_command_field_is_documented():
    point, capability = (kind._make([1] * len(kind._fields)) for kind in (Point, Capability))
    sent = figures(Plotted(subgroup=1, point=point, capability=capability, rules=0))
    fields = [field.alias or name for name, field in Command.model_fields.items()]
    assert missing({*RULE_BITS, *sent, *fields}, reference("messages")) == []


def test_every_field_of_a_lot_message_is_documented():
    message = StoredLot("fibre", "a", "L7", grounds=(Ground("specimen", ""),)).as_message()
    assert missing({*message, *message["grounds"][0]}, reference("messages")) == []


def test_every_warning_is_documented():
    text = reference("messages") + read(ROOT / "docs/concepts/training.md")
    assert missing({*diagnostics.KINDS, NO_OVERRIDE, PAUSED_READINGS}, text) == []


def test_the_guide_to_alarms_has_every_action():
    actions = set(get_args(Action)) - {"train"}  # That is a command of its own.
    assert missing(actions, read(ROOT / "docs/guides/alarms.md")) == []


@pytest.mark.parametrize("page", [README, ROOT / "docs/guides/upgrade.md"], ids=lambda p: p.name)
def test_the_manual_names_this_release(page):
    version = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"release {version}" in read(page)


def test_every_reason_for_a_rejection_is_documented():
    assert missing([reason.value for reason in Reason], reference("payloads")) == []


def test_the_documented_metrics_are_those_served():
    served = {f"weibull_{family.name}" for family in metrics.families(agent_status())}
    assert set(re.findall(r"`(weibull_\w+)", reference("metrics"))) == served


def test_every_public_route_is_documented():
    routes = {rule.rule for rule in create_app(agent_status()).url_map.iter_rules()}
    public = {route for route in routes if not re.search(r"^/api/|\.css$|<|^/$", route)}
    assert "/metrics" in public
    assert missing(public, reference("metrics")) == []
