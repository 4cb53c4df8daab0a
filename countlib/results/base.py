"""The estimates, intervals and tables that every fit offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.options import Array, check_alpha, check_flag, check_option
from countlib.core.waiting import INFERRING, if_slow
from countlib.design.inputs import Column
from countlib.design.labels import name_index
from countlib.diagnostics.hypothesis import HypothesisTest, chi2_test
from countlib.results._ratios import UNCHANGED, exponentiated, ratio_name, ratio_note
from countlib.results.summary import Summary, with_headings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ["estimate", "std_error", "statistic", "pvalue", "lower", "upper"]
NOT_CONVERGED = "The fit did not converge: do not rely on these numbers."


class Traits(NamedTuple):
    """What decides how a fit may be set beside others."""

    model: str
    own: str = "Other terms"  # the scale of the parameters that are not coefficients of regressors
    link: str = "log"
    interval: str = "Wald"  # the default
    conditional: bool = False  # whether the coefficients describe the mean given the past
    aic: float | None = None  # of a full likelihood only
    response: str = "count"  # or "proportion", or any other "amount"


class Result(ABC):
    """The base of every fit.

    A result can be pickled to move it between processes. A pickle is no format for storage:
    to keep estimates, use ``cl.compare([fit]).to_csv(path)``.

    Attributes
    ----------
    model
        The model that was fitted.
    nobs : int
        The number of observations.
    converged : bool
        False if the iteration stopped short, in which case fitting also gave a warning.
    """

    model: Any

    def __init__(
        self, names: Sequence[str], params: Array, covariance: Array, nobs: int, converged: bool
    ) -> None:
        # Plain arrays, labelled on request: a Series costs more to make than a small fit.
        self._names = list(names)
        self._params = params
        self._covariance = covariance
        self.nobs = nobs
        self.converged = converged

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._labelled(self._params, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._labelled(np.sqrt(self._covariance.diagonal()), "std_error")

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        with np.errstate(divide="ignore", invalid="ignore"):  # An estimate may be on a boundary.
            return self._labelled(self._params / np.sqrt(self._covariance.diagonal()), "statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for the hypotheses that each parameter is zero."""
        return self._labelled(2 * special.ndtr(-np.abs(self.tvalues.to_numpy())), "pvalue")

    @property
    @abstractmethod
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each observation."""

    @property
    def resid_response(self) -> pd.Series:
        """Each observation less its fitted mean."""
        return self._by_row(self._response.values, "resid_response").sub(
            self.fittedvalues.to_numpy()
        )

    @property
    @abstractmethod
    def resid_pearson(self) -> pd.Series:
        """Each of `resid_response` over a standard deviation from the model."""

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of the estimates."""
        return self._table(self._covariance.copy(), self._names)

    def conf_int(
        self, alpha: float = 0.05, *, names: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return intervals at level 1 − `alpha`, for each parameter or for those in `names`."""
        reach = -special.ndtri(check_alpha(alpha) / 2) * np.sqrt(self._covariance.diagonal())
        intervals = self._interval(self._params - reach, self._params + reach)
        return intervals if names is None else intervals.iloc[self._positions(names)]

    @if_slow(INFERRING)
    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return a row for each parameter: its estimate, standard error, test and interval.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Show each coefficient as a rate ratio under the log link, or an odds ratio under the
            logit; other links are refused. Its standard error is then the ratio's, by the delta
            method, and its test is the same. Other parameters, such as AR terms, stay as they
            are; if there are any, a last column, ``scale``, tells the rows apart.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``statistic``, ``pvalue``, ``lower`` and ``upper``. Its
            ``attrs`` name the statistic and the kind of interval, as `summary` does.

        Examples
        --------
        >>> import countlib as cl
        >>> fit = cl.GLARMA.from_formula("cases ~ trend()", cl.datasets.load_polio(), ar=1).fit()
        >>> fit.tidy(exponentiate=True).loc[["trend", "ar.L1"], ["estimate", "scale"]].round(2)
               estimate         scale
        term
        trend      0.57    rate ratio
        ar.L1      0.28  as estimated
        """
        ratio = self._ratio() if check_flag("exponentiate", exponentiate) else None
        table = self._estimates(alpha)
        if ratio:
            chosen = np.arange(len(table)) < self._ncoefficients
            table = exponentiated(table, chosen)
            if not chosen.all():
                table["scale"] = np.where(chosen, ratio, UNCHANGED)
        return self._annotated(table, ratio)

    def summary(self, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
        """Return a summary that prints as text, and shows as HTML in a notebook; see `tidy`."""
        table = self.tidy(alpha, exponentiate=exponentiate)
        table = table.drop(columns=["scale", "test"], errors="ignore")
        title, facts, notes = self._describe()
        notes = [*notes, *self._table_notes()]
        if exponentiate:
            ratio, others = self._ratio(), self._names[self._ncoefficients :]
            table = table.rename(columns={} if others else {"estimate": ratio})
            notes = [ratio_note(ratio, others), *notes]
        if not self.converged:
            notes = [NOT_CONVERGED, *notes]
        facts = {"Observations": str(self.nobs), **self._describe_gaps(), **facts}
        facts |= {"Statistic": self._statistic(), "Converged": "yes" if self.converged else "no"}
        return Summary(title, facts, with_headings(table, alpha), notes)

    @abstractmethod
    def plot_diagnostics(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the plots by which to judge the fit, on `fig` or on a new figure."""

    @abstractmethod
    def _describe(self) -> tuple[str, dict[str, str], list[str]]:
        """Return the summary's title, facts and notes."""

    def _table_notes(self) -> list[str]:
        """Return what the summary must say of single rows of its table."""
        return []

    # A fit has one kind of interval. These three give it for any linear combinations of the
    # parameters, one to a row of `weights`. A fit whose kind is not Wald's overrides all three.

    def _linear_bounds(self, weights: Array, alpha: float) -> tuple[Array, Array]:
        """Return the lower and the upper ends of each combination's interval."""
        centre = self._linear_estimates(weights)
        reach = self._linear_errors(weights) * -special.ndtri(alpha / 2)
        return centre - reach, centre + reach

    def _linear_tests(self, weights: Array, nulls: Array) -> tuple[Array, Array]:
        """Return the statistic and the p-value for each combination being equal to its null."""
        statistics = (self._linear_estimates(weights) - nulls) / self._linear_errors(weights)
        return statistics, 2 * special.ndtr(-np.abs(statistics))

    def _joint_test(self, weights: Array, nulls: Array, null: str) -> HypothesisTest:
        """Test that all the combinations, which are independent, equal their `nulls`."""
        used = weights.any(axis=0)
        errors = self._linear_errors(weights)
        part = weights[:, used] / errors[:, None]
        variances, axes = np.linalg.eigh(part @ self._covariance[np.ix_(used, used)] @ part.T)
        if variances[0] < 1e-14 * variances[-1]:
            raise DataError(
                "These estimates are all but perfectly correlated, so they cannot be tested "
                "together. Test fewer, or centre the regressors."
            )
        distances = (self._linear_estimates(weights) - nulls) / errors @ axes
        return chi2_test("Wald test", null, (distances**2 / variances).sum(), len(weights))

    def _linear_estimates(self, weights: Array) -> Array:
        used = weights.any(axis=0)  # A parameter that plays no part may be infinite.
        return weights[:, used] @ self._params[used]

    def _linear_errors(self, weights: Array) -> Array:
        used = weights.any(axis=0)
        part, covariance = weights[:, used], self._covariance[np.ix_(used, used)]
        variances = ((part @ covariance) * part).sum(axis=1)
        # Rounding in the covariance leaves a variance this small without two sure digits.
        if (variances < 2e-14 * (np.abs(part) @ np.sqrt(covariance.diagonal())) ** 2).any():
            raise DataError(
                "The regressors so nearly cancel that rounding hides this standard error, as with "
                "powers of a calendar year. Centre them, or use trend() or a spline."
            )
        return np.sqrt(variances)

    def _positions(self, names: str | Sequence[str] | None) -> list[int]:
        """Return where the parameters in `names` stand; all of them by default."""
        if names is None:
            return list(range(len(self._names)))
        chosen = [names] if isinstance(names, str) else list(names)
        if not chosen:
            raise ValueError(f"names is empty. Leave it out, or choose from {self._names}.")
        return [self._names.index(check_option("parameter", x, self._names)) for x in chosen]

    def _traits(self) -> Traits:
        """Say what `compare` must know of this fit."""
        return Traits(type(self.model).__name__)

    def _describe_gaps(self) -> dict[str, str]:
        """Return the line of the summary that counts the gaps, if there are any."""
        return {}

    def _statistic(self) -> str:
        """Say what a table's column ``statistic`` holds."""
        return "z, the estimate over its standard error"

    def _interval_name(self) -> str:
        """Name the kind of interval that a table holds."""
        return self._traits().interval

    @property
    def _ncoefficients(self) -> int:
        """How many of the parameters, from the first, are coefficients of regressors."""
        return 0

    def _ratio(self) -> str:
        """Name the exponential of a coefficient, and refuse if it is no ratio."""
        traits = self._traits()
        if not self._ncoefficients:
            raise ValueError(
                f"{traits.model} has no regression coefficients, and the exponentials of its "
                "parameters are no ratios. Leave out exponentiate."
            )
        return ratio_name(traits.link, traits.response)

    def _estimates(self, alpha: float) -> pd.DataFrame:
        """Return the table of `tidy`, on the scale of `params`."""
        return self._tidy(self.tvalues, self.conf_int(alpha))

    def _annotated(self, table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
        table.attrs = {"statistic": self._statistic(), "interval": self._interval_name()}
        if ratio:
            table.attrs["scale"] = ratio
        return table

    @property
    def _response(self) -> Column:
        """What was fitted, on the scale of `fittedvalues`; a model with no design overrides it."""
        return self.model._design.response

    def _by_row(self, values: Array, name: str) -> pd.Series:
        """Label a value for each period, on the user's own rows."""
        design = getattr(self.model, "_design", None)
        if design is None:
            return pd.Series(np.array(values), index=self._response.labels, name=name, copy=False)
        values = np.array(design.on_rows(design.blanked(values)))
        return pd.Series(values, index=design.labels, name=name, copy=False)

    def _labelled(self, values: Array, name: str) -> pd.Series:
        return pd.Series(np.array(values), index=name_index(self._names), name=name, copy=False)

    def _interval(self, lower: Array, upper: Array) -> pd.DataFrame:
        return self._table(np.array([lower, upper]).T, ["lower", "upper"])

    def _tidy(self, statistics: pd.Series, intervals: pd.DataFrame) -> pd.DataFrame:
        parts = [self.params, self.bse, statistics, self.pvalues, intervals]
        table = self._table(np.column_stack([part.to_numpy() for part in parts]), COLUMNS)
        table.index.name = "term"
        return table

    def _table(self, values: Array, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values, name_index(self._names), name_index(columns), copy=False)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<{self._describe()[0]}: {self.nobs} observations{state}; see .summary()>"


def warn_unbounded(intervals: pd.DataFrame) -> None:
    """Warn of each row whose interval lacks an end."""
    for name in intervals.index[np.isinf(intervals[["lower", "upper"]].to_numpy()).any(axis=1)]:
        warn(
            f"The interval for {name!r} is unbounded: too few rows bear on it to rule out "
            "every large value. Use more rows, or fewer parameters.",
            EstimationWarning,
        )


def warn_contradicted(table: pd.DataFrame, nulls: Array, alpha: float) -> None:
    """Warn of each row whose test and interval plainly disagree about its null value."""
    pvalues, lower, upper = (table[x].to_numpy() for x in ("pvalue", "lower", "upper"))
    left_out = (pvalues > 1.1 * alpha) & ((nulls < lower) | (upper < nulls))
    held = (pvalues < 0.9 * alpha) & (lower < nulls) & (nulls < upper)
    for name in table.index[left_out | held]:
        warn(
            f"The test and the interval of {name!r} disagree, as they can when a few rows decide "
            "the fit. Reject a value only if both do, and look for an outlier.",
            EstimationWarning,
        )
