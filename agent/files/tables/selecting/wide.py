"""Which columns hold readings when each row is a subgroup."""

import re
from itertools import pairwise

from agent.files.tables.cells import at, fold, is_word, number, split_unit
from agent.files.tables.quantities import is_label

_MIN_COUNTED_ROWS = 3


def reading_columns(names: list[str], rows: list[list[str]], taken: set[int]) -> list[int]:
    """Return the columns of numbers that are neither labels nor summaries of the others."""
    free = [i for i in range(len(names)) if i not in taken]
    numeric = [i for i in free if _holds_numbers([at(cells, i) for cells in rows])]
    plain = {i: fold(split_unit(names[i])[0]) for i in free}
    families: dict[str, list[int]] = {}
    for i, name in plain.items():
        if re.search(r"\d", name):
            families.setdefault(re.sub(r"[\d ]+|(?<=\d)(st|nd|rd|th)", "", name), []).append(i)
    numbered = [f for f in families.values() if len(f) > 1 and set(f) & set(numeric)]
    if len(numbered) > 1:  # Such as Width 1, Width 2, Load 1, Load 2.
        return []
    if numbered:
        return [i for i in numbered[0] if any(at(cells, i) for cells in rows)]
    # A, B, … N, R, S: among single letters, none stands for a statistic.
    lettered = all(len(plain[i]) == 1 for i in numeric[1:])
    columns = [i for i in numeric if not is_label(plain[i]) or (lettered and len(plain[i]) == 1)]
    if (
        columns
        and columns[0] == numeric[0]
        and counts_rows([at(cells, columns[0]) for cells in rows])
    ):
        return columns[1:]
    return columns


def _holds_numbers(cells: list[str]) -> bool:
    numbers = sum(1 for cell in cells if number(cell))
    return numbers > 0 and numbers >= sum(map(is_word, cells))


def counts_rows(cells: list[str]) -> bool:
    """Whether a column numbers the rows, perhaps with a few missing."""
    whole = [int(match[1]) for cell in cells if (match := re.fullmatch(r"(\d{1,18})(\.0)?", cell))]
    if 2 * len(whole) <= len(cells) or (len(whole) < _MIN_COUNTED_ROWS and whole[0] > 1):
        return False
    steps = [after - before for before, after in pairwise(whole)]
    if 2 * steps.count(1) >= len(steps) and (whole[0] <= 1 or min(steps) > 0):
        return True
    # Several streams may share each number, and the rows may have been sorted.
    shared = whole[0] <= 1 and set(steps) <= {0, 1}
    return shared or sorted(whole) == list(range(1, len(whole) + 1))
