"""The two Yule–Walker estimators, for an AR(p) of any order."""

import numpy as np
from scipy.linalg import toeplitz

from countlib.core.errors import DataError
from countlib.core.options import Array

_REMEDY = 'Use a lower order, or method="ql".'


def lags_needed(method: str, p: int) -> int:
    """Return the last autocorrelation that an estimator reads."""
    return 1 if (method, p) == ("yw1", 1) else 2 * p


def solve(method: str, acf: Array, p: int) -> Array:
    """Estimate φ from the autocorrelations at lags 0, ..., `lags_needed`."""
    if p == 0:
        return np.zeros(0)
    return _first(acf, p) if method == "yw1" else _second(acf, p)


def _first(acf: Array, p: int) -> Array:
    """Solve section 4's system, whose diagonal ω itself depends on φ; eq. (17) for p = 1.

    With a = (1, −φ), and C the autocorrelation matrix less its diagonal, the system and the
    identity σ_ε² = φ(1)γ_Y(0) together say that (e₀1′ − C)a = ωa: an eigenproblem. For
    p > 1, two valid processes can share their first p autocorrelations, so the next p choose.
    """
    if p == 1:
        return acf[1:] / (1 - acf[1])
    matrix = -toeplitz(np.r_[0.0, acf[1 : p + 1]])
    matrix[0] += 1
    values, vectors = np.linalg.eig(matrix)
    # A vector that sums to zero has φ(1) = 0, and solves the system whatever ω should be.
    usable = (values.imag == 0) & (np.abs(vectors.sum(axis=0)) > 1e-9) & (np.abs(vectors[0]) > 1e-9)
    if not usable.any():
        raise DataError(f"The YW1 equations have no real solution for this series. {_REMEDY}")
    solutions = [-vector[1:] / vector[0] for vector in vectors.real.T[usable]]

    def miss(ar: Array) -> float:
        implied = acf.copy()
        for lag in range(p + 1, 2 * p + 1):
            implied[lag] = ar @ implied[lag - p : lag][::-1]
        return float(np.linalg.norm(implied - acf))

    return min(solutions, key=miss)


def _second(acf: Array, p: int) -> Array:
    """Solve the recursion at lags p + 1, ..., 2p, which never reads lag 0; eq. (18) for p = 1."""
    if p == 1 and abs(acf[1]) > 1e-13:
        return acf[2:] / acf[1]
    matrix = toeplitz(acf[p : 2 * p], acf[p:0:-1])
    if np.linalg.svd(matrix, compute_uv=False)[-1] <= 1e-13:
        raise DataError(
            "The YW2 equations are singular for this series; for an AR(1), its autocorrelation "
            f"at lag 1 is zero. {_REMEDY}"
        )
    return np.linalg.solve(matrix, acf[p + 1 :])
