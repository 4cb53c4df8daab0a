"""Checks of the arguments that are not data: options, integers, levels."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from countlib.core.errors import DataError

Seed: TypeAlias = int | np.random.Generator | None
Array: TypeAlias = NDArray[np.floating[Any]]


def check_option(name: str, value: object, known: Collection[str]) -> str:
    """Return `value` if it is one of the `known` options, and list them otherwise."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, known))}.")
    return value


def check_integer(
    name: str, value: object, *, minimum: int | None = None, maximum: int | None = None
) -> int:
    """Return `value` as an integer within the bounds, which are both allowed."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be an integer, not {value!r}.")
    number = int(value)
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {number}.")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {number}.")
    return number


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    minimum: float | None = None,
    below: float | None = None,
) -> float:
    """Return `value` as a finite float; `above` and `below` are strict, `minimum` is not."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if above is not None and number <= above:
        raise ValueError(f"{name} must be above {above:g}, not {number:g}.")
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, not {number:g}.")
    if below is not None and number >= below:
        raise ValueError(f"{name} must be below {below:g}, not {number:g}.")
    return number


def check_alpha(alpha: object) -> float:
    """Return the error rate of an interval or a test, strictly between 0 and 1."""
    return check_number("alpha", alpha, above=0, below=1)


def check_lag(name: str, value: object, nobs: int, *, minimum: int = 0) -> int:
    """Return a lag at which a series of `nobs` values has at least one pair."""
    lag = check_integer(name, value, minimum=minimum)
    if lag >= nobs:
        raise DataError(
            f"{name} is {lag}, but no two of the {nobs} observations lie that far apart. "
            f"Choose a value from {minimum} to {nobs - 1}."
        )
    return lag
