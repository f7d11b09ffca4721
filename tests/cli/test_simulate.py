import json

import pytest
from click.testing import CliRunner

from agent.cli import main

CONFIG = """
charts:
  fibre: {topic: a}
  life:
    topic: b
    method: paper
    subgroup_size: 2
    run_out_at: 1500
    prior: {percentile: 100, shape: [1, 3]}
"""


def simulate(arguments, *more):
    return CliRunner().invoke(main, ["simulate", "--charts", "30", *arguments.split(), *more])


def report(arguments, *more):
    result = simulate(arguments, *more, "--format", "json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["continuous", "paper"])
def test_a_collapse_is_seen_soon_and_the_seed_fixes_the_result(method):
    arguments = f"--method {method} --shifted-shape 2 --shifted-scale 2 --true-prior"
    first = report(arguments)
    assert 1 <= first["mean"] < 6
    assert first == report(arguments)
    assert first["spread"] != report(arguments + " --seed 1")["spread"]


@pytest.mark.parametrize("plant", ["--lot-size 10 --uneven-lots --named-lots", "--wander 0.9"])
def test_lots_and_wander_alarm_far_sooner_on_a_chart_that_does_not_learn(plant):
    learn, none = (
        report(f"{plant} --between 0.3 --cut-off 60 --variation {v}") for v in ("learn", "none")
    )
    assert learn["healthy"]["between"] == 0.3
    assert none["mean"] < 0.7 * learn["mean"]


def test_a_weak_population_can_begin_at_any_reading():
    found = report("--shape 12 --shifted-weak-share 0.2 --weak-strength 0.2 --mid-subgroup")
    assert found["shifted"].items() >= {"weak_share": 0.2, "weak_strength": 0.2}.items()
    assert "weak_share" not in found["healthy"]
    assert found["mean"] < 4


def test_the_table_says_that_a_cut_off_mean_is_a_bound():
    result = simulate("--cut-off 5 --healthy-subgroups 3 --distribution lognormal")
    assert "until a false alarm" in result.stdout
    assert "at least" in result.stdout
    assert "3 subgroups, with" in result.stdout


def test_progress_goes_to_standard_error_unless_quiet():
    assert "training" in simulate("--cut-off 2").stderr
    assert simulate("--cut-off 2 --quiet").stderr == ""


def test_the_file_gives_the_chart_and_its_process_and_flags_override_it(tmp_path):
    path = tmp_path / "agent.yaml"
    path.write_text(CONFIG)
    found = report("--chart life --alpha 0.01 --cut-off 3 --config", str(path))
    assert found["design"].items() >= {"method": "paper", "subgroup_size": 2, "alpha": 0.01}.items()
    assert (found["healthy"]["shape"], found["healthy"]["run_out_at"]) == (2, 1500)
    assert found["healthy"]["scale"] == pytest.approx(997.5, abs=0.1)
    assert "fibre, life" in simulate("--config", str(path)).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--between 30 --lot-size 5", "write 30% as 0.3"),
        ("--between 0.3", "--between needs --lot-size or --wander"),
        ("--wander 0.9", "--wander needs --between"),
        ("--lot-size 20", "--lot-size needs --between"),
        ("--named-lots", "need --lot-size"),
        ("--weak-strength 0.4", "--weak-strength needs"),
        ("--shape nan", "not a positive number"),
        ("--shifted-scale 0", "not a positive number"),
        ("--shape 1e-5", "--shape"),
        ("--alpha 2", "alpha: must be less than 1"),
        ("--alpha nan", "alpha: must be a finite number"),
        ("--reliability 1 --prior 1 2 3", "reliability: must be less than 1"),
        ("--prior 1 5 3", "prior.shape"),
        ("--prior 1 2 3 --true-prior", "not both"),
        ("--chart a", "needs --config"),
        ("--config missing.yaml", "cannot read"),
        ("--run-out-at 500", "--scale"),
        ("--training-subgroups 1000000", "at most"),
        ("--paper --alpha 0.01", "takes no --alpha"),
    ],
)
def test_a_mistake_gets_its_cause(arguments, cause):
    result = simulate(arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_the_papers_studies_stand_beside_the_published_values():
    found = report("--paper --charts 15 --cut-off 12")
    first, second, *priors = found["figures"]
    assert (first["lcl"], first["ucl"], first["signal"]) == pytest.approx(
        (1.084, 1.302, 7), abs=1e-3
    )
    assert (second["lcl"], second["ucl"]) == pytest.approx((1.16, 1.27), abs=0.06)
    assert {row["signal"] for row in priors[:9]} <= {6, 7}
    assert max(row["signal"] for row in priors[9:]) == 9

    assert [sum(row["table"] == n for row in found["tables"]) for n in (2, 3, 4, 5)] == [
        4,
        10,
        15,
        15,
    ]
    # The paper seems not to count the subgroup that signals.
    for row in found["tables"]:
        if row["shifted"] and row["shifted"]["scale"] == 0.7:
            assert row["mean"] == pytest.approx(row["published_mean"] + 1, abs=0.8)


def test_the_papers_studies_as_a_table():
    lines = simulate("--paper --charts 2 --cut-off 1").stdout.splitlines()
    assert any("1.08 to 1.30, at 7" in line and "1.084 to 1.302, at 7" in line for line in lines)
    assert any("19.2, 3.2" in line and "38.1 (10.2)" in line for line in lines)
