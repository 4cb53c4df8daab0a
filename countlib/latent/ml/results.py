"""What a latent-process model offers once it is fitted by maximum likelihood."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from countlib import diagnostics
from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.options import (
    Array,
    Seed,
    as_generator,
    check_alpha,
    check_flag,
    check_replications,
    check_steps,
)
from countlib.core.waiting import FORECASTING, if_slow
from countlib.diagnostics._axes import axes_or_new
from countlib.diagnostics._figure import predictive_figure
from countlib.diagnostics._panels import time_axis
from countlib.diagnostics.hypothesis import HypothesisTest
from countlib.latent.ml import _boundary
from countlib.latent.ml._covariance import for_user
from countlib.latent.ml._estimate import Estimate
from countlib.latent.ml._predictive import moment
from countlib.latent.ml._problem import Problem
from countlib.latent.ml._process import Process, State
from countlib.latent.ml._warnings import (
    LARGE_VARIANCE,
    at_largest_variance,
    find_warnings,
    inexact,
    spurious,
)
from countlib.results._hypotheses import Combination
from countlib.results.base import Traits
from countlib.results.forecast import CountForecast, as_counts
from countlib.results.regression import RegressionResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Settings(NamedTuple):
    """The checked arguments of `fit_ml`."""

    order: int
    has_shape: bool
    corrected: bool
    max_iter: int

    @property
    def names(self) -> list[str]:
        """The parameters that follow the coefficients."""
        lags = [f"ar.L{lag}" for lag in range(1, self.order + 1)]
        return [*lags, "log_variance"] + ["shape"] * self.has_shape


class LatentForecast(CountForecast):
    """The distribution of the next counts under a latent process; see `LatentMLResult.forecast`.

    Attributes
    ----------
    distribution : object
        One distribution for each step, with the methods of `LatentMLResult.predictive`'s.
    """

    _title = "Latent-process"


class LatentMLResult(RegressionResult):
    """The fit by maximum likelihood; see `LatentPoisson.fit_ml`.

    `params` holds the regression coefficients, then ``ar.L1``, ..., ``log_variance``, which is the
    variance of log ε, and the negative binomial's ``shape``. Intervals are Wald's, cut off where a
    parameter's range ends; the shape's is that of 1/shape. A parameter on the edge of its range
    has an infinite standard error, and the others treat it as known.

    Attributes
    ----------
    model : LatentPoisson
    llf : float
        The log-likelihood, with its constants, so that it can be set beside `GLARMA`'s.
    iterations : int
        The steps of the search that found the maximum.

    Examples
    --------
    >>> import countlib as cl
    >>> formula = "cases ~ trend() + harmonics(12, 2)"
    >>> fit = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio()).fit_ml()
    >>> print(f"{fit.aic:.1f} {fit.llf_error:.3f}")
    512.5 0.001
    """

    def __init__(self, model: Any, problem: Problem, found: Estimate, settings: Settings) -> None:
        design, (point, null) = model._design, found
        self.model, self.llf, self.iterations = model, float(point.value), point.iterations
        self._settings, self._null_llf = settings, float(null.value)
        self._null = problem.parameters(null.z)
        self._coefficients, sd, partials, kappa = problem.parameters(point.z)
        self._process = Process(sd**2, partials, kappa)
        self._constant = problem.constant(kappa)
        params, covariance = for_user(problem, point, design.to_user, settings.has_shape)
        converged = not (point.trouble or at_largest_variance(problem, point))
        names = [*design.names, *settings.names]
        super().__init__(names, params, covariance, problem.nobs, converged)
        self._warnings = find_warnings(problem, point, settings.has_shape)
        if settings.corrected and converged:
            self._warnings += inexact(self.llf_error)
        elif converged and self._process.variance > LARGE_VARIANCE:
            self._warnings += spurious(self.llf_error)

    @cached_property
    def llf_error(self) -> float:
        """How far `llf` may be from the exact log-likelihood at these estimates.

        For the default method it is the size of the next terms of the correction, and is seldom
        exceeded. For Laplace's it is that, plus the distance from the default method's value.
        """
        if not self._process.variance:
            return 0.0
        posterior, value = self._process.smooth(self.model._design.y, self._eta)
        distance = abs(value + self._constant + posterior.correction() - self.llf)
        return float(distance + posterior.error())

    @property
    def aic(self) -> float:
        """Akaike's criterion. Every parameter counts, even on an edge."""
        return -2 * self.llf + 2 * len(self._params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for the number of counts that were observed."""
        return -2 * self.llf + float(np.log(self.nobs)) * len(self._params)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error; zero for an infinite shape."""
        return super().tvalues.mask(np.isinf(self._params), 0.0)

    def conf_int(self, alpha: float = 0.05, *, names: Any = None) -> pd.DataFrame:
        """Return Wald intervals at level 1 − `alpha`, for all parameters or those in `names`."""
        order, kappa = self._settings.order, self._process.kappa
        reach = -special.ndtri(check_alpha(alpha) / 2) * np.sqrt(self._covariance.diagonal())
        with np.errstate(invalid="ignore", divide="ignore"):
            ends = self._params + np.outer([-1, 1], reach)
            if self._settings.has_shape:
                spread = reach[-1] * kappa**2 if kappa else np.inf
                ends[:, -1] = 1 / np.array([kappa + spread, max(kappa - spread, 0.0)])
        first = len(self._coefficients)
        largest = special.comb(order, np.arange(1, order + 1))  # in a stationary process
        ends[:, first : first + order] = ends[:, first : first + order].clip(-largest, largest)
        ends[0, first + order] = max(ends[0, first + order], 0.0)
        return self._interval(*ends).iloc[self._positions(names)]

    @property
    def fittedvalues(self) -> pd.Series:
        """The means given the regressors alone. Given the past too, they are `predictive`'s."""
        return self._by_row(np.exp(self._eta), "fitted")

    @property
    def resid_pearson(self) -> pd.Series:
        """Each count less its fitted mean, over its SD. They keep the latent correlation."""
        mean, excess = np.exp(self._eta), np.exp(self._process.variance) * (1 + self._process.kappa)
        spread = np.sqrt(mean + (excess - 1) * mean**2)
        return self._by_row((self._response.values - mean) / spread, "resid_pearson")

    def resid_quantile(self, *, seed: Seed = None) -> pd.Series:
        """Return randomised quantile residuals: independent and normal if the model is right."""
        return diagnostics.quantile_residuals(self._observed(), self.predictive(), seed=seed)

    def latent(self, alpha: float = 0.05, *, log: bool = False) -> pd.DataFrame:
        """Return the latent factor ε given all the counts, also where a count is missing.

        The columns are its ``mean``, and the ``lower`` and ``upper`` ends of a band that holds it
        with probability 1 − `alpha` at each time. They take the estimates as the truth. With
        `log`, they describe log ε. Both methods smooth as the default does.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "cases ~ trend() + harmonics(12, 2)"
        >>> model = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio())
        >>> fit = model.fit_ml(method="laplace")
        >>> fit.latent().loc["1972-11"].round(1)
                    mean  lower  upper
        month
        1972-11-01   3.7    2.0    6.0
        """
        from scipy.stats import pearson3

        design, tail, laws = self.model._design, check_alpha(alpha) / 2, self._smoothed
        ends = laws[0] + np.sqrt(laws[1]) * pearson3.ppf([[tail], [1 - tail]], laws[2])
        values = [laws[0], *ends] if check_flag("log", log) else [moment(laws, 1), *np.exp(ends)]
        table = design.on_rows(np.column_stack(values))
        return pd.DataFrame(table, design.labels, ["mean", "lower", "upper"])

    def plot_latent(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Axes":
        """Draw `latent` on a logarithmic scale."""
        table, ax = self.latent(alpha), axes_or_new(ax)
        time, label = time_axis(table.index), f"{100 * (1 - alpha):g}% band"
        ax.fill_between(time, table["lower"], table["upper"], alpha=0.25, lw=0, label=label)
        ax.plot(time, table["mean"], color="C0", linewidth=1.2, label="mean given the counts")
        ax.axhline(1, color="0.3", linewidth=0.8)
        ax.set(xlabel="Time", ylabel="Latent factor", yscale="log")
        ax.margins(y=0.15)
        ax.legend(loc="upper right", ncols=2)
        return ax

    def predictive(self) -> Any:
        """Return each count's distribution given the earlier ones, for `countlib.diagnostics`.

        It has the methods ``pmf``, ``logpmf``, ``cdf``, ``sf``, ``ppf``, ``mean`` and ``var`` of a
        frozen SciPy distribution. It comes from a filter that carries the latent process's mean,
        variance and skewness, so its log-probabilities add up to nearly `llf`, but not exactly.
        """
        design = self.model._design
        mean, *rest = self._filtered[0]
        laws = np.array([design.on_rows(part) for part in (design.blanked(mean), *rest)])
        return self._process.predictive(laws)

    def latent_test(self, *, replications: int = 999, seed: Seed = 0) -> HypothesisTest:
        """Test for a latent process, by the likelihood ratio against the ordinary regression.

        Under the null the variance is on its boundary and the AR coefficients mean nothing, so
        the statistic is not χ². We fit series drawn from the ordinary regression, of the same
        family, until 20 reach the statistic or `replications` have been drawn. If a generous
        allowance for the search leaves the p-value below 1/(`replications` + 1), that bound is
        given at once. The `seed` is fixed by default, so that the same call gives the same answer.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "cases ~ trend() + harmonics(12, 2)"
        >>> model = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio())
        >>> fit = model.fit_ml(method="laplace")
        >>> test = fit.latent_test()
        >>> print(f"{test.statistic:.1f} {test.pvalue:.0e}")
        49.6 1e-10
        """
        design, (order, has_shape, corrected, max_iter) = self.model._design, self._settings
        replications, rng = check_replications(replications), as_generator(seed)
        statistic = 2 * (self.llf - self._null_llf)
        null = Process(0.0, np.zeros(0), self._null.kappa)
        eta = np.where(design.seen, design.basis @ self._null.coefficients + design.offset, 0.0)

        def draw() -> Array:
            return np.where(design.seen, null.simulate(eta, rng), np.nan)

        def fit(y: Array) -> float:
            problem = Problem(y, design.basis, design.offset, corrected=corrected)
            return _boundary.ratio(problem, order, has_shape, max_iter)

        pvalue = _boundary.rough_bound(statistic, order, len(eta))
        if statistic == 0:
            note = "The latent variance is estimated as zero."
        elif pvalue < 1 / (replications + 1):
            note = "The p-value is a rough upper bound, too small to be worth simulating."
        else:
            pvalue, note = _boundary.simulated_pvalue(statistic, draw, fit, replications)
        if not self.converged:
            warn(doubt := "The fit did not converge: do not rely on this test.", EstimationWarning)
            note = f"{note} {doubt}"
        name = "Likelihood-ratio test"
        return HypothesisTest(name, "no latent process", statistic, None, pvalue, note)

    #: The same test, under the name that `GLARMA` gives to its test against the regression.
    lr_test = latent_test

    @if_slow(FORECASTING)
    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        replications: int = 10_000,
        seed: Seed = 0,
    ) -> LatentForecast:
        """Forecast the next counts, taking the estimates as the truth.

        Each step's distribution carries on from `predictive`, and is not simulated.

        Parameters
        ----------
        steps : int
            At most 10,000.
        exog : array_like, optional
            The regressors of the future rows. For a model made from a formula, a frame of the
            formula's variables; ``trend()`` and ``harmonics()`` run on by themselves.
        offset, exposure : float, array_like or str, optional
            Their future values, or for a formula a column of `exog`. By default, the column
            that `from_formula` was given; without that, each is needed unless it was constant.
        replications : int
            The number of ``paths``; times `steps`, at most 50 million.
        seed : int, Generator or None
            For the paths. Fixed by default, so that the same call gives the same ones.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "cases ~ trend() + harmonics(12, 2)"
        >>> model = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio())
        >>> fit = model.fit_ml(method="laplace")
        >>> fit.forecast(2).conf_int(alpha=0.1)
                    lower  upper
        month
        1984-01-01      0      5
        1984-02-01      0      3
        """
        steps, rng = check_steps(steps), as_generator(seed)
        replications = check_replications(replications, each=steps)
        rows = self.model._future_rows(steps, exog, offset=offset, exposure=exposure)
        eta = rows.X @ self._params[: rows.X.shape[1]] + rows.offset
        if not np.abs(eta).max() < 200:
            raise DataError(
                "A future mean is too large or too small to compute with. Check the future "
                "regressors, offset and exposure, or forecast fewer steps."
            )
        process, state = self._process, self._filtered[1]
        law = process.predictive(process.filter(np.full(steps, np.nan), eta, state)[0])
        paths = process.futures(eta, state, replications, rng)
        return LatentForecast(self._observed(), rows.index, law, paths)

    def simulate(self, *, seed: Seed = None) -> pd.Series:
        """Draw a series from the fit, with a new latent process, the same regressors and no gap."""
        counts = self._process.simulate(self._eta, as_generator(seed))
        return self._by_row(as_counts(counts), self._response.name)

    def plot_diagnostics(self, fig: "Figure | None" = None, *, seed: Seed = 0) -> "Figure":
        """Draw the one-step predictions, their residuals, the PIT and the marginal calibration."""
        design, (mean, *rest) = self.model._design, self._filtered[0]
        counts = pd.Series(design.y, design.index, name=design.response.name)
        law = self._process.predictive(np.array([design.blanked(mean), *rest]))
        return predictive_figure(counts, law, fig, seed)

    def _combinations(self, given: Any) -> list[Combination]:
        found = super()._combinations(given)
        for j in np.flatnonzero(np.isinf(self._covariance.diagonal())):
            if any(combination.weights[j] for combination in found):
                raise DataError(
                    f"{self._names[j]!r} lies on the edge of its range, so it has no Wald test or "
                    "interval. Leave it out; latent_test() tests for the latent process."
                )
        return found

    @property
    def _eta(self) -> Array:
        design = self.model._design
        return design.basis @ self._coefficients + design.offset

    @cached_property
    def _filtered(self) -> tuple[Array, State]:
        return self._process.filter(self.model._design.y, self._eta, self._process.start())

    @cached_property
    def _smoothed(self) -> Array:
        """The mean, the variance and the skewness of log ε given the counts."""
        y, variance = self.model._design.y, self._process.variance
        if not variance:
            return np.zeros((3, len(y)))
        given = self._process.smooth(y, self._eta)[0]
        return np.array([given.mean - variance / 2, given.covariance[:, 0], given.skewness()])

    def _traits(self) -> Traits:
        order, has_shape, corrected, _ = self._settings
        name = f"LatentPoisson, {'ML' if corrected else 'Laplace'}, AR({order})"
        name += ", negative binomial" * has_shape
        return Traits(name, "Latent process", aic=self.aic if self.converged else None)

    def _describe(self) -> tuple[str, dict[str, str], list[str]]:
        order, has_shape, corrected, _ = self._settings
        facts = {
            "Method": "corrected" if corrected else "Laplace",
            "Log-likelihood": f"{self.llf:.3f}",
            **(
                {"Numerical error": f"{self.llf_error:.2g}"} if corrected and self.converged else {}
            ),
            "AIC": f"{self.aic:.2f}",
            "BIC": f"{self.bic:.2f}",
        }
        notes = [message for message, _ in self._warnings]
        if not corrected:
            notes.append("Laplace's log-likelihood is rough for small counts: see llf_error.")
        notes.append(
            "For a trend, a step or the intercept, these intervals tend to be too short. To test "
            "log_variance, use latent_test() and not the p-value above."
        )
        if has_shape:
            notes.append("The shape's test and interval are those of 1/shape; zero is the Poisson.")
        family = "Negative binomial" if has_shape else "Poisson"
        return f"{family} regression with a latent AR({order})", facts, notes
