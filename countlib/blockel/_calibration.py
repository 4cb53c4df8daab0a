"""The distributions to which the statistic W of eq. (2) is referred."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from countlib.blockel._blocks import Blocks
from countlib.blockel._kernels import block_moments
from countlib.blockel._scores import BlockScores
from countlib.core.correlation import Correlation
from countlib.core.errors import DataError
from countlib.core.inputs import Column
from countlib.core.options import Array, Seed, as_generator, check_option, check_replications
from countlib.el._calibration import bootstrap_quantile

ANALYTIC = ("satterthwaite", "chi2", "unscaled")
CALIBRATIONS = (*ANALYTIC, "bootstrap")


class Reference(NamedTuple):
    """W/scale is χ² on `df` degrees of freedom, or df times F(df, df_denom) if that is finite."""

    scale: float
    df: int
    df_denom: float = math.inf

    def describe(self) -> str:
        """Say in a sentence how W was scaled, and what it was referred to."""
        if math.isfinite(self.df_denom):
            law = f"{self.df} × " * (self.df > 1) + f"F({self.df}, {self.df_denom:.1f})"
            return f"The statistic is W/{self.scale:.4g}, referred to {law}."
        return f"The statistic is W/{self.scale:.4g}, referred to χ²."

    def pvalue(self, statistic: float) -> float:
        """Return the chance of a W above `statistic`."""
        if math.isinf(self.df_denom):
            return float(special.chdtrc(self.df, statistic / self.scale))
        return float(special.fdtrc(self.df, self.df_denom, statistic / self.scale / self.df))

    def critical(self, alpha: float) -> float:
        """Return the W that is exceeded with chance `alpha`."""
        if math.isinf(self.df_denom):
            return float(self.scale * special.chdtri(self.df, alpha))
        # By the reciprocal, whose lower tail keeps its digits when alpha is tiny.
        return float(self.scale * self.df / special.fdtri(self.df_denom, self.df, alpha))


class Resampled(NamedTuple):
    """The law of W is that of its values in resamples. `scale` serves only to report it."""

    scale: float
    df: int
    statistics: Array

    def describe(self) -> str:
        """Say in a sentence what W was referred to."""
        return (
            f"The statistic is W/{self.scale:.4g}, referred to {len(self.statistics)} resamples "
            f"of the blocks; it was infinite in {np.isinf(self.statistics).sum()}."
        )

    def pvalue(self, statistic: float) -> float:
        """Return the share of resamples that reach `statistic`, counting the data as one."""
        return float(1 + np.sum(self.statistics >= statistic)) / (len(self.statistics) + 1)

    def critical(self, alpha: float) -> float:
        """Return the largest W whose p-value is above `alpha`."""
        return bootstrap_quantile(self.statistics, alpha)


def resample_blocks(
    scores: BlockScores, params: Array, positions: list[int], replications: int, seed: Seed
) -> Resampled:
    """Join randomly chosen blocks of rows into new series, and find W at our estimate in each.

    The block means average to zero at the estimate `params`, so in a resample it is the truth.
    A resample that cannot be fitted or profiled gives an infinite W, which errs on the safe side.
    """
    design, blocks, rng = scores.design, scores.blocks, as_generator(seed)
    null = {design.names[j]: float(design.to_user[j] @ params) for j in positions}
    statistics = np.full(check_replications(replications), np.inf)
    for b in range(replications):
        starts = blocks.step * rng.integers(blocks.count, size=blocks.nobs // blocks.length + 1)
        rows = (starts[:, None] + np.arange(blocks.length)).ravel()[: blocks.nobs]
        response = Column(design.y[rows], design.response.name)
        X, basis, offset = design.X[rows], design.basis[rows], design.offset[rows]
        series = replace(design, response=response, X=X, basis=basis, offset=offset)
        drawn = BlockScores(series, blocks, scores.overdispersion)
        with suppress(DataError):
            fit = drawn.solve(response.values)
            if fit.converged:
                statistics[b] = drawn.likelihood(fit.params).solve(null).statistic
    return Resampled(blocks.inflation, len(positions), statistics)


class Satterthwaite:
    """An F law for W, from the first two moments of the blocks' variance estimate.

    Near the estimate W is a Wald statistic whose variance is made of the block sums of residuals.
    Under the working model we find that variance's mean, against the estimate's true variance, and
    its spread. The first gives the scale: it allows for overlap, for uneven cover, for what the fit
    absorbs, and for the correlation that blocks cut off. The second gives degrees of freedom.

    Parameters
    ----------
    blocks : Blocks
    X : ndarray
        The regressors.
    gains : ndarray
        The estimating function is Σ gain_t x_t z_t, in the standardised errors z_t.
    slopes : ndarray
        The derivatives of the standardised means are slope_t x_t.
    correlation : Correlation
        That of z.
    """

    def __init__(
        self, blocks: Blocks, X: Array, gains: Array, slopes: Array, correlation: Correlation
    ) -> None:
        self._blocks, self._X, self._gains, self._slopes = blocks, X, gains, slopes
        self._within = Correlation(correlation.acf[: blocks.length], blocks.nobs)
        influence = X * (blocks.cover * gains)[:, None]
        self._bread = np.linalg.inv((X.T * slopes) @ influence)
        influence = influence @ self._bread  # the estimate's error is influence'z
        self._absorbed = correlation.times(influence)
        self._covariance = influence.T @ self._absorbed
        self._absorbed -= slopes[:, None] * (X @ (self._covariance / 2))

    def reference(self, rows: Array) -> Reference:
        """Return the law of W for a hypothesis about ``rows @ θ``."""
        r = len(rows)
        # In units of the estimates' true covariance, which keeps everything below well scaled.
        axes = lapack.dorgqr(*lapack.dgeqrf(rows.T)[:2])[0]
        variances, turn = _principal_axes(axes.T @ self._covariance @ axes)
        loadings = self._X @ (self._bread @ axes @ (turn / np.sqrt(variances)))
        loadings *= self._gains[:, None]
        columns = loadings, *self._within.halves(loadings)
        expected, squares = self._moments(*columns)
        sizes, turn = _principal_axes(expected)
        if r == 1:
            squares /= sizes[0] ** 2
        else:
            squares = self._moments(*(x @ (turn / np.sqrt(sizes)) for x in columns))[1]
        # A Wishart matrix with this total variance, and then Hotelling's law.
        wishart = max(r * (r + 1) / (self._blocks.overlap * squares + 1e-12), r)
        df_denom = wishart - r + 1
        return Reference(float((1 / sizes).sum() / r * wishart / df_denom), r, float(df_denom))

    def _moments(self, loadings: Array, before: Array, after: Array) -> tuple[Array, float]:
        m, d = self._blocks.length, self._blocks.step
        return block_moments(loadings, before, after, self._X, self._slopes, self._absorbed, m, d)


def reference(
    calibration: str, blocks: Blocks, rows: Array, corrected: Callable[[], Satterthwaite]
) -> Reference:
    """Return the law of W for a hypothesis about ``rows @ θ``; `corrected` is called if needed."""
    if check_option("calibration", calibration, ANALYTIC) == "satterthwaite":
        return corrected().reference(rows)
    scale = blocks.count * blocks.length / blocks.nobs if calibration == "chi2" else 1.0
    return Reference(scale, len(rows))


def _principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, which rounding must not make negative, and the eigenvectors."""
    values, vectors, _ = lapack.dsyev(covariance)
    return np.maximum(values, max(1e-15 * values[-1], 1e-100)), vectors
