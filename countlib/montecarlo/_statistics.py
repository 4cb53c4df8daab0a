"""Statistics of simulated values, and their Monte Carlo standard errors."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from countlib.core.errors import DataError
from countlib.core.options import Array

COLUMNS = (
    "finite",
    "nonfinite",
    "mean",
    "mean_mcse",
    "sd",
    "sd_mcse",
    "q25",
    "median",
    "median_mcse",
    "q75",
)


def mcse(values: ArrayLike, *, axis: int = 0) -> Any:
    """Return the Monte Carlo standard error of a mean or a rate.

    This is the standard deviation of the values, with divisor *R* − 1, over √*R*, where *R* is
    the number of replications.

    Parameters
    ----------
    values : array_like
        Numbers from independent replications, or booleans for a rate.
    axis : int, default 0
        The axis that runs over the replications.

    Returns
    -------
    float or ndarray
        The standard error, in the shape of ``numpy.mean(values, axis)``.

    Raises
    ------
    DataError
        If there are fewer than two replications, or a value is NaN or infinite.

    Examples
    --------
    >>> from countlib.montecarlo import mcse
    >>> covered = [True] * 950 + [False] * 50
    >>> print(f"{mcse(covered):.4f}")
    0.0069
    """
    array = np.moveaxis(np.atleast_1d(np.asarray(values, dtype=float)), axis, 0)
    if len(array) < 2:
        raise DataError(f"A standard error needs at least 2 replications, not {len(array)}.")
    if nonfinite := np.count_nonzero(~np.isfinite(array)):
        raise DataError(
            f"NaN or infinity in {nonfinite:,} of the {array.size:,} values. Select the finite "
            "ones, or use Study.summary(), which counts the others and leaves them out."
        )
    return array.std(axis=0, ddof=1) / math.sqrt(len(array))


def summarise(values: Array) -> dict[str, float]:
    """Return those of `COLUMNS` that exist for one scalar's values over the replications."""
    finite = values[np.isfinite(values)]
    row: dict[str, float] = {"finite": finite.size, "nonfinite": values.size - finite.size}
    if finite.size >= 1:
        row["mean"] = finite.mean()
        row["q25"], row["median"], row["q75"] = np.quantile(finite, [0.25, 0.5, 0.75])
    if finite.size >= 2:
        row["mean_mcse"] = mcse(finite)
        row["sd"] = finite.std(ddof=1)
        row["sd_mcse"] = _sd_mcse(finite, row["sd"])
        row["median_mcse"] = _median_mcse(finite)
    return row


def _sd_mcse(values: Array, sd: float) -> float:
    """Apply the delta method to var(s²) = σ⁴{κ − (R − 3)/(R − 1)}/R, where κ is the kurtosis."""
    if sd == 0:
        return 0.0
    count = values.size
    kurtosis = np.mean(((values - values.mean()) / sd) ** 4)
    return sd / 2 * math.sqrt(max(kurtosis - (count - 3) / (count - 1), 0) / count)


def _median_mcse(values: Array) -> float:
    """Multiply the standard error of a rate of ½ by the slope of the quantile function there.

    The slope is taken across the median's distribution-free 95% interval, so no density has to be
    estimated and the tails play no part.
    """
    rate_error = 0.5 / math.sqrt(values.size)
    reach = min(NormalDist().inv_cdf(0.975) * rate_error, 0.5)
    lower, upper = np.quantile(values, [0.5 - reach, 0.5 + reach])
    return rate_error * (upper - lower) / (2 * reach)
