"""A continuous chart's readings, as the blocks that its shift rule takes."""

from agent.stats import recent
from agent.stats.design import Design, Flags, Floats, Lots, States
from agent.stats.filters import Bank, Block
from agent.stats.learning import Learner


class Measurer:
    def __init__(self, design: Design, bank: Bank, learner: Learner) -> None:
        self._design, self._bank, self._learner = design, bank, learner

    def ends_block(self, states: States) -> Flags:
        ends: Flags = states["subgroups"] % self._bank.subgroups == 0
        return ends

    def latest(self, states: States) -> Block:
        readings, last = states["recent"], slice(-self._bank.size, None)
        logs, censored = readings["logs"][:, last], readings["censored"][:, last]
        return self._block(states, logs, censored, readings["lots"], 0)

    def several(self, states: States, readings: States, count: int, least: int) -> list[Block]:
        """The last `count` readings in whole blocks, made up to the `least` from the baseline."""
        size = self._bank.size
        wanted = max(count // size, -(-least // size)) * size
        padded = recent.padded(readings, min(count, wanted), wanted)
        logs, censored, lots = padded["logs"], padded["censored"], padded["lots"]
        parts = (slice(start, start + size) for start in range(0, wanted, size))
        return [
            self._block(states, logs[:, at], censored[:, at], lots[:, : at.stop], wanted - at.stop)
            for at in parts
        ]

    def _block(self, states: States, logs: Floats, censored: Flags, lots: Lots, ago: int) -> Block:
        memory, last = states["memory"], states["subgroups"] * self._design.subgroup_size - ago
        logs = self._learner.completed(memory, logs, censored, last)
        if self._design.variation == "learn":
            logs = self._learner.without_lone(memory, logs, self._bank.size)
        return self._bank.measure(logs, lots, memory["reference_shape"])
