"""Maximise a GLARMA likelihood by Newton–Raphson, with step halving and Fisher scoring."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from countlib.core.glm import MAX_ITER, fit_poisson
from countlib.core.options import Array
from countlib.glarma import _kernels
from countlib.glarma._recursion import Recursion

# The iteration ends within a millionth of a standard error of the maximum.
_TOLERANCE = 1e-12
_HALVINGS = {"newton": 8, "scoring": 60}


class Point(NamedTuple):
    """The likelihood and its derivatives at `delta`, as `_kernels.likelihood` describes them."""

    delta: Array
    llf: float
    score: Array
    observed: Array
    expected: Array
    shape_information: float
    surprise: float
    failed: int


class Step(NamedTuple):
    """Where an iteration arrived, and how."""

    delta: Array
    llf: float
    kind: str
    length: float


class Solution(NamedTuple):
    """The last point, the way to it, and why it is no maximum (or an empty string)."""

    point: Point
    steps: list[Step]
    trouble: str


@dataclass(frozen=True)
class Problem:
    """A likelihood in δ = (regression coefficients, weights, κ)."""

    y: Array
    X: Array
    offset: Array
    trials: Array
    recursion: Recursion

    def at(self, delta: Array) -> Point:
        """Evaluate the likelihood."""
        data = self.y, self.X, self.offset, self.trials
        with np.errstate(all="ignore"):  # Matters only when compilation is off.
            return Point(delta, *_kernels.likelihood(*data, *self.recursion.arguments, delta))

    def without_lags(self) -> "Problem":
        """Return the generalised linear model with the same family, offset and counts."""
        none = self.recursion.ar[:0]
        return replace(self, recursion=replace(self.recursion, ar=none, ma=none))


def glm_estimate(problem: Problem) -> Array:
    """Fit the model without its lags. The regressors must be an orthonormal basis."""
    seen = ~np.isnan(problem.y)
    y, X, offset, trials = problem.y, problem.X, problem.offset, problem.trials
    if not seen.all():
        y, X, offset, trials = y[seen], X[seen], offset[seen], trials[seen]
    if problem.recursion.family == "binomial":
        log_odds = np.log((y + 0.5) / (trials - y + 0.5))
        start: Array = (log_odds - offset) @ X / len(y)
    else:
        start, mean, _, _ = fit_poisson(y, X, offset)
        if not problem.recursion.has_shape:
            return start
        start = np.append(start, max(((y - mean) ** 2 - y).sum() / (mean @ mean), 0.0))
    glm = problem.without_lags()
    return maximise(glm, glm.at(start), "newton", MAX_ITER).point.delta


def from_glm(problem: Problem, start: Point, method: str, max_iter: int) -> Solution:
    """Maximise from the GLM's estimates, and once more if the result looks like a false maximum.

    Strong feedback makes spikes. The true filter foresees them, but a weaker one turns each into
    a huge residual, and that can wall off a false maximum near the GLM. So if the fit leaves a
    count very unlikely, we restart from a fit that treats the GLM's outliers as missing.
    """
    first = from_rest(problem, start, method, max_iter)
    plausible = first.point.surprise < 4 + math.log(len(problem.y))
    if not problem.recursion.size or (plausible and not first.trouble):
        return first
    # The GLM's Pearson residuals are those of this recursion with λ = ½ and zero weights.
    recursion, r = replace(problem.recursion, power=0.5), problem.X.shape[1]
    kappa = start.delta[-1] if recursion.has_shape else 0.0
    regression, weights = problem.X @ start.delta[:r] + problem.offset, np.zeros(recursion.size)
    pearson = recursion.run(problem.y, regression, problem.trials, weights, kappa).e
    outliers = abs(pearson[recursion.memory :]) > 3
    if not 0 < outliers.mean() < 0.5:
        return first
    trimmed = replace(problem, y=np.where(outliers, np.nan, problem.y))
    robust = from_rest(trimmed, trimmed.at(start.delta), method, max_iter).point.delta
    second = maximise(problem, problem.at(robust), method, max_iter)
    if second.trouble or second.point.llf < (start if first.trouble else first.point).llf + 1e-4:
        return first
    restart = second.steps[0]._replace(kind="restart")
    return second._replace(steps=[*first.steps, restart, *second.steps[1:]])


def from_rest(problem: Problem, start: Point, method: str, max_iter: int) -> Solution:
    """Maximise from a start whose weights are all zero.

    There an AR and an MA term of the same lag have the same derivative, so the information is
    singular. We fit with one of each such pair held at zero and then release it, both ways round.
    """
    recursion = problem.recursion
    if not (shared := recursion.shared):
        return maximise(problem, start, method, max_iter)
    solutions = []
    first = problem.X.shape[1]
    for lags, position in ((recursion.ar, first), (recursion.ma, first + len(recursion.ar))):
        free = np.ones(len(start.delta), dtype=bool)
        free[position + np.searchsorted(lags, shared)] = False
        early = maximise(problem, start, method, max_iter // 2, free)
        late = maximise(problem, early.point, method, max_iter - len(early.steps) + 1)
        solutions.append(late._replace(steps=early.steps + late.steps[1:]))
    return max(solutions, key=lambda solution: (not solution.trouble, solution.point.llf))


def maximise(
    problem: Problem,
    point: Point,
    method: str,
    max_iter: int,
    free: NDArray[np.bool_] | None = None,
) -> Solution:
    """Climb from `point`, moving only the `free` parameters, and keeping κ at zero or above."""
    steps = [Step(point.delta, point.llf, "start", 0.0)]
    if point.failed >= 0:
        return Solution(point, steps, "the recursion explodes at the starting values")
    bounded = problem.recursion.has_shape
    kinds = ("newton", "scoring") if method == "newton" else ("scoring",)
    # Rounding grows with the counts, in the likelihood and in the score.
    total = float(np.nansum(problem.y))
    tolerance, noise = _TOLERANCE + 1e-27 * total, 1e-13 * math.sqrt(total)
    while True:
        for kind in kinds:
            direction = _direction(point, kind, free, bounded)
            if direction is None:
                continue
            decrement = float(direction @ point.score)
            # On the way to an infinite estimate the decrement vanishes too, but the steps do not.
            if decrement < tolerance and (abs(direction) < 1e-3 * (1 + abs(point.delta))).all():
                if kind == "newton" or _direction(point, "newton", free, bounded) is not None:
                    return Solution(point, steps, "")
                return Solution(point, steps, "the likelihood has no strict maximum where it ended")
            if len(steps) > max_iter:
                return Solution(point, steps, "it reached max_iter")
            slack = noise + 1e-12 * abs(point.llf)
            if found := _search(problem, point, direction, decrement, slack, _HALVINGS[kind]):
                point, length = found
                steps.append(Step(point.delta, point.llf, kind, length))
                break
        else:
            return Solution(point, steps, "no step raises the likelihood")


def _direction(
    point: Point, kind: str, free: NDArray[np.bool_] | None, bounded: bool
) -> Array | None:
    """Return Newton's or Fisher's step, or None where the information is not positive definite."""
    information = point.observed
    if kind == "scoring":
        # The ridge lets the iteration leave a point at which the parameters are not identified.
        information = point.expected.copy()
        information[-1, -1] += point.shape_information
        diagonal = information.diagonal()
        information += np.diag(np.where(diagonal > 0, 1e-9 * diagonal, 1.0))
    direction = _solve(information, point.score, free)
    at_limit = bounded and point.delta[-1] == 0
    if at_limit and (point.score[-1] <= 0 or (direction is not None and direction[-1] < 0)):
        free = np.ones(len(point.delta), dtype=bool) if free is None else free.copy()
        free[-1] = False
        return _solve(information, point.score, free)
    return direction


def _solve(information: Array, score: Array, free: NDArray[np.bool_] | None) -> Array | None:
    if free is not None:
        information = np.where(np.outer(free, free), information, np.eye(len(free)))
        score = np.where(free, score, 0.0)
    factor = _cholesky(information)
    return None if factor is None else lapack.dpotrs(factor, score)[0]


def _cholesky(matrix: Array) -> Array | None:
    factor, failed = lapack.dpotrf(matrix)
    return None if failed or (factor.diagonal() ** 2 < 1e-13 * matrix.diagonal()).any() else factor


def invert(information: Array) -> Array | None:
    """Invert an information matrix, or return None if it is not positive definite."""
    if (factor := _cholesky(information)) is None:
        return None
    root = lapack.dtrtri(factor)[0]
    return root @ root.T


def _search(
    problem: Problem, point: Point, direction: Array, decrement: float, slack: float, halvings: int
) -> tuple[Point, float] | None:
    """Halve a step until it earns part of the gain that its slope promises."""
    room = math.inf
    if problem.recursion.has_shape and direction[-1] < 0:
        room = -point.delta[-1] / direction[-1]
    length = min(1.0, room)
    for _ in range(halvings):
        delta = point.delta + length * direction
        if length == room:
            delta[-1] = 0.0
        trial = problem.at(delta)
        if trial.failed < 0 and trial.llf - point.llf >= 0.1 * length * decrement - slack:
            return trial, length
        length /= 2
    return None
