"""Estimate the projection that lies behind the observed values."""

import numpy as np

from countlib.core.options import Array
from countlib.edarma import _kernels
from countlib.edarma._estimate import filtered
from countlib.edarma._weights import omega, total_weight


def smooth(z: Array, ar: Array, ma: Array) -> Array:
    """Return σ_δ² Σ⁻¹z, the best linear estimate of the residual process, in O(n) time.

    If A maps z to (z_1, ..., z_p, φ(B)z_(p+1), ...), then Σ⁻¹ = A′L′⁻¹D⁻¹L⁻¹A.
    """
    from scipy.linalg import solve_banded

    nobs, p, bands = len(z), len(ar), _kernels.thinned_bands(ar, ma)
    errors, variances = filtered(z, ar, bands)
    lower = _kernels.factor(ar, bands, nobs, 0)[0]
    lower = lower[np.minimum(np.arange(nobs), len(lower) - 1)]
    upper = np.vstack([lower.T[::-1], np.ones(nobs)])
    solved = solve_banded((0, len(bands) - 1), upper, errors / variances)
    result = solved.copy()
    for lag, coefficient in enumerate(ar, 1):
        result[p - lag : nobs - lag] -= coefficient * solved[p:]
    return (1 - omega(ar, ma)) * total_weight(ar, ma) * result
