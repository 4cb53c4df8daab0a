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

import numpy as np
from scipy import special

from countlib.core.options import Array
from countlib.latent._covariance import plain_covariance
from countlib.latent._kernels import filtered_products, geometric_sums

# Midpoints along artanh ρ, log s and w, where s² = σ² (1 − ρ(1)²). The data fix s far better than
# σ, so in these coordinates the weight does not lie on a thin ridge that a grid would miss.
_CELLS = (24, 16, 5)
# A cell whose log weight is this far below the best one's is left outside the next, finer grid.
_NEGLIGIBLE = 10.0


def averaged_half_widths(y: Array, mean: Array, X: Array, to_user: Array, alpha: float) -> Array:
    """Return the half-width of each interval; `X` is the basis and `to_user` leads from it."""
    from scipy.optimize import brentq

    rho, variance, white, weights = weigh_processes(y, mean, X)
    loadings = X @ (plain_covariance(X, mean) @ to_user.T)  # β̂ − β ≈ loadings'(Y − μ)
    scale = np.abs(loadings).max(axis=0)
    loadings /= scale
    latent = loadings * mean[:, None]
    distinct, position = np.unique(rho, return_inverse=True)
    persistent = geometric_sums(latent, distinct)[:, position]
    independent = (latent**2).sum(axis=0)[:, None]
    poisson = (mean @ loadings**2)[:, None]
    errors = np.sqrt(poisson + variance * (white * independent + (1 - white) * persistent))

    def excess(half_width: float, sd: Array) -> float:
        return 2 * weights @ special.ndtr(-half_width / sd) - alpha

    z = -special.ndtri(alpha / 2)
    roots = [brentq(excess, 0, 2 * z * sd.max(), (sd,), xtol=1e-12 * sd.min()) for sd in errors]
    return scale * np.array(roots)


def weigh_processes(y: Array, mean: Array, X: Array) -> tuple[Array, Array, Array, Array]:
    """Return ρ, σ² and w on a grid of latent processes, and weights that sum to one."""
    working = np.column_stack([X, (y - mean) / np.maximum(mean, 1e-30)])
    largest = 10 * max(1.0, np.sqrt(((y - mean) ** 2).sum() / (mean @ mean)))
    log_s = np.log([0.03 / np.sqrt(mean.sum()), largest])  # less is lost in the Poisson noise
    reach = 3 + np.log(len(y)) / 2  # ρ comes within 1/(200 n) of ±1
    boxes = [np.array([[-reach, reach], log_s, [0, top]]) for top in (0.0, 1.0)]
    grids = [_zoom(working, mean, box, largest) for box in boxes]
    rho, variance, white, log_weight = np.hstack(grids)
    weights = special.softmax(log_weight)
    kept = weights > 1e-10
    return rho[kept], variance[kept], white[kept], weights[kept]


def _zoom(working: Array, mean: Array, box: Array, largest: float) -> Array:
    """Lay a grid over the box, and narrow the box until the weight is spread across it."""
    while True:
        widths = box[:, 1] - box[:, 0]
        shape = np.where(widths > 0, _CELLS, 1)
        steps = widths / shape
        cells = np.indices(shape.tolist()).reshape(3, -1)
        fisher, log_s, white = box[:, :1] + steps[:, None] * (cells + 0.5)
        rho = np.tanh(fisher)
        variance = np.exp(2 * log_s) / (1 - ((1 - white) * rho) ** 2)
        # The prior weight of a cell: its volume in ρ, w and σ, with σ cut off at the largest.
        edges = np.minimum(np.sqrt(variance) * np.exp([[-steps[1] / 2], [steps[1] / 2]]), largest)
        volume = (1 - rho**2) * steps[0] * (steps[2] or 1) * (edges[1] - edges[0])
        log_prior = np.log(np.maximum(volume, 1e-300))
        log_weight = log_prior + restricted_loglike(working, mean, rho, variance, white)
        heavy = cells[:, log_weight > log_weight.max() - _NEGLIGIBLE]
        first = np.maximum(heavy.min(axis=1) - 1, 0)
        last = np.minimum(heavy.max(axis=1) + 2, shape)
        weights = special.softmax(log_weight)
        # The midpoint rule is accurate once the weight has an SD of about a cell.
        spread = cells**2 @ weights - (cells @ weights) ** 2
        if ((spread > 1) | (last - first > 0.7 * shape)).all() or steps[1] < 1e-6:
            return np.array([rho, variance, white, log_weight])
        box = box[:, :1] + steps[:, None] * np.column_stack([first, last])


def restricted_loglike(
    working: Array, mean: Array, rho: Array, variance: Array, white: Array
) -> Array:
    """Return −(log|V| + log|X'V⁻¹X| + z'Pz)/2 for each process, where `working` is [X, z]."""
    products, log_det = filtered_products(
        working, mean, rho, variance * (1 - white), variance * white
    )
    # Eliminating the regressors one by one leaves z'Pz, and the pivots multiply to |X'V⁻¹X|.
    for j in range(len(products) - 1):
        pivot, below = np.maximum(products[j, j], 1e-300), products[j + 1 :, j]
        log_det += np.log(pivot)
        products[j + 1 :, j + 1 :] -= below[:, None] * (below / pivot)
    return -(log_det + products[-1, -1]) / 2
