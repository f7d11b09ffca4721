"""The plain name and a short explanation of each term and rule that a reader meets."""

from typing import NamedTuple


class Term(NamedTuple):
    name: str
    explanation: str


TERMS = {
    "percentile": Term(
        "x_R",
        "The strength or life that nearly all parts exceed: 99% of them, unless the chart sets "
        "another reliability R. It describes the weak end of production, so it falls when parts "
        "get weaker and also when they scatter more.",
    ),
    "shape": Term(
        "Shape β",
        "How alike the parts are. A high β means little scatter, and a falling β means that "
        "the scatter grows.",
    ),
    "scale": Term(
        "Scale",
        "The strength or life of a typical part: 63% of parts fail below it. It moves when all "
        "parts get weaker or stronger together.",
    ),
    "evidence": Term(
        "Shift evidence",
        "How strongly the recent readings speak against the baseline. It stays low while "
        "nothing changes, and raises the alarm when it reaches the threshold.",
    ),
    "limits": Term(
        "Control limits",
        "The range in which a figure stays while the process does not change (LCL to UCL, "
        "around the centre line CL). They come from the readings, not from the specification.",
    ),
    "baseline": Term(
        "Baseline",
        "What is normal for this stream. The chart learns it from the first readings (Phase I).",
    ),
    "subgroup": Term("Subgroup", "A few readings in a row. Each gives one point on the charts."),
    "between_lots": Term(
        "Variance between lots",
        "The share of all scatter that comes from differences between lots, or from slow "
        "changes over time. The rest is between specimens of one lot. When it is high, look at "
        "the material and the set-up.",
    ),
    "spec_limit": Term(
        "Specification",
        "The least that x_R may be. A few single specimens may fall below it even when the "
        "process meets it.",
    ),
    "minimum": Term("Minimum", "The least that any one specimen may show."),
    "weak_tail": Term(
        "Weak tail",
        "More specimens are very weak than the Weibull curve predicts. There may be a second "
        "kind of flaw, so x_R on the chart may be too hopeful.",
    ),
    "run_out": Term("Run-out", "A specimen that had not failed when its test was stopped."),
}

RULES = {
    "below_minimum": Term(
        "Specimen below the minimum",
        "One specimen failed below the minimum. The alarm stays until a person acknowledges it.",
    ),
    "weak_specimen": Term(
        "Very weak specimen", "One specimen was far weaker than the baseline can explain."
    ),
    "spec": Term(
        "Out of specification", "The readings show with confidence that x_R is below its limit."
    ),
    "shift": Term(
        "Shift from the baseline",
        "Taken together, the recent readings no longer match the baseline.",
    ),
    "percentile_low": Term("x_R low", "x_R went below its lower control limit."),
    "percentile_high": Term("x_R high", "x_R went above its upper control limit."),
    "shape_low": Term("More scatter", "The shape β went below its lower control limit."),
    "shape_high": Term("Less scatter", "The shape β went above its upper control limit."),
    "stale": Term("Silent rig", "No reading has come for longer than the chart allows."),
    "stuck": Term(
        "Stuck sensor",
        "One value repeats more often than rounding can explain. The repeats are left off "
        "the chart.",
    ),
}


def vocabulary() -> dict[str, object]:
    """What the page's scripts know of terms and rules."""
    tables = {"terms": TERMS, "rules": RULES}
    return {kind: {key: t._asdict() for key, t in terms.items()} for kind, terms in tables.items()}
