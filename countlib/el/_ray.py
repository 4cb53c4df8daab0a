"""The profile statistic along a straight line from the estimate.

Tests, intervals, curves and regions are all walks along such a ray. A *place* is a vector of
coordinates in standard errors: the first is the distance along the ray, and the rest are the
nuisance parameters. Near the estimate the statistic is the squared length of the place.

Each question is first put to Newton's method with the exact Hessian, which needs about three
evaluations. If that leaves the hull, or meets a Hessian that is not positive definite, we follow
the minimum outwards in steps that shrink as far as they must.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from countlib.core.errors import ConvergenceWarning, EstimationWarning, warn
from countlib.core.options import Array
from countlib.el import _kernels
from countlib.el.dual import explain
from countlib.el.functions import EstimatingFunction

if TYPE_CHECKING:
    from countlib.el._estimate import Centre

# A profile that is still below the critical value this many standard errors away is unbounded.
_HORIZON = 1e8
# The promised fall at which a minimum is accepted. The error left is of the order of its 3/2 power.
_SETTLED = 1e-8
_STARTS = 20


class Point(NamedTuple):
    """The statistic at one place, and the quadratic that describes it nearby."""

    place: Array
    statistic: float
    multiplier: Array
    weights: Array
    gradient: Array
    hessian: Array
    drift: Array  # the multiplier's Jacobian
    convex: bool  # in the nuisance parameters
    fall: float  # what `step` is expected to take off the statistic
    slope: float  # of the profile
    curvature: float
    step: Array  # Newton's step in the nuisance parameters
    tangent: Array  # how their minimum moves with the distance

    @property
    def distance(self) -> float:
        """How far along the ray the point lies."""
        return float(self.place[0])

    @property
    def profile(self) -> float:
        """The statistic after Newton's step in the nuisance parameters."""
        return self.statistic - self.fall


class Ray:
    """The statistic at ``centre.params + frame @ place``, minimised over all of place but place[0].

    Call its methods with NumPy's floating-point warnings off: trial steps may overflow.
    """

    def __init__(
        self,
        function: EstimatingFunction,
        counts: Array,
        centre: "Centre",
        frame: Array,
        equations: int,
        starts: int | None,
    ) -> None:
        self.function, self.counts, self.centre, self.frame = function, counts, centre, frame
        self.equations, self.starts = equations, starts
        self.status = _kernels.OUTSIDE  # of the latest evaluation that failed

    def evaluate(self, place: Array, multiplier: Array) -> Point | None:
        """Solve the dual problem from the given multiplier; None if the statistic is infinite."""
        params = self.centre.params + self.frame.dot(place)
        g = self.function.values(params)
        status, statistic, multiplier, z, weights, R = _kernels.solve_dual(
            g, self.counts, multiplier
        )
        if status == _kernels.INSIDE:
            A, B, C = self.function.derivatives(params, weights, multiplier)
            gradient, hessian, drift = _kernels.expand(g, z, weights, R, A, B, C, self.frame)
            reduced = _kernels.eliminate(gradient, hessian)
            if math.isfinite(reduced[2] + reduced[3]) and (
                reduced[0] or np.isfinite(hessian).all()
            ):
                return Point(
                    place, statistic, multiplier, weights, gradient, hessian, drift, *reduced
                )
            status = _kernels.UNDEFINED
        explain(status)
        self.status = status
        return None

    def move(self, point: Point, step: Array) -> Point | None:
        """Evaluate after a step, from the multiplier that the derivatives predict."""
        return self.evaluate(point.place + step, point.multiplier + point.drift.dot(step))

    def jump(self, distance: float) -> Point | None:
        """Evaluate where the minimum would be if the statistic were quadratic."""
        place = np.zeros(self.frame.shape[1])
        place[0] = distance
        return self.evaluate(place, np.zeros(self.equations))

    def settle(self, point: Point | None, max_iter: int = 200) -> Point | None:
        """Descend to a local minimum over the nuisance parameters; None if none is reached."""
        for _ in range(max_iter):
            if point is None or (point.convex and point.fall < _SETTLED):
                return point
            step = point.step if point.convex else _downhill(point)
            step = step * min(1.0, (2 + math.hypot(*point.place)) / (math.hypot(*step) + 1e-300))
            slope = point.gradient.dot(step)
            for _ in range(30):
                trial = self.move(point, step)
                if trial is not None and trial.statistic < point.statistic + 1e-4 * slope - 1e-11:
                    break
                step, slope = step / 3, slope / 3
                if -slope < _SETTLED / 10:
                    # No fall is left that rounding would not hide: a flat valley, or its end.
                    return point._replace(fall=0.0, step=0 * step)
            else:
                return None
            point = trial
        return None

    def at(self, distance: float, origin: Point | None = None) -> Point | None:
        """Minimise at a distance, starting from a minimum nearby; None if that is infinite."""
        if self.frame.shape[1] == 1:
            return self.jump(distance)
        point = self.jump(distance) if origin is None else self._advance(origin, distance)
        quick = self.settle(point, 8)
        if quick is not None and not self._is_rough(quick):
            return quick
        walked = self._walk(origin or self._origin(), distance)
        found = [walked if walked.distance == distance else None, quick or self.settle(point)]
        best = min(filter(None, found), key=lambda point: point.profile, default=None)
        return None if best is None else self._search(best)

    def crossing(self, critical: float) -> float:
        """Return the distance at which the profile reaches a critical value, or infinity."""
        level = critical + self.centre.statistic
        point, distance = self._shoot(self.jump(math.sqrt(critical)), level)
        if point is None:
            point, distance = self._bracket(self._origin(), level)
        while point is not None:
            lower = self._search(point)
            if lower is point or lower.profile >= level:
                break
            point, distance = self._bracket(lower, level)
        return distance

    def _origin(self) -> Point:
        point = self.settle(self.jump(0.0))
        if point is None:
            raise ArithmeticError("The empirical likelihood cannot be evaluated at the estimate.")
        return point

    def _advance(self, point: Point, distance: float) -> Point | None:
        step = point.step + (distance - point.distance) * point.tangent
        place = point.place + step
        place[0] = distance
        return self.evaluate(place, point.multiplier + point.drift.dot(step))

    def _shoot(self, point: Point | None, level: float) -> tuple[Point | None, float]:
        """Solve for the distance and the nuisance parameters together, by Newton's method."""
        for _ in range(10):
            if point is None or not point.convex or point.slope <= 0:
                break
            gap = level - point.profile
            discriminant = max(point.slope**2 + 2 * point.curvature * gap, 0.0)
            change = 2 * gap / (point.slope + math.sqrt(discriminant))
            if point.fall < 1e-7 and abs(gap) < 1e-4 * level and abs(change) < 1e-3:
                return point, point.distance + change
            if abs(change) > 0.75 * point.distance:
                break
            point = self.move(point, point.step + change * point.tangent)
        return None, math.nan

    def _walk(self, point: Point, distance: float, level: float = math.inf) -> Point:
        """Follow the minimum until it reaches a distance, passes a level, or can go no further."""
        stride = max(0.5, abs(point.distance) / 2)
        for _ in range(2000):
            left = distance - point.distance
            if not left or point.profile >= level or stride < 1e-9 * (1 + abs(point.distance)):
                return point
            goal = distance if abs(left) <= stride else point.distance + math.copysign(stride, left)
            trial = self.settle(self._advance(point, goal))
            if trial is None:
                stride = min(stride, abs(left)) / 4
            else:
                point, stride = trial, min(2 * stride, max(0.5, abs(goal) / 2))
        raise ArithmeticError("The profile of the empirical likelihood could not be followed.")

    def _bracket(self, inner: Point, level: float) -> tuple[Point | None, float]:
        """Walk out from a minimum below the level until the profile passes it, then close in."""
        far = math.inf  # the nearest distance at which the profile was found above the level
        earlier = inner
        for _ in range(300):
            goal = min(inner.distance + max(0.5, inner.distance / 2), (inner.distance + far) / 2)
            point = self._walk(inner, goal, level)
            if abs(point.profile - level) < 0.05 * level:
                end, distance = self._shoot(point, level)
                if end is not None and inner.distance <= distance <= far:
                    return end, distance
            if point.profile >= level:
                far = point.distance
            elif point.distance > _HORIZON:
                return None, math.inf
            elif point.distance < goal:
                return None, self._dead_end(earlier, point)
            else:
                earlier, inner = inner, point
            if far - inner.distance < 1e-10 * inner.distance:
                # A jump, not a crossing: the minimum beyond it was a worse one. Go on from here.
                point = self._walk(inner, far * (1 + 1e-6), level)
                if point.profile >= level or point.distance <= far:
                    return inner, far
                inner, far = point, math.inf
        warn("The end of an empirical-likelihood interval did not converge.", ConvergenceWarning)
        return None, far

    def _dead_end(self, earlier: Point, last: Point) -> float:
        """Judge a profile that stays below the level until it can no longer be computed."""
        if last.distance > 10 and last.profile - earlier.profile < 1e-3 * last.profile:
            return math.inf  # It had levelled off, and only overflow stopped us.
        warn(
            "An empirical-likelihood interval ends where the estimating functions stop being "
            "defined, before the statistic reaches its critical value.",
            EstimationWarning,
        )
        return last.distance

    def _is_rough(self, point: Point) -> bool:
        """Say whether the statistic is so far from quadratic here that other minima may exist."""
        if len(point.place) == 1 or self.starts is not None:
            return len(point.place) > 1 and bool(self.starts)
        # At the estimate every curvature is 2. Is one now below 1, or above 8?
        unit = np.eye(len(point.place))
        margins = point.hessian - unit, 8 * unit - point.hessian
        return not all(_kernels.eliminate(point.gradient, margin)[0] for margin in margins)

    def _search(self, best: Point) -> Point:
        """Look for a lower minimum at the same distance.

        Minimising with random counts on the rows moves the nuisance parameters without leaving
        the hull, whatever their units. From there we descend again with the true counts.
        """
        if not self._is_rough(best):
            return best
        rng = np.random.default_rng(0)
        for _ in range(_STARTS if self.starts is None else self.starts):
            counts = self.counts * (0.05 + rng.exponential(size=len(self.counts)))
            shaken = Ray(self.function, counts, self.centre, self.frame, self.equations, 0)
            start = shaken.settle(shaken.evaluate(best.place, best.multiplier), 30)
            point = start and self.settle(self.evaluate(start.place, best.multiplier))
            if point is not None and point.profile < best.profile - 1e-6:
                best = point
        return best


def _downhill(point: Point) -> Array:
    """Return Newton's step with the negative curvatures reversed, pushed off any saddle."""
    curvatures, axes = np.linalg.eigh(point.hessian[1:, 1:])
    slopes = point.gradient[1:] @ axes
    step = -slopes / np.maximum(np.abs(curvatures), 1e-10 * np.abs(curvatures).max() + 1e-300)
    if curvatures[0] < -1e-8:
        step[0] = math.copysign(max(abs(step[0]), 0.3 / math.sqrt(1 - curvatures[0])), step[0])
    return np.concatenate([[0.0], axes @ step])
