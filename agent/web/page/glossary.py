"""The plain name and a short explanation of each term and rule that a reader meets."""

from typing import NamedTuple

from agent.monitor.rules import ALARM_RULES, BOUNDS, Rule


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
    "weak_tail": Term(
        "Weak tail",
        "More specimens are very weak than the Weibull curve predicts. There may be a second "
        "kind of flaw, so x_R on the chart may be too hopeful.",
    ),
    "run_out": Term("Run-out", "A specimen that had not failed when its test was stopped."),
}

TERMS |= {bound.key: Term(bound.title, bound.explanation) for bound in BOUNDS.values()}
RULES = {name: Term(rule.title, rule.explanation) for name, rule in ALARM_RULES.items()}


def vocabulary() -> dict[str, object]:
    """What the page's scripts know of terms and rules."""
    return {
        "terms": {key: term._asdict() for key, term in TERMS.items()},
        "rules": {name: _for_scripts(rule) for name, rule in ALARM_RULES.items()},
    }


def _for_scripts(rule: Rule) -> dict[str, object]:
    figure = "shape" if rule.name.startswith("shape") else "percentile"
    bound = rule.bound
    return RULES[rule.name]._asdict() | {
        "kind": rule.kind,
        "figure": figure if rule.kind in ("change", "spec") else None,
        "bound": bound and bound._asdict() | {"title": bound.title, "phrase": bound.phrase},
    }
