"""Tests, intervals, curves and regions from the empirical likelihood of an estimating function."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from countlib.core.errors import DataError
from countlib.core.hypothesis import HypothesisTest, chi2_test
from countlib.core.inputs import as_column
from countlib.core.options import (
    Array,
    Seed,
    check_alpha,
    check_integer,
    check_number,
    check_option,
)
from countlib.el import _calibration
from countlib.el._estimate import aim, estimate, split
from countlib.el._ray import Ray
from countlib.el._surface import Point
from countlib.el.dual import Solution, explain
from countlib.el.functions import Adjusted, Differenced, EstimatingFunction

CALIBRATIONS = ("chi2", "bartlett", "adjusted", "bootstrap")


class EmpiricalLikelihood:
    """The empirical likelihood of parameters θ defined by E g_i(θ) = 0 (Kolaczyk 1994, eq. 3.3).

    Making one solves the equations. In every method, the parameters that are not named are
    profiled out. The statistic is −2 log R, less its value at the estimate, which is zero unless
    there are more equations than parameters. If the equations have several roots, inference is
    about the one that `start` leads to.

    Parameters
    ----------
    function : callable or EstimatingFunction
        Takes θ, and returns the g_i(θ): a row for each independent observation, and at least as
        many columns as there are parameters. It must be smooth in θ, so a quantile will not do.
    start : array_like
        The estimate, or a guess at it.
    jacobian : callable, optional
        For a plain function, its derivatives, of shape (rows, equations, parameters). Without it
        they are found by differences.
    names : sequence of str, optional
        The parameters' names; ``x0``, ``x1``, ... by default.
    transform : ndarray, optional
        An invertible matrix, for a function that works in a basis of its own. The named
        parameters are then ``transform @ θ``. Only `function` and `start` use θ itself.
    starts : int, optional
        How many further starts to try for each minimum over the nuisance parameters, which need
        not be the only one. By default 8 to 24 are tried wherever the statistic is far from
        quadratic and below 200, and none elsewhere. They are the same in every run. With any
        positive number, a test whose statistic is above 10 also probes far along each nuisance
        parameter, as `ELGLM` does by default.

    Attributes
    ----------
    names : list of str
    params, covariance : ndarray
        The estimate and its sandwich covariance.
    nobs : int
        The number of rows.
    minimum : float
        −2 log R at the estimate. With m equations for p parameters, it is nearly χ²(m − p).

    Examples
    --------
    The variance of a sample, with its mean profiled out:

    >>> x = np.random.default_rng(1).exponential(size=50)
    >>> def moments(theta):
    ...     return np.column_stack([x - theta[0], (x - theta[0]) ** 2 - theta[1]])
    >>> el = EmpiricalLikelihood(moments, [1.0, 1.0], names=["mean", "variance"])
    >>> el.conf_int().round(3)
              lower  upper
    mean      0.920  1.773
    variance  0.823  5.179
    """

    def __init__(
        self,
        function: EstimatingFunction | Callable[[Array], Any],
        start: Any,
        *,
        jacobian: Callable[[Array], Any] | None = None,
        names: Sequence[str] | None = None,
        transform: Array | None = None,
        starts: int | None = None,
    ) -> None:
        start = as_column(np.atleast_1d(start), "start").values
        size = len(start)
        self.names = [f"x{j}" for j in range(size)] if names is None else list(names)
        if not len(set(self.names)) == len(self.names) == size:
            raise ValueError(f"names must hold {size} different names, not {self.names}.")
        self._transform = np.eye(size) if transform is None else np.array(transform, dtype=float)
        if self._transform.shape != (size, size) or not np.isfinite(self._transform).all():
            raise ValueError(f"transform must be a finite matrix of {size} rows and columns.")
        if not np.linalg.slogdet(self._transform)[0]:
            raise ValueError("transform must be invertible, but its determinant is zero.")
        self._starts = None if starts is None else check_integer("starts", starts, minimum=0)
        if not isinstance(function, EstimatingFunction):
            function = Differenced(function, jacobian)
        elif jacobian is not None:
            raise ValueError("An EstimatingFunction has its own derivatives. Leave out jacobian.")
        self._function = function
        with np.errstate(all="ignore"):
            self.nobs, self._equations = _checked_shape(function.values(start), size)
            self._counts = np.ones(self.nobs)
            if isinstance(function, Differenced):
                function.find_axes(start)
            self._centre = estimate(function, self._counts, start)
        self.params = self._transform @ self._centre.params
        root = self._transform @ self._centre.root
        self.covariance = root @ root.T
        self.minimum = self._centre.statistic

    def solve(self, null: Mapping[str, float], *, adjusted: bool = False) -> Solution:
        """Return the statistic, weights and parameters with those in `null` held at their values.

        With ``adjusted=True``, here and below, the rows get one more: −max(1, ½ log n) times their
        mean. The statistic is then finite, and a little smaller; it keeps to one minimum.
        """
        if not isinstance(null, Mapping | pd.Series):
            raise ValueError(f"Give the hypothesis as a dict, such as {{{self.names[-1]!r}: 0.0}}.")
        positions = self._positions(null.keys())
        values = [check_number(f"The value of {name!r}", value) for name, value in null.items()]
        frame, distance = aim(
            self._centre, self._transform[positions], values - self.params[positions]
        )
        with np.errstate(all="ignore"):
            ray = self._ray(frame, adjusted)
            point = ray.at(distance)
            if point is None:
                return Solution(math.inf, reason=explain(ray.status))
        params = self._transform @ (self._centre.params + frame @ (point.place + point.step))
        params[positions] = values
        weights = point.weights / point.weights.sum()
        return Solution(self._statistic(ray, point), weights, point.multiplier, params=params)

    def test(
        self,
        null: Mapping[str, float],
        *,
        calibration: str = "chi2",
        replications: int = 999,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test that the parameters in `null` have the given values.

        Parameters
        ----------
        null : dict
            Names and values, such as ``{"age": 0.0}``.
        calibration : {"chi2", "bartlett", "adjusted", "bootstrap"}
            Refer the statistic to χ²; divide it by `bartlett_factor` first; use the adjusted
            likelihood of `solve`; or refer it to the statistics of `bootstrap`. An infinite
            statistic has the p-value 0, even if the bootstrap's interval is unbounded.
        replications, seed
            For the bootstrap.
        """
        check_option("calibration", calibration, CALIBRATIONS)
        solution = self.solve(null, adjusted=calibration == "adjusted")
        statistic, note, names = solution.statistic, solution.reason, list(null.keys())
        title = "Empirical likelihood ratio test"
        words = ", ".join(f"{name} = {value:g}" for name, value in null.items())
        if calibration == "adjusted":
            title = f"Adjusted {title.lower()}"
        elif calibration == "bartlett" and not note:
            factor = self.bartlett_factor(names)
            statistic /= factor
            note = f"The statistic was divided by Bartlett's factor, {factor:.4g}."
        elif calibration == "bootstrap" and not note:
            resampled = self.bootstrap(names, replications=replications, seed=seed)
            pvalue = float(1 + np.sum(resampled >= statistic)) / (len(resampled) + 1)
            note = (
                f"The p-value is from {len(resampled)} resamples of the rows; the statistic was "
                f"infinite in {np.isinf(resampled).sum()}."
            )
            return HypothesisTest(title, words, statistic, len(names), pvalue, note)
        return chi2_test(title, words, statistic, len(names), note)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        names: Sequence[str] | None = None,
        calibration: str = "chi2",
        replications: int = 999,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Return the values that `test` accepts, for each parameter or for those in `names`."""
        chosen = [self.names[j] for j in self._positions(self.names if names is None else names)]
        ends = []
        for name in chosen:
            critical = self.critical_value(
                name, alpha, calibration=calibration, replications=replications, seed=seed
            )
            ends.append(self.interval(name, critical, adjusted=calibration == "adjusted"))
        return pd.DataFrame(np.array(ends), index=chosen, columns=["lower", "upper"])

    def critical_value(
        self,
        names: str | Sequence[str],
        alpha: float = 0.05,
        *,
        calibration: str = "chi2",
        replications: int = 999,
        seed: Seed = None,
    ) -> float:
        """Return the statistic above which a joint test of `names` rejects at level `alpha`."""
        check_option("calibration", calibration, CALIBRATIONS)
        critical = float(special.chdtri(len(self._positions(names)), check_alpha(alpha)))
        if calibration == "bootstrap":
            resampled = self.bootstrap(names, replications=replications, seed=seed)
            return _calibration.bootstrap_quantile(resampled, alpha)
        return critical * self.bartlett_factor(names) if calibration == "bartlett" else critical

    def interval(
        self, name: str, critical: float, *, adjusted: bool = False
    ) -> tuple[float, float]:
        """Return the values at which the statistic reaches `critical`; ±inf if it never does."""
        (j,) = self._positions([name])
        moves, free, spread = split(self._centre, self._transform[j : j + 1])
        below, above = (self._reach(sign * moves, free, critical, adjusted) for sign in (-1, 1))
        centre, error = float(self.params[j]), float(spread[0, 0])
        return centre - error * below, centre + error * above

    def profile(self, name: str, values: Any, *, adjusted: bool = False) -> Array:
        """Return the statistic at each value of one parameter, starting each from its neighbour."""
        (j,) = self._positions([name])
        moves, free, spread = split(self._centre, self._transform[j : j + 1])
        distances = (as_column(values, "values").values - self.params[j]) / spread[0, 0]
        statistics = np.empty(len(distances))
        for sign, side in ((-1, distances < 0), (1, distances >= 0)):
            ray, last = self._ray(np.hstack([sign * moves, free]), adjusted), None
            for k in np.flatnonzero(side)[np.argsort(np.abs(distances[side]))]:
                with np.errstate(all="ignore"):
                    point = ray.at(abs(distances[k]), last)
                statistics[k] = math.inf if point is None else self._statistic(ray, point)
                last = point or last
        return statistics

    def region(
        self, names: Sequence[str], critical: float, *, points: int = 100, adjusted: bool = False
    ) -> pd.DataFrame:
        """Trace the curve on which the joint statistic of two parameters equals `critical`.

        Each row is where a ray from the estimate first meets the curve, in order around it. A ray
        that never does gives infinite values.
        """
        positions = self._positions(names)
        if len(positions) != 2:
            raise ValueError(f"A region needs the names of two parameters, not {names!r}.")
        moves, free, triangle = split(self._centre, self._transform[positions])
        angles = 2 * np.pi * (np.arange(check_integer("points", points, minimum=3)) + 0.25) / points
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        reach = [self._reach(moves @ d[:, None], free, critical, adjusted) for d in directions]
        boundary = self.params[positions] + np.array(reach)[:, None] * (directions @ triangle.T)
        return pd.DataFrame(boundary, columns=list(names))

    def bartlett_factor(self, names: str | Sequence[str]) -> float:
        """Estimate the mean of the joint statistic of `names`, over its degrees of freedom.

        The estimate is the mean's expansion to order 1/n, with the sample's moments put in. It
        allows for the profiling, and needs as many equations as parameters.
        """
        rows = self._transform[self._positions(names)]
        if self._equations > len(self.names):
            raise ValueError(
                "Bartlett's factor needs as many equations as parameters. "
                "Use calibration='bootstrap'."
            )
        with np.errstate(all="ignore"):
            factor = _calibration.bartlett_factor(self._function, self._centre, rows)
        if not factor > 0:
            raise DataError(
                f"Bartlett's factor came to {factor:.3g}: {self.nobs} rows are too few for its "
                "expansion. Use calibration='bootstrap'."
            )
        return factor

    def bootstrap(
        self, names: str | Sequence[str], *, replications: int = 999, seed: Seed = None
    ) -> Array:
        """Resample the rows, and return each resample's statistic for our estimates of `names`.

        Rows are drawn with their weights at the estimate, under which the equations hold. A
        resample that excludes the estimate, or has none of its own, gives an infinite statistic.
        """
        rows = self._transform[self._positions(names)]
        replications = check_integer("replications", replications, minimum=1)
        rng = np.random.default_rng(seed)
        chances = self._counts / self.nobs
        if self._equations > len(self.names):
            chances = np.asarray(
                self.solve(dict(zip(self.names, self.params, strict=True))).weights
            )
        resamples = (rng.multinomial(self.nobs, chances).astype(float) for _ in range(replications))
        statistics = _calibration.resampled_statistics(
            self._function, self._centre, rows, resamples, self._equations
        )
        with np.errstate(all="ignore"):
            return np.fromiter(statistics, float)

    def _positions(self, names: str | Iterable[str]) -> list[int]:
        chosen = [names] if isinstance(names, str) else list(names)
        positions = [self.names.index(check_option("parameter", x, self.names)) for x in chosen]
        if not 0 < len(set(positions)) == len(positions):
            raise ValueError(f"Name at least one parameter, and none twice; got {chosen}.")
        return positions

    def _ray(self, frame: Array, adjusted: bool) -> Ray:
        function, counts, centre = self._function, self._counts, self._centre
        if adjusted:
            function, counts = Adjusted(function, self.nobs), np.ones(self.nobs + 1)
            if self._equations > len(self.names):
                lowest = estimate(function, counts, centre.params).statistic
                centre = centre._replace(statistic=lowest)
        return Ray(
            function, counts, centre, np.ascontiguousarray(frame), self._equations, self._starts
        )

    def _reach(self, move: Array, free: Array, critical: float, adjusted: bool) -> float:
        if critical == math.inf:
            return math.inf
        critical = check_number("critical", critical, above=0)
        with np.errstate(all="ignore"):
            ray = self._ray(np.concatenate([move, free], axis=1), adjusted)
            if isinstance(ray.function, Adjusted) and critical >= ray.function.bound:
                return math.inf
            return ray.crossing(critical)

    @staticmethod
    def _statistic(ray: Ray, point: Point) -> float:
        return max(point.profile - ray.centre.statistic, 0.0)


def _checked_shape(values: Array, size: int) -> tuple[int, int]:
    if values.ndim != 2 or values.shape[1] < size:
        raise ValueError(
            f"The function must return a row for each observation and at least {size} columns, "
            f"one for each parameter; it returned the shape {values.shape}."
        )
    nobs, equations = values.shape
    if nobs <= equations:
        raise DataError(
            f"{nobs} rows are too few for {equations} estimating equations: their convex hull has "
            f"no inside. Use at least {equations + 1} rows, or fewer parameters."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(
            f"At the start, equation {column} is {values[row, column]} in row {row}. Check that "
            "row for missing values, or start inside the parameters' range."
        )
    return nobs, equations
