"""Reference distributions that allow for a small sample: Bartlett's factor and the bootstrap."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from countlib.core.errors import DataError, ReplicationWarning, warn
from countlib.core.options import Array
from countlib.el._estimate import aim, estimate
from countlib.el._ray import Ray
from countlib.el._surface import Centre, Surface
from countlib.el.functions import Differenced, EstimatingFunction


def bartlett_factor(function: EstimatingFunction, centre: Centre, rows: Array) -> float:
    """Estimate 1 + b/n, the statistic's mean over its degrees of freedom q, to order 1/n.

    Regard the q combinations as functions of the weights on the rows. Let U be their influence
    functions, scaled to unit covariance, and H_u(i, j) the second derivatives of the u-th, in the
    directions that leave all q unchanged. Then

        q b = ½ E|U|⁴ − ⅓ Σ (E U_u U_v U_w)² + Σ_u {¼ (tr H_u)² − ½ tr H_u² − E U_u(i) H_u(i, i)}.

    The first two terms are the factor for a mean; the sum is the price of profiling.
    """
    g = function.values(centre.params)
    nobs, size = g.shape
    even = np.full(nobs, 1 / nobs)
    axes = centre.root * math.sqrt(nobs)
    slope = function.derivatives(centre.params, even, np.zeros(size))[0] @ axes
    inverse = -np.linalg.inv(slope)
    influence = g @ inverse.T
    targets = np.linalg.qr((rows @ axes).T)[0]
    U = influence @ targets
    total = np.mean(np.sum(U**2, axis=1) ** 2) / 2
    for u, target in zip(U.T, targets.T, strict=True):
        total -= np.sum(((U.T * u) @ U / nobs) ** 2) / 3
        _, B, C = function.derivatives(centre.params, even, target @ inverse)
        # H(i, j) = F_i' core F_j has low rank, so no n × n matrix is needed.
        F = np.hstack([influence, B @ axes])
        F -= F.mean(axis=0)
        F -= U @ (U.T @ F) / nobs
        core = np.eye(2 * size, k=size) + np.eye(2 * size, k=-size)
        core[:size, :size] = axes.T @ C @ axes
        diagonal = np.sum(F @ core * F, axis=1)
        operator = core @ (F.T @ F) / nobs
        total += diagonal.mean() ** 2 / 4 - np.sum(operator * operator.T) / 2 - u @ diagonal / nobs
    return float(1 + total / (len(rows) * nobs))


def resampled_statistics(
    function: EstimatingFunction,
    centre: Centre,
    rows: Array,
    resamples: Iterable[Array],
    equations: int,
) -> Iterator[float]:
    """Test the estimate's own values of ``rows @ θ`` in each resample, given by its counts."""
    frame, _ = aim(centre, rows, np.zeros(len(rows)))
    for counts in resamples:
        if equations == len(centre.params):
            # The minimum is then zero, so the resample's own estimate is seldom needed. Five
            # digits are plenty for one draw of many.
            surface = Surface(function, counts, centre, frame, equations)
            point = surface.settle(surface.jump(0.0), tolerance=1e-4)
            if point is not None or frame.shape[1] == 1:
                yield math.inf if point is None else max(point.profile, 0.0)
                continue
        yield _refitted_statistic(function, centre, rows, counts, equations)


def _refitted_statistic(
    function: EstimatingFunction, centre: Centre, rows: Array, counts: Array, equations: int
) -> float:
    axes = function.axes if isinstance(function, Differenced) else None
    try:
        own = estimate(function, counts, centre.params)
        frame, distance = aim(own, rows, rows @ (centre.params - own.params))
        point = Ray(function, counts, own, frame, equations, starts=0).at(distance)
    except (DataError, ArithmeticError):  # The resample has no estimate.
        return math.inf
    finally:
        if isinstance(function, Differenced) and axes is not None:
            function.axes = axes
    return math.inf if point is None else max(point.profile - own.statistic, 0.0)


def bootstrap_quantile(statistics: Array, alpha: float) -> float:
    """Return the value above which the bootstrap p-value is `alpha` or less."""
    rank = math.floor(alpha * (len(statistics) + 1) + 1e-9)
    if not rank:
        raise ValueError(
            f"{len(statistics)} replications are too few for alpha = {alpha:g}. "
            f"Use at least {math.ceil(1 / alpha) - 1}."
        )
    quantile = float(np.sort(statistics)[-rank])
    if math.isinf(quantile):
        warn(
            f"The statistic is infinite in {np.isinf(statistics).sum()} of {len(statistics)} "
            "resamples, so the bootstrap sets no bound. Use more rows, or another calibration.",
            ReplicationWarning,
        )
    return quantile
