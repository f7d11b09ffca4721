import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.cli import service
from agent.config import ChartConfig, Config, default_config, load_config
from agent.config.shards import owned_filters
from agent.errors import UserError
from tests.system.processes import ROOT

CHART = "charts:\n  fibre:\n    topic: rigs/{rig}/strength\n"
SHARDED = """
charts:
  fibre: {topic: "plants/{plant}/{rig}/strength"}
  life: {topic: "life/{rig}"}
shards:
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, **environment):
        (tmp_path / "agent.yaml").write_text(text)
        return load_config(tmp_path / "agent.yaml", environment)

    return from_text


@pytest.mark.parametrize("file", sorted((ROOT / "config").iterdir()), ids=lambda file: file.name)
def test_the_examples_are_valid(file):
    assert service.check(load_config(file, {})).subscriptions()


def test_the_defaults_are_those_of_the_interface(load, tmp_path):
    config = load(CHART)
    assert config.broker.endpoints == [("127.0.0.1", 1883)]
    assert config.http.url == "http://127.0.0.1:9876/"
    assert config.database == tmp_path / "state/weibull.db"
    design = config.chart(None).design
    assert (design.method, design.reliability, design.alpha) == ("continuous", 0.99, 0.0027)
    assert (design.subgroup_size, design.training_subgroups) == (5, 10)


def test_values_are_read_by_their_key_and_not_by_yaml_s_guess(load):
    config = load(
        "broker: {protocol: 5, client_id: 007, tls: true}\n"
        f"{CHART}    alpha: 1e-4\n    streams: [no, 010, 1.50]\n"
        "    stale_after: 1h30m\n    latch: yes"
    )
    chart = config.chart("fibre")
    assert (chart.alpha, chart.streams) == (1e-4, ("no", "010", "1.50"))
    assert (chart.stale_after, chart.latch) == (5400, True)
    assert (config.broker.protocol, config.broker.client_id) == ("5", "007")
    assert config.broker.endpoints == [("127.0.0.1", 8883)]


def test_charts_can_share_settings_through_an_anchor(load):
    config = load("charts:\n  a: &base {topic: a, alpha: 1e-3}\n  b: {<<: *base, topic: b}")
    assert (config.chart("b").topic, config.chart("b").alpha) == ("b", 1e-3)


def test_paths_are_relative_to_the_file(load, tmp_path):
    config = load(f"state_dir: ../s\nbroker: {{username: u, password_file: secret}}\n{CHART}")
    assert (config.state_dir, config.broker.password_file) == (
        tmp_path / "../s",
        tmp_path / "secret",
    )


def test_the_environment_overrides_the_file(load):
    config = load(
        f"broker: {{host: a}}\n{CHART}",
        WEIBULL_BROKER_ADDRESSES="b:1, [::1]",
        WEIBULL_LOG_FORMAT="json",
    )
    assert (config.broker.endpoints, config.log.format) == ([("b", 1), ("::1", 1883)], "json")
    with pytest.raises(UserError, match=r"WEIBULL_HTTP_PORT: http\.port: must be a whole number"):
        load(CHART, WEIBULL_HTTP_PORT="x")
    assert default_config({}).broker.embedded
    assert not default_config({"WEIBULL_BROKER_HOST": "127.0.0.1"}).broker.embedded


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CHART + "    subgrup_size: 5",
            "line 4: charts.fibre.subgrup_size: unknown key; did you mean subgroup_size?",
        ),
        (
            CHART + "    reliability: 99",
            "charts.fibre.reliability: must be less than 1, not '99'; for example",
        ),
        (CHART + "    alpha: 0,0027", "write it with a decimal point"),
        (CHART + "    alpha: .nan", "charts.fibre.alpha: must be a number"),
        (CHART + "    value: load", "try /load"),
        (CHART + "    method: bayes", "must be 'continuous' or 'paper', not 'bayes'"),
        (CHART + "    stale_after: soon", "write 90s, 15m"),
        (CHART + "    plausible: [9, 1]", "with low below high"),
        (CHART + "    prior: {percentile: 1, shape: [0.2, 0.9]}", "charts.fibre: prior.shape"),
        (CHART + "    prior: {percentile: 1, shape: 4.8}", "for example, shape: [2.4, 7.2]"),
        (CHART + "    prior: {percentile: 1, beta: [2, 3]}", "did you mean shape?"),
        (CHART + "    carry_subgroups: 11", "carry_subgroups"),
        (CHART + "    spec_only: true", "needs a spec_limit"),
        (CHART + "    streams: [a/b]", "no topic of rigs/{rig}/strength gives the name 'a/b'"),
        (CHART + "state_dir: ~nobody-here/state", "there is no home folder"),
        (CHART + "    timezone: Mars", "not a time zone"),
        (CHART + "    topic: other", "line 4: 'topic' appears twice"),
        (CHART + "alpha: 0.01", "belongs directly under a chart's name"),
        (CHART + "\talpha: 0.01", "use spaces"),
        (CHART + "broker: {host: 'a:1883'}", "the port has its own key"),
        (CHART + "broker: {embedded: true, tls: true}", "no TLS or users"),
        ("charts:\n  fibre:\n    topic: {rig}/x", "in quotes"),
        ("charts:\n  fibre: {unit: N}", "charts.fibre.topic: is missing"),
        ("charts:\n  a/b: {topic: x}", "no /, + or #"),
        ("charts:\n  a: {topic: weibull/state/#}", "publishes there itself"),
        ("", "charts: is missing"),
        ("&a [*a]", "nested or repeated"),
        (SHARDED + "  a: {charts: [fibre]}", "life belongs to no shard"),
        (SHARDED + "  a: {charts: [fibre, lif]}", "no chart named 'lif'"),
        (SHARDED + "  a: {charts: [fibre, life]}\n  b: {topics: [plants/n/#]}", "would both get"),
        (
            "charts: {c: {topic: '+/{rig}'}}\nshards: {a: {topics: [n/#]}, b: {topics: [s/#]}}",
            "would both get",
        ),
    ],
)
def test_an_error_names_the_key_and_the_fix(load, text, message):
    with pytest.raises(UserError) as caught:
        load(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "broker",
    [
        "{password: hunter2}",
        "mqtt://u:hunter2@h",
        "{host: 'u:hunter2@h'}",
        "{addresses: ['u:hunter2@h']}",
        "{password: 'hunter2}",
    ],
)
def test_a_password_in_the_wrong_place_is_not_repeated(load, broker):
    with pytest.raises(UserError) as caught:
        load(f"{CHART}broker: {broker}")
    assert "hunter2" not in str(caught.value)


def test_a_shard_has_its_own_topics_and_folder(load, tmp_path):
    text = SHARDED + "  0: {topics: [plants/n/#]}\n  1: {charts: [life], topics: [plants/s/#]}"
    config = load(text, WEIBULL_SHARD="1")
    assert owned_filters(config, "0") == {"fibre": ["plants/n/+/strength"]}
    assert owned_filters(config, "1") == {"fibre": ["plants/s/+/strength"], "life": ["life/+"]}
    assert config.database == tmp_path / "state/1/weibull.db"
    with pytest.raises(UserError, match="choose one with --shard: 0, 1"):
        _ = load(text).database


values = st.sampled_from(
    ["", "0", "-1", "1e999", "x", "[]", "[1]", "[a, b]", "{}", "{x: 1}", "[[1]]", "ü"]
)


@given(
    st.sampled_from([*ChartConfig.model_fields][1:]),
    values,
    st.sampled_from([*Config.model_fields][1:]),
    values,
)
def test_any_value_loads_or_is_explained(tmp_path_factory, key, value, top_key, top_value):
    file = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    file.write_text(f"{CHART}    {key}: {value}\n{top_key}: {top_value}")
    try:
        outcome = load_config(file, {}).chart(None).topic
    except UserError as error:
        outcome = str(error)
    assert outcome == "rigs/{rig}/strength" or any(word in outcome for word in (key, top_key))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("overrides: {'*/A': {minimun: 3}}", "did you mean minimum?"),
        ("overrides: {'*/A': {unit: N}}", "it holds for the whole chart"),
        ("overrides: {'*/A': {spec_only: true}}", "for */A, spec_only needs a spec_limit"),
        ("overrides: {'*/A': {alpha: 0.4}}", "for */A, alpha must be from"),
        ("overrides: {'*/A': {plausible: [9, 1]}}", "low below high"),
        ("method: paper, variation: learn", "needs method: continuous"),
        ("order: sequence", "needs the key sequence"),
    ],
)
def test_overrides_and_order_are_checked(tmp_path, keys, message):
    (tmp_path / "a.yaml").write_text(f"charts: {{fibre: {{topic: a, {keys}}}}}")
    with pytest.raises(UserError) as caught:
        load_config(tmp_path / "a.yaml", {})
    assert message in str(caught.value)


def test_overrides_add_up_in_order_and_an_empty_key_returns_to_its_default(tmp_path):
    (tmp_path / "a.yaml").write_text(
        """
charts:
  fibre:
    topic: rigs/{rig}
    variation: learn
    minimum: 100
    overrides:
      "a*": {spec_limit: 5, stale_after: 1h, minimum: }
      "a[1]": {spec_only: true, method: paper, prior: {percentile: 1e1, shape: [2, 9]}}
      "*x": {subgroup_size: 100, training_subgroups: 10}
      "b*": {training_subgroups: 300}
"""
    )
    chart = load_config(tmp_path / "a.yaml", {}).chart(None)
    for name in ("a1", "a[1]"):
        own = chart.for_stream(name)
        assert (own.minimum, own.stale_after, own.spec_only) == (None, 3600, True)
        assert (own.design.method, own.design.prior.percentile) == ("paper", 10)
    assert (chart.for_stream("c").minimum, chart.for_stream("a2").spec_only) == (100, False)
    assert chart.for_stream("bx").training_readings == 1500  # The two together would be too many.
