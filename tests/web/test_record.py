"""The record and the CSV download, from a history that the real processor has stored."""

import gzip
import re
from datetime import UTC, datetime
from html.parser import HTMLParser
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import weibull_min

from agent.cli import main
from agent.web import downloads
from agent.web.record import document, svg, worker
from agent.web.record.excerpt import Scope
from tests.daemon.plant import Plant
from tests.system.charts import weibull
from tests.system.processes import ROOT
from tests.web.browser import add_user

CHART = {
    "topic": "rigs/{rig}/strength",
    "value": "/value",
    "timestamp": "/time",
    "lot": "/lot",
    "unit": "MPa",
    "spec_limit": 260,
    "minimum": 150,
}
NOVEMBER = ("--from", "2026-11-01", "--to", "2026-12-01")
HOSTILE = '</style><script>alert("x")</script>&amp;'


def day(month, number):
    return datetime(2026, month, number, tzinfo=UTC).timestamp()


def send_lot(plant, lot, start, values, rig="a"):
    """A specimen every ten minutes, which arrive together an hour after the last message."""
    plant.wait(3600)
    specimens = [{"value": v, "time": start + 600 * i, "lot": lot} for i, v in enumerate(values)]
    plant.send(specimens, rig)


def three_months(folder):
    """October is healthy. November has a typing slip and weak lots. December has other limits."""
    plant = Plant(folder, {"fibre": CHART})
    for i in range(8):
        send_lot(plant, f"OCT-{i}", day(10, 10 + i), weibull(25, 450, 12, i))
    send_lot(plant, "NOV-1", day(11, 1), [44.5, *weibull(24, 450, 12, 11)])
    plant.wait(60)
    assert plant.command("correct", reading=201, value=445, by="ana", note="typing slip")["ok"]
    send_lot(plant, "NOV-2", day(11, 5), weibull(26, 450, 12, 12))
    plant.wait(60)
    assert plant.command("exclude", reading=230, by="ben", note="slipped in the grips")["ok"]
    send_lot(plant, "NOV-3", day(11, 10), weibull(25, 330, 12, 13))
    send_lot(plant, "NOV-4", day(11, 12), weibull(25, 330, 12, 14))
    send_lot(plant, "NOV-4", day(11, 13), weibull(12, 330, 12, 15), rig="b")
    plant.wait(60)
    assert plant.command("acknowledge", by="carl", note="the oven was cold")["ok"]
    plant.wait(60)
    assert plant.command("resume", by="carl", note="new heater")["ok"]
    send_lot(plant, "NOV-5", day(11, 20), weibull(25, 450, 12, 16))
    plant.wait(60)
    plant.configure({"fibre": CHART | {"spec_limit": 270, "minimum": 100}})
    send_lot(plant, "DEC-1", day(12, 1), weibull(25, 450, 12, 17))
    return plant


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    plant = three_months(tmp_path_factory.mktemp("plant"))
    yield plant
    plant.stop()


class Page(HTMLParser):
    """A document's text, the cells of its tables' rows, and the tags that it uses."""

    def __init__(self, html):
        super().__init__()
        self.html, self.text, self.rows, self.tags, self._cell = html, "", [], set(), False
        self.feed(html)
        self.text = " ".join(self.text.split())
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._cell:
            self.rows[-1][-1] += data

    def row(self, start):
        return next(row for row in self.rows if row[0].startswith(start))


def run(plant, *arguments, chart=CHART):
    config = plant.folder / "agent.yaml"
    config.write_text(yaml.safe_dump({"charts": {"fibre": chart}, "state_dir": str(plant.folder)}))
    return CliRunner().invoke(main, [*map(str, arguments), "--config", str(config)])


def report(plant, *arguments, **keywords):
    output = plant.folder / "record.html"
    result = run(plant, "report", *arguments, "--output", output, **keywords)
    assert result.exit_code == 0, (result.output, result.exception)
    return Page(output.read_text("utf-8"))


def test_a_month_goes_by_the_rigs_time_and_tells_who_answered_and_why(stored):
    page = report(stored, "fibre/a", *NOVEMBER)
    assert "From 2026-11-01 00:00 UTC up to, but not including, 2026-12-01 00:00 UTC" in page.text
    assert f"weibull-agent {version('weibull-agent')}" in page.text
    assert page.row("fibre/a")[1:3] == ["126", "5"]
    assert "OCT-" not in page.text
    assert "DEC-" not in page.text
    assert "carl: Acknowledged. the oven was cold" in page.text
    assert "carl: Resumed the chart. new heater" in page.text
    assert page.row("201")[3:5] == ["44.5 MPa", "445 MPa"]
    assert "ana: Corrected. typing slip" in page.row("201")[5]
    assert page.row("230")[4] == "Excluded"
    assert "ben: Excluded. slipped in the grips" in page.row("230")[5]
    assert page.row("NOV-3")[-1] == page.row("NOV-4")[-1] != ""
    assert page.row("NOV-5")[-1] == ""
    assert page.tags.isdisjoint({"script", "img", "iframe"})
    assert "http:" not in page.html


def test_its_figures_are_the_stored_ones_whatever_the_file_says_today(stored):
    today = CHART | {"spec_limit": 999, "reliability": 0.9, "unit": "psi"}
    page = report(stored, "fibre/a", *NOVEMBER, chart=today)
    assert page.rows == report(stored, "fibre/a", *NOVEMBER).rows
    assert page.row("1. Before the change")[4] == "260 MPa"
    assert "Reliability R: 0.99 " in page.text
    assert "psi" not in page.text
    assert "Changed on" not in page.text
    assert "Specification of xR: 270 MPa" in report(stored, "fibre/a", "--from", "2026-12").text
    assert "xR from 260 MPa to 270 MPa" in report(stored, "fibre/a").text


def test_the_lots_and_fits_agree_with_a_direct_count(stored):
    page = report(stored, "fibre/a", "--lot", "NOV-3")
    values = np.array(weibull(25, 330, 12, 13))
    specimens, weakest, below_minimum, below_spec = map(float, page.row("NOV-3")[2:6])
    assert (specimens, below_minimum, below_spec) == (25, 0, (values < 260).sum())
    assert weakest == pytest.approx(values.min())
    shape, _, scale = weibull_min.fit(values, floc=0)
    x_r = float(page.row("This lot")[2].split()[0])
    assert x_r == pytest.approx(weibull_min.ppf(0.01, shape, 0, scale), 0.05)
    assert "the oven was cold" in page.text
    assert "typing slip" not in page.text


def test_a_chart_or_a_lot_covers_every_stream_that_has_it(stored):
    lot = report(stored, "--lot", "NOV-4")
    assert (lot.row("fibre/a")[1], lot.row("fibre/b")[1]) == ("25", "12")
    assert "fibre/b" not in report(stored, "fibre", "--lot", "NOV-5").text
    assert report(stored, "fibre", "--to", "2026-11").row("fibre/b")[5] == "No readings"


def test_an_incident_belongs_to_the_time_of_its_readings(stored):
    for period in (("--to", "2026-11"), ("--from", "2026-11-19")):
        assert "the oven was cold" not in report(stored, "fibre/a", *period).text
    inside = ("--from", "2026-11-12", "--to", "2026-11-13")
    assert "the oven was cold" in report(stored, "fibre/a", *inside).text


def test_a_zone_moves_the_period_and_the_times(stored):
    page = report(stored, "fibre/a", *NOVEMBER, chart=CHART | {"timezone": "America/Chicago"})
    assert "2026-11-01 00:00 CDT up to, but not including, 2026-12-01 00:00 CST" in page.text
    assert "UTC" not in page.text
    assert page.row("DEC-1")[1].startswith("2026-11-30 18:00")
    assert "NOV-1" not in page.text


def test_lots_tested_after_a_bad_series_was_excluded_are_not_blamed(plant):
    rig = plant(CHART | {"minimum": None})
    send_lot(rig, "good", day(1, 1), weibull(200, 450, 12, 1))
    send_lot(rig, "bad", day(2, 1), weibull(10, 200, 12, 2))
    for number in range(201, 211):
        rig.wait(1)
        rig.command("exclude", reading=number, note="wrong load cell")
    assert not rig.status().alarms
    send_lot(rig, "next", day(3, 1), weibull(20, 450, 12, 3))
    page = report(rig, "fibre", "--from", "2026-02")
    assert page.row("bad")[-1] != ""
    assert page.row("next")[-1] == ""
    assert page.row("All charted readings")[1] == "20"


def test_sound_lots_within_one_long_incident_are_not_blamed(plant):
    rig = plant(CHART | {"spec_limit": None, "variation": "none"})
    send_lot(rig, "early", day(1, 1), weibull(300, 450, 12, 1))
    send_lot(rig, "weak-1", day(2, 1), [100, *weibull(14, 300, 12, 2)])
    send_lot(rig, "recovery", day(3, 1), weibull(150, 450, 12, 3))
    assert [alarm.rule for alarm in rig.status().alarms] == ["below_minimum"]
    send_lot(rig, "sound", day(4, 1), weibull(25, 450, 12, 4))
    send_lot(rig, "later", day(5, 1), weibull(25, 450, 12, 5))
    send_lot(rig, "weak-2", day(6, 1), weibull(15, 300, 12, 6))
    assert "shift" in [alarm.rule for alarm in rig.status().alarms]
    page = report(rig, "fibre", "--from", "2026-02")
    assert [page.row(lot)[-1] for lot in ("weak-1", "sound", "weak-2")] == ["1", "", "1"]


def test_a_specimen_without_a_value_counts_as_below_the_minimum(plant):
    rig = plant(CHART)
    send_lot(rig, "L1", day(1, 1), [400, 0, 410])
    send_lot(rig, "L2", day(1, 2), ["<50"])
    page = report(rig, "fibre")
    assert page.row("L1")[2:5] == ["2", "No value*", "1"]
    assert page.row("L2")[2:5] == ["0", "No value*", "1"]
    assert "2 below the minimum" in page.row("fibre/a")[-1]
    assert "Nobody answered it." in page.text
    assert "still open" in page.text


def test_silence_a_pause_and_a_new_unit_are_told(plant):
    rig = plant(CHART | {"stale_after": "1d"})
    send_lot(rig, "L1", rig.time, weibull(10, 450, 12, 1))
    rig.wait(2 * 86400)
    silent = ("--from", rig.time - 1, "--to", rig.time + 1)
    rig.wait(60)
    rig.command("pause", note="holidays")
    rig.wait(60)
    rig.command("unpause", note="back again")
    rig.configure({"fibre": CHART | {"unit": "GPa", "spec_limit": None, "minimum": None}})
    send_lot(rig, "L2", rig.time, weibull(10, 0.45, 12, 1))
    assert "The rig was silent" in report(rig, "fibre", *silent).text
    page = report(rig, "fibre")
    assert "holidays" in page.text
    assert "back again" in page.text
    assert [row[2][-3:] for row in page.rows if row[1:2] == ["10"]] == ["MPa", "GPa"]


def test_deleted_history_is_owned_up_to(plant):
    rig = plant(CHART, retention="1d")
    send_lot(rig, "old", day(1, 1), weibull(20, 450, 12, 1))
    rig.wait(20 * 3600)
    send_lot(rig, "new", day(2, 1), weibull(20, 450, 12, 2))
    assert "no longer stored" not in report(rig, "fibre").text
    rig.store.db.execute("DELETE FROM readings WHERE lot = 'old'")
    assert "no longer stored" in report(rig, "fibre").text
    assert "no longer stored" not in report(rig, "fibre", "--from", "2026-02-01T01:00").text


def test_a_late_reading_before_all_others_is_no_sign_of_deleted_history(plant):
    rig = plant(CHART | {"order": "timestamp"})
    send_lot(rig, "first", day(2, 1), weibull(20, 450, 12, 1))
    send_lot(rig, "late", day(1, 1), [440])
    rig.lull()
    page = report(rig, "fibre")
    assert page.text.index("late") < page.text.index("first 2026")
    assert "no longer stored" not in page.text


def test_a_database_of_format_1_gives_a_record(tmp_path):
    packed = (ROOT / "tests/data/format-1.db.gz").read_bytes()
    (tmp_path / "weibull.db").write_bytes(gzip.decompress(packed))
    page = report(SimpleNamespace(folder=tmp_path), "fibre/a")
    assert page.row("fibre/a")[1] == "98"
    assert "qe: Acknowledged. seen" in page.text
    assert "shows those of today" in page.text


def test_what_users_wrote_stays_text(plant):
    name = HOSTILE.replace("/", "")
    rig = plant(CHART | {"unit": "<i>N"})
    send_lot(rig, HOSTILE, day(1, 1), [100, *weibull(10, 450, 12, 1)], name)
    rig.command("exclude", name, reading=1, by=HOSTILE, note=HOSTILE)
    page = report(rig, f"fibre/{name}", "--lot", HOSTILE)
    assert page.tags.isdisjoint({"script", "i"})
    assert page.html.count("</style>") == 1
    assert f"{HOSTILE}: Excluded. {HOSTILE}" in page.text


@pytest.mark.parametrize(
    "values", [[5.0], [5.0] * 60, [1e-30, 1e30] * 8, [1, 1 + 1e-15] * 8], ids=lambda v: str(v[:2])
)
def test_odd_readings_are_drawn(plant, values):
    rig = plant(CHART | {"spec_limit": None, "minimum": None})
    send_lot(rig, "L1", day(1, 1), values)
    for page in (report(rig, "fibre"), report(rig, "fibre", "--lot", "L1")):
        assert page.row("L1")[2] == str(len(values))
        assert not re.search(r"\b(nan|inf|None\b(?!\.| set))", page.html)


@given(st.lists(st.floats(1e-200, 1e200), min_size=1, max_size=5), st.booleans())
def test_an_axis_holds_all_its_values_and_ticks(values, logarithmic):
    axis = svg.value_axis(values, logarithmic)
    shares = axis.share([*values, *(value for value, _ in axis.ticks)])
    assert ((shares > -1e-3) & (shares < 1 + 1e-3)).all()


def test_a_long_line_is_thinned_but_keeps_its_peak():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[54_321] = 1
    plot = svg.Plot("", svg.Axis(0, 1e5, []), svg.Axis(0, 1, []), 100)
    plot.line(x, y, "trace")
    assert len(plot.__html__()) < 30_000
    assert plot.__html__().count(",0.0L") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fibre/c"], "nothing is stored for fibre/c"),
        (["fiber"], "try fibre"),
        (["fibre", "--lot", "none"], "no reading of lot 'none' is stored for fibre"),
        (["fibre", "--lot", "OCT-1", *NOVEMBER], "in that period"),
        (["fibre", "--from", "1.11.2026"], "is not a time"),
        (["fibre", "--timezone", "Mars"], "is not a time zone"),
        ([], "name a chart (fibre)"),
    ],
)
def test_a_bad_request_is_explained_and_spares_the_old_file(stored, tmp_path, arguments, words):
    output = tmp_path / "record.html"
    output.write_text("old")
    result = run(stored, "report", *arguments, "--output", output)
    assert (result.exit_code, output.read_text()) == (2, "old")
    assert words in result.output


def test_the_database_is_never_written_over(stored):
    assert "is being read" in run(stored, "report", "fibre", "-o", stored.config.database).output


@pytest.fixture
def site(serve, stored, tmp_path):
    add_user(tmp_path / "users", "ana")
    settings = {"charts": {"fibre": CHART}, "state_dir": stored.folder}
    return serve(settings, users_file="users")


def test_the_page_gives_the_same_record_as_the_command(site, stored):
    site.log_in()
    answer = site.get(f"/record?chart=fibre&stream=a&from={day(11, 1)}&to=2026-12&download=1")
    assert Page(answer.text).rows == report(stored, "fibre/a", *NOVEMBER).rows
    assert "by ana" in answer.text
    assert answer.headers.get_filename() == "record-fibre-a.html"
    assert answer.headers.get_content_disposition() == "attachment"
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


def test_the_page_refuses_what_is_wrong(site):
    for address, status in {
        "record?chart=none": 404,
        "record?stream=a": 400,
        "record?chart=fibre&from=soon": 400,
        "record?chart=fibre&zone=../x": 400,
        "export.csv?table=none": 400,
        "export.csv?chart=none": 404,
    }.items():
        assert site.get(f"/{address}").status == status, address


@pytest.mark.parametrize("limit", [("MOST_STREAMS", 1), ("MOST_READINGS", 360)])
def test_the_page_refuses_a_record_that_is_too_large(stored, monkeypatch, limit):
    monkeypatch.setattr(document, *limit)

    def make(*names):
        return worker.make(stored.config.database, Scope(names), None, None)

    status, reason = make("fibre")
    assert (status, make("fibre", "a")[0]) == (400, 200)
    assert "weibull-agent report" in reason


@pytest.mark.parametrize("table", ["readings", "points", "commands"])
def test_the_download_is_the_export(site, stored, tmp_path, monkeypatch, table):
    monkeypatch.setattr(downloads, "BLOCK_BYTES", 100)
    run(stored, "export", table, "fibre/a", "--from", "2026-11", "-o", tmp_path / "out.csv")
    for _ in range(downloads.CSV_DOWNLOADS_AT_ONCE + 1):
        site.request("HEAD", f"/export.csv?table={table}")
        answer = site.get(f"/export.csv?table={table}&chart=fibre&stream=a&from=2026-11")
        assert answer.body == (tmp_path / "out.csv").read_bytes()
    assert answer.text.count("\n") > 4
    assert answer.headers["Transfer-Encoding"] == "chunked"


def test_a_download_that_is_cut_short_says_so(site, monkeypatch):
    monkeypatch.setattr(downloads, "BLOCK_BYTES", 100)
    monkeypatch.setattr(downloads, "LONGEST_DOWNLOAD_SECONDS", -1)
    assert site.get("/export.csv").text.splitlines()[-1].startswith("INCOMPLETE")
