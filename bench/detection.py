"""False alarms and detection delays of `variation: none`, beside targets and rival charts."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import click

from agent.stats.design import Design
from agent.stats.methods import method_for
from agent.stats.studies.published import FIBRE, FIBRE_SHIFTS, TABLE_2, study_design
from agent.stats.studies.runlength import Fleet, Process
from bench.rivals import HEALTHY_CUT_OFF, Bootstrap, Oracle, Shewhart, Tuned

DESIGN = Design(variation="none")
DELAY_CUT_OFF = 300
MAX_EARLY_SHARE = 0.18
ORACLE_FACTOR = 1.5
LATE_SHIFTS = (Process(2, 2.6), Process(3.2, 3.2), Process(4.8, 2.88))
# The rivals do not learn, so in the late cases they get this long a Phase I instead.
LONG_TRAINING = 1000
RESAMPLES = 1_000_000


class Case(NamedTuple):
    design: Design
    healthy: Process
    shifted: Process
    target: tuple[float, float] | None  # For the mean; None is ORACLE_FACTOR times the oracle's.
    age: int = 0

    @property
    def is_healthy(self):
        return self.shifted == self.healthy

    @property
    def cut_off(self):
        return HEALTHY_CUT_OFF if self.is_healthy else DELAY_CUT_OFF

    def __str__(self):
        before, after = (f"({p.shape:g}, {p.scale:g})" for p in (self.healthy, self.shifted))
        change = self.healthy.distribution if self.is_healthy else f"{before} → {after}"
        prior = ", prior" if self.design.prior else ""
        age = f", age {self.age:,}" if self.age else ""
        return f"{change}, m = {self.design.training_subgroups}{prior}{age}"


def as_in_paper(healthy, reliability, training):
    return replace(
        study_design(healthy, reliability, training), method="continuous", variation="none"
    )


SECTIONS = {
    "healthy": [
        Case(design, FIBRE, FIBRE, (320, 430))
        for training in (10, 25)
        for design in (
            replace(DESIGN, training_subgroups=training),
            as_in_paper(FIBRE, 0.99, training),
        )
    ],
    "table2": [
        Case(as_in_paper(healthy, reliability, 25), healthy, shifted, (0, most))
        for (reliability, healthy, shifted, _), most in zip(TABLE_2, (16, 16, 17, 20), strict=True)
    ],
    "table4": [
        Case(as_in_paper(FIBRE, 0.99, 10), FIBRE, shifted, (0, most))
        for shifted, most in zip(FIBRE_SHIFTS, (2.2, 2.8, 1.5, 1.1), strict=True)
    ],
    "not-weibull": [
        Case(DESIGN, process, process, (250, math.inf))
        for process in (Process(5, 1, "normal"), Process(5, 1, "lognormal"))
    ],
    "aged": [Case(DESIGN, FIBRE, shifted, None, 1000) for shifted in LATE_SHIFTS],
    "old": [Case(DESIGN, FIBRE, shifted, None, 10_000) for shifted in LATE_SHIFTS],
}


def measure(cases, charts, seed=0):
    """Yield each case's run lengths. A case reuses the charts of the one before if it can."""
    key, fleet, age = None, None, 0
    for case in cases:
        if key != (case.design, case.healthy) or case.age < age:
            key, age = (case.design, case.healthy), 0
            fleet = Fleet(method_for(case.design), case.healthy, charts, seed)
        fleet.age(case.age - age)
        age = case.age
        yield fleet.run_lengths(case.shifted, case.cut_off, anywhere=not case.is_healthy)


@cache
def _rival(kind, *settings):
    return kind(*settings)


@cache
def _tuned(rival, healthy, training, charts):
    return Tuned(rival, healthy, training, charts, 1 / Design.alpha)


def rivals(case, charts):
    """The oracle's, Shewhart's and the bootstrap chart's run lengths, tuned on Weibull data."""
    weibull = case.healthy if case.healthy.distribution == "weibull" else FIBRE
    training = LONG_TRAINING if case.age else case.design.training_subgroups
    entrants = [
        (None if case.is_healthy else _rival(Oracle, case.healthy, case.shifted), 1),
        (_rival(Shewhart), training),
        (_rival(Bootstrap, case.design.reliability, RESAMPLES), training),
    ]
    return [
        rival
        and _tuned(rival, weibull, subgroups, charts).run_lengths(
            case.healthy, case.shifted, case.cut_off
        )
        for rival, subgroups in entrants
    ]


def verdict(case, found, oracle):
    low, high = case.target or (0, ORACLE_FACTOR * oracle.mean)
    met = low <= found.mean <= high
    words = f"≤ {high:.3g}" if not low else f"≥ {low}" if high == math.inf else f"{low} to {high}"
    if case.is_healthy and case.healthy.distribution == "weibull":
        met &= found.share_within_50 <= MAX_EARLY_SHARE
        words += f" [≤ {MAX_EARLY_SHARE:.0%}]"
    return words, "met" if met else "MISSED"


def cell(case, lengths):
    if lengths is None:
        return "-"
    digits = 0 if lengths.mean >= 100 else 1 if lengths.mean >= 10 else 2
    text = f"{lengths.mean:.{digits}f} ± {lengths.standard_error:.{digits}f}"
    text += f" [{lengths.share_within_50:.1%}]" if case.is_healthy else ""
    return text + (f" ({lengths.share_cut_off:.1%} cut off)" if lengths.share_cut_off else "")


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--charts", default=2200, show_default=True, help="Some of the aged are left out.")
@click.option("--seed", default=0, show_default=True)
def main(sections, charts, seed):
    cases = [case for name in sections or SECTIONS for case in SECTIONS[name]]
    print("Mean run length ± standard error [share within 50]; a process is (shape, scale)\n")
    print("| Case | Charts | Continuous | Target | | Oracle CUSUM | X̄/S | Bootstrap |")
    print("|---" * 8 + "|")
    for case, found in zip(cases, measure(cases, charts, seed), strict=True):
        others = rivals(case, charts)
        row = [case, found.charts, cell(case, found), *verdict(case, found, others[0])]
        row += [cell(case, lengths) for lengths in others]
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
