"""Draw the pictures of docs/guides/page.md: python -m tests.web.screenshots docs/images"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from agent.mqtt.message import Message
from tests.system.processes import need
from tests.web.watched import Watched

SHAPE, SCALE, LOT_DEVIATION = 12, 450, 0.03
SECONDS_A_SPECIMEN = 900
FIBRE = {"method": "continuous", "unit": "N", "spec_limit": 270, "minimum": 150}
BRACKETS = {"topic": "presses/{rig}", "by": "/part", "unit": "kN"}


class Scene:
    def __init__(self, folder):
        source = {"lot": "/lot", "timestamp": "/time"}
        self.plant = Watched(folder, {"bracket": BRACKETS | source}, **FIBRE, **source)
        self.plant.time = self.now = time.time() - 1500
        self.random = np.random.default_rng(0)
        self.levels = np.exp(self.random.normal(0, LOT_DEVIATION, 20))

    def message(self, topic, lots=12, fall=1.0, weak_lots=2, scale=SCALE, size=20, **fields):
        """Lots of `size` specimens, the last of them changed by the factor `fall`."""
        readings = []
        for lot in range(lots):
            level = self.levels[lot] * (fall if lot >= lots - weak_lots else 1)
            for value in scale * level * self.random.weibull(SHAPE, size):
                readings.append({"value": float(f"{value:.4g}"), "lot": f"B-{190 + lot}", **fields})
        for age, reading in enumerate(reversed(readings)):
            reading["time"] = self.now - age * SECONDS_A_SPECIMEN
        return Message(topic, json.dumps(readings).encode())

    def rig(self, name, **how):
        return self.message(f"rigs/{name}/strength", **how)

    def small_plant(self):
        plant = self.plant
        plant.receive(
            self.rig("tensile-3", fall=0.78, weak_lots=1),
            self.rig("tensile-4", fall=0.8, weak_lots=1, scale=520, size=10),
            self.rig("tensile-1", lots=11),
            self.rig("tensile-2", lots=10),
            self.rig("lab-1", lots=2),
            self.rig("lab-2", lots=9, fall=1.25),
            *(
                self.message("presses/press-2", 8, fall, scale=scale, part=part)
                for part, fall, scale in [
                    ("BRK-10", 0.82, 12),
                    ("BRK-12", 1, 18),
                    ("BRK-20", 1, 31),
                ]
            ),
        )
        plant.feed("tensile-2", {"value": 121, "lot": "B-199", "time": self.now + 60})
        plant.command("acknowledge", "tensile-4", by="ana", note="Lot B-201 is in quarantine")
        plant.command("pause", "lab-1", by="ana", note="Calibration", **{"for": "8h"})

    def large_plant(self):
        falls = dict(zip(range(0, 491, 11), np.linspace(0.5, 0.78, 45), strict=True))
        rigs = [f"line-{i // 20 + 1}-rig-{i % 20 + 1}" for i in range(491)]
        self.plant.receive(
            *(
                self.rig(name, lots=8, size=10, fall=falls.get(i, 1), scale=700)
                for i, name in enumerate(rigs)
            )
        )
        for i in list(falls)[::5]:
            self.plant.command("acknowledge", rigs[i])


def shoot(page, address, path, ready, size=(1400, 900), whole=False):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.goto(address)
    page.locator(ready).first.wait_for()
    page.screenshot(path=path, full_page=whole)


def main(output):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        scene = Scene(Path(folder))
        page = driver.chromium.launch(executable_path=need("chromium")).new_page()
        scene.small_plant()
        with scene.plant.served() as home:
            shoot(page, home, output / "overview.png", "a.row", (1400, 820))
            stream = f"{home}?chart=fibre&stream=tensile-3&axis=time"
            shoot(page, stream, output / "stream.png", "#probability .main-svg", (1400, 1680))
            shoot(page, f"{home}?lot=B-201", output / "lot.png", ".strip", (1400, 800))
            shoot(page, f"{home}?view=handover", output / "handover.png", ".entry", whole=True)
            scene.large_plant()
            shoot(page, f"{home}?view=wall", output / "wall.png", ".panel", (1920, 1080))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
