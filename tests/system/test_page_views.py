"""The wall, periods, lots and downloads in the browser, on a real database and server."""

import csv

import pytest

from agent.web.page import detail
from tests.system.viewer import PHONE, WALL, expect
from tests.web.watched import Watched, as_lot, in_lots, steady

NOVEMBER, HOUR = 1_698_796_800, 3600  # 2023-11-01 00:00 UTC


def hourly(readings, first=0):
    return [r | {"time": NOVEMBER + HOUR * i} for i, r in enumerate(readings, first)]


def lot_x(values):
    return hourly(as_lot(values, "X"), len(HEALTHY))


HEALTHY = hourly(in_lots(steady(40, 12, 450)))


@pytest.fixture
def plant(running, tmp_path):
    chart = {"method": "continuous", "unit": "N", "lot": "/lot", "timestamp": "/time"}
    return running(Watched(tmp_path, **chart, spec_limit=250, minimum=50))


@pytest.fixture
def home(plant):
    with plant.served() as address:
        yield address


def test_fifty_alarms_among_five_hundred_streams_fit_on_a_wall(plant, home, viewer):
    plant.feed("well", HEALTHY)
    plant.feed("weak", HEALTHY + lot_x(steady(2, 12, 300)))
    well, weak = plant.status("well"), plant.status("weak")

    def show(alarms):
        names = {f"line-{i}-tensile": weak if i < alarms else well for i in range(500)}
        statuses = {("fibre", name): status._replace(stream=name) for name, status in names.items()}
        plant.agent_status.statuses = statuses

    show(50)
    viewer.page.set_viewport_size(WALL)
    page = viewer.open(home)
    viewer.press(page.get_by_role("link", name="Wall view"))
    expect(page.locator(".panel")).to_have_count(50)
    expect(page.locator(".cell")).to_have_count(450)
    bottoms = page.locator(".panel, .cell").evaluate_all(
        "all => all.map((e) => e.getBoundingClientRect().bottom)"
    )
    assert max(bottoms) <= 1080 == page.evaluate("document.documentElement.scrollHeight")
    assert viewer.clipped() == []
    name = page.locator(".panel .name").first
    assert name.evaluate("e => parseFloat(getComputedStyle(e).fontSize)") >= 18

    show(400)
    viewer.wait_until(lambda: "more need attention" in page.locator(".more").text_content())
    hidden = 400 - page.locator(".panel").count()
    expect(page.locator(".more")).to_contain_text(f"{hidden} more")


def test_a_period_is_drawn_by_the_rigs_time_and_can_be_taken_away(plant, home, viewer, monkeypatch):
    monkeypatch.setattr(detail, "SHOWN_READINGS", 100)
    plant.feed("a", HEALTHY)
    page = viewer.open(home, chart="fibre", stream="a")

    def subgroups():
        return viewer.traces("control")["percentile", "y"]["x"]

    viewer.press(page.get_by_role("link", name="24 hours"))
    expect(page.locator("main")).to_contain_text("Stored readings run from 2023-11-01 05:30")
    viewer.press(page.get_by_role("link", name="All", exact=True))
    expect(page.locator("main")).to_contain_text("This period is thinned")
    viewer.wait_until(lambda: subgroups()[0] == "2023-11-01 09:30:00.000")

    viewer.plot(
        "control", "void Plotly.relayout(plot, {'xaxis.range': ['2023-11-02', '2023-11-05']})"
    )
    page.get_by_role("link", name="Load this part").click()
    expect(page.get_by_label("From")).to_have_value("2023-11-02T00:00")
    page.get_by_label("To", exact=True).fill("2023-11-03T00:00")
    viewer.press(page.get_by_role("button", name="Show"))
    viewer.press(page.get_by_role("link", name="By subgroup"))
    viewer.wait_until(lambda: subgroups() == [4, 5, 6, 7, 8])
    expect(page.locator("#list tbody tr")).to_have_count(24)

    with page.expect_download() as download:
        viewer.press(page.get_by_role("link", name="Readings CSV"))
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert [float(row["value"]) for row in rows] == [r["value"] for r in HEALTHY[19:43]]
    with page.expect_popup() as record:
        viewer.press(page.get_by_role("link", name="Record", exact=True))
    expect(record.value.locator("body")).to_contain_text("2023-11-02 00:00")


def test_the_page_is_not_green_over_broken_specimens(plant, home, viewer):
    plant.feed("a", HEALTHY + lot_x([110, 120, 125, 130]))
    page = viewer.open(home)
    expect(page.locator("a.row.deterioration")).to_contain_text("A specimen was far too weak")
    viewer.press(page.locator("a.row"))
    expect(page.locator(".incident")).to_contain_text("failed at 110 N")
    expect(page.locator(".tiles")).to_contain_text("In doubt")
    expect(page.locator(".tiles")).to_contain_text("of the scatter is between lots")
    expect(page.locator("main")).not_to_contain_text("In control")
    assert viewer.traces("readings")["Too weak", "y"]["y"] == [110, 120, 125, 130]


def test_a_lot_is_followed_from_the_incident_to_the_other_rig(plant, home, viewer):
    plant.feed("a", HEALTHY + lot_x(steady(4, 12, 330)))
    plant.feed("b", HEALTHY + lot_x(steady(4, 12, 450)))
    viewer.page.set_viewport_size(PHONE)
    page = viewer.open(home, chart="fibre", stream="a")
    expect(page.locator(".incident")).to_contain_text("Suspect this rig.")
    viewer.press(page.locator(".chip.weak a"))
    expect(page.locator(".tested .level")).to_have_text(
        ["Weaker than usual", "No clear difference"]
    )
    expect(page.locator(".strip").last.locator("circle")).to_have_count(20)
    viewer.press(page.locator("summary").first)
    assert viewer.clipped() == []

    viewer.open(home)
    viewer.tab_to(page.get_by_label("Open a lot"))
    page.keyboard.type("x\n")
    expect(page.locator("main")).to_contain_text("Did you mean X?")


def test_no_action_is_offered_when_commands_are_off(plant, home, viewer):
    plant.agent_status.config = plant.config.model_copy(update={"commands": False})
    plant.feed("a", HEALTHY + lot_x([40]))
    page = viewer.open(home, chart="fibre", stream="a")
    expect(page.locator("#list tbody tr").first).to_be_visible()
    expect(page.locator(".steps")).to_be_visible()
    expect(page.locator("[data-action], [data-reading]")).to_have_count(0)
