"""Empirical likelihood for any estimating function.

`solve` finds the weights at one value of the parameters. `EmpiricalLikelihood` profiles over them,
for tests, intervals, curves and regions. Subclass `EstimatingFunction` to make that fast.
"""

from countlib.el.dual import Solution, solve
from countlib.el.functions import EstimatingFunction
from countlib.el.likelihood import EmpiricalLikelihood
from countlib.el.plots import plot_profile, plot_region

__all__ = [
    "EmpiricalLikelihood",
    "EstimatingFunction",
    "Solution",
    "plot_profile",
    "plot_region",
    "solve",
]
