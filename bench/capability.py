"""Coverage and calibration of `Method.judge` on Weibull readings, known to be independent."""

from typing import NamedTuple

import click
import numpy as np

from agent.stats.design import Design
from agent.stats.methods import method_for
from agent.stats.studies.runlength import Fleet, Process

PROCESSES = {
    "no run-outs": Process(4.8, 3.2),
    "half run-outs": Process(4.8, 3.2, run_out_at=2.96),
    "shape 0.7": Process(0.7, 1000),
}

LIMITS = (0.8, 0.9, 1, 1.1, 1.25, 1.5)  # As multiples of the true x_R
ALARM_BELOW = 0.05


class Calibration(NamedTuple):
    """With the limit at the true x_R, the ideal is in each comment."""

    covered: float  # 0.95: the lower bound lies below the true x_R.
    below_5: float  # 0.05: spec_probability is below 0.05, which raises the alarm.
    below_50: float  # 0.5
    above_95: float  # 0.05
    median_share: float  # Near 1 − R: share_below_spec
    # 1 − R: the true share of parts below the limit at which share_below_spec is 1 − R
    true_share: float


def calibration(fleet, method, process):
    share = 1 - method.design.reliability
    percentile = float(process.quantile(np.array(share)))
    chance, predicted, bound = method.judge(fleet.states, percentile).T

    # A prediction is calibrated if parts fall below its quantiles as often as it says.
    hazards = np.log(share) + np.linspace(-6, 3, 7)
    limits = process.scale * np.exp(hazards / process.shape)
    curves = np.log([method.judge(fleet.states, limit)[:, 1] for limit in limits]).T
    at_share = np.exp([np.interp(np.log(share), curve, hazards) for curve in curves])
    return Calibration(
        np.mean(bound <= percentile),
        np.mean(chance < ALARM_BELOW),
        np.mean(chance < 0.5),
        np.mean(chance > 0.95),
        np.median(predicted),
        np.mean(-np.expm1(-at_share)),
    )


def measure(design, process, charts, ages, seed=0):
    """Yield the calibration after each number of subgroups in Phase II."""
    method = method_for(design)
    fleet = Fleet(method, process, charts, seed)
    for more in np.diff([0, *ages]):
        fleet.age(more)
        yield calibration(fleet, method, process)


@click.command(help=__doc__)
@click.option("--charts", default=2000, show_default=True)
def main(charts):
    ages = (0, 30)
    print("| Method | Process | Prior | Age |", " | ".join(Calibration._fields), "|")
    for method in "continuous", "paper":
        for name, process in PROCESSES.items():
            for prior in None, process.true_prior(Design.reliability):
                design = Design(method, prior=prior, variation="none")
                for age, row in zip(ages, measure(design, process, charts, ages), strict=True):
                    shares = " | ".join(f"{share:.2%}" for share in row)
                    print(f"| {method} | {name} | {bool(prior)} | {age} | {shares} |", flush=True)

    print(f"\nShare of charts with spec_probability below {ALARM_BELOW}, by limit / x_R: {LIMITS}")
    process = PROCESSES["no run-outs"]
    method = method_for(Design(variation="none"))
    fleet = Fleet(method, process, charts)
    fleet.age(ages[-1])
    for ratio in LIMITS:
        limit = ratio * process.true_prior(Design.reliability).percentile
        print(f"{np.mean(method.judge(fleet.states, limit)[:, 0] < ALARM_BELOW):.1%}", end=" ")
    print()


if __name__ == "__main__":
    main()
