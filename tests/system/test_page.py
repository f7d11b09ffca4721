"""The status page and the report in headless Chromium, with the real daemon and Mosquitto."""

import signal
import subprocess

import pytest

from tests.system.processes import AGENT, ROOT
from tests.system.viewer import PHONE, address, expect
from tests.web.watched import steady, weak

RIG = "<img src=x onerror=alert(1)>&amp;?%{x}"
LOT = "<b>%{y}</b>&lt;"
NOTE = '<a href="//x.invalid">a</a>%{x}'
UNIT = "<i>GPa"
PAYLOAD = '{"x": "</script><script>alert(1)</script>"}'
CHARTS = {"fibre": {"topic": "rigs/{line}/{rig}", "unit": UNIT, "spec_limit": 0.5}}


def command(peer, stream, action, **more):
    peer.send(f"weibull/command/fibre/{stream}", {"id": action, "action": action, "by": LOT} | more)
    assert peer.wait("weibull/reply", id=action)["ok"]


def replay(table, folder, *options):
    report = folder / "report.html"
    subprocess.run([*AGENT, "replay", table, "--plot", report, *options], check=True)
    return report.as_uri()


def test_a_degrading_rig_whose_every_text_is_markup(start_agent, peer, viewer):
    agent = start_agent(CHARTS)
    stream, topic = f"../{RIG}", f"rigs/../{RIG}"
    peer.send("rigs//", steady(11))
    peer.send(topic, PAYLOAD, [99.0])
    command(peer, stream, "exclude", reading=1)
    peer.send(topic, steady(15), [{"value": value, "lot": LOT} for value in weak(6)])
    start = peer.wait("weibull/alarm", rule="shift")["start_subgroup"]
    peer.send(topic, {"value": 2.5, "censored": True})
    command(peer, stream, "acknowledge", note=NOTE)

    page = viewer.open(address(agent))
    expect(page.locator(".row .name")).to_have_text([stream, "/"])
    expect(page.locator("a.row").first).to_contain_text("Deterioration✓ acknowledged")
    page.locator("a.row").first.click()
    expect(page.locator("h1")).to_have_text(stream)
    expect(page.locator(".incident .answer")).to_contain_text(f"{LOT} acknowledged: {NOTE}")
    expect(page.locator(".incident .chip .lot")).to_have_text([LOT])
    expect(page.locator(".tiles")).to_contain_text("of parts are below the spec")
    expect(page.locator("#rejections code")).to_have_text(PAYLOAD)
    expect(page.locator("#events")).to_contain_text(NOTE)

    control = viewer.traces("control")
    assert {("Spec", "y"), ("Threshold", "y2"), ("CL", "y3")} <= control.keys()
    assert control["shift_evidence deterioration", "y2"]["x"][-1] == 21
    assert control["Since the change", "y"]["x"] == [start - 0.5, 21.5]
    assert f"Shift from about subgroup {start}" in viewer.labels("control")
    assert any(text.startswith(f"✎ {NOTE}") for text in viewer.labels("control"))
    expect(page.locator("#control .ytitle")).to_have_text(f"x_R ({UNIT})")
    readings = viewer.traces("readings")
    assert (readings["Excluded", "y"]["x"], readings["Run-out", "y"]["x"]) == ([1], [107])
    assert viewer.labels("readings") == [LOT]
    assert (f"Subgroups {start}–21", "y") in viewer.traces("probability")
    viewer.plot("readings", "Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 100}])")
    expect(page.locator("#readings .hovertext")).to_contain_text(f"Lot {LOT}")
    page.get_by_label("Search readings").fill("excluded")
    expect(page.locator("#list tbody td").first).to_have_text("1")
    expect(page.locator("main img, main b, main i, main script, .plot text a")).to_have_count(0)

    page.set_viewport_size(PHONE)
    viewer.wait_until(lambda: viewer.plot("control", "plot.layout.width") < 360)
    assert viewer.clipped() == []
    page.locator(".incident .chip .lot").click()
    expect(page.locator("h1")).to_have_text(f"Lot {LOT}")
    expect(page.locator(".tested h2")).to_have_text(stream)
    expect(page.locator("main img, main b, main i")).to_have_count(0)
    assert viewer.clipped() == []
    page.get_by_text("All streams").click()
    expect(page.locator("a.row")).to_have_count(2)
    assert viewer.clipped() == []
    page.locator("a.row").last.click()
    expect(page.locator("h1")).to_have_text("/")


def test_a_refresh_keeps_search_scroll_and_zoom(start_agent, peer, viewer):
    agent = start_agent({"fibre": {"topic": "rigs/{rig}"}})
    for i in range(60):
        peer.send(f"rigs/rig{i}", 3.0)
    peer.send("rigs/", steady(20, 0.7, 1e11))
    agent.wait_metric("weibull_readings_total", 160)

    page = viewer.open(address(agent))
    search = page.get_by_label("Search streams")
    search.fill("rig")
    expect(page.locator(".pager")).to_contain_text("60 streams")
    page.evaluate("scrollTo(0, 500)")
    in_view = page.locator("a.row", has_text="rig12")
    place = in_view.bounding_box()
    peer.send("rigs/rig0a", 3.0)
    viewer.wait_until(lambda: "rig0a" in viewer.names())
    expect(search).to_be_focused()
    assert search.input_value() == "rig"
    assert in_view.bounding_box() == pytest.approx(place, abs=1)
    page.get_by_text("Next").click()
    expect(page.locator(".row .name")).to_have_text([f"rig{i}" for i in range(49, 60)])

    viewer.open(address(agent), chart="fibre", stream="")
    ranges = "[plot.layout.xaxis.range, plot.layout.yaxis.range]"
    whole = viewer.plot("control", ranges)
    assert viewer.plot("control", "plot.layout.yaxis.type") == "log"
    viewer.traces("probability")
    page.locator("#control .nsewdrag").first.hover(position={"x": 200, "y": 40})
    area = page.locator("#control .nsewdrag").first.bounding_box()
    page.mouse.down()
    page.mouse.move(area["x"] + 500, area["y"] + 120, steps=2)
    page.mouse.up()
    viewer.wait_until(lambda: viewer.plot("control", ranges) != whole)
    zoomed = viewer.plot("control", ranges)
    command(peer, "", "rebaseline")
    peer.send("rigs/", steady(2, 0.7, 1e11))
    viewer.wait_until(lambda: viewer.traces("control")["percentile", "y"]["x"][-1] == 22)
    assert viewer.plot("control", ranges) == zoomed
    expect(page.locator(".callout.training")).to_contain_text("10 of 50 readings")
    page.locator('#control [data-title="Reset the zoom"]').click()
    viewer.wait_until(lambda: viewer.plot("control", ranges)[0] == [0.5, 22.5])
    assert viewer.labels("control").count("Phase I") == 2


def test_the_page_shouts_when_it_cannot_be_trusted(start_agent, mosquitto, peer, viewer):
    agent = start_agent(CHARTS)
    page = viewer.open(address(agent))
    expect(page.locator(".empty")).to_contain_text("listens on rigs/{line}/{rig}")
    peer.send("rigs/a/b", PAYLOAD)
    viewer.wait_until(lambda: viewer.names() == ["a/b"])
    expect(page.locator("a.row")).to_contain_text("/value")
    banner = page.get_by_role("alert")
    expect(banner).to_be_hidden()

    def shouts(words):
        return lambda: banner.is_visible() and words in banner.text_content()

    agent.process.send_signal(signal.SIGSTOP)
    viewer.wait_until(shouts("Out of date"))
    agent.process.send_signal(signal.SIGCONT)
    viewer.wait_until(banner.is_hidden)
    mosquitto.stop()
    viewer.wait_until(shouts("Not monitoring: not connected to the broker"))
    agent.kill()
    viewer.wait_until(shouts("Out of date: the agent does not answer"))
    assert page.title().startswith("⚠ Out of date")
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
    viewer.complaints = [text for text in viewer.complaints if "net::ERR_" not in text]


def test_the_report_of_table_1_is_the_papers_figure_1(viewer, tmp_path):
    settings = ["--method", "paper", "--prior", "1.22", "2.4", "7.2"]
    page = viewer.open(replay(ROOT / "agent/data/carbon_fibre.csv", tmp_path, *settings))
    traces = viewer.traces("control")
    lower, upper = traces["LCL", "y"]["y"], traces["UCL", "y"]["y"]
    assert {(round(lower[i], 2), round(upper[i], 2)) for i in range(9, 20)} == {(1.08, 1.30)}
    assert upper[0] - lower[0] > upper[4] - lower[4] > upper[9] - lower[9]
    assert traces["percentile deterioration", "y"]["x"][0] == 10 + 7
    assert traces["shape deterioration", "y2"]["x"][0] == 10 + 4
    dashed = "plot.layout.shapes.filter(shape => shape.line.dash === 'dash').map(({x0}) => x0)"
    assert viewer.plot("control", dashed) == [10.5]
    samples = viewer.traces("probability")
    assert {("Subgroups 1–10", "y"), ("Subgroups 11–20", "y")} <= samples.keys()
    expect(page.locator("main")).not_to_contain_text("1970")
    with page.expect_download() as download:
        page.locator('#control [data-title^="Download"]').click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_report_of_hundreds_of_streams_is_a_list_to_search(viewer, tmp_path):
    odd = f"</script>{RIG}"
    rows = [f"rig{i},{value}" for i in range(300) for value in steady(1, 5, 1e-9)]
    rows += [f'"{odd}",{value}' for value in steady(10) + weak(10)]
    table = tmp_path / "<b>rigs.csv"
    table.write_text("\n".join(["rig,value", *rows]))
    page = viewer.open(replay(table, tmp_path, "--by", "rig", "--method", "paper"))
    expect(page.locator("#home")).to_have_text(table.name)
    expect(page.locator(".pager")).to_contain_text("301 streams")
    assert viewer.names()[:2] == [odd, "rig0"]
    page.get_by_label("Search streams").fill("RIG299")
    expect(page.locator(".row .name")).to_have_text(["rig299"])
    page.locator("a.row").click()
    assert viewer.traces("readings")["Reading", "y"]["y"] == steady(1, 5, 1e-9)
    page.go_back()
    expect(page.get_by_label("Search streams")).to_have_value("RIG299")
