"""Finding lost readings by the rig's own counter. It never decides what is kept."""

from dataclasses import dataclass, field

REMEMBERED_GAPS = 256

# The numbers of a register of 8, 16 or 32 bits: unsigned, signed, or signed and kept from below 0.
REGISTERS = (
    *(range(2**bits) for bits in (8, 15, 16, 31, 32)),
    *(range(-(2**bits), 2**bits) for bits in (7, 15, 31)),
)
# A counter that falls has either wrapped or restarted, and no message says which. It counts as a
# wrap if that loses less than this share of the register, so few restarts are mistaken for one.
# A fall to 0 or 1, where restarts land, must be closer still.
MOST_LOST, MOST_LOST_BEFORE_A_START = 1 / 16, 1 / 64

Gaps = list[tuple[int, int]]  # The first and last number of each.


@dataclass(slots=True)
class SequenceCounter:
    last: int | None = None
    missing: int = 0  # Numbers that were skipped.
    late: int = 0  # Those of them that came after all.
    gaps: Gaps = field(default_factory=list)  # Since the counter last fell.
    gaps_at_wrap: Gaps = field(default_factory=list)

    def add(self, number: int, follows: bool = False) -> int:
        """Note a number, and return how many were skipped just before it.

        A number `follows` the last one of its own part, as on a rig that counts each part apart.
        """
        last = self.last
        if last is None or number == last + 1:
            self.last = number
            return 0
        wrapped = None if follows else _register_that_wraps(last, number)
        could_be_late = not wrapped if number < last else _register_that_wraps(number, last)
        fills_gap = number < last and _fill(self.gaps, number)
        if fills_gap or (could_be_late and _fill(self.gaps_at_wrap, number)):
            self.late += 1
            return 0
        self.last, skipped = number, 0
        if wrapped:
            skipped = (number - last - 1) % len(wrapped)
            ends = [(last + 1, wrapped[-1]), (wrapped[0], number - 1)]
            near_top = wrapped.stop - MOST_LOST * len(wrapped)
            self.gaps, self.gaps_at_wrap = [], [g for g in self.gaps if g[0] > near_top] + ends
        elif number < last and not follows:  # A restart.
            self.gaps, self.gaps_at_wrap = [], []
        elif number > last and not follows:
            skipped = number - last - 1
            self.gaps = [*self.gaps, (last + 1, number - 1)][-REMEMBERED_GAPS:]
        self.missing += skipped
        return skipped

    def is_in_gap(self, number: int) -> bool:
        """Whether it was skipped between two numbers that rose, and so has a place among them."""
        is_behind = self.last is not None and number < self.last
        return is_behind and any(low <= number <= high for low, high in self.gaps)


def _register_that_wraps(before: int, after: int) -> range | None:
    share = MOST_LOST_BEFORE_A_START if after in (0, 1) else MOST_LOST
    for register in REGISTERS:
        lost = after + len(register) - before - 1
        if before in register and after in register and lost < share * len(register):
            return register
    return None


def _fill(gaps: Gaps, number: int) -> bool:
    for i, (low, high) in enumerate(gaps):
        if low <= number <= high:
            rest = [(low, number - 1), (number + 1, high)]
            gaps[i : i + 1] = [(a, b) for a, b in rest if a <= b]
            del gaps[:-REMEMBERED_GAPS]
            return True
    return False
