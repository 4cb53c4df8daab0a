"""The block means T_i(θ) of the quasi-scores, for the empirical-likelihood engine."""

import numpy as np
from scipy.linalg import lapack

from countlib.blockel import _kernels
from countlib.blockel._blocks import Blocks
from countlib.blockel._stretch import Stretch
from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.design.matrix import listed
from countlib.el import EstimatingFunction
from countlib.glm.loglinear import EXTREME_MEANS, MAX_ITER, PoissonFit, fit_poisson
from countlib.glm.sandwich import lagged_crossproduct, sandwich

_HANDFUL, _FEW_BLOCKS = 30, 1000


class BlockScores(EstimatingFunction):
    """Block means of x (y − μ)/(1 + σ²μ), on the design's basis (§3).

    With σ² = 0 these belong to the variance φμ, whose φ cancels from every result. A gap's score is
    zero, and the sum is still divided by m: a block weighs as much as the counts that it holds.
    """

    def __init__(self, design: Stretch, blocks: Blocks, overdispersion: float) -> None:
        self.design, self.blocks, self.overdispersion = design, blocks, overdispersion
        self.mean = np.empty(0)
        short = blocks.count <= _FEW_BLOCKS
        # Overlap inflates W, and its critical values with it. In a short series even a huge W may
        # be a false minimum, and looking for a lower one costs little.
        self._decisive = np.inf if short else self._decisive * blocks.length / blocks.step
        # A handful of blocks or of counts above zero, or one dominant count, can cut the
        # coefficients' range into pieces.
        self.dominated = bool(3 * design.y.max() > design.y.sum())
        sparse = self.dominated or int(np.count_nonzero(design.y)) <= _HANDFUL
        self._has_ridges = (short and sparse) or blocks.count <= _HANDFUL

    def solve(self, y: Array, max_iter: int = MAX_ITER) -> PoissonFit:
        """Find the θ at which the block means of the counts `y`, NaN at gaps, average to zero."""
        X, offset = self.design.basis, self.design.offset
        weights = self.blocks.cover / self.blocks.length
        return fit_poisson(y, X, offset, weights, max_iter, overdispersion=self.overdispersion)

    def covariance(self, params: Array) -> Array:
        """Return the blocks' sandwich covariance, corrected for their overlap."""
        design, T = self.design, self.values(params)
        curvature = self.mean * self.blocks.cover / self.blocks.length
        if sigma2 := self.overdispersion:
            curvature *= (1 + sigma2 * design.y) / (1 + sigma2 * self.mean) ** 2
        # LAPACK directly: NumPy's wrappers cost more than the work does in a short series.
        factor, singular = lapack.dpotrf((design.basis.T * curvature) @ design.basis)
        if singular:
            raise DataError(EXTREME_MEANS)
        # On these axes the bread is I, and the meat's eigenvalues are dispersions, divided by m.
        root = lapack.dtrtri(factor)[0]
        _, lengths, directions, _ = lapack.dgesdd(T @ root, full_matrices=False, overwrite_a=True)
        exact = lengths < max(1e-9 * lengths[0], 1e-12 * np.sqrt(self.mean.max()))
        if exact.any():
            effects = np.abs(design.to_user @ root @ directions[exact].T).max(axis=1)
            effects *= np.abs(design.X).max(axis=0)
            names = [design.names[j] for j in np.flatnonzero(effects > 1e-6 * effects.max())]
            raise DataError(
                f"The scores of {listed(names)} are zero in every block, so the blocks cannot "
                "measure an error. That happens when a regressor is fitted exactly, as one that "
                "marks a single time is, or is zero outside one block. Leave it out, with its rows."
            )
        half = root @ directions.T * lengths
        return self.blocks.inflation * half @ half.T

    def asymptotic_covariance(self, mean: Array, acovf: Array) -> Array:
        """Return Λ⁻¹ΩΛ⁻¹/n of Theorems 1 and 2, for counts with this latent autocovariance."""
        weighted = self.design.basis / (1 + self.overdispersion * mean)[:, None]
        rows = weighted * mean[:, None]
        meat = rows.T @ weighted + lagged_crossproduct(rows, acovf)
        if acovf[0] < 0 or np.linalg.eigvalsh(meat)[0] <= 0:
            raise DataError(
                "acovf is not the autocovariance of any process: it gives a negative variance. "
                "Start it at lag 0, and do not cut it off while it is still large."
            )
        return sandwich(np.linalg.inv(rows.T @ self.design.basis), meat)

    def values(self, params: Array) -> Array:
        """Return the T_i(θ)."""
        self.mean = np.exp(self.design.basis.dot(params) + self.design.offset)
        residuals = self.design.y - self.mean
        if self.overdispersion:
            residuals /= 1 + self.overdispersion * self.mean
        return self.blocks.means(self.design.basis, residuals)

    def derivatives(
        self, params: Array, weights: Array, multiplier: Array
    ) -> tuple[Array, Array, Array]:
        """Return the three summaries of the derivatives, in time proportional to n."""
        y, X, m, d = self.design.y, self.design.basis, self.blocks.length, self.blocks.step
        total, slopes, curvature = _kernels.score_derivatives(
            y, X, self.mean, self.overdispersion, m, d, self.blocks.in_place(weights), multiplier
        )
        return total, slopes[self.blocks.kept], curvature
