"""Zeger's estimating equations, as Davis, Dunsmuir and Wang (2000) compare with in Table 1."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solveh_banded

from countlib.core.errors import ConvergenceWarning, EstimationWarning, warn
from countlib.core.figures import panels
from countlib.core.latent_process import moment_autocovariances
from countlib.core.options import Array
from countlib.core.sandwich import lagged_crossproduct, lagged_sums, sandwich
from countlib.diagnostics._panels import draw_acf, draw_fit, draw_residuals
from countlib.latent.results import default_lags
from countlib.results.base import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from countlib.latent.model import LatentPoisson

_LARGEST_CORRELATION = 0.99


class Latent(NamedTuple):
    """A latent process with autocovariance σ² ρ^h, and a sentence on any fallback behind it."""

    variance: float
    correlation: float
    fallback: str


class ZegerResult(Result):
    """The solution of Zeger's estimating equations; see `LatentPoisson.fit_zeger`.

    Attributes
    ----------
    model : LatentPoisson
    variance, correlation : float
        The σ² and ρ of the latent process that were used. The standard errors treat them as known.
    """

    def __init__(
        self,
        model: "LatentPoisson",
        params: Array,
        latent: Latent,
        working: float | None,
        converged: bool,
    ) -> None:
        design = model._design
        mean = np.exp(design.basis @ params + design.offset)
        weights = _weights(design.basis, mean, latent, working)
        scaled = weights * mean[:, None]
        bread = np.linalg.inv(scaled.T @ design.basis)
        acovf = latent.variance * latent.correlation ** np.arange(len(mean))
        meat = scaled.T @ weights + lagged_crossproduct(scaled, acovf)
        covariance = design.user_covariance(sandwich(bread, meat))
        super().__init__(design.names, design.to_user @ params, covariance, len(mean), converged)
        self.model = model
        self.variance, self.correlation, self._fallback = latent
        self._mean = mean
        self._working = working
        self._working_covariance = design.user_covariance(bread)

    @property
    def bse_working(self) -> pd.Series:
        """The standard errors if the working covariance is right; with the exact one, ``bse``."""
        return self._labelled(np.sqrt(self._working_covariance.diagonal()), "std_error")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means μ̂_t."""
        return self._by_row(self._mean, "fitted")

    @property
    def resid_pearson(self) -> pd.Series:
        """(y_t − μ̂_t)/√(μ̂_t + σ²μ̂_t²), which allows for the latent variance."""
        mean = np.maximum(self._mean, 1e-300)
        spread = np.sqrt(mean + self.variance * mean**2)
        return self._by_row((self._response.values - mean) / spread, "resid_pearson")

    def plot_diagnostics(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the fit, and its standardised residuals with their autocorrelations.

        Crosses mark the autocorrelations that the latent model implies.
        """
        fig, (series, scatter, lags) = panels(fig, "AA;BC")
        design, mean, nlags = self.model._design, self._mean, default_lags(self.nobs)
        spread = np.sqrt(mean + self.variance * mean**2)
        residuals = (design.y - mean) / spread
        draw_fit(series, design.index, design.y, mean, design.response.name)
        draw_residuals(scatter, mean, residuals, "Standardised residual")
        sums = lagged_sums(residuals, nlags)
        draw_acf(lags, sums[1:] / (sums[0] or 1), 1.96 / np.sqrt(self.nobs), "Serial dependence")
        steps = np.arange(1, nlags + 1)
        damping = lagged_sums(mean / spread, nlags)[1:] / self.nobs
        implied = self.variance * self.correlation**steps * damping
        lags.plot(steps, implied, "x", color="C1", label="model")
        lags.legend()
        return fig

    def _describe(self) -> tuple[str, dict[str, str], list[str]]:
        facts = {
            "Latent variance": f"{self.variance:.4g}",
            "Latent lag-1 correlation": f"{self.correlation:.4g}",
            "Working covariance": "exact" if self._working is None else f"AR(1), {self._working:g}",
        }
        notes = [self._fallback] if self._fallback else []
        notes.append(
            "The intervals treat the latent variance and correlation as known. If those were "
            "estimated from this series, the intervals tend to be too short."
        )
        return "Zeger's estimating equations", facts, notes


def moment_parameters(
    y: Array, mean: Array, variance: float | None, correlation: float | None
) -> Latent:
    """Estimate whichever of σ² and ρ is not given, and bring it into its range."""
    moments = moment_autocovariances(y, mean, 1)
    fallback = ""
    if variance is None:
        variance = max(float(moments[0]), 0.0)
        if moments[0] < 0:
            fallback = (
                f"The latent variance is negative ({moments[0]:.3g}): the counts vary less than "
                "Poisson counts do. Zero is used."
            )
    if correlation is None:
        estimate = float(moments[1] / variance) if variance else 0.0
        correlation = float(np.clip(estimate, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))
        if correlation != estimate:
            fallback = (
                f"The latent lag-1 correlation is estimated as {estimate:.3g}, which an AR(1) can "
                f"hardly have. {correlation} is used; pass correlation= to choose another."
            )
    if fallback:
        warn(fallback, EstimationWarning)
    return Latent(variance, correlation, fallback)


def solve_estimating_equations(
    model: "LatentPoisson", start: Array, latent: Latent, working: float | None, max_iter: int
) -> ZegerResult:
    """Run Fisher scoring from the GLM estimate `start`, on the design's basis."""
    design = model._design
    X, params = design.basis, start
    length, previous = 1.0, np.zeros_like(start)
    for _ in range(max_iter):
        mean = np.exp(X @ params + design.offset)
        weights = _weights(X, mean, latent, working)
        score = weights.T @ (design.y - mean)
        step = np.linalg.solve((weights.T * mean) @ X, score)
        largest = np.abs(X @ step).max()
        if largest < 1e-9:
            return ZegerResult(model, params + step, latent, working, True)
        # There is no objective to climb. So a step that undoes most of the last one is shortened,
        # and none moves a mean by more than a factor e.
        overshot = step @ previous < -0.5 * previous @ previous
        length = length / 2 if overshot else min(1.0, 1.2 * length)
        params, previous = params + min(length, 1 / largest) * step, step
    warn(
        f"Zeger's equations were not solved in {max_iter} steps. Raise max_iter, or try a smaller "
        "correlation: with a large one they may have no solution.",
        ConvergenceWarning,
    )
    return ZegerResult(model, params, latent, working, False)


def _weights(X: Array, mean: Array, latent: Latent, working: float | None) -> Array:
    """Return V⁻¹D with D = diag(μ) X, using that an AR(1) correlation has a tridiagonal inverse."""
    if working is not None:
        mean = np.maximum(mean, 1e-300)
        spread = np.sqrt(mean + latent.variance * mean**2)[:, None]
        return _times(_ar1_inverse(len(mean), working), X * mean[:, None] / spread) / spread
    # With M = diag(μ), V = M + σ² M R M gives V⁻¹ M X = (σ² M + R⁻¹)⁻¹ R⁻¹ X.
    inverse = _ar1_inverse(len(mean), latent.correlation)
    bands = inverse.copy()
    bands[0] += latent.variance * mean
    return solveh_banded(bands, _times(inverse, X), lower=True)


def _ar1_inverse(nobs: int, rho: float) -> Array:
    """Return the diagonal and the subdiagonal of the inverse of the matrix ρ^|t − s|."""
    bands = np.array([np.full(nobs, 1 + rho**2), np.full(nobs, -rho)], dtype=float)
    bands[0, [0, -1]] = 1
    return bands / (1 - rho**2)


def _times(bands: Array, X: Array) -> Array:
    product = bands[0][:, None] * X
    product[1:] += bands[1, 0] * X[:-1]
    product[:-1] += bands[1, 0] * X[1:]
    return product
