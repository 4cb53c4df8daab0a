"""Check and score predictive distributions of counts, from any model.

Each function takes the counts and their `predictive` distributions. That is one frozen SciPy
distribution with a parameter for each count, such as ``scipy.stats.poisson(means)``, or any object
with its methods ``pmf``, ``logpmf``, ``cdf``, ``sf``, ``ppf``, ``mean`` and ``var``. A GLARMA
model gives one as ``fit.predictive()`` and as ``fit.forecast(...).distribution``.

Counts and distributions are paired by position. A missing count has a missing residual and
score, and is left out of the PIT and of marginal calibration.
"""

from countlib.diagnostics.calibration import (
    marginal_calibration,
    pit_histogram,
    plot_marginal_calibration,
    plot_pit,
)
from countlib.diagnostics.residuals import pearson_residuals, quantile_residuals
from countlib.diagnostics.rolling import rolling_origin
from countlib.diagnostics.scoring import scores

__all__ = [
    "marginal_calibration",
    "pearson_residuals",
    "pit_histogram",
    "plot_marginal_calibration",
    "plot_pit",
    "quantile_residuals",
    "rolling_origin",
    "scores",
]
