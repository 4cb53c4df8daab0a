"""The search for a lower minimum over the nuisance parameters, and when it is worth making.

The statistic need not be convex in them, and no search can prove that it found the lowest minimum.
"""

import heapq
import math

import numpy as np
from scipy.linalg import lapack

from countlib.core.options import Array
from countlib.el._surface import Centre, Point, Surface
from countlib.el.functions import Adjusted, EstimatingFunction

# Further starts: a few, and more if they show that the minimum is not the only one.
_FIRST_STARTS, _STARTS = 8, 24
# A row with more leverage than this can make a second minimum, however round the first is.
_DOMINANT = 0.9
# A start is back at the known minimum once it aims this near, in place and in height.
_SAME = 0.05
# Above this statistic the hull's boundary may cut the nuisance parameters' range into pieces. We
# then probe that range in about this many places, and descend from the lowest few.
_FAR, _PROBES, _DESCENTS = 10, 48, 6
# With more rows than this, work is done by default only if it might change a conclusion.
_MANY_ROWS = 2000


class Searcher(Surface):
    """A surface that can be searched for other minima; `starts` is `EmpiricalLikelihood`'s."""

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
        self.starts, self.decisive = starts, function._decisive
        self.wide = function._has_ridges if starts is None else starts > 1
        self.sparing = starts is None and len(counts) > _MANY_ROWS
        # The adjusted statistic is bounded, and sinks again far away, where one row outweighs the
        # rest. Those minima say nothing of the data, so we keep to the estimate's own.
        self.local = isinstance(function, Adjusted) and starts is None

    def _is_rough(self, point: Point) -> bool:
        """Say whether to look for other minima: by default, if the statistic is far from round."""
        if len(point.place) == 1 or self.starts is not None:
            return len(point.place) > 1 and self.starts != 1
        rise = point.profile - self.centre.statistic
        if not 1e-3 < rise < self.decisive:
            return False
        if not self._is_quadratic(point) or rise > len(self.counts) / 5:
            return True
        if self.centre.leverage > _DOMINANT:
            return True
        # At the estimate every curvature is 2. Is one now below 1, or above 8?
        curvatures = lapack.dsyevd(point.hessian, compute_v=0)[0]
        return not 1 < curvatures[0] <= curvatures[-1] < 8

    def _is_quadratic(self, point: Point) -> bool:
        """Say whether the profile has risen by the squared distance, within a factor of two."""
        rise = point.profile - self.centre.statistic
        return rise / 2 < point.distance**2 < 2 * rise

    def _suspects_ridge(self, distance: float, found: Point | None) -> bool:
        """Say whether to probe far along each nuisance parameter, at some fifty evaluations."""
        if not self.wide:
            return False
        if found is None:
            return not self.sparing or distance**2 < self.decisive
        rise = found.profile - self.centre.statistic
        # A ridge is the work of a few rows, whose weights must then have moved a long way.
        even = 0.5 < found.weights.min() <= found.weights.max() < 2
        return rise > _FAR and not (self.sparing and (even or rise > self.decisive))

    def _suspects_branch(self, found: Point | None) -> bool:
        """Say whether a lower branch may have set out nearer the estimate, and out of sight."""
        if not self.wide or self.sparing or self.local or self.frame.shape[1] == 1:
            return False
        return found is None or self._is_rough(found)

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
        decided = self.starts is None and best.profile >= self.decisive
        if len(best.place) == 1 or self.local or decided:
            return best
        rng, unique = np.random.default_rng(0), True
        for tried in range(_STARTS if self.starts is None else self.starts - 1):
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
        return best

    def _settle_elsewhere(self, place: Array, known: Point) -> Point | None:
        """Descend from a place, but give up once Newton's method points at a known minimum."""
        point = self.evaluate(place, known.multiplier)
        for _ in range(30):
            if point is None or point.is_settled():
                return point
            if point.convex and abs(point.profile - known.profile) < _SAME:
                miss = point.place + point.step - known.place
                if miss.dot(miss) < _SAME**2:
                    return None
            point = self.descend(point)
        return None
