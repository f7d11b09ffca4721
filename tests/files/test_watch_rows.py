import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.files.tables.reading_options import Entry
from agent.files.watch.rows import Row, compare
from agent.readings import Reading

FINE = [412.5, 398.1, 405.7, 420.3, 391.9, 408.8]


def rows(values, **fields):
    readings = [
        Reading(value, **{name: column[i] for name, column in fields.items()})
        for i, value in enumerate(values)
    ]
    return [Row.of(Entry("s", reading, None, 1)) for reading in readings]


def outcome(old, new, **options):
    difference = compare(old, new, **options)
    fresh = [new[i].value for i in difference.fresh]
    return fresh, [(row.value, new[i].value) for row, i in difference.edits]


@pytest.mark.parametrize(
    ("old", "new", "fresh", "edits"),
    [
        ([5, 5], [5, 5, 5], [5], []),
        ([5, 6], [8, 7, 5, 6], [7, 8], []),
        ([5, 7, 6], [5, 6, 7], [], []),
        ([5, 6, 7], [5, 7], [], []),
        ([5, 6, 7], [5, 9, 7], [], [(6, 9)]),
        ([5, 6, 7], [5, 6, 9], [9], []),
        ([5, 6, 7], [6, 8, 5], [6, 8, 5], []),
        ([5, 6, 7, 8, 9], [6, 7, 8, 9, 5], [5], []),
        ([5, 6, 7, 8, 9], [9, 5, 6, 7, 8], [9], []),
        (FINE, [*FINE[:2], 400.1, *FINE[2:]], [400.1], []),
        (FINE, [*FINE[3:], 400.1], [400.1], []),
        (FINE, sorted([*FINE, 400.1]), [400.1], []),
        (FINE, [413, 398, 406, 420, 392, 409, 377], [377], []),
        ([1.0001, 1.0002, 1.0003], [1.0002, 1.0004, 1.0001], [1.0002, 1.0004, 1.0001], []),
    ],
)
def test_values_alone(old, new, fresh, edits):
    assert outcome(rows(old), rows(new)) == (fresh, edits)


def test_ids_and_times_tell_a_correction_from_a_new_specimen():
    old = rows([5, 6, 7], id="abc")
    assert outcome(old, rows([5, 6, 9], id="abc")) == ([], [(7, 9)])
    assert outcome(old, rows([5, 6, 7], id="abd")) == ([7], [])
    assert outcome(rows([5], time=[1001]), rows([6], time=[1001])) == ([], [(5, 6)])
    assert outcome(rows([5], time=[1001]), rows([5], time=[1002])) == ([5], [])
    assert outcome(rows([5], time=[60]), rows([6], time=[60])) == ([6], [])
    assert outcome(rows([5], id="1"), rows([6], id="1")) == ([6], [])


@given(st.lists(st.integers(1, 4), max_size=20), st.lists(st.integers(1, 4), max_size=20))
def test_growth_is_exact_and_no_row_is_used_twice(first, second):
    assert outcome(rows(first), rows(first + second)) == (second, [])
    difference = compare(rows(first), rows(second))
    positions = difference.fresh + [position for _, position in difference.edits]
    assert len(set(positions)) == len(positions)


@pytest.mark.parametrize("size", [5, 10, 200])
def test_a_file_that_each_batch_overwrites_is_seldom_taken_for_the_last_one(size):
    """Whole numbers with a standard deviation of 4: about the coarsest that can be charted."""
    chance, trials = random.Random(size), 10_000 // size
    batches = [
        rows([round(chance.weibullvariate(40, 12)) for _ in range(size)]) for _ in range(trials)
    ]
    sent = sum(
        len(compare(batches[i - 1], batches[i], was_replaced=True).fresh) for i in range(trials)
    )
    assert sent >= 0.999 * size * trials
