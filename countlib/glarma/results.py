"""What a fitted GLARMA model offers."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from countlib import diagnostics
from countlib.core.errors import (
    ConvergenceWarning,
    CountlibWarning,
    DataError,
    EstimationWarning,
    warn,
)
from countlib.core.hypothesis import chi2_test
from countlib.core.options import Array, Seed, check_alpha, check_integer
from countlib.diagnostics._figure import predictive_figure
from countlib.glarma._families import distribution
from countlib.glarma._recursion import Path
from countlib.glarma._solver import Solution, invert
from countlib.glarma.forecast import GLARMAForecast, make_forecast
from countlib.results import HypothesisTest, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from countlib.glarma.model import GLARMA

_TITLES = {"poisson": "Poisson", "negative_binomial": "Negative binomial", "binomial": "Binomial"}
_NULL = "all AR and MA coefficients are zero"


class GLARMAResult(Result):
    """A fitted `GLARMA` model.

    `params` holds the regression coefficients, then ``ar.L1``, ..., ``ma.L1``, ..., and the
    negative binomial's ``shape``. The shape's test and interval are those of 1/shape, so the test
    is of the Poisson model. Without overdispersion the shape and its standard error are infinite,
    and all else is the Poisson fit's.

    Attributes
    ----------
    model : GLARMA
    llf : float
        The log-likelihood, with its constants.
    nobs : int
        The number of counts that are not missing.
    iterations : int
        The number of steps after the start.

    Examples
    --------
    >>> import countlib as cl
    >>> polio = cl.datasets.load_polio()
    >>> formula = "cases ~ trend() + harmonics(12, 2)"
    >>> fit = cl.GLARMA.from_formula(formula, polio, ma=[1, 2, 5]).fit()
    >>> fit.lr_test()
    Likelihood-ratio test (null: all AR and MA coefficients are zero)
    statistic = 27.193, df = 3, p-value = 5.36e-06
    """

    def __init__(
        self, model: "GLARMA", solution: Solution, information: str, *, unstable: bool
    ) -> None:
        design, point = model._design, solution.point
        self.model = model
        self.llf = float(point.llf) + model._saturated()
        self._missing = len(design.y) - model._nobs
        self.iterations = len(solution.steps) - 1
        self._steps, self._information, self._delta = solution.steps, information, point.delta
        _, self._weights, self._kappa = model._split(point.delta)
        self._misfit = point.surprise > 20 + np.log(len(design.y))
        self._at_limit = model._recursion.has_shape and self._kappa == 0

        size, r = len(point.delta), len(design.names)
        observed = information == "observed"
        matrix = point.observed if observed else model._expected(point, design.basis)
        if self._at_limit:
            # κ is held at its bound; its own variance serves only for the shape's lower limit.
            matrix = matrix.copy()
            matrix[-1] = matrix[:, -1] = 0.0
            matrix[-1, -1] = model._expected(point, design.basis)[-1, -1]
        inverse = invert(matrix)
        covariance = np.full((size, size), np.nan) if inverse is None else inverse
        self._kappa_variance = covariance[-1, -1]
        jacobian = np.eye(size)
        jacobian[:r, :r] = design.to_user
        if self._kappa:
            jacobian[-1, -1] = -(self._kappa**-2)
        covariance = jacobian @ covariance @ jacobian.T
        if self._at_limit:
            covariance[-1, -1] = np.inf
        trouble = solution.trouble or ("the information is singular" if inverse is None else "")
        params = self._for_user(point.delta)
        super().__init__(model._names, params, covariance, model._nobs, not trouble)
        self._warnings = self._find_warnings(trouble, inverse is None, unstable)

    def _for_user(self, delta: Array) -> Array:
        params, to_user = delta.copy(), self.model._design.to_user
        params[: len(to_user)] = to_user @ delta[: len(to_user)]
        if self.model._recursion.has_shape:
            params[-1] = 1 / delta[-1] if delta[-1] else np.inf
        return params

    def _find_warnings(
        self, trouble: str, singular: bool, unstable: bool
    ) -> list[tuple[str, type[CountlibWarning]]]:
        recursion = self.model._recursion
        found: list[tuple[str, type[CountlibWarning]]] = []
        if trouble:
            message = f"GLARMA did not converge: {trouble}. "
            if singular:
                message += "The parameters are not identified there, and have no standard errors. "
            if shared := recursion.shared:
                message += f"The AR and MA terms at lags {shared} may cancel; keep one of each."
            else:
                message += "Try fewer lags, another residual_power or family, or start_params."
            found.append((message, ConvergenceWarning))
        if faults := recursion.faults(self._weights):
            message = (
                f"The fitted filter is {' and '.join(faults)}: its polynomial has a zero on or "
                "inside the unit circle, so standard errors and forecasts may mislead. Look for a "
                "trend that the regressors miss, or try other lags or another residual_power."
            )
            if "not invertible" in faults and self._small_residuals():
                message += (
                    " But these residuals are on a small scale, on which large MA coefficients "
                    "can be harmless."
                )
            found.append((message, EstimationWarning))
        if unstable:
            message = (
                "The fitted recursion is unstable: it amplifies a small change in the early "
                "predictors instead of forgetting it, so the likelihood is rough and the standard "
                "errors are too small. An outlier, a short series or too many lags can cause this."
            )
            found.append((message, EstimationWarning))
        if self._misfit:
            message = (
                "At least one count is all but impossible under this fit, so its standard errors "
                "may be far too small. Look for an outlier, for overdispersion, or for a higher "
                "maximum from other start_params."
            )
            found.append((message, EstimationWarning))
        if self._at_limit and not trouble:
            message = (
                "The counts are not overdispersed, so the shape is infinite and this fit is the "
                "Poisson limit. Use family='poisson'."
            )
            found.append((message, EstimationWarning))
        return found

    def _small_residuals(self) -> bool:
        """Say whether a residual moves, on average, by less than half as much as its predictor."""
        try:
            mean, trials = self._path.mean, np.maximum(self.model._trials, 1)
        except DataError:  # The mean of a missing count overflows, which the likelihood allows.
            return False
        binomial = self.model.family == "binomial"
        variance = mean * (1 - mean / trials if binomial else 1 + self._kappa * mean)
        slope = variance if binomial else mean
        with np.errstate(all="ignore"):
            return bool(np.mean(slope / variance**self.model.residual_power) < 0.5)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Every parameter counts, the shape too."""
        return -2 * self.llf + 2 * len(self._params)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for the number of counts that were observed."""
        return -2 * self.llf + float(np.log(self.nobs)) * len(self._params)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error; zero for an infinite shape."""
        values = super().tvalues
        if self._at_limit:
            values.iloc[-1] = 0.0
        return values

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals. The shape's inverts that of 1/shape, and may be unbounded."""
        with np.errstate(invalid="ignore"):  # An infinite shape's row is replaced below.
            intervals = super().conf_int(alpha)
        if self.model._recursion.has_shape:
            reach = -special.ndtri(check_alpha(alpha) / 2) * np.sqrt(self._kappa_variance)
            upper = np.inf if self._kappa <= reach else 1 / (self._kappa - reach)
            intervals.iloc[-1] = [1 / (self._kappa + reach), upper]
        return intervals

    @property
    def history(self) -> pd.DataFrame:
        """A row for each iteration: its ``step``, ``step_length``, ``llf`` and parameters.

        A step is the ``"start"``, a ``"newton"`` or ``"scoring"`` step, or a ``"restart"``.
        """
        deltas, llf, kinds, lengths = zip(*self._steps, strict=True)
        progress = {
            "step": kinds,
            "step_length": lengths,
            "llf": self.llf + np.subtract(llf, llf[-1]),
        }
        params = pd.DataFrame(map(self._for_user, deltas), columns=self._names)
        return pd.concat([pd.DataFrame(progress), params], axis=1).rename_axis("iteration")

    @cached_property
    def _path(self) -> Path:
        return self.model._path(self._delta, self.model._design.basis)

    @property
    def fittedvalues(self) -> pd.Series:
        """The mean of each count given its past, also where the count is missing."""
        return self._series(self._path.mean, "fitted")

    @property
    def resid_response(self) -> pd.Series:
        """Each count less its fitted mean. Every kind of residual is NaN at a missing count."""
        return self._series(self.model._design.y - self._path.mean, "resid_response")

    @property
    def resid_pearson(self) -> pd.Series:
        """Each count less its fitted mean, over its conditional standard deviation."""
        return diagnostics.pearson_residuals(self._counts, self.predictive())

    def resid_quantile(self, *, seed: Seed = None) -> pd.Series:
        """Return randomised quantile residuals: independent and normal if the model is right."""
        return diagnostics.quantile_residuals(self._counts, self.predictive(), seed=seed)

    def predictive(self) -> Any:
        """Return each count's distribution given its past, as one frozen SciPy distribution.

        Pass it with the counts to the functions of `countlib.diagnostics`.
        """
        mean, trials = self._path.mean.copy(), self.model._trials.copy()
        return distribution(self.model.family, mean, trials, self._kappa)

    def tau(self, nlags: int = 20) -> pd.Series:
        """Return the weights τ_j of eq. (2): a residual's effect on the predictor j rows on."""
        from scipy.signal import lfilter

        impulse = np.zeros(check_integer("nlags", nlags, minimum=1) + 1)
        impulse[0] = 1.0
        phi, theta = self.model._recursion.polynomials(self._weights)
        lags = pd.RangeIndex(1, len(impulse), name="lag")
        return pd.Series(lfilter(theta, phi, impulse)[1:], index=lags, name="tau")

    def lr_test(self) -> HypothesisTest:
        """Test for serial dependence against the GLM with the same family, offset and counts."""
        note = self._test_note()
        null = self.model._with_lags((), ())._fit("observed", "newton", None, 100)
        if not null.converged:
            raise DataError("The model without lags does not converge, so there is no test.")
        statistic = 2 * (self.llf - null.llf)
        if statistic < -1e-6:
            raise DataError(
                "This fit's likelihood is below the GLM's, so it is not the maximum. "
                "Fit again without start_params."
            )
        name = "Likelihood-ratio test"
        return chi2_test(name, _NULL, max(statistic, 0.0), len(self._weights), note)

    def wald_test(self) -> HypothesisTest:
        """Test for serial dependence with the AR and MA coefficients and their covariance."""
        note = self._test_note()
        first = len(self.model._design.names)
        block = slice(first, first + len(self._weights))
        if np.isnan(self._covariance).any():
            raise DataError("The parameters are not identified, so there is no Wald test.")
        statistic = self._weights @ np.linalg.solve(self._covariance[block, block], self._weights)
        return chi2_test("Wald test", _NULL, float(statistic), len(self._weights), note)

    def _test_note(self) -> str:
        if not len(self._weights):
            raise ValueError("The model has no AR or MA lags to test. Give it ar= or ma=.")
        notes = [] if self.converged else ["The fit did not converge: do not rely on this test."]
        if shared := self.model._recursion.shared:
            notes.append(
                f"Under the null the AR and MA terms at lags {shared} are not identified, so the "
                "χ² p-value is unreliable. Test a model with one of each pair."
            )
        for note in notes:
            warn(note, EstimationWarning)
        return " ".join(notes)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        offset: Any = None,
        trials: Any = None,
        replications: int = 10_000,
        seed: Seed = 0,
    ) -> GLARMAForecast:
        """Forecast the next counts, taking the estimates as the truth.

        The distribution is exact as far ahead as the shortest lag, so always at one step.
        Further on it is the average of the conditional distributions along simulated paths.

        Parameters
        ----------
        steps : int
        exog : array_like, optional
            The regressors of the future rows. For a model made from a formula, a frame of the
            formula's variables; ``trend()`` and ``harmonics()`` run on by themselves.
        offset, trials : float, array_like or str, optional
            Their future values, or for a formula a column of `exog`. By default, the column
            that `from_formula` was given; without that, each is needed unless it was constant.
        replications : int
            The number of paths.
        seed : int, Generator or None
            Fixed by default, so that the same call gives the same forecast.
        """
        return make_forecast(self, steps, exog, offset, trials, replications, seed)

    def simulate(self, *, seed: Seed = None) -> pd.Series:
        """Draw a series from the fit, with the data's regressors, offset and trials, and no gap."""
        design = self.model._design
        path = self.model._path(self._delta, design.basis, np.random.default_rng(seed))
        return self._series(path.y.astype(np.int64), design.response.name)

    def plot_diagnostics(self, fig: "Figure | None" = None, *, seed: Seed = 0) -> "Figure":
        """Draw the fit, the residuals' autocorrelations and quantiles, the PIT and calibration."""
        return predictive_figure(self._counts, self.predictive(), fig, seed)

    @property
    def _counts(self) -> pd.Series:
        return self._series(self.model._design.y, self.model._design.response.name)

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, index=self.model._design.index, name=name, copy=True)

    def _describe(self) -> tuple[str, dict[str, str], list[str]]:
        facts = {
            "Residual power": f"{self.model.residual_power:g}",
            "Log-likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.2f}",
            "BIC": f"{self.bic:.2f}",
            "Information": self._information,
            "Iterations": str(self.iterations),
        }
        notes = [message for message, _ in self._warnings]
        if self._missing:
            facts = {"Missing counts": str(self._missing), **facts}
            notes.append("A missing count has a residual of zero and is not in the likelihood.")
        if self.model._recursion.has_shape:
            notes.append("The shape's test and interval are those of 1/shape; zero is the Poisson.")
        return f"{_TITLES[self.model.family]} GLARMA", facts, notes
