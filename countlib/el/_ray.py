"""The profile statistic along a straight line from the estimate.

Tests, intervals, curves and regions are all walks along such a ray.

Each question is first put to Newton's method with the exact Hessian, which needs about three
evaluations. If that leaves the hull, or meets a Hessian that is not positive definite, we follow
the minimum outwards in steps that shrink as far as they must.
"""

import heapq
import math

import numpy as np
from scipy.linalg import lapack

from countlib.core.errors import ConvergenceWarning, DataError, EstimationWarning, warn
from countlib.core.options import Array
from countlib.el._surface import SETTLED, Centre, Point, Surface
from countlib.el.functions import Adjusted, EstimatingFunction

# A profile that is still below the critical value this many standard errors away is unbounded.
_HORIZON = 1e8
# Further starts: a few, and more if they show that the minimum is not the only one.
_FIRST_STARTS, _STARTS = 8, 24
# A row with more leverage than this can make a second minimum, however round the first is.
_DOMINANT = 0.9
# A start is back at the known minimum once it aims this near, in place and in height.
_SAME = 0.05
# Above this statistic, a lower minimum elsewhere would hardly change a conclusion.
_DECISIVE = 200
# Above this statistic the hull's boundary may cut the nuisance parameters' range into pieces. We
# then probe that range in about this many places, and descend from the lowest few.
_FAR, _PROBES, _DESCENTS = 10, 48, 6
# With more rows than this, the probes are made only where they might change a conclusion.
_MANY_ROWS = 2000
# Evaluations after which we stop following a profile.
_BUDGET = 3000


class LostError(DataError):
    """A profile could not be followed."""


def _lost(height: float) -> LostError:
    verdict = (
        "That is far beyond any usual critical value."
        if height > _DECISIVE / 4
        else "A few rows may decide a parameter: use more rows, or fewer parameters."
    )
    return LostError(
        "The profile of the empirical likelihood is too irregular to follow that far; the "
        f"statistic had reached {height:.4g}. {verdict}"
    )


class Ray(Surface):
    """The profile along a surface's first coordinate, with `starts` as in `EmpiricalLikelihood`."""

    def __init__(
        self,
        function: EstimatingFunction,
        counts: Array,
        centre: Centre,
        frame: Array,
        equations: int,
        starts: int | None,
    ) -> None:
        super().__init__(function, counts, centre, frame, equations)
        self.starts = starts
        # The adjusted statistic is bounded, and sinks again far away, where one row outweighs the
        # rest. Those minima say nothing of the data, so we keep to the estimate's own.
        self.local = isinstance(function, Adjusted) and starts is None

    def at(self, distance: float, origin: Point | None = None) -> Point | None:
        """Minimise at a distance, starting from a minimum nearby; None if that is infinite."""
        self.spent = 0
        if self.frame.shape[1] == 1:
            return self.jump(distance)
        try:
            found = self._follow(distance, origin)
        except LostError:
            if self._suspects_ridge(None) and (found := self._cross(distance, None)):
                return found
            raise
        return self._cross(distance, found) if self._suspects_ridge(found) else found

    def _follow(self, distance: float, origin: Point | None) -> Point | None:
        """Find the minimum by Newton's method, or else by following it outwards."""
        point = self.jump(distance) if origin is None else self._advance(origin, distance)
        found = self.settle(point, 12)
        if found is not None and not self._is_rough(found):
            return found
        found = found or self.settle(point)
        try:
            walked = self._walk(origin or self._origin(), distance)
        except LostError:
            if found is None:
                raise
        else:
            if walked.distance == distance and not self._improves(found, walked):
                found = walked
        return found and self._search(found)

    def crossing(self, critical: float) -> float:
        """Return the distance at which the profile reaches a critical value, or infinity."""
        level = critical + self.centre.statistic
        point, distance = self._shoot(self.jump(math.sqrt(critical)), level)
        if point is not None and not self._is_rough(point):
            return distance
        try:
            if point is None or not self._is_ours(point):
                point, distance = self._bracket(self._origin(), level)
            while point is not None:
                # From the very place that a test would search from, so that the two agree.
                point = self.settle(self._advance(point, distance)) or point
                lower = self._search(point)
                if lower is point or lower.profile >= level:
                    break
                point, distance = self._bracket(lower, level)
        except LostError as error:
            warn(f"One end of an interval is given as infinite. {error}", ConvergenceWarning)
            return math.inf
        return distance

    def _origin(self) -> Point:
        point = self.settle(self.jump(0.0))
        if point is None:
            raise _lost(0.0)
        return point

    def _advance(self, point: Point, distance: float) -> Point | None:
        step = point.step + (distance - point.distance) * point.tangent
        place = point.place + step
        place[0] = distance
        return self.evaluate(place, point.predict(step))

    def _shoot(self, point: Point | None, level: float) -> tuple[Point | None, float]:
        """Solve for the distance and the nuisance parameters together, by Newton's method."""
        for _ in range(10):
            if point is None or not abs(change := point.reach(level)) < 0.75 * point.distance:
                break
            near = abs(level - point.profile) < 1e-4 * level and abs(change) < 1e-3
            if near and point.fall < 1e-7:
                return point, point.distance + change
            point = self.move(point, point.step + change * point.tangent)
        return None, math.nan

    def _walk(self, point: Point, distance: float, level: float = math.inf) -> Point:
        """Follow the minimum until it reaches a distance, passes a level, or can go no further."""
        stride = max(0.5, point.distance / 2)
        while self.spent < _BUDGET:
            left = distance - point.distance
            if not left or point.profile >= level or stride < 1e-9 * (1 + point.distance):
                return point
            goal = distance if left <= stride else point.distance + stride
            trial = self.settle(self._advance(point, goal))
            if trial is None:
                stride = min(stride, left) / 4
            else:
                point, stride = trial, min(2 * stride, max(0.5, goal / 2))
        raise _lost(point.profile - self.centre.statistic)

    def _bracket(self, inner: Point, level: float) -> tuple[Point | None, float]:
        """Walk out from a minimum below the level until the profile passes it, then close in."""
        stride = max(0.5, inner.distance / 2)
        while stride > 1e-10 * inner.distance:
            goal = inner.distance + min(stride, inner.reach(level))
            point = self._walk(inner, goal, level)
            if abs(point.profile - level) < 0.05 * level:
                end, distance = self._shoot(point, level)
                if end is not None and inner.distance <= distance <= goal + stride:
                    return end, distance
            if point.profile >= level:
                stride = (point.distance - inner.distance) / 3
            elif level - point.profile < 1e-9 * level:
                return point, point.distance
            elif point.distance > _HORIZON:
                return None, math.inf
            elif point.distance < goal:
                return None, self._dead_end(point, level)
            else:
                inner, stride = point, min(1.5 * stride, max(0.5, goal / 2))
        return inner, inner.distance  # The profile leaps over the level here.

    def _dead_end(self, last: Point, level: float) -> float:
        """Judge a profile that stays below the level until it can no longer be computed."""
        if last.distance > 2 and last.slope * last.distance < 0.05 * (level - last.profile):
            return math.inf  # It had levelled off, and only overflow stopped us.
        warn(
            "An empirical-likelihood interval ends where the estimating functions can no longer "
            "be computed, before the statistic reaches its critical value, so it may be too short. "
            "Use a form that cannot leave its range, such as a log link.",
            EstimationWarning,
        )
        return last.distance

    def _is_rough(self, point: Point) -> bool:
        """Say whether to look for other minima: by default, if the statistic is far from round."""
        if len(point.place) == 1 or self.starts is not None:
            return len(point.place) > 1 and bool(self.starts)
        rise = point.profile - self.centre.statistic
        if not 1e-3 < rise < _DECISIVE:
            return False
        if not rise / 2 < point.distance**2 < 2 * rise or rise > len(self.counts) / 5:
            return True
        if self.centre.leverage > _DOMINANT:
            return True
        # At the estimate every curvature is 2. Is one now below 1, or above 8?
        curvatures = lapack.dsyevd(point.hessian, compute_v=0)[0]
        return not 1 < curvatures[0] <= curvatures[-1] < 8

    def _suspects_ridge(self, found: Point | None) -> bool:
        """Say whether to probe far along each nuisance parameter, at some fifty evaluations."""
        wanted = self.function._has_ridges if self.starts is None else self.starts > 0
        if not wanted or found is None:
            return wanted
        rise = found.profile - self.centre.statistic
        if self.starts is None and len(self.counts) > _MANY_ROWS:
            # A ridge is the work of a few rows, whose weights must then have moved a long way.
            even = 0.5 < found.weights.min() <= found.weights.max() < 2
            return _FAR < rise < _DECISIVE and not even
        return rise > _FAR

    def _improves(self, point: Point | None, other: Point) -> bool:
        return point is not None and point.profile < other.profile - 1e-6 and self._is_ours(point)

    def _is_ours(self, point: Point) -> bool:
        """Say whether a minimum leads down to the estimate, and not to some other root."""
        if self.local:
            return False
        frame = np.column_stack([np.zeros(len(self.frame)), self.frame])
        free = Surface(self.function, self.counts, self.centre, frame, self.equations)
        bottom = free.settle(free.evaluate(np.r_[0.0, point.place], point.multiplier))
        return bottom is not None and math.hypot(*bottom.place) < 0.01

    def _cross(self, distance: float, best: Point | None) -> Point | None:
        """Look for a lower minimum beyond a ridge, which no step downhill can cross.

        The probes lie on each nuisance axis through the fit under the hypothesis.
        """
        status, middle = self.status, self._restricted(distance)
        axes = np.eye(len(middle))[1:]
        spans = np.linspace(0, 1, max(1, _PROBES // (2 * len(axes))) + 2)[1:-1] ** 2
        moves = [sign * span * axis for axis in axes for span in spans for sign in (-1, 1)]
        places = [middle, *(middle + 4 * distance * move for move in moves)]
        probes = filter(None, (self.evaluate(x, np.zeros(self.equations)) for x in places))
        lowest = heapq.nsmallest(_DESCENTS, probes, lambda x: (x.place is not middle, x.statistic))
        for probe in lowest:
            point = self.settle(probe, 30)
            if point and (self._improves(point, best) if best else self._is_ours(point)):
                best = point
        self.status = status
        return best

    def _restricted(self, distance: float) -> Array:
        """Approach the place at which, with equal weights, the nuisance equations are solved."""
        function, counts, none = self.function, self.counts, np.zeros(self.equations)
        whiten = np.linalg.pinv(np.linalg.qr(function.values(self.centre.params), mode="r")).T
        slopes = whiten @ function.derivatives(self.centre.params, counts, none)[0] @ self.frame
        measure = slopes[:, 1:].T @ whiten
        place = np.zeros(self.frame.shape[1])
        place[0] = distance
        best, least = place, math.inf
        for _ in range(20):
            params = self.centre.params + self.frame @ place
            gap = measure @ (counts @ function.values(params))
            if not gap @ gap < least:
                place = (place + best) / 2
                continue
            best, least = place, float(gap @ gap)
            slope = measure @ function.derivatives(params, counts, none)[0] @ self.frame[:, 1:]
            if least < 1e-4 or not np.isfinite(slope).all():
                break
            place = place - np.r_[0.0, np.linalg.lstsq(slope, gap, rcond=None)[0]]
        return best

    def _search(self, best: Point) -> Point:
        """Look for a lower minimum at the same distance.

        A few steps downhill with random counts on the rows move the nuisance parameters without
        leaving the hull, whatever their units. From there we descend with the true counts.
        """
        decided = self.starts is None and best.profile >= _DECISIVE
        if len(best.place) == 1 or self.local or decided:
            return best
        rng, spent, unique = np.random.default_rng(0), self.spent, True
        for tried in range(_STARTS if self.starts is None else self.starts):
            if self.starts is None and unique and tried == _FIRST_STARTS:
                break
            counts = self.counts * (0.02 + rng.exponential(size=len(self.counts)) ** 2 / 2)
            shaken = Surface(self.function, counts, self.centre, self.frame, self.equations)
            point = shaken.move(best, best.step)
            for _ in range(3):
                point = point and shaken.descend(point)
            point = point and self._settle_elsewhere(point.place, best)
            if point is not None and abs(point.profile - best.profile) > 1e-6:
                best, unique = point if self._improves(point, best) else best, False
        self.spent = spent + _BUDGET // 20
        return best

    def _settle_elsewhere(self, place: Array, known: Point) -> Point | None:
        """Descend from a place, but give up once Newton's method points at a known minimum."""
        point = self.evaluate(place, known.multiplier)
        for _ in range(30):
            if point is None or (point.convex and point.fall < SETTLED):
                return point
            if point.convex and abs(point.profile - known.profile) < _SAME:
                miss = point.place + point.step - known.place
                if miss.dot(miss) < _SAME**2:
                    return None
            point = self.descend(point)
        return None
