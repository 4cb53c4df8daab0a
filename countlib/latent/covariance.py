"""The covariance of the GLM estimates: Theorem 1, and its fallbacks."""

import numpy as np

from countlib.core.options import Array
from countlib.core.sandwich import lagged_crossproduct, sandwich


def information(X: Array, mean: Array) -> Array:
    """Return Ω_I = Σ μ_t x_t x_t', the information of the plain Poisson regression."""
    return (X.T * mean) @ X


def latent_covariance(X: Array, mean: Array, acovf: Array) -> tuple[Array, str]:
    """Return Ω_I⁻¹ + Ω_I⁻¹ Ω_II Ω_I⁻¹ as in eq. (14), and a sentence on any fallback taken.

    Both fallbacks are the same in every parametrisation, and neither gives a standard error
    below the plain GLM's.
    """
    # With R'Ω_I R = I the covariance is R (I + R'Ω_II R) R', whose middle shows its definiteness.
    root = np.linalg.inv(np.linalg.cholesky(information(X, mean))).T
    if acovf[0] < 0:
        return root @ root.T, (
            f"The latent variance is negative ({acovf[0]:.3g}): the counts vary less than Poisson "
            "counts do, so there is no sign of a latent process. The plain GLM's standard errors "
            "are used."
        )
    latent = sandwich(root.T, lagged_crossproduct(X * mean[:, None], acovf))
    shares, directions = np.linalg.eigh(latent)
    fallback = ""
    if shares[0] <= -1 + 1e-8:
        shares = np.maximum(shares, 0)
        fallback = (
            "The covariance of eq. (14) is not positive definite: autocovariances that are "
            f"estimated one by one, or cut off at lag {len(acovf) - 1}, need not be those of any "
            "process. The latent part's negative eigenvalues are set to zero. Try a smaller "
            "max_lag, or conf_int(method='averaged')."
        )
    return sandwich(root @ directions, np.diag(1 + shares)), fallback
