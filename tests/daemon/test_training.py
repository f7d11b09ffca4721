"""`train` on long histories."""

import numpy as np

from tests.support.zoo import Plant
from tests.system.charts import PLAIN

CHART = PLAIN | {"lot": "/lot"}


def trained(plant, values, lots):
    site = plant(CHART)
    readings = [{"value": v, "lot": f"L{n}"} for v, n in zip(values.tolist(), lots, strict=True)]
    assert site.command("train", readings=readings)["ok"]
    return site


def test_all_the_variation_in_a_long_history_is_learnt(plant):
    works = Plant(share=0.6, lot_size=30, named=True)
    values, lots = works.run(np.random.default_rng(0), 2000)
    state = trained(plant, values, lots).state()
    assert (state["phase"], state["alarms"]) == ("monitoring", [])
    assert 0.45 < state["between_lot_share"] < 0.75
    assert 0.85 < state["baseline_percentile"] / np.quantile(values, 0.01) < 1.15


def test_real_changes_are_reported_and_the_last_level_is_the_baseline(plant):
    scales = np.repeat([450, 330, 450, 600], [300, 100, 300, 150])
    values = scales * np.random.default_rng(0).weibull(12, len(scales))
    site = trained(plant, values, np.arange(len(values)) // 25)
    [warning] = [found.message for found in site.status().findings if found.kind == "shift"]
    assert "near reading 301," in warning
    assert "near reading 701," in warning
    assert site.state()["alarms"] == []
    assert 0.9 < site.state()["baseline_percentile"] / (600 * 0.6816) < 1.1
