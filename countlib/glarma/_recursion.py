"""A GLARMA model without its data: the family, the lags and the scaling of the residuals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from countlib.core.options import Array, check_integer, check_number, check_option
from countlib.glarma import _kernels
from countlib.glarma._kernels import Lags

FAMILIES = {
    "poisson": _kernels.POISSON,
    "negative_binomial": _kernels.NEGATIVE_BINOMIAL,
    "binomial": _kernels.BINOMIAL,
}
MAX_LAGS = 200
LONGEST_LAG = 20_000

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


@dataclass(frozen=True)
class Recursion:
    """Eq. (3). Its `weights` are the AR coefficients and then the MA ones; κ is 1/shape."""

    ar: Lags
    ma: Lags
    family: str
    power: float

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
    def size(self) -> int:
        """The number of weights."""
        return len(self.ar) + len(self.ma)

    @property
    def memory(self) -> int:
        """The longest lag."""
        return max([0, *self.ar.tolist(), *self.ma.tolist()])

    @property
    def shared(self) -> list[int]:
        """The lags that are both AR and MA lags."""
        return sorted(set(self.ar.tolist()) & set(self.ma.tolist()))

    @property
    def has_shape(self) -> bool:
        """Whether κ is a parameter."""
        return self.family == "negative_binomial"

    @property
    def names(self) -> list[str]:
        """The names of the parameters that follow the regression's."""
        ar, ma = self.ar.tolist(), self.ma.tolist()
        return [f"ar.L{j}" for j in ar] + [f"ma.L{j}" for j in ma] + ["shape"] * self.has_shape

    @property
    def arguments(self) -> tuple[Lags, Lags, int, float]:
        """What the kernels need to know of it."""
        return self.ar, self.ma, FAMILIES[self.family], self.power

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
        with np.errstate(all="ignore"):  # Matters only when compilation is off.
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
        with np.errstate(all="ignore"):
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
        if np.abs(weights).sum() < 1:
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
        order = 0 if lags is None else check_integer(name, lags, minimum=0, maximum=MAX_LAGS)
        return np.arange(1, order + 1, dtype=np.int64)
    values = sorted(
        check_integer(f"Each lag in {name}", lag, minimum=1, maximum=LONGEST_LAG) for lag in lags
    )
    if len(set(values)) < len(values):
        raise ValueError(f"{name} names a lag more than once: {values}.")
    if len(values) > MAX_LAGS:
        raise ValueError(f"{name} has {len(values)} lags; the limit is {MAX_LAGS}.")
    return np.array(values, dtype=np.int64)
