"""A night shift and the morning after, in the browser, with the real daemon and Mosquitto."""

import json
import re

from tests.system.processes import Agent, get
from tests.system.viewer import PHONE, address, expect
from tests.web.browser import PASSWORD, add_user
from tests.web.watched import as_lot, in_lots, steady

CHARTS = {"fibre": {"topic": "rigs/{rig}", "unit": "N", "lot": "/lot", "spec_limit": 200}}
HEALTHY = in_lots(steady(40, 12, 450))
LOT = "B-201 <i>of a long name"


def test_a_weak_lot_is_held_until_an_engineer_decides(running, mosquitto, peer, viewer, tmp_path):
    agent = running(Agent(tmp_path / "agent", mosquitto.port, CHARTS))
    agent.config["http"] |= {"users_file": "users", "engineers": ["eva"]}
    agent.save()
    for name in "eva", "otto":
        add_user(agent.folder / "users", name)
    agent.start()
    for rig in "repaired", "accepted":
        peer.send(f"rigs/{rig}", HEALTHY + as_lot(steady(4, 12, 340), LOT))
    peer.send("rigs/serviced", HEALTHY)
    peer.wait("weibull/lot/fibre/accepted", status="suspect")
    page, home = viewer.page, address(agent)
    dialog = page.get_by_role("dialog")

    def act(button, note, user=None):
        page.get_by_role("button", name=button).first.click()
        dialog.locator("input[maxlength]").fill(note)
        if user:
            dialog.get_by_label("Name").fill(user)
            dialog.get_by_label("Password").fill(PASSWORD)
        dialog.locator("[type=submit]").click()
        expect(dialog).to_be_hidden()

    def may_ship():
        return json.loads(get(agent.port, "/api/v1/lots?lot=B-201+<i>of+a+long+name")[1])[
            "may_ship"
        ]

    viewer.open(home, chart="fibre", stream="repaired")
    act("Resume…", "New grips", "otto")
    expect(page.locator(".heading .badge")).to_have_text("◆ Suspect")
    expect(page.locator(".held")).to_contain_text(LOT)
    expect(page.locator(".tiles")).not_to_contain_text("99.9%")
    expect(page.get_by_role("button", name="Release (engineers)").first).to_be_disabled()

    viewer.open(home, chart="fibre", stream="serviced")
    act("Pause…", "Load cell")
    peer.send("rigs/serviced", as_lot(steady(3, 12, 450), "P"))
    peer.wait("weibull/state/fibre/serviced", paused=True)
    viewer.open(home, view="wall")
    viewer.wait_until(lambda: page.locator(".panel").count() == 3)
    expect(page.locator(".panel.warning")).to_contain_text("Paused, but readings come")

    viewer.open(home, view="handover")
    expect(page.locator("#unanswered .entry")).to_contain_text(["fibre/accepted"])
    expect(page.locator("#happened")).to_contain_text("otto resumed the chart: New grips")
    expect(page.locator("#paused")).to_contain_text(re.compile("by otto.*until.*15 readings"))
    expect(page.locator("main")).not_to_contain_text("UTC")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.set_viewport_size(PHONE)
    assert viewer.clipped() == []

    page.get_by_role("button", name="Log out").click()
    expect(page.get_by_role("link", name="Log in")).to_be_visible()
    viewer.open(home, chart="fibre", stream="accepted")
    act("Accept as normal…", "A softer grade", "eva")
    viewer.wait_until(lambda: page.locator(".heading .badge").text_content() == "✓ In control")
    viewer.open(home, lot=LOT)
    expect(page.locator(".callout.suspect")).to_contain_text("Suspect on fibre/repaired.")
    assert not may_ship()
    page.locator(".tested", has_text="repaired").get_by_role("button", name="Release").click()
    dialog.get_by_label("Reason").fill("Retest passed")
    page.keyboard.press("Enter")
    expect(page.locator(".tested .answer").first).to_be_visible()
    expect(page.locator("main")).to_contain_text("eva released it: Retest passed")
    assert may_ship()
    act("Reject…", "Wrong resin")
    expect(page.locator(".callouts")).to_contain_text("Do not ship it.")
    assert not may_ship()
