"""Reference distributions that allow for a small sample: Bartlett's factor and the bootstrap."""

import math

import numpy as np

from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.el._estimate import aim, estimate
from countlib.el._kernels import whitener
from countlib.el._profile import Profile
from countlib.el._ray import Ray
from countlib.el._surface import Surface, quietly
from countlib.el.functions import Differenced

# A first guess at a resample's minimum is kept if Newton's step promises a smaller fall than this.
_GOOD_GUESS = 0.5


@quietly
def bartlett_factor(profile: Profile, positions: list[int]) -> float:
    """Estimate 1 + b/n, the statistic's mean over its degrees of freedom q, to order 1/n.

    Regard the q combinations as functions of the weights on the rows. Let U be their influence
    functions, scaled to unit covariance, and H_u(i, j) the second derivatives of the u-th, in the
    directions that leave all q unchanged. Then

        q b = ½ E|U|⁴ − ⅓ Σ (E U_u U_v U_w)² + Σ_u {¼ (tr H_u)² − ½ tr H_u² − E U_u(i) H_u(i, i)}.

    The first two terms are the factor for a mean; the sum is the price of profiling.
    """
    function, centre, rows = profile.function, profile.centre, profile.transform[positions]
    if profile.equations > len(centre.params):
        raise ValueError(
            "Bartlett's factor needs as many equations as parameters. Use calibration='bootstrap'."
        )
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
    factor = float(1 + total / (len(rows) * nobs))
    if not factor > 0:
        raise DataError(
            f"Bartlett's factor came to {factor:.3g}: {nobs} rows are too few for its "
            "expansion. Use calibration='bootstrap'."
        )
    return factor


@quietly
def bootstrap(
    profile: Profile, positions: list[int], replications: int, rng: np.random.Generator
) -> Array:
    """Test the estimate's own values of some parameters in each resample of the rows."""
    centre, rows, nobs = profile.centre, profile.transform[positions], len(profile.counts)
    frame, _ = aim(centre, rows, np.zeros(len(rows)))
    exact, chances = profile.equations == len(centre.params), profile.counts / nobs
    if not exact:
        chances = np.asarray(profile.solve([*range(len(centre.params))], profile.params).weights)
    statistics, guess = np.empty(replications), _linear_guess(profile, frame)
    for b in range(replications):
        counts = rng.multinomial(nobs, chances).astype(float)
        if exact:
            # The minimum is then zero, so the resample's own estimate is seldom needed. Five
            # digits are plenty for one draw of many.
            surface = Surface(profile.function, counts, centre, frame, profile.equations)
            start = guess.dot(counts)
            point = surface.evaluate(start[: frame.shape[1]], start[frame.shape[1] :])
            if point is None or not point.is_settled(_GOOD_GUESS):
                point = surface.jump(0.0)
            point = surface.settle(point, tolerance=1e-4)
            if point is not None or frame.shape[1] == 1:
                statistics[b] = math.inf if point is None else max(point.profile, 0.0)
                continue
        statistics[b] = _refitted_statistic(profile, rows, counts)
    return statistics


def _linear_guess(profile: Profile, frame: Array) -> Array:
    """Return the matrix that takes a resample's counts to its place and λ, to first order."""
    function, params, counts = profile.function, profile.centre.params, profile.counts
    g = function.values(params)
    whiten = whitener(g, counts)[1]
    slopes = whiten.T @ function.derivatives(params, counts, np.zeros(len(whiten)))[0] @ frame
    # The frame's columns are moves of one standard error, so these slopes are orthonormal.
    slopes[:, 0] = 0.0
    left = np.eye(len(whiten)) - slopes @ slopes.T
    return np.concatenate([-slopes.T, whiten @ left]) @ (g @ whiten).T


def _refitted_statistic(profile: Profile, rows: Array, counts: Array) -> float:
    function, centre, equations = profile.function, profile.centre, profile.equations
    axes = function.axes if isinstance(function, Differenced) else None
    try:
        own = estimate(function, counts, centre.params)
        frame, distance = aim(own, rows, rows @ (centre.params - own.params))
        point = Ray(function, counts, own, frame, equations, starts=1).at(distance)
    except DataError:  # The resample has no estimate.
        return math.inf
    finally:
        if isinstance(function, Differenced) and axes is not None:
            function.axes = axes
    return math.inf if point is None else max(point.profile - own.statistic, 0.0)
