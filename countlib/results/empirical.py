"""What every fit by empirical likelihood offers: tests, intervals, curves and regions."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countlib import el
from countlib.core.errors import ConvergenceWarning, DataError, warn
from countlib.core.options import Array, Seed, check_alpha
from countlib.design.inputs import as_column
from countlib.design.matrix import listed
from countlib.diagnostics.hypothesis import HypothesisTest, chi2_test
from countlib.el._kernels import ABOVE
from countlib.el.dual import REASONS
from countlib.el.likelihood import WALD
from countlib.results import _band
from countlib.results._hypotheses import describe
from countlib.results.base import Result, warn_contradicted, warn_unbounded
from countlib.results.regression import RegressionResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EmpiricalResult(RegressionResult):
    """A fit whose tests and intervals are those of its `likelihood`, and not Wald's.

    It is the base of the results of `ELGLM` and `BlockEL`. `tidy` shows each parameter's `el_test`
    and interval. A `contrast` is profiled in the same way, with the default calibration, and
    `wald_test` is the likelihood ratio test of its hypothesis. So is each mean of
    `get_prediction`, unless there are too many; its ``interval`` then says what stands in.
    If the fit did not converge, all these are Wald's, at the last step.

    With over 200,000 rows, `tidy` and `pvalues` use Wald's statistic for a hypothesis that is so
    far out as to be slow to profile. The table then has a last column, ``test``, to say where.
    """

    @cached_property
    def likelihood(self) -> el.EmpiricalLikelihood:
        """The empirical likelihood itself, for its weights, curves and regions."""
        if not self.converged:
            raise DataError(
                "The fit did not converge, so it has no likelihood to profile. Raise max_iter, or "
                "simplify the model."
            )
        return self._make_likelihood()

    @property
    def pvalues(self) -> pd.Series:
        """The p-value of `el_test` for each parameter being zero, as `tidy` shows it."""
        return self._labelled(np.array([test.pvalue for test in self._tests]), "pvalue")

    def el_test(
        self,
        null: Mapping[str, float],
        *,
        calibration: str | None = None,
        replications: int = 999,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test that the parameters in `null` have the given values, with the others profiled out.

        The statistic is infinite if no weights satisfy the hypothesis, and the test's ``note``
        then says so.

        Parameters
        ----------
        null : dict
            Names and values, such as ``{"trend": 0.0}``.
        calibration : str, optional
            The distribution to which the statistic is referred: one of those that the model's
            result class lists, and by default the first.
        replications, seed
            For the bootstrap, which takes up to ten million replications.
        """
        return self.likelihood.test(
            null, calibration=calibration, replications=replications, seed=seed
        )

    def critical_value(
        self,
        names: str | Sequence[str],
        alpha: float = 0.05,
        *,
        calibration: str | None = None,
        replications: int = 999,
        seed: Seed = None,
    ) -> float:
        """Return the unscaled statistic above which `el_test` of `names` rejects at `alpha`."""
        return self.likelihood.critical_value(
            names, alpha, calibration=calibration, replications=replications, seed=seed
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        names: str | Sequence[str] | None = None,
        calibration: str | None = None,
        replications: int = 999,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Return the values that `el_test` accepts, for each parameter or for those in `names`.

        An end that does not exist is infinite.
        """
        return self.likelihood.conf_int(
            alpha, names=names, calibration=calibration, replications=replications, seed=seed
        )

    def profile(self, name: str, values: Any) -> pd.Series:
        """Return the unscaled statistic at each value of one parameter."""
        grid = as_column(values, "values").values
        return self._curve(name, grid, self.likelihood.profile(name, grid))

    def plot_profile(
        self, name: str, alpha: float | Sequence[float] = (0.05, 0.01), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a parameter's statistic, with the default critical value at each `alpha`."""
        return el.plot_profile(self.likelihood, name, self._levels([name], alpha), ax=ax)

    def plot_region(
        self,
        names: Sequence[str],
        alpha: float | Sequence[float] = (0.05, 0.01),
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the joint confidence region of two parameters at each `alpha`."""
        return el.plot_region(self.likelihood, names, self._levels(names, alpha), ax=ax)

    @abstractmethod
    def _make_likelihood(self) -> el.EmpiricalLikelihood:
        """Return the likelihood of a fit that converged."""

    def _estimates(self, alpha: float) -> pd.DataFrame:
        intervals = self.conf_int(alpha) if self.converged else Result.conf_int(self, alpha)
        warn_unbounded(intervals)
        statistics = self._labelled(np.array([x.statistic for x in self._tests]), "statistic")
        table = self._tidy(statistics, intervals)
        warn_contradicted(table, self._nulls(), alpha)
        if self._remote:
            table["test"] = np.where(table.index.isin(self._remote), "Wald", "profiled")
        return table

    @property
    def _remote(self) -> list[str]:
        """The parameters that `tidy` gives Wald's test, though the fit converged."""
        tests = zip(self._names, self._tests, strict=True)
        return [name for name, test in tests if self.converged and test.name == WALD]

    def _table_notes(self) -> list[str]:
        tests = list(zip(self._names, self._tests, strict=True))
        notes = []
        if self._remote:
            notes.append(
                f"The statistic of {listed(self._remote)} is Wald's. With so many rows, a "
                "hypothesis this far out is slow to profile; el_test does that on request. The "
                "intervals are profiled all the same."
            )
        if cut := [name for name, test in tests if REASONS[ABOVE] in test.note]:
            notes.append(
                f"The statistic of {listed(cut)} is shown as infinite: it rose far beyond any "
                "critical value, and was not followed further."
            )
        if out := [n for n, test in tests if test.statistic == math.inf and n not in cut]:
            notes.append(
                f"The statistic of {listed(out)} is infinite: no weights on the data were found "
                "that satisfy the hypothesis."
            )
        return notes

    def _statistic(self) -> str:
        if not self.converged:
            return "Wald's χ², the square of z"
        scaled = self.likelihood._calibrations[0] != "chi2"
        return "−2 log of the empirical likelihood ratio" + ", scaled" * scaled

    def _interval_name(self) -> str:
        return super()._interval_name() if self.converged else "Wald"

    def _linear_bounds(self, weights: Array, alpha: float) -> tuple[Array, Array]:
        if not self.converged:
            return super()._linear_bounds(weights, alpha)
        likelihood, labels = self._extended(weights)
        lower, upper = likelihood.conf_int(alpha, names=labels).to_numpy().T
        return lower, upper

    def _linear_tests(self, weights: Array, nulls: Array) -> tuple[Array, Array]:
        if not self.converged:
            statistics, pvalues = super()._linear_tests(weights, nulls)
            return statistics**2, pvalues
        likelihood, labels = self._extended(weights)
        tests = [_test(likelihood, *pair) for pair in zip(labels, nulls, strict=True)]
        return np.array([x.statistic for x in tests]), np.array([x.pvalue for x in tests])

    def _joint_test(self, weights: Array, nulls: Array, null: str) -> HypothesisTest:
        if not self.converged:
            return super()._joint_test(weights, nulls, null)
        likelihood, labels = self._extended(weights)
        return replace(likelihood.test(dict(zip(labels, nulls, strict=True))), null=null)

    def _linear_errors(self, weights: Array) -> Array:
        if not self.converged:
            return super()._linear_errors(weights)
        # From a square root of the covariance, which keeps its digits if the regressors cancel.
        profile = self.likelihood._plain
        sandwich = np.linalg.norm(weights @ (profile.transform @ profile.centre.root), axis=1)
        # A model may scale that covariance, as BlockEL does for the overlap of its blocks.
        return sandwich * math.sqrt(self._covariance[0, 0] / self.likelihood.covariance[0, 0])

    def _band_kind(self, weights: Array) -> str:
        kind = super()._band_kind(weights)
        if not self.converged or _band.is_affordable(len(weights), self.nobs, len(self._names)):
            return kind
        return f"{kind}, {_band.APPROXIMATE}"

    def _band_bounds(self, weights: Array, alpha: float) -> tuple[Array, Array]:
        with _band.warning_once():
            if not self.converged or _band.is_affordable(len(weights), self.nobs, len(self._names)):
                return self._linear_bounds(weights, alpha)
            profile = self.likelihood._plain
            loadings = weights @ (profile.transform @ profile.centre.root)
            anchors, nearest = _band.anchors(loadings)
            likelihood, labels = self._extended(weights[anchors])
            critical = np.array([likelihood.critical_value(label, alpha) for label in labels])
        reach = np.sqrt(critical[nearest]) * np.linalg.norm(loadings, axis=1)
        centre = self._linear_estimates(weights)
        return centre - reach, centre + reach

    def _extended(self, weights: Array) -> tuple[el.EmpiricalLikelihood, list[str]]:
        """Return a likelihood that has these combinations as parameters, and their names there."""
        taken, labels = set(self._names), []
        for number, row in enumerate(weights, 1):
            short = np.count_nonzero(row) <= 3
            label = describe(row, self._names) if short else f"combination {number}"
            while label in taken:
                label = f"({label})"
            taken.add(label)
            labels.append(label)
        return self.likelihood._extended(weights, labels), labels

    def _nulls(self) -> Array:
        """Return the values that `tidy` tests."""
        return np.zeros(len(self._names))

    @cached_property
    def _tests(self) -> list[HypothesisTest]:
        nulls = self._nulls()
        if not self.converged:
            squares = (self._params - nulls) ** 2 / self._covariance.diagonal()
            return [chi2_test(WALD, "", square, 1) for square in squares]
        return [
            self.likelihood._remote_test(*pair) or _test(self.likelihood, *pair)
            for pair in zip(self._names, nulls, strict=True)
        ]

    def _curve(self, name: str, grid: Array, statistics: Array) -> pd.Series:
        return pd.Series(statistics, index=pd.Index(grid, name=name), name="statistic")

    def _levels(self, names: Sequence[str], alpha: float | Sequence[float]) -> dict[str, float]:
        rates = [check_alpha(rate) for rate in np.atleast_1d(alpha).tolist()]
        return {f"{100 * (1 - rate):g}%": self.critical_value(names, rate) for rate in rates}


def _test(likelihood: el.EmpiricalLikelihood, name: str, value: float) -> HypothesisTest:
    try:
        return likelihood.test({name: value})
    except DataError as error:  # One lost test should not cost the whole table.
        warn(f"The test of {name!r} is missing. {error}", ConvergenceWarning)
        return chi2_test("Missing test", "", math.nan, 1)
