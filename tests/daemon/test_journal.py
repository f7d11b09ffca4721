"""Whatever happens to a stream, its chart is a replay of its journal."""

import random

import pytest

from agent.daemon import batch, charting, replays
from agent.monitor.journal import Position
from agent.monitor.play import Charted, play
from agent.monitor.rules import names
from agent.monitor.state import ChartState
from agent.store import snapshots
from agent.store.layouts import Layouts
from agent.store.stream_history import StreamHistory
from tests.daemon.plant import believed
from tests.system.charts import PAPER, PLAIN, TABLE_1, weibull

QUIET = PLAIN | {"alpha": 1e-5, "variation": "none"}
both_methods = pytest.mark.parametrize("chart", [PAPER, QUIET], ids=["paper", "continuous"])

BASE = PLAIN | {
    "subgroup_size": 3,
    "training_subgroups": 4,
    "alpha": 0.02,
    "sequence": "/n",
    "order": "sequence",
    "minimum": 0.9,
    "stale_after": 500,
}
VARIANTS = [
    {},
    {"latch": True},
    {"alpha": 0.005},
    {"reliability": 0.9, "spec_limit": 1.9},
    {"variation": "none", "minimum": 1.5},
    {"subgroup_size": 2},
    {"method": "paper"},
]


class Disturbance:
    """Random readings, commands, reloads and restarts."""

    def __init__(self, site, seed):
        self.site, self.random, self.sent, self.held_back = site, random.Random(seed), 0, []

    def step(self):
        steps = [self.send] * 6 + [self.send_late, self.edit, self.edit, self.command, self.command]
        self.random.choice([*steps, self.reload, self.site.restart, self.wait, self.work])()

    def send(self):
        pick, scale = self.random, self.random.choice([3.2, 3.2, 3.2, 1.6])
        stuck = pick.random() < 0.05
        items = []
        for _ in range(pick.choice([1, 4, 9, 25])):
            self.sent += 1
            value = 2.5 if stuck else round(pick.weibullvariate(scale, 5), 3) + 0.01
            item = {"n": self.sent, "value": value, "lot": f"L{self.sent // 7}"}
            (self.held_back if pick.random() < 0.1 else items).append(item)
        self.site.send([items or {"value": 0}])

    def send_late(self):
        self.random.shuffle(self.held_back)
        late, self.held_back = self.held_back, []
        self.site.send(late or [{"value": "<0.5"}])

    def edit(self):
        number = self.random.randint(1, max(len(self.site.values()), 1))
        action = self.random.choice(["exclude", "exclude", "include", "correct"])
        value = {"value": self.random.uniform(0.5, 4)} if action == "correct" else {}
        self.site.order(action, reading=number, **value)

    def command(self):
        usual = ["resume"] * 5 + ["acknowledge", "unpause"] * 2
        action = self.random.choice([*usual, "pause", "rebaseline", "retire", "train", "accept"])
        past = [{"value": value} for value in weibull(29, seed=self.sent)]
        fields = {"train": {"readings": past}, "rebaseline": {"prior": "current"}}
        self.site.order(action, **fields.get(action, {}))

    def reload(self):
        self.site.configure({"fibre": BASE | self.random.choice(VARIANTS)})

    def wait(self):
        self.site.wait(self.random.choice([1, 100, 600]))

    def work(self):
        self.site.processor.work(self.site.now)


def replayed(site):
    """The chart and its points from the whole journal, played in one go."""
    stored = site.processor.registry.streams["fibre", "a"]
    entries = site.store.journal.read(stored.key, Position(), stored.end, 10**9).entries
    state, points = ChartState(entries[0].settings), []
    for _, step in play([(state, entries)]):
        if isinstance(step, Charted):
            points.append((state.plotted, tuple(specimen.number for specimen in step.subgroup)))
    return stored.stream.state, state, points


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_readings_commands_reloads_and_restarts_equals_a_replay(
    plant, monkeypatch, seed
):
    monkeypatch.setattr(charting, "SNAPSHOT_SUBGROUPS", 3)
    monkeypatch.setattr(replays, "CHEAP_SUBGROUPS", 4)
    for module in (batch, charting):
        monkeypatch.setattr(module, "FULL_SUBGROUPS", 6)
    site = plant(BASE)
    site.patient = seed % 2 == 0
    disturbance = Disturbance(site, seed)
    site.send([{"n": 0, "value": 3}])
    for _ in range(50):
        disturbance.step()
    site.patient = True
    site.send([{"value": 3}])
    site.lull()

    live, state, points = replayed(site)
    layouts = Layouts(site.store.db)
    assert snapshots.dump_chart(live, layouts) == snapshots.dump_chart(state, layouts)
    assert repr([(point.plotted, point.readings) for point in site.stored("points")]) == repr(
        points
    )
    assert sorted(believed(site.published("alarm"))) == sorted(names(state.rules))
    assert sorted(reply["id"] for reply in site.published("reply")) == [
        *range(1, site.commands + 1)
    ]
    assert site.status().errors == 0
    assert "internal_error" not in {r.reason for r in site.store.history.rejections()}


@pytest.mark.parametrize("seed", range(6))
def test_excluding_an_old_reading_brings_no_repaired_alarm_back(plant, seed):
    site = plant(QUIET)
    site.send([weibull(100, seed=seed)])
    weak = iter(weibull(200, 2.2, 3.0, seed=seed + 100))
    while "shift" not in site.state()["alarms"]:
        site.send([[next(weak) for _ in range(5)]])
    site.command("resume")
    site.send([weibull(50, seed=seed + 200)])
    told = site.alarms()
    for number in (60, 7, 99):
        assert site.command("exclude", reading=number)["ok"]
        assert (site.alarms(), site.state()["alarms"]) == (told, [])


def test_nor_does_it_if_the_repair_came_while_the_chart_was_being_worked_out(plant, monkeypatch):
    monkeypatch.setattr(charting, "FULL_SUBGROUPS", 5)
    site = plant(QUIET | {"latch": True})
    site.send([weibull(100), weibull(5, 1.2, seed=1)])
    site.patient = False
    site.order("correct", reading=3, value=3.0)
    site.order("resume")
    site.patient = True
    site.send([weibull(50, seed=2)])
    told = site.alarms()
    assert (site.command("exclude", reading=60)["ok"], site.alarms(), site.state()["alarms"]) == (
        True,
        told,
        [],
    )


def test_nor_does_it_on_the_paper_s_chart_with_snapshots_inside_the_trouble(plant, monkeypatch):
    monkeypatch.setattr(charting, "SNAPSHOT_SUBGROUPS", 1)
    site = plant(PAPER)
    site.send([TABLE_1[:60], [0.3, 0.6, 0.5, 0.4, 3.0], [0.4, 0.5, 0.6, 0.7, 0.3]])
    site.command("resume")
    site.send([TABLE_1[:20]])
    told = site.alarms()
    assert (told[0][0], site.state()["alarms"]) == ("raised", [])
    for number in (68, 69, 70, 67, 66, 65, 55):
        assert site.command("exclude", reading=number)["ok"]
        assert (number, site.alarms()) == (number, told)


def test_an_edit_inside_a_repaired_trouble_is_played_from_before_the_trouble(plant, monkeypatch):
    monkeypatch.setattr(charting, "SNAPSHOT_SUBGROUPS", 1)
    site = plant(QUIET)
    for values in (weibull(100), *(weibull(5, 2.0, seed=seed) for seed in range(1, 7))):
        site.send([values])
    site.command("resume")
    [mark] = site.store.db.execute("SELECT reading FROM actions WHERE kind = 'trouble'").fetchone()
    assert site.store.journal.snapshot_before(1, 130).position.reading <= mark < 110


def test_a_repair_does_not_reach_back_past_a_change_of_settings(plant):
    site = plant(PAPER)
    site.send(TABLE_1[:80])
    site.configure({"fibre": PAPER | {"alpha": 0.001}})
    site.send(TABLE_1[80:])
    site.command("resume")
    query = "SELECT kind, reading FROM actions ORDER BY reading, entry"
    assert site.store.db.execute(query).fetchall()[1:] == [
        ("settings", 80),
        ("trouble", 80),
        ("resume", 100),
    ]


def test_history_is_judged_under_the_settings_of_its_time(plant):
    site = plant(QUIET)
    site.send([weibull(200), weibull(30, 1.8, seed=1), weibull(371, seed=2)])
    told, points = site.alarms(), site.stored("points")
    assert (("cleared", "shift") in told, site.state()["alarms"]) == (True, [])
    site.configure({"fibre": QUIET | {"latch": True, "spec_limit": 0.1}})
    assert site.command("exclude", reading=601)["ok"]
    assert (site.alarms(), repr(site.stored("points"))) == (told, repr(points))


@both_methods
@pytest.mark.parametrize("change", [{"alpha": 0.001}, {"reliability": 0.9}])
def test_tuning_keeps_the_baseline_and_keeps_watching(plant, chart, change):
    site = plant(chart)
    site.send([TABLE_1[:60]])
    [event] = site.configure({"fibre": chart | change}).events
    assert ("keeps its baseline" in event.message, site.status().training) == (True, False)
    site.restart()
    site.send([weibull(25, 1.5, seed=1)])
    assert "deterioration" in {alarm.direction for alarm in site.status().alarms}
    assert StreamHistory(site.store.db, "fibre", "a").restarts == []


def test_the_prior_may_change_together_with_the_reliability(plant):
    site = plant(PAPER)
    site.send(TABLE_1[:60])
    prior = {"prior": {"percentile": 2.0, "shape": [2.4, 7.2]}}
    site.configure({"fibre": PAPER | prior | {"reliability": 0.9}})
    assert not site.status().training
    site.configure({"fibre": PAPER | {"reliability": 0.9}})
    assert site.status().training


def test_the_old_chart_is_given_up_when_the_new_phase_i_ends(plant):
    site = plant(PAPER)
    site.send(TABLE_1[:60])
    site.configure({"fibre": PAPER | {"subgroup_size": 2}})
    site.send(TABLE_1[:20])
    site.configure({"fibre": PAPER})
    assert site.status().training


def test_variation_can_be_switched_both_ways_with_no_phase_i(plant):
    site = plant(QUIET)
    site.send([weibull(100)])
    for seed, variation in enumerate(["learn", "none"], 1):
        site.configure({"fibre": QUIET | {"variation": variation}})
        site.send([weibull(20, seed=seed)])
        assert (site.state()["phase"], site.state()["alarms"]) == ("monitoring", [])


@both_methods
def test_readings_that_came_under_a_slip_are_charted_when_it_is_undone(plant, chart):
    site, undisturbed = plant(chart), plant(chart)
    values = TABLE_1[:62] + weibull(31, 1.5, seed=1)
    undisturbed.send([values])
    site.send([values[:62]])
    site.configure({"fibre": chart | {"subgroup_size": 4}})
    site.send([values[62:]])
    site.restart()
    site.configure({"fibre": chart})
    assert site.state()["alarms"]
    assert site.state() == undisturbed.state() | {"subgroup": site.state()["subgroup"]}
    assert site.stored("points")[-1].readings == (86, 87, 88, 89, 90)


@both_methods
def test_correct_and_include_give_the_chart_of_the_right_readings(plant, chart):
    site, clean = plant(chart), plant(chart)
    values = weibull(83)
    clean.send([values])
    site.send([[*values[:70], 0.3214567, *values[71:]]])
    site.command("exclude", reading=12)
    reply = site.command("correct", reading=71, value=values[70], note="a slipped decimal point")
    assert "Reading 71 (0.3214567" in reply["message"]
    assert "is not excluded" in site.command("include", reading=13)["message"]
    assert site.command("include", reading=12)["ok"]
    site.restart()
    assert repr(site.stored("points")) == repr(clean.stored("points"))
    assert site.state() == clean.state()
    row, entry = site.stored("readings")[70], list(site.store.history.commands())[1]
    assert (row.original, row.reading.value) == (0.3214567, values[70])
    assert (entry.reading, entry.by, entry.note) == (71, "qe", "a slipped decimal point")


def test_a_correction_is_checked_like_a_reading_and_can_be_taken_back(plant):
    site = plant(PLAIN | {"plausible": [1, 9], "id": "/id"})
    site.send([{"id": "s1", "value": 3}])
    assert "plausible" in site.command("correct", reading=1, value=30)["message"]
    assert "already" in site.command("correct", reading=1, value=3)["message"]
    assert site.command("correct", reading_id="s1", value=4)["ok"]
    site.send([{"id": "s1", "value": 3}])
    assert site.values() == [4]
    assert site.command("correct", reading=1, value=3)["ok"]
    assert site.stored("readings")[0].original is None


@pytest.mark.parametrize("work", ["train", "exclude", "message"])
def test_long_work_on_one_stream_holds_up_no_other(plant, monkeypatch, work):
    for module in (batch, charting):
        monkeypatch.setattr(module, "FULL_SUBGROUPS", 10)
    site, unhurried = plant(PAPER), plant(PAPER)
    values = weibull(300)
    unhurried.send([values[work == "exclude" :], [3.0, 3.1]])
    if work == "exclude":
        site.send([values])
    site.patient = False
    if work == "message":
        site.send([values])
    else:
        past = {"readings": [{"value": value} for value in values]}
        site.order(work, **(past if work == "train" else {"reading": 1}))
    before = site.status().readings
    site.send([TABLE_1[:50], TABLE_1[50:]], rig="b")
    site.send([[3.0, 3.1]])
    assert site.processor.busy
    # The live chart goes on beside a replay, but must take a long message first.
    charted = before + (0 if work == "message" else 2)
    assert (site.published("reply"), site.status().readings) == ([], charted)
    assert "shape_low" in site.state("b")["alarms"]

    site.processor.work(site.now)
    site.patient = True
    site.restart()
    assert (site.state(), site.status().readings) == (unhurried.state(), 302)
    assert [reply["ok"] for reply in site.published("reply")] == [True] * (work != "message")


def test_a_chart_is_saved_now_and_then_and_a_kill_between_loses_nothing(plant):
    def saved():
        return site.store.streams.saved(1).stream.readings

    site = plant(PLAIN | {"sequence": "/n", "stale_after": 100})
    site.send([{"n": 1, "value": 3}])
    site.wait(30)
    site.send([{"n": n, "value": value} for n, value in enumerate(weibull(12), 4)])
    before = site.status()
    assert saved() == 1
    site.restart()
    assert repr(site.status()) == repr(before)
    site.send([3])
    assert not site.wait(99).events
    assert saved() == 14


def test_one_incident_spans_overlapping_alarms_and_the_next_has_its_own(plant):
    site = plant(PAPER)
    for _ in range(2):
        site.send(TABLE_1[site.commands and 50 :])
        incident = site.status().incident
        site.command("acknowledge")
        site.restart()
        site.command("resume")
    messages = site.published("alarm")
    first, second = dict.fromkeys(message["incident_id"] for message in messages)
    assert (first, second, site.status().incident) == (messages[0]["id"], incident.id, None)
    assert [message["incident_id"] for message in messages[:6]] == [first] * 6
    assert [c.incident for c in site.store.history.commands()] == [first] * 2 + [second] * 2


def test_the_history_knows_where_each_baseline_began(plant):
    site = plant(PAPER | {"minimum": 1})
    site.send([TABLE_1[:10], 0.5])
    site.command("train", readings=[{"value": value} for value in weibull(50, 0.8)])
    assert [m["reading"] for m in site.published("alarm")] == [11]
    for action in ("rebaseline", "retire"):
        site.command(action)
        site.send(TABLE_1[:5])
    assert StreamHistory(site.store.db, "fibre", "a").restarts == [2, 12, 13]
    assert next(site.store.history.commands()).subgroup == 12


@pytest.mark.parametrize("named", [False, True])
def test_a_result_of_zero_that_comes_again_is_announced_once(plant, named):
    site = plant(PLAIN | {"minimum": 1} | ({"id": "/id"} if named else {}))
    zeros = [{"id": 1, "value": 0}, *({"id": 2, "value": 3}, {"id": 3, "value": 0}) * named]
    for _ in range(3):
        site.send(zeros * 2)
    assert site.alarms() == [("raised", "below_minimum")] * (1 + named)
    site.command("acknowledge")
    site.send(zeros)
    assert site.state()["alarms"] == ["below_minimum"] * (not named)
