"""The average of many count distributions, as a simulated forecast is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from countlib.core.options import Array, check_number
from countlib.diagnostics._quantiles import quantile, search_quantile


class Mixture:
    """Mix, with equal weights, the rows of a frozen distribution of shape (paths, steps).

    Counts broadcast against the steps, as they do for a SciPy distribution with one parameter for
    each step. Unlike the frequencies of simulated counts, it rules out no possible count.
    """

    def __init__(self, components: Any) -> None:
        self._components = components
        self._means = components.mean()

    def mean(self) -> Array:
        """Return the mean at each step."""
        return self._means.mean(axis=0)

    def var(self) -> Array:
        """Return the variance at each step."""
        with np.errstate(divide="ignore", invalid="ignore"):  # SciPy's skewness of a sure count.
            return self._components.var().mean(axis=0) + self._means.var(axis=0)

    def logpmf(self, k: ArrayLike) -> Array:
        """Return the logarithm of P(Y = k)."""
        total = self._each(k, lambda row: special.logsumexp(self._components.logpmf(row), axis=0))
        return total - np.log(len(self._means))

    def pmf(self, k: ArrayLike) -> Array:
        """Return P(Y = k)."""
        return self._each(k, lambda row: self._components.pmf(row).mean(axis=0))

    def cdf(self, k: ArrayLike) -> Array:
        """Return P(Y ≤ k)."""
        return self._each(k, lambda row: self._components.cdf(row).mean(axis=0))

    def sf(self, k: ArrayLike) -> Array:
        """Return P(Y > k)."""
        return self._each(k, lambda row: self._components.sf(row).mean(axis=0))

    def ppf(self, q: float) -> Array:
        """Return the least k with P(Y ≤ k) ≥ q, for one q strictly between 0 and 1."""
        q = check_number("q", q, above=0, below=1)
        if len(self._means) == 1:
            return quantile(self._components, q)[0]
        return search_quantile(self, q, np.median(self._means, axis=0))

    def _each(self, k: ArrayLike, function: Callable[[Array], Array]) -> Array:
        """Apply `function` to one row of counts at a time, which bounds the memory."""
        steps = self._means.shape[1]
        counts = np.asarray(k, dtype=float) + np.zeros(steps)
        rows = counts.reshape(-1, steps)
        if len(self._means) == 1:
            return function(rows[None]).reshape(counts.shape)
        return np.array([function(row) for row in rows]).reshape(counts.shape)
