"""The statistic as a function of the parameters, and its local minimum over the nuisance ones.

A *place* is a vector of coordinates in standard errors. The first is a distance from the estimate,
in the direction that a question is about, and the rest are the nuisance parameters. Near the
estimate the statistic is the squared length of the place.
"""

import math
from typing import NamedTuple

import numpy as np

from countlib.core.options import Array
from countlib.el import _kernels
from countlib.el.dual import explain
from countlib.el.functions import EstimatingFunction

# The promised fall at which a minimum is accepted. The error left is of the order of its 3/2 power.
_SETTLED = 1e-8


class Centre(NamedTuple):
    """The estimate, a square root of its sandwich covariance, and the statistic there."""

    params: Array
    root: Array
    statistic: float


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

    def reach(self, level: float) -> float:
        """Predict how much further the profile reaches a level; infinity if it is not rising."""
        if not self.convex or self.slope <= 0:
            return math.inf
        gap = level - self.profile
        discriminant = max(self.slope * self.slope + 2 * self.curvature * gap, 0.0)
        return 2 * gap / (self.slope + math.sqrt(discriminant))


class Surface:
    """The statistic at ``centre.params + frame @ place``, with each row counted `counts` times.

    Call its methods with NumPy's floating-point warnings off: trial steps may overflow.
    """

    def __init__(
        self,
        function: EstimatingFunction,
        counts: Array,
        centre: Centre,
        frame: Array,
        equations: int,
    ) -> None:
        self.function, self.counts, self.centre, self.frame = function, counts, centre, frame
        self.equations = equations
        self.status = _kernels.OUTSIDE  # of the latest evaluation that failed
        self.spent = 0  # evaluations

    def evaluate(self, place: Array, multiplier: Array) -> Point | None:
        """Solve the dual problem from the given multiplier; None if the statistic is infinite."""
        self.spent += 1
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

    def settle(
        self, point: Point | None, max_iter: int = 100, tolerance: float = _SETTLED
    ) -> Point | None:
        """Descend to a local minimum over the nuisance parameters; None if none is reached."""
        for _ in range(max_iter):
            if point is None or (point.convex and point.fall < tolerance):
                return point
            point = self.descend(point)
        return None

    def descend(self, point: Point) -> Point | None:
        """Take one step downhill in the nuisance parameters, shortened until it gains."""
        step = point.step if point.convex else _downhill(point)
        step = step * min(1.0, (2 + math.hypot(*point.place)) / (math.hypot(*step) + 1e-300))
        slope = point.gradient.dot(step)
        for _ in range(30):
            trial = self.move(point, step)
            if trial is not None and trial.statistic < point.statistic + 1e-4 * slope - 1e-11:
                return trial
            step, slope = step / 3, slope / 3
            if -slope < _SETTLED / 10:
                # No fall is left that rounding would not hide: a flat valley, or its end.
                return point._replace(convex=True, fall=0.0, step=0 * step)
        return None


def _downhill(point: Point) -> Array:
    """Return Newton's step with the negative curvatures reversed, pushed off any saddle."""
    curvatures, axes = np.linalg.eigh(point.hessian[1:, 1:])
    slopes = point.gradient[1:] @ axes
    step = -slopes / np.maximum(np.abs(curvatures), 1e-10 * np.abs(curvatures).max() + 1e-300)
    if curvatures[0] < -1e-8:
        step[0] = math.copysign(max(abs(step[0]), 0.3 / math.sqrt(1 - curvatures[0])), step[0])
    return np.concatenate([[0.0], axes @ step])
