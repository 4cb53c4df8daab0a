"""The dispersion's own regression, and the fit of the mean and the dispersion together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.core.quasi import Family, QuasiFit, fit_quasi
from countlib.elglm._equations import Regression


class JointFit(NamedTuple):
    """The two fits, and the dispersion's regression with its final response and weights."""

    mean: QuasiFit
    dispersion: QuasiFit
    regression: Regression
    converged: bool


@dataclass(frozen=True)
class DispersionModel:
    """How the dispersion is estimated. `kurtosis` is None where the family's own is to be used."""

    measure: str
    factor: float
    constant: bool
    U: Array
    to_user: Array
    names: list[str]
    family: Family
    kurtosis: Array | None

    def fit(self, mean: Regression, first: QuasiFit, max_iter: int) -> JointFit:
        """Fit the dispersion to the mean's residuals, and the mean with weights 1/φ, in turn."""
        basis, offset = self.U @ self.to_user, np.zeros(len(self.U))
        phi, second = np.full(len(basis), mean.spread(first.score, self.measure).mean()), None
        converged = False
        for _ in range(1 if self.constant else 5 * max_iter):
            spread = self.factor * mean.spread(first.score, self.measure)
            weights = 1 / (2 + self._kurtosis(mean, first, phi))
            if second is None:
                start = basis.T @ spread / len(spread) if self.constant else None
                second = fit_quasi(spread, basis, offset, self.family, weights, start=start)
            else:  # One step is enough, as the other fit is about to move.
                second = fit_quasi(
                    spread, basis, offset, self.family, weights, start=second.params, max_iter=1
                )
            change, phi = np.abs(second.score.mean.value / phi - 1).max(), second.score.mean.value
            if not (phi > 0).all():
                raise DataError(
                    "The dispersion model gives some rows a dispersion that is not positive. "
                    "Use dispersion_link='log'."
                )
            if not (self.constant or phi.min() > 1e-14 * phi.max()):
                break  # The mean fits a few rows exactly, and their dispersion is running to zero.
            if not self.constant:
                y, X, precision = mean.y, mean.basis, mean.weights / phi
                first = fit_quasi(
                    y, X, mean.offset, mean.family, precision, start=first.params, max_iter=1
                )
            converged = (self.constant or change < 1e-8) and first.converged and second.converged
            if converged:
                break
        assert second is not None
        regression = Regression(spread, basis, offset, weights, self.family)
        return JointFit(first, second, regression, converged)

    def _kurtosis(self, mean: Regression, fit: QuasiFit, phi: Array) -> Array:
        if self.kurtosis is not None:
            return self.kurtosis
        # In an exponential dispersion family, ρ₄ = φ (V'' + V'²/V).
        variance, first, second = mean.family.variance.terms(fit.score.mean)
        kurtosis = phi / mean.weights * variance * (second + 2 * first**2)
        if not (kurtosis > -2).all():
            raise DataError(
                "At the fitted dispersion, this variance function implies a kurtosis that no "
                "distribution has. Leave out kurtosis, or give its values."
            )
        return kurtosis
