"""How long the page's data take for a stream with ten years of history."""

import tempfile
import time
from pathlib import Path

import click
import numpy as np

from tests.web.watched import Watched

YEARS, DAY = 10, 86400
LOT_SIZE, MESSAGE_READINGS = 20, 1000


def fill(plant, readings):
    random, interval = np.random.default_rng(0), YEARS * 365 * DAY / readings
    start = plant.time - YEARS * 365 * DAY
    for first in range(0, readings, MESSAGE_READINGS):
        values = (450 * random.weibull(12, MESSAGE_READINGS)).tolist()
        plant.feed(
            "a",
            [
                {"value": value, "time": start + n * interval, "lot": f"L{n // LOT_SIZE}"}
                for n, value in enumerate(values, first)
            ],
        )


@click.command(help=__doc__)
@click.option("--readings-a-day", default=100, show_default=True)
def main(readings_a_day):
    with tempfile.TemporaryDirectory() as folder:
        plant = Watched(Path(folder), method="continuous", lot="/lot", timestamp="/time")
        fill(plant, YEARS * 365 * readings_a_day)
        stream, past = {"chart": "fibre", "stream": "a"}, plant.time - 5 * 365 * DAY
        views = {
            "The list": ("/api/streams", {}),
            "The stream's latest": ("/api/stream", stream),
            "A month, five years ago": (
                "/api/period",
                stream | {"from": str(past), "to": str(past + 30 * DAY)},
            ),
            "All ten years": ("/api/period", stream),
            "An old lot": ("/api/lot", {"lot": "L100"}),
        }
        print(f"| {plant.status().readings:,} readings | CPU seconds | kB |\n|---|---|---|")
        for name, (path, query) in views.items():
            began = time.process_time()
            size = len(plant.get(path, **query).data)
            print(f"| {name} | {time.process_time() - began:.2f} | {size / 1000:.0f} |")


if __name__ == "__main__":
    main()
