"""A GLARMA model without its data: the family, the lags and the scaling of the residuals."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from countlib.core import limits
from countlib.core.options import Array, check_integer, check_lag, check_number, check_option
from countlib.glarma import _kernels
from countlib.glarma._kernels import Lags

FAMILIES = {
    "poisson": _kernels.POISSON,
    "negative_binomial": _kernels.NEGATIVE_BINOMIAL,
    "binomial": _kernels.BINOMIAL,
}

EXPLOSION_REMEDY = (
    "The AR or MA coefficients are too large for counts of this size. A residual_power of 1 or "
    "the negative binomial family damps the feedback."
)


class Path(NamedTuple):
    """One run of the recursion. Z and e begin with the past; `failed` is a row, or −1."""

    y: Array
    mean: Array
    Z: Array
    e: Array
    failed: int


class Recursion:
    """Eq. (3). Its `weights` are the AR coefficients and then the MA ones; κ is 1/shape."""

    def __init__(self, ar: Lags, ma: Lags, family: str, power: float) -> None:
        self.ar, self.ma, self.family, self.power = ar, ma, family, power
        #: The number of weights, and the longest lag.
        self.size, self.memory = len(ar) + len(ma), max([0, *ar.tolist(), *ma.tolist()])
        #: The lags that are both AR and MA lags.
        self.shared: list[int] = sorted(set(ar.tolist()) & set(ma.tolist()))
        #: Whether κ is a parameter.
        self.has_shape = family == "negative_binomial"
        #: What the kernels need to know of it.
        self.arguments = ar, ma, FAMILIES[family], power

    @classmethod
    def checked(cls, ar: Any, ma: Any, family: Any, power: Any) -> "Recursion":
        """Build one from a user's arguments."""
        return cls(
            as_lags("ar", ar),
            as_lags("ma", ma),
            check_option("family", family, FAMILIES),
            check_number("residual_power", power, minimum=0),
        )

    @property
    def names(self) -> list[str]:
        """The names of the parameters that follow the regression's."""
        ar, ma = self.ar.tolist(), self.ma.tolist()
        return [f"ar.L{j}" for j in ar] + [f"ma.L{j}" for j in ma] + ["shape"] * self.has_shape

    def run(
        self,
        source: Array | np.random.Generator,
        regression: Array,
        trials: Array,
        weights: Array,
        kappa: float,
    ) -> Path:
        """Filter given counts, or draw them, from rest."""
        nobs = len(regression)
        (Z, e), mean = np.zeros((2, self.memory + nobs)), np.zeros(nobs)
        y, rng = (source, None) if isinstance(source, np.ndarray) else (np.zeros(nobs), source)
        failed = _kernels.run(
            y, regression, trials, *self.arguments, weights, kappa, Z, e, mean, rng
        )
        return Path(y, mean, Z, e, failed)

    def futures(
        self,
        rng: np.random.Generator,
        replications: int,
        regression: Array,
        trials: Array,
        weights: Array,
        kappa: float,
        past: Path,
    ) -> tuple[Array, Array]:
        """Draw paths that follow `past`; return the counts and means of those that stay finite."""
        steps, start = len(regression), len(past.y)
        Z, e = (np.append(values[start:], np.zeros(steps)) for values in (past.Z, past.e))
        y, mean = np.zeros((2, replications, steps))
        survived = _kernels.futures(
            rng, regression, trials, *self.arguments, weights, kappa, Z, e, y, mean
        )
        return y[survived], mean[survived]

    def polynomials(self, weights: Array) -> tuple[Array, Array]:
        """Return the coefficients of φ(z) and θ(z), from the constant up."""
        phi, theta = np.zeros((2, self.memory + 1))
        phi[0] = theta[0] = 1.0
        phi[self.ar], theta[self.ma] = -weights[: len(self.ar)], weights[len(self.ar) :]
        return phi, theta

    def faults(self, weights: Array) -> list[str]:
        """Say which of the paper's conditions on the zeros of φ(z) and θ(z) the filter breaks."""
        if sum(map(abs, weights.tolist())) < 1:
            return []
        phi, theta = self.polynomials(weights)
        conditions = {"not stationary": phi, "not invertible": theta}
        return [fault for fault, polynomial in conditions.items() if not _stable(polynomial)]


def _stable(polynomial: Array) -> bool:
    """Say whether all zeros lie outside the unit circle, by the Schur–Cohn recursion."""
    while len(polynomial) > 1:
        last = polynomial[-1]
        if abs(last) >= 1:
            return False
        polynomial = (polynomial[:-1] - last * polynomial[:0:-1]) / (1 - last**2)
    return True


def as_lags(name: str, lags: Any) -> Lags:
    """Read a collection of lags, or an integer p for the lags 1 to p."""
    if isinstance(lags, str | Mapping):
        raise ValueError(f"{name} must be an integer or a list of lags, not {lags!r}.")
    if not isinstance(lags, Iterable):
        order = 0 if lags is None else check_integer(name, lags, minimum=0, maximum=limits.ORDER)
        return np.arange(1, order + 1, dtype=np.int64)
    given = islice(lags, limits.ORDER + 1)
    values = sorted(check_lag(f"Each lag in {name}", lag, minimum=1) for lag in given)
    if len(values) > limits.ORDER:
        raise ValueError(f"{name} may have at most {limits.ORDER} lags.")
    if len(set(values)) < len(values):
        raise ValueError(f"{name} names a lag more than once: {values}.")
    return np.array(values, dtype=np.int64)
