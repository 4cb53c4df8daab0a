"""Intervals that average Theorem 1 over the latent processes that fit the residuals.

Estimated autocovariances give intervals that are too short for two reasons: the regression
absorbs the latent process's slow swings, and the estimates are treated as known. Here the latent
process is an AR(1) plus white noise,

    γ(0) = σ²,    γ(h) = σ² (1 − w) ρ^h,

and each (ρ, σ, w) is weighted by the restricted Gaussian likelihood of the working residuals,
which allows for what the regression absorbs. Beforehand ρ is uniform on (−1, 1), σ is uniform up to
10 (more if the residuals call for it), and w is zero or uniform on (0, 1) with equal probability.
The error of an estimate is then a mixture of Theorem 1's normal laws, whose quantiles
give the interval.
"""

from functools import cache

import numpy as np

from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.latent._kernels import restricted_loglike
from countlib.latent._mixture import Mixture, mix, spectrum

# Midpoints along artanh ρ, log s and w, where s² = σ² (1 − ρ(1)²). The data fix s far better than
# σ, so in these coordinates the weight does not lie on a thin ridge that a grid would miss.
_CELLS = (24, 16, 5)
# A cell whose log weight is this far below the best one's is left outside the next, finer grid.
_NEGLIGIBLE = 10.0
# Time and memory grow as the square of the number of regressors.
_MAX_REGRESSORS = 200
# Below this log weight, rounding starts to hide the differences between processes.
_HOPELESS = -1e12


def averaged_mixture(y: Array, mean: Array, X: Array, to_user: Array) -> Mixture:
    """Return the law of the estimates' errors; `X` is the basis and `to_user` leads from it."""
    if X.shape[1] > _MAX_REGRESSORS:
        raise ValueError(f"The averaged interval takes at most {_MAX_REGRESSORS} regressors.")
    rho, variance, white, weights = weigh_processes(y, mean, X)
    distinct, position = np.unique(rho, return_inverse=True)
    amounts = np.zeros((len(rho), 1 + len(distinct)))
    amounts[:, 0] = variance * white
    amounts[np.arange(len(rho)), 1 + position] = variance * (1 - white)
    acf = np.vander(np.append(0.0, distinct), len(y), increasing=True)
    return mix(X, mean, to_user, spectrum(acf), amounts, weights)


def weigh_processes(y: Array, mean: Array, X: Array) -> tuple[Array, Array, Array, Array]:
    """Return ρ, σ² and w on a grid of latent processes, and weights that sum to one."""
    working = np.column_stack([X, (y - mean) / np.maximum(mean, 1e-30)])
    largest = 10 * max(1.0, np.sqrt(((y - mean) ** 2).sum() / (mean @ mean)))
    log_s = np.log([0.03 / np.sqrt(mean.sum()), largest])  # less is lost in the Poisson noise
    reach = 3 + np.log(len(y)) / 2  # ρ comes within 1/(200 n) of ±1
    boxes = [np.array([[-reach, reach], log_s, [0, top]]) for top in (0.0, 1.0)]
    grids = [_zoom(working, mean, box, largest) for box in boxes]
    rho, variance, white, log_weight = np.hstack(grids)
    weights = _normalised(log_weight)
    kept = weights > 1e-10
    return rho[kept], variance[kept], white[kept], weights[kept] / weights[kept].sum()


def _zoom(working: Array, mean: Array, box: Array, largest: float) -> Array:
    """Lay a grid over the box, and narrow the box until the weight is spread across it."""
    shape = tuple(np.where(box[:, 1] > box[:, 0], _CELLS, 1).tolist())
    cells = _cell_numbers(shape)
    while True:
        steps = (box[:, 1] - box[:, 0]) / shape
        rho, variance, white, log_weight = grid = _prior(box[:, 0], steps, shape, largest)
        log_weight += restricted_loglike(working, mean, rho, variance, white)
        if not log_weight.max() > _HOPELESS:
            raise DataError(
                "No latent process can explain these residuals: a count lies where the fitted mean "
                f"is {mean[np.abs(working[:, -1]).argmax()]:.0e}. Look for an outlier that has "
                "bent the fit, and check that any offset is on the log scale."
            )
        heavy = cells.compress(log_weight > log_weight.max() - _NEGLIGIBLE, axis=1)
        first = np.maximum(heavy.min(axis=1) - 1, 0)
        last = np.minimum(heavy.max(axis=1) + 2, shape)
        weights = _normalised(log_weight)
        # The midpoint rule is accurate once the weight has an SD of about a cell.
        spread = cells**2 @ weights - (cells @ weights) ** 2
        if ((spread > 1) | (last - first > np.multiply(0.7, shape))).all() or steps[1] < 1e-6:
            return grid
        box = box[:, :1] + steps[:, None] * np.array([first, last]).T


@cache
def _cell_numbers(shape: tuple[int, ...]) -> Array:
    return np.indices(shape, dtype=float).reshape(3, -1)


def _prior(corner: Array, steps: Array, shape: tuple[int, ...], largest: float) -> Array:
    """Return ρ, σ², w and the log of the prior weight at the middle of each cell."""
    fisher, log_s, white = (corner[j] + steps[j] * np.arange(0.5, shape[j]) for j in range(3))
    rho = np.tanh(fisher)[:, None, None]
    sd = np.exp(log_s)[:, None] / np.sqrt(1 - ((1 - white) * rho) ** 2)
    # The weight of a cell is its volume in ρ, w and σ, with σ cut off at the largest.
    low, high = (np.minimum(sd * np.exp(side * steps[1]), largest) for side in (-0.5, 0.5))
    volume = (1 - rho**2) * steps[0] * (steps[2] or 1) * (high - low)
    grid = np.empty((4, *shape))
    grid[0], grid[1], grid[2], grid[3] = rho, sd**2, white, np.log(np.maximum(volume, 1e-300))
    return grid.reshape(4, -1)


def _normalised(log_weight: Array) -> Array:
    weights = np.exp(log_weight - log_weight.max())
    return weights / weights.sum()
