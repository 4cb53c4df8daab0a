"""The difference and the ratio of two totals of means, with tests and intervals.

They are not linear in the coefficients, and a fit gives intervals only for what is. So an end of an
interval is the least or the greatest value over the coefficients' confidence ellipsoid, whose
radius is the fit's own reach in the direction of that end. For a monotone function of one
combination, such as a rate ratio, that is the combination's interval, transformed. And unlike the
delta method's, the two intervals agree on whether the totals differ: if a lopsided fit would set
one against the test, its end takes the reach in the test's direction.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from countlib.core.options import Array
from countlib.results._means import Means

#: From coefficients to a value and its gradient.
Smooth: TypeAlias = Callable[[Array], tuple[float, Array]]
#: From weights on the coefficients, one combination to a row, to the upper end of each interval.
Upper: TypeAlias = Callable[[Array], Array]
# Beyond this a total's gradient may overflow, and it is as good as infinite.
_HUGE = 1e250


class Totals(NamedTuple):
    """The same rows as they were and as they might have been, and the estimate.

    A trial step may overflow, so call `equality` and `ends` with NumPy's warnings off.
    """

    actual: Means
    changed: Means
    beta: Array
    covariance: Array

    @property
    def keeps_sign(self) -> bool:
        """Whether the link keeps a positive mean positive, whatever the coefficients."""
        return self.actual.link.name != "identity"

    def both(self, beta: Array) -> tuple[Array, Array]:
        """Return the two totals, and their gradients."""
        totals, gradients = np.empty(2), np.empty((2, len(beta)))
        for k, rows in enumerate((self.actual, self.changed)):
            mean, slope = rows.moved(rows.X @ beta, self.beta)
            with np.errstate(all="ignore"):
                totals[k], gradients[k] = mean.sum(), slope @ rows.X
        return totals, gradients

    def difference(self, beta: Array) -> tuple[float, Array]:
        """Return the actual total less the other, and its gradient."""
        totals, gradients = self.both(beta)
        with np.errstate(all="ignore"):
            return totals[0] - totals[1], _less(*gradients)

    def ratio(self, beta: Array) -> tuple[float, Array]:
        """Return the actual total over the other, and its gradient; ±∞ once that reaches zero."""
        (top, bottom), gradients = self.both(beta)
        bottom = np.maximum(bottom, 0.0)
        with np.errstate(all="ignore"):
            return top / bottom, _less(gradients[0], top / bottom * gradients[1]) / bottom

    def error(self, weights: Array) -> float:
        """Return the standard error of a combination, whose square may be too large to hold."""
        size = float(np.abs(weights).max())
        if not 0 < size < np.inf:
            return size
        weights = weights / size
        return size * float(np.sqrt(np.maximum(weights @ self.covariance @ weights, 0.0)))

    def equality(self) -> tuple[Array, float]:
        """Return the weights and the value of the linear hypothesis that the totals are equal.

        If the change moves every row by a positive multiple of one combination, as a step does,
        that combination is zero. Otherwise we take the tangent to the coefficients that make the
        totals equal, where they are nearest the estimate; or, failing that, at the estimate.
        """
        actual, changed = self.actual, self.changed
        moves = actual.X - changed.X
        largest = np.unravel_index(np.abs(moves).argmax(), moves.shape)
        start = self.difference(self.beta)
        if moves.any() and np.array_equal(actual[1:3], changed[1:3]):
            row, multiples = moves[largest[0]], moves[:, largest[1]] / moves[largest]
            if multiples.min() >= 0 and np.allclose(np.outer(multiples, row), moves, 1e-10, 0):
                return row * (-1 if start[0] * (row @ self.beta) < 0 else 1), 0.0

        positive = (self.both(self.beta)[0] > 0).all()
        beta, first = self.beta, None
        for _ in range(100):
            value, gradient = self.ratio(beta) if positive else self.difference(beta)
            with np.errstate(all="ignore"):
                if positive:
                    value, gradient = np.log(value), gradient / value
                tangent = gradient, float(gradient @ beta - value)
                first, error = first or tangent, self.error(gradient)
            if not (0 < error < np.inf and np.isfinite(value)):
                break
            toward = self.covariance @ (gradient / error)
            nearest = self.beta + toward * (tangent[1] - gradient @ self.beta) / error
            if (np.abs(nearest - beta) <= 1e-6 * np.sqrt(self.covariance.diagonal())).all():
                return tangent
            beta = nearest
        assert first is not None
        return first

    def ends(
        self, function: Smooth, upper: Upper, toward: Array, equal: float, *, accepted: bool
    ) -> tuple[float, float]:
        """Return the interval for `difference` or `ratio`, given the weights of `equality`.

        The function is `equal` when the totals are, and the test has `accepted` that or not.
        """

        def greatest(sign: int) -> float:
            def signed(beta: Array) -> tuple[float, Array]:
                value, gradient = function(beta)
                return sign * value, sign * gradient

            start, direction = signed(self.beta)
            end = self._greatest(signed, upper, sign * toward, direction)
            if toward.any() and start < sign * equal and (end >= sign * equal) != accepted:
                end = self._greatest(signed, upper, sign * toward, sign * toward, rounds=1)
            return sign * end

        return greatest(-1), greatest(1)

    def _greatest(
        self, function: Smooth, upper: Upper, toward: Array, direction: Array, rounds: int = 4
    ) -> float:
        value = function(self.beta)[0]
        # With rare counts, a climb from the estimate can end where both totals vanish. One from
        # the side on which they change places finds the higher summit.
        starts = [0 * toward, toward / self.error(toward)] if toward.any() else [toward]
        radius = np.nan
        for _ in range(rounds):
            if not (error := self.error(direction)):
                break
            direction = direction / error
            reach = float(upper(direction[None])[0] - direction @ self.beta)
            if not reach < np.inf:
                return reach
            if abs(reach - radius) < 1e-7 * reach:
                break
            last, radius, before = radius, reach, direction
            value, direction = max(
                (self._climb(function, radius, w) for w in starts), key=itemgetter(0)
            )
            # Asking the fit again is dear, and pointless once the answer has settled.
            settled = abs(radius - last) < 1e-3 * radius or self.error(direction - before) < 1e-7
            if settled or value == np.inf:
                break
        return float(value)

    def _climb(self, function: Smooth, radius: float, w: Array) -> tuple[float, Array]:
        """Maximise over β = estimate + radius × covariance × w, where w has an error of up to one.

        Each step heads for the ellipsoid's furthest point along the gradient (Frank and Wolfe's
        method), and is halved until it gains. Return the maximum and its w.
        """
        value, gradient = function(self.beta + radius * self.covariance @ w)
        if np.isnan(value):
            return -np.inf, w
        for _ in range(200):
            if value > _HUGE:
                return np.inf, w
            error = self.error(gradient)
            if not 0 < error < np.inf or self.error(step := gradient / error - w) < 1e-5:
                break
            for length in 0.5 ** np.arange(20):
                trial = function(self.beta + radius * self.covariance @ (w + length * step))
                if trial[0] > value:
                    w, (value, gradient) = w + length * step, trial
                    break
            else:
                break
        return value, w


def _less(first: Array, second: Array) -> Array:
    """Subtract, and leave an exact zero where only rounding is left."""
    gap = first - second
    return np.where(np.abs(gap) < 1e-13 * np.abs(first), 0.0, gap)
