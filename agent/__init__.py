"""Bayesian control charts for Weibull percentiles."""

from typing import TYPE_CHECKING, Any

from agent.errors import UserError

if TYPE_CHECKING:
    from agent.chart import Chart, Result

__all__ = ["Chart", "Result", "UserError"]


def __getattr__(name: str) -> Any:
    # On demand, so that the command line can set numpy's environment before numpy loads.
    if name in __all__:
        from agent import chart

        return getattr(chart, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
