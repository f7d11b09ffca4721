"""A row is a summary for what it holds and where it stands, and never for its label alone."""

import random
import statistics
from pathlib import Path

import pytest

from agent.errors import UserError
from tests.files.reading import read
from tests.files.test_table_machines import refusal

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("mode_like_a_summary.csv", [412.5, 301.0, 405.2, 295.4, 398.8]),
        ("month_like_a_summary.csv", [71.2, 69.8, 52.4, 54.0, 70.5, 72.1]),
    ],
)
def test_samples_with_labels_like_summaries(name, values):
    result = read((SAMPLES / name).read_bytes())
    assert (result.values, result.notices) == (values, [])


@pytest.mark.parametrize("label", ["Total", "Std", "Average", "avg.19", "Max", "S", "Sum"])
@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("layout", ["{n},{label},{value}", "{label},{value}", "{value},{label}"])
def test_a_weak_specimen_with_a_statistics_label_is_kept(label, place, layout):
    values, labels = [410, 420, 430], ["jul.19" if "." in label else "Good"] * 3
    values.insert(place, 301)
    labels.insert(place, label)
    rows = enumerate(zip(labels, values, strict=True), 1)
    lines = [layout.format(n=n, label=label, value=value) for n, (label, value) in rows]
    header = layout.format(n="id", label="kind", value="value")
    assert read("\n".join([header, *lines])).values == values


@pytest.mark.parametrize("row", ["Retest,420", "Mean,415", "Total,301"])
def test_a_row_in_doubt_stops_the_file_and_either_answer_works(row):
    text, (label, value) = f"id,value\n1,410\n2,420\n3,430\n{row}\n", row.split(",")
    message = refusal(text)
    assert "line 5" in message
    assert "--all-rows if" in message
    assert f'--summary-row "{label}"' in message
    assert read(text, all_rows=True).values == [410, 420, 430, float(value)]
    assert read(text, summary_row=(label,)).values == [410, 420, 430]


@pytest.mark.parametrize("id", ["#3", "#DIV/0!", "X 8", "Retest", "", "3b"])
def test_an_odd_id_drops_no_row(id):
    text = f"id,value\n1,410\n2,420\n{id},301\n4,430\nMean,390.25\n"
    assert read(text).values == read(text, id_column="id").values == [410, 420, 301, 430]


def test_a_table_from_pandas_with_tabs():
    assert read("\tForce\n0\t408\n1\t399\n", column="Force").values == [408, 399]


def test_random_tables_give_their_specimens_or_a_question():
    chance, asked = random.Random(1), 0
    kinds = [["Partial", "Total"], ["Std", "Fast"], ["Good", "Average"], ["N", "S"], ["Max", "Al"]]
    formulas = {"Mean": statistics.mean, "SD": statistics.stdev, "Min": min, "Total": sum}
    for _ in range(300):
        values = [round(chance.weibullvariate(420, 10), 1) for _ in range(chance.randint(3, 9))]
        labels, prefix = chance.choice(kinds), chance.choice(["", "S", "#", "Lot "])
        rows = [f"{prefix}{n},{chance.choice(labels)},{x}" for n, x in enumerate(values, 1)]
        rows += [""] * chance.randint(0, 1)
        for name in chance.sample(sorted(formulas), chance.randint(0, 3)):
            rows.append(f"{name},,{formulas[name](values):.2f}")
        try:
            assert read("\n".join(["id,kind,value", *rows])).values == values
        except UserError:
            asked += 1
    assert asked <= 3
