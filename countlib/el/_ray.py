"""The profile statistic along a straight line from the estimate.

Tests, intervals, curves and regions are all walks along such a ray.

Each question is first put to Newton's method with the exact Hessian, which needs about three
evaluations. If that leaves the hull, or meets a Hessian that is not positive definite, we follow
the minimum outwards in steps that shrink as far as they must.

With few rows the minimum over the nuisance parameters has several branches. A test and an interval
must find the same one, so each asks the other. An interval goes on while the test of its end finds
a lower branch, and a test follows the branches that intervals meet on their way out.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from countlib.core.errors import ConvergenceWarning, DataError, EstimationWarning, warn
from countlib.el._kernels import ABOVE
from countlib.el._search import Searcher
from countlib.el._surface import Point

# A profile that is still below the critical value this many standard errors away is unbounded.
_HORIZON = 1e8
# Evaluations after which we stop following a profile.
_BUDGET = 3000
# For a statistic whose p-value is zero in any case, Newton's method may pass over this many rows,
# and have a few more evaluations while the surface is convex.
_DASH_ROWS, _DASH_EXTRA = 10**6, 7
# The critical values of the intervals that a test consults. The first is χ²'s, at 95%.
_LADDER = [3.841458820694124 * 3**rung for rung in range(6)]
_DEAD_END = (
    "An empirical-likelihood interval ends where the estimating functions can no longer be "
    "computed, before the statistic reaches its critical value, so it may be too short. Fewer "
    "parameters may help, or a link such as the log if the mean can leave its range."
)
_DISPUTED = (
    "The empirical likelihood has several peaks, and a test may miss the highest and reject a "
    "value inside this interval. Believe the interval then. A few rows decide the fit: use more "
    "rows, or fewer parameters."
)


class LostError(DataError):
    """A profile could not be followed."""


class End(NamedTuple):
    """Where a profile reaches a level, minima on any lower branches that it took, and any doubt."""

    distance: float
    branches: list[Point]
    doubt: str = ""


class Ray(Searcher):
    """The profile along a surface's first coordinate."""

    def at(self, distance: float, origin: Point | None = None) -> Point | None:
        """Minimise at a distance, starting from a minimum nearby; None if that is infinite."""
        found = self._direct(distance, origin)
        return self._relay(distance, found) if self._suspects_branch(found) else found

    def crossing(self, critical: float) -> float:
        """Return the distance at which the profile reaches a critical value, or infinity."""
        try:
            end = self._end(critical, self.at)
        except LostError as error:
            warn(f"One end of an interval is given as infinite. {error}", ConvergenceWarning)
            return math.inf
        if end.doubt:
            warn(end.doubt, EstimationWarning)
        return end.distance

    def _direct(self, distance: float, origin: Point | None = None) -> Point | None:
        """Look for the lowest minimum at this distance alone."""
        self.spent = 0
        if self.frame.shape[1] == 1:
            return self.jump(distance)
        try:
            found = self._follow(distance, origin)
        except LostError:
            if self._suspects_ridge(distance, None) and (found := self._cross(distance, None)):
                return found
            raise
        return self._cross(distance, found) if self._suspects_ridge(distance, found) else found

    def _follow(self, distance: float, origin: Point | None) -> Point | None:
        """Find the minimum by Newton's method, or else by following it outwards."""
        point = self.jump(distance) if origin is None else self._advance(origin, distance)
        # With many rows, the last stretch to the hull's boundary takes long and changes nothing.
        remote = self.centre.statistic + 10 * self.decisive if self.sparing else math.inf
        beyond = distance**2 > remote
        found = self._dash(point) if beyond else None
        if found is None and beyond and self._passes(remote, distance):
            self.status = ABOVE
            return None
        found = found or self.settle(point, 12)
        if found is not None and not self._is_rough(found):
            return found
        if found is None and not beyond:
            found = self.settle(point)
        try:
            walked = self._walk(origin or self._origin(), distance, math.inf if found else remote)
        except LostError:
            if found is None:
                raise
        else:
            if walked.distance == distance and not self._improves(found, walked):
                found = walked
            elif found is None and walked.profile >= remote:
                self.status = ABOVE
        return found and self._search(found)

    def _relay(self, distance: float, best: Point | None) -> Point | None:
        """Follow to this distance each branch that is met on the way to a smaller statistic."""
        status = self.status
        for critical in _LADDER:
            rise = best.profile - self.centre.statistic if best else math.inf
            if critical > min(rise / 1.001, self.decisive / 4):
                break
            for branch in self._branches(critical):
                self.spent = 0
                with suppress(LostError):
                    if (point := self._walk(branch, distance)).distance == distance:
                        lower = self._improves(point, best) if best else self._is_ours(point)
                        best = self._search(point) if lower else best
        self.status = status
        return best

    def _branches(self, critical: float) -> list[Point]:
        if critical not in self._met:
            self.spent, self._met[critical] = 0, []
            with suppress(LostError):
                self._met[critical] = self._end(critical, self._direct).branches
        return self._met[critical]

    @cached_property
    def _met(self) -> dict[float, list[Point]]:
        return {}

    def _end(self, critical: float, test: Callable[[float], Point | None]) -> End:
        """Go out until the profile reaches a critical value, and `test` finds nothing lower."""
        level = critical + self.centre.statistic
        branches: list[Point] = []
        point, distance = self._shoot(self.jump(math.sqrt(critical)), level)
        if point and not (self._is_rough(point) or self._suspects_ridge(distance, point)):
            return End(distance, branches)
        if point is None or not self._is_ours(point):
            point, distance = self._bracket(self._origin(), level)
        while point is not None:
            if self.local or len(point.place) == 1:
                return End(distance, branches)
            spent, tested = self.spent + _BUDGET // 20, None  # A test has a fixed price.
            with suppress(LostError):
                tested = test(distance)
            missed = tested is None or tested.profile > max(point.profile, level) + critical / 1000
            if tested and self._improves(tested, point):
                lower = tested
            else:
                lower = self._search(point) if missed else point
            self.spent = spent
            if lower is point or lower.profile >= level:
                met = [*branches, point] if branches else []
                return End(distance, met, _DISPUTED if missed else "")
            branches.append(lower)
            point, distance = self._bracket(lower, level)
        return End(distance, branches, _DEAD_END * math.isfinite(distance))

    def _origin(self) -> Point:
        point = self.settle(self.jump(0.0))
        if point is None:
            raise self._lost(0.0)
        return point

    def _dash(self, point: Point | None) -> Point | None:
        """Descend to a minimum only if that is quick."""
        limit = self.spent + _DASH_ROWS // len(self.counts)
        while point is not None and not point.is_settled():
            point = self.descend(point) if self.spent < limit + _DASH_EXTRA * point.convex else None
        return point

    def _passes(self, level: float, distance: float) -> bool:
        """Say whether a few long, rough strides show the profile passing a level by a distance."""
        point = self.settle(self.jump(math.sqrt(self.decisive)), 12, tolerance=1.0)
        if point is None or not self._is_quadratic(point):
            return False
        while point is not None and point.profile < level and point.distance < distance:
            trial = self._advance(point, min(2 * point.distance, distance))
            point = self.settle(trial, 12, tolerance=point.profile / 100)
        return point is not None and point.profile >= level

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
            if (near and point.fall < 1e-7) or self._is_exact(point, change):
                return point, point.distance + change
            point = self.move(point, point.step + change * point.tangent)
        return None, math.nan

    def _is_exact(self, point: Point, change: float) -> bool:
        """Say whether, with many rows, a step is too short for the cubic terms to matter.

        The statistic's departure from the squared distance measures those terms.
        """
        cubic = abs(point.profile - self.centre.statistic - point.distance**2) / point.distance**3
        cubic += abs(point.curvature - 2) / point.distance + len(self.counts) ** -0.5
        return self.sparing and cubic * (change**2 + point.fall) ** 1.5 < 1e-9 * point.slope

    def _walk(self, point: Point, distance: float, level: float = math.inf) -> Point:
        """Follow the minimum until it reaches a distance, passes a level, or can go no further."""
        stride = max(0.5, point.distance / 2)
        while self.spent < _BUDGET:
            left = distance - point.distance
            if not left or point.profile >= level or stride < 1e-9 * (1 + point.distance):
                return point
            goal = distance if abs(left) <= stride else point.distance + math.copysign(stride, left)
            trial = self.settle(self._advance(point, goal))
            if trial is None:
                stride = min(stride, abs(left)) / 4
            else:
                point, stride = trial, min(2 * stride, max(0.5, goal / 2))
        raise self._lost(point.profile - self.centre.statistic)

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
        return last.distance

    def _lost(self, height: float) -> LostError:
        verdict = (
            "That is far beyond any usual critical value."
            if height > self.decisive / 4
            else "A few rows may decide a parameter: use more rows, or fewer parameters."
        )
        return LostError(
            "The profile of the empirical likelihood is too irregular to follow that far; the "
            f"statistic had reached {height:.4g}. {verdict}"
        )
