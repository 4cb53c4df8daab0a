"""Find the highest of the likelihood's peaks, and say whether it lies on an edge."""

import math
from typing import NamedTuple

import numpy as np

from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.glm.loglinear import EXTREME_MEANS, fit_poisson
from countlib.latent.ml._banded import quadratic_form
from countlib.latent.ml._problem import LARGEST_SD, Parameters, Problem
from countlib.latent.ml._search import Point, climb, corrected_value, finish

# A gain in the log-likelihood below this is no reason to leave an edge.
_NO_GAIN = 1e-6
_CORRELATIONS = (-0.98, -0.6, 0.0, 0.5, 0.85, 0.98)


class Estimate(NamedTuple):
    """The maximum, and that of the same regression with no latent process."""

    point: Point
    null: Point


def estimate(problem: Problem, order: int, has_shape: bool, max_iter: int) -> Estimate:
    """Maximise the likelihood.

    Each order also starts from the best of the order below, and the negative binomial from the
    Poisson. So a larger model does not end below one that it contains.
    """
    with np.errstate(all="ignore"):  # A trial point may overflow, and is then refused.
        glm = fit_poisson(problem.y, problem.basis, problem.offset)
        null = _held(problem, problem.point(Parameters(glm.params, 0.0, np.zeros(0), 0.0)))
        if null.value == -np.inf:
            raise DataError(EXTREME_MEANS)
        peaks = _by_order(problem, null, order, 0.0, {}, max_iter)
        if has_shape:
            scores, means = problem.scores(null.z)
            least = 0.3 / math.sqrt(means @ means)
            kappa = max((scores @ scores - means.sum()) / (means @ means), least)
            start = _with(null.z, problem.kappa, math.sqrt(min(kappa, 3.0)))
            null = _to_edges(problem, _climb(problem, start, max_iter), max_iter)
            kappa = max(null.z[problem.kappa] ** 2, least)
            peaks = _by_order(problem, null, order, kappa, peaks, max_iter)
        best = peaks[order]
        if order and problem.spacing % 2 == 0 and problem.parameters(best.z).partials[0] < 0:
            # At even lags this process is the twin of one whose odd terms have the other sign.
            twin = best.z.copy()
            twin[problem.angles :: 2] *= -1
            best = _climb(problem, twin, max_iter)
        if best.value > null.value + _NO_GAIN:
            best = finish(problem, _to_edges(problem, best, max_iter))
            if (moved := _to_edges(problem, best, max_iter)) is not best:
                best = finish(problem, moved)
        if not best.value > null.value + _NO_GAIN:
            plain = finish(problem, _climb(problem, null.z, max_iter))
            z, free = np.append(plain.z, np.zeros(order)), np.append(plain.free, [False] * order)
            trouble = plain.trouble or best.trouble * (best.trouble == "max_iter")
            best = null = plain._replace(z=z, free=free.astype(bool), trouble=trouble)
    return Estimate(best, null)


def _by_order(
    problem: Problem,
    null: Point,
    order: int,
    kappa: float,
    poisson: dict[int, Point],
    max_iter: int,
) -> dict[int, Point]:
    """Return the highest peak found for each order up to `order`."""
    peaks: dict[int, Point] = {}
    for lag in range(min(order, 1), order + 1):
        starts = _scan(problem, null, lag, kappa)
        if lag - 1 in peaks and peaks[lag - 1].value > null.value + _NO_GAIN:
            starts.append(np.append(peaks[lag - 1].z, 0.0))
        if lag in poisson and poisson[lag].value > -np.inf:
            starts.append(_with(poisson[lag].z, problem.kappa, math.sqrt(kappa / 10)))
        found = [_climb(problem, _off_edges(problem, z, kappa), max_iter) for z in starts]
        found += [poisson[lag]] if lag in poisson else []
        peaks[lag] = max(found, key=lambda point: point.value)
    return peaks


def _scan(problem: Problem, null: Point, lag: int, kappa: float) -> list[Array]:
    """Try processes with one coefficient, at `lag`, and return those that beat their neighbours.

    Each takes the variance that one step of scoring from zero would give it.
    """
    scores, weights = problem.scores(null.z)
    coefficients = problem.parameters(null.z).coefficients
    slower = [1 - 0.02 / 10**power for power in range(1, int(math.log10(len(scores) / 15)))]
    points, values = [], []
    for correlation in [*_CORRELATIONS, *slower] if lag else [0.0]:
        partials = np.zeros(lag)
        partials[-1:] = correlation
        information = quadratic_form(weights, correlation**2, lag or 1)
        variance = (quadratic_form(scores, correlation, lag or 1) - weights.sum()) / information
        variance = min(math.log1p(max(variance, 0.3 / math.sqrt(information))), 4.0)
        points.append(problem.point(Parameters(coefficients, variance**0.5, partials, kappa)))
        values.append(problem.evaluate(points[-1])[0])
    padded = np.array([-np.inf, *values, -np.inf])
    tops = (padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:])
    ranked = sorted(np.flatnonzero(tops), key=lambda j: -values[j])
    return [points[j] for j in ranked if j == ranked[0] or values[j] > null.value]


def _off_edges(problem: Problem, z: Array, kappa: float) -> Array:
    """Move a start away from κ = 0, where the gradient cannot tell whether to leave."""
    return _with(z, problem.kappa, max(abs(z[problem.kappa]), math.sqrt(kappa / 100)))


def _to_edges(problem: Problem, point: Point, max_iter: int) -> Point:
    """Put each coordinate on its edge, and hold it there, if the likelihood is no lower for it."""
    z, free = point.z, point.free.copy()
    for j in range(problem.sd, len(z)):
        radius = LARGEST_SD if j == problem.sd else 1.0
        sine = math.sin(z[j] / radius)
        # After a unit root the past fixes the process, and later lags may play no part.
        edges = [0.0] if j == problem.kappa or not free[problem.angles : j].all() else []
        if j != problem.kappa and abs(sine) > 0.95:
            edges.append(math.copysign(radius * math.pi / 2, sine))
        for edge in edges:
            if free[j] and corrected_value(problem, _with(z, j, edge)) > point.value - _NO_GAIN:
                z, free[j] = _with(z, j, edge), False
    if z is point.z:
        return point
    moved = climb(problem, z, free, max_iter)
    return moved._replace(iterations=point.iterations + moved.iterations)


def _climb(problem: Problem, z: Array, max_iter: int) -> Point:
    return climb(problem, z, _free(problem, z), max_iter)


def _held(problem: Problem, z: Array) -> Point:
    return Point(z, problem.evaluate(z)[0], _free(problem, z), np.eye(problem.sd))


def _free(problem: Problem, z: Array) -> np.ndarray:
    """Mark the coordinates to search: all but an s or a k that is zero."""
    free = np.ones(len(z), dtype=bool)
    free[problem.sd : problem.angles] = z[problem.sd : problem.angles] != 0
    return free


def _with(z: Array, position: int, value: float) -> Array:
    changed = z.copy()
    changed[position] = value
    return changed
