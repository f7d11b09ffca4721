from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.monitor.sequence import SequenceCounter


def counted(numbers):
    counter = SequenceCounter()
    for number in numbers:
        counter.add(number)
    return counter.missing, counter.late


@pytest.mark.parametrize(
    ("numbers", "missing", "late"),
    [
        ([7, 8, 8, 9], 0, 0),
        ([1, 2, 5, 6], 2, 0),
        ([1, 5, 3, 6, 2], 3, 2),
        ([500, 501, 0, 1, 2], 0, 0),
        ([254, 255, 0, 2], 1, 0),
        ([1, 3, 4, 1, 2, 3], 1, 0),
        ([65533, 65534, 2], 3, 0),
        ([65533, 1, 65535, 0, 2, 65534, 3], 3, 3),
        ([65532, 65534, 65535, 0, 65533, 1], 1, 1),
        ([65000, 500], 1035, 0),
        ([253, 254, 0], 1, 0),
        ([2**32 - 3, 1], 3, 0),
        ([32766, -32767], 2, 0),
        ([32766, 0], 1, 0),
        ([250, 1, 2], 0, 0),  # A lot of 250 specimens.
        ([40000, 7], 0, 0),
        ([64000, 0], 0, 0),
        ([1, 255], 253, 0),
    ],
)
def test_gaps_are_counted_and_a_restart_is_not_one(numbers, missing, late):
    assert counted(numbers) == (missing, late)


@given(st.permutations(range(1, 25)))
def test_reordering_leaves_nothing_missing(numbers):
    missing, late = counted([0, *numbers])
    assert missing == late


@given(
    st.sampled_from([(0, 8), (0, 16), (0, 32), (-(2**15), 16), (-(2**31), 32)]),
    st.lists(st.integers(1, 4), min_size=1, max_size=300),
)
def test_every_loss_is_counted_across_wraps(register, steps):
    lowest, bits = register
    numbers = [lowest + count % 2**bits for count in accumulate(steps, initial=-9)]
    counter = SequenceCounter()
    for number in numbers:
        counter.add(number)
    assert counter.missing == sum(steps) - len(steps)
    assert counter.late == 0


def test_a_number_from_the_wrap_has_no_place_among_the_others():
    """By its value, a late 0 would be charted before the whole last round of the counter."""
    counter = SequenceCounter()
    for number in (65534, 1, 3):
        counter.add(number)
    assert [counter.is_in_gap(number) for number in (0, 2)] == [False, True]
