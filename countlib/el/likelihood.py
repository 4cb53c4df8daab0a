"""Tests, intervals, curves and regions from the empirical likelihood of an estimating function."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from countlib.core.options import (
    Array,
    Seed,
    as_generator,
    check_alpha,
    check_flag,
    check_integer,
    check_number,
    check_option,
    check_replications,
)
from countlib.core.waiting import PROFILING, RESAMPLING, if_slow
from countlib.design.inputs import as_column
from countlib.diagnostics.hypothesis import HypothesisTest
from countlib.el import _calibration
from countlib.el._estimate import first_estimate
from countlib.el._profile import Profile
from countlib.el.dual import Solution
from countlib.el.functions import Differenced, EstimatingFunction
from countlib.glm.reference import Reference, Resampled

_MAX_STARTS = _MAX_POINTS = 10_000
# With more rows than the first, a squared distance above the second for each row is remote. It
# moves the weights by a tenth or more, and Newton's method then needs many passes over the rows.
_VAST, _REMOTE = 200_000, 1 / 100
WALD = "Wald test"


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
        How many starts to try for each minimum over the nuisance parameters, which need not be the
        only one; from 1 to 10,000. By default 8 to 24 follow the first wherever the statistic is
        below 200, and is far from quadratic or rests on one row. They are the same in every run.
        With two or more, a test whose statistic is above 10 also probes far along each
        nuisance parameter, and any test follows the lower minima that intervals meet on their way
        out. `ELGLM` does both by default. With over 2,000 rows it only probes, while the
        statistic is below 200 and some weight has halved or doubled. With that many rows, a
        statistic that is hard to reach is by default followed only to 2,000; beyond, it is given
        as infinite, and the test's note says so.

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

    # A model with calibrations of its own replaces these, and `_reference`. The first is default.
    _calibrations: ClassVar[tuple[str, ...]] = ("chi2", "bartlett", "adjusted", "bootstrap")
    _title: ClassVar[str] = "Empirical likelihood ratio test"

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
        transform = np.eye(size) if transform is None else _checked_transform(transform, size)
        if starts is not None:
            starts = check_integer("starts", starts, minimum=1, maximum=_MAX_STARTS)
        if not isinstance(function, EstimatingFunction):
            function = Differenced(function, jacobian)
        elif jacobian is not None:
            raise ValueError("An EstimatingFunction has its own derivatives. Leave out jacobian.")
        centre, self.nobs, equations = first_estimate(function, start)
        self._plain = Profile(function, np.ones(self.nobs), centre, transform, equations, starts)
        root = transform @ centre.root
        self.params, self.covariance = self._plain.params.copy(), root @ root.T
        self.minimum = centre.statistic

    def solve(self, null: Mapping[str, float], *, adjusted: bool = False) -> Solution:
        """Return the statistic, weights and parameters with those in `null` held at their values.

        With ``adjusted=True``, here and below, the rows get one more: −max(1, ½ log n) times their
        mean. The statistic is then finite, and a little smaller; it keeps to one minimum.
        """
        if not isinstance(null, Mapping | pd.Series):
            raise ValueError(f"Give the hypothesis as a dict, such as {{{self.names[-1]!r}: 0.0}}.")
        positions = self._positions(null.keys())
        values = [check_number(f"The value of {name!r}", value) for name, value in null.items()]
        return self._profile(adjusted).solve(positions, np.array(values))

    @if_slow(PROFILING)
    def test(
        self,
        null: Mapping[str, float],
        *,
        calibration: str | None = None,
        replications: int = 999,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test that the parameters in `null` have the given values.

        Parameters
        ----------
        null : dict
            Names and values, such as ``{"age": 0.0}``.
        calibration : {"chi2", "bartlett", "adjusted", "bootstrap"}, optional
            Refer the statistic to χ², which is the default; divide it by `bartlett_factor` first;
            use the adjusted likelihood of `solve`; or refer it to the statistics of `bootstrap`.
            The likelihood of a `BlockEL` fit has that fit's calibrations instead.
        replications, seed
            For the bootstrap, which takes up to ten million replications.
        """
        adjusted = calibration == "adjusted"
        solution = self.solve(null, adjusted=adjusted)
        law = self._law(null.keys(), calibration, replications, seed)
        return HypothesisTest(
            f"Adjusted {self._title.lower()}" if adjusted else self._title,
            ", ".join(f"{name} = {value:g}" for name, value in null.items()),
            solution.statistic / law.scale,
            law.df,
            law.pvalue(solution.statistic),
            " ".join(filter(None, [solution.reason, law.note])),
        )

    @if_slow(PROFILING)
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        names: str | Sequence[str] | None = None,
        calibration: str | None = None,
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
        calibration: str | None = None,
        replications: int = 999,
        seed: Seed = None,
    ) -> float:
        """Return the statistic above which a joint test of `names` rejects at level `alpha`."""
        alpha = check_alpha(alpha)
        return self._law(names, calibration, replications, seed).critical(alpha)

    def interval(
        self, name: str, critical: float, *, adjusted: bool = False
    ) -> tuple[float, float]:
        """Return the values at which the statistic reaches `critical`; ±inf if it never does."""
        (j,) = self._positions([name])
        return self._profile(adjusted).interval(j, _checked_critical(critical))

    @if_slow(PROFILING)
    def profile(self, name: str, values: Any, *, adjusted: bool = False) -> Array:
        """Return the statistic at each value of one parameter, starting each from its neighbour."""
        (j,) = self._positions([name])
        return self._profile(adjusted).curve(j, as_column(values, "values").values)

    @if_slow(PROFILING)
    def region(
        self, names: Sequence[str], critical: float, *, points: int = 100, adjusted: bool = False
    ) -> pd.DataFrame:
        """Trace the curve on which the joint statistic of two parameters equals `critical`.

        Each row is where a ray from the estimate first meets the curve, in order around it. A ray
        that never does gives infinite values. There may be up to 10,000 `points`.
        """
        positions = self._positions(names)
        if len(positions) != 2:
            raise ValueError(f"A region needs the names of two parameters, not {names!r}.")
        points = check_integer("points", points, minimum=3, maximum=_MAX_POINTS)
        boundary = self._profile(adjusted).boundary(positions, _checked_critical(critical), points)
        return pd.DataFrame(boundary, columns=list(names))

    def bartlett_factor(self, names: str | Sequence[str]) -> float:
        """Estimate the mean of the joint statistic of `names`, over its degrees of freedom.

        The estimate is the mean's expansion to order 1/n, with the sample's moments put in. It
        allows for the profiling, and needs as many equations as parameters.
        """
        return _calibration.bartlett_factor(self._plain, self._positions(names))

    @if_slow(RESAMPLING)
    def bootstrap(
        self, names: str | Sequence[str], *, replications: int = 999, seed: Seed = None
    ) -> Array:
        """Resample the rows, and return each resample's statistic for our estimates of `names`.

        Rows are drawn with their weights at the estimate, under which the equations hold. A
        resample that excludes the estimate, or has none of its own, gives an infinite statistic.
        """
        positions, rng = self._positions(names), as_generator(seed)
        return _calibration.bootstrap(self._plain, positions, check_replications(replications), rng)

    def _remote_test(self, name: str, value: float) -> HypothesisTest | None:
        """Return Wald's test, if the profile would take long to give a p-value of zero too."""
        (j,), profile = self._positions([name]), self._plain
        square = (value - self.params[j]) ** 2 / self.covariance[j, j]
        near = max(self.nobs * _REMOTE, 2 * profile.function._decisive)
        if self.nobs <= _VAST or profile.starts is not None or not square > near:
            return None
        law = self._law([name], None, 999, None)
        return HypothesisTest(
            WALD, f"{name} = {value:g}", square / law.scale, 1, law.pvalue(square)
        )

    def _extended(self, weights: Array, labels: Sequence[str]) -> Self:
        """Return a copy that also has ``weights @ params`` as parameters, named by `labels`.

        Every question is about rows of a transform, so the copy answers it for a combination just
        as for a parameter, with the same calibration. The labels must be new and all different.
        """
        extended = copy.copy(self)
        extended._plain = self._plain.extended(weights)
        extended.names, extended.params = [*self.names, *labels], extended._plain.params
        return extended

    def _reference(
        self, positions: list[int], calibration: str, replications: int, seed: Seed
    ) -> Reference | Resampled:
        """Return the law of the statistic for some parameters. The arguments have been checked."""
        names, df = [self.names[j] for j in positions], len(positions)
        if calibration == "bootstrap":
            statistics = self.bootstrap(names, replications=replications, seed=seed)
            note = (
                f"The p-value is from {replications} resamples of the rows; the statistic was "
                f"infinite in {np.isinf(statistics).sum()}."
            )
            return Resampled(1.0, df, statistics, note)
        if calibration == "bartlett":
            factor = self.bartlett_factor(names)
            note = f"The statistic was divided by Bartlett's factor, {factor:.4g}."
            return Reference(factor, df, note=note)
        return Reference(1.0, df)

    def _law(
        self, names: str | Iterable[str], calibration: str | None, replications: int, seed: Seed
    ) -> Reference | Resampled:
        name = self._calibrations[0] if calibration is None else calibration
        check_option("calibration", name, self._calibrations)
        return self._reference(self._positions(names), name, check_replications(replications), seed)

    def _positions(self, names: str | Iterable[str]) -> list[int]:
        chosen = [names] if isinstance(names, str) else list(names)
        positions = [self.names.index(check_option("parameter", x, self.names)) for x in chosen]
        if not 0 < len(set(positions)) == len(positions):
            raise ValueError(f"Name at least one parameter, and none twice; got {chosen}.")
        return positions

    def _profile(self, adjusted: bool) -> Profile:
        return self._plain.adjusted() if check_flag("adjusted", adjusted) else self._plain


def _checked_critical(critical: float) -> float:
    return critical if critical == math.inf else check_number("critical", critical, above=0)


def _checked_transform(transform: Any, size: int) -> Array:
    matrix = np.array(transform, dtype=float)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise ValueError(f"transform must be a finite matrix of {size} rows and columns.")
    if lapack.dgetrf(matrix)[2]:
        raise ValueError("transform must be invertible, but its determinant is zero.")
    return matrix
