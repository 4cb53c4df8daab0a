"""The distributions to which the statistic W of eq. (2) is referred."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from countlib.blockel._blocks import Blocks
from countlib.blockel._kernels import block_moments
from countlib.blockel._scores import BlockScores
from countlib.core.errors import DataError
from countlib.core.inputs import Column
from countlib.core.options import Array, Seed, check_integer, check_option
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
    design, blocks, rng = scores.design, scores.blocks, np.random.default_rng(seed)
    null = {design.names[j]: float(design.to_user[j] @ params) for j in positions}
    statistics = np.full(check_integer("replications", replications, minimum=1), np.inf)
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
    scores : ndarray
        The rows that multiply the standardised errors z_t in the estimating function.
    slopes : ndarray
        The derivatives of the standardised means.
    acf : ndarray
        The autocorrelations of z, from lag 0.
    """

    def __init__(self, blocks: Blocks, scores: Array, slopes: Array, acf: Array) -> None:
        cover = blocks.cover[:, None]
        self._blocks, self._slopes, self._acf = blocks, slopes, acf
        self._loadings = scores @ np.linalg.inv(slopes.T @ (cover * scores))
        influence = cover * self._loadings  # the estimate's error is influence'z
        correlated = _correlate(influence, acf)
        self._covariance = influence.T @ correlated
        self._absorbed = correlated - slopes @ self._covariance / 2

    def reference(self, rows: Array) -> Reference:
        """Return the law of W for a hypothesis about ``rows @ θ``."""
        r = len(rows)
        # In units of the estimates' true covariance, which keeps everything below well scaled.
        rows = np.linalg.qr(rows.T)[0].T
        rows = np.linalg.solve(np.linalg.cholesky(rows @ self._covariance @ rows.T), rows)
        loadings = self._loadings @ rows.T
        expected, squares = self._moments(loadings)
        sizes, axes = np.linalg.eigh(expected)
        sizes = np.maximum(sizes, 1e-12)
        if r == 1:
            squares /= sizes[0] ** 2
        else:
            squares = self._moments(loadings @ (axes / np.sqrt(sizes)))[1]
        # A Wishart matrix with this total variance, and then Hotelling's law.
        wishart = max(r * (r + 1) / (self._blocks.overlap * squares + 1e-12), r)
        df_denom = wishart - r + 1
        return Reference(float(np.mean(1 / sizes) * wishart / df_denom), r, float(df_denom))

    def _moments(self, loadings: Array) -> tuple[Array, float]:
        m, d = self._blocks.length, self._blocks.step
        return block_moments(loadings, self._slopes, self._absorbed, self._acf, m, d)


def reference(
    calibration: str, blocks: Blocks, rows: Array, corrected: Callable[[], Satterthwaite]
) -> Reference:
    """Return the law of W for a hypothesis about ``rows @ θ``; `corrected` is called if needed."""
    if check_option("calibration", calibration, ANALYTIC) == "satterthwaite":
        return corrected().reference(rows)
    scale = blocks.count * blocks.length / blocks.nobs if calibration == "chi2" else 1.0
    return Reference(scale, len(rows))


def _correlate(columns: Array, acf: Array) -> Array:
    """Multiply by the Toeplitz matrix of the autocorrelations."""
    from scipy import fft

    nobs = len(columns)
    size = fft.next_fast_len(nobs + len(acf), real=True)
    response = 2 * fft.rfft(acf, size).real - acf[0]
    return fft.irfft(fft.rfft(columns, size, axis=0) * response[:, None], size, axis=0)[:nobs]
