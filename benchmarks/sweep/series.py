"""Awkward but legitimate series of counts, with their regressors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

KINDS = (
    "short",
    "nearly all zero",
    "huge counts",
    "one outlier",
    "near a unit root",
    "underdispersed",
    "nearly collinear",
    "calendar years",
)


@dataclass(frozen=True)
class Case:
    """One series. Its `number` is its seed, so ``awkward(number)`` draws it again."""

    number: int
    kind: str
    y: pd.Series
    X: pd.DataFrame


def awkward(number: int) -> Case:
    """Draw a Poisson regression with a latent process, and make one thing about it awkward."""
    rng = np.random.default_rng([2026, number])
    kind = KINDS[number % len(KINDS)]
    nobs = int(rng.integers(8, 25) if kind == "short" else rng.integers(40, 300))
    t = np.arange(nobs)
    X = pd.DataFrame({"const": 1.0, "trend": t / nobs, "x": rng.normal(size=nobs)})

    level, rho, spread = rng.uniform(0, 3), rng.uniform(-0.3, 0.8), rng.uniform(0, 0.6)
    if kind == "nearly all zero":
        level = np.log(rng.uniform(1, 6) / nobs)
    elif kind == "huge counts":
        level = np.log(10) * rng.uniform(4, 9)
    elif kind == "near a unit root":
        rho, spread = 1 - 10 ** rng.uniform(-3, -1.5), rng.uniform(0.3, 1.2)
    shocks = rng.normal(0, spread, nobs)
    shocks[1:] *= np.sqrt(1 - rho**2)
    latent = lfilter([1.0], [1.0, -rho], shocks)
    mean = np.exp(X.to_numpy() @ [level, rng.uniform(-1, 1), rng.uniform(-0.4, 0.4)])

    y = rng.poisson(mean * np.exp(latent))
    if kind == "one outlier":
        y[rng.integers(nobs)] = (y.max() + 1) * 10 ** rng.uniform(1, 4)
    elif kind == "underdispersed":
        trials = np.ceil(mean / rng.uniform(0.5, 0.99)).astype(int)
        y = rng.binomial(trials, mean / trials)
    elif kind == "nearly collinear":
        X["twin"] = X["x"] + rng.normal(0, 10 ** rng.uniform(-6, -2), nobs)
    elif kind == "calendar years":
        X["trend"] = rng.integers(1900, 2020) + t / rng.choice([1, 12, 52, 365.25])
    return Case(number, kind, pd.Series(y, name="count"), X)
