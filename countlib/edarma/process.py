"""What the coefficients φ and ψ imply: weights, ω, autocovariances and roots."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from countlib.core.errors import DataError
from countlib.core.options import Array, check_integer, check_number
from countlib.edarma import _kernels
from countlib.edarma._plots import draw_roots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A weight this far outside [0, 1] is put down to rounding.
SLACK = 1e-8
MAX_LAG = 1_000_000


class Process:
    """The second-order theory of a thinned ARMA process, which is the same for every margin.

    Parameters
    ----------
    ar, ma : sequence of float
        φ_1, ..., φ_p and ψ_1, ..., ψ_q, with φ(z) = 1 − φ_1 z − ... and ψ(z) = 1 + ψ_1 z + ...

    Raises
    ------
    DataError
        If φ is not causal, or a weight α_j of ψ(z)/φ(z) lies outside [0, 1].

    Examples
    --------
    >>> process = Process(ar=[0.6])
    >>> process.total_weight, round(process.omega, 3)
    (2.5, 0.625)
    >>> process.acf(2).round(3).tolist(), process.acf(2, projection=True).round(3).tolist()
    ([1.0, 0.375, 0.225], [1.0, 0.6, 0.36])
    """

    def __init__(self, ar: ArrayLike = (), ma: ArrayLike = ()) -> None:
        self.ar, self.ma = _coefficients("ar", ar), _coefficients("ma", ma)
        if reason := fault(self.ar, self.ma):
            raise DataError(f"No thinned process has these coefficients: {reason}.")

    @property
    def total_weight(self) -> float:
        """α₊ = ψ(1)/φ(1), the sum of the weights."""
        return total_weight(self.ar, self.ma)

    @property
    def omega(self) -> float:
        """ω = Σα_j²/α₊ of eq. (11): the share of the variance that the projection carries."""
        return omega(self.ar, self.ma)

    @property
    def roots(self) -> NDArray[np.complex128]:
        """The roots of φ(z), which lie outside the unit circle."""
        return roots(self.ar)

    def weights(self, nlags: int = 20) -> pd.Series:
        """Return α_0, ..., α_nlags of eq. (6): the share of a shock that each later time gets."""
        return by_lag(_kernels.expand(self.ar, self.ma, check_nlags(nlags)), "weight")

    def acovf(
        self, nlags: int = 20, *, variance: float = 1.0, projection: bool = False
    ) -> pd.Series:
        """Return the autocovariances of the observed process X, or of its projection Y.

        `variance` is that of X in both cases. The two differ only at lag 0 (Proposition 3).
        """
        values = thinned_acf(self.ar, self.ma, check_nlags(nlags))
        if projection:
            values[0] = self.omega
        return by_lag(check_number("variance", variance, above=0) * values, "acovf")

    def acf(self, nlags: int = 20, *, projection: bool = False) -> pd.Series:
        """Return the autocorrelations of X, or of its projection, which are 1/ω times as large."""
        values = self.acovf(nlags, projection=projection).to_numpy()
        return by_lag(values / values[0], "acf")

    def plot_roots(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the roots of φ(z) against the unit circle, as in the paper's Figure 1(a)."""
        return draw_roots(ax, self.roots)

    def __repr__(self) -> str:
        return f"Process(ar={self.ar.tolist()}, ma={self.ma.tolist()})"


def _coefficients(name: str, values: ArrayLike) -> Array:
    problem = DataError(f"{name} must be a list of finite coefficients, not {values!r}.")
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        raise problem from None
    if array.ndim != 1 or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise problem
    return array.astype(float)


def check_nlags(nlags: object) -> int:
    """Return the last lag of a theoretical sequence."""
    return check_integer("nlags", nlags, minimum=0, maximum=MAX_LAG)


def by_lag(values: Array, name: str) -> pd.Series:
    """Label values by their lags, from zero."""
    return pd.Series(values, index=pd.RangeIndex(len(values), name="lag"), name=name)


def roots(ar: Array) -> NDArray[np.complex128]:
    """Return the roots of φ(z)."""
    inverse = np.roots(np.r_[1.0, -ar])
    return 1 / inverse[inverse != 0].astype(complex)


def decay(ar: Array) -> float:
    """Return the rate at which the weights shrink in the long run; below 1, φ is causal."""
    if len(ar) < 2:
        return abs(float(ar[0])) if len(ar) else 0.0
    rate = float(np.abs(np.roots(np.r_[1.0, -ar])).max())
    # Rounding can put a unit root on either side of the circle.
    return max(rate, 1.0) if rate > 1 - 1e-12 or ar.sum() >= 1 else rate


def horizon(ar: Array, ma: Array, negligible: float = 1e-14) -> int:
    """Return a lag beyond which the weights of a causal process do not matter."""
    lags = math.log(negligible) / math.log(max(decay(ar), 1e-3))
    return min(math.ceil(lags) + len(ar) + len(ma), MAX_LAG)


def fault(ar: Array, ma: Array) -> str:
    """Say why no thinned process has these coefficients, or nothing if one does."""
    if (rate := decay(ar)) >= 1:
        return (
            f"they are not causal, since φ(z) has a root of modulus {1 / rate:.4g}, "
            "which is not outside the unit circle"
        )
    # With one AR term, the weights after lag q only shrink.
    weights = _kernels.expand(ar, ma, horizon(ar, ma) if len(ar) > 1 else len(ma) + 1)
    outside = np.abs(weights - 0.5) > 0.5 + SLACK
    if outside.any():
        lag = int(outside.argmax())
        return f"the weight α_j at j = {lag} is {weights[lag]:.4g}, but a share lies in [0, 1]"
    return ""


def total_weight(ar: Array, ma: Array) -> float:
    """Return α₊."""
    return float((1 + ma.sum()) / (1 - ar.sum()))


def _projection_acovf(ar: Array, ma: Array, nlags: int) -> Array:
    return _kernels.autocovariances(ar, _kernels.ma_bands(ma, max(len(ar), len(ma))), nlags)


def omega(ar: Array, ma: Array) -> float:
    """Return ω of eq. (11), with the sum of squares in closed form."""
    return float(_projection_acovf(ar, ma, 0)[0] / total_weight(ar, ma))


def thinned_acf(ar: Array, ma: Array, nlags: int) -> Array:
    """Return the autocorrelations of eq. (11)."""
    values = _projection_acovf(ar, ma, nlags) / total_weight(ar, ma)
    values[0] = 1.0
    return values
