"""Simulate a thinned ARMA process, by eq. (8) of Song and Feng (2005)."""

from typing import Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from countlib.core import limits
from countlib.core.errors import DataError
from countlib.core.options import (
    Array,
    Seed,
    as_generator,
    check_flag,
    check_integer,
    check_number,
    check_option,
)
from countlib.edarma._margins import POWERS
from countlib.edarma._weights import MAX_WEIGHTS, expand, horizon
from countlib.edarma.process import Process

# Thinnings drawn in one call, which bounds the memory.
_BLOCK = 250_000
# These would take a quarter of an hour or more.
_MAX_THINNINGS = 10**10


@overload
def simulate(nobs: int, *, return_components: Literal[True], **options: Any) -> pd.DataFrame: ...
@overload
def simulate(
    nobs: int, *, return_components: Literal[False] = ..., **options: Any
) -> NDArray[Any]: ...
def simulate(  # type: ignore[misc]
    nobs: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    margin: str = "poisson",
    mean: float = 1.0,
    dispersion: float = 1.0,
    seed: Seed = None,
    return_components: bool = False,
    tolerance: float = 1e-6,
    contraction: str = "correct",
) -> NDArray[Any] | pd.DataFrame:
    """Simulate a stationary series with a given margin: Y_t = Σ_j A_(t,j)(ε_(t−j); α_j), eq. (8).

    Parameters
    ----------
    nobs : int
        At most 50 million.
    ar, ma : sequence of float
        The coefficients φ and ψ. Every weight α_j of ψ(z)/φ(z) must lie in [0, 1].
    margin : {"poisson", "negative_binomial", "gamma", "inverse_gaussian", "normal"}
    mean, dispersion : float
        The margin's μ and d. In the order above, its variance is μ (d must be 1), μ + dμ², dμ²,
        dμ³ or d. The negative binomial's shape, and the gamma's, is 1/d.
    seed : int or Generator, optional
    return_components : bool
        Return a frame with the ``observed`` Y, its ``projection`` M, the ``residual`` δ = Y − M
        and the ``shock`` ε.
    tolerance : float
        The sum stops where the weights left are at most this share of α₊. The margin is exact
        whatever the tolerance; the autocorrelations err by about this much at most. The time
        taken is proportional to `nobs` times the number of weights kept, which may reach 10¹⁰.
    contraction : {"correct", "as_printed"}
        Below eq. (8) the paper thins a shock with the index λ of the margin, where the shock's
        own is λ/α₊. ``"as_printed"`` copies that slip, to replicate its gamma tables. A Poisson
        series is unchanged. A normal one then has too much variance, and the others too little.

    Returns
    -------
    ndarray or DataFrame
        Integers for the two margins of counts.

    Examples
    --------
    >>> x = simulate(100_000, ar=[0.7], margin="gamma", mean=2.0, dispersion=0.5, seed=0)
    >>> print(f"{x.mean():.1f} {x.var():.1f} {np.corrcoef(x[1:], x[:-1])[0, 1]:.1f}")
    2.0 2.0 0.4
    """
    nobs = check_integer("nobs", nobs, minimum=1, maximum=limits.DRAWS)
    check_flag("return_components", return_components)
    check_option("margin", margin, POWERS)
    check_option("contraction", contraction, ("correct", "as_printed"))
    mean = check_number("mean", mean, above=None if margin == "normal" else 0)
    dispersion = check_number("dispersion", dispersion, above=0)
    if margin == "poisson" and dispersion != 1:
        raise ValueError('A Poisson margin has dispersion 1. For more, use "negative_binomial".')
    tolerance = check_number("tolerance", tolerance, minimum=1e-12, below=1)
    weights = _kept_weights(Process(ar, ma), tolerance)[::-1]

    if nobs * len(weights) > _MAX_THINNINGS:
        raise ValueError(
            f"nobs times the {len(weights):,} weights kept may be at most {_MAX_THINNINGS:.0e}. "
            "Lower nobs, or raise the tolerance."
        )
    if margin in ("poisson", "negative_binomial") and mean * (1 + dispersion) > 2.0**53:
        raise ValueError(f"Counts with mean {mean:g} are too large to hold exactly.")

    rng, share = as_generator(seed), 1 / weights.sum()
    shocks = _draw_shocks(rng, margin, mean, dispersion, share, nobs + len(weights) - 1)
    # The index λ is the variance of a normal, and the root of an inverse Gaussian's shape.
    index = dispersion ** {"normal": 1, "inverse_gaussian": -0.5}.get(margin, -1)
    if contraction == "correct":
        index *= share

    past = sliding_window_view(shocks, len(weights))
    whole, split = weights == 1, (weights > 0) & (weights < 1)
    observed, rows = np.empty(nobs, dtype=shocks.dtype), max(_BLOCK // len(weights), 1)
    for start in range(0, nobs, rows):
        block = past[start : start + rows]
        parts = _thin(rng, margin, block[:, split], weights[split], index)
        observed[start : start + rows] = block[:, whole].sum(axis=1) + parts.sum(axis=1)
    if not return_components:
        return observed
    projection = np.correlate(shocks, weights)
    return pd.DataFrame(
        {
            "observed": observed,
            "projection": projection,
            "residual": observed - projection,
            "shock": shocks[-nobs:],
        }
    )


def _kept_weights(process: Process, tolerance: float) -> Array:
    weights = expand(process.ar, process.ma, horizon(process.ar, process.ma, 1e-18))
    left = process.total_weight - weights.cumsum()
    enough = left <= tolerance * process.total_weight
    if not enough.any():
        raise DataError(
            f"The weights shrink so slowly that {MAX_WEIGHTS:,} of them leave more than the "
            f"tolerance of {tolerance:g}. Raise it, or move the root of φ(z) away from 1."
        )
    return weights[: enough.argmax() + 1].clip(0, 1)


def _draw_shocks(
    rng: np.random.Generator, margin: str, mean: float, dispersion: float, share: float, size: int
) -> NDArray[Any]:
    """Draw from the margin's family, with `share` of its index."""
    if margin == "poisson":
        return rng.poisson(share * mean, size)
    if margin == "normal":
        return rng.normal(share * mean, np.sqrt(share * dispersion), size)
    if margin == "inverse_gaussian":
        # Older versions of NumPy can round a tiny draw to below zero.
        return np.abs(rng.wald(share * mean, share**2 / dispersion, size))
    gamma = rng.gamma(share / dispersion, mean * dispersion, size)
    return gamma if margin == "gamma" else rng.poisson(gamma)


def _thin(
    rng: np.random.Generator, margin: str, shocks: NDArray[Any], weights: Array, index: float
) -> NDArray[Any]:
    """Draw from the contraction G(αλ, (1 − α)λ, ε), with λ the `index` and α the `weights`."""
    if margin == "poisson":
        return rng.binomial(shocks, weights)
    if margin == "normal":
        return rng.normal(weights * shocks, np.sqrt(index * weights * (1 - weights)))
    if margin == "inverse_gaussian":
        return shocks * _inverse_gaussian_share(rng, shocks / index**2, weights)
    kept = rng.beta(index * weights, index * (1 - weights), shocks.shape)
    return kept * shocks if margin == "gamma" else rng.binomial(shocks, kept)


def _inverse_gaussian_share(rng: np.random.Generator, spread: Array, weights: Array) -> Array:
    """Draw the share u of a sum x, given that (u − α)²/{u(1 − u)} is x/λ² times a χ² on 1 df.

    That quadratic has two roots, and the chance of each is the one that makes E(u) = α.
    """
    k = spread * rng.standard_normal(spread.shape) ** 2
    high = (2 * weights + k + np.sqrt(k * (k + 4 * weights * (1 - weights)))) / (2 + 2 * k)
    low = weights**2 / ((1 + k) * high)
    return np.where(rng.random(spread.shape) * (high - low) < weights - low, high, low)
