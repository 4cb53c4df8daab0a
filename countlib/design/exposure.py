"""Tell an exposure from its logarithm, when one is passed for the other."""

import numpy as np
from scipy import special

from countlib.core.errors import EstimationWarning, warn
from countlib.core.options import Array
from countlib.design.inputs import Column
from countlib.glm.loglinear import MAX_ITER, fit_poisson

_REMEDY = "Pass the logarithm of the exposure, or pass the exposure itself as exposure=."
# The logarithm of the days that a thousand million people live in a year, and a little more.
_IMPLAUSIBLE = 27


def check_logarithm(offset: Column) -> None:
    """Refuse an offset whose exponential could not be computed."""
    offset.refuse(np.abs(offset.values) > 300, "a value too large for a logarithm", _REMEDY)


def doubt_offset(y: Array, basis: Array, total: Array, offset: Array) -> None:
    """Warn if an offset, which is part of the `total`, looks like the exposure itself."""
    if offset.min() <= 0:
        return
    remedy = _REMEDY
    whole = offset.max() >= 3 and not (offset % 1).any()
    if whole or offset.max() > _IMPLAUSIBLE:
        sign = "is made of whole numbers" if whole else f"reaches {offset.max():g}"
    elif _fits_far_better(y, basis, total, total - offset + np.log(offset)):
        sign = "suits the counts far worse than its own logarithm does"
        remedy += (
            " If it is a logarithm, the counts are not proportional to the exposure: make it a "
            "regressor instead."
        )
    else:
        return
    warn(f"The offset {sign}, so it may be no logarithm. {remedy}", EstimationWarning)


def doubt_exposure(y: Array, basis: Array, total: Array, exposure: Array) -> None:
    """Warn if an exposure looks like a logarithm already."""
    small = exposure.max() < _IMPLAUSIBLE
    if small and _fits_far_better(y, basis, total, total - np.log(exposure) + exposure):
        warn(
            "The counts rise with the exponential of the exposure, which may therefore be a "
            "logarithm already. Pass the exposure itself, or pass its logarithm as offset=.",
            EstimationWarning,
        )


def _fits_far_better(y: Array, basis: Array, given: Array, other: Array) -> bool:
    """Compare two offsets by the Poisson deviance: first cheaply, then with the regressors."""

    def better(means: list[Array]) -> bool:
        ours, theirs = (2 * special.kl_div(y, mean).sum() for mean in means)
        return bool(ours > 1.5 * theirs + 20)

    if y.min() < 0 or not y.any():
        return False
    if not better([y.sum() * special.softmax(offset) for offset in (given, other)]):
        return False
    return better([fit_poisson(y, basis, x, max_iter=MAX_ITER).mean for x in (given, other)])
