"""What is offered must read rightly, and what looks like a strength comes first."""

import pytest

from tests.files.reading import read
from tests.files.test_table_machines import offered, refusal
from tests.files.test_table_summaries import SAMPLES

CUBES = (SAMPLES / "cube_press.txt").read_bytes()
CHANNELS = (SAMPLES / "numbered_channels.dat").read_bytes()


def test_a_cube_press_offers_its_forces_and_not_its_density():
    assert list(offered(refusal(CUBES))) == [({"column": "Kraft", "peak": "yes"}, [790, 810, 830])]
    assert "with no name" in refusal(CUBES, wide=True)
    assert "has 6 values" in refusal(CUBES, result="Compressive strength (28 d)")


@pytest.mark.parametrize("curves", [None, "many"])
def test_a_cubes_mass_is_no_force(curves):
    assert read(CUBES, column="Kraft", peak=True, curves=curves).values == [790, 810, 830]


def test_three_cubes_are_not_one_curve():
    assert "leave out --curves one" in refusal(CUBES, column="Kraft", peak=True, curves="one")


def test_a_unit_is_no_name():
    assert list(offered(refusal(CHANNELS))) == [({"column": "Ch 1 Kraft", "peak": "yes"}, [120])]
    assert "no result is named 'kN'" in refusal(CHANNELS, result="kN")


@pytest.mark.parametrize(
    "other",
    ["Density (kg/m3)", "Loading rate (MPa/s)", "Load rate (N/s)", "Max dose (kGy)", "Mass (g)"],
)
def test_a_strength_is_offered_first(other):
    table = f"No,{other},Strength (MPa)\n1,2350,35.1\n2,2340,36.9\n3,2360,36\n"
    fields = f"{other};2350\nStrength (MPa);35.1\n"
    assert list(offered(refusal(table))) == [({"column": "Strength"}, [35.1, 36.9, 36])]
    assert list(offered(refusal(fields))) == [({"result": "Strength"}, [35.1])]
