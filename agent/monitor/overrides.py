"""Noticing a stream that misses the override which was probably meant for it."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from agent.config import ChartConfig
from agent.stats.diagnostics import Finding

NO_OVERRIDE = "no_override"  # The kind of the warning.


def unmatched(chart: ChartConfig, names: Sequence[str]) -> dict[str, Finding]:
    """The warning for each of a chart's streams that deserves one.

    Overrides for a few special rigs are ordinary, and the other rigs are not warned. So a stream
    must either be the odd one out, or miss a pattern by no more than case and punctuation.
    """
    missing = [name for name in names if not chart.overrides_of(name)]
    others, matching = len(names) - 1, len(names) - len(missing)
    patterns = {glob: _plain(glob) for glob in chart.overrides}
    found = {}
    for name in missing:
        plain = _plain(name)
        if near := [glob for glob, pattern in patterns.items() if fnmatchcase(plain, pattern)]:
            clue = f"though it differs from {near[0]} only in case or punctuation"
        elif matching and 2 * matching >= others:
            clue = f"unlike {matching} of the chart's {others} other streams"
            clue = clue if others > 1 else "unlike the chart's other stream"
        else:
            continue
        found[name] = Finding(
            NO_OVERRIDE,
            f"This stream matches no override, {clue}, so the chart's general limits hold for "
            "it. Check its name. If that is as intended, give it an empty override.",
        )
    return found


def _plain(name: str) -> str:
    return "".join(mark for mark in name.casefold() if mark not in " -_.")
