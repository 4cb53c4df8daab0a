"""The likelihood of one set of data, as a function of δ = (regression coefficients, weights, κ)."""

from typing import NamedTuple

import numpy as np

from countlib.core.options import Array
from countlib.glarma import _kernels
from countlib.glarma._families import shape_information
from countlib.glarma._recursion import Path, Recursion


class Point(NamedTuple):
    """The likelihood and its derivatives at `delta`, as `_kernels.likelihood` describes them."""

    delta: Array
    llf: float
    score: Array
    observed: Array
    expected: Array
    shape_information: float
    surprise: float
    failed: int


class Problem(NamedTuple):
    """The data and the recursion. `X` is the user's regressors, or their orthonormal basis."""

    y: Array
    X: Array
    offset: Array
    trials: Array
    recursion: Recursion

    def at(self, delta: Array, floor: float = -np.inf, derivatives: bool = True) -> Point:
        """Evaluate the likelihood, less `saturated`; fail as soon as it is below `floor`."""
        y, X, offset, trials, recursion = self
        values = _kernels.likelihood(
            y, X, offset, trials, *recursion.arguments, delta, floor, derivatives
        )
        return Point(delta, *values)

    def saturated(self) -> float:
        """Return the terms of the log-likelihood that hold no parameter."""
        total = _kernels.saturated(self.y)
        if self.recursion.family == "binomial":
            total += _kernels.saturated(self.trials - self.y)
            total -= _kernels.saturated(self.trials[~np.isnan(self.y)])
        return float(total)

    def split(self, delta: Array) -> tuple[Array, Array, float]:
        """Return the regression coefficients, the weights and κ."""
        r = self.X.shape[1]
        kappa = float(delta[-1]) if self.recursion.has_shape else 0.0
        return delta[:r], delta[r : r + self.recursion.size], kappa

    def path(self, delta: Array, rng: np.random.Generator | None = None) -> Path:
        """Run the recursion on the counts, or on new ones drawn from `rng`."""
        beta, weights, kappa = self.split(delta)
        source, regression = self.y if rng is None else rng, self.X @ beta + self.offset
        return self.recursion.run(source, regression, self.trials, weights, kappa)

    def expected(self, point: Point) -> Array:
        """Return the whole expected information, of which `point` lacks the shape's own part."""
        information = point.expected.copy()
        if self.recursion.has_shape:
            mean = self.path(point.delta).mean[~np.isnan(self.y)]
            information[-1, -1] += shape_information(mean, point.delta[-1])
        return information

    def without_lags(self) -> "Problem":
        """Return the generalised linear model with the same family, offset and counts."""
        recursion, none = self.recursion, self.recursion.ar[:0]
        return self._replace(recursion=Recursion(none, none, recursion.family, recursion.power))
